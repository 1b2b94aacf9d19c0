//! The Gram matrix of a few short columns that lie in the first cache, where a general product's packing would not pay.

use super::buffer::LINE;
use super::lanes::Lanes;
use pulp::{Arch, Simd};

/// A block of the result has this many columns and up to three registers of rows: twelve of AVX2's sixteen.
const WIDTH: usize = LINE / 2;

/// Adds A·Aᵀ to the lower triangle of `gram`, and anything to the rest. Both are stored by columns of `height` numbers,
/// which is a whole number of lines.
#[pulp::with_simd(add_short_gram = Arch::new())]
#[inline(always)]
pub fn add_short_gram_with<S: Simd>(simd: S, columns: &[f64], height: usize, gram: &mut [f64]) {
    for left in (0..height).step_by(WIDTH) {
        let block = &mut gram[left * height..][..WIDTH * height];
        let mut top = left - left % S::F64_LANES;
        while top < height {
            top += match (height - top) / S::F64_LANES {
                1 => add_block::<S, 1>(simd, columns, height, (top, left), block),
                2 | 4 => add_block::<S, 2>(simd, columns, height, (top, left), block),
                _ => add_block::<S, 3>(simd, columns, height, (top, left), block),
            };
        }
    }
}

/// Returns the number of rows that it covered.
#[inline(always)]
fn add_block<S: Simd, const REGISTERS: usize>(
    simd: S,
    columns: &[f64],
    height: usize,
    (top, left): (usize, usize),
    block: &mut [f64],
) -> usize {
    let mut sums = [[Lanes::splat(simd, 0.0); REGISTERS]; WIDTH];
    for column in columns.chunks_exact(height) {
        let down = &column[top..][..REGISTERS * S::F64_LANES];
        let across = &column[left..][..WIDTH];
        for k in 0..WIDTH {
            let entry = Lanes::splat(simd, across[k]);
            for (r, sum) in sums[k].iter_mut().enumerate() {
                *sum = Lanes::load(simd, down, r * S::F64_LANES).mul_add(entry, *sum);
            }
        }
    }
    for (k, sums) in sums.iter().enumerate() {
        for (r, &sum) in sums.iter().enumerate() {
            let at = k * height + top + r * S::F64_LANES;
            (Lanes::load(simd, block, at) + sum).store(block, at);
        }
    }
    REGISTERS * S::F64_LANES
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_lower_triangle_is_the_plain_product() {
        for height in [8, 16, 40, 56] {
            let columns = Vec::from_iter((0..5 * height).map(|k| (k * k % 13) as f64 - 6.0));
            let mut gram = vec![1.0; height * height];
            super::add_short_gram(&columns, height, &mut gram);
            for j in 0..height {
                for i in j..height {
                    let plain: f64 = columns
                        .chunks(height)
                        .map(|column| column[i] * column[j])
                        .sum();
                    assert_eq!(gram[j * height + i], 1.0 + plain);
                }
            }
        }
    }
}
