//! A convex function of one coordinate, as a C function.

use super::callee::{Callee, UNWRITTEN};
use csample_abi::{csample_mixture_fn, csample_term_fn};
use csample_api::{ConvexTerm, Random, Result};
use std::ffi::c_void;

/// A host's or a plugin's term.
#[derive(Clone)]
#[allow(missing_docs, reason = "each field is the ability of its name")]
pub struct ForeignTerm {
    pub callee: Callee,
    pub(super) term: csample_term_fn,
    pub homogeneity: Option<f64>,
    pub scale_mixture: csample_mixture_fn,
}

impl ForeignTerm {
    /// # Safety
    /// `term` may be called with `user` as the ABI describes, while this lives.
    pub unsafe fn new(dim: usize, term: csample_term_fn, user: *mut c_void) -> Self {
        Self {
            callee: Callee::of_host(dim, user, "g"),
            term,
            homogeneity: None,
            scale_mixture: None,
        }
    }
}

impl ConvexTerm for ForeignTerm {
    fn evaluate(&self, coordinate: usize, x: f64) -> Result<(f64, f64)> {
        let term = self.callee.require(self.term, "term")?;
        assert!(coordinate < self.callee.dim);
        let mut value = UNWRITTEN;
        let mut slope = f64::NAN;
        // SAFETY: the function and the user pointer were vouched for when they were set.
        let status = unsafe {
            term(
                self.callee.user,
                coordinate,
                x,
                &raw mut value,
                &raw mut slope,
            )
        };
        self.callee.check("term", status)?;
        self.callee.check_written("term", &[value])?;
        Ok((value, slope))
    }

    fn homogeneity(&self) -> Option<f64> {
        self.homogeneity
    }

    fn is_scale_mixture(&self) -> bool {
        self.scale_mixture.is_some()
    }

    fn draw_precisions(&self, x: &[f64], rng: &mut Random, precisions: &mut [f64]) -> Result<()> {
        self.callee
            .draw_precisions(self.scale_mixture, x, rng, precisions)
    }

    fn allows_threads(&self) -> bool {
        self.callee.is_thread_safe
    }
}
