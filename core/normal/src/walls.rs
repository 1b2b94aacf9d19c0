//! A variable's bounds, in the units of its step.

use crate::factor::{Factor, POINT};
use crate::law::Region;

/// x = origin + scale·value. The origin is the point of the interval nearest the mean, so a value near a bound keeps its digits.
#[derive(Clone, Copy)]
pub struct Walls {
    /// The bounds on the value.
    pub lower: f64,
    pub upper: f64,
    /// (origin − mean)/scale.
    pub offset: f64,
    /// The noncentrality over the scale.
    pub drift: f64,
}

impl Walls {
    pub fn new(region: &Region, variable: usize, scale: f64) -> Self {
        let origin = region.origin(variable);
        let ends =
            [region.lower[variable], region.upper[variable]].map(|bound| (bound - origin) / scale);
        Self {
            lower: ends[0].min(ends[1]),
            upper: ends[0].max(ends[1]),
            offset: (origin - region.mean[variable]) / scale,
            drift: region
                .noncentrality
                .get(variable)
                .map_or(0.0, |delta| delta / scale),
        }
    }

    /// Each step's walls, narrowed by the variables that are multiples of its pivot.
    pub fn of_steps(factor: &Factor, region: &Region) -> Vec<Self> {
        let mut steps = Vec::from_iter(
            factor
                .pivots
                .iter()
                .zip(&factor.scales)
                .map(|(&pivot, &scale)| Self::new(region, pivot, scale)),
        );
        for dependent in factor
            .dependents
            .iter()
            .filter(|dependent| dependent.is_parallel)
        {
            let (own, step) = (
                Self::new(region, dependent.variable, dependent.scale),
                &mut steps[dependent.step],
            );
            step.lower = step.lower.max(own.lower + (own.offset - step.offset));
            step.upper = step.upper.min(own.upper + (own.offset - step.offset));
        }
        steps
    }

    /// With a hair between bounds that are equal, so that the law is conditioned on them.
    #[must_use]
    pub fn parted(self) -> Self {
        match self.lower == self.upper {
            true => Self {
                upper: (self.lower + POINT).max(self.lower.next_up()),
                ..self
            },
            false => self,
        }
    }

    pub fn is_one_sided(&self) -> bool {
        self.upper - self.lower == f64::INFINITY
    }
}
