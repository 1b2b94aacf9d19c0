//! The search for further modes of an f that may not be convex.
//!
//! Descents start far apart. One that ends behind a barrier from every known mode has found a new one.

use super::pilot::Pilot;
use crate::law::{Context, Law};
use crate::mode::{self, Anchor};
use crate::updates::Update;
use crate::updates::walks::proximal::Proximal;
use csample_api::{Ability, ErrorKind, Potential, Random, Result};

/// Starts lie this many conditional standard deviations to either side of the first mode,
const DISTANCES: [f64; 3] = [8.0, 64.0, 512.0];
/// and this far to either side of the origin, which f's author may have had in mind.
const DISTANCES_FROM_ORIGIN: [f64; 2] = [1.0, 10.0];
/// A descent pauses after this many iterations, at most this many times, to see whether it is in a known basin.
const ITERATIONS: usize = 12;
const PAUSES: usize = 10;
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
    law.has_form() || law.f.strong_convexity().is_some_and(|mu| mu >= 0.0)
}

/// The modes that matter, the heaviest first.
pub fn search(first: &Anchor, cx: &mut Context<'_>) -> Result<Vec<Anchor>> {
    // Probing each start's curvature would cost more than its descent.
    let f = WithScales {
        f: cx.law.f,
        variances: &first.variances,
    };
    let unconstrained = Law {
        constraints: None,
        terms: &[],
        ..cx.law.with_f(&f)
    };
    let mut found = vec![off_the_summit(first, cx)?];
    for start in starts(first, &mut Random::new(0, 1), unconstrained)? {
        let descent = cx.with_law(unconstrained, |cx| descend_to_new_basin(&start, &found, cx));
        let outcome =
            descent.and_then(|end| end.map(|end| mode::approach_from(end, cx)).transpose());
        match outcome {
            Ok(Some(end)) if basin_of(&end.x, &found, cx)?.is_none() => found.push(end),
            // f need not give numbers far from the law's mass.
            Err(error) if error.kind() != ErrorKind::NotFinite => return Err(error),
            _ => {}
        }
    }
    if found.len() == 1 {
        return Ok(found);
    }
    let mut weighed = Vec::new();
    for anchor in found {
        if let Some(anchor) = Anchor::at(cx.law, &anchor.x)? {
            // Laplace's approximation, with the Hessian's diagonal.
            let log_volume: f64 = anchor
                .variances
                .iter()
                .map(|variance| 0.5 * variance.ln())
                .sum();
            weighed.push((log_volume - energy(cx.law, &anchor.x)?, anchor));
        }
    }
    weighed.sort_by(|a, b| b.0.total_cmp(&a.0));
    // Without a prox the points are draws and no modes, and their energies scatter.
    let noise = if cx.law.g.has(Ability::Prox) {
        0.0
    } else {
        3.0 * (first.x.len() as f64).sqrt()
    };
    let least = weighed[0].0 - NEGLIGIBLE - noise;
    Ok(weighed
        .into_iter()
        .filter(|mode| mode.0 >= least)
        .take(MAX_MODES)
        .map(|mode| mode.1)
        .collect())
}

/// A descent that starts where the gradient is 0 stays, though that be a maximum or a saddle. A nudge shows it.
fn off_the_summit(first: &Anchor, cx: &mut Context<'_>) -> Result<Anchor> {
    let law = cx.law;
    if law.constraints.is_some() || !law.g.has(Ability::Prox) {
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
    let mut starts = Vec::new();
    let mut add = |centre: Vec<f64>, mut lambda: Vec<f64>, rng: &mut Random| {
        let mut x = centre.clone();
        law.even_within_blocks(&mut lambda);
        if law.g.has(Ability::Prox) {
            law.g.prox(&first.variances, &centre, &mut x)?;
        } else {
            // An oracle with no other ability may be a plain rejection loop, so its λ must reach back to the domain.
            law.draw_by_blocks(&law.widths(&lambda), &centre, rng, &mut x)?;
        }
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
fn descend_to_new_basin(
    start: &[f64],
    known: &[Anchor],
    cx: &mut Context<'_>,
) -> Result<Option<Anchor>> {
    let law = cx.law;
    let Some(mut point) = Anchor::at(law, start)? else {
        return Ok(None);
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
        if basin_of(&point.x, known, cx)?.is_some() {
            return Ok(None);
        }
    }
    Ok(Some(point))
}

/// The first of the modes from which no barrier parts `x`.
pub fn basin_of(x: &[f64], modes: &[Anchor], cx: &mut Context<'_>) -> Result<Option<usize>> {
    for (index, mode) in modes.iter().enumerate() {
        if barrier(x, &mode.x, cx)? < LOW_BARRIER {
            return Ok(Some(index));
        }
    }
    Ok(None)
}

/// The most by which the energy at a point of a segment is above its least values on both sides; 0 if it is convex.
fn barrier(from: &[f64], to: &[f64], cx: &mut Context<'_>) -> Result<f64> {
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
    let total = law.penalty(x)? + law.f.value_and_gradient(x, &mut vec![0.0; x.len()])?;
    Ok(if total.is_nan() { f64::INFINITY } else { total })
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
