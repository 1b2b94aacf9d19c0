//! A sweep of single coordinates under a dense Q, which reads only the lower triangle, and reads it once.
//!
//! Coordinate i is centred at (bᵢ − Σⱼ≠ᵢ Qᵢⱼ·xⱼ)/Qᵢᵢ. The coordinates go in panels of eight. The part of Q
//! under a panel serves twice while it is in the cache: before the draws it gives the terms of the later
//! coordinates, and after them it passes the new values on. Nothing is carried from sweep to sweep,
//! so rounding cannot build up.

use super::majorant::conditional_width;
use crate::base::cost;
use csample_api::{Dense, Random, Result, Rgo, Width};
use csample_numeric::vector::{Buffer, LINE, Tiled, panel_axpy, panel_dot};
use std::sync::Arc;

#[derive(Clone)]
pub struct DenseSweep {
    /// −Q under the diagonal.
    couplings: Arc<Tiled>,
    widths: Arc<[Width]>,
    /// bᵢ − Σ Qᵢⱼ·xⱼ over the panels drawn so far.
    residual: Buffer,
}

impl DenseSweep {
    pub fn new(matrix: &Dense) -> Self {
        let dim = matrix.shape().0;
        Self {
            couplings: Arc::new(Tiled::lower(dim, |i, j| {
                if i > j { -matrix.column(j)[i] } else { 0.0 }
            })),
            widths: (0..dim)
                .map(|i| conditional_width(matrix.column(i)[i]))
                .collect(),
            residual: Buffer::zeros(dim),
        }
    }

    pub fn work(&self) -> f64 {
        cost::dense_sweep(self.couplings.size(), self.residual.len())
    }

    /// `x` is padded.
    pub fn run(
        &mut self,
        linear: &[f64],
        g: &dyn Rgo,
        rng: &mut Random,
        x: &mut [f64],
    ) -> Result<()> {
        self.residual[..linear.len()].copy_from_slice(linear);
        for (panel, widths) in self.widths.chunks(LINE).enumerate() {
            let first = panel * LINE;
            let tiles = self.couplings.panel(panel);
            let mut residual = panel_dot(tiles, &x[first..]);
            for (residual, earlier) in residual.iter_mut().zip(&self.residual[first..]) {
                *residual += earlier;
            }
            let mut drawn = [0.0; LINE];
            for k in 0..LINE {
                let Some(width) = widths.get(k) else { break };
                drawn[k] = g.draw_scalar(first + k, width, width.lambda * residual[k], rng)?;
                for later in k + 1..LINE {
                    residual[later] += tiles[0][k][later] * drawn[k];
                }
            }
            x[first..first + LINE].copy_from_slice(&drawn);
            if tiles.len() > 1 {
                panel_axpy(&tiles[1..], &drawn, &mut self.residual[first + LINE..]);
            }
        }
        Ok(())
    }
}
