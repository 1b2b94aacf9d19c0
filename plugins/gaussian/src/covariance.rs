//! From a symmetric covariance to a precision; and if it is singular, to the directions in which nothing varies.

use csample_api::{Dense, Matrix, Sparse};
use csample_numeric::linalg;
use csample_numeric::vector::all_finite;

/// The inverse of a sparse covariance is dense.
const LARGEST_SPARSE_COVARIANCE: usize = 10_000;
/// A covariance is singular to rounding if the other coordinates leave one of them this share of its variance.
const SINGULAR: f64 = 1e-13;
/// Then an eigenvalue of the correlations is taken as zero below this share of the largest. Its axis would have a
/// standard deviation of about a hundred-thousandth, and keeping it would cost the precision all its digits.
const NEGLIGIBLE: f64 = 1e-10;
/// Entries saved with six digits can make an eigenvalue negative by this share of the largest.
const MAX_NEGATIVE: f64 = 1e-6;

const INDEFINITE: &str =
    "is not positive definite, or even semidefinite: it has a negative eigenvalue";

pub struct Inverse {
    /// The precision on the covariance's range.
    pub precision: Matrix,
    /// Rows that span the rest, if there is any.
    pub null_rows: Option<Matrix>,
}

pub fn invert(covariance: &Matrix) -> Result<Inverse, String> {
    let dim = covariance.shape().0;
    let variances = linalg::diagonal(covariance);
    let mut is_diagonal = true;
    covariance.for_each(|i, j, value| is_diagonal &= i == j || value == 0.0);
    let inverse = match covariance {
        Matrix::Dense(dense) => of_dense(dense, &variances)?,
        Matrix::Sparse(_) if is_diagonal => of_diagonal(&variances)?,
        Matrix::Sparse(_) if dim <= LARGEST_SPARSE_COVARIANCE => {
            of_dense(&covariance.to_dense(), &variances)?
        }
        Matrix::Sparse(_) => {
            return Err(format!(
                "has {dim} rows, and its inverse would be dense; above {LARGEST_SPARSE_COVARIANCE} rows give a sparse `precision`"
            ));
        }
    };
    match all_finite(inverse.precision.values()) {
        true => Ok(inverse),
        false => Err("is too small for its inverse to be finite".into()),
    }
}

fn reciprocal_or_zero(value: f64) -> f64 {
    if value > 0.0 { value.recip() } else { 0.0 }
}

fn of_diagonal(variances: &[f64]) -> Result<Inverse, String> {
    let inverses: Vec<f64> = variances.iter().copied().map(reciprocal_or_zero).collect();
    let still = (0..variances.len()).filter(|&i| variances[i] == 0.0);
    let entries: Vec<(usize, usize, f64)> =
        still.enumerate().map(|(row, i)| (row, i, 1.0)).collect();
    let null_rows = (!entries.is_empty())
        .then(|| Sparse::from_entries(entries.len(), variances.len(), &entries));
    Ok(Inverse {
        precision: Matrix::Sparse(Sparse::diagonal(&inverses)),
        null_rows: null_rows
            .transpose()
            .map_err(|error| error.to_string())?
            .map(Matrix::Sparse),
    })
}

fn of_dense(covariance: &Dense, variances: &[f64]) -> Result<Inverse, String> {
    let is_accurate = |precision: &Dense| {
        (0..variances.len()).all(|i| SINGULAR * precision.column(i)[i] * variances[i] < 1.0)
    };
    match linalg::inverse(covariance).filter(is_accurate) {
        Some(precision) => Ok(Inverse {
            precision: Matrix::Dense(precision),
            null_rows: None,
        }),
        None => of_singular(covariance, variances),
    }
}

/// By the eigenvectors of the correlations, so that the coordinates' units do not bear on the rank.
fn of_singular(covariance: &Dense, variances: &[f64]) -> Result<Inverse, String> {
    let dim = variances.len();
    let (varying, still): (Vec<usize>, Vec<usize>) = (0..dim).partition(|&i| variances[i] > 0.0);
    if still
        .iter()
        .any(|&i| covariance.column(i).iter().any(|&entry| entry != 0.0))
    {
        return Err(INDEFINITE.into());
    }
    if varying.is_empty() {
        return of_diagonal(variances);
    }
    let scales: Vec<f64> = variances
        .iter()
        .map(|variance| reciprocal_or_zero(variance.sqrt()))
        .collect();
    let correlation = |i: usize, j: usize| scales[i] * covariance.column(j)[i] * scales[j];
    let correlations = Dense::from_fn(varying.len(), varying.len(), |a, b| {
        correlation(varying[a], varying[b])
    });
    let (axes, values) = linalg::eigen(linalg::view(&correlations)).ok_or(INDEFINITE)?;
    let (least, largest) = (values[0], values[values.len() - 1]);
    if least < -MAX_NEGATIVE * largest {
        return Err(INDEFINITE.into());
    }
    // A negative eigenvalue shows the size of the rounding, which makes positive ones too.
    let floor = (NEGLIGIBLE * largest).max(-4.0 * least);
    let nullity = values.partition_point(|&value| value <= floor);
    let axis = |k: usize, i: usize| {
        varying
            .binary_search(&i)
            .map_or(0.0, |at| axes[(at, k)] * scales[i])
    };
    let root = Dense::from_fn(values.len() - nullity, dim, |k, i| {
        axis(nullity + k, i) / values[nullity + k].sqrt()
    });
    let null_rows = Dense::from_fn(nullity + still.len(), dim, |k, i| {
        match k.checked_sub(nullity) {
            Some(k) => f64::from(still[k] == i),
            None => axis(k, i),
        }
    });
    Ok(Inverse {
        precision: Matrix::Dense(linalg::mirror_lower(
            linalg::lower_gram(linalg::view(&root), 1.0).as_ref(),
        )),
        null_rows: (null_rows.shape().0 > 0).then_some(Matrix::Dense(null_rows)),
    })
}
