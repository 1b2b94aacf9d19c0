//! The stateful chain, by Geweke's (2004) joint-distribution test.
//!
//! The mean, the precision and the penalty each take one of two values, and all eight settings are equally likely
//! before x is seen. The chain alternates a draw of the setting given x with one step of x given the setting.
//! If each step is exact, the pairs have the joint law, whose moments come by quadrature.

use crate::support::*;
use csample::*;

const MEANS: [[f64; 2]; 2] = [[0.6, -0.3], [-0.5, 0.4]];
const PRECISIONS: [[[f64; 2]; 2]; 2] = [[[2.0, 1.2], [1.2, 1.5]], [[1.0, -0.5], [-0.5, 2.5]]];

/// An oracle, the parameter that changes, and its two values.
type Penalty = (Recipe, &'static str, [f64; 2]);

fn model(setting: usize, (g, name, values): &Penalty) -> Model {
    let f = Params::new()
        .with("mean", MEANS[setting & 1])
        .with("precision", PRECISIONS[setting >> 1 & 1]);
    Model::new(
        Recipe::new("gaussian", f),
        Recipe::new(&g.kind, g.params.clone().with(name, values[setting >> 2])),
    )
}

fn energy(problem: &Problem<'_>, x: &[f64]) -> f64 {
    problem
        .parts()
        .0
        .value_and_gradient(x, &mut [0.0; 2])
        .unwrap()
        + problem.parts().1.value(x).unwrap()
}

/// x's monomials, alone and times each of the setting's three switches.
fn statistics(setting: usize, moments: &[f64]) -> Vec<f64> {
    let switches = [1, setting & 1, setting >> 1 & 1, setting >> 2];
    switches
        .iter()
        .flat_map(|&switch| moments.iter().map(move |moment| switch as f64 * moment))
        .collect()
}

/// The worst z. With `is_late`, the chain hears of each new mean one step too late.
fn geweke(method: Method, penalty: &Penalty, steps: usize, is_late: bool) -> f64 {
    let (registry, rng) = (Registry::new(), &mut Random::new(9, 9));
    let problems: Vec<_> = (0..8)
        .map(|setting| model(setting, penalty).build(&registry).unwrap())
        .collect();
    let (mut truth, mut masses) = (vec![0.0; 20], Vec::new());
    for (setting, problem) in problems.iter().enumerate() {
        let (f, g) = problem.parts();
        let (mass, moments) = mass_and_moments(
            &**f,
            &**g,
            g.bounds().map_or([-8.0; 2], |bounds| [bounds.0[0]; 2]),
            [8.0; 2],
        );
        truth
            .iter_mut()
            .zip(statistics(setting, &moments))
            .for_each(|(truth, term)| *truth += term / 8.0);
        masses.push(mass);
    }
    let mut chain = Chain::from_model(
        &model(0, penalty),
        &registry,
        &Options::new().method(method).seed(1),
    )
    .unwrap();
    let (mut values, mut previous) = (Vec::new(), 0);
    for _ in 0..steps {
        // The exponential race draws the setting given x.
        let mut time = |setting: usize| {
            rng.exponential() * masses[setting] * energy(&problems[setting], chain.position()).exp()
        };
        let setting = (0..8)
            .map(|setting| (time(setting), setting))
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap()
            .1;
        chain
            .set(
                Role::Potential,
                &Params::new().with("precision", PRECISIONS[setting >> 1 & 1]),
            )
            .unwrap();
        chain
            .set_vector(
                Role::Potential,
                "mean",
                &MEANS[if is_late { previous } else { setting } & 1],
            )
            .unwrap();
        chain
            .set(
                Role::Rgo,
                &Params::new().with(penalty.1, penalty.2[setting >> 2]),
            )
            .unwrap();
        chain.step(1).unwrap();
        values.extend(statistics(setting, &monomials(chain.position())));
        previous = setting;
    }
    worst_z(
        &estimates(
            &Draws::new(vec![String::new(); 20], 1, values).unwrap(),
            <[f64]>::to_vec,
        ),
        &truth,
    )
}

#[test]
fn every_kernel_stays_exact_while_its_law_changes() {
    let penalties = [
        (Recipe::new("l1", Params::new()), "lambda", [0.3, 1.5]),
        (
            Recipe::new("group-lasso", Params::new().with("groups", 0.0)),
            "lambda",
            [0.3, 1.5],
        ),
        (Recipe::new("box", Params::new()), "lower", [-0.8, 0.0]),
    ];
    for penalty in &penalties {
        let mixture = (penalty.0.kind != "box").then_some(Method::ScaleMixture);
        for method in [
            Method::Auto,
            Method::Gibbs,
            Method::Proximal,
            Method::Hamiltonian,
            Method::Composite,
        ]
        .into_iter()
        .chain(mixture)
        {
            let steps = if method == Method::Composite {
                4000
            } else {
                60_000
            };
            let z = geweke(method, penalty, steps, false);
            assert!(z < 4.5, "{method} with {}: z = {z}", penalty.0.kind);
        }
    }
    assert!(geweke(Method::Gibbs, &penalties[0], 4000, true) > 4.5);
}

#[test]
fn the_regression_kernels_follow_a_change() {
    let data = Params::new()
        .with("design", [[1.0, 0.5], [1.0, -1.0], [1.0, 2.0]])
        .with("response", [1.0, 0.0, 1.0]);
    let model = Model::new(
        Recipe::new("logistic", data),
        Recipe::new("l1", Params::new().with("lambda", 1.0)),
    );
    for method in [Method::Coordinate, Method::Collapsed, Method::Laplace] {
        let options = Options::new().method(method).seed(1);
        let mut chain = Chain::from_model(&model, &Registry::new(), &options).unwrap();
        chain
            .set(Role::Rgo, &Params::new().with("lambda", 100.0))
            .unwrap();
        // So strong a penalty leaves a Laplace law of mean size 1/100.
        let sizes = (0..4000).map(|_| {
            chain.step(1).unwrap();
            chain.position()[0].abs()
        });
        let mean = sizes.skip(1000).sum::<f64>() / 3000.0;
        assert!((mean - 0.01).abs() < 0.0015, "{method}: {mean}");
    }
}

#[test]
fn its_steps_are_those_of_a_run_and_a_refused_change_leaves_no_trace() {
    let options = Options::new()
        .method(Method::Gibbs)
        .chains(1)
        .draws(20)
        .seed(3);
    let registry = Registry::new();
    let model = model(0, &(Recipe::new("box", Params::new()), "lower", [0.0; 2]));
    let mut chain = Chain::from_model(&model, &registry, &options).unwrap();
    for draw in model
        .build(&registry)
        .unwrap()
        .sample(&options)
        .unwrap()
        .draws
        .iter()
    {
        assert!(
            chain
                .set(Role::Rgo, &Params::new().with("lower", 50.0))
                .unwrap_err()
                .to_string()
                .contains("excludes")
        );
        assert!(
            chain
                .set_vector(Role::Potential, "mean", &[f64::NAN, 0.0])
                .is_err()
        );
        assert!(chain.set_position(&[-1.0, 1.0]).is_err());
        chain.step(1).unwrap();
        assert_eq!(chain.position(), draw);
    }
}
