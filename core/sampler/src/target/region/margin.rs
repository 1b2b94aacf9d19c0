//! The linear program for the point of a flat that is farthest from the walls.
//!
//! Where the widest margin is zero, an interior-point method ends in the relative interior of the region, and its
//! multipliers are positive on just the walls that no point leaves (Goldman and Tucker 1956).

use super::flat::Flat;
use super::program::Program;
use super::rows::{Condition, Row, largest};

/// A wall is brought in to this many lengths, so that huge bounds cost the solver no digits.
const FARTHEST: f64 = 1e3;
/// A smaller share of the largest multiplier is the solver's noise.
const LEAST_MULTIPLIER: f64 = 1e-7;

/// A wall as seen from a point: its slack beyond rounding, and its variation along the flat.
#[derive(Clone, Copy)]
pub struct Clearance {
    pub slack: f64,
    pub variation: f64,
}

impl Clearance {
    pub fn distance(self) -> f64 {
        self.slack / self.variation
    }
}

pub struct Margin {
    /// The widest margin, in lengths, and at most 1.
    pub width: f64,
    /// The step to the point that has it.
    pub step: Vec<f64>,
    /// The multipliers of the flat's equalities.
    pub of_equalities: Vec<f64>,
    /// The walls that hold the margin down, with their multipliers.
    pub binding: Vec<(usize, f64)>,
    /// Whether one of those was brought in, so that the length was too short.
    pub is_cramped: bool,
    pub is_optimal: bool,
}

/// Maximises t ≤ 1 over steps along the flat that leave each wall at a distance of t·length or more.
pub fn widest(
    flat: &Flat<'_>,
    walls: &[Condition],
    clearances: &[Clearance],
    length: f64,
) -> Option<Margin> {
    let dim = flat.direction().len();
    let units: Vec<f64> = (0..dim).map(|j| flat.variation(&[(j, 1.0)])).collect();
    let moving: Vec<usize> = (0..dim).filter(|&j| units[j] > 0.0).collect();
    let in_units = |row: &Row, scale: f64| -> Row {
        let variable =
            |&(j, a): &(usize, f64)| Some((moving.binary_search(&j).ok()?, scale * a * units[j]));
        row.iter().filter_map(variable).collect()
    };
    let margin = moving.len();

    let mut program = Program::default();
    let mut scales = Vec::new();
    for number in flat.echelon.independent() {
        let row = in_units(&flat.equalities[number].row, 1.0);
        if !row.is_empty() {
            let scale = largest(&row).recip();
            program.add_equality(row.into_iter().map(|(j, a)| (j, -scale * a)), 0.0);
            scales.push((number, scale));
        }
    }
    for (wall, clearance) in walls.iter().zip(clearances) {
        let mut row = in_units(&wall.row, -clearance.variation.recip());
        row.push((margin, 1.0));
        program.add_inequality(row, (clearance.distance() / length).min(FARTHEST));
    }
    program.add_inequality([(margin, 1.0)], 1.0);
    let mut costs = vec![0.0; margin + 1];
    costs[margin] = -1.0;
    let solution = program.minimise(&Vec::new(), &costs)?;

    let mut step = vec![0.0; dim];
    for (&j, z) in moving.iter().zip(&solution.point) {
        step[j] = length * units[j] * z;
    }
    let mut of_equalities = vec![0.0; flat.equalities.len()];
    for (&(number, scale), multiplier) in scales.iter().zip(&solution.multipliers) {
        of_equalities[number] = scale * multiplier;
    }
    let multipliers = &solution.multipliers[scales.len()..][..walls.len()];
    let slacks = &solution.slacks[scales.len()..];
    let least = LEAST_MULTIPLIER * multipliers.iter().copied().fold(0.0, f64::max);
    let binding: Vec<(usize, f64)> = (0..walls.len())
        .filter(|&k| multipliers[k] > slacks[k].max(least))
        .map(|k| (k, multipliers[k] / clearances[k].variation))
        .collect();
    Some(Margin {
        width: solution.point[margin],
        is_cramped: binding
            .iter()
            .any(|&(k, _)| clearances[k].distance() > FARTHEST * length),
        is_optimal: solution.is_optimal,
        step,
        of_equalities,
        binding,
    })
}
