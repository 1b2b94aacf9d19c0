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

    /// Right for a norm or a cone, and not for a ridge.
    fn homogeneity(&self) -> Option<f64> {
        Some(1.0)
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

fn failed(checks: Vec<Check>) -> Vec<&'static str> {
    let failed = checks.iter().filter(|check| check.failure.is_some());
    failed.map(|check| check.name).collect()
}

const SPREAD: &str = "draws have the spread of lambda";

#[test]
fn a_variance_one_percent_off_fails_with_or_without_a_value() {
    for kind in ["zero", "orthant", "box", "l1", "group-lasso"] {
        let wide = Distorted {
            inner: example(kind),
            draw: 1.01,
            prox: 1.0,
        };
        assert!(failed(check_rgo(&wide)).contains(&SPREAD), "{kind}");
    }
    for (factor, expected) in [(1.0, &[][..]), (1.01, &[SPREAD]), (0.99, &[SPREAD])] {
        let g = rgo_fn(1, |lambda, v, rng, x| {
            x[0] = rng.truncated_normal(v[0], &Width::new(factor * lambda), 0.0, f64::INFINITY);
        });
        assert_eq!(failed(check_rgo(&*g)), expected, "{factor}");
    }
}

/// The unit interval with no value, whose draws keep within `reach`.
struct Interval {
    reach: f64,
    degree: Option<f64>,
}

impl Rgo for Interval {
    fn dim(&self) -> usize {
        1
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        x[0] = rng.truncated_normal(v[0], &Width::new(lambda), 0.0, self.reach);
        Ok(())
    }

    fn has(&self, ability: Ability) -> bool {
        ability == Ability::Flat
    }

    fn bounds(&self) -> Option<(&[f64], &[f64])> {
        Some((&[0.0], &[1.0]))
    }

    fn homogeneity(&self) -> Option<f64> {
        self.degree
    }
}

#[test]
fn a_flat_oracle_is_held_to_its_bounds() {
    let right = Interval {
        reach: 1.0,
        degree: Some(0.0),
    };
    assert_eq!(failures(check_rgo(&right)), [""; 0]);
    let skipped = skipped_rgo_checks(&right);
    assert_eq!(skipped[0].name, "block draws match quadrature");
    assert_eq!(skipped[0].lacks, ["blocks"]);
    let short = Interval {
        reach: 0.99,
        degree: None,
    };
    assert_eq!(failed(check_rgo(&short)), ["draws match quadrature"]);
}

/// The value of one f, and the linear predictor of another.
struct Misdeclared {
    actual: Box<dyn Potential>,
    declared: Box<dyn Potential>,
}

impl Potential for Misdeclared {
    fn dim(&self) -> usize {
        self.actual.dim()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.actual.value_and_gradient(x, gradient)
    }

    fn linear_predictor(&self) -> Option<LinearPredictor<'_>> {
        self.declared.linear_predictor()
    }
}

#[test]
fn a_wrong_linear_predictor_fails() {
    let right = Params::new()
        .with("design", [[1.0, 2.0], [0.5, -1.0]])
        .with("response", [1.0, 0.0])
        .with("ridge", 0.5);
    let check = |kind: &str, params: Params| {
        let actual = f("logistic", 2, right.clone());
        let declared = f(kind, 2, params);
        failed(check_potential(&Misdeclared { actual, declared }))
    };
    assert_eq!(check("logistic", right.clone()), [""; 0]);
    for found in [
        check("probit", right.clone()),
        check("logistic", right.clone().with("ridge", 0.501)),
        check(
            "logistic",
            right.clone().with("design", [[1.0, 2.0], [0.5, -1.001]]),
        ),
    ] {
        assert_eq!(found, ["linear predictor matches f"]);
    }
}

#[test]
fn slightly_wrong_subjects_fail() {
    let distorted = |draw, prox| {
        check_rgo(&Distorted {
            inner: g("l1", 2, Params::new().with("lambda", 1.0)),
            draw,
            prox,
        })
    };
    assert_eq!(failed(distorted(1.0, 1.0)), [""; 0]);
    assert_eq!(
        failed(distorted(1.03, 1.0)),
        ["draws match quadrature", SPREAD]
    );
    assert_eq!(failed(distorted(1.0, 1.01)), ["prox is optimal"]);

    let ridge = Distorted {
        inner: with_quadratic(example("l1"), 0.01).unwrap(),
        draw: 1.0,
        prox: 1.0,
    };
    assert_eq!(failed(check_rgo(&ridge)), ["homogeneity matches values"]);

    let without_value = |spread: f64| {
        check_rgo(&*rgo_fn(1, move |lambda, v, rng, x| {
            x[0] = v[0] + spread * lambda.sqrt() * rng.normal()
        }))
    };
    assert_eq!(failed(without_value(1.0)), [""; 0]);
    assert_eq!(
        failed(without_value(1.08)),
        ["draws at nearby centres agree", SPREAD]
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
