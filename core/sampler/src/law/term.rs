//! A term h(D·x) of the energy, beside f and g.

use csample_api::{Ability, Operator, Result, Rgo};
use csample_numeric::with_scratch;
use std::sync::Arc;

/// h(D·x), for a convex h with no bounds.
#[derive(Clone)]
pub struct Term {
    /// D.
    pub matrix: Arc<dyn Operator>,
    /// h, on D's rows.
    pub h: Arc<dyn Rgo>,
}

impl Term {
    pub(crate) fn rows(&self) -> usize {
        self.h.dim()
    }

    /// h(D·x); NaN if h has no value.
    pub(crate) fn value(&self, x: &[f64]) -> Result<f64> {
        if !self.h.has(Ability::Value) {
            return Ok(f64::NAN);
        }
        with_scratch(self.rows(), |image| {
            self.matrix.multiply(x, image)?;
            self.h.value(image)
        })
    }

    pub(crate) fn allows_threads(&self) -> bool {
        self.matrix.allows_threads() && self.h.allows_threads()
    }
}

/// Σ h(D·x).
pub fn total_penalty(terms: &[Term], x: &[f64]) -> Result<f64> {
    terms.iter().map(|term| term.value(x)).sum()
}
