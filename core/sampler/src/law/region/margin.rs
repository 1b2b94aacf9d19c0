//! The linear program for the point of a flat that is farthest from the walls.
//!
//! It maximises t ≤ 1 over steps that leave each wall a slack of t times its own length. Where the widest margin is
//! zero, an interior-point method ends in the relative interior of the region, and its multipliers are positive on
//! just the walls that no point leaves (Goldman and Tucker 1956).

use super::flat::Flat;
use super::program::Program;
use super::rows::{Condition, Row, largest, value};
use csample_numeric::echelon::{Echelon, PIVOT_SHARE};

/// A wall is brought in to this many lengths, so that huge bounds cost the solver no digits.
const FARTHEST: f64 = 1e3;
/// A smaller share of the largest multiplier is the solver's noise.
const MIN_MULTIPLIER: f64 = 1e-7;
/// A program in the walls' own slacks is dense, and may have this many entries.
const MAX_ENTRIES: usize = 1_000_000;

/// A wall as seen from a point.
#[derive(Clone, Copy)]
pub struct Clearance {
    /// The slack beyond rounding, and that rounding.
    pub slack: f64,
    pub rounding: f64,
    /// See [`Flat::variation`].
    pub variation: f64,
    /// The slack that the program takes as 1.
    pub length: f64,
}

pub struct Margin {
    /// t.
    pub width: f64,
    /// The step to the point that has it.
    pub step: Vec<f64>,
    /// The walls that hold the margin down, with their multipliers.
    pub binding: Vec<(usize, f64)>,
    /// Whether one of those was brought in, so that its length was too short.
    pub is_cramped: bool,
    pub is_optimal: bool,
}

/// The program in the coordinates, with the equalities as its own. It is as sparse as they are.
/// A step of `reach` typical directions of the flat counts as 1.
pub fn widest_in_coordinates(
    flat: &Flat<'_>,
    walls: &[Condition],
    clearances: &[Clearance],
    reach: f64,
) -> Option<Margin> {
    let dim = flat.direction().len();
    let units: Vec<f64> = (0..dim)
        .map(|j| reach * flat.variation(&[(j, 1.0)]))
        .collect();
    let moving: Vec<usize> = (0..dim).filter(|&j| units[j] > 0.0).collect();
    let in_units = |row: &Row, length: f64| -> Row {
        let variable =
            |&(j, a): &(usize, f64)| Some((moving.binary_search(&j).ok()?, a * units[j] / length));
        row.iter().filter_map(variable).collect()
    };
    let mut program = Program::default();
    program.is_rough = true;
    for number in flat.echelon.independent() {
        let row = &flat.equalities[number].row;
        let size = largest(&in_units(row, 1.0));
        if size > 0.0 {
            program.add_equality(in_units(row, size), 0.0);
        }
    }
    let rows = walls
        .iter()
        .zip(clearances)
        .map(|(wall, clearance)| in_units(&wall.row, clearance.length));
    let mut margin = solve(program, rows, clearances, moving.len())?;
    let mut step = vec![0.0; dim];
    moving
        .iter()
        .zip(&margin.step)
        .for_each(|(&j, z)| step[j] = units[j] * z);
    margin.step = step;
    Some(margin)
}

/// The program in the slacks of the shortest walls, which is well conditioned however thin the region is.
pub fn widest_in_slacks(
    flat: &Flat<'_>,
    walls: &[Condition],
    clearances: &[Clearance],
) -> Option<Margin> {
    let dim = flat.direction().len();
    let with_slack = |(k, wall): (usize, &Condition)| [&wall.row[..], &[(dim + k, -1.0)]].concat();
    let slacks: Vec<Row> = walls.iter().enumerate().map(with_slack).collect();
    let mut rows: Vec<&Row> = flat
        .echelon
        .independent()
        .map(|number| &flat.equalities[number].row)
        .collect();
    rows.extend(&slacks);
    // In units this large, a coordinate stays free only along a line that meets no wall.
    let reach = FARTHEST
        * clearances.iter().fold(0.0, |most, clearance| {
            (clearance.length / clearance.variation).max(most)
        });
    let mut units: Vec<f64> = (0..dim).map(|j| reach * flat.echelon.unit(j)).collect();
    units.extend(clearances.iter().map(|clearance| clearance.length));
    let echelon = Echelon::of_independent(&rows, &units, PIVOT_SHARE)?;
    let basis = echelon.null_basis(MAX_ENTRIES)?;

    let in_lengths = |j: usize| {
        Row::from_iter(
            basis[j]
                .iter()
                .map(|&(k, a)| (k, a * echelon.unit(j) / units[j])),
        )
    };
    let rows = (dim..units.len()).map(in_lengths);
    let mut margin = solve(Program::default(), rows, clearances, echelon.free().len())?;
    margin.step = (0..dim)
        .map(|j| echelon.unit(j) * value(&basis[j], &margin.step))
        .collect();
    Some(margin)
}

/// `rows` give the change in each wall's slack, in its length. The step is left in the program's own variables.
fn solve(
    mut program: Program,
    rows: impl Iterator<Item = Row>,
    clearances: &[Clearance],
    variables: usize,
) -> Option<Margin> {
    let first = program.equalities();
    for (row, clearance) in rows.zip(clearances) {
        let entries = row
            .into_iter()
            .map(|(j, a)| (j, -a))
            .chain([(variables, 1.0)]);
        program.add_inequality(entries, (clearance.slack / clearance.length).min(FARTHEST));
    }
    program.add_inequality([(variables, 1.0)], 1.0);
    let mut costs = vec![0.0; variables + 1];
    costs[variables] = -1.0;
    let solution = program.minimise(&Vec::new(), &costs)?;

    let multipliers = &solution.multipliers[first..][..clearances.len()];
    let slacks = &solution.slacks[first..];
    let least = MIN_MULTIPLIER * multipliers.iter().copied().fold(0.0, f64::max);
    let binding: Vec<(usize, f64)> = (0..clearances.len())
        .filter(|&k| multipliers[k] > slacks[k].max(least))
        .map(|k| (k, multipliers[k] / clearances[k].length))
        .collect();
    Some(Margin {
        width: solution.point[variables],
        is_cramped: binding
            .iter()
            .any(|&(k, _)| clearances[k].slack > FARTHEST * clearances[k].length),
        is_optimal: solution.is_optimal,
        step: solution.point,
        binding,
    })
}
