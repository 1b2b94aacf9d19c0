//! Each method against quadrature, and the promises about seeds and threads.

use crate::support::*;
use csample::{Ability, ErrorKind, Method, Options, Params, Progress, potential_fn, rgo_fn};

const EXACT: [Method; 5] = [
    Method::Auto,
    Method::Gibbs,
    Method::Proximal,
    Method::Hamiltonian,
    Method::ScaleMixture,
];
/// These are exact too, and need a linear predictor.
const FOR_REGRESSIONS: [Method; 3] = [Method::Coordinate, Method::Collapsed, Method::Laplace];

#[test]
fn exact_methods_match_quadrature_and_a_tighter_law_does_not() {
    for (kind, params, lower, upper) in oracles() {
        let truth = quadrature(&*gaussian(1.0), &*g(kind, 2, params.clone()), lower, upper);
        let is_mixture = g(kind, 2, params.clone()).has(Ability::ScaleMixture);
        for method in EXACT
            .into_iter()
            .filter(|&method| method != Method::ScaleMixture || is_mixture)
        {
            let z = |tightness: f64| {
                let options = Options::new()
                    .method(method)
                    .chains(2)
                    .threads(1)
                    .draws(100_000)
                    .thin(4)
                    .seed(1);
                let samples = problem(gaussian(tightness), g(kind, 2, params.clone()))
                    .sample(&options)
                    .unwrap();
                worst_z(&estimates(&samples.draws, monomials), &truth)
            };
            assert!(z(1.0) < 4.5, "{method} on {kind}: z = {}", z(1.0));
            assert!(z(1.08) > 4.5, "{method} on a wrong {kind}: z = {}", z(1.08));
        }
    }
}

#[test]
fn composite_matches_quadrature_with_independent_draws() {
    for (kind, params, lower, upper) in oracles() {
        let truth = quadrature(&*gaussian(1.0), &*g(kind, 2, params.clone()), lower, upper);
        let options = Options::new()
            .method(Method::Composite)
            .chains(2)
            .draws(4000)
            .seed(1);
        let sample = |tightness| {
            problem(gaussian(tightness), g(kind, 2, params.clone()))
                .sample(&options)
                .unwrap()
                .draws
        };
        let draws = sample(1.0);
        assert!(
            worst_z(&estimates(&draws, monomials), &truth) < 4.5,
            "{kind}"
        );
        assert!(
            draws
                .summary()
                .variables
                .iter()
                .all(|variable| variable.ess_bulk > 6400.0),
            "{kind}"
        );
        if kind == "zero" {
            assert!(worst_z(&estimates(&sample(1.15), monomials), &truth) > 4.5);
        }
    }
}

#[test]
fn a_potential_that_is_not_quadratic_matches_quadrature() {
    let design = [[1.0, 0.5], [1.0, -1.0], [1.0, 2.0], [1.0, 0.1], [1.0, -0.4]];
    let data = Params::new()
        .with("design", design)
        .with("response", [1.0, 0.0, 1.0, 0.0, 1.0])
        .with("ridge", 0.6);
    for (kind, params, lower, upper) in oracles() {
        let (f, g) = (f("logistic", 2, data.clone()), g(kind, 2, params));
        let is_bounded = g.bounds().is_some();
        let (truth, problem) = (quadrature(&*f, &*g, lower, upper), problem(f, g));
        for method in EXACT
            .into_iter()
            .filter(|method| ![Method::Gibbs, Method::ScaleMixture].contains(method))
            .chain(FOR_REGRESSIONS)
        {
            let outcome = problem.sample(&Options::new().method(method).draws(50_000).seed(2));
            if is_bounded && matches!(method, Method::Collapsed | Method::Laplace) {
                assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Unsupported);
                continue;
            }
            let samples = outcome.unwrap();
            assert!(
                worst_z(&estimates(&samples.draws, monomials), &truth) < 4.5,
                "{method} on {kind}"
            );
        }
    }
}

#[test]
fn draws_depend_on_the_seed_and_the_chain_number_alone() {
    let data = Params::new()
        .with("design", [[1.0, 0.5], [1.0, -1.0], [1.0, 2.0]])
        .with("response", [1.0, 0.0, 1.0])
        .with("sigma", 1.0);
    let lasso = || g("l1", 2, Params::new().with("lambda", 1.0));
    let general = problem(gaussian(1.0), lasso());
    let regression = problem(f("least-squares", 2, data), lasso());
    let others = EXACT.into_iter().chain([Method::Composite]);
    for method in others.chain(FOR_REGRESSIONS) {
        let problem = if FOR_REGRESSIONS.contains(&method) {
            &regression
        } else {
            &general
        };
        let options = || Options::new().method(method).draws(300).seed(5);
        let values = |options: Options| problem.sample(&options).unwrap().draws.values().to_vec();
        let all = values(options().threads(1));
        for threads in [2, 3, 16] {
            assert_eq!(values(options().threads(threads)), all, "{method}");
        }
        assert_eq!(
            values(options().first_chain(3).chains(2)),
            all[1200..],
            "{method}"
        );
        assert_eq!(
            values(options().chains(1).draws(100)),
            all[..200],
            "{method}"
        );
        assert_ne!(values(options().seed(6)), all, "{method}");
    }
}

#[test]
fn a_method_names_what_it_lacks_and_what_would_work() {
    let flat = Params::new()
        .with("design", [[1.0, 1.0]])
        .with("response", 1.0)
        .with("sigma", 1.0);
    let lasso = problem(
        f("least-squares", 2, flat),
        g("l1", 2, Params::new().with("lambda", 1.0)),
    );
    let bare = problem(
        gaussian(1.0),
        rgo_fn(2, |lambda, v, rng, x| {
            (0..2).for_each(|i| x[i] = v[i] + lambda.sqrt() * rng.normal())
        }),
    );
    for (problem, method, reason) in [
        (&lasso, Method::Composite, "strongly convex"),
        (&bare, Method::Gibbs, "blocks"),
        (&bare, Method::Composite, "prox"),
        (&bare, Method::Coordinate, "linear_predictor"),
        (&bare, Method::Collapsed, "linear_predictor"),
        (&bare, Method::Laplace, "linear_predictor"),
    ] {
        let error = problem.sample(&Options::new().method(method)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        assert!(
            error.cause().contains(reason) && error.cause().contains("`proximal`"),
            "{error}"
        );
    }
}

#[test]
fn failures_are_errors_and_never_numbers() {
    let zero = || g("zero", 1, Params::new());
    let with_value = |value: fn(f64) -> f64| {
        potential_fn(1, move |x, gradient| (gradient[0] = x[0], value(x[0])).1)
    };
    let kind = |f| {
        problem(f, zero())
            .sample(&Options::new().seed(1))
            .unwrap_err()
            .kind()
    };
    assert_eq!(kind(with_value(|_| f64::NAN)), ErrorKind::NotFinite);
    let holed = problem(
        with_value(|x| if x > 1.0 { f64::NAN } else { 0.5 * x * x }),
        zero(),
    );
    let samples = holed.sample(&Options::new().seed(1)).unwrap();
    assert!(samples.draws.iter().all(|x| x[0] <= 1.0));
    assert!(
        samples
            .report
            .warnings
            .iter()
            .any(|warning| warning.contains("NaN"))
    );
    assert_eq!(kind(with_value(|_| f64::INFINITY)), ErrorKind::Failed);
    assert_eq!(
        kind(with_value(|x| if x == 0.0 { 0.0 } else { f64::INFINITY })),
        ErrorKind::Failed
    );

    let endless = Options::new().thin(1 << 40).threads(2);
    let cancelled = problem(with_value(|x| 0.5 * x * x), zero())
        .sample_watched(&endless, &mut |_: Progress| false);
    assert_eq!(cancelled.unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn the_mode_of_an_orthogonal_lasso_is_the_soft_threshold() {
    let f = f(
        "gaussian",
        3,
        Params::new()
            .with("mean", [3.0, -0.2, -2.0])
            .with("precision", 2.0),
    );
    let mode = problem(f, g("l1", 3, Params::new().with("lambda", 1.0)))
        .mode()
        .unwrap();
    assert!(
        mode.x
            .iter()
            .zip([2.5, 0.0, -1.5])
            .all(|(x, truth)| (x - truth).abs() < 1e-9),
        "{mode:?}"
    );
}
