//! A step does not allocate: a run with many more steps makes no more allocations.

use crate::support::{f, g, problem, random_matrix};
use csample::{Method, Options, Params, Random};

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
                let mut out = vec![0.0; 2 * dim];
                let mut count = |thin: usize| {
                    let (options, mut ran) = (
                        Options::new()
                            .method(method)
                            .chains(1)
                            .draws(2)
                            .thin(thin)
                            .seed(1),
                        false,
                    );
                    let counted = allocation_counter::measure(|| {
                        ran = problem.sample_to_slice(&options, &mut out, &mut ()).is_ok()
                    });
                    ran.then_some(counted.count_total)
                };
                // The first run grows the thread's scratch space.
                let runs = [count(100), count(1), count(100)];
                assert!(runs[0].is_some() || method != Method::Auto);
                assert_eq!(runs[1], runs[2], "{method} on {kind} with {oracle}");
            }
        }
    }
}
