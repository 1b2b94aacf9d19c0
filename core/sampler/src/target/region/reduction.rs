//! Facial reduction: the equalities that the walls force, and a point strictly inside the other walls.
//!
//! The linear program only proposes. A point counts as inside once its slacks pass their rounding, and walls count as
//! forced, or as clashing, once a factorisation has cancelled them under positive weights (Farkas's lemma). What
//! neither settles is magnified and solved again, so widths far below the solver's tolerance are kept.

use super::flat::{AGREEMENT, Failure, Flat};
use super::margin::{Clearance, Margin, widest};
use super::rows::{Condition, Conditions, Row, Source, equilibrate, value};

/// The programs that may be solved in a row without forcing a wall.
const MOST_IDLE_ROUNDS: usize = 40;
/// The solver tells a margin of this many lengths from zero. A smaller one is magnified by up to its inverse.
const RESOLUTION: f64 = 1e-6;
/// A length that was too short grows by this factor.
const GROWTH: f64 = 100.0;
/// A wall farther than this does not set the first length, as it may stand for no wall at all.
const LONGEST_FIRST_LENGTH: f64 = 1e9;
/// Walls touch if no more than this many times their rounding lies between them.
const TOUCHING: f64 = 2.0;
/// Walls with negative weights are left out of a certificate this many times.
const CERTIFICATE_TRIES: usize = 8;

/// A region that is not empty, with no condition that it does not need.
pub struct Reduction {
    /// The value of each coordinate that cannot move.
    pub fixed: Vec<Option<f64>>,
    /// Independent equalities on the other coordinates.
    pub equalities: Vec<Condition>,
    /// The walls that are not constant on the region, and the sources of those that became equalities.
    pub walls: Vec<Condition>,
    pub forced: Vec<Source>,
    /// A point of the relative interior.
    pub inside: Vec<f64>,
    /// A direction along the region's flat.
    pub direction: Vec<f64>,
}

impl Reduction {
    pub fn dimension(&self) -> usize {
        self.fixed.iter().filter(|value| value.is_none()).count() - self.equalities.len()
    }
}

/// `start` is any point; one within the bounds saves work.
pub fn reduce(conditions: Conditions, start: Vec<f64>) -> Result<Reduction, Failure> {
    let Conditions {
        mut equalities,
        mut walls,
    } = conditions;
    let written = equalities.len();
    let bounds: Vec<Condition> = walls
        .iter()
        .chain(&equalities)
        .filter(|own| own.row.len() == 1)
        .cloned()
        .collect();
    let rows: Vec<&Row> = equalities
        .iter()
        .chain(&walls)
        .map(|own| &own.row)
        .collect();
    let mut units = vec![1.0; start.len()];
    equilibrate(&rows, &mut units);
    let mut search = Search {
        x: start,
        units,
        first_length: None,
    };
    loop {
        let flat = Flat::new(&equalities, &search.units)?;
        flat.settle(&mut search.x);
        let constant: Vec<Condition> = walls
            .extract_if(.., |wall| flat.variation(&wall.row) == 0.0)
            .collect();
        search.check_agreement(&flat, &constant)?;
        let forced = search.forced_walls(&flat, &walls)?;
        if forced.is_empty() {
            let forced = equalities[written..]
                .iter()
                .map(|wall| wall.source)
                .collect();
            return search.conclude(&flat, &bounds, walls, forced);
        }
        for &k in forced.iter().rev() {
            equalities.push(walls.swap_remove(k));
        }
    }
}

struct Search {
    /// The best point so far.
    x: Vec<f64>,
    units: Vec<f64>,
    /// The length that the first program took as 1.
    first_length: Option<f64>,
}

/// Weights under which the rows of a flat cancel. Its last rows are walls, and their weights are not negative.
struct Certificate<'a> {
    joint: Flat<'a>,
    weights: Vec<f64>,
    /// The walls whose weights are positive, in order.
    walls: Vec<usize>,
}

impl<'a> Certificate<'a> {
    /// The exact certificate that is nearest to the solver's multipliers.
    fn new(
        flat: &Flat<'a>,
        walls: &'a [Condition],
        margin: &Margin,
        units: &[f64],
    ) -> Result<Option<Self>, Failure> {
        let first = flat.equalities.len();
        let mut binding = margin.binding.clone();
        for _ in 0..CERTIFICATE_TRIES {
            let rows = flat
                .equalities
                .iter()
                .copied()
                .chain(binding.iter().map(|&(k, _)| &walls[k]));
            let joint = Flat::new(rows, units)?;
            let weights = joint
                .echelon
                .cancelling_weights(|row| match row.checked_sub(first) {
                    Some(k) => binding[k].1,
                    None => margin.of_equalities[row],
                });
            let is_valid = weights[first..].iter().all(|&weight| weight >= 0.0);
            let mut of_walls = weights[first..].iter();
            binding.retain(|_| of_walls.next().is_some_and(|&weight| weight > 0.0));
            if binding.is_empty() {
                break;
            }
            if is_valid {
                let walls = binding.iter().map(|&(k, _)| k).collect();
                return Ok(Some(Self {
                    joint,
                    weights,
                    walls,
                }));
            }
        }
        Ok(None)
    }

    /// Whether the weighted sum of the slacks, which is the same at every x, is negative beyond doubt.
    fn proves_empty(&self, x: &[f64]) -> bool {
        let each = || self.joint.equalities.iter().zip(&self.weights);
        let sum: f64 = each().map(|(own, weight)| weight * own.slack(x)).sum();
        let terms: f64 = each()
            .map(|(own, weight)| weight.abs() * own.terms(x))
            .sum();
        sum < -AGREEMENT * terms
    }
}

impl Search {
    /// Fails if the equalities contradict each other, or a wall that is constant on their flat.
    fn check_agreement(&self, flat: &Flat<'_>, constant: &[Condition]) -> Result<(), Failure> {
        let x = &self.x;
        let error = |own: &Condition| AGREEMENT * own.terms(x);
        let crossed: Vec<&Condition> = constant
            .iter()
            .filter(|wall| wall.slack(x) < -error(wall))
            .collect();
        let mut clash = flat.clash(x, error);
        if clash.is_none() && !crossed.is_empty() {
            clash = Flat::new(flat.equalities.iter().copied().chain(crossed), &self.units)?
                .clash(x, error);
        }
        clash.map_or(Ok(()), |sources| Err(Failure::Empty(sources)))
    }

    fn clearances(&self, flat: &Flat<'_>, walls: &[Condition]) -> Vec<Clearance> {
        let errors = flat.errors(&self.x);
        let clearance = |wall: &Condition| {
            let inherited: f64 = wall.row.iter().map(|&(j, a)| a.abs() * errors[j]).sum();
            Clearance {
                slack: wall.slack(&self.x) - wall.rounding(&self.x) - inherited,
                variation: flat.variation(&wall.row),
            }
        };
        walls.iter().map(clearance).collect()
    }

    /// Some walls that no point of the region leaves, in order; or none, once x is strictly inside them all.
    fn forced_walls(
        &mut self,
        flat: &Flat<'_>,
        walls: &[Condition],
    ) -> Result<Vec<usize>, Failure> {
        let is_inside =
            |clearances: &[Clearance]| clearances.iter().all(|clearance| clearance.slack > 0.0);
        let mut clearances = self.clearances(flat, walls);
        // A point that is barely inside is a poor start, so the first flat always has its program.
        if walls.is_empty() || (self.first_length.is_some() && is_inside(&clearances)) {
            return Ok(Vec::new());
        }
        let mut length = *self
            .first_length
            .get_or_insert_with(|| first_length(walls, &clearances, &self.x));
        let mut doubtful = Vec::new();
        for _ in 0..MOST_IDLE_ROUNDS {
            let Some(margin) = widest(flat, walls, &clearances, length) else {
                length *= GROWTH;
                continue;
            };
            self.x
                .iter_mut()
                .zip(&margin.step)
                .for_each(|(x, step)| *x += step);
            flat.settle(&mut self.x);
            clearances = self.clearances(flat, walls);
            if is_inside(&clearances) {
                return Ok(Vec::new());
            }
            if margin.is_cramped {
                length *= GROWTH;
                continue;
            }
            if let Some(certificate) = Certificate::new(flat, walls, &margin, &self.units)? {
                if certificate.proves_empty(&self.x) {
                    return Err(Failure::Empty(
                        certificate.joint.sources(&certificate.weights),
                    ));
                }
                let has_no_room = margin.is_optimal && margin.width < -RESOLUTION;
                let rounding = |own: &Condition| TOUCHING * own.rounding(&self.x);
                if has_no_room || certificate.joint.clash(&self.x, rounding).is_none() {
                    return Ok(certificate.walls);
                }
            }
            doubtful = margin
                .binding
                .iter()
                .map(|&(k, _)| walls[k].source)
                .collect();
            let violation = clearances
                .iter()
                .map(|own| -own.distance())
                .fold(0.0, f64::max);
            length = violation.max(length * RESOLUTION);
        }
        Err(Failure::Undecided(doubtful))
    }

    /// Takes the fixed coordinates out of the equalities. `bounds` are the conditions on single coordinates.
    fn conclude(
        self,
        flat: &Flat<'_>,
        bounds: &[Condition],
        walls: Vec<Condition>,
        forced: Vec<Source>,
    ) -> Result<Reduction, Failure> {
        let mut inside = self.x;
        // From the levels themselves, so that a zero is exact.
        let levels: Vec<f64> = flat.equalities.iter().map(|own| own.level).collect();
        let mut values = flat.echelon.solve(&levels);
        for bound in bounds {
            let (j, a) = bound.row[0];
            if bound.slack(&values) < TOUCHING * bound.rounding(&values)
                || bound.source == Source::Fixed(j)
            {
                // Adding zero turns −0 into 0.
                values[j] = bound.level / a + 0.0;
            }
        }
        let is_fixed = |j: usize| flat.variation(&[(j, 1.0)]) == 0.0;
        let fixed: Vec<Option<f64>> = (0..inside.len())
            .map(|j| is_fixed(j).then_some(values[j]))
            .collect();
        let on_moving = |own: &&Condition| {
            let (held, row): (Row, Row) =
                own.row.iter().partition(|entry| fixed[entry.0].is_some());
            let level = own.level - value(&held, &values);
            (!row.is_empty()).then_some(Condition {
                row,
                level,
                source: own.source,
            })
        };
        let rest: Vec<Condition> = flat.equalities.iter().filter_map(on_moving).collect();
        let smaller = Flat::new(&rest, &self.units)?;
        for (x, value) in inside.iter_mut().zip(&fixed) {
            *x = value.unwrap_or(*x);
        }
        smaller.settle(&mut inside);
        let mut independent: Vec<usize> = smaller.echelon.independent().collect();
        independent.sort_unstable();
        Ok(Reduction {
            equalities: independent
                .into_iter()
                .map(|row| rest[row].clone())
                .collect(),
            direction: flat.direction().to_vec(),
            fixed,
            walls,
            forced,
            inside,
        })
    }
}

/// The depth of the worst violation; or if there is none, the distance to the nearest wall that x is not on.
fn first_length(walls: &[Condition], clearances: &[Clearance], x: &[f64]) -> f64 {
    let each = walls.iter().zip(clearances);
    let distances = each
        .filter(|(wall, _)| wall.slack(x).abs() > AGREEMENT * wall.terms(x))
        .map(|(_, own)| own.distance());
    let size = x.iter().fold(0.0, |most, x| x.abs().max(most));
    match distances.fold(f64::INFINITY, f64::min) {
        nearest if nearest < LONGEST_FIRST_LENGTH => nearest.abs(),
        _ => size.max(1.0),
    }
}
