//! Repeated Cholesky factorisation of matrices that share one sparse pattern, on faer.

use crate::cholesky::Cholesky;
use crate::scratch::with_scratch;
use faer::dyn_stack::MemStack;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Par, Side};
use std::mem::MaybeUninit;
use std::sync::Arc;

/// The most numbers that a factor may hold, which is 400 MB with their rows.
const MOST_FILL: usize = 25_000_000;
/// A dense factorisation does this many multiplications in the time that a sparse one takes for one.
const DENSE_SPEED: f64 = 12.0;

/// P = R·Rᵀ, where R is a lower triangular matrix with its rows permuted.
#[derive(Clone)]
pub struct PatternCholesky {
    pattern: Arc<Pattern>,
    factor: Factor,
    multiplications: f64,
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

#[derive(Clone)]
enum Factor {
    Dense(Cholesky),
    Sparse(SparseFactor),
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
        if plan(SupernodalThreshold::FORCE_SUPERNODAL)?.len_val() > 2 * MOST_FILL {
            return None;
        }
        let plan = plan(SupernodalThreshold::FORCE_SIMPLICIAL)?;
        let lengths = columns(&plan)?
            .0
            .windows(2)
            .map(|span| (span[1] - span[0]) as f64);
        let sparse_work: f64 = lengths.map(|length| 0.5 * length * length).sum();
        let dense_work = (dim as f64).powi(3) / 6.0 / DENSE_SPEED;
        let factor = if dense_work < sparse_work {
            Factor::Dense(Cholesky::new(dim))
        } else {
            let needed = plan.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
            Factor::Sparse(SparseFactor {
                values: vec![0.0; plan.len_val()],
                stack: vec![MaybeUninit::uninit(); needed.unaligned_bytes_required()],
                plan: Arc::new(plan),
            })
        };
        Some(Self {
            pattern: Arc::new(pattern),
            factor,
            multiplications: sparse_work.min(dense_work),
        })
    }

    /// The time of a factorisation, in scalar multiplications.
    pub fn multiplications(&self) -> f64 {
        self.multiplications
    }

    /// The rows of one column of the pattern.
    pub fn column(&self, j: usize) -> &[usize] {
        &self.pattern.rows[self.pattern.starts[j]..self.pattern.starts[j + 1]]
    }

    /// Factorises the matrix with these entries, in the pattern's order. Returns whether it was positive definite.
    pub fn factorise(&mut self, entries: &[f64]) -> bool {
        let pattern = &*self.pattern;
        match &mut self.factor {
            Factor::Dense(dense) => {
                dense.values().fill(0.0);
                let mut matrix = dense.matrix();
                for (j, span) in pattern.starts.windows(2).enumerate() {
                    for k in span[0]..span[1] {
                        matrix[(pattern.rows[k], j)] = entries[k];
                    }
                }
                dense.factorise()
            }
            Factor::Sparse(sparse) => sparse
                .plan
                .factorize_numeric_llt(
                    &mut sparse.values,
                    SparseColMatRef::new(pattern.view(), entries),
                    Side::Lower,
                    Default::default(),
                    Par::Seq,
                    MemStack::new_any(&mut sparse.stack),
                    Default::default(),
                )
                .is_ok(),
        }
    }

    /// x becomes R⁻¹·x.
    pub fn forward(&self, x: &mut [f64]) {
        match &self.factor {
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
        match &self.factor {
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

    /// log det R.
    pub fn log_determinant(&self) -> f64 {
        match &self.factor {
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
