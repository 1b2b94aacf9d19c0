//! A stateful chain, for use inside a larger Gibbs sampler.

use crate::{
    Error, Model, Monitor, Options, Params, Potential, Problem, Recipe, Registry, Report, Result,
    Rgo, Role,
};
use csample_sampler::Change;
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
}

impl<'a> Chain<'a> {
    /// Tunes a kernel and discards the warm-up. Its steps are those of the run's first chain under the same options.
    pub fn new(problem: Problem<'a>, options: &Options) -> Result<Self> {
        Self::watched(problem, [None, None], options, &mut ())
    }

    /// A chain whose parameters can be [`set`](Self::set) by name, unless the model has an intercept, is standardised, or has priors.
    pub fn from_model(model: &Model, registry: &Registry, options: &Options) -> Result<Self> {
        Self::watched(
            model.build(registry)?,
            model.recipes(registry),
            options,
            &mut (),
        )
    }

    #[doc(hidden)]
    pub fn watched(
        problem: Problem<'a>,
        recipes: [Option<(Recipe, Registry)>; 2],
        options: &Options,
        monitor: &mut dyn Monitor,
    ) -> Result<Self> {
        Ok(Self {
            core: csample_sampler::Chain::new(problem, options, monitor)?,
            recipes,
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
            return Err(place(Error::new(crate::ErrorKind::Unsupported, cause)));
        };
        let (mut recipe, registry, dim) =
            (recipe.clone(), registry.clone(), self.core.problem().dim());
        for (name, value) in changes.iter() {
            // Either of these replaces the other.
            if ["precision", "covariance"].contains(&name) {
                (_, _) = (
                    recipe.params.remove("precision"),
                    recipe.params.remove("covariance"),
                );
            }
            recipe.params.set(name, value.clone());
        }
        match role {
            Role::Potential => self
                .core
                .set_potential(recipe.potential(&registry, dim).map_err(place)?.into())?,
            Role::Rgo => self
                .core
                .set_rgo(recipe.rgo(&registry, dim).map_err(place)?.into())?,
        }
        self.recipes[role as usize] = Some((recipe, registry));
        Ok(())
    }

    /// [`set`](Self::set) for one vector. A Gaussian's `mean` and a least-squares `response` change in place.
    pub fn set_vector(&mut self, role: Role, name: &str, values: &[f64]) -> Result<()> {
        if role == Role::Rgo
            || !self
                .core
                .update_potential(name, values)
                .map_err(|error| error.at("[f]"))?
        {
            return self.set(role, &Params::new().with(name, values));
        }
        self.recipes[role as usize]
            .iter_mut()
            .for_each(|(recipe, _)| recipe.params.overwrite(name, values));
        Ok(())
    }

    /// Replaces f.
    pub fn set_potential(&mut self, f: impl Into<Arc<dyn Potential + 'a>>) -> Result<()> {
        self.core
            .set_potential(f.into())
            .map(|()| self.recipes[Role::Potential as usize] = None)
    }

    /// Replaces g.
    pub fn set_rgo(&mut self, g: impl Into<Arc<dyn Rgo + 'a>>) -> Result<()> {
        self.core
            .set_rgo(g.into())
            .map(|()| self.recipes[Role::Rgo as usize] = None)
    }

    /// Tells the chain that f or g now gives other values, as a closure over changing data does.
    pub fn refresh(&mut self) -> Result<()> {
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
