//! The update, with the block draw that suits the precision.

use super::block::{Draw, GaussianBlock, Turn, quadratic, wide_rows};
use super::dense::DenseBlock;
use super::mixing::{Mixing, Stack};
use super::small::{self, SmallBlock};
use super::wide::WideBlock;
use crate::base::cost::Forecast;
use crate::checks::rounding::Exposure;
use crate::law::{Context, Law, check_draw, refusal};
use crate::output::ChainReport;
use crate::updates::coordinate::sweep::Scan;
use crate::updates::group::Group;
use crate::updates::update::{Acceptance, Change, Member, Rescaling, Update};
use csample_api::{Ability, Random, Result};
use std::sync::Arc;

/// The largest dense matrix that a step may factorise.
const LARGEST: usize = 4000;
/// Precisions have a long tail, which would overflow from a typical one beyond this.
const MAX_PRECISION: f64 = 1e280;

#[derive(Clone)]
pub struct Mixture<B> {
    x: Vec<f64>,
    mixing: Mixing,
    block: B,
    /// Follows a block draw that walls have cut short or that was singular, since a sweep minds neither.
    scan: Option<Scan>,
    acceptance: Acceptance,
}

/// The least work that a step could take under g alone, or the reason that it cannot run.
pub fn forecast(law: Law<'_>) -> Result<Forecast> {
    let hessian = quadratic(law)?.hessian;
    if !law.g.has(Ability::ScaleMixture) || law.constraints.is_some() {
        return Err(refusal(
            "scale-mixture",
            "needs g's `scale_mixture` ability, and no bounds or constraints",
        ));
    }
    let rows = wide_rows(hessian);
    if rows.unwrap_or(law.dim()) > LARGEST {
        return Err(refusal(
            "scale-mixture",
            &format!("would factorise a matrix of more than {LARGEST} rows at every step"),
        ));
    }
    Ok(match law.dim() {
        dim @ ..=small::LARGEST if rows.is_none() => Forecast::small_mixture(dim),
        dim => Forecast::scale_mixture(rows, dim),
    })
}

/// For a law that passes [`forecast`]. `x` is near its mass.
pub fn of_g(law: Law<'_>, x: &[f64]) -> Result<Box<dyn Update>> {
    let hessian = quadratic(law)?.hessian;
    let mut precisions = vec![0.0; x.len()];
    law.g
        .draw_precisions(x, &mut Random::new(0, 0), &mut precisions)?;
    if precisions
        .iter()
        .any(|&precision| precision > MAX_PRECISION)
    {
        return Err(refusal(
            "scale-mixture",
            "would overflow under so strong a penalty; rescale x",
        ));
    }
    let stack = Arc::new(Stack::new(law, true)?);
    let mut update: Box<dyn Update> = match wide_rows(hessian) {
        Some(_) => Box::new(Mixture::new(WideBlock::new(law, x)?, None, stack)),
        None if law.dim() <= small::LARGEST => {
            Box::new(Mixture::new(SmallBlock::new(law, x)?, None, stack))
        }
        None => Box::new(Mixture::new(DenseBlock::new(law, x)?, None, stack)),
    };
    update.put(x);
    Ok(update)
}

impl<B> Mixture<B> {
    pub fn new(block: B, scan: Option<Scan>, stack: Arc<Stack>) -> Self {
        Self {
            x: vec![0.0; stack.matrix.shape().1],
            mixing: Mixing::new(stack),
            block,
            scan,
            acceptance: Acceptance::default(),
        }
    }

    fn finish(&mut self, draw: Draw, cx: &mut Context<'_>) -> Result<()> {
        match &mut self.scan {
            Some(scan) if draw == Draw::Singular || cx.law.walls().is_some() => {
                scan.run(&mut self.x, &mut self.mixing, cx)?
            }
            _ => self.acceptance.record(draw == Draw::Accepted),
        }
        check_draw(&self.x)
    }
}

impl<B: GaussianBlock> Update for Mixture<B> {
    fn describe(&self) -> Vec<String> {
        self.mixing
            .describe()
            .chain([format!(
                "all of x from its Gaussian law, {}",
                self.block.describe()
            )])
            .collect()
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.x
    }

    fn put(&mut self, x: &[f64]) {
        self.x.copy_from_slice(x);
        self.block.place(x);
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.step_with(&mut [], cx)
    }

    fn group_size(&self) -> usize {
        self.block.group_size()
    }

    fn step_with(&mut self, others: &mut [Member<'_>], cx: &mut Context<'_>) -> Result<()> {
        let group = &mut Group::new(self, others, cx);
        group.each(|chain, cx| chain.mixing.draw(&chain.x, cx))?;
        let draws = B::draw(&mut group.parts(|chain| Turn {
            block: &mut chain.block,
            x: &mut chain.x,
            mixing: &mut chain.mixing,
        }))?;
        group.each_with(draws, |chain, draw, cx| chain.finish(draw, cx))?;
        Ok(())
    }

    fn rescale(&mut self, rescaling: Rescaling, cx: &mut Context<'_>) -> Result<Option<bool>> {
        self.block
            .rescale(&mut self.x, rescaling, &mut self.mixing, cx)
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.scan.iter_mut().for_each(Scan::adapt);
        self.block.adapt(&self.x, cx.law)
    }

    fn freeze(&mut self) {
        self.acceptance = Acceptance::default();
        self.scan.iter_mut().for_each(Scan::freeze);
        self.block.freeze();
    }

    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        let law = cx.law;
        if change != Change::Linear && !self.mixing.stack.serves(law, true) {
            // g alone may have moved its centre.
            if self.scan.is_some() || forecast(law).is_err() {
                return Ok(false);
            }
            self.mixing = Mixing::new(Arc::new(Stack::new(law, true)?));
        }
        let is_taken_up = change == Change::Rgo || self.block.refresh(change, &self.x, law)?;
        if change == Change::Potential {
            self.block.place(&self.x);
        }
        Ok(is_taken_up)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.x);
        self.block.state(visit);
        self.acceptance.state(visit);
    }

    fn exposure(&self) -> Exposure {
        Exposure {
            inflation: self.block.inflation(),
            ..Exposure::OF_CONDITIONALS
        }
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        match self.scan {
            Some(_) if self.acceptance.proposed == 0.0 => Ok(()),
            _ => self.acceptance.report(law, report),
        }
    }
}
