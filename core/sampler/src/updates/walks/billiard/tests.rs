//! The rounding against known moments, and flights against their invariants.

use super::flight::{Ball, Course, fly, fly_with};
use super::rounding::Rounding;
use super::table::Table;
use crate::law::fixtures::{Gaussian, Ridge, assert_close, with_context};
use crate::law::region::Names;
use crate::law::{Constraints, Context, Law};
use crate::mode;
use csample_api::{Params, Potential};
use csample_numeric::group::Each;
use csample_numeric::vector::axpy;
use std::sync::Arc;

/// Enough for a flight to look ahead.
const DIM: usize = 150;
/// So small that f is flat on it.
const SIDE: f64 = 1e-6;

fn alone(course: Course, ball: &mut Ball) -> Each<(Course, &mut Ball)> {
    [(course, ball)].into_iter().collect()
}

fn on_simplex<T>(test: impl FnOnce(Rounding, &mut Context<'_>) -> T) -> T {
    let f = Gaussian::coupled(DIM, 0.5);
    let g = Ridge::within(DIM, 0.0, 0.0, f64::INFINITY);
    let rows = Params::new()
        .with("matrix", vec![1.0; f.dim()])
        .with("lower", SIDE)
        .with("upper", SIDE);
    let constraints = Arc::new(Constraints::new(Some(&rows), &f, &g, Names::default()).unwrap());
    with_context(&f, &g, |cx| {
        let law = Law {
            constraints: Some(&constraints),
            ..cx.law
        };
        cx.with_law(law, |cx| {
            let anchor = mode::approach(cx).unwrap();
            test(Rounding::new(&anchor, cx).unwrap(), cx)
        })
    })
}

#[test]
fn rounding_finds_the_moments_of_a_simplex() {
    on_simplex(|rounding, _| {
        let mean = SIDE / DIM as f64;
        assert_close(&rounding.frame.origin, &[mean; DIM], 0.3 * mean);
        assert_close(
            &rounding.frame.variable_widths(&rounding.sds()),
            &[mean; DIM],
            0.3 * mean,
        );
    });
}

#[test]
fn a_flight_stays_inside_and_can_be_flown_back_in_scalar_code() {
    on_simplex(|rounding, cx| {
        let table = Table::new(rounding, true, cx.law).unwrap();
        let mut ball = Ball::new(&table);
        let offsets = table.offsets(cx.law);
        axpy(1.0, &offsets, &mut ball.position);
        table.draw(&mut [cx.rng], &mut [&mut ball.velocity]);
        let course = Course {
            duration: 2.0,
            free_time: 0.03,
            most_bounces: 1000,
        };
        let bounces = fly(&table, alone(course, &mut ball))[0].unwrap();
        assert!(
            bounces > 20
                && ball.position[..table.walls]
                    .iter()
                    .all(|&distance| distance > 0.0)
        );

        ball.velocity.iter_mut().for_each(|v| *v = -*v);
        let fewer = Course {
            most_bounces: bounces - 1,
            ..course
        };
        assert_eq!(
            fly_with(pulp::Scalar::new(), &table, alone(fewer, &mut ball.clone()))[0],
            None
        );
        // The look ahead bears only on the work.
        let back = Course {
            free_time: 1e-4,
            most_bounces: bounces,
            ..course
        };
        assert_eq!(
            fly_with(pulp::Scalar::new(), &table, alone(back, &mut ball))[0],
            Some(bounces)
        );
        assert_close(&ball.position, &offsets, 1e-9);
    });
}
