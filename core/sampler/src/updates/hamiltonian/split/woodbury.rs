//! The inverse of weight·AᵀA + D for a wide design A and a diagonal D: Woodbury's identity, in the singular vectors of
//! the scaled design.

use super::metric::Metric;
use csample_api::Dense;
use csample_numeric::linalg::{row_space, view};
use faer::Mat;

/// Past this condition number, singular values that matter are lost to rounding beside the largest.
const LARGEST_CONDITION: f64 = 1e22;
/// A coordinate with a flat prior is lent at most this share of its marginal precision, which no run could detect.
const NEGLIGIBLE_SHARE: f64 = 1e-6;
/// Each try lends this much less than would just do, so that the next mostly succeeds.
const SHARE_MARGIN: f64 = 0.1;
const MAX_TRIES: usize = 4;

pub struct WideHessian<'a> {
    pub design: &'a Dense,
    pub weight: f64,
    /// The diagonal of the whole Hessian.
    pub diagonal: &'a [f64],
}

impl WideHessian<'_> {
    /// The metric with D = `precisions`, in which a fixed coordinate has ∞ and one with a flat prior has 0.
    /// `None` if the sum is singular, as far as rounding can tell.
    pub fn metric(&self, mut precisions: Vec<f64>) -> Option<Metric> {
        let flat: Vec<usize> = (0..precisions.len())
            .filter(|&i| precisions[i] == 0.0)
            .collect();
        if flat.len() > self.design.shape().0 {
            return None;
        }
        for &i in &flat {
            precisions[i] = SHARE_MARGIN * NEGLIGIBLE_SHARE * self.diagonal[i];
        }
        for _ in 0..MAX_TRIES {
            let metric = self.metric_of_positive(&precisions)?;
            let mut is_negligible = true;
            for &i in &flat {
                let share = precisions[i] * metric.variance(i);
                if share > NEGLIGIBLE_SHARE {
                    precisions[i] *= SHARE_MARGIN * NEGLIGIBLE_SHARE / share;
                    is_negligible = false;
                }
            }
            if is_negligible {
                return Some(metric);
            }
        }
        None
    }

    fn metric_of_positive(&self, precisions: &[f64]) -> Option<Metric> {
        let scales: Vec<f64> = precisions.iter().map(|d| d.sqrt().recip()).collect();
        let design = view(self.design);
        let root_weight = self.weight.sqrt();
        let scaled = Mat::from_fn(design.nrows(), design.ncols(), |row, i| {
            root_weight * design[(row, i)] * scales[i]
        });
        let (basis, squares) = row_space(scaled.as_ref())?;
        if squares.iter().any(|&square| square > LARGEST_CONDITION) {
            return None;
        }
        let eigenvalues: Vec<f64> = squares.iter().map(|square| 1.0 / (1.0 + square)).collect();
        Some(Metric::low_rank(&scales, basis.as_ref(), &eigenvalues))
    }
}
