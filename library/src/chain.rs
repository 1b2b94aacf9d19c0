//! A stateful chain, for use inside a larger Gibbs sampler.

use crate::model::Model;
use crate::recipe::Recipe;
use csample_api::{Error, ErrorKind, Params, Potential, Presence, Result, Rgo};
use csample_sampler::{Change, Monitor, Options, Problem, Registry, Report, Role};
use std::sync::Arc;

/// One warmed-up chain, whose law can be changed between steps.
///
/// Each step leaves the current law exactly invariant. A change keeps the position and the tuning, and
/// recomputes the rest; a change that fails leaves the chain as it was.
///
/// ```
/// use csample::{Chain, Model, Options, Params, Recipe, Registry, Role};
///
/// let f = Recipe::new("gaussian", Params::new().with("mean", [0.0, 0.0]).with("precision", 1.0));
/// let model = Model::new(f, Recipe::new("orthant", Params::new()));
/// let mut chain = Chain::from_model(&model, &Registry::new(), &Options::new())?;
/// chain.set_vector(Role::Potential, "mean", &[50.0, -50.0])?;
/// chain.step(10)?;
/// assert!(chain.position()[0] > 40.0 && chain.position()[1] < 1.0);
/// # Ok::<(), csample::Error>(())
/// ```
pub struct Chain<'a> {
    core: csample_sampler::Chain<'a>,
    /// How f and g were built, where they can be built again.
    recipes: [Option<(Recipe, Registry)>; 2],
    /// Whether f holds its response with offsets or weights folded in, so that a new one cannot take its place.
    has_changed_rows: bool,
}

impl<'a> Chain<'a> {
    /// Tunes a kernel and discards the warm-up. Its steps are those of the run's first chain under the same options.
    pub fn new(problem: Problem<'a>, options: &Options) -> Result<Self> {
        Self::watched(problem, None, options, &mut ())
    }

    /// A chain whose parameters can be [`set`](Self::set) by name, unless the model has an intercept, is standardised, or has priors.
    pub fn from_model(model: &Model, registry: &Registry, options: &Options) -> Result<Self> {
        Self::watched(
            model.build(registry)?,
            Some((model, registry)),
            options,
            &mut (),
        )
    }

    /// `source` is what the problem was built from.
    #[doc(hidden)]
    pub fn watched(
        problem: Problem<'a>,
        source: Option<(&Model, &Registry)>,
        options: &Options,
        monitor: &mut dyn Monitor,
    ) -> Result<Self> {
        // Penalties beside constraints give f and g further coordinates.
        let is_lifted = problem.parts().0.dim() > problem.dim();
        let recipes = match source.filter(|(model, _)| model.is_plain() && !is_lifted) {
            Some((model, registry)) => [&model.f, &model.g].map(|recipe| named(recipe, registry)),
            None => [None, None],
        };
        Ok(Self {
            core: csample_sampler::Chain::new(problem, options, monitor)?,
            recipes,
            has_changed_rows: source
                .is_some_and(|(model, _)| model.offset.is_some() || model.weights.is_some()),
        })
    }

    /// A copy that goes on as this chain would, random numbers and all. A change to one leaves the other as it is.
    pub fn duplicate(&mut self) -> Result<Self> {
        self.duplicate_with(None)
    }

    /// [`duplicate`](Self::duplicate), with a twin of an f that has no recipe. An f changes in place only if it is not shared.
    #[doc(hidden)]
    pub fn duplicate_with(&mut self, twin: Option<Arc<dyn Potential + 'a>>) -> Result<Self> {
        let f = match &self.recipes[Role::Potential as usize] {
            Some((recipe, registry)) => Some(recipe.potential(registry, self.dim())?.into()),
            None => twin,
        };
        Ok(Self {
            core: self.core.duplicate(f)?,
            recipes: self.recipes.clone(),
            has_changed_rows: self.has_changed_rows,
        })
    }

    /// Takes this many steps. After an error the chain stands where it stood before the call.
    pub fn step(&mut self, steps: usize) -> Result<()> {
        self.step_watched(steps, &mut ())
    }

    /// [`step`](Self::step), with a monitor that can cancel.
    pub fn step_watched(&mut self, steps: usize, monitor: &mut dyn Monitor) -> Result<()> {
        self.core.step(steps, monitor)
    }

    /// The number of coordinates, without σ and λ.
    pub fn dim(&self) -> usize {
        self.core.problem().dim()
    }

    /// Where the chain stands.
    pub fn position(&self) -> &[f64] {
        self.core.position()
    }

    /// Moves to a point of positive density.
    pub fn set_position(&mut self, x: &[f64]) -> Result<()> {
        self.core.set_position(x)
    }

    /// Changes some parameters of f or g together. New bounds that exclude the position are an error.
    pub fn set(&mut self, role: Role, changes: &Params) -> Result<()> {
        let place = |error: Error| error.at(format!("[{}]", role.letter()));
        let Some((recipe, registry)) = &self.recipes[role as usize] else {
            let cause = "has no parameters that can be set by name; replace it whole";
            return Err(place(Error::new(ErrorKind::Unsupported, cause)));
        };
        let dim = self.core.problem().dim();
        let build = |recipe: &Recipe| match role {
            Role::Potential => Ok((Some(recipe.potential(registry, dim)?.into()), None)),
            Role::Rgo => Ok((None, Some(recipe.rgo(registry, dim)?.into()))),
        };
        let mut changed = recipe.clone();
        for (name, value) in changes.iter() {
            changed.params.set(name, value.clone());
        }
        // A new optional parameter may be another way to give one that is there, as a covariance is for a precision.
        let (f, g) = build(&changed)
            .or_else(|error: Error| {
                if drop_alternatives(&mut changed, changes, registry, role) {
                    build(&changed)
                } else {
                    Err(error)
                }
            })
            .map_err(place)?;
        let registry = registry.clone();
        self.core.replace(f, g)?;
        self.recipes[role as usize] = Some((changed, registry));
        Ok(())
    }

    /// [`set`](Self::set) for one vector. A Gaussian's `mean` and a least-squares `response` change in place.
    pub fn set_vector(&mut self, role: Role, name: &str, values: &[f64]) -> Result<()> {
        if role == Role::Rgo
            || self.has_changed_rows
            || !self
                .core
                .update_potential(name, values)
                .map_err(|error| error.at("[f]"))?
        {
            return self.set(role, &Params::new().with(name, values));
        }
        if let Some((recipe, _)) = &mut self.recipes[role as usize] {
            recipe.params.overwrite(name, values);
        }
        Ok(())
    }

    /// Replaces f, g or both; after an error, neither. The parameters of a registered kind can then be set by name.
    pub fn replace(
        &mut self,
        f: Option<Recipe>,
        g: Option<Recipe>,
        registry: &Registry,
    ) -> Result<()> {
        let dim = self.core.problem().dim();
        let new_f = f
            .as_ref()
            .map(|f| f.shared_potential(registry, dim))
            .transpose()
            .map_err(|error| error.at("[f]"))?;
        let new_g = g
            .as_ref()
            .map(|g| g.shared_rgo(registry, dim))
            .transpose()
            .map_err(|error| error.at("[g]"))?;
        self.core
            .replace(new_f.map(|f| f as _), new_g.map(|g| g as _))?;
        if let Some(f) = f {
            self.recipes[Role::Potential as usize] = named(&f, registry);
            self.core.audit_at_next_step();
        }
        if let Some(g) = g {
            self.recipes[Role::Rgo as usize] = named(&g, registry);
        }
        Ok(())
    }

    /// Replaces f.
    pub fn set_potential(&mut self, f: impl Into<Arc<dyn Potential + 'a>>) -> Result<()> {
        self.core.replace(Some(f.into()), None)?;
        self.recipes[Role::Potential as usize] = None;
        self.core.audit_at_next_step();
        Ok(())
    }

    /// Replaces g.
    pub fn set_rgo(&mut self, g: impl Into<Arc<dyn Rgo + 'a>>) -> Result<()> {
        self.core.replace(None, Some(g.into()))?;
        self.recipes[Role::Rgo as usize] = None;
        Ok(())
    }

    /// Tells the chain that f or g now gives other values, as a closure over changing data does.
    pub fn refresh(&mut self) -> Result<()> {
        self.core.audit_at_next_step();
        self.core.refresh(Change::Potential)
    }

    /// The method, the seed and the statistics so far. Fails if the chain is stuck.
    pub fn report(&self) -> Result<Report> {
        self.core.report()
    }

    /// The chain's state, without its problem.
    pub fn save(&mut self) -> Result<Vec<u8>> {
        self.core.save()
    }

    /// Takes up a saved state. Set the parameters to those of that moment first.
    ///
    /// Returns `true` if this chain was made from the same problem, options and seed, so that it goes on
    /// exactly as the saved one did. Otherwise it goes on from the saved position with its own tuning.
    pub fn restore(&mut self, saved: &[u8]) -> Result<bool> {
        self.core.restore(saved)
    }
}

fn named(recipe: &Recipe, registry: &Registry) -> Option<(Recipe, Registry)> {
    Some((recipe.by_name()?, registry.clone()))
}

/// Removes the optional parameters that have the shape of a changed optional one. Returns whether there were any.
fn drop_alternatives(
    recipe: &mut Recipe,
    changes: &Params,
    registry: &Registry,
    role: Role,
) -> bool {
    let parameters = registry
        .find(role, &recipe.kind)
        .map_or(&[][..], |entry| entry.parameters());
    let optional = parameters
        .iter()
        .filter(|parameter| parameter.presence == Presence::Optional);
    let (changed, others): (Vec<_>, Vec<_>) =
        optional.partition(|parameter| changes.get(parameter.name).is_some());
    let mut has_dropped = false;
    for other in others {
        if changed
            .iter()
            .any(|parameter: &&csample_api::Parameter| parameter.shape == other.shape)
        {
            has_dropped |= recipe.params.remove(other.name).is_some();
        }
    }
    has_dropped
}
