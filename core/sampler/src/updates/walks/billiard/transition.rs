//! The transition: a fresh velocity and a flight of a random duration. Where f + g is not flat, the flight is cut into
//! leapfrog steps, and a Metropolis test corrects their energy error (Afshar and Domke 2015).

use super::flight::{Course, fly};
use super::walk::Billiard;
use crate::base::cost;
use crate::law::{Context, Law};
use crate::updates::group::Group;
use crate::updates::hamiltonian::integrator::{
    Dynamics, Outcome, Splitting, Stage, Stop, integrate,
};
use crate::updates::update::shortening;
use csample_api::{Random, Result};
use csample_numeric::group::Each;
use csample_numeric::vector::{all_finite, all_within, axpy};

/// A flight is given up after this many bounces, and this many more for each wall, lest a corner trap it.
const MAX_BOUNCES: usize = 10_000;
const MAX_BOUNCES_PER_WALL: usize = 200;
/// Near the usual optimum of Hamiltonian Monte Carlo.
const TARGET_ACCEPTANCE: f64 = 0.75;
/// Bounds the work of a flight of mean duration.
const MAX_STEPS: f64 = 1024.0;

/// One transition of each walk.
pub fn step(group: &mut Group<'_, '_, &mut Billiard>) -> Result<()> {
    let table = group.kernels[0].table.clone();
    for walk in &mut group.kernels {
        table.select(&walk.current.facets, &mut walk.ball.position);
        axpy(1.0, &walk.offsets, &mut walk.ball.position);
    }
    let velocities = group
        .kernels
        .iter_mut()
        .map(|walk| &mut walk.ball.velocity[..]);
    table.draw(&mut group.streams, &mut velocities.collect::<Each<_>>());
    group.spend(cost::billiard_launch(
        table.frame.dimension,
        table.frame.work(),
    ))?;
    let walks = group.kernels.iter().zip(&mut group.streams);
    let plans: Each<Plan> = walks.map(|(walk, rng)| walk.plan(rng)).collect();

    if group.kernels[0].field.is_some() {
        group.each_with(plans, |walk, plan, cx| {
            let flight = &mut Flight {
                walk,
                course: plan.course,
                has_flown: false,
                kinetic_gain: 0.0,
            };
            let outcome = integrate(flight, Splitting::KickFirst, plan.steps, cx)?;
            walk.test(plan, outcome, cx.rng);
            Ok(())
        })?;
        return Ok(());
    }
    // With nothing to kick them, all the chains fly together.
    let courses: Each<Course> = plans.iter().map(|plan| plan.course).collect();
    let (bounces, work) = fly_and_land(&mut group.kernels, &courses, group.law);
    for (chain, walk) in group.kernels.iter_mut().enumerate() {
        let outcome = match bounces[chain] {
            Some(_) if walk.has_ended_inside() => Outcome::Completed { energy_error: 0.0 },
            _ => Outcome::Abandoned,
        };
        walk.test(plans[chain], outcome, group.streams[chain]);
    }
    group.watch.spend(work)
}

impl Billiard {
    /// Writes the x of the facets in `end`. Returns whether it is within g's bounds.
    fn land(&mut self, law: Law<'_>) -> bool {
        let x = &mut self.end.x[..self.dim];
        self.table.frame.position(&self.end.facets, x);
        law.g
            .bounds()
            .is_none_or(|(lower, upper)| all_within(x, lower, upper))
    }

    /// Whether `end` is within the constraints.
    fn has_ended_inside(&self) -> bool {
        let x = &self.end.x[..self.dim];
        all_finite(x) && self.table.frame.region.contains(x)
    }

    /// Draws the length of a flight, and of its steps.
    fn plan(&self, rng: &mut Random) -> Plan {
        let duration = self.duration * (0.5 + rng.uniform());
        let (steps, shortening) = match self.field {
            None => (1.0, 1.0),
            Some(_) => ((duration / self.step_size).ceil(), shortening(rng)),
        };
        Plan {
            duration,
            steps: steps as usize,
            is_shortened: shortening < 1.0,
            course: Course {
                duration: shortening * duration / (steps * self.narrowing),
                free_time: self.free_time,
                most_bounces: MAX_BOUNCES + MAX_BOUNCES_PER_WALL * self.table.walls,
            },
        }
    }

    /// Makes the Metropolis test, and learns from it in warm-up.
    fn test(&mut self, plan: Plan, outcome: Outcome, rng: &mut Random) {
        if self.transitions.test(outcome, plan.is_shortened, rng) {
            std::mem::swap(&mut self.current, &mut self.end);
        }
        if let Some(warm_up) = self.warm_up.as_mut().filter(|_| !plan.is_shortened) {
            warm_up.flights += 1.0;
            warm_up.time += plan.duration;
            let acceptance = self.transitions.acceptance;
            let step_size =
                acceptance.adapted(self.step_size, outcome.probability(), TARGET_ACCEPTANCE);
            self.step_size = step_size.clamp(self.duration / MAX_STEPS, self.duration);
        }
    }
}

/// What is drawn of a flight before it starts.
#[derive(Clone, Copy)]
struct Plan {
    duration: f64,
    steps: usize,
    is_shortened: bool,
    /// Of each step.
    course: Course,
}

/// Flies each walk's course and lands in its `end`. Returns the bounces of each that is within g's bounds, and the work.
fn fly_and_land(
    walks: &mut [&mut Billiard],
    courses: &[Course],
    law: Law<'_>,
) -> (Each<Option<usize>>, f64) {
    let (mut table, mut flights) = (None, Each::new());
    for (walk, &course) in walks.iter_mut().zip(courses) {
        table = Some(&*walk.table);
        flights.push((course, &mut walk.ball));
    }
    let mut bounces = fly(table.expect("a group has a chain"), flights);
    {
        let (mut shared, mut positions, mut facets) = (None, Each::new(), Each::new());
        for walk in walks.iter_mut() {
            shared = Some((&*walk.table, &walk.offsets));
            positions.push(&walk.ball.position[..]);
            facets.push(&mut walk.end.facets[..]);
        }
        let (table, offsets) = shared.expect("a group has a chain");
        table.read(&positions, offsets, &mut facets);
    }
    let mut work = 0.0;
    for ((walk, course), bounces) in walks.iter_mut().zip(courses).zip(&mut bounces) {
        let passes = 1 + bounces.unwrap_or(course.most_bounces);
        let bounce = cost::billiard_bounce(walk.table.len(), walk.table.covariances.depth());
        work += walk.table.frame.work() + bounce * passes as f64;
        *bounces = bounces.filter(|_| walk.land(law));
    }
    (bounces, work)
}

/// One flight from the current point to `end`, with kicks.
struct Flight<'a> {
    walk: &'a mut Billiard,
    course: Course,
    has_flown: bool,
    kinetic_gain: f64,
}

impl Dynamics for Flight<'_> {
    /// Only whole steps are taken.
    fn flow(&mut self, _: f64, cx: &mut Context<'_>) -> Stage {
        self.has_flown = true;
        let (bounces, work) = fly_and_land(&mut [self.walk], &[self.course], cx.law);
        cx.spend(work)?;
        self.course.most_bounces -= bounces[0].ok_or(Stop::Abandoned)?;
        Ok(())
    }

    fn evaluate(&mut self, is_last: bool, cx: &mut Context<'_>) -> Stage {
        let Billiard {
            field, table, end, ..
        } = self.walk;
        if let Some(field) = field {
            field.evaluate(table, cx.law, end)?;
            cx.spend(cost::billiard_kick(
                table.frame.dimension,
                table.frame.work(),
                cx.law.evaluation_work(),
            ))?;
        }
        if end.energy == f64::INFINITY || is_last && !self.walk.has_ended_inside() {
            Err(Stop::Abandoned)
        } else {
            Ok(())
        }
    }

    fn kick(&mut self, share: f64) -> Stage {
        let Billiard {
            table,
            current,
            end,
            ball,
            ..
        } = self.walk;
        let point = if self.has_flown { end } else { current };
        self.kinetic_gain += point.kick(table, share * self.course.duration, &mut ball.velocity);
        if self.kinetic_gain.is_finite() {
            Ok(())
        } else {
            Err(Stop::Unstable)
        }
    }

    fn energy_error(&self) -> f64 {
        self.kinetic_gain + (self.walk.end.energy - self.walk.current.energy)
    }
}
