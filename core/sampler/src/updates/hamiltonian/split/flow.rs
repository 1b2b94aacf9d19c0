//! Exact harmonic motion between walls (Pakman and Paninski 2014).
//!
//! The offset from the centre moves as y·cos t + v·sin t. Times are written u = tan(t/2), which makes the motion
//! rational: a wall at the distance a ≥ 0, with b = a + 2·(the wall's offset), is met where a + 2·v·u − b·u² = 0.

use crate::law::Law;
use csample_numeric::vector::{Buffer, Lanes, padded, registers};
use pulp::Simd;

/// A point of phase space, as long vectors.
#[derive(Clone)]
pub struct Phase {
    /// y, the position less the reference's mean.
    pub offset: Buffer,
    pub velocity: Buffer,
}

/// For each wall, the velocity's long response to a unit force along its normal.
pub trait Directions {
    /// If it is in a table.
    fn direction(&self, wall: usize) -> Option<&[f64]>;

    /// Works it out, and lends it.
    fn with_direction<T>(&self, wall: usize, work: impl FnOnce(&[f64]) -> T) -> T;
}

/// The total impulse that an entry has had from each of its walls.
#[derive(Clone, Copy, Default)]
pub struct Impulse {
    pub lower: f64,
    pub upper: f64,
    /// That of curved walls, against the coordinate; and its sum with each part multiplied by the coordinate.
    pub curved: f64,
    pub curved_moment: f64,
}

/// At most one wall for each entry, as the side s and offset w of s·y ≥ w. An absent wall has w = −∞.
#[derive(Clone, Default)]
struct Layer {
    sides: Buffer,
    offsets: Buffer,
}

impl Layer {
    fn new(entries: usize) -> Self {
        Self {
            sides: Buffer::zeros(entries),
            offsets: Buffer::zeros(entries),
        }
    }

    fn set(&mut self, entry: usize, side: f64, offset: f64) {
        self.sides[entry] = side;
        self.offsets[entry] = offset;
    }
}

pub struct Hit {
    pub time: f64,
    layer: usize,
    entry: usize,
}

#[derive(Clone, Default)]
pub struct Walls {
    /// An entry's only or lower wall, then its upper one if it has both. So an orthant needs one layer.
    layers: [Layer; 2],
    layers_in_use: usize,
    /// The bounds of the long vector.
    pub lower: Buffer,
    pub upper: Buffer,
}

impl Walls {
    /// Takes the bounds from g and the constraints, and measures them from the long vector `centre`.
    pub fn set(&mut self, law: Law<'_>, centre: &[f64]) {
        self.set_bounds(law, centre.len());
        self.layers_in_use = 0;
        if law.g.bounds().is_none() && law.constraints.is_none() {
            return;
        }
        let [first, second] = &mut self.layers;
        for (i, centre) in centre.iter().enumerate() {
            // An entry that never moves needs no walls.
            let mut below = f64::NEG_INFINITY;
            let mut above = f64::NEG_INFINITY;
            if self.lower[i] < self.upper[i] {
                below = self.lower[i] - centre;
                above = centre - self.upper[i];
            }
            if below.is_finite() {
                first.set(i, 1.0, below);
                second.set(i, -1.0, above);
            } else {
                first.set(i, -1.0, above);
                second.set(i, -1.0, below);
            }
            let count = usize::from(below.is_finite()) + usize::from(above.is_finite());
            self.layers_in_use = self.layers_in_use.max(count);
        }
    }

    fn set_bounds(&mut self, law: Law<'_>, long: usize) {
        if self.lower.len() != long {
            self.layers = [Layer::new(long), Layer::new(long)];
            self.lower = Buffer::zeros(long);
            self.upper = Buffer::zeros(long);
        }
        self.lower.fill(f64::NEG_INFINITY);
        self.upper.fill(f64::INFINITY);
        if let Some((lower, upper)) = law.g.bounds() {
            self.lower[..law.dim()].copy_from_slice(lower);
            self.upper[..law.dim()].copy_from_slice(upper);
        }
        if let Some(constraints) = law.constraints {
            let short = padded(law.dim());
            let rows = short..short + constraints.lower.len();
            self.lower[rows.clone()].copy_from_slice(&constraints.lower);
            self.upper[rows].copy_from_slice(&constraints.upper);
            for (i, value) in constraints.fixed.iter().enumerate() {
                self.lower[i] = value.unwrap_or(self.lower[i]);
                self.upper[i] = value.unwrap_or(self.upper[i]);
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.layers_in_use == 0
    }

    /// The entries that have a wall.
    pub fn entries(&self) -> impl Iterator<Item = usize> {
        (0..if self.is_empty() { 0 } else { self.lower.len() })
            .filter(|&i| self.layers[0].offsets[i].is_finite())
    }

    /// Moves the long vectors for the time `u`. Returns the number of bounces, or `None` if it would pass `most`.
    ///
    /// `impulses`, if given, gathers each entry's impulses from its walls.
    #[inline(always)]
    pub fn flow<S: Simd>(
        &self,
        simd: S,
        space: &impl Directions,
        mut u: f64,
        phase: &mut Phase,
        most: usize,
        mut impulses: Option<&mut [Impulse]>,
    ) -> Option<usize> {
        let y = &mut phase.offset[..];
        let v = &mut phase.velocity[..];
        for bounces in 0..=most {
            let Some(hit) = self.first_hit(simd, y, v, u) else {
                rotate(simd, u, y, v);
                return Some(bounces);
            };
            rotate(simd, hit.time, y, v);
            // The tangent of a difference.
            u = (u - hit.time) / (1.0 + u * hit.time);
            self.bounce(simd, space, &hit, y, v, impulses.as_deref_mut());
        }
        None
    }

    /// Bounces off the wall that has been reached. Returns the impulse times the wall's offset, both taken inwards.
    #[inline(always)]
    pub fn bounce<S: Simd>(
        &self,
        simd: S,
        space: &impl Directions,
        hit: &Hit,
        y: &mut [f64],
        v: &mut [f64],
        impulses: Option<&mut [Impulse]>,
    ) -> f64 {
        let wall = hit.entry;
        let side = self.layers[hit.layer].sides[wall];
        let offset = self.layers[hit.layer].offsets[wall];
        y[wall] = side * offset;
        let impulse = match space.direction(wall) {
            Some(direction) => reflect(simd, wall, side, direction, v),
            None => space.with_direction(wall, |direction| {
                reflect(pulp::Scalar::new(), wall, side, direction, v)
            }),
        };
        match impulses {
            Some(impulses) if side < 0.0 => impulses[wall].upper += impulse,
            Some(impulses) => impulses[wall].lower += impulse,
            None => {}
        }
        impulse * offset
    }

    /// The first hit before the time `limit`, on the straight line y + t·v.
    pub fn first_straight_hit(&self, y: &[f64], v: &[f64], mut limit: f64) -> Option<Hit> {
        let mut first = None;
        for (layer, Layer { sides, offsets }) in
            self.layers[..self.layers_in_use].iter().enumerate()
        {
            for entry in 0..y.len() {
                let distance = (sides[entry] * y[entry] - offsets[entry]).max(0.0);
                let speed = -sides[entry] * v[entry];
                if distance < limit * speed {
                    limit = distance / speed;
                    first = Some(Hit {
                        time: limit,
                        layer,
                        entry,
                    });
                }
            }
        }
        first
    }

    /// The first hit before the time `limit`.
    #[inline(always)]
    fn first_hit<S: Simd>(&self, simd: S, y: &[f64], v: &[f64], mut limit: f64) -> Option<Hit> {
        let len = y.len();
        let v = &v[..len];
        let mut first = None;
        for layer in 0..self.layers_in_use {
            let sides = &self.layers[layer].sides[..len];
            let offsets = &self.layers[layer].offsets[..len];
            // Each vector lane keeps its earliest time, and the entry that has it.
            let mut entry = Lanes::load(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 0);
            let mut times = Lanes::splat(simd, limit);
            let mut entries = entry;
            for at in registers::<S>(len) {
                let side = Lanes::load(simd, sides, at);
                let time = hitting_time(
                    simd,
                    side * Lanes::load(simd, y, at),
                    side * Lanes::load(simd, v, at),
                    Lanes::load(simd, offsets, at),
                );
                entries = time.if_under(times, entry, entries);
                times = time.if_under(times, time, times);
                entry = entry + Lanes::splat(simd, S::F64_LANES as f64);
            }
            let time = times.least();
            if time < limit {
                let wall = Lanes::splat(simd, time)
                    .if_under(times, entry, entries)
                    .least();
                first = Some(Hit {
                    time,
                    layer,
                    entry: wall as usize,
                });
                limit = time;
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
    let a = wall.if_under(y, y - wall, zero);
    let b = y + wall;
    let root = v.mul_add(v, a * b).sqrt();
    // Moving away, u = (v + root)/b if b > 0. Moving towards it, u = a/(root − v).
    let numerator = zero.if_under(v, v + root, a);
    let denominator = zero.if_under(v, zero.if_under(b, b, zero), root - v);
    numerator / denominator
}

/// The free flow for the time `u`.
#[inline(always)]
fn rotate<S: Simd>(simd: S, u: f64, y: &mut [f64], v: &mut [f64]) {
    let v = &mut v[..y.len()];
    let scale = 1.0 / (1.0 + u * u);
    let cos = Lanes::splat(simd, (1.0 - u * u) * scale);
    let sin = Lanes::splat(simd, 2.0 * u * scale);
    for at in registers::<S>(y.len()) {
        let offset = Lanes::load(simd, y, at);
        let velocity = Lanes::load(simd, v, at);
        cos.mul_add(offset, sin * velocity).store(y, at);
        (cos * velocity - sin * offset).store(v, at);
    }
}

/// Turns the velocity inwards at a wall, keeping the kinetic energy. Returns the size of the impulse.
#[inline(always)]
fn reflect<S: Simd>(simd: S, wall: usize, side: f64, direction: &[f64], v: &mut [f64]) -> f64 {
    let direction = &direction[..v.len()];
    let impulse = (v[wall].abs() - side * v[wall]) / direction[wall];
    for at in registers::<S>(v.len()) {
        Lanes::splat(simd, side * impulse)
            .mul_add(Lanes::load(simd, direction, at), Lanes::load(simd, v, at))
            .store(v, at);
    }
    impulse
}
