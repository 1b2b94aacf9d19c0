//! Whether the posterior is proper under Jeffreys' prior on σ.
//!
//! That prior has infinite mass near σ = 0. The data take it away unless they can be fitted exactly, and so does
//! a penalty that is scaled by σ, if it acts on the fit and λ cannot fall with σ.

use crate::base::watch::Watch;
use crate::law::{BoxIndicator, Context, Law, Priors};
use crate::mode;
use csample_api::{Error, Random, Result};
use csample_numeric::linalg::fit_residual;

/// A fit is exact if it leaves under this share of the response's length.
const EXACT_FIT: f64 = 1e-11;
/// The same for the squared length, where an iterative search makes the fit.
const EXACT_SQUARED_FIT: f64 = 1e-12;

impl Priors {
    pub fn check_jeffreys(&self, law: Law<'_>) -> Result<()> {
        let Some(noise) = self.noise.filter(|noise| noise.prior.is_jeffreys()) else {
            return Ok(());
        };
        let Some(predictor) = law.f.linear_predictor() else {
            return Ok(());
        };
        let Some(squares) = predictor.loss.squares() else {
            return Ok(());
        };
        let refuse = |cause: &str| {
            let remedy = "give sigma a value or an inverse-gamma prior";
            Err(Error::invalid(
                "[sigma]",
                format!("the posterior is improper under Jeffreys' prior: {cause}; {remedy}"),
            ))
        };
        let rank_if_exact = |columns: Vec<usize>| {
            let (residual, rank) = fit_residual(predictor.design, &columns, squares.response())?;
            (residual < EXACT_FIT).then_some(rank as f64)
        };
        let without_scaled_ridge =
            (0..law.dim()).filter(|&j| !(self.scales_penalty() && predictor.ridge[j] > 0.0));
        let unheld = without_scaled_ridge
            .clone()
            .filter(|&j| !(self.scales_penalty() && self.is_penalised[j]))
            .collect();
        // The search for a fit would take an unscaled ridge for a residual.
        let region_allows_a_fit =
            || self.unscaled_ridge.is_some() || !region_forbids_a_fit(law, noise.squares);
        if rank_if_exact(unheld).is_some() && region_allows_a_fit() {
            return refuse(
                "the columns without a penalty scaled by sigma can fit the response exactly",
            );
        }
        if let Some(prior) = self.lambda.filter(|_| self.scales_penalty())
            && let Some(rank) = rank_if_exact(without_scaled_ridge.collect())
            && noise.rows - rank >= prior.power() * self.degree()
        {
            return refuse("the design fits the response exactly, and lambda can fall with sigma");
        }
        Ok(())
    }
}

/// Whether the best fit within the bounds and constraints still leaves a residual.
fn region_forbids_a_fit(law: Law<'_>, squares: f64) -> bool {
    let law = Law {
        g: &BoxIndicator::of(law.g),
        ..law
    };
    let cx = &mut Context {
        law,
        rng: &mut Random::new(0, 0),
        watch: Watch::unattended(),
    };
    let misfit =
        mode::find(cx).and_then(|(mode, mut anchor)| law.evaluate(&mode.x, &mut anchor.gradient));
    misfit.is_ok_and(|misfit| misfit > EXACT_SQUARED_FIT * squares)
}
