//! The kernel, which picks the sweep that suits Q.

use super::blockwise::BlockwiseSweep;
use super::dense::DenseSweep;
use crate::checks::rounding::Exposure;
use crate::law::{Context, Law, check_draw, refusal};
use crate::updates::update::{Change, Update};
use csample_api::{Blocks, Hessian, Matrix, Quadratic, Result};
use csample_numeric::vector::Buffer;

/// A block's step needs a dense factor of its size.
const LARGEST_BLOCK: usize = 2000;

#[derive(Clone)]
pub struct Gibbs {
    x: Buffer,
    dim: usize,
    sweep: Sweep,
    sweep_work: f64,
}

#[derive(Clone)]
enum Sweep {
    Dense(DenseSweep),
    Blockwise(BlockwiseSweep),
}

/// f's coefficients and g's blocks, or the reason that `gibbs` cannot run.
fn requirements(law: Law<'_>) -> Result<(Quadratic<'_>, &Blocks)> {
    let quadratic = law
        .f
        .quadratic()
        .ok_or_else(|| refusal("gibbs", "needs a quadratic f"))?;
    law.require_oracle("gibbs")?;
    let blocks = law
        .g
        .blocks()
        .ok_or_else(|| refusal("gibbs", "needs the `blocks` ability, which g lacks"))?;
    Ok((quadratic, blocks))
}

/// [`requirements`], with the limits that need checking only once.
pub fn check(law: Law<'_>) -> Result<()> {
    if law.constraints.is_some() {
        return Err(refusal("gibbs", "takes no linear constraints"));
    }
    if requirements(law)?.1.largest() > LARGEST_BLOCK {
        return Err(refusal(
            "gibbs",
            &format!("takes blocks of at most {LARGEST_BLOCK} coordinates"),
        ));
    }
    Ok(())
}

impl Gibbs {
    pub fn new(law: Law<'_>) -> Result<Self> {
        check(law)?;
        let (quadratic, blocks) = requirements(law)?;
        let sweep = match quadratic.hessian {
            Hessian::Matrix(Matrix::Dense(matrix)) if blocks.is_coordinatewise() => {
                Sweep::Dense(DenseSweep::new(matrix))
            }
            hessian => Sweep::Blockwise(BlockwiseSweep::new(hessian, blocks)?),
        };
        let products = match &sweep {
            Sweep::Dense(sweep) => sweep.work(),
            Sweep::Blockwise(_) => BlockwiseSweep::work(quadratic.hessian),
        };
        Ok(Self {
            x: Buffer::zeros(law.dim()),
            dim: law.dim(),
            sweep,
            sweep_work: products + law.draw_work(),
        })
    }
}

impl Update for Gibbs {
    fn describe(&self) -> Vec<String> {
        vec!["each block of x from its conditional, by g's oracle".to_owned()]
    }

    fn exposure(&self) -> Exposure {
        Exposure::OF_CONDITIONALS
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.x[..self.dim]
    }

    fn put(&mut self, x: &[f64]) {
        self.x[..self.dim].copy_from_slice(x);
        if let Sweep::Blockwise(sweep) = &mut self.sweep {
            sweep.forget();
        }
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let (quadratic, blocks) = requirements(cx.law)?;
        match &mut self.sweep {
            Sweep::Dense(sweep) => sweep.run(quadratic.linear, cx.law.g, cx.rng, &mut self.x)?,
            Sweep::Blockwise(sweep) => {
                sweep.run(quadratic, blocks, cx.law.g, cx.rng, &mut self.x[..self.dim])?
            }
        }
        check_draw(&self.x)?;
        cx.spend(self.sweep_work)
    }

    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        if change == Change::Potential {
            if check(cx.law).is_err() {
                return Ok(false);
            }
            let fresh = Self::new(cx.law)?;
            self.sweep = fresh.sweep;
            self.sweep_work = fresh.sweep_work;
        }
        Ok(true)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.x[..self.dim]);
        if let Sweep::Blockwise(sweep) = &mut self.sweep {
            sweep.state(visit);
        }
    }
}
