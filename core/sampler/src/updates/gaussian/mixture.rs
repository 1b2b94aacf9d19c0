//! The update, with the block draw that suits the precision.

use super::block::{Draw, GaussianBlock, quadratic, wide_rows};
use super::dense::DenseBlock;
use super::mixing::{Mixing, Stack};
use super::wide::WideBlock;
use crate::base::cost::Forecast;
use crate::checks::rounding::Exposure;
use crate::law::{Context, Law, check_draw, refusal};
use crate::output::ChainReport;
use crate::updates::coordinate::sweep::Scan;
use crate::updates::update::{Acceptance, Change, Rescaling, Update};
use csample_api::{Ability, Result};
use std::sync::Arc;

/// The largest dense matrix that a step may factorise.
const LARGEST: usize = 4000;

pub struct Mixture {
    x: Vec<f64>,
    mixing: Mixing,
    block: Box<dyn GaussianBlock>,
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
    Ok(Forecast::scale_mixture(rows, law.dim()))
}

impl Mixture {
    pub fn new(block: Box<dyn GaussianBlock>, scan: Option<Scan>, stack: Arc<Stack>) -> Self {
        Self {
            x: vec![0.0; stack.matrix.shape().1],
            mixing: Mixing::new(stack),
            block,
            scan,
            acceptance: Acceptance::default(),
        }
    }

    /// For a law that passes [`forecast`]. `x` is near its mass.
    pub fn of_g(law: Law<'_>, x: &[f64]) -> Result<Self> {
        let hessian = quadratic(law)?.hessian;
        let block: Box<dyn GaussianBlock> = match wide_rows(hessian) {
            Some(_) => Box::new(WideBlock::new(law, x)?),
            None => Box::new(DenseBlock::new(hessian)),
        };
        let mut update = Self::new(block, None, Arc::new(Stack::new(law, true)?));
        update.put(x);
        Ok(update)
    }
}

impl Update for Mixture {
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
        Box::new(Self {
            x: self.x.clone(),
            mixing: self.mixing.clone(),
            block: self.block.fork(),
            scan: self.scan.clone(),
            ..*self
        })
    }

    fn position(&self) -> &[f64] {
        &self.x
    }

    fn put(&mut self, x: &[f64]) {
        self.x.copy_from_slice(x);
        self.block.place(x);
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.mixing.draw(&self.x, cx)?;
        let draw = self.block.draw(&mut self.x, &mut self.mixing, cx)?;
        match &mut self.scan {
            Some(scan) if draw == Draw::Singular || cx.law.walls().is_some() => {
                scan.run(&mut self.x, &mut self.mixing, cx)?
            }
            _ => self.acceptance.record(draw == Draw::Accepted),
        }
        check_draw(&self.x)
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
        let is_taken_up = change == Change::Rgo || self.block.refresh(change, law)?;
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
        Exposure::OF_CONDITIONALS
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        match self.scan {
            Some(_) if self.acceptance.proposed == 0.0 => Ok(()),
            _ => self.acceptance.report(law, report),
        }
    }
}
