//! Linear and quadratic programs, for the interior-point solver Clarabel (Goulart and Chen 2024).

use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus, ZeroConeT,
};

/// The residuals and the duality gap that the solver aims at.
const TOLERANCE: f64 = 1e-11;
const ROUGH_TOLERANCE: f64 = 1e-9;

/// The solver calls a program almost solved at residuals of 10⁻⁴. It counts as solved only within this.
const ALMOST_TOLERANCE: f64 = 1e-8;

/// Rows, columns and values.
pub type Entries = Vec<(usize, usize, f64)>;

/// The rows a·z = c, and then the rows a·z ≤ c.
#[derive(Clone, Default)]
pub struct Program {
    pub entries: Entries,
    pub limits: Vec<f64>,
    equalities: usize,
    /// Trades digits for about half of the time.
    pub is_rough: bool,
}

pub struct Solution {
    pub point: Vec<f64>,
    /// For each row.
    pub slacks: Vec<f64>,
    pub multipliers: Vec<f64>,
    /// False if the solver stalled, so that this is only its last iterate.
    pub is_optimal: bool,
    pub iterations: usize,
}

fn compress(rows: usize, cols: usize, entries: &Entries) -> CscMatrix<f64> {
    let (i, j, values) = entries.iter().copied().collect();
    CscMatrix::new_from_triplets(rows, cols, i, j, values)
}

impl Program {
    /// Equalities come before all inequalities.
    pub fn add_equality(&mut self, row: impl IntoIterator<Item = (usize, f64)>, level: f64) {
        self.add_inequality(row, level);
        self.equalities = self.limits.len();
    }

    pub fn add_inequality(&mut self, row: impl IntoIterator<Item = (usize, f64)>, limit: f64) {
        let number = self.limits.len();
        let entries = row.into_iter().filter(|entry| entry.1 != 0.0);
        self.entries.extend(entries.map(|(j, a)| (number, j, a)));
        self.limits.push(limit);
    }

    pub fn equalities(&self) -> usize {
        self.equalities
    }

    /// Minimises ½zᵀPz + costs·z, given P's upper triangle. `None` if the program is infeasible or unbounded.
    pub fn minimise(&self, upper_triangle: &Entries, costs: &[f64]) -> Option<Solution> {
        let cones = [
            ZeroConeT(self.equalities),
            NonnegativeConeT(self.limits.len() - self.equalities),
        ];
        let quadratic = compress(costs.len(), costs.len(), upper_triangle);
        let rows = compress(self.limits.len(), costs.len(), &self.entries);
        let tolerance = if self.is_rough {
            ROUGH_TOLERANCE
        } else {
            TOLERANCE
        };
        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: tolerance,
            tol_gap_rel: tolerance,
            tol_feas: tolerance,
            iterative_refinement_enable: !self.is_rough,
            ..DefaultSettings::default()
        };
        let mut solver =
            DefaultSolver::new(&quadratic, costs, &rows, &self.limits, &cones, settings).ok()?;
        solver.solve();
        let info = &solver.info;
        let residuals = info
            .res_primal
            .max(info.res_dual)
            .max(info.gap_abs.min(info.gap_rel));
        let is_optimal = match solver.solution.status {
            SolverStatus::Solved => true,
            SolverStatus::AlmostSolved => residuals < ALMOST_TOLERANCE,
            SolverStatus::MaxIterations
            | SolverStatus::InsufficientProgress
            | SolverStatus::NumericalError => false,
            _ => return None,
        };
        let solution = Solution {
            point: solver.solution.x,
            slacks: solver.solution.s,
            multipliers: solver.solution.z,
            iterations: solver.solution.iterations as usize,
            is_optimal,
        };
        let mut numbers = solution.point.iter().chain(&solution.multipliers);
        numbers.all(|number| number.is_finite()).then_some(solution)
    }
}
