//! The operator within a [`Potential`], as an object of its own.

use super::guard::object;
use super::operator::{Exported, ability};
use crate::{ImplicitQuadratic, Matrix, Operator, Potential, Result};
use csample_abi::csample_object;
use std::sync::Arc;

/// It asks f for its operator at each call, since an update may have moved that.
struct OperatorOf(*const Box<dyn Potential>);

// SAFETY: it only reads f, which is `Sync`.
unsafe impl Send for OperatorOf {}
// SAFETY: as above.
unsafe impl Sync for OperatorOf {}

/// # Safety
/// The object is destroyed before f, and is not called while f is updated. The ABI promises both.
pub unsafe fn operator_object(f: *const Box<dyn Potential>) -> csample_object {
    object(Exported::new(Box::new(OperatorOf(f))), ability)
}

impl OperatorOf {
    fn get(&self) -> &dyn Operator {
        // SAFETY: see `operator_object`.
        let f = unsafe { &*self.0 };
        match f.implicit_quadratic() {
            Some(ImplicitQuadratic::Precision { precision, .. }) => precision,
            Some(ImplicitQuadratic::LeastSquares { design, .. }) => design,
            None => {
                f.implicit_predictor()
                    .expect("f has withdrawn its operator")
                    .design
            }
        }
    }
}

impl Operator for OperatorOf {
    fn shape(&self) -> (usize, usize) {
        self.get().shape()
    }

    fn multiply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        self.get().multiply(x, y)
    }

    fn multiply_transposed(&self, y: &[f64], x: &mut [f64]) -> Result<()> {
        self.get().multiply_transposed(y, x)
    }

    fn column_entries(&self) -> Option<usize> {
        self.get().column_entries()
    }

    fn column(&self, j: usize, visit: &mut dyn FnMut(usize, f64)) -> Result<()> {
        self.get().column(j, visit)
    }

    fn diagonal(&self) -> Option<Vec<f64>> {
        self.get().diagonal()
    }

    fn factors(&self) -> Option<&[Arc<Matrix>]> {
        self.get().factors()
    }

    fn cost(&self) -> Option<f64> {
        self.get().cost()
    }

    fn allows_threads(&self) -> bool {
        self.get().allows_threads()
    }
}
