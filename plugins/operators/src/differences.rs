//! The k-th differences along each axis in turn, without wrapping round: `numpy.diff(x, k, axis).ravel()`, end to end.

use crate::grid::size_of_grid;
use csample_api::{Error, Operator, Result, SharedOperator};

/// Higher differences of doubles are mostly rounding.
const HIGHEST_ORDER: usize = 10;
/// An entry takes as long as this many multiplications of a matrix product.
const ENTRY_COST: f64 = 6.0;

/// The differences of this order, for a picture of this shape. An axis that is too short has none.
pub fn differences(order: usize, shape: &[usize]) -> Result<SharedOperator> {
    let pixels = size_of_grid(shape)?;
    if !(1..=HIGHEST_ORDER).contains(&order) {
        let cause = format!("is {order}, but must be between 1 and {HIGHEST_ORDER}");
        return Err(Error::invalid("differences", cause));
    }
    let mut axes = Vec::new();
    let mut rows = 0;
    let mut stride = pixels;
    for &side in shape {
        stride /= side;
        if side > order {
            axes.push(Axis {
                first_row: rows,
                stride,
                slab: side * stride,
                slab_rows: (side - order) * stride,
            });
            rows += pixels / side * (side - order);
        }
    }
    if axes.is_empty() {
        let cause = format!("is {order}, but no side of the shape {shape:?} is longer than that");
        return Err(Error::invalid("differences", cause));
    }
    // The binomial coefficients, with alternating signs and the last one 1.
    let mut weights = vec![if order.is_multiple_of(2) { 1.0 } else { -1.0 }];
    for k in 0..order {
        weights.push(-weights[k] * (order - k) as f64 / (k + 1) as f64);
    }
    SharedOperator::new(Differences {
        shape: shape.to_vec(),
        weights,
        axes,
        rows,
        pixels,
    })
}

/// The picture falls into slabs, within each of which neighbours along the axis are `stride` apart.
struct Axis {
    first_row: usize,
    stride: usize,
    /// A slab's pixels, and its differences.
    slab: usize,
    slab_rows: usize,
}

struct Differences {
    shape: Vec<usize>,
    weights: Vec<f64>,
    axes: Vec<Axis>,
    rows: usize,
    pixels: usize,
}

impl Differences {
    /// Calls `visit(first row, first pixel, length, weight)` for each stretch of a diagonal.
    fn for_each_stretch(&self, mut visit: impl FnMut(usize, usize, usize, f64)) {
        for axis in &self.axes {
            for slab in 0..self.pixels / axis.slab {
                for (k, &weight) in self.weights.iter().enumerate() {
                    let row = axis.first_row + slab * axis.slab_rows;
                    let pixel = slab * axis.slab + k * axis.stride;
                    visit(row, pixel, axis.slab_rows, weight);
                }
            }
        }
    }
}

fn add(weight: f64, from: &[f64], to: &mut [f64]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to += weight * from;
    }
}

impl Operator for Differences {
    fn shape(&self) -> (usize, usize) {
        (self.rows, self.pixels)
    }

    fn multiply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        y.fill(0.0);
        self.for_each_stretch(|row, pixel, len, weight| {
            add(weight, &x[pixel..], &mut y[row..][..len]);
        });
        Ok(())
    }

    fn multiply_transposed(&self, y: &[f64], x: &mut [f64]) -> Result<()> {
        x.fill(0.0);
        self.for_each_stretch(|row, pixel, len, weight| {
            add(weight, &y[row..], &mut x[pixel..][..len]);
        });
        Ok(())
    }

    fn column_entries(&self) -> Option<usize> {
        Some(self.axes.len() * self.weights.len())
    }

    fn column(&self, j: usize, visit: &mut dyn FnMut(usize, f64)) -> Result<()> {
        for axis in &self.axes {
            let first = axis.first_row + j / axis.slab * axis.slab_rows;
            for (k, &weight) in self.weights.iter().enumerate() {
                let row = (j % axis.slab).checked_sub(k * axis.stride);
                if let Some(row) = row.filter(|&row| row < axis.slab_rows) {
                    visit(first + row, weight);
                }
            }
        }
        Ok(())
    }

    /// The null space holds the polynomials whose degree in each variable is under the order.
    fn rank(&self) -> Option<usize> {
        let order = self.weights.len() - 1;
        let nullity: usize = self.shape.iter().map(|&side| side.min(order)).product();
        Some(self.pixels - nullity)
    }

    fn grid(&self) -> Option<&[usize]> {
        Some(&self.shape)
    }

    /// A difference belongs to its first pixel. A norm over these groups is the isotropic total variation.
    fn row_groups(&self) -> Option<Vec<usize>> {
        let mut groups = Vec::with_capacity(self.rows);
        for axis in &self.axes {
            for first in (0..self.pixels).step_by(axis.slab) {
                groups.extend(first..first + axis.slab_rows);
            }
        }
        Some(groups)
    }

    fn cost(&self) -> Option<f64> {
        Some(ENTRY_COST * (self.rows * self.weights.len()) as f64)
    }
}
