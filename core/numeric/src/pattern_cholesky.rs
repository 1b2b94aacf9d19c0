//! Repeated Cholesky factorisation of matrices that share one sparse pattern, on faer.

use crate::cholesky::Cholesky;
use crate::scratch::with_scratch;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Par, Side, fx128};
use std::mem::MaybeUninit;
use std::sync::Arc;

/// The most numbers that a factor may hold, which is 400 MB with their rows.
const MAX_FILL: usize = 25_000_000;
/// A dense factorisation does this many multiplications in the time that a sparse one takes for one.
const DENSE_SPEED: f64 = 12.0;
/// A multiplication in quadruple precision takes as long as this many in double.
const QUADRUPLE_COST: f64 = 12.0;

/// P = R·Rᵀ, where R is a lower triangular matrix with its rows permuted.
#[derive(Clone)]
pub struct PatternCholesky {
    pattern: Arc<Pattern>,
    sparse: SparseFactor,
    /// Where that is faster, and whether it holds the last factor.
    dense: Option<(Cholesky, bool)>,
    /// Of a sparse factorisation, and of a dense one.
    multiplications: (f64, f64),
}

/// P's lower triangle, in compressed columns.
struct Pattern {
    starts: Vec<usize>,
    rows: Vec<usize>,
}

impl Pattern {
    fn view(&self) -> SymbolicSparseColMatRef<'_, usize> {
        let dim = self.starts.len() - 1;
        SymbolicSparseColMatRef::new_checked(dim, dim, &self.starts, None, &self.rows)
    }
}

enum Factor<'a> {
    Dense(&'a Cholesky),
    Sparse(&'a SparseFactor),
}

#[derive(Clone)]
struct SparseFactor {
    plan: Arc<SymbolicCholesky<usize>>,
    values: Vec<f64>,
    stack: Vec<MaybeUninit<u8>>,
}

/// The columns' starts and rows, for a plan that is not supernodal. Each column starts with its diagonal entry.
fn columns(plan: &SymbolicCholesky<usize>) -> Option<(&[usize], &[usize])> {
    match plan.raw() {
        SymbolicCholeskyRaw::Simplicial(plan) => Some((plan.col_ptr(), plan.row_idx())),
        SymbolicCholeskyRaw::Supernodal(_) => None,
    }
}

fn factorise_by<T: faer::traits::RealField>(
    plan: &SymbolicCholesky<usize>,
    matrix: SparseColMatRef<'_, usize, T>,
    values: &mut [T],
    stack: &mut MemStack,
) -> bool {
    plan.factorize_numeric_llt(
        values,
        matrix,
        Side::Lower,
        Default::default(),
        Par::Seq,
        stack,
        Default::default(),
    )
    .is_ok()
}

impl PatternCholesky {
    /// For a lower triangle in compressed columns. `None` if the factor would be too large.
    pub fn new(starts: Vec<usize>, rows: Vec<usize>) -> Option<Self> {
        let dim = starts.len() - 1;
        let pattern = Pattern { starts, rows };
        let plan = |threshold| {
            let params = CholeskySymbolicParams {
                supernodal_flop_ratio_threshold: threshold,
                ..Default::default()
            };
            factorize_symbolic_cholesky(pattern.view(), Side::Lower, SymmetricOrdering::Amd, params)
                .ok()
        };
        // A supernodal plan is small however large the factor is. It stores up to twice the entries.
        if plan(SupernodalThreshold::FORCE_SUPERNODAL)?.len_val() > 2 * MAX_FILL {
            return None;
        }
        let plan = plan(SupernodalThreshold::FORCE_SIMPLICIAL)?;
        let lengths = columns(&plan)?
            .0
            .windows(2)
            .map(|span| (span[1] - span[0]) as f64);
        let sparse_work: f64 = lengths.map(|length| 0.5 * length * length).sum();
        let dense_work = (dim as f64).powi(3) / 6.0 / DENSE_SPEED;
        let needed = plan.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        Some(Self {
            pattern: Arc::new(pattern),
            sparse: SparseFactor {
                values: Vec::new(),
                stack: vec![MaybeUninit::uninit(); needed.unaligned_bytes_required()],
                plan: Arc::new(plan),
            },
            dense: (dense_work < sparse_work).then(|| (Cholesky::new(dim), true)),
            multiplications: (sparse_work, dense_work),
        })
    }

    /// The time of a factorisation, in scalar multiplications.
    pub fn multiplications(&self) -> f64 {
        self.multiplications.0.min(self.multiplications.1)
    }

    /// The same, for [`factorise_precisely`](Self::factorise_precisely).
    pub fn precise_multiplications(&self) -> f64 {
        QUADRUPLE_COST * self.multiplications.0
    }

    fn factor(&self) -> Factor<'_> {
        match &self.dense {
            Some((dense, true)) => Factor::Dense(dense),
            _ => Factor::Sparse(&self.sparse),
        }
    }

    /// The rows of one column of the pattern.
    pub fn column(&self, j: usize) -> &[usize] {
        &self.pattern.rows[self.pattern.starts[j]..self.pattern.starts[j + 1]]
    }

    /// Factorises the matrix with these entries, in the pattern's order. Returns whether it was positive definite.
    pub fn factorise(&mut self, entries: &[f64]) -> bool {
        let pattern = &*self.pattern;
        if let Some((dense, is_last)) = &mut self.dense {
            *is_last = true;
            dense.values().fill(0.0);
            let mut matrix = dense.matrix();
            for (j, span) in pattern.starts.windows(2).enumerate() {
                for k in span[0]..span[1] {
                    matrix[(pattern.rows[k], j)] = entries[k];
                }
            }
            return dense.factorise();
        }
        let SparseFactor {
            plan,
            values,
            stack,
        } = &mut self.sparse;
        values.resize(plan.len_val(), 0.0);
        let matrix = SparseColMatRef::new(pattern.view(), entries);
        factorise_by(plan, matrix, values, MemStack::new_any(stack))
    }

    /// After [`factorise`](Self::factorise) of these entries: the least ratio of a pivot to its diagonal entry.
    /// Each column of the pattern must start on the diagonal.
    pub fn least_pivot_share(&self, entries: &[f64]) -> f64 {
        let share = |j: usize, root: f64| root * root / entries[self.pattern.starts[j]];
        let order = self.sparse.plan.perm().map(|order| order.arrays().0);
        let at = |k: usize| match self.factor() {
            Factor::Dense(dense) => share(k, dense.diagonal(k)),
            Factor::Sparse(sparse) => share(order.map_or(k, |order| order[k]), sparse.column(k).0),
        };
        (0..self.pattern.starts.len() - 1)
            .map(at)
            .fold(1.0, f64::min)
    }

    /// The same in quadruple precision, for a matrix whose entries cancel. R is as ill-conditioned as the root of P
    /// alone, so it is rounded to doubles.
    pub fn factorise_precisely(&mut self, entries: &[fx128]) -> bool {
        let plan = &*self.sparse.plan;
        let needed = plan.factorize_numeric_llt_scratch::<fx128>(Par::Seq, Default::default());
        let mut values = vec![fx128::ZERO; plan.len_val()];
        let matrix = SparseColMatRef::new(self.pattern.view(), entries);
        let is_definite = factorise_by(
            plan,
            matrix,
            &mut values,
            MemStack::new(&mut MemBuffer::new(needed)),
        );
        self.sparse.values.clear();
        self.sparse
            .values
            .extend(values.iter().map(|value| value.0));
        if let Some((_, is_last)) = &mut self.dense {
            *is_last = false;
        }
        is_definite
    }

    /// x becomes R⁻¹·x.
    pub fn forward(&self, x: &mut [f64]) {
        match self.factor() {
            Factor::Dense(dense) => dense.forward(x),
            Factor::Sparse(sparse) => {
                sparse.permute(x, false);
                for j in 0..x.len() {
                    let (diagonal, below) = sparse.column(j);
                    x[j] /= diagonal;
                    let solved = x[j];
                    below.for_each(|(i, entry)| x[i] -= entry * solved);
                }
            }
        }
    }

    /// x becomes R⁻ᵀ·x. That turns standard normals into a draw of precision P.
    pub fn backward(&self, x: &mut [f64]) {
        match self.factor() {
            Factor::Dense(dense) => dense.backward(x),
            Factor::Sparse(sparse) => {
                for j in (0..x.len()).rev() {
                    let (diagonal, below) = sparse.column(j);
                    let known: f64 = below.map(|(i, entry)| entry * x[i]).sum();
                    x[j] = (x[j] - known) / diagonal;
                }
                sparse.permute(x, true);
            }
        }
    }

    /// x becomes Rᵀ·x.
    pub fn transpose_multiply(&self, x: &mut [f64]) {
        match self.factor() {
            Factor::Dense(dense) => dense.transpose_multiply(x),
            Factor::Sparse(sparse) => {
                sparse.permute(x, false);
                for j in 0..x.len() {
                    let (diagonal, below) = sparse.column(j);
                    x[j] = diagonal * x[j] + below.map(|(i, entry)| entry * x[i]).sum::<f64>();
                }
            }
        }
    }

    /// log det R.
    pub fn log_determinant(&self) -> f64 {
        match self.factor() {
            Factor::Dense(dense) => dense.log_determinant(),
            Factor::Sparse(sparse) => (0..sparse.plan.ncols())
                .map(|j| sparse.column(j).0.ln())
                .sum(),
        }
    }
}

impl SparseFactor {
    /// The diagonal entry, and the rows and entries below it.
    fn column(&self, j: usize) -> (f64, impl Iterator<Item = (usize, f64)>) {
        let (starts, rows) = columns(&self.plan).unwrap_or_default();
        let below = starts[j] + 1..starts[j + 1];
        let entries = self.values[below.clone()].iter().copied();
        (
            self.values[starts[j]],
            rows[below].iter().copied().zip(entries),
        )
    }

    /// Into the factor's order, or back out of it.
    fn permute(&self, x: &mut [f64], is_back: bool) {
        let Some(permutation) = self.plan.perm() else {
            return;
        };
        let (forward, back) = permutation.arrays();
        with_scratch(x.len(), |earlier| {
            earlier.copy_from_slice(x);
            for (x, &source) in x.iter_mut().zip(if is_back { back } else { forward }) {
                *x = earlier[source];
            }
        });
    }
}
