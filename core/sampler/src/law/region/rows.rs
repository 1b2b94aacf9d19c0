//! The linear conditions that sparse rows state.

pub use csample_numeric::sparse_row::{Row, equilibrate, largest, value};

/// What a user wrote that gave a condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    Row(usize),
    LowerBound(usize),
    UpperBound(usize),
    /// A coordinate's equal bounds.
    Fixed(usize),
    /// The flat on which f has its mass.
    Support,
}

/// The equality row·x = level, or the wall row·x ≥ level.
#[derive(Clone, Debug)]
pub struct Condition {
    pub row: Row,
    pub level: f64,
    pub source: Source,
}

impl Condition {
    pub fn slack(&self, x: &[f64]) -> f64 {
        value(&self.row, x) - self.level
    }

    /// The sum of the sizes of the slack's terms.
    pub fn terms(&self, x: &[f64]) -> f64 {
        let sizes = self.row.iter().map(|&(j, a)| (a * x[j]).abs());
        sizes.sum::<f64>() + self.level.abs()
    }

    /// A bound on the slack's rounding, for any order of summation.
    pub fn rounding(&self, x: &[f64]) -> f64 {
        (self.row.len() + 4) as f64 * f64::EPSILON * self.terms(x)
    }
}

/// A region as its conditions.
#[derive(Clone, Default)]
pub struct Conditions {
    pub equalities: Vec<Condition>,
    pub walls: Vec<Condition>,
}

impl Conditions {
    /// Adds lower ≤ row·x ≤ upper, with the sources of the lower bound, the upper bound and equal bounds.
    fn add(&mut self, row: Row, lower: f64, upper: f64, sources: [Source; 3]) {
        if lower == upper {
            return self.equalities.push(Condition {
                row,
                level: lower,
                source: sources[2],
            });
        }
        if upper.is_finite() {
            let row = row.iter().map(|&(j, a)| (j, -a)).collect();
            self.walls.push(Condition {
                row,
                level: -upper,
                source: sources[1],
            });
        }
        if lower.is_finite() {
            self.walls.push(Condition {
                row,
                level: lower,
                source: sources[0],
            });
        }
    }

    pub fn add_row(&mut self, source: Source, row: Row, lower: f64, upper: f64) {
        self.add(row, lower, upper, [source; 3]);
    }

    pub fn add_bounds(&mut self, i: usize, lower: f64, upper: f64) {
        if lower.is_finite() || upper.is_finite() {
            let sources = [
                Source::LowerBound(i),
                Source::UpperBound(i),
                Source::Fixed(i),
            ];
            self.add(vec![(i, 1.0)], lower, upper, sources);
        }
    }
}
