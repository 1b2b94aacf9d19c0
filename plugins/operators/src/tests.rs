//! Each operator against its definition, on seeded random shapes.

use crate::{Boundary, convolution, differences, kronecker};
use csample_api::{Dense, Matrix, Operator, Random, Result, SharedOperator};
use std::sync::Arc;

fn up_to(most: usize, rng: &mut Random) -> usize {
    1 + (most as f64 * rng.uniform()) as usize
}

fn places(shape: &[usize]) -> Vec<Vec<isize>> {
    shape.iter().fold(vec![vec![]], |outer, &side| {
        let longer = |place: &Vec<isize>, k: usize| [&place[..], &[k as isize]].concat();
        let each = outer
            .iter()
            .flat_map(|place| (0..side).map(|k| longer(place, k)));
        each.collect()
    })
}

/// The products agree with the columns, or the operator would not have been built. So the columns show all.
fn assert_entries(operator: &SharedOperator, entry: impl Fn(usize, usize) -> f64) {
    let matrix = operator.to_matrix().unwrap();
    let (rows, cols) = matrix.shape();
    for (i, j) in (0..rows * cols).map(|k| (k / cols, k % cols)) {
        assert!((matrix.get(i, j) - entry(i, j)).abs() < 1e-12, "{i} {j}");
    }
}

fn continued(boundary: Boundary, mut place: isize, side: isize) -> isize {
    while !(0..side).contains(&place) {
        place = match boundary {
            Boundary::Zero => break,
            Boundary::Periodic => place - side * place.signum(),
            Boundary::Reflect if place < 0 => -1 - place,
            Boundary::Reflect => 2 * side - 1 - place,
        };
    }
    place
}

#[test]
fn a_convolution_follows_its_edge_rule_even_with_a_kernel_larger_than_the_picture() {
    let rng = &mut Random::new(1, 0);
    for trial in 0..90 {
        let boundary = [Boundary::Periodic, Boundary::Zero, Boundary::Reflect][trial % 3];
        let axes = 1 + trial / 3 % 3;
        let shape: Vec<usize> = (0..axes).map(|_| up_to(12 / axes, rng)).collect();
        let taps: Vec<usize> = (0..axes).map(|_| up_to(15 / axes, rng)).collect();
        let (pixels, offsets) = (places(&shape), places(&taps));
        let kernel: Vec<f64> = offsets.iter().map(|_| rng.normal()).collect();
        let operator = convolution(&kernel, &taps, &shape, boundary).unwrap();
        assert_entries(&operator, |i, j| {
            let reaches = |offset: &[isize]| {
                (0..axes).all(|k| {
                    let place = pixels[i][k] + taps[k] as isize / 2 - offset[k];
                    continued(boundary, place, shape[k] as isize) == pixels[j][k]
                })
            };
            let terms = offsets.iter().zip(&kernel);
            terms
                .filter(|term| reaches(term.0))
                .map(|term| term.1)
                .sum()
        });
    }
}

#[test]
fn differences_run_along_each_axis_in_turn() {
    let first = differences(1, &[2, 3]).unwrap();
    let mut found = [0.0; 7];
    first
        .multiply(&[1.0, 2.0, 4.0, 8.0, 16.0, 32.0], &mut found)
        .unwrap();
    assert_eq!(found, [7.0, 14.0, 28.0, 1.0, 2.0, 8.0, 16.0]);
    assert_eq!(first.row_groups().unwrap(), [0, 1, 2, 0, 1, 3, 4]);
    let third = differences(3, &[1, 5]).unwrap();
    let mut found = [0.0; 2];
    third
        .multiply(&[0.0, 1.0, 8.0, 27.0, 64.0], &mut found)
        .unwrap();
    assert_eq!(found, [6.0, 6.0]);
}

#[test]
fn the_rank_of_differences_is_that_of_their_matrix() {
    for (order, shape) in [(1, vec![6]), (2, vec![4, 5]), (3, vec![2, 5, 4])] {
        let operator = differences(order, &shape).unwrap();
        let dense = operator.to_matrix().unwrap().to_dense();
        let values = csample_numeric::linalg::view(&dense)
            .singular_values()
            .unwrap();
        let rank = values.iter().filter(|&&value| value > 1e-9).count();
        assert_eq!(operator.rank(), Some(rank));
    }
}

#[test]
fn a_kronecker_product_takes_any_number_of_dense_and_sparse_factors() {
    let rng = &mut Random::new(2, 0);
    for trial in 0..30 {
        let mut factors = Vec::new();
        for _ in 0..1 + trial % 3 {
            let (rows, cols) = (up_to(4, rng), up_to(4, rng));
            let dense = Matrix::Dense(Dense::from_fn(rows, cols, |_, _| rng.normal()));
            let sparse = (&dense as &dyn Operator).to_sparse().unwrap();
            factors.push(Arc::new(if rng.uniform() < 0.5 {
                dense
            } else {
                Matrix::Sparse(sparse)
            }));
        }
        assert_entries(&kronecker(factors.clone()).unwrap(), |mut i, mut j| {
            let mut product = 1.0;
            for factor in factors.iter().rev() {
                let (rows, cols) = factor.shape();
                product *= factor.get(i % rows, j % cols);
                (i, j) = (i / rows, j / cols);
            }
            product
        });
    }
}

#[test]
fn a_transpose_that_is_wrong_at_one_edge_is_named() {
    struct WrongAtAnEdge(SharedOperator);
    impl Operator for WrongAtAnEdge {
        fn shape(&self) -> (usize, usize) {
            self.0.shape()
        }
        fn multiply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
            self.0.multiply(x, y)
        }
        fn multiply_transposed(&self, y: &[f64], x: &mut [f64]) -> Result<()> {
            self.0.multiply_transposed(y, x).map(|()| x[0] = 0.0)
        }
    }
    let error =
        SharedOperator::new(WrongAtAnEdge(differences(1, &[300, 300]).unwrap())).unwrap_err();
    assert!(
        error.cause().contains("transpose does not match"),
        "{error}"
    );
}
