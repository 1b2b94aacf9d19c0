//! Where a draw falls within the oracle's law along a line through it, by quadrature.
//!
//! If x is an exact draw, then given the line, its rank there is uniform. This holds in any
//! dimension, and needs only g's value.

use crate::flat::value;
use csample_api::{Result, Rgo};

/// The integrand is cut off once its logarithm has fallen this far.
const NEGLIGIBLE: f64 = 16.0;

/// The points x + t·direction, with the density relative to that at x.
pub struct Line<'a> {
    g: &'a dyn Rgo,
    x: &'a [f64],
    direction: &'a [f64],
    /// The Gaussian factor's energy along the line is slope·t + ½·(t/sd)².
    slope: f64,
    sd: f64,
    value: f64,
    point: Vec<f64>,
}

impl<'a> Line<'a> {
    /// `lambda` has an entry for each coordinate.
    pub fn new(
        g: &'a dyn Rgo,
        lambda: &[f64],
        v: &[f64],
        x: &'a [f64],
        direction: &'a [f64],
    ) -> Result<Self> {
        let slope = (0..x.len())
            .map(|i| direction[i] * ((x[i] - v[i]) / lambda[i]))
            .sum();
        let precision: f64 = direction
            .iter()
            .zip(lambda)
            .map(|(d, lambda)| d * d / lambda)
            .sum();
        Ok(Self {
            g,
            x,
            direction,
            slope,
            sd: precision.sqrt().recip(),
            value: value(g, x)?,
            point: x.to_vec(),
        })
    }

    fn energy(&mut self, t: f64) -> Result<f64> {
        (0..self.x.len()).for_each(|i| self.point[i] = self.x[i] + t * self.direction[i]);
        Ok(value(self.g, &self.point)? - self.value + t * self.slope + 0.5 * (t / self.sd).powi(2))
    }

    /// How far the mass reaches on one side: to a wall, or to where it is negligible.
    fn reach(&mut self, side: f64) -> Result<f64> {
        // Bisect on the exponent first, since the reach can be any size; then on the number.
        let (mut inside, mut outside) = (f64::MIN_POSITIVE, 1e4 * self.sd);
        for _ in 0..60 {
            let far_apart = outside > 2.0 * inside;
            let middle = if far_apart {
                inside.sqrt() * outside.sqrt()
            } else {
                0.5 * (inside + outside)
            };
            let energy = self.energy(side * middle)?;
            if energy < NEGLIGIBLE {
                inside = middle;
            } else if energy < 3.0 * NEGLIGIBLE {
                return Ok(middle);
            } else {
                outside = middle;
            }
            if outside - inside < 1e-5 * inside {
                break;
            }
        }
        Ok(inside)
    }

    /// Adaptive Simpson's rule on [a, b], given the density at its ends and its middle.
    fn mass(
        &mut self,
        (a, b): (f64, f64),
        ends: [f64; 3],
        tolerance: f64,
        depth: u32,
    ) -> Result<f64> {
        let middle = 0.5 * (a + b);
        let (left, right) = (
            (-self.energy(0.5 * (a + middle))?).exp(),
            (-self.energy(0.5 * (middle + b))?).exp(),
        );
        let coarse = (b - a).abs() * (ends[0] + 4.0 * ends[1] + ends[2]) / 6.0;
        let fine =
            (b - a).abs() * (ends[0] + 4.0 * (left + right) + 2.0 * ends[1] + ends[2]) / 12.0;
        if depth >= 12 || (depth >= 2 && (fine - coarse).abs() < tolerance) {
            return Ok(fine);
        }
        Ok(
            self.mass((a, middle), [ends[0], left, ends[1]], tolerance, depth + 1)?
                + self.mass((middle, b), [ends[1], right, ends[2]], tolerance, depth + 1)?,
        )
    }

    /// The share of the line's mass that lies behind x, and the length of line that holds the mass.
    pub fn rank(&mut self) -> Result<(f64, f64)> {
        let reaches = [-self.reach(-1.0)?, self.reach(1.0)?];
        let (length, mut masses) = (reaches[1] - reaches[0], [0.0; 2]);
        for (mass, end) in masses.iter_mut().zip(reaches) {
            let ends = [
                1.0,
                (-self.energy(0.5 * end)?).exp(),
                (-self.energy(end)?).exp(),
            ];
            *mass = self.mass((0.0, end), ends, 2e-5 * length, 0)?;
        }
        Ok((masses[0] / (masses[0] + masses[1]), length))
    }

    /// Whether doubles can tell the points of the line apart, and their densities, over this length.
    pub fn is_resolved(&self, length: f64) -> bool {
        let grain: f64 = self
            .x
            .iter()
            .zip(self.direction)
            .map(|(x, d)| (x * d).abs())
            .sum();
        length > 1e-9 * grain
            && length > 1e-290
            && self.value.abs() < 1e10
            && (self.slope * grain).abs() < 1e10
    }
}
