//! The Gaussian steps against the exact moments, under a g whose precisions are constant.

use super::mixture;
use crate::law::fixtures::{Gaussian, Ridge, with_context};
use csample_api::Potential;

fn check_moments(f: &Gaussian) {
    with_context(f, &Ridge::new(f.dim(), 1.0), |cx| {
        let mut kernel = mixture::of_g(cx.law, &vec![1.0; f.dim()]).unwrap();
        // A window of warm-up, after which a wide step rotates its rows.
        kernel.adapt(cx).unwrap();
        for _ in 0..32 {
            kernel.step(cx).unwrap();
        }
        kernel.adapt(cx).unwrap();
        kernel.freeze();
        let mut draw = || {
            kernel.step(cx).unwrap();
            kernel.position().to_vec()
        };
        assert!(f.moment_error(1.0, &mut draw) < 0.03);
        assert!(f.moment_error(1.2, &mut draw) > 0.03);
    });
}

#[test]
fn the_small_step_has_the_right_moments() {
    check_moments(&Gaussian::coupled(4, 0.5));
}

#[test]
fn the_dense_step_has_the_right_moments() {
    check_moments(&Gaussian::coupled(33, 0.5));
}

#[test]
fn the_wide_step_has_the_right_moments() {
    check_moments(&Gaussian::regression(3, 7));
}
