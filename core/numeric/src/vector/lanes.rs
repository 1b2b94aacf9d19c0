//! One register of numbers with ordinary operators, so that a vector loop reads like its formula.

use super::exponential::{exp, ln};
use pulp::Simd;
use std::ops::{Add, Div, Mul, Sub};

/// As many numbers as the instruction set `S` takes at once.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd>(S, S::f64s);

/// Where each register starts in a padded vector of this length.
#[inline(always)]
pub fn registers<S: Simd>(len: usize) -> impl Iterator<Item = usize> {
    (0..len / S::F64_LANES).map(|register| register * S::F64_LANES)
}

impl<S: Simd> Lanes<S> {
    /// `value` in every lane.
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
    }

    /// The register that starts at `values[at]`.
    #[inline(always)]
    pub fn load(simd: S, values: &[f64], at: usize) -> Self {
        Self(simd, S::as_simd_f64s(&values[at..at + S::F64_LANES]).0[0])
    }

    /// Writes the register that starts at `values[at]`.
    #[inline(always)]
    pub fn store(self, values: &mut [f64], at: usize) {
        S::as_mut_simd_f64s(&mut values[at..at + S::F64_LANES]).0[0] = self.1;
    }

    /// self·factor + term.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(self.1, factor.1, term.1))
    }

    /// The square root; NaN below zero.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f64s(self.1))
    }

    /// The absolute value.
    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0, self.0.abs_f64s(self.1))
    }

    /// The bits that both have.
    #[inline(always)]
    pub(super) fn and(self, other: Self) -> Self {
        Self(self.0, self.0.and_f64s(self.1, other.1))
    }

    /// The exponential of numbers up to 700. Anything below −700 counts as −700.
    #[inline(always)]
    pub fn exp(self) -> Self {
        Self(self.0, exp(self.0, self.1))
    }

    /// The logarithm of positive normal numbers.
    #[inline(always)]
    pub fn ln(self) -> Self {
        Self(self.0, ln(self.0, self.1))
    }

    /// `value` in every lane of a register like this one.
    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Self::splat(self.0, value)
    }

    /// The greater of each pair of lanes, neither of which is NaN.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self(self.0, self.0.max_f64s(self.1, other.1))
    }

    /// The lesser of each pair of lanes, neither of which is NaN.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self(self.0, self.0.min_f64s(self.1, other.1))
    }

    /// `then` where self is under `bound`, and `otherwise` elsewhere, NaN included.
    #[inline(always)]
    pub fn if_under(self, bound: Self, then: Self, otherwise: Self) -> Self {
        Self(
            self.0,
            self.0
                .select_f64s(self.0.less_than_f64s(self.1, bound.1), then.1, otherwise.1),
        )
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.0.reduce_sum_f64s(self.1)
    }

    /// The least lane, of lanes that are not NaN.
    #[inline(always)]
    pub fn least(self) -> f64 {
        self.0.reduce_min_f64s(self.1)
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $instruction:ident;)*) => {$(
        impl<S: Simd> $trait for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }
    )*};
}

operators! {
    Add add add_f64s;
    Sub sub sub_f64s;
    Mul mul mul_f64s;
    Div div div_f64s;
}
