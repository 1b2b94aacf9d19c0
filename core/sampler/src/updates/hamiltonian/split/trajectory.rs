//! The split dynamics: the reference's exact flow, and kicks from the residual energy.
//!
//! The flow conserves the reference's energy, bounces included, unless the walls are curved. So the energy error is the change in the residual
//! energy R, plus the kinetic energy that the kicks add. If R is zero, there is no error.

use super::curved::{self, Ledger};
use super::flow::{Impulse, Phase};
use super::space::Space;
use super::step_size::Steps;
use super::system::{Point, System, evaluate_with, subtract};
use crate::law::Context;
use crate::updates::hamiltonian::integrator::{
    Dynamics, Outcome, Splitting, Stage, Stop, integrate,
};
use csample_api::Result;
use csample_numeric::vector::{Buffer, Lanes, registers};
use pulp::{Arch, Simd};

/// A kick that changes the kinetic energy by more than this ends the trajectory, before anything overflows.
/// The reverse trajectory has the same kick, so detailed balance holds.
const LARGEST_KICK: f64 = 1e8;
/// A trajectory is given up after this many bounces, and this many more for each wall, lest a corner trap it.
const MAX_BOUNCES: usize = 2000;
const MAX_BOUNCES_PER_ENTRY: usize = 100;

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
#[pulp::with_simd(follow = Arch::new())]
#[inline(always)]
pub fn follow_with<S: Simd>(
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
    subtract(simd, &start.x, &system.centre, &mut phase.offset);
    // Rounding must not carry the chain off the equalities, step by step.
    space.project(&mut phase.offset);
    space.lift(&mut phase.offset);
    let motion = &mut Motion {
        simd,
        system,
        start: Some(start),
        tangent: steps.tangent,
        phase,
        end,
        ledger: Ledger {
            impulses,
            bounces_left: MAX_BOUNCES + MAX_BOUNCES_PER_ENTRY * space.long,
            energy_error: -start.energy,
        },
    };
    integrate(motion, Splitting::KickFirst, steps.count, cx)
}

struct Motion<'a, 'b, S: Simd> {
    simd: S,
    system: &'a System,
    /// Until the first flow.
    start: Option<&'a Point>,
    /// tan(h/2).
    tangent: f64,
    phase: &'a mut Phase,
    end: &'a mut Point,
    /// Its energy error is without the residual energy at the end.
    ledger: Ledger<'b>,
}

impl<S: Simd> Dynamics for Motion<'_, '_, S> {
    /// Only whole steps are taken.
    #[inline(always)]
    fn flow(&mut self, _: f64, cx: &mut Context<'_>) -> Stage {
        let (system, space) = (self.system, &*self.system.space);
        self.start = None;
        space.lift(&mut self.phase.velocity);
        let ledger = &mut self.ledger;
        if system.is_curved {
            curved::flow(
                self.simd,
                system,
                self.tangent,
                self.phase,
                &mut self.end.x,
                ledger,
                cx,
            )?;
        } else {
            let impulses = ledger.impulses.as_deref_mut();
            let bounces = system.walls.flow(
                self.simd,
                space,
                self.tangent,
                self.phase,
                ledger.bounces_left,
                impulses,
            );
            cx.spend(
                system.step_work
                    + system.bounce_work * bounces.unwrap_or(ledger.bounces_left) as f64,
            )?;
            ledger.bounces_left -= bounces.ok_or(Stop::Abandoned)?;
        }
        let Phase { offset, velocity } = &*self.phase;
        match system.position(self.simd, offset, 0.0, velocity, &mut self.end.x) {
            true => Ok(()),
            false => Err(Stop::Unstable),
        }
    }

    #[inline(always)]
    fn evaluate(&mut self, is_last: bool, cx: &mut Context<'_>) -> Stage {
        if !self.system.is_exact {
            evaluate_with(self.simd, self.system, cx.law, self.end, is_last)?;
        }
        let is_outside = is_last
            && cx
                .law
                .constraints
                .is_some_and(|constraints| !constraints.contains(&self.end.x));
        // The flight tested its own sum, which may round otherwise.
        let is_outside = is_outside
            || is_last
                && self.system.is_curved
                && !curved::is_inside(self.system, cx.law, &self.end.x[..cx.law.dim()])?;
        if is_outside || self.end.energy == f64::INFINITY {
            Err(Stop::Abandoned)
        } else {
            Ok(())
        }
    }

    /// With kicks of 2·tan(h/2) in place of h, a constant force is integrated without error.
    #[inline(always)]
    fn kick(&mut self, share: f64) -> Stage {
        if self.system.is_exact {
            return Ok(());
        }
        let point = self.start.unwrap_or(self.end);
        let kinetic_gain = kick(
            self.simd,
            point,
            2.0 * share * self.tangent,
            &mut self.phase.velocity,
        );
        self.ledger.energy_error += kinetic_gain;
        if kinetic_gain.abs() <= LARGEST_KICK {
            Ok(())
        } else {
            Err(Stop::Unstable)
        }
    }

    #[inline(always)]
    fn energy_error(&self) -> f64 {
        self.ledger.energy_error + self.end.energy
    }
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
