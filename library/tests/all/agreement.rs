//! Seeded property tests over random problems: every method agrees with every other, and the law follows a
//! permutation or a rescaling of the input. The shapes reach each metric, sweep and solver.

use crate::support::*;
use csample::*;

/// A regression with correlated columns, and one of the oracles.
#[derive(Clone)]
struct Case {
    family: &'static str,
    design: Dense,
    is_sparse: bool,
    response: Vec<f64>,
    oracle: &'static str,
    /// For each coordinate: a penalty or a lower bound, a ridge, and a group.
    numbers: Vec<[f64; 3]>,
}

impl Case {
    fn random(
        family: &'static str,
        (rows, cols): (usize, usize),
        oracle: &'static str,
        rng: &mut Random,
    ) -> Self {
        let (common, separate, is_sparse) = (
            random_matrix(rows, 2, rng),
            random_matrix(rows, cols, rng),
            cols == 30,
        );
        let entry = |i: usize, j: usize| {
            if is_sparse && !(i + 2 * j).is_multiple_of(9) {
                0.0
            } else {
                0.1 * separate.column(j)[i] + 0.4 * common.column(j % 2)[i]
            }
        };
        let response = (0..rows).map(|_| f64::from(rng.uniform() < 0.6)).collect();
        let number = |j: usize| {
            [
                if oracle == "box" {
                    -rng.exponential()
                } else {
                    1.0 + rng.uniform()
                },
                0.5,
                (j / 3) as f64,
            ]
        };
        Self {
            family,
            design: Dense::from_fn(rows, cols, entry),
            is_sparse,
            response,
            oracle,
            numbers: (0..cols).map(number).collect(),
        }
    }

    fn problem(&self) -> Problem<'static> {
        let ((rows, cols), column) = (self.design.shape(), |k: usize| {
            self.numbers.iter().map(|each| each[k]).collect::<Vec<_>>()
        });
        let mut entries = Vec::new();
        Matrix::Dense(self.design.clone())
            .for_each(|i, j, value| entries.extend((value != 0.0).then_some((i, j, value))));
        let design: Value = if self.is_sparse {
            Sparse::from_entries(rows, cols, &entries).unwrap().into()
        } else {
            self.design.clone().into()
        };
        let mut data = Params::new()
            .with("design", design)
            .with("response", self.response.clone())
            .with("ridge", column(1));
        if self.family == "least-squares" {
            data.set("sigma", 0.7);
        }
        let params = match self.oracle {
            "box" => Params::new().with("lower", column(0)),
            "l1" => Params::new().with("lambda", column(0)),
            "elastic-net" => Params::new()
                .with("l1", column(0))
                .with("l2", column(1))
                .with("upper", 0.5),
            _ => Params::new().with("lambda", 2.0).with("groups", column(2)),
        };
        problem(f(self.family, cols, data), g(self.oracle, cols, params))
    }
}

/// The means of a few coordinates and their squares, and of the sum and the sum of squares of all.
fn moments(draws: &Draws, to_original: impl Fn(&[f64]) -> Vec<f64>) -> Vec<(f64, f64)> {
    estimates(draws, |draw| {
        let x = to_original(draw);
        let sum = x.iter().sum::<f64>();
        [
            monomials(&x),
            vec![sum, sum * sum, x.iter().map(|x| x * x).sum()],
        ]
        .concat()
    })
}

fn gap(first: &[(f64, f64)], second: &[(f64, f64)]) -> f64 {
    let differences: Vec<_> = first
        .iter()
        .zip(second)
        .map(|(a, b)| (a.0 - b.0, a.1.hypot(b.1)))
        .collect();
    worst_z(&differences, &vec![0.0; first.len()])
}

fn options(case: &Case, method: Method, seed: u64) -> Options {
    let is_slow = matches!(
        method,
        Method::Proximal | Method::Gibbs | Method::Coordinate
    );
    let thin = if is_slow { 10 } else { 1 };
    // A wrong scale shows in the sum of squares as √(draws × coordinates), so few coordinates need more draws.
    let draws = (200_000 / case.numbers.len()).max(5000);
    Options::new()
        .method(method)
        .chains(2)
        .draws(draws)
        .thin(thin)
        .seed(seed)
}

fn sample(case: &Case, method: Method, seed: u64) -> Draws {
    case.problem()
        .sample(&options(case, method, seed))
        .unwrap()
        .draws
}

/// Whether the method must sample the case. If not, it must refuse.
fn applies(method: Method, case: &Case) -> bool {
    let is_quadratic = case.family == "least-squares";
    let is_unbounded = matches!(case.oracle, "l1" | "group-lasso");
    match method {
        Method::Gibbs => is_quadratic,
        Method::ScaleMixture => is_quadratic && is_unbounded,
        Method::Collapsed | Method::Laplace => is_unbounded,
        _ => true,
    }
}

#[test]
fn every_method_agrees_with_every_other() {
    let rng = &mut Random::new(4, 0);
    for family in ["least-squares", "logistic"] {
        for shape in [(30, 7), (45, 30), (20, 130)] {
            for oracle in ["box", "l1", "elastic-net", "group-lasso"] {
                let case = Case::random(family, shape, oracle, rng);
                let reference = moments(&sample(&case, Method::Auto, 1), <[f64]>::to_vec);
                for method in [
                    Method::Gibbs,
                    Method::Hamiltonian,
                    Method::ScaleMixture,
                    Method::Proximal,
                    Method::Coordinate,
                    Method::Collapsed,
                    Method::Laplace,
                ] {
                    if !applies(method, &case) {
                        let outcome = case.problem().sample(&options(&case, method, 2));
                        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Unsupported);
                        continue;
                    }
                    let draws = sample(&case, method, 2);
                    let z = gap(&moments(&draws, <[f64]>::to_vec), &reference);
                    assert!(
                        z < 5.0,
                        "{method} on {family} {shape:?} with {oracle}: z = {z}"
                    );
                }
                let wider = moments(&sample(&case, Method::Auto, 3), |x| {
                    x.iter().map(|x| 1.06 * x).collect()
                });
                assert!(
                    gap(&wider, &reference) > 5.0,
                    "a law 6% too wide passes on {family} {shape:?} with {oracle}"
                );
            }
        }
    }
}

#[test]
fn the_law_follows_a_permutation_and_a_rescaling_and_auto_mixes_as_well() {
    let rng = &mut Random::new(5, 0);
    for (family, shape, oracle) in [
        ("least-squares", (30, 9), "l1"),
        ("least-squares", (30, 9), "box"),
        ("logistic", (60, 9), "l1"),
        ("least-squares", (20, 130), "l1"),
    ] {
        let (case, (rows, cols)) = (Case::random(family, shape, oracle, rng), shape);
        // Coordinate j becomes coordinate cols − 1 − j, in units that are `units[j]` times larger.
        let units: Vec<f64> = (0..cols)
            .map(|_| 10_f64.powf(120.0 * rng.uniform() - 60.0))
            .collect();
        let changed = |j: usize| {
            let ([number, ridge, group], unit) = (case.numbers[j], units[j]);
            [
                if oracle == "box" {
                    number / unit
                } else {
                    number * unit
                },
                ridge * unit * unit,
                group,
            ]
        };
        let design = Dense::from_fn(rows, cols, |i, j| {
            case.design.column(cols - 1 - j)[i] * units[cols - 1 - j]
        });
        let twin = Case {
            design,
            numbers: (0..cols).rev().map(changed).collect(),
            ..case.clone()
        };
        let (plain, changed) = (
            sample(&case, Method::Auto, 1),
            sample(&twin, Method::Auto, 2),
        );
        let back = |x: &[f64]| {
            x.iter()
                .rev()
                .zip(&units)
                .map(|(x, unit)| x * unit)
                .collect()
        };
        assert!(
            gap(&moments(&plain, <[f64]>::to_vec), &moments(&changed, back)) < 5.0,
            "{family} {shape:?} with {oracle}"
        );
        let least_ess = 0.1 * changed.iter().len() as f64;
        assert!(
            changed
                .summary()
                .variables
                .iter()
                .all(|variable| variable.ess() > least_ess),
            "{family} {shape:?} with {oracle}"
        );
    }
}

#[test]
fn a_target_ess_is_reached_or_the_cap_is_named() {
    let problem = Case::random("least-squares", (30, 7), "l1", &mut Random::new(6, 0)).problem();
    let options = Options::new().draws(100).target_ess(5000.0).seed(1);
    let samples = problem.sample(&options).unwrap();
    assert!(
        samples
            .draws
            .summary()
            .variables
            .iter()
            .all(|variable| variable.ess() >= 5000.0 && variable.rhat < 1.01)
    );
    assert!(samples.draws.shape().1 < 10_000 && samples.report.warnings.is_empty());
    let capped = problem.sample(&options.max_draws(200)).unwrap();
    assert!(capped.draws.shape().1 == 200 && capped.report.warnings[0].contains("cap of 200"));
}
