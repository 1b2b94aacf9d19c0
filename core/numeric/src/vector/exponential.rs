//! The exponential and the logarithm, a register at a time.

use pulp::{Arch, Simd};
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// Replaces each x ≤ 700 by exp(x).
#[pulp::with_simd(exponentiate = Arch::new())]
#[inline(always)]
pub fn exponentiate_with<S: Simd>(simd: S, values: &mut [f64]) {
    let (registers, tail) = S::as_mut_simd_f64s(values);
    for x in registers {
        *x = exp(simd, *x);
    }
    for x in tail {
        *x = x.exp();
    }
}

/// exp(x) for x ≤ 700, to a relative error under 10⁻¹⁴; anything below −700 counts as −700.
#[inline(always)]
pub(super) fn exp<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    // Adding 1.5·2⁵² rounds to an integer n, and leaves n + 1023, the exponent of 2ⁿ, in the low bits.
    const ROUNDER: f64 = 6755399441055744.0 + 1023.0;
    // log 2 in two parts; the first has so few bits that n times it is exact.
    const LOG_2: [f64; 2] = [0.693145751953125, 1.4286068203094173e-6];
    const DEGREE: usize = 11;
    const INVERSE_FACTORIALS: [f64; DEGREE + 1] = {
        let mut terms = [1.0; DEGREE + 1];
        let mut k = 1;
        while k <= DEGREE {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };

    let x = simd.max_f64s(x, simd.splat_f64s(-700.0));
    let mut power = simd.mul_add_e_f64s(x, simd.splat_f64s(LOG2_E), simd.splat_f64s(ROUNDER));
    let n = simd.sub_f64s(power, simd.splat_f64s(ROUNDER));
    let rest = simd.negate_mul_add_e_f64s(n, simd.splat_f64s(LOG_2[0]), x);
    let rest = simd.negate_mul_add_e_f64s(n, simd.splat_f64s(LOG_2[1]), rest);
    for bits in bytemuck::cast_slice_mut::<S::f64s, u64>(std::slice::from_mut(&mut power)) {
        *bits <<= 52;
    }
    // Two chains halve the wait.
    let square = simd.mul_f64s(rest, rest);
    let mut even = simd.splat_f64s(INVERSE_FACTORIALS[DEGREE - 1]);
    let mut odd = simd.splat_f64s(INVERSE_FACTORIALS[DEGREE]);
    for k in (0..DEGREE / 2).rev() {
        even = simd.mul_add_e_f64s(even, square, simd.splat_f64s(INVERSE_FACTORIALS[2 * k]));
        odd = simd.mul_add_e_f64s(odd, square, simd.splat_f64s(INVERSE_FACTORIALS[2 * k + 1]));
    }
    simd.mul_f64s(simd.mul_add_e_f64s(odd, rest, even), power)
}

/// log x for a positive normal number, to a relative error under 10⁻¹⁴.
#[inline(always)]
pub(super) fn ln<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    const ONE: u64 = 1.0_f64.to_bits();
    /// An integer in the low bits of 2⁵² is added to it.
    const INTEGERS: f64 = 4503599627370496.0;
    // x = 2ⁿ·fraction, with the fraction between √½ and √2.
    let mut parts = [x; 2];
    let (fractions, exponents) =
        bytemuck::cast_slice_mut::<S::f64s, u64>(&mut parts).split_at_mut(S::F64_LANES);
    for (fraction, exponent) in fractions.iter_mut().zip(exponents) {
        let biased = fraction.wrapping_add(ONE - FRAC_1_SQRT_2.to_bits()) >> 52;
        *fraction = fraction.wrapping_add(ONE).wrapping_sub(biased << 52);
        *exponent = biased | INTEGERS.to_bits();
    }
    let [fraction, exponent] = parts;
    let n = simd.sub_f64s(exponent, simd.splat_f64s(INTEGERS + 1023.0));
    let one = simd.splat_f64s(1.0);
    let z = simd.div_f64s(simd.sub_f64s(fraction, one), simd.add_f64s(fraction, one));
    // z² is under 0.03, so five pairs reach rounding.
    simd.mul_add_e_f64s(n, simd.splat_f64s(LN_2), atanh_series::<S, 5>(simd, z))
}

/// log(1 + x) = 2·atanh(z), given z = x/(2 + x) for x in [0, 1], to a relative error under 10⁻¹⁴.
#[inline(always)]
pub(super) fn twice_atanh<S: Simd>(simd: S, z: S::f64s) -> S::f64s {
    // z² is at most 1/9, and 9⁻¹⁴/29 is small enough.
    atanh_series::<S, 7>(simd, z)
}

/// This many pairs of terms of the series for 2·atanh(z).
#[inline(always)]
fn atanh_series<S: Simd, const PAIRS: usize>(simd: S, z: S::f64s) -> S::f64s {
    let square = simd.mul_f64s(z, z);
    let fourth = simd.mul_f64s(square, square);
    // Two chains halve the wait.
    let mut even = simd.splat_f64s(0.0);
    let mut odd = even;
    for k in (0..PAIRS).rev() {
        even = simd.mul_add_e_f64s(even, fourth, simd.splat_f64s(2.0 / (4 * k + 1) as f64));
        odd = simd.mul_add_e_f64s(odd, fourth, simd.splat_f64s(2.0 / (4 * k + 3) as f64));
    }
    simd.mul_f64s(z, simd.mul_add_e_f64s(odd, square, even))
}
