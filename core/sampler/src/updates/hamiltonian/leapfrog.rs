//! Hamiltonian Monte Carlo by products alone.
//!
//! A penalty that is a scale mixture is taken given its precisions, which makes it smooth and gives its part of the
//! mass. Any other acts by a subgradient, and the Metropolis test answers for the kinks.

use super::integrator::{Dynamics, Splitting, Stage, Stop, Transitions, integrate};
use super::mass::Momentum;
use crate::base::cost;
use crate::law::precision::Precision;
use crate::law::zero_density;
use crate::law::{Context, Law, interval, refusal};
use crate::output::ChainReport;
use crate::updates::gaussian::mixing::{Mixing, Stack, is_mixture};
use crate::updates::update::{Change, Update, shortening};
use csample_api::{Ability, Result, Rgo};
use csample_numeric::statistics::spread::Spread;
use csample_numeric::vector::axpy;
use csample_numeric::with_scratch;
use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

/// Kinks and bounces make the error in the energy of first order, for which a lower acceptance is best than for smooth laws.
const TARGET_ACCEPTANCE: f64 = 0.7;
/// Under a mass that is the Hessian's diagonal, a quarter turn of a coordinate by itself takes π/2.
const FIRST_DURATION: f64 = 2.0 * FRAC_PI_2;
const FIRST_STEP_SIZE: f64 = 0.05;
const MAX_STEP_SIZE: f64 = 1.0;
const MAX_STEPS: f64 = 1000.0;
/// A trajectory that reaches this energy has diverged, and is ended before anything overflows.
const MAX_ENERGY: f64 = 1e100;
/// A uniform law's variance is its width squared over this.
const UNIFORM_VARIANCE_RATIO: f64 = 12.0;
/// A shorter window says nothing of a variance.
const SHORTEST_WINDOW: f64 = 16.0;

/// What warm-up learns from.
#[derive(Clone)]
struct MassStatistics {
    positions: Spread,
    gradients: Gradients<Spread>,
    inverse_masses: Spread,
}

/// Something for each part of the energy's gradient.
#[derive(Clone)]
struct Gradients<T> {
    smooth: T,
    /// Of the terms with kinks.
    kinked: T,
    total: T,
}

impl<T: Clone> Gradients<T> {
    fn filled(value: T) -> Self {
        Self {
            smooth: value.clone(),
            kinked: value.clone(),
            total: value,
        }
    }
}

/// The diagonal of the mass without the mixtures.
struct Masses {
    /// f's part, at unit weight.
    smooth: Vec<f64>,
    /// The part of kinks and walls, at unit factor.
    rough: Vec<f64>,
}

#[derive(Clone)]
pub struct Leapfrog {
    x: Vec<f64>,
    mixing: Mixing,
    includes_g: bool,
    masses: Arc<Masses>,
    step_size: f64,
    duration: f64,
    window: Option<MassStatistics>,
    point: Vec<f64>,
    momentum: Momentum,
    gradients: Gradients<Vec<f64>>,
    transitions: Transitions,
    /// Its masses hold only for the bounds that g had.
    has_walls: bool,
}

fn has_slope(h: &dyn Rgo) -> bool {
    h.has(Ability::Value) && h.has(Ability::Subgradient)
}

/// Whether g goes among the mixtures; or why the method cannot run.
pub fn check(law: Law<'_>) -> Result<bool> {
    let g = law.g;
    if !(law.is_flat() || is_mixture(g) || has_slope(g)) {
        return Err(refusal(
            "leapfrog",
            "needs a g that is `flat`, is a `scale_mixture`, or has `value` and `subgradient`",
        ));
    }
    if !law
        .terms
        .iter()
        .all(|term| is_mixture(&*term.h) || has_slope(&*term.h))
    {
        return Err(refusal(
            "leapfrog",
            "needs each penalty to be a `scale_mixture`, or to have `value` and `subgradient`",
        ));
    }
    Ok(!law.is_flat() && is_mixture(g))
}

/// The work of one of a trajectory's steps.
pub fn step_work(law: Law<'_>, stack: &Stack) -> f64 {
    let kinked = law.terms.iter().filter(|term| !is_mixture(&*term.h));
    let products: f64 = kinked
        .map(|term| 2.0 * cost::operator_product(&*term.matrix) + 5.0 * term.rows() as f64)
        .sum();
    law.evaluation_work() + products + 3.0 * (law.dim() + stack.matrix.parts().2.len()) as f64
}

impl Leapfrog {
    /// With a `precision` of the stack's rows, which needs a law with no walls, the mass is not diagonal.
    pub fn new(
        law: Law<'_>,
        stack: Arc<Stack>,
        includes_g: bool,
        precision: Option<Precision>,
    ) -> Self {
        let zeros = vec![0.0; law.dim()];
        Self {
            mixing: Mixing::new(stack),
            includes_g,
            x: zeros.clone(),
            masses: Arc::new(Masses {
                smooth: zeros.clone(),
                rough: zeros.clone(),
            }),
            step_size: FIRST_STEP_SIZE,
            duration: FIRST_DURATION,
            window: None,
            point: zeros.clone(),
            momentum: Momentum::new(zeros.len(), precision),
            gradients: Gradients::filled(zeros),
            transitions: Transitions::default(),
            has_walls: law.walls().is_some(),
        }
    }

    /// The energy at `point`, given the mixtures' precisions. Unless that is infinite, it leaves the gradients there.
    fn evaluate(&mut self, law: Law<'_>) -> Result<f64> {
        let x = &self.point;
        let Gradients {
            smooth,
            kinked,
            total,
        } = &mut self.gradients;
        let mut energy = law.evaluate(x, smooth)?;
        kinked.fill(0.0);
        if !(law.is_flat() || self.includes_g) {
            law.g.subgradient(x, kinked)?;
            energy += law.g.value(x)?;
        }
        for term in law.terms.iter().filter(|term| !is_mixture(&*term.h)) {
            energy += with_scratch(2 * term.rows(), |scratch| {
                let (image, slope) = scratch.split_at_mut(term.rows());
                term.matrix.multiply(x, image)?;
                let value = law.scaled(&*term.h, |h| {
                    h.subgradient(image, slope).and_then(|()| h.value(image))
                })?;
                if value.is_finite() {
                    term.matrix.multiply_transposed(slope, total)?;
                    axpy(1.0, total, kinked);
                }
                Ok(value)
            })?;
        }
        total.copy_from_slice(kinked);
        axpy(1.0, smooth, total);
        if !self.mixing.is_empty() {
            self.mixing.place(x);
            energy += self.mixing.energy();
            for (j, slope) in total.iter_mut().enumerate() {
                *slope += self.mixing.derivatives(j).0;
            }
        }
        Ok(energy)
    }
}

struct Drift<'a> {
    leapfrog: &'a mut Leapfrog,
    step_size: f64,
    step_work: f64,
    /// The total energy at the start, and the potential energy at the latest point.
    start_energy: f64,
    energy: f64,
}

impl Dynamics for Drift<'_> {
    fn flow(&mut self, share: f64, cx: &mut Context<'_>) -> Stage {
        let Leapfrog {
            momentum,
            point,
            has_walls,
            ..
        } = self.leapfrog;
        momentum.drift(
            share * self.step_size,
            point,
            cx.law.g.bounds().filter(|_| *has_walls),
        );
        Ok(())
    }

    fn evaluate(&mut self, _: bool, cx: &mut Context<'_>) -> Stage {
        self.energy = self.leapfrog.evaluate(cx.law)?;
        cx.spend(self.step_work)?;
        match self.energy {
            f64::INFINITY => Err(Stop::Abandoned),
            ..=MAX_ENERGY => Ok(()),
            _ => Err(Stop::Unstable),
        }
    }

    fn kick(&mut self, share: f64) -> Stage {
        let Leapfrog {
            momentum,
            gradients,
            ..
        } = self.leapfrog;
        momentum.kick(share * self.step_size, &gradients.total);
        Ok(())
    }

    fn energy_error(&self) -> f64 {
        self.energy + self.leapfrog.momentum.energy() - self.start_energy
    }
}

impl Update for Leapfrog {
    fn describe(&self) -> Vec<String> {
        let mass = if self.momentum.is_diagonal() {
            "a diagonal mass"
        } else {
            "the mass of the mixtures' whole precision"
        };
        self.mixing
            .describe()
            .chain([format!("x by leapfrog under {mass}")])
            .collect()
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.x
    }

    fn put(&mut self, x: &[f64]) {
        self.x.copy_from_slice(x);
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let law = cx.law;
        self.mixing.draw(&self.x, cx)?;
        let Masses { smooth, rough } = &*self.masses;
        let (weight, stiffness) = (law.weight(), law.factor * law.factor);
        self.momentum.draw(
            |j| weight * smooth[j] + stiffness * rough[j],
            &self.mixing,
            cx,
        )?;
        self.point.copy_from_slice(&self.x);
        let energy = self.evaluate(law)?;
        if !energy.is_finite() {
            return Err(zero_density(&self.x));
        }
        if let Some(window) = &mut self.window {
            window.positions.record(&self.x);
            window.inverse_masses.record(&self.momentum.inverse_masses);
            window.gradients.smooth.record(&self.gradients.smooth);
            window.gradients.kinked.record(&self.gradients.kinked);
            window.gradients.total.record(&self.gradients.total);
        }

        let steps = (self.duration * (0.5 + cx.rng.uniform()) / self.step_size)
            .ceil()
            .min(MAX_STEPS) as usize;
        let shortening = shortening(cx.rng);
        let drift = &mut Drift {
            step_size: self.step_size * shortening,
            step_work: step_work(law, &self.mixing.stack) + self.momentum.step_work(),
            start_energy: energy + self.momentum.energy(),
            energy,
            leapfrog: self,
        };
        let outcome = integrate(drift, Splitting::KickFirst, steps, cx)?;
        if self.transitions.test(outcome, shortening < 1.0, cx.rng) {
            std::mem::swap(&mut self.x, &mut self.point);
        }
        if self.window.is_some() {
            let step_size = self.transitions.acceptance.adapted(
                self.step_size,
                outcome.probability(),
                TARGET_ACCEPTANCE,
            );
            self.step_size = step_size.min(MAX_STEP_SIZE);
        }
        Ok(())
    }

    /// The mass is the energy's mean curvature. For kinks that is the variance of their slope, and for a wall the
    /// square of the mean slope that presses on it.
    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let law = cx.law;
        let dim = self.x.len();
        let fresh = MassStatistics {
            positions: Spread::new(dim),
            gradients: Gradients::filled(Spread::new(dim)),
            inverse_masses: Spread::new(dim),
        };
        let last = self
            .window
            .replace(fresh)
            .filter(|last| last.positions.count() >= SHORTEST_WINDOW);
        self.transitions = Transitions::default();
        self.point.copy_from_slice(&self.x);
        self.evaluate(law)?;

        let curvature = law
            .curvature(&self.x)
            .filter(|curvature| curvature.len() == dim);
        let smooth = |j: usize| match (&curvature, &last) {
            (Some(curvature), _) => curvature[j].max(0.0) / law.weight(),
            (None, Some(last)) => last.gradients.smooth.variance(j) / law.weight(),
            (None, None) => 0.0,
        };
        let rough = |j: usize| {
            let (lower, upper) = interval(law.g, j);
            let has_wall = f64::from(lower.is_finite() || upper.is_finite());
            let learnt = match &last {
                Some(last) => {
                    last.gradients.kinked.variance(j)
                        + has_wall * last.gradients.total.mean(j).powi(2)
                }
                None => self.gradients.kinked[j].powi(2),
            };
            (learnt + UNIFORM_VARIANCE_RATIO / (upper - lower).powi(2)) / (law.factor * law.factor)
        };
        self.masses = Arc::new(Masses {
            smooth: (0..dim).map(smooth).collect(),
            rough: (0..dim).map(rough).collect(),
        });
        if let Some(last) = last {
            let widths = (0..dim).map(|j| last.positions.variance(j) / last.inverse_masses.mean(j));
            self.duration = FRAC_PI_2 * widths.fold(1.0, f64::max).sqrt();
        }
        Ok(())
    }

    fn freeze(&mut self) {
        self.window = None;
        self.transitions = Transitions::default();
    }

    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        let law = cx.law;
        Ok(match change {
            Change::Linear => true,
            Change::Rgo => {
                !self.has_walls
                    && law.walls().is_none()
                    && check(law).ok() == Some(self.includes_g)
                    && self.mixing.stack.suits(law)
            }
            Change::Potential => false,
        })
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.x);
        self.transitions.acceptance.state(visit);
    }

    fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        self.transitions.tallies(visit);
    }

    fn divergences(&self) -> f64 {
        self.transitions.divergent
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        self.transitions.report(law, report)
    }
}
