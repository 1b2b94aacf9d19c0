//! The exact step of a block, whose oracle knows only multiples of the identity.
//!
//! Take c·I above the block's part B of Q, and draw an auxiliary u ~ N((cI − B)·x, cI − B). Given u,
//! the block's Gaussian factor is isotropic: its law is RGO(1/c, x + (√(cI − B)·ξ − ∇f)/c).

use csample_api::{Dense, Error, ErrorKind, Result, Width};
use faer::{Mat, Side};

/// Stands for an infinite width, and leaves room to multiply.
const WIDEST: f64 = 1e305;

/// The width 1/precision. Where f is flat it is so wide that g alone shapes the law.
pub fn conditional_width(precision: f64) -> Width {
    Width::new((1.0 / precision).min(WIDEST))
}

pub struct Majorant {
    /// 1/c.
    pub width: Width,
    /// A square root of cI − B, divided by c.
    pub noise: Dense,
}

impl Majorant {
    pub fn new(size: usize, entry: impl Fn(usize, usize) -> f64) -> Result<Self> {
        let scale = (0..size)
            .map(|i| entry(i, i))
            .fold(f64::MIN_POSITIVE, f64::max);
        let block = Mat::from_fn(
            size,
            size,
            |i, j| if i >= j { entry(i, j) / scale } else { 0.0 },
        );
        let eigen = block.self_adjoint_eigen(Side::Lower);
        let eigen = eigen.map_err(|_| {
            Error::new(
                ErrorKind::Failed,
                "the eigenvalues of a block of Q did not converge",
            )
        })?;
        let values = eigen.S().column_vector();
        let largest = values[size - 1];
        let width = conditional_width(largest * scale);
        // In units of c, each eigenvalue of cI − B is 1 − λ·(that of B).
        let root = |j: usize| (1.0 - values[j] * (scale * width.lambda)).max(0.0).sqrt();
        Ok(Self {
            width,
            noise: Dense::from_fn(size, size, |i, j| width.sd * eigen.U()[(i, j)] * root(j)),
        })
    }
}
