//! The search for further modes of an f that may not be convex.
//!
//! Descents start far apart. One that ends behind a barrier from every known mode has found a new one.

use super::pilot::Pilot;
use crate::law::chart::{Chart, Map};
use crate::law::{Context, Law};
use crate::mode::barrier::{self, Path};
use crate::mode::{self, Anchor};
use crate::updates::Update;
use crate::updates::walks::proximal::Proximal;
use csample_api::{Ability, ErrorKind, Potential, Random, Result};

/// Starts lie this many conditional standard deviations to either side of the first mode,
const DISTANCES: [f64; 3] = [8.0, 64.0, 512.0];
/// and this far to either side of the origin, which f's author may have had in mind.
const DISTANCES_FROM_ORIGIN: [f64; 2] = [1.0, 10.0];
/// A coordinate that has a map is moved by at most this in it, which is a factor of twenty.
const LONGEST_MAPPED_MOVE: f64 = 3.0;
/// A descent pauses after this many iterations, at most this many times, to see whether it is in a known basin.
const ITERATIONS: usize = 12;
const PAUSES: usize = 10;
/// A descent under a barrier pauses after each of these numbers of evaluations.
const LEGS: [usize; 3] = [20, 40, 80];
/// It is then given up if it is this much above the lowest mode, for each coordinate.
const HOPELESS_RISE: f64 = 50.0;
/// Where there are several modes, the starts are drawn this often, about the heaviest so far.
const MAX_ROUNDS: usize = 3;
/// Without a prox, a chain takes the descent's place for this many windows of a pilot at a time.
const PILOT_WINDOWS: usize = 2;
const DESCENT_TOLERANCE: f64 = 0.01;
/// The energy is compared at this many points between two others.
const WAYPOINTS: usize = 15;
/// A chain crosses a barrier of less energy than this without trouble.
const LOW_BARRIER: f64 = 2.0;
/// A mode with exp(−this) of the best one's mass does not matter.
const NEGLIGIBLE: f64 = 7.0;
/// Each mode gets a pilot of its own. A few show R-hat that there are several.
const MAX_MODES: usize = 4;

/// Whether f's form shows that the law has one mode.
pub fn is_log_concave(law: Law<'_>) -> bool {
    (law.has_form() && !law.is_guarded()) || law.f.strong_convexity().is_some_and(|mu| mu >= 0.0)
}

/// The modes that matter, the heaviest first. `inits` are the user's starts, and each gets the place of its mode.
pub fn search(
    first: &Anchor,
    inits: &[&[f64]],
    cx: &mut Context<'_>,
) -> Result<(Vec<Anchor>, Vec<usize>)> {
    let law = cx.law;
    let first = off_the_summit(first, cx)?;
    let mut search = Search {
        modes: vec![first.clone()],
        log_masses: vec![None],
        has_seen_others: false,
    };
    let mut modes_of_inits = Vec::new();
    for init in inits {
        modes_of_inits.push(search.descend_from(init, cx)?);
    }
    let rng = &mut Random::new(0, 1);
    for _ in 0..MAX_ROUNDS {
        let heaviest = search.ranking(cx)?[0];
        let about = search.modes[heaviest].clone();
        for start in starts(&about, rng, law)? {
            search.descend_from(&start, cx)?;
        }
        if !search.has_seen_others {
            break;
        }
    }
    let ranking = search.ranking(cx)?;
    // A start in a mode that does not matter is brought to the heaviest.
    let place = |mode: Option<usize>| {
        ranking
            .iter()
            .position(|&ranked| Some(ranked) == mode)
            .unwrap_or(0)
    };
    let modes = ranking.iter().map(|&mode| search.modes[mode].clone());
    Ok((
        modes.collect(),
        modes_of_inits.into_iter().map(place).collect(),
    ))
}

struct Search {
    modes: Vec<Anchor>,
    /// Those that have been worked out.
    log_masses: Vec<Option<f64>>,
    /// Whether any descent has ended apart from the first mode, so that more starts may pay.
    has_seen_others: bool,
}

impl Search {
    /// The place of the mode that lies below `start`, which is added if it is new.
    fn descend_from(&mut self, start: &[f64], cx: &mut Context<'_>) -> Result<Option<usize>> {
        let like = self.modes[0].clone();
        let descent = match barrier::applies(cx.law) {
            true => descend_under_barrier(start, &like, &self.modes, cx),
            false => descend_by_prox(start, &like, &self.modes, cx),
        };
        let (end, log_mass) = match descent {
            Ok(End::Known(place)) => return Ok(Some(place)),
            Ok(End::Apart(end, log_mass)) => (end, log_mass),
            // f need not give numbers far from the law's mass.
            Err(error) if error.kind() != ErrorKind::NotFinite => return Err(error),
            _ => return Ok(None),
        };
        if let Some(place) = basin_of(&end.x, &self.modes, cx)? {
            // The known point may be a summit, or a ledge where a descent gave up.
            if energy(cx.law, &end.x)? < energy(cx.law, &self.modes[place].x)? - LOW_BARRIER
                && self.is_heavier(&end, log_mass, place, cx)?
            {
                (self.modes[place], self.log_masses[place]) = (end, log_mass);
            }
            return Ok(Some(place));
        }
        self.has_seen_others = true;
        self.modes.push(end);
        self.log_masses.push(log_mass);
        Ok(Some(self.modes.len() - 1))
    }

    fn is_heavier(
        &mut self,
        end: &Anchor,
        log_mass: Option<f64>,
        place: usize,
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        Ok(log_mass.map_or_else(|| weigh(end, cx), Ok)? > self.log_mass(place, cx)?)
    }

    fn log_mass(&mut self, place: usize, cx: &mut Context<'_>) -> Result<f64> {
        let log_mass = self.log_masses[place].map_or_else(|| weigh(&self.modes[place], cx), Ok)?;
        Ok(*self.log_masses[place].insert(log_mass))
    }

    /// The places of the modes that matter, the heaviest first.
    fn ranking(&mut self, cx: &mut Context<'_>) -> Result<Vec<usize>> {
        if self.modes.len() == 1 {
            return Ok(vec![0]);
        }
        let masses = (0..self.modes.len())
            .map(|place| self.log_mass(place, cx))
            .collect::<Result<Vec<_>>>()?;
        let mut places = Vec::from_iter(0..masses.len());
        places.sort_by(|&a, &b| masses[b].total_cmp(&masses[a]));
        // Without a slope or a prox the points are draws and no modes, and their energies scatter.
        let are_modes = cx.law.g.has(Ability::Prox) || barrier::applies(cx.law);
        let noise = if are_modes {
            0.0
        } else {
            3.0 * (cx.law.dim() as f64).sqrt()
        };
        let least = masses[places[0]] - NEGLIGIBLE - noise;
        places.retain(|&place| masses[place] >= least);
        places.truncate(MAX_MODES);
        Ok(places)
    }
}

/// The log mass of Laplace's approximation, with the Hessian's diagonal.
fn weigh(mode: &Anchor, cx: &mut Context<'_>) -> Result<f64> {
    let law = cx.law;
    if barrier::applies(law) {
        return Path::new(&mode.x, mode, law)?
            .map_or(Ok(f64::NEG_INFINITY), |path| path.log_mass(law));
    }
    let Some(anchor) = Anchor::at(law, &mode.x)? else {
        return Ok(f64::NEG_INFINITY);
    };
    let log_volume: f64 = anchor
        .variances
        .iter()
        .map(|variance| 0.5 * variance.ln())
        .sum();
    Ok(log_volume - energy(law, &anchor.x)?)
}

/// Where a descent ends.
enum End {
    Nowhere,
    /// In the basin of the mode at this place.
    Known(usize),
    /// Perhaps with its log mass.
    Apart(Anchor, Option<f64>),
}

/// The known mode into whose basin a descent has come. One that is already below that mode must go on.
fn basin_above(x: &[f64], known: &[Anchor], cx: &mut Context<'_>) -> Result<Option<usize>> {
    let Some(place) = basin_of(x, known, cx)? else {
        return Ok(None);
    };
    Ok((energy(cx.law, x)? > energy(cx.law, &known[place].x)? - LOW_BARRIER).then_some(place))
}

fn descend_under_barrier(
    start: &[f64],
    like: &Anchor,
    known: &[Anchor],
    cx: &mut Context<'_>,
) -> Result<End> {
    let Some(mut path) = Path::new(start, like, cx.law)? else {
        return Ok(End::Nowhere);
    };
    let mut is_at_rest = false;
    for evaluations in LEGS {
        is_at_rest = path.descend(evaluations, cx)?;
        if let Some(place) = basin_above(&path.position(), known, cx)? {
            return Ok(End::Known(place));
        }
        if is_at_rest {
            break;
        }
    }
    // One that is still far above the known modes is not worth following to its end.
    let mut lowest = f64::INFINITY;
    for mode in known {
        lowest = lowest.min(energy(cx.law, &mode.x)?);
    }
    let rise = energy(cx.law, &path.position())? - lowest;
    if !is_at_rest && rise > HOPELESS_RISE * cx.law.dim() as f64 {
        return Ok(End::Nowhere);
    }
    path.finish(cx)
        .map(|(end, log_mass)| End::Apart(end, Some(log_mass)))
}

fn descend_by_prox(
    start: &[f64],
    like: &Anchor,
    known: &[Anchor],
    cx: &mut Context<'_>,
) -> Result<End> {
    // Probing each start's curvature would cost more than its descent.
    let f = WithScales {
        f: cx.law.f,
        variances: &like.variances,
    };
    let law = Law {
        terms: &[],
        ..cx.law.with_f(&f)
    };
    match cx.with_law(law, |cx| descend_to_new_basin(start, known, cx))? {
        End::Apart(end, _) => Ok(End::Apart(mode::approach_from(end, cx)?, None)),
        end => Ok(end),
    }
}

/// A descent that starts where the gradient is 0 stays, though that be a maximum or a saddle. A nudge shows it.
fn off_the_summit(first: &Anchor, cx: &mut Context<'_>) -> Result<Anchor> {
    let law = cx.law;
    if !(barrier::applies(law) || law.constraints.is_none() && law.g.has(Ability::Prox)) {
        return Ok(first.clone());
    }
    let nudged = first.draw_near(law, &mut Random::new(0, 2))?;
    let Some(nudged) = Anchor::at(law, &nudged)? else {
        return Ok(first.clone());
    };
    let end = mode::approach_from(nudged, cx)?;
    let is_lower = energy(law, &end.x)? < energy(law, &first.x)? - LOW_BARRIER;
    // A true minimum is kept, however high: the search will find the lower one again.
    let is_downhill = is_lower && basin_of(&end.x, std::slice::from_ref(first), cx)?.is_some();
    Ok(if is_downhill { end } else { first.clone() })
}

/// Points of g's domain: oracle draws about centres that lie in opposite pairs.
fn starts(first: &Anchor, rng: &mut Random, law: Law<'_>) -> Result<Vec<Vec<f64>>> {
    let dim = first.x.len();
    let origin = vec![0.0; dim];
    let about_mode = DISTANCES.map(|distance| {
        (
            &first.x,
            first
                .variances
                .iter()
                .map(|variance| distance * distance * variance)
                .collect(),
        )
    });
    let about_origin =
        DISTANCES_FROM_ORIGIN.map(|distance| (&origin, vec![distance * distance; dim]));
    let chart = Chart::widest(law, &first.x);
    let mut starts = Vec::new();
    let mut add = |centre: Vec<f64>, mut lambda: Vec<f64>, rng: &mut Random| {
        let mut x = centre.clone();
        law.even_within_blocks(&mut lambda);
        if barrier::applies(law) {
            // A start keeps to a wall's own scale, where the centre would be far beyond it or pressed against it.
            for (i, map) in chart
                .maps
                .iter()
                .enumerate()
                .filter(|(_, map)| **map != Map::Identity)
            {
                let step = (centre[i] - first.x[i]) / map.jacobian(first.x[i]).0;
                let longest = LONGEST_MAPPED_MOVE * rng.uniform();
                x[i] = map.natural(map.free(first.x[i]) + step.clamp(-longest, longest));
            }
        } else if law.g.has(Ability::Prox) {
            law.g.prox(&first.variances, &centre, &mut x)?;
        } else {
            // An oracle with no other ability may be a plain rejection loop, so its λ must reach back to the domain.
            law.point_near(&lambda, &centre, rng, &mut x)?;
        }
        law.pull_inside(&first.x, &mut x);
        starts.push(x);
        Result::Ok(())
    };
    // Many models are the same with all signs changed.
    let reach = first
        .x
        .iter()
        .zip(&first.variances)
        .map(|(x, variance)| x * x + variance)
        .collect();
    add(first.x.iter().map(|x| -x).collect(), reach, rng)?;
    for (middle, lambda) in about_mode.into_iter().chain(about_origin) {
        let offsets: Vec<f64> = lambda
            .iter()
            .map(|lambda: &f64| lambda.sqrt().copysign(rng.normal()))
            .collect();
        for side in [1.0, -1.0] {
            let centre = middle
                .iter()
                .zip(&offsets)
                .map(|(middle, offset)| middle + side * offset)
                .collect();
            add(centre, lambda.clone(), rng)?;
        }
    }
    Ok(starts)
}

/// Where a descent from `start` ends, unless it comes into a known basin.
fn descend_to_new_basin(start: &[f64], known: &[Anchor], cx: &mut Context<'_>) -> Result<End> {
    let law = cx.law;
    let Some(mut point) = Anchor::at(law, start)? else {
        return Ok(End::Nowhere);
    };
    let mut pilot = None;
    if !law.g.has(Ability::Prox) {
        let mut kernel = Proximal::new(law, &point);
        kernel.place(law, start)?;
        pilot = Some(Pilot::new(Box::new(kernel)));
    }
    for _ in 0..if pilot.is_some() {
        PILOT_WINDOWS
    } else {
        PAUSES
    } {
        if let Some(pilot) = &mut pilot {
            (0..PILOT_WINDOWS).try_for_each(|_| pilot.advance(cx))?;
            point.x.copy_from_slice(pilot.kernel.position());
            law.evaluate(&point.x, &mut point.gradient)?;
        } else {
            mode::descend(&mut point, DESCENT_TOLERANCE, ITERATIONS, cx)?;
        }
        if let Some(place) = basin_of(&point.x, known, cx)? {
            return Ok(End::Known(place));
        }
    }
    Ok(End::Apart(point, None))
}

/// The first of the modes from which no barrier parts `x`.
fn basin_of(x: &[f64], modes: &[Anchor], cx: &mut Context<'_>) -> Result<Option<usize>> {
    for (index, mode) in modes.iter().enumerate() {
        if ridge(x, &mode.x, cx)? < LOW_BARRIER {
            return Ok(Some(index));
        }
    }
    Ok(None)
}

/// The most by which the energy at a point of a segment is above its least values on both sides; 0 if it is convex.
fn ridge(from: &[f64], to: &[f64], cx: &mut Context<'_>) -> Result<f64> {
    let mut energies = Vec::new();
    for waypoint in 0..WAYPOINTS + 2 {
        let share = waypoint as f64 / (WAYPOINTS + 1) as f64;
        let mut x: Vec<f64> = from
            .iter()
            .zip(to)
            .map(|(from, to)| from + share * (to - from))
            .collect();
        cx.law.clamp(&mut x);
        energies.push(energy(cx.law, &x)?);
        cx.spend(cx.law.evaluation_work())?;
    }
    let least = |energies: &[f64]| energies.iter().copied().fold(f64::INFINITY, f64::min);
    let height = |k: usize| energies[k] - least(&energies[..k]).max(least(&energies[k + 1..]));
    Ok((1..=WAYPOINTS).map(height).fold(0.0, f64::max))
}

/// f, plus the penalties that give their values. Where f gives no number, it is infinite.
fn energy(law: Law<'_>, x: &[f64]) -> Result<f64> {
    Ok(law.penalty(x)? + law.try_evaluate(x, &mut vec![0.0; x.len()])?)
}

/// f, with the same curvature at every point.
struct WithScales<'a> {
    f: &'a dyn Potential,
    variances: &'a [f64],
}

impl Potential for WithScales<'_> {
    fn dim(&self) -> usize {
        self.f.dim()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.f.value_and_gradient(x, gradient)
    }

    fn curvature(&self, _: &[f64]) -> Option<Vec<f64>> {
        Some(
            self.variances
                .iter()
                .map(|variance| variance.recip())
                .collect(),
        )
    }

    fn cost(&self) -> Option<f64> {
        self.f.cost()
    }
}
