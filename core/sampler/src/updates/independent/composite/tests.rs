//! θ̂ and Sample-Y against quadrature, on f(x) = x² + 3·log(2·cosh x), for which L = 5 and x* = 0.

use super::*;
use crate::base::watch::Watch;
use csample_api::{Random, potential_fn, rgo_fn};
use csample_conformance::uniformity::departure;

const ETA: f64 = 0.05;
const CONSTANTS: Constants = Constants {
    smoothness: 5.0,
    eta: ETA,
    inner_steps: 1,
    radius: 1e9,
    exact_radius: 1e9,
    fallback_steps: 40,
    proven: false,
};

fn energy(x: f64) -> f64 {
    x * x + 3.0 * (2.0 * x.cosh()).ln()
}

/// Nodes y, with weights ∝ exp(−f(y) − (y − x)²/(2η)).
fn law_of_y(x: f64) -> Vec<(f64, f64)> {
    let nodes = (-8000..=8000).map(|k| x + 5e-4 * f64::from(k));
    nodes
        .map(|y| (y, (-energy(y) - (y - x).powi(2) / (2.0 * ETA)).exp()))
        .collect()
}

fn with_kernel_at(
    x: f64,
    constants: Constants,
    test: impl FnOnce(&mut Composite, &mut Context<'_>),
) {
    let f = potential_fn(1, |x, gradient| {
        gradient[0] = 2.0 * x[0] + 3.0 * x[0].tanh();
        energy(x[0])
    });
    let g = rgo_fn(1, |lambda, v, rng, x| {
        x[0] = v[0] + lambda.sqrt() * rng.normal()
    });
    let law = Law::new(&*f, &*g);
    let mut kernel = Composite::new(
        law,
        &CompositeOptions::default(),
        constants,
        Anchor {
            x: vec![0.0],
            gradient: vec![0.0],
            variances: vec![1.0],
        },
    );
    kernel.x.at[0] = x;
    kernel.shifted.evaluate(law, &mut kernel.x).unwrap();
    test(
        &mut kernel,
        &mut Context {
            law,
            rng: &mut Random::new(1, 1),
            watch: Watch::unattended(),
        },
    );
}

/// E[θ̂ | x] over the true ratio of π to the inner chain's law, with `extra(‖∇f‖²)` added to log θ̂.
fn bias(x: f64, extra: impl Fn(f64) -> f64) -> f64 {
    let mut expectation = 0.0;
    with_kernel_at(x, CONSTANTS, |kernel, cx| {
        for (y, weight) in law_of_y(x) {
            kernel.sample_y.y.at[0] = y;
            kernel
                .shifted
                .evaluate(cx.law, &mut kernel.sample_y.y)
                .unwrap();
            expectation +=
                5e-4 * weight * (kernel.log_theta() + extra(kernel.x.gradient[0].powi(2))).exp();
        }
    });
    // The weights' total cancels: it normalises the expectation, and it is the inner law's factor too.
    expectation
        / (-energy(x) + 0.5 * ETA * 25.0 * x * x).exp()
        / (std::f64::consts::TAU * ETA).sqrt()
}

#[test]
fn theta_is_unbiased_and_would_not_be_with_the_printed_sign() {
    for (x, printed) in [(0.0, 1.0), (0.5, 1.2558), (1.5, 3.6938), (3.0, 25.263)] {
        assert!(
            (bias(x, |_| 0.0) - 1.0).abs() < 1e-9,
            "at {x}: {}",
            bias(x, |_| 0.0)
        );
        let flipped = bias(x, |squared_slope| ETA / (1.0 + 5.0 * ETA) * squared_slope);
        assert!((flipped / printed - 1.0).abs() < 1e-4, "at {x}: {flipped}");
    }
}

#[test]
fn sample_y_is_right_by_rejection_and_by_its_fallback() {
    let x = 1.5;
    let nodes = law_of_y(x);
    let mut total = 0.0;
    let cumulative: Vec<f64> = nodes
        .iter()
        .map(|node| (total += node.1, total - 0.5 * node.1).1)
        .collect();
    for (exact_radius, fallback_steps, is_right) in
        [(1e9, 0, true), (0.0, 40, true), (0.0, 0, false)]
    {
        with_kernel_at(
            x,
            Constants {
                exact_radius,
                fallback_steps,
                ..CONSTANTS
            },
            |kernel, cx| {
                let mut rank = || {
                    kernel
                        .sample_y
                        .draw(&kernel.x, &kernel.shifted, &kernel.constants, cx)
                        .unwrap();
                    cumulative
                        [nodes.partition_point(|node| node.0 < kernel.sample_y.y.at[0] - 2.5e-4)]
                        / total
                };
                let finding = departure(&mut (0..50_000).map(|_| rank()).collect::<Vec<_>>());
                assert_eq!(finding.is_none(), is_right, "{finding:?}");
                assert_eq!(kernel.sample_y.fallbacks > 0.0, exact_radius == 0.0);
            },
        );
    }
}
