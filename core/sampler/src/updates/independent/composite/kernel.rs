//! Algorithms 2 and 3: the filter, and the inner chain that proposes to it.

use super::constants::Constants;
use super::sample_y::SampleY;
use super::shifted::{Point, Shifted, squared_distance};
use crate::base::cost;
use crate::base::options::CompositeOptions;
use crate::checks::examination::examined_mode;
use crate::law::{Context, Law};
use crate::mode::Anchor;
use crate::output::ChainReport;
use crate::updates::update::{Acceptance, Change, Update};
use csample_api::{Error, ErrorKind, Result};

/// The paper's bound on θ̂, which holds for the proven η.
const PROVEN_CEILING: f64 = 4.0;
/// Enough that a later proposal rarely passes the largest θ̂ seen, by the margin that follows.
const PILOT_PROPOSALS: usize = 400;
const CEILING_MARGIN: f64 = 1.5;
/// With a lower acceptance rate than this, a few proposals hold the pilot's mass, and the true ceiling is out of sight.
const MIN_PILOT_ACCEPTANCE: f64 = 0.01;
/// Clipping this many draws' worth is no evidence: a short run can meet a single outlier.
const CLIPPED_BY_CHANCE: f64 = 3.0;
/// exp overflows a little past this.
const LARGEST_EXPONENT: f64 = 700.0;
/// The run fails if more of θ̂'s mass than this lay above the ceiling.
const MAX_CLIPPED: f64 = 0.02;
/// Bounds the filter's loop.
const MAX_PROPOSALS_FOR_A_DRAW: usize = 100_000;

#[derive(Clone)]
pub struct Composite {
    options: CompositeOptions,
    constants: Constants,
    shifted: Shifted,
    x: Point,
    sample_y: SampleY,
    log_ceiling: f64,
    /// Σθ̂ over all proposals and the part of it above the ceiling, in units of the ceiling.
    mass: f64,
    clipped: f64,
    acceptance: Acceptance,
    step_work: f64,
}

impl Composite {
    pub fn new(
        law: Law<'_>,
        options: &CompositeOptions,
        constants: Constants,
        mode: Anchor,
    ) -> Self {
        Self {
            options: options.clone(),
            constants,
            x: Point::new(&mode.x),
            sample_y: SampleY::new(&mode.x),
            shifted: Shifted {
                mode: mode.x,
                slope: mode.gradient,
            },
            log_ceiling: PROVEN_CEILING.ln(),
            mass: 0.0,
            clipped: 0.0,
            acceptance: Acceptance::default(),
            step_work: cost::composite_alternation(law.evaluation_work(), law.draw_work()),
        }
    }

    /// A pilot raises the ceiling, if a practical η makes θ̂ larger than the proof allows.
    pub fn tune(&mut self, cx: &mut Context<'_>) -> Result<()> {
        if self.options.inner_chain {
            return self.sample_joint(cx);
        }
        let steps = if self.constants.proven {
            0
        } else {
            PILOT_PROPOSALS
        };
        let mut log_sum = f64::NEG_INFINITY;
        for _ in 0..steps {
            let log_theta = self.propose(cx)?;
            self.log_ceiling = self.log_ceiling.max(log_theta + CEILING_MARGIN.ln());
            if log_theta > f64::NEG_INFINITY {
                log_sum = log_sum.max(log_theta) + (-(log_sum - log_theta).abs()).exp().ln_1p();
            }
        }
        self.mass = (log_sum - self.log_ceiling).exp();

        if steps >= PILOT_PROPOSALS && self.mass < MIN_PILOT_ACCEPTANCE * PILOT_PROPOSALS as f64 {
            return Err(step_too_long(
                "the filter's weights are too uneven".to_owned(),
            ));
        }
        Ok(())
    }

    /// ηL², the weight with which the inner chain's law is drawn to the mode.
    fn tether(&self) -> f64 {
        self.constants.eta * self.constants.smoothness * self.constants.smoothness
    }

    /// One alternation of the inner chain: y given x, then x given y.
    fn alternate(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.sample_y
            .draw(&self.x, &self.shifted, &self.constants, cx)?;
        self.shifted.draw(
            1.0 / self.constants.eta,
            self.tether(),
            &mut self.sample_y.y.at,
            cx,
            &mut self.x,
        )?;
        cx.spend(self.step_work)
    }

    /// Algorithm 3: from the warm start, K alternations.
    fn sample_joint(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.shifted.draw(
            0.0,
            self.constants.smoothness + self.tether(),
            &mut self.sample_y.y.at,
            cx,
            &mut self.x,
        )?;
        for _ in 0..self.constants.inner_steps {
            self.alternate(cx)?;
        }
        Ok(())
    }

    /// log θ̂ of Algorithm 2, for the current x and y. g(x) cancels between α and θ̂.
    ///
    /// The paper prints a plus before the gradient term. Only with the minus is E[θ̂ | x]
    /// proportional to the ratio of π to the inner chain's law.
    fn log_theta(&self) -> f64 {
        let Constants {
            eta, smoothness, ..
        } = self.constants;
        let x = &self.x;
        let y = &self.sample_y.y;
        let squared_slope: f64 = x.gradient.iter().map(|slope| slope * slope).sum();
        x.bregman(y) - 0.5 * smoothness * squared_distance(&y.at, &x.at)
            + 0.5 * self.tether() * squared_distance(&x.at, &self.shifted.mode)
            - eta / (2.0 * (1.0 + eta * smoothness)) * squared_slope
            + 0.5 * x.at.len() as f64 * (eta * smoothness).ln_1p()
    }

    /// A fresh x and its log θ̂, which is −∞ outside Ω.
    fn propose(&mut self, cx: &mut Context<'_>) -> Result<f64> {
        self.sample_joint(cx)?;
        if squared_distance(&self.x.at, &self.shifted.mode).sqrt() > self.constants.radius {
            return Ok(f64::NEG_INFINITY);
        }
        self.sample_y
            .draw(&self.x, &self.shifted, &self.constants, cx)?;
        Ok(self.log_theta())
    }
}

fn step_too_long(finding: String) -> Error {
    Error::new(
        ErrorKind::Failed,
        format!("`composite` cannot give right draws: {finding}; lower eta, or use `auto`"),
    )
}

impl Update for Composite {
    fn describe(&self) -> Vec<String> {
        vec!["x by the paper's alternation and filter".to_owned()]
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.x.at
    }

    fn put(&mut self, x: &[f64]) {
        self.x.at.copy_from_slice(x);
    }

    /// Algorithm 2: accept a proposal with probability θ̂ over its ceiling.
    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        if self.options.inner_chain {
            self.shifted.evaluate(cx.law, &mut self.x)?;
            return self.alternate(cx);
        }
        for _ in 0..MAX_PROPOSALS_FOR_A_DRAW {
            let chance = (self.propose(cx)? - self.log_ceiling)
                .min(LARGEST_EXPONENT)
                .exp();
            self.mass += chance;
            self.clipped += (chance - 1.0).max(0.0);
            let accepted = cx.rng.uniform() < chance;
            self.acceptance.record(accepted);
            if accepted {
                return Ok(());
            }
        }
        Err(step_too_long(format!(
            "its filter rejected {MAX_PROPOSALS_FOR_A_DRAW} proposals in a row"
        )))
    }

    fn refresh(&mut self, _: Change, cx: &mut Context<'_>) -> Result<bool> {
        let (constants, _) = Constants::new(cx.law, &self.options)?;
        let (_, mode) = examined_mode(cx)?;
        self.constants = constants;
        self.shifted = Shifted {
            mode: mode.x,
            slope: mode.gradient,
        };
        Ok(true)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.x.at);
        let counts = [
            &mut self.mass,
            &mut self.clipped,
            &mut self.sample_y.calls,
            &mut self.sample_y.fallbacks,
        ];
        for count in counts {
            visit(std::slice::from_mut(count));
        }
        self.acceptance.state(visit);
    }

    fn report(&self, _: Law<'_>, report: &mut ChainReport) -> Result<()> {
        if self.options.inner_chain {
            return Ok(());
        }
        let clipped = self.clipped / self.mass;
        report.statistics.extend([
            (
                "acceptance",
                self.acceptance.accepted / self.acceptance.proposed,
            ),
            ("ceiling", self.log_ceiling.exp()),
            ("clipped_mass", clipped),
            (
                "fallback_share",
                self.sample_y.fallbacks / self.sample_y.calls,
            ),
        ]);

        if clipped > MAX_CLIPPED && self.clipped > CLIPPED_BY_CHANCE {
            let finding = format!(
                "its filter clipped {:.1}% of the mass, over the {}% allowed",
                100.0 * clipped,
                100.0 * MAX_CLIPPED
            );
            return Err(step_too_long(finding));
        }
        Ok(())
    }
}

#[cfg(test)]
#[path = "tests.rs"]
mod tests;
