//! A start inside the constraints, by two programs for the Clarabel solver.
//!
//! Both are in z = (x − x̄)/sd, about the anchor. The first finds the widest margin that any point has from the walls.
//! The second finds the point of least energy that keeps a little of that margin.

use super::anchor::Anchor;
use crate::target::{Constraints, Target, empty_region};
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, ZeroConeT};
use csample_api::{Error, ErrorKind, Hessian, Result};
use csample_numeric::vector::dot;

type Entries = Vec<(usize, usize, f64)>;

/// Unit rows a and limits c: first those of a·z = c, then those of a·z + margin ≤ c.
#[derive(Default)]
struct Program {
    entries: Entries,
    limits: Vec<f64>,
    equalities: usize,
}

fn compress(rows: usize, cols: usize, entries: &Entries) -> CscMatrix<f64> {
    let (i, j, values) = entries.iter().copied().collect();
    CscMatrix::new_from_triplets(rows, cols, i, j, values)
}

impl Program {
    fn new(constraints: &Constraints, target: Target<'_>, anchor: &Anchor, sds: &[f64]) -> Self {
        let mut program = Self::default();
        let add = |program: &mut Self, row: &[(usize, f64)], side: f64, bound: f64| {
            let length = row.iter().map(|&(i, a)| a * sds[i]).fold(0.0, f64::hypot);
            if bound.is_finite() {
                program.entries.extend(
                    row.iter()
                        .map(|&(i, a)| (program.limits.len(), i, side * a * sds[i] / length)),
                );
                program.limits.push(
                    side * (bound - row.iter().map(|&(i, a)| a * anchor.x[i]).sum::<f64>())
                        / length,
                );
            }
        };
        for (row, &level) in constraints.equalities.iter().zip(&constraints.levels) {
            add(
                &mut program,
                &row.iter()
                    .copied()
                    .enumerate()
                    .filter(|entry| entry.1 != 0.0)
                    .collect::<Vec<_>>(),
                1.0,
                level,
            );
        }
        program.equalities = program.limits.len();
        let mut add_both = |row: &[(usize, f64)], lower: f64, upper: f64| {
            [(-1.0, lower), (1.0, upper)].map(|(side, bound)| add(&mut program, row, side, bound))
        };
        for (k, (&lower, &upper)) in constraints.lower.iter().zip(&constraints.upper).enumerate() {
            let mut row = Vec::new();
            constraints.for_each_entry(k, |i, a| row.push((i, a)));
            add_both(&row, lower, upper);
        }
        if let Some((lower, upper)) = target.g.bounds() {
            (0..sds.len())
                .filter(|&i| sds[i] > 0.0 && !constraints.pinned.contains(&i))
                .for_each(|i| _ = add_both(&[(i, 1.0)], lower[i], upper[i]));
        }
        program
    }

    /// Minimises ½zᵀPz + reward·margin, with the margin as a last variable that lies within `margins`.
    fn solve(
        &self,
        dim: usize,
        upper_triangle: &Entries,
        reward: f64,
        margins: (f64, f64),
    ) -> Option<Vec<f64>> {
        let (mut entries, mut limits) = (self.entries.clone(), self.limits.clone());
        entries.extend((self.equalities..limits.len()).map(|row| (row, dim, 1.0)));
        for (side, limit) in [(-1.0, margins.0), (1.0, margins.1)]
            .into_iter()
            .filter(|limit| limit.1.is_finite())
        {
            entries.push((limits.len(), dim, side));
            limits.push(side * limit);
        }
        let cones = [
            ZeroConeT(self.equalities),
            NonnegativeConeT(limits.len() - self.equalities),
        ];
        let costs: Vec<f64> = (0..=dim)
            .map(|i| if i == dim { -reward } else { 0.0 })
            .collect();
        let (quadratic, rows) = (
            compress(dim + 1, dim + 1, upper_triangle),
            compress(limits.len(), dim + 1, &entries),
        );
        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: 1e-12,
            tol_feas: 1e-11,
            ..DefaultSettings::default()
        };
        let mut solver =
            DefaultSolver::new(&quadratic, &costs, &rows, &limits, &cones, settings).ok()?;
        solver.solve();
        Some(solver.solution.x).filter(|z| z.iter().all(|z| z.is_finite()))
    }
}

impl Constraints {
    /// A point strictly inside, near the anchor's mass.
    pub fn interior(&self, target: Target<'_>, anchor: &Anchor) -> Result<Vec<f64>> {
        self.search(target, anchor)
            .map_err(|error| error.at("[constraints]"))
    }

    fn search(&self, target: Target<'_>, anchor: &Anchor) -> Result<Vec<f64>> {
        let dim = target.dim();
        let span = |i: usize| {
            target
                .g
                .bounds()
                .map_or(f64::INFINITY, |(lower, upper)| upper[i] - lower[i])
        };
        let mut sds: Vec<f64> = (0..dim)
            .map(|i| anchor.variances[i].sqrt().min(span(i)))
            .collect();
        let mut program = Program::new(self, target, anchor, &sds);
        // Under a vague f every wall is near, and then the walls set the scale.
        let farthest = program
            .limits
            .iter()
            .fold(0.0, |farthest: f64, limit| farthest.max(limit.abs()));
        if 0.0 < farthest && farthest < 1e-3 {
            sds.iter_mut().for_each(|sd| *sd *= farthest);
            program = Program::new(self, target, anchor, &sds);
        }
        let point = |z: &[f64]| {
            let mut x: Vec<f64> = (0..dim).map(|i| anchor.x[i] + sds[i] * z[i]).collect();
            self.project(&mut x);
            target.clamp(&mut x);
            x
        };
        let is_inside = |x: &[f64]| self.contains(x) && target.check_position(x).is_ok();

        let failed = || {
            Error::new(
                ErrorKind::Failed,
                "the search for a point inside the constraints did not converge",
            )
        };
        let widest = program
            .solve(dim, &Vec::new(), 1.0, (f64::NEG_INFINITY, 1.0))
            .ok_or_else(failed)?;
        let (margin, centre) = (widest[dim], point(&widest));
        if margin < -1e-8 * (1.0 + dot(&widest, &widest).sqrt()) {
            return Err(empty_region(
                "no point satisfies all the rows and g's bounds together",
            ));
        }
        if margin < 1e-11 || !self.contains(&centre) {
            let cause = "the region has an empty interior; where inequalities force an equality, give one row equal bounds instead";
            return Err(Error::new(ErrorKind::Invalid, cause));
        }
        let mut curvature: Entries = (0..dim).map(|i| (i, i, 1.0)).collect();
        if let Some(Hessian::Matrix(matrix)) = target
            .f
            .quadratic()
            .map(|quadratic| quadratic.hessian)
            .filter(|_| dim <= 1000)
        {
            curvature.iter_mut().for_each(|entry| entry.2 = 1e-9);
            matrix.for_each(|i, j, value| {
                curvature.extend((i <= j).then_some((i, j, value * sds[i] * sds[j])))
            });
        }
        // At a depth of many standard deviations the mass lies within its inverse of the wall.
        let kept = margin
            * program
                .limits
                .iter()
                .fold(100.0, |depth: f64, limit| depth.max(-limit))
                .recip();
        let nearest = point(
            &program
                .solve(dim, &curvature, 0.0, (kept, 2.0 * kept))
                .unwrap_or(widest),
        );
        let between = |share: f64| {
            nearest
                .iter()
                .zip(&centre)
                .map(|(near, centre)| near + share * (centre - near))
                .collect::<Vec<_>>()
        };
        [0.0, 1e-6, 1e-3, 0.1, 1.0]
            .into_iter()
            .map(between)
            .find(|x| is_inside(x))
            .ok_or_else(failed)
    }
}
