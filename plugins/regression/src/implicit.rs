//! f(x) = Σ lossᵢ((A·x)ᵢ) + ½·Σ ridgeⱼ·xⱼ², where the design A is a large operator.

use crate::ridge::{self, add_ridge};
use csample_api::{
    ImplicitPredictor, ImplicitQuadratic, Potential, Result, RowLoss, SharedOperator,
};
use csample_numeric::row_loss::curvatures;
use csample_numeric::vector::sum;
use csample_numeric::{operator, with_scratch};
use std::sync::Arc;

/// The multiplications that a row's loss counts for if it does not say.
const TYPICAL_ROW_COST: f64 = 50.0;

pub fn build(
    design: &SharedOperator,
    loss: Arc<dyn RowLoss>,
    ridge: Vec<f64>,
) -> Result<Box<dyn Potential>> {
    let mut linear = vec![0.0; ridge.len()];
    if let Some(squares) = loss.squares() {
        design.multiply_transposed(squares.response(), &mut linear)?;
        for entry in &mut linear {
            *entry *= squares.precision();
        }
    }
    Ok(Box::new(Regression {
        column_squares: operator::column_squares(&**design)?,
        design: design.clone(),
        loss,
        ridge,
        linear,
    }))
}

struct Regression {
    design: SharedOperator,
    loss: Arc<dyn RowLoss>,
    ridge: Vec<f64>,
    /// Aᵀy/σ², for least squares.
    linear: Vec<f64>,
    column_squares: Vec<f64>,
}

impl Potential for Regression {
    fn dim(&self) -> usize {
        self.ridge.len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        with_scratch(self.design.shape().0, |scores| {
            self.design.multiply(x, scores)?;
            let loss = self.loss.total(0, scores)?;
            if loss == f64::INFINITY {
                return Ok(loss);
            }
            self.design.multiply_transposed(scores, gradient)?;
            Ok(loss + add_ridge(&self.ridge, x, gradient))
        })
    }

    fn strong_convexity(&self) -> Option<f64> {
        Some(ridge::least(&self.ridge))
    }

    fn implicit_quadratic(&self) -> Option<ImplicitQuadratic<'_>> {
        Some(ImplicitQuadratic::LeastSquares {
            design: &*self.design,
            loss: self.loss.squares()?,
            ridge: &self.ridge,
            linear: &self.linear,
        })
    }

    fn implicit_predictor(&self) -> Option<ImplicitPredictor<'_>> {
        Some(ImplicitPredictor::new(
            &*self.design,
            self.loss.clone(),
            &self.ridge,
        ))
    }

    /// Every row is given the mean of the rows' curvatures.
    fn curvature(&self, x: &[f64]) -> Option<Vec<f64>> {
        let weight = match self.loss.squares() {
            Some(squares) => squares.precision(),
            None => {
                let mut scores = vec![0.0; self.design.shape().0];
                self.design.multiply(x, &mut scores).ok()?;
                sum(&curvatures(&*self.loss, &scores).ok()?) / scores.len() as f64
            }
        };
        let terms = self.column_squares.iter().zip(&self.ridge);
        Some(
            terms
                .map(|(square, ridge)| weight * square + ridge)
                .collect(),
        )
    }

    fn cost(&self) -> Option<f64> {
        let rows = self.design.shape().0 as f64;
        Some(
            2.0 * operator::cost(&*self.design)
                + self.loss.cost().unwrap_or(TYPICAL_ROW_COST) * rows,
        )
    }

    fn allows_threads(&self) -> bool {
        self.design.allows_threads() && self.loss.allows_threads()
    }
}
