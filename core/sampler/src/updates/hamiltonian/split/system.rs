//! The split Hamiltonian: a Gaussian reference between walls, and the residual energy R = f + g − (the reference's).

use super::flow::Walls;
use super::form::{self, Form};
use super::hessian;
use super::metric::Metric;
use super::room;
use super::sites::Sites;
use super::slope::Slope;
use super::space::Space;
use crate::base::cost;
use crate::law::{Context, Law, refusal};
use crate::mode::Anchor;
use csample_api::domain::declares_walls;
use csample_api::{Error, Result};
use csample_numeric::vector::{Buffer, Lanes, axpy, registers};
use pulp::{Arch, Simd};
use std::sync::Arc;

/// Kinks are smoothed with γ = this · step size · variance, so that a step resolves the rounded kink.
const SMOOTHING: f64 = 0.7;

/// A position, and all that is derived from it.
#[derive(Clone)]
pub struct Point {
    pub x: Buffer,
    /// g's slope, and if the reference is fitted, f's gradient.
    pub slope: Buffer,
    pub gradient: Buffer,
    /// −∇R.
    pub force: Buffer,
    /// M⁻¹·force.
    pub acceleration: Buffer,
    /// R.
    pub energy: f64,
}

impl Point {
    pub fn new(x: &[f64]) -> Self {
        let zeros = || Buffer::zeros(x.len());
        Self {
            x: Buffer::from_slice(x),
            slope: zeros(),
            gradient: zeros(),
            force: zeros(),
            acceleration: zeros(),
            energy: 0.0,
        }
    }
}

#[derive(Clone)]
pub struct System {
    pub form: Form,
    /// Whether g is constant between its walls.
    pub is_flat: bool,
    /// Whether g has walls besides its bounds.
    pub is_curved: bool,
    /// Whether R is zero.
    pub is_exact: bool,
    pub sites: Sites,
    pub space: Arc<Space>,
    pub slope: Slope,
    /// The step size for which the slope is smoothed.
    pub smoothed_for: f64,
    /// The reference's mean, as a long vector.
    pub centre: Buffer,
    pub walls: Walls,
    /// The work of an integration step without bounces, and of each bounce.
    pub step_work: f64,
    pub bounce_work: f64,
    /// What a bounce off a curved wall takes besides.
    pub curved_bounce_work: f64,
}

pub fn no_metric() -> Error {
    refusal(
        "hamiltonian",
        "found no Gaussian to follow: f's Hessian is singular, or out of range",
    )
}

impl System {
    /// [`smooth`](Self::smooth) and [`recentre`](Self::recentre) must follow.
    pub fn new(anchor: &Anchor, has_soft_walls: bool, cx: &mut Context<'_>) -> Result<Self> {
        let law = cx.law;
        form::check(law)?;
        let form = Form::of(law);
        let is_flat = law.is_level();
        let is_curved = law.has_curved_walls()?;
        let is_exact = is_flat && !form.is_fitted() && !has_soft_walls;
        let mut sites = Sites::of_walls(form, anchor, has_soft_walls, law)?;
        if is_curved && has_soft_walls {
            room::add_curvatures(&mut sites.curvatures, anchor, cx)?;
        }
        if !is_flat {
            hessian::fit_sites_to_g(&mut sites, form, anchor, law)?;
        }
        let metric = if form.is_fitted() {
            sites.slopes.fill(0.0);
            hessian::first_fit(&sites, form, anchor, cx)?
        } else {
            hessian::quadratic_metric(&mut sites, form, law, !is_exact).ok_or_else(no_metric)?
        };
        let space = Arc::new(Space::new(metric, law));
        Ok(Self {
            form,
            is_flat,
            is_curved,
            is_exact,
            sites,
            slope: Slope::default(),
            smoothed_for: 0.0,
            centre: Buffer::zeros(space.long),
            walls: Walls::default(),
            space,
            step_work: 0.0,
            bounce_work: 0.0,
            curved_bounce_work: 0.0,
        })
    }

    /// Whether a trajectory of one step has no error.
    pub fn is_errorless(&self) -> bool {
        self.is_exact && !self.is_curved
    }

    /// x = centre + offset + time·velocity, within the bounds despite rounding. Returns whether it is finite.
    #[inline(always)]
    pub fn position<S: Simd>(
        &self,
        simd: S,
        offset: &[f64],
        time: f64,
        velocity: &[f64],
        x: &mut [f64],
    ) -> bool {
        let (zero, time) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, time));
        // 0·x is NaN unless x is finite.
        let mut zeros = zero;
        for at in registers::<S>(x.len()) {
            let moved = time.mul_add(
                Lanes::load(simd, velocity, at),
                Lanes::load(simd, offset, at),
            );
            let free = Lanes::load(simd, &self.centre, at) + moved;
            let lower = Lanes::load(simd, &self.walls.lower, at);
            let upper = Lanes::load(simd, &self.walls.upper, at);
            let capped = upper.if_under(free, upper, free);
            free.if_under(lower, lower, capped).store(x, at);
            zeros = zero.mul_add(free, zeros);
        }
        zeros.sum() == 0.0
    }

    /// The metric of a quadratic f with the present sites.
    pub fn quadratic_metric(&mut self, law: Law<'_>) -> Option<Metric> {
        hessian::quadratic_metric(&mut self.sites, self.form, law, !self.is_exact)
    }

    /// Whether this reference can serve a law that a host has changed, with the chain at `x`.
    pub fn suits(&self, law: Law<'_>, x: &[f64]) -> bool {
        // A coordinate that is newly fixed, fixed elsewhere, or freed, needs another reference.
        let is_fixed_as_before = |i: usize| {
            let was_fixed = self.space.metric.variance(i) == 0.0;
            law.is_fixed_at(i) == was_fixed && (!was_fixed || self.sites.about[i] == x[i])
        };
        form::check(law).is_ok()
            && law.is_level() == self.is_flat
            && (self.is_curved || !declares_walls(law.g))
            && Form::of(law) == self.form
            && (self.is_flat || self.slope.suits(law))
            && self.space.suits(law)
            && (0..self.space.dim).all(is_fixed_as_before)
    }

    /// Rounds off g's kinks to suit a step size.
    pub fn smooth(&mut self, law: Law<'_>, step_size: f64) -> Result<()> {
        if self.is_flat {
            return Ok(());
        }
        let dim = self.space.dim;
        let variances: Vec<f64> = (0..dim).map(|i| self.space.variance(i)).collect();
        let about = &self.sites.about[..dim];
        self.slope = Slope::new(law, about, &variances, SMOOTHING * step_size)?;
        self.smoothed_for = step_size;
        Ok(())
    }

    /// Finds the reference's mean by a Newton step from x̄, and measures the walls from it.
    pub fn recentre(&mut self, law: Law<'_>, scratch: &mut Point) -> Result<()> {
        let space = &*self.space;
        let about = &self.sites.about;
        let gradient = &mut scratch.force;
        let newton_step = &mut scratch.acceleration;
        gradient.fill(0.0);
        if !self.form.is_fitted() {
            law.evaluate(&about[..space.dim], &mut gradient[..space.dim])?;
        }
        axpy(1.0, &self.sites.slopes, gradient);
        space.accelerate(gradient, newton_step);
        for i in 0..space.short {
            self.centre[i] = about[i] - newton_step[i];
        }
        if let Some(constraints) = law.constraints {
            constraints.project(&mut self.centre[..space.dim]);
        }
        space.lift(&mut self.centre);
        self.walls.set(law, &self.centre);
        space.prepare(self.walls.entries());
        self.count_work(law);
        Ok(())
    }

    fn count_work(&mut self, law: Law<'_>) {
        let work = self.space.work();
        let mut kick = cost::kick(self.space.dim, work.accelerate);
        if self.form.is_fitted() {
            kick += work.accelerate + law.evaluation_work();
        }
        if !self.sites.rows.is_empty() {
            // To the rows' values, and back.
            kick += 2.0 * work.lift;
        }
        self.step_work = work.lift;
        if !self.walls.is_empty() {
            self.step_work += work.bounce;
        }
        if !self.is_exact {
            self.step_work += kick;
        }
        if self.is_curved {
            self.step_work += work.bounce;
        }
        self.bounce_work = work.bounce;
        self.curved_bounce_work = work.accelerate + work.lift + 2.0 * work.bounce;
    }
}

/// Fills in a point from its x. Its energy is right only `with_energy`, or if it is +∞.
#[pulp::with_simd(evaluate = Arch::new())]
#[inline(always)]
pub fn evaluate_with<S: Simd>(
    simd: S,
    system: &System,
    law: Law<'_>,
    point: &mut Point,
    with_energy: bool,
) -> Result<()> {
    let dim = system.space.dim;
    let is_fitted = system.form.is_fitted();
    point.energy = 0.0;
    // An f that is not quadratic need be defined only on g's domain.
    if !system.is_flat && (with_energy || is_fitted) {
        point.energy = law.g.value(&point.x[..dim])?;
    }
    if is_fitted && point.energy.is_finite() {
        point.energy += law.evaluate(&point.x[..dim], &mut point.gradient[..dim])?;
    }
    if point.energy == f64::INFINITY {
        return Ok(());
    }
    if !system.is_flat {
        system
            .slope
            .at_with(simd, law, &point.x, &mut point.slope)?;
    }
    if is_fitted {
        remove_fitted_reference(simd, system, point);
    } else {
        remove_sites(simd, &system.sites, law, point);
    }
    system
        .space
        .accelerate(&point.force, &mut point.acceleration);
    Ok(())
}

/// R = f + g − ½·δᵀMδ, where δ is the offset from the centre.
#[inline(always)]
fn remove_fitted_reference<S: Simd>(simd: S, system: &System, point: &mut Point) {
    // The acceleration is not yet needed, so it lends its room.
    let offset = &mut point.acceleration;
    subtract(simd, &point.x, &system.centre, offset);
    system.space.metric.solve(offset, &mut point.force);
    let half = Lanes::splat(simd, 0.5);
    let mut reference = Lanes::splat(simd, 0.0);
    for at in registers::<S>(point.x.len()) {
        let of_reference = Lanes::load(simd, &point.force, at);
        let of_g = Lanes::load(simd, &point.slope, at);
        let of_f = Lanes::load(simd, &point.gradient, at);
        reference = (half * of_reference).mul_add(Lanes::load(simd, offset, at), reference);
        (of_reference - of_g - of_f).store(&mut point.force, at);
    }
    point.energy -= reference.sum();
}

/// A quadratic f is part of the reference, so R = g − Σ (s·δ + ½·D·δ²), where δ = x − x̄.
#[inline(always)]
fn remove_sites<S: Simd>(simd: S, sites: &Sites, law: Law<'_>, point: &mut Point) {
    let half = Lanes::splat(simd, 0.5);
    let mut reference = Lanes::splat(simd, 0.0);
    for at in registers::<S>(point.x.len()) {
        let offset = Lanes::load(simd, &point.x, at) - Lanes::load(simd, &sites.about, at);
        let linear = Lanes::load(simd, &sites.slopes, at);
        let curved = Lanes::load(simd, &sites.curvatures, at) * offset;
        reference = half.mul_add(curved, linear).mul_add(offset, reference);
        (linear + curved - Lanes::load(simd, &point.slope, at)).store(&mut point.force, at);
    }
    point.energy -= reference.sum();
    if let Some(constraints) = law.constraints
        && !sites.rows.is_empty()
    {
        let offset = &mut point.acceleration;
        subtract(simd, &point.x, &sites.about, offset);
        point.energy -= sites.add_row_gradients(constraints, offset, &mut point.force);
    }
}

/// offset = x − centre.
#[inline(always)]
pub fn subtract<S: Simd>(simd: S, x: &[f64], centre: &[f64], offset: &mut [f64]) {
    for at in registers::<S>(x.len()) {
        (Lanes::load(simd, x, at) - Lanes::load(simd, centre, at)).store(offset, at);
    }
}
