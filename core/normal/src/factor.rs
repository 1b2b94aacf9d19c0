//! Cholesky's factor of the correlations, in an order that suits the box.
//!
//! Each step takes one variable as its pivot. A variable that the pivots so far decide is dependent: its bounds narrow the
//! interval of the last of them (Genz and Kwong 2000).

use crate::law::Region;
use csample_api::{Error, Result};
use csample_numeric::vector::{LINE, axpy, combine_columns, normal, padded};
use csample_numeric::with_scratch;
use csample_numeric::work::Spend;
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};

/// A variable is dependent once the pivots leave it this share of its variance.
const NEGLIGIBLE: f64 = 1e-11;
/// Entries saved with six digits can leave this much of a correlation over, with either sign.
const MAX_LEFT_OVER: f64 = 2e-5;
/// A pivot has at least this share of the largest variance left, lest it magnify rounding. Many such pivots in a row
/// can still spoil a singular matrix, which then gets the second share.
const LEAST_PIVOT_SHARES: [f64; 2] = [1e-3, 0.9];
/// Log masses this close count as a tie, which the given order breaks. So a symmetric problem is not where the order changes.
const TIE: f64 = 0.02;
/// The rest of the matrix is brought up to date after this many steps, by one product.
const PANEL: usize = 32;
/// Stands for the span of an interval whose bounds are equal.
pub const POINT: f64 = 1e-100;

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Given,
    /// Each step takes the variable with the least mass, given the means of those before (Gibson, Glasbey and Elston 1994).
    TightestFirst,
}

/// x − mean = scale·(z of the step + Σ coefficient·z over the steps before it).
pub struct Dependent {
    pub variable: usize,
    pub step: usize,
    pub scale: f64,
    pub coefficients: Vec<f64>,
    pub is_bounded: bool,
    /// Whether it is a multiple of its step's pivot.
    pub is_parallel: bool,
}

impl Dependent {
    /// Whether it narrows its step's interval by an amount that varies.
    pub fn cuts(&self) -> bool {
        self.is_bounded && !self.is_parallel
    }
}

pub struct Factor {
    pub dim: usize,
    /// The pivot of each step, and its standard deviation given those before.
    pub pivots: Vec<usize>,
    pub scales: Vec<f64>,
    /// The first steps have the pivots with bounds.
    pub bounded: usize,
    /// The factor with each row divided by its diagonal, in columns that are `dim` apart.
    unit: Vec<f64>,
    /// In the order of their steps.
    pub dependents: Vec<Dependent>,
    /// The variables with no variance.
    pub constants: Vec<usize>,
}

/// A variable that is no pivot yet, in units of its standard deviation.
#[derive(Clone, Copy)]
struct Waiting {
    variable: usize,
    sd: f64,
    lower: f64,
    upper: f64,
    span: f64,
    /// Given the steps so far, with their z at its mean.
    mean: f64,
    variance: f64,
    /// The step that made it dependent.
    decided_by: Option<usize>,
}

impl Waiting {
    fn is_bounded(&self) -> bool {
        self.lower.is_finite() || self.upper.is_finite()
    }
}

impl Factor {
    pub fn new(
        covariance: MatRef<'_, f64>,
        region: &Region,
        order: Order,
        spend: Spend<'_>,
    ) -> Result<Self> {
        for least_share in LEAST_PIVOT_SHARES {
            if let Some(factor) =
                Self::with_pivots(covariance, region, (order, least_share), spend)?
            {
                return Ok(factor);
            }
        }
        let cause = "is not positive definite, or even semidefinite: it has a negative eigenvalue";
        Err(Error::invalid("covariance", cause))
    }

    /// `None` if the factor leaves too much over.
    fn with_pivots(
        covariance: MatRef<'_, f64>,
        region: &Region,
        (order, least_share): (Order, f64),
        spend: Spend<'_>,
    ) -> Result<Option<Self>> {
        let dim = covariance.nrows();
        let mut rows =
            Vec::from_iter((0..dim).map(|i| waiting(i, covariance[(i, i)].sqrt(), region)));
        let mut matrix = correlations(covariance, &rows);
        let mut rank = 0;
        while let Some((pivot, mean)) = choose(&rows[rank..], order, least_share) {
            swap(&mut matrix, dim, rank, rank + pivot);
            rows.swap(rank, rank + pivot);
            eliminate(&mut matrix, &mut rows, rank, mean);
            rank += 1;
            if rank % PANEL == 0 {
                update_rest(&mut matrix, dim, rank - PANEL..rank);
                spend(0.05 * (PANEL * (dim - rank).pow(2)) as f64)?;
            }
        }
        update_rest(&mut matrix, dim, rank - rank % PANEL..rank);
        let is_slight = |j: usize| {
            matrix[j * dim + j..(j + 1) * dim]
                .iter()
                .all(|entry| entry.abs() <= MAX_LEFT_OVER)
        };
        let is_complete = (rank..dim).all(is_slight);
        let is_central = region.noncentrality.is_empty();
        Ok(is_complete.then(|| Self::from_elimination(matrix, &rows, rank, is_central)))
    }

    fn from_elimination(
        mut matrix: Vec<f64>,
        rows: &[Waiting],
        rank: usize,
        is_central: bool,
    ) -> Self {
        let dim = rows.len();
        let scales = Vec::from_iter((0..rank).map(|k| rows[k].sd * matrix[k * dim + k]));
        let inverses = Vec::from_iter((0..rank).map(|k| matrix[k * dim + k].recip()));
        for k in 0..rank {
            let column = &mut matrix[k * dim + k..k * dim + rank];
            column
                .iter_mut()
                .zip(&inverses[k..])
                .for_each(|(entry, inverse)| *entry *= inverse);
        }
        let mut dependents = Vec::new();
        let mut constants = Vec::new();
        for (i, row) in rows.iter().enumerate().skip(rank) {
            let Some(step) = row.decided_by else {
                constants.push(row.variable);
                continue;
            };
            let last = matrix[step * dim + i];
            let coefficients = Vec::from_iter((0..step).map(|k| matrix[k * dim + i] / last));
            let is_same =
                |k: usize| ((coefficients[k] - matrix[k * dim + step]) * last).abs() < NEGLIGIBLE;
            dependents.push(Dependent {
                variable: row.variable,
                step,
                scale: row.sd * last,
                is_bounded: row.is_bounded(),
                is_parallel: is_central && (0..step).all(is_same),
                coefficients,
            });
        }
        dependents.sort_by_key(|dependent| dependent.step);
        Self {
            dim,
            pivots: Vec::from_iter(rows[..rank].iter().map(|row| row.variable)),
            scales,
            bounded: rows[..rank]
                .iter()
                .take_while(|row| row.is_bounded())
                .count(),
            unit: matrix,
            dependents,
            constants,
        }
    }

    pub fn rank(&self) -> usize {
        self.pivots.len()
    }

    /// Only the entries below the diagonal have a meaning.
    pub fn unit(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.unit, self.dim, self.dim).subrows(0, self.rank())
    }

    /// The coefficient of an earlier step's z in a step's centre.
    #[inline(always)]
    pub fn entry(&self, step: usize, earlier: usize) -> f64 {
        self.unit[earlier * self.dim + step]
    }

    /// A step's coefficients in the later steps that have bounds.
    #[inline(always)]
    pub fn below(&self, step: usize) -> &[f64] {
        &self.unit[step * self.dim..][step + 1..self.bounded]
    }

    /// The variance of each bounded step's centre, if the z were standard.
    pub fn couplings(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.bounded];
        for k in 0..self.bounded {
            sums[k + 1..]
                .iter_mut()
                .zip(self.below(k))
                .for_each(|(sum, entry)| *sum += entry * entry);
        }
        sums
    }

    pub fn has_cuts(&self) -> bool {
        self.dependents.iter().any(Dependent::cuts)
    }
}

fn waiting(variable: usize, sd: f64, region: &Region) -> Waiting {
    let (lower, upper) = (region.lower[variable], region.upper[variable]);
    Waiting {
        variable,
        sd,
        lower: (lower - region.mean[variable]) / sd,
        upper: (upper - region.mean[variable]) / sd,
        span: ((upper - lower) / sd).max(POINT),
        mean: 0.0,
        variance: f64::from(sd > 0.0),
        decided_by: None,
    }
}

/// The lower triangle, by columns.
fn correlations(covariance: MatRef<'_, f64>, rows: &[Waiting]) -> Vec<f64> {
    let dim = rows.len();
    // A variable with no variance must have no covariance either, so any that it has is magnified.
    let inverses = Vec::from_iter(rows.iter().map(|row| {
        if row.sd > 0.0 {
            row.sd.recip()
        } else {
            POINT.recip()
        }
    }));
    let mut matrix = vec![0.0; dim * dim];
    for (j, column) in matrix.chunks_exact_mut(dim.max(1)).enumerate() {
        let given = covariance.col(j).subrows(j, dim - j);
        for ((entry, given), inverse) in
            column[j..].iter_mut().zip(given.iter()).zip(&inverses[j..])
        {
            *entry = given * inverse * inverses[j];
        }
    }
    matrix
}

/// The next pivot, and the mean of its z. Variables with bounds come first.
fn choose(rows: &[Waiting], order: Order, least_share: f64) -> Option<(usize, f64)> {
    let is_free = |row: &Waiting| row.decided_by.is_none() && row.variance > 0.0;
    let widest = |has_bounds: bool| {
        let kin =
            (0..rows.len()).filter(|&i| is_free(&rows[i]) && rows[i].is_bounded() == has_bounds);
        kin.max_by(|&a, &b| rows[a].variance.total_cmp(&rows[b].variance))
    };
    let (has_bounds, widest) = widest(true)
        .map(|i| (true, i))
        .or_else(|| widest(false).map(|i| (false, i)))?;
    let least = least_share * rows[widest].variance;
    let is_eligible = |i: &usize| {
        is_free(&rows[*i]) && rows[*i].is_bounded() == has_bounds && rows[*i].variance >= least
    };
    let eligible = (0..rows.len()).filter(is_eligible);
    if order == Order::Given || !has_bounds {
        return eligible.min_by_key(|&i| rows[i].variable).map(|i| (i, 0.0));
    }
    let len = padded(rows.len());
    with_scratch(6 * len, |scratch| {
        let mut parts = scratch.chunks_exact_mut(len.max(LINE));
        let [a, b, span, log_mass, mean, deficit] =
            [(); 6].map(|()| parts.next().unwrap_or_default());
        a.fill(-1.0);
        b.fill(1.0);
        span.fill(2.0);
        for i in eligible.clone() {
            let (row, inverse) = (&rows[i], rows[i].variance.sqrt().recip());
            (a[i], b[i], span[i]) = (
                (row.lower - row.mean) * inverse,
                (row.upper - row.mean) * inverse,
                row.span * inverse,
            );
        }
        normal::moments(a, b, span, [log_mass, mean, deficit]);
        let tightest = eligible.clone().map(|i| log_mass[i]).fold(0.0, f64::min);
        let ties = eligible.filter(|&i| log_mass[i] <= tightest + TIE * tightest.abs().min(1.0));
        let pivot = ties.min_by_key(|&i| rows[i].variable).unwrap_or(widest);
        Some((pivot, mean[pivot]))
    })
}

/// Exchanges the variables k ≤ p in the lower triangle.
fn swap(matrix: &mut [f64], dim: usize, k: usize, p: usize) {
    if k == p {
        return;
    }
    (0..k).for_each(|j| matrix.swap(j * dim + k, j * dim + p));
    matrix.swap(k * dim + k, p * dim + p);
    (k + 1..p).for_each(|i| matrix.swap(k * dim + i, i * dim + p));
    (p + 1..dim).for_each(|i| matrix.swap(k * dim + i, p * dim + i));
}

/// Makes column k of the factor, whose z has this mean.
fn eliminate(matrix: &mut [f64], rows: &mut [Waiting], k: usize, mean: f64) {
    let dim = rows.len();
    let first = k - k % PANEL;
    let (done, rest) = matrix.split_at_mut(k * dim);
    let column = &mut rest[k..dim];
    if first < k {
        let mut weights = [0.0; PANEL];
        (first..k).for_each(|j| weights[j - first] = done[j * dim + k]);
        with_scratch(column.len(), |explained| {
            combine_columns(
                &done[first * dim + k..],
                dim,
                &weights[..k - first],
                explained,
            );
            axpy(-1.0, explained, column);
        });
    }
    column[0] = rows[k].variance.sqrt();
    let inverse = column[0].recip();
    for (entry, row) in column[1..].iter_mut().zip(&mut rows[k + 1..]) {
        *entry *= inverse;
        row.mean += *entry * mean;
        let was_free = row.variance > NEGLIGIBLE;
        row.variance -= *entry * *entry;
        if was_free && row.variance <= NEGLIGIBLE {
            row.decided_by = Some(k);
        }
    }
}

/// Takes these columns' share from the variables after them.
fn update_rest(matrix: &mut [f64], dim: usize, columns: std::ops::Range<usize>) {
    let left = dim - columns.end;
    if left == 0 || columns.is_empty() {
        return;
    }
    let (done, rest) = MatMut::from_column_major_slice_mut(matrix, dim, dim)
        .subrows_mut(columns.end, left)
        .split_at_col_mut(columns.end);
    let panel = done.subcols_mut(columns.start, columns.len());
    let (full, panel) = (BlockStructure::Rectangular, panel.as_ref());
    matmul(
        rest,
        BlockStructure::TriangularLower,
        Accum::Add,
        panel,
        full,
        panel.transpose(),
        full,
        -1.0,
        Par::Seq,
    );
}
