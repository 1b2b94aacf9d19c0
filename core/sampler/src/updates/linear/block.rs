//! All coefficients at once, given their prior precisions, on the rotated rows W = UᵀX.
//!
//! The proposal takes in only the linear term of the weak rows,
//! and leaves their ½‖W·β‖²/σ² to a Metropolis test.

use super::rows::Rows;
use super::spectrum::Spectrum;
use crate::updates::gaussian::conditioning::{self, Conditioning, strong_rows};
use csample_api::Random;
use csample_numeric::dense::multiply;
use csample_numeric::pool::Pool;
use csample_numeric::vector::dot;
use faer::Mat;
use std::sync::Arc;

#[derive(Clone)]
pub struct Block {
    pub design: Arc<Mat<f64>>,
    spectrum: Arc<Spectrum>,
    conditioning: Conditioning,
    sds: Vec<f64>,
    proposal: Vec<f64>,
    weak_pull: Vec<f64>,
    fit: Vec<f64>,
    /// Of the last step.
    pub work: f64,
}

impl Block {
    pub fn new(rows: &Rows, spectrum: Arc<Spectrum>, axes: &Mat<f64>, pool: &Pool) -> Self {
        let (count, cols) = rows.shape();
        Self {
            design: Arc::new(axes.transpose() * rows.columns(0..cols, |_| 1.0)),
            spectrum,
            conditioning: Conditioning::new(count, cols, pool),
            sds: vec![0.0; cols],
            proposal: vec![0.0; cols],
            weak_pull: vec![0.0; cols],
            fit: vec![0.0; count],
            work: 0.0,
        }
    }

    /// Subtracts W·β.
    pub fn subtract_fit(&mut self, beta: &[f64], residual: &mut [f64]) {
        multiply(self.design.as_ref().as_ref(), beta, &mut self.fit);
        for (residual, fit) in residual.iter_mut().zip(&self.fit) {
            *residual -= fit;
        }
    }

    /// `variances` are the prior's, in units of σ². Returns whether β moved.
    pub fn step(
        &mut self,
        variances: &[f64],
        (sigma, ratio): (f64, f64),
        beta: &mut [f64],
        residual: &mut [f64],
        rng: &mut Random,
    ) -> bool {
        let (rows, cols) = self.design.shape();
        let response = &self.spectrum.response;
        let count = strong_rows(&self.spectrum.strengths, ratio);
        let weak = self.design.subrows(count, rows - count);
        self.work = conditioning::work(count, rows, cols);
        for (sd, variance) in self.sds.iter_mut().zip(variances) {
            *sd = variance.sqrt();
        }
        multiply(weak.transpose(), &response[count..], &mut self.weak_pull);
        rng.fill_normal(&mut self.proposal);
        for ((u, sd), pull) in self.proposal.iter_mut().zip(&self.sds).zip(&self.weak_pull) {
            *u = sd * (sd * pull + sigma * *u);
        }
        for (observed, y) in self.fit[..count].iter_mut().zip(response) {
            *observed = y - sigma * rng.normal();
        }
        if !self.conditioning.draw(
            self.design.as_ref().as_ref(),
            count,
            &self.sds,
            &mut self.proposal,
            &mut self.fit,
        ) {
            return false;
        }

        let before: f64 = (count..rows)
            .map(|i| (response[i] - residual[i]).powi(2))
            .sum();
        let after = dot(&self.fit[count..], &self.fit[count..]);
        let accepted = rng.exponential() > 0.5 * (after - before) / (sigma * sigma);
        if accepted {
            beta[..cols].copy_from_slice(&self.proposal);
            for i in 0..rows {
                residual[i] = response[i] - self.fit[i];
            }
        }
        accepted
    }
}
