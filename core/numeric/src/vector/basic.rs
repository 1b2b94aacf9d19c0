//! Operations on plain slices.

use pulp::{Arch, Simd};

/// Runs `work` compiled for the best instruction set, so that its plain loops vectorise.
///
/// Mark the closure `#[inline(always)]`, and everything that it calls.
#[inline(always)]
pub fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(work)
}

/// Σ aᵢ·bᵢ for slices of one length.
#[pulp::with_simd(dot = Arch::new())]
#[inline(always)]
pub fn dot_with<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let b = &b[..a.len()];
    let (a, a_tail) = S::as_simd_f64s(a);
    let (b, b_tail) = S::as_simd_f64s(b);
    let (a_fours, a_rest) = a.as_chunks::<4>();
    let (b_fours, b_rest) = b.as_chunks::<4>();
    let mut sums = [simd.splat_f64s(0.0); 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        for k in 0..4 {
            sums[k] = simd.mul_add_e_f64s(a[k], b[k], sums[k]);
        }
    }
    let mut sum = simd.add_f64s(
        simd.add_f64s(sums[0], sums[1]),
        simd.add_f64s(sums[2], sums[3]),
    );
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        sum = simd.mul_add_e_f64s(a, b, sum);
    }
    if !a_tail.is_empty() {
        sum = simd.mul_add_e_f64s(
            simd.partial_load_f64s(a_tail),
            simd.partial_load_f64s(b_tail),
            sum,
        );
    }
    simd.reduce_sum_f64s(sum)
}

/// y += scale·x for slices of one length.
#[pulp::with_simd(axpy = Arch::new())]
#[inline(always)]
pub fn axpy_with<S: Simd>(simd: S, scale: f64, x: &[f64], y: &mut [f64]) {
    let (x, x_tail) = S::as_simd_f64s(&x[..y.len()]);
    let (y, y_tail) = S::as_mut_simd_f64s(y);
    let scales = simd.splat_f64s(scale);
    for (y, &x) in y.iter_mut().zip(x) {
        *y = simd.mul_add_e_f64s(scales, x, *y);
    }
    for (y, x) in y_tail.iter_mut().zip(x_tail) {
        *y += scale * x;
    }
}

/// y = Σ weightⱼ·columnⱼ, where column j is the entries of `columns` from j·`stride`.
#[pulp::with_simd(combine_columns = Arch::new())]
#[inline(always)]
pub fn combine_columns_with<S: Simd>(
    simd: S,
    columns: &[f64],
    stride: usize,
    weights: &[f64],
    y: &mut [f64],
) {
    /// Columns are added this many at a time, which saves most passes over y.
    const GROUP: usize = 4;
    let height = y.len();
    let column = |j: usize| &columns[j * stride..][..height];
    let (groups, rest) = weights.as_chunks::<GROUP>();
    y.fill(0.0);
    for (group, weights) in groups.iter().enumerate() {
        let (y, y_tail) = S::as_mut_simd_f64s(y);
        let mut heads = [&[][..]; GROUP];
        for k in 0..GROUP {
            let (head, tail) = S::as_simd_f64s(column(GROUP * group + k));
            heads[k] = &head[..y.len()];
            for (y, x) in y_tail.iter_mut().zip(tail) {
                *y += weights[k] * x;
            }
        }
        let weights = weights.map(|weight| simd.splat_f64s(weight));
        for (i, y) in y.iter_mut().enumerate() {
            let mut sum = *y;
            for k in 0..GROUP {
                sum = simd.mul_add_e_f64s(weights[k], heads[k][i], sum);
            }
            *y = sum;
        }
    }
    for (j, &weight) in (GROUP * groups.len()..).zip(rest) {
        axpy_with(simd, weight, column(j), y);
    }
}

/// Σ xᵢ.
pub fn sum(x: &[f64]) -> f64 {
    let (lines, tail) = x.as_chunks::<{ super::buffer::LINE }>();
    let mut sums = [0.0; super::buffer::LINE];
    for line in lines {
        for (sum, value) in sums.iter_mut().zip(line) {
            *sum += value;
        }
    }
    sums.iter().chain(tail).sum()
}

/// Whether no entry is NaN or infinite.
pub fn all_finite(x: &[f64]) -> bool {
    vectorized(
        #[inline(always)]
        || x.iter().fold(true, |all, value| all & value.is_finite()),
    )
}

/// Whether every entry lies within its bounds, which NaN does not.
#[inline]
pub fn all_within(x: &[f64], lower: &[f64], upper: &[f64]) -> bool {
    let entries = x.iter().zip(lower.iter().zip(upper));
    vectorized(
        #[inline(always)]
        || {
            entries.fold(true, |all, (x, (lower, upper))| {
                all & (lower <= x) & (x <= upper)
            })
        },
    )
}
