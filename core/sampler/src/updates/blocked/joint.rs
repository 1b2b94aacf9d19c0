//! The joint law of x and the scales, given the prior's precisions and any of the rows'.

use super::chunk::Weights;
use crate::law::scales::several::Several;
use crate::law::{Law, Scales};
use crate::updates::scales::precisions::Precisions;
use csample_api::Result;

pub struct Joint<'a> {
    /// At unit scales.
    pub law: Law<'a>,
    pub several: &'a Several,
    pub scales: &'a Scales,
    pub precisions: &'a Precisions,
    /// f's own.
    pub ridge: &'a [f64],
}

impl Joint<'_> {
    pub fn weights_at(&self, logs: Vec<f64>) -> Weights {
        let ridge_factor = self.scales.ridge_factor(&logs);
        let mut precisions = vec![0.0; self.ridge.len()];
        self.precisions.write(self.several, &logs, &mut precisions);
        Weights {
            of_data: self
                .scales
                .priors
                .squared_noise()
                .map_or(1.0, |_| (-2.0 * logs[0]).exp()),
            ridge: self
                .ridge
                .iter()
                .map(|ridge| ridge_factor * ridge)
                .collect(),
            precisions,
            logs,
        }
    }

    /// The weights at these logarithms of the scales, and the energy at an x of this misfit.
    pub fn at(&self, logs: Vec<f64>, x: &[f64], misfit: f64) -> Result<(Weights, f64)> {
        let weights = self.weights_at(logs);
        let logs = &weights.logs;
        let squares: f64 = (0..self.ridge.len())
            .map(|j| weights.holding(j) * x[j] * x[j])
            .sum();
        let mut energy =
            0.5 * (squares + weights.of_data * misfit) + self.several.prior_energy(logs);
        for part in &self.several.parts {
            energy += part.log_normaliser(logs);
            if !part.is_mixture() {
                energy += part.at(&[], x)?.of_h(logs)?;
            }
        }
        energy += self.scales.log_normaliser_of_f(self.law, None, logs);
        Ok((weights, energy))
    }
}
