//! The smooth part f.

use crate::{
    Categorical, Error, ImplicitPredictor, LinearPredictor, Matrix, Operator, Params, Result,
    RowLoss, SquaredError,
};
use std::sync::Arc;

/// The constant Hessian Q of a quadratic f, in the form that f holds it.
#[derive(Clone, Copy, Debug)]
pub enum Hessian<'a> {
    /// Q itself: symmetric, with both triangles stored.
    Matrix(&'a Matrix),
    /// Q = weight·AᵀA + diag(ridge), where Q would be larger than A.
    Design {
        /// A, with a column for each coordinate.
        design: &'a Matrix,
        /// The factor on AᵀA.
        weight: f64,
        /// What is added to the diagonal.
        ridge: &'a [f64],
    },
}

/// f(x) = ½xᵀQx − bᵀx + a constant.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Quadratic<'a> {
    /// Q, positive semidefinite.
    pub hessian: Hessian<'a>,
    /// b.
    pub linear: &'a [f64],
}

impl<'a> Quadratic<'a> {
    /// The quadratic with Hessian Q and linear term b.
    pub fn new(hessian: Hessian<'a>, linear: &'a [f64]) -> Self {
        Self { hessian, linear }
    }
}

/// A quadratic f whose Hessian is known only through an operator.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum ImplicitQuadratic<'a> {
    /// f(x) = ½xᵀQx − bᵀx + a constant.
    Precision {
        /// Q, symmetric and positive semidefinite.
        precision: &'a dyn Operator,
        /// b.
        linear: &'a [f64],
    },
    /// f(x) = ‖Ax − y‖²/(2σ²) + ½·Σ ridgeⱼ·xⱼ².
    LeastSquares {
        /// A.
        design: &'a dyn Operator,
        /// y and σ.
        loss: &'a SquaredError,
        /// An entry for each coordinate.
        ridge: &'a [f64],
        /// Aᵀy/σ².
        linear: &'a [f64],
    },
}

/// The flat {x : matrix·x = levels} on which a law has all its mass.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Support<'a> {
    /// A row for each equality, and a column for each coordinate.
    pub matrix: &'a Matrix,
    /// A number for each row.
    pub levels: &'a [f64],
}

impl<'a> Support<'a> {
    /// The flat of these equalities.
    pub fn new(matrix: &'a Matrix, levels: &'a [f64]) -> Self {
        Self { matrix, levels }
    }

    /// Fails unless this describes a flat in `dim` coordinates.
    #[doc(hidden)]
    pub fn check(&self, dim: usize) -> Result<()> {
        let (rows, cols) = self.matrix.shape();
        if cols != dim || !self.matrix.values().iter().all(|entry| entry.is_finite()) {
            return Err(Error::invalid(
                "support",
                format!("must have {dim} columns of finite numbers"),
            ));
        }
        Params::check_vector("support", self.levels, rows, "finite", f64::is_finite)
    }
}

/// A differentiable f.
///
/// [`value_and_gradient`](Self::value_and_gradient) is enough to sample exactly. The other methods
/// are optional abilities, absent by default; each opens a faster method or a shorter warm-up.
pub trait Potential: Send + Sync {
    /// The number of coordinates.
    fn dim(&self) -> usize;

    /// Returns f(x) and writes ∇f(x). A value of +∞ means zero density, and leaves `gradient` unspecified.
    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64>;

    /// [`value_and_gradient`](Self::value_and_gradient) at several points, which lie end to end, as their gradients do.
    /// `values` has an entry for each. Override it, and [`has_batch`](Self::has_batch), only for speed.
    fn values_and_gradients(
        &self,
        points: &[f64],
        values: &mut [f64],
        gradients: &mut [f64],
    ) -> Result<()> {
        let pairs = points
            .chunks(self.dim())
            .zip(gradients.chunks_mut(self.dim()));
        for (value, (x, gradient)) in values.iter_mut().zip(pairs) {
            *value = self.value_and_gradient(x, gradient)?;
        }
        Ok(())
    }

    /// Whether several points cost so much less together that a run should gather one from each chain.
    fn has_batch(&self) -> bool {
        false
    }

    /// L, an upper bound on the eigenvalues of ∇²f.
    fn smoothness(&self) -> Option<f64> {
        None
    }

    /// μ, a lower bound on the eigenvalues of ∇²f.
    fn strong_convexity(&self) -> Option<f64> {
        None
    }

    /// f's coefficients, if it is quadratic.
    fn quadratic(&self) -> Option<Quadratic<'_>> {
        None
    }

    /// f's coefficients, if it is quadratic and holds an operator in place of a matrix.
    fn implicit_quadratic(&self) -> Option<ImplicitQuadratic<'_>> {
        None
    }

    /// The diagonal of ∇²f(x). Warm-up takes the coordinates' units from it.
    fn curvature(&self, _x: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// Roughly how many multiplications one evaluation takes. `auto` counts work with it.
    fn cost(&self) -> Option<f64> {
        None
    }

    /// f as a design and a loss for each row, if it is a regression. An intercept, standardised columns, an unknown
    /// noise and the check for an improper law ask for it.
    fn linear_predictor(&self) -> Option<LinearPredictor<'_>> {
        None
    }

    /// f as a regression whose design is an operator. The checks for an improper law and for heavy tails ask for it.
    /// Least squares has it through [`implicit_quadratic`](Self::implicit_quadratic).
    fn implicit_predictor(&self) -> Option<ImplicitPredictor<'_>> {
        match self.implicit_quadratic()? {
            ImplicitQuadratic::LeastSquares {
                design,
                loss,
                ridge,
                ..
            } => Some(ImplicitPredictor::new(
                design,
                Arc::new(loss.clone()),
                ridge,
            )),
            ImplicitQuadratic::Precision { .. } => None,
        }
    }

    /// The same regression under another loss, and with its ridge multiplied. An unknown scale of the loss asks for it.
    #[doc(hidden)]
    fn with_loss(&self, _loss: Arc<dyn RowLoss>, _ridge_factor: f64) -> Option<Box<dyn Potential>> {
        None
    }

    /// A linear predictor of at most this many entries, which is bounded along just the rays that f is.
    #[doc(hidden)]
    fn with_same_rays(&self, _max_entries: usize) -> Option<Box<dyn Potential>> {
        None
    }

    /// f as a regression on classes, which has more coordinates than its design has columns.
    #[doc(hidden)]
    fn categorical(&self) -> Option<Categorical<'_>> {
        None
    }

    /// The flat to which f confines x, as a singular covariance does. f must still be finite off it.
    fn support(&self) -> Option<Support<'_>> {
        None
    }

    /// Replaces the vector parameter `name` in place, if that is quick and leaves a quadratic's Hessian as it is.
    ///
    /// Returns `false` when f must be built anew instead. After an error f is unchanged.
    fn update(&mut self, _name: &str, _values: &[f64]) -> Result<bool> {
        Ok(false)
    }

    /// Whether a run may call this from several threads. If not, every call stays on the caller's.
    fn allows_threads(&self) -> bool {
        true
    }
}
