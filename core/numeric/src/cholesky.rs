//! Repeated Cholesky factorisation, on faer.

use crate::vector::{Buffer, LINE, Lanes, dot, padded, registers};
use crate::with_scratch;
use faer::dyn_stack::MemStack;
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::{MatMut, Par};
use pulp::{Arch, Simd};
use std::mem::MaybeUninit;

/// Room to factorise one matrix after another without allocating.
#[derive(Clone)]
pub struct Cholesky {
    values: Buffer,
    /// 1/Lⱼⱼ, and 0 in the padding.
    inverses: Buffer,
    dim: usize,
    stack: Vec<MaybeUninit<u8>>,
}

impl Cholesky {
    /// Room for a `dim` × `dim` matrix.
    pub fn new(dim: usize) -> Self {
        let needed = cholesky_in_place_scratch::<f64>(dim, Par::Seq, Default::default());
        Self {
            values: Buffer::zeros(padded(dim).pow(2)),
            inverses: Buffer::zeros(dim),
            dim,
            stack: vec![MaybeUninit::uninit(); needed.unaligned_bytes_required()],
        }
    }

    /// Makes room for a smaller matrix, or again for one up to the first size. The entries are lost.
    pub fn resize(&mut self, dim: usize) {
        assert!(dim <= self.inverses.len());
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
        let is_definite = cholesky_in_place(
            matrix,
            Default::default(),
            Par::Seq,
            MemStack::new_any(&mut self.stack),
            Default::default(),
        )
        .is_ok();
        // The solves read whole lines.
        let height = padded(self.dim);
        for (j, column) in self
            .values
            .chunks_mut(height.max(1))
            .take(height)
            .enumerate()
        {
            let is_padding = j >= self.dim;
            self.inverses[j] = if is_padding { 0.0 } else { column[j].recip() };
            column[if is_padding { j } else { self.dim }..].fill(0.0);
        }
        is_definite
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
        self.on_padded(x, |x| forward(self, x));
    }

    /// x becomes L⁻ᵀ·x.
    pub fn backward(&self, x: &mut [f64]) {
        self.on_padded(x, |x| backward(self, x));
    }

    #[inline]
    fn on_padded(&self, x: &mut [f64], solve: impl FnOnce(&mut [f64])) {
        with_scratch(padded(self.dim), |padded| {
            padded[..self.dim].copy_from_slice(&x[..self.dim]);
            padded[self.dim..].fill(0.0);
            solve(padded);
            x[..self.dim].copy_from_slice(&padded[..self.dim]);
        });
    }

    /// The eight columns from `first`: their square on the diagonal, and what lies below it.
    #[inline(always)]
    fn panel(&self, first: usize) -> ([&[f64; LINE]; LINE], [&[f64]; LINE]) {
        let height = padded(self.dim);
        let (mut square, mut below) = ([&[0.0; LINE]; LINE], [&[][..]; LINE]);
        for k in 0..LINE {
            let column = &self.values[(first + k) * height + first..][..height - first];
            (square[k], below[k]) = column.split_first_chunk().expect("a whole line");
        }
        (square, below)
    }
}

// Both solves take eight unknowns at a time. One at a time, each would wait for the last one's stores.

#[pulp::with_simd(forward = Arch::new())]
#[inline(always)]
fn forward_with<S: Simd>(simd: S, cholesky: &Cholesky, x: &mut [f64]) {
    for first in (0..x.len()).step_by(LINE) {
        let (square, below) = cholesky.panel(first);
        let inverses = &cholesky.inverses[first..][..LINE];
        let (line, later) = x[first..]
            .split_first_chunk_mut::<LINE>()
            .expect("a whole line");
        let mut solved = *line;
        for k in 0..LINE {
            solved[k] *= inverses[k];
            for i in k + 1..LINE {
                solved[i] -= square[k][i] * solved[k];
            }
        }
        *line = solved;
        for at in registers::<S>(later.len()) {
            let mut rest = Lanes::load(simd, later, at);
            for k in 0..LINE {
                rest =
                    Lanes::load(simd, below[k], at).mul_add(Lanes::splat(simd, -solved[k]), rest);
            }
            rest.store(later, at);
        }
    }
}

#[pulp::with_simd(backward = Arch::new())]
#[inline(always)]
fn backward_with<S: Simd>(simd: S, cholesky: &Cholesky, x: &mut [f64]) {
    for first in (0..x.len()).step_by(LINE).rev() {
        let (square, below) = cholesky.panel(first);
        let inverses = &cholesky.inverses[first..][..LINE];
        let (line, later) = x[first..]
            .split_first_chunk_mut::<LINE>()
            .expect("a whole line");
        let mut sums = [Lanes::splat(simd, 0.0); LINE];
        for at in registers::<S>(later.len()) {
            let known = Lanes::load(simd, later, at);
            for k in 0..LINE {
                sums[k] = Lanes::load(simd, below[k], at).mul_add(known, sums[k]);
            }
        }
        let mut solved = *line;
        for k in 0..LINE {
            solved[k] -= sums[k].sum();
        }
        for k in (0..LINE).rev() {
            solved[k] *= inverses[k];
            for i in 0..k {
                solved[i] -= square[i][k] * solved[k];
            }
        }
        *line = solved;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_solve_undoes_a_product_whatever_the_room_held_before() {
        let mut cholesky = Cholesky::new(41);
        for dim in [41, 1, 8, 19] {
            let entry = |i: usize, j: usize| 0.7_f64.powi(i.abs_diff(j) as i32);
            cholesky.resize(dim);
            cholesky.values().fill(f64::NAN);
            cholesky
                .matrix()
                .copy_from_triangular_lower(faer::Mat::from_fn(dim, dim, entry));
            assert!(cholesky.factorise());
            let row = |i: usize| (0..dim).map(|j| entry(i, j) * j as f64).sum();
            let mut x: Vec<f64> = (0..dim).map(row).collect();
            cholesky.solve(&mut x);
            assert!((0..dim).all(|j| (x[j] - j as f64).abs() < 1e-10), "{x:?}");
        }
    }
}
