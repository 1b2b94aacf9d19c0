//! The methods, and their names.

use super::spelling::unknown;
use csample_api::{Error, Result};
use std::{fmt, str::FromStr};

/// A way to sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Chooses among the exact methods by what f and g offer.
    #[default]
    Auto,
    /// Shen, Tian and Lee's sampler: independent, approximate draws for a strongly convex f.
    Composite,
    /// The same alternation, Metropolised: exact, and needs only a gradient and an oracle.
    Proximal,
    /// Oracle calls as conditionals: exact, for a quadratic f and a g with blocks.
    Gibbs,
    /// Exact harmonic motion with bounces, and Metropolised kicks for the rest: for any f, and a g with a value and a slope.
    Hamiltonian,
    /// All of x at once, given a precision for each coordinate: exact, for a quadratic f and a g that is a scale mixture.
    ScaleMixture,
    /// The paper's baseline for a Gaussian in a box: an exact draw along a random chord.
    HitAndRun,
    /// Independent draws from a Gaussian in a box, by dropping those outside. It gives up if too few are inside.
    Rejection,
    /// For a regression: one coefficient at a time, on cached scores, so that a sweep costs the design's non-zeros.
    Coordinate,
    /// For a regression with few rows: the fit, σ and λ with the coefficients integrated out, and then all of those at once.
    Collapsed,
    /// For a regression with few columns: Hamiltonian motion about the Laplace approximation.
    Laplace,
    /// For a region: straight flights between its walls, after rounding. For any f, and a g with a value and a slope.
    Billiard,
    /// For a region with sparse rows: an exact draw along each free variable's chord. For a diagonal quadratic f and a flat g.
    CoordinateHitAndRun,
    /// For operators and penalties on Dx, by products alone: Hamiltonian motion under a diagonal metric, with free bounces.
    Leapfrog,
    /// Independent draws from a Gaussian within bounds and inequalities, by minimax tilting. It predicts its acceptance first.
    Tilting,
    /// For a regression with several scales, on squares or a mixture of them: Gibbs draws of chunks and of grouping factors.
    Blocked,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::Composite,
        Self::Proximal,
        Self::Gibbs,
        Self::Hamiltonian,
        Self::ScaleMixture,
        Self::HitAndRun,
        Self::Rejection,
        Self::Coordinate,
        Self::Collapsed,
        Self::Laplace,
        Self::Billiard,
        Self::CoordinateHitAndRun,
        Self::Leapfrog,
        Self::Tilting,
        Self::Blocked,
    ];

    /// The name that the program and other hosts use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Composite => "composite",
            Self::Proximal => "proximal",
            Self::Gibbs => "gibbs",
            Self::HitAndRun => "hit-and-run",
            Self::Rejection => "rejection",
            Self::Hamiltonian => "hamiltonian",
            Self::ScaleMixture => "scale-mixture",
            Self::Coordinate => "coordinate",
            Self::Collapsed => "collapsed",
            Self::Laplace => "laplace",
            Self::Billiard => "billiard",
            Self::CoordinateHitAndRun => "coordinate-hit-and-run",
            Self::Leapfrog => "leapfrog",
            Self::Tilting => "tilting",
            Self::Blocked => "blocked",
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::ALL
            .iter()
            .find(|method| method.name().eq_ignore_ascii_case(name));
        found.copied().ok_or_else(|| {
            Error::invalid(
                "method",
                unknown("method", name, Self::ALL.iter().map(|m| m.name())),
            )
        })
    }
}
