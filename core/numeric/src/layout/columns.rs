//! A design whose columns are each kept in the form that makes a pass over them shortest.
//!
//! Beside a flat intercept a column may lose any constant. So one that mostly holds a single value, as a centred or
//! standardised indicator does, becomes sparse, and the intercept takes up the difference.

use crate::dense::add_gram;
use crate::pool::{self, Pool};
use crate::vector::{Tiled, combine_columns, dot, padded};
use crate::work;
use csample_api::Matrix;
use faer::{Mat, MatRef};

/// An entry of a sparse column costs as much as this many of a dense one.
const SPARSE_PRICE: usize = 5;
/// Dense rows are weighted this many at a time, for the Hessian.
const BAND: usize = 512;

/// The most rows of a short design.
const SHORT: usize = 128;

enum Column {
    /// Its place among the dense columns.
    Dense(usize),
    Sparse {
        rows: Vec<u32>,
        values: Vec<f64>,
    },
    Indicator {
        rows: Vec<u32>,
        value: f64,
    },
}

/// The design.
pub struct Columns {
    columns: Vec<Column>,
    /// The dense columns, end to end, and the index of each.
    dense: Vec<f64>,
    dense_indices: Vec<usize>,
    /// A short design once more, in whole tiles, since the ends of its columns would take most of a product.
    short: Option<Tiled>,
    all_rows: Vec<u32>,
    /// The column of one constant whose coefficient has a flat prior.
    pub intercept: Option<usize>,
    /// What each column has lost, in units of the intercept's column.
    shifts: Vec<f64>,
    /// Of one product.
    pub work: f64,
    /// The threads that share its long passes.
    pub pool: Pool,
    /// The other columns, from short to long, so that the processor can foresee the end of each loop.
    sparse_indices: Vec<usize>,
}

impl Columns {
    /// `is_flat(j)` says whether a coefficient has a flat prior on the whole line.
    pub fn new(design: &Matrix, is_flat: impl Fn(usize) -> bool, pool: &Pool) -> Self {
        let (count, cols) = design.shape();
        let mut entries = Vec::new();
        let read = |j: usize, entries: &mut Vec<(u32, f64)>| {
            entries.clear();
            design.for_each_in_column(j, |i, value| entries.push((i as u32, value)));
        };
        let intercept = (0..cols).filter(|&j| is_flat(j)).find(|&j| {
            read(j, &mut entries);
            entries.len() == count
                && entries
                    .iter()
                    .all(|entry| entry.1 == entries[0].1 && entry.1 != 0.0)
        });
        let mut columns = Self {
            columns: Vec::new(),
            dense: Vec::new(),
            dense_indices: Vec::new(),
            short: None,
            all_rows: (0..count as u32).collect(),
            intercept,
            shifts: vec![0.0; cols],
            work: 0.0,
            pool: pool.clone(),
            sparse_indices: Vec::new(),
        };
        for j in 0..cols {
            read(j, &mut entries);
            let mut shift = 0.0;
            if let Some(intercept) =
                intercept.filter(|&intercept| intercept != j && entries.len() == count)
            {
                shift = prevailing_value(&entries).unwrap_or(0.0);
                columns.shifts[j] = shift / design.get(0, intercept);
            }
            entries.retain(|entry| entry.1 != shift);
            columns.push(&entries, shift);
        }
        let sparse = (0..cols).map(|j| columns.rows(j).len()).sum::<usize>() - columns.dense.len();
        columns.work = work::design_product(columns.dense.len(), sparse);
        let mut indices =
            Vec::from_iter((0..cols).filter(|&j| !matches!(columns.columns[j], Column::Dense(_))));
        indices.sort_by_key(|&j| {
            (
                matches!(columns.columns[j], Column::Sparse { .. }),
                columns.rows(j).len(),
            )
        });
        columns.sparse_indices = indices;
        if count <= SHORT && columns.sparse_indices.is_empty() {
            columns.short = Some(Tiled::new(count, cols, |i, j| columns.dense[j * count + i]));
        }
        columns
    }

    fn push(&mut self, entries: &[(u32, f64)], shift: f64) {
        let count = self.all_rows.len();
        let rows = || entries.iter().map(|entry| entry.0).collect();
        let column = if SPARSE_PRICE * entries.len() > count {
            let start = self.dense.len();
            self.dense.resize(start + count, 0.0);
            for &(i, value) in entries {
                self.dense[start + i as usize] = value - shift;
            }
            self.dense_indices.push(self.columns.len());
            Column::Dense(self.dense_indices.len() - 1)
        } else if entries.iter().all(|entry| entry.1 == entries[0].1) {
            let value = entries.first().map_or(0.0, |entry| entry.1 - shift);
            Column::Indicator {
                rows: rows(),
                value,
            }
        } else {
            Column::Sparse {
                rows: rows(),
                values: entries.iter().map(|entry| entry.1 - shift).collect(),
            }
        };
        self.columns.push(column);
    }

    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.all_rows.len(), self.columns.len())
    }

    /// The index of every row.
    pub fn all_rows(&self) -> &[u32] {
        &self.all_rows
    }

    /// Changes the intercept from the design's coordinates to these (`sign` = 1), or back (−1).
    pub fn shift_intercept(&self, sign: f64, beta: &mut [f64]) {
        if let Some(intercept) = self.intercept {
            beta[intercept] += sign * dot(&self.shifts, beta);
        }
    }

    fn dense_column(&self, place: usize) -> &[f64] {
        &self.dense[place * self.all_rows.len()..][..self.all_rows.len()]
    }

    /// The rows in which column `j` is stored.
    #[inline]
    pub fn rows(&self, j: usize) -> &[u32] {
        match &self.columns[j] {
            Column::Dense(_) => &self.all_rows,
            Column::Sparse { rows, .. } | Column::Indicator { rows, .. } => rows,
        }
    }

    /// Calls `visit(row, value)` for each of them.
    #[inline(always)]
    pub fn for_each_entry(&self, j: usize, mut visit: impl FnMut(u32, f64)) {
        let values = match &self.columns[j] {
            Column::Dense(place) => self.dense_column(*place),
            Column::Sparse { values, .. } => values,
            Column::Indicator { rows, value } => {
                return rows.iter().for_each(|&i| visit(i, *value));
            }
        };
        for (&i, &value) in self.rows(j).iter().zip(values) {
            visit(i, value);
        }
    }

    /// Column `j` times x.
    #[inline]
    fn dot(&self, j: usize, x: &[f64]) -> f64 {
        match &self.columns[j] {
            Column::Dense(place) => dot(self.dense_column(*place), x),
            Column::Sparse { rows, values } => {
                sum_of(rows.len(), |k| values[k] * x[rows[k] as usize])
            }
            Column::Indicator { rows, value } => {
                value * sum_of(rows.len(), |k| x[rows[k] as usize])
            }
        }
    }

    /// Adds a multiple of sparse column `j` to y, which holds the rows from `top`.
    #[inline]
    fn axpy(&self, j: usize, scale: f64, top: usize, y: &mut [f64]) {
        let rows = self.rows(j);
        let place = |row: usize| rows.partition_point(|&i| (i as usize) < row);
        let span = if y.len() == self.all_rows.len() {
            0..rows.len()
        } else {
            place(top)..place(top + y.len())
        };
        match &self.columns[j] {
            Column::Dense(_) => unreachable!("dense columns are multiplied together"),
            Column::Sparse { values, .. } => {
                for (&i, value) in rows[span.clone()].iter().zip(&values[span]) {
                    y[i as usize - top] += scale * value;
                }
            }
            Column::Indicator { value, .. } => {
                for &i in &rows[span] {
                    y[i as usize - top] += scale * value;
                }
            }
        }
    }

    fn dense_part(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.dense, self.all_rows.len(), self.dense_indices.len())
    }

    /// The scores A·β of the rows from `top`.
    pub fn multiply(&self, beta: &[f64], top: usize, scores: &mut [f64]) {
        if let Some(tiles) = self
            .short
            .as_ref()
            .filter(|_| scores.len() == self.all_rows.len())
        {
            return through_padding(beta, scores, |beta, scores| {
                tiles.multiply_add(beta, scores)
            });
        }
        crate::with_scratch(self.dense_indices.len(), |weights| {
            for (weight, &j) in weights.iter_mut().zip(&self.dense_indices) {
                *weight = beta[j];
            }
            let band = self.dense.get(top..).unwrap_or_default();
            combine_columns(band, self.all_rows.len(), weights, scores);
        });
        for &j in &self.sparse_indices {
            self.axpy(j, beta[j], top, scores);
        }
    }

    /// product = Aᵀ·x.
    pub fn transpose_multiply(&self, x: &[f64], product: &mut [f64]) {
        if let Some(tiles) = &self.short {
            return through_padding(x, product, |x, product| {
                tiles.transpose_multiply_add(x, product)
            });
        }
        let size = product.len().div_ceil(pool::parts(self.work));
        self.pool
            .for_each(product.chunks_mut(size).enumerate(), |(part, products)| {
                for (j, product) in (part * size..).zip(products) {
                    *product = self.dot(j, x);
                }
            });
    }

    /// The diagonal of Aᵀ·diag(weights)·A.
    pub fn squares(&self, weights: &[f64]) -> Vec<f64> {
        let square = |j: usize| {
            let mut total = 0.0;
            self.for_each_entry(j, |i, value| total += weights[i as usize] * value * value);
            total
        };
        (0..self.columns.len()).map(square).collect()
    }

    /// The work of [`hessian`](Self::hessian).
    pub fn hessian_work(&self) -> f64 {
        let dense = self.dense_indices.len();
        work::gram(dense, self.all_rows.len())
            + 0.5 * (self.columns.len() - dense) as f64 * self.work
    }

    /// Aᵀ·diag(weights)·A, of which the lower triangle counts. `spend` is told of the work as it is done.
    pub fn hessian<E>(
        &self,
        weights: &[f64],
        mut spend: impl FnMut(f64) -> Result<(), E>,
    ) -> Result<Mat<f64>, E> {
        let (count, cols) = self.shape();
        let dense = self.dense_part();
        let mut among_dense = Mat::zeros(dense.ncols(), dense.ncols());
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        for top in (0..count).step_by(BAND) {
            let band = Mat::from_fn(BAND.min(count - top), dense.ncols(), |i, k| {
                roots[top + i] * dense[(top + i, k)]
            });
            add_gram(band.transpose(), among_dense.as_mut());
            spend(work::gram(dense.ncols(), band.nrows()))?;
        }
        let mut hessian = Mat::zeros(cols, cols);
        let mut weighted = vec![0.0; count];

        for (j, column) in self.columns.iter().enumerate() {
            if let Column::Dense(place) = column {
                for (k, &other) in self.dense_indices.iter().enumerate().skip(*place) {
                    hessian[(other, j)] = among_dense[(k, *place)];
                }
                continue;
            }
            let rows = self.rows(j);
            self.for_each_entry(j, |i, value| {
                weighted[i as usize] = weights[i as usize] * value
            });
            for (other, form) in self.columns.iter().enumerate() {
                if let Column::Dense(place) = form {
                    let column = self.dense_column(*place);
                    let product = sum_of(rows.len(), |k| {
                        weighted[rows[k] as usize] * column[rows[k] as usize]
                    });
                    hessian[(other.max(j), other.min(j))] = product;
                } else if other >= j {
                    hessian[(other, j)] = self.dot(other, &weighted);
                }
            }
            for &i in rows {
                weighted[i as usize] = 0.0;
            }
            spend(0.5 * self.work)?;
        }
        Ok(hessian)
    }
}

/// Writes what `add` adds to a padded y of zeros, from a padded x.
fn through_padding(x: &[f64], y: &mut [f64], add: impl FnOnce(&[f64], &mut [f64])) {
    crate::with_scratch(padded(x.len()) + padded(y.len()), |scratch| {
        scratch.fill(0.0);
        let (input, output) = scratch.split_at_mut(padded(x.len()));
        input[..x.len()].copy_from_slice(x);
        add(input, output);
        y.copy_from_slice(&output[..y.len()]);
    });
}

/// Σ term(k), in four sums so that each addition need not wait for the last.
#[inline(always)]
pub fn sum_of(count: usize, mut term: impl FnMut(usize) -> f64) -> f64 {
    let mut sums = [0.0; 4];
    for k in 0..count / 4 {
        for (lane, sum) in sums.iter_mut().enumerate() {
            *sum += term(4 * k + lane);
        }
    }
    (count - count % 4..count).map(term).sum::<f64>() + sums.iter().sum::<f64>()
}

/// The value that fills so much of a column that the rest is sparse, by Boyer and Moore's vote.
fn prevailing_value(entries: &[(u32, f64)]) -> Option<f64> {
    let mut leader = 0.0;
    let mut lead = 0_usize;
    for &(_, value) in entries {
        if lead == 0 {
            leader = value;
        }
        lead = if value == leader { lead + 1 } else { lead - 1 };
    }
    let others = entries.iter().filter(|entry| entry.1 != leader).count();
    (SPARSE_PRICE * others <= entries.len()).then_some(leader)
}
