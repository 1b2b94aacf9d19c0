//! Oracle draws against closed forms, which share no code with the oracles.

use crate::support::g;
use csample::{Params, Random, Rgo, Width};
use csample_conformance::uniformity::kolmogorov_smirnov;

/// Uniform numbers pass this Kolmogorov–Smirnov statistic less than once in 10,000 tries.
const LIMIT: f64 = 2.25;

fn statistic(g: &dyn Rgo, lambda: f64, v: f64, rank: impl Fn(&[f64]) -> f64) -> f64 {
    let (rng, v, mut x) = (&mut Random::new(3, 0), vec![v; g.dim()], vec![0.0; g.dim()]);
    let mut draw = || g.draw(lambda, &v, rng, &mut x).map(|()| rank(&x)).unwrap();
    kolmogorov_smirnov(&mut (0..400_000).map(|_| draw()).collect::<Vec<_>>())
}

/// P(Z > z) for a standard normal.
fn tail(z: f64) -> f64 {
    0.5 * libm::erfc(z / std::f64::consts::SQRT_2)
}

#[test]
fn box_draws_follow_the_truncated_normal() {
    for (lower, upper) in [
        (-1.0, 2.0),
        (-0.2, f64::INFINITY),
        (0.5, 0.9),
        (1.0, 4.0),
        (8.0, f64::INFINITY),
        (30.0, 30.1),
    ] {
        let oracle = g(
            "box",
            1,
            Params::new().with("lower", lower).with("upper", upper),
        );
        let rank = |x: &[f64]| (tail(lower) - tail(x[0])) / (tail(lower) - tail(upper));
        assert!(
            statistic(&*oracle, 1.0, 0.0, rank) < LIMIT,
            "[{lower}, {upper}]"
        );
        assert!(
            statistic(&*oracle, 1.25, 0.0, rank) > LIMIT,
            "[{lower}, {upper}] with a wrong λ"
        );
    }
}

#[test]
fn l1_draws_follow_two_truncated_normals() {
    for (weight, v) in [
        (3.0_f64, 0.5_f64),
        (0.2, 0.1),
        (0.2, 0.6),
        (1.0, 1.6),
        (0.6, -1.4),
        (12.0, 11.5),
        (5.0, 0.0),
    ] {
        let (left, right) = ((weight * v).exp(), (-weight * v).exp());
        let total = left * tail(v + weight) + right * tail(weight - v);
        let rank = |x: &[f64]| match x[0] {
            x if x < 0.0 => left * tail(v + weight - x) / total,
            x => 1.0 - right * tail(x - v + weight) / total,
        };
        let oracle = |weight: f64| g("l1", 1, Params::new().with("lambda", weight));
        assert!(
            statistic(&*oracle(weight), 1.0, v, rank) < LIMIT,
            "w = {weight}, v = {v}"
        );
        assert!(
            statistic(&*oracle(1.03 * weight + 0.04), 1.0, v, rank) > LIMIT,
            "w = {weight}, v = {v} with a wrong w"
        );
    }
}

#[test]
fn a_group_under_a_flat_gaussian_has_a_gamma_length() {
    let rank = |x: &[f64]| {
        let r = 2.0 * x.iter().map(|x| x * x).sum::<f64>().sqrt();
        1.0 - (-r).exp() * (1.0 + r + 0.5 * r * r)
    };
    let oracle = |weight: f64| {
        g(
            "group-lasso",
            3,
            Params::new().with("groups", 1.0).with("lambda", weight),
        )
    };
    assert!(statistic(&*oracle(2.0), 1e12, 0.0, rank) < LIMIT);
    assert!(statistic(&*oracle(2.03), 1e12, 0.0, rank) > LIMIT);
}

/// A Kolmogorov–Smirnov test cannot see the tail, nor an error that repeats in every narrow strip of an envelope.
#[test]
fn draws_beyond_a_near_wall_fill_fine_bins_evenly() {
    const DRAWS: f64 = 2e7;
    for wall in [-1.999, -0.4, 0.0, 1.499] {
        let (rng, width, mut counts) = (&mut Random::new(5, 0), Width::new(1.0), [0.0; 6000]);
        for _ in 0..DRAWS as usize {
            let offset = rng.truncated_normal(0.0, &width, wall, f64::INFINITY) - wall;
            counts[((1000.0 * offset) as usize).min(5999)] += 1.0;
        }
        // Pearson's statistic in standard deviations, over the bins that expect ten draws.
        let excess = |sd: f64| {
            let beyond =
                |bin: usize| DRAWS * tail((wall + bin as f64 / 1000.0) / sd) / tail(wall / sd);
            let bins = (0..5999)
                .map(|bin| (counts[bin], beyond(bin) - beyond(bin + 1)))
                .filter(|bin| bin.1 > 10.0);
            let terms: Vec<f64> = bins
                .map(|(found, expected)| (found - expected).powi(2) / expected - 1.0)
                .collect();
            terms.iter().sum::<f64>() / (2.0 * terms.len() as f64).sqrt()
        };
        assert!(
            excess(1.0) < 4.0 && excess(1.008) > 4.0,
            "{wall}: {} and {}",
            excess(1.0),
            excess(1.008)
        );
    }
}
