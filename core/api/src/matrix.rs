//! Dense and sparse matrices, both stored by columns.

use crate::packed::{Packed, Packer};
use crate::{Error, ErrorKind, Result};
use std::sync::OnceLock;

/// Fewer entries than this fit the second cache as doubles, where products with them are fastest.
const MIN_PACKED: usize = 200_000;
/// Packing saves too little if more than this share of the entries need doubles.
const MAX_DOUBLES: f64 = 0.5;

/// A dense matrix, column after column.
#[derive(Clone, Debug)]
pub struct Dense {
    rows: usize,
    cols: usize,
    storage: Storage,
}

#[derive(Clone, Debug)]
enum Storage {
    Plain(Vec<f64>),
    /// The doubles are made only if a slice of them is asked for.
    Packed(Packed, OnceLock<Vec<f64>>),
}

impl PartialEq for Dense {
    fn eq(&self, other: &Self) -> bool {
        let is_same_column = |j| (0..self.rows).all(|i| self.get(i, j) == other.get(i, j));
        self.shape() == other.shape() && (0..self.cols).all(is_same_column)
    }
}

#[doc(hidden)]
impl From<Packed> for Dense {
    fn from(packed: Packed) -> Self {
        let (rows, cols) = packed.shape();
        let storage = Storage::Packed(packed, OnceLock::new());
        Self {
            rows,
            cols,
            storage,
        }
    }
}

/// The matrix stays packed only where that pays.
#[doc(hidden)]
impl From<Packer> for Dense {
    fn from(packer: Packer) -> Self {
        let (rows, cols) = packer.shape();
        if rows * cols >= MIN_PACKED && packer.share_of_doubles() <= MAX_DOUBLES {
            packer.into_packed().into()
        } else {
            Self::plain(rows, cols, packer.into_values())
        }
    }
}

impl Dense {
    fn plain(rows: usize, cols: usize, values: Vec<f64>) -> Self {
        let storage = Storage::Plain(values);
        Self {
            rows,
            cols,
            storage,
        }
    }

    /// The matrix whose entry (i, j) is `entry(i, j)`.
    pub fn from_fn(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut values = Vec::with_capacity(rows * cols);
        for j in 0..cols {
            values.extend((0..rows).map(|i| entry(i, j)));
        }
        Self::plain(rows, cols, values)
    }

    /// A matrix from its columns, laid end to end.
    pub fn from_columns(rows: usize, cols: usize, values: Vec<f64>) -> Result<Self> {
        check_size(rows, cols, &values)?;
        Ok(Self::plain(rows, cols, values))
    }

    /// A matrix from its rows, laid end to end.
    pub fn from_rows(rows: usize, cols: usize, values: &[f64]) -> Result<Self> {
        check_size(rows, cols, values)?;
        // A band of rows stays in the cache while its columns are written.
        const BAND: usize = 16;
        let mut by_columns = vec![0.0; values.len()];
        for first in (0..rows).step_by(BAND) {
            for j in 0..cols {
                (first..rows.min(first + BAND))
                    .for_each(|i| by_columns[j * rows + i] = values[i * cols + j]);
            }
        }
        Self::from_columns(rows, cols, by_columns)
    }

    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.cols)
    }

    /// Column `j`.
    #[inline]
    pub fn column(&self, j: usize) -> &[f64] {
        &self.values()[j * self.rows..][..self.rows]
    }

    /// All entries, column after column.
    #[inline]
    pub fn values(&self) -> &[f64] {
        match &self.storage {
            Storage::Plain(values) => values,
            Storage::Packed(packed, values) => values.get_or_init(|| packed.unpack(0..self.cols)),
        }
    }

    /// The packed columns, if the matrix is kept so. [`column`](Self::column) and [`values`](Self::values) then cost
    /// a copy in doubles, which lasts as long as the matrix.
    #[doc(hidden)]
    #[inline]
    pub fn packed(&self) -> Option<&Packed> {
        match &self.storage {
            Storage::Plain(_) => None,
            Storage::Packed(packed, _) => Some(packed),
        }
    }

    #[inline]
    fn get(&self, i: usize, j: usize) -> f64 {
        match self.packed() {
            Some(packed) => packed.column(j).get(i),
            None => self.column(j)[i],
        }
    }
}

fn check_size(rows: usize, cols: usize, values: &[f64]) -> Result<()> {
    if rows.checked_mul(cols) == Some(values.len()) {
        return Ok(());
    }
    Err(Error::new(
        ErrorKind::Length,
        format!(
            "{} numbers do not make a {rows} × {cols} matrix",
            values.len()
        ),
    ))
}

/// A sparse matrix in compressed columns, with each column's rows increasing.
#[derive(Clone, Debug, PartialEq)]
pub struct Sparse {
    rows: usize,
    starts: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<f64>,
}

impl Sparse {
    /// A matrix from (row, column, value) entries, counted from 0 and in any order. Repeated entries add up.
    pub fn from_entries(rows: usize, cols: usize, entries: &[(usize, usize, f64)]) -> Result<Self> {
        if rows.max(cols) > u32::MAX as usize {
            return Err(Error::new(
                ErrorKind::Length,
                format!("a sparse {rows} × {cols} matrix is too large"),
            ));
        }
        let mut next = vec![0; cols + 1];
        for &(i, j, _) in entries {
            if i >= rows || j >= cols {
                let cause = format!(
                    "an entry at row index {i}, column index {j} is outside the {rows} × {cols} matrix"
                );
                return Err(Error::new(ErrorKind::Length, cause));
            }
            next[j + 1] += 1;
        }
        (0..cols).for_each(|j| next[j + 1] += next[j]);
        let mut by_column = vec![(0, 0.0); entries.len()];
        for &(i, j, value) in entries {
            by_column[next[j]] = (i as u32, value);
            next[j] += 1;
        }
        let (mut matrix, mut start) = (Self::without_columns(rows), 0);
        for &end in &next[..cols] {
            matrix.push_column(&mut by_column[start..end]);
            start = end;
        }
        Ok(matrix)
    }

    /// The square matrix with this diagonal.
    pub fn diagonal(values: &[f64]) -> Self {
        let dim = values.len();
        Self {
            rows: dim,
            starts: (0..=dim).collect(),
            indices: (0..dim as u32).collect(),
            values: values.to_vec(),
        }
    }

    /// A matrix to grow with [`push_column`](Self::push_column).
    #[doc(hidden)]
    pub fn without_columns(rows: usize) -> Self {
        Self {
            rows,
            starts: vec![0],
            indices: Vec::new(),
            values: Vec::new(),
        }
    }

    /// Appends a column of (row, value) entries, in any order. Repeated entries add up.
    #[doc(hidden)]
    pub fn push_column(&mut self, entries: &mut [(u32, f64)]) {
        entries.sort_by_key(|entry| entry.0);
        for same_row in entries.chunk_by(|a, b| a.0 == b.0) {
            self.indices.push(same_row[0].0);
            self.values.push(same_row.iter().map(|entry| entry.1).sum());
        }
        self.starts.push(self.values.len());
    }

    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.starts.len() - 1)
    }

    /// The rows and values of the entries in column `j`.
    #[inline]
    pub fn column(&self, j: usize) -> (&[u32], &[f64]) {
        let span = self.starts[j]..self.starts[j + 1];
        (&self.indices[span.clone()], &self.values[span])
    }

    /// The three arrays of the format: where each column starts and the last ends, rows, and values.
    pub fn parts(&self) -> (&[usize], &[u32], &[f64]) {
        (&self.starts, &self.indices, &self.values)
    }
}

/// A dense or a sparse matrix.
#[derive(Clone, Debug, PartialEq)]
pub enum Matrix {
    /// Every entry is stored.
    Dense(Dense),
    /// Only some entries are stored; the rest are zero.
    Sparse(Sparse),
}

impl Matrix {
    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(matrix) => matrix.shape(),
            Self::Sparse(matrix) => matrix.shape(),
        }
    }

    /// The stored entries, column after column.
    pub fn values(&self) -> &[f64] {
        match self {
            Self::Dense(matrix) => matrix.values(),
            Self::Sparse(matrix) => &matrix.values,
        }
    }

    /// The packed columns of a dense matrix that is kept so.
    #[doc(hidden)]
    #[inline]
    pub fn packed(&self) -> Option<&Packed> {
        match self {
            Self::Dense(matrix) => matrix.packed(),
            Self::Sparse(_) => None,
        }
    }

    /// The length of [`values`](Self::values), found without unpacking them.
    #[doc(hidden)]
    pub fn stored_entries(&self) -> usize {
        match self {
            Self::Dense(matrix) => matrix.rows * matrix.cols,
            Self::Sparse(matrix) => matrix.values.len(),
        }
    }

    pub(crate) fn is_finite(&self) -> bool {
        match self.packed() {
            Some(packed) => (0..self.shape().1).all(|j| packed.column(j).is_finite()),
            None => self
                .values()
                .iter()
                .fold(true, |all, value| all & value.is_finite()),
        }
    }

    /// Entry (i, j).
    #[inline]
    pub fn get(&self, i: usize, j: usize) -> f64 {
        match self {
            Self::Dense(matrix) => matrix.get(i, j),
            Self::Sparse(matrix) => {
                let (rows, values) = matrix.column(j);
                rows.binary_search(&(i as u32)).map_or(0.0, |at| values[at])
            }
        }
    }

    /// Calls `visit(row, value)` for each stored entry of column `j`.
    #[inline]
    pub fn for_each_in_column(&self, j: usize, mut visit: impl FnMut(usize, f64)) {
        if let Some(packed) = self.packed() {
            return packed.column(j).for_each(visit);
        }
        match self {
            Self::Dense(matrix) => matrix
                .column(j)
                .iter()
                .enumerate()
                .for_each(|(i, &value)| visit(i, value)),
            Self::Sparse(matrix) => {
                let (rows, values) = matrix.column(j);
                rows.iter()
                    .zip(values)
                    .for_each(|(&i, &value)| visit(i as usize, value));
            }
        }
    }

    /// Calls `visit(row, column, value)` for each stored entry.
    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        (0..self.shape().1).for_each(|j| self.for_each_in_column(j, |i, value| visit(i, j, value)));
    }

    /// A dense copy.
    pub fn to_dense(&self) -> Dense {
        let (rows, cols) = self.shape();
        let mut values = vec![0.0; rows * cols];
        self.for_each(|i, j, value| values[j * rows + i] = value);
        Dense::plain(rows, cols, values)
    }
}
