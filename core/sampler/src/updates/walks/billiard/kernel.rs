//! The transition: a fresh velocity and a flight of a random duration. Where f + g is not flat, the flight is cut into
//! leapfrog steps, and a Metropolis test corrects their energy error (Afshar and Domke 2015).

use super::flight::{Ball, Course, fly};
use super::point::{Field, Point};
use super::rounding::Rounding;
use super::table::Table;
use crate::base::cost::{self, Forecast};
use crate::law::{Context, Law, is_linear, refusal};
use crate::mode::Anchor;
use crate::output::ChainReport;
use crate::updates::group::Group;
use crate::updates::hamiltonian::integrator::{
    Dynamics, Outcome, Splitting, Stage, Stop, Transitions, integrate,
};
use crate::updates::hamiltonian::split::Slope;
use crate::updates::update::{Change, Member, Update, shortening, zero_density};
use csample_api::{Ability, Random, Result};
use csample_numeric::group::{Each, GROUP};
use csample_numeric::vector::{Buffer, all_finite, axpy, vectorized};
use std::sync::Arc;

/// The table has the square of the facets' number, and rounding takes the cube. In few dimensions both grow only in
/// proportion, so there may be more facets, up to this many numbers in all their normals.
const MAX_FACETS: usize = 12_000;
const MAX_NUMBERS: usize = 9_000_000;
/// The mean duration of a flight, at a speed of one standard deviation in each direction. Each is from half of this to
/// one and a half times it.
const DURATION: f64 = 2.8;
/// The same in few dimensions, where a flight has crossed the region sooner.
const SHORT_DURATION: f64 = 2.4;
const FEW_DIMENSIONS: f64 = 50.0;
/// The same where few walls are met, and so half a period of the motion would undo the work of a quarter.
const SMOOTH_DURATION: f64 = 1.7;
/// Walls are few if a unit of time meets under this many for each dimension. A simplex has 0.4.
const FEW_BOUNCES: f64 = 0.1;
/// A flight is given up after this many bounces, and this many more for each wall, lest a corner trap it.
const MAX_BOUNCES: usize = 10_000;
const MAX_BOUNCES_PER_WALL: usize = 200;
/// Near the usual optimum of Hamiltonian Monte Carlo.
const TARGET_ACCEPTANCE: f64 = 0.75;
/// Bounds the work of a flight of mean duration.
const MAX_STEPS: f64 = 1024.0;
/// Kinks are smoothed with γ = this · step size · variance.
const SMOOTHING: f64 = 0.7;
/// The table is pruned after this many flights of warm-up.
const FLIGHTS_TO_PRUNE: f64 = 60.0;
/// The first window that comes after that.
const TUNED_WINDOW: usize = 128;
/// The start goes this share of the way from a point inside to the wall that hides the mean.
const START_SHARE: f64 = 0.9;

#[derive(Clone)]
pub struct Billiard {
    table: Arc<Table>,
    offsets: Buffer,
    /// `None` if f + g is constant on the region, so that nothing kicks.
    field: Option<Field>,
    duration: f64,
    step_size: f64,
    free_time: f64,
    current: Point,
    end: Point,
    ball: Ball,
    dim: usize,
    /// `None` after warm-up.
    warm_up: Option<WarmUp>,
    transitions: Transitions,
    /// Flights are this many times as short as they were tuned to be.
    narrowing: f64,
}

/// The flights since the ball's hits were last cleared.
#[derive(Clone, Copy)]
struct WarmUp {
    flights: f64,
    time: f64,
    /// False once that is done, or if a host may move the law towards any wall.
    may_prune: bool,
    is_centred: bool,
}

fn is_uniform(law: Law<'_>) -> bool {
    let has_no_slope = law
        .f
        .quadratic()
        .is_some_and(|f| f.linear.iter().all(|&b| b == 0.0));
    law.g.has(Ability::Flat) && has_no_slope && is_linear(law.f)
}

impl Billiard {
    pub fn forecast(law: Law<'_>) -> Result<Forecast> {
        let has = |ability| law.g.has(ability);
        let has_slope = has(Ability::Subgradient) || has(Ability::Prox);
        if !(has(Ability::Flat) || has(Ability::Value) && has_slope) {
            return Err(refusal(
                "billiard",
                "needs g's `value` ability, and its `subgradient` or `prox`",
            ));
        }
        let (dimension, facets) = match law.constraints {
            Some(constraints) => (
                constraints.dimension(),
                law.dim() - constraints.fixed_count() + constraints.lower.len(),
            ),
            None => (law.dim(), law.dim()),
        };
        if facets > MAX_FACETS.max(MAX_NUMBERS / dimension.max(1)) || law.is_fixed() {
            return Err(refusal(
                "billiard",
                &format!("needs from 1 to {MAX_FACETS} rows and coordinates that move"),
            ));
        }
        let kick = (!is_uniform(law)).then(|| law.evaluation_work());
        Ok(Forecast::billiard(dimension, facets, kick))
    }

    pub fn new(anchor: &Anchor, is_law_fixed: bool, cx: &mut Context<'_>) -> Result<Self> {
        let law = cx.law;
        let table = Table::new(Rounding::new(anchor, cx)?, is_law_fixed, law)?;
        let dimension = table.frame.dimension as f64;
        let mut kernel = Self {
            offsets: table.offsets(law),
            field: (!is_uniform(law)).then(|| Field::new(law.dim(), &table)),
            duration: if dimension < FEW_DIMENSIONS {
                SHORT_DURATION
            } else {
                DURATION
            },
            step_size: dimension.sqrt().recip(),
            free_time: dimension.recip(),
            current: Point::new(&anchor.x, &table),
            end: Point::new(&anchor.x, &table),
            ball: Ball::new(&table),
            table: Arc::new(table),
            dim: law.dim(),
            warm_up: Some(WarmUp {
                flights: 0.0,
                time: 0.0,
                may_prune: is_law_fixed,
                is_centred: false,
            }),
            transitions: Transitions::default(),
            narrowing: 1.0,
        };
        kernel.smooth(law)?;
        kernel.move_to_end(law)?;
        Ok(kernel)
    }

    /// Rounds off g's kinks to suit the step size.
    fn smooth(&mut self, law: Law<'_>) -> Result<()> {
        if let Some(field) = self.field.as_mut().filter(|_| !law.g.has(Ability::Flat)) {
            let frame = &self.table.frame;
            let widths = frame.variable_widths(&self.table.sds);
            let variances: Vec<f64> = widths[..self.dim].iter().map(|sd| sd * sd).collect();
            field.slope = Some(Slope::new(
                law,
                &frame.origin[..self.dim],
                &variances,
                SMOOTHING * self.step_size,
            )?);
        }
        Ok(())
    }

    /// Derives the rest of the current point from its x.
    fn settle(&mut self, law: Law<'_>) -> Result<()> {
        self.end.x.copy_from_slice(&self.current.x);
        self.move_to_end(law)
    }

    /// Makes `end.x` the position. A failure leaves the position as it was.
    fn move_to_end(&mut self, law: Law<'_>) -> Result<()> {
        let end = &mut self.end;
        self.table.frame.locate(&end.x[..self.dim], &mut end.facets);
        self.table.frame.lift(&mut end.facets);
        if let Some(field) = &mut self.field {
            field.evaluate(&self.table, law, end)?;
        }
        if end.energy == f64::INFINITY {
            return Err(zero_density(&end.x[..self.dim]));
        }
        std::mem::swap(&mut self.current, end);
        Ok(())
    }

    /// Moves to the law's mean, or as near as the walls allow. A chain that starts in a corner bounces for long.
    fn go_to_mean(&mut self, law: Law<'_>) -> Result<()> {
        let frame = &self.table.frame;
        let y = &self.current.facets;
        let (lower, upper) = frame.intervals(law);
        let outside_share = |k: usize| 0.0_f64.max(lower[k]).min(upper[k]) / y[k];
        let hidden = (0..y.len()).map(outside_share).fold(0.0, f64::max);
        let kept = if hidden > 0.0 {
            1.0 - START_SHARE * (1.0 - hidden)
        } else {
            0.0
        };
        frame.position(
            &Vec::from_iter(y.iter().map(|y| kept * y)),
            &mut self.end.x[..self.dim],
        );
        match law.check_position(&self.end.x[..self.dim]) {
            Ok(()) => self.move_to_end(law),
            Err(_) => Ok(()),
        }
    }

    /// Writes the x of the facets in `end`. Returns whether it is within g's bounds.
    fn land(&mut self, law: Law<'_>) -> bool {
        let x = &mut self.end.x[..self.dim];
        self.table.frame.position(&self.end.facets, x);
        let is_within = |(x, (lower, upper)): (&f64, (&f64, &f64))| (lower <= x) & (x <= upper);
        let are_within = |(lower, upper): (&[f64], &[f64])| {
            let all = x.iter().zip(lower.iter().zip(upper));
            vectorized(
                #[inline(always)]
                || all.fold(true, |are_all, entry| are_all & is_within(entry)),
            )
        };
        law.g.bounds().is_none_or(are_within)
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

    /// Stops watching the walls that are not in the way of warm-up's flights.
    fn prune(&mut self, flights: f64, law: Law<'_>) {
        let table = self.table.pruned(&self.ball.hits, flights, &self.offsets);
        self.offsets = table.offsets(law);
        self.ball = Ball::new(&table);
        self.current = Point::new(&self.current.x, &table);
        self.end = self.current.clone();
        self.table = Arc::new(table);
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

impl Update for Billiard {
    fn describe(&self) -> Vec<String> {
        vec!["x by a billiard flight".to_owned()]
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.current.x[..self.dim]
    }

    fn put(&mut self, x: &[f64]) {
        self.current.x[..x.len()].copy_from_slice(x);
    }

    fn place(&mut self, law: Law<'_>, x: &[f64]) -> Result<()> {
        self.end.x[..x.len()].copy_from_slice(x);
        self.move_to_end(law)
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.step_with(&mut [], cx)
    }

    fn group_size(&self) -> usize {
        GROUP
    }

    fn step_with(&mut self, others: &mut [Member<'_>], cx: &mut Context<'_>) -> Result<()> {
        let table = self.table.clone();
        let group = &mut Group::new(self, others, cx);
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

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.transitions = Transitions::default();
        let Some(warm_up) = &mut self.warm_up else {
            return Ok(());
        };
        if !std::mem::replace(&mut warm_up.is_centred, true) {
            return self.go_to_mean(cx.law);
        }
        let bounces: f64 = self.ball.hits.iter().map(|&hits| f64::from(hits)).sum();
        self.free_time = (warm_up.time + self.free_time) / (bounces + 1.0);
        if self.field.is_some() {
            let is_smooth = self.free_time * self.table.frame.dimension as f64 * FEW_BOUNCES > 1.0;
            self.duration = if is_smooth { SMOOTH_DURATION } else { DURATION };
        }
        if warm_up.may_prune && warm_up.flights >= FLIGHTS_TO_PRUNE {
            let flights = warm_up.flights;
            *warm_up = WarmUp {
                flights: 0.0,
                time: 0.0,
                may_prune: false,
                ..*warm_up
            };
            self.prune(flights, cx.law);
        }
        self.smooth(cx.law)?;
        self.settle(cx.law)
    }

    fn shortest_window(&self) -> usize {
        TUNED_WINDOW
    }

    fn freeze(&mut self) {
        self.warm_up = None;
        self.transitions = Transitions::default();
    }

    fn narrow(&mut self, factor: f64) {
        self.narrowing = factor;
        if let Some(Field {
            slope: Some(slope), ..
        }) = &mut self.field
        {
            slope.narrow(factor);
        }
    }

    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        let law = cx.law;
        if change == Change::Linear && self.field.is_some() {
            return self.settle(law).map(|()| true);
        }
        let suits_energy = match &self.field {
            None => is_uniform(law),
            Some(Field { slope: None, .. }) => law.g.has(Ability::Flat),
            Some(Field {
                slope: Some(slope), ..
            }) => !law.g.has(Ability::Flat) && slope.suits(law),
        };
        if !(suits_energy && Self::forecast(law).is_ok() && self.table.suits(law)) {
            return Ok(false);
        }
        self.offsets = self.table.offsets(law);
        self.settle(law).map(|()| true)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.current.x);
        visit(&mut self.current.facets);
        visit(std::slice::from_mut(&mut self.current.energy));
        visit(&mut self.current.gradient);
        visit(&mut self.current.pull);
        self.transitions.acceptance.state(visit);
    }

    fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        self.transitions.tallies(visit);
    }

    fn divergences(&self) -> f64 {
        self.transitions.divergent
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        if self.field.is_some() {
            report.statistics.insert("step_size", self.step_size);
        }
        self.transitions.report(law, report)
    }
}
