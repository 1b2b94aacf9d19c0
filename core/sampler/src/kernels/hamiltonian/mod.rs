//! Hamiltonian Monte Carlo, split into the exact motion of a Gaussian reference and kicks from the rest
//! (Shahbaba, Lan, Johnson and Neal 2014), with exact bounces at bounds and linear constraints.
//!
//! For a quadratic f and a flat g the reference is the law itself, and nothing is left to kick or to reject.

mod flow;
mod metric;
mod pace;
mod reference;
mod refit;
mod slope;
mod space;
mod trajectory;
mod window;

use super::{Acceptance, Change, Kernel, refusal};
use crate::base::cost::{self, Forecast, Residual};
use crate::mode::Anchor;
use crate::output::ChainReport;
use crate::target::{Context, Target, preview};
use csample_api::{Ability, Error, ErrorKind, Result};
use csample_numeric::vector::{Buffer, axpy};
use flow::Walls;
use metric::Metric;
use pace::Pace;
use reference::{Form, Sites};
use slope::Slope;
use space::Space;
use std::sync::Arc;
use trajectory::Point;
use window::Window;

/// A dense metric draws this many velocities in one matrix product.
const BATCH: usize = 32;
/// Kinks are smoothed with γ = this · step · variance.
const SMOOTHING: f64 = 0.7;

#[derive(Clone)]
pub struct Hamiltonian {
    form: Form,
    /// Whether sites stand in for the walls too. They make a coordinate that is pressed to a wall heavy, and so bounce less.
    has_soft_walls: bool,
    is_flat: bool,
    is_exact: bool,
    sites: Sites,
    space: Arc<Space>,
    slope: Slope,
    /// The reference's mean, as a long vector.
    centre: Buffer,
    walls: Walls,
    pace: Pace,
    most_bounces: usize,
    here: Point,
    there: Point,
    /// The offset from the centre and the velocity, as long vectors.
    y: Buffer,
    v: Buffer,
    /// Velocities drawn ahead: how many are left, and how many to draw next.
    velocities: Buffer,
    batch: [f64; 2],
    stretch_work: f64,
    bounce_work: f64,
    window: Option<Window>,
    acceptance: Acceptance,
}

/// The reason that `hamiltonian` cannot run, if there is one.
pub fn check(target: Target<'_>) -> Result<()> {
    let has = |ability| target.g.has(ability);
    if has(Ability::Flat)
        || (has(Ability::Value) && (has(Ability::Subgradient) || has(Ability::Prox)))
    {
        return Ok(());
    }
    Err(refusal(
        "hamiltonian",
        "needs g's `value` ability, and its `subgradient` or `prox`",
    ))
}

/// The least that this kernel could take, or the reason that it cannot run.
pub fn forecast(target: Target<'_>, mode: &[f64], has_soft_walls: bool) -> Result<Forecast> {
    check(target)?;
    let form = Form::of(target);
    // A coordinate whose mode is on a wall bounces often, unless the mode only touches it.
    let active = target.g.bounds().map_or(0, |(lower, upper)| {
        let is_on_one_wall = |&i: &usize| (mode[i] == lower[i]) != (mode[i] == upper[i]);
        (0..mode.len()).filter(is_on_one_wall).count()
    });
    let residual = if form.is_fitted() {
        let evaluation = target.evaluation_work();
        Residual::OfBoth { evaluation }
    } else if target.g.has(Ability::Flat) {
        Residual::Nothing
    } else {
        Residual::OfG
    };
    let forecast = Forecast::hamiltonian(form.work(target), residual, target.dim(), active);
    Ok(if has_soft_walls {
        forecast.with_soft_walls()
    } else {
        forecast
    })
}

fn no_metric() -> Error {
    refusal(
        "hamiltonian",
        "found no Gaussian to follow: f's Hessian is singular, or out of range",
    )
}

impl Hamiltonian {
    pub fn new(anchor: &Anchor, has_soft_walls: bool, cx: &mut Context<'_>) -> Result<Self> {
        let (target, form, dim) = (cx.target, Form::of(cx.target), cx.target.dim());
        let is_flat = check(target).map(|()| target.g.has(Ability::Flat))?;
        let is_exact = is_flat && !form.is_fitted() && !has_soft_walls;
        let mut sites = Sites::initial(form, anchor, has_soft_walls, cx)?;
        let metric = if form.is_fitted() {
            sites.first_fit(form, anchor, cx)?
        } else {
            sites
                .metric(form, target, !is_exact)
                .ok_or_else(no_metric)?
        };
        let space = Arc::new(Space::new(metric, target));
        let long = || Buffer::zeros(space.long);
        let mut kernel = Self {
            form,
            has_soft_walls,
            is_flat,
            is_exact,
            sites,
            slope: Slope::default(),
            centre: long(),
            walls: Walls::default(),
            pace: Pace::new(if is_exact {
                f64::INFINITY
            } else {
                (dim as f64).powf(-0.25)
            }),
            most_bounces: 2000 + 100 * space.long,
            here: Point::new(&anchor.x),
            there: Point::new(&anchor.x),
            y: long(),
            v: long(),
            velocities: Buffer::zeros(
                space.short
                    * if matches!(space.metric, Metric::Dense(_)) {
                        BATCH
                    } else {
                        1
                    },
            ),
            batch: [0.0, 1.0],
            stretch_work: 0.0,
            bounce_work: 0.0,
            space,
            window: None,
            acceptance: Acceptance::default(),
        };
        kernel.smooth(target)?;
        kernel.recentre(target).map(|()| kernel)
    }

    fn set_metric(&mut self, metric: Metric, target: Target<'_>) {
        (self.space, self.batch) = (Arc::new(Space::new(metric, target)), [0.0, 1.0]);
    }

    fn smooth(&mut self, target: Target<'_>) -> Result<()> {
        let variances: Vec<f64> = (0..self.space.dim)
            .map(|i| self.space.metric.variance(i))
            .collect();
        if !self.is_flat {
            self.slope = Slope::new(
                target,
                &self.sites.about[..variances.len()],
                &variances,
                SMOOTHING * self.pace.step,
            )?;
        }
        Ok(())
    }

    /// Finds the reference's mean by a Newton step from x̄, and measures the walls and the position from it.
    fn recentre(&mut self, target: Target<'_>) -> Result<()> {
        let (
            space,
            Point {
                force: gradient,
                push,
                ..
            },
        ) = (&*self.space, &mut self.there);
        gradient.fill(0.0);
        if !self.form.is_fitted() {
            target.evaluate(&self.sites.about[..space.dim], &mut gradient[..space.dim])?;
        }
        axpy(1.0, &self.sites.slopes, gradient);
        space.respond(gradient, push);
        self.centre
            .iter_mut()
            .zip(self.sites.about.iter().zip(push.iter()))
            .for_each(|(centre, (about, push))| *centre = about - push);
        target
            .constraints
            .inspect(|constraints| constraints.project(&mut self.centre[..space.dim]));
        space.lift(&mut self.centre);
        self.walls.set(target, space, &self.centre);
        space.prepare(self.walls.entries());

        let ([respond, lift, bounce], dim) = (space.work(), space.dim);
        let kick = cost::kick(dim, respond)
            + if self.form.is_fitted() {
                respond + target.evaluation_work()
            } else {
                0.0
            };
        let kick = kick
            + if self.sites.rows.is_empty() {
                0.0
            } else {
                2.0 * lift
            };
        self.stretch_work = lift
            + if self.walls.is_empty() { 0.0 } else { bounce }
            + if self.is_exact { 0.0 } else { kick };
        self.bounce_work = bounce;
        self.there.x.copy_from_slice(&self.here.x);
        self.stand(target)
    }

    /// Makes `there.x` the position.
    fn stand(&mut self, target: Target<'_>) -> Result<()> {
        if !self.is_exact {
            trajectory::evaluate(self, target, true)?;
        }
        if self.there.energy == f64::INFINITY {
            return Err(Error::new(
                ErrorKind::Invalid,
                format!(
                    "the density is zero at x = {}",
                    preview(&self.there.x[..self.space.dim])
                ),
            ));
        }
        std::mem::swap(&mut self.here, &mut self.there);
        Ok(())
    }

    #[inline]
    fn next_velocity(&mut self, cx: &mut Context<'_>) {
        let ([left, next], short) = (&mut self.batch, self.space.short);
        if *left < 1.0 {
            // Batches start small, since a host may change the metric at every step.
            let count = (*next as usize).clamp(1, self.velocities.len() / short);
            self.space
                .draw(cx.rng, &mut self.velocities[..count * short]);
            (*left, *next) = (count as f64, 2.0 * count as f64);
        }
        *left -= 1.0;
        self.v[..short].copy_from_slice(&self.velocities[*left as usize * short..][..short]);
    }
}

impl Kernel for Hamiltonian {
    fn fork(&self) -> Box<dyn Kernel> {
        let mut fork = self.clone();
        // Velocities drawn ahead belong to another stream.
        fork.batch[0] = 0.0;
        Box::new(fork)
    }

    fn position(&self) -> &[f64] {
        &self.here.x[..self.space.dim]
    }

    fn put(&mut self, x: &[f64]) {
        self.here.x[..x.len()].copy_from_slice(x);
    }

    fn place(&mut self, target: Target<'_>, x: &[f64]) -> Result<()> {
        self.there.x[..x.len()].copy_from_slice(x);
        self.stand(target)
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let (kicks, u, is_shortened) = self.pace.choose(!self.is_exact, cx.rng);
        self.next_velocity(cx);
        let rise = trajectory::travel(self, kicks, u, cx)?;
        let accepted = if self.is_exact {
            rise == 0.0
        } else {
            cx.rng.exponential() > rise
        };
        if accepted {
            std::mem::swap(&mut self.here, &mut self.there);
        }
        if !is_shortened {
            self.acceptance.record(accepted);
        }
        if let Some(window) = &mut self.window {
            self.y[..self.space.short].copy_from_slice(&self.here.x);
            self.space.lift(&mut self.y);
            window.add(&self.y, &self.here.slope, &self.here.gradient, accepted);
            window.duration += 2.0 * kicks as f64 * u.atan();
            if !is_shortened {
                self.pace.learn(
                    if rise.is_nan() {
                        0.0
                    } else {
                        (-rise).min(0.0).exp()
                    },
                    self.acceptance,
                );
            }
        }
        cx.spend(cost::trajectory_overhead(
            self.space.dim,
            self.space.metric.work(),
        ))
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let target = cx.target;
        if let Some(window) = self
            .window
            .take()
            .filter(|window| window.is_informative() && !self.is_exact)
        {
            self.sites
                .learn(self.form, &window, self.has_soft_walls, target);
            let metric = match self.form.is_fitted() {
                true => refit::refit(
                    &self.space.metric,
                    &window,
                    self.has_soft_walls.then_some(&self.sites),
                    target,
                ),
                false => Some(
                    self.sites
                        .metric(self.form, target, true)
                        .ok_or_else(no_metric)?,
                ),
            };
            metric
                .into_iter()
                .for_each(|metric| self.set_metric(metric, target));
            if window.count >= 64.0 {
                self.pace.lengthen(window.least_angle());
            }
            self.smooth(target)?;
            self.recentre(target)?;
        }
        self.acceptance = Acceptance::default();
        self.y[..self.space.short].copy_from_slice(&self.here.x);
        self.space.lift(&mut self.y);
        self.window = Some(Window::new(
            &self.y,
            self.space.dim,
            self.form.points_kept(self.space.dim),
        ));
        Ok(())
    }

    fn freeze(&mut self) {
        (self.window, self.acceptance) = (None, Acceptance::default());
    }

    fn shortest_window(&self) -> usize {
        if self.is_exact {
            64
        } else if self.form.is_fitted() {
            256
        } else {
            128
        }
    }

    fn narrow(&mut self, factor: f64) {
        if !self.is_exact {
            self.pace.narrowing = factor;
            self.slope.narrow(factor);
        }
    }

    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        let (target, dim) = (cx.target, self.space.dim);
        if change != Change::Linear {
            // A coordinate that is newly fixed, fixed elsewhere, or freed, needs another reference.
            let fits = |i: usize| {
                target.is_fixed_at(i) == (self.space.metric.variance(i) == 0.0)
                    && (!target.is_fixed_at(i) || self.sites.about[i] == self.here.x[i])
            };
            let is_served = check(target).is_ok()
                && target.g.has(Ability::Flat) == self.is_flat
                && Form::of(target) == self.form;
            if !(is_served && self.slope.suits(target) && (0..dim).all(fits)) {
                return Ok(false);
            }
        }
        if change == Change::Potential && !self.form.is_fitted() {
            let Some(metric) = self.sites.metric(self.form, target, !self.is_exact) else {
                return Ok(false);
            };
            self.set_metric(metric, target);
        }
        self.recentre(target).map(|()| true)
    }

    fn refresh_work(&self, target: Target<'_>) -> f64 {
        cost::hamiltonian_refresh(self.stretch_work, target.evaluation_work())
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        let Point {
            x,
            force,
            push,
            energy,
            ..
        } = &mut self.here;
        [x, force, push, &mut self.velocities]
            .into_iter()
            .for_each(|numbers| visit(numbers));
        visit(std::slice::from_mut(energy));
        visit(&mut self.batch);
        self.acceptance.state(visit);
    }

    fn report(&self, target: Target<'_>, report: &mut ChainReport) -> Result<()> {
        self.acceptance.report(target, report)
    }
}
