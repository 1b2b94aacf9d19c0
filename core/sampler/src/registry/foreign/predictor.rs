//! A linear predictor whose loss is made of C functions.
//!
//! Safety, for every call here: the functions and the user pointer were vouched for when they were set,
//! and the lengths that C will rely on are asserted first.

use super::callee::Callee;
use super::map::Map;
use csample_abi::{csample_row_loss_fn, csample_row_total_fn};
use csample_api::{
    Error, ErrorKind, ImplicitPredictor, ImplicitQuadratic, LinearPredictor, Params, Result,
    RowLoss, SquaredError, total_by_rows,
};
use std::sync::Arc;

/// A host's or a plugin's row loss.
#[derive(Clone)]
struct ForeignLoss {
    callee: Callee,
    row_loss: csample_row_loss_fn,
    row_total: csample_row_total_fn,
    rows: usize,
    smoothness: Option<f64>,
    cost: Option<f64>,
}

impl RowLoss for ForeignLoss {
    fn evaluate(
        &self,
        rows: &[u32],
        scores: &[f64],
        losses: &mut [f64],
        slopes: &mut [f64],
    ) -> Result<()> {
        let row_loss = self.callee.require(self.row_loss, "row_loss")?;
        assert!([scores.len(), losses.len(), slopes.len()] == [rows.len(); 3]);
        assert!(rows.iter().all(|&row| (row as usize) < self.rows));
        // SAFETY: see the module's comment.
        self.callee.fill("row_loss", losses, |losses| unsafe {
            row_loss(
                self.callee.user,
                rows.len(),
                rows.as_ptr(),
                scores.as_ptr(),
                losses,
                slopes.as_mut_ptr(),
            )
        })
    }

    fn total(&self, first_row: usize, scores: &mut [f64]) -> Result<f64> {
        let Some(row_total) = self.row_total else {
            return total_by_rows(self, first_row, scores);
        };
        assert!(first_row + scores.len() <= self.rows);
        let mut total = f64::NAN;
        // SAFETY: see the module's comment.
        let status = unsafe {
            row_total(
                self.callee.user,
                first_row,
                scores.len(),
                scores.as_mut_ptr(),
                &raw mut total,
            )
        };
        self.callee.check("row_total", status)?;
        Ok(total)
    }

    fn smoothness(&self) -> Option<f64> {
        self.smoothness
    }

    fn cost(&self) -> Option<f64> {
        self.cost
    }

    fn allows_threads(&self) -> bool {
        self.callee.is_thread_safe
    }
}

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
        row_total: csample_row_total_fn,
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
                row_total,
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
