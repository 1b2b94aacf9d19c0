//! The probes on series whose autocorrelation time is known, and the race on laws whose best kernel is.

use super::choice::Choice;
use super::driver::tune;
use super::factory::{Host, Request};
use super::probes::geyer_time;
use crate::base::method::Method;
use crate::base::options::CompositeOptions;
use crate::law::fixtures::{Gaussian, Ridge, with_context};
use csample_api::Random;
use csample_numeric::pool::Pool;

#[test]
fn geyers_estimate_finds_the_time_of_an_autoregression() {
    let mut rng = Random::new(1, 0);
    for correlation in [0.0, 0.5, 0.9] {
        let mut trace = vec![0.0; 200_000];
        for t in 1..trace.len() {
            trace[t] = correlation * trace[t - 1] + rng.normal();
        }
        let exact = (1.0 + correlation) / (1.0 - correlation);
        assert!((geyer_time(&mut trace).unwrap() / exact - 1.0).abs() < 0.1);
    }
    assert_eq!(geyer_time(&mut [2.0; 10]), None);
}

fn race(method: Method, f: &Gaussian, g: &Ridge) -> Choice {
    with_context(f, g, |cx| {
        let request = Request {
            method,
            composite: &CompositeOptions::default(),
            host: Host::Absent,
            scale_draws: None,
            pool: &Pool::default(),
        };
        tune(request, &[], cx).unwrap().choices.remove(0)
    })
}

#[test]
fn the_race_picks_the_cheaper_kernel() {
    // Sweeps are independent draws here, while a trajectory would bounce all the way.
    let narrow_box = Ridge::within(200, 0.0, 0.0, 0.01);
    assert_eq!(
        race(Method::Auto, &Gaussian::coupled(200, 0.0), &narrow_box).method,
        Method::Gibbs
    );
    // Here sweeps crawl, and the flow is exact, but a small law's independent draws are cheaper still.
    let small = race(
        Method::Auto,
        &Gaussian::coupled(10, 0.999),
        &Ridge::new(10, 0.0),
    );
    assert_eq!(small.method, Method::Tilting);
    let choice = race(
        Method::Auto,
        &Gaussian::coupled(300, 0.999),
        &Ridge::new(300, 0.0),
    );
    assert_eq!(choice.method, Method::Hamiltonian);
    assert!(choice.mixing.settled && choice.step_time < 5.0);
}

#[test]
fn a_pilot_leaves_distinct_starts_with_its_end_first() {
    let choice = race(
        Method::Gibbs,
        &Gaussian::coupled(3, 0.5),
        &Ridge::new(3, 1.0),
    );
    assert_eq!(choice.starts.len(), 4);
    assert_eq!(choice.starts[0], choice.kernel.position());
    for (k, start) in choice.starts.iter().enumerate() {
        assert!(!choice.starts[..k].contains(start));
    }
}

#[test]
fn tuned_metropolis_kernels_have_the_right_moments() {
    let f = Gaussian::coupled(3, 0.5);
    let g = Ridge::new(3, 1.0);
    for method in [Method::Hamiltonian, Method::Proximal] {
        let mut kernel = race(method, &f, &g).kernel;
        with_context(&f, &g, |cx| {
            let mut draw = || {
                for _ in 0..3 {
                    kernel.step(cx).unwrap();
                }
                kernel.position().to_vec()
            };
            assert!(f.moment_error(1.0, &mut draw) < 0.04);
            assert!(f.moment_error(1.2, &mut draw) > 0.04);
        });
    }
}
