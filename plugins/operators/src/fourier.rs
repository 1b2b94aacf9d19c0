//! The discrete Fourier transform of a real picture, along each axis in turn.

use crate::grid::MAX_AXES;
use csample_numeric::with_scratch;
use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// Lines across the rows are gathered this many at a time, so that each cache line is read once.
const LINES_AT_ONCE: usize = 8;

pub struct Fourier {
    pub sides: [usize; MAX_AXES],
    to_spectrum: Arc<dyn RealToComplex<f64>>,
    to_picture: Arc<dyn ComplexToReal<f64>>,
    /// For each axis but the last: the forward transform, and the inverse.
    across: [[Arc<dyn Fft<f64>>; 2]; MAX_AXES - 1],
}

/// Lends `work` this many unspecified complex numbers.
pub fn with_complex<T>(len: usize, work: impl FnOnce(&mut [Complex64]) -> T) -> T {
    with_scratch(2 * len, |scratch| work(bytemuck::cast_slice_mut(scratch)))
}

impl Fourier {
    pub fn new(sides: [usize; MAX_AXES]) -> Self {
        let mut real = RealFftPlanner::new();
        let mut complex = FftPlanner::new();
        Self {
            sides,
            to_spectrum: real.plan_fft_forward(sides[2]),
            to_picture: real.plan_fft_inverse(sides[2]),
            across: [sides[0], sides[1]].map(|side| {
                [
                    complex.plan_fft_forward(side),
                    complex.plan_fft_inverse(side),
                ]
            }),
        }
    }

    pub fn pixels(&self) -> usize {
        self.sides.iter().product()
    }

    /// A real row has this many frequencies of its own.
    fn half(&self) -> usize {
        self.sides[2] / 2 + 1
    }

    pub fn frequencies(&self) -> usize {
        self.sides[0] * self.sides[1] * self.half()
    }

    /// The picture is overwritten.
    pub fn forward(&self, picture: &mut [f64], spectrum: &mut [Complex64]) {
        with_complex(self.to_spectrum.get_scratch_len(), |scratch| {
            let rows = picture.chunks_mut(self.sides[2]);
            for (row, out) in rows.zip(spectrum.chunks_mut(self.half())) {
                // It fails only on wrong lengths.
                _ = self.to_spectrum.process_with_scratch(row, out, scratch);
            }
        });
        self.across_rows(0, spectrum);
    }

    /// The inverse of [`forward`](Self::forward), times the number of pixels. The spectrum is overwritten.
    pub fn inverse(&self, spectrum: &mut [Complex64], picture: &mut [f64]) {
        self.across_rows(1, spectrum);
        with_complex(self.to_picture.get_scratch_len(), |scratch| {
            let rows = spectrum.chunks_mut(self.half());
            for (row, out) in rows.zip(picture.chunks_mut(self.sides[2])) {
                // It complains of rounding in the imaginary part of a real frequency, which it rightly drops.
                _ = self.to_picture.process_with_scratch(row, out, scratch);
            }
        });
    }

    fn across_rows(&self, direction: usize, spectrum: &mut [Complex64]) {
        let strides = [self.sides[1] * self.half(), self.half()];
        for (plans, stride) in self.across.iter().zip(strides) {
            let plan = &*plans[direction];
            if plan.len() > 1 {
                for slab in spectrum.chunks_mut(plan.len() * stride) {
                    transform_columns(plan, slab, stride);
                }
            }
        }
    }
}

/// Transforms each column of a row-major matrix that has `width` of them.
fn transform_columns(plan: &dyn Fft<f64>, matrix: &mut [Complex64], width: usize) {
    let len = plan.len();
    with_complex(
        LINES_AT_ONCE * len + plan.get_inplace_scratch_len(),
        |room| {
            let (lines, scratch) = room.split_at_mut(LINES_AT_ONCE * len);
            for first in (0..width).step_by(LINES_AT_ONCE) {
                let count = LINES_AT_ONCE.min(width - first);
                for (i, row) in matrix.chunks(width).enumerate() {
                    for (k, value) in row[first..][..count].iter().enumerate() {
                        lines[k * len + i] = *value;
                    }
                }
                plan.process_with_scratch(&mut lines[..count * len], scratch);
                for (i, row) in matrix.chunks_mut(width).enumerate() {
                    for (k, value) in row[first..][..count].iter_mut().enumerate() {
                        *value = lines[k * len + i];
                    }
                }
            }
        },
    );
}
