//! The bound on the weights, on which the exactness of rejection rests.

use crate::factor::Order;
use crate::law::{Law, Region};
use crate::points::{BLOCK, Depth};
use crate::tilted::Tilted;
use csample_api::Random;
use faer::Mat;

/// A covariance of any rank, with intervals of every shape.
fn problem(rng: &mut Random) -> (Mat<f64>, Region) {
    let dim = 1 + (12.0 * rng.uniform()) as usize;
    let rank = dim + 2 - (3.5 * rng.uniform()).min(dim as f64) as usize;
    let root = Mat::from_fn(dim, rank, |_, k| rng.normal() * 0.6_f64.powi(k as i32));
    let mut region = Region::blank(dim);
    let reach = [0.5, 3.0, 40.0][(3.0 * rng.uniform()) as usize];
    for i in 0..dim {
        let near = reach * rng.normal();
        let span = [f64::INFINITY, f64::INFINITY, 2.0, 1e-6][(4.0 * rng.uniform()) as usize];
        (region.lower[i], region.upper[i]) = if rng.uniform() < 0.5 {
            (near, near + span)
        } else {
            (near - span, near)
        };
    }
    (&root * root.transpose(), region)
}

#[test]
fn no_weight_passes_the_bound_and_many_come_near_it() {
    let rng = &mut Random::new(1, 0);
    let (mut tight, mut tried) = (0, 0);
    for round in 0..1500 {
        let (covariance, region) = problem(rng);
        let law = Law {
            covariance: covariance.as_ref(),
            df: [None, Some(1.0), Some(6.5)][round % 3],
        };
        let order = if round % 2 == 0 {
            Order::Given
        } else {
            Order::TightestFirst
        };
        let Some(tilted) = Tilted::new(law, &region, order, &mut |_| Ok(())).unwrap() else {
            continue;
        };
        let mut largest = f64::NEG_INFINITY;
        for _ in 0..8 {
            tilted.propose(
                Depth::Point,
                BLOCK,
                &mut |_, u| rng.fill_uniform(u),
                |points| {
                    assert!(
                        points.log_weights.iter().all(|log| !log.is_nan()),
                        "round {round}"
                    );
                    largest = points
                        .log_weights
                        .iter()
                        .fold(largest, |most, &log| log.max(most));
                },
            );
        }
        assert!(
            largest <= tilted.bound + 1e-8 + 1e-12 * tilted.magnitude,
            "round {round}: {largest} over {}",
            tilted.bound
        );
        if !tilted.factor.has_cuts() {
            tried += 1;
            tight += usize::from(largest > tilted.bound - 0.5);
        }
    }
    assert!(
        tried > 800 && tight > tried * 90 / 100,
        "{tight} of {tried}"
    );
}
