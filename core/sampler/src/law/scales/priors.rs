//! The priors of a problem, with what they need to know of its f and g.
//!
//! With ρ = 1/σ, and f at unit noise, the posterior of (β, ρ, λ) is
//!
//! p(ρ)·p(λ) · ρⁿ·exp(−ρ²·f(β)) · λ^(p/k)·ρᵖ·exp(−λ·g(ρ·β)),
//!
//! for n rows, and a g of degree k that penalises p dimensions. The last two ρ are absent unless σ scales the penalty.
//! A ridge that σ scales is part of f, and brings a ρ for each further dimension that it holds. Any other is taken out of f.

use super::homogeneity::Scaling;
use super::penalised::Penalised;
use super::prior::{LambdaPrior, SigmaPrior};
use crate::law::density::Law;
use crate::law::region::Condition;
use crate::law::walls::has_cone_bounds;
use csample_api::{Ability, Error, ImplicitQuadratic, Result};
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
    /// The dimensions that a ridge scaled by σ holds, and g does not.
    pub ridged: f64,
}

impl Noise {
    /// The power of ρ in the likelihood times the prior.
    pub fn power(&self) -> f64 {
        self.rows + self.ridged + 2.0 * self.prior.shape - 1.0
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
    /// f's ridge, if σ is unknown and does not scale it.
    pub(crate) unscaled_ridge: Option<Arc<[f64]>>,
}

impl Priors {
    /// Refuses priors that f and g cannot take, naming what they lack.
    pub fn new(
        law: Law<'_>,
        sigma: Option<SigmaPrior>,
        lambda: Option<LambdaPrior>,
    ) -> Result<Self> {
        lambda.iter().try_for_each(LambdaPrior::check)?;
        let equalities = law
            .constraints
            .map_or(0, |constraints| constraints.equalities.len());
        let unfixed = (0..law.dim()).filter(|&i| !law.is_fixed_at(i)).count();
        let mut priors = Self {
            noise: sigma.map(|prior| noise(law, prior)).transpose()?,
            lambda,
            scaling: Scaling::Homogeneous(0.0),
            moving: (unfixed - equalities) as f64,
            penalised: 0.0,
            is_penalised: vec![false; law.dim()].into(),
            level_among_penalised: 0.0,
            unscaled_ridge: None,
            is_cone: has_cone_bounds(law.g)
                && law
                    .constraints
                    .is_none_or(|constraints| constraints.is_cone()),
        };
        let is_flat = law.g.has(Ability::Flat);
        if lambda.is_some() || priors.scales_penalty() && !is_flat {
            priors.examine_penalty(law)?;
        }
        priors.examine_ridge(law)?;
        // An indicator has no penalty to scale.
        if let Some(noise) = &mut priors.noise {
            noise.prior.scale_penalty &= priors.penalised + noise.ridged > 0.0;
        }
        Ok(priors)
    }

    /// Finds how f's ridge meets an unknown σ.
    fn examine_ridge(&mut self, law: Law<'_>) -> Result<()> {
        let (Some(noise), Some(predictor)) = (&mut self.noise, law.f.linear_predictor()) else {
            return Ok(());
        };
        let is_ridged = |i: usize| predictor.ridge[i] > 0.0 && !law.is_fixed_at(i);
        if !(0..law.dim()).any(is_ridged) {
            return Ok(());
        }
        if !noise.prior.scale_penalty {
            self.unscaled_ridge = Some(predictor.ridge.into());
            return Ok(());
        }
        let is_only_ridged: Vec<bool> = (0..law.dim())
            .map(|i| is_ridged(i) && !self.is_penalised[i])
            .collect();
        let may_hold_a_level_direction = self.level_among_penalised > 0.0
            && (0..law.dim()).any(|i| is_ridged(i) && self.is_penalised[i]);
        let tied = equalities_among(law, &is_only_ridged);
        let Some(tied) = tied.filter(|_| self.is_cone && !may_hold_a_level_direction) else {
            let cause = "cannot scale the ridge: these bounds, constraints or level directions of g would change \
                         the prior's normaliser; set scale_penalty = false";
            return Err(Error::invalid("[sigma]", cause));
        };
        noise.ridged = (is_only_ridged.iter().filter(|&&own| own).count() - tied) as f64;
        Ok(())
    }

    /// The part of f(β) that ρ² does not multiply.
    pub(crate) fn unscaled_energy(&self, beta: &[f64]) -> f64 {
        let ridge = self.unscaled_ridge.as_deref().unwrap_or_default();
        0.5 * ridge
            .iter()
            .zip(beta)
            .map(|(ridge, beta)| ridge * beta * beta)
            .sum::<f64>()
    }

    /// Finds k and p.
    fn examine_penalty(&mut self, law: Law<'_>) -> Result<()> {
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
        self.scaling = match Scaling::of(law.g).map_err(|error| error.at(table))? {
            Some(Scaling::Homogeneous(0.0)) if self.lambda.is_none() => return Ok(()),
            Some(Scaling::Homogeneous(0.0)) => return Err(refuse("no coordinate is penalised")),
            Some(Scaling::LinearPlusQuadratic) if self.lambda.is_some() => {
                return Err(refuse(
                    "needs g to be homogeneous, but it has no `homogeneity`: it is a sum of two degrees",
                ));
            }
            Some(scaling) => scaling,
            None if !law.g.has(Ability::Value) => {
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
        let penalised = Penalised::of(law)?;
        let Some(tied) = equalities_among(law, &penalised.coordinates) else {
            return Err(refuse(
                "a constraint that ties penalised coordinates to free ones would change the prior's normaliser",
            ));
        };
        let level = penalised.coordinates.iter().filter(|&&own| own).count() - penalised.dimension;
        if level > 0 && law.constraints.is_some() {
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

pub(crate) fn noise(law: Law<'_>, prior: SigmaPrior) -> Result<Noise> {
    prior.check()?;
    let refuse = || {
        Error::invalid(
            "[sigma]",
            "needs f to be least-squares: a `linear_predictor` whose loss is a sum of squares",
        )
    };
    let predictor = law.f.linear_predictor();
    let squares = match (law.f.implicit_quadratic(), &predictor) {
        (Some(ImplicitQuadratic::LeastSquares { loss, .. }), _) => Some(loss),
        (_, predictor) => predictor.as_ref().and_then(|own| own.loss.squares()),
    };
    let squares = squares.ok_or_else(refuse)?;
    Ok(Noise {
        ridged: 0.0,
        prior,
        rows: squares.response().len() as f64,
        squares: dot(squares.response(), squares.response()),
    })
}

/// The number of equalities among the penalised coordinates; `None` if a row ties them to others.
fn equalities_among(law: Law<'_>, is_penalised: &[bool]) -> Option<usize> {
    let Some(constraints) = law.constraints else {
        return Some(0);
    };
    for row in 0..constraints.lower.len() {
        let mut touches = [false; 2];
        constraints.for_each_entry(row, |i, _| {
            touches[usize::from(is_penalised[i])] |= !law.is_fixed_at(i)
        });
        if touches == [true; 2] {
            return None;
        }
    }
    let touches =
        |own: &Condition, kind: bool| own.row.iter().any(|&(i, _)| is_penalised[i] == kind);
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
