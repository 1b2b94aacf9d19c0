//! The tails of the posterior, which are powers where σ is large and where λ is small.
//!
//! Each tail has an index: moments exist only below it. At 0 or less the posterior is improper.
//!
//! - As σ grows, the likelihood falls as σ⁻ⁿ and the prior of log σ as σ^(−2a), while each of the m dimensions that have a
//!   flat prior has room in proportion to σ. The index is n + 2a − m.
//! - As λ or any other scale widens the prior, the coefficients spread where f lets them. `widening` finds that index.

use super::improper::forms;
use super::widening::{VARIANCE_INDEX, Widening, missing_moments};
use super::written::with_rays;
use crate::law::{Context, Law, Priors};
use csample_api::domain::random_point;
use csample_api::{Error, Random, Result};

impl Priors {
    /// Refuses an improper posterior, and returns a warning for one without a variance.
    pub fn check_tails(&self, cx: &mut Context<'_>) -> Result<Option<String>> {
        let of_sigma = self.check_large_sigma(cx.law)?;
        let mut warnings = Vec::from_iter(of_sigma);
        if self.lambda().is_some() || self.several.is_some() {
            with_rays(cx.law, |law| {
                for widening in Widening::all(self, law)? {
                    let warning = cx.with_law(law, |cx| widening.check(cx))?;
                    warnings.extend(warning.filter(|warning| !warnings.contains(warning)));
                }
                Ok(())
            })?;
        }
        let warnings = warnings.into_iter();
        Ok(warnings.reduce(|first, second| format!("{first}; also, {second}")))
    }

    fn check_large_sigma(&self, law: Law<'_>) -> Result<Option<String>> {
        let Some(noise) = self.noise() else {
            return Ok(None);
        };
        let decay = noise.rows + 2.0 * noise.prior.shape;
        if decay - (self.moving - self.penalised) > VARIANCE_INDEX {
            return Ok(None);
        }
        let flat = self.flat_dimensions(law)?;
        let index = decay - flat;
        if index > VARIANCE_INDEX {
            return Ok(None);
        }
        let cause = format!(
            "the rows ({}) are too few beside the coefficients with a flat prior ({flat})",
            noise.rows
        );
        let remedy = format!(
            "give sigma a value, or an inverse-gamma prior with a shape above {}",
            0.5 * (VARIANCE_INDEX + flat - noise.rows)
        );
        if index <= 0.0 {
            let cause = format!(
                "the posterior is improper: {cause}, and sigma can grow without bound; {remedy}"
            );
            return Err(Error::invalid("[sigma]", cause));
        }
        Ok(Some(format!(
            "{cause}, so sigma and the coefficients that grow with it have {}; {remedy}",
            missing_moments(index)
        )))
    }

    /// m; or a lower bound on it, under constraints that are no cone or a g that declares little.
    fn flat_dimensions(&self, law: Law<'_>) -> Result<f64> {
        let Some(predictor) = law.predictor() else {
            return Ok(0.0);
        };
        let has_ridge = predictor.ridge.iter().any(|&ridge| ridge > 0.0);
        if self.penalised > 0.0 && !has_ridge {
            return Ok(self.moving - self.penalised);
        }
        let x = random_point(law.g, &mut Random::new(0, 0))?;
        let mut held = forms::held_span(law, &x)?;
        for (is_held, &ridge) in held.coordinates.iter_mut().zip(predictor.ridge) {
            *is_held |= ridge > 0.0;
        }
        match law.constraints {
            Some(_)
                if self.is_cone
                    && (0..x.len()).all(|i| !held.coordinates[i] || law.is_fixed_at(i)) =>
            {
                return Ok(self.moving);
            }
            Some(constraints) => {
                let inequalities = (0..constraints.lower.len()).map(|row| constraints.row(row));
                let equalities = constraints
                    .equalities
                    .iter()
                    .map(|equality| equality.row.clone());
                inequalities
                    .chain(equalities)
                    .flatten()
                    .for_each(|(i, _)| held.coordinates[i] = true);
            }
            None => {}
        }
        Ok(held.rank()?.map_or(0.0, |rank| (x.len() - rank) as f64))
    }
}
