//! A metric for an f that is not quadratic, from what warm-up saw: the geometric mean of the points' covariance and
//! the inverse of the gradients', which is exact for a Gaussian from any sample that spans the space.

use super::metric::{DenseMetric, LowRankMetric, Metric};
use super::sites::Sites;
use super::space::Space;
use super::window::MetricStatistics;
use crate::law::Law;
use csample_numeric::linalg::{self, balanced_spectrum};
use faer::{Mat, MatRef};
use std::ops::Range;

/// The weight with which a fit is shrunk to the identity, which fills in what the window did not see.
const DENSE_SHRINKAGE: f64 = 3.0;
const LOW_RANK_SHRINKAGE: f64 = 1.0;
/// A dense fit's weight falls once there are this many points for each coordinate, and down to this.
const SPANNING_POINTS: f64 = 2.0;
const MIN_SHRINKAGE: f64 = 0.01;
/// Where f is nearly flat the gradients say little, so a scale's square is at most this many variances.
const MAX_VARIANCE_INFLATION: f64 = 4.0;
/// A few points in many dimensions scatter eigenvalues this far by chance, so those are left at 1.
const CHANCE_EIGENVALUES: Range<f64> = 0.4..2.5;

/// Centred points and gradients, as columns.
struct Sample {
    points: Mat<f64>,
    gradients: Mat<f64>,
}

/// A better metric than the present one, of the same shape.
pub fn refit(
    space: &Space,
    window: &MetricStatistics,
    sites: &Sites,
    law: Law<'_>,
) -> Option<Metric> {
    let mut sample = Sample {
        points: centred(&window.points, law),
        gradients: centred(&window.gradients, law),
    };
    if sites.has_soft_walls {
        add_walls(&mut sample, sites, law);
    }
    // The points lie on the equalities' flat. Paired with gradients that leave it, they would distort the fit along it.
    for k in 0..sample.gradients.ncols() {
        space.project_gradient(sample.gradients.col_as_slice_mut(k));
    }
    match &space.metric {
        Metric::Dense(present) => refit_dense(present, sample, law),
        Metric::LowRank(present) => refit_low_rank(&fit_scales(present, window, law), &sample),
    }
}

fn centred(values: &[f64], law: Law<'_>) -> Mat<f64> {
    let dim = law.dim();
    let count = values.len() / dim;
    let columns = MatRef::from_column_major_slice(values, dim, count);
    let means: Vec<f64> = columns
        .row_iter()
        .map(|row| row.sum() / count as f64)
        .collect();
    Mat::from_fn(dim, count, |i, k| {
        if law.is_fixed_at(i) {
            0.0
        } else {
            columns[(i, k)] - means[i]
        }
    })
}

/// Gradients know nothing of walls, so the sites add theirs.
fn add_walls(sample: &mut Sample, sites: &Sites, law: Law<'_>) {
    for k in 0..sample.points.ncols() {
        let offset = sample.points.col_as_slice(k);
        let gradient = sample.gradients.col_as_slice_mut(k);
        for i in 0..offset.len() {
            gradient[i] += sites.curvatures[i] * offset[i];
        }
        if let Some(constraints) = law.constraints {
            sites.add_row_gradients(constraints, offset, gradient);
        }
    }
}

/// Fits in the coordinates that the present metric whitens.
fn refit_dense(present: &DenseMetric, mut sample: Sample, law: Law<'_>) -> Option<Metric> {
    let dim = law.dim();
    let mut root = present.root.clone();
    for i in (0..dim).filter(|&i| law.is_fixed_at(i)) {
        root[(i, i)] = 1.0;
    }
    root.solve_upper_triangular_in_place(&mut sample.points);
    // Points that far outnumber the coordinates span the space, and need no filling in.
    let sparseness = (SPANNING_POINTS * dim as f64 / sample.points.ncols() as f64).min(1.0);
    let shrinkage = (DENSE_SHRINKAGE * sparseness.powi(3)).max(MIN_SHRINKAGE);
    let gradients = root.transpose() * sample.gradients;
    let (axes, variances) =
        balanced_spectrum(sample.points.as_ref(), gradients.as_ref(), shrinkage)?;
    let mut factor = Mat::from_fn(dim, dim, |i, k| axes[(i, k)] / variances[k].sqrt());
    root.transpose()
        .solve_lower_triangular_in_place(&mut factor);
    Metric::dense(&factor * factor.transpose(), |i| law.is_fixed_at(i))
}

/// √(sd(xᵢ)/sd(∇ᵢ)) for each coordinate.
fn fit_scales(present: &LowRankMetric, window: &MetricStatistics, law: Law<'_>) -> Vec<f64> {
    let scale = |i: usize| {
        let variance = window.variance(i);
        let balanced = variance.sqrt() / window.gradient_variance(i).sqrt();
        let fitted = balanced.min(MAX_VARIANCE_INFLATION * variance).sqrt();
        if fitted.is_normal() && !law.is_fixed_at(i) {
            fitted
        } else {
            present.scales[i]
        }
    };
    (0..law.dim()).map(scale).collect()
}

/// Fits within the span of the standardised points and gradients.
fn refit_low_rank(scales: &[f64], sample: &Sample) -> Option<Metric> {
    let count = sample.points.ncols();
    if count == 0 {
        return Some(Metric::diagonal(scales));
    }
    let standardised = Mat::from_fn(2 * count, scales.len(), |k, i| {
        if scales[i] == 0.0 {
            0.0
        } else if k < count {
            sample.points[(i, k)] / scales[i]
        } else {
            sample.gradients[(i, k - count)] * scales[i]
        }
    });
    let (span, _) = linalg::row_space(standardised.as_ref())?;
    let within = span.transpose() * standardised.transpose();
    let (points, gradients) = within.as_ref().split_at_col(count);
    let (axes, variances) = balanced_spectrum(points, gradients, LOW_RANK_SHRINKAGE)?;
    let kept: Vec<usize> = (0..variances.len())
        .filter(|&k| !CHANCE_EIGENVALUES.contains(&variances[k]))
        .collect();
    let basis = span * Mat::from_fn(axes.nrows(), kept.len(), |i, k| axes[(i, kept[k])]);
    let eigenvalues: Vec<f64> = kept.iter().map(|&k| variances[k]).collect();
    Some(Metric::low_rank(scales, basis.as_ref(), &eigenvalues))
}
