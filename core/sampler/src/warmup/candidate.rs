//! The kernels that `auto` chooses among.

use crate::base::cost::Forecast;
use crate::base::options::Method;
use crate::kernels::Kernel;
use crate::kernels::gibbs::{self, Gibbs};
use crate::kernels::hamiltonian::{self, Hamiltonian};
use crate::kernels::mixture::{self, Mixture};
use crate::kernels::proximal::Proximal;
use crate::mode::Anchor;
use crate::target::{Context, Target};
use csample_api::Result;

#[derive(Clone, Copy, PartialEq)]
pub enum Candidate {
    Gibbs,
    Hamiltonian { has_soft_walls: bool },
    Mixture,
    Proximal,
}

impl Candidate {
    pub const ALL: [Self; 5] = [
        Self::Gibbs,
        Self::Hamiltonian {
            has_soft_walls: false,
        },
        Self::Hamiltonian {
            has_soft_walls: true,
        },
        Self::Mixture,
        Self::Proximal,
    ];

    pub fn method(self) -> Method {
        match self {
            Self::Gibbs => Method::Gibbs,
            Self::Hamiltonian { .. } => Method::Hamiltonian,
            Self::Mixture => Method::ScaleMixture,
            Self::Proximal => Method::Proximal,
        }
    }

    /// Whether another candidate is sure to do as well.
    pub fn is_redundant(self, asked: Method, target: Target<'_>) -> bool {
        let has_walls = target.g.bounds().is_some() || target.constraints.is_some();
        match self {
            Self::Hamiltonian { has_soft_walls } => has_soft_walls && !has_walls,
            Self::Proximal => asked == Method::Auto && gibbs::check(target).is_ok(),
            Self::Gibbs | Self::Mixture => false,
        }
    }

    /// Fails with the reason if this kernel cannot run.
    pub fn forecast(self, target: Target<'_>, mode: &[f64]) -> Result<Forecast> {
        match self {
            Self::Gibbs => gibbs::check(target).map(|()| Forecast::GIBBS),
            Self::Hamiltonian { has_soft_walls } => {
                hamiltonian::forecast(target, mode, has_soft_walls)
            }
            Self::Mixture => mixture::forecast(target),
            Self::Proximal => Proximal::forecast(target),
        }
    }

    pub fn build(self, anchor: &Anchor, cx: &mut Context<'_>) -> Result<Box<dyn Kernel>> {
        Ok(match self {
            Self::Gibbs => Box::new(Gibbs::new(cx.target)?),
            Self::Hamiltonian { has_soft_walls } => {
                Box::new(Hamiltonian::new(anchor, has_soft_walls, cx)?)
            }
            Self::Mixture => Box::new(Mixture::new(cx.target, &anchor.x)?),
            Self::Proximal => Box::new(Proximal::new(cx.target, anchor)),
        })
    }
}
