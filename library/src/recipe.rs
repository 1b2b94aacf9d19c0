//! An f or a g: by name, or the user's own.

use csample_api::{Error, Params, Potential, Presence, Result, Rgo, SharedRgo, Value};
use csample_sampler::{Registry, Role};
use std::fmt;
use std::sync::Arc;

/// What the `[f]` or the `[g]` of a problem file says: a kind and its parameters. Or an f or a g of your own.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Recipe {
    /// The name in the [`Registry`], or `product`. It is empty for your own f or g.
    pub kind: String,
    /// The kind's parameters.
    pub params: Params,
    /// For a `product`: each part's coordinates, counted from 0, and its recipe.
    pub blocks: Vec<(Vec<usize>, Recipe)>,
    built: Option<Built>,
    /// A scale that a host left out, for a prior to take its place. It is 1 meanwhile.
    absent_scale: Option<&'static str>,
}

#[derive(Clone)]
enum Built {
    Potential(Arc<dyn Potential>),
    Rgo(Arc<dyn Rgo>),
}

impl fmt::Debug for Built {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Built")
    }
}

impl PartialEq for Built {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Potential(ours), Self::Potential(theirs)) => Arc::ptr_eq(ours, theirs),
            (Self::Rgo(ours), Self::Rgo(theirs)) => Arc::ptr_eq(ours, theirs),
            _ => false,
        }
    }
}

impl Recipe {
    /// The kind that is a sum of oracles on separate coordinates.
    pub const PRODUCT: &str = "product";

    /// Among a product's coordinates: the intercept of a [`Model`](crate::Model) that has one.
    pub const INTERCEPT: usize = usize::MAX;

    /// A registered kind.
    pub fn new(kind: &str, params: Params) -> Self {
        Self {
            kind: kind.to_owned(),
            params,
            blocks: Vec::new(),
            built: None,
            absent_scale: None,
        }
    }

    /// f = 0.
    pub fn uniform() -> Self {
        Self::new("uniform", Params::new())
    }

    /// g = 0.
    pub fn zero() -> Self {
        Self::new("zero", Params::new())
    }

    /// A sum of oracles on separate coordinates. Coordinates in no block are free.
    pub fn product(blocks: Vec<(Vec<usize>, Recipe)>) -> Self {
        Self {
            blocks,
            ..Self::new(Self::PRODUCT, Params::new())
        }
    }

    /// Your own f. A model asks it for abilities, as it does a registered kind.
    pub fn of_potential(f: impl Into<Arc<dyn Potential>>) -> Self {
        Self {
            built: Some(Built::Potential(f.into())),
            ..Self::new("", Params::new())
        }
    }

    /// Your own g.
    pub fn of_rgo(g: impl Into<Arc<dyn Rgo>>) -> Self {
        Self {
            built: Some(Built::Rgo(g.into())),
            ..Self::new("", Params::new())
        }
    }

    /// Builds an f of a registered kind on `dim` coordinates.
    pub fn potential(&self, registry: &Registry, dim: usize) -> Result<Box<dyn Potential>> {
        registry.potential(&self.kind, dim, &self.params)
    }

    /// Builds a g on `dim` coordinates.
    pub fn rgo(&self, registry: &Registry, dim: usize) -> Result<Box<dyn Rgo>> {
        if let Some(Built::Rgo(g)) = &self.built {
            return Ok(Box::new(SharedRgo(g.clone())));
        }
        if self.kind != Self::PRODUCT {
            return registry.rgo(&self.kind, dim, &self.params);
        }
        csample_sampler::limits::check_dim(dim)?;
        if let Some((name, _)) = self.params.iter().next() {
            return Err(Error::invalid(
                name,
                "belongs in one of the product's blocks",
            ));
        }
        let mut parts = Vec::new();
        for (number, (coordinates, recipe)) in (1..).zip(&self.blocks) {
            let g = recipe
                .rgo(registry, coordinates.len())
                .map_err(|error| error.at(format!("block {number}")))?;
            parts.push((coordinates.clone(), g));
        }
        csample_combinators::product(dim, parts)
    }

    /// The f that this recipe holds, or else a new one.
    #[doc(hidden)]
    pub fn shared_potential(&self, registry: &Registry, dim: usize) -> Result<Arc<dyn Potential>> {
        match &self.built {
            Some(Built::Potential(f)) => Ok(f.clone()),
            _ => self.potential(registry, dim).map(Arc::from),
        }
    }

    /// The g that this recipe holds, or else a new one.
    #[doc(hidden)]
    pub fn shared_rgo(&self, registry: &Registry, dim: usize) -> Result<Arc<dyn Rgo>> {
        match &self.built {
            Some(Built::Rgo(g)) => Ok(g.clone()),
            _ => self.rgo(registry, dim).map(Arc::from),
        }
    }

    /// Builds the f or the g now and holds it, so that no model builds it again. Its parameters must not change after.
    #[doc(hidden)]
    pub fn hold(mut self, registry: &Registry, role: Role, dim: usize) -> Result<Self> {
        for parameter in registry
            .find(role, &self.kind)
            .map_or(&[][..], |entry| entry.parameters())
        {
            if parameter.is_scale
                && parameter.presence == Presence::Required
                && self.params.get(parameter.name).is_none()
            {
                self.params.set(parameter.name, 1.0);
                self.absent_scale = Some(parameter.name);
            }
        }
        let unit = self.at_unit_priors();
        self.built = Some(match role {
            Role::Potential => Built::Potential(unit.shared_potential(registry, dim)?),
            Role::Rgo => Built::Rgo(unit.shared_rgo(registry, dim)?),
        });
        Ok(self)
    }

    /// Fails if [`hold`](Self::hold) stood in for a scale, here or in a block.
    #[doc(hidden)]
    pub fn check_scales(&self) -> Result<()> {
        match self.absent_scale {
            Some(name) => Err(Error::invalid(
                name,
                "is missing; give it, or give the problem a prior on it",
            )),
            None => self
                .blocks
                .iter()
                .try_for_each(|(_, block)| block.check_scales()),
        }
    }

    /// [`check_scales`](Self::check_scales), for a use outside a model, where no parameter may be a prior.
    #[doc(hidden)]
    pub fn check_known(&self) -> Result<()> {
        if self.count_priors() > 0 {
            return Err(Error::invalid(
                "prior",
                "stands for a scale, so this part can only be sampled in a problem",
            ));
        }
        self.check_scales()
    }

    /// The parameters that are priors, here and in the blocks.
    pub(crate) fn count_priors(&self) -> usize {
        self.params.priors().count()
            + self
                .blocks
                .iter()
                .map(|(_, block)| block.count_priors())
                .sum::<usize>()
    }

    /// This recipe with 1 in place of each prior.
    #[doc(hidden)]
    pub fn at_unit_priors(&self) -> Self {
        let mut unit = self.clone();
        self.params
            .priors()
            .for_each(|(name, _)| unit.params.set(name, 1.0));
        unit.blocks
            .iter_mut()
            .for_each(|(_, block)| *block = block.at_unit_priors());
        unit
    }

    /// Whether it and its blocks are kinds, with no operator among their parameters.
    pub(crate) fn is_registered(&self) -> bool {
        !self.kind.is_empty()
            && !self.has_operators()
            && self.blocks.iter().all(|(_, block)| block.is_registered())
    }

    /// The kind and its parameters without what was built of them; `None` for the user's own f or g.
    #[doc(hidden)]
    pub fn by_name(&self) -> Option<Self> {
        (!self.kind.is_empty()).then(|| Self {
            built: None,
            ..self.clone()
        })
    }

    /// This recipe with each operator written out.
    pub(crate) fn with_matrices(self) -> Result<Self> {
        let mut written = None;
        for (name, value) in self.params.iter() {
            if let Value::Operator(operator) = value {
                let matrix = operator.to_matrix().map_err(|error| error.at(name))?;
                let recipe =
                    written.get_or_insert_with(|| Self::new(&self.kind, self.params.clone()));
                recipe.params.set(name, matrix);
            }
        }
        Ok(written.unwrap_or(self))
    }

    pub(crate) fn has_operators(&self) -> bool {
        self.params
            .iter()
            .any(|(_, value)| matches!(value, Value::Operator(_)))
    }

    /// Drops what was built of a registered kind, before its parameters change.
    pub(crate) fn release(&mut self) {
        self.built.take_if(|_| !self.kind.is_empty());
    }

    pub(crate) fn is_built(&self) -> bool {
        self.built.is_some()
    }

    pub(crate) fn implied_dim(&self, registry: &Registry, role: Role) -> Option<usize> {
        match &self.built {
            Some(Built::Potential(f)) => Some(coefficients_of(&**f)),
            Some(Built::Rgo(g)) => Some(g.dim()),
            None => registry
                .find(role, &self.kind)
                .ok()?
                .implied_dim(&self.params),
        }
    }

    /// The names of the parameters that the kind declares as its scale.
    #[doc(hidden)]
    pub fn scale_parameters(&self, registry: &Registry, role: Role) -> Vec<&'static str> {
        let parameters = registry
            .find(role, &self.kind)
            .map_or(&[][..], |entry| entry.parameters());
        parameters
            .iter()
            .filter(|parameter| parameter.is_scale)
            .map(|parameter| parameter.name)
            .collect()
    }

    /// Gives each absent scale the value 1, in every part of a product too.
    pub(crate) fn fill_in_scales(&mut self, registry: &Registry, role: Role) {
        for name in self.scale_parameters(registry, role) {
            if self.params.get(name).is_none() {
                self.params.set(name, 1.0);
            }
        }
        for (_, part) in &mut self.blocks {
            part.fill_in_scales(registry, role);
        }
    }

    pub(crate) fn acts_on_intercept(&self) -> bool {
        self.blocks
            .iter()
            .any(|(coordinates, _)| coordinates.contains(&Self::INTERCEPT))
    }

    /// This g of `dim` predictors, on coordinates that begin with the intercept.
    pub(crate) fn after_intercept(self, dim: usize) -> Self {
        if !self.acts_on_intercept() {
            return Self::product(vec![((1..=dim).collect(), self)]);
        }
        let mut shifted = self;
        for coordinate in shifted
            .blocks
            .iter_mut()
            .flat_map(|(coordinates, _)| coordinates)
        {
            *coordinate = if *coordinate == Self::INTERCEPT {
                0
            } else {
                *coordinate + 1
            };
        }
        shifted
    }
}

/// The coordinates of f that a g is written for: all of them, or for an f of several classes its design's columns.
pub fn coefficients_of(f: &dyn Potential) -> usize {
    f.categorical()
        .map_or(f.dim(), |classes| classes.ridge.len())
}
