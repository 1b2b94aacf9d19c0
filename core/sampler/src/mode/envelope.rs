//! One term h(D·x) of an augmented Lagrangian: h's Moreau envelope of width μ, at D·x + μ·u.

use crate::law::ScaledRgo;
use csample_api::{Ability, Operator, Result, Rgo};
use csample_numeric::operator::column_squares;
use csample_numeric::vector::{axpy, dot};

/// The prox's slope is a difference over this share of its argument, and is taken for 1 within the second of that.
const NUDGE: f64 = 1e-8;
const MIN_BEND: f64 = 1e-6;

pub struct Envelope<'a> {
    /// `None` for the identity.
    pub matrix: Option<&'a dyn Operator>,
    h: ScaledRgo<'a>,
    /// The diagonal of DᵀD.
    pub column_squares: Vec<f64>,
    /// The standard deviation of a typical row of D·x under f's conditionals.
    unit: f64,
    /// μ, for each row.
    pub widths: Vec<f64>,
    multipliers: Vec<f64>,
    /// At the last point: D·x + μ·u, its prox, and the envelope's gradient.
    shifted: Vec<f64>,
    pub nearest: Vec<f64>,
    slope: Vec<f64>,
}

impl<'a> Envelope<'a> {
    pub fn new(
        matrix: Option<&'a dyn Operator>,
        h: ScaledRgo<'a>,
        variances: &[f64],
    ) -> Result<Self> {
        let column_squares = matrix.map_or(Ok(vec![1.0; variances.len()]), column_squares)?;
        let total: f64 = column_squares
            .iter()
            .zip(variances)
            .map(|(square, variance)| square * variance)
            .sum();
        let variance = (total / h.dim() as f64).max(f64::MIN_POSITIVE.sqrt());
        let zeros = vec![0.0; h.dim()];
        Ok(Self {
            matrix,
            column_squares,
            unit: variance.sqrt(),
            widths: vec![variance; h.dim()],
            multipliers: zeros.clone(),
            shifted: zeros.clone(),
            nearest: zeros.clone(),
            slope: zeros,
            h,
        })
    }

    /// Adds the envelope's gradient in x. `room` is as long as x.
    pub fn add_gradient(
        &mut self,

        x: &[f64],
        gradient: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<()> {
        let width = self.widths[0];
        match self.matrix {
            Some(matrix) => matrix.multiply(x, &mut self.shifted)?,
            None => self.shifted.copy_from_slice(x),
        }
        axpy(width, &self.multipliers, &mut self.shifted);
        self.h
            .prox(&self.widths, &self.shifted, &mut self.nearest)?;
        for (k, slope) in self.slope.iter_mut().enumerate() {
            *slope = (self.shifted[k] - self.nearest[k]) / width;
        }
        match self.matrix {
            Some(matrix) => matrix.multiply_transposed(&self.slope, scratch)?,
            None => scratch.copy_from_slice(&self.slope),
        }
        axpy(1.0, scratch, gradient);
        Ok(())
    }

    /// Appends each row's curvature at the last point, (1 − the prox's slope)/μ. It is exact for a sum over rows.
    pub fn curvatures(&self, all: &mut Vec<f64>) -> Result<()> {
        let width = self.widths[0];
        let nudge = |v: &f64| v + NUDGE * v.abs().max(f64::MIN_POSITIVE.sqrt());
        let nudged: Vec<f64> = self.shifted.iter().map(nudge).collect();
        let mut nearest = nudged.clone();
        self.h.prox(&self.widths, &nudged, &mut nearest)?;
        all.extend((0..nudged.len()).map(|k| {
            let slope = (nearest[k] - self.nearest[k]) / (nudged[k] - self.shifted[k]);
            // 1/μ is huge, and would magnify the difference's rounding.
            if slope > 1.0 - MIN_BEND {
                0.0
            } else {
                (1.0 - slope.max(0.0)) / width
            }
        }));
        Ok(())
    }

    /// Updates the multipliers. Returns the largest gap between D·x and the prox z, in units; and what that costs in
    /// energy, h(D·x) − h(z) − uᵀ(D·x − z).
    pub fn end_round(&mut self, x: &[f64]) -> Result<(f64, f64)> {
        let changes = self
            .slope
            .iter()
            .zip(&self.multipliers)
            .map(|(new, old)| (new - old).abs());
        let misfit = changes.fold(0.0, f64::max) * self.widths[0] / self.unit;
        self.multipliers.copy_from_slice(&self.slope);
        let Some(matrix) = self.matrix.filter(|_| self.h.has(Ability::Value)) else {
            return Ok((misfit, 0.0));
        };
        let mut image = self.nearest.clone();
        matrix.multiply(x, &mut image)?;
        let excess = self.h.value(&image)? - self.h.value(&self.nearest)?;
        axpy(-1.0, &self.nearest, &mut image);
        Ok((misfit, excess - dot(&self.slope, &image)))
    }
}
