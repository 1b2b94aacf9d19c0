//! A periodic convolution, which multiplies each frequency by a gain.

use crate::fourier::{Fourier, with_complex};
use crate::grid::MAX_AXES;
use csample_api::{Operator, Result};
use num_complex::Complex64;
use std::sync::Arc;

/// A gain under this share of the largest is rounding, and has no inverse.
const NEGLIGIBLE: f64 = 1e-13;
/// Two transforms take as long as this many multiplications of a matrix product, for each pixel and each doubling.
const FOURIER_COST: f64 = 12.0;

pub struct Circulant {
    fourier: Arc<Fourier>,
    gains: Vec<Complex64>,
}

impl Circulant {
    /// The convolution whose first column is this picture.
    pub fn new(sides: [usize; MAX_AXES], mut first_column: Vec<f64>) -> Self {
        let fourier = Fourier::new(sides);
        let mut gains = vec![Complex64::ZERO; fourier.frequencies()];
        fourier.forward(&mut first_column, &mut gains);
        Self {
            fourier: Arc::new(fourier),
            gains,
        }
    }

    /// Convolves the picture in place.
    pub fn apply(&self, picture: &mut [f64], is_transposed: bool) {
        let normaliser = (self.fourier.pixels() as f64).recip();
        let turn = if is_transposed { -1.0 } else { 1.0 };
        with_complex(self.gains.len(), |spectrum| {
            self.fourier.forward(picture, spectrum);
            for (value, gain) in spectrum.iter_mut().zip(&self.gains) {
                *value *= Complex64::new(gain.re, turn * gain.im) * normaliser;
            }
            self.fourier.inverse(spectrum, picture);
        });
    }
}

impl Operator for Circulant {
    fn shape(&self) -> (usize, usize) {
        (self.fourier.pixels(), self.fourier.pixels())
    }

    fn multiply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        y.copy_from_slice(x);
        self.apply(y, false);
        Ok(())
    }

    fn multiply_transposed(&self, y: &[f64], x: &mut [f64]) -> Result<()> {
        x.copy_from_slice(y);
        self.apply(x, true);
        Ok(())
    }

    fn inverse(&self) -> Option<Arc<dyn Operator>> {
        let sizes = || self.gains.iter().map(|gain| gain.norm());
        let floor = NEGLIGIBLE * sizes().fold(0.0, f64::max);
        let inverse = || Self {
            fourier: self.fourier.clone(),
            gains: self.gains.iter().map(Complex64::inv).collect(),
        };
        sizes()
            .all(|size| size > floor)
            .then(|| Arc::new(inverse()) as _)
    }

    fn cost(&self) -> Option<f64> {
        let pixels = self.fourier.pixels() as f64;
        Some(FOURIER_COST * pixels * (1.0 + pixels.log2()))
    }
}
