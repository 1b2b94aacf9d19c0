//! f(x) = Σ log(1 + exp(aᵢᵀx)) − yᵢ·aᵢᵀx + ½·Σ ridgeᵢ·xᵢ².

use crate::{DESIGN, RIDGE, add_ridge, range};
use csample_api::{Constructor, Kind, Parameter, Params, Potential, Result, Shape};
use csample_numeric::design::{Design, column_squares, multiply};
use csample_numeric::spectrum;
use csample_numeric::vector::{axpy, logistic_terms};

pub const KIND: Kind = Kind::new(
    "logistic",
    "sum over rows a of log(1 + exp(a'x)) - response * a'x, plus ridge |x|^2 / 2",
    &[
        DESIGN,
        Parameter::new("response", Shape::List, "0 or 1 for each observation").example(&[1.0, 0.0, 1.0, 0.0, 0.0]),
        RIDGE,
    ],
    Constructor::Potential(logistic),
);

/// A row's exponential takes about as long as this many multiplications.
const COST_OF_A_ROW: f64 = 25.0;

fn logistic(dim: usize, params: &Params) -> Result<Box<dyn Potential>> {
    let design = params.matrix("design", dim)?;
    let labels = params.vector_where("response", design.shape().0, "0 or 1", |y| y == 0.0 || y == 1.0)?;
    Ok(Box::new(Logistic { design: Design::new(design), labels, ridge: params.non_negative("ridge", dim)? }))
}

struct Logistic {
    design: Design,
    labels: Vec<f64>,
    ridge: Vec<f64>,
}

impl Potential for Logistic {
    fn dim(&self) -> usize {
        self.ridge.len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let loss = |first: usize, scores: &mut [f64]| logistic_terms(scores, &self.labels[first..][..scores.len()]);
        Ok(self.design.loss_and_gradient(x, gradient, loss) + add_ridge(&self.ridge, x, gradient))
    }

    /// The Hessian is Aᵀ·diag(p·(1 − p))·A plus the ridge, and p·(1 − p) ≤ ¼.
    fn smoothness(&self) -> Option<f64> {
        Some(0.25 * spectrum::squared_norm(self.design.matrix()) + range(&self.ridge).1)
    }

    fn strong_convexity(&self) -> Option<f64> {
        Some(range(&self.ridge).0)
    }

    fn curvature(&self, x: &[f64]) -> Option<Vec<f64>> {
        let mut weights = vec![0.0; self.labels.len()];
        multiply(self.design.matrix(), x, &mut weights);
        weights.iter_mut().for_each(|score| *score = 0.5 / (1.0 + score.cosh()));
        let mut diagonal = column_squares(self.design.matrix(), |row| weights[row]);
        axpy(1.0, &self.ridge, &mut diagonal);
        Some(diagonal)
    }

    fn cost(&self) -> Option<f64> {
        Some(2.0 * self.design.cost() + COST_OF_A_ROW * self.labels.len() as f64)
    }
}
