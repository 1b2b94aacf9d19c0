//! The random source that oracles draw from.

use rand::distr::Open01;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

const POOL_SIZE: usize = 256;
const UNIFORM: usize = 0;
const NORMAL: usize = 1;
const EXPONENTIAL: usize = 2;

/// One xoshiro256++ stream, served from pools of ready uniform, normal and exponential numbers.
///
/// The fields before `generator` are part of the plugin ABI: a plugin takes numbers from the pools
/// inline, and calls back into its host only to refill one.
#[derive(Clone)]
#[repr(C)]
pub struct Random {
    left: [usize; 3],
    refill: extern "C" fn(&mut Random, usize),
    pools: [[f64; POOL_SIZE]; 3],
    generator: Xoshiro256PlusPlus,
}

const _: () = {
    use {csample_abi::csample_rng, std::mem::offset_of};
    assert!(
        offset_of!(Random, refill) == offset_of!(csample_rng, refill)
            && offset_of!(Random, pools) == offset_of!(csample_rng, pools)
    );
    assert!(offset_of!(Random, generator) == size_of::<csample_rng>());
};

extern "C" fn refill(rng: &mut Random, pool: usize) {
    // A local copy keeps the generator's state in registers.
    let mut generator = rng.generator.clone();
    match pool {
        UNIFORM => rng.pools[UNIFORM].fill_with(|| generator.sample(Open01)),
        NORMAL => rng.pools[NORMAL].fill_with(|| generator.sample(StandardNormal)),
        EXPONENTIAL => rng.pools[EXPONENTIAL].fill_with(|| generator.sample(Exp1)),
        _ => return,
    }
    rng.generator = generator;
    rng.left[pool] = POOL_SIZE;
}

impl Random {
    /// Stream number `stream` of `seed`. Streams are 2¹²⁸ words apart, so they never overlap.
    pub fn new(seed: u64, stream: u64) -> Self {
        let mut generator = Xoshiro256PlusPlus::seed_from_u64(seed);
        match stream {
            0..=64 => (0..stream).for_each(|_| generator.jump()),
            _ => generator.jump_ce(stream, 128),
        }
        Self {
            left: [0; 3],
            refill,
            pools: [[0.0; POOL_SIZE]; 3],
            generator,
        }
    }

    /// The generator's state, and the numbers still waiting in each pool.
    #[doc(hidden)]
    pub fn state(&self) -> ([u8; 32], [Vec<f64>; 3]) {
        (
            self.generator.state(),
            [UNIFORM, NORMAL, EXPONENTIAL].map(|pool| self.pools[pool][..self.left[pool]].to_vec()),
        )
    }

    /// The stream whose [`state`](Self::state) this was.
    #[doc(hidden)]
    pub fn from_state((generator, waiting): &([u8; 32], [Vec<f64>; 3])) -> Option<Self> {
        let mut rng = Self {
            generator: Xoshiro256PlusPlus::from_seed(*generator),
            ..Self::new(0, 0)
        };
        for (pool, numbers) in waiting.iter().enumerate() {
            rng.pools[pool]
                .get_mut(..numbers.len())?
                .copy_from_slice(numbers);
            rng.left[pool] = numbers.len();
        }
        Some(rng)
    }

    #[inline(always)]
    fn take(&mut self, pool: usize) -> f64 {
        if self.left[pool] == 0 {
            std::hint::cold_path();
            (self.refill)(self, pool);
        }
        self.left[pool] -= 1;
        self.pools[pool][self.left[pool] % POOL_SIZE]
    }

    /// Uniform on the open interval (0, 1).
    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        self.take(UNIFORM)
    }

    /// Standard normal.
    #[inline(always)]
    pub fn normal(&mut self) -> f64 {
        self.take(NORMAL)
    }

    /// Exponential with mean 1. `rng.exponential() > e` holds with probability exp(−e).
    #[inline(always)]
    pub fn exponential(&mut self) -> f64 {
        self.take(EXPONENTIAL)
    }

    /// Fills `out` with standard normals.
    pub fn fill_normal(&mut self, out: &mut [f64]) {
        self.fill(NORMAL, out);
    }

    /// Fills `out` with numbers uniform on (0, 1).
    pub fn fill_uniform(&mut self, out: &mut [f64]) {
        self.fill(UNIFORM, out);
    }

    fn fill(&mut self, pool: usize, mut out: &mut [f64]) {
        while !out.is_empty() {
            if self.left[pool] == 0 {
                (self.refill)(self, pool);
            }
            let count = out.len().min(self.left[pool]);
            self.left[pool] -= count;
            let (now, later) = out.split_at_mut(count);
            now.copy_from_slice(&self.pools[pool][self.left[pool]..][..count]);
            out = later;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ways_of_jumping_reach_the_same_stream() {
        let mut stepped = Random::new(7, 64).generator;
        stepped.jump();
        assert_eq!(stepped, Random::new(7, 65).generator);
    }

    #[test]
    fn filling_uses_each_pooled_normal_once() {
        let (mut filled, mut single) = (Random::new(1, 2), Random::new(1, 2));
        let mut together = vec![0.0; 3 * POOL_SIZE];
        together
            .chunks_mut(100)
            .for_each(|part| filled.fill_normal(part));
        let mut apart: Vec<f64> = together.iter().map(|_| single.normal()).collect();
        together.sort_by(f64::total_cmp);
        apart.sort_by(f64::total_cmp);
        assert_eq!(together, apart);
    }
}
