//! The way back from standardised predictors to the data's own units.

use csample_numeric::vector::{dot, vectorized};

/// How the sampler's coordinates differ from the user's.
#[derive(Clone, Debug, PartialEq)]
pub struct Units {
    /// Each coordinate is divided by its entry.
    pub scales: Vec<f64>,
    /// Then these coordinates are moved.
    pub intercepts: Vec<Intercept>,
    /// The bounds in the data's units, which rounding on the way back must not cross.
    pub bounds: Option<(Vec<f64>, Vec<f64>)>,
}

/// A coordinate that centring the columns has moved: an intercept, or a cut.
#[derive(Clone, Debug, PartialEq)]
pub struct Intercept {
    /// Its own place.
    pub place: usize,
    /// It loses the product of these centres with the coefficients from the place `first`, of which it is none.
    pub centres: Vec<f64>,
    /// See `centres`.
    pub first: usize,
    /// And it gains this.
    pub origin: f64,
}

impl Intercept {
    fn shift(&self, coefficients: &[f64]) -> f64 {
        dot(
            &self.centres,
            &coefficients[self.first..][..self.centres.len()],
        )
    }
}

impl Units {
    /// The linear map to the user's coordinates.
    pub(crate) fn stretch(&self, x: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for (x, scale) in x.iter_mut().zip(&self.scales) {
                    *x /= scale;
                }
            },
        );
        for intercept in &self.intercepts {
            x[intercept.place] -= intercept.shift(x);
        }
    }

    pub(crate) fn present(&self, x: &mut [f64]) {
        self.stretch(x);
        for intercept in &self.intercepts {
            x[intercept.place] += intercept.origin;
        }
        let Some((lower, upper)) = &self.bounds else {
            return;
        };
        vectorized(
            #[inline(always)]
            || {
                for ((x, &lower), &upper) in x.iter_mut().zip(lower).zip(upper) {
                    *x = x.max(lower).min(upper);
                }
            },
        );
    }

    pub(crate) fn absorb(&self, shown: &[f64]) -> Vec<f64> {
        let mut x = shown.to_vec();
        for intercept in &self.intercepts {
            x[intercept.place] += intercept.shift(shown) - intercept.origin;
        }
        for (x, scale) in x.iter_mut().zip(&self.scales) {
            *x *= scale;
        }
        x
    }
}
