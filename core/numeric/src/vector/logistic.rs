//! The logistic loss, with one vector exponential for each row and one logarithm for hundreds.

use pulp::{Arch, Simd};
use std::f64::consts::LOG2_E;

/// Each factor 1 + exp(−|s|) is at most 2, so a product of this many cannot overflow.
const FACTORS_IN_A_PRODUCT: usize = 512;

/// Returns Σ log(1 + exp(sᵢ)) − yᵢ·sᵢ, and replaces each score sᵢ by the derivative σ(sᵢ) − yᵢ.
#[pulp::with_simd(logistic_terms = Arch::new())]
#[inline(always)]
pub fn logistic_terms_with<S: Simd>(simd: S, scores: &mut [f64], labels: &[f64]) -> f64 {
    let zero = simd.splat_f64s(0.0);
    let one = simd.splat_f64s(1.0);
    let mut total = 0.0;
    for (scores, labels) in scores
        .chunks_mut(FACTORS_IN_A_PRODUCT)
        .zip(labels.chunks(FACTORS_IN_A_PRODUCT))
    {
        let (scores, score_tail) = S::as_mut_simd_f64s(scores);
        let (labels, label_tail) = S::as_simd_f64s(labels);
        let mut linear = zero;
        let mut product = one;
        for (s, &y) in scores.iter_mut().zip(labels) {
            let small = exp_of_negative(simd, simd.neg_f64s(simd.abs_f64s(*s)));
            let factor = simd.add_f64s(one, small);
            product = simd.mul_f64s(product, factor);
            linear = simd.add_f64s(
                linear,
                simd.negate_mul_add_e_f64s(y, *s, simd.max_f64s(*s, zero)),
            );
            let numerator = simd.select_f64s(simd.greater_than_f64s(*s, zero), one, small);
            *s = simd.sub_f64s(simd.div_f64s(numerator, factor), y);
        }
        let mut product = simd.reduce_product_f64s(product);
        total += simd.reduce_sum_f64s(linear);
        for (s, y) in score_tail.iter_mut().zip(label_tail) {
            let small = (-s.abs()).exp();
            product *= 1.0 + small;
            total += s.max(0.0) - y * *s;
            *s = if *s > 0.0 { 1.0 } else { small } / (1.0 + small) - y;
        }
        total += product.ln();
    }
    total
}

/// exp(x) for x ≤ 0, to a relative error under 10⁻¹⁴; anything below −700 counts as −700.
#[inline(always)]
fn exp_of_negative<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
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
    let mut series = simd.splat_f64s(INVERSE_FACTORIALS[DEGREE]);
    for &term in INVERSE_FACTORIALS[..DEGREE].iter().rev() {
        series = simd.mul_add_e_f64s(series, rest, simd.splat_f64s(term));
    }
    simd.mul_f64s(series, power)
}
