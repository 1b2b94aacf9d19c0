//! f's value at points that differ from one x in some coordinates, as a move of the scales tries them.

use crate::law::Law;
use csample_api::{LinearPredictor, Result};
use csample_numeric::design::{column_axpy, multiply};
use csample_numeric::with_scratch;

pub struct Nearby<'a> {
    law: Law<'a>,
    /// For a row loss: x and its scores, so that a value needs only the changed columns, and no gradient.
    rows: Option<(LinearPredictor<'a>, Vec<f64>, Vec<f64>)>,
}

impl<'a> Nearby<'a> {
    pub fn new(law: Law<'a>, x: &[f64]) -> Self {
        let predictor = law
            .f
            .linear_predictor()
            .filter(|predictor| predictor.loss.squares().is_none() && !law.is_guarded());
        let with_scores = |predictor: LinearPredictor<'a>| {
            let mut scores = vec![0.0; predictor.design.shape().0];
            multiply(predictor.design, x, &mut scores);
            (predictor, x.to_vec(), scores)
        };
        Self {
            law,
            rows: predictor.map(with_scores),
        }
    }

    /// The work of a value, and of one of priors that are not convex.
    pub fn work_with_priors(law: Law<'_>) -> f64 {
        /// That of a coordinate's prior.
        const PRIOR_WORK: f64 = 60.0;
        law.evaluation_work() + PRIOR_WORK * law.dim() as f64
    }

    /// But for a constant. A point with no density has infinity or NaN, which a Metropolis test rejects.
    pub fn value(&self, moved: &[f64]) -> Result<f64> {
        let Some((predictor, x, scores)) = &self.rows else {
            return with_scratch(moved.len(), |gradient| {
                self.law.try_evaluate(moved, gradient)
            });
        };
        with_scratch(scores.len(), |changed| {
            changed.copy_from_slice(scores);
            for j in (0..x.len()).filter(|&j| moved[j] != x[j]) {
                column_axpy(predictor.design, j, moved[j] - x[j], changed);
            }
            let squares: f64 = predictor
                .ridge
                .iter()
                .zip(moved)
                .map(|(ridge, x)| ridge * x * x)
                .sum();
            Ok(predictor.loss.total(0, changed)? + 0.5 * squares)
        })
    }
}
