//! Refuses a law that has no finite mass, from the forms that f and g declare.
//!
//! For a convex energy that is so exactly when some ray r never raises it. For a quadratic or a linear predictor,
//! such rays are the solutions of E·r = 0 and G·r ≥ 0 on the coordinates that g leaves free.

use super::cone::{GRAM_ROUNDING, has_ray, rows_of_gram};
use super::ray::{Ray, level_ray};
use crate::law::span::Span;
use crate::law::{DiagonalQuadratic, Law, Term};
use csample_api::{Ability, Error, ErrorKind, Hessian, Matrix, Result, Rgo};
use csample_numeric::linalg::{dense_hessian, hessian_diagonal};
use csample_numeric::row_loss::{OpenSides, open_sides};
use csample_numeric::spectrum::is_positive_definite;
use faer::Mat;

/// No problem with more free coordinates than this, or more entries in their rows, is examined.
const MAX_FREE: usize = 2000;
const MAX_ENTRIES: usize = 20_000_000;

const FLAT: &str = "f is flat along a direction that nothing holds";
const SEPARABLE: &str =
    "the data are separable, or columns are collinear, along a direction that has no prior";
const CLOSED: OpenSides = OpenSides {
    below: false,
    above: false,
};

/// What is known of a law that was not refused.
#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Proper,
    /// f or g declares too little, or the problem is too large.
    Unknown,
}

/// A coordinate that g lets run to infinity.
#[derive(Clone, Copy)]
struct Free {
    index: usize,
    sides: OpenSides,
}

/// The rows of E and of G, on the free coordinates.
#[derive(Default)]
struct Rows {
    level: Vec<Vec<f64>>,
    rising: Vec<Vec<f64>>,
}

impl Rows {
    /// Adds the condition that a row's product with r lies on an open side.
    fn add(&mut self, row: impl Iterator<Item = f64>, sides: OpenSides) {
        match (sides.below, sides.above) {
            (false, false) => self.level.push(row.collect()),
            (false, true) => self.rising.push(row.collect()),
            (true, false) => self.rising.push(row.map(|entry| -entry).collect()),
            (true, true) => {}
        }
    }

    /// Adds the conditions of the terms: a row of D may move only to a side on which h neither rises nor meets a wall.
    fn add_terms(&mut self, law: Law<'_>, x: &[f64], free: &[Free]) -> Result<()> {
        for term in law.terms {
            let matrix = Matrix::Sparse(term.matrix.to_sparse()?);
            for (row, sides) in sides_of_rows(law, term, x)?.into_iter().enumerate() {
                self.add(free.iter().map(|free| matrix.get(row, free.index)), sides);
            }
        }
        Ok(())
    }

    /// Adds the conditions of g's bounds and of the constraints.
    fn add_region(&mut self, law: Law<'_>, free: &[Free]) {
        for (k, coordinate) in free.iter().enumerate() {
            self.add((0..free.len()).map(|j| f64::from(j == k)), coordinate.sides);
        }
        let Some(constraints) = law.constraints else {
            return;
        };
        for row in &constraints.orthonormal().rows {
            self.add(free.iter().map(|free| row[free.index]), CLOSED);
        }
        for (row, (lower, upper)) in constraints.lower.iter().zip(&constraints.upper).enumerate() {
            let sides = OpenSides {
                below: lower.is_infinite(),
                above: upper.is_infinite(),
            };
            self.add(
                free.iter()
                    .map(|free| constraints.normals.get(free.index, row)),
                sides,
            );
        }
    }

    fn verdict(mut self, law: Law<'_>, x: &[f64], free: &[Free], cause: &str) -> Result<Verdict> {
        self.add_terms(law, x, free)?;
        self.add_region(law, free);
        let stack = |rows: &[Vec<f64>]| Mat::from_fn(rows.len(), free.len(), |i, j| rows[i][j]);
        if has_ray(stack(&self.level), stack(&self.rising)) {
            Err(improper(cause))
        } else {
            Ok(Verdict::Proper)
        }
    }
}

fn improper(cause: &str) -> Error {
    let cause = format!(
        "the law is improper: {cause}; add a penalty, a ridge or bounds (collinearity is judged to rounding)"
    );
    Error::new(ErrorKind::Invalid, cause)
}

/// `x` is in g's domain.
pub fn check(law: Law<'_>, x: &[f64]) -> Result<Verdict> {
    if !law.penalties().all(shows_free_coordinates) {
        return Ok(Verdict::Unknown);
    }
    let free = free_coordinates(law, x)?;
    let diagonal = law
        .f
        .linear_predictor()
        .is_none()
        .then(|| DiagonalQuadratic::of(law.f))
        .flatten();
    let verdict = if let Some(f) = &diagonal {
        check_diagonal(law, x, f, free)?
    } else if free.is_empty() {
        Verdict::Proper
    } else if law.is_guarded() {
        // The loss may not be tried far out.
        Verdict::Unknown
    } else if let Some(predictor) = law.f.linear_predictor() {
        let sides = open_sides(&*predictor.loss, predictor.design.shape().0)?;
        check_design(law, x, free, predictor.design, &sides, predictor.ridge)?
    } else {
        match law.f.quadratic().map(|quadratic| quadratic.hessian) {
            Some(Hessian::Design { design, ridge, .. }) => {
                check_design(law, x, free, design, &vec![CLOSED; design.shape().0], ridge)?
            }
            Some(Hessian::Matrix(matrix)) => check_matrix(law, x, &free, matrix)?,
            None => Verdict::Unknown,
        }
    };
    // Any other f may fall faster than g rises, and a g that ties coordinates may be level along a direction between them.
    let is_bounded_below = law.f.linear_predictor().is_some() || law.f.quadratic().is_some();
    let is_separable = |h: &dyn Rgo| {
        h.has(Ability::Flat) || h.blocks().is_some_and(|blocks| blocks.largest() == 1)
    };
    let is_coordinatewise = law.penalties().all(is_separable);
    Ok(if is_bounded_below && is_coordinatewise {
        verdict
    } else {
        Verdict::Unknown
    })
}

fn check_diagonal(
    law: Law<'_>,
    x: &[f64],
    f: &DiagonalQuadratic<'_>,
    mut free: Vec<Free>,
) -> Result<Verdict> {
    // A tilt may fall faster than a penalty rises.
    let is_tilted = (0..law.dim()).any(|i| f.curvatures[i] == 0.0 && f.linear[i] != 0.0);
    if !law.terms.is_empty() {
        free.retain(|free| f.curvatures[free.index] == 0.0);
        if is_too_large(region_rows(law), &free) {
            return Ok(Verdict::Unknown);
        }
        let mut rows = Rows::default();
        rows.rising
            .push(free.iter().map(|free| f.linear[free.index]).collect());
        let verdict = if free.is_empty() {
            Verdict::Proper
        } else {
            rows.verdict(law, x, &free, FLAT)?
        };
        return Ok(if is_tilted { Verdict::Unknown } else { verdict });
    }
    let mut sides = vec![CLOSED; law.dim()];
    free.iter().for_each(|free| sides[free.index] = free.sides);
    match level_ray(law, f, &sides) {
        Ray::Found(direction) => {
            let cause = format!(
                "the law is improper: f does not rise along {direction}, and nothing holds it; add bounds, a row or a penalty"
            );
            Err(Error::new(ErrorKind::Invalid, cause))
        }
        Ray::Absent if !is_tilted || law.g.has(Ability::Flat) => Ok(Verdict::Proper),
        _ => Ok(Verdict::Unknown),
    }
}

/// The rows of the constraints and of the terms.
fn region_rows(law: Law<'_>) -> usize {
    let of_constraints = law.constraints.map_or(0, |constraints| {
        constraints.lower.len() + constraints.equalities.len()
    });
    of_constraints + law.terms.iter().map(Term::rows).sum::<usize>()
}

fn is_too_large(rows: usize, free: &[Free]) -> bool {
    free.len() > MAX_FREE || rows * free.len() > MAX_ENTRIES
}

fn check_design(
    law: Law<'_>,
    x: &[f64],
    mut free: Vec<Free>,
    design: &Matrix,
    sides: &[OpenSides],
    ridge: &[f64],
) -> Result<Verdict> {
    free.retain(|free| ridge[free.index] == 0.0);
    let cause = if sides.iter().all(|&sides| sides == CLOSED) {
        FLAT
    } else {
        SEPARABLE
    };
    let row_count = design.shape().0 + region_rows(law);
    if free.is_empty() {
        return Ok(Verdict::Proper);
    }
    if free
        .iter()
        .filter(|free| free.sides.below && free.sides.above)
        .count()
        > row_count
    {
        return Err(improper(cause));
    }
    if is_too_large(row_count, &free) {
        // Least squares may hold its Gram matrix, which is smaller.
        return match law.f.quadratic().map(|quadratic| quadratic.hessian) {
            Some(Hessian::Matrix(matrix)) => check_matrix(law, x, &free, matrix),
            _ => Ok(Verdict::Unknown),
        };
    }
    let mut rows = Rows::default();
    for (row, &sides) in sides.iter().enumerate() {
        rows.add(free.iter().map(|free| design.get(row, free.index)), sides);
    }
    rows.verdict(law, x, &free, cause)
}

fn check_matrix(law: Law<'_>, x: &[f64], free: &[Free], matrix: &Matrix) -> Result<Verdict> {
    let hessian = Hessian::Matrix(matrix);
    let diagonal = hessian_diagonal(hessian);
    if region_rows(law) == 0 && free.iter().any(|free| diagonal[free.index] == 0.0) {
        return Err(improper(FLAT));
    }
    // Stiffening the held coordinates makes the whole matrix definite exactly when its free part is.
    let mut shift: Vec<f64> = diagonal.iter().map(|entry| entry.max(1e-300)).collect();
    for free in free {
        shift[free.index] *= -GRAM_ROUNDING;
    }
    match is_positive_definite(matrix, &shift) {
        Some(true) => return Ok(Verdict::Proper),
        Some(false) => {}
        None => return Ok(Verdict::Unknown),
    }
    if law.dim() > MAX_FREE || region_rows(law) * free.len() > MAX_ENTRIES {
        let has_no_walls =
            region_rows(law) == 0 && free.iter().all(|free| free.sides.below && free.sides.above);
        return if has_no_walls {
            Err(improper(FLAT))
        } else {
            Ok(Verdict::Unknown)
        };
    }
    let whole = dense_hessian(hessian);
    let gram = Mat::from_fn(free.len(), free.len(), |i, j| {
        whole[(free[i].index, free[j].index)]
    });
    let Some(level) = rows_of_gram(gram.as_ref()) else {
        return Ok(Verdict::Unknown);
    };
    let mut rows = Rows::default();
    for row in level.row_iter() {
        rows.add(row.iter().copied(), CLOSED);
    }
    rows.verdict(law, x, free, FLAT)
}

/// What keeps x from running to infinity, as far as g and the terms can tell. `x` is in g's domain.
pub fn held_span<'a>(law: Law<'a>, x: &[f64]) -> Result<Span<'a>> {
    let mut span = Span::of_coordinates(vec![true; x.len()]);
    if !law.penalties().all(shows_free_coordinates) {
        return Ok(span);
    }
    for free in free_coordinates(law, x)? {
        span.coordinates[free.index] = false;
    }
    for term in law.terms {
        let is_closed = sides_of_rows(law, term, x)?
            .into_iter()
            .map(|sides| sides == CLOSED);
        span.add_image(&*term.matrix, Span::of_coordinates(is_closed.collect()));
    }
    Ok(span)
}

/// The sides on which h lets each row of D·x run to infinity.
fn sides_of_rows(law: Law<'_>, term: &Term, x: &[f64]) -> Result<Vec<OpenSides>> {
    let mut image = vec![0.0; term.rows()];
    term.matrix.multiply(x, &mut image)?;
    let mut sides = vec![CLOSED; term.rows()];
    for free in free_coordinates(law.with_g(&*term.h), &image)? {
        sides[free.index] = free.sides;
    }
    Ok(sides)
}

fn shows_free_coordinates(g: &dyn Rgo) -> bool {
    g.has(Ability::Flat) || g.has(Ability::Subgradient) && g.has(Ability::Value)
}

/// The coordinates along which g neither rises nor meets a wall.
fn free_coordinates(law: Law<'_>, x: &[f64]) -> Result<Vec<Free>> {
    let below = open_coordinates(law, x, -1.0)?;
    let above = open_coordinates(law, x, 1.0)?;
    let each = (0..x.len()).map(|index| Free {
        index,
        sides: OpenSides {
            below: below[index],
            above: above[index],
        },
    });
    Ok(each.filter(|free| free.sides != CLOSED).collect())
}

/// Whether each coordinate can run to infinity on one side.
fn open_coordinates(law: Law<'_>, x: &[f64], side: f64) -> Result<Vec<bool>> {
    const FAR: f64 = 1e100;
    // Unequal entries, so that a penalty on differences sees them.
    let far_at = |i: usize| side * FAR * (2.0 + (i as f64).sin());
    let mut far: Vec<f64> = (0..x.len()).map(far_at).collect();
    law.clamp(&mut far);
    let mut is_open: Vec<bool> = (0..x.len()).map(|i| far[i] == far_at(i)).collect();
    if law.g.has(Ability::Flat) {
        return Ok(is_open);
    }
    // A coordinate that meets a bound stays where it is: g may be infinite on the bound itself.
    let keep_closed = |far: &mut [f64], is_open: &[bool]| {
        (0..x.len())
            .filter(|&i| !is_open[i])
            .for_each(|i| far[i] = x[i])
    };
    keep_closed(&mut far, &is_open);
    let mut slope = vec![0.0; x.len()];
    match law.g.subgradient(&far, &mut slope) {
        Err(error) if error.kind() == ErrorKind::NotFinite => return Ok(vec![false; x.len()]),
        outcome => outcome?,
    }
    for (is_open, slope) in is_open.iter_mut().zip(slope) {
        *is_open &= slope == 0.0;
    }
    keep_closed(&mut far, &is_open);
    let level = law.g.value(x)?;
    let rises = |far: &[f64]| Result::Ok(!(level.is_finite() && law.g.value(far)? <= level));
    if rises(&far)? {
        // A block that ties its coordinates may be what holds them, and the others may still be free.
        let tied = law
            .g
            .blocks()
            .into_iter()
            .flat_map(|blocks| blocks.iter())
            .filter(|members| members.len() > 1);
        tied.flatten().for_each(|&i| is_open[i] = false);
        keep_closed(&mut far, &is_open);
    }
    if rises(&far)? {
        is_open.fill(false);
    }
    Ok(is_open)
}
