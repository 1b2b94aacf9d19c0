//! The priors of a problem, with what they need to know of its f and g.
//!
//! With ρ = 1/σ, and f at unit noise, the posterior of (β, ρ, λ) is
//!
//! p(ρ)·p(λ) · ρⁿ·exp(−ρ²·f(β)) · λ^(p/k)·ρᵖ·exp(−λ·g(ρ·β)),
//!
//! for n rows, and a g of degree k that penalises p dimensions. The last two ρ are absent unless σ scales the penalty.

use super::homogeneity::Scaling;
use super::penalised::Penalised;
use super::prior::{LambdaPrior, SigmaPrior};
use crate::target::{Target, has_cone_bounds};
use csample_api::{Ability, Error, Result};
use csample_numeric::vector::dot;
use std::sync::Arc;

/// An unknown σ, with what the data say of it.
#[derive(Clone, Copy, Debug)]
pub struct Noise {
    pub prior: SigmaPrior,
    /// n.
    pub rows: f64,
    /// ‖y‖².
    pub squares: f64,
}

impl Noise {
    /// The power of ρ in the likelihood times the prior.
    pub fn power(&self) -> f64 {
        self.rows + 2.0 * self.prior.shape - 1.0
    }
}

#[derive(Clone, Debug)]
pub struct Priors {
    pub(crate) noise: Option<Noise>,
    pub(crate) lambda: Option<LambdaPrior>,
    /// How g scales, where a prior scales it.
    pub(crate) scaling: Scaling,
    /// The dimension of the region.
    pub(crate) moving: f64,
    /// p.
    pub(crate) penalised: f64,
    /// Whether g depends on each coordinate.
    pub(crate) is_penalised: Arc<[bool]>,
    /// The dimensions among those coordinates along which g is level all the same.
    pub(crate) level_among_penalised: f64,
    /// Whether the bounds and constraints are a cone.
    pub(crate) is_cone: bool,
}

impl Priors {
    /// Refuses priors that f and g cannot take, naming what they lack.
    pub fn new(
        target: Target<'_>,
        sigma: Option<SigmaPrior>,
        lambda: Option<LambdaPrior>,
    ) -> Result<Self> {
        lambda.iter().try_for_each(LambdaPrior::check)?;
        let equalities = target
            .constraints
            .map_or(0, |constraints| constraints.equalities.len());
        let unfixed = (0..target.dim())
            .filter(|&i| !target.is_fixed_at(i))
            .count();
        let mut priors = Self {
            noise: sigma.map(|prior| noise(target, prior)).transpose()?,
            lambda,
            scaling: Scaling::Homogeneous(0.0),
            moving: (unfixed - equalities) as f64,
            penalised: 0.0,
            is_penalised: vec![false; target.dim()].into(),
            level_among_penalised: 0.0,
            is_cone: has_cone_bounds(target.g)
                && target
                    .constraints
                    .is_none_or(|constraints| constraints.is_cone()),
        };
        let is_flat = target.g.has(Ability::Flat);
        if lambda.is_some() || priors.scales_penalty() && !is_flat {
            priors.examine_penalty(target)?;
        }
        // An indicator has no penalty to scale.
        if let Some(noise) = priors.noise.as_mut().filter(|_| priors.penalised == 0.0) {
            noise.prior.scale_penalty = false;
        }
        Ok(priors)
    }

    /// Finds k and p.
    fn examine_penalty(&mut self, target: Target<'_>) -> Result<()> {
        let (table, remedy) = match self.lambda {
            Some(_) => ("[lambda]", "give lambda a value"),
            None => ("[sigma]", "set scale_penalty = false"),
        };
        let refuse = |cause: &str| Error::invalid(table, format!("{cause}; {remedy}"));
        if !self.is_cone {
            return Err(refuse(
                "bounds or constraints other than 0 would change the prior's normaliser",
            ));
        }
        self.scaling = match Scaling::of(target.g).map_err(|error| error.at(table))? {
            Some(Scaling::Homogeneous(0.0)) if self.lambda.is_none() => return Ok(()),
            Some(Scaling::Homogeneous(0.0)) => return Err(refuse("no coordinate is penalised")),
            Some(Scaling::LinearPlusQuadratic) if self.lambda.is_some() => {
                return Err(refuse(
                    "needs g to be homogeneous, but it has no `homogeneity`: it is a sum of two degrees",
                ));
            }
            Some(scaling) => scaling,
            None if !target.g.has(Ability::Value) => {
                return Err(refuse(
                    "cannot scale the penalty: it needs g's `value` and `homogeneity` abilities",
                ));
            }
            None => {
                return Err(refuse(
                    "cannot scale the penalty: it needs g to be homogeneous, and g has no `homogeneity`",
                ));
            }
        };
        let penalised = Penalised::of(target)?;
        let Some(tied) = equalities_among(target, &penalised.coordinates) else {
            return Err(refuse(
                "a constraint that ties penalised coordinates to free ones would change the prior's normaliser",
            ));
        };
        let level = penalised.coordinates.iter().filter(|&&own| own).count() - penalised.dimension;
        if level > 0 && target.constraints.is_some() {
            return Err(refuse(
                "constraints beside a penalty that is level along a direction would change the prior's normaliser",
            ));
        }
        self.penalised = (penalised.dimension - tied) as f64;
        self.level_among_penalised = level as f64;
        self.is_penalised = penalised.coordinates.into();
        if self.penalised == 0.0 {
            Err(refuse("no coordinate is penalised"))
        } else {
            Ok(())
        }
    }

    /// Whether g acts on β/σ.
    pub(crate) fn scales_penalty(&self) -> bool {
        self.noise.is_some_and(|noise| noise.prior.scale_penalty)
    }

    /// k.
    pub(crate) fn degree(&self) -> f64 {
        self.scaling.lowest_degree()
    }

    /// The variables that follow the coordinates in a draw.
    pub fn names(&self) -> Vec<&'static str> {
        let sigma = self.noise.map(|_| "sigma");
        sigma
            .into_iter()
            .chain(self.lambda.map(|_| "lambda"))
            .collect()
    }

    /// Their number.
    pub fn count(&self) -> usize {
        usize::from(self.noise.is_some()) + usize::from(self.lambda.is_some())
    }
}

fn noise(target: Target<'_>, prior: SigmaPrior) -> Result<Noise> {
    prior.check()?;
    let refuse = || {
        Error::invalid(
            "[sigma]",
            "needs f to be least-squares: a `linear_predictor` whose loss is a sum of squares",
        )
    };
    let predictor = target.f.linear_predictor().ok_or_else(refuse)?;
    let squares = predictor.loss.squares().ok_or_else(refuse)?;
    if predictor.ridge.iter().any(|&ridge| ridge > 0.0) {
        let cause = "cannot be used with an unknown sigma; give the elastic net's `l2` instead";
        return Err(Error::invalid("ridge", cause).at("[f]"));
    }
    Ok(Noise {
        prior,
        rows: squares.response().len() as f64,
        squares: dot(squares.response(), squares.response()),
    })
}

/// The number of equalities among the penalised coordinates; `None` if a row ties them to others.
fn equalities_among(target: Target<'_>, is_penalised: &[bool]) -> Option<usize> {
    let Some(constraints) = target.constraints else {
        return Some(0);
    };
    for row in 0..constraints.lower.len() {
        let mut touches = [false; 2];
        constraints.for_each_entry(row, |i, _| {
            touches[usize::from(is_penalised[i])] |= !target.is_fixed_at(i)
        });
        if touches == [true; 2] {
            return None;
        }
    }
    let touches = |row: &[f64], kind: bool| {
        row.iter()
            .zip(is_penalised)
            .any(|(&entry, &own)| entry != 0.0 && own == kind)
    };
    let among: Vec<_> = constraints
        .equalities
        .iter()
        .filter(|row| touches(row, true))
        .collect();
    among
        .iter()
        .all(|row| !touches(row, false))
        .then_some(among.len())
}
