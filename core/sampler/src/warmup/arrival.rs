//! A user's start, made to serve as well as one that is found.
//!
//! A kernel is tuned to the law's bulk, and far from there it may reject every step. So each start is tried, and one from
//! which the kernel does not arrive is moved towards the bulk until it does.

use super::choice::Choice;
use crate::law::{Context, Law};
use crate::mode::Anchor;
use csample_api::{ErrorKind, Result};

/// A chain has this many steps to arrive.
const MAX_STEPS: usize = 100;
/// A chain with another stream may be slower than the trial, so it discards this many times the trial's steps.
const SAFETY: usize = 3;
/// The energy is looked at after this many steps at a time.
const STEPS_BETWEEN_LOOKS: usize = 5;
/// A chain has arrived when its energy is within this of the pilot's, and this many of the energy's usual sds, √(d/2).
const ENERGY_MARGIN: f64 = 10.0;
const MARGIN_IN_SDS: f64 = 4.0;
/// A chain is stranded if its energy is above the pilot's by this, and by this for each coordinate. A log-concave law puts
/// a share of less than 10⁻⁴⁰ there.
const STRANDED_ENERGY: (f64, f64) = (100.0, 20.0);

/// The position for a chain that is to start at `init`, which may leave out the scales, and the steps that it needs to
/// arrive.
pub fn start_from(
    init: &[f64],
    choice: &Choice,
    cx: &mut Context<'_>,
) -> Result<(Vec<f64>, usize)> {
    let law = cx.law;
    let bulk = choice.kernel.position();
    let given = [init, &bulk[init.len()..]].concat();
    let Some(highest) = highest_energy(choice, law)? else {
        return Ok((given, 0));
    };
    let ceiling = highest + ENERGY_MARGIN + MARGIN_IN_SDS * (0.5 * bulk.len() as f64).sqrt();

    // The shares 1, 1/2, 1/4, 1/16, … cross the whole range of doubles in a dozen tries.
    let mut start = given.clone();
    let mut share = 0.5_f64;
    loop {
        if let Some(steps) =
            steps_to_arrive(&start, ceiling, choice, cx)?.or((start == bulk).then_some(0))
        {
            return Ok((start, SAFETY * (steps + STEPS_BETWEEN_LOOKS)));
        }
        start = bulk
            .iter()
            .zip(&given)
            .map(|(bulk, given)| bulk + share * (given - bulk))
            .collect();
        share *= share;
    }
}

/// Gives each chain but the first a start that owes nothing to the pilot's: the end of a short run from a random point.
///
/// Under a sparse prior that is not convex, alike columns make modes that differ in which of them carries the signal.
pub fn start_apart(choice: &mut Choice, anchor: &Anchor, cx: &mut Context<'_>) -> Result<()> {
    let steps = choice.mixing.burn_in().min(MAX_STEPS);
    let Some(several) = cx.law.priors.and_then(|priors| priors.several.as_ref()) else {
        return Ok(());
    };
    // Only constraints tie the other coordinates to those of that prior.
    let mut is_scattered = several.span(cx.law, |part| !part.is_convex())?.support()?;
    if cx.law.constraints.is_some() || !cx.law.terms.is_empty() {
        is_scattered.fill(true);
    }
    for place in 1..choice.starts.len() {
        let mut kernel = choice.kernel.fork();
        let mut start = choice.starts[place].clone();
        let scattered = cx
            .law
            .given_scales(&start, |law, _| cx.with_law(law, |cx| anchor.scatter(cx)))?;
        for j in (0..scattered.len()).filter(|&j| is_scattered[j]) {
            start[j] = scattered[j];
        }
        kernel.place(cx.law, &start_from(&start, choice, cx)?.0)?;
        (0..steps).try_for_each(|_| kernel.step(cx))?;
        choice.starts[place] = kernel.position().to_vec();
    }
    Ok(())
}

fn highest_energy(choice: &Choice, law: Law<'_>) -> Result<Option<f64>> {
    let energies = choice
        .starts
        .iter()
        .map(|position| law.joint_energy(position));
    Ok(energies
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .reduce(f64::max))
}

/// Where a host's chain goes on from, after the host has moved the law away from it.
///
/// A position that the law could have given stays as it is, so a chain that has the law keeps it.
pub fn after_change(
    position: &[f64],
    choice: &Choice,
    cx: &mut Context<'_>,
) -> Result<Option<Vec<f64>>> {
    let margin = STRANDED_ENERGY.0 + STRANDED_ENERGY.1 * position.len() as f64;
    match highest_energy(choice, cx.law)? {
        Some(highest) if cx.law.joint_energy(position)? > highest + margin => {
            Ok(Some(start_from(position, choice, cx)?.0))
        }
        _ => Ok(None),
    }
}

fn steps_to_arrive(
    start: &[f64],
    ceiling: f64,
    choice: &Choice,
    cx: &mut Context<'_>,
) -> Result<Option<usize>> {
    let law = cx.law;
    let mut try_steps = || {
        law.check_position(start)?;
        let mut kernel = choice.kernel.fork();
        kernel.place(law, start)?;
        let first_work = cx.work();
        for steps in (0..MAX_STEPS).step_by(STEPS_BETWEEN_LOOKS) {
            if cx.work() - first_work > MAX_STEPS as f64 * choice.draw_work {
                break;
            }
            if law.joint_energy(kernel.position())? < ceiling {
                return Ok(Some(steps));
            }
            (0..STEPS_BETWEEN_LOOKS).try_for_each(|_| kernel.step(cx))?;
        }
        Result::Ok(None)
    };
    match try_steps() {
        // Numbers may overflow far from the mass, and a point between two may have no density.
        Err(error) if matches!(error.kind(), ErrorKind::NotFinite | ErrorKind::Invalid) => Ok(None),
        outcome => outcome,
    }
}
