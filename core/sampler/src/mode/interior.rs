//! Points of the region from linear and quadratic programs: a start near the law's mass, and the mode of a quadratic.
//!
//! The programs are in z = (x − x̄)/sd, about the anchor. For a start, the first finds the widest margin that any point
//! has from the walls, and the second the point of least energy that keeps a little of that margin.

use super::anchor::Anchor;
use super::walls::has_many_equalities;
use crate::law::region::{Entries, Program};
use crate::law::{Constraints, DiagonalQuadratic, Law, interval, is_linear};
use csample_api::{Ability, Error, ErrorKind, Hessian, Result};

/// A wall beyond this many standard deviations, and as many times the nearest violation, is left out.
const FARTHEST: f64 = 1e12;
/// If every wall is nearer than this, the walls set the scale.
const NEAR: f64 = 1e-3;
/// A start takes a Hessian that is not diagonal up to this dimension.
const LARGEST_HESSIAN: usize = 1000;
/// Makes a start unique where f is flat.
const SLIGHT_CURVATURE: f64 = 1e-9;
/// A start keeps this share of the widest margin, or less: at a depth of many standard deviations, the mass lies within
/// its inverse of the wall.
const KEPT_MARGIN: f64 = 0.01;
/// A start that is not strictly inside goes these shares of the way to a point that is.
pub const RETREATS: [f64; 6] = [0.0, 1e-9, 1e-6, 1e-3, 0.1, 1.0];
/// The solver's gap is relative to the fall in f, so a second solve from the first one's answer gains digits.
const MODE_SOLVES: usize = 2;

/// The region in z, with unit rows.
struct Standardised<'a> {
    constraints: &'a Constraints,
    centre: Vec<f64>,
    sds: Vec<f64>,
    program: Program,
    /// Whether f is all but level across the region, so that the walls set the scale.
    is_narrow: bool,
}

impl<'a> Standardised<'a> {
    fn new(constraints: &'a Constraints, law: Law<'_>, anchor: &Anchor) -> Self {
        let centre: Vec<f64> = anchor
            .x
            .iter()
            .zip(&constraints.fixed)
            .map(|(&x, fixed)| fixed.unwrap_or(x))
            .collect();
        let sd = |i: usize| {
            let (lower, upper) = interval(law.g, i);
            constraints.fixed[i].map_or(anchor.variances[i].sqrt().min(upper - lower), |_| 0.0)
        };
        let mut region = Self {
            constraints,
            centre,
            sds: (0..law.dim()).map(sd).collect(),
            program: Program::default(),
            is_narrow: false,
        };
        region.write_rows(law);
        let farthest = region
            .program
            .limits
            .iter()
            .fold(0.0, |most, limit| limit.abs().max(most));
        region.is_narrow = 0.0 < farthest && farthest < NEAR;
        if region.is_narrow {
            region.sds.iter_mut().for_each(|sd| *sd *= farthest);
            region.write_rows(law);
        }
        region
    }

    fn write_rows(&mut self, law: Law<'_>) {
        let Self {
            constraints,
            centre,
            sds,
            ..
        } = &*self;
        // side·row·x ≤ side·bound, in z.
        let standard = |row: &[(usize, f64)], side: f64, bound: f64| {
            let length = row.iter().map(|&(i, a)| a * sds[i]).fold(0.0, f64::hypot);
            let value: f64 = row.iter().map(|&(i, a)| a * centre[i]).sum();
            let entries = row.iter().map(|&(i, a)| (i, side * a * sds[i] / length));
            (entries.collect::<Vec<_>>(), side * (bound - value) / length)
        };
        let mut program = Program::default();
        for tie in constraints.ties() {
            let (row, level) = standard(&tie.row, 1.0, tie.level);
            program.add_equality(row, level);
        }
        let rows = (0..constraints.lower.len()).map(|k| {
            (
                constraints.row(k),
                (constraints.lower[k], constraints.upper[k]),
            )
        });
        let bounds = (0..sds.len())
            .filter(|&i| sds[i] > 0.0)
            .map(|i| (vec![(i, 1.0)], interval(law.g, i)));
        let mut walls = Vec::new();
        for (row, (lower, upper)) in rows.chain(bounds) {
            walls.extend([standard(&row, -1.0, lower), standard(&row, 1.0, upper)]);
        }
        let depth = walls.iter().fold(1.0, |depth, wall| (-wall.1).max(depth));
        for (row, limit) in walls.into_iter().filter(|wall| wall.1 < FARTHEST * depth) {
            program.add_inequality(row, limit);
        }
        self.program = program;
    }

    fn point(&self, z: &[f64], law: Law<'_>) -> Vec<f64> {
        let mut x: Vec<f64> = (0..self.sds.len())
            .map(|i| self.centre[i] + self.sds[i] * z[i])
            .collect();
        self.constraints.settle(&mut x);
        law.clamp(&mut x);
        x
    }

    /// The upper triangle of f's Hessian, if f declares it as a matrix.
    fn hessian(&self, law: Law<'_>) -> Option<Entries> {
        let Hessian::Matrix(matrix) = law.f.quadratic()?.hessian else {
            return None;
        };
        let mut entries = Entries::new();
        matrix.for_each(|i, j, value| {
            entries.extend((i <= j).then_some((i, j, value * self.sds[i] * self.sds[j])))
        });
        Some(entries)
    }

    /// Minimises ½zᵀPz − reward·margin, with the margin as a last variable that lies within `margins`.
    fn with_margin(
        &self,
        upper_triangle: &Entries,
        reward: f64,
        margins: (f64, f64),
    ) -> Option<Vec<f64>> {
        let margin = self.sds.len();
        let mut program = self.program.clone();
        let walls = program.equalities()..program.limits.len();
        program.entries.extend(walls.map(|row| (row, margin, 1.0)));
        program.add_inequality([(margin, 1.0)], margins.1);
        if margins.0.is_finite() {
            program.add_inequality([(margin, -1.0)], -margins.0);
        }
        let mut costs = vec![0.0; margin + 1];
        costs[margin] = -reward;
        Some(program.minimise(upper_triangle, &costs)?.point)
    }

    /// The point with the widest margin, and the one of least energy.
    fn centre_and_nearest(&self, law: Law<'_>) -> Option<[Vec<f64>; 2]> {
        let dim = self.sds.len();
        let widest = self.with_margin(&Vec::new(), 1.0, (f64::NEG_INFINITY, 1.0))?;
        let is_affordable = dim <= LARGEST_HESSIAN || DiagonalQuadratic::of(law.f).is_some();
        let hessian = is_affordable.then(|| self.hessian(law)).flatten();
        let ridge = if hessian.is_some() {
            SLIGHT_CURVATURE
        } else {
            1.0
        };
        let mut curvature = hessian.unwrap_or_default();
        curvature.extend((0..dim).map(|i| (i, i, ridge)));
        let depth = self
            .program
            .limits
            .iter()
            .fold(1.0, |depth, limit| (-limit).max(depth));
        let kept = widest[dim].max(0.0) * KEPT_MARGIN.min(depth.recip());
        let nearest = self.with_margin(&curvature, 0.0, (kept, 2.0 * kept));
        Some([&widest, nearest.as_ref().unwrap_or(&widest)].map(|z| self.point(z, law)))
    }
}

impl Constraints {
    /// A point strictly inside, near the anchor's mass.
    pub fn interior(&self, law: Law<'_>, anchor: &Anchor) -> Result<Vec<f64>> {
        let is_inside = |x: &Vec<f64>| law.check_position(x).is_ok();
        if (is_linear(law.f) || law.is_fixed()) && is_inside(&self.inside) {
            return Ok(self.inside.clone());
        }
        let found = Standardised::new(self, law, anchor).centre_and_nearest(law);
        let [centre, nearest] = found.unwrap_or_else(|| [self.inside.clone(), self.inside.clone()]);
        let towards = |goal: &[f64], share: f64| {
            Vec::from_iter(
                nearest
                    .iter()
                    .zip(goal)
                    .map(|(near, goal)| near + share * (goal - near)),
            )
        };
        let mut tries = RETREATS
            .into_iter()
            .flat_map(|share| [towards(&centre, share), towards(&self.inside, share)]);
        tries.find(is_inside).ok_or_else(|| {
            let cause =
                "found no point inside the constraints at which f and g are finite; give `init`";
            Error::new(ErrorKind::Failed, cause).at("[constraints]")
        })
    }

    /// The mode and the solver's iterations, where that is a program for which FISTA is a poor method.
    pub fn mode_by_program(
        &self,
        law: Law<'_>,
        anchor: &Anchor,
    ) -> Result<Option<(Vec<f64>, usize)>> {
        if law.is_fixed() {
            return Ok(Some((self.interior(law, anchor)?, 0)));
        }
        let is_hard = || {
            is_linear(law.f)
                || law.f.support().is_some()
                || has_many_equalities(self)
                || Standardised::new(self, law, anchor).is_narrow
        };
        if !(law.g.has(Ability::Flat) && is_hard()) {
            return Ok(None);
        }
        let mut about = anchor.clone();
        let mut iterations = None;
        for _ in 0..MODE_SOLVES {
            let region = Standardised::new(self, law, &about);
            let mut costs = vec![0.0; law.dim()];
            law.evaluate(&region.centre, &mut costs)?;
            costs
                .iter_mut()
                .zip(&region.sds)
                .for_each(|(cost, sd)| *cost *= sd);
            let solution = region.hessian(law).and_then(|mut hessian| {
                normalise(&mut hessian, &mut costs);
                region.program.minimise(&hessian, &costs)
            });
            let Some(solution) = solution.filter(|solution| solution.is_optimal) else {
                break;
            };
            about.x = region.point(&solution.point, law);
            *iterations.get_or_insert(0) += solution.iterations;
        }
        Ok(iterations.map(|iterations| (about.x, iterations)))
    }
}

/// Gives an objective the size 1, which leaves its minimiser. The solver's tolerances and regularisation are absolute.
fn normalise(hessian: &mut Entries, costs: &mut [f64]) {
    let entries = hessian
        .iter()
        .map(|entry| entry.2)
        .chain(costs.iter().copied());
    let size = entries.fold(0.0, |size, entry| entry.abs().max(size));
    if size.is_normal() {
        hessian.iter_mut().for_each(|entry| entry.2 /= size);
        costs.iter_mut().for_each(|cost| *cost /= size);
    }
}
