//! Whether a host has moved a law far from the one that its chain was tuned for.
//!
//! It reads f at two points of the pilot, and so depends on the law and not on where the chain stands.

use crate::law::Law;
use csample_api::Result;

/// The law is far if its curvature between the points has changed by this factor,
const CURVATURE_FACTOR: f64 = 9.0;
/// or if its centre has moved along their line by this many times their distance.
const SHIFT: f64 = 8.0;
/// A smaller rise of the slope between them counts as this.
const MIN_RISE: f64 = 0.02;

#[derive(Clone)]
pub struct Landmarks {
    points: [Vec<f64>; 2],
    /// f's slope at each, along the line from the first to the second.
    slopes: [f64; 2],
}

fn slopes(points: &[Vec<f64>; 2], law: Law<'_>) -> Result<[f64; 2]> {
    let mut slopes = [f64::NAN; 2];
    csample_numeric::with_scratch(law.dim(), |gradient| {
        for (slope, point) in slopes.iter_mut().zip(points) {
            if law.try_evaluate(point, gradient)?.is_finite() {
                *slope = (0..point.len())
                    .map(|i| gradient[i] * (points[1][i] - points[0][i]))
                    .sum();
            }
        }
        Ok(slopes)
    })
}

impl Landmarks {
    /// `None` for a quadratic f, whose kernels follow any change exactly.
    pub fn new(starts: &[Vec<f64>], law: Law<'_>) -> Result<Option<Self>> {
        let ([first, .., last], None) = (starts, law.form()) else {
            return Ok(None);
        };
        let points = [first, last].map(|point| point[..law.dim()].to_vec());
        let slopes = slopes(&points, law)?;
        Ok(Some(Self { points, slopes }))
    }

    pub fn is_far(&self, law: Law<'_>) -> Result<bool> {
        let ([a, b], [new_a, new_b]) = (self.slopes, slopes(&self.points, law)?);
        // Where g sets the scale, f's own curvature may be next to nothing.
        let [curvature, new_curvature] =
            [b - a, new_b - new_a].map(|rise| rise.abs().max(MIN_RISE));
        let is_alike =
            (1.0 / CURVATURE_FACTOR..CURVATURE_FACTOR).contains(&(new_curvature / curvature));
        let shift = 0.5 * (new_a + new_b - a - b).abs() / curvature.max(1.0);
        Ok(!(is_alike && shift < SHIFT))
    }
}
