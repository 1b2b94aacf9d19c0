//! The way back from standardised predictors to the data's own units.

use csample_numeric::vector::{dot, vectorized};

/// How the sampler's coordinates differ from the user's.
#[derive(Clone, Debug, PartialEq)]
pub struct Units {
    /// Each coordinate is divided by its entry.
    pub scales: Vec<f64>,
    /// Then the first coordinate, the intercept, loses the product of the result with these.
    pub centres: Option<Vec<f64>>,
    /// The bounds in the data's units, which rounding on the way back must not cross.
    pub bounds: Option<(Vec<f64>, Vec<f64>)>,
}

impl Units {
    /// What centring the columns added to the intercept.
    fn intercept_shift(&self, coefficients: &[f64]) -> f64 {
        self.centres.as_ref().map_or(0.0, |centres| {
            let shared = centres.len().min(coefficients.len());
            dot(&centres[..shared], coefficients)
        })
    }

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
        x[0] -= self.intercept_shift(x);
    }

    pub(crate) fn present(&self, x: &mut [f64]) {
        self.stretch(x);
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
        x[0] += self.intercept_shift(shown);
        for (x, scale) in x.iter_mut().zip(&self.scales) {
            *x *= scale;
        }
        x
    }
}
