//! All of x at once, given the mixtures' precisions: a Gaussian of sparse precision P = weight·Q + Dᵀ·diag(τ)·D.
//!
//! A strong penalty ties long runs of coordinates together, which a sweep can barely move.

use super::form::Form;
use super::law::Law;
use super::mixtures::{Mixtures, Stack};
use crate::base::cost;
use crate::kernels::refusal;
use crate::target::Context;
use csample_api::{Random, Result, Sparse};
use csample_numeric::PatternCholesky;
use csample_numeric::linalg::transpose;
use std::f64::consts::TAU;
use std::sync::Arc;

/// The most entries in P's lower triangle, and the most multiplications in finding them.
const MOST_ENTRIES: usize = 20_000_000;
const MOST_MULTIPLICATIONS: f64 = 2e10;
/// The slice on an ellipse shrinks to the present point, so only a point on a wall exhausts this.
const MOST_SHRINKS: usize = 60;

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

    /// Calls `visit(i, term)` for the terms of Σᵣ weight(r)·Aᵣᵢ·Aᵣⱼ, for each i from j on.
    #[inline]
    fn for_each_term(
        &self,
        j: usize,
        weight: impl Fn(usize) -> f64,
        mut visit: impl FnMut(usize, f64),
    ) {
        let (rows, entries) = self.columns.column(j);
        for (&row, entry) in rows.iter().zip(entries) {
            let stiffness = weight(row as usize) * entry;
            let (others, theirs) = self.rows.column(row as usize);
            let first = others.partition_point(|&i| (i as usize) < j);
            for (&i, theirs) in others[first..].iter().zip(&theirs[first..]) {
                visit(i as usize, stiffness * theirs);
            }
        }
    }
}

struct Tables {
    /// Q, in the order of P's pattern.
    hessian: Vec<f64>,
    /// Dᵀ.
    rows: Sparse,
    work: f64,
}

#[derive(Clone)]
pub struct Joint {
    tables: Arc<Tables>,
    factor: PatternCholesky,
    entries: Vec<f64>,
    /// Room for a column of P, which is zero between uses.
    column: Vec<f64>,
    mean: Vec<f64>,
    noise: Vec<f64>,
}

/// A low guess at the work of a draw, which takes P to be banded.
pub fn forecast(form: Form<'_>, stack: &Stack) -> Option<f64> {
    let dim = form.linear.len();
    let entries = form.operator.column_entries()? as f64;
    let neighbours = if form.is_design {
        2.0 * entries
    } else {
        entries
    };
    let band = neighbours.min(dim as f64) / 2.0;
    let banded = cost::sparse_cholesky(dim, dim as f64 * band * band);
    Some(stack.work() + banded.min(cost::cholesky(dim)))
}

impl Joint {
    pub fn new(form: Form<'_>, stack: &Stack, cx: &mut Context<'_>) -> Result<Self> {
        let too_large = || {
            refusal(
                "scale-mixture",
                "needs a precision with a sparse factor, but this one's is too large",
            )
        };
        let dim = form.linear.len();
        let operator = form.operator.to_sparse().map_err(|_| too_large())?;
        let operator_rows = transpose(&operator);
        let design = Gram {
            columns: &operator,
            rows: &operator_rows,
        };
        let rows = transpose(&stack.matrix);
        let penalties = Gram {
            columns: &stack.matrix,
            rows: &rows,
        };
        let once = if form.is_design {
            design.multiplications()
        } else {
            0.0
        };
        if once + penalties.multiplications() > MOST_MULTIPLICATIONS {
            return Err(too_large());
        }
        let mut starts = vec![0];
        let mut pattern = Vec::new();
        let mut hessian = Vec::new();
        let mut column = vec![0.0; dim];
        let mut last_seen = vec![usize::MAX; dim];
        for j in 0..dim {
            let mut add = |i: usize, term: f64| {
                column[i] += term;
                if std::mem::replace(&mut last_seen[i], j) != j {
                    pattern.push(i);
                }
            };
            add(j, form.ridge_at(j));
            penalties.for_each_term(j, |_| 0.0, &mut add);
            if form.is_design {
                design.for_each_term(j, |_| form.weight, &mut add);
            } else {
                let (rows, entries) = operator.column(j);
                let lower = rows
                    .iter()
                    .zip(entries)
                    .filter(|entry| *entry.0 as usize >= j);
                lower.for_each(|(&i, &entry)| add(i as usize, entry));
            }
            let own = &mut pattern[starts[j]..];
            own.sort_unstable();
            hessian.extend(own.iter().map(|&i| std::mem::take(&mut column[i])));
            starts.push(pattern.len());
            if pattern.len() > MOST_ENTRIES {
                return Err(too_large());
            }
            cx.spend(1.0 + once / dim as f64)?;
        }
        let factor = PatternCholesky::new(starts, pattern).ok_or_else(too_large)?;
        let multiplications =
            factor.multiplications() + penalties.multiplications() + 2.0 * hessian.len() as f64;
        Ok(Self {
            entries: hessian.clone(),
            tables: Arc::new(Tables {
                hessian,
                rows,
                work: cost::sparse_cholesky(dim, multiplications),
            }),
            factor,
            mean: column.clone(),
            noise: column.clone(),
            column,
        })
    }

    pub fn work(&self) -> f64 {
        self.tables.work
    }

    fn assemble(&mut self, weight: f64, mixtures: &Mixtures) {
        let penalties = Gram {
            columns: &mixtures.stack.matrix,
            rows: &self.tables.rows,
        };
        let mut entries = self.entries.iter_mut().zip(&self.tables.hessian);
        for j in 0..self.column.len() {
            penalties.for_each_term(
                j,
                |row| mixtures.precisions[row],
                |i, term| self.column[i] += term,
            );
            for (&i, (entry, hessian)) in self.factor.column(j).iter().zip(&mut entries) {
                *entry = weight * hessian + std::mem::take(&mut self.column[i]);
            }
        }
    }

    /// Returns `false`, with x as it was, if P is singular to rounding. That does not depend on x.
    pub fn draw(
        &mut self,
        x: &mut [f64],
        law: Law<'_>,
        form: Form<'_>,
        mixtures: &mut Mixtures,
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        cx.spend(self.tables.work)?;
        self.assemble(law.weight, mixtures);
        if !self.factor.factorise(&self.entries) {
            return Ok(false);
        }
        // The mean is P⁻¹ times the energy's slope at 0, with its sign changed.
        self.mean.fill(0.0);
        mixtures.place(&self.mean);
        for (j, mean) in self.mean.iter_mut().enumerate() {
            *mean = law.weight * form.linear[j] - mixtures.derivatives(j).0;
        }
        self.factor.forward(&mut self.mean);
        self.factor.backward(&mut self.mean);
        cx.rng.fill_normal(&mut self.noise);
        self.factor.backward(&mut self.noise);
        let (cos, sin) = match law.walls() {
            Some(walls) => self.angle_within(walls, x, cx.rng),
            None => (0.0, 1.0),
        };
        if sin != 0.0 {
            for (j, x) in x.iter_mut().enumerate() {
                *x = self.on_ellipse(j, *x, cos, sin);
            }
        }
        mixtures.place(x);
        Ok(true)
    }

    #[inline]
    fn on_ellipse(&self, j: usize, x: f64, cos: f64, sin: f64) -> f64 {
        self.mean[j] + cos * (x - self.mean[j]) + sin * self.noise[j]
    }

    /// Elliptical slice sampling (Murray, Adams and MacKay 2010), in which the likelihood is the box.
    fn angle_within(
        &self,
        (lower, upper): (&[f64], &[f64]),
        x: &[f64],
        rng: &mut Random,
    ) -> (f64, f64) {
        let mut angle = TAU * rng.uniform();
        let mut ends = [angle - TAU, angle];
        for _ in 0..MOST_SHRINKS {
            let (sin, cos) = angle.sin_cos();
            if (0..x.len())
                .all(|j| (lower[j]..=upper[j]).contains(&self.on_ellipse(j, x[j], cos, sin)))
            {
                return (cos, sin);
            }
            ends[usize::from(angle > 0.0)] = angle;
            angle = ends[0] + (ends[1] - ends[0]) * rng.uniform();
        }
        (1.0, 0.0)
    }
}
