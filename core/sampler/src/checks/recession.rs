//! The dimension of the recession cone of a linear predictor: the directions along which f never rises.
//!
//! Some rows are level throughout the cone, and the cone is open in their null space. So rows are made level one at a time,
//! until a direction in that space sends every other row strictly to its open side, which proves that the cone is so large.
//! Each takes a pass or two over the design, and only a cone of nearly full dimension is sought, so the passes are few.

use crate::law::Law;
use csample_api::{LinearPredictor, Matrix, Random, Result};
use csample_numeric::design::{column_squares, multiply};
use csample_numeric::row_loss::{OpenSides, open_sides};
use csample_numeric::vector::{axpy, dot};

/// The search ends at this many level rows.
const MAX_LEVEL_ROWS: usize = 32;
/// With columns of unit length, a score under this share of the direction's length is rounding.
const ROUNDING: f64 = 1e-12;

pub struct Recession {
    pub dimension: f64,
    /// Whether some row's loss falls along the cone.
    pub separates: bool,
}

impl Recession {
    /// The cone, if it is shown to have at least the dimension `least`. The bounds and constraints must be a cone too.
    ///
    /// `far_point` lies far along the cone. It is asked for only if rows with two closed sides leave the matter open.
    pub fn find(
        law: Law<'_>,
        predictor: &LinearPredictor<'_>,
        least: f64,
        far_point: impl FnOnce() -> Result<Vec<f64>>,
    ) -> Result<Option<Self>> {
        let can_recede = |i: usize| predictor.ridge[i] == 0.0 && !law.is_fixed_at(i);
        let equalities = law
            .constraints
            .map_or(0, |constraints| constraints.equalities.len());
        let whole = (0..law.dim()).filter(|&i| can_recede(i)).count() as f64 - equalities as f64;
        if whole < least {
            return Ok(None);
        }
        // Level rows could depend on the constraints.
        let most_rows = match law.constraints {
            Some(_) => 0,
            None => MAX_LEVEL_ROWS.min((whole - least) as usize),
        };
        let sides = open_sides(&*predictor.loss, predictor.design.shape().0)?;
        let is_closed = |row: usize| !sides[row].below && !sides[row].above;
        let mut space = NullSpace::whole(predictor.design, can_recede);
        let mut far_point = Some(far_point);
        let mut direction = vec![0.0; law.dim()];
        while space.normals.len() <= most_rows {
            let generic = space.scores(&space.generic);
            let moving = || (0..sides.len()).filter(|&row| generic[row] != 0.0);
            let by_size = |&a: &usize, &b: &usize| generic[a].abs().total_cmp(&generic[b].abs());
            if let Some(row) = moving().filter(|&row| is_closed(row)).max_by(by_size) {
                space.make_level(space.row(row));
                continue;
            }
            let separates = moving().next().is_some();
            if let Some(far_point) = far_point.take_if(|_| separates) {
                direction = space.absorb(&far_point()?);
            }
            space.project(&mut direction);
            let scores = space.scores(&direction);
            let margin = |row: usize| margin(sides[row], scores[row]);
            let worst = moving().min_by(|&a, &b| margin(a).total_cmp(&margin(b)));
            if let Some(row) = worst.filter(|&row| margin(row) <= 0.0) {
                space.make_level(space.row(row));
            } else if let Some(normal) = space.blocking_wall(law, &direction) {
                space.make_level(normal);
            } else {
                return Ok(Some(Self {
                    dimension: whole - space.normals.len() as f64,
                    separates,
                }));
            }
        }
        Ok(None)
    }
}

/// How far a score lies on an open side.
fn margin(sides: OpenSides, score: f64) -> f64 {
    match (sides.below, sides.above) {
        (true, true) => f64::INFINITY,
        (true, false) => -score,
        (false, true) => score,
        (false, false) => -score.abs(),
    }
}

/// The null space of the level rows, in coordinates that give the design's columns unit length.
struct NullSpace<'a> {
    design: &'a Matrix,
    /// The coefficient for a unit of each coordinate; 0 for one that cannot recede.
    units: Vec<f64>,
    /// An orthonormal basis of the level rows.
    normals: Vec<Vec<f64>>,
    /// A random direction in the space. A row is level along it only if it is level throughout.
    generic: Vec<f64>,
}

impl<'a> NullSpace<'a> {
    fn whole(design: &'a Matrix, can_recede: impl Fn(usize) -> bool) -> Self {
        let mut units = column_squares(design, |_| 1.0);
        let mut generic = vec![0.0; units.len()];
        Random::new(0, 0).fill_normal(&mut generic);
        for (i, unit) in units.iter_mut().enumerate() {
            let length = if unit.is_normal() { unit.sqrt() } else { 1.0 };
            *unit = f64::from(can_recede(i)) / length;
        }
        Self {
            design,
            units,
            normals: Vec::new(),
            generic,
        }
    }

    /// Coefficients, in these coordinates.
    fn absorb(&self, x: &[f64]) -> Vec<f64> {
        let absorb = |(x, &unit): (&f64, &f64)| if unit > 0.0 { x / unit } else { 0.0 };
        x.iter().zip(&self.units).map(absorb).collect()
    }

    fn row(&self, row: usize) -> Vec<f64> {
        let entry = |i: usize| self.design.get(row, i) * self.units[i];
        (0..self.units.len()).map(entry).collect()
    }

    /// Each row's score along a direction, with rounding set to 0.
    fn scores(&self, direction: &[f64]) -> Vec<f64> {
        let x: Vec<f64> = direction
            .iter()
            .zip(&self.units)
            .map(|(a, unit)| a * unit)
            .collect();
        let mut scores = vec![0.0; self.design.shape().0];
        multiply(self.design, &x, &mut scores);
        let noise = rounding_of(direction);
        for score in scores.iter_mut().filter(|score| score.abs() <= noise) {
            *score = 0.0;
        }
        scores
    }

    /// Gram-Schmidt, twice over for the sake of rounding.
    fn project(&self, vector: &mut [f64]) {
        for normal in self.normals.iter().chain(&self.normals) {
            axpy(-dot(normal, vector), normal, vector);
        }
    }

    fn make_level(&mut self, mut normal: Vec<f64>) {
        self.project(&mut normal);
        let length = dot(&normal, &normal).sqrt();
        for entry in &mut normal {
            *entry /= length;
        }
        axpy(-dot(&normal, &self.generic), &normal, &mut self.generic);
        self.normals.push(normal);
    }

    /// The normal of a bound that the space crosses, and that the direction is not strictly within.
    fn blocking_wall(&self, law: Law<'_>, direction: &[f64]) -> Option<Vec<f64>> {
        // Without level rows, a slight change takes the direction off every wall.
        let (lower, upper) = law.g.bounds().filter(|_| !self.normals.is_empty())?;
        let generic_noise = rounding_of(&self.generic);
        let noise = rounding_of(direction);
        let wall = (0..direction.len()).find(|&i| {
            let sides = OpenSides {
                below: lower[i].is_infinite(),
                above: upper[i].is_infinite(),
            };
            let moves = self.units[i] > 0.0 && self.generic[i].abs() > generic_noise;
            moves && margin(sides, direction[i]) <= noise
        })?;
        Some((0..direction.len()).map(|i| f64::from(i == wall)).collect())
    }
}

fn rounding_of(direction: &[f64]) -> f64 {
    ROUNDING * dot(direction, direction).sqrt()
}
