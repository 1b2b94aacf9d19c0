//! A sweep over any blocks, for a Q that is sparse, dense, or given by a design. Its time is linear in the entries stored.

use super::majorant::{Majorant, conditional_width};
use crate::base::cost;
use csample_api::{Blocks, Dense, Hessian, Quadratic, Random, Result, Rgo, Width};
use csample_numeric::design::{
    column_axpy, column_dot, hessian_entry, multiply, prefetch_after_column, product_cost,
};
use csample_numeric::vector::axpy;
use std::sync::Arc;

/// A·x is recomputed this often, so that rounding cannot build up in it.
const SWEEPS_BETWEEN_REFRESHES: f64 = 64.0;

#[derive(Clone)]
pub struct BlockwiseSweep {
    widths: Arc<[Width]>,
    /// [`Majorant::noise`] for each block of several coordinates, in order.
    noises: Arc<[Dense]>,
    /// A·x, when Q is given by a design A.
    scores: Vec<f64>,
    sweeps_to_refresh: f64,
    centre: Vec<f64>,
    drawn: Vec<f64>,
}

impl BlockwiseSweep {
    pub fn new(hessian: Hessian<'_>, blocks: &Blocks) -> Result<Self> {
        let mut widths = Vec::with_capacity(blocks.count());
        let mut noises = Vec::new();
        for members in blocks.iter() {
            if let &[i] = members {
                widths.push(conditional_width(hessian_entry(hessian, i, i)));
            } else {
                let majorant = Majorant::new(members.len(), |i, j| {
                    hessian_entry(hessian, members[i], members[j])
                })?;
                widths.push(majorant.width);
                noises.push(majorant.noise);
            }
        }
        let rows = match hessian {
            Hessian::Matrix(_) => 0,
            Hessian::Design { design, .. } => design.shape().0,
        };
        Ok(Self {
            widths: widths.into(),
            noises: noises.into(),
            scores: vec![0.0; rows],
            sweeps_to_refresh: 0.0,
            centre: vec![0.0; blocks.largest()],
            drawn: vec![0.0; blocks.largest()],
        })
    }

    pub fn work(hessian: Hessian<'_>) -> f64 {
        let (matrix, passes) = match hessian {
            Hessian::Matrix(matrix) => (matrix, 1.0),
            Hessian::Design { design, .. } => (design, 2.0),
        };
        passes * cost::column_pass(product_cost(matrix), matrix.shape().1)
    }

    /// Drops what was derived from the position.
    pub fn forget(&mut self) {
        self.sweeps_to_refresh = 0.0;
    }

    pub fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.scores);
        visit(std::slice::from_mut(&mut self.sweeps_to_refresh));
    }

    pub fn run(
        &mut self,
        f: Quadratic<'_>,
        blocks: &Blocks,
        g: &dyn Rgo,
        rng: &mut Random,
        x: &mut [f64],
    ) -> Result<()> {
        let Self {
            widths,
            noises,
            scores,
            sweeps_to_refresh,
            centre,
            drawn,
        } = self;
        if let Hessian::Design { design, .. } = f.hessian
            && *sweeps_to_refresh <= 0.0
        {
            multiply(design, x, scores);
            *sweeps_to_refresh = SWEEPS_BETWEEN_REFRESHES;
        }
        *sweeps_to_refresh -= 1.0;
        let gradient = |i: usize, x: &[f64], scores: &[f64]| match f.hessian {
            Hessian::Matrix(matrix) => column_dot(matrix, i, x) - f.linear[i],
            Hessian::Design {
                design,
                weight,
                ridge,
            } => {
                let product = column_dot(design, i, scores);
                prefetch_after_column(design, i);
                weight * product + ridge[i] * x[i] - f.linear[i]
            }
        };
        let set = |i: usize, value: f64, x: &mut [f64], scores: &mut [f64]| {
            if let Hessian::Design { design, .. } = f.hessian {
                column_axpy(design, i, value - x[i], scores);
            }
            x[i] = value;
        };
        let mut group = 0;
        for (block, (members, width)) in blocks.iter().zip(widths.iter()).enumerate() {
            if let &[i] = members {
                let value = g.draw_scalar(
                    block,
                    width,
                    x[i] - width.lambda * gradient(i, x, scores),
                    rng,
                )?;
                set(i, value, x, scores);
                continue;
            }
            let centre = &mut centre[..members.len()];
            let drawn = &mut drawn[..members.len()];
            for (centre, &i) in centre.iter_mut().zip(members) {
                *centre = x[i] - width.lambda * gradient(i, x, scores);
            }
            for k in 0..members.len() {
                axpy(rng.normal(), noises[group].column(k), centre);
            }
            g.draw_block(block, width, centre, rng, drawn)?;
            for (&value, &i) in drawn.iter().zip(members) {
                set(i, value, x, scores);
            }
            group += 1;
        }
        Ok(())
    }
}
