//! The non-smooth part g, reached through its restricted Gaussian oracle.

use crate::{Blocks, Error, ErrorKind, Random, Result, Support, domain};

/// An optional ability of an [`Rgo`]. Blocks and bounds are declared by their own methods.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ability {
    /// [`Rgo::value`] works.
    Value,
    /// [`Rgo::prox`] works.
    Prox,
    /// [`Rgo::subgradient`] works.
    Subgradient,
    /// g is constant within [`Rgo::bounds`], or everywhere if it has none; on its [`Rgo::support`], if it has one.
    Flat,
    /// [`Rgo::draw_precisions`] works.
    ScaleMixture,
    /// g's value is 0 on a convex set, and +∞ outside it. A box is [`Flat`](Self::Flat) instead.
    Indicator,
    /// g's domain has walls besides its bounds, and [`Rgo::first_hit`] finds them without a search.
    FirstHit,
    /// g is not convex, as the horseshoe is not. A model takes it if it is a [`ScaleMixture`](Self::ScaleMixture) with a value.
    NonConvex,
}

impl Ability {
    /// Every ability.
    pub const ALL: &[Self] = &[
        Self::Value,
        Self::Prox,
        Self::Subgradient,
        Self::Flat,
        Self::ScaleMixture,
        Self::Indicator,
        Self::FirstHit,
        Self::NonConvex,
    ];

    /// The name that messages and the plugin ABI use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Value => "value",
            Self::Prox => "prox",
            Self::Subgradient => "subgradient",
            Self::Flat => "flat",
            Self::ScaleMixture => "scale_mixture",
            Self::Indicator => "indicator",
            Self::FirstHit => "first_hit",
            Self::NonConvex => "non_convex",
        }
    }
}

/// An oracle's λ with its square root, worked out once for many draws.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
#[repr(C)]
pub struct Width {
    /// λ, the variance of the Gaussian factor.
    pub lambda: f64,
    /// √λ.
    pub sd: f64,
    /// 1/√λ.
    pub inverse_sd: f64,
}

impl Width {
    /// The width of variance `lambda`.
    #[inline]
    pub fn new(lambda: f64) -> Self {
        let sd = lambda.sqrt();
        Self {
            lambda,
            sd,
            inverse_sd: 1.0 / sd,
        }
    }
}

pub(crate) fn lacks(ability: &str) -> Error {
    Error::new(
        ErrorKind::Unsupported,
        format!("g has no `{ability}` ability"),
    )
}

/// A convex g, with or without a restricted Gaussian oracle.
///
/// [`draw`](Self::draw) is enough to sample exactly. So is a value with a subgradient or a prox, or the value of an
/// [`Indicator`](Ability::Indicator). Each further ability opens a faster method.
/// Callers pass finite numbers, positive λ, and slices of the stated lengths.
pub trait Rgo: Send + Sync {
    /// The number of coordinates.
    fn dim(&self) -> usize;

    /// Writes to `x` an exact draw from the density ∝ exp(−‖x − v‖²/(2λ) − g(x)).
    fn draw(&self, _lambda: f64, _v: &[f64], _rng: &mut Random, _x: &mut [f64]) -> Result<()> {
        Err(lacks("draw"))
    }

    /// Whether [`draw`](Self::draw) works. A g that leaves it out must return `false`.
    fn has_oracle(&self) -> bool {
        true
    }

    /// Whether this oracle has the ability.
    fn has(&self, _ability: Ability) -> bool {
        false
    }

    /// g(x), which is +∞ outside g's domain.
    fn value(&self, _x: &[f64]) -> Result<f64> {
        Err(lacks("value"))
    }

    /// Writes to `x` the minimiser of Σ (xᵢ − vᵢ)²/(2λᵢ) + g(x).
    ///
    /// `lambda` has an entry for each coordinate. They are equal within a block, and all equal
    /// if the oracle declares no blocks.
    fn prox(&self, _lambda: &[f64], _v: &[f64], _x: &mut [f64]) -> Result<()> {
        Err(lacks("prox"))
    }

    /// For exp(−g(x)) = ∫ exp(−½·Σ τᵢ·(xᵢ − cᵢ)²) dm(τ): writes a draw of τ given `x`.
    fn draw_precisions(
        &self,
        _x: &[f64],
        _rng: &mut Random,
        _precisions: &mut [f64],
    ) -> Result<()> {
        Err(lacks("scale_mixture"))
    }

    /// The c of [`draw_precisions`](Self::draw_precisions), unless it is 0.
    fn mixture_centre(&self) -> Option<&[f64]> {
        None
    }

    /// The degree k for which g(c·x) = cᵏ·g(x) for all c > 0, its bounds aside: 1 for a norm, 2 for a ridge, and 0
    /// for the indicator of a cone. A prior that scales g asks for it.
    fn homogeneity(&self) -> Option<f64> {
        None
    }

    /// Writes to `slope` a subgradient of g at a point `x` within its bounds. Outside g's domain it may write anything.
    ///
    /// That of an [`Indicator`](Ability::Indicator) is 0, and needs no code.
    fn subgradient(&self, _x: &[f64], slope: &mut [f64]) -> Result<()> {
        if !self.has(Ability::Indicator) {
            return Err(lacks("subgradient"));
        }
        slope.fill(0.0);
        Ok(())
    }

    /// The t at which x + t·`step` leaves g's domain. It writes an outward `normal` there, of any length.
    ///
    /// `x` is in the domain, or on its edge but for rounding. x + `step` is outside it, and within the bounds.
    /// By default it searches, with the prox if there is one, and otherwise with the value.
    fn first_hit(&self, x: &[f64], step: &[f64], normal: &mut [f64]) -> Result<f64> {
        domain::search_for_hit(self, x, step, normal)
    }

    /// The equalities that hold throughout g's domain. The value must be finite where they hold but for rounding.
    fn support(&self) -> Option<Support<'_>> {
        None
    }

    /// The lower and upper bounds of a box that holds g's domain.
    fn bounds(&self) -> Option<(&[f64], &[f64])> {
        None
    }

    /// The blocks over which g is a sum. A g with an oracle that declares them provides [`draw_block`](Self::draw_block).
    fn blocks(&self) -> Option<&Blocks> {
        None
    }

    /// [`draw`](Self::draw) for one block: `v` and `x` hold only that block's coordinates.
    fn draw_block(
        &self,
        _block: usize,
        _width: &Width,
        _v: &[f64],
        _rng: &mut Random,
        _x: &mut [f64],
    ) -> Result<()> {
        Err(lacks("blocks"))
    }

    /// [`draw_block`](Self::draw_block) for a block of one coordinate. Override it only for speed.
    fn draw_scalar(&self, block: usize, width: &Width, v: f64, rng: &mut Random) -> Result<f64> {
        let mut x = [0.0];
        self.draw_block(block, width, &[v], rng, &mut x)?;
        Ok(x[0])
    }

    /// Whether a run may call this from several threads. If not, every call stays on the caller's.
    fn allows_threads(&self) -> bool {
        true
    }
}
