//! Facial reduction: the equalities that the walls force, and a point strictly inside the other walls.
//!
//! The linear program only proposes. A point counts as inside once its slacks pass their rounding, and walls count as
//! forced, or as clashing, once a factorisation has cancelled them under positive weights (Farkas's lemma). What
//! neither settles is magnified and solved again, so widths far below the solver's tolerance are kept.

use super::certificate::Certificate;
use super::flat::{AGREEMENT, Failure, Flat};
use super::margin::{Clearance, widest_in_coordinates, widest_in_slacks};
use super::rows::{Condition, Conditions, Row, Source, equilibrate, value};

/// The programs that may be solved in a row without forcing a wall.
const MAX_IDLE_ROUNDS: usize = 40;
/// The solver tells a margin of this many lengths from zero. A round shortens a length by at most this factor.
const RESOLUTION: f64 = 1e-6;
/// A length stays above this many times its wall's rounding.
const SHORTEST_LENGTH: f64 = 100.0;
/// A reach that was too short grows by this factor.
const GROWTH: f64 = 100.0;
/// A wall farther than this does not set the first reach, as it may stand for no wall at all.
const LONGEST_FIRST_REACH: f64 = 1e9;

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
        equalities,
        mut walls,
    } = conditions;
    let bounds: Vec<Condition> = walls
        .iter()
        .chain(&equalities)
        .filter(|condition| condition.row.len() == 1)
        .cloned()
        .collect();
    let rows: Vec<&Row> = equalities
        .iter()
        .chain(&walls)
        .map(|condition| &condition.row)
        .collect();
    let mut units = vec![1.0; start.len()];
    equilibrate(&rows, &mut units);
    let mut search = Search {
        x: start,
        units,
        reach: None,
    };
    let written = Flat::to_within(&equalities, &search.units, AGREEMENT)?;
    written.settle(&mut search.x);
    search.check_agreement(&written, &[])?;
    let mut equalities = written.independent();
    let written = equalities.len();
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
    /// How many typical directions of the flat the programs take as 1. The first one sets it.
    reach: Option<f64>,
}

impl Search {
    /// Fails if the equalities contradict each other, or a wall that is constant on their flat.
    fn check_agreement(&self, flat: &Flat<'_>, constant: &[Condition]) -> Result<(), Failure> {
        let x = &self.x;
        let error = |condition: &Condition| AGREEMENT * condition.terms(x);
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

    /// Brings the slacks up to date. Returns whether x is strictly inside.
    fn measure(&self, flat: &Flat<'_>, walls: &[Condition], clearances: &mut [Clearance]) -> bool {
        let errors = flat.errors(&self.x);
        for (wall, clearance) in walls.iter().zip(clearances.iter_mut()) {
            let inherited: f64 = wall.row.iter().map(|&(j, a)| a.abs() * errors[j]).sum();
            clearance.rounding = wall.rounding(&self.x) + inherited;
            clearance.slack = wall.slack(&self.x) - clearance.rounding;
        }
        clearances.iter().all(|clearance| clearance.slack > 0.0)
    }

    /// Some walls that no point of the region leaves, in order; or none, once x is strictly inside them all.
    fn forced_walls(
        &mut self,
        flat: &Flat<'_>,
        walls: &[Condition],
    ) -> Result<Vec<usize>, Failure> {
        let unmeasured = |wall: &Condition| Clearance {
            slack: 0.0,
            rounding: 0.0,
            variation: flat.variation(&wall.row),
            length: 0.0,
        };
        let mut clearances: Vec<Clearance> = walls.iter().map(unmeasured).collect();
        // A point that is barely inside is a poor start, so the first flat always has its program.
        if self.measure(flat, walls, &mut clearances) && (walls.is_empty() || self.reach.is_some())
        {
            return Ok(Vec::new());
        }
        let mut reach = *self
            .reach
            .get_or_insert_with(|| first_reach(walls, &clearances, &self.x));
        clearances
            .iter_mut()
            .for_each(|clearance| clearance.length = reach * clearance.variation);
        let is_grazing = |(wall, clearance): (&Condition, &Clearance)| {
            clearance.variation < RESOLUTION * (wall.terms(flat.direction()) - wall.level.abs())
        };
        let is_well_conditioned = !walls.iter().zip(&clearances).any(is_grazing);
        let mut doubtful = Vec::new();
        for round in 0..MAX_IDLE_ROUNDS {
            let in_slacks = (round > 0 || !is_well_conditioned)
                .then(|| widest_in_slacks(flat, walls, &clearances));
            let Some(margin) = in_slacks
                .flatten()
                .or_else(|| widest_in_coordinates(flat, walls, &clearances, reach))
            else {
                continue;
            };
            self.x
                .iter_mut()
                .zip(&margin.step)
                .for_each(|(x, step)| *x += step);
            flat.settle(&mut self.x);
            if self.measure(flat, walls, &mut clearances) {
                return Ok(Vec::new());
            }
            doubtful = margin
                .binding
                .iter()
                .map(|&(k, _)| walls[k].source)
                .collect();
            if margin.is_cramped {
                reach *= GROWTH;
            } else if let Some(certificate) =
                Certificate::near(flat, walls, margin.binding, &self.units)?
            {
                if let Some(sources) = certificate.clash(&self.x) {
                    return Err(Failure::Empty(sources));
                }
                // Walls may overlap by more than rounding, as numbers typed with ten digits do.
                let has_no_room = round > 0
                    && margin.is_optimal
                    && margin.width < -RESOLUTION
                    && certificate.is_closed(&self.x);
                let is_shut = has_no_room || certificate.is_tight(&self.x);
                if is_shut && !certificate.has_room(&self.x) {
                    return Ok(certificate.held_walls());
                }
            }
            for clearance in &mut clearances {
                let size = clearance.slack.min(reach * clearance.variation).abs();
                clearance.length = size
                    .max(RESOLUTION * clearance.length)
                    .max(SHORTEST_LENGTH * clearance.rounding.min(size.max(clearance.length)));
            }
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
        let levels: Vec<f64> = flat
            .equalities
            .iter()
            .map(|condition| condition.level)
            .collect();
        let mut values = flat.echelon.solve(&levels);
        for bound in bounds {
            let (j, a) = bound.row[0];
            if bound.slack(&values) < bound.rounding(&values) || bound.source == Source::Fixed(j) {
                // Adding zero turns −0 into 0.
                values[j] = bound.level / a + 0.0;
            }
        }
        let is_fixed = |j: usize| flat.variation(&[(j, 1.0)]) == 0.0;
        let fixed: Vec<Option<f64>> = (0..inside.len())
            .map(|j| is_fixed(j).then_some(values[j]))
            .collect();
        let on_moving = |condition: &&Condition| {
            let (held, row): (Row, Row) = condition
                .row
                .iter()
                .partition(|entry| fixed[entry.0].is_some());
            let level = condition.level - value(&held, &values);
            (!row.is_empty()).then_some(Condition {
                row,
                level,
                source: condition.source,
            })
        };
        let rest: Vec<Condition> = flat.equalities.iter().filter_map(on_moving).collect();
        let smaller = Flat::new(&rest, &self.units)?;
        for (x, value) in inside.iter_mut().zip(&fixed) {
            *x = value.unwrap_or(*x);
        }
        smaller.settle(&mut inside);

        Ok(Reduction {
            equalities: smaller.independent(),
            direction: flat.direction().to_vec(),
            fixed,
            walls,
            forced,
            inside,
        })
    }
}

/// The depth of the worst violation; or if there is none, the median distance to the walls that x is not on.
fn first_reach(walls: &[Condition], clearances: &[Clearance], x: &[f64]) -> f64 {
    let is_off =
        |(wall, _): &(&Condition, &Clearance)| wall.slack(x).abs() > AGREEMENT * wall.terms(x);
    let mut distances: Vec<f64> = walls
        .iter()
        .zip(clearances)
        .filter(is_off)
        .map(|(_, clearance)| clearance.slack / clearance.variation)
        .collect();
    distances.retain(|&distance| distance < LONGEST_FIRST_REACH);
    distances.sort_by(f64::total_cmp);
    match distances.first() {
        Some(&least) if least < 0.0 => -least,
        Some(_) => distances[distances.len() / 2],
        None => x.iter().fold(1.0, |most, x| x.abs().max(most)),
    }
}
