//! The transition: a fresh velocity and a flight of a random duration. Where f + g is not flat, the flight is cut into
//! leapfrog steps, and a Metropolis test corrects their energy error (Afshar and Domke 2015).

use super::flight::{Ball, Course, fly};
use super::rounding::Rounding;
use super::table::{Cushions, Table};
use crate::base::cost::{self, Forecast};
use crate::kernels::hamiltonian::Slope;
use crate::kernels::kernel::{Acceptance, Change, Kernel, refusal, shortening, zero_density};
use crate::mode::Anchor;
use crate::output::ChainReport;
use crate::target::{Context, Target, is_linear};
use csample_api::{Ability, Result};
use csample_numeric::vector::{Buffer, axpy, dot};
use std::sync::Arc;

/// The table has the square of the facets' number, and rounding takes the cube.
const MOST_FACETS: usize = 12_000;
/// The mean duration of a flight, at a speed of one standard deviation in each direction. Each is from half of this to
/// one and a half times it.
const UNIFORM_DURATION: f64 = 2.5;
/// The same under a curvature, where half a period would undo the work of a quarter.
const CURVED_DURATION: f64 = 1.8;
/// A flight is given up after this many bounces, and this many more for each facet, lest a corner trap it.
const MOST_BOUNCES: usize = 10_000;
const MOST_BOUNCES_PER_FACET: usize = 200;
/// Bounces make the error grow with the step and not with its square, which favours a lower rate than smooth motion does.
const TARGET_ACCEPTANCE: f64 = 0.75;
const MOST_STEPS: f64 = 1024.0;
/// Kinks are smoothed with γ = this · step size · variance.
const SMOOTHING: f64 = 0.7;
/// Walls that this many flights of warm-up have not met are no longer watched.
const FLIGHTS_TO_PRUNE: f64 = 60.0;
/// The first window that comes after that.
const TUNED_WINDOW: usize = 128;
/// The start goes this share of the way from a point inside to the wall that hides the mean.
const START_SHARE: f64 = 0.9;

fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name)
        .ok()
        .and_then(|v| v.parse().ok())
        .unwrap_or(default)
}

/// A position, and all that is derived from it.
#[derive(Clone)]
struct Point {
    x: Buffer,
    /// f + g, its gradient in the free facets, and the covariance times that.
    energy: f64,
    gradient: Vec<f64>,
    pull: Buffer,
}

#[derive(Clone)]
pub struct Billiard {
    table: Arc<Table>,
    cushions: Cushions,
    /// Whether f + g is constant on the region, so that nothing kicks.
    is_uniform: bool,
    slope: Option<Slope>,
    duration: f64,
    step_size: f64,
    free_time: f64,
    current: Point,
    end: Point,
    ball: Ball,
    /// Room for all facets, and for the gradients of f and g.
    facets: Vec<f64>,
    gradients: [Buffer; 2],
    dim: usize,
    /// The flights of warm-up so far; `None` after it.
    flights: Option<f64>,
    /// All walls are watched if a host may change the law.
    is_law_fixed: bool,
    is_pruned: bool,
    acceptance: Acceptance,
}

fn is_uniform(target: Target<'_>) -> bool {
    let has_no_slope = target
        .f
        .quadratic()
        .is_some_and(|f| f.linear.iter().all(|&b| b == 0.0));
    target.g.has(Ability::Flat) && has_no_slope && is_linear(target.f)
}

impl Billiard {
    pub fn forecast(target: Target<'_>) -> Result<Forecast> {
        let has = |ability| target.g.has(ability);
        if !(has(Ability::Flat)
            || has(Ability::Value) && (has(Ability::Subgradient) || has(Ability::Prox)))
        {
            return Err(refusal(
                "billiard",
                "needs g's `value` ability, and its `subgradient` or `prox`",
            ));
        }
        let (dimension, facets) = match target.constraints {
            Some(own) => (
                own.dimension(),
                target.dim() - own.fixed_count() + own.lower.len(),
            ),
            None => (target.dim(), target.dim()),
        };
        if facets > MOST_FACETS || target.is_fixed() {
            return Err(refusal(
                "billiard",
                &format!("needs from 1 to {MOST_FACETS} rows and coordinates that move"),
            ));
        }
        let kick = (!is_uniform(target)).then(|| target.evaluation_work());
        Ok(Forecast::billiard(dimension, facets, kick))
    }

    pub fn new(anchor: &Anchor, is_law_fixed: bool, cx: &mut Context<'_>) -> Result<Self> {
        let target = cx.target;
        let table = Table::new(Rounding::new(anchor, cx)?, is_law_fixed, target)?;
        let (dim, entries, dimension) = (target.dim(), table.watched.len(), table.frame.dimension);
        let point = Point {
            x: Buffer::from_slice(&anchor.x),
            energy: 0.0,
            gradient: vec![0.0; dimension],
            pull: Buffer::zeros(entries),
        };
        let mut kernel = Self {
            cushions: table.cushions(target),
            is_uniform: is_uniform(target),
            slope: None,
            duration: knob(
                "DUR",
                if is_linear(target.f) {
                    UNIFORM_DURATION
                } else {
                    CURVED_DURATION
                },
            ),
            step_size: (dimension as f64).sqrt().recip(),
            free_time: 2.0 / entries as f64,
            end: point.clone(),
            current: point,
            ball: Ball::new(entries),
            facets: vec![0.0; table.frame.facets],
            gradients: [Buffer::zeros(dim), Buffer::zeros(dim)],
            table: Arc::new(table),
            dim,
            flights: Some(0.0),
            is_law_fixed,
            is_pruned: false,
            acceptance: Acceptance::default(),
        };
        kernel.smooth(target)?;
        kernel.settle(target)?;
        Ok(kernel)
    }

    /// Rounds off g's kinks to suit the step size.
    fn smooth(&mut self, target: Target<'_>) -> Result<()> {
        if !target.g.has(Ability::Flat) {
            let frame = &self.table.frame;
            let widths = frame.variable_widths(&self.table.sds);
            let variances: Vec<f64> = widths[..self.dim].iter().map(|sd| sd * sd).collect();
            self.slope = Some(Slope::new(
                target,
                &frame.origin[..self.dim],
                &variances,
                SMOOTHING * self.step_size,
            )?);
        }
        Ok(())
    }

    /// Derives the rest of the current point from its x.
    fn settle(&mut self, target: Target<'_>) -> Result<()> {
        self.end.x.copy_from_slice(&self.current.x);
        self.move_to_end(target)
    }

    /// Makes `end.x` the position. A failure leaves the position as it was.
    fn move_to_end(&mut self, target: Target<'_>) -> Result<()> {
        self.evaluate_end(target)?;
        if self.end.energy == f64::INFINITY {
            return Err(zero_density(&self.end.x[..self.dim]));
        }
        std::mem::swap(&mut self.current, &mut self.end);
        Ok(())
    }

    /// Moves to the law's mean, or as near as the walls allow. A chain that starts in a corner bounces for long.
    fn go_to_mean(&mut self, target: Target<'_>) -> Result<()> {
        let frame = &self.table.frame;
        let y = &mut self.facets;
        frame.locate(&self.current.x[..self.dim], y);
        frame.lift(y);
        let (lower, upper) = frame.intervals(target);
        let hides = |k: usize| 0.0_f64.max(lower[k]).min(upper[k]) / y[k];
        let hidden = (0..y.len()).map(hides).fold(0.0, f64::max);
        let kept = if hidden > 0.0 {
            1.0 - START_SHARE * (1.0 - hidden)
        } else {
            0.0
        };
        y.iter_mut().for_each(|y| *y *= kept);
        frame.position(y, &mut self.end.x[..self.dim]);
        match target.check_position(&self.end.x[..self.dim]) {
            Ok(()) => self.move_to_end(target),
            Err(_) => Ok(()),
        }
    }

    /// Writes the ball's x into `end`. Returns whether it is within g's bounds.
    fn land(&mut self, target: Target<'_>) -> bool {
        let frame = &self.table.frame;
        self.facets[..frame.dimension].copy_from_slice(&self.ball.position[..frame.dimension]);
        frame.lift(&mut self.facets);
        let x = &mut self.end.x[..self.dim];
        frame.position(&self.facets, x);
        let is_within = |(x, (lower, upper)): (&f64, (&f64, &f64))| lower <= x && x <= upper;
        target
            .g
            .bounds()
            .is_none_or(|(lower, upper)| x.iter().zip(lower.iter().zip(upper)).all(is_within))
    }

    /// Derives the rest of `end` from its x, unless the energy is +∞.
    fn evaluate_end(&mut self, target: Target<'_>) -> Result<()> {
        if self.is_uniform {
            self.end.energy = 0.0;
            return Ok(());
        }
        let (end, dim) = (&mut self.end, self.dim);
        let [of_f, of_g] = &mut self.gradients;
        end.energy = if self.slope.is_some() {
            target.g.value(&end.x[..dim])?
        } else {
            0.0
        };
        if end.energy.is_finite() {
            end.energy += target.evaluate(&end.x[..dim], &mut of_f[..dim])?;
        }
        if end.energy == f64::INFINITY {
            return Ok(());
        }
        if let Some(slope) = &self.slope {
            slope.at_with(pulp::Scalar::new(), target, &end.x, of_g)?;
            axpy(1.0, of_g, of_f);
        }
        self.table.frame.share(&of_f[..dim], &mut self.facets);
        self.table.frame.gather(&mut self.facets);
        let gradient = &self.facets[..end.gradient.len()];
        // A linear energy pulls alike everywhere.
        if end.gradient != gradient {
            end.gradient.copy_from_slice(gradient);
            self.table.precondition(gradient, &mut end.pull);
        }
        Ok(())
    }

    /// Integrates from the current point to `end`. Returns the energy error, which is +∞ for a flight that is given up.
    /// The reverse flight would be given up too, so that keeps detailed balance.
    fn integrate(&mut self, steps: usize, step_size: f64, cx: &mut Context<'_>) -> Result<f64> {
        let target = cx.target;
        let entries = self.table.watched.len();
        let mut course = Course {
            duration: step_size,
            free_time: self.free_time,
            most_bounces: MOST_BOUNCES + MOST_BOUNCES_PER_FACET * entries,
        };
        let mut step_work = self.table.frame.work() + cost::billiard_bounce(entries);
        let mut energy_error = -self.current.energy;
        if !self.is_uniform {
            step_work += cost::billiard_kick(
                self.table.frame.dimension,
                self.table.frame.work(),
                target.evaluation_work(),
            );
            energy_error += kick(&self.current, 0.5 * step_size, &mut self.ball.velocity);
        }
        for step in 1..=steps {
            let bounces = fly(&self.table, &self.cushions, course, &mut self.ball);
            cx.spend(
                step_work
                    + cost::billiard_bounce(entries)
                        * bounces.unwrap_or(course.most_bounces) as f64,
            )?;
            let Some(bounces) = bounces.filter(|_| self.land(target)) else {
                return Ok(f64::INFINITY);
            };
            course.most_bounces -= bounces;
            self.evaluate_end(target)?;
            if self.end.energy == f64::INFINITY {
                return Ok(f64::INFINITY);
            }
            if !self.is_uniform {
                let size = if step == steps {
                    0.5 * step_size
                } else {
                    step_size
                };
                energy_error += kick(&self.end, size, &mut self.ball.velocity);
            }
            if energy_error.is_nan() || energy_error.abs() == f64::INFINITY {
                return Ok(f64::INFINITY);
            }
        }
        let is_inside = self.table.frame.region.contains(&self.end.x[..self.dim]);
        Ok(if is_inside {
            energy_error + self.end.energy
        } else {
            f64::INFINITY
        })
    }

    /// Stops watching the walls that warm-up has not met.
    fn prune(&mut self, target: Target<'_>) {
        let table = self.table.pruned(|entry| self.ball.hits[entry] > 0);
        let entries = table.watched.len();
        if std::env::var("EP").is_ok() {
            eprintln!(
                "pruned {} to {} dim {} basis {} free {}",
                self.table.watched.len(),
                entries,
                table.frame.dimension,
                table.frame.basis.values().len(),
                self.free_time
            );
        }
        self.cushions = table.cushions(target);
        self.table = Arc::new(table);
        self.ball = Ball::new(entries);
        for point in [&mut self.current, &mut self.end] {
            point.gradient.fill(0.0);
            point.pull = Buffer::zeros(entries);
        }
        self.is_pruned = true;
    }
}

/// v −= size·pull. Returns the kinetic energy gained.
fn kick(point: &Point, size: f64, velocity: &mut [f64]) -> f64 {
    let before = dot(&point.gradient, velocity);
    axpy(-size, &point.pull, velocity);
    -0.5 * size * (before + dot(&point.gradient, velocity))
}

impl Kernel for Billiard {
    fn fork(&self) -> Box<dyn Kernel> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.current.x[..self.dim]
    }

    fn put(&mut self, x: &[f64]) {
        self.current.x[..x.len()].copy_from_slice(x);
    }

    fn place(&mut self, target: Target<'_>, x: &[f64]) -> Result<()> {
        self.end.x[..x.len()].copy_from_slice(x);
        self.move_to_end(target)
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let table = &*self.table;
        table
            .frame
            .locate(&self.current.x[..self.dim], &mut self.ball.position);
        table.lift(&mut self.ball.position);
        table.draw(cx.rng, &mut self.ball.velocity);
        cx.spend(cost::billiard_launch(
            table.frame.dimension,
            table.frame.work(),
        ))?;

        let duration = self.duration * (0.5 + cx.rng.uniform());
        let (steps, shortening) = match self.is_uniform {
            true => (1.0, 1.0),
            false => ((duration / self.step_size).ceil(), shortening(cx.rng)),
        };
        let energy_error = self.integrate(steps as usize, shortening * duration / steps, cx)?;
        let accepted = cx.rng.exponential() > energy_error;
        if accepted {
            std::mem::swap(&mut self.current, &mut self.end);
        }
        if shortening < 1.0 {
            return Ok(());
        }
        self.acceptance.record(accepted);
        if let Some(flights) = &mut self.flights {
            *flights += 1.0;
            // Robbins-Monro on the logarithm of the step size.
            let error = (-energy_error).min(0.0).exp() - knob("ACC", TARGET_ACCEPTANCE);
            let step_size = self.step_size * (self.acceptance.gain() * error).exp();
            self.step_size = step_size.clamp(self.duration / MOST_STEPS, self.duration);
        }
        Ok(())
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.acceptance = Acceptance::default();
        let flights = self.flights.unwrap_or(0.0);
        if flights == 0.0 {
            return self.go_to_mean(cx.target);
        }
        if !self.is_pruned {
            let bounces: f64 = self.ball.hits.iter().map(|&hits| f64::from(hits)).sum();
            self.free_time = self.duration * flights / (flights + bounces);
            if self.is_law_fixed && flights >= FLIGHTS_TO_PRUNE {
                self.prune(cx.target);
            }
        }
        self.smooth(cx.target)?;
        self.settle(cx.target)
    }

    fn shortest_window(&self) -> usize {
        TUNED_WINDOW
    }

    fn freeze(&mut self) {
        self.flights = None;
        self.acceptance = Acceptance::default();
    }

    fn refresh(&mut self, _: Change, cx: &mut Context<'_>) -> Result<bool> {
        let target = cx.target;
        let suits_g = match &self.slope {
            Some(slope) => !target.g.has(Ability::Flat) && slope.suits(target),
            None => target.g.has(Ability::Flat),
        };
        let is_same_table = self.table.frame.suits(target) && self.is_uniform == is_uniform(target);
        if !(suits_g && is_same_table && Self::forecast(target).is_ok()) {
            return Ok(false);
        }
        self.cushions = self.table.cushions(target);
        self.settle(target).map(|()| true)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.current.x);
        visit(std::slice::from_mut(&mut self.current.energy));
        visit(&mut self.current.gradient);
        visit(&mut self.current.pull);
        self.acceptance.state(visit);
    }

    fn report(&self, target: Target<'_>, report: &mut ChainReport) -> Result<()> {
        if !self.is_uniform {
            report.statistics.insert("step_size", self.step_size);
        }
        self.acceptance.report(target, report)
    }
}
