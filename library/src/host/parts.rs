//! A host's f and g, and the problems, chains and summaries that come of them.

use crate::{Chain, Check, Model, Recipe, linear_model};
use csample_api::{
    Ability, Error, ErrorKind, Params, Potential, Random, Result, Rgo, SharedOperator, Value,
};
use csample_sampler::foreign::ForeignPotential;
use csample_sampler::{Draws, Monitor, Options, Problem, Registry, Role, SigmaPrior, Variable};
use std::sync::Arc;

/// Reads one number of a variable's summary.
pub type Statistic = fn(&Variable) -> f64;

/// The columns of a summary.
pub const STATISTICS: [(&str, Statistic); 9] = [
    ("mean", |variable| variable.mean),
    ("sd", |variable| variable.sd),
    ("q5", |variable| variable.q5),
    ("median", |variable| variable.median),
    ("q95", |variable| variable.q95),
    ("mcse_mean", |variable| variable.mcse_mean),
    ("ess_bulk", |variable| variable.ess_bulk),
    ("ess_tail", |variable| variable.ess_tail),
    ("rhat", |variable| variable.rhat),
];

/// A new f of a host's callbacks, which nothing else holds.
pub fn potential(callbacks: &ForeignPotential) -> Result<Arc<dyn Potential>> {
    let rows_alone = callbacks
        .linear_predictor()
        .filter(|_| !callbacks.has_own_value());
    Ok(match rows_alone {
        Some(rows) => linear_model(rows.design.clone(), rows.loss, rows.ridge.to_vec())?.into(),
        None => Arc::new(callbacks.clone()),
    })
}

/// A recipe for an f that a chain may change in place, which it can only if nothing else holds it.
pub fn unshared(recipe: &Recipe, callbacks: Option<&ForeignPotential>) -> Result<Recipe> {
    match callbacks {
        Some(callbacks) => potential(callbacks).map(Recipe::of_potential),
        None => Ok(recipe.by_name().unwrap_or_else(|| recipe.clone())),
    }
}

/// A host's problem, with what it was built from.
pub struct Source<'a> {
    /// What the model builds.
    pub problem: &'a Problem<'static>,
    /// The model.
    pub model: &'a Model,
    /// The callbacks behind f.
    pub callbacks: Option<&'a ForeignPotential>,
}

impl Source<'_> {
    /// A warmed-up chain with its own copy of f.
    pub fn chain(
        &self,
        registry: &Registry,
        options: &Options,
        monitor: &mut dyn Monitor,
    ) -> Result<Chain<'static>> {
        self.model.check_scales()?;
        let problem = if self.model.is_plain() && self.problem.is_as_given() {
            let recipe = unshared(&self.model.f, self.callbacks)?;
            let f = recipe.shared_potential(registry, self.problem.dim())?;
            self.problem.with_parts(Some(f), None)?
        } else {
            self.problem.clone()
        };
        Chain::watched(problem, Some((self.model, registry)), options, monitor)
    }
}

/// The problem of a model that has nothing but f and g, which are built as these.
pub fn new_problem(
    model: &Model,
    f: &Arc<dyn Potential>,
    g: &Arc<dyn Rgo>,
    registry: &Registry,
) -> Result<Problem<'static>> {
    let has_latent_rows = f
        .linear_predictor()
        .is_some_and(|predictor| predictor.loss.has_latent_noise());
    if model.count_unknowns() > 0
        || g.has(Ability::NonConvex)
        || f.categorical().is_some()
        || has_latent_rows
    {
        model.build(registry)
    } else {
        Problem::new(f.clone(), g.clone())
    }
}

/// [`Model::log_likelihood`] or [`Model::simulate`], by name.
pub fn pointwise(model: &Model, draws: &Draws, what: &str, seed: u64) -> Result<Vec<f64>> {
    match what {
        "log_likelihood" => model.log_likelihood(draws),
        "replicates" => model.simulate(draws, seed),
        _ => Err(Error::invalid(
            "what",
            "must be \"log_likelihood\" or \"replicates\"",
        )),
    }
}

/// Puts an unknown noise in place of f's own.
pub fn set_sigma_prior(model: &mut Model, prior: SigmaPrior, registry: &Registry) {
    model.sigma = Some(prior);
    for name in model.f.scale_parameters(registry, Role::Potential) {
        model.f.params.remove(name);
    }
}

/// The Kronecker product of matrices, or of operators that are written out.
pub fn kronecker<'a>(factors: impl Iterator<Item = &'a Value>) -> Result<SharedOperator> {
    let matrix = |(number, factor): (usize, &Value)| {
        let name = format!("kronecker: factor {number}");
        let cols = factor.shape().map_or(0, |shape| shape.1);
        Params::new()
            .with(&name, factor.clone())
            .matrix(&name, cols)
    };
    crate::kronecker((1..).zip(factors).map(matrix).collect::<Result<_>>()?)
}

/// A degree of homogeneity that a convex g can have.
pub fn degree(degree: f64) -> Result<f64> {
    if degree == 0.0 || (1.0..f64::INFINITY).contains(&degree) {
        return Ok(degree);
    }
    let cause = format!("is {degree:?}, but a convex g has the degree 0, or at least 1");
    Err(Error::invalid("degree", cause))
}

/// One draw of an oracle, with its arguments and its result checked.
pub fn draw(g: &dyn Rgo, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
    Params::check_vector("v", v, g.dim(), "finite", f64::is_finite)?;
    if !(lambda > 0.0 && lambda.is_normal()) {
        let cause = format!("is {lambda:?}, but must be positive and finite");
        return Err(Error::invalid("lambda", cause));
    }
    if !g.has_oracle() {
        return Err(Error::new(
            ErrorKind::Unsupported,
            "this g has no oracle to draw from; sample a problem that has it",
        ));
    }
    g.draw(lambda, v, rng, x)?;
    if x.iter().all(|x| x.is_finite()) {
        Ok(())
    } else {
        Err(Error::new(ErrorKind::NotFinite, "the draw is not finite"))
    }
}

/// The conformance battery's first failure.
pub fn verdict(checks: Vec<Check>) -> Result<()> {
    let failure = checks
        .into_iter()
        .find_map(|check| Some(format!("{}: {}", check.name, check.failure?)));
    failure.map_or(Ok(()), |failure| {
        Err(Error::new(ErrorKind::Failed, failure))
    })
}
