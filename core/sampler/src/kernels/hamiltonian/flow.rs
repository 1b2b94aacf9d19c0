//! Exact harmonic motion between walls (Pakman and Paninski 2014).
//!
//! The offset from the centre moves as y·cos t + v·sin t. Times are written u = tan(t/2), which makes the motion
//! rational: a wall at the distance a ≥ 0, with b = a + 2·(the wall's offset), is met where a + 2·v·u − b·u² = 0.

use super::space::Space;
use crate::target::Target;
use csample_numeric::vector::{Buffer, Lanes, registers};
use pulp::Simd;

/// Each entry's walls, as the sides s and offsets w of s·y ≥ w. An absent wall has w = −∞.
#[derive(Clone, Default)]
pub struct Walls {
    /// For an entry's only or lower wall, and for its upper one if it has both.
    sides: [Buffer; 2],
    offsets: [Buffer; 2],
    /// How many of those two layers are in use.
    layers: usize,
    /// The bounds of the long vector.
    pub lower: Buffer,
    pub upper: Buffer,
}

impl Walls {
    /// Takes the bounds from g and the constraints, and measures them from the long vector `centre`.
    pub fn set(&mut self, target: Target<'_>, space: &Space, centre: &[f64]) {
        if self.lower.len() != space.long {
            let zeros = Buffer::zeros(space.long);
            let pair = || [zeros.clone(), zeros.clone()];
            *self = Self {
                sides: pair(),
                offsets: pair(),
                layers: 0,
                lower: zeros.clone(),
                upper: zeros.clone(),
            };
        }
        self.lower.fill(f64::NEG_INFINITY);
        self.upper.fill(f64::INFINITY);
        let of_rows = target
            .constraints
            .map(|constraints| (&constraints.lower[..], &constraints.upper[..]));
        for (start, (lower, upper)) in [(0, target.g.bounds()), (space.short, of_rows)]
            .into_iter()
            .filter_map(|(at, bounds)| Some((at, bounds?)))
        {
            self.lower[start..][..lower.len()].copy_from_slice(lower);
            self.upper[start..][..upper.len()].copy_from_slice(upper);
        }
        self.layers = 0;
        if target.g.bounds().is_none() && of_rows.is_none() {
            return;
        }
        for (i, ((&lower, &upper), centre)) in self
            .lower
            .iter()
            .zip(self.upper.iter())
            .zip(centre)
            .enumerate()
        {
            // A fixed coordinate never moves.
            let (below, above) = if lower < upper
                && target
                    .constraints
                    .is_none_or(|constraints| !constraints.pinned.contains(&i))
            {
                (lower - centre, centre - upper)
            } else {
                (f64::NEG_INFINITY, f64::NEG_INFINITY)
            };
            let (first, second) = if below.is_finite() {
                ((1.0, below), above)
            } else {
                ((-1.0, above), below)
            };
            (
                self.sides[0][i],
                self.offsets[0][i],
                self.sides[1][i],
                self.offsets[1][i],
            ) = (first.0, first.1, -1.0, second);
            self.layers = self
                .layers
                .max(usize::from(first.1.is_finite()) + usize::from(second.is_finite()));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.layers == 0
    }

    /// The entries that have a wall.
    pub fn entries(&self) -> impl Iterator<Item = usize> {
        (0..if self.is_empty() { 0 } else { self.lower.len() })
            .filter(|&i| self.offsets[0][i].is_finite())
    }

    /// Moves the long vectors for the time `u`. Returns the number of bounces, or `None` if it would pass `most`.
    ///
    /// `impulses`, if given, gathers each entry's pushes from its lower and from its upper wall.
    #[inline(always)]
    pub fn flow<S: Simd>(
        &self,
        simd: S,
        space: &Space,
        mut u: f64,
        (y, v): (&mut [f64], &mut [f64]),
        most: usize,
        mut impulses: Option<&mut [f64]>,
    ) -> Option<usize> {
        for bounces in 0..=most {
            let Some((time, layer, wall)) = self.first_hit(simd, y, v, u) else {
                rotate(simd, u, y, v);
                return Some(bounces);
            };
            rotate(simd, time, y, v);
            u = (u - time) / (1.0 + u * time);
            let side = self.sides[layer][wall];
            y[wall] = side * self.offsets[layer][wall];
            let impulse = match space.direction(wall) {
                Some(direction) => reflect(simd, wall, side, direction, v),
                None => space.with_direction(wall, |direction| {
                    reflect(pulp::Scalar::new(), wall, side, direction, v)
                }),
            };
            if let Some(impulses) = &mut impulses {
                impulses[2 * wall + usize::from(side < 0.0)] += impulse;
            }
        }
        None
    }

    /// The time, layer and entry of the first hit before the time `limit`.
    #[inline(always)]
    fn first_hit<S: Simd>(
        &self,
        simd: S,
        y: &[f64],
        v: &[f64],
        mut limit: f64,
    ) -> Option<(f64, usize, usize)> {
        let (mut first, len) = (None, y.len());
        for layer in 0..self.layers {
            let (sides, offsets, v) = (
                &self.sides[layer][..len],
                &self.offsets[layer][..len],
                &v[..len],
            );
            let mut entry = Lanes::load(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 0);
            let (mut times, mut entries) = (Lanes::splat(simd, limit), entry);
            for at in registers::<S>(len) {
                let side = Lanes::load(simd, sides, at);
                let time = hitting_time(
                    simd,
                    side * Lanes::load(simd, y, at),
                    side * Lanes::load(simd, v, at),
                    Lanes::load(simd, offsets, at),
                );
                (times, entries) = (
                    time.if_under(times, time, times),
                    time.if_under(times, entry, entries),
                );
                entry = entry + Lanes::splat(simd, S::F64_LANES as f64);
            }
            let time = times.least();
            if time < limit {
                let wall = Lanes::splat(simd, time)
                    .if_under(times, entry, entries)
                    .least();
                (first, limit) = (Some((time, layer, wall as usize)), time);
            }
        }
        first
    }
}

/// When y, moving at v, first falls to the wall; NaN or +∞ if it never does. Each form is free of cancellation.
#[inline(always)]
fn hitting_time<S: Simd>(simd: S, y: Lanes<S>, v: Lanes<S>, wall: Lanes<S>) -> Lanes<S> {
    // Rounding may leave y a hair outside. It then counts as on the wall, so it cannot leak through.
    let zero = Lanes::splat(simd, 0.0);
    let (a, b) = (wall.if_under(y, y - wall, zero), y + wall);
    let root = v.mul_add(v, a * b).sqrt();
    zero.if_under(v, v + root, a) / zero.if_under(v, zero.if_under(b, b, zero), root - v)
}

#[inline(always)]
fn rotate<S: Simd>(simd: S, u: f64, y: &mut [f64], v: &mut [f64]) {
    let (scale, v) = (1.0 / (1.0 + u * u), &mut v[..y.len()]);
    let (cos, sin) = (
        Lanes::splat(simd, (1.0 - u * u) * scale),
        Lanes::splat(simd, 2.0 * u * scale),
    );
    for at in registers::<S>(y.len()) {
        let (place, speed) = (Lanes::load(simd, y, at), Lanes::load(simd, v, at));
        cos.mul_add(place, sin * speed).store(y, at);
        (cos * speed - sin * place).store(v, at);
    }
}

/// Turns the velocity inwards at a wall, keeping the kinetic energy. Returns the size of the impulse.
#[inline(always)]
fn reflect<S: Simd>(simd: S, wall: usize, side: f64, direction: &[f64], v: &mut [f64]) -> f64 {
    let (impulse, direction) = (
        (v[wall].abs() - side * v[wall]) / direction[wall],
        &direction[..v.len()],
    );
    for at in registers::<S>(v.len()) {
        Lanes::splat(simd, side * impulse)
            .mul_add(Lanes::load(simd, direction, at), Lanes::load(simd, v, at))
            .store(v, at);
    }
    impulse
}
