//! The Gaussian step by a Cholesky factorisation L·Lᵀ of the whole precision: x − x̄ = L⁻ᵀ·(L⁻¹·b + ξ), where b is
//! minus the energy's gradient at x̄ (Rue 2001).

use super::block::{Draw, GaussianBlock, Turn, quadratic, wide_rows};
use super::expansion::Expansion;
use super::mixing::Mixing;
use crate::base::cost;
use crate::law::{Context, Law};
use crate::updates::group::Group;
use crate::updates::update::Change;
use csample_api::Result;
use csample_numeric::Cholesky;
use csample_numeric::group::Each;
use csample_numeric::linalg::dense_hessian;
use csample_numeric::vector::axpy;
use faer::Mat;
use std::sync::Arc;

#[derive(Clone)]
pub struct DenseBlock {
    expansion: Expansion,
    hessian: Arc<Mat<f64>>,
    cholesky: Cholesky,
}

impl DenseBlock {
    pub fn new(law: Law<'_>, x: &[f64]) -> Result<Self> {
        let hessian = Arc::new(dense_hessian(quadratic(law)?.hessian));
        Ok(Self {
            expansion: Expansion::new(law, x)?,
            cholesky: Cholesky::new(hessian.nrows()),
            hessian,
        })
    }

    fn draw_one(
        &mut self,
        x: &mut [f64],
        mixing: &mut Mixing,
        cx: &mut Context<'_>,
    ) -> Result<Draw> {
        let Expansion { about, gradient } = &self.expansion;
        let (precisions, centre) = (&mixing.precisions, &mixing.stack.centre);
        cx.spend(cost::cholesky(x.len()))?;
        let mut matrix = self.cholesky.matrix();
        matrix.copy_from_triangular_lower(&*self.hessian);
        for (i, precision) in precisions.iter().enumerate() {
            matrix[(i, i)] += precision;
        }
        if !self.cholesky.factorise() {
            return Ok(Draw::Singular);
        }
        for (i, x) in x.iter_mut().enumerate() {
            *x = precisions[i] * (centre[i] - about[i]) - gradient[i];
        }
        self.cholesky.forward(x);
        for x in x.iter_mut() {
            *x += cx.rng.normal();
        }
        self.cholesky.backward(x);
        axpy(1.0, about, x);
        Ok(Draw::Accepted)
    }
}

impl GaussianBlock for DenseBlock {
    fn describe(&self) -> &'static str {
        "by a dense factor"
    }

    fn adapt(&mut self, x: &[f64], law: Law<'_>) -> Result<()> {
        self.expansion.renew(law, x)
    }

    fn refresh(&mut self, change: Change, x: &[f64], law: Law<'_>) -> Result<bool> {
        if change != Change::Potential {
            return self.expansion.renew(law, x).map(|()| true);
        }
        let suits = law
            .f
            .quadratic()
            .is_some_and(|f| wide_rows(f.hessian).is_none());
        if suits {
            *self = Self::new(law, x)?;
        }
        Ok(suits)
    }

    fn inflation(&self) -> f64 {
        let ratio = |j: usize| self.hessian[(j, j)] / self.cholesky.diagonal(j).powi(2);
        (0..self.hessian.nrows())
            .map(ratio)
            .filter(|ratio| ratio.is_finite())
            .fold(1.0, f64::max)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        self.expansion.state(visit);
    }

    fn draw(group: &mut Group<'_, '_, Turn<'_, Self>>) -> Result<Each<Draw>> {
        group.each(|turn, cx| turn.block.draw_one(turn.x, turn.mixing, cx))
    }
}
