//! A draw of all of x from its Gaussian law given the mixing precisions.

use super::mixing::Mixing;
use crate::law::{Context, Law, refusal};
use crate::updates::group::Group;
use crate::updates::update::{Change, Rescaling};
use csample_api::{Hessian, Matrix, Quadratic, Result};
use csample_numeric::group::Each;

/// What a draw takes of one chain.
pub struct Turn<'a, B> {
    pub block: &'a mut B,
    pub x: &'a mut [f64],
    pub mixing: &'a mut Mixing,
}

/// The precision is Q + Dᵀ·diag(τ)·D. An implementation suits one structure of it: small, dense, of low rank or sparse.
/// A clone shares its large tables.
pub trait GaussianBlock: Clone + Send + Sync + 'static {
    /// The structure, in a few words.
    fn describe(&self) -> &'static str;

    /// See `Update::group_size`.
    fn group_size(&self) -> usize {
        1
    }

    /// Recomputes what depends on x, which something else has moved.
    fn place(&mut self, _x: &[f64]) {}

    fn draw(group: &mut Group<'_, '_, Turn<'_, Self>>) -> Result<Each<Draw>>;

    /// See `Update::rescale`.
    fn rescale(
        &mut self,
        _x: &mut [f64],
        _: Rescaling,
        _: &mut Mixing,
        _: &mut Context<'_>,
    ) -> Result<Option<bool>> {
        Ok(None)
    }

    /// Starts a window of warm-up, and learns from the one before.
    fn adapt(&mut self, _x: &[f64], _: Law<'_>) -> Result<()> {
        Ok(())
    }

    fn freeze(&mut self) {}

    /// Takes up a change of f, at the position x. Returns `false` if it cannot.
    fn refresh(&mut self, change: Change, x: &[f64], law: Law<'_>) -> Result<bool>;

    /// See `Exposure::inflation`.
    fn inflation(&self) -> f64 {
        1.0
    }

    /// Shows the numbers that a later draw reads.
    fn state(&mut self, _visit: &mut dyn FnMut(&mut [f64])) {}
}

#[derive(Clone, Copy, PartialEq)]
pub enum Draw {
    Accepted,
    Rejected,
    /// The precision is singular to rounding. That depends on τ alone, so x may stay.
    Singular,
}

impl Draw {
    pub fn of_test(is_accepted: bool) -> Self {
        if is_accepted {
            Self::Accepted
        } else {
            Self::Rejected
        }
    }
}

/// f's coefficients, for a block that holds its matrix.
pub fn quadratic(law: Law<'_>) -> Result<Quadratic<'_>> {
    law.f
        .quadratic()
        .ok_or_else(|| refusal("scale-mixture", "needs a quadratic f"))
}

/// The rows of a dense design that has fewer of them than columns.
pub fn wide_rows(hessian: Hessian<'_>) -> Option<usize> {
    let Hessian::Design {
        design: Matrix::Dense(design),
        ..
    } = hessian
    else {
        return None;
    };
    Some(design.shape().0).filter(|&rows| rows < design.shape().1)
}
