//! Steps that adapt to the local curvature, reversibly.
//!
//! A trajectory whose energy strays is run again in steps of half the size, until it does not. It counts only if the same
//! search from its end, with the velocity reversed, would stop at the same level. The proposal is then an involution
//! that keeps volume, so the usual Metropolis test is exact. WALNUTS (Bou-Rabee, Carpenter, Kleppe and Liu 2025) makes
//! this check for each step; once for a trajectory, it fails far less often in a stiff region.

use super::flow::Impulse;
use super::step_size::Steps;
use super::system::{Point, System};
use super::trajectory::{Trajectory, follow};
use crate::law::Context;
use crate::updates::hamiltonian::integrator::Outcome;
use csample_api::Result;
use csample_numeric::vector::Buffer;

/// A trajectory has strayed once its energies span this much. It would almost surely be rejected.
const TOLERANCE: f64 = 4.0;
/// Each step is cut into at most 2 to this power, and a trajectory into at most this many steps.
const FINEST_LEVEL: u32 = 7;
const MAX_STEPS: usize = 2048;
/// A trajectory that meets zero density or NaN is refined up to this level, since it may only have overshot.
const FINEST_LEVEL_AT_AN_EDGE: u32 = 1;

/// The room that refined trajectories need.
#[derive(Clone)]
pub struct Refinement {
    /// Where the step under way began.
    point: Point,
    velocity: Buffer,
    reversed: Trajectory,
    /// Whether the last trajectory strayed at the usual step size.
    pub has_strayed: bool,
}

/// Whether the search for a level goes on after this outcome.
fn needs_finer(outcome: Outcome, level: u32) -> bool {
    match outcome {
        Outcome::Completed { .. } => false,
        Outcome::Abandoned | Outcome::NotFinite => level < FINEST_LEVEL_AT_AN_EDGE,
        Outcome::Unstable => true,
    }
}

/// As [`follow`], but it ends as unstable as soon as it has strayed. `point` is room to work in.
fn follow_closely(
    system: &System,
    start: &Point,
    steps: Steps,
    (trajectory, point): (&mut Trajectory, &mut Point),
    mut impulses: Option<&mut [Impulse]>,
    cx: &mut Context<'_>,
) -> Result<Outcome> {
    let one = Steps { count: 1, ..steps };
    let (mut energy, mut least, mut most) = (0.0_f64, 0.0_f64, 0.0_f64);
    for count in 0..steps.count {
        std::mem::swap(point, &mut trajectory.end);
        let from = if count == 0 { start } else { &*point };
        match follow(system, from, one, trajectory, impulses.as_deref_mut(), cx)? {
            Outcome::Completed { energy_error } => energy += energy_error,
            stopped => return Ok(stopped),
        }
        (least, most) = (least.min(energy), most.max(energy));
        if most - least > TOLERANCE || energy.is_nan() {
            return Ok(Outcome::Unstable);
        }
    }
    Ok(Outcome::Completed {
        energy_error: energy,
    })
}

impl Refinement {
    pub fn new(like: &Trajectory) -> Self {
        Self {
            point: like.end.clone(),
            velocity: like.phase.velocity.clone(),
            reversed: like.clone(),
            has_strayed: false,
        }
    }

    /// As [`follow`], in steps as short as the trajectory needs.
    pub fn follow(
        &mut self,
        system: &System,
        start: &Point,
        steps: Steps,
        trajectory: &mut Trajectory,
        impulses: Option<&mut [Impulse]>,
        cx: &mut Context<'_>,
    ) -> Result<Outcome> {
        self.velocity.copy_from_slice(&trajectory.phase.velocity);
        let mut level = 0;
        let mut outcome = follow_closely(
            system,
            start,
            steps,
            (trajectory, &mut self.point),
            impulses,
            cx,
        )?;
        self.has_strayed = outcome == Outcome::Unstable;
        while needs_finer(outcome, level) {
            level += 1;
            if level > FINEST_LEVEL || steps.refined(level).count > MAX_STEPS {
                return Ok(outcome);
            }
            trajectory.phase.velocity.copy_from_slice(&self.velocity);
            outcome = follow_closely(
                system,
                start,
                steps.refined(level),
                (trajectory, &mut self.point),
                None,
                cx,
            )?;
        }
        if !matches!(outcome, Outcome::Completed { .. }) {
            return Ok(outcome);
        }
        for coarser in 0..level {
            for (back, forth) in self
                .reversed
                .phase
                .velocity
                .iter_mut()
                .zip(trajectory.phase.velocity.iter())
            {
                *back = -forth;
            }
            let room = (&mut self.reversed, &mut self.point);
            if !needs_finer(
                follow_closely(
                    system,
                    &trajectory.end,
                    steps.refined(coarser),
                    room,
                    None,
                    cx,
                )?,
                coarser,
            ) {
                return Ok(Outcome::Abandoned);
            }
        }
        Ok(outcome)
    }
}
