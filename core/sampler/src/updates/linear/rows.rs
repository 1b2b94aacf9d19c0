//! The regression that is left once the free columns are projected out, in no more rows than it needs.

use super::free::{Free, project_out};
use crate::law::Context;
use crate::updates::factorisation::factorise;
use csample_api::{Dense, Matrix, Result, Sparse};
use csample_numeric::layout::panels::{Panels, Source};
use csample_numeric::vector::dot;
use faer::Mat;
use std::sync::Arc;

/// A column cancels if the projection leaves less than this share of its squares.
const MIN_PROJECTED_SHARE: f64 = 1e-6;

/// A tall matrix is factorised this many rows at a time, or eight times its columns, so that it needs no second copy.
const ROWS_AT_A_TIME: usize = 1 << 15;

/// The R of a QR factorisation. Each block of rows is stacked under the triangle of those before it.
fn triangle_of(tall: &Mat<f64>) -> Mat<f64> {
    let height = ROWS_AT_A_TIME.max(8 * tall.ncols());
    let mut triangle = Mat::zeros(0, tall.ncols());
    for first in (0..tall.nrows()).step_by(height) {
        let block = tall.subrows(first, height.min(tall.nrows() - first));
        triangle = faer::concat![[triangle], [block]].qr().thin_R().to_owned();
    }
    triangle
}

pub struct Rows {
    /// The design before the projection.
    pub design: Arc<Matrix>,
    /// An orthonormal basis of what is projected out, and its product with each column.
    pub basis: Vec<Vec<f64>>,
    pub overlaps: Vec<Vec<f64>>,
    /// Each coefficient's variance under g. It is 0 for a free one, whose column counts as zero.
    pub variances: Arc<[f64]>,
    pub response: Vec<f64>,
    /// The squares of the response that no coefficients can fit, beyond `response`.
    pub leftover: f64,
}

impl Rows {
    pub fn new(design: &Arc<Matrix>, response: &[f64], free: &Free, variances: Arc<[f64]>) -> Self {
        let mut response = response.to_vec();
        project_out(&free.basis, &mut response);
        let mut rows = Self {
            design: design.clone(),
            basis: free.basis.clone(),
            overlaps: free.overlaps.clone(),
            variances,
            response,
            leftover: 0.0,
        };
        rows.project_cancelling_columns();
        rows
    }

    /// Products project a column implicitly, as a difference. That cancels for one that lies nearly within the basis, as a
    /// column of mean 10⁸ does, so such a column is stored projected.
    fn project_cancelling_columns(&mut self) {
        let (count, cols) = self.shape();
        let cancels = |j: usize| {
            let mut squares = 0.0;
            self.design
                .for_each_in_column(j, |_, value| squares += value * value);
            let within: f64 = self
                .overlaps
                .iter()
                .map(|overlaps| overlaps[j].powi(2))
                .sum();
            self.variances[j] > 0.0 && squares - within < MIN_PROJECTED_SHARE * squares
        };
        let is_cancelling = Vec::from_iter((0..cols).map(cancels));
        if !is_cancelling.contains(&true) {
            return;
        }
        let mut design = Sparse::without_columns(count);
        let mut column = vec![0.0; count];
        for j in 0..cols {
            let mut entries = Vec::new();
            if is_cancelling[j] {
                self.raw_column(j, &mut column);
                project_out(&self.basis, &mut column);
                project_out(&self.basis, &mut column);
                self.overlaps
                    .iter_mut()
                    .for_each(|overlaps| overlaps[j] = 0.0);
                entries.extend((0..).zip(column.iter().copied()));
            } else {
                self.design
                    .for_each_in_column(j, |i, value| entries.push((i as u32, value)));
            }
            design.push_column(&mut entries);
        }
        let design = Matrix::Sparse(design);
        self.design = Arc::new(match *self.design {
            Matrix::Dense(_) => Matrix::Dense(design.to_dense()),
            Matrix::Sparse(_) => design,
        });
    }

    pub fn shape(&self) -> (usize, usize) {
        self.design.shape()
    }

    /// The design before the projection.
    fn source(&self, may_shift: bool) -> Source<'_> {
        Source {
            design: &self.design,
            variances: &self.variances,
            may_shift,
        }
    }

    /// Writes column `j` before the projection.
    pub fn raw_column(&self, j: usize, column: &mut [f64]) {
        self.source(false).column(j, column);
    }

    /// The design as a sweep reads it.
    pub fn panels(&self, cx: &mut Context<'_>) -> Result<Panels> {
        /// Constants are projected out if this share of one is left, for each row.
        const ROUNDING: f64 = 16.0 * f64::EPSILON;
        let mut ones = vec![1.0; self.shape().0];
        project_out(&self.basis, &mut ones);
        let may_shift = dot(&ones, &ones).sqrt() < ROUNDING * ones.len() as f64;
        Panels::new(&self.source(may_shift), &mut |work| cx.spend(work))
    }

    /// Some projected columns, each times `weight(j)`.
    pub fn columns(
        &self,
        range: std::ops::Range<usize>,
        weight: impl Fn(usize) -> f64,
    ) -> Mat<f64> {
        let mut columns = Mat::zeros(self.shape().0, range.len());
        for (k, j) in range.enumerate() {
            let column = columns.col_as_slice_mut(k);
            self.raw_column(j, column);
            project_out(&self.basis, column);
            let weight = weight(j);
            for entry in column {
                *entry *= weight;
            }
        }
        columns
    }

    /// The same law in one row for each column, by a QR factorisation of [X y]. For more rows than columns.
    pub fn compressed(self, cx: &mut Context<'_>) -> Result<Self> {
        let (rows, cols) = self.shape();
        let mut both = Mat::zeros(rows, cols + 1);
        for j in 0..cols {
            self.raw_column(j, both.col_as_slice_mut(j));
            project_out(&self.basis, both.col_as_slice_mut(j));
        }
        both.col_as_slice_mut(cols).copy_from_slice(&self.response);
        let triangle = factorise(both, cx, |both| Some(triangle_of(&both)))?;
        Ok(Self {
            design: Arc::new(Matrix::Dense(Dense::from_fn(cols, cols, |i, j| {
                triangle[(i, j)]
            }))),
            basis: Vec::new(),
            overlaps: Vec::new(),
            variances: self.variances,
            response: triangle.col_as_slice(cols)[..cols].to_vec(),
            leftover: triangle[(cols, cols)].powi(2),
        })
    }
}
