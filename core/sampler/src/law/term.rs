//! A term h(D·x) of the energy, beside f and g.

use csample_api::{Operator, Rgo};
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

    pub(crate) fn allows_threads(&self) -> bool {
        self.matrix.allows_threads() && self.h.allows_threads()
    }
}
