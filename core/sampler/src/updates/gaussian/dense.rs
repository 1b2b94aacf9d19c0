//! The Gaussian step by a Cholesky factorisation L·Lᵀ of the whole precision: x = L⁻ᵀ·(L⁻¹·(b + τ∘c) + ξ) (Rue 2001).

use super::block::{Draw, GaussianBlock, Turn, quadratic, wide_rows};
use super::mixing::Mixing;
use crate::base::cost;
use crate::law::{Context, Law};
use crate::updates::group::Group;
use crate::updates::update::Change;
use csample_api::{Hessian, Result};
use csample_numeric::Cholesky;
use csample_numeric::group::Each;
use csample_numeric::linalg::dense_hessian;
use faer::Mat;
use std::sync::Arc;

#[derive(Clone)]
pub struct DenseBlock {
    hessian: Arc<Mat<f64>>,
    cholesky: Cholesky,
}

impl DenseBlock {
    pub fn new(hessian: Hessian<'_>) -> Self {
        let hessian = Arc::new(dense_hessian(hessian));
        Self {
            cholesky: Cholesky::new(hessian.nrows()),
            hessian,
        }
    }

    fn draw_one(
        &mut self,
        x: &mut [f64],
        mixing: &mut Mixing,
        cx: &mut Context<'_>,
    ) -> Result<Draw> {
        let (linear, precisions, centre) = (
            quadratic(cx.law)?.linear,
            &mixing.precisions,
            &mixing.stack.centre,
        );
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
            *x = linear[i] + precisions[i] * centre[i];
        }
        self.cholesky.forward(x);
        for x in x.iter_mut() {
            *x += cx.rng.normal();
        }
        self.cholesky.backward(x);
        Ok(Draw::Accepted)
    }
}

impl GaussianBlock for DenseBlock {
    fn describe(&self) -> &'static str {
        "by a dense factor"
    }

    fn refresh(&mut self, change: Change, law: Law<'_>) -> Result<bool> {
        if change == Change::Potential {
            let Some(f) = law.f.quadratic().filter(|f| wide_rows(f.hessian).is_none()) else {
                return Ok(false);
            };
            *self = Self::new(f.hessian);
        }
        Ok(true)
    }

    fn draw(group: &mut Group<'_, '_, Turn<'_, Self>>) -> Result<Each<Draw>> {
        group.each(|turn, cx| turn.block.draw_one(turn.x, turn.mixing, cx))
    }
}
