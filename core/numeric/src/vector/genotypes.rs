//! Panels of eight columns whose entries are 0, 1, 2 or 3, as genotypes and indicators are, in two bits each.
//!
//! A row's sixteen bits become the top of the mantissa of a double near 1. Masking the others' bits then leaves
//! 1 + level/4ᵏ⁺¹ for column k, so an entry takes no conversion. Taking the 1 away again costs 16 bits of the 53.

use super::buffer::LINE;
use pulp::{Arch, Simd};

const BITS: usize = 2;
const MANTISSA_BITS: usize = f64::MANTISSA_DIGITS as usize - 1;

/// A zero-padded matrix of levels.
pub struct Genotypes {
    /// For each panel, a word for each row.
    words: Vec<[u16; LINE]>,
    /// The lines in a panel.
    height: usize,
}

impl Genotypes {
    /// The highest level.
    pub const HIGHEST: u8 = (1 << BITS) - 1;

    /// A matrix of zeros.
    pub fn zeros(rows: usize, cols: usize) -> Self {
        let height = rows.div_ceil(LINE);
        Self {
            words: vec![[0; LINE]; height * cols.div_ceil(LINE)],
            height,
        }
    }

    /// Fills column `j`, which was zero, with the `level` of each value.
    pub fn set_column(&mut self, j: usize, values: &[f64], level: impl Fn(f64) -> u8) {
        let words = self.words[j / LINE * self.height..][..self.height].as_flattened_mut();
        let place = BITS * (LINE - 1 - j % LINE);
        for (word, &value) in words.iter_mut().zip(values) {
            *word |= u16::from(level(value)) << place;
        }
    }

    /// Pᵀ·x, for a panel P and a padded x.
    pub fn panel_dot(&self, panel: usize, x: &[f64]) -> [f64; LINE] {
        dot(&self.words[panel * self.height..][..self.height], x)
    }

    /// y += P·weights, for a panel P and a padded y.
    pub fn panel_axpy(&self, panel: usize, weights: &[f64; LINE], y: &mut [f64]) {
        axpy(
            &self.words[panel * self.height..][..self.height],
            weights,
            y,
        );
    }
}

/// 4ᵏ⁺¹.
#[inline(always)]
fn unit(k: usize) -> f64 {
    f64::from(1 << (BITS * (k + 1)))
}

/// The bits of the exponent and of column k's level.
#[inline(always)]
fn mask<S: Simd>(simd: S, k: usize) -> S::f64s {
    simd.splat_f64s(1.0 + f64::from(Genotypes::HIGHEST) / unit(k))
}

/// Register number `part` of a line, as doubles in [1, 2).
#[inline(always)]
fn widen<S: Simd>(line: &[u16; LINE], part: usize) -> S::f64s {
    let mut wide = [0.0; LINE];
    for lane in 0..S::F64_LANES {
        let mantissa = u64::from(line[part * S::F64_LANES + lane]) << (MANTISSA_BITS - BITS * LINE);
        wide[lane] = f64::from_bits(1.0_f64.to_bits() | mantissa);
    }
    S::as_simd_f64s(&wide).0[0]
}

#[pulp::with_simd(dot = Arch::new())]
#[inline(always)]
fn dot_with<S: Simd>(simd: S, lines: &[[u16; LINE]], x: &[f64]) -> [f64; LINE] {
    let mut plain = simd.splat_f64s(0.0);
    let mut sums = [plain; LINE];
    for (line, x) in lines.iter().zip(x.as_chunks::<LINE>().0) {
        for (part, &x) in S::as_simd_f64s(x).0.iter().enumerate() {
            let rows = widen::<S>(line, part);
            plain = simd.add_f64s(plain, x);
            for (k, sum) in sums.iter_mut().enumerate() {
                *sum = simd.mul_add_e_f64s(simd.and_f64s(rows, mask(simd, k)), x, *sum);
            }
        }
    }
    let mut totals = [0.0; LINE];
    for k in 0..LINE {
        totals[k] = unit(k) * simd.reduce_sum_f64s(simd.sub_f64s(sums[k], plain));
    }
    totals
}

#[pulp::with_simd(axpy = Arch::new())]
#[inline(always)]
fn axpy_with<S: Simd>(simd: S, lines: &[[u16; LINE]], weights: &[f64; LINE], y: &mut [f64]) {
    let mut splats = [simd.splat_f64s(0.0); LINE];
    let mut surplus = 0.0;
    for k in 0..LINE {
        splats[k] = simd.splat_f64s(unit(k) * weights[k]);
        surplus += unit(k) * weights[k];
    }
    let start = simd.splat_f64s(-surplus);
    for (line, y) in lines.iter().zip(y.as_chunks_mut::<LINE>().0) {
        for (part, y) in S::as_mut_simd_f64s(y).0.iter_mut().enumerate() {
            let rows = widen::<S>(line, part);
            // Two chains halve the wait on the additions.
            let mut even = *y;
            let mut odd = start;
            for k in 0..LINE / 2 {
                even = simd.mul_add_e_f64s(
                    simd.and_f64s(rows, mask(simd, 2 * k)),
                    splats[2 * k],
                    even,
                );
                odd = simd.mul_add_e_f64s(
                    simd.and_f64s(rows, mask(simd, 2 * k + 1)),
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

    #[test]
    fn products_are_the_plain_ones_to_ten_digits() {
        let entry = |i: usize, j: usize| ((7 * i + i * j / 3 + j) % 4) as f64;
        let mut matrix = Genotypes::zeros(19, 16);
        for j in 0..16 {
            let column = Vec::from_iter((0..19).map(|i| entry(i, j)));
            matrix.set_column(j, &column, |value| value as u8);
        }
        let x = Vec::from_iter((0..24).map(|i| f64::from(i).sin()));
        let weights = std::array::from_fn(|k| (k as f64).cos());
        let mut y = x.clone();
        matrix.panel_axpy(1, &weights, &mut y);
        for i in 0..19 {
            let added: f64 = (0..LINE).map(|k| weights[k] * entry(i, LINE + k)).sum();
            assert!((y[i] - x[i] - added).abs() < 1e-10);
        }
        for (k, found) in matrix.panel_dot(1, &x).iter().enumerate() {
            let plain: f64 = (0..19).map(|i| entry(i, LINE + k) * x[i]).sum();
            assert!((found - plain).abs() < 1e-10);
        }
    }
}
