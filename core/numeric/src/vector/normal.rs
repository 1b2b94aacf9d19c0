//! The standard normal law on intervals, a register at a time. All slices are padded, and of one length.
//!
//! These keep about 14 digits for an interval that [`is_ordinary`]. Any other needs [`Interval`].

use super::lanes::{Lanes, registers};
use crate::univariate::interval::Interval;
use pulp::{Arch, Simd};
use std::f64::consts::{FRAC_2_SQRT_PI, SQRT_2};

/// Two such masses can be multiplied without underflow. It lies 26 standard deviations out.
pub const LEAST_MASS: f64 = 1e-149;
/// The mass of a narrower interval is a difference that has lost three digits.
pub const LEAST_SPAN: f64 = 1e-3;
/// The tail beyond this is under 10⁻²⁹⁹, and stands for 0.
const FARTHEST: f64 = 37.0;
const LEAST_TAIL: f64 = 1e-290;
/// 1/√(2π).
const PEAK: f64 = FRAC_2_SQRT_PI / (2.0 * SQRT_2);

// Rational fits, by reweighted least squares at Chebyshev nodes. The coefficients rise in degree.

/// Φ(−t)·exp(t²/2), for t from 0 to 37, to a relative error of 3·10⁻¹⁵.
const TAIL: ([f64; 9], [f64; 10]) = (
    [
        0.5000000000000012,
        0.7179840994531658,
        0.5086082903733216,
        0.22632180656009163,
        0.06849474377978154,
        0.014392801504371158,
        0.0020552439310834386,
        0.0001837779643791437,
        8.013396413294969e-06,
    ],
    [
        1.0,
        2.23385275970962,
        2.2995732088143304,
        1.4364727134032844,
        0.6024611585432016,
        0.17680240117420118,
        0.0365380668659298,
        0.0051718191417010435,
        0.000460663041934399,
        2.0086606024447707e-05,
    ],
);
/// −Φ⁻¹(p) in terms of √(−log p) − √(log 2), for p from 10⁻³⁰⁰ to ½, to an error of 4·10⁻¹⁶·(1 + its size).
const QUANTILE: ([f64; 12], [f64; 11]) = (
    [
        3.5538170897341646e-16,
        2.0869049285021606,
        8.012177149972677,
        12.575543496482261,
        10.569736879472616,
        5.2444255428691315,
        1.5897622494018133,
        0.2906273683304359,
        0.030075321564436992,
        0.001572805487540746,
        3.4764402963715355e-05,
        2.261288182889701e-07,
    ],
    [
        1.0,
        4.071256537794563,
        6.782474753967458,
        6.038318797532599,
        3.157624929441819,
        1.0026616481302975,
        0.1909621433903834,
        0.020424942378885882,
        0.0010923592764874588,
        2.4449294898668245e-05,
        1.5989685519599643e-07,
    ],
);
const ROOT_OF_LOG_2: f64 = 0.8325546111576977;

#[inline(always)]
fn polynomial<S: Simd, const N: usize>(coefficients: &[f64; N], x: Lanes<S>) -> Lanes<S> {
    // The even and the odd terms make two chains, which halves the wait.
    let square = x * x;
    let mut sums = [x.constant(0.0); 2];
    for k in (0..N).rev() {
        let term = x.constant(coefficients[k]);
        sums[k % 2] = if k + 2 < N {
            sums[k % 2].mul_add(square, term)
        } else {
            term
        };
    }
    sums[1].mul_add(x, sums[0])
}

/// Φ(−|x|), and the density at x.
#[inline(always)]
fn tail_and_density<S: Simd>(x: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    let t = x.abs().min(x.constant(FARTHEST));
    let bell = (x.constant(-0.5) * t * t).exp();
    (
        bell * (polynomial(&TAIL.0, t) / polynomial(&TAIL.1, t)),
        bell * x.constant(PEAK),
    )
}

/// The masses below, within and above [a, b], from the lesser tail at each end.
#[inline(always)]
fn three_masses<S: Simd>(
    a: Lanes<S>,
    b: Lanes<S>,
    at_a: Lanes<S>,
    at_b: Lanes<S>,
) -> [Lanes<S>; 3] {
    let (zero, one) = (a.constant(0.0), a.constant(1.0));
    let below = a.if_under(zero, at_a, one - at_a);
    let above = b.if_under(zero, one - at_b, at_b);
    [
        below,
        b.if_under(
            zero,
            at_b - below,
            a.if_under(zero, one - at_a, at_a) - above,
        ),
        above,
    ]
}

/// Whether these functions serve an interval of this mass and span.
#[inline(always)]
pub fn is_ordinary(mass: f64, span: f64) -> bool {
    mass >= LEAST_MASS && span >= LEAST_SPAN
}

/// Writes the masses below, within and above each [a, b]. `is_one_sided` says that each has an infinite end.
#[pulp::with_simd(masses = Arch::new())]
#[inline(always)]
pub fn masses_with<S: Simd>(
    simd: S,
    a: &[f64],
    b: &[f64],
    is_one_sided: bool,
    out: [&mut [f64]; 3],
) {
    let [below, within, above] = out;
    let zero = Lanes::splat(simd, 0.0);
    // In one loop each register's chain of operations would be too long to overlap the next one's.
    for at in registers::<S>(a.len()) {
        let (a, b) = (
            Lanes::load(simd, a, at).abs(),
            Lanes::load(simd, b, at).abs(),
        );
        tail_and_density(if is_one_sided { a.min(b) } else { a })
            .0
            .store(below, at);
    }
    for at in registers::<S>(if is_one_sided { 0 } else { a.len() }) {
        tail_and_density(Lanes::load(simd, b, at))
            .0
            .store(above, at);
    }
    for at in registers::<S>(a.len()) {
        let (a, b) = (Lanes::load(simd, a, at), Lanes::load(simd, b, at));
        let tail = Lanes::load(simd, below, at);
        let (at_a, at_b) = match is_one_sided {
            true => (
                a.abs().if_under(b.abs(), tail, zero),
                b.abs().if_under(a.abs(), tail, zero),
            ),
            false => (tail, Lanes::load(simd, above, at)),
        };
        let masses = three_masses(a, b, at_a, at_b);
        masses[0].store(below, at);
        masses[1].store(within, at);
        masses[2].store(above, at);
    }
}

/// Writes the quantile `u` of the law on each interval, from its [`masses`].
#[pulp::with_simd(quantiles = Arch::new())]
#[inline(always)]
pub fn quantiles_with<S: Simd>(simd: S, masses: [&[f64]; 3], u: &[f64], out: &mut [f64]) {
    let [zero, one, least] = [0.0, 1.0, LEAST_TAIL].map(
        #[inline(always)]
        |value| Lanes::splat(simd, value),
    );
    // The first loop leaves √(−log p) of the lesser tail p, with the quantile's sign.
    for at in registers::<S>(out.len()) {
        let (u, within) = (Lanes::load(simd, u, at), Lanes::load(simd, masses[1], at));
        let left = u.mul_add(within, Lanes::load(simd, masses[0], at));
        let right = (one - u).mul_add(within, Lanes::load(simd, masses[2], at));
        let root = (zero - left.min(right).max(least).ln()).sqrt();
        left.if_under(right, zero - root, root).store(out, at);
    }
    for at in registers::<S>(out.len()) {
        let root = Lanes::load(simd, out, at);
        let excess = root.abs() - root.constant(ROOT_OF_LOG_2);
        let size = polynomial(&QUANTILE.0, excess) / polynomial(&QUANTILE.1, excess);
        root.if_under(zero, zero - size, size).store(out, at);
    }
}

/// Writes the log mass, the mean, and 1 less the variance on each [a, b], for any intervals. `span` is b − a before rounding.
#[pulp::with_simd(moments = Arch::new())]
#[inline(always)]
pub fn moments_with<S: Simd>(simd: S, a: &[f64], b: &[f64], span: &[f64], out: [&mut [f64]; 3]) {
    let [log_mass, mean, deficit] = out;
    let (far, least) = (
        Lanes::splat(simd, FARTHEST),
        Lanes::splat(simd, 0.5 * LEAST_MASS),
    );
    for at in registers::<S>(a.len()) {
        let a = Lanes::load(simd, a, at)
            .min(far)
            .max(far.constant(-FARTHEST));
        let b = Lanes::load(simd, b, at)
            .min(far)
            .max(far.constant(-FARTHEST));
        let ((tail_a, at_a), (tail_b, at_b)) = (tail_and_density(a), tail_and_density(b));
        let mass = three_masses(a, b, tail_a, tail_b)[1].max(least);
        let inverse = mass.constant(1.0) / mass;
        let first = (at_a - at_b) * inverse;
        mass.store(log_mass, at);
        first.store(mean, at);
        let lost = first.mul_add(first, (b * at_b - a * at_a) * inverse);
        lost.max(a.constant(0.0))
            .min(a.constant(1.0))
            .store(deficit, at);
    }
    let is_usual = |i: usize| is_ordinary(log_mass[i], span[i]);
    let unusual = Vec::from_iter((0..a.len()).filter(|&i| !is_usual(i)));
    for at in registers::<S>(a.len()) {
        Lanes::load(simd, log_mass, at).ln().store(log_mass, at);
    }
    for i in unusual {
        let interval = Interval::new(a[i], b[i], span[i]);
        (log_mass[i], mean[i], deficit[i]) = (
            interval.log_probability(),
            interval.mean(),
            interval.deficit(),
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use csample_api::Random;

    /// The scalar law rests on libm's erfc, and shares no arithmetic with the lanes.
    #[test]
    fn the_lanes_agree_with_the_scalar_law_far_into_the_tails() {
        let rng = &mut Random::new(1, 0);
        for round in 0..3000 {
            let is_one_sided = round % 2 == 0;
            let reach = [1.0, 6.0, 25.0][round % 3];
            let ends = [(); 8].map(|()| {
                let near = reach * (2.0 * rng.uniform() - 1.0);
                let span = if is_one_sided {
                    f64::INFINITY
                } else {
                    0.1 + rng.exponential()
                };
                if rng.uniform() < 0.5 {
                    (near, near + span)
                } else {
                    (near - span, near)
                }
            });
            let (a, b) = (ends.map(|ends| ends.0), ends.map(|ends| ends.1));
            let (span, u) = (ends.map(|(a, b)| b - a), ends.map(|_| rng.uniform()));
            let [
                mut below,
                mut within,
                mut above,
                mut x,
                mut logs,
                mut mean,
                mut deficit,
            ] = [[0.0; 8]; 7];
            masses(&a, &b, is_one_sided, [&mut below, &mut within, &mut above]);
            quantiles([&below, &within, &above], &u, &mut x);
            moments(&a, &b, &span, [&mut logs, &mut mean, &mut deficit]);
            for i in 0..8 {
                let whole = Interval::new(a[i], b[i], span[i]);
                let share = (Interval::new(a[i], x[i], x[i] - a[i]).log_probability()
                    - whole.log_probability())
                .exp();
                assert!(
                    (within[i].ln() - whole.log_probability()).abs() < 1e-12,
                    "{:?}",
                    ends[i]
                );
                assert!((logs[i] - whole.log_probability()).abs() < 1e-12);
                assert!(
                    (share - u[i]).abs() < 1e-11,
                    "{:?}: {share} for {}",
                    ends[i],
                    u[i]
                );
                assert!(
                    (mean[i] - whole.mean()).abs() < 1e-11
                        && (deficit[i] - whole.deficit()).abs() < 1e-9
                );
            }
        }
    }
}
