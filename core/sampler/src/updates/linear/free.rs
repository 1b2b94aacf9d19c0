//! The columns F whose coefficients γ have a flat prior, such as the intercept's.
//!
//! With F = Q·R, integrating γ out projects Q out of the response and the other columns, and
//! γ | β, σ ~ N(R⁻¹·Qᵀ·(y − X·β), σ²·(RᵀR)⁻¹).

use csample_api::{Matrix, Random};
use csample_numeric::design::column_dot;
use csample_numeric::vector::{axpy, dot};
use faer::Mat;

/// A column is collinear with those before it if they leave under this share of its length.
const COLLINEAR: f64 = 1e-10;

pub struct Free {
    pub indices: Vec<usize>,
    /// The columns of Q.
    pub basis: Vec<Vec<f64>>,
    triangle: Mat<f64>,
    /// The rows of QᵀX.
    pub overlaps: Vec<Vec<f64>>,
    /// Qᵀy.
    response: Vec<f64>,
}

impl Free {
    /// `None` if the columns are collinear.
    pub fn new(design: &Matrix, indices: Vec<usize>, response: &[f64]) -> Option<Self> {
        let (rows, cols) = design.shape();
        let mut basis: Vec<Vec<f64>> = Vec::new();
        let mut triangle = Mat::zeros(indices.len(), indices.len());
        for (k, &j) in indices.iter().enumerate() {
            let mut column = vec![0.0; rows];
            design.for_each_in_column(j, |i, value| column[i] = value);
            let length = dot(&column, &column).sqrt();
            // Gram-Schmidt is accurate when done twice.
            for l in (0..k).chain(0..k) {
                let overlap = dot(&basis[l], &column);
                triangle[(l, k)] += overlap;
                axpy(-overlap, &basis[l], &mut column);
            }
            let left = dot(&column, &column).sqrt();
            if !left.is_normal() || left < COLLINEAR * length {
                return None;
            }
            triangle[(k, k)] = left;
            basis.push(column.iter().map(|entry| entry / left).collect());
        }
        let overlaps_of =
            |axis: &Vec<f64>| (0..cols).map(|j| column_dot(design, j, axis)).collect();
        Some(Self {
            overlaps: basis.iter().map(overlaps_of).collect(),
            response: basis.iter().map(|axis| dot(axis, response)).collect(),
            indices,
            basis,
            triangle,
        })
    }

    /// Writes a draw of γ among the coefficients `beta`, whose free entries are 0. `gamma` is scratch space for it.
    pub fn draw(&self, sigma: f64, beta: &mut [f64], gamma: &mut [f64], rng: &mut Random) {
        for k in (0..self.indices.len()).rev() {
            let later: f64 = (k + 1..self.indices.len())
                .map(|l| self.triangle[(k, l)] * gamma[l])
                .sum();
            let fit = self.response[k] - dot(&self.overlaps[k], beta) + sigma * rng.normal();
            gamma[k] = (fit - later) / self.triangle[(k, k)];
        }
        for (&j, &gamma) in self.indices.iter().zip(&*gamma) {
            beta[j] = gamma;
        }
    }
}

/// Takes from `vector` its part along an orthonormal basis.
pub fn project_out(basis: &[Vec<f64>], vector: &mut [f64]) {
    for axis in basis {
        let overlap = dot(axis, vector);
        axpy(-overlap, axis, &mut vector[..axis.len()]);
    }
}
