//! The logistic loss, with one vector exponential for each row and one logarithm for hundreds.

use super::exponential::{exp, twice_atanh};
use pulp::{Arch, Simd};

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
            let small = lesser_odds(simd, *s);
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

/// Given each score s and, in `slopes`, each sign ±1: writes the loss log(1 + exp(−sign·s)) and its derivative.
#[pulp::with_simd(logistic_rows = Arch::new())]
#[inline(always)]
pub fn logistic_rows_with<S: Simd>(
    simd: S,
    scores: &[f64],
    losses: &mut [f64],
    slopes: &mut [f64],
) {
    let (scores, score_tail) = S::as_simd_f64s(scores);
    let (losses, loss_tail) = S::as_mut_simd_f64s(losses);
    let (slopes, slope_tail) = S::as_mut_simd_f64s(slopes);
    // In one loop each row's chain of operations would be too long to overlap the next row's.
    for (&score, small) in scores.iter().zip(&mut *losses) {
        *small = lesser_odds(simd, score);
    }
    for ((&score, loss), slope) in scores.iter().zip(losses).zip(slopes) {
        (*loss, *slope) = loss_and_slope(simd, score, *slope, *loss);
    }
    if !score_tail.is_empty() {
        let signs = simd.partial_load_f64s(slope_tail);
        let scores = simd.partial_load_f64s(score_tail);
        let (loss, slope) = loss_and_slope(simd, scores, signs, lesser_odds(simd, scores));
        simd.partial_store_f64s(loss_tail, loss);
        simd.partial_store_f64s(slope_tail, slope);
    }
}

/// exp(−|s|).
#[inline(always)]
fn lesser_odds<S: Simd>(simd: S, score: S::f64s) -> S::f64s {
    exp(simd, simd.neg_f64s(simd.abs_f64s(score)))
}

/// In terms of the margin sign·s, which keeps the slope's precision in both tails.
#[inline(always)]
fn loss_and_slope<S: Simd>(
    simd: S,
    score: S::f64s,
    sign: S::f64s,
    small: S::f64s,
) -> (S::f64s, S::f64s) {
    let zero = simd.splat_f64s(0.0);
    let one = simd.splat_f64s(1.0);
    let margin = simd.mul_f64s(sign, score);
    let is_right = simd.greater_than_f64s(margin, zero);
    // One division serves both 1/(1 + small) and 1/(2 + small).
    let plus_one = simd.add_f64s(small, one);
    let plus_two = simd.add_f64s(plus_one, one);
    let inverse = simd.div_f64s(one, simd.mul_f64s(plus_one, plus_two));
    let logarithm = twice_atanh(simd, simd.mul_f64s(simd.mul_f64s(small, plus_one), inverse));
    let loss = simd.sub_f64s(logarithm, simd.select_f64s(is_right, zero, margin));
    let numerator = simd.mul_f64s(simd.select_f64s(is_right, small, one), simd.neg_f64s(sign));
    (
        loss,
        simd.mul_f64s(simd.mul_f64s(numerator, plus_two), inverse),
    )
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_row_matches_the_scalar_formula() {
        let scores = Vec::from_iter((-300..=300).map(|k| f64::from(k).powi(3) * 2e-5));
        for sign in [-1.0, 1.0] {
            let mut losses = vec![0.0; scores.len()];
            let mut slopes = vec![sign; scores.len()];
            super::logistic_rows(&scores, &mut losses, &mut slopes);
            for (k, score) in scores.iter().enumerate() {
                assert!((losses[k] / (-sign * score).exp().ln_1p() - 1.0).abs() < 1e-13);
                assert!((-sign * slopes[k] * (1.0 + (sign * score).exp()) - 1.0).abs() < 1e-13);
            }
        }
    }
}
