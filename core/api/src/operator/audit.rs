//! Checks an operator's other calls against its product. A mismatch would give wrong draws with no sign of it.

use super::linear_map::Operator;
use crate::{Error, ErrorKind, Random, Result};

/// Two ways to one number may differ by this share of its size, which lets an operator work in single precision.
const TOLERANCE: f64 = 1e-5;
/// One random trial can miss a fault by chance.
const TRIALS: usize = 3;
/// Every column is tried, or as many as hold this many entries.
const MAX_ENTRIES: usize = 10_000_000;
/// Each entry of the diagonal that is tried takes a product.
const DIAGONAL_ENTRIES: usize = 4;

/// Returns yᵀAx for a fixed x and y, by which a checkpoint knows the operator.
pub fn audit(operator: &dyn Operator) -> Result<f64> {
    let rng = &mut Random::new(0, 0);
    let mut signature = 0.0;
    for _ in 0..TRIALS {
        signature = check_transpose(operator, rng)?;
    }
    check_columns(operator, rng)?;
    check_diagonal(operator)?;
    check_factors(operator, rng)?;
    check_rank(operator)?;
    Ok(signature)
}

fn fault(cause: String) -> Error {
    Error::new(ErrorKind::Invalid, cause)
}

fn normals(len: usize, rng: &mut Random) -> Vec<f64> {
    (0..len).map(|_| rng.normal()).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn length(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

/// A·x. An entry that the operator does not write stays NaN.
fn product(operator: &dyn Operator, x: &[f64]) -> Result<Vec<f64>> {
    let mut y = vec![f64::NAN; operator.shape().0];
    operator.multiply(x, &mut y)?;
    Ok(y)
}

fn check_transpose(operator: &dyn Operator, rng: &mut Random) -> Result<f64> {
    let (rows, cols) = operator.shape();
    let x = normals(cols, rng);
    let y = normals(rows, rng);
    let forward = product(operator, &x)?;
    let mut backward = vec![f64::NAN; cols];
    operator.multiply_transposed(&y, &mut backward)?;
    let size = length(&forward) + length(&backward);
    if !size.is_finite() {
        return Err(fault(
            "the operator's product, or its transpose's, has an entry that is not finite"
                .to_owned(),
        ));
    }
    let one_way = dot(&y, &forward);
    let other_way = dot(&backward, &x);
    if (one_way - other_way).abs() > TOLERANCE * size {
        return Err(fault(format!(
            "the operator's transpose does not match its product: for a random x and y, y'(A x) is {one_way:.6e}, \
             but (A'y)'x is {other_way:.6e}"
        )));
    }
    Ok(one_way)
}

fn check_columns(operator: &dyn Operator, rng: &mut Random) -> Result<()> {
    let Some(entries) = operator.column_entries() else {
        return Ok(());
    };
    let (rows, cols) = operator.shape();
    let stride = cols.saturating_mul(entries).div_ceil(MAX_ENTRIES).max(1);
    let mut x = vec![0.0; cols];
    let mut by_columns = vec![0.0; rows];
    for j in (0..cols - 1).step_by(stride).chain([cols - 1]) {
        x[j] = rng.normal();
        let mut outside = None;
        operator.column(j, &mut |i, entry| match by_columns.get_mut(i) {
            Some(sum) => *sum += entry * x[j],
            None => outside = Some(i),
        })?;
        if let Some(i) = outside {
            return Err(fault(format!(
                "the operator's column of index {j} has an entry at row index {i}, but there are {rows} rows"
            )));
        }
    }
    let expected = product(operator, &x)?;
    for (sum, expected) in by_columns.iter_mut().zip(&expected) {
        *sum -= expected;
    }
    if length(&by_columns) <= TOLERANCE * length(&expected) {
        return Ok(());
    }
    Err(fault(
        "the operator's columns do not match its product".to_owned(),
    ))
}

fn check_diagonal(operator: &dyn Operator) -> Result<()> {
    let Some(diagonal) = operator.diagonal() else {
        return Ok(());
    };
    let (rows, cols) = operator.shape();
    if rows != cols || diagonal.len() != cols {
        return Err(fault(format!(
            "the operator is {rows} × {cols}, but its diagonal has {} entries",
            diagonal.len()
        )));
    }
    for j in (0..cols).step_by(cols.div_ceil(DIAGONAL_ENTRIES)) {
        let mut unit = vec![0.0; cols];
        unit[j] = 1.0;
        let column = product(operator, &unit)?;
        let is_close = (column[j] - diagonal[j]).abs() <= TOLERANCE * length(&column);
        if !is_close {
            return Err(fault(format!(
                "the operator's diagonal does not match its product: entry {} is {:?}, but should be {:?}",
                j + 1,
                diagonal[j],
                column[j]
            )));
        }
    }
    Ok(())
}

/// (A ⊗ B)·(u ⊗ v) = A·u ⊗ B·v.
fn check_factors(operator: &dyn Operator, rng: &mut Random) -> Result<()> {
    let Some(factors) = operator.factors() else {
        return Ok(());
    };
    let times = |(rows, cols): (usize, usize), (more_rows, more_cols)| {
        (
            rows.saturating_mul(more_rows),
            cols.saturating_mul(more_cols),
        )
    };
    let mismatch = || fault("the operator's Kronecker factors do not match its product".to_owned());
    if factors
        .iter()
        .map(|factor| factor.shape())
        .fold((1, 1), times)
        != operator.shape()
    {
        return Err(mismatch());
    }
    let outer =
        |u: &[f64], v: &[f64]| Vec::from_iter(u.iter().flat_map(|u| v.iter().map(move |v| u * v)));
    let (mut x, mut by_factors) = (vec![1.0], vec![1.0]);
    for factor in factors {
        let part = normals(factor.shape().1, rng);
        by_factors = outer(&by_factors, &product(&**factor, &part)?);
        x = outer(&x, &part);
    }
    let expected = product(operator, &x)?;
    let gap = Vec::from_iter(by_factors.iter().zip(&expected).map(|(a, b)| a - b));
    if length(&gap) > TOLERANCE * length(&expected) {
        return Err(mismatch());
    }
    Ok(())
}

/// To find the rank is the work that declaring it saves, so only its range is checked.
fn check_rank(operator: &dyn Operator) -> Result<()> {
    let (rows, cols) = operator.shape();
    match operator.rank() {
        Some(rank) if rank > rows.min(cols) => Err(fault(format!(
            "the operator is {rows} × {cols}, so its rank cannot be {rank}"
        ))),
        _ => Ok(()),
    }
}
