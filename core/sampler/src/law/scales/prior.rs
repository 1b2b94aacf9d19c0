//! The priors on σ and λ.

use csample_api::{Density, Error, Result};

/// A prior on the noise of an f that is a sum of squares.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SigmaPrior {
    /// σ² has the density ∝ (σ²)^(−shape − 1)·exp(−scale/σ²). With both 0 it is Jeffreys' prior.
    pub shape: f64,
    /// See `shape`.
    pub scale: f64,
    /// Whether g acts on β/σ, as in Park and Casella (2008), and not on β. True by default.
    pub scale_penalty: bool,
}

impl SigmaPrior {
    /// p(σ²) ∝ 1/σ².
    pub fn jeffreys() -> Self {
        Self::inverse_gamma(0.0, 0.0)
    }

    /// σ² ~ inverse-gamma(shape, scale).
    pub fn inverse_gamma(shape: f64, scale: f64) -> Self {
        Self {
            shape,
            scale,
            scale_penalty: true,
        }
    }

    pub(crate) fn is_jeffreys(&self) -> bool {
        self.shape == 0.0 && self.scale == 0.0
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.is_jeffreys() {
            return Ok(());
        }
        check_positive("[sigma]", "shape", self.shape)?;
        check_positive("[sigma]", "scale", self.scale)
    }
}

/// A gamma prior on a factor λ that multiplies a homogeneous g, such as the lasso's. g's own weight is then 1 by default.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LambdaPrior {
    /// The density is ∝ t^(shape − 1)·exp(−rate·t).
    pub shape: f64,
    /// See `shape`.
    pub rate: f64,
    /// Whether t is λ², and not λ.
    pub squared: bool,
}

impl LambdaPrior {
    /// λ ~ gamma(shape, rate).
    pub fn gamma(shape: f64, rate: f64) -> Self {
        Self {
            shape,
            rate,
            squared: false,
        }
    }

    /// λ² ~ gamma(shape, rate).
    pub fn gamma_on_square(shape: f64, rate: f64) -> Self {
        Self {
            shape,
            rate,
            squared: true,
        }
    }

    /// The prior of this density, if it is gamma on λ or on λ².
    #[doc(hidden)]
    pub fn of_density(density: Density) -> Option<Self> {
        match density {
            Density::Gamma { shape, rate } => Some(Self::gamma(shape, rate)),
            Density::GammaOnSquare { shape, rate } => Some(Self::gamma_on_square(shape, rate)),
            _ => None,
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_positive("[lambda]", "shape", self.shape)?;
        check_positive("[lambda]", "rate", self.rate)
    }

    /// The power of λ that has the gamma law.
    pub(crate) fn exponent(&self) -> f64 {
        if self.squared { 2.0 } else { 1.0 }
    }

    /// The density of log λ is ∝ λ^power near 0.
    pub(crate) fn power(&self) -> f64 {
        self.shape * self.exponent()
    }

    /// Less the logarithm of the density of log λ.
    pub(crate) fn energy(&self, lambda: f64) -> f64 {
        self.rate * lambda * if self.squared { lambda } else { 1.0 } - self.power() * lambda.ln()
    }

    /// The mode of log λ, as a λ.
    pub(crate) fn typical(&self) -> f64 {
        (self.shape / self.rate).powf(1.0 / self.exponent())
    }
}

fn check_positive(table: &str, name: &str, value: f64) -> Result<()> {
    if value > 0.0 && value.is_finite() {
        return Ok(());
    }
    Err(Error::invalid(
        name,
        format!("is {value:?}, but must be positive and finite, or the prior is improper"),
    )
    .at(table))
}
