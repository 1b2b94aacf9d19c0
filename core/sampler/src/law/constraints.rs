//! Linear constraints lower ≤ A·x ≤ upper, reduced together with g's bounds and f's support.

use super::region::{Condition, Conditions, Flat, Names, Row, Source, empty_region, reduce};
use crate::base::{cost, interrupt};
use csample_api::{Dense, Error, Matrix, Params, Potential, Result, Rgo, Sparse, Value};
use csample_numeric::design::{column_axpy, column_dot, product_cost};
use csample_numeric::vector::{axpy, dot};
use std::ops::Range;
use std::sync::OnceLock;

/// Some methods hold the equalities as dense rows.
const MAX_IN_EQUALITIES: usize = 100_000_000;
/// With no more rows times coordinates than this, a reduction ends before anyone would interrupt it.
const QUICK_REDUCTION: usize = 5000;
/// A user's point is on the flat if it misses each equality by less than this share of its size.
const OFF_THE_FLAT: f64 = 1e-8;
/// A row of such a size can be squared, and multiplied by a variance, within the range of a double.
const ORDINARY_SIZES: Range<f64> = 1e-20..1e20;

/// The region: inequalities that leave room, on the flat of independent equalities.
pub struct Constraints {
    /// A column for each inequality.
    pub normals: Matrix,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// They leave out the coordinates that g fixes. Any other fixed coordinate has one of its own, and is in no other.
    pub equalities: Vec<Condition>,
    /// The value of each coordinate that cannot move, whose bounds are therefore no walls.
    pub fixed: Vec<Option<f64>>,
    /// A point of the relative interior, under the bounds that g had at first.
    pub inside: Vec<f64>,
    pub names: Names,
    /// The walls that no point of the region leaves.
    forced: Vec<Source>,
    orthonormal: OnceLock<Orthonormal>,
}

/// The equalities as dense orthonormal rows e, with the levels of e·x.
#[derive(Default)]
pub struct Orthonormal {
    pub rows: Vec<Vec<f64>>,
    pub levels: Vec<f64>,
}

/// Whether g's bounds fix one coordinate.
pub fn is_fixed_at(g: &dyn Rgo, i: usize) -> bool {
    g.bounds()
        .is_some_and(|(lower, upper)| lower[i] == upper[i])
}

/// The lower and upper bounds that g gives one coordinate.
pub fn interval(g: &dyn Rgo, i: usize) -> (f64, f64) {
    g.bounds()
        .map_or((f64::NEG_INFINITY, f64::INFINITY), |(lower, upper)| {
            (lower[i], upper[i])
        })
}

/// A matrix of rows and their bounds, as the user wrote them.
#[derive(Default)]
struct Written {
    rows: Vec<Row>,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Written {
    fn read(params: &Params, dim: usize, names: &Names) -> Result<Self> {
        let mut params = params.clone();
        if let Some(Value::Vector(row)) = params.get("matrix") {
            params.set("matrix", Dense::from_rows(1, row.len(), row)?);
        }
        for (name, absent) in [("lower", f64::NEG_INFINITY), ("upper", f64::INFINITY)] {
            params.set(name, params.get(name).cloned().unwrap_or(absent.into()));
        }
        let rows = by_rows(&*params.matrix("matrix", dim)?);
        if let Some(names) = names
            .rows
            .as_ref()
            .filter(|names| names.len() != rows.len())
        {
            return Err(Error::length("names", names.len(), rows.len()));
        }
        let lower = params.vector("lower", rows.len())?;
        let upper = params.vector("upper", rows.len())?;
        if let Some(row) = (0..rows.len()).find(|&row| lower[row] > upper[row]) {
            let (name, lower, upper) = (names.row(row), lower[row], upper[row]);
            return Err(empty_region(&format!(
                "{name} has the lower bound {lower:?}, above its upper bound {upper:?}"
            )));
        }
        let (lower, upper) = params.bounds(rows.len())?;
        let mut written = Self { rows, lower, upper };
        for row in 0..written.rows.len() {
            written.bring_into_range(row, names)?;
        }
        Ok(written)
    }

    /// Divides a row of extreme size, and its bounds, by a power of two, which rounds nothing.
    fn bring_into_range(&mut self, row: usize, names: &Names) -> Result<()> {
        let entries = &mut self.rows[row];
        let size = entries
            .iter()
            .fold(0.0, |size, entry| entry.1.abs().max(size));
        if size == 0.0 || ORDINARY_SIZES.contains(&size) {
            return Ok(());
        }
        let unit = size.log2().floor().min(f64::from(f64::MAX_EXP - 1)).exp2();
        entries.iter_mut().for_each(|entry| entry.1 /= unit);
        self.lower[row] /= unit;
        self.upper[row] /= unit;
        if self.lower[row] == f64::INFINITY || self.upper[row] == f64::NEG_INFINITY {
            let name = names.row(row);
            return Err(empty_region(&format!(
                "{name} holds only beyond the range of a double"
            )));
        }
        Ok(())
    }
}

impl Constraints {
    /// From the parameters `matrix`, `lower` and `upper`, if there are any rows.
    pub fn new(
        params: Option<&Params>,
        f: &dyn Potential,
        g: &dyn Rgo,
        names: Names,
    ) -> Result<Self> {
        let dim = g.dim();
        let written = params
            .map(|params| Written::read(params, dim, &names))
            .transpose()?
            .unwrap_or_default();
        let mut conditions = Conditions::default();
        let mut start = Vec::new();
        for i in 0..dim {
            let (lower, upper) = interval(g, i);
            conditions.add_bounds(i, lower, upper);
            start.push(0.0_f64.max(lower).min(upper));
        }
        for (part, support) in [("[f]", f.support()), ("[g]", g.support())] {
            let Some(support) = support else { continue };
            support.check(dim).map_err(|error| error.at(part))?;
            for (row, &level) in by_rows(support.matrix).into_iter().zip(support.levels) {
                conditions.add_row(Source::Support, row, level, level);
            }
        }
        for (k, row) in written.rows.iter().enumerate() {
            conditions.add_row(
                Source::Row(k),
                row.clone(),
                written.lower[k],
                written.upper[k],
            );
        }
        let reduction = match written.rows.len() * dim > QUICK_REDUCTION {
            true => interrupt::wait_for(move || reduce(conditions, start))?,
            false => reduce(conditions, start),
        };
        let reduction = reduction.map_err(|failure| names.error(&failure))?;

        let mut equalities = reduction.equalities;
        for i in (0..dim).filter(|&i| !is_fixed_at(g, i)) {
            let pin = |level| Condition {
                row: vec![(i, 1.0)],
                level,
                source: Source::Fixed(i),
            };
            equalities.extend(reduction.fixed[i].map(pin));
        }
        if equalities.len() * dim > MAX_IN_EQUALITIES {
            let cause =
                format!("has equalities times coordinates above the limit of {MAX_IN_EQUALITIES}");
            return Err(Error::invalid("matrix", cause));
        }
        let row_of = |wall: &Condition| match wall.source {
            Source::Row(k) => Some(k),
            _ => None,
        };
        let mut kept: Vec<usize> = reduction.walls.iter().filter_map(row_of).collect();
        kept.sort_unstable();
        kept.dedup();
        Ok(Self {
            normals: as_columns(kept.iter().map(|&k| &written.rows[k]), dim),
            lower: kept.iter().map(|&k| written.lower[k]).collect(),
            upper: kept.iter().map(|&k| written.upper[k]).collect(),
            equalities,
            fixed: reduction.fixed,
            inside: reduction.inside,
            forced: reduction.forced,
            names,
            orthonormal: OnceLock::new(),
        })
    }

    pub fn fixed_count(&self) -> usize {
        self.fixed.iter().flatten().count()
    }

    /// The equalities among the coordinates that move.
    pub fn ties(&self) -> impl Iterator<Item = &Condition> {
        self.equalities
            .iter()
            .filter(|equality| self.fixed[equality.row[0].0].is_none())
    }

    pub fn dimension(&self) -> usize {
        self.fixed.len() - self.fixed_count() - self.ties().count()
    }

    /// What the reduction found, if it took any dimension away.
    pub fn note(&self) -> Option<String> {
        let (dimension, fixed, dim) = (self.dimension(), self.fixed_count(), self.fixed.len());
        let plural = if dimension == 1 { "" } else { "s" };
        let point = if dimension == 0 {
            "is a single point: it "
        } else {
            ""
        };
        (dimension < dim).then(|| format!("the region {point}has {dimension} dimension{plural}, with {fixed} of {dim} coordinates fixed"))
    }

    /// Whether the reduction under `old` bounds holds under `new` ones: no bound that took a dimension away has changed.
    pub fn survives(&self, old: &dyn Rgo, new: &dyn Rgo) -> bool {
        let fixed_at = |g: &dyn Rgo, i: usize| is_fixed_at(g, i).then(|| interval(g, i).0);
        let is_kept = |source: &Source| match *source {
            Source::LowerBound(i) => interval(old, i).0 == interval(new, i).0,
            Source::UpperBound(i) => interval(old, i).1 == interval(new, i).1,
            _ => true,
        };
        (0..old.dim()).all(|i| fixed_at(old, i) == fixed_at(new, i))
            && self.forced.iter().all(is_kept)
    }

    /// Whether the two differ only in their levels.
    pub fn has_rows_of(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other]
            .map(|constraints| constraints.equalities.iter().map(|equality| &equality.row));
        self.normals == other.normals && self.fixed == other.fixed && ours.eq(theirs)
    }

    /// Worked out at the first call, by Gram-Schmidt, twice over for the sake of rounding.
    pub fn orthonormal(&self) -> &Orthonormal {
        self.orthonormal.get_or_init(|| {
            let mut found = Orthonormal::default();
            for equality in &self.equalities {
                let size = equality
                    .row
                    .iter()
                    .fold(0.0, |size, entry| entry.1.hypot(size));
                let mut row = vec![0.0; self.fixed.len()];
                equality.row.iter().for_each(|&(i, a)| row[i] = a / size);
                let mut level = equality.level / size;
                let earlier = if equality.row.len() > 1 {
                    found.rows.len()
                } else {
                    0
                };
                for k in (0..earlier).chain(0..earlier) {
                    let share = dot(&found.rows[k], &row);
                    axpy(-share, &found.rows[k], &mut row);
                    level -= share * found.levels[k];
                }
                let length = dot(&row, &row).sqrt();
                found
                    .rows
                    .push(row.iter().map(|entry| entry / length).collect());
                found.levels.push(level / length);
            }
            found
        })
    }

    /// The work of [`orthonormal`](Self::orthonormal).
    pub fn orthonormal_work(&self) -> f64 {
        self.equalities.len() as f64 * cost::projection(self.equalities.len(), self.fixed.len())
    }

    /// Moves `x` to the nearest point at which the equalities hold.
    pub fn project(&self, x: &mut [f64]) {
        let Orthonormal { rows, levels } = self.orthonormal();
        for (row, level) in rows.iter().zip(levels) {
            axpy(level - dot(row, x), row, x);
        }
    }

    /// Removes the part of a direction that would leave the flat.
    pub fn project_direction(&self, direction: &mut [f64]) {
        for row in &self.orthonormal().rows {
            axpy(-dot(row, direction), row, direction);
        }
    }

    /// Moves an `x` that is close to the flat onto it, so that each equality holds to the rounding of its own terms.
    pub fn settle(&self, x: &mut [f64]) {
        if let Ok(flat) = Flat::new(&self.equalities, &vec![1.0; x.len()]) {
            flat.settle(x);
        }
        x.iter_mut()
            .zip(&self.fixed)
            .for_each(|(x, fixed)| *x = fixed.unwrap_or(*x));
    }

    /// Whether the equalities hold, to rounding.
    pub fn is_level(&self, x: &[f64]) -> bool {
        self.is_level_within(OFF_THE_FLAT, x)
    }

    /// Whether they hold to this share of x's size.
    pub fn is_level_within(&self, share: f64, x: &[f64]) -> bool {
        let size = x.iter().map(|x| x.abs()).sum::<f64>();
        self.equalities.iter().all(|equality| {
            let length = equality
                .row
                .iter()
                .fold(0.0, |length, entry| entry.1.hypot(length));
            equality.slack(x).abs() <= share * length * size
        })
    }

    /// Calls `visit` with the coordinate and the value of each of an inequality's entries.
    pub fn for_each_entry(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        self.normals.for_each_in_column(row, |i, a| {
            if a != 0.0 {
                visit(i, a)
            }
        });
    }

    /// An inequality's entries.
    pub fn row(&self, row: usize) -> Row {
        let mut entries = Row::new();
        self.for_each_entry(row, |i, a| entries.push((i, a)));
        entries
    }

    /// Whether the region is a cone: every finite bound is zero.
    pub fn is_cone(&self) -> bool {
        let levels = self.equalities.iter().map(|equality| &equality.level);
        let mut bounds = self.lower.iter().chain(&self.upper).chain(levels);
        bounds.all(|&bound| bound == 0.0 || bound.is_infinite())
    }

    /// Writes each inequality's value.
    pub fn apply(&self, x: &[f64], values: &mut [f64]) {
        values[..self.lower.len()]
            .iter_mut()
            .enumerate()
            .for_each(|(row, value)| *value = column_dot(&self.normals, row, x));
    }

    pub fn add_row(&self, row: usize, scale: f64, sum: &mut [f64]) {
        column_axpy(
            &self.normals,
            row,
            scale,
            &mut sum[..self.normals.shape().0],
        );
    }

    /// Whether every inequality holds with room for the rounding of any order of summation, and of a change of units.
    pub fn contains(&self, x: &[f64]) -> bool {
        let dense = match &self.normals {
            Matrix::Dense(normals) if !self.lower.is_empty() => Some((normals, dot(x, x).sqrt())),
            _ => None,
        };
        (0..self.lower.len()).all(|row| {
            // Most dense rows are far from their bounds, which two quick products show.
            if let Some((normals, length)) = dense {
                let normal = normals.column(row);
                let (value, size) = (dot(normal, x), length * dot(normal, normal).sqrt());
                let rounding = 4.0 * (4 + x.len()) as f64 * f64::EPSILON * size;
                if rounding.is_normal()
                    && self.lower[row] < value - rounding
                    && value + rounding < self.upper[row]
                {
                    return true;
                }
            }
            let (mut value, mut size, mut terms) = (0.0, 0.0, 4.0);
            self.normals.for_each_in_column(row, |i, a| {
                (value, size, terms) = (value + a * x[i], size + (a * x[i]).abs(), terms + 1.0)
            });
            let rounding = terms * f64::EPSILON * size;
            self.lower[row] <= value - rounding && value + rounding <= self.upper[row]
        })
    }

    /// The work of [`apply`](Self::apply).
    pub fn work(&self) -> f64 {
        cost::constraint_values(product_cost(&self.normals), self.lower.len())
    }
}

/// Each row, without its zeros.
fn by_rows(matrix: &Matrix) -> Vec<Row> {
    let mut rows = vec![Row::new(); matrix.shape().0];
    matrix.for_each(|i, j, value| rows[i].extend((value != 0.0).then_some((j, value))));
    rows
}

/// A column for each of these rows: sparse, unless over a quarter of the entries are not zero.
pub fn as_columns<'a>(rows: impl Iterator<Item = &'a Row>, width: usize) -> Matrix {
    let mut columns = Sparse::without_columns(width);
    for row in rows {
        columns.push_column(&mut row.iter().map(|&(i, a)| (i as u32, a)).collect::<Vec<_>>());
    }
    let columns = Matrix::Sparse(columns);
    if 4 * columns.values().len() > width * columns.shape().1 {
        Matrix::Dense(columns.to_dense())
    } else {
        columns
    }
}
