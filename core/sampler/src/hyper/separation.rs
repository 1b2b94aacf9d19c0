//! Separated binary data under an unknown λ.
//!
//! As λ falls to 0 the coefficients grow as 1/λ and still fit, and each of the k unpenalised ones has room in proportion.
//! So λ's posterior is its prior times λ⁻ᵏ there. For a prior ∝ λ^(a − 1), the coefficients have moments only below a − k.

use super::Priors;
use super::kernel::Scales;
use crate::mode;
use crate::target::Context;
use csample_api::{Error, Result};
use csample_numeric::design::multiply;

/// A penalty so weak that the minimiser separates the data, if they can be.
const WEAK: f64 = 1e-12;

impl Priors {
    /// Refuses an improper posterior, and returns a warning for one without a variance.
    pub fn check_separation(self, cx: &mut Context<'_>) -> Result<Option<String>> {
        let base = cx.target;
        let (Some(prior), Some(rays)) = (self.penalty, base.f.rays()) else {
            return Ok(None);
        };
        let moments = prior.power() - (self.moving - self.penalised);
        if moments > 2.0 || rays.sides.contains(&0.0) || rays.ridge.iter().any(|&ridge| ridge > 0.0)
        {
            return Ok(None);
        }
        let anchor = Scales::new(self, 1.0, WEAK, base.dim())
            .view(base, |weak| cx.with_target(weak, mode::approach))?;
        let mut scores = vec![0.0; rays.sides.len()];
        multiply(rays.design, &anchor.x, &mut scores);
        if scores
            .iter()
            .zip(&rays.sides)
            .any(|(score, side)| score * side <= 0.0)
        {
            return Ok(None);
        }
        let shape = prior.shape * (1.0 + (2.0 - moments) / prior.power());
        let fix = format!(
            "give lambda a value, or a prior with a shape above {}",
            shape as f32
        );
        if moments <= 0.0 {
            let cause =
                "the posterior is improper: the data are separable, and lambda can fall to 0";
            return Err(Error::invalid("[lambda]", format!("{cause}; {fix}")));
        }
        Ok(Some(format!(
            "the data are separable, so the coefficients have no finite variance, and only quantiles can be trusted; {fix}"
        )))
    }
}
