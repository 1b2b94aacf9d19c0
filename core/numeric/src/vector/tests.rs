//! Each vector function against its scalar form, at every instruction set that this machine has.

use super::basic::combine_columns_with;
use super::logistic::logistic_terms_with;
use super::symmetric::multiply_by_half_with;
use super::tiled::{multiply_add_with, multiply_with, transpose_multiply_add_with};
use super::*;
use csample_api::Random;
use pulp::Simd;

fn normals(len: usize, rng: &mut Random) -> Vec<f64> {
    (0..len).map(|_| rng.normal()).collect()
}

fn assert_close(found: f64, expected: f64) {
    assert!(
        (found - expected).abs() <= 1e-12 * (1.0 + expected.abs()),
        "{found} is not {expected}"
    );
}

fn check_level<S: Simd>(simd: S) {
    super::packed::tests::check_level(simd);
    let rng = &mut Random::new(1, 0);
    for len in (0..70).chain([511, 512, 1300]) {
        let a = normals(len, rng);
        let b = normals(len, rng);
        assert_close(
            dot_with(simd, &a, &b),
            a.iter().zip(&b).map(|(a, b)| a * b).sum(),
        );
        let mut y = b.clone();
        axpy_with(simd, 0.7, &a, &mut y);
        (0..len).for_each(|i| assert_close(y[i], b[i] + 0.7 * a[i]));

        let (count, stride) = (len % 11, len + 3);
        let columns = normals(count * stride, rng);
        let weights = normals(count, rng);
        combine_columns_with(simd, &columns, stride, &weights, &mut y);
        let term = |i: usize, j: usize| weights[j] * columns[j * stride + i];
        (0..len).for_each(|i| assert_close(y[i], (0..count).map(|j| term(i, j)).sum()));

        let scores: Vec<f64> = a.iter().map(|a| a * (3.0 * rng.normal()).exp()).collect();
        let labels: Vec<f64> = b.iter().map(|&b| f64::from(b > 0.0)).collect();
        let loss = scores
            .iter()
            .zip(&labels)
            .map(|(s, y)| s.max(0.0) - y * s + (-s.abs()).exp().ln_1p())
            .sum();
        let mut slopes = scores.clone();
        assert_close(logistic_terms_with(simd, &mut slopes, &labels), loss);
        (0..len)
            .for_each(|i| assert_close(slopes[i], 1.0 / (1.0 + (-scores[i]).exp()) - labels[i]));
    }
    for dim in [1, 8, 21, 70] {
        let values = normals(dim * dim, rng);
        let x = Buffer::from_slice(&normals(dim, rng));
        let mut y = Buffer::zeros(dim);
        let entry = |i: usize, j: usize| values[i.max(j) * dim + i.min(j)];
        multiply_by_half_with(simd, &Tiled::lower(dim, entry), &x, &mut y);
        (0..dim).for_each(|i| assert_close(y[i], (0..dim).map(|j| entry(i, j) * x[j]).sum()));
    }
    for (rows, cols, lower) in [
        (1, 1, false),
        (7, 19, false),
        (33, 8, false),
        (20, 70, false),
        (21, 21, true),
    ] {
        let values = normals(rows * cols, rng);
        let entry = |i: usize, j: usize| {
            if lower && i < j {
                0.0
            } else {
                values[i * cols + j]
            }
        };
        let matrix = if lower {
            Tiled::lower(rows, entry)
        } else {
            Tiled::new(rows, cols, entry)
        };
        let x = Buffer::from_slice(&normals(cols, rng));
        let y = Buffer::from_slice(&normals(rows, rng));
        let mut forward = y.clone();
        let mut backward = x.clone();
        if !lower {
            let mut product = y.clone();

            multiply_with(simd, &matrix, &x, &mut product);

            for i in 0..rows {
                assert_close(product[i], (0..cols).map(|j| entry(i, j) * x[j]).sum());
            }
        }
        multiply_add_with(simd, &matrix, &x, &mut forward);
        transpose_multiply_add_with(simd, &matrix, &y, &mut backward);
        (0..rows).for_each(|i| {
            assert_close(
                forward[i],
                y[i] + (0..cols).map(|j| entry(i, j) * x[j]).sum::<f64>(),
            )
        });
        (0..cols).for_each(|j| {
            assert_close(
                backward[j],
                x[j] + (0..rows).map(|i| entry(i, j) * y[i]).sum::<f64>(),
            )
        });
    }
}

#[test]
fn every_level_agrees_with_the_scalar_forms() {
    check_level(pulp::Scalar::new());
    #[cfg(target_arch = "x86_64")]
    {
        pulp::x86::V3::try_new().into_iter().for_each(check_level);
        pulp::x86::V4::try_new().into_iter().for_each(check_level);
    }
    #[cfg(target_arch = "aarch64")]
    pulp::aarch64::Neon::try_new()
        .into_iter()
        .for_each(check_level);
}

#[test]
fn finds_entries_that_are_not_finite() {
    let mut x = vec![1.0; 37];
    assert!(all_finite(&x));
    for bad in [f64::NAN, f64::NEG_INFINITY] {
        x[35] = bad;
        assert!(!all_finite(&x));
    }
}
