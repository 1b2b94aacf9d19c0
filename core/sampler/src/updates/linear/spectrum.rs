//! X·D·Xᵀ = U·diag(e)·Uᵀ, for the prior variances D. In U's coordinates the ridge model's rows are independent.

use super::rows::Rows;
use crate::base::cost;
use crate::law::Context;
use crate::updates::factorisation::factorise;
use csample_api::Result;
use csample_numeric::dense::{add_gram, multiply};
use csample_numeric::linalg;
use faer::Mat;

/// Under this much work for the Gram matrix, an SVD is cheap enough to be taken for its accuracy.
const SMALL: f64 = 3e5;
/// The most that the prior's variance may exceed the noise's along any axis, for e from an SVD and from the Gram
/// matrix. Up to these, rounding in the weakest axes changes a density by under one part in 10⁵.
const MAX_SIGNAL_BY_SVD: f64 = 1e22;
const MAX_SIGNAL_BY_GRAM: f64 = 1e11;
/// The most that the ridge posterior's precision along the strongest axis may exceed that along the weakest.
const MAX_CONDITION: f64 = 1e12;
/// The columns that are held as doubles at one time.
const BATCH: usize = 256;

pub struct Spectrum {
    /// e, in falling order.
    pub strengths: Vec<f64>,
    /// Uᵀy.
    pub response: Vec<f64>,
    pub leftover: f64,
    /// The greatest ratio r of the prior's scale to the noise's at which e can be trusted.
    pub highest_ratio: f64,
}

impl Spectrum {
    /// Whether draws and moves in U's coordinates keep the fit at this r. Rounding carries a part in 10¹⁶ of the weakest of
    /// `rank` axes' pushes into the strongest, where the noise is that much narrower.
    pub fn serves(&self, ratio: f64, rank: usize) -> bool {
        let precision = |axis: usize| 1.0 + ratio * ratio * self.strengths[axis];
        ratio < self.highest_ratio
            && precision(0) < MAX_CONDITION * precision(rank.clamp(1, self.strengths.len()) - 1)
    }

    /// The spectrum and U, for no more rows than columns.
    pub fn new(rows: &Rows, cx: &mut Context<'_>) -> Result<(Self, Mat<f64>)> {
        let (count, cols) = rows.shape();
        let sd = |j: usize| rows.variances[j].sqrt();
        let is_small = cost::gram(count, cols) < SMALL;
        let (axes, strengths) = if is_small {
            factorise(rows.columns(0..cols, sd), cx, by_svd)?
        } else {
            let mut gram = Mat::zeros(count, count);
            for first in (0..cols).step_by(BATCH) {
                add_gram(
                    rows.columns(first..cols.min(first + BATCH), sd).as_ref(),
                    gram.as_mut(),
                );
                cx.spend(cost::gram(count, BATCH))?;
            }
            factorise(gram, cx, by_eigenvectors)?
        };
        let mut response = vec![0.0; count];
        multiply(axes.transpose(), &rows.response, &mut response);
        let most_signal = if is_small {
            MAX_SIGNAL_BY_SVD
        } else {
            MAX_SIGNAL_BY_GRAM
        };
        let spectrum = Self {
            highest_ratio: (most_signal / strengths[0]).sqrt(),
            strengths,
            response,
            leftover: rows.leftover,
        };
        Ok((spectrum, axes))
    }
}

fn by_svd(design: Mat<f64>) -> Option<(Mat<f64>, Vec<f64>)> {
    let svd = design.thin_svd().ok()?;
    let strengths = svd.S().column_vector().iter().map(|value| value * value);
    Some((svd.U().to_owned(), strengths.collect()))
}

fn by_eigenvectors(gram: Mat<f64>) -> Option<(Mat<f64>, Vec<f64>)> {
    let (axes, values) = linalg::eigen(gram.as_ref())?;
    drop(gram);
    let strengths = values.iter().rev().map(|value| value.max(0.0));
    Some((axes.reverse_cols().to_owned(), strengths.collect()))
}
