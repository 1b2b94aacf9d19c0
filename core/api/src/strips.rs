//! The standard normal beyond a wall near its centre, by rejection from strips of equal area (after Chopin 2011).
//!
//! With φ(z) = exp(−z²/2), each strip is a rectangle over φ, and the last is an exponential tail. A proposal picks one of
//! those that reach past the wall. Nearly all pass at once, so the processor seldom guesses a branch wrongly.

use crate::Random;
use std::ops::Range;
use std::sync::LazyLock;

/// The walls that the strips serve.
pub const WALLS: Range<f64> = -2.0..1.5;
/// The area of each strip, and so the width of the narrowest.
const AREA: f64 = 1.0 / 200.0;
/// The cells of that width into which [`WALLS`] is cut, and one more for rounding.
const CELLS: usize = ((WALLS.end - WALLS.start) / AREA) as usize + 2;

struct Strip {
    left: f64,
    /// The share of the height that lies wholly under φ, and the width over that share.
    share: f64,
    stretch: f64,
}

pub struct Strips {
    /// From the right. The first stands for the tail, and has no share.
    strips: Vec<Strip>,
    /// For each cell, the number of strips that reach past its left end.
    counts: [u16; CELLS],
}

pub static STRIPS: LazyLock<Strips> = LazyLock::new(Strips::new);

fn density(z: f64) -> f64 {
    (-0.5 * z * z).exp()
}

impl Strips {
    fn new() -> Self {
        // The tail φ(z)·exp(−t·φ(z)/AREA) has the right area, and covers φ(z + t) once its rate is at most z.
        let next = |&z: &f64| (density(z) / AREA > z).then(|| z + AREA / density(z));
        let edges: Vec<f64> = std::iter::successors(Some(0.0), next).collect();
        let strip = |left: f64, pair: &[f64]| {
            let share = density(pair[1]) / density(pair[0]);
            Strip { left, share, stretch: (pair[1] - pair[0]) / share }
        };
        let mut strips = vec![Strip { left: edges[edges.len() - 1], share: 0.0, stretch: 0.0 }];
        strips.extend(edges.windows(2).rev().map(|pair| strip(pair[0], pair)));
        strips.extend(edges.windows(2).map(|pair| strip(-pair[1], pair)));
        let count = |cell: usize| {
            let wall = WALLS.start + cell as f64 * AREA - 1e-9;
            strips.partition_point(|strip| strip.left > wall) as u16 + 1
        };
        Self { counts: std::array::from_fn(count), strips }
    }

    /// A draw from φ beyond some point a little short of `wall`, or NaN for a rejection.
    #[inline(always)]
    pub fn propose(&self, wall: f64, rng: &mut Random) -> f64 {
        let count = self.counts[((wall - WALLS.start) * (1.0 / AREA)) as u32 as usize];
        let fraction = (rng.uniform() * (1_u64 << 52) as f64) as i64;
        let (index, height) = (((fraction * i64::from(count)) >> 52) as usize, rng.uniform());
        let strip = &self.strips[index];
        // Given that it is under the share, the height is uniform there, and serves as the place too.
        if height < strip.share {
            strip.left + height * strip.stretch
        } else {
            self.above_the_share(index, height, rng)
        }
    }

    #[cold]
    fn above_the_share(&self, index: usize, height: f64, rng: &mut Random) -> f64 {
        let left = self.strips[index].left;
        let (z, envelope) = if index == 0 {
            let fall = rng.exponential();
            (left + fall * AREA / density(left), density(left) * (-fall).exp())
        } else {
            let width = self.strips[index - 1].left - left;
            (left + width * rng.uniform(), AREA / width)
        };
        if height * envelope <= density(z) { z } else { f64::NAN }
    }
}
