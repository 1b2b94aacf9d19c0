//! The sparse group lasso g(x) = l1·‖x‖₁ + Σₖ λₖ·‖x of group k‖₂ (Simon, Friedman, Hastie and Tibshirani 2013).
//!
//! No exact oracle is known. Each of its two parts is a scale mixture, and so their sum is one.

use csample_api::{Ability, Blocks, Params, Random, Result, Rgo};
use csample_l1::Absolute;
use csample_numeric::separable::Term;
use csample_numeric::with_scratch;

pub fn beside_lasso(groups: Box<dyn Rgo>, params: &Params) -> Result<Box<dyn Rgo>> {
    let lasso = params.non_negative("l1", groups.dim())?;
    if lasso.iter().all(|&weight| weight == 0.0) {
        return Ok(groups);
    }
    Ok(Box::new(SparseGroupLasso {
        lasso: lasso.into_iter().map(Absolute).collect(),
        groups,
    }))
}

struct SparseGroupLasso {
    lasso: Vec<Absolute>,
    groups: Box<dyn Rgo>,
}

impl Rgo for SparseGroupLasso {
    fn dim(&self) -> usize {
        self.lasso.len()
    }

    fn has_oracle(&self) -> bool {
        false
    }

    fn has(&self, ability: Ability) -> bool {
        matches!(
            ability,
            Ability::Value | Ability::Prox | Ability::Subgradient | Ability::ScaleMixture
        )
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        let of_lasso: f64 = self
            .lasso
            .iter()
            .zip(x)
            .map(|(term, &x)| term.value(x))
            .sum();
        Ok(of_lasso + self.groups.value(x)?)
    }

    /// Soft thresholding of the coordinates, and then of the groups.
    fn prox(&self, lambda: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        with_scratch(v.len(), |thresholded| {
            for (i, term) in self.lasso.iter().enumerate() {
                thresholded[i] = term.prox(lambda[i], v[i]);
            }
            self.groups.prox(lambda, thresholded, x)
        })
    }

    fn subgradient(&self, x: &[f64], slope: &mut [f64]) -> Result<()> {
        self.groups.subgradient(x, slope)?;
        for (i, term) in self.lasso.iter().enumerate() {
            slope[i] += term.slope(x[i]);
        }
        Ok(())
    }

    /// Given x the two parts' precisions are independent, and they add.
    fn draw_precisions(&self, x: &[f64], rng: &mut Random, precisions: &mut [f64]) -> Result<()> {
        self.groups.draw_precisions(x, rng, precisions)?;
        for (i, term) in self.lasso.iter().enumerate() {
            precisions[i] += term.mixing_precision(x[i], rng.normal(), rng.uniform());
        }
        Ok(())
    }

    fn homogeneity(&self) -> Option<f64> {
        Some(1.0)
    }

    fn blocks(&self) -> Option<&Blocks> {
        self.groups.blocks()
    }
}
