//! The integrator: a half kick, the reference's exact flow, a half kick, and so on, as in leapfrog.
//!
//! The flow conserves the reference's energy, bounces included. So the energy error is the change in the residual
//! energy R, plus the kinetic energy that the kicks add. If R is zero, there is no error.

use super::flow::{Impulse, Phase};
use super::space::Space;
use super::step_size::Steps;
use super::system::{Point, System, evaluate_with, subtract};
use crate::law::Context;
use csample_api::Result;
use csample_numeric::vector::{Buffer, Lanes, registers};
use pulp::{Arch, Simd};

/// A trajectory with a larger energy error has diverged. This is the customary threshold.
const DIVERGENT_ERROR: f64 = 1000.0;
/// A kick that changes the kinetic energy by more than this ends the trajectory, before anything overflows.
/// The reverse trajectory has the same kick, so detailed balance holds.
const LARGEST_KICK: f64 = 1e8;
/// A trajectory is given up after this many bounces, and this many more for each wall, lest a corner trap it.
const MAX_BOUNCES: usize = 2000;
const MAX_BOUNCES_PER_ENTRY: usize = 100;

/// How a trajectory ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Completed {
        energy_error: f64,
    },
    /// It met zero density, or bounced too often.
    Abandoned,
    /// The integrator blew up on the way.
    Unstable,
}

impl Outcome {
    /// +∞ for a trajectory that must be rejected.
    pub fn energy_error(self) -> f64 {
        match self {
            Self::Completed { energy_error } if !energy_error.is_nan() => energy_error,
            _ => f64::INFINITY,
        }
    }

    pub fn is_divergent(self) -> bool {
        self != Self::Abandoned && self.energy_error() > DIVERGENT_ERROR
    }
}

/// The moving state.
#[derive(Clone)]
pub struct Trajectory {
    pub phase: Phase,
    /// The latest position, and in the end the proposal.
    pub end: Point,
}

impl Trajectory {
    pub fn new(space: &Space, x: &[f64]) -> Self {
        Self {
            phase: Phase {
                offset: Buffer::zeros(space.long),
                velocity: Buffer::zeros(space.long),
            },
            end: Point::new(x),
        }
    }
}

/// Integrates from `start`, with the velocity that `trajectory` holds. `impulses` gathers those of the walls.
#[pulp::with_simd(integrate = Arch::new())]
#[inline(always)]
pub fn integrate_with<S: Simd>(
    simd: S,
    system: &System,
    start: &Point,
    steps: Steps,
    trajectory: &mut Trajectory,
    impulses: Option<&mut [Impulse]>,
    cx: &mut Context<'_>,
) -> Result<Outcome> {
    let Trajectory { phase, end } = trajectory;
    let space = &*system.space;
    let mut impulses = impulses;
    subtract(simd, &start.x, &system.centre, &mut phase.offset);
    // Rounding must not carry the chain off the equalities, step by step.
    space.project(&mut phase.offset);
    space.lift(&mut phase.offset);

    // With kicks of 2·tan(h/2) in place of h, a constant force is integrated without error.
    let half_kick = steps.tangent;
    let mut energy_error = 0.0;
    if !system.is_exact {
        energy_error = kick(simd, start, half_kick, &mut phase.velocity) - start.energy;
    }
    let mut bounces_left = MAX_BOUNCES + MAX_BOUNCES_PER_ENTRY * space.long;
    for step in 1..=steps.count {
        space.lift(&mut phase.velocity);
        let bounces = system.walls.flow(
            simd,
            space,
            steps.tangent,
            phase,
            bounces_left,
            impulses.as_deref_mut(),
        );
        cx.spend(system.step_work + system.bounce_work * bounces.unwrap_or(bounces_left) as f64)?;
        // The reverse trajectory has as many bounces, so giving up keeps detailed balance.
        let Some(bounces) = bounces else {
            return Ok(Outcome::Abandoned);
        };
        bounces_left -= bounces;
        if !set_position(simd, system, &phase.offset, &mut end.x) {
            return Ok(Outcome::Unstable);
        }
        if system.is_exact {
            continue;
        }
        let is_last = step == steps.count;
        evaluate_with(simd, system, cx.law, end, is_last)?;
        if end.energy == f64::INFINITY {
            return Ok(Outcome::Abandoned);
        }
        let size = if is_last { half_kick } else { 2.0 * half_kick };
        let kinetic_gain = kick(simd, end, size, &mut phase.velocity);
        if kinetic_gain.is_nan() || kinetic_gain.abs() > LARGEST_KICK {
            return Ok(Outcome::Unstable);
        }
        energy_error += kinetic_gain;
    }
    if let Some(constraints) = cx.law.constraints
        && !constraints.contains(&end.x)
    {
        return Ok(Outcome::Abandoned);
    }
    energy_error += end.energy;
    Ok(Outcome::Completed { energy_error })
}

/// x = centre + offset, within the bounds despite rounding. Returns whether it is finite.
#[inline(always)]
fn set_position<S: Simd>(simd: S, system: &System, offset: &[f64], x: &mut [f64]) -> bool {
    let zero = Lanes::splat(simd, 0.0);
    // 0·x is NaN unless x is finite.
    let mut zeros = zero;
    for at in registers::<S>(x.len()) {
        let free = Lanes::load(simd, &system.centre, at) + Lanes::load(simd, offset, at);
        let lower = Lanes::load(simd, &system.walls.lower, at);
        let upper = Lanes::load(simd, &system.walls.upper, at);
        let capped = upper.if_under(free, upper, free);
        free.if_under(lower, lower, capped).store(x, at);
        zeros = zero.mul_add(free, zeros);
    }
    zeros.sum() == 0.0
}

/// v += size·acceleration. Returns the kinetic energy gained.
#[inline(always)]
fn kick<S: Simd>(simd: S, point: &Point, size: f64, velocity: &mut [f64]) -> f64 {
    let mut power = Lanes::splat(simd, 0.0);
    for at in registers::<S>(point.acceleration.len()) {
        let before = Lanes::load(simd, velocity, at);
        let acceleration = Lanes::load(simd, &point.acceleration, at);
        let after = Lanes::splat(simd, size).mul_add(acceleration, before);
        power = Lanes::load(simd, &point.force, at).mul_add(before + after, power);
        after.store(velocity, at);
    }
    0.5 * size * power.sum()
}
