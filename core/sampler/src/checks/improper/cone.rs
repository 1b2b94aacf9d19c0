//! Whether the cone {r : E·r = 0, G·r ≥ 0} holds a ray.
//!
//! By Stiemke's lemma it holds none if G has full rank on E's null space, and Gᵀw = 0 there for some positive w.
//! Newton's method on Σ exp(−G·r) either finds such a w or runs off along a ray.

use csample_numeric::linalg::{covariance_and_root, eigen, lower_gram};
use faer::{Col, Mat, MatRef, Scale};

/// With columns of unit length, a singular value under this share of the largest is rounding.
const ROUNDING: f64 = 1e-11;
/// The same for an eigenvalue of a matrix with a unit diagonal, which is known to half as many digits.
pub const GRAM_ROUNDING: f64 = 1e-13;
/// A product with a null vector is zero if it is this small beside its factors.
const NULL_NOISE: f64 = 1e-9;
const NEWTON_STEPS: usize = 100;

/// Rows whose null space is that of a positive semidefinite matrix, of which only the lower triangle counts.
pub fn rows_of_gram(gram: MatRef<'_, f64>) -> Option<Mat<f64>> {
    let size = gram.nrows();
    let roots: Vec<f64> = (0..size)
        .map(|i| {
            if gram[(i, i)] > 0.0 {
                gram[(i, i)].sqrt()
            } else {
                1.0
            }
        })
        .collect();
    let (axes, values) =
        eigen(Mat::from_fn(size, size, |i, j| gram[(i, j)] / roots[i] / roots[j]).as_ref())?;
    let nullity = values
        .iter()
        .take_while(|&&value| value <= GRAM_ROUNDING * values[size - 1])
        .count();
    Some(Mat::from_fn(size - nullity, size, |k, i| {
        axes[(i, nullity + k)] * roots[i]
    }))
}

/// Whether some r ≠ 0 has level·r = 0 and rising·r ≥ 0.
pub fn has_ray(mut level: Mat<f64>, mut rising: Mat<f64>) -> bool {
    // A column's units do not change the answer, and nor do a row's.
    for j in 0..level.ncols() {
        let size = Some(level.col(j).norm_l2())
            .filter(|size| size.is_normal())
            .unwrap_or(rising.col(j).norm_l2());
        let factor = Scale(size.max(f64::MIN_POSITIVE).recip());
        level
            .col_mut(j)
            .iter_mut()
            .for_each(|entry| *entry *= factor.0);
        rising
            .col_mut(j)
            .iter_mut()
            .for_each(|entry| *entry *= factor.0);
    }
    normalise_rows(&mut rising);
    let Some(null) = null_space(level) else {
        return false;
    };
    let mut rows = rising * null;
    for column in rows.col_iter_mut() {
        column
            .iter_mut()
            .filter(|entry| entry.abs() < NULL_NOISE)
            .for_each(|entry| *entry = 0.0);
    }
    normalise_rows(&mut rows);
    rows.ncols() > 0 && !has_positive_cancellation(rows.as_ref())
}

fn normalise_rows(matrix: &mut Mat<f64>) {
    for mut row in matrix.row_iter_mut() {
        row *= Scale(row.norm_max().max(f64::MIN_POSITIVE).recip());
    }
}

/// An orthonormal basis, as columns.
fn null_space(rows: Mat<f64>) -> Option<Mat<f64>> {
    let size = rows.ncols();
    if rows.norm_max() == 0.0 {
        return Some(Mat::identity(size, size));
    }
    // Most designs are far from singular, which their Gram matrix shows at a fraction of the cost.
    if rows.nrows() >= size
        && covariance_and_root(lower_gram(rows.as_ref(), 1.0).as_ref()).is_some()
    {
        return Some(Mat::zeros(size, 0));
    }
    let few_rows = if rows.nrows() > size {
        rows.qr().thin_R().to_owned()
    } else {
        rows
    };
    let svd = few_rows.is_all_finite().then(|| few_rows.svd().ok())??;
    let values = svd.S().column_vector();
    let rank = values
        .iter()
        .take_while(|&&value| value > ROUNDING * values[0])
        .count();
    Some(svd.V().subcols(rank, size - rank).to_owned())
}

/// Whether the rows have full rank, and some positive weights make them cancel.
fn has_positive_cancellation(rows: MatRef<'_, f64>) -> bool {
    let mut scores = Col::<f64>::zeros(rows.nrows());
    for _ in 0..NEWTON_STEPS {
        let roots = Col::from_fn(scores.nrows(), |i| (-0.5 * scores[i]).exp());
        let weighted = roots.as_diagonal() * rows;
        let Some((inverse, _)) = covariance_and_root(lower_gram(weighted.as_ref(), 1.0).as_ref())
        else {
            return false;
        };
        let step = rows * (inverse * (weighted.transpose() * roots));
        // The rows cancel under the weights times 1 − step, which are then positive with room to spare.
        if step.iter().all(|&change| change < 0.5) {
            return true;
        }
        // No score may fall by much more than it has risen, or its weight would explode.
        let damping = step
            .iter()
            .zip(scores.iter())
            .map(|(change, score)| -change / (1.0 + score.max(0.0)))
            .fold(1.0, f64::max);
        scores += Scale(1.0 / damping) * step;
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;
    use csample_api::Random;
    use faer::mat;

    #[test]
    fn finds_a_planted_ray_in_any_units_and_none_once_it_is_closed() {
        let rng = &mut Random::new(1, 0);
        for _ in 0..50 {
            let ray = Col::from_fn(5, |_| rng.normal());
            let units = Col::from_fn(5, |_| 10_f64.powf(20.0 * rng.uniform() - 10.0));
            let random = Mat::from_fn(32, 5, |_, _| rng.normal());
            let along = &random * &ray;
            let level = Mat::from_fn(2, 5, |i, j| {
                (random[(i, j)] - along[i] * ray[j] / ray.squared_norm_l2()) * units[j]
            });
            let rising = Mat::from_fn(30, 5, |i, j| {
                along[i + 2].signum() * random[(i + 2, j)] * units[j]
            });
            assert!(has_ray(level.clone(), rising.clone()));
            let closed = Mat::from_fn(31, 5, |i, j| {
                if i < 30 {
                    rising[(i, j)]
                } else {
                    -rising.col(j).sum()
                }
            });
            assert!(!has_ray(level, closed));
        }
    }

    #[test]
    fn a_cubic_in_calendar_years_has_full_rank() {
        let powers = Mat::from_fn(10, 4, |i, k| (2010.0 + i as f64).powi(k as i32));
        assert!(!has_ray(powers, Mat::zeros(0, 4)));
        assert!(has_ray(
            mat![[1.0, 2.0], [0.1, 0.2], [3.0, 6.0]],
            Mat::zeros(0, 2)
        ));
    }
}
