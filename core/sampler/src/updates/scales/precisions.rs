//! The prior precision of each coordinate, under those parts of g that are scale mixtures.
//!
//! Given τ, a part has the energy ½·Σ (τⱼ·F² + R·ridgeⱼ)·xⱼ². The law of τ does not depend on the scales, so τ stays
//! valid while they move.

use crate::law::scales::several::{Part, Several};
use crate::law::{Law, interval};
use csample_api::{Error, ErrorKind, Random, Result};
use csample_numeric::vector::all_finite;

#[derive(Clone)]
pub struct Precisions {
    /// τ, for each part. It is empty for one that is no mixture.
    unit: Vec<Vec<f64>>,
}

impl Precisions {
    pub fn new(several: &Several) -> Self {
        let room = |part: &Part| {
            vec![
                0.0;
                if part.is_mixture() {
                    part.coordinates.len()
                } else {
                    0
                }
            ]
        };
        Self {
            unit: several.parts.iter().map(room).collect(),
        }
    }

    /// Draws τ given x and the scales.
    pub fn draw(
        &mut self,
        several: &Several,
        x: &[f64],
        logs: &[f64],
        rng: &mut Random,
    ) -> Result<()> {
        for (part, unit) in several
            .parts
            .iter()
            .zip(&mut self.unit)
            .filter(|(_, unit)| !unit.is_empty())
        {
            let factor = part.factor(logs);
            let argument = Vec::from_iter(part.coordinates.iter().map(|&i| factor * x[i]));
            part.h.draw_precisions(&argument, rng, unit)?;
            if !all_finite(unit) {
                let cause = "its `scale_mixture` gave a precision that is not finite";
                return Err(Error::new(ErrorKind::NotFinite, cause).at(&part.label));
            }
        }
        Ok(())
    }

    /// Writes the precisions at these scales. A coordinate in no part gets 0.
    pub fn write(&self, several: &Several, logs: &[f64], precisions: &mut [f64]) {
        precisions.fill(0.0);
        for (part, unit) in several.parts.iter().zip(&self.unit) {
            let square = part.factor(logs).powi(2);
            for (&i, unit) in part.coordinates.iter().zip(unit) {
                precisions[i] = square * unit;
            }
            for (&i, ridge) in part.coordinates.iter().zip(part.ridge(logs)) {
                precisions[i] += ridge;
            }
        }
    }
}

/// Whether each coordinate is Gaussian given τ: it has no bounds, and is in a mixture or has a flat prior.
pub fn gaussian_coordinates(law: Law<'_>, several: &Several) -> Vec<bool> {
    let is_unbounded = |i: usize| interval(law.g, i) == (f64::NEG_INFINITY, f64::INFINITY);
    let mut is_gaussian = Vec::from_iter((0..law.dim()).map(is_unbounded));
    for part in several.parts.iter().filter(|part| !part.is_mixture()) {
        part.coordinates
            .iter()
            .for_each(|&i| is_gaussian[i] = false);
    }
    is_gaussian
}

/// Whether g's parts and its bounds are all of the prior, so that each coordinate's can be read from them.
pub fn is_made_of_parts(law: Law<'_>) -> Result<bool> {
    Ok(law.terms.is_empty() && law.constraints.is_none() && !law.has_curved_walls()?)
}
