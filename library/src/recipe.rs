//! An f or a g by name.

use crate::{Error, Params, Potential, Registry, Result, Rgo, Role};

/// A kind and its parameters: what the `[f]` or the `[g]` of a problem file says.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Recipe {
    /// The name in the [`Registry`], or `product`.
    pub kind: String,
    /// The kind's parameters.
    pub params: Params,
    /// For a `product`: each part's coordinates, counted from 0, and its recipe.
    pub blocks: Vec<(Vec<usize>, Recipe)>,
}

impl Recipe {
    /// The kind that is a sum of oracles on separate coordinates.
    pub const PRODUCT: &str = "product";

    /// A registered kind.
    pub fn new(kind: &str, params: Params) -> Self {
        Self {
            kind: kind.to_owned(),
            params,
            blocks: Vec::new(),
        }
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

    /// Builds an f on `dim` coordinates.
    pub fn potential(&self, registry: &Registry, dim: usize) -> Result<Box<dyn Potential>> {
        registry.potential(&self.kind, dim, &self.params)
    }

    /// Builds a g on `dim` coordinates.
    pub fn rgo(&self, registry: &Registry, dim: usize) -> Result<Box<dyn Rgo>> {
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
        let part = |(number, (coordinates, recipe)): (usize, &(Vec<usize>, Recipe))| {
            let g = recipe
                .rgo(registry, coordinates.len())
                .map_err(|error| error.at(format!("block {number}")))?;
            Ok((coordinates.clone(), g))
        };
        crate::product(
            dim,
            (1..).zip(&self.blocks).map(part).collect::<Result<_>>()?,
        )
    }

    pub(crate) fn implied_dim(&self, registry: &Registry, role: Role) -> Option<usize> {
        registry
            .find(role, &self.kind)
            .ok()?
            .implied_dim(&self.params)
    }
}
