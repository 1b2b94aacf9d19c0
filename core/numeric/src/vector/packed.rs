//! Panels of eight columns, kept as bytes, floats or doubles. All arithmetic is in double precision.

use super::buffer::LINE;
use pulp::{Arch, Simd};

/// A zero-padded matrix, stored as panels of eight columns, each a stack of 8 × 8 tiles.
pub struct Packed<T> {
    tiles: Vec<[[T; LINE]; LINE]>,
    /// The tiles in a panel.
    height: usize,
}

impl<T: Copy + Default + Into<f64>> Packed<T> {
    /// A matrix of zeros.
    pub fn zeros(rows: usize, cols: usize) -> Self {
        let height = rows.div_ceil(LINE);
        Self {
            tiles: vec![[[T::default(); LINE]; LINE]; height * cols.div_ceil(LINE)],
            height,
        }
    }

    /// Overwrites column `j` with `values`, each stored as `pack` makes it.
    pub fn set_column(&mut self, j: usize, values: &[f64], pack: impl Fn(f64) -> T) {
        let tiles = &mut self.tiles[j / LINE * self.height..][..self.height];
        for (tile, values) in tiles.iter_mut().zip(values.chunks(LINE)) {
            for (slot, &value) in tile[j % LINE].iter_mut().zip(values) {
                *slot = pack(value);
            }
        }
    }

    /// Pᵀ·x, for a panel P and a padded x.
    pub fn panel_dot(&self, panel: usize, x: &[f64]) -> [f64; LINE] {
        dot(&self.tiles[panel * self.height..][..self.height], x)
    }

    /// y += P·weights, for a panel P and a padded y.
    pub fn panel_axpy(&self, panel: usize, weights: &[f64; LINE], y: &mut [f64]) {
        axpy(
            &self.tiles[panel * self.height..][..self.height],
            weights,
            y,
        );
    }
}

/// Register number `part` of a line, as doubles.
#[inline(always)]
fn widen<S: Simd, T: Copy + Into<f64>>(line: &[T; LINE], part: usize) -> S::f64s {
    let mut wide = [0.0; LINE];
    for lane in 0..S::F64_LANES {
        wide[lane] = line[part * S::F64_LANES + lane].into();
    }
    S::as_simd_f64s(&wide).0[0]
}

#[pulp::with_simd(dot = Arch::new())]
#[inline(always)]
fn dot_with<S: Simd, T: Copy + Into<f64>>(
    simd: S,
    tiles: &[[[T; LINE]; LINE]],
    x: &[f64],
) -> [f64; LINE] {
    let mut sums = [simd.splat_f64s(0.0); LINE];
    for (tile, x) in tiles.iter().zip(x.as_chunks::<LINE>().0) {
        for (part, &x) in S::as_simd_f64s(x).0.iter().enumerate() {
            for k in 0..LINE {
                sums[k] = simd.mul_add_e_f64s(widen::<S, T>(&tile[k], part), x, sums[k]);
            }
        }
    }
    let mut totals = [0.0; LINE];
    for k in 0..LINE {
        totals[k] = simd.reduce_sum_f64s(sums[k]);
    }
    totals
}

#[pulp::with_simd(axpy = Arch::new())]
#[inline(always)]
fn axpy_with<S: Simd, T: Copy + Into<f64>>(
    simd: S,
    tiles: &[[[T; LINE]; LINE]],
    weights: &[f64; LINE],
    y: &mut [f64],
) {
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
                even = simd.mul_add_e_f64s(widen::<S, T>(&tile[2 * k], part), splats[2 * k], even);
                odd = simd.mul_add_e_f64s(
                    widen::<S, T>(&tile[2 * k + 1], part),
                    splats[2 * k + 1],
                    odd,
                );
            }
            *y = simd.add_f64s(even, odd);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<T: Copy + Default + Into<f64>>(pack: fn(f64) -> T) {
        let entry = |i: usize, j: usize| ((7 * i + 31 * j) % 256) as f64;
        let mut matrix = Packed::zeros(19, 16);
        for j in 0..16 {
            matrix.set_column(j, &Vec::from_iter((0..19).map(|i| entry(i, j))), pack);
        }
        let x = Vec::from_iter((0..24).map(|i| f64::from(i) - 9.5));
        let weights = std::array::from_fn(|k| k as f64 - 2.0);
        let mut y = x.clone();
        matrix.panel_axpy(1, &weights, &mut y);
        for i in 0..19 {
            let added: f64 = (0..LINE).map(|k| weights[k] * entry(i, LINE + k)).sum();
            assert_eq!(y[i], x[i] + added);
        }
        let dots = std::array::from_fn(|k| (0..19).map(|i| entry(i, LINE + k) * x[i]).sum());
        assert_eq!(matrix.panel_dot(1, &x), dots);
    }

    #[test]
    fn every_width_gives_the_plain_products() {
        check(|value| value as u8);
        check(|value| value as f32);
        check(|value| value);
    }
}
