//! Oracles made from a convex function of one variable.

use crate::support::*;
use csample::*;
use csample_conformance::uniformity::kolmogorov_smirnov;
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicUsize, Ordering};

const INF: f64 = f64::INFINITY;
const LINE: RangeInclusive<f64> = -INF..=INF;
const HALF_LINE: RangeInclusive<f64> = 0.0..=INF;

type Term = fn(f64) -> (f64, f64);

fn huber(x: f64) -> (f64, f64) {
    let slope = x.clamp(-1.5, 1.5);
    (slope * (x - 0.5 * slope), slope)
}

fn quantile_loss(x: f64) -> (f64, f64) {
    let slope = if x < 0.0 { -2.4 } else { 0.6 };
    (slope * x, slope)
}

fn barrier(x: f64) -> (f64, f64) {
    (-x.ln(), -1.0 / x)
}

const USUAL: [(&str, RangeInclusive<f64>, Term); 3] = [
    ("Huber", LINE, huber),
    ("quantile loss", LINE, quantile_loss),
    ("barrier", HALF_LINE, barrier),
];

/// Overflow, kinks away from zero, barriers that rounding reaches, infinite slopes and large values.
const HARD: [(&str, RangeInclusive<f64>, Term); 9] = [
    ("exponential", LINE, |x| (x.exp() - 3.0 * x, x.exp() - 3.0)),
    ("quartic", LINE, |x| (x.powi(4), 4.0 * x.powi(3))),
    ("steep ridge", LINE, |x| (1e4 * x * x, 2e4 * x)),
    ("crushing kink", LINE, |x| (1e7 * x.abs(), 1e7 * x.signum())),
    ("dead zone", -3.0..=INF, |x| {
        let excess = (x.abs() - 1.0).max(0.0);
        (5.0 * excess, 5.0 * x.signum() * f64::from(excess > 0.0))
    }),
    ("two barriers", 1.0..=2.0, |x| {
        let value = -(x - 1.0).ln() - (2.0 - x).ln();
        (value, 1.0 / (2.0 - x) - 1.0 / (x - 1.0))
    }),
    ("root", HALF_LINE, |x| (-x.sqrt(), -0.5 / x.sqrt())),
    ("hairline", 5.0..=5.000_001, |x| (x, 1.0)),
    ("large offset", LINE, |x| (2e8 + x.abs(), x.signum())),
];

fn oracle(dim: usize, domain: RangeInclusive<f64>, term: Term) -> Box<dyn Rgo> {
    convex_rgo(dim, domain, move |_, x| term(x)).unwrap()
}

#[test]
fn usual_and_hard_terms_pass_the_battery() {
    for (name, domain, term) in USUAL.into_iter().chain(HARD) {
        let checks = check_rgo(&*oracle(1, domain, term));
        assert_eq!(failures(checks), [""; 0], "{name}");
    }
}

#[test]
fn each_coordinate_has_its_own_term_and_domain() {
    struct Mixed;
    impl ConvexTerm for Mixed {
        fn evaluate(&self, coordinate: usize, x: f64) -> Result<(f64, f64)> {
            Ok(USUAL[coordinate].2(x))
        }
    }
    let g = ConvexRgo::new(Mixed, vec![2.0, -INF, 0.0], vec![2.0, INF, INF]).unwrap();
    let mut x = [0.0; 3];
    g.prox(&[1.0, 1.0, 6.0], &[0.0, 0.5, 1.0], &mut x).unwrap();
    assert_eq!(x[..2], [2.0, 0.0]);
    assert!((x[2] - 3.0).abs() < 1e-14);
    assert_eq!(failures(check_rgo(&g)), [""; 0]);
}

/// With v = 0, the barrier gives Rayleigh's law. With a huge λ, the quantile loss gives two exponential laws.
#[test]
fn draws_follow_closed_forms_and_not_slightly_wrong_ones() {
    let statistic = |g: &dyn Rgo, lambda: f64, rank: &dyn Fn(f64) -> f64| {
        let rng = &mut Random::new(1, 0);
        let mut draw = || g.draw_scalar(0, &Width::new(lambda), 0.0, rng).unwrap();
        let mut ranks: Vec<f64> = (0..400_000).map(|_| rank(draw())).collect();
        kolmogorov_smirnov(&mut ranks)
    };
    let rayleigh = |x: f64| 1.0 - (-0.5 * x * x).exp();
    let exponentials = |x: f64| {
        if x < 0.0 {
            0.2 * (2.4 * x).exp()
        } else {
            1.0 - 0.8 * (-0.6 * x).exp()
        }
    };
    let check = |g: Box<dyn Rgo>, lambda: f64, rank: &dyn Fn(f64) -> f64| {
        assert!(statistic(&*g, lambda, rank) < 2.25, "λ = {lambda}");
        assert!(statistic(&*g, lambda, &|x| rank(1.02 * x)) > 2.25);
    };
    check(oracle(1, HALF_LINE, barrier), 1.0, &rayleigh);
    // The hull serves the first λ, and the plateau the second.
    check(oracle(1, LINE, quantile_loss), 1e6, &exponentials);
    check(oracle(1, LINE, quantile_loss), 1e100, &exponentials);
}

#[test]
fn every_method_gives_the_law_and_not_a_wider_one() {
    for (name, domain, term) in USUAL {
        let lower = [domain.start().max(-7.0); 2];
        let g = || oracle(2, domain.clone(), term);
        let truth = quadrature(&*gaussian(1.0), &*g(), lower, [7.0; 2]);
        for method in [
            Method::Auto,
            Method::Gibbs,
            Method::Hamiltonian,
            Method::Proximal,
        ] {
            let options = Options::new().method(method).draws(60_000).seed(1);
            let samples = problem(gaussian(1.0), g()).sample(&options).unwrap();
            let z = worst_z(&estimates(&samples.draws, monomials), &truth);
            assert!(z < 4.5, "{name} by {method}: z = {z}");
            let wider = estimates(&samples.draws, |x| monomials(&[1.03 * x[0], 1.03 * x[1]]));
            assert!(worst_z(&wider, &truth) > 4.5, "{name} by {method}");
        }
    }
}

/// The mean number of evaluations in a draw, which must not allocate.
fn evaluations(domain: RangeInclusive<f64>, term: Term, sd: f64, v: f64) -> f64 {
    const DRAWS: usize = 2000;
    let calls = AtomicUsize::new(0);
    let counted = |_, x| {
        calls.fetch_add(1, Ordering::Relaxed);
        term(x)
    };
    let g = convex_rgo(1, domain, counted).unwrap();
    let rng = &mut Random::new(2, 0);
    let allocations = allocation_counter::measure(|| {
        for _ in 0..DRAWS {
            g.draw_scalar(0, &Width::new(sd * sd), v, rng).unwrap();
        }
    });
    assert_eq!(allocations.count_total, 0);
    calls.load(Ordering::Relaxed) as f64 / DRAWS as f64
}

#[test]
fn a_draw_takes_few_evaluations_as_a_rule_and_never_very_many() {
    for (name, domain, term) in USUAL {
        for v in [-1.0, 0.1, 3.0] {
            let count = evaluations(domain.clone(), term, 0.5, v);
            assert!(count < 3.0, "{name} at {v}: {count}");
        }
    }
    assert!(evaluations(LINE, quantile_loss, 100.0, 1.0) <= 3.0);
    for (name, domain, term) in USUAL.into_iter().chain(HARD) {
        for sd in [1e-150, 1e-6, 1.0, 30.0, 1e5, 1e150] {
            for offset in [0.0, 1.5, -60.0, 5000.0] {
                let count = evaluations(domain.clone(), term, sd, offset * sd);
                assert!(count < 200.0, "{name}, sd {sd:e}, {offset} out: {count}");
            }
        }
    }
}

#[test]
fn a_faulty_term_is_an_error() {
    let faults: [(Term, &str); 5] = [
        (|x| (x.cos(), -x.sin()), "not convex"),
        (|x| (x.abs(), 1.01 * x.signum()), "slope disagrees"),
        (|x| (x * x, x), "slope disagrees"),
        (barrier, "the value NaN"),
        (|_| (INF, 0.0), "is infinite"),
    ];
    for (term, words) in faults {
        let problem = problem(gaussian(1.0), oracle(2, LINE, term));
        for method in [
            Method::Auto,
            Method::Gibbs,
            Method::Hamiltonian,
            Method::Proximal,
        ] {
            let outcome = problem.sample(&Options::new().method(method).seed(1));
            let message = outcome.expect_err(words).to_string();
            assert!(message.contains(words), "{method}: {message}");
        }
    }
    for domain in [1.0..=0.0, f64::NAN..=1.0, INF..=INF] {
        let error = convex_rgo(1, domain, |_, x| huber(x)).err().unwrap();
        assert_eq!(error.place(), Some("lower"));
    }
}
