//! What can be learnt of an operator at a bounded cost.

use crate::vector::dot;
use csample_api::{Operator, Random, Result};

/// Columns are read one by one only if they hold at most this many entries in all.
const MAX_ENTRIES_READ: usize = 100_000_000;
/// The random products from which a diagonal is estimated.
const PROBES: usize = 32;
/// A diagonal entry is taken to be at least this share of its column's length, since one trace is noisy.
const MIN_SHARE: f64 = 0.01;
/// A product that does not declare its cost counts for this many multiplications in each row and column.
const TYPICAL_COST: f64 = 300.0;

/// Roughly the time of one product, in multiplications of a dense one.
pub fn cost(operator: &dyn Operator) -> f64 {
    let (rows, cols) = operator.shape();
    let declared = operator
        .cost()
        .filter(|cost| cost.is_normal() && *cost > 0.0);
    declared.unwrap_or(TYPICAL_COST * (rows + cols) as f64)
}

fn has_few_entries(operator: &dyn Operator) -> bool {
    let total = |entries: usize| entries.saturating_mul(operator.shape().1);
    operator
        .column_entries()
        .is_some_and(|entries| total(entries) <= MAX_ENTRIES_READ)
}

/// Column j by increasing row, with one entry for each row that is not zero.
pub fn read_column(
    operator: &dyn Operator,
    j: usize,
    entries: &mut Vec<(usize, f64)>,
) -> Result<()> {
    entries.clear();
    operator.column(j, &mut |i, entry| entries.push((i, entry)))?;
    entries.sort_by_key(|entry| entry.0);
    entries.dedup_by(|later, earlier| {
        let is_same_row = later.0 == earlier.0;
        if is_same_row {
            earlier.1 += later.1;
        }
        is_same_row
    });
    entries.retain(|entry| entry.1 != 0.0);
    Ok(())
}

fn from_columns(
    operator: &dyn Operator,
    of: impl Fn(usize, &[(usize, f64)]) -> f64,
) -> Result<Vec<f64>> {
    let mut entries = Vec::new();
    (0..operator.shape().1)
        .map(|j| read_column(operator, j, &mut entries).map(|()| of(j, &entries)))
        .collect()
}

fn random_signs(signs: &mut [f64], rng: &mut Random) {
    signs.fill_with(|| rng.normal().signum());
}

/// The diagonal of AᵀA: exact if the columns are short, and otherwise the mean of (Aᵀz)² for random signs z.
pub fn column_squares(operator: &dyn Operator) -> Result<Vec<f64>> {
    if has_few_entries(operator) {
        return from_columns(operator, |_, entries| {
            entries.iter().map(|entry| entry.1 * entry.1).sum()
        });
    }
    let (rows, cols) = operator.shape();
    let rng = &mut Random::new(0, 0);
    let mut signs = vec![0.0; rows];
    let mut product = vec![0.0; cols];
    let mut squares = vec![0.0; cols];
    for _ in 0..PROBES {
        random_signs(&mut signs, rng);
        operator.multiply_transposed(&signs, &mut product)?;
        for (square, entry) in squares.iter_mut().zip(&product) {
            *square += entry * entry / PROBES as f64;
        }
    }
    Ok(squares)
}

/// The diagonal of a positive semidefinite Q. If it is neither declared nor in short columns, the lengths of the
/// columns stand in, scaled to its trace (Hutchinson 1989).
pub fn diagonal(operator: &dyn Operator) -> Result<Vec<f64>> {
    if let Some(diagonal) = operator.diagonal() {
        return Ok(diagonal);
    }
    if has_few_entries(operator) {
        return from_columns(operator, |j, entries| {
            entries
                .iter()
                .find(|entry| entry.0 == j)
                .map_or(0.0, |entry| entry.1)
        });
    }
    let lengths: Vec<f64> = column_squares(operator)?
        .into_iter()
        .map(f64::sqrt)
        .collect();
    let mut signs = lengths.clone();
    let mut product = lengths.clone();
    random_signs(&mut signs, &mut Random::new(0, 1));
    operator.multiply(&signs, &mut product)?;
    let share = dot(&signs, &product) / lengths.iter().sum::<f64>();
    let share = if share > MIN_SHARE { share } else { MIN_SHARE };
    Ok(lengths.into_iter().map(|length| share * length).collect())
}
