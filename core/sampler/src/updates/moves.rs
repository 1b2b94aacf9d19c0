//! The law as a move sees it while σ and λ stand still: exp(−weight·f(x) − g(factor·x) − Σ h(factor·D·x)).

use crate::law::{Context, Law, ScaledRgo, Term};
use csample_api::{Ability, Result, Rgo};

#[derive(Clone, Copy)]
pub struct Weighted<'a> {
    pub law: Law<'a>,
    pub terms: &'a [Term],
    pub weight: f64,
    pub factor: f64,
}

impl<'a> Weighted<'a> {
    /// With σ and λ known.
    pub fn new(law: Law<'a>, terms: &'a [Term]) -> Self {
        Self {
            law,
            terms,
            weight: 1.0,
            factor: 1.0,
        }
    }

    /// Lends g or an h, with the factor on its argument.
    #[inline]
    pub fn scaled<T>(&self, h: &dyn Rgo, work: impl FnOnce(&dyn Rgo) -> T) -> T {
        let factor = self.factor;
        if factor == 1.0 {
            work(h)
        } else {
            work(&ScaledRgo { g: h, factor })
        }
    }

    pub fn is_flat(&self) -> bool {
        self.law.g.has(Ability::Flat)
    }

    /// g's bounds, if any is finite.
    pub fn walls(&self) -> Option<(&'a [f64], &'a [f64])> {
        let is_finite = |bounds: &[f64]| bounds.iter().any(|bound| bound.is_finite());
        let bounds = self.law.g.bounds();
        bounds.filter(|(lower, upper)| is_finite(lower) || is_finite(upper))
    }
}

/// A proposal to multiply the law's `factor`.
#[derive(Clone, Copy)]
pub struct Rescaling {
    pub ratio: f64,
    /// The rise in the log density from λ's prior and the penalties' normaliser.
    pub log_prior_ratio: f64,
}

/// A transition of x that leaves the law invariant.
pub trait Move: Send + Sync {
    /// A copy for another chain. Large tables are shared.
    fn fork(&self) -> Box<dyn Move>;

    /// Returns whether it was accepted, if it has a Metropolis test. Nothing that it derives from x outlives the call.
    fn apply(
        &mut self,
        x: &mut [f64],
        weighted: Weighted<'_>,
        cx: &mut Context<'_>,
    ) -> Result<Option<bool>>;

    /// Straight after `apply`, tests a new factor together with a new x. Returns whether they were accepted, if it can.
    fn rescale(
        &mut self,
        _x: &mut [f64],
        _: Weighted<'_>,
        _: Rescaling,
        _: &mut Context<'_>,
    ) -> Result<Option<bool>> {
        Ok(None)
    }

    /// Starts a window of warm-up, and learns from the one before.
    fn adapt(&mut self, x: &[f64], weighted: Weighted<'_>) -> Result<()>;

    fn freeze(&mut self);

    /// Whether its tuning holds only for the bounds that g had.
    fn knows_bounds(&self) -> bool {
        false
    }
}
