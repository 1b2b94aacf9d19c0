//! The sweeps against each other and against a known Gaussian, and the majorant against its definition.

use super::blockwise::BlockwiseSweep;
use super::dense::DenseSweep;
use super::gibbs::Gibbs;
use super::majorant::Majorant;
use crate::law::fixtures::{Gaussian, Ridge, assert_close, with_context};
use crate::updates::update::Update;
use csample_api::{Blocks, Quadratic, Random};
use csample_numeric::linalg::view;
use csample_numeric::vector::Buffer;

#[test]
fn the_dense_and_blockwise_sweeps_agree() {
    // Two whole panels and part of a third.
    const DIM: usize = 19;
    let f = Gaussian::regression(30, DIM);
    let g = Ridge::within(DIM, 1.0, 0.0, f64::INFINITY);
    let blocks = Blocks::coordinatewise(DIM);
    let mut dense = DenseSweep::new(&f.precision());
    let mut blockwise = BlockwiseSweep::new(f.hessian(), &blocks).unwrap();
    let mut x = Buffer::zeros(DIM);
    let mut y = [0.0; DIM];
    for seed in 0..100 {
        dense
            .run(&f.linear, &g, &mut Random::new(seed, 0), &mut x)
            .unwrap();
        let quadratic = Quadratic::new(f.hessian(), &f.linear);
        blockwise
            .run(quadratic, &blocks, &g, &mut Random::new(seed, 0), &mut y)
            .unwrap();
        assert_close(&x[..DIM], &y, 1e-9);
    }
    assert!(y.iter().all(|&y| y > 0.0));
}

#[test]
fn sweeps_have_the_right_moments() {
    let f = Gaussian::coupled(3, 0.5);
    with_context(&f, &Ridge::new(3, 1.0), |cx| {
        let mut kernel = Gibbs::new(cx.law).unwrap();
        let mut draw = || {
            kernel.step(cx).unwrap();
            kernel.position().to_vec()
        };
        assert!(f.moment_error(1.0, &mut draw) < 0.03);
        assert!(f.moment_error(1.2, &mut draw) > 0.03);
    });
}

#[test]
fn the_majorant_is_tight_and_its_noise_makes_up_the_difference() {
    let block = Gaussian::coupled(4, 0.5).precision();
    let majorant = Majorant::new(4, |i, j| block.column(j)[i]).unwrap();
    let c = 1.0 / majorant.width.lambda;
    assert_close(&[c], &[1.0 + 3.0 * 0.5], 1e-12);
    let covariance = view(&majorant.noise) * view(&majorant.noise).transpose();
    for j in 0..4 {
        let expected: Vec<f64> = (0..4)
            .map(|i| (c * f64::from(i == j) - block.column(j)[i]) / (c * c))
            .collect();
        assert_close(covariance.col_as_slice(j), &expected, 1e-12);
    }
}
