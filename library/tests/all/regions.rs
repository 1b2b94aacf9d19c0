//! The kernels for regions in a stateful chain: changes of the law, saving, and steps that do not allocate.

use csample::{Chain, ErrorKind, Method, Model, Options, Params, Recipe, Registry, Role};

const METHODS: [Method; 2] = [Method::Billiard, Method::CoordinateHitAndRun];

/// x₁ + x₂ = 1 under a tilt, and a dead end that holds x₃ and x₄ at 0.
fn segment(method: Method) -> Chain<'static> {
    let f = Recipe::new(
        "exponential",
        Params::new().with("tilt", [1.0, 0.0, 0.0, 0.0]),
    );
    let mut model = Model::new(
        f,
        Recipe::new("box", Params::new().with("lower", 0.0).with("upper", 5.0)),
    );
    let rows = Params::new().with("matrix", [[1.0, 1.0, 1.0, 0.0], [0.0, 0.0, 1.0, 1.0]]);
    model.constraints = Some(rows.with("lower", [1.0, 0.0]).with("upper", [1.0, 0.0]));
    Chain::from_model(
        &model,
        &Registry::new(),
        &Options::new().method(method).seed(1),
    )
    .unwrap()
}

/// The gap between the mean of x₁ and that of exp(tilt·x) on (0, end).
fn error(chain: &mut Chain<'_>, tilt: f64, end: f64) -> f64 {
    const DRAWS: usize = 40_000;
    let mut sum = 0.0;
    for _ in 0..DRAWS {
        chain.step(2).unwrap();
        assert_eq!(chain.position()[2..], [0.0, 0.0]);
        sum += chain.position()[0];
    }
    (sum / DRAWS as f64 + end / (-tilt * end).exp_m1() + 1.0 / tilt).abs()
}

#[test]
fn a_chain_follows_a_new_tilt_and_new_bounds() {
    for method in METHODS {
        let chain = &mut segment(method);
        assert!(error(chain, 1.0, 1.0) < 0.006, "{method}");
        chain
            .set_vector(Role::Potential, "tilt", &[-2.0, 0.0, 0.0, 0.0])
            .unwrap();
        assert!(error(chain, -2.0, 1.0) < 0.006, "{method}");
        assert!(error(chain, -2.2, 1.0) > 0.006, "{method}");
        chain.set_position(&[0.1, 0.9, 0.0, 0.0]).unwrap();
        chain
            .set_vector(Role::Rgo, "upper", &[0.6, 5.0, 5.0, 5.0])
            .unwrap();
        assert!(error(chain, -2.0, 0.6) < 0.006, "{method}");
        let refused = chain
            .set_vector(Role::Rgo, "lower", &[0.0, 0.0, -1.0, 0.0])
            .unwrap_err();
        assert_eq!(refused.kind(), ErrorKind::Unsupported);
    }
}

#[test]
fn a_restored_chain_goes_on_exactly_and_does_not_allocate() {
    for method in METHODS {
        let mut chain = segment(method);
        chain.step(7).unwrap();
        let mut copy = segment(method);
        assert!(copy.restore(&chain.save().unwrap()).unwrap());
        chain.step(50).unwrap();
        let counted = allocation_counter::measure(|| copy.step(50).unwrap());
        assert_eq!(counted.count_total, 0, "{method}");
        assert_eq!(chain.position(), copy.position());
    }
}
