//! A linear predictor that a host or a plugin has described.

use super::callee::Callee;
use super::loss::{Abilities, ForeignLoss};
use super::map::Map;
use csample_abi::csample_row_loss_fn;
use csample_api::{
    Error, ErrorKind, ImplicitPredictor, ImplicitQuadratic, LinearPredictor, Params, Result,
    RowLoss, SquaredError,
};
use std::sync::Arc;

#[derive(Clone)]
enum Loss {
    Squares(Arc<SquaredError>),
    Foreign(Arc<ForeignLoss>),
}

/// A copy of a linear predictor's arrays, with its loss.
#[derive(Clone)]
pub struct OwnedPredictor {
    design: Map,
    ridge: Vec<f64>,
    loss: Loss,
    /// Aᵀy/σ², for least squares on an operator.
    linear: Vec<f64>,
}

impl OwnedPredictor {
    /// From `ridge`; and `response` and `sigma`, or else the functions with `row_smoothness` and `row_cost`.
    pub(super) fn new(
        design: Map,
        params: &Params,
        callee: &Callee,
        row_loss: csample_row_loss_fn,
        abilities: Abilities,
    ) -> Result<Self> {
        const SQUARES: [&str; 4] = ["design", "ridge", "response", "sigma"];
        const OTHERS: [&str; 4] = ["design", "ridge", "row_smoothness", "row_cost"];
        let known = if row_loss.is_some() { OTHERS } else { SQUARES };
        if let Some((name, _)) = params.iter().find(|(name, _)| !known.contains(name)) {
            return Err(Error::new(
                ErrorKind::Invalid,
                crate::base::spelling::unknown("key", name, known),
            ));
        }
        let rows = design.rows();
        let ridge = match params.get("ridge") {
            Some(_) => params.non_negative("ridge", callee.dim)?,
            None => vec![0.0; callee.dim],
        };
        let optional = |name: &str| params.get(name).map(|_| params.number(name)).transpose();
        let loss = if row_loss.is_some() {
            Loss::Foreign(Arc::new(ForeignLoss {
                callee: callee.clone(),
                row_loss,
                abilities,
                rescaled: None,
                rows,
                smoothness: optional("row_smoothness")?.filter(|&bound| bound > 0.0),
                cost: optional("row_cost")?.filter(|&cost| cost > 0.0),
            }))
        } else {
            let sigma = optional("sigma")?.unwrap_or(1.0);
            Loss::Squares(Arc::new(SquaredError::new(
                params.finite("response", rows)?,
                sigma,
            )?))
        };
        let mut predictor = Self {
            design,
            ridge,
            loss,
            linear: Vec::new(),
        };
        predictor.find_linear()?;
        Ok(predictor)
    }

    fn find_linear(&mut self) -> Result<()> {
        if let (Some(design), Loss::Squares(squares)) = (&self.design.operator, &self.loss) {
            self.linear.resize(self.ridge.len(), 0.0);
            design.multiply_transposed(squares.response(), &mut self.linear)?;
            self.linear
                .iter_mut()
                .for_each(|entry| *entry *= squares.precision());
        }
        Ok(())
    }

    fn loss(&self) -> Arc<dyn RowLoss> {
        match &self.loss {
            Loss::Squares(squares) => squares.clone(),
            Loss::Foreign(foreign) => foreign.clone(),
        }
    }

    pub(super) fn rows(&self) -> usize {
        self.design.rows()
    }

    pub(super) fn view(&self) -> Option<LinearPredictor<'_>> {
        Some(LinearPredictor::new(
            self.design.matrix.as_ref()?,
            self.loss(),
            &self.ridge,
        ))
    }

    pub(super) fn implicit_view(&self) -> Option<ImplicitPredictor<'_>> {
        Some(ImplicitPredictor::new(
            &**self.design.operator.as_ref()?,
            self.loss(),
            &self.ridge,
        ))
    }

    pub(super) fn implicit_quadratic(&self) -> Option<ImplicitQuadratic<'_>> {
        let Loss::Squares(loss) = &self.loss else {
            return None;
        };
        Some(ImplicitQuadratic::LeastSquares {
            design: &**self.design.operator.as_ref()?,
            loss,
            ridge: &self.ridge,
            linear: &self.linear,
        })
    }

    pub(super) fn set_thread_safe(&mut self, is_safe: bool) {
        if let Loss::Foreign(loss) = &mut self.loss {
            Arc::make_mut(loss).callee.is_thread_safe = is_safe;
        }
    }

    /// Takes up the vectors of an object that has changed one of its parameters.
    pub(super) fn refresh(
        &mut self,
        ridge: Option<&[f64]>,
        response: Option<&[f64]>,
    ) -> Result<()> {
        if let Some(ridge) = ridge {
            self.ridge.copy_from_slice(ridge);
        }
        if let (Loss::Squares(squares), Some(response)) = (&mut self.loss, response) {
            Arc::make_mut(squares).set_response(response)?;
        }
        self.find_linear()
    }
}
