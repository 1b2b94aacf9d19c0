//! The tails of the posterior, which are powers where σ is large and where λ is small.
//!
//! Each tail has an index: moments exist only below it. At 0 or less the posterior is improper.
//!
//! - As σ grows, the likelihood falls as σ⁻ⁿ and the prior of log σ as σ^(−2a), while each of the m dimensions that have a
//!   flat prior has room in proportion to σ. The index is n + 2a − m.
//! - As λ falls, the coefficients spread as λ^(−1/k) over the c dimensions of the cone along which f never rises: that of
//!   separated outcomes, of zero counts, or of collinear columns. Their prior's normaliser falls as λ^(p/k), and the prior of
//!   log λ as λᵃ. The index is k·a + p − c.

use super::improper::forms;
use super::recession::Recession;
use super::written::with_design;
use crate::law::scales::Coordinates;
use crate::law::{Context, Law, Priors, Scales};
use crate::mode;
use csample_api::domain::random_point;
use csample_api::{Error, Random, Result};

/// A penalty so weak that the minimiser separates the data, if they can be.
const WEAK: f64 = 1e-12;
/// A variance is finite only under a greater index.
const VARIANCE_INDEX: f64 = 2.0;

impl Priors {
    /// Refuses an improper posterior, and returns a warning for one without a variance.
    pub fn check_tails(&self, cx: &mut Context<'_>) -> Result<Option<String>> {
        let of_sigma = self.check_large_sigma(cx.law)?;
        let of_lambda = match self.lambda() {
            Some(_) => with_design(cx.law, |law| {
                cx.with_law(law, |cx| self.check_small_lambda(cx))
            })?,
            None => None,
        };
        let warnings = of_sigma.into_iter().chain(of_lambda);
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

    fn check_small_lambda(&self, cx: &mut Context<'_>) -> Result<Option<String>> {
        let base = cx.law;
        let (Some(prior), Some(predictor)) = (
            self.lambda(),
            base.f.linear_predictor().filter(|_| !base.is_guarded()),
        ) else {
            return Ok(None);
        };
        let power = prior.power() * self.degree();
        // A smaller cone leaves the variance finite.
        let least = (power + self.penalised - VARIANCE_INDEX).max(1.0);
        let weak_minimiser = || {
            let scales = Scales::new(self, 1.0, WEAK);
            let anchor = scales.conditional(base, Coordinates::Plain, |weak| {
                cx.with_law(weak, mode::approach)
            })?;
            Ok(anchor.x)
        };
        let Some(cone) = Recession::find(base, &predictor, least, weak_minimiser)? else {
            return Ok(None);
        };
        let index = power + self.penalised - cone.dimension;
        let cause = if cone.separates {
            "the data are separable, wholly or in part"
        } else {
            "the design leaves some coefficients to the prior alone"
        };
        let shape = prior.shape * (1.0 + (VARIANCE_INDEX - index) / power);
        let remedy = format!(
            "give lambda a value, or a prior with a shape above {}",
            shape as f32
        );
        if index <= 0.0 {
            let cause =
                format!("the posterior is improper: {cause}, and lambda can fall to 0; {remedy}");
            return Err(Error::invalid("[lambda]", cause));
        }
        Ok(Some(format!(
            "{cause}, so the coefficients have {}; {remedy}",
            missing_moments(index)
        )))
    }
}

fn missing_moments(index: f64) -> String {
    let mean = if index <= 1.0 {
        "no finite mean and "
    } else {
        ""
    };
    format!("{mean}no finite variance, and only quantiles can be trusted")
}
