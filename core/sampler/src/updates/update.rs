//! What every update offers.
//!
//! Updates share only the position: x, and then any unknown scales. Each keeps its own latents and caches, such as a
//! residual, a gradient or a factor. Another update's step spoils those, so [`Update::place`] comes between any two.

use crate::checks::rounding::Exposure;
use crate::law::{Context, Law, zero_density};
use crate::output::ChainReport;
use csample_api::{Error, ErrorKind, Random, Result};
use std::any::Any;

/// What a host has changed between steps.
#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    /// f, but not a quadratic's Hessian.
    Linear,
    /// g or a term's h, but not their blocks; or the levels of the constraints.
    Rgo,
    /// Anything.
    Potential,
}

/// A proposal to multiply the factor on every penalty's argument.
#[derive(Clone, Copy)]
pub struct Rescaling {
    pub ratio: f64,
    /// The change in the log density from λ's prior and the penalties' normaliser.
    pub log_prior_ratio: f64,
}

/// A chain that moves in step with another.
pub struct Member<'a> {
    pub kernel: &'a mut dyn Update,
    pub rng: &'a mut Random,
}

/// A transition that leaves the law invariant.
pub trait Update: Any + Send + Sync {
    /// What it does, in a few words for each of its parts, in their order.
    fn describe(&self) -> Vec<String>;

    /// A copy for another chain. Large tables are shared.
    fn fork(&self) -> Box<dyn Update>;

    fn position(&self) -> &[f64];

    /// How many scales end the position, if they can be several.
    fn count_scales(&self) -> usize {
        0
    }

    /// Overwrites the position without looking at the law. [`refresh`](Self::refresh) must follow.
    fn put(&mut self, x: &[f64]);

    /// Moves to a point of positive density, and recomputes all that depends on it.
    fn place(&mut self, _law: Law<'_>, x: &[f64]) -> Result<()> {
        self.put(x);
        Ok(())
    }

    /// One transition. It does not allocate, unless the law has several scales.
    fn step(&mut self, cx: &mut Context<'_>) -> Result<()>;

    /// The most chains that it would move in step, up to `GROUP`. It must not depend on the run.
    fn group_size(&self) -> usize {
        1
    }

    /// One transition of this chain, and one of each of the others, which are its forks. However the work is shared, each
    /// chain must end where its own [`step`](Self::step) would have left it.
    fn step_with(&mut self, others: &mut [Member<'_>], cx: &mut Context<'_>) -> Result<()> {
        self.step(cx)?;
        others
            .iter_mut()
            .try_for_each(|Member { kernel, rng }| cx.with_stream(rng, |cx| kernel.step(cx)))
    }

    /// Straight after a step, tests a new λ together with a new x. Returns whether they were accepted, if it can.
    fn rescale(&mut self, _: Rescaling, _: &mut Context<'_>) -> Result<Option<bool>> {
        Ok(None)
    }

    /// Starts a window of warm-up, in which steps may adapt, and learns from the window before.
    fn adapt(&mut self, _cx: &mut Context<'_>) -> Result<()> {
        Ok(())
    }

    /// The length of the first window that shows the kernel fully tuned.
    fn shortest_window(&self) -> usize {
        64
    }

    /// The longest autocorrelation time, in steps, that the kernel itself has seen in this window, where probes may miss it.
    fn longest_time(&self) -> f64 {
        0.0
    }

    /// The steps of a slower kernel that one of its own is made of.
    fn inner_steps(&self) -> f64 {
        1.0
    }

    /// Ends warm-up. From now on the kernel is fixed, and leaves π exactly invariant.
    fn freeze(&mut self) {}

    /// Says that the law is up to `factor` times as narrow as in warm-up, so that steps must be that much shorter.
    /// The factor is at least 1, and must not depend on the position. [`refresh`](Self::refresh) must follow.
    fn narrow(&mut self, _factor: f64) {}

    /// Recomputes what was derived from f or g. Only the position and the tuning survive.
    /// Returns `false`, with the position intact, if this kernel cannot serve the new law.
    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool>;

    /// The work of a [`refresh`](Self::refresh) after [`Change::Linear`], where that is not slight beside a step.
    fn refresh_work(&self, _law: Law<'_>) -> f64 {
        0.0
    }

    /// Shows every number that a step changes and a later step or the report reads, to be saved or overwritten.
    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64]));

    /// Shows the counts that only the report reads. They are saved after the [`state`](Self::state), and a
    /// checkpoint without them still resumes exactly.
    fn tallies(&mut self, _visit: &mut dyn FnMut(&mut [f64])) {}

    /// The divergences since warm-up ended.
    fn divergences(&self) -> f64 {
        0.0
    }

    /// What rounding can do to it.
    fn exposure(&self) -> Exposure {
        Exposure {
            reads_energy: true,
            ..Exposure::OF_CONDITIONALS
        }
    }

    /// Adds this chain's statistics to its report. Fails if they show that the draws are wrong.
    fn report(&self, _law: Law<'_>, _report: &mut ChainReport) -> Result<()> {
        Ok(())
    }
}

/// The Metropolis test's record since warm-up ended.
#[derive(Clone, Copy, Default)]
pub struct Acceptance {
    pub proposed: f64,
    pub accepted: f64,
    /// The proposals that were rejected because f gave no number.
    pub not_finite: f64,
}

impl Acceptance {
    /// A run this long without a move is a failure.
    const LONG_RUN: f64 = 200.0;
    /// Robbins-Monro converges for exponents in (½, 1]; near 1 it settles within a short window.
    const GAIN_DECAY: f64 = 0.9;

    pub fn record(&mut self, accepted: bool) {
        self.proposed += 1.0;
        self.accepted += f64::from(accepted);
    }

    /// The gain of a Robbins-Monro step. It stays high while every proposal fares alike.
    pub fn gain(self) -> f64 {
        (1.0 + self.accepted.min(self.proposed - self.accepted)).powf(-Self::GAIN_DECAY)
    }

    /// A step size after a Robbins-Monro step of its logarithm, towards a target for the probability of acceptance.
    pub fn adapted(self, step_size: f64, probability: f64, target: f64) -> f64 {
        step_size * (self.gain() * (probability - target)).exp()
    }

    pub fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(std::slice::from_mut(&mut self.proposed));
        visit(std::slice::from_mut(&mut self.accepted));
    }

    /// f at a proposal. A guarded f's NaN is counted, and stands for zero density.
    #[inline]
    pub fn evaluate(&mut self, law: Law<'_>, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        match law.evaluate(x, gradient) {
            Err(error) if law.is_guarded() && error.kind() == ErrorKind::NotFinite => {
                self.not_finite += 1.0;
                Ok(f64::INFINITY)
            }
            outcome => outcome,
        }
    }

    pub fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(std::slice::from_mut(&mut self.not_finite));
    }

    pub fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        if self.not_finite > 0.0 {
            report.statistics.insert("not_finite", self.not_finite);
        }
        report
            .statistics
            .insert("acceptance", self.accepted / self.proposed.max(1.0));
        if self.accepted == 0.0 && self.proposed >= Self::LONG_RUN && !law.is_fixed() {
            let cause = format!(
                "the chain is stuck: it rejected all {} proposals, as its steps are too long for the law where it stands",
                self.proposed
            );
            return Err(Error::new(ErrorKind::Failed, cause));
        }
        Ok(())
    }
}

/// f(x) and its gradient at a point where a chain is to stand.
pub fn evaluate_start(law: Law<'_>, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
    let value = law.evaluate(x, gradient)?;
    if value == f64::INFINITY {
        return Err(zero_density(x));
    }
    Ok(value)
}

/// 1, or for one step in thirty-two, a factor spread down to a hundredth or so.
///
/// A step that suits the bulk can be too long everywhere in a tail, where the chain would otherwise stick.
#[inline]
pub fn shortening(rng: &mut Random) -> f64 {
    /// Rare enough to cost about 3% of the work.
    const ONE_IN: f64 = 32.0;
    let scaled = ONE_IN * rng.uniform();
    if scaled < 1.0 { scaled * scaled } else { 1.0 }
}
