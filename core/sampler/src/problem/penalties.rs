//! A problem's terms h(D·x): kept beside f and g, or lifted into coordinates of their own.

use super::law::Problem;
use crate::law::Term;
use csample_api::{Error, ErrorKind, Matrix, Operator, Result};
use std::sync::Arc;

impl Problem<'_> {
    /// For a problem without constraints, and before its priors.
    #[doc(hidden)]
    #[must_use]
    pub fn with_terms(mut self, terms: Vec<Term>) -> Self {
        self.terms = terms.into();
        self
    }

    /// Says that the last coordinates are no variables of the user's, but `matrix` times those. Equalities hold them so.
    #[doc(hidden)]
    #[must_use]
    pub fn with_lift(mut self, matrix: Matrix) -> Self {
        self.lift = Some(Arc::new(matrix));
        self
    }

    /// The coordinates that draws leave out.
    pub(crate) fn lifted(&self) -> usize {
        self.lift.as_ref().map_or(0, |matrix| matrix.shape().0)
    }

    /// Appends them.
    pub(super) fn add_lifted(&self, x: &mut Vec<f64>) {
        if let Some(matrix) = &self.lift {
            let mut image = vec![0.0; self.lifted()];
            // A matrix's product does not fail.
            _ = matrix.multiply(x, &mut image);
            x.extend(image);
        }
    }

    /// Fails if there are penalties. `what` completes "a problem with penalties …".
    pub(crate) fn refuse_penalties(&self, what: &str) -> Result<()> {
        if self.terms.is_empty() && self.lift.is_none() {
            return Ok(());
        }
        let cause = format!("a problem with penalties on Dx {what}");
        Err(Error::new(ErrorKind::Unsupported, cause))
    }
}
