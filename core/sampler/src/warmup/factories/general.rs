//! The kernels that `auto` chooses among.

use crate::base::cost::Forecast;
use crate::base::method::Method;
use crate::law::{Context, Law, is_linear};
use crate::mode::Anchor;
use crate::updates::Update;
use crate::updates::coordinate::gibbs::{self, Gibbs};
use crate::updates::gaussian::mixture::{self, Mixture};
use crate::updates::hamiltonian::split::{self, Hamiltonian};
use crate::updates::walks::billiard::Billiard;
use crate::updates::walks::chord::Chord;
use crate::updates::walks::proximal::Proximal;
use csample_api::{Ability, Result};

/// `hamiltonian` holds the equalities as dense rows. It is left out where that alone takes this much work.
const MAX_EQUALITY_WORK: f64 = 2e7;

#[derive(Clone, Copy, PartialEq)]
pub enum Candidate {
    Gibbs,
    Hamiltonian { has_soft_walls: bool },
    Mixture,
    Proximal,
    Chord,
    Billiard,
}

impl Candidate {
    pub const ALL: [Self; 7] = [
        Self::Gibbs,
        Self::Hamiltonian {
            has_soft_walls: false,
        },
        Self::Hamiltonian {
            has_soft_walls: true,
        },
        Self::Mixture,
        Self::Proximal,
        Self::Chord,
        Self::Billiard,
    ];

    pub fn method(self) -> Method {
        match self {
            Self::Gibbs => Method::Gibbs,
            Self::Hamiltonian { .. } => Method::Hamiltonian,
            Self::Mixture => Method::ScaleMixture,
            Self::Proximal => Method::Proximal,
            Self::Chord => Method::CoordinateHitAndRun,
            Self::Billiard => Method::Billiard,
        }
    }

    /// Whether this kernel walks on a frame of the region.
    pub fn is_for_regions(self) -> bool {
        matches!(self, Self::Chord | Self::Billiard)
    }

    /// Whether another of the `entrants` is sure to do as well. A law that is not fixed may be changed by a host.
    pub fn is_redundant(
        self,
        entrants: &[Self],
        asked: Method,
        is_law_fixed: bool,
        law: Law<'_>,
    ) -> bool {
        let has_walls = law.g.bounds().is_some() || law.constraints.is_some();
        let is_outdone =
            || entrants.iter().any(|own| own.is_for_regions()) && needs_frame(law, is_law_fixed);
        match self {
            Self::Hamiltonian {
                has_soft_walls: true,
            } if !has_walls => true,
            _ if asked != Method::Auto => false,
            Self::Hamiltonian { .. } => is_outdone(),
            Self::Proximal => gibbs::check(law).is_ok() || is_outdone(),
            // Only `hamiltonian` follows a host's changes to f exactly.
            Self::Chord | Self::Billiard if !is_law_fixed || law.constraints.is_none() => {
                !needs_frame(law, is_law_fixed)
            }
            _ => false,
        }
    }

    /// Fails with the reason if this kernel cannot run.
    pub fn forecast(self, law: Law<'_>, mode: &[f64]) -> Result<Forecast> {
        match self {
            Self::Gibbs => gibbs::check(law).map(|()| Forecast::GIBBS),
            Self::Hamiltonian { has_soft_walls } => split::forecast(law, mode, has_soft_walls),
            Self::Mixture => mixture::forecast(law),
            Self::Proximal => Proximal::forecast(law),
            Self::Chord => Chord::forecast(law),
            Self::Billiard => Billiard::forecast(law),
        }
    }

    /// `can_round` says that the race has `billiard` too, at a bearable cost.
    pub fn build(
        self,
        anchor: &Anchor,
        is_law_fixed: bool,
        can_round: bool,
        cx: &mut Context<'_>,
    ) -> Result<Box<dyn Update>> {
        Ok(match self {
            Self::Gibbs => Box::new(Gibbs::new(cx.law)?),
            Self::Hamiltonian { has_soft_walls } => {
                Box::new(Hamiltonian::new(anchor, has_soft_walls, cx)?)
            }
            Self::Mixture => Box::new(Mixture::new(cx.law, &anchor.x)?),
            Self::Proximal => Box::new(Proximal::new(cx.law, anchor)),
            Self::Chord => Box::new(Chord::new(anchor, can_round, cx.law)?),
            Self::Billiard => Box::new(Billiard::new(anchor, is_law_fixed, cx)?),
        })
    }
}

/// Whether the law is beyond the kernels that move in x itself: f gives them no scale, or the equalities are many.
fn needs_frame(law: Law<'_>, is_law_fixed: bool) -> bool {
    let has_no_scale = || law.g.has(Ability::Flat) && is_linear(law.f);
    match law.constraints {
        Some(constraints) => {
            law.is_fixed() || has_no_scale() || constraints.orthonormal_work() > MAX_EQUALITY_WORK
        }
        None => is_law_fixed && has_no_scale(),
    }
}
