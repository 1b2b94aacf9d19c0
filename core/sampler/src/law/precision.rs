//! The sparse factor R·Rᵀ of P = weight·Q + diag(d) + Dᵀ·diag(τ)·D, for changing weight, d and τ.

use super::context::Context;
use super::density::refusal;
use super::form::Form;
use crate::base::cost;
use csample_api::{Result, Sparse};
use csample_numeric::PatternCholesky;
use csample_numeric::linalg::transpose;
use faer::fx128;
use std::ops::{AddAssign, Mul};
use std::sync::Arc;

/// The most entries in P's lower triangle, and the most multiplications in finding them.
const MAX_ENTRIES: usize = 20_000_000;
const MAX_MULTIPLICATIONS: f64 = 2e10;
/// Only weight·Q + diag(d) holds D's null space. Doubles serve while the penalties' rounding is under this share of it.
const MAX_ROUNDING: f64 = 1e-4;

/// A pivot under this share of its diagonal entry is what rounding has left of a zero.
const MIN_PIVOT_SHARE: f64 = 1e-13;

/// A matrix by columns and by rows, from which a weighted Gram matrix is summed column by column.
struct Gram<'a> {
    columns: &'a Sparse,
    rows: &'a Sparse,
}

impl Gram<'_> {
    fn multiplications(&self) -> f64 {
        let lengths = self
            .rows
            .parts()
            .0
            .windows(2)
            .map(|span| (span[1] - span[0]) as f64);
        lengths.map(|length| length * length).sum()
    }

    /// Calls `visit(i, r, Aᵣᵢ, Aᵣⱼ)` for the terms of Σᵣ Aᵣᵢ·Aᵣⱼ, for each i from j on.
    #[inline]
    fn for_each_term(&self, j: usize, mut visit: impl FnMut(usize, usize, f64, f64)) {
        let (rows, entries) = self.columns.column(j);
        for (&row, &entry) in rows.iter().zip(entries) {
            let (others, theirs) = self.rows.column(row as usize);
            let first = others.partition_point(|&i| (i as usize) < j);
            for (&i, &theirs) in others[first..].iter().zip(&theirs[first..]) {
                visit(i as usize, row as usize, theirs, entry);
            }
        }
    }
}

struct Tables {
    /// The form's G, in the order of P's pattern; and its diagonal.
    hessian: Vec<f64>,
    diagonal: Vec<f64>,
    /// D, and Dᵀ.
    columns: Sparse,
    rows: Sparse,
    /// The multiplications in assembling P.
    assembly: f64,
}

impl Tables {
    fn penalties(&self) -> Gram<'_> {
        Gram {
            columns: &self.columns,
            rows: &self.rows,
        }
    }
}

/// What varies in P.
#[derive(Clone, Copy)]
pub struct Weights<'a> {
    /// Q, with the operator of the form that the tables were made from; `None` for zero.
    pub form: Option<Form<'a>>,
    /// d; empty for none.
    pub diagonal: &'a [f64],
    /// τ.
    pub of_rows: &'a [f64],
}

impl Weights<'_> {
    fn of_hessian(&self) -> f64 {
        self.form.map_or(0.0, |form| form.weight)
    }

    fn diagonal_at(&self, j: usize) -> f64 {
        self.form.map_or(0.0, |form| form.ridge_at(j))
            + self.diagonal.get(j).copied().unwrap_or(0.0)
    }
}

#[derive(Clone)]
pub struct Precision {
    tables: Arc<Tables>,
    pub factor: PatternCholesky,
    entries: Vec<f64>,
    /// Scratch space for a column of P, which is zero between uses.
    column: Vec<f64>,
}

impl Precision {
    /// Q is `form`'s, or zero.
    pub fn new(form: Option<Form<'_>>, matrix: &Sparse, cx: &mut Context<'_>) -> Result<Self> {
        let too_large = || {
            refusal(
                "scale-mixture",
                "needs a precision with a sparse factor, but this one's is too large",
            )
        };
        let dim = matrix.shape().1;
        let operator = match form {
            Some(form) => form.operator.to_sparse().map_err(|_| too_large())?,
            None => Sparse::from_entries(dim, dim, &[])?,
        };
        let operator_rows = transpose(&operator);
        let design = Gram {
            columns: &operator,
            rows: &operator_rows,
        };
        let is_design = form.is_some_and(|form| form.is_design);
        let rows = transpose(matrix);
        let penalties = Gram {
            columns: matrix,
            rows: &rows,
        };
        let once = if is_design {
            design.multiplications()
        } else {
            0.0
        };
        if once + penalties.multiplications() > MAX_MULTIPLICATIONS {
            return Err(too_large());
        }
        let mut starts = vec![0];
        let mut pattern = Vec::new();
        let mut hessian = Vec::new();
        let mut diagonal = Vec::new();
        let mut column = vec![0.0; dim];
        let mut last_seen = vec![usize::MAX; dim];
        for j in 0..dim {
            let mut add = |i: usize, term: f64| {
                column[i] += term;
                if std::mem::replace(&mut last_seen[i], j) != j {
                    pattern.push(i);
                }
            };
            add(j, 0.0);
            penalties.for_each_term(j, |i, _, _, _| add(i, 0.0));
            if is_design {
                design.for_each_term(j, |i, _, theirs, ours| add(i, ours * theirs));
            } else {
                let (rows, entries) = operator.column(j);
                let lower = rows
                    .iter()
                    .zip(entries)
                    .filter(|entry| *entry.0 as usize >= j);
                lower.for_each(|(&i, &entry)| add(i as usize, entry));
            }
            diagonal.push(column[j]);
            let rows = &mut pattern[starts[j]..];
            rows.sort_unstable();
            hessian.extend(rows.iter().map(|&i| std::mem::take(&mut column[i])));
            starts.push(pattern.len());
            if pattern.len() > MAX_ENTRIES {
                return Err(too_large());
            }
            cx.spend(1.0 + once / dim as f64)?;
        }
        Ok(Self {
            factor: PatternCholesky::new(starts, pattern).ok_or_else(too_large)?,
            entries: hessian.clone(),
            tables: Arc::new(Tables {
                assembly: penalties.multiplications() + 2.0 * hessian.len() as f64,
                hessian,
                diagonal,
                columns: matrix.clone(),
                rows,
            }),
            column,
        })
    }

    /// The work of a factorisation in doubles.
    pub fn work(&self) -> f64 {
        cost::sparse_cholesky(
            self.column.len(),
            self.factor.multiplications() + self.tables.assembly,
        )
    }

    /// The work of a solve with R or Rᵀ.
    pub fn solve_work(&self) -> f64 {
        let dim = self.column.len() as f64;
        cost::sparse_solve(dim, (2.0 * dim * self.factor.multiplications()).sqrt())
    }

    /// Returns `false` if P is singular to rounding.
    pub fn factorise(&mut self, weights: Weights<'_>, cx: &mut Context<'_>) -> Result<bool> {
        cx.spend(self.work())?;
        let (tables, factor) = (&*self.tables, &mut self.factor);
        if !is_stiff(tables, weights) {
            assemble(tables, factor, weights, &mut self.column, &mut self.entries);

            return Ok(factor.factorise(&self.entries)
                && factor.least_pivot_share(&self.entries) > MIN_PIVOT_SHARE);
        }
        let dim = self.column.len();
        cx.spend(cost::sparse_cholesky(dim, factor.precise_multiplications()))?;
        let mut entries = vec![fx128::ZERO; self.entries.len()];
        assemble(
            tables,
            factor,
            weights,
            &mut vec![fx128::ZERO; dim],
            &mut entries,
        );
        Ok(factor.factorise_precisely(&entries))
    }
}

/// Whether doubles would lose the rest of P beside the penalties, as under a strong trend filter.
fn is_stiff(tables: &Tables, weights: Weights<'_>) -> bool {
    (0..tables.diagonal.len()).any(|j| {
        let (rows, entries) = tables.columns.column(j);
        let terms = rows.iter().zip(entries);
        let stiffness: f64 = terms
            .map(|(&row, entry)| weights.of_rows[row as usize] * entry * entry)
            .sum();
        let rest = weights.of_hessian() * tables.diagonal[j] + weights.diagonal_at(j);
        rest > 0.0 && f64::EPSILON * stiffness > MAX_ROUNDING * rest
    })
}

/// Writes P's entries. `column` is zero before and after.
fn assemble<T>(
    tables: &Tables,
    pattern: &PatternCholesky,
    weights: Weights<'_>,
    column: &mut [T],
    entries: &mut [T],
) where
    T: Copy + From<f64> + AddAssign + Mul<Output = T>,
{
    let mut entries = entries.iter_mut().zip(&tables.hessian);
    for j in 0..column.len() {
        column[j] = weights.diagonal_at(j).into();
        tables.penalties().for_each_term(j, |i, row, theirs, ours| {
            column[i] += T::from(weights.of_rows[row]) * ours.into() * theirs.into();
        });
        for (&i, (entry, hessian)) in pattern.column(j).iter().zip(&mut entries) {
            *entry = std::mem::replace(&mut column[i], 0.0.into());
            *entry += (weights.of_hessian() * hessian).into();
        }
    }
}
