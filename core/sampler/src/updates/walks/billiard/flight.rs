//! Straight motion between walls. A bounce is one pass over them, which flies to the wall, reflects the velocity,
//! and looks for the next wall.
//!
//! The pass does not divide. It asks which walls would be crossed by the earliest hit known so far, and times only those.
//!
//! Among few walls a bounce is one long wait on its own results, so the flights of a group bounce in turn.

use super::table::Table;
use csample_numeric::group::Each;
use csample_numeric::vector::{Buffer, Lanes, axpy_with, registers};
use pulp::{Arch, Simd};
use std::ops::Range;

/// The walls are looked at in blocks of this many.
const BLOCK: usize = 64;
/// Up to this many walls are all timed at every bounce, which leaves the processor nothing to guess.
const FEW_WALLS: usize = 128;
/// A pass looks ahead for this many mean times between bounces. It finds no wall about once in twenty times.
const LOOK_AHEAD: f64 = 3.0;
/// A distance that stands for none, and can still divide.
const HAIR: f64 = 1e-200;

/// The vectors of a flight, as the table lays them out.
#[derive(Clone)]
pub struct Ball {
    pub position: Buffer,
    pub velocity: Buffer,
    normal: Buffer,
    /// The bounces on each wall, which warm-up reads.
    pub hits: Vec<u32>,
}

impl Ball {
    pub fn new(table: &Table) -> Self {
        Self {
            position: Buffer::zeros(table.len()),
            velocity: Buffer::zeros(table.len()),
            normal: Buffer::zeros(table.len()),
            hits: vec![0; table.walls],
        }
    }
}

/// How long a flight lasts, and what it expects on the way.
#[derive(Clone, Copy)]
pub struct Course {
    pub duration: f64,
    /// The mean time between bounces, which bears only on the work.
    pub free_time: f64,
    pub most_bounces: usize,
}

/// The next wall, or with none the time up to which there is none.
#[derive(Clone, Copy)]
struct Hit {
    time: f64,
    wall: Option<usize>,
}

/// A flight for the time `elapsed`, and then an impulse along `normal`.
#[derive(Clone, Copy)]
struct Bounce<'a> {
    elapsed: f64,
    impulse: f64,
    normal: &'a [f64],
}

/// A flight under way.
struct Progress<'a> {
    ball: &'a mut Ball,
    course: Course,
    left: f64,
    hit: Hit,
    horizon: f64,
    bounces: usize,
    has_ended: bool,
}

/// Flies each ball's course. Returns its number of bounces, or `None` if there were too many.
#[pulp::with_simd(fly = Arch::new())]
#[inline(always)]
pub fn fly_with<S: Simd>(
    simd: S,
    table: &Table,
    flights: Each<(Course, &mut Ball)>,
) -> Each<Option<usize>> {
    let mut flights: Each<_> = flights.into_iter().map(Progress::new).collect();
    let together = if table.walls <= FEW_WALLS {
        flights.len()
    } else {
        1
    };
    for flights in flights.chunks_mut(together) {
        let mut is_any_under_way = true;
        while std::mem::take(&mut is_any_under_way) {
            for flight in &mut *flights {
                if !flight.has_ended {
                    flight.advance(simd, table);
                    is_any_under_way = true;
                }
            }
        }
    }
    let outcome = |flight: &Progress<'_>| {
        (flight.bounces <= flight.course.most_bounces).then_some(flight.bounces)
    };
    flights.iter().map(outcome).collect()
}

impl<'a> Progress<'a> {
    fn new((course, ball): (Course, &'a mut Ball)) -> Self {
        Self {
            ball,
            course,
            left: course.duration,
            hit: Hit {
                time: 0.0,
                wall: None,
            },
            horizon: course.free_time,
            bounces: 0,
            has_ended: false,
        }
    }

    /// Goes to the hit that the last pass found, and finds the next.
    #[inline(always)]
    fn advance<S: Simd>(&mut self, simd: S, table: &Table) {
        let y = &mut self.ball.position[..table.len()];
        let v = &mut self.ball.velocity[..table.len()];
        let normal = table
            .covariances
            .row(self.hit.wall.unwrap_or(0), &mut self.ball.normal);
        let bounce = Bounce {
            elapsed: self.hit.time,
            impulse: self
                .hit
                .wall
                .map_or(0.0, |wall| -2.0 * v[wall] / normal[wall]),
            normal,
        };
        let mut hit = Hit {
            time: self.left,
            wall: None,
        };
        if table.walls <= FEW_WALLS {
            bounce.apply(simd, y, v, 0..table.len(), 0.0);
            hit.bring_forward(simd, y, v, 0..table.walls);
        } else {
            self.horizon = LOOK_AHEAD
                * self
                    .hit
                    .wall
                    .map_or(self.horizon, |_| self.course.free_time);
            hit.time = self.horizon.min(self.left);
            let mut start = 0;
            while start + BLOCK <= table.walls {
                bounce.apply_and_look(simd, y, v, start..start + BLOCK, &mut hit);
                start += BLOCK;
            }
            bounce.apply_and_look(simd, y, v, start..table.walls, &mut hit);
            bounce.apply(simd, y, v, table.walls..table.len(), 0.0);
        }
        self.left -= hit.time;
        self.hit = hit;
        if let Some(wall) = hit.wall {
            self.ball.hits[wall] = self.ball.hits[wall].saturating_add(1);
            self.bounces += 1;
            self.has_ended = self.bounces > self.course.most_bounces;
        } else if self.left <= 0.0 {
            axpy_with(simd, hit.time, v, y);
            self.has_ended = true;
        }
    }
}

impl Hit {
    /// Becomes the hit of one of these walls, if that comes sooner.
    #[inline(always)]
    fn bring_forward<S: Simd>(&mut self, simd: S, y: &[f64], v: &[f64], block: Range<usize>) {
        let (time, wall) = first_hit(simd, &y[block.clone()], &v[block.clone()]);
        if time < self.time {
            *self = Self {
                time,
                wall: Some(block.start + wall),
            };
        }
    }
}

impl Bounce<'_> {
    /// Moves a block of entries. Returns their least values after the further time `ahead`, or 0.
    #[inline(always)]
    fn apply<S: Simd>(
        self,
        simd: S,
        y: &mut [f64],
        v: &mut [f64],
        block: Range<usize>,
        ahead: f64,
    ) -> Lanes<S> {
        let y = &mut y[block.clone()];
        let v = &mut v[block.clone()];
        let normal = &self.normal[block];
        let elapsed = Lanes::splat(simd, self.elapsed);
        let impulse = Lanes::splat(simd, self.impulse);
        let ahead = Lanes::splat(simd, ahead);
        let mut least = Lanes::splat(simd, 0.0);
        for at in registers::<S>(y.len()) {
            let before = Lanes::load(simd, v, at);
            let position = elapsed.mul_add(before, Lanes::load(simd, y, at));
            let velocity = impulse.mul_add(Lanes::load(simd, normal, at), before);
            position.store(y, at);
            velocity.store(v, at);
            least = least.min(ahead.mul_add(velocity, position));
        }
        least
    }

    /// Moves a block of walls, and brings `hit` forward if one of them comes sooner.
    #[inline(always)]
    fn apply_and_look<S: Simd>(
        self,
        simd: S,
        y: &mut [f64],
        v: &mut [f64],
        block: Range<usize>,
        hit: &mut Hit,
    ) {
        if self.apply(simd, y, v, block.clone(), hit.time).least() < 0.0 {
            hit.bring_forward(simd, y, v, block);
        }
    }
}

/// The time and the entry of a block's first hit. A ball that rounding has left a hair outside is on the wall.
#[inline(always)]
fn first_hit<S: Simd>(simd: S, y: &[f64], v: &[f64]) -> (f64, usize) {
    let zero = Lanes::splat(simd, 0.0);
    let hair = Lanes::splat(simd, HAIR);
    let mut entry = Lanes::load(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 0);
    let mut entries = entry;
    // Velocity over distance is least, and negative, at the wall that comes first.
    let mut rates = zero;
    for at in registers::<S>(y.len()) {
        let rate = Lanes::load(simd, v, at) / Lanes::load(simd, y, at).max(hair);
        entries = rate.if_under(rates, entry, entries);
        rates = rates.min(rate);
        entry = entry + Lanes::splat(simd, S::F64_LANES as f64);
    }
    let rate = rates.least();
    let first = Lanes::splat(simd, rate)
        .if_under(rates, entry, entries)
        .least();
    (rate.abs().recip(), first as usize)
}
