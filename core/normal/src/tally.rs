//! Sums of weights, and of weighted points, for each of some replicates. They are kept beside a log scale.

use crate::law::Region;
use crate::points::Points;
use csample_numeric::linalg::lower_gram;
use csample_numeric::vector::{LINE, axpy, exponentiate};
use faer::MatRef;

/// Lane i of a block belongs to the replicate i mod this.
pub const REPLICATES: usize = LINE;

/// The moments of a truncated law.
#[derive(Clone, Default)]
pub struct Moments {
    /// The mean.
    pub mean: Vec<f64>,
    /// The covariance, by columns.
    pub covariance: Vec<f64>,
    /// The covariance before truncation, times the gradient of the log probability in the mean.
    pub pull: Vec<f64>,
}

impl Moments {
    pub(crate) fn add(&mut self, share: f64, other: &Self) {
        for (sum, part) in [
            (&mut self.mean, &other.mean),
            (&mut self.covariance, &other.covariance),
            (&mut self.pull, &other.pull),
        ] {
            sum.resize(part.len(), 0.0);
            axpy(share, part, sum);
        }
    }
}

#[derive(Clone)]
pub struct Tally<'a> {
    log_scale: f64,
    weights: [f64; REPLICATES],
    /// A point in the law's bulk, about which moments are summed. It is empty if none are wanted.
    centre: &'a [f64],
    /// For each replicate the sums of offsets and then of their squares; then for all, the pull and the lower triangle of products.
    sums: Vec<f64>,
}

impl<'a> Tally<'a> {
    pub fn new(centre: &'a [f64]) -> Self {
        let dim = centre.len();
        Self {
            log_scale: f64::NEG_INFINITY,
            weights: [0.0; REPLICATES],
            centre,
            sums: vec![0.0; dim * (2 * REPLICATES + 1 + dim)],
        }
    }

    fn raise_scale(&mut self, log_scale: f64) {
        if log_scale > self.log_scale {
            let factor = (self.log_scale - log_scale).exp();
            self.weights
                .iter_mut()
                .chain(&mut self.sums)
                .for_each(|sum| *sum *= factor);
            self.log_scale = log_scale;
        }
    }

    pub fn add(&mut self, points: Points<'_>, region: &Region) {
        self.raise_scale(
            points.log_weights.iter().fold(
                f64::NEG_INFINITY,
                |most, &log| if log > most { log } else { most },
            ),
        );
        if self.log_scale == f64::NEG_INFINITY {
            return;
        }
        points
            .log_weights
            .iter_mut()
            .for_each(|log| *log -= self.log_scale);
        exponentiate(points.log_weights);
        for weights in points.log_weights.as_chunks::<REPLICATES>().0 {
            (0..REPLICATES).for_each(|r| self.weights[r] += weights[r]);
        }
        if !self.centre.is_empty() {
            self.add_points(&points, region);
        }
    }

    /// The points' log weights have become their weights.
    fn add_points(&mut self, points: &Points<'_>, region: &Region) {
        let (dim, count) = (self.centre.len(), points.stretch.len());
        let (of_replicates, rest) = self.sums.split_at_mut(2 * REPLICATES * dim);
        let (pull, products) = rest.split_at_mut(dim);
        let mut offsets = vec![0.0; dim * count];
        for (lane, x) in offsets.chunks_exact_mut(dim).enumerate() {
            points.write(lane, region, x);
            let weight = points.log_weights[lane];
            let (first, second) = of_replicates[2 * dim * (lane % REPLICATES)..].split_at_mut(dim);
            let (root, pulling) = (weight.sqrt(), weight * points.stretch[lane].powi(2));
            for i in 0..dim {
                pull[i] += pulling * (x[i] - region.mean[i]);
                let offset = x[i] - self.centre[i];
                first[i] += weight * offset;
                second[i] += weight * offset * offset;
                x[i] = root * offset;
            }
        }
        let gram = lower_gram(MatRef::from_row_major_slice(&offsets, count, dim), 1.0);
        (0..dim).for_each(|j| axpy(1.0, gram.col_as_slice(j), &mut products[j * dim..][..dim]));
    }

    pub fn merge(&mut self, other: &Self) {
        self.raise_scale(other.log_scale);
        if other.log_scale > f64::NEG_INFINITY {
            let factor = (other.log_scale - self.log_scale).exp();
            (0..REPLICATES).for_each(|r| self.weights[r] += factor * other.weights[r]);
            axpy(factor, &other.sums, &mut self.sums);
        }
    }

    fn total(&self) -> f64 {
        self.weights.iter().sum()
    }

    pub fn log_total(&self) -> f64 {
        self.log_scale + self.total().ln()
    }

    /// The variance of a ratio of sums, from each replicate's sum less the ratio times its weight.
    fn variance(&self, residual: impl Fn(usize) -> f64) -> f64 {
        let total = self.total();
        let squares: f64 = (0..REPLICATES).map(|r| (residual(r) / total).powi(2)).sum();
        squares * REPLICATES as f64 / (REPLICATES - 1) as f64
    }

    /// The variance of the total's logarithm.
    pub fn log_variance(&self) -> f64 {
        let mean = self.total() / REPLICATES as f64;
        self.variance(|r| self.weights[r] - mean)
    }

    /// The mean offset of a coordinate, to the power 1 or 2, and the variance of that estimate.
    fn offset(&self, i: usize, power: usize) -> (f64, f64) {
        let sum = |r: usize| self.sums[(2 * r + power - 1) * self.centre.len() + i];
        let mean = (0..REPLICATES).map(sum).sum::<f64>() / self.total();
        (mean, self.variance(|r| sum(r) - mean * self.weights[r]))
    }

    /// The mean, over the coordinates that vary, of the squared errors of their means and standard deviations, in those deviations.
    pub fn moment_variance(&self) -> f64 {
        let of_coordinate = |i: usize| {
            let ((mean, of_mean), (square, of_square)) = (self.offset(i, 1), self.offset(i, 2));
            let variance = square - mean * mean;
            (of_mean / variance).max(0.25 * of_square / variance.powi(2))
        };
        let varying = Vec::from_iter(
            (0..self.centre.len())
                .map(of_coordinate)
                .filter(|error| error.is_finite()),
        );
        varying.iter().sum::<f64>() / varying.len().max(1) as f64
    }

    pub fn moments(&self) -> Moments {
        let (dim, total) = (self.centre.len(), self.total());
        let (pull, products) = self.sums[2 * REPLICATES * dim..].split_at(dim);
        let offsets = Vec::from_iter((0..dim).map(|i| self.offset(i, 1).0));
        let covariance = |i: usize, j: usize| {
            products[i.min(j) * dim + i.max(j)] / total - offsets[i] * offsets[j]
        };
        Moments {
            mean: Vec::from_iter(
                offsets
                    .iter()
                    .zip(self.centre)
                    .map(|(offset, centre)| centre + offset),
            ),
            covariance: Vec::from_iter((0..dim * dim).map(|k| covariance(k % dim, k / dim))),
            pull: Vec::from_iter(pull.iter().map(|pull| pull / total)),
        }
    }
}
