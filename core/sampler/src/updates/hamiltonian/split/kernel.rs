//! The transition: a fresh velocity, a trajectory and a Metropolis test; and its adaptation in warm-up.

use super::curved;
use super::metric::Metric;
use super::refinement::Refinement;
use super::refit::refit;
use super::space::Space;
use super::step_size::{StepSize, Steps};
use super::system::{self, Point, System, no_metric};
use super::trajectory::{self, Trajectory};
use super::velocities::Velocities;
use super::window::MetricStatistics;
use crate::base::cost;
use crate::checks::rounding::Exposure;
use crate::law::zero_density;
use crate::law::{Context, Law};
use crate::mode::Anchor;
use crate::output::ChainReport;
use crate::updates::hamiltonian::integrator::{Outcome, Transitions};
use crate::updates::update::{Acceptance, Change, Update};
use csample_api::{Error, ErrorKind, Result};
use csample_numeric::linalg::hessian_diagonal;
use std::sync::Arc;

/// A shorter window measures the trajectories' turning angle too roughly to act on.
const SHORTEST_WINDOW_FOR_ANGLE: f64 = 64.0;
/// In tuning the step size, a trajectory that strays counts as a rejection and this many more, since refining it is dear.
const STRAYING_PENALTY: f64 = 1.0;
/// A tuned kernel that accepts less than this share has an error that no step size removes.
const FAILING_ACCEPTANCE: f64 = 0.3;
/// Kinks are smoothed afresh when the step size has fallen to this share.
const RESMOOTHING: f64 = 0.5;
/// The first window that shows the kernel tuned. Sites take one more doubling than exact flow, and a fitted
/// metric two.
const EXACT_WINDOW: usize = 64;
const SITES_WINDOW: usize = 128;
const FITTED_WINDOW: usize = 256;
/// While refined trajectories still lengthen by this factor, tuning takes one more window, up to this one.
const UNSETTLED_GROWTH: f64 = 1.3;
const LONGEST_FITTED_WINDOW: usize = 1024;

#[derive(Clone)]
pub struct Hamiltonian {
    system: System,
    step_size: StepSize,
    current: Point,
    trajectory: Trajectory,
    /// Present where the curvature may be anything, or may change after warm-up.
    refinement: Option<Refinement>,
    velocities: Velocities,
    fitted_window: usize,
    has_learnt: bool,
    /// The largest ratio of a variance in the last window to its conditional one, under a quadratic f.
    inflation: f64,
    /// Present only in warm-up.
    window: Option<MetricStatistics>,
    transitions: Transitions,
}

impl Hamiltonian {
    pub fn new(anchor: &Anchor, has_soft_walls: bool, cx: &mut Context<'_>) -> Result<Self> {
        let system = System::new(anchor, has_soft_walls, cx)?;
        let step_size = if system.is_errorless() {
            f64::INFINITY
        } else {
            // The optimal scaling of HMC.
            (cx.law.dim() as f64).powf(-0.25)
        };
        let mut kernel = Self {
            step_size: StepSize::new(step_size),
            current: Point::new(&anchor.x),
            trajectory: Trajectory::new(&system.space, &anchor.x),
            velocities: Velocities::new(&system.space),
            system,
            refinement: None,
            fitted_window: FITTED_WINDOW,
            has_learnt: false,
            inflation: 1.0,
            window: None,
            transitions: Transitions::default(),
        };
        kernel.system.smooth(cx.law, kernel.step_size.nominal)?;
        kernel.recentre(cx.law)?;
        Ok(kernel)
    }

    /// With steps that are refined where the energy strays, unless f is a quadratic.
    #[must_use]
    pub fn refined(mut self) -> Self {
        self.refinement = self
            .system
            .form
            .is_fitted()
            .then(|| Refinement::new(&self.trajectory));
        self
    }

    /// See [`Update::fork`].
    pub fn forked(&self) -> Self {
        let mut fork = self.clone();
        fork.velocities.discard();
        fork
    }

    /// The gradient of the energy at the position, under a fitted reference.
    pub fn energy_gradient(&self) -> impl Iterator<Item = f64> {
        self.current
            .gradient
            .iter()
            .zip(self.current.slope.iter())
            .map(|(of_f, of_g)| of_f + of_g)
    }

    fn set_metric(&mut self, metric: Metric, law: Law<'_>) {
        self.system.space = Arc::new(Space::new(metric, law));
        self.velocities.restart();
    }

    /// Recentres the reference, and evaluates the position under it.
    fn recentre(&mut self, law: Law<'_>) -> Result<()> {
        self.system.recentre(law, &mut self.trajectory.end)?;
        self.trajectory.end.x.copy_from_slice(&self.current.x);
        self.move_to_end(law)
    }

    /// Makes `trajectory.end.x` the position. A failure leaves the position as it was.
    fn move_to_end(&mut self, law: Law<'_>) -> Result<()> {
        let end = &mut self.trajectory.end;
        if !self.system.is_exact {
            system::evaluate(&self.system, law, end, true)?;
        }
        let is_outside =
            self.system.is_curved && !curved::is_inside(&self.system, law, &end.x[..law.dim()])?;
        if is_outside || end.energy == f64::INFINITY {
            return Err(zero_density(&end.x[..law.dim()]));
        }
        std::mem::swap(&mut self.current, end);
        Ok(())
    }

    /// Leaves the position, as a long vector, in the trajectory's offset, which is free between steps.
    fn lift_position(&mut self) {
        let lifted = &mut self.trajectory.phase.offset;
        lifted[..self.system.space.short].copy_from_slice(&self.current.x);
        self.system.space.lift(lifted);
    }

    /// Learns from one transition of warm-up.
    fn observe(&mut self, steps: Steps, outcome: Outcome, accepted: bool) {
        self.lift_position();
        if let Some(window) = &mut self.window {
            let Point {
                slope, gradient, ..
            } = &self.current;
            window.add(&self.trajectory.phase.offset, slope, gradient, accepted);
            window.integration_time += steps.integration_time();
        }
        if !steps.is_shortened {
            let is_refined = self
                .refinement
                .as_ref()
                .is_some_and(|refinement| refinement.has_strayed);
            let probability = if is_refined {
                -STRAYING_PENALTY
            } else {
                outcome.probability()
            };
            self.step_size
                .adapt(probability, self.transitions.acceptance);
        }
    }

    /// Fits the sites, the metric and the integration time to a window.
    fn learn(&mut self, window: &MetricStatistics, law: Law<'_>) -> Result<()> {
        let system = &mut self.system;
        if let Some(quadratic) = law.f.quadratic().filter(|_| !system.form.is_fitted()) {
            let diagonal = law
                .f
                .curvature(&system.sites.about[..law.dim()])
                .unwrap_or_else(|| hessian_diagonal(quadratic.hessian));
            self.inflation = (0..law.dim())
                .map(|i| diagonal[i] * window.variance(i))
                .fold(1.0, f64::max);
        }
        system.sites.learn(system.form, window, law);
        let metric = if system.form.is_fitted() {
            refit(&system.space, window, &system.sites, law)
        } else {
            Some(system.quadratic_metric(law).ok_or_else(no_metric)?)
        };
        if let Some(metric) = metric {
            self.set_metric(metric, law);
        }
        // A first guess at the metric says little of the trajectories that a learnt one needs.
        if std::mem::replace(&mut self.has_learnt, true)
            && window.count >= SHORTEST_WINDOW_FOR_ANGLE
        {
            let growth = self.step_size.adapt_integration_time(window.least_angle());
            if self.refinement.is_some() && growth > UNSETTLED_GROWTH {
                self.fitted_window =
                    (4 * window.count as usize).clamp(FITTED_WINDOW, LONGEST_FITTED_WINDOW);
            }
        }
        self.system.smooth(law, self.step_size.nominal)?;
        self.recentre(law)
    }
}

impl Update for Hamiltonian {
    fn describe(&self) -> Vec<String> {
        let motion = if self.system.is_curved {
            "split Hamiltonian motion, along chords that bounce off curved walls"
        } else if self.system.is_exact {
            "exact harmonic motion"
        } else if self.refinement.is_some() {
            "split Hamiltonian motion, in steps that are refined where the energy strays"
        } else {
            "split Hamiltonian motion"
        };
        vec![format!("x by {motion}")]
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.forked())
    }

    fn position(&self) -> &[f64] {
        &self.current.x[..self.system.space.dim]
    }

    fn put(&mut self, x: &[f64]) {
        self.current.x[..x.len()].copy_from_slice(x);
    }

    fn place(&mut self, law: Law<'_>, x: &[f64]) -> Result<()> {
        self.trajectory.end.x[..x.len()].copy_from_slice(x);
        self.move_to_end(law)
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let system = &self.system;
        let steps = self.step_size.draw(!system.is_errorless(), cx.rng);
        let velocity = self.velocities.next(&system.space, cx.rng);
        self.trajectory.phase.velocity[..velocity.len()].copy_from_slice(velocity);

        let trajectory = &mut self.trajectory;
        let impulses = self.window.as_mut().map(|window| &mut window.impulses[..]);
        let outcome = match &mut self.refinement {
            Some(refinement) => {
                refinement.follow(system, &self.current, steps, trajectory, impulses, cx)?
            }
            None => trajectory::follow(system, &self.current, steps, trajectory, impulses, cx)?,
        };

        let accepted = self.transitions.test(outcome, steps.is_shortened, cx.rng);
        if accepted {
            std::mem::swap(&mut self.current, &mut self.trajectory.end);
        }

        if self.window.is_some() {
            self.observe(steps, outcome, accepted);
            // Smoothing leaves an energy error of its own, which shorter steps alone would never remove.
            if self.system.form.is_fitted()
                && self.step_size.nominal < RESMOOTHING * self.system.smoothed_for
            {
                self.system.smooth(cx.law, self.step_size.nominal)?;
                self.recentre(cx.law)?;
            }
        }
        let space = &self.system.space;
        cx.spend(cost::trajectory_overhead(space.dim, space.metric.work()))
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        if let Some(window) = self.window.take()
            && window.is_informative()
            && !self.system.is_exact
        {
            self.learn(&window, cx.law)?;
        }
        self.transitions = Transitions::default();
        self.lift_position();
        let dim = self.system.space.dim;
        let points_kept = self.system.form.points_kept(dim);
        self.window = Some(MetricStatistics::new(
            &self.trajectory.phase.offset,
            dim,
            points_kept,
        ));
        Ok(())
    }

    fn freeze(&mut self) {
        self.window = None;
        self.transitions = Transitions::default();
    }

    fn shortest_window(&self) -> usize {
        if self.system.is_errorless() {
            EXACT_WINDOW
        } else if self.system.form.is_fitted() {
            self.fitted_window
        } else {
            SITES_WINDOW
        }
    }

    fn narrow(&mut self, factor: f64) {
        if !self.system.is_errorless() {
            self.step_size.narrowing = factor;
            self.system.slope.narrow(factor);
        }
    }

    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        let law = cx.law;
        if change != Change::Linear && !self.system.suits(law, &self.current.x) {
            return Ok(false);
        }
        if change == Change::Potential && !self.system.form.is_fitted() {
            let Some(metric) = self.system.quadratic_metric(law) else {
                return Ok(false);
            };
            self.set_metric(metric, law);
        }
        self.recentre(law)?;
        Ok(true)
    }

    fn refresh_work(&self, law: Law<'_>) -> f64 {
        cost::hamiltonian_refresh(self.system.step_work, law.evaluation_work())
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.current.x);
        visit(&mut self.current.force);
        visit(&mut self.current.acceleration);
        self.velocities.drawn_state(visit);
        visit(std::slice::from_mut(&mut self.current.energy));
        self.velocities.batch_state(visit);
        self.transitions.acceptance.state(visit);
    }

    fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        self.transitions.tallies(visit);
    }

    fn exposure(&self) -> Exposure {
        // Sites may have stiffened a Hessian that is singular but for rounding. A design's metric bears more, until it fails.
        let Acceptance {
            accepted, proposed, ..
        } = self.transitions.acceptance;
        let inflation = match &self.system.space.metric {
            Metric::Dense(metric) if !self.system.form.is_fitted() => {
                metric.inflation.max(self.inflation)
            }
            _ if accepted < FAILING_ACCEPTANCE * proposed => self.inflation,
            _ => 1.0,
        };
        Exposure {
            reads_energy: true,
            drift: 0.0,
            inflation,
        }
    }

    fn divergences(&self) -> f64 {
        self.transitions.divergent
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        /// A chain that misses the equalities by this share has drawn from another law.
        const ASTRAY: f64 = 1e-3;
        if law
            .constraints
            .is_some_and(|constraints| !constraints.is_level_within(ASTRAY, self.position()))
        {
            let cause = "rounding has carried the chain off the equalities; rescale the coordinates, or use the method `billiard`";
            return Err(Error::new(ErrorKind::Failed, cause));
        }
        self.transitions.report(law, report)
    }
}
