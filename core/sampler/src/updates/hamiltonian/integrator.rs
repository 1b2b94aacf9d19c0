//! The one integrator: an exact flow, in turn with kicks from the energy that the flow leaves out.
//!
//! What flows and what kicks is a [`Dynamics`]: harmonic motion between walls, a billiard flight, a rotation about a
//! Laplace approximation, or a free drift. When to stop is the caller's choice, and [`Transitions`] makes the test.

use crate::law::{Context, Law};
use crate::output::ChainReport;
use crate::updates::update::Acceptance;
use csample_api::{Error, ErrorKind, Random, Result};

/// A trajectory with a larger energy error has diverged. This is the customary threshold.
const DIVERGENT_ERROR: f64 = 1000.0;

/// Why a trajectory ends early. The reverse trajectory must end for the same reason, which keeps detailed balance.
pub enum Stop {
    /// It met zero density, or bounced too often.
    Abandoned,
    /// It blew up.
    Unstable,
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub type Stage = std::result::Result<(), Stop>;

/// A moving point of phase space. Times are shares of the step size.
pub trait Dynamics {
    fn flow(&mut self, share: f64, cx: &mut Context<'_>) -> Stage;

    /// Finds the force at the point that the flow has reached; and if that `is_last`, the energy.
    fn evaluate(&mut self, is_last: bool, cx: &mut Context<'_>) -> Stage;

    /// Applies the latest force. Before any flow that is the start's.
    fn kick(&mut self, share: f64) -> Stage;

    /// The total energy at the end, less that at the start.
    fn energy_error(&self) -> f64;
}

/// Which half steps begin and end a trajectory.
#[derive(Clone, Copy)]
pub enum Splitting {
    /// Leapfrog. The force at the start must be known.
    KickFirst,
    /// This needs no force at either end, and with no steps it is the flow alone.
    FlowFirst,
}

/// How a trajectory ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Completed {
        energy_error: f64,
    },
    Abandoned,
    Unstable,
    /// A guarded f gave no number.
    NotFinite,
}

impl Outcome {
    /// +∞ for a trajectory that must be rejected.
    pub fn energy_error(self) -> f64 {
        match self {
            Self::Completed { energy_error } if !energy_error.is_nan() => energy_error,
            _ => f64::INFINITY,
        }
    }

    /// The probability that the Metropolis test accepts it.
    pub fn probability(self) -> f64 {
        (-self.energy_error()).min(0.0).exp()
    }

    pub fn is_divergent(self) -> bool {
        !matches!(self, Self::Abandoned | Self::NotFinite) && self.energy_error() > DIVERGENT_ERROR
    }
}

/// Takes this many steps. It is inlined, so that it shares its caller's vector instructions.
#[inline(always)]
pub fn integrate(
    dynamics: &mut impl Dynamics,
    splitting: Splitting,
    steps: usize,
    cx: &mut Context<'_>,
) -> Result<Outcome> {
    let progress = match splitting {
        Splitting::KickFirst => kick_first(dynamics, steps, cx),
        Splitting::FlowFirst => flow_first(dynamics, steps, cx),
    };
    match progress {
        Ok(()) => Ok(Outcome::Completed {
            energy_error: dynamics.energy_error(),
        }),
        Err(Stop::Abandoned) => Ok(Outcome::Abandoned),
        Err(Stop::Unstable) => Ok(Outcome::Unstable),
        Err(Stop::Failed(error)) if cx.law.is_guarded() && error.kind() == ErrorKind::NotFinite => {
            Ok(Outcome::NotFinite)
        }
        Err(Stop::Failed(error)) => Err(error),
    }
}

#[inline(always)]
fn kick_first(dynamics: &mut impl Dynamics, steps: usize, cx: &mut Context<'_>) -> Stage {
    dynamics.kick(0.5)?;
    for step in 1..=steps {
        let is_last = step == steps;
        dynamics.flow(1.0, cx)?;
        dynamics.evaluate(is_last, cx)?;
        dynamics.kick(if is_last { 0.5 } else { 1.0 })?;
    }
    Ok(())
}

#[inline(always)]
fn flow_first(dynamics: &mut impl Dynamics, steps: usize, cx: &mut Context<'_>) -> Stage {
    dynamics.flow(if steps == 0 { 1.0 } else { 0.5 }, cx)?;
    for step in 1..=steps {
        dynamics.evaluate(false, cx)?;
        dynamics.kick(1.0)?;
        dynamics.flow(if step == steps { 0.5 } else { 1.0 }, cx)?;
    }
    dynamics.evaluate(true, cx)
}

/// The Metropolis tests of trajectories since warm-up ended.
#[derive(Clone, Copy, Default)]
pub struct Transitions {
    pub acceptance: Acceptance,
    trajectories: f64,
    pub divergent: f64,
}

impl Transitions {
    /// Returns whether the trajectory is accepted. One whose steps were shortened says nothing of the usual ones, and
    /// so is left out of the acceptance rate.
    #[inline]
    pub fn test(&mut self, outcome: Outcome, is_shortened: bool, rng: &mut Random) -> bool {
        let energy_error = outcome.energy_error();
        let is_accepted = energy_error <= 0.0 || rng.exponential() > energy_error;
        self.trajectories += 1.0;
        self.divergent += f64::from(outcome.is_divergent());
        self.acceptance.not_finite += f64::from(outcome == Outcome::NotFinite);
        if !is_shortened {
            self.acceptance.record(is_accepted);
        }
        is_accepted
    }

    pub fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(std::slice::from_mut(&mut self.trajectories));
        visit(std::slice::from_mut(&mut self.divergent));
        self.acceptance.tallies(visit);
    }

    pub fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        let share = self.divergent / self.trajectories.max(1.0);
        report.statistics.insert("divergences", self.divergent);
        report.statistics.insert("divergent_share", share);
        self.acceptance.report(law, report)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::law::fixtures::{Gaussian, Ridge, with_context};

    /// A free drift, with kicks from x⁴/4.
    #[derive(Clone, Copy)]
    struct Quartic {
        x: f64,
        velocity: f64,
        step_size: f64,
    }

    impl Dynamics for Quartic {
        fn flow(&mut self, share: f64, _: &mut Context<'_>) -> Stage {
            self.x += share * self.step_size * self.velocity;
            Ok(())
        }

        fn evaluate(&mut self, _: bool, _: &mut Context<'_>) -> Stage {
            Ok(())
        }

        fn kick(&mut self, share: f64) -> Stage {
            self.velocity -= share * self.step_size * self.x.powi(3);
            Ok(())
        }

        /// For a start at x = 1 with a velocity of 1.
        fn energy_error(&self) -> f64 {
            0.25 * self.x.powi(4) + 0.5 * self.velocity.powi(2) - 0.75
        }
    }

    #[test]
    fn both_splittings_are_reversible_and_of_second_order() {
        with_context(&Gaussian::coupled(1, 0.0), &Ridge::new(1, 0.0), |cx| {
            for splitting in [Splitting::KickFirst, Splitting::FlowFirst] {
                let [coarse, fine] = [80, 160].map(|steps| {
                    let mut point = Quartic {
                        x: 1.0,
                        velocity: 1.0,
                        step_size: 1.5 / steps as f64,
                    };
                    let error = integrate(&mut point, splitting, steps, cx)
                        .unwrap()
                        .energy_error();
                    point.velocity = -point.velocity;
                    integrate(&mut point, splitting, steps, cx).unwrap();
                    assert!((point.x - 1.0).abs() + (point.velocity + 1.0).abs() < 1e-12);
                    error
                });
                assert!((coarse / fine - 4.0).abs() < 0.1, "{coarse} {fine}");
            }
        });
    }
}
