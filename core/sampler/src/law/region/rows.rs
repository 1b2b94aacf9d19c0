//! Sparse rows, and the linear conditions that they state.

/// The column and value of each entry that is not zero, by increasing column.
pub type Row = Vec<(usize, f64)>;

/// Each pass of equilibration halves the logarithm of what is left to balance.
const EQUILIBRATION_PASSES: usize = 12;

/// row·x.
#[inline]
pub fn value(row: &[(usize, f64)], x: &[f64]) -> f64 {
    row.iter().map(|&(j, a)| a * x[j]).sum()
}

/// The largest size of an entry.
pub fn largest(row: &[(usize, f64)]) -> f64 {
    row.iter().fold(0.0, |most, entry| entry.1.abs().max(most))
}

/// The power of two at or below a positive number, by which scaling is exact; 1 for any other number.
pub fn power_of_two(size: f64) -> f64 {
    const EXPONENT_BITS: u64 = 0x7ff << 52;
    if size.is_normal() {
        f64::from_bits(size.to_bits() & EXPONENT_BITS)
    } else {
        1.0
    }
}

/// Changes the columns' units until each column, like each row, has a largest entry near 1 (Ruiz 2001).
/// A row of one entry says nothing of units.
pub fn equilibrate(rows: &[&Row], units: &mut [f64]) {
    let mut sizes = vec![0.0_f64; units.len()];
    for _ in 0..EQUILIBRATION_PASSES {
        sizes.fill(0.0);
        for row in rows.iter().filter(|row| row.len() > 1) {
            let scaled = || row.iter().map(|&(j, a)| (j, (a * units[j]).abs()));
            let most = scaled().fold(0.0, |most, entry| entry.1.max(most));
            for (j, size) in scaled() {
                sizes[j] = sizes[j].max(size / most);
            }
        }
        let mut is_balanced = true;
        for (unit, size) in units.iter_mut().zip(&sizes) {
            let factor = power_of_two(size.sqrt().recip());
            is_balanced &= factor == 1.0;
            *unit *= factor;
        }
        if is_balanced {
            return;
        }
    }
}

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
