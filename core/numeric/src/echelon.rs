//! Sparse LU factors of a rectangular matrix, with threshold rook pivoting, which reveals the rank
//! (Gill, Murray and Saunders 2005). Short rows and columns go first, so that the factors stay sparse.

use crate::sparse_row::{Row, equilibrate, largest, power_of_two};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A pivot is at least this share of the largest entry in its row, and of that in its column.
pub const PIVOT_SHARE: f64 = 0.25;
/// A sum is rounding if it is this small beside its terms.
const CANCELLED: f64 = 2e-14;
/// In equilibrated rows, so is a sum this small that lost this share of its terms.
const NOISE: f64 = 1e-14;
const LOST_SHARE: f64 = 1e-3;

/// The factors may hold this many entries, which is 1.6 GB.
const MAX_ENTRIES: usize = 100_000_000;

/// One step of the elimination, in scaled rows and columns.
struct Step {
    row: usize,
    column: usize,
    pivot: f64,
    /// The pivot row's other entries.
    rest: Row,
    /// The rows from which a multiple of it was taken, with those multiples.
    multipliers: Row,
}

/// The factors, with the rows that were found independent.
pub struct Echelon {
    /// Column j is multiplied by `units[j]`, and row i by `row_scales[i]`.
    units: Vec<f64>,
    row_scales: Vec<f64>,
    steps: Vec<Step>,
    /// The rows that the others span.
    pub dependent: Vec<usize>,
}

/// The part of the matrix that has no pivot yet.
struct Active {
    rows: Vec<Row>,
    /// The rows that have, or once had, an entry in each column; and the number that still do.
    columns: Vec<Vec<usize>>,
    counts: Vec<usize>,
    /// The rows by length. One that has changed since it was queued is passed over.
    queue: BinaryHeap<Reverse<(usize, usize)>>,
    noise: f64,
    stored: usize,
}

/// `sum`, or zero if that is only rounding.
#[inline]
fn cleaned(sum: f64, terms: f64, noise: f64) -> f64 {
    let rounding = (CANCELLED * terms).max(noise.min(LOST_SHARE * terms));
    if sum.abs() <= rounding { 0.0 } else { sum }
}

fn entry(row: &Row, column: usize) -> f64 {
    row.binary_search_by_key(&column, |entry| entry.0)
        .map_or(0.0, |at| row[at].1)
}

impl Active {
    fn new(rows: Vec<Row>, width: usize, noise: f64) -> Self {
        let mut columns = vec![Vec::new(); width];
        for (i, row) in rows.iter().enumerate() {
            row.iter().for_each(|&(j, _)| columns[j].push(i));
        }
        Self {
            counts: columns.iter().map(Vec::len).collect(),
            queue: rows
                .iter()
                .enumerate()
                .map(|(i, row)| Reverse((row.len(), i)))
                .collect(),
            stored: rows.iter().map(Vec::len).sum(),
            rows,
            columns,
            noise,
        }
    }

    /// A rook's walk from this row to an entry that is large in both its row and its column.
    fn find_pivot(&self, mut row: usize, share: f64) -> (usize, usize) {
        if let [(column, _)] = self.rows[row][..] {
            return (row, column);
        }
        let mut least = 0.0_f64;
        loop {
            least = least.max(share * largest(&self.rows[row]));
            let candidates = self.rows[row].iter().filter(|entry| entry.1.abs() >= least);
            let merit =
                |entry: &&(usize, f64)| (self.counts[entry.0], Reverse(entry.1.abs().to_bits()));
            let (column, pivot) = *candidates.min_by_key(merit).unwrap_or(&self.rows[row][0]);
            let sizes = self.columns[column]
                .iter()
                .map(|&i| (i, entry(&self.rows[i], column).abs()));
            match sizes.max_by(|a, b| a.1.total_cmp(&b.1)) {
                Some((rival, size)) if share * size > pivot.abs() => {
                    row = rival;
                    least = size;
                }
                _ => return (row, column),
            }
        }
    }

    fn take(&mut self, row: usize) -> Row {
        let taken = std::mem::take(&mut self.rows[row]);
        taken.iter().for_each(|&(j, _)| self.counts[j] -= 1);
        taken
    }

    fn eliminate(&mut self, row: usize, column: usize) -> Step {
        let mut rest = self.take(row);
        let pivot = entry(&rest, column);
        rest.retain(|entry| entry.0 != column);
        let mut multipliers = Vec::new();
        let mut spare = Vec::new();
        for other in std::mem::take(&mut self.columns[column]) {
            let Ok(at) = self.rows[other].binary_search_by_key(&column, |entry| entry.0) else {
                continue;
            };
            let multiplier = self.rows[other].remove(at).1 / pivot;
            if !rest.is_empty() {
                self.subtract(other, multiplier, &rest, &mut spare);
            }
            multipliers.push((other, multiplier));
            self.queue.push(Reverse((self.rows[other].len(), other)));
        }
        Step {
            row,
            column,
            pivot,
            rest,
            multipliers,
        }
    }

    /// Takes multiplier·pivot_row from a row. `merged` is room to work in.
    fn subtract(&mut self, row: usize, multiplier: f64, pivot_row: &Row, merged: &mut Row) {
        let entries = &self.rows[row];
        let mut at = 0;
        merged.clear();
        for &(j, a) in pivot_row {
            while at < entries.len() && entries[at].0 < j {
                merged.push(entries[at]);
                at += 1;
            }
            let change = -multiplier * a;
            if at < entries.len() && entries[at].0 == j {
                match cleaned(entries[at].1 + change, change.abs(), self.noise) {
                    0.0 => self.counts[j] -= 1,
                    sum => merged.push((j, sum)),
                }
                at += 1;
            } else if change != 0.0 {
                merged.push((j, change));
                self.columns[j].push(row);
                self.counts[j] += 1;
                self.stored += 1;
            }
        }
        merged.extend_from_slice(&entries[at..]);
        std::mem::swap(&mut self.rows[row], merged);
    }
}

impl Echelon {
    /// Finds the rank, whatever the units of the rows and columns. A row depends on others if, once equilibrated,
    /// no entry above the tolerance is left of it. `None` if the factors are too large.
    pub fn revealing(rows: &[&Row], units: &[f64], tolerance: f64) -> Option<Self> {
        let mut units = units.to_vec();
        equilibrate(rows, &mut units);
        Self::new(rows, units, tolerance, PIVOT_SHARE)
    }

    /// For rows that are known to be independent. Columns with large units become the pivots.
    pub fn of_independent(rows: &[&Row], units: &[f64], pivot_share: f64) -> Option<Self> {
        Self::new(
            rows,
            units.iter().copied().map(power_of_two).collect(),
            0.0,
            pivot_share,
        )
        .filter(|echelon| echelon.dependent.is_empty())
    }

    fn new(rows: &[&Row], units: Vec<f64>, tolerance: f64, pivot_share: f64) -> Option<Self> {
        let mut row_scales = Vec::new();
        let mut scaled = Vec::new();
        for row in rows {
            let mut row: Row = row.iter().map(|&(j, a)| (j, a * units[j])).collect();
            let scale = power_of_two(largest(&row)).recip();
            row.iter_mut().for_each(|entry| entry.1 *= scale);
            row_scales.push(scale);
            scaled.push(row);
        }
        // An entry that the user wrote small, and that has not cancelled, is no rounding.
        let is_rounding = |i: usize, &(j, left): &(usize, f64)| {
            let written = (entry(rows[i], j) * units[j] * row_scales[i]).abs();
            let is_as_written = written > NOISE && left.abs() > LOST_SHARE * written;
            left.abs() < tolerance && !is_as_written
        };
        let mut active = Active::new(scaled, units.len(), NOISE.min(tolerance));
        let mut is_done = vec![false; rows.len()];
        let mut steps = Vec::new();
        let mut dependent = Vec::new();
        while let Some(Reverse((length, shortest))) = active.queue.pop() {
            if is_done[shortest] || length != active.rows[shortest].len() {
                continue;
            }
            if active.rows[shortest]
                .iter()
                .all(|left| is_rounding(shortest, left))
            {
                active.take(shortest);
                is_done[shortest] = true;
                dependent.push(shortest);
                continue;
            }
            let (row, column) = active.find_pivot(shortest, pivot_share);
            steps.push(active.eliminate(row, column));
            is_done[row] = true;
            active.queue.push(Reverse((length, shortest)));
            if active.stored > MAX_ENTRIES {
                return None;
            }
        }
        Some(Self {
            units,
            row_scales,
            steps,
            dependent,
        })
    }

    /// The rows that have a pivot.
    pub fn independent(&self) -> impl Iterator<Item = usize> {
        self.steps.iter().map(|step| step.row)
    }

    /// The columns that have none. Their values decide the others'.
    pub fn free(&self) -> Vec<usize> {
        let mut is_free = vec![true; self.units.len()];
        self.steps
            .iter()
            .for_each(|step| is_free[step.column] = false);
        (0..is_free.len()).filter(|&j| is_free[j]).collect()
    }

    /// The factor by which equilibration scaled a column.
    pub fn unit(&self, column: usize) -> f64 {
        self.units[column]
    }

    /// About the largest entry of a row, in the columns' units.
    pub fn row_size(&self, row: usize) -> f64 {
        self.row_scales[row].recip()
    }

    /// L⁻¹·levels, in scaled rows. `combine` joins a row's level and a multiple of a pivot row's.
    fn forward(&self, levels: &[f64], combine: impl Fn(f64, f64) -> f64) -> Vec<f64> {
        let mut levels: Vec<f64> = levels
            .iter()
            .zip(&self.row_scales)
            .map(|(a, b)| a * b)
            .collect();
        for step in &self.steps {
            for &(row, multiplier) in &step.multipliers {
                levels[row] = combine(levels[row], -multiplier * levels[step.row]);
            }
        }
        levels
    }

    /// Fills in the pivots' columns of a scaled `x` from the free ones, and undoes the scaling.
    fn backward(&self, levels: &[f64], mut x: Vec<f64>, noise: f64) -> Vec<f64> {
        for step in self.steps.iter().rev() {
            let mut sum = levels[step.row];
            let mut terms = sum.abs();
            for &(j, a) in &step.rest {
                sum -= a * x[j];
                terms += (a * x[j]).abs();
            }
            x[step.column] = cleaned(sum, terms, noise) / step.pivot;
        }
        x.iter()
            .zip(&self.units)
            .map(|(x, unit)| x * unit)
            .collect()
    }

    /// The x with A·x = levels in the independent rows, and zero in the free columns.
    pub fn solve(&self, levels: &[f64]) -> Vec<f64> {
        let levels = self.forward(levels, |a, b| cleaned(a + b, b.abs(), 0.0));
        self.backward(&levels, vec![0.0; self.units.len()], 0.0)
    }

    /// How far independent errors of these sizes in the levels move the solution.
    pub fn solution_errors(&self, errors: &[f64]) -> Vec<f64> {
        let errors = self.forward(errors, f64::hypot);
        let mut x = vec![0.0; self.units.len()];
        for step in self.steps.iter().rev() {
            let moved = step.rest.iter().map(|&(j, a)| (a * x[j]).abs());
            x[step.column] = moved.fold(errors[step.row].abs(), f64::max) / step.pivot.abs();
        }
        x.iter()
            .zip(&self.units)
            .map(|(x, unit)| x * unit)
            .collect()
    }

    /// A dependent row whose level disagrees with the others', by more than errors of these sizes explain.
    pub fn inconsistent_row(&self, levels: &[f64], errors: &[f64]) -> Option<usize> {
        let levels = self.forward(levels, |a, b| a + b);
        let errors = self.forward(errors, f64::hypot);
        self.dependent
            .iter()
            .copied()
            .find(|&row| levels[row].abs() > errors[row])
    }

    /// The x with A·x = 0 whose free columns, in their units, are numbers of about 1 from `next`.
    pub fn null_vector(&self, mut next: impl FnMut() -> f64) -> Vec<f64> {
        let x = (0..self.units.len()).map(|_| next()).collect();
        self.backward(&vec![0.0; self.row_scales.len()], x, NOISE)
    }

    /// Weights under which the rows cancel. Those of the dependent rows are given, and decide the others.
    pub fn cancelling_weights(&self, given: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut weights = vec![0.0; self.row_scales.len()];
        for &row in &self.dependent {
            weights[row] = given(row) / self.row_scales[row];
        }
        self.on_own_rows(weights)
    }

    /// Weights under which the independent rows add up to `sum`, if that is in their span.
    pub fn weights_that_give(&self, sum: &[f64]) -> Vec<f64> {
        let mut left: Vec<f64> = sum
            .iter()
            .zip(&self.units)
            .map(|(a, unit)| a * unit)
            .collect();
        let mut weights = vec![0.0; self.row_scales.len()];
        for step in &self.steps {
            weights[step.row] = left[step.column] / step.pivot;
            step.rest
                .iter()
                .for_each(|&(j, a)| left[j] -= weights[step.row] * a);
        }
        self.on_own_rows(weights)
    }

    /// Turns weights on the eliminated rows into weights on the rows as they were given.
    fn on_own_rows(&self, mut weights: Vec<f64>) -> Vec<f64> {
        let noise = NOISE
            * weights
                .iter()
                .fold(0.0, |most, weight| weight.abs().max(most));
        for step in self.steps.iter().rev() {
            let terms = || {
                step.multipliers
                    .iter()
                    .map(|&(row, multiplier)| -multiplier * weights[row])
            };
            weights[step.row] += cleaned(terms().sum(), terms().map(f64::abs).sum(), noise);
        }
        weights
            .iter()
            .zip(&self.row_scales)
            .map(|(a, b)| a * b)
            .collect()
    }

    /// A basis of the null space, by rows: each column of A, in its unit, as a combination of the free ones in theirs.
    /// `None` if it has more entries than `most`.
    pub fn null_basis(&self, most: usize) -> Option<Vec<Row>> {
        let free = self.free();
        let mut basis = vec![Row::new(); self.units.len()];
        for (k, &j) in free.iter().enumerate() {
            basis[j] = vec![(k, 1.0)];
        }
        let mut sums = vec![(0.0, 0.0); free.len()];
        let mut touched = Vec::new();
        let mut stored = 0;
        for step in self.steps.iter().rev() {
            for &(j, a) in &step.rest {
                for &(k, b) in &basis[j] {
                    let (sum, terms) = &mut sums[k];
                    if *terms == 0.0 {
                        touched.push(k);
                    }
                    *sum -= a * b;
                    *terms += (a * b).abs();
                }
            }
            touched.sort_unstable();
            let entries = touched.drain(..).map(|k| {
                let (sum, terms) = std::mem::take(&mut sums[k]);
                (k, cleaned(sum, terms, 0.0) / step.pivot)
            });
            basis[step.column] = entries.filter(|entry| entry.1 != 0.0).collect();
            stored += basis[step.column].len();
            if stored > most {
                return None;
            }
        }
        Some(basis)
    }
}
