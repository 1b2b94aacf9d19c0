//! Repeated Cholesky factorisation, on faer.

use crate::vector::{Buffer, axpy_with, dot, dot_with, padded};
use faer::dyn_stack::MemStack;
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::{MatMut, Par};
use pulp::{Arch, Simd};
use std::mem::MaybeUninit;

/// Room to factorise one matrix after another without allocating.
#[derive(Clone)]
pub struct Cholesky {
    values: Buffer,
    dim: usize,
    stack: Vec<MaybeUninit<u8>>,
}

impl Cholesky {
    /// Room for a `dim` × `dim` matrix.
    pub fn new(dim: usize) -> Self {
        let needed = cholesky_in_place_scratch::<f64>(dim, Par::Seq, Default::default());
        Self {
            values: Buffer::zeros(dim * padded(dim)),
            dim,
            stack: vec![MaybeUninit::uninit(); needed.unaligned_bytes_required()],
        }
    }

    /// Makes room for a smaller matrix, or again for one up to the first size. The entries are lost.
    pub fn resize(&mut self, dim: usize) {
        assert!(dim * padded(dim) <= self.values.len());
        self.dim = dim;
    }

    /// The entries, in padded columns.
    pub fn values(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// The matrix, of which only the lower triangle counts.
    pub fn matrix(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(
            &mut self.values[..padded(self.dim) * self.dim],
            padded(self.dim),
            self.dim,
        )
        .subrows_mut(0, self.dim)
    }

    /// Replaces the matrix by its factor L. Returns whether it was positive definite.
    pub fn factorise(&mut self) -> bool {
        let matrix = MatMut::from_column_major_slice_mut(
            &mut self.values[..padded(self.dim) * self.dim],
            padded(self.dim),
            self.dim,
        )
        .subrows_mut(0, self.dim);
        cholesky_in_place(
            matrix,
            Default::default(),
            Par::Seq,
            MemStack::new_any(&mut self.stack),
            Default::default(),
        )
        .is_ok()
    }

    #[inline(always)]
    fn column(&self, j: usize) -> &[f64] {
        &self.values[j * padded(self.dim)..][j..self.dim]
    }

    /// Lⱼⱼ.
    pub fn diagonal(&self, j: usize) -> f64 {
        self.column(j)[0]
    }

    /// log det L.
    pub fn log_determinant(&self) -> f64 {
        (0..self.dim).map(|j| self.diagonal(j).ln()).sum()
    }

    /// x becomes Lᵀ·x.
    pub fn transpose_multiply(&self, x: &mut [f64]) {
        for j in 0..self.dim {
            x[j] = dot(self.column(j), &x[j..]);
        }
    }

    /// x becomes (L·Lᵀ)⁻¹·x.
    pub fn solve(&self, x: &mut [f64]) {
        self.forward(x);
        self.backward(x);
    }

    /// x becomes L⁻¹·x.
    pub fn forward(&self, x: &mut [f64]) {
        forward(self, x);
    }

    /// x becomes L⁻ᵀ·x.
    pub fn backward(&self, x: &mut [f64]) {
        backward(self, x);
    }
}

#[pulp::with_simd(forward = Arch::new())]
#[inline(always)]
fn forward_with<S: Simd>(simd: S, cholesky: &Cholesky, x: &mut [f64]) {
    for j in 0..cholesky.dim {
        let column = cholesky.column(j);
        x[j] /= column[0];
        axpy_with(simd, -x[j], &column[1..], &mut x[j + 1..]);
    }
}

#[pulp::with_simd(backward = Arch::new())]
#[inline(always)]
fn backward_with<S: Simd>(simd: S, cholesky: &Cholesky, x: &mut [f64]) {
    for j in (0..cholesky.dim).rev() {
        let column = cholesky.column(j);
        x[j] = (x[j] - dot_with(simd, &column[1..], &x[j + 1..])) / column[0];
    }
}
