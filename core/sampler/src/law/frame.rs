//! Coordinates on a region's flat.
//!
//! The variables are x and the inequalities' values. Some of them are free, and decide the others. The narrowest are
//! chosen, so that a thin slab lies along an axis and no small number is the difference of large ones.
//!
//! Variables that move in proportion share a facet. A vector y has an entry for each facet: first the free ones, then
//! the others that have a wall, then the rest. Each variable is its origin plus a multiple of its facet's entry.

use super::constraints::{Constraints, as_columns, interval};
use super::density::Law;
use super::region::{Echelon, Names, Row};
use crate::base::cost;
use csample_api::{Error, ErrorKind, Matrix, Random, Result};
use csample_numeric::design::{column_axpy, column_dot, product_cost};
use csample_numeric::vector::{Across, vectorized};
use std::sync::Arc;

/// Rows are parallel if their entries, scaled alike, differ by less than this share.
const PARALLEL: f64 = 1e-13;
/// The basis may have this many entries, and this many more for each entry of the rows and each variable.
const MAX_ENTRIES: usize = 8_000_000;
const MAX_FILL: usize = 20;
/// A wall that is this many times as far as the median one stands for no wall.
const REMOTE: f64 = 1e9;
/// A variable with no wall is taken to be this many times as wide as the widest that has one.
const UNWALLED_WIDTH: f64 = 1e3;

/// A variable's facet, and its multiple of that.
#[derive(Clone, Copy, Default)]
pub struct Member {
    pub facet: usize,
    pub ratio: f64,
}

pub struct Frame {
    pub region: Arc<Constraints>,
    /// The numbers of free facets, and of all.
    pub dimension: usize,
    pub facets: usize,
    /// For each facet past the free ones, a column of its multiples of them.
    pub basis: Matrix,
    /// For each variable.
    pub origin: Vec<f64>,
    pub members: Vec<Member>,
    /// The variable of each free facet.
    free: Vec<usize>,
}

/// The target's constraints; or if it has none, those of g's bounds alone.
pub fn region_of(law: Law<'_>) -> Result<Arc<Constraints>> {
    match law.constraints {
        Some(constraints) => Ok(constraints.clone()),
        None => Constraints::new(None, law.f, law.g, Names::default()).map(Arc::new),
    }
}

impl Constraints {
    /// The variables at `x`.
    pub fn variables(&self, x: &[f64]) -> Vec<f64> {
        let mut variables = x.to_vec();
        variables.resize(x.len() + self.lower.len(), 0.0);
        self.apply(x, &mut variables[x.len()..]);
        variables
    }

    fn bounds_of(&self, variable: usize, law: Law<'_>) -> (f64, f64) {
        match variable.checked_sub(law.dim()) {
            Some(row) => (self.lower[row], self.upper[row]),
            None => interval(law.g, variable),
        }
    }

    /// Whether `x` keeps off the bounds of the coordinates that move.
    pub fn is_within_bounds(&self, x: &[f64], law: Law<'_>) -> bool {
        (0..x.len()).filter(|&i| self.fixed[i].is_none()).all(|i| {
            let (lower, upper) = interval(law.g, i);
            lower < x[i] && x[i] < upper
        })
    }

    /// A guess at each variable's spread about a central point: the distance to its nearer wall, or less under a
    /// curvature of f.
    pub fn widths(&self, x: &[f64], curvatures: &[f64], law: Law<'_>) -> Vec<f64> {
        let distance = |(variable, value): (usize, &f64)| {
            let (lower, upper) = self.bounds_of(variable, law);
            (value - lower).min(upper - value)
        };
        let mut widths: Vec<f64> = self.variables(x).iter().enumerate().map(distance).collect();
        for (width, curvature) in widths.iter_mut().zip(curvatures) {
            *width = width.min(curvature.sqrt().recip());
        }
        let mut usable: Vec<f64> = widths
            .iter()
            .copied()
            .filter(|width| width.is_normal() && *width > 0.0)
            .collect();
        usable.sort_by(f64::total_cmp);
        let median = usable
            .get(usable.len().saturating_sub(1) / 2)
            .copied()
            .unwrap_or(1.0);
        let widest = usable
            .iter()
            .copied()
            .rfind(|&width| width < REMOTE * median)
            .unwrap_or(median);
        let narrowest = usable.first().copied().unwrap_or(median);
        widths
            .iter()
            .map(|width| width.min(UNWALLED_WIDTH * widest).max(narrowest))
            .collect()
    }
}

/// For each row, the first of the `order` that is parallel to it. A random projection brings those together.
fn first_parallels(rows: &[Row], order: &[usize], width: usize) -> Vec<usize> {
    let mut rng = Random::new(0, 0);
    let weights: Vec<f64> = (0..width).map(|_| 1.0 + rng.uniform()).collect();
    let key = |row: &Row| row.iter().map(|&(k, _)| weights[k]).sum::<f64>().to_bits();
    let are_parallel = |a: &Row, b: &Row| {
        let ratio = a[0].1 / b[0].1;
        let agree = |(a, b): (&(usize, f64), &(usize, f64))| {
            a.0 == b.0 && (a.1 - ratio * b.1).abs() <= PARALLEL * a.1.abs()
        };
        a.len() == b.len() && a.iter().zip(b).all(agree)
    };
    let mut leaders = std::collections::HashMap::<u64, Vec<usize>>::new();
    let mut firsts: Vec<usize> = (0..rows.len()).collect();
    for &row in order {
        let alike = leaders.entry(key(&rows[row])).or_default();
        match alike
            .iter()
            .find(|&&leader| are_parallel(&rows[row], &rows[leader]))
        {
            Some(&leader) => firsts[row] = leader,
            None => alike.push(row),
        }
    }
    firsts
}

impl Frame {
    /// The frame about a point `x` of the flat, for variables of these widths. A variable may be tied in place of one
    /// that is 1/`pivot_share` times as wide, if that is sparser.
    pub fn new(
        region: Arc<Constraints>,
        x: &[f64],
        widths: &[f64],
        pivot_share: f64,
        law: Law<'_>,
    ) -> Result<Self> {
        let dim = x.len();
        let is_fixed = |variable: usize| variable < dim && region.fixed[variable].is_some();
        let x: Vec<f64> = x
            .iter()
            .zip(&region.fixed)
            .map(|(&x, fixed)| fixed.unwrap_or(x))
            .collect();
        let mut rows: Vec<Row> = region.ties().map(|tie| tie.row.clone()).collect();
        let mut residuals: Vec<f64> = region.ties().map(|tie| -tie.slack(&x)).collect();
        for k in 0..region.lower.len() {
            let moving = region.row(k).into_iter().filter(|entry| !is_fixed(entry.0));
            rows.push(moving.chain([(dim + k, -1.0)]).collect());
            residuals.push(0.0);
        }
        let too_large = || {
            Error::new(
                ErrorKind::Unsupported,
                "the region has no basis that is small enough to hold",
            )
        };
        let echelon = Echelon::of_independent(&Vec::from_iter(&rows), widths, pivot_share)
            .ok_or_else(too_large)?;
        let size = widths.len() + rows.iter().map(Vec::len).sum::<usize>();
        let mut basis = echelon
            .null_basis(MAX_ENTRIES + MAX_FILL * size)
            .ok_or_else(too_large)?;
        let mut origin = region.variables(&x);
        origin
            .iter_mut()
            .zip(echelon.solve(&residuals))
            .for_each(|(origin, change)| *origin += change);

        // A fixed coordinate is in no row, so the factorisation took it to be free.
        let columns = echelon.free();
        let free: Vec<usize> = columns
            .iter()
            .copied()
            .filter(|&variable| !is_fixed(variable))
            .collect();
        for (variable, row) in basis.iter_mut().enumerate() {
            row.retain(|_| !is_fixed(variable));
            row.iter_mut()
                .for_each(|(k, _)| *k = free.partition_point(|&other| other < columns[*k]));
        }
        let has_wall = |&variable: &usize| {
            let (lower, upper) = region.bounds_of(variable, law);
            lower.is_finite() || upper.is_finite()
        };
        let is_tied = |variable: &usize| {
            !basis[*variable].is_empty() && free.binary_search(variable).is_err()
        };
        let (walled, unwalled): (Vec<usize>, Vec<usize>) =
            (0..basis.len()).filter(is_tied).partition(has_wall);
        let order = [&free[..], &walled, &unwalled].concat();
        let firsts = first_parallels(&basis, &order, free.len());

        let mut members = vec![Member::default(); basis.len()];
        let mut leaders = Vec::new();
        for &variable in &order {
            let first = firsts[variable];
            let facet = if first == variable {
                leaders.len()
            } else {
                members[first].facet
            };
            leaders.extend((first == variable).then_some(variable));
            let ratio = echelon.unit(variable) * basis[variable][0].1 / basis[first][0].1;
            members[variable] = Member { facet, ratio };
        }
        let tied = &leaders[free.len()..];
        Ok(Self {
            dimension: free.len(),

            facets: leaders.len(),
            basis: as_columns(tied.iter().map(|&variable| &basis[variable]), free.len()),
            region,
            origin,
            members,
            free,
        })
    }

    /// The lower and the upper bound of each facet.
    pub fn intervals(&self, law: Law<'_>) -> (Vec<f64>, Vec<f64>) {
        let mut lower = vec![f64::NEG_INFINITY; self.facets];
        let mut upper = vec![f64::INFINITY; self.facets];
        for (variable, &Member { facet, ratio }) in self
            .members
            .iter()
            .enumerate()
            .filter(|(_, tie)| tie.ratio != 0.0)
        {
            let bounds = self.region.bounds_of(variable, law);
            let [a, b] = [bounds.0, bounds.1].map(|bound| (bound - self.origin[variable]) / ratio);
            lower[facet] = lower[facet].max(a.min(b));
            upper[facet] = upper[facet].min(a.max(b));
        }
        (lower, upper)
    }

    /// Writes the free entries of `y` at `x`.
    pub fn locate(&self, x: &[f64], y: &mut [f64]) {
        for (y, &variable) in y.iter_mut().zip(&self.free) {
            let value = match variable.checked_sub(x.len()) {
                Some(row) => column_dot(&self.region.normals, row, x),
                None => x[variable],
            };
            *y = (value - self.origin[variable]) / self.members[variable].ratio;
        }
    }

    /// Completes `y`, as far as it goes, from its free entries.
    pub fn lift(&self, y: &mut [f64]) {
        let (free, tied) = y.split_at_mut(self.dimension);
        for (k, entry) in tied.iter_mut().enumerate() {
            *entry = column_dot(&self.basis, k, free);
        }
    }

    /// Writes a whole `y` for a chain in each lane, given its free entries.
    #[inline]
    pub fn lift_across(&self, y: &mut [Across], free_entry: impl Fn(usize) -> Across) {
        let (free, tied) = y.split_at_mut(self.dimension);
        for (k, entry) in free.iter_mut().enumerate() {
            *entry = free_entry(k);
        }
        vectorized(
            #[inline(always)]
            || {
                for (k, entry) in tied.iter_mut().enumerate() {
                    *entry = match &self.basis {
                        Matrix::Dense(basis) => Across::combination(basis.column(k), |i| free[i]),
                        Matrix::Sparse(basis) => {
                            let (rows, rates) = basis.column(k);
                            Across::combination(rates, |i| free[rows[i] as usize])
                        }
                    };
                }
            },
        );
    }

    /// Writes the x of a complete `y`, whether or not that is within the walls.
    pub fn position(&self, y: &[f64], x: &mut [f64]) {
        for ((x, origin), member) in x.iter_mut().zip(&self.origin).zip(&self.members) {
            *x = origin + y.get(member.facet).map_or(0.0, |y| member.ratio * y);
        }
    }

    /// Writes each facet's share of a gradient in x.
    pub fn share(&self, gradient: &[f64], shares: &mut [f64]) {
        shares.fill(0.0);
        for (slope, member) in gradient
            .iter()
            .zip(&self.members)
            .filter(|(_, tie)| tie.ratio != 0.0)
        {
            shares[member.facet] += member.ratio * slope;
        }
    }

    /// Writes each facet's share of a diagonal Hessian in x.
    pub fn share_curvatures(&self, curvatures: &[f64], shares: &mut [f64]) {
        let scaled: Vec<f64> = curvatures
            .iter()
            .zip(&self.members)
            .map(|(curvature, member)| curvature * member.ratio)
            .collect();
        self.share(&scaled, shares);
    }

    /// Whether the flat is still that of a law that a host has changed.
    pub fn suits(&self, law: Law<'_>) -> bool {
        let fixed_by_g = |i: usize| law.is_fixed_at(i).then(|| interval(law.g, i).0);
        match law.constraints {
            Some(constraints) => Arc::ptr_eq(constraints, &self.region),
            None => {
                self.region.lower.is_empty()
                    && (0..law.dim()).all(|i| self.region.fixed[i] == fixed_by_g(i))
            }
        }
    }

    /// Turns the facets' shares into the gradient in the free ones, which it leaves in their entries.
    pub fn gather(&self, shares: &mut [f64]) {
        let (free, tied) = shares.split_at_mut(self.dimension);
        for (k, &share) in tied.iter().enumerate().filter(|(_, share)| **share != 0.0) {
            column_axpy(&self.basis, k, share, free);
        }
    }

    /// Each variable's width, from its facet's.
    pub fn variable_widths(&self, of_facets: &[f64]) -> Vec<f64> {
        let width = |member: &Member| {
            of_facets
                .get(member.facet)
                .map_or(0.0, |width| (member.ratio * width).abs())
        };
        self.members.iter().map(width).collect()
    }

    /// The work of a [`lift`](Self::lift) and a [`position`](Self::position).
    pub fn work(&self) -> f64 {
        cost::frame_product(product_cost(&self.basis), self.members.len())
    }
}
