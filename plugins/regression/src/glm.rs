//! f(x) = Σ lossᵢ(aᵢᵀx) + ½·Σ ridgeᵢ·xᵢ², for any loss.

use crate::classes::Classified;
use crate::implicit;
use crate::parameters::ResponseRule;
use crate::ridge::{self, add_ridge};
use csample_api::{
    Categorical, Classes, LinearPredictor, Matrix, Params, Potential, Result, RowLoss,
};
use csample_numeric::design::{Design, column_squares, multiply};
use csample_numeric::row_loss::curvatures;
use csample_numeric::spectrum;
use csample_numeric::vector::axpy;
use std::cell::Cell;
use std::sync::Arc;

/// The multiplications that a row's loss counts for if it does not say: an exponential and a logarithm.
const TYPICAL_ROW_COST: f64 = 300.0;

/// The f of a family whose loss is made from its responses.
pub fn from_params<L: RowLoss + 'static>(
    dim: usize,
    params: &Params,
    rule: ResponseRule,
    loss: impl Fn(Vec<f64>) -> L,
) -> Result<Box<dyn Potential>> {
    let loss = |rows| -> Result<_> {
        let responses = params.vector_where("response", rows, rule.words, rule.allows)?;
        Ok(Arc::new(loss(responses)))
    };
    if let Some(design) = params.operator("design", dim) {
        let loss = loss(design.shape().0)?;
        return implicit::build(design, loss, params.non_negative("ridge", dim)?);
    }
    let design = params.matrix("design", dim)?;
    let loss = loss(design.shape().0)?;
    Ok(Box::new(Glm::new(
        design,
        loss,
        params.non_negative("ridge", dim)?,
    )))
}

pub struct Glm {
    matrix: Arc<Matrix>,
    design: Arc<Design>,
    loss: Arc<dyn RowLoss>,
    ridge: Vec<f64>,
    /// The data that an ordinal regression's rows were made from.
    ordered: Option<Classified>,
}

impl Glm {
    pub fn new(matrix: Arc<Matrix>, loss: Arc<dyn RowLoss>, ridge: Vec<f64>) -> Self {
        Self {
            design: Arc::new(Design::new(matrix.clone())),
            matrix,
            loss,
            ridge,
            ordered: None,
        }
    }

    pub fn of_ordered_classes(self, data: Classified) -> Self {
        Self {
            ordered: Some(data),
            ..self
        }
    }
}

impl Potential for Glm {
    fn dim(&self) -> usize {
        self.ridge.len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let failure = Cell::new(None);
        let loss = self
            .design
            .loss_and_gradient(x, gradient, |first_row, scores| {
                self.loss.total(first_row, scores).unwrap_or_else(|error| {
                    failure.set(Some(error));
                    f64::NAN
                })
            });
        match failure.take() {
            Some(error) => Err(error),
            None => Ok(loss + add_ridge(&self.ridge, x, gradient)),
        }
    }

    /// The Hessian is Aᵀ·diag(curvatures)·A plus the ridge.
    fn smoothness(&self) -> Option<f64> {
        Some(
            self.loss.smoothness()? * spectrum::squared_norm(&self.matrix)
                + ridge::greatest(&self.ridge),
        )
    }

    fn strong_convexity(&self) -> Option<f64> {
        // A mixture of Gaussians need not be log-concave.
        (!self.loss.has_latent_noise()).then(|| ridge::least(&self.ridge))
    }

    fn curvature(&self, x: &[f64]) -> Option<Vec<f64>> {
        let mut scores = vec![0.0; self.matrix.shape().0];
        multiply(&self.matrix, x, &mut scores);
        let weights = curvatures(&*self.loss, &scores).ok()?;
        let mut diagonal = column_squares(&self.matrix, |row| weights[row]);
        axpy(1.0, &self.ridge, &mut diagonal);
        Some(diagonal)
    }

    fn cost(&self) -> Option<f64> {
        let rows = self.matrix.shape().0 as f64;
        Some(2.0 * self.design.cost() + self.loss.cost().unwrap_or(TYPICAL_ROW_COST) * rows)
    }

    fn linear_predictor(&self) -> Option<LinearPredictor<'_>> {
        Some(LinearPredictor::new(
            &self.matrix,
            self.loss.clone(),
            &self.ridge,
        ))
    }

    fn with_loss(&self, loss: Arc<dyn RowLoss>, ridge_factor: f64) -> Option<Box<dyn Potential>> {
        Some(Box::new(Self {
            matrix: self.matrix.clone(),
            design: self.design.clone(),
            loss,
            ridge: self
                .ridge
                .iter()
                .map(|ridge| ridge_factor * ridge)
                .collect(),
            ordered: None,
        }))
    }

    fn categorical(&self) -> Option<Categorical<'_>> {
        Some(self.ordered.as_ref()?.declared(Classes::Ordered))
    }

    fn allows_threads(&self) -> bool {
        self.loss.allows_threads()
    }
}
