//! (A·x)ᵢ = Σₖ kernelₖ·x at i + c − k, where c is half the kernel's side, rounded down. That is SciPy's `ndimage.convolve`.
//!
//! Beyond the edges x is continued by a rule. The continued picture is convolved periodically, on a frame so large
//! that nothing wraps round, and then cropped.

use crate::circulant::Circulant;
use crate::grid::{MAX_AXES, in_three_axes, pixel_at, place_of, size_of_grid};
use csample_api::{Error, Operator, Params, Result, SharedOperator};
use csample_numeric::with_scratch;
use std::str::FromStr;
use std::sync::Arc;

/// What a convolution takes to lie beyond the picture's edges.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Boundary {
    /// The picture again: `c d | a b c d | a b`.
    #[default]
    Periodic,
    /// Zeros.
    Zero,
    /// Its mirror image, with the edge's pixel twice: `b a | a b c d | d c`.
    Reflect,
}

impl FromStr for Boundary {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_lowercase().as_str() {
            "periodic" | "wrap" => Ok(Self::Periodic),
            "zero" | "zeros" => Ok(Self::Zero),
            "reflect" | "reflecting" | "symmetric" => Ok(Self::Reflect),
            _ => Err(Error::invalid(
                "boundary",
                format!("is {name:?}, but must be `periodic`, `zero` or `reflect`"),
            )),
        }
    }
}

impl Boundary {
    /// The pixel that is seen at this place along a side.
    fn source(self, place: isize, side: usize) -> Option<usize> {
        let side = side as isize;
        let pixel = match self {
            Self::Periodic => place.rem_euclid(side),
            Self::Zero => place,
            Self::Reflect => {
                let folded = place.rem_euclid(2 * side);
                folded.min(2 * side - 1 - folded)
            }
        };
        (0..side).contains(&pixel).then_some(pixel as usize)
    }
}

/// The convolution of a picture of this `shape` with a centred kernel, whose entries are in row-major order.
pub fn convolution(
    kernel: &[f64],
    kernel_shape: &[usize],
    shape: &[usize],
    boundary: Boundary,
) -> Result<SharedOperator> {
    size_of_grid(shape)?;
    let entries = size_of_grid(kernel_shape).map_err(|error| error.at("convolution"))?;
    Params::check_vector("convolution", kernel, entries, "finite", f64::is_finite)?;
    if kernel_shape.len() != shape.len() {
        let cause = format!(
            "has the shape {kernel_shape:?}, but needs as many axes as `shape`, which is {shape:?}"
        );
        return Err(Error::invalid("convolution", cause));
    }
    let sides = in_three_axes(shape);
    let taps = in_three_axes(kernel_shape);
    let axes: [Axis; MAX_AXES] = std::array::from_fn(|k| Axis::new(sides[k], taps[k], boundary));
    let frame = axes.each_ref().map(|axis| axis.sources.len());
    let mut first_column = vec![0.0; size_of_grid(&frame)?];
    for (tap, weight) in kernel.iter().enumerate() {
        let place = place_of(tap, taps);
        let wrapped =
            std::array::from_fn(|k| (place[k] + frame[k] - taps[k] / 2 % frame[k]) % frame[k]);
        first_column[pixel_at(wrapped, frame)] += weight;
    }
    SharedOperator::new(Convolution {
        kernel: kernel.to_vec(),
        shape: shape.to_vec(),
        circulant: Circulant::new(frame, first_column),
        sides,
        taps,
        frame,
        axes,
        boundary,
    })
}

/// The edge rule along one axis.
struct Axis {
    /// The pixel that is seen at each place of the frame. The picture is at its start, and what lies before wraps to its end.
    sources: Vec<Option<usize>>,
    /// For each pixel, the places where it is seen. They count from the picture's start, and may be negative.
    images: Vec<Vec<isize>>,
}

impl Axis {
    fn new(side: usize, taps: usize, boundary: Boundary) -> Self {
        let frame = match boundary {
            Boundary::Periodic => side,
            _ => fast_length(side + taps - 1),
        };
        let mut sources = vec![None; frame];
        let mut images = vec![Vec::new(); side];
        let before = ((taps - 1) / 2) as isize;
        for place in -before..(side + taps / 2) as isize {
            if let Some(pixel) = boundary.source(place, side) {
                sources[place.rem_euclid(frame as isize) as usize] = Some(pixel);
                images[pixel].push(place);
            }
        }
        Self { sources, images }
    }

    /// Each output that a pixel reaches, with the tap that takes it there.
    fn reach(&self, pixel: usize, taps: usize) -> impl Iterator<Item = (usize, usize)> {
        let side = self.images.len() as isize;
        self.images[pixel].iter().flat_map(move |&place| {
            let first = place - (taps / 2) as isize;
            let within = (-first).max(0)..(side - first).min(taps as isize);
            within.map(move |tap| ((first + tap) as usize, tap as usize))
        })
    }
}

/// The next length whose only prime factors are 2, 3 and 5.
fn fast_length(least: usize) -> usize {
    let is_fast = |&length: &usize| {
        let mut rest = length;
        for prime in [2, 3, 5] {
            while rest.is_multiple_of(prime) {
                rest /= prime;
            }
        }
        rest == 1
    };
    (least..).find(is_fast).unwrap_or(least)
}

struct Convolution {
    kernel: Vec<f64>,
    shape: Vec<usize>,
    sides: [usize; MAX_AXES],
    taps: [usize; MAX_AXES],
    frame: [usize; MAX_AXES],
    axes: [Axis; MAX_AXES],
    boundary: Boundary,
    circulant: Circulant,
}

impl Convolution {
    /// Calls `visit(place in the frame, pixel)` wherever a pixel is seen.
    fn for_each_seen(&self, mut visit: impl FnMut(usize, usize)) {
        let seen = |axis: usize| {
            let sources = self.axes[axis].sources.iter().enumerate();
            sources.filter_map(|(place, pixel)| Some((place, (*pixel)?)))
        };
        for (slab, source_slab) in seen(0) {
            for (row, source_row) in seen(1) {
                let start = pixel_at([slab, row, 0], self.frame);
                let source = pixel_at([source_slab, source_row, 0], self.sides);
                for (col, source_col) in seen(2) {
                    visit(start + col, source + source_col);
                }
            }
        }
    }

    /// Where each of the picture's rows starts in the frame.
    fn row_starts(&self) -> impl Iterator<Item = usize> {
        let rows = self.sides[1];
        (0..self.sides[0] * rows).map(move |row| pixel_at([row / rows, row % rows, 0], self.frame))
    }
}

impl Operator for Convolution {
    fn shape(&self) -> (usize, usize) {
        let pixels = self.sides.iter().product();
        (pixels, pixels)
    }

    fn multiply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        with_scratch(self.circulant.shape().0, |frame| {
            frame.fill(0.0);
            self.for_each_seen(|place, pixel| frame[place] = x[pixel]);
            self.circulant.apply(frame, false);
            for (row, start) in y.chunks_mut(self.sides[2]).zip(self.row_starts()) {
                row.copy_from_slice(&frame[start..][..self.sides[2]]);
            }
        });
        Ok(())
    }

    fn multiply_transposed(&self, y: &[f64], x: &mut [f64]) -> Result<()> {
        with_scratch(self.circulant.shape().0, |frame| {
            frame.fill(0.0);
            for (row, start) in y.chunks(self.sides[2]).zip(self.row_starts()) {
                frame[start..][..self.sides[2]].copy_from_slice(row);
            }
            self.circulant.apply(frame, true);
            x.fill(0.0);
            self.for_each_seen(|place, pixel| x[pixel] += frame[place]);
        });
        Ok(())
    }

    fn column_entries(&self) -> Option<usize> {
        Some(self.kernel.len().min(self.shape().0))
    }

    fn column(&self, j: usize, visit: &mut dyn FnMut(usize, f64)) -> Result<()> {
        let place = place_of(j, self.sides);
        let reach = |axis: usize| self.axes[axis].reach(place[axis], self.taps[axis]);
        for (slab, slab_tap) in reach(0) {
            for (row, row_tap) in reach(1) {
                for (col, col_tap) in reach(2) {
                    let weight = self.kernel[pixel_at([slab_tap, row_tap, col_tap], self.taps)];
                    visit(pixel_at([slab, row, col], self.sides), weight);
                }
            }
        }
        Ok(())
    }

    fn inverse(&self) -> Option<Arc<dyn Operator>> {
        match self.boundary {
            Boundary::Periodic => self.circulant.inverse(),
            _ => None,
        }
    }

    fn grid(&self) -> Option<&[usize]> {
        Some(&self.shape)
    }

    fn cost(&self) -> Option<f64> {
        self.circulant.cost()
    }
}
