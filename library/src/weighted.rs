//! A row loss with an offset and a weight for each row.

use csample_api::{LossScale, Random, Result, RowLoss};
use csample_numeric::vector::axpy;
use std::sync::Arc;

/// What is known of each row that is kept.
pub struct Kept {
    /// Its number for the loss.
    pub rows: Vec<u32>,
    pub offsets: Vec<f64>,
    /// The weights that multiply its loss; or the roots of those that are precisions, which multiply its error.
    pub weights: Option<Vec<f64>>,
    pub stretches: Option<Vec<f64>>,
    /// The score at which its error is 0, if the loss has a noise.
    pub locations: Option<Vec<f64>>,
}

impl Kept {
    fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    /// The factor on a row's error, and the score about which it acts.
    fn stretch(&self, row: usize) -> Option<(f64, f64)> {
        Some((self.stretches.as_ref()?[row], self.locations.as_ref()?[row]))
    }

    /// The score that the loss sees.
    fn inner_score(&self, row: usize, score: f64) -> f64 {
        let stretched = self.stretch(row).map_or(score, |(stretch, location)| {
            location + stretch * (score - location)
        });
        stretched + self.offsets[row]
    }
}

pub struct Weighted {
    pub loss: Arc<dyn RowLoss>,
    pub kept: Arc<Kept>,
}

impl RowLoss for Weighted {
    fn evaluate(
        &self,
        rows: &[u32],
        scores: &[f64],
        losses: &mut [f64],
        slopes: &mut [f64],
    ) -> Result<()> {
        /// Enough rows to repay a call, and few enough for the stack.
        const BATCH: usize = 128;
        let kept = &*self.kept;
        let mut numbers = [0; BATCH];
        let mut shifted = [0.0; BATCH];
        for first in (0..rows.len()).step_by(BATCH) {
            let span = first..rows.len().min(first + BATCH);
            for (k, place) in span.clone().enumerate() {
                numbers[k] = kept.rows[rows[place] as usize];
                shifted[k] = kept.inner_score(rows[place] as usize, scores[place]);
            }
            let count = span.len();
            self.loss.evaluate(
                &numbers[..count],
                &shifted[..count],
                &mut losses[span.clone()],
                &mut slopes[span],
            )?;
        }
        if let Some(weights) = &kept.weights {
            for (k, &row) in rows.iter().enumerate() {
                losses[k] *= weights[row as usize];
                slopes[k] *= weights[row as usize];
            }
        }
        if let Some(stretches) = &kept.stretches {
            slopes
                .iter_mut()
                .zip(rows)
                .for_each(|(slope, &row)| *slope *= stretches[row as usize]);
        }
        Ok(())
    }

    fn total(&self, first_row: usize, scores: &mut [f64]) -> Result<f64> {
        if self.kept.weights.is_some() || self.kept.stretches.is_some() {
            return csample_api::total_by_rows(self, first_row, scores);
        }
        axpy(1.0, &self.kept.offsets[first_row..], scores);
        self.loss.total(first_row, scores)
    }

    fn is_defined_everywhere(&self) -> bool {
        self.loss.is_defined_everywhere()
    }

    fn smoothness(&self) -> Option<f64> {
        let largest = |all: &Option<Vec<f64>>| {
            all.as_ref()
                .map_or(1.0, |all| all.iter().copied().fold(0.0, f64::max))
        };
        Some(
            largest(&self.kept.weights)
                * largest(&self.kept.stretches).powi(2)
                * self.loss.smoothness()?,
        )
    }

    fn scale(&self) -> Option<&dyn LossScale> {
        self.loss.scale().map(|_| self as _)
    }

    fn is_mixture(&self, weight: f64) -> bool {
        let weights = self.kept.weights.as_deref().unwrap_or(&[1.0]);
        weights.iter().all(|own| self.loss.is_mixture(weight * own))
    }

    fn draw_gaussian(&self, row: usize, score: f64, weight: f64, rng: &mut Random) -> (f64, f64) {
        let kept = &*self.kept;
        let (precision, centre) = self.loss.draw_gaussian(
            kept.rows[row] as usize,
            kept.inner_score(row, score),
            weight * kept.weight(row),
            rng,
        );
        let centre = centre - kept.offsets[row];
        match kept.stretch(row) {
            Some((stretch, location)) => (
                precision * stretch * stretch,
                location + (centre - location) / stretch,
            ),
            None => (precision, centre),
        }
    }

    fn cost(&self) -> Option<f64> {
        self.loss.cost()
    }

    fn allows_threads(&self) -> bool {
        self.loss.allows_threads()
    }
}

/// It is offered only where the inner loss has a scale.
impl LossScale for Weighted {
    fn at(&self, value: f64) -> Arc<dyn RowLoss> {
        let loss = self
            .loss
            .scale()
            .map_or(self.loss.clone(), |scale| scale.at(value));
        Arc::new(Self {
            loss,
            kept: self.kept.clone(),
        })
    }

    fn log_normaliser(&self, row: usize) -> f64 {
        let of_loss = self.loss.scale().map_or(0.0, |scale| {
            scale.log_normaliser(self.kept.rows[row] as usize)
        });
        self.kept.weight(row) * of_loss
    }

    fn locations(&self) -> Option<&[f64]> {
        self.kept.locations.as_deref()
    }
}
