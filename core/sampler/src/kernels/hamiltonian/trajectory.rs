//! One trajectory: the reference's exact motion, with kicks from the residual energy R between.
//!
//! R is f + g less the reference's energy. The motion conserves the reference's energy, bounces included, so the
//! total changes only by the change in R and by the work of the kicks. If R is zero, every trajectory is accepted.

use super::Hamiltonian;
use crate::target::{Context, Target};
use csample_api::Result;
use csample_numeric::vector::{Buffer, Lanes, registers};
use pulp::{Arch, Simd};

/// A kick that does more work than this belongs to a diverging trajectory. The reverse trajectory has the same kick.
const DIVERGENT: f64 = 1e8;

/// A position, and all that is derived from it.
#[derive(Clone)]
pub struct Point {
    pub x: Buffer,
    /// g's slope, and if the reference is fitted, f's gradient.
    pub slope: Buffer,
    pub gradient: Buffer,
    /// −∇R, and the change of velocity that it makes.
    pub force: Buffer,
    pub push: Buffer,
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
            push: zeros(),
            energy: 0.0,
        }
    }
}

/// Fills in `kernel.there` from its x. Its energy is right only `with_energy`, or if it is +∞.
#[pulp::with_simd(evaluate = Arch::new())]
#[inline(always)]
pub fn evaluate_with<S: Simd>(
    simd: S,
    kernel: &mut Hamiltonian,
    target: Target<'_>,
    with_energy: bool,
) -> Result<()> {
    let Hamiltonian {
        there:
            Point {
                x,
                slope,
                gradient,
                force,
                push,
                energy,
            },
        space,
        sites,
        form,
        is_flat,
        ..
    } = kernel;
    // An f that is not quadratic need be defined only on g's domain.
    *energy = if !*is_flat && (with_energy || form.is_fitted()) {
        target.g.value(&x[..space.dim])?
    } else {
        0.0
    };
    if form.is_fitted() && energy.is_finite() {
        *energy += target.evaluate(&x[..space.dim], &mut gradient[..space.dim])?;
    }
    if *energy == f64::INFINITY {
        return Ok(());
    }
    if !*is_flat {
        kernel.slope.at_with(simd, target, x, slope)?;
    }
    let (mut reference, half) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 0.5));
    if form.is_fitted() {
        subtract(simd, x, &kernel.centre, push);
        space.metric.solve(push, force);
        for at in registers::<S>(x.len()) {
            let pull = Lanes::load(simd, force, at);
            reference = (half * pull).mul_add(Lanes::load(simd, push, at), reference);
            (pull - Lanes::load(simd, slope, at) - Lanes::load(simd, gradient, at))
                .store(force, at);
        }
    } else {
        for at in registers::<S>(x.len()) {
            let offset = Lanes::load(simd, x, at) - Lanes::load(simd, &sites.about, at);
            let (own, bend) = (
                Lanes::load(simd, &sites.slopes, at),
                Lanes::load(simd, &sites.curvatures, at) * offset,
            );
            reference = half.mul_add(bend, own).mul_add(offset, reference);
            (own + bend - Lanes::load(simd, slope, at)).store(force, at);
        }
    }
    *energy -= reference.sum();
    if let Some(constraints) = target
        .constraints
        .filter(|_| !sites.rows.is_empty() && !form.is_fitted())
    {
        subtract(simd, x, &sites.about, push);
        *energy -= sites.pull_rows(constraints, push, force);
    }
    space.respond(force, push);
    Ok(())
}

/// Follows the velocity for `kicks` stretches of the time `u`, to `kernel.there`. Returns the rise in energy.
#[pulp::with_simd(travel = Arch::new())]
#[inline(always)]
pub fn travel_with<S: Simd>(
    simd: S,
    kernel: &mut Hamiltonian,
    kicks: usize,
    u: f64,
    cx: &mut Context<'_>,
) -> Result<f64> {
    subtract(simd, &kernel.here.x, &kernel.centre, &mut kernel.y);
    // Rounding must not carry the chain off the equalities, step by step.
    kernel.space.project(&mut kernel.y);
    kernel.space.lift(&mut kernel.y);
    let mut rise = if kernel.is_exact {
        0.0
    } else {
        kick(simd, &kernel.here, u, &mut kernel.v) - kernel.here.energy
    };
    let mut bounces_left = kernel.most_bounces;
    for done in 1..=kicks {
        let Hamiltonian {
            space,
            walls,
            y,
            v,
            window,
            ..
        } = kernel;
        space.lift(v);
        let bounces = walls.flow(
            simd,
            space,
            u,
            (y, v),
            bounces_left,
            window.as_mut().map(|window| &mut window.impulses[..]),
        );
        cx.spend(
            kernel.stretch_work + kernel.bounce_work * bounces.unwrap_or(bounces_left) as f64,
        )?;
        // The reverse trajectory has as many bounces, so giving up keeps the balance.
        let (Some(bounces), true) = (bounces, arrive(simd, kernel)) else {
            return Ok(f64::INFINITY);
        };
        bounces_left -= bounces;
        if !kernel.is_exact {
            evaluate_with(simd, kernel, cx.target, done == kicks)?;
            let work = kick(
                simd,
                &kernel.there,
                if done == kicks { u } else { 2.0 * u },
                &mut kernel.v,
            );
            if kernel.there.energy == f64::INFINITY || work.is_nan() || work.abs() > DIVERGENT {
                return Ok(f64::INFINITY);
            }
            rise += work;
        }
    }
    let is_inside = cx
        .target
        .constraints
        .is_none_or(|constraints| constraints.contains(&kernel.there.x));
    Ok(if is_inside {
        rise + kernel.there.energy
    } else {
        f64::INFINITY
    })
}

#[inline(always)]
fn subtract<S: Simd>(simd: S, x: &[f64], centre: &[f64], offset: &mut [f64]) {
    for at in registers::<S>(x.len()) {
        (Lanes::load(simd, x, at) - Lanes::load(simd, centre, at)).store(offset, at);
    }
}

/// Sets `there.x` from the offset, within the bounds despite rounding. Returns whether it is finite.
#[inline(always)]
fn arrive<S: Simd>(
    simd: S,
    Hamiltonian {
        there,
        y,
        centre,
        walls,
        ..
    }: &mut Hamiltonian,
) -> bool {
    let mut zeros = Lanes::splat(simd, 0.0);
    for at in registers::<S>(there.x.len()) {
        let free = Lanes::load(simd, centre, at) + Lanes::load(simd, y, at);
        let (lower, upper) = (
            Lanes::load(simd, &walls.lower, at),
            Lanes::load(simd, &walls.upper, at),
        );
        free.if_under(lower, lower, upper.if_under(free, upper, free))
            .store(&mut there.x, at);
        zeros = Lanes::splat(simd, 0.0).mul_add(free, zeros);
    }
    zeros.sum() == 0.0
}

/// v += size·push. Returns the kinetic energy gained.
///
/// With the size 2·tan(h/2) between stretches of the time h, a constant force is integrated without error.
#[inline(always)]
fn kick<S: Simd>(simd: S, point: &Point, size: f64, v: &mut [f64]) -> f64 {
    let mut work = Lanes::splat(simd, 0.0);
    for at in registers::<S>(point.push.len()) {
        let before = Lanes::load(simd, v, at);
        let after = Lanes::splat(simd, size).mul_add(Lanes::load(simd, &point.push, at), before);
        work = Lanes::load(simd, &point.force, at).mul_add(before + after, work);
        after.store(v, at);
    }
    0.5 * size * work.sum()
}
