//! A user's start, made to serve as well as one that is found.
//!
//! A kernel is tuned to the law's bulk, and far from there it may reject every step. So each start is tried, and one from
//! which the kernel does not arrive is moved towards the bulk until it does.

use super::choice::Choice;
use crate::law::Context;
use csample_api::{ErrorKind, Result};

/// A start that is given may lie far out, so by default a chain discards at least this many steps from it.
pub const BURN_IN_FROM_INIT: usize = 200;
/// The energy is looked at after this many steps at a time.
const STEPS_BETWEEN_LOOKS: usize = 10;
/// A chain has arrived when its energy is within this of the pilot's, and this many of the energy's usual sds, √(d/2).
const ENERGY_MARGIN: f64 = 10.0;
const MARGIN_IN_SDS: f64 = 4.0;

/// The position for a chain that is to start at `init`, which may leave out the scales.
pub fn start_from(init: &[f64], choice: &Choice, cx: &mut Context<'_>) -> Result<Vec<f64>> {
    let law = cx.law;
    let bulk = choice.kernel.position();
    let given = [init, &bulk[init.len()..]].concat();
    let energies = choice
        .starts
        .iter()
        .map(|position| law.joint_energy(position));
    let Some(highest) = energies
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .reduce(f64::max)
    else {
        return Ok(given);
    };
    let ceiling = highest + ENERGY_MARGIN + MARGIN_IN_SDS * (0.5 * bulk.len() as f64).sqrt();

    // The shares 1, 1/2, 1/4, 1/16, … cross the whole range of doubles in a dozen tries.
    let mut start = given.clone();
    let mut share = 0.5_f64;
    while !arrives(&start, ceiling, choice, cx)? && start != bulk {
        start = bulk
            .iter()
            .zip(&given)
            .map(|(bulk, given)| bulk + share * (given - bulk))
            .collect();
        share *= share;
    }
    Ok(start)
}

fn arrives(start: &[f64], ceiling: f64, choice: &Choice, cx: &mut Context<'_>) -> Result<bool> {
    let law = cx.law;
    let mut try_steps = || {
        law.check_position(start)?;
        let mut kernel = choice.kernel.fork();
        kernel.place(law, start)?;
        // Half of the burn-in is left for the chain to forget its start.
        for _ in 0..BURN_IN_FROM_INIT / STEPS_BETWEEN_LOOKS / 2 {
            if law.joint_energy(kernel.position())? < ceiling {
                return Ok(true);
            }
            (0..STEPS_BETWEEN_LOOKS).try_for_each(|_| kernel.step(cx))?;
        }
        Result::Ok(false)
    };
    match try_steps() {
        // Numbers may overflow far from the mass, and a point between two may have no density.
        Err(error) if matches!(error.kind(), ErrorKind::NotFinite | ErrorKind::Invalid) => {
            Ok(false)
        }
        outcome => outcome,
    }
}
