//! The tails of the posterior, which are powers where σ is large and where λ is small.
//!
//! Each tail has an index: moments exist only below it. At 0 or less the posterior is improper.
//!
//! - As σ grows, the likelihood falls as σ⁻ⁿ and the prior of log σ as σ^(−2a), while each of the m dimensions that have a
//!   flat prior has room in proportion to σ. The index is n + 2a − m.
//! - As λ falls, the coefficients spread as λ^(−1/k) over the c dimensions of the cone along which f never rises: that of
//!   separated outcomes, of zero counts, or of collinear columns. Their prior's normaliser falls as λ^(p/k), and the prior of
//!   log λ as λᵃ. The index is k·a + p − c.
//! - Any other scale of a prior is as λ, on its own coefficients and those with a flat prior.

use super::improper::forms;
use super::recession::Recession;
use super::written::with_design;
use crate::law::scales::Coordinates;
use crate::law::{Context, LambdaPrior, Law, Priors, Scales};
use crate::mode;
use csample_api::domain::random_point;
use csample_api::{Error, LinearPredictor, Random, Result};

/// A penalty so weak that the minimiser separates the data, if they can be.
const WEAK: f64 = 1e-12;
/// A variance is finite only under a greater index.
const VARIANCE_INDEX: f64 = 2.0;

impl Priors {
    /// Refuses an improper posterior, and returns a warning for one without a variance.
    pub fn check_tails(&self, cx: &mut Context<'_>) -> Result<Option<String>> {
        let of_sigma = self.check_large_sigma(cx.law)?;
        let mut warnings = Vec::from_iter(of_sigma);
        if self.lambda().is_some() || self.several.is_some() {
            with_design(cx.law, |law| {
                for widening in self.widenings(law) {
                    warnings.extend(cx.with_law(law, |cx| widening.check(cx))?);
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

    /// Each way in which the prior of some coefficients can widen without bound.
    fn widenings(&self, law: Law<'_>) -> Vec<Widening> {
        let Some(several) = &self.several else {
            let of_lambda = |prior: LambdaPrior| Widening {
                place: "[lambda]".to_owned(),
                name: "lambda".to_owned(),
                key: "shape",
                value: prior.shape,
                power: prior.power() * self.degree(),
                penalised: self.penalised,
                is_held: vec![false; law.dim()],
                weak: Scales::new(self, 1.0, WEAK),
                is_local: false,
            };
            return self.lambda().map(of_lambda).into_iter().collect();
        };
        let mut widenings = Vec::new();
        for scale in usize::from(self.noise().is_some())..self.count() {
            let parts = several.parts_of(scale);
            let (Some(first), Some(power)) = (parts.clone().next(), several.widening_power(scale))
            else {
                continue;
            };
            // An elastic net's other weight still holds it.
            if !law.terms.is_empty() || first.squares.is_some() {
                continue;
            }
            let mut is_held = vec![false; law.dim()];
            for part in several
                .parts
                .iter()
                .filter(|part| part.power_of(scale).is_none())
            {
                part.coordinates.iter().for_each(|&i| is_held[i] = true);
            }
            let mut weak = Scales::first_guess(self);
            let mut logs = weak.logs();
            logs[scale] =
                WEAK.ln() / (first.degree.unwrap_or(2.0) * first.power_of(scale).unwrap_or(1.0));
            weak.set_logs(&logs);
            let unknown = &several.unknowns[scale];
            let (key, value) = unknown.density.spelling().1[0];
            widenings.push(Widening {
                place: first.label.clone(),
                name: unknown.name.clone(),
                key,
                value,
                power,
                penalised: parts.map(|part| part.rank).sum(),
                is_held,
                weak,
                is_local: !first.is_convex(),
            });
        }
        widenings
    }
}

/// A scale that can widen the prior of its coefficients.
struct Widening {
    /// For messages: where it is written, its name, and the key and the value of the number that sets its prior's tail.
    place: String,
    name: String,
    key: &'static str,
    value: f64,
    /// k·a, and p.
    power: f64,
    penalised: f64,
    /// The coordinates that another scale's prior holds.
    is_held: Vec<bool>,
    /// Scales at which this one hardly holds anything.
    weak: Scales,
    /// Whether each coefficient also has a scale of its own, with a heavy tail.
    is_local: bool,
}

impl Widening {
    fn check(&self, cx: &mut Context<'_>) -> Result<Option<String>> {
        let base = cx.law;
        let Some(predictor) = base.f.linear_predictor().filter(|_| !base.is_guarded()) else {
            return Ok(None);
        };
        let ridge = Vec::from_iter(
            predictor
                .ridge
                .iter()
                .zip(&self.is_held)
                .map(|(ridge, &is_held)| ridge + f64::from(is_held)),
        );
        let predictor = LinearPredictor::new(predictor.design, predictor.loss, &ridge);
        let Self {
            name, key, power, ..
        } = self;
        // A smaller cone leaves the variance finite. Local scales need not all grow, so any separation counts for them.
        let least = if self.is_local {
            1.0
        } else {
            (power + self.penalised - VARIANCE_INDEX).max(1.0)
        };
        let weak_minimiser = || {
            let anchor = self.weak.conditional(base, Coordinates::Plain, |weak| {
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
        if index > VARIANCE_INDEX {
            return Ok(cone.separates.then(|| format!("{cause}, and the prior's tails are as heavy as Cauchy's, so the coefficients may have {}; a ridge would hold them", missing_moments(1.0))));
        }
        let enough = self.value * (1.0 + (VARIANCE_INDEX - index) / power);
        let remedy = format!(
            "give {name} a value, or a prior with a {key} above {}",
            enough as f32
        );
        if index <= 0.0 {
            let limit = if *key == "shape" {
                "fall to 0"
            } else {
                "grow without bound"
            };
            return Err(Error::invalid(
                &self.place,
                format!("the posterior is improper: {cause}, and {name} can {limit}; {remedy}"),
            ));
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
