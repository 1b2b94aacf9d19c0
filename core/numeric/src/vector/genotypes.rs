//! Entries that are 0, 1, 2 or 3, as genotypes and indicators are, in two bits each.
//!
//! A row's sixteen bits become the top of the mantissa of a double near 1. Masking the others' bits then leaves
//! 1 + level/4ᵏ⁺¹ for column k, so an entry takes no conversion. Taking the 1 away again costs 16 bits of the 53.

use super::buffer::LINE;
use super::lanes::Lanes;
use super::packed::Square;
use pulp::Simd;

const BITS: usize = 2;
const MANTISSA_BITS: usize = f64::MANTISSA_DIGITS as usize - 1;
/// 4ᵏ⁺¹.
const UNITS: [f64; LINE] = [4.0, 16.0, 64.0, 256.0, 1024.0, 4096.0, 16384.0, 65536.0];

/// A word for each of eight rows.
#[derive(Clone, Copy)]
pub struct Genotypes([u16; LINE]);

impl Genotypes {
    /// The highest level.
    pub const HIGHEST: u8 = (1 << BITS) - 1;
}

impl Square for Genotypes {
    type Entry = u8;
    const ZERO: Self = Self([0; LINE]);
    const UNITS: Option<[f64; LINE]> = Some(UNITS);

    #[inline]
    fn set(&mut self, row: usize, column: usize, level: u8) {
        self.0[row] |= u16::from(level) << (BITS * (LINE - 1 - column));
    }

    #[inline(always)]
    fn read<S: Simd>(&self, simd: S, row: usize, column: usize) -> Lanes<S> {
        let mut wide = [0.0; LINE];
        for lane in 0..S::F64_LANES {
            let mantissa = u64::from(self.0[row + lane]) << (MANTISSA_BITS - BITS * LINE);
            wide[lane] = f64::from_bits(1.0_f64.to_bits() | mantissa);
        }
        // The bits of the exponent and of this column's level.
        let mask = 1.0 + f64::from(Self::HIGHEST) / UNITS[column % LINE];
        Lanes::load(simd, &wide, 0).and(Lanes::splat(simd, mask))
    }
}
