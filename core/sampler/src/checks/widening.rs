//! The ways in which the prior of some coefficients can widen without bound, and the tail that each gives the posterior.
//!
//! As the prior widens by w, the coefficients spread over the c dimensions of the cone along which f never rises: that of
//! separated outcomes, of zero counts, or of collinear columns. The normaliser of their prior falls as w^(−p), and the
//! prior of the scales' logarithms as w^(−power). The tail's index is power + p − c.

use super::recession::Recession;
use crate::law::scales::Coordinates;
use crate::law::scales::several::{Part, Several};
use crate::law::{Context, LambdaPrior, Law, Priors, Scales};
use crate::mode;
use csample_api::{Error, LinearPredictor, Result};

/// A penalty so weak that the minimiser separates the data, if they can be.
const WEAK: f64 = 1e-12;
/// A variance is finite only under a greater index.
pub const VARIANCE_INDEX: f64 = 2.0;

/// For messages: a scale, and how its prior could hold the tail.
struct Culprit {
    place: String,
    name: String,
    falls: bool,
    /// The words before the number that sets its prior's tail, that number, and its rise for a unit of the index.
    remedy: &'static str,
    value: f64,
    rise: f64,
}

pub struct Widening {
    /// `None` for the local scales of a prior that is not convex. They need not all grow, so any separation counts.
    culprit: Option<Culprit>,
    /// power + p.
    decay: f64,
    /// The coordinates that the other parts hold.
    is_held: Vec<bool>,
    /// Scales at which the widened parts hardly hold anything.
    weak: Scales,
}

impl Widening {
    /// That of λ; or of each of several scales, of them all together, and of any local scales.
    pub fn all(priors: &Priors, law: Law<'_>) -> Result<Vec<Self>> {
        let Some(several) = &priors.several else {
            return Ok(Vec::from_iter(
                priors
                    .lambda()
                    .map(|prior| Self::of_lambda(prior, priors, law)),
            ));
        };
        let can_widen = |&scale: &usize| several.widening_power(scale).is_some_and(f64::is_finite);
        let scales = Vec::from_iter(
            (usize::from(priors.noise().is_some())..priors.count()).filter(can_widen),
        );
        let mut widenings = Vec::new();
        for together in scales
            .chunks(1)
            .chain((scales.len() > 1).then_some(&scales[..]))
        {
            widenings.extend(Self::of_scales(together, several, priors, law)?);
        }
        if !several.is_convex() {
            let mut weak = Scales::first_guess(priors);
            weak.set_locals(WEAK.sqrt());
            let is_held = several.span(law, Part::is_convex)?.support()?;
            widenings.push(Self {
                culprit: None,
                decay: 0.0,
                is_held,
                weak,
            });
        }
        Ok(widenings)
    }

    fn of_lambda(prior: LambdaPrior, priors: &Priors, law: Law<'_>) -> Self {
        let power = prior.power() * priors.degree();
        let culprit = Culprit {
            place: "[lambda]".to_owned(),
            name: "lambda".to_owned(),
            falls: true,
            remedy: "a prior with a shape",
            value: prior.shape,
            rise: prior.shape / power,
        };
        Self {
            culprit: Some(culprit),
            decay: power + priors.penalised,
            is_held: vec![false; law.dim()],
            weak: Scales::new(priors, 1.0, WEAK),
        }
    }

    /// `None` if they widen no part, as one weight of an elastic net does not.
    fn of_scales(
        scales: &[usize],
        several: &Several,
        priors: &Priors,
        law: Law<'_>,
    ) -> Result<Option<Self>> {
        let is_widened = |part: &Part| {
            let has_slopes = part
                .squares
                .as_ref()
                .is_none_or(|squares| squares.slopes.iter().any(|&slope| slope > 0.0));
            let mut weights = part.all_powers().skip(usize::from(!has_slopes));
            weights.all(|powers| powers.iter().any(|(scale, _)| scales.contains(scale)))
        };
        let mut weak = Scales::first_guess(priors);
        let mut logs = weak.logs();
        let mut decay: f64 = several
            .parts
            .iter()
            .filter(|part| is_widened(part))
            .map(|part| part.rank)
            .sum();
        let mut culprit = None;
        for &scale in scales {
            let Some((part, exponent)) = several
                .parts
                .iter()
                .filter(|part| is_widened(part))
                .find_map(|part| Some((part, part.power_of(scale)?)))
            else {
                continue;
            };
            let power = several.widening_power(scale).unwrap_or_default();
            decay += power;
            logs[scale] = WEAK.ln() / (part.degree.unwrap_or(2.0) * exponent);
            culprit.get_or_insert(Culprit {
                place: part.label.clone(),
                name: several.unknowns[scale].name.clone(),
                falls: exponent > 0.0,
                remedy: if exponent > 0.0 {
                    "a gamma prior with a shape"
                } else {
                    "a half-t prior with a df"
                },
                value: power * exponent.abs(),
                rise: exponent.abs(),
            });
        }
        weak.set_logs(&logs);
        let is_held = several.span(law, |part| !is_widened(part))?.support()?;
        Ok(culprit.is_some().then_some(Self {
            culprit,
            decay,
            is_held,
            weak,
        }))
    }

    /// Refuses an improper posterior, and returns a warning for one without a variance.
    pub fn check(&self, cx: &mut Context<'_>) -> Result<Option<String>> {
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
        // A smaller cone leaves the variance finite.
        let least = (self.decay - VARIANCE_INDEX).max(1.0);
        let weak_minimiser = || {
            let anchor = self.weak.conditional(base, Coordinates::Plain, |weak| {
                cx.with_law(weak, mode::approach)
            })?;
            Ok(anchor.x)
        };
        let Some(cone) = Recession::find(base, &predictor, least, weak_minimiser)? else {
            return Ok(None);
        };
        let cause = if cone.separates {
            "the data are separable, wholly or in part"
        } else {
            "the design leaves some coefficients to the prior alone"
        };
        let Some(Culprit {
            place,
            name,
            falls,
            remedy,
            value,
            rise,
        }) = &self.culprit
        else {
            let doubt = "and the prior's tails are as heavy as Cauchy's, so the posterior may be improper or have no finite mean; give f a `ridge`";
            return Ok(cone.separates.then(|| format!("{cause}, {doubt}")));
        };
        let index = self.decay - cone.dimension;
        let enough = value + rise * (VARIANCE_INDEX - index);
        let remedy = format!("give {name} a value, or {remedy} above {}", enough as f32);
        if index <= 0.0 {
            let limit = if *falls {
                "fall to 0"
            } else {
                "grow without bound"
            };
            return Err(Error::invalid(
                place,
                format!("the posterior is improper: {cause}, and {name} can {limit}; {remedy}"),
            ));
        }
        Ok((index <= VARIANCE_INDEX).then(|| {
            format!(
                "{cause}, so the coefficients have {}; {remedy}",
                missing_moments(index)
            )
        }))
    }
}

pub fn missing_moments(index: f64) -> String {
    let mean = if index <= 1.0 {
        "no finite mean and "
    } else {
        ""
    };
    format!("{mean}no finite variance, and only quantiles can be trusted")
}
