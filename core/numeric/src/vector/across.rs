//! A number for each chain of a group, side by side, so that scalar mathematics moves all the chains at once.

use crate::group::GROUP;
use std::ops::{Add, Div, Mul, Sub};

/// Each operation is the scalar one in every lane. Loops over these belong within [`vectorized`](super::vectorized).
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(32))]
pub struct Across(pub [f64; GROUP]);

impl Across {
    /// `value` for every chain.
    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; GROUP])
    }

    /// Entry `i` of each chain's vector.
    #[inline(always)]
    pub fn gather(vectors: [&[f64]; GROUP], i: usize) -> Self {
        Self([vectors[0][i], vectors[1][i], vectors[2][i], vectors[3][i]])
    }

    /// Σ weightᵢ·term(i), in four sums so that each addition need not wait for the last.
    #[inline(always)]
    pub fn combination(weights: &[f64], term: impl Fn(usize) -> Self) -> Self {
        let (fours, rest) = weights.as_chunks::<4>();
        let mut sums = [Self::default(); 4];
        for (index, weights) in fours.iter().enumerate() {
            for k in 0..4 {
                sums[k] = sums[k] + Self::splat(weights[k]) * term(4 * index + k);
            }
        }
        for (k, &weight) in rest.iter().enumerate() {
            sums[0] = sums[0] + Self::splat(weight) * term(4 * fours.len() + k);
        }
        (sums[0] + sums[1]) + (sums[2] + sums[3])
    }

    #[inline(always)]
    fn with(self, other: Self, operation: impl Fn(f64, f64) -> f64) -> Self {
        let mut result = self.0;
        for lane in 0..GROUP {
            result[lane] = operation(self.0[lane], other.0[lane]);
        }
        Self(result)
    }

    /// The square root.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.with(self, |a, _| a.sqrt())
    }

    /// The lesser, or `other` if either is NaN. Unlike `f64::min`, it is one instruction.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.with(other, |a, b| if a < b { a } else { b })
    }

    /// The greater, or `other` if either is NaN.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.with(other, |a, b| if a > b { a } else { b })
    }
}

/// The vectors of a group, one for each lane. A lane that has no chain repeats the first.
#[inline(always)]
pub fn in_lanes<'a>(mut vectors: impl Iterator<Item = &'a [f64]>) -> [&'a [f64]; GROUP] {
    let mut lanes = [vectors.next().unwrap_or_default(); GROUP];
    for (lane, vector) in lanes[1..].iter_mut().zip(vectors) {
        *lane = vector;
    }
    lanes
}

/// Writes one chain's vector from its lane.
#[inline]
pub fn copy_lane(lanes: &[Across], lane: usize, vector: &mut [f64]) {
    for (entry, all) in vector.iter_mut().zip(lanes) {
        *entry = all.0[lane];
    }
}

/// Lends `work` this many unspecified numbers for each chain.
#[inline]
pub fn with_lanes<T>(len: usize, work: impl FnOnce(&mut [Across]) -> T) -> T {
    crate::with_scratch(GROUP * len, |scratch| {
        work(bytemuck::cast_slice_mut(scratch))
    })
}

macro_rules! operators {
    ($($trait:ident $method:ident;)*) => {$(
        impl $trait for Across {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(other, f64::$method)
            }
        }
    )*};
}

operators! {
    Add add;
    Sub sub;
    Mul mul;
    Div div;
}
