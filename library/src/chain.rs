//! A stateful chain, for use inside a larger Gibbs sampler.

use crate::model::Model;
use crate::penalty::label;
use crate::recipe::Recipe;
use csample_api::{Error, ErrorKind, Params, Potential, Presence, Result, Rgo};
use csample_sampler::{Monitor, Options, Problem, Registry, Report, Role};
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
    /// How f and g were built, where one can be built again by itself.
    recipes: [Option<(Recipe, Registry)>; 2],
    source: Option<Source>,
    /// Whether f holds its response with offsets or weights folded in, so that a new one cannot take its place.
    has_changed_rows: bool,
}

/// The model of a chain's law, with the changes so far.
#[derive(Clone)]
struct Source {
    model: Model,
    registry: Registry,
    /// Whether the sampler has f and g as the user gave them. The model's own are then not kept up to date.
    is_plain: bool,
}

impl<'a> Chain<'a> {
    /// Tunes a kernel and discards the warm-up. Its steps are those of the run's first chain under the same options.
    pub fn new(problem: Problem<'a>, options: &Options) -> Result<Self> {
        Self::watched(problem, None, options, &mut ())
    }

    /// A chain whose parameters, penalties and constraints can be set by name.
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
        let origin = problem
            .origin::<(Model, Registry)>()
            .map(|(model, registry)| (model, registry));

        let source = source.or(origin).map(|(model, registry)| Source {
            model: model.clone(),
            registry: registry.clone(),
            is_plain: model.is_plain() && problem.is_as_given(),
        });
        let recipes = match source.as_ref().filter(|source| source.is_plain) {
            Some(Source {
                model, registry, ..
            }) => [&model.f, &model.g].map(|recipe| named(recipe, registry)),
            None => [None, None],
        };
        Ok(Self {
            core: csample_sampler::Chain::new(problem, options, monitor)?,
            recipes,
            has_changed_rows: source.as_ref().is_some_and(|Source { model, .. }| {
                model.offset.is_some() || model.weights.is_some()
            }),
            source,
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
            source: self.source.clone(),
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
        if let Some((recipe, registry)) = self.recipes[role as usize].clone() {
            let dim = self.core.problem().dim();
            let (changed, (f, g)) =
                with_changes(recipe, changes, &registry, role, |recipe| match role {
                    Role::Potential => Ok((Some(recipe.potential(&registry, dim)?.into()), None)),
                    Role::Rgo => Ok((None, Some(recipe.rgo(&registry, dim)?.into()))),
                })
                .map_err(|error| error.at(format!("[{}]", role.letter())))?;
            self.core.replace(f, g)?;
            self.recipes[role as usize] = Some((changed, registry));
            return Ok(());
        }
        let cause = "has no parameters that can be set by name; replace it whole";
        let unnamed =
            || Error::new(ErrorKind::Unsupported, cause).at(format!("[{}]", role.letter()));
        let Source {
            mut model,
            registry,
            ..
        } = self
            .source
            .clone()
            .filter(|source| !source.is_plain)
            .ok_or_else(unnamed)?;
        let recipe = part(&mut model, role).by_name().ok_or_else(unnamed)?;
        let (_, problem) = with_changes(recipe, changes, &registry, role, |recipe| {
            *part(&mut model, role) = recipe.clone();
            model.build(&registry)
        })?;
        self.core.change_to(problem, false)?;
        self.source = Some(Source {
            model,
            registry,
            is_plain: false,
        });
        Ok(())
    }

    /// Changes some parameters of the penalty at this place, counted from 0: any of h's, or `matrix`.
    pub fn set_penalty(&mut self, place: usize, changes: &Params) -> Result<()> {
        let Source {
            mut model,
            registry,
            ..
        } = self.source("[[penalties]]")?;
        let count = model.penalties.len();
        let Some(penalty) = model.penalties.get_mut(place) else {
            return Err(Error::invalid(
                &label(place),
                format!("is not there: the model has {count}"),
            ));
        };
        for (name, value) in changes.iter() {
            if name == "matrix" {
                penalty.matrix = value.clone();
            } else if penalty.h.kind.is_empty() {
                return Err(Error::invalid(
                    &label(place),
                    "has no parameters that can be set by name",
                ));
            } else {
                penalty.h.release();
                penalty.h.params.set(name, value.clone());
            }
        }
        self.follow(model, registry, false)
    }

    /// Changes the constraints' `lower`, `upper` or `matrix`. New ones that exclude the position are an error.
    pub fn set_constraints(&mut self, changes: &Params) -> Result<()> {
        let Source {
            mut model,
            registry,
            ..
        } = self.source("[constraints]")?;
        let Some(constraints) = &mut model.constraints else {
            return Err(Error::invalid(
                "[constraints]",
                "cannot be set, since the model has none",
            ));
        };
        for (name, value) in changes.iter() {
            constraints.set(name, value.clone());
        }
        self.follow(model, registry, false)
    }

    fn source(&self, table: &str) -> Result<Source> {
        let cause = "can be set only in a chain that was made from a model, and whose f and g are still that model's";
        self.source
            .clone()
            .ok_or_else(|| Error::new(ErrorKind::Unsupported, cause).at(table))
    }

    /// f or g is no longer what the model would build.
    fn keep_source_if_plain(&mut self) {
        self.source.take_if(|source| !source.is_plain);
    }

    /// Takes up a changed model. With `may_be_stale`, all that was derived from an operator or a callback is made again.
    fn follow(&mut self, mut model: Model, registry: Registry, may_be_stale: bool) -> Result<()> {
        let is_plain = self.source.as_ref().is_some_and(|source| source.is_plain);
        let problem = if is_plain {
            let (f, g) = self.core.problem().parts();
            let (mut f, g) = (f.clone(), g.clone());
            let additions = model.additions(f.dim(), &registry)?;
            if let Some((recipe, registry)) = self.recipes[Role::Potential as usize]
                .as_ref()
                .filter(|(recipe, _)| may_be_stale && recipe.has_operators())
            {
                let recipe = if additions.has_region() {
                    recipe.clone().with_matrices()?
                } else {
                    recipe.clone()
                };
                f = recipe
                    .potential(registry, f.dim())
                    .map_err(|error| error.at("[f]"))?
                    .into();
            }
            additions.beside(f, g)?
        } else {
            if may_be_stale && model.f.has_operators() {
                model.f.release();
            }
            model.build(&registry)?
        };
        self.core.change_to(problem, may_be_stale)?;
        self.source = Some(Source {
            model,
            registry,
            is_plain,
        });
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
        match self.source.as_mut().filter(|source| !source.is_plain) {
            Some(Source { model, .. }) if model.f.params.get(name).is_some() => {
                model.f.release();
                model.f.params.overwrite(name, values);
            }
            _ => self.keep_source_if_plain(),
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
        if let Some(source) = self
            .source
            .as_ref()
            .filter(|source| !source.is_plain && source.model.keeps_design())
        {
            let mut model = source.model.clone();
            model.g = g.unwrap_or(model.g);
            model.f = f.unwrap_or(model.f);
            // An unknown noise takes the place of the new f's own.
            for name in model.sigma.map_or(Vec::new(), |_| {
                model.f.scale_parameters(registry, Role::Potential)
            }) {
                model.f.params.remove(name);
            }
            model.check_scales()?;
            self.core.audit_at_next_step();
            return self.follow(model, registry.clone(), false);
        }
        f.iter().chain(&g).try_for_each(Recipe::check_known)?;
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
        self.keep_source_if_plain();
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
        self.keep_source_if_plain();
        self.recipes[Role::Potential as usize] = None;
        self.core.audit_at_next_step();
        Ok(())
    }

    /// Replaces g.
    pub fn set_rgo(&mut self, g: impl Into<Arc<dyn Rgo + 'a>>) -> Result<()> {
        self.core.replace(None, Some(g.into()))?;
        self.keep_source_if_plain();
        self.recipes[Role::Rgo as usize] = None;
        Ok(())
    }

    /// Tells the chain that f, g or an operator now gives other values, as a closure over changing data does.
    pub fn refresh(&mut self) -> Result<()> {
        self.core.audit_at_next_step();
        let f = self.recipes[Role::Potential as usize]
            .as_ref()
            .filter(|(recipe, _)| recipe.has_operators());
        match (self.source.as_ref(), f) {
            (Some(source), _)
                if !source.is_plain || f.is_some() || source.model.has_operators() =>
            {
                self.follow(source.model.clone(), source.registry.clone(), true)
            }
            (_, Some(_)) => self.set(Role::Potential, &Params::new()),
            _ => self.core.refresh_all(),
        }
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

fn part(model: &mut Model, role: Role) -> &mut Recipe {
    match role {
        Role::Potential => &mut model.f,
        Role::Rgo => &mut model.g,
    }
}

/// The changed recipe, and what `build` makes of it.
fn with_changes<T>(
    mut recipe: Recipe,
    changes: &Params,
    registry: &Registry,
    role: Role,
    mut build: impl FnMut(&Recipe) -> Result<T>,
) -> Result<(Recipe, T)> {
    for (name, value) in changes.iter() {
        recipe.params.set(name, value.clone());
    }
    let built = match build(&recipe) {
        // A new optional parameter may be another way to give one that is there, as a covariance is for a precision.
        Err(_) if drop_alternatives(&mut recipe, changes, registry, role) => build(&recipe),
        outcome => outcome,
    }?;
    Ok((recipe, built))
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
