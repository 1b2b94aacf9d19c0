//! The exponential and the logarithm, a register at a time.

use pulp::{Arch, Simd};
use std::f64::consts::LOG2_E;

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

/// log(1 + x) = 2·atanh(z), given z = x/(2 + x) for x in [0, 1], to a relative error under 10⁻¹⁴.
#[inline(always)]
pub(super) fn twice_atanh<S: Simd>(simd: S, z: S::f64s) -> S::f64s {
    /// Pairs of terms. z² is at most 1/9, and 9⁻¹⁴/29 is small enough.
    const PAIRS: usize = 7;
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
