//! Straight motion between walls. A bounce is one pass over the facets, which flies to the wall, reflects the velocity,
//! and looks for the next wall.
//!
//! The pass does not divide. It asks which facets would be outside at the earliest hit known so far, and times only those.

use super::table::{Cushions, Table};
use csample_numeric::vector::{Buffer, Lanes, axpy_with, registers};
use pulp::{Arch, Simd};

/// The facets are looked at in blocks of this many.
const BLOCK: usize = 32;
/// A pass looks ahead for this many mean times between bounces. It finds no wall about once in fifty times.
const LOOK_AHEAD: f64 = 4.0;

/// The watched facets' values and velocities.
#[derive(Clone)]
pub struct Ball {
    pub position: Buffer,
    pub velocity: Buffer,
    /// The bounces on each, which warm-up reads.
    pub hits: Vec<u32>,
}

impl Ball {
    pub fn new(entries: usize) -> Self {
        Self {
            position: Buffer::zeros(entries),
            velocity: Buffer::zeros(entries),
            hits: vec![0; entries],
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

/// Some consecutive facets.
struct Block<'a> {
    y: &'a mut [f64],
    v: &'a mut [f64],
    lower: &'a [f64],
    upper: &'a [f64],
    /// Their covariances with the wall that is met.
    normal: &'a [f64],
}

/// The next wall, or with none the time up to which there is none.
#[derive(Clone, Copy)]
struct Hit {
    time: f64,
    entry: Option<usize>,
}

/// Flies the course. Returns the number of bounces, or `None` if there were too many.
#[pulp::with_simd(fly = Arch::new())]
#[inline(always)]
pub fn fly_with<S: Simd>(
    simd: S,
    table: &Table,
    cushions: &Cushions,
    course: Course,
    ball: &mut Ball,
) -> Option<usize> {
    let Ball {
        position: y,
        velocity: v,
        hits,
    } = ball;
    let mut left = course.duration;
    let mut bounces = 0;
    let mut hit = Hit {
        time: 0.0,
        entry: None,
    };
    let mut horizon = course.free_time;
    while bounces <= course.most_bounces {
        let normal = table.covariances(hit.entry.unwrap_or(0));
        let impulse = hit.entry.map_or(0.0, |wall| -2.0 * v[wall] / normal[wall]);
        horizon = LOOK_AHEAD
            * if hit.entry.is_some() {
                course.free_time
            } else {
                horizon
            };
        let mut all = Block {
            y,
            v,
            lower: &cushions.lower,
            upper: &cushions.upper,
            normal,
        };
        hit = all.pass(simd, hit.time, impulse, horizon.min(left));
        left -= hit.time;
        if let Some(wall) = hit.entry {
            hits[wall] = hits[wall].saturating_add(1);
            bounces += 1;
        } else if left <= 0.0 {
            axpy_with(simd, hit.time, v, y);
            return Some(bounces);
        }
    }
    None
}

impl Block<'_> {
    #[inline(always)]
    fn part(&mut self, start: usize, size: usize) -> Block<'_> {
        Block {
            y: &mut self.y[start..][..size],
            v: &mut self.v[start..][..size],
            lower: &self.lower[start..][..size],
            upper: &self.upper[start..][..size],
            normal: &self.normal[start..][..size],
        }
    }

    /// Flies for the time `elapsed`, takes the impulse, and finds the next hit before the horizon.
    #[inline(always)]
    fn pass<S: Simd>(&mut self, simd: S, elapsed: f64, impulse: f64, horizon: f64) -> Hit {
        let len = self.y.len();
        let mut all = self.part(0, len);
        let mut hit = Hit {
            time: horizon,
            entry: None,
        };
        let mut start = 0;
        while start + BLOCK <= len {
            all.part(start, BLOCK)
                .visit(simd, elapsed, impulse, start, &mut hit);
            start += BLOCK;
        }
        all.part(start, len - start)
            .visit(simd, elapsed, impulse, start, &mut hit);
        hit
    }

    /// A block's share of a [`pass`](Self::pass). `start` is the number of its first entry.
    #[inline(always)]
    fn visit<S: Simd>(self, simd: S, elapsed: f64, impulse: f64, start: usize, hit: &mut Hit) {
        let Self {
            y,
            v,
            lower,
            upper,
            normal,
        } = self;
        let elapsed = Lanes::splat(simd, elapsed);
        let impulse = Lanes::splat(simd, impulse);
        let ahead = Lanes::splat(simd, hit.time);
        let mut room = Lanes::splat(simd, 0.0);
        for at in registers::<S>(y.len()) {
            let before = Lanes::load(simd, v, at);
            let position = elapsed.mul_add(before, Lanes::load(simd, y, at));
            let velocity = impulse.mul_add(Lanes::load(simd, normal, at), before);
            position.store(y, at);
            velocity.store(v, at);
            let end = ahead.mul_add(velocity, position);
            room = room
                .min((end - Lanes::load(simd, lower, at)).min(Lanes::load(simd, upper, at) - end));
        }
        if room.least() < 0.0 {
            let (time, entry) = first_hit(simd, y, v, lower, upper);
            if time < hit.time {
                *hit = Hit {
                    time,
                    entry: Some(start + entry),
                };
            }
        }
    }
}

/// The time and the entry of a block's first hit. A ball that rounding has left a hair outside is on the wall.
#[inline(always)]
fn first_hit<S: Simd>(simd: S, y: &[f64], v: &[f64], lower: &[f64], upper: &[f64]) -> (f64, usize) {
    let zero = Lanes::splat(simd, 0.0);
    let mut entry = Lanes::load(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 0);
    let mut entries = entry;
    let mut times = Lanes::splat(simd, f64::INFINITY);
    for at in registers::<S>(y.len()) {
        let (position, velocity) = (Lanes::load(simd, y, at), Lanes::load(simd, v, at));
        let gap = velocity.if_under(
            zero,
            position - Lanes::load(simd, lower, at),
            Lanes::load(simd, upper, at) - position,
        );
        let time = gap.if_under(zero, zero, gap) / velocity.abs();
        entries = time.if_under(times, entry, entries);
        times = time.if_under(times, time, times);
        entry = entry + Lanes::splat(simd, S::F64_LANES as f64);
    }
    let time = times.least();
    (
        time,
        Lanes::splat(simd, time)
            .if_under(times, entry, entries)
            .least() as usize,
    )
}
