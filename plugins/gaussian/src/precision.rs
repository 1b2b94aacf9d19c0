//! From the user's precision or covariance to a checked, exactly symmetric precision.

use crate::covariance;
use csample_api::{Dense, Error, Matrix, Params, Result, Sparse};

use csample_numeric::{linalg, spectrum};
use std::sync::Arc;

/// Mirror entries may differ by this much, on the scale of a correlation: a matrix saved with rounding passes.
const ASYMMETRY: f64 = 1e-4;
/// A precision may be singular, since g can hold its flat directions. This share of its diagonal allows for rounding.
const SLACK: f64 = 1e-10;

/// The precision; and under a singular covariance, rows along which x does not vary.
pub fn read(dim: usize, params: &Params) -> Result<(Arc<Matrix>, Option<Matrix>)> {
    let name = match (params.get("precision"), params.get("covariance")) {
        (Some(_), None) => "precision",
        (None, Some(_)) => "covariance",
        (Some(_), Some(_)) => {
            return Err(Error::invalid(
                "covariance",
                "cannot be given together with `precision`",
            ));
        }
        (None, None) => {
            return Err(Error::invalid(
                "precision",
                "is missing: give it or `covariance`",
            ));
        }
    };
    let invalid = |cause| Error::invalid(name, cause);
    let matrix = symmetric(params.square(name, dim)?).map_err(invalid)?;
    if name == "precision" {
        return Ok((semidefinite(matrix).map_err(invalid)?, None));
    }
    let inverse = covariance::invert(&matrix).map_err(invalid)?;
    Ok((Arc::new(inverse.precision), inverse.null_rows))
}

type Checked = std::result::Result<Arc<Matrix>, String>;

/// Whether a dense matrix equals its transpose. It goes by tiles, which stay in the cache.
fn is_mirrored(matrix: &Dense) -> bool {
    const TILE: usize = 16;
    let (dim, values) = (matrix.shape().0, matrix.values());
    (0..dim).step_by(TILE).all(|first| {
        let columns = first..dim.min(first + TILE);
        (first..dim).all(|i| {
            columns
                .clone()
                .all(|j| values[j * dim + i] == values[i * dim + j])
        })
    })
}

/// The matrix, made exactly symmetric; or why it is no covariance or precision.
pub fn symmetric(matrix: Arc<Matrix>) -> Checked {
    let diagonal = linalg::diagonal(&matrix);
    if let Some(i) = diagonal.iter().position(|&entry| entry < 0.0) {
        return Err(format!(
            "is not positive definite: diagonal entry {} is {:?}",
            i + 1,
            diagonal[i]
        ));
    }
    if matches!(&*matrix, Matrix::Dense(dense) if is_mirrored(dense)) {
        return Ok(matrix);
    }
    let mut exact = true;
    let mut offence = None;
    matrix.for_each(|i, j, value| {
        let mirror = matrix.get(j, i);
        if value != mirror {
            exact = false;
            if (value - mirror).abs() > ASYMMETRY * diagonal[i].sqrt() * diagonal[j].sqrt() {
                offence = offence.or(Some((i + 1, j + 1, value, mirror)));
            }
        }
    });
    if let Some((i, j, value, mirror)) = offence {
        return Err(format!(
            "is not symmetric: row {i}, column {j} is {value:?}, but row {j}, column {i} is {mirror:?}"
        ));
    }
    if exact {
        return Ok(matrix);
    }
    let dim = diagonal.len();
    Ok(Arc::new(match &*matrix {
        Matrix::Dense(_) => Matrix::Dense(Dense::from_fn(dim, dim, |i, j| {
            0.5 * matrix.get(i, j) + 0.5 * matrix.get(j, i)
        })),
        Matrix::Sparse(_) => {
            let mut halves = Vec::new();
            matrix
                .for_each(|i, j, value| halves.extend([(i, j, 0.5 * value), (j, i, 0.5 * value)]));
            Matrix::Sparse(
                Sparse::from_entries(dim, dim, &halves).map_err(|error| error.to_string())?,
            )
        }
    }))
}

pub fn semidefinite(precision: Arc<Matrix>) -> Checked {
    let slack: Vec<f64> = linalg::diagonal(&precision)
        .iter()
        .map(|entry| SLACK * entry + f64::MIN_POSITIVE)
        .collect();
    match spectrum::is_positive_definite(&precision, &slack) {
        Some(false) => Err(
            "is not positive definite, or even semidefinite: it has a negative eigenvalue".into(),
        ),
        // A matrix too large to factorise is taken on trust; an indefinite one ends its run with an error.
        _ => Ok(precision),
    }
}
