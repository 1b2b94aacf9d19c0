//! Every kind and combinator passes the conformance battery, and slightly wrong ones do not.

use crate::support::{f, failures, g, random_matrix};
use csample::*;

fn example(kind: &str) -> Box<dyn Rgo> {
    g(
        kind,
        3,
        Registry::new()
            .find(Role::Rgo, kind)
            .unwrap()
            .example()
            .unwrap(),
    )
}

#[test]
fn every_registered_kind_passes() {
    let registry = Registry::new();
    assert!(registry.entries().count() >= 9);
    for entry in registry.entries() {
        let checks = match entry.role() {
            Role::Potential => check_potential(&*f(entry.name(), 3, entry.example().unwrap())),
            Role::Rgo => check_rgo(&*example(entry.name())),
        };
        assert_eq!(failures(checks), [""; 0], "{}", entry.name());
    }
}

#[test]
fn large_groups_and_extreme_penalties_pass() {
    for (dim, lambda) in [(8, 0.3), (2, 1e4), (3, 1e-6)] {
        let group = g(
            "group-lasso",
            dim,
            Params::new().with("groups", 0.0).with("lambda", lambda),
        );
        assert_eq!(failures(check_rgo(&*group)), [""; 0], "a group of {dim}");
    }
    let l1 = g(
        "l1",
        3,
        Params::new()
            .with("lambda", [1e5, 0.0, 1e-4])
            .with("upper", [1e-6, 5.0, f64::INFINITY]),
    );
    assert_eq!(failures(check_rgo(&*l1)), [""; 0]);
}

#[test]
fn every_combinator_passes() {
    let combined = [
        (
            "product",
            product(
                7,
                vec![
                    (vec![4, 0, 2], example("group-lasso")),
                    (vec![1, 6, 5], example("box")),
                ],
            ),
        ),
        ("translated", translated(example("l1"), &[0.5, -0.25, 2.0])),
        ("scaled", scaled(example("elastic-net"), -2.0)),
        ("tilted", tilted(example("group-lasso"), &[0.3, -0.2, 0.5])),
        ("with_quadratic", with_quadratic(example("orthant"), 1.5)),
    ];
    for (name, g) in combined {
        assert_eq!(failures(check_rgo(&*g.unwrap())), [""; 0], "{name}");
    }
}

#[test]
fn sparse_and_wide_potentials_pass() {
    let rng = &mut Random::new(1, 0);
    let banded = |rows: usize, cols: usize| {
        let entries = (0..rows).flat_map(|i| [(i, i % cols, 1.5), (i, (i + 1) % cols, -0.7)]);
        Value::from(Sparse::from_entries(rows, cols, &entries.collect::<Vec<_>>()).unwrap())
    };
    let designs = [
        (40, 20, banded(40, 20)),
        (5, 140, random_matrix(5, 140, rng).into()),
        (1100, 9, random_matrix(1100, 9, rng).into()),
    ];
    for (rows, cols, design) in designs {
        let labels: Vec<f64> = (0..rows).map(|_| f64::from(rng.uniform() < 0.5)).collect();
        let params = Params::new()
            .with("design", design)
            .with("response", labels)
            .with("ridge", 0.2);
        assert_eq!(
            failures(check_potential(&*f("logistic", cols, params.clone()))),
            [""; 0],
            "{rows} × {cols}"
        );
        assert_eq!(
            failures(check_potential(&*f(
                "least-squares",
                cols,
                params.with("sigma", 0.7)
            ))),
            [""; 0],
            "{rows} × {cols}"
        );
    }
    assert_eq!(
        failures(check_potential(&*f(
            "gaussian",
            30,
            Params::new().with("covariance", 2.0)
        ))),
        [""; 0]
    );
}

/// The lasso's oracle, with its draws' λ and its prox's λ each off by a factor.
struct Distorted {
    inner: Box<dyn Rgo>,
    draw: f64,
    prox: f64,
}

impl Rgo for Distorted {
    fn dim(&self) -> usize {
        self.inner.dim()
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        self.inner.draw(self.draw * lambda, v, rng, x)
    }

    fn has(&self, ability: Ability) -> bool {
        matches!(ability, Ability::Value | Ability::Prox)
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        self.inner.value(x)
    }

    fn prox(&self, lambda: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        self.inner.prox(
            &lambda
                .iter()
                .map(|lambda| self.prox * lambda)
                .collect::<Vec<_>>(),
            v,
            x,
        )
    }
}

#[test]
fn slightly_wrong_subjects_fail() {
    let failed = |checks: Vec<Check>| {
        checks
            .iter()
            .filter(|check| check.failure.is_some())
            .map(|check| check.name)
            .collect::<Vec<_>>()
    };
    let distorted = |draw, prox| {
        check_rgo(&Distorted {
            inner: g("l1", 2, Params::new().with("lambda", 1.0)),
            draw,
            prox,
        })
    };
    assert_eq!(failed(distorted(1.0, 1.0)), [""; 0]);
    assert_eq!(failed(distorted(1.03, 1.0)), ["draws match quadrature"]);
    assert_eq!(failed(distorted(1.0, 1.01)), ["prox is optimal"]);

    let without_value = |spread: f64| {
        check_rgo(&*rgo_fn(1, move |lambda, v, rng, x| {
            x[0] = v[0] + spread * lambda.sqrt() * rng.normal()
        }))
    };
    assert_eq!(failed(without_value(1.0)), [""; 0]);
    assert_eq!(
        failed(without_value(1.08)),
        ["draws at nearby centres agree"]
    );

    let wrong_slope = potential_fn(1, |x, gradient| {
        gradient[0] = 1.001 * x[0];
        0.5 * x[0] * x[0]
    });
    assert_eq!(
        failed(check_potential(&*wrong_slope)),
        ["gradient matches differences"]
    );
}
