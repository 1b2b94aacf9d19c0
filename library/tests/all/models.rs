//! The model layer asks for abilities: a user's own f and g get priors, and keep their abilities when they are moved.

use crate::support::*;
use csample::*;

const COLUMN: [f64; 8] = [1.0, -0.5, 0.3, 2.0, -1.2, 0.8, 0.1, -0.9];
const RESPONSE: [f64; 8] = [1.3, -0.2, 0.9, 1.7, -1.5, 0.1, 0.6, -0.4];

fn options() -> Options {
    Options::new().chains(2).draws(40_000).seed(1)
}

/// E[β], E[σ] and E[λ] for g = |β/σ|ᵏ, σ² ~ inverse-gamma(3, 2) and λ ~ gamma(3, 2). λ is integrated out exactly.
fn power_penalty_means(degree: f64) -> Vec<f64> {
    let mut sums = [0.0; 4];
    for node in 0..1000 * 1000 {
        let beta = -4.0 + 0.008 * (f64::from(node / 1000) + 0.5);
        let sigma = (-3.0 + 0.006 * f64::from(node % 1000)).exp();
        let misfit: f64 = (COLUMN.iter().zip(RESPONSE))
            .map(|(a, y)| (y - a * beta).powi(2))
            .sum();
        let shape = 3.0 + 1.0 / degree;
        let rate = 2.0 + (beta / sigma).abs().powf(degree);
        let weight = sigma.powi(-8 - 6 - 1)
            * (-(0.5 * misfit + 2.0) / (sigma * sigma)).exp()
            * rate.powf(-shape);
        for (sum, value) in sums.iter_mut().zip([1.0, beta, sigma, shape / rate]) {
            *sum += weight * value;
        }
    }
    sums[1..].iter().map(|sum| sum / sums[0]).collect()
}

#[test]
fn priors_take_a_users_penalty_of_degree_one_or_two() {
    for degree in [1.0, 2.0] {
        let term = move |_: usize, x: f64| {
            let slope = degree * x.abs().powf(degree - 1.0) * x.signum();
            (x.abs().powf(degree), slope)
        };
        let g = convex_rgo(1, f64::NEG_INFINITY..=f64::INFINITY, term).unwrap();
        let data = Params::new()
            .with("design", Dense::from_fn(8, 1, |i, _| COLUMN[i]))
            .with("response", RESPONSE);
        let mut model = Model::new(Recipe::new("least-squares", data), Recipe::of_rgo(g));
        model.sigma = Some(SigmaPrior::inverse_gamma(3.0, 2.0));
        model.lambda = Some(LambdaPrior::gamma(3.0, 2.0));
        let problem = model.build(&Registry::new()).unwrap();
        let means = estimates(&problem.sample(&options()).unwrap().draws, <[f64]>::to_vec);
        assert!(worst_z(&means, &power_penalty_means(degree)) < 4.5);
        assert!(worst_z(&means, &power_penalty_means(1.25 * degree)) > 4.5);
    }
}

#[test]
fn a_shifted_penalty_is_still_a_scale_mixture() {
    let shifted = |by: f64| {
        let lasso = g("l1", 2, Params::new().with("lambda", 1.5));
        translated(lasso, &[by, -0.5]).unwrap()
    };
    let one_row = || {
        let data = Params::new()
            .with("design", [[1.0, 0.5]])
            .with("response", [0.3])
            .with("sigma", 1.0)
            .with("ridge", 0.5);
        f("least-squares", 2, data)
    };
    for build_f in [&(|| gaussian(1.0)) as &dyn Fn() -> _, &one_row] {
        let samples = problem(build_f(), shifted(1.0))
            .sample(&options().method(Method::ScaleMixture))
            .unwrap();
        let found = estimates(&samples.draws, monomials);
        let truth = |by| quadrature(&*build_f(), &*shifted(by), [-9.0; 2], [9.0; 2]);
        assert!(worst_z(&found, &truth(1.0)) < 4.5);
        assert!(worst_z(&found, &truth(1.05)) > 4.5);
    }
}
