//! Linear constraints lower ≤ A·x ≤ upper.

use crate::base::cost;
use csample_api::{Dense, Error, ErrorKind, Matrix, Params, Result, Rgo, Sparse, Value};
use csample_numeric::design::{column_axpy, column_dot, product_cost};
use csample_numeric::linalg::transpose;
use csample_numeric::vector::{axpy, dot};

/// What is left of a sum counts as rounding if it is this small beside the terms.
const DEPENDENT: f64 = 1e-10;
/// The equalities are held as dense rows.
const MOST_IN_EQUALITIES: usize = 100_000_000;

/// The constraints, sorted into inequalities and independent equalities.
pub struct Constraints {
    /// A column for each inequality.
    pub normals: Matrix,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// Orthonormal rows e, zero on fixed coordinates, and the levels of e·x.
    pub equalities: Vec<Vec<f64>>,
    pub levels: Vec<f64>,
    /// The coordinates that the equalities decide, whose bounds are therefore no walls.
    pub pinned: Vec<usize>,
}

/// A row as size·rest, plus the level that the equalities and fixed coordinates decide, to within the slack.
struct Reduced {
    rest: Vec<f64>,
    level: f64,
    slack: f64,
    size: f64,
}

/// Whether g's bounds fix one coordinate.
pub fn is_fixed_at(g: &dyn Rgo, i: usize) -> bool {
    g.bounds()
        .is_some_and(|(lower, upper)| lower[i] == upper[i])
}

pub fn empty_region(cause: &str) -> Error {
    Error::new(ErrorKind::Invalid, format!("the region is empty: {cause}"))
}

impl Constraints {
    /// From the parameters `matrix`, `lower` and `upper`. Errors count rows from 1.
    pub fn new(params: &Params, g: &dyn Rgo) -> Result<Self> {
        let (dim, mut params) = (g.dim(), params.clone());
        if let Some(Value::Vector(row)) = params.get("matrix") {
            params.set("matrix", Dense::from_rows(1, row.len(), row)?);
        }
        for (name, absent) in [("lower", f64::NEG_INFINITY), ("upper", f64::INFINITY)] {
            params.set(name, params.get(name).cloned().unwrap_or(absent.into()));
        }
        let matrix = params.matrix("matrix", dim)?;
        let (lower, upper) = params.bounds(matrix.shape().0).map_err(|error| {
            match error.cause().contains("above its upper") {
                true => empty_region(&error.to_string()),
                false => error,
            }
        })?;
        let rows = by_rows(&matrix)?;
        let mut sorted = Self {
            normals: Matrix::Sparse(Sparse::without_columns(dim)),
            lower: Vec::new(),
            upper: Vec::new(),
            equalities: Vec::new(),
            levels: Vec::new(),
            pinned: Vec::new(),
        };
        let (mut kept, mut order) = (Sparse::without_columns(dim), Vec::from_iter(0..lower.len()));
        order.sort_by_key(|&row| lower[row] != upper[row]);
        for row in order
            .into_iter()
            .filter(|&row| lower[row].is_finite() || upper[row].is_finite())
        {
            let (columns, values) = rows.column(row);
            let moves = columns.iter().any(|&i| !is_fixed_at(g, i as usize));
            // With no equality in play, only a row of fixed coordinates can be constant.
            let rest = (lower[row] == upper[row] || !sorted.equalities.is_empty() || !moves)
                .then(|| sorted.reduce(columns, values, g));
            match rest {
                Some(Reduced {
                    rest, level, slack, ..
                }) if rest.iter().all(|&entry| entry == 0.0) => {
                    if !(lower[row] - slack..=upper[row] + slack).contains(&level) {
                        return Err(empty_region(&format!(
                            "row {} is always {level:?}, given the equalities and fixed coordinates",
                            row + 1
                        )));
                    }
                }
                Some(Reduced {
                    rest, level, size, ..
                }) if lower[row] == upper[row] => {
                    let length = dot(&rest, &rest).sqrt();
                    sorted
                        .equalities
                        .push(rest.iter().map(|entry| entry / length).collect());
                    sorted.levels.push((lower[row] - level) / size / length);
                    if sorted.equalities.len() * dim > MOST_IN_EQUALITIES {
                        return Err(Error::invalid(
                            "matrix",
                            format!(
                                "has equalities times coordinates above the limit of {MOST_IN_EQUALITIES}"
                            ),
                        ));
                    }
                }
                _ => {
                    kept.push_column(
                        &mut columns
                            .iter()
                            .copied()
                            .zip(values.iter().copied())
                            .collect::<Vec<_>>(),
                    );
                    sorted.lower.push(lower[row]);
                    sorted.upper.push(upper[row]);
                }
            }
        }
        if let Some((lower, upper)) = g.bounds().filter(|_| !sorted.equalities.is_empty()) {
            let is_spanned = |i: usize| {
                sorted
                    .equalities
                    .iter()
                    .map(|row| row[i] * row[i])
                    .sum::<f64>()
                    > 0.99
            };
            for i in Vec::from_iter((0..dim).filter(|&i| is_spanned(i))) {
                let Reduced {
                    rest, level, slack, ..
                } = sorted.reduce(&[i as u32], &[1.0], g);
                if rest.iter().all(|&entry| entry == 0.0) {
                    if !(lower[i] - slack..=upper[i] + slack).contains(&level) {
                        return Err(empty_region(&format!(
                            "the equalities put coordinate {} at {level:?}, outside its bounds",
                            i + 1
                        )));
                    }
                    sorted.pinned.push(i);
                }
            }
        }
        let kept = Matrix::Sparse(kept);
        sorted.normals = if 4 * kept.values().len() > dim * kept.shape().1 {
            Matrix::Dense(kept.to_dense())
        } else {
            kept
        };
        Ok(sorted)
    }

    fn reduce(&self, columns: &[u32], values: &[f64], g: &dyn Rgo) -> Reduced {
        let (mut rest, mut level, mut slack) = (vec![0.0; g.dim()], 0.0, 0.0);
        let size = values
            .iter()
            .fold(f64::MIN_POSITIVE, |size, value| size.max(value.abs()));
        let mut add = |term: f64| (level, slack) = (level + term, slack + DEPENDENT * term.abs());
        for (i, value) in columns.iter().map(|&i| i as usize).zip(values) {
            match g.bounds().filter(|_| is_fixed_at(g, i)) {
                Some((fixed, _)) => add(value * fixed[i]),
                None => rest[i] = value / size,
            }
        }
        // Gram-Schmidt, twice over for the sake of rounding. Each entry is judged by its own terms, since units differ.
        let mut terms: Vec<f64> = rest.iter().map(|entry| entry.abs()).collect();
        for k in (0..self.levels.len()).chain(0..self.levels.len()) {
            let share = dot(&self.equalities[k], &rest);
            axpy(-share, &self.equalities[k], &mut rest);
            terms
                .iter_mut()
                .zip(&self.equalities[k])
                .for_each(|(terms, entry)| *terms += (share * entry).abs());
            add(size * share * self.levels[k]);
        }
        let is_dependent = rest
            .iter()
            .zip(&terms)
            .all(|(entry, terms)| entry.abs() <= DEPENDENT * terms);
        rest.iter_mut()
            .zip(&terms)
            .filter(|(entry, terms)| is_dependent || entry.abs() <= 1e-15 * **terms)
            .for_each(|(entry, _)| *entry = 0.0);
        Reduced {
            rest,
            level,
            slack,
            size,
        }
    }

    /// Moves `x` to the nearest point at which the equalities hold.
    pub fn project(&self, x: &mut [f64]) {
        self.equalities
            .iter()
            .zip(&self.levels)
            .for_each(|(row, level)| axpy(level - dot(row, x), row, x));
    }

    /// Whether the equalities hold, to rounding.
    pub fn is_level(&self, x: &[f64]) -> bool {
        let size = x.iter().map(|x| x.abs()).sum::<f64>();
        self.equalities
            .iter()
            .zip(&self.levels)
            .all(|(row, level)| (dot(row, x) - level).abs() <= 1e-8 * size)
    }

    /// Calls `visit` with the coordinate and the value of each of an inequality's entries.
    pub fn for_each_entry(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        self.normals.for_each_in_column(row, |i, a| {
            if a != 0.0 {
                visit(i, a)
            }
        });
    }

    /// Whether the region is a cone: every finite bound is zero.
    pub fn is_cone(&self) -> bool {
        self.lower
            .iter()
            .chain(&self.upper)
            .chain(&self.levels)
            .all(|&bound| bound == 0.0 || bound.is_infinite())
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
        (0..self.lower.len()).all(|row| {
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

/// A column for each row, without its zeros.
fn by_rows(matrix: &Matrix) -> Result<Sparse> {
    let mut entries = Vec::new();
    matrix.for_each(|i, j, value| entries.extend((value != 0.0).then_some((i, j, value))));
    Sparse::from_entries(matrix.shape().0, matrix.shape().1, &entries)
        .map(|sparse| transpose(&sparse))
}
