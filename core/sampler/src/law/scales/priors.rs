//! The priors of a problem's unknown scales, with what they need to know of its f and its penalties.
//!
//! With ρ = 1/σ, f at unit noise, and G = g + Σ h(D·x), the posterior of (β, ρ, λ) is
//!
//! p(ρ)·p(λ) · ρⁿ·exp(−ρ²·f(β)) · λ^(p/k)·ρᵖ·exp(−λ·G(ρ·β)),
//!
//! for n rows, and a G of degree k that penalises p dimensions. The last two ρ are absent unless σ scales the penalty.
//! A ridge that σ scales is part of f, and brings a ρ for each further dimension that it holds. Any other is taken out of f.
//!
//! A law with further scales has a [`Several`], whose parts then say how each scale acts on the penalties, σ and λ too.

use super::homogeneity::Scaling;
use super::prior::{LambdaPrior, SigmaPrior};
use super::several::Several;
use std::sync::Arc;

/// An unknown σ, with what the data say of it.
#[derive(Clone, Copy, Debug)]
pub struct Noise {
    pub prior: SigmaPrior,
    /// n.
    pub rows: f64,
    /// ‖y‖².
    pub squares: f64,
    /// The dimensions that a ridge scaled by σ holds, and the penalties do not.
    pub ridged: f64,
}

impl Noise {
    /// The power of ρ in the likelihood times the prior.
    pub fn power(&self) -> f64 {
        self.rows + self.ridged + 2.0 * self.prior.shape - 1.0
    }
}

/// One unknown scale.
#[derive(Clone, Copy, Debug)]
pub enum Scale {
    /// σ, which the sampler holds as ρ = 1/σ.
    Noise(Noise),
    /// λ, a factor on every penalty.
    Weight(LambdaPrior),
    /// Any other of [`Several`].
    Other,
}

impl Scale {
    /// The value that a draw shows from the one that the sampler holds, and the other way round.
    pub fn convert(&self, value: f64) -> f64 {
        match self {
            Self::Noise(_) => value.recip(),
            Self::Weight(_) | Self::Other => value,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Priors {
    /// In the order in which they follow the coordinates in a draw.
    pub scales: Vec<Scale>,
    /// How G scales, where a prior scales it.
    pub scaling: Scaling,
    /// The dimension of the region.
    pub moving: f64,
    /// p.
    pub penalised: f64,
    /// Whether G depends on each coordinate.
    pub is_penalised: Arc<[bool]>,
    /// Whether the bounds and constraints are a cone.
    pub is_cone: bool,
    /// f's ridge, if σ is unknown and does not scale it.
    pub unscaled_ridge: Option<Arc<[f64]>>,
    pub several: Option<Arc<Several>>,
}

impl Priors {
    #[inline]
    pub fn noise(&self) -> Option<Noise> {
        self.scales.iter().find_map(|scale| match scale {
            Scale::Noise(noise) => Some(*noise),
            _ => None,
        })
    }

    /// The noise, if it is that of a sum of squares, so that f at any σ is a multiple of f at 1.
    #[inline]
    pub fn squared_noise(&self) -> Option<Noise> {
        self.noise().filter(|_| {
            self.several
                .as_ref()
                .is_none_or(|several| several.of_loss.is_none())
        })
    }

    pub fn is_convex(&self) -> bool {
        self.several.as_deref().is_none_or(Several::is_convex)
    }

    pub fn noise_mut(&mut self) -> Option<&mut Noise> {
        self.scales.iter_mut().find_map(|scale| match scale {
            Scale::Noise(noise) => Some(noise),
            _ => None,
        })
    }

    #[inline]
    pub fn lambda(&self) -> Option<LambdaPrior> {
        self.scales.iter().find_map(|scale| match scale {
            Scale::Weight(prior) => Some(*prior),
            _ => None,
        })
    }

    /// The part of f(β) that ρ² does not multiply.
    pub fn unscaled_energy(&self, beta: &[f64]) -> f64 {
        let ridge = self.unscaled_ridge.as_deref().unwrap_or_default();
        0.5 * ridge
            .iter()
            .zip(beta)
            .map(|(ridge, beta)| ridge * beta * beta)
            .sum::<f64>()
    }

    /// Whether G acts on β/σ.
    #[inline]
    pub fn scales_penalty(&self) -> bool {
        self.noise().is_some_and(|noise| noise.prior.scale_penalty)
    }

    /// k.
    pub fn degree(&self) -> f64 {
        self.scaling.lowest_degree()
    }

    /// The variables that follow the coordinates in a draw.
    pub fn names(&self) -> Vec<&str> {
        match &self.several {
            Some(several) => several
                .unknowns
                .iter()
                .map(|unknown| unknown.name.as_str())
                .collect(),
            None => self
                .noise()
                .map(|_| "sigma")
                .into_iter()
                .chain(self.lambda().map(|_| "lambda"))
                .collect(),
        }
    }

    /// Their number.
    pub fn count(&self) -> usize {
        self.scales.len()
    }

    /// Whether the two differ only in the data, so that the same moves of the scales suit both.
    pub fn are_like(&self, other: &Self) -> bool {
        let counts = |priors: &Self| (priors.scaling, priors.moving, priors.penalised);
        let flags = |priors: &Self| {
            (
                priors.is_cone,
                priors.scales_penalty(),
                priors.unscaled_ridge.is_some(),
            )
        };
        let parts = |priors: &Self| priors.several.as_ref().map(Arc::as_ptr);
        parts(self) == parts(other)
            && counts(self) == counts(other)
            && flags(self) == flags(other)
            && self.is_penalised == other.is_penalised
    }
}
