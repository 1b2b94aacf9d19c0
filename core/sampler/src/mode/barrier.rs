//! The way to the typical set of a guarded law, which may have no mode.
//!
//! L-BFGS descends on the energy less the logarithm of each wall's slack, in coordinates that have no walls where that
//! is possible. A descent may run on into a neck, where the density is high and the mass is slight. So, as in
//! Pathfinder (Zhang et al. 2022), it ends at the point of its path whose Laplace approximation has most mass.

use super::anchor::{Anchor, variances};
use crate::base::cost::SECOND;
use crate::law::chart::Chart;
use crate::law::scales::views::WeightedPotential;
use crate::law::{Context, Law, interval};
use csample_api::{Ability, Result};
use csample_numeric::quasi_newton::{Descent, Objective};
use csample_numeric::vector::axpy;

/// A descent has ended when this many iterations have lowered the energy by less than this.
const PATIENCE: usize = 6;
const SLIGHT_FALL: f64 = 0.02;
/// A round gets this much work, within these numbers of evaluations. The scales are then measured again.
const ROUND_WORK: f64 = 0.2 * SECOND;
const ROUND_EVALUATIONS: (f64, f64) = (60.0, 200.0);
const MAX_ROUNDS: usize = 4;
/// A round that lowers the energy by less than this is the last.
const FALL_OF_A_LAST_ROUND: f64 = 1.0;
/// The points that are weighed lie above the lowest by d/2, and then by this many times as much each time.
const RISE_GROWTH: f64 = 4.0;
/// f is flattened while a coordinate's slope times its size is above this, and at least this many times less each round.
const STEEP: f64 = 1e4;
const COOLING: f64 = 10.0;
const MAX_COOLING_ROUNDS: usize = 300;

/// Whether the energy has a value and a slope, and f a guard.
pub fn applies(law: Law<'_>) -> bool {
    let has_slope = law.is_flat() || (law.g.has(Ability::Value) && law.g.has(Ability::Subgradient));
    law.is_guarded() && has_slope && law.terms.is_empty() && !law.is_fixed()
}

/// The energy with its barrier, in the chart's coordinates.
struct Barred<'a, 'b> {
    cx: &'a mut Context<'b>,
    variances: Vec<f64>,
    /// The energy at the latest trial point, and the most that one may have.
    latest: f64,
    ceiling: f64,
    evaluations_left: usize,
}

/// A wall's weight is 1, as a map's Jacobian gives it, unless the rows outnumber the coordinates.
fn barred_energy(law: Law<'_>, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
    if !(x.iter().all(|x| x.is_finite()) && law.is_interior(x)) {
        return Ok(f64::INFINITY);
    }
    let mut energy = law.energy(x, gradient)?;
    if energy == f64::INFINITY {
        return Ok(energy);
    }
    if !law.is_flat() {
        let mut slope = vec![0.0; x.len()];
        law.g.subgradient(x, &mut slope)?;
        axpy(1.0, &slope, gradient);
    }
    let mut bar = |value: f64, (lower, upper): (f64, f64), weight: f64| {
        let slacks = [value - lower, upper - value];
        energy -= weight
            * slacks
                .iter()
                .filter(|slack| slack.is_finite())
                .map(|slack| slack.ln())
                .sum::<f64>();
        weight * (slacks[1].recip() - slacks[0].recip())
    };
    for i in (0..x.len()).filter(|&i| !law.cannot_move(i)) {
        gradient[i] += bar(x[i], interval(law.g, i), 1.0);
    }
    if let Some(constraints) = law.constraints {
        let mut values = vec![0.0; constraints.lower.len()];
        constraints.apply(x, &mut values);
        let weight = (x.len() as f64 / values.len() as f64).min(1.0);
        for (row, &value) in values.iter().enumerate() {
            let force = bar(
                value,
                (constraints.lower[row], constraints.upper[row]),
                weight,
            );
            constraints.add_row(row, force, gradient);
        }
    }
    law.project_direction(gradient);
    Ok(energy)
}

impl Objective for Barred<'_, '_> {
    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<bool> {
        if self.evaluations_left == 0 {
            return Ok(false);
        }
        self.evaluations_left -= 1;
        self.cx.spend(self.cx.law.evaluation_work())?;
        self.latest = barred_energy(self.cx.law, x, gradient)?;
        Ok(self.latest < self.ceiling)
    }

    fn precondition(&self, vector: &mut [f64]) {
        vector
            .iter_mut()
            .zip(&self.variances)
            .for_each(|(entry, variance)| *entry *= variance);
        self.cx.law.project_direction(vector);
    }
}

/// Beside an f that is very steep a barrier is as good as a hard wall, along which L-BFGS cannot slide. So under
/// constraints f is flattened at first, and by less each round, as an interior-point method follows its path.
pub fn leave_steep_ground(mut anchor: Anchor, cx: &mut Context<'_>) -> Result<Anchor> {
    let law = cx.law;
    let mut temperature = f64::INFINITY;
    for _ in 0..MAX_COOLING_ROUNDS {
        let mut gradient = anchor.gradient.clone();
        law.project_direction(&mut gradient);
        let steepness = gradient
            .iter()
            .zip(&anchor.x)
            .map(|(slope, x)| (slope * x).abs())
            .fold(0.0, f64::max);
        temperature = steepness.min(temperature / COOLING);
        if law.constraints.is_none() || !(STEEP..f64::INFINITY).contains(&temperature) {
            break;
        }
        let f = WeightedPotential {
            f: law.f,
            rho: temperature.sqrt().recip(),
            unit: 1.0,
            unscaled_ridge: &[],
            linear: None,
        };
        let flattened = law.with_f(&f);
        let like = Anchor::at(flattened, &anchor.x)?;
        let Some(mut path) = like
            .map(|like| Path::new(&anchor.x, &like, flattened))
            .transpose()?
            .flatten()
        else {
            break;
        };
        cx.with_law(flattened, |cx| {
            path.descend(ROUND_EVALUATIONS.0 as usize, cx)
        })?;
        anchor = Anchor::at(law, &path.position())?.unwrap_or(anchor);
    }
    Ok(anchor)
}

/// A descent under way.
pub struct Path {
    chart: Chart,
    /// Each iterate u with its energy, the latest last.
    points: Vec<(Vec<f64>, f64)>,
    /// The scales of u.
    variances: Vec<f64>,
}

impl Path {
    /// From the interior point `x`, with the scales of the anchor. `None` if the density is zero there.
    pub fn new(x: &[f64], like: &Anchor, law: Law<'_>) -> Result<Option<Self>> {
        let chart = Chart::widest(law, &like.x);
        let u = chart.free(x);
        let energy = chart.lend(law, |law| barred_energy(law, &u, &mut u.clone()))?;
        // A map's own unit bounds the scale that a flat f would give.
        let variance = |i: usize| match chart.maps[i].jacobian(like.x[i]) {
            (1.0, 0.0) => like.variances[i],
            (stretch, _) => (like.variances[i] / stretch / stretch).min(1.0),
        };
        let variances = (0..x.len()).map(variance).collect();
        Ok(energy.is_finite().then(|| Self {
            points: vec![(u, energy)],
            variances,
            chart,
        }))
    }

    fn last(&self) -> &(Vec<f64>, f64) {
        &self.points[self.points.len() - 1]
    }

    pub fn position(&self) -> Vec<f64> {
        self.chart.natural(&self.last().0)
    }

    /// Descends for at most this many evaluations. Returns whether it came to rest.
    pub fn descend(&mut self, evaluations: usize, cx: &mut Context<'_>) -> Result<bool> {
        let (start, _) = self.last().clone();
        let Self {
            chart,
            points,
            variances,
        } = self;
        chart.lend(cx.law, |law| {
            cx.with_law(law, |cx| {
                let barred = &mut Barred {
                    cx,
                    variances: variances.clone(),
                    latest: f64::NAN,
                    ceiling: f64::INFINITY,
                    evaluations_left: evaluations,
                };
                let mut descent = Descent::new(start, barred)?;
                // The first step is at most a few standard deviations long. Later ones find their own length.
                let steepness = descent
                    .gradient
                    .iter()
                    .zip(&*variances)
                    .map(|(slope, variance)| slope.abs() * variance.sqrt());
                let steepness = steepness.fold(1.0, f64::max);
                barred
                    .variances
                    .iter_mut()
                    .for_each(|variance| *variance /= steepness);
                let first = points.len();
                loop {
                    barred.ceiling = barred.latest;
                    if !descent.step(barred)? {
                        return Ok(barred.evaluations_left > 0);
                    }
                    points.push((descent.x.clone(), barred.latest));
                    if let [(_, earlier), ..] = points[first..]
                        .last_chunk::<PATIENCE>()
                        .map_or(&[][..], |last| last)
                        && earlier - barred.latest < SLIGHT_FALL
                    {
                        return Ok(true);
                    }
                }
            })
        })
    }

    /// The scales of u at one of the points, and the log mass of the diagonal Laplace approximation there.
    fn weigh(&self, point: usize, law: Law<'_>) -> Result<(Vec<f64>, f64)> {
        let (u, energy) = &self.points[point];
        self.chart.lend(law, |law| {
            let mut gradient = u.clone();
            law.evaluate(u, &mut gradient)?;
            let mut variances = variances(law, u, &gradient)?;
            for i in (0..u.len()).filter(|&i| !law.cannot_move(i)) {
                let (lower, upper) = interval(law.g, i);
                variances[i] = variances[i].min((u[i] - lower).min(upper - u[i]).powi(2));
            }
            let moving = (0..u.len()).filter(|&i| !law.cannot_move(i));
            let log_volume: f64 = moving.map(|i| 0.5 * variances[i].ln()).sum();
            Ok((variances, log_volume - energy))
        })
    }

    pub fn log_mass(&self, law: Law<'_>) -> Result<f64> {
        Ok(self.weigh(self.points.len() - 1, law)?.1)
    }

    /// Descends to the end. Returns the point of most mass, and its log mass.
    pub fn finish(mut self, cx: &mut Context<'_>) -> Result<(Anchor, f64)> {
        let law = cx.law;
        let evaluations =
            (ROUND_WORK / law.evaluation_work()).clamp(ROUND_EVALUATIONS.0, ROUND_EVALUATIONS.1);
        let mut log_mass = f64::NAN;
        for _ in 0..MAX_ROUNDS {
            let before = self.last().1;
            self.descend(evaluations as usize, cx)?;
            (self.variances, log_mass) = self.weigh(self.points.len() - 1, law)?;
            if before - self.last().1 < FALL_OF_A_LAST_ROUND {
                break;
            }
        }

        let lowest = self.last().1;
        let mut best = self.points.len() - 1;
        let mut rise = 0.5 * law.dim() as f64;
        while best > 0 {
            let earlier = self.points[..best]
                .iter()
                .rposition(|point| point.1 > lowest + rise)
                .unwrap_or(0);
            let (variances, mass) = self.weigh(earlier, law)?;
            if mass <= log_mass {
                break;
            }
            (best, self.variances, log_mass) = (earlier, variances, mass);
            rise *= RISE_GROWTH;
        }

        let x = self.chart.natural(&self.points[best].0);
        let mut gradient = x.clone();
        law.evaluate(&x, &mut gradient)?;
        let variance = |i: usize| self.variances[i] * self.chart.maps[i].jacobian(x[i]).0.powi(2);
        let mut variances =
            Vec::from_iter((0..x.len()).map(|i| variance(i).max(f64::MIN_POSITIVE)));
        law.even_within_blocks(&mut variances);
        Ok((
            Anchor {
                x,
                gradient,
                variances,
            },
            log_mass,
        ))
    }
}
