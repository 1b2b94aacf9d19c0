//! The mass of a Hamiltonian move, and the momentum under it.
//!
//! It is diagonal, so that a wall reflects one coordinate and bounces cost nothing (Neal 2011). Where there are no walls
//! it may instead hold all of the mixtures' precision, Dᵀ·diag(τ)·D, which a strong penalty needs.

use crate::law::Context;
use crate::law::precision::{Precision, Weights};
use crate::updates::gaussian::mixing::Mixing;
use csample_api::Result;
use csample_numeric::vector::{axpy, dot};

#[derive(Clone)]
pub struct Momentum {
    /// For a mass R·Rᵀ that is not diagonal.
    precision: Option<Precision>,
    is_factorised: bool,
    /// The variance of each coordinate's velocity; or if `is_factorised`, an unbiased estimate of it.
    pub inverse_masses: Vec<f64>,
    /// The momentum p; or if `is_factorised`, R⁻¹·p.
    values: Vec<f64>,
    scratch: Vec<f64>,
}

/// Where a free flight to x ends between walls, and the sign of its velocity there.
fn reflected(x: f64, lower: f64, upper: f64) -> (f64, f64) {
    let (wall, inward) = if x < lower {
        (lower, 1.0)
    } else {
        (upper, -1.0)
    };
    let width = upper - lower;
    let beyond = (x - wall).abs() % (2.0 * width);
    let (distance, sign) = if beyond > width {
        (2.0 * width - beyond, 1.0)
    } else {
        (beyond, -1.0)
    };
    ((wall + inward * distance).clamp(lower, upper), sign)
}

impl Momentum {
    pub fn new(dim: usize, precision: Option<Precision>) -> Self {
        Self {
            precision,
            is_factorised: false,
            inverse_masses: vec![0.0; dim],
            values: vec![0.0; dim],
            scratch: vec![0.0; dim],
        }
    }

    pub fn is_diagonal(&self) -> bool {
        self.precision.is_none()
    }

    /// What the mass adds to the work of a step.
    pub fn step_work(&self) -> f64 {
        self.precision
            .as_ref()
            .map_or(0.0, |precision| 3.0 * precision.solve_work())
    }

    /// Draws it anew, under the mass `curvature_of_f(j)` for each coordinate and that of the mixtures.
    pub fn draw(
        &mut self,
        curvature_of_f: impl Fn(usize) -> f64,
        mixing: &Mixing,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        cx.rng.fill_normal(&mut self.values);
        if let Some(precision) = &mut self.precision {
            for (j, mass) in self.scratch.iter_mut().enumerate() {
                *mass = curvature_of_f(j);
            }
            let weights = Weights {
                form: None,
                diagonal: &self.scratch,
                of_rows: &mixing.precisions,
            };
            self.is_factorised = precision.factorise(weights, cx)?;
            if self.is_factorised {
                self.inverse_masses.copy_from_slice(&self.values);
                precision.factor.backward(&mut self.inverse_masses);
                self.inverse_masses
                    .iter_mut()
                    .for_each(|velocity| *velocity *= *velocity);
                return Ok(());
            }
        }
        for (j, inverse_mass) in self.inverse_masses.iter_mut().enumerate() {
            let mass = curvature_of_f(j) + mixing.derivatives(j).1;
            // A fixed coordinate has an infinite mass. One of which nothing is known yet has 1.
            *inverse_mass = if mass > 0.0 { mass.recip() } else { 1.0 };
            self.values[j] *= if *inverse_mass > 0.0 {
                inverse_mass.sqrt().recip()
            } else {
                0.0
            };
        }
        Ok(())
    }

    pub fn energy(&self) -> f64 {
        if self.is_factorised {
            return 0.5 * dot(&self.values, &self.values);
        }
        let terms = self.values.iter().zip(&self.inverse_masses);
        0.5 * terms
            .map(|(momentum, inverse_mass)| momentum * momentum * inverse_mass)
            .sum::<f64>()
    }

    pub fn kick(&mut self, time: f64, slopes: &[f64]) {
        let Some(precision) = self.precision.as_ref().filter(|_| self.is_factorised) else {
            return axpy(-time, slopes, &mut self.values);
        };
        self.scratch.copy_from_slice(slopes);
        precision.factor.forward(&mut self.scratch);
        axpy(-time, &self.scratch, &mut self.values);
    }

    pub fn drift(&mut self, time: f64, point: &mut [f64], walls: Option<(&[f64], &[f64])>) {
        if let Some(precision) = self.precision.as_ref().filter(|_| self.is_factorised) {
            self.scratch.copy_from_slice(&self.values);
            precision.factor.backward(&mut self.scratch);
            return axpy(time, &self.scratch, point);
        }
        for ((x, momentum), inverse_mass) in
            point.iter_mut().zip(&self.values).zip(&self.inverse_masses)
        {
            *x += time * inverse_mass * momentum;
        }
        let Some((lower, upper)) = walls else {
            return;
        };
        for (j, x) in point.iter_mut().enumerate() {
            if (*x < lower[j]) | (*x > upper[j]) {
                let (inside, sign) = reflected(*x, lower[j], upper[j]);
                *x = inside;
                self.values[j] *= sign;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::reflected;

    #[test]
    fn a_flight_folds_between_its_walls() {
        assert_eq!(reflected(-0.25, 0.0, 1.0), (0.25, -1.0));
        assert_eq!(reflected(2.25, 0.0, 1.0), (0.25, 1.0));
        assert_eq!(reflected(-2.5, 0.0, 1.0), (0.5, -1.0));
        assert_eq!(reflected(-3.0, 1.0, f64::INFINITY), (5.0, -1.0));
    }
}
