//! Matrix-vector products on 8 × 8 tiles, which stream through memory in order.

use super::buffer::{Buffer, LINE};
use super::lanes::{Lanes, registers};
use pulp::{Arch, Simd};

/// Eight columns of eight rows.
pub type Tile = [[f64; LINE]; LINE];

/// A zero-padded matrix stored as panels of eight columns, each a stack of tiles.
///
/// Vectors that meet it must be padded to whole lines with finite numbers.
#[derive(Clone, Debug)]
pub struct Tiled {
    values: Buffer,
    /// Where each panel's tiles start and the last ends.
    starts: Vec<usize>,
    /// Tiles in a full panel. A shorter panel lacks its top tiles, which are zero.
    height: usize,
}

impl Tiled {
    /// The matrix whose entry (i, j) is `entry(i, j)`.
    pub fn new(rows: usize, cols: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Self::build(rows, cols, |_| 0, entry)
    }

    /// A square matrix of which only the tiles on and below the diagonal are stored.
    pub fn lower(dim: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Self::build(dim, dim, |panel| panel, entry)
    }

    fn build(
        rows: usize,
        cols: usize,
        top: impl Fn(usize) -> usize,
        entry: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let height = rows.div_ceil(LINE);
        let mut starts = vec![0];
        (0..cols.div_ceil(LINE)).for_each(|panel| starts.push(starts[panel] + height - top(panel)));
        let mut values = Buffer::zeros(starts[starts.len() - 1] * LINE * LINE);
        let tiles: &mut [Tile] = bytemuck::cast_slice_mut(&mut values);
        for j in 0..cols {
            let panel = j / LINE;
            for (tile, first) in tiles[starts[panel]..starts[panel + 1]]
                .iter_mut()
                .zip(top(panel)..)
            {
                for (slot, i) in tile[j % LINE].iter_mut().zip(first * LINE..rows) {
                    *slot = entry(i, j);
                }
            }
        }
        Self {
            values,
            starts,
            height,
        }
    }

    /// The stored tiles of columns `8·panel ..`, from the top down.
    #[inline(always)]
    pub fn panel(&self, panel: usize) -> &[Tile] {
        &bytemuck::cast_slice(&self.values)[self.starts[panel]..self.starts[panel + 1]]
    }

    /// y = A·x, for a matrix with all its tiles.
    #[inline]
    pub fn multiply(&self, x: &[f64], y: &mut [f64]) {
        multiply(self, x, y);
    }

    /// y += A·x.
    pub fn multiply_add(&self, x: &[f64], y: &mut [f64]) {
        multiply_add(self, x, y);
    }

    /// y += Aᵀ·x.
    pub fn transpose_multiply_add(&self, x: &[f64], y: &mut [f64]) {
        transpose_multiply_add(self, x, y);
    }

    /// The numbers stored.
    pub fn size(&self) -> usize {
        self.values.len()
    }

    fn padded_shape(&self) -> (usize, usize) {
        (self.height * LINE, (self.starts.len() - 1) * LINE)
    }
}

#[pulp::with_simd(multiply = Arch::new())]
#[inline(always)]
pub(super) fn multiply_with<S: Simd>(simd: S, matrix: &Tiled, x: &[f64], y: &mut [f64]) {
    let (height, tiles): (_, &[Tile]) = (matrix.height, bytemuck::cast_slice(&matrix.values));
    // A short y stays in registers from the first panel to the last.
    match height {
        0 => {}
        1 => multiply_short::<S, 1>(simd, tiles, x, y),
        2 => multiply_short::<S, 2>(simd, tiles, x, y),
        3 => multiply_short::<S, 3>(simd, tiles, x, y),
        4 => multiply_short::<S, 4>(simd, tiles, x, y),
        _ => {
            y[..height * LINE].fill(0.0);
            multiply_add_with(simd, matrix, x, y);
        }
    }
}

#[inline(always)]
fn multiply_short<S: Simd, const HEIGHT: usize>(simd: S, tiles: &[Tile], x: &[f64], y: &mut [f64]) {
    for at in registers::<S>(LINE) {
        let mut sums = [[Lanes::splat(simd, 0.0); 4]; HEIGHT];
        for (panel, weights) in tiles
            .as_chunks::<HEIGHT>()
            .0
            .iter()
            .zip(x.as_chunks::<LINE>().0)
        {
            for k in 0..LINE {
                for (sums, tile) in sums.iter_mut().zip(panel) {
                    sums[k % 4] = Lanes::load(simd, &tile[k], at)
                        .mul_add(Lanes::splat(simd, weights[k]), sums[k % 4]);
                }
            }
        }
        for (row, [a, b, c, d]) in sums.into_iter().enumerate() {
            ((a + b) + (c + d)).store(y, row * LINE + at);
        }
    }
}

#[pulp::with_simd(multiply_add = Arch::new())]
#[inline(always)]
pub(super) fn multiply_add_with<S: Simd>(simd: S, matrix: &Tiled, x: &[f64], y: &mut [f64]) {
    let (rows, cols) = matrix.padded_shape();
    for (panel, weights) in x[..cols].as_chunks().0.iter().enumerate() {
        let tiles = matrix.panel(panel);
        panel_axpy_with(
            simd,
            tiles,
            weights,
            &mut y[rows - tiles.len() * LINE..rows],
        );
    }
}

#[pulp::with_simd(transpose_multiply_add = Arch::new())]
#[inline(always)]
pub(super) fn transpose_multiply_add_with<S: Simd>(
    simd: S,
    matrix: &Tiled,
    x: &[f64],
    y: &mut [f64],
) {
    let (rows, cols) = matrix.padded_shape();
    for (panel, y) in y[..cols].as_chunks_mut::<LINE>().0.iter_mut().enumerate() {
        let tiles = matrix.panel(panel);
        let sums = panel_dot_with(simd, tiles, &x[rows - tiles.len() * LINE..rows]);
        for k in 0..LINE {
            y[k] += sums[k];
        }
    }
}

/// y += P·weights, for the panel P that `tiles` make.
#[pulp::with_simd(panel_axpy = Arch::new())]
#[inline(always)]
pub fn panel_axpy_with<S: Simd>(simd: S, tiles: &[Tile], weights: &[f64; LINE], y: &mut [f64]) {
    let mut splats = [simd.splat_f64s(0.0); LINE];
    for k in 0..LINE {
        splats[k] = simd.splat_f64s(weights[k]);
    }
    for (tile, y) in tiles.iter().zip(y.as_chunks_mut::<LINE>().0) {
        for (part, y) in S::as_mut_simd_f64s(y).0.iter_mut().enumerate() {
            // Two chains halve the wait on the additions.
            let mut even = *y;
            let mut odd = simd.splat_f64s(0.0);
            for k in 0..LINE / 2 {
                even =
                    simd.mul_add_e_f64s(S::as_simd_f64s(&tile[2 * k]).0[part], splats[2 * k], even);
                odd = simd.mul_add_e_f64s(
                    S::as_simd_f64s(&tile[2 * k + 1]).0[part],
                    splats[2 * k + 1],
                    odd,
                );
            }
            *y = simd.add_f64s(even, odd);
        }
    }
}

/// Pᵀ·x, for the panel P that `tiles` make.
#[pulp::with_simd(panel_dot = Arch::new())]
#[inline(always)]
pub fn panel_dot_with<S: Simd>(simd: S, tiles: &[Tile], x: &[f64]) -> [f64; LINE] {
    let mut sums = [simd.splat_f64s(0.0); LINE];
    for (tile, x) in tiles.iter().zip(x.as_chunks::<LINE>().0) {
        for (part, &x) in S::as_simd_f64s(x).0.iter().enumerate() {
            for k in 0..LINE {
                sums[k] = simd.mul_add_e_f64s(S::as_simd_f64s(&tile[k]).0[part], x, sums[k]);
            }
        }
    }
    let mut totals = [0.0; LINE];
    for k in 0..LINE {
        totals[k] = simd.reduce_sum_f64s(sums[k]);
    }
    totals
}
