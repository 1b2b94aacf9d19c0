//! The covariance Σ of the Gaussian whose motion is followed exactly. Its inverse is the mass matrix.
//!
//! All vectors here are padded to whole lines.

use crate::base::cost;
use csample_api::Random;
use csample_numeric::linalg::{covariance_and_root, multiply_upper};
use csample_numeric::vector::{Buffer, Symmetric, Tiled, axpy, dot, padded, vectorized};
use csample_numeric::with_scratch;
use faer::{Mat, MatRef};
use std::sync::OnceLock;

/// Cancellation must not round a variance to 0, which marks a fixed coordinate.
const MIN_SHARE: f64 = 1e-16;
/// In standard deviations, a product with Σ errs by the rounding error times the condition number. Past this one it is
/// made as two products with a root, which err by the square root of that number.
const ILL_CONDITIONED: f64 = 1e9;

pub enum Metric {
    Dense(Box<DenseMetric>),
    LowRank(LowRankMetric),
}

pub struct DenseMetric {
    pub covariance: Mat<f64>,
    /// Upper triangular, with root·rootᵀ = Σ.
    pub root: Mat<f64>,
    precision: Mat<f64>,
    /// The largest Σᵢᵢ·(Σ⁻¹)ᵢᵢ.
    pub inflation: f64,
    /// Σ and its inverse, laid out on first use: exact motion needs neither.
    tiled_covariance: OnceLock<Symmetric>,
    tiled_precision: OnceLock<Symmetric>,
}

/// Σ = S·(I + U·(E − I)·Uᵀ)·S, with S and E diagonal and U's columns orthonormal.
pub struct LowRankMetric {
    pub scales: Buffer,
    inverse_scales: Buffer,
    basis: Tiled,
    /// The diagonals E − I, √E − I and E⁻¹ − I, which give Σ, its root and its inverse.
    covariance_factors: Buffer,
    root_factors: Buffer,
    precision_factors: Buffer,
    variances: Vec<f64>,
    is_ill_conditioned: bool,
}

impl Metric {
    /// From the lower triangle of Σ⁻¹; `None` unless it is positive definite. A fixed coordinate gets no variance.
    pub fn dense(mut precision: Mat<f64>, is_fixed: impl Fn(usize) -> bool) -> Option<Self> {
        let dim = precision.nrows();
        let fixed: Vec<usize> = (0..dim).filter(|&i| is_fixed(i)).collect();
        for &i in &fixed {
            precision.row_mut(i).fill(0.0);
            precision.col_mut(i).fill(0.0);
            precision[(i, i)] = 1.0;
        }
        let (mut covariance, mut root) = covariance_and_root(precision.as_ref())?;
        for &i in &fixed {
            covariance[(i, i)] = 0.0;
            root[(i, i)] = 0.0;
        }
        let inflations = (0..dim).map(|i| covariance[(i, i)] * precision[(i, i)]);
        Some(Self::Dense(Box::new(DenseMetric {
            inflation: inflations.fold(1.0, f64::max),
            covariance,
            root,
            precision,
            tiled_covariance: OnceLock::new(),
            tiled_precision: OnceLock::new(),
        })))
    }

    /// A fixed coordinate has the scale 0, and a row of zeros in `basis`.
    pub fn low_rank(scales: &[f64], basis: MatRef<'_, f64>, eigenvalues: &[f64]) -> Self {
        let each = |map: fn(f64) -> f64, of: &[f64]| {
            Buffer::from_slice(&of.iter().map(|&value| map(value)).collect::<Vec<_>>())
        };
        // The diagonal of I + U·(E − I)·Uᵀ.
        let mut shares = vec![1.0; scales.len()];
        for (k, eigenvalue) in eigenvalues.iter().enumerate() {
            for (share, u) in shares.iter_mut().zip(basis.col(k).iter()) {
                *share += (eigenvalue - 1.0) * u * u;
            }
        }
        Self::LowRank(LowRankMetric {
            is_ill_conditioned: eigenvalues.iter().any(|e| e * ILL_CONDITIONED < 1.0),
            scales: Buffer::from_slice(scales),
            inverse_scales: each(|scale| if scale > 0.0 { 1.0 / scale } else { 0.0 }, scales),
            basis: Tiled::new(scales.len(), eigenvalues.len(), |i, k| basis[(i, k)]),
            covariance_factors: each(|e| e - 1.0, eigenvalues),
            root_factors: each(|e| e.sqrt() - 1.0, eigenvalues),
            precision_factors: each(|e| 1.0 / e - 1.0, eigenvalues),
            variances: scales
                .iter()
                .zip(shares)
                .map(|(scale, share)| scale * scale * share.max(MIN_SHARE))
                .collect(),
        })
    }

    pub fn diagonal(scales: &[f64]) -> Self {
        Self::low_rank(scales, Mat::zeros(scales.len(), 0).as_ref(), &[])
    }

    /// Σᵢᵢ.
    pub fn variance(&self, i: usize) -> f64 {
        match self {
            Self::Dense(metric) => metric.covariance[(i, i)],
            Self::LowRank(metric) => metric.variances[i],
        }
    }

    /// out = Σ·z.
    #[inline]
    pub fn multiply(&self, z: &[f64], out: &mut [f64]) {
        match self {
            Self::Dense(metric) if metric.inflation > ILL_CONDITIONED => {
                metric.multiply_by_roots(z, out)
            }
            Self::LowRank(metric) if metric.is_ill_conditioned => metric.multiply_by_roots(z, out),
            Self::Dense(metric) => {
                symmetric_product(&metric.tiled_covariance, &metric.covariance, z, out)
            }
            Self::LowRank(metric) => {
                metric.product(&metric.scales, &metric.covariance_factors, z, out)
            }
        }
    }

    /// out = Σ⁻¹·z.
    #[inline]
    pub fn solve(&self, z: &[f64], out: &mut [f64]) {
        match self {
            Self::Dense(metric) => {
                symmetric_product(&metric.tiled_precision, &metric.precision, z, out)
            }
            Self::LowRank(metric) => {
                metric.product(&metric.inverse_scales, &metric.precision_factors, z, out)
            }
        }
    }

    /// Fills `out` with draws from N(0, Σ), each `stride` long. A dense root takes them all in one matrix product.
    pub fn draw(&self, stride: usize, rng: &mut Random, out: &mut [f64]) {
        match self {
            Self::Dense(metric) => {
                with_scratch(metric.root.nrows() * (out.len() / stride), |noise| {
                    rng.fill_normal(noise);
                    multiply_upper(metric.root.as_ref(), noise, stride, out);
                })
            }
            Self::LowRank(metric) => {
                for out in out.chunks_mut(stride) {
                    rng.fill_normal(&mut out[..metric.variances.len()]);
                    metric.correct_and_scale(&metric.scales, &metric.root_factors, out);
                }
            }
        }
    }

    /// The work of one product.
    pub fn work(&self) -> f64 {
        match self {
            Self::Dense(metric) => cost::dense_product(padded(metric.root.nrows())),
            Self::LowRank(metric) => {
                cost::low_rank_product(metric.basis.size(), metric.scales.len())
            }
        }
    }
}

#[inline]
fn symmetric_product(tiled: &OnceLock<Symmetric>, lower: &Mat<f64>, z: &[f64], out: &mut [f64]) {
    let lay_out = || Symmetric::new(lower.nrows(), |i, j| lower[(i, j)]);
    tiled.get_or_init(lay_out).multiply(z, out);
}

impl DenseMetric {
    /// out = root·(rootᵀ·z).
    fn multiply_by_roots(&self, z: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for k in 0..self.root.ncols() {
            let column = &self.root.col_as_slice(k)[..=k];
            axpy(dot(column, &z[..=k]), column, &mut out[..=k]);
        }
    }
}

impl LowRankMetric {
    /// out = S·R·R·S·z, where R = I + U·(√E − I)·Uᵀ.
    fn multiply_by_roots(&self, z: &[f64], out: &mut [f64]) {
        for ((out, z), scale) in out.iter_mut().zip(z).zip(self.scales.iter()) {
            *out = z * scale;
        }
        self.correct(&self.root_factors, out);
        self.correct_and_scale(&self.scales, &self.root_factors, out);
    }

    fn product(&self, scales: &[f64], factors: &[f64], z: &[f64], out: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for ((out, z), scale) in out.iter_mut().zip(z).zip(scales) {
                    *out = z * scale;
                }
            },
        );
        self.correct_and_scale(scales, factors, out);
    }

    /// z becomes z + U·factors·Uᵀ·z.
    #[inline]
    fn correct(&self, factors: &[f64], z: &mut [f64]) {
        with_scratch(factors.len(), |along| {
            along.fill(0.0);
            self.basis.transpose_multiply_add(z, along);
            for (along, factor) in along.iter_mut().zip(factors) {
                *along *= factor;
            }
            self.basis.multiply_add(along, z);
        });
    }

    /// z becomes scales·(z + U·factors·Uᵀ·z).
    fn correct_and_scale(&self, scales: &[f64], factors: &[f64], z: &mut [f64]) {
        self.correct(factors, z);
        vectorized(
            #[inline(always)]
            || {
                for (z, scale) in z.iter_mut().zip(scales) {
                    *z *= scale;
                }
            },
        );
    }
}
