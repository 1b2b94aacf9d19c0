//! The product with a symmetric matrix.

use super::buffer::LINE;
use super::lanes::{Lanes, registers};
use super::tiled::Tiled;
use pulp::{Arch, Simd};

/// Up to this size the whole matrix stays in the first cache, and is quicker than its half.
const LARGEST_WHOLE: usize = 48;

/// A symmetric matrix. A large one keeps its lower half, since reading it is what takes the time.
pub struct Symmetric {
    tiles: Tiled,
    is_whole: bool,
}

impl Symmetric {
    /// The matrix whose entry (i, j) is `lower(i, j)` for i ≥ j.
    pub fn new(dim: usize, lower: impl Fn(usize, usize) -> f64) -> Self {
        let (entry, is_whole) = (
            |i: usize, j: usize| lower(i.max(j), i.min(j)),
            dim <= LARGEST_WHOLE,
        );
        Self {
            tiles: if is_whole {
                Tiled::new(dim, dim, entry)
            } else {
                Tiled::lower(dim, entry)
            },
            is_whole,
        }
    }

    /// y = A·x, for padded vectors.
    #[inline]
    pub fn multiply(&self, x: &[f64], y: &mut [f64]) {
        if self.is_whole {
            self.tiles.multiply(x, y)
        } else {
            multiply_by_half(&self.tiles, x, y)
        }
    }
}

/// Each tile under the diagonal serves as itself and as its transpose.
#[pulp::with_simd(multiply_by_half = Arch::new())]
#[inline(always)]
pub(super) fn multiply_by_half_with<S: Simd>(simd: S, lower: &Tiled, x: &[f64], y: &mut [f64]) {
    let height = lower.panel(0).len();
    let zero = Lanes::splat(simd, 0.0);
    let x = &x.as_chunks::<LINE>().0[..height];
    let y = &mut y.as_chunks_mut::<LINE>().0[..height];
    y.fill([0.0; LINE]);
    for panel in 0..height {
        let mut weights = [zero; LINE];
        let mut sums = [zero; LINE];
        for k in 0..LINE {
            weights[k] = Lanes::splat(simd, x[panel][k]);
        }
        // The diagonal tile is stored whole, so it serves only as its transpose.
        let (diagonal, below) = lower.panel(panel).split_at(1);
        for at in registers::<S>(LINE) {
            for k in 0..LINE {
                sums[k] = Lanes::load(simd, &diagonal[0][k], at)
                    .mul_add(Lanes::load(simd, &x[panel], at), sums[k]);
            }
        }
        for ((tile, x), y) in below.iter().zip(&x[panel + 1..]).zip(&mut y[panel + 1..]) {
            for at in registers::<S>(LINE) {
                let x = Lanes::load(simd, x, at);
                let mut halves = [Lanes::load(simd, y, at), zero];
                for k in 0..LINE {
                    let column = Lanes::load(simd, &tile[k], at);
                    (sums[k], halves[k % 2]) = (
                        column.mul_add(x, sums[k]),
                        column.mul_add(weights[k], halves[k % 2]),
                    );
                }
                (halves[0] + halves[1]).store(y, at);
            }
        }
        for k in 0..LINE {
            y[panel][k] += sums[k].sum();
        }
    }
}
