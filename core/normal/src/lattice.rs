//! Randomised quasi-Monte Carlo: a lattice that doubles, under a few random shifts and the tent map (Hickernell 2002).

use crate::crew::{Crew, TASK, seed_of_part};
use crate::points::{BLOCK, Depth};
use crate::tally::{REPLICATES, Tally};
use crate::tilted::Tilted;
use csample_api::Result;
use csample_numeric::vector::vectorized;

/// Point i is frac(φ(i)·generator + shift), where φ reverses the bits. Each entry was the best of some hundreds, given those before
/// it, for all sizes from 2³ to 2¹⁵ at once (Cools, Kuo and Nuyens 2006), under the weights 0.3/(1 + j/2)². Its higher bits are random, as are
/// all further entries.
const GENERATOR: [u32; 64] = [
    1, 603240011, 2608174493, 983139495, 3773557713, 3210381367, 2332812355, 3618417413, 861608315,
    116572397, 3235963109, 3951656179, 3583976351, 689388529, 866810355, 1300107669, 3266117757,
    345875223, 1489201265, 1881654517, 1132479211, 3224409981, 2700700601, 2150805663, 1905058971,
    4228269709, 1064611805, 1086400859, 2656993903, 2136554673, 260375205, 4192825273, 1347720077,
    741281399, 716943269, 2331469845, 3529635289, 2534946993, 2401847141, 2260072169, 724700973,
    1628774991, 3488726511, 1743908087, 150525671, 521847509, 283872441, 3413190469, 3521251497,
    3331530095, 1772992007, 1350315323, 1211639849, 3837334121, 847059671, 2107692935, 3952480887,
    397845879, 1149963119, 202553935, 278981359, 937630149, 3525176893, 401918797,
];

/// Doubling the points divides the variance by about this.
const USUAL_GAIN: f64 = 3.0;
/// Eight replicates give a rough error, and the doubling stops where it chances to be low. This restores its coverage.
const CAUTION: f64 = 1.15;
/// The points that it starts with.
const FIRST_POINTS: usize = 32;

pub struct Lattice<'a> {
    tilted: &'a Tilted,
    depth: Depth,
    centre: &'a [f64],
    /// For each uniform number, its generator and each replicate's shift.
    axes: Vec<(u32, [u32; REPLICATES])>,
    pub tally: Tally<'a>,
    points: usize,
    /// The variances of the log probability and of the moments, before the last doubling.
    earlier: [f64; 2],
}

impl<'a> Lattice<'a> {
    /// With moments about `centre`, unless that is empty. [`double`](Self::double) must follow.
    pub fn new(tilted: &'a Tilted, centre: &'a [f64], seed: u64) -> Self {
        let depth = if centre.is_empty() {
            Depth::Weight
        } else {
            Depth::Point
        };
        let axis = |j: usize| {
            let generator = GENERATOR
                .get(j)
                .copied()
                .unwrap_or_else(|| seed_of_part(0, j) as u32 | 1);
            (
                generator,
                std::array::from_fn(|r| seed_of_part(seed, j * REPLICATES + r) as u32),
            )
        };
        let axes = Vec::from_iter((0..tilted.uniforms(depth)).map(axis));
        let mut lattice = Self {
            tilted,
            depth,
            centre,
            axes,
            tally: Tally::new(centre),
            points: FIRST_POINTS,
            earlier: [0.0; 2],
        };
        lattice.tally = lattice.sum(0..FIRST_POINTS);
        lattice
    }

    fn sum(&self, points: std::ops::Range<usize>) -> Tally<'a> {
        let mut tally = Tally::new(self.centre);
        let count = points.len().min(BLOCK);
        for first in points.step_by(BLOCK) {
            let uniforms = &mut |j: usize, u: &mut [f64]| fill(self.axes[j], first / REPLICATES, u);
            self.tilted.propose(self.depth, count, uniforms, |points| {
                tally.add(points, &self.tilted.region)
            });
        }
        tally
    }

    pub fn points(&self) -> usize {
        self.points
    }

    /// The counted work so far.
    pub fn work(&self) -> f64 {
        let dim = self.centre.len() as f64;
        self.points() as f64 * (self.tilted.work(self.depth) + dim * (4.0 + 0.05 * dim))
    }

    pub fn double(&mut self, crew: &mut Crew<'_>) -> Result<()> {
        self.earlier = [self.tally.log_variance(), self.tally.moment_variance()];
        let work = self.work() / self.points as f64;
        let size = (1 << ((TASK / work) as usize).max(BLOCK).ilog2()).min(self.points);
        let mut added = Tally::new(self.centre);
        let task =
            |index: usize| self.sum(self.points + index * size..self.points + (index + 1) * size);
        crew.run(self.points / size, size as f64 * work, task, |part| {
            added.merge(&part);
            Ok(())
        })?;
        self.tally.merge(&added);
        self.points *= 2;
        Ok(())
    }

    /// The standard errors of the log probability, and of the moments. The last two sizes both count towards them.
    pub fn errors(&self) -> [f64; 2] {
        let now = [self.tally.log_variance(), self.tally.moment_variance()];
        let unseen = self.tilted.unseen() / self.points() as f64;
        [0, 1].map(|k| {
            let variance = 0.5 * (now[k] + self.earlier[k] / USUAL_GAIN);
            if variance.is_nan() {
                f64::INFINITY
            } else {
                (CAUTION * variance.sqrt()).hypot(unseen)
            }
        })
    }
}

/// One uniform number of a block's points, which start at this index.
fn fill((generator, shifts): (u32, [u32; REPLICATES]), first: usize, u: &mut [f64]) {
    const HALF: f64 = (1_u32 << 31) as f64;
    vectorized(
        #[inline(always)]
        || {
            for (index, u) in (first as u32..).zip(u.as_chunks_mut::<REPLICATES>().0) {
                let base = index.reverse_bits().wrapping_mul(generator);
                for r in 0..REPLICATES {
                    u[r] = (f64::from(base.wrapping_add(shifts[r]) as i32) + 0.5).abs() / HALF;
                }
            }
        },
    );
}
