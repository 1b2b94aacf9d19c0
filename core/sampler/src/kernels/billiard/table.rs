//! The billiard table: the facets that a flight watches, and how a bounce on each changes the velocities of all.

use super::rounding::Rounding;
use crate::kernels::kernel::refusal;
use crate::target::{Frame, Target};
use csample_api::{Random, Result};
use csample_numeric::design::column_dot;
use csample_numeric::linalg::lower_gram;
use csample_numeric::vector::{Buffer, axpy, padded};
use faer::Mat;
use std::sync::Arc;

/// A wall that is this many standard deviations from the mean is not watched.
const OUT_OF_REACH: f64 = 20.0;

/// A flight's vectors have an entry for each watched facet, of which the free ones come first. A flight that ends
/// beyond any other wall is rejected, so which are watched does not bear on the law.
pub struct Table {
    pub frame: Arc<Frame>,
    /// The standard deviation of each facet of the frame.
    pub sds: Vec<f64>,
    pub watched: Vec<usize>,
    /// Their covariances, as padded rows.
    gram: Buffer,
    /// An upper triangular root of the free facets' covariance.
    root: Arc<Mat<f64>>,
}

/// The bounds of the watched facets, padded with none.
#[derive(Clone)]
pub struct Cushions {
    pub lower: Buffer,
    pub upper: Buffer,
}

impl Table {
    pub fn new(rounding: Rounding, is_law_fixed: bool, target: Target<'_>) -> Result<Self> {
        let sds = rounding.sds();
        let Rounding { frame, root, .. } = rounding;
        let size = frame.dimension;
        let (lower, upper) = frame.intervals(target);
        let is_near = |&k: &usize| {
            k < size || !is_law_fixed || (-lower[k]).min(upper[k]) < OUT_OF_REACH * sds[k]
        };
        let watched: Vec<usize> = (0..frame.walled).filter(is_near).collect();
        let columns = Mat::from_fn(size, watched.len(), |i, k| root[(i, watched[k])]);
        let covariance = lower_gram(columns.as_ref(), 1.0);
        // With the free facets in reverse order, Cholesky's factor is an upper triangular root.
        let reversed = covariance
            .submatrix(0, 0, size, size)
            .transpose()
            .reverse_rows_and_cols();
        let singular = |_| refusal("billiard", "found the rounded covariance singular");
        let factor = reversed.llt(faer::Side::Lower).map_err(singular)?;
        Ok(Self {
            gram: symmetric_rows(watched.len(), |i, j| covariance[(i.max(j), i.min(j))]),
            root: Arc::new(factor.L().reverse_rows_and_cols().to_owned()),
            frame: Arc::new(frame),
            sds,
            watched,
        })
    }

    /// The table of the free facets and of those entries that `is_kept` accepts.
    pub fn pruned(&self, is_kept: impl Fn(usize) -> bool) -> Self {
        let kept: Vec<usize> = (0..self.watched.len())
            .filter(|&k| k < self.frame.dimension || is_kept(k))
            .collect();
        Self {
            frame: self.frame.clone(),
            sds: self.sds.clone(),
            watched: kept.iter().map(|&k| self.watched[k]).collect(),
            gram: symmetric_rows(kept.len(), |i, j| self.covariances(kept[i])[kept[j]]),
            root: self.root.clone(),
        }
    }

    pub fn cushions(&self, target: Target<'_>) -> Cushions {
        let (lower, upper) = self.frame.intervals(target);
        let select = |bounds: Vec<f64>, absent: f64| {
            let mut selected = Buffer::zeros(self.watched.len());
            for (k, bound) in selected.iter_mut().enumerate() {
                *bound = self.watched.get(k).map_or(absent, |&facet| bounds[facet]);
            }
            selected
        };
        Cushions {
            lower: select(lower, f64::NEG_INFINITY),
            upper: select(upper, f64::INFINITY),
        }
    }

    /// One entry's covariances with all.
    #[inline(always)]
    pub fn covariances(&self, entry: usize) -> &[f64] {
        let stride = padded(self.watched.len());
        &self.gram[entry * stride..][..stride]
    }

    /// Completes a flight's vector from its free entries.
    pub fn lift(&self, vector: &mut [f64]) {
        let size = self.frame.dimension;
        let (free, tied) = vector.split_at_mut(size);
        for (entry, &facet) in tied.iter_mut().zip(&self.watched[size..]) {
            *entry = column_dot(&self.frame.basis, facet - size, free);
        }
    }

    /// A velocity with the law's covariance.
    pub fn draw(&self, rng: &mut Random, velocity: &mut [f64]) {
        velocity.fill(0.0);
        for k in 0..self.frame.dimension {
            axpy(
                rng.normal(),
                &self.root.col_as_slice(k)[..=k],
                &mut velocity[..=k],
            );
        }
        self.lift(velocity);
    }

    /// The covariance times a gradient in the free facets.
    pub fn precondition(&self, gradient: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for (k, &slope) in gradient.iter().enumerate().filter(|own| *own.1 != 0.0) {
            axpy(slope, self.covariances(k), &mut out[..gradient.len()]);
        }
        self.lift(out);
    }
}

fn symmetric_rows(size: usize, entry: impl Fn(usize, usize) -> f64) -> Buffer {
    let mut rows = Buffer::zeros(size * padded(size));
    for (i, row) in rows.chunks_mut(padded(size).max(1)).enumerate() {
        (0..size).for_each(|j| row[j] = entry(i, j));
    }
    rows
}
