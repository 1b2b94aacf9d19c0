//! The normaliser of the prior on x, by which the scales learn from the penalties.
//!
//! If G = g + Σ h(D·x) has the degree k, then exp(−λ·G) has the normaliser λ^(−p/k), where p is the rank of the
//! penalised rows on the region's flat. The prior is flat along their null space. Within a cone it is defined by the same power.

use super::homogeneity::Scaling;
use super::penalised::penalised_span;
use super::prior::{LambdaPrior, SigmaPrior};
use super::priors::{Noise, Priors, Scale};
use super::several::Several;
use crate::law::density::Law;
use crate::law::span::Span;
use crate::law::walls::has_cone_bounds;
use csample_api::{Ability, Error, Result, Rgo, domain};
use csample_numeric::vector::dot;
use std::sync::Arc;

impl Priors {
    /// Refuses priors whose normaliser is not known, naming what the law lacks.
    pub fn new(
        law: Law<'_>,
        sigma: Option<SigmaPrior>,
        lambda: Option<LambdaPrior>,
    ) -> Result<Self> {
        let mut priors = Self::unexamined(law, sigma, lambda)?;
        let mut held = Span::of_region(law);
        let has_penalty = !(law.is_level() && law.terms.is_empty());
        if lambda.is_some() || priors.scales_penalty() && has_penalty {
            priors.examine_penalties(law, &mut held)?;
        }
        priors.examine_ridge(law, held)?;
        // An indicator has no penalty to scale.
        let penalised = priors.penalised;
        if let Some(noise) = priors.noise_mut() {
            noise.prior.scale_penalty &= penalised + noise.ridged > 0.0;
        }
        Ok(priors)
    }

    /// The same for several scales. `sigma` stands for the first of them, if that is a noise, in the checks of its tails.
    pub fn of_several(
        law: Law<'_>,
        sigma: Option<SigmaPrior>,
        mut several: Several,
    ) -> Result<Self> {
        let mut priors = Self::unexamined(law, sigma, None)?;
        let follows_its_scale = law
            .predictor()
            .is_some_and(|predictor| law.f.with_loss(predictor.loss, 1.0).is_some());
        if several.of_loss.is_some() && !follows_its_scale {
            return Err(Error::invalid(
                "[f]",
                "has an unknown scale, which needs its design as a matrix",
            ));
        }
        priors.scales.resize(several.unknowns.len(), Scale::Other);
        several.examine(law, |span| priors.dimensions_in(span))?;
        priors.penalised = several.parts.iter().map(|part| part.rank).sum();
        // A ridge's coordinate gives σ one power, unless a part that σ scales has given it.
        let mut held = Span::of_region(law);
        held.add(several.span(law, |part| part.power_of(0).is_some())?);
        priors.examine_ridge(law, held)?;
        priors.several = Some(Arc::new(several));
        Ok(priors)
    }

    /// The priors, as if nothing were penalised.
    fn unexamined(
        law: Law<'_>,
        sigma: Option<SigmaPrior>,
        lambda: Option<LambdaPrior>,
    ) -> Result<Self> {
        lambda.iter().try_for_each(LambdaPrior::check)?;
        let noise = sigma.map(|prior| noise(law, prior)).transpose()?;
        Ok(Self {
            scales: noise
                .map(Scale::Noise)
                .into_iter()
                .chain(lambda.map(Scale::Weight))
                .collect(),
            scaling: Scaling::Homogeneous(0.0),
            moving: law.dimension() as f64,
            penalised: 0.0,
            is_penalised: vec![false; law.dim()].into(),
            unscaled_ridge: None,
            is_cone: has_cone_bounds(law.g)
                && law
                    .constraints
                    .is_none_or(|constraints| constraints.is_cone())
                && (sigma.is_none() && lambda.is_none() || domain::is_cone(law.g)?),
            several: None,
        })
    }

    /// Takes up a response that a host has changed.
    pub fn follow_response(&mut self, law: Law<'_>) -> Result<()> {
        if let Some(earlier) = self.noise_mut() {
            earlier.squares = noise(law, earlier.prior)?.squares;
        }
        Ok(())
    }

    fn refusal(&self, cause: &str) -> Error {
        match self.lambda() {
            Some(_) => Error::invalid("[lambda]", format!("{cause}; give lambda a value")),
            None => Error::invalid("[sigma]", format!("{cause}; set scale_penalty = false")),
        }
    }

    /// The dimensions of the region that a span holds.
    fn dimensions_in(&self, span: &Span<'_>) -> Result<f64> {
        let too_large = || {
            self.refusal("the rank of the penalties' rows, which gives the prior's normaliser, takes too much memory to find")
        };
        let rank = span.rank()?.ok_or_else(too_large)?;
        Ok(rank as f64 - (span.coordinates.len() as f64 - self.moving))
    }

    /// Finds k and p, and adds what is penalised to `held`.
    fn examine_penalties<'a>(&mut self, law: Law<'a>, held: &mut Span<'a>) -> Result<()> {
        if !self.is_cone {
            return Err(self.refusal(
                "bounds or constraints other than 0, or a set that is no cone, would change the prior's normaliser",
            ));
        }
        for h in law.penalties() {
            self.scaling = self
                .scaling
                .plus(self.scaling_of(h)?)
                .ok_or_else(|| self.refusal(SEVERAL_DEGREES))?;
        }
        if self.scaling == Scaling::LinearPlusQuadratic && self.lambda().is_some() {
            return Err(self.refusal(match law.terms {
                [] => "needs g to be homogeneous, but it has no `homogeneity`: it is a sum of two degrees",
                _ => SEVERAL_DEGREES,
            }));
        }
        if self.scaling != Scaling::Homogeneous(0.0) {
            let penalised = penalised_span(law)?;
            self.is_penalised = penalised.support()?.into();
            held.add(penalised);
            self.penalised = self.dimensions_in(held)?;
        }
        if self.penalised == 0.0 && self.lambda().is_some() {
            return Err(self.refusal("no coordinate is penalised"));
        }
        Ok(())
    }

    fn scaling_of(&self, h: &dyn Rgo) -> Result<Scaling> {
        let table = if self.lambda().is_some() {
            "[lambda]"
        } else {
            "[sigma]"
        };
        let scaling = Scaling::of(h).map_err(|error| error.at(table))?;
        scaling.ok_or_else(|| {
            self.refusal(match h.has(Ability::Value) {
                true => "cannot scale the penalty: it needs g to be homogeneous, and g has no `homogeneity`",
                false => "cannot scale the penalty: it needs g's `value` and `homogeneity` abilities",
            })
        })
    }

    /// Finds how f's ridge meets an unknown σ.
    fn examine_ridge(&mut self, law: Law<'_>, mut held: Span<'_>) -> Result<()> {
        let Some(predictor) = self.noise().and_then(|_| law.predictor()) else {
            return Ok(());
        };
        let is_ridged = |i: usize| predictor.ridge[i] > 0.0 && !law.is_fixed_at(i);
        if !(0..law.dim()).any(is_ridged) {
            return Ok(());
        }
        if !self.scales_penalty() {
            self.unscaled_ridge = Some(predictor.ridge.into());
            return Ok(());
        }
        if !self.is_cone {
            let cause = "cannot scale the ridge: bounds or constraints other than 0 would change the prior's normaliser; \
                         set scale_penalty = false";
            return Err(Error::invalid("[sigma]", cause));
        }
        let penalised = self.dimensions_in(&held)?;
        held.add(Span::of_coordinates(
            (0..law.dim()).map(is_ridged).collect(),
        ));
        let ridged = self.dimensions_in(&held)? - penalised;
        if let Some(noise) = self.noise_mut() {
            noise.ridged = ridged;
        }
        Ok(())
    }
}

const SEVERAL_DEGREES: &str =
    "the prior's normaliser is not known: the penalties are of different degrees";

fn noise(law: Law<'_>, prior: SigmaPrior) -> Result<Noise> {
    prior.check()?;
    let predictor = law.predictor();
    if let Some(scale) = predictor
        .as_ref()
        .and_then(|predictor| predictor.loss.scale())
        && let Some(locations) = scale.locations()
    {
        // A row counts by the power of σ in its normaliser, which at σ = e is that normaliser's logarithm.
        let rows = scale
            .at(std::f64::consts::E)
            .total_log_normaliser(locations.len());
        return Ok(Noise {
            ridged: 0.0,
            prior,
            rows,
            squares: dot(locations, locations),
        });
    }
    let Some(squares) = predictor
        .as_ref()
        .and_then(|predictor| predictor.loss.squares())
    else {
        let cause = "needs f to be least-squares: a `linear_predictor` whose loss is a sum of squares, or has a noise as `student-t` has";
        return Err(Error::invalid("[sigma]", cause));
    };
    if squares.sigma() != 1.0 {
        return Err(Error::invalid(
            "[sigma]",
            "is unknown, so f's own `sigma` must be 1",
        ));
    }
    Ok(Noise {
        ridged: 0.0,
        prior,
        rows: squares.response().len() as f64,
        squares: dot(squares.response(), squares.response()),
    })
}
