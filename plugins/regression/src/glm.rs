//! f(x) = Σ loss(aᵢᵀx, yᵢ) + ½·Σ ridgeᵢ·xᵢ², for a convex loss.

use crate::{add_ridge, range};
use csample_api::{Params, Potential, Rays, Result};
use csample_numeric::design::{Design, column_squares, multiply};
use csample_numeric::spectrum;
use csample_numeric::vector::axpy;
use std::marker::PhantomData;

/// The loss of one row, as a function of its score.
pub trait Family: Send + Sync + 'static {
    /// Completes "must be …" for a response.
    const RULE: &str;
    /// The most that [`curvature`](Self::curvature) can be, if it is bounded.
    const MOST_CURVATURE: Option<f64>;
    /// A row's loss takes about as long as this many multiplications.
    const COST: f64;

    fn allows(response: f64) -> bool;
    /// Returns the rows' total loss, and replaces each score by the loss's derivative.
    fn loss(scores: &mut [f64], responses: &[f64]) -> f64;
    fn curvature(score: f64, response: f64) -> f64;
    /// The sign of the scores towards which the loss never rises, or 0 if it rises both ways.
    fn open_side(response: f64) -> f64;
}

pub fn build<F: Family>(dim: usize, params: &Params) -> Result<Box<dyn Potential>> {
    let design = params.matrix("design", dim)?;
    let responses = params.vector_where("response", design.shape().0, F::RULE, F::allows)?;
    Ok(Box::new(Glm::<F> {
        design: Design::new(design),
        responses,
        ridge: params.non_negative("ridge", dim)?,
        family: PhantomData,
    }))
}

struct Glm<F> {
    design: Design,
    responses: Vec<f64>,
    ridge: Vec<f64>,
    family: PhantomData<F>,
}

impl<F: Family> Potential for Glm<F> {
    fn dim(&self) -> usize {
        self.ridge.len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let loss = |first: usize, scores: &mut [f64]| {
            F::loss(scores, &self.responses[first..][..scores.len()])
        };
        Ok(self.design.loss_and_gradient(x, gradient, loss) + add_ridge(&self.ridge, x, gradient))
    }

    /// The Hessian is Aᵀ·diag(curvatures)·A plus the ridge.
    fn smoothness(&self) -> Option<f64> {
        F::MOST_CURVATURE
            .map(|most| most * spectrum::squared_norm(self.design.matrix()) + range(&self.ridge).1)
    }

    fn strong_convexity(&self) -> Option<f64> {
        Some(range(&self.ridge).0)
    }

    fn curvature(&self, x: &[f64]) -> Option<Vec<f64>> {
        let mut weights = vec![0.0; self.responses.len()];
        multiply(self.design.matrix(), x, &mut weights);
        weights
            .iter_mut()
            .zip(&self.responses)
            .for_each(|(score, &response)| *score = F::curvature(*score, response));
        let mut diagonal = column_squares(self.design.matrix(), |row| weights[row]);
        axpy(1.0, &self.ridge, &mut diagonal);
        Some(diagonal)
    }

    fn cost(&self) -> Option<f64> {
        Some(2.0 * self.design.cost() + F::COST * self.responses.len() as f64)
    }

    fn rays(&self) -> Option<Rays<'_>> {
        let sides = self
            .responses
            .iter()
            .map(|&response| F::open_side(response))
            .collect();
        Some(Rays {
            design: self.design.matrix(),
            sides,
            ridge: &self.ridge,
        })
    }
}
