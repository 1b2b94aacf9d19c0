//! Separated binary data under an unknown λ.
//!
//! As λ falls to 0 the coefficients grow as 1/λ and still fit, and each of the k unpenalised ones has room in proportion.
//! So λ's posterior is its prior times λ⁻ᵏ there. For a prior ∝ λ^(a − 1), the coefficients have moments only below a − k.

use super::priors::Priors;
use super::scales::Scales;
use crate::mode;
use crate::target::Context;
use csample_api::{Error, Result};
use csample_numeric::design::multiply;
use csample_numeric::row_loss::open_sides;

/// A penalty so weak that the minimiser separates the data, if they can be.
const WEAK: f64 = 1e-12;

impl Priors {
    /// Refuses an improper posterior, and returns a warning for one without a variance.
    pub fn check_separation(&self, cx: &mut Context<'_>) -> Result<Option<String>> {
        let base = cx.target;
        let (Some(prior), Some(predictor)) = (self.lambda, base.f.linear_predictor()) else {
            return Ok(None);
        };
        let power = prior.power() * self.degree();
        let moments = power - (self.moving - self.penalised);
        if moments > 2.0 || predictor.ridge.iter().any(|&ridge| ridge > 0.0) {
            return Ok(None);
        }
        let sides = open_sides(&*predictor.loss, predictor.design.shape().0)?;
        if !sides.iter().all(|sides| sides.below || sides.above) {
            return Ok(None);
        }
        let anchor =
            Scales::new(self, 1.0, WEAK).view(base, |weak| cx.with_target(weak, mode::approach))?;
        let mut scores = vec![0.0; sides.len()];
        multiply(predictor.design, &anchor.x, &mut scores);
        if !scores
            .iter()
            .zip(sides)
            .all(|(&score, sides)| sides.below && score < 0.0 || sides.above && score > 0.0)
        {
            return Ok(None);
        }
        let shape = prior.shape * (1.0 + (2.0 - moments) / power);
        let remedy = format!(
            "give lambda a value, or a prior with a shape above {}",
            shape as f32
        );
        if moments <= 0.0 {
            let cause =
                "the posterior is improper: the data are separable, and lambda can fall to 0";
            return Err(Error::invalid("[lambda]", format!("{cause}; {remedy}")));
        }
        Ok(Some(format!(
            "the data are separable, so the coefficients have no finite variance, and only quantiles can be trusted; {remedy}"
        )))
    }
}
