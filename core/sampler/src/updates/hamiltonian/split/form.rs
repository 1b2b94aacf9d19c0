//! What the kernel needs of a law, and which form of Gaussian reference the law gets.

use crate::base::cost::{self, Forecast, MetricWork, Residual};
use crate::law::{DiagonalQuadratic, Law, refusal};
use csample_api::domain::declares_walls;
use csample_api::{Ability, Hessian, Matrix, Result};
use csample_numeric::linalg::gram_loses_ridge;

/// No d × d matrix is made past this dimension, where it would take over 100 MB.
const LARGEST_DENSE: usize = 4000;
/// Up to this dimension a dense metric is cheap beside any f.
const SMALL: usize = 64;
/// Past this dimension warm-up sees too few points to fit a dense metric.
const LARGEST_FITTED: usize = 400;
/// Past this dimension a fitted metric is diagonal, as a correction of low rank would take too long to find.
const LARGEST_LOW_RANK: usize = 20_000;
/// The points that a window keeps: over twice the largest dimension for a dense fit, and few for a low rank.
const DENSE_FIT_POINTS: usize = 1024;
const LOW_RANK_FIT_POINTS: usize = 96;

/// How the reference is made.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// f's own Hessian with the sites, in a dense metric.
    Dense,
    /// f's own design with the sites, in a metric of the design's rank.
    Design,
    /// f's own diagonal Hessian with the sites. Under curved walls each bounce takes a product with the metric.
    Diagonal,
    /// Fitted, in a dense metric.
    FittedDense,
    /// Fitted, in a diagonal metric with a correction of low rank.
    FittedLowRank,
}

impl Form {
    pub fn of(law: Law<'_>) -> Self {
        let dim = law.dim();
        let is_wide = |rows: usize| 2 * rows < dim && rows <= LARGEST_DENSE;
        let dense_is_cheap =
            || dim <= LARGEST_FITTED && cost::dense_product(dim) < law.evaluation_work();
        let has_equalities = law
            .constraints
            .is_some_and(|constraints| !constraints.equalities.is_empty());
        if declares_walls(law.g)
            && dim > SMALL
            && !has_equalities
            && DiagonalQuadratic::of(law.f).is_some()
        {
            return Self::Diagonal;
        }
        match law.f.quadratic().map(|quadratic| quadratic.hessian) {
            Some(Hessian::Design {
                design: Matrix::Dense(design),
                ..
            }) if is_wide(design.shape().0) => Self::Design,
            Some(Hessian::Design {
                design,
                weight,
                ridge,
            }) if dim <= LARGEST_DENSE && gram_loses_ridge(design, weight, ridge) => Self::Design,
            Some(Hessian::Matrix(Matrix::Dense(_))) => Self::Dense,
            Some(_) if dim <= LARGEST_DENSE => Self::Dense,
            _ if dim <= SMALL || dense_is_cheap() => Self::FittedDense,
            _ => Self::FittedLowRank,
        }
    }

    pub fn is_fitted(self) -> bool {
        matches!(self, Self::FittedDense | Self::FittedLowRank)
    }

    /// The points that a window keeps for the next fit.
    pub fn points_kept(self, dim: usize) -> usize {
        match self {
            Self::FittedDense => DENSE_FIT_POINTS,
            Self::FittedLowRank if dim <= LARGEST_LOW_RANK => LOW_RANK_FIT_POINTS,
            _ => 0,
        }
    }

    fn work(self, law: Law<'_>) -> MetricWork {
        let dim = law.dim();
        let hessian = law.f.quadratic().map(|quadratic| quadratic.hessian);
        match (self, hessian) {
            (Self::Design, Some(Hessian::Design { design, .. })) => {
                MetricWork::design(design.shape().0, dim)
            }
            (Self::FittedLowRank | Self::Diagonal, _) => MetricWork::fitted_low_rank(dim),
            (Self::FittedDense, _) => MetricWork::fitted_dense(dim),
            _ => MetricWork::dense(dim),
        }
    }
}

/// The reason that `hamiltonian` cannot run, if there is one.
pub fn check(law: Law<'_>) -> Result<()> {
    let has = |ability| law.g.has(ability);
    let has_slope = has(Ability::Subgradient) || has(Ability::Prox);
    if law.is_level() || (has(Ability::Value) && has_slope) {
        return Ok(());
    }
    Err(refusal(
        "hamiltonian",
        "needs g's `value` ability, and its `subgradient` or `prox`",
    ))
}

/// The least that this kernel could take, or the reason that it cannot run.
pub fn forecast(law: Law<'_>, mode: &[f64]) -> Result<Forecast> {
    check(law)?;
    let form = Form::of(law);
    // A coordinate whose mode is on a wall bounces often, unless the mode only touches it.
    let active = law.g.bounds().map_or(0, |(lower, upper)| {
        let is_on_one_wall = |&i: &usize| (mode[i] == lower[i]) != (mode[i] == upper[i]);
        (0..mode.len()).filter(is_on_one_wall).count()
    });
    let residual = if form.is_fitted() {
        let evaluation = law.evaluation_work();
        Residual::OfBoth { evaluation }
    } else if law.is_level() {
        Residual::Nothing
    } else {
        Residual::OfG
    };
    Ok(Forecast::hamiltonian(
        form.work(law),
        residual,
        law.dim(),
        active,
    ))
}
