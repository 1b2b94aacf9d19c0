//! Harmonic motion within curved walls.
//!
//! An arc may leave a convex set and come back, but a chord cannot. So the rotation by the angle h is made as three shears:
//! v −= τ·y, a straight flight for the time sin h, and v −= τ·y again, where τ = tan(h/2). One test at the flight's end
//! shows that it met no wall, and the rotation is then exact. Otherwise the flight bounces as a billiard ball does.
//!
//! A bounce at the time t changes the reference's energy by (τ − (1 + τ²)·t)·yᵀM·Δv, which the Metropolis test answers for.

use super::flow::{Impulse, Phase};
use super::system::System;
use crate::law::{Context, Law};
use crate::updates::hamiltonian::integrator::Stop;
use csample_api::{Error, ErrorKind, Result};
use csample_numeric::vector::{axpy, axpy_with, dot};
use csample_numeric::with_scratch;
use pulp::Simd;

/// A first hit may lie this far outside its step, for rounding.
const SLACK: f64 = 1e-3;

/// What a trajectory keeps count of.
pub struct Ledger<'a> {
    pub impulses: Option<&'a mut [Impulse]>,
    pub bounces_left: usize,
    pub energy_error: f64,
}

/// Whether g is finite at `x`. An indicator must be 0 there, since no kick would answer for another value.
pub fn is_inside(system: &System, law: Law<'_>, x: &[f64]) -> Result<bool> {
    let value = law.g.value(x)?;
    if system.is_flat && value.is_finite() && value != 0.0 {
        let cause = format!(
            "g is declared an `indicator`, which is 0 on its set, but has the value {value:?}"
        );
        return Err(Error::new(ErrorKind::Invalid, cause));
    }
    Ok(value < f64::INFINITY)
}

/// Rotates the long vectors by the angle whose half has this tangent. `end` is a padded vector to work in.
#[inline(always)]
pub fn flow<S: Simd>(
    simd: S,
    system: &System,
    tangent: f64,
    phase: &mut Phase,
    end: &mut [f64],
    ledger: &mut Ledger<'_>,
    cx: &mut Context<'_>,
) -> std::result::Result<(), Stop> {
    let space = &*system.space;
    let (y, v) = (&mut phase.offset[..], &mut phase.velocity[..]);
    let stretch = 1.0 + tangent * tangent;
    let duration = 2.0 * tangent / stretch;
    let mut elapsed = 0.0;
    axpy_with(simd, -tangent, y, v);
    loop {
        let wall = system.walls.first_straight_hit(y, v, duration - elapsed);
        let span = wall.as_ref().map_or(duration - elapsed, |wall| wall.time);
        let impulses = ledger.impulses.as_deref_mut();
        if !system.position(simd, y, span, v, end) {
            return Err(Stop::Unstable);
        }
        let (time, work_done) = if is_inside(system, cx.law, &end[..space.dim])? {
            axpy_with(simd, span, v, y);
            let Some(wall) = wall else { break };
            (
                span,
                system.walls.bounce(simd, space, &wall, y, v, impulses),
            )
        } else {
            cx.spend(system.curved_bounce_work)?;
            bounce(simd, system, cx.law, (y, v), span, end, impulses)?
        };
        elapsed += time;
        ledger.energy_error += (tangent - stretch * elapsed) * work_done;
        ledger.bounces_left = ledger.bounces_left.checked_sub(1).ok_or(Stop::Abandoned)?;
        cx.spend(system.bounce_work)?;
    }
    axpy_with(simd, -tangent, y, v);
    Ok(cx.spend(system.step_work)?)
}

/// Flies to the curved wall that lies before `end`, which is the time `span` away, and bounces.
/// Returns the time taken, and yᵀM·Δv.
fn bounce<S: Simd>(
    simd: S,
    system: &System,
    law: Law<'_>,
    (y, v): (&mut [f64], &mut [f64]),
    span: f64,
    end: &mut [f64],
    impulses: Option<&mut [Impulse]>,
) -> std::result::Result<(f64, f64), Stop> {
    let space = &*system.space;
    let dim = space.dim;
    with_scratch(space.long + 2 * space.short, |scratch| {
        let (direction, rest) = scratch.split_at_mut(space.long);
        let (normal, x) = rest.split_at_mut(space.short);
        simd.vectorize(
            #[inline(always)]
            || system.position(simd, y, 0.0, v, x),
        );
        let step = end;
        axpy(-1.0, &x[..dim], &mut step[..dim]);
        normal.fill(0.0);
        let share = law
            .g
            .first_hit(&x[..dim], &step[..dim], &mut normal[..dim])?;
        if share.is_finite() && !(-SLACK..=1.0 + SLACK).contains(&share) {
            let cause = format!(
                "g's `first_hit` gave the time {share:?}, but by g's value the step leaves its domain between 0 and 1"
            );
            return Err(Error::new(ErrorKind::Invalid, cause).into());
        }
        let time = share.clamp(0.0, 1.0) * span;
        axpy(time, v, y);

        direction.fill(0.0);
        space.accelerate(normal, direction);
        space.lift(direction);
        let impulse = 2.0 * dot(normal, &v[..space.short]) / dot(normal, &direction[..space.short]);
        // Rounding alone can have put the end outside, as on a flight that grazes the wall.
        if !(impulse > 0.0 && impulse.is_finite() && time.is_finite()) {
            return Err(Stop::Abandoned);
        }
        axpy(-impulse, direction, v);
        for (i, total) in impulses.into_iter().flatten().take(dim).enumerate() {
            total.curved += impulse * normal[i];
            total.curved_moment += impulse * normal[i] * (system.centre[i] + y[i]);
        }
        Ok((time, -impulse * dot(normal, &y[..space.short])))
    })
}
