//! A step does not allocate: a run with many more steps makes no more allocations.

use crate::support::{f, g, problem, random_matrix};
use csample::{
    ErrorKind, LambdaPrior, Method, Model, Options, Params, Problem, Random, Recipe, Registry,
    Result, SigmaPrior, Sparse, Value,
};

/// The checks where a chain ends allocate a little, by where that is. One allocation in a step would add 198.
const AT_THE_END: u64 = 30;

/// The allocations in a run of two draws, `thin` steps apart.
fn allocations(problem: &Problem, method: Method, thin: usize) -> Result<u64> {
    let options = Options::new()
        .method(method)
        .chains(1)
        .draws(2)
        .thin(thin)
        .seed(1);
    let mut out = vec![0.0; 2 * problem.names().len()];
    let mut outcome = Ok(());
    let counted = allocation_counter::measure(|| {
        outcome = problem
            .sample_to_slice(&options, &mut out, &mut ())
            .map(drop);
    });
    outcome.map(|()| counted.count_total)
}

/// Whether the method must sample f and g of these kinds. If not, it must refuse.
fn applies(method: Method, kind: &str, oracle: &str, dim: usize) -> bool {
    let is_quadratic = kind == "least-squares";
    let is_flat = oracle == "orthant";
    match method {
        Method::Gibbs => is_quadratic,
        Method::ScaleMixture => is_quadratic && !is_flat,
        Method::Collapsed | Method::Laplace => !is_flat,
        Method::HitAndRun => is_quadratic && is_flat,
        // An orthant of many coordinates holds too little mass.
        Method::Tilting => is_quadratic && is_flat,
        Method::Rejection => is_quadratic && is_flat && dim < 100,
        // No f here has a diagonal Hessian.
        Method::CoordinateHitAndRun => false,
        // No law here has several scales.
        Method::Blocked => false,
        _ => true,
    }
}

#[test]
fn steps_do_not_allocate() {
    let rng = &mut Random::new(1, 0);
    for (kind, rows, dim) in [
        ("least-squares", 40, 12),
        ("least-squares", 6, 150),
        ("logistic", 40, 12),
    ] {
        let mut data = Params::new()
            .with("design", random_matrix(rows, dim, rng))
            .with("response", 1.0)
            .with("ridge", 30.0);
        if kind == "least-squares" {
            data.set("sigma", 2.0);
        }
        let groups: Vec<f64> = (0..dim).map(|i| (i / 3) as f64).collect();
        let penalty = || Params::new().with("lambda", 1.0);
        for (oracle, params) in [
            ("orthant", Params::new()),
            ("l1", penalty()),
            ("group-lasso", penalty().with("groups", groups)),
        ] {
            let problem = problem(f(kind, dim, data.clone()), g(oracle, dim, params));
            for &method in Method::ALL
                .iter()
                .filter(|&&method| dim < 100 || method != Method::Composite)
            {
                let case = format!("{method} on {kind} of {dim} with {oracle}");
                // The first run grows the thread's scratch space.
                let first = allocations(&problem, method, 100);
                if applies(method, kind, oracle, dim) {
                    first.expect(&case);
                    let short = allocations(&problem, method, 1).expect(&case);
                    let long = allocations(&problem, method, 100).expect(&case);
                    assert!(long <= short + AT_THE_END, "{case}: {short}, then {long}");
                } else {
                    assert_eq!(
                        first.expect_err(&case).kind(),
                        ErrorKind::Unsupported,
                        "{case}"
                    );
                }
            }
        }
    }
}

/// A lasso with no ridge, whose λ is unknown, as is any σ.
fn with_unknown_scales(kind: &str, design: Value, rows: usize) -> Problem<'static> {
    let response: Vec<f64> = (0..rows).map(|i| (i % 2) as f64).collect();
    let data = Params::new()
        .with("design", design)
        .with("response", response);
    let mut model = Model::new(Recipe::new(kind, data), Recipe::new("l1", Params::new()));
    model.lambda = Some(LambdaPrior::gamma(6.0, 1.0));
    if kind == "least-squares" {
        model.sigma = Some(SigmaPrior::inverse_gamma(3.0, 2.0));
    }
    model.build(&Registry::new()).unwrap()
}

fn assert_steps_do_not_allocate(problem: &Problem, method: Method, case: &str) {
    let case = format!("{method} on {case}");
    // The first run grows the thread's scratch space.
    allocations(problem, method, 100).expect(&case);
    let short = allocations(problem, method, 1).expect(&case);
    let long = allocations(problem, method, 100).expect(&case);
    assert!(long <= short + AT_THE_END, "{case}: {short}, then {long}");
}

#[test]
fn regression_steps_with_unknown_scales_do_not_allocate() {
    let rng = &mut Random::new(2, 0);
    for (rows, dim) in [(40, 12), (20, 300)] {
        for (kind, method) in [
            ("least-squares", Method::Coordinate),
            ("least-squares", Method::Collapsed),
            ("logistic", Method::Coordinate),
            ("logistic", Method::Collapsed),
            ("logistic", Method::Laplace),
        ] {
            let problem = with_unknown_scales(kind, random_matrix(rows, dim, rng).into(), rows);
            assert_steps_do_not_allocate(&problem, method, &format!("{kind} of {dim}"));
        }
    }
    // Too large for a spectrum, so λ moves by rescaling.
    let entries: Vec<_> = (0..400).map(|i| (i, i, rng.normal())).collect();
    for kind in ["least-squares", "logistic"] {
        let design = Sparse::from_entries(400, 410, &entries).unwrap();
        let problem = with_unknown_scales(kind, design.into(), 400);
        assert_steps_do_not_allocate(&problem, Method::Coordinate, &format!("sparse {kind}"));
    }
}
