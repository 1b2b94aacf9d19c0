//! Problems with known moments, and the check of a chain against them.

use csample::{Check, Dense, Draws, Params, Potential, Problem, Random, Registry, Rgo};

pub fn f(kind: &str, dim: usize, params: Params) -> Box<dyn Potential> {
    Registry::new().potential(kind, dim, &params).unwrap()
}

pub fn g(kind: &str, dim: usize, params: Params) -> Box<dyn Rgo> {
    Registry::new().rgo(kind, dim, &params).unwrap()
}

pub fn random_matrix(rows: usize, cols: usize, rng: &mut Random) -> Dense {
    Dense::from_fn(rows, cols, |_, _| rng.normal())
}

/// E[x], E[y], E[x²], E[y²] and E[xy] under exp(−f − g) on a rectangle, by the midpoint rule.
pub fn quadrature(f: &dyn Potential, g: &dyn Rgo, lower: [f64; 2], upper: [f64; 2]) -> Vec<f64> {
    mass_and_moments(f, g, lower, upper).1
}

/// The integral of exp(−f − g), and [`quadrature`].
pub fn mass_and_moments(
    f: &dyn Potential,
    g: &dyn Rgo,
    lower: [f64; 2],
    upper: [f64; 2],
) -> (f64, Vec<f64>) {
    const NODES: usize = 600;
    let (mut sums, mut mass) = ([0.0; 5], 0.0);
    for node in 0..NODES * NODES {
        let along = |k: usize, index: usize| {
            lower[k] + (upper[k] - lower[k]) * (index as f64 + 0.5) / NODES as f64
        };
        let x = [along(0, node / NODES), along(1, node % NODES)];
        let weight =
            (-f.value_and_gradient(&x, &mut [0.0; 2]).unwrap() - g.value(&x).unwrap()).exp();
        mass += weight;
        sums.iter_mut()
            .zip(monomials(&x))
            .for_each(|(sum, term)| *sum += weight * term);
    }
    let cell = (upper[0] - lower[0]) * (upper[1] - lower[1]) / (NODES * NODES) as f64;
    (mass * cell, sums.iter().map(|sum| sum / mass).collect())
}

pub fn monomials(x: &[f64]) -> Vec<f64> {
    vec![x[0], x[1], x[0] * x[0], x[1] * x[1], x[0] * x[1]]
}

/// The mean of each statistic, and its Monte Carlo standard error.
pub fn estimates(draws: &Draws, statistics: impl Fn(&[f64]) -> Vec<f64>) -> Vec<(f64, f64)> {
    let values: Vec<f64> = draws.iter().flat_map(statistics).collect();
    let names = vec![String::new(); values.len() / draws.iter().len()];
    let summary = Draws::new(names, draws.shape().0, values)
        .unwrap()
        .summary_on(1);
    summary
        .variables
        .iter()
        .map(|variable| (variable.mean, variable.mcse_mean))
        .collect()
}

/// The largest gap between the estimates and the truth, in standard errors.
pub fn worst_z(estimates: &[(f64, f64)], truth: &[f64]) -> f64 {
    assert_eq!(estimates.len(), truth.len());
    let z = estimates
        .iter()
        .zip(truth)
        .map(|((mean, error), truth)| ((mean - truth) / error).abs());
    z.inspect(|z| assert!(z.is_finite())).fold(0.0, f64::max)
}

/// A correlated Gaussian in two dimensions, whose precision is multiplied by `tightness`.
pub fn gaussian(tightness: f64) -> Box<dyn Potential> {
    let precision = [[2.0, 1.2], [1.2, 1.5]].map(|row| row.map(|entry| tightness * entry));
    f(
        "gaussian",
        2,
        Params::new()
            .with("mean", [0.4, -0.3])
            .with("precision", precision),
    )
}

/// Each family of oracle in two dimensions, with a rectangle that holds its mass under [`gaussian`].
pub fn oracles() -> Vec<(&'static str, Params, [f64; 2], [f64; 2])> {
    let (low, high) = ([-7.0; 2], [7.0; 2]);
    vec![
        ("zero", Params::new(), low, high),
        (
            "orthant",
            Params::new().with("signs", [1.0, -1.0]),
            [0.0, -7.0],
            [7.0, 0.0],
        ),
        (
            "box",
            Params::new()
                .with("lower", [-0.5, 0.2])
                .with("upper", [1.0, 3.0]),
            [-0.5, 0.2],
            [1.0, 3.0],
        ),
        ("l1", Params::new().with("lambda", [1.5, 0.5]), low, high),
        (
            "l1",
            Params::new().with("lambda", 1.0).with("lower", [-0.4, 0.0]),
            [-0.4, 0.0],
            high,
        ),
        (
            "elastic-net",
            Params::new().with("l1", 1.0).with("l2", 2.0),
            low,
            high,
        ),
        (
            "group-lasso",
            Params::new().with("lambda", 1.5).with("groups", [1.0, 1.0]),
            low,
            high,
        ),
    ]
}

pub fn problem(f: Box<dyn Potential>, g: Box<dyn Rgo>) -> Problem<'static> {
    Problem::new(f, g).unwrap()
}

/// What the battery found wrong.
pub fn failures(checks: Vec<Check>) -> Vec<String> {
    checks
        .into_iter()
        .filter_map(|check| Some(format!("{}: {}", check.name, check.failure?)))
        .collect()
}
