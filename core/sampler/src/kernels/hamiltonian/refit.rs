//! A metric for an f that is not quadratic, from what warm-up saw.

use super::metric::Metric;
use super::reference::Sites;
use super::window::Window;
use crate::target::Target;
use csample_numeric::linalg::{self, balanced_spectrum};
use faer::{Mat, MatRef};

/// A better metric from a window's points and gradients: the geometric mean of the points' covariance and the
/// inverse of the gradients', which is exact for a Gaussian from any sample that spans the space.
///
/// Gradients know nothing of walls, so the `soft` walls' sites add their pull.
pub fn refit(
    metric: &Metric,
    window: &Window,
    soft: Option<&Sites>,
    target: Target<'_>,
) -> Option<Metric> {
    let dim = target.dim();
    let centred = |values: &[f64]| {
        let columns = MatRef::from_column_major_slice(values, dim, values.len() / dim);
        let means: Vec<f64> = columns
            .row_iter()
            .map(|row| row.sum() / row.ncols() as f64)
            .collect();
        Mat::from_fn(dim, columns.ncols(), |i, k| {
            if target.is_fixed_at(i) {
                0.0
            } else {
                columns[(i, k)] - means[i]
            }
        })
    };
    let (mut points, mut gradients) = (centred(&window.points), centred(&window.gradients));
    for (k, sites) in (0..points.ncols()).zip(soft.into_iter().cycle()) {
        let (offset, gradient) = (points.col_as_slice(k), gradients.col_as_slice_mut(k));
        (0..dim).for_each(|i| gradient[i] += sites.curvatures[i] * offset[i]);
        target
            .constraints
            .inspect(|constraints| _ = sites.pull_rows(constraints, offset, gradient));
    }
    match metric {
        Metric::Dense(dense) => {
            // In the units of the present metric, which also fills in what the window did not see.
            let root = Mat::from_fn(dim, dim, |i, j| {
                if i == j && target.is_fixed_at(i) {
                    1.0
                } else {
                    dense.root[(i, j)]
                }
            });
            root.solve_upper_triangular_in_place(&mut points);
            let (axes, variances) = balanced_spectrum(
                points.as_ref(),
                (root.transpose() * gradients).as_ref(),
                3.0,
            )?;
            let mut factor = Mat::from_fn(dim, dim, |i, k| axes[(i, k)] / variances[k].sqrt());
            root.transpose()
                .solve_lower_triangular_in_place(&mut factor);
            Metric::dense(&factor * factor.transpose(), |i| target.is_fixed_at(i))
        }
        Metric::LowRank(low_rank) => {
            let scale = |i: usize| {
                let fitted = (window.variance(i).sqrt() / window.gradient_variance(i).sqrt())
                    .min(4.0 * window.variance(i))
                    .sqrt();
                if fitted.is_normal() && !target.is_fixed_at(i) {
                    fitted
                } else {
                    low_rank.scales[i]
                }
            };
            let scales: Vec<f64> = (0..dim).map(scale).collect();
            let count = points.ncols();
            if count == 0 {
                return Some(Metric::diagonal(&scales));
            }
            let standard = |k: usize, i: usize| match k.checked_sub(count) {
                _ if scales[i] == 0.0 => 0.0,
                None => points[(i, k)] / scales[i],
                Some(k) => gradients[(i, k)] * scales[i],
            };
            let both = Mat::from_fn(2 * count, dim, standard);
            let span = linalg::row_space(both.as_ref())?.0;
            let within = span.transpose() * both.transpose();
            let (axes, variances) =
                balanced_spectrum(within.subcols(0, count), within.subcols(count, count), 1.0)?;
            // A few points in many dimensions scatter these by a factor of two or so by chance.
            let kept: Vec<usize> = (0..variances.len())
                .filter(|&k| !(0.4..2.5).contains(&variances[k]))
                .collect();
            let basis = span * Mat::from_fn(axes.nrows(), kept.len(), |i, k| axes[(i, kept[k])]);
            Some(Metric::low_rank(
                &scales,
                basis.as_ref(),
                &kept.iter().map(|&k| variances[k]).collect::<Vec<_>>(),
            ))
        }
    }
}
