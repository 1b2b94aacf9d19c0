//! A position of the walk, and the energy and force there.

use super::table::Table;
use crate::law::Law;
use crate::updates::hamiltonian::split::Slope;
use csample_api::Result;
use csample_numeric::vector::{Buffer, axpy};

#[derive(Clone)]
pub struct Point {
    pub x: Buffer,
    pub facets: Vec<f64>,
    /// f + g, its gradient in the free facets, and the covariance times that, as a flight's vector.
    pub energy: f64,
    pub gradient: Vec<f64>,
    pub pull: Buffer,
}

impl Point {
    /// At `x`, with nothing derived from it yet.
    pub fn new(x: &[f64], table: &Table) -> Self {
        Self {
            x: Buffer::from_slice(x),
            facets: vec![0.0; table.frame.facets],
            energy: 0.0,
            gradient: vec![0.0; table.frame.dimension],
            pull: Buffer::zeros(table.len()),
        }
    }

    /// v −= size·pull. Returns the kinetic energy gained.
    pub fn kick(&self, table: &Table, size: f64, velocity: &mut [f64]) -> f64 {
        let before = table.rate(&self.gradient, velocity);
        axpy(-size, &self.pull, velocity);
        -0.5 * size * (before + table.rate(&self.gradient, velocity))
    }
}

/// What evaluates f + g, where that is not constant on the region.
#[derive(Clone)]
pub struct Field {
    /// `None` for a flat g.
    pub slope: Option<Slope>,
    of_f: Buffer,
    of_g: Buffer,
    shares: Vec<f64>,
}

impl Field {
    pub fn new(dim: usize, table: &Table) -> Self {
        Self {
            slope: None,
            of_f: Buffer::zeros(dim),
            of_g: Buffer::zeros(dim),
            shares: vec![0.0; table.frame.facets],
        }
    }

    /// Derives a point's energy from its x; and unless that is +∞, its gradient and pull.
    pub fn evaluate(&mut self, table: &Table, law: Law<'_>, point: &mut Point) -> Result<()> {
        let dim = law.dim();
        point.energy = if self.slope.is_some() {
            law.g.value(&point.x[..dim])?
        } else {
            0.0
        };
        if point.energy.is_finite() {
            point.energy += law.evaluate(&point.x[..dim], &mut self.of_f[..dim])?;
        }
        if point.energy == f64::INFINITY {
            return Ok(());
        }
        if let Some(slope) = &self.slope {
            slope.at_with(pulp::Scalar::new(), law, &point.x, &mut self.of_g)?;
            axpy(1.0, &self.of_g, &mut self.of_f);
        }
        table.frame.share(&self.of_f[..dim], &mut self.shares);
        table.frame.gather(&mut self.shares);
        let gradient = &self.shares[..point.gradient.len()];
        // A linear energy pulls alike everywhere.
        if point.gradient != gradient {
            point.gradient.copy_from_slice(gradient);
            table.precondition(gradient, &mut point.pull);
        }
        Ok(())
    }
}
