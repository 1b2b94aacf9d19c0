//! Exact, independent draws from a Gaussian within bounds and inequalities, by minimax tilting (Botev 2017).

use crate::checks::rounding::Exposure;
use crate::law::normal::BoxedNormal;
use crate::law::{Context, Law, refusal};
use crate::output::ChainReport;
use crate::updates::update::{Acceptance, Change, Update};
use csample_api::{ErrorKind, Result};
use csample_normal::Sampler;
use csample_numeric::vector::LINE;
use std::sync::Arc;

/// The method is refused if a usual run, of this many draws, would be hopeless.
const USUAL_DRAWS: usize = 4000;

#[derive(Clone)]
pub struct Tilting {
    sampler: Arc<Sampler>,
    x: Vec<f64>,
    /// The length of x with the rows' values.
    size: usize,
    /// The accepted proposals of the last block, and how many of them are still to be used.
    ready: Vec<f64>,
    left: f64,
    /// The proposals in a block. They are few if a host keeps changing the law.
    block: usize,
    acceptance: Acceptance,
}

impl Tilting {
    pub fn new(x: &[f64], cx: &mut Context<'_>) -> Result<Self> {
        let normal = BoxedNormal::new(cx.law)?;
        let watch = &mut cx.watch;
        let sampler = match Sampler::new(normal.law(), &normal.region, cx.rng, &mut |work| {
            watch.spend(work)
        }) {
            Err(error) if error.kind() == ErrorKind::Invalid => None,
            sampler => sampler?,
        };
        let sampler = sampler
            .ok_or_else(|| refusal("tilting", "finds the precision too near to singular"))?;
        if let Some(reason) = sampler.hopelessness(USUAL_DRAWS) {
            return Err(refusal("tilting", &format!("gives up: {reason}")));
        }
        let size = normal.region.mean.len();
        Ok(Self {
            sampler: Arc::new(sampler),
            x: x.to_vec(),
            size,
            ready: vec![0.0; Sampler::BLOCK * size],
            left: 0.0,
            block: Sampler::BLOCK,
            acceptance: Acceptance::default(),
        })
    }

    pub fn sampler(&self) -> &Sampler {
        &self.sampler
    }
}

impl Update for Tilting {
    fn describe(&self) -> Vec<String> {
        vec!["x by rejection under a minimax tilt".to_owned()]
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(Self {
            left: 0.0,
            ..self.clone()
        })
    }

    fn position(&self) -> &[f64] {
        &self.x
    }

    fn put(&mut self, x: &[f64]) {
        self.x.copy_from_slice(x);
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let mut wait = 0;
        loop {
            while self.left < 1.0 {
                self.sampler.check_wait(wait)?;
                self.left = self.sampler.block(self.block, cx.rng, &mut self.ready) as f64;
                wait += self.block;
                self.acceptance.proposed += self.block as f64;
                self.acceptance.accepted += self.left;
                cx.spend(self.block as f64 * self.sampler.proposal_work())?;
            }
            self.left = self.left.min(Sampler::BLOCK as f64) - 1.0;
            let x = &self.ready[self.left as usize * self.size..][..self.x.len()];
            // A row's value and the coordinates are rounded apart.
            if cx
                .law
                .constraints
                .is_none_or(|constraints| constraints.contains(x))
            {
                self.x.copy_from_slice(x);
                return Ok(());
            }
        }
    }

    fn freeze(&mut self) {
        self.acceptance = Acceptance::default();
    }

    fn refresh(&mut self, _: Change, cx: &mut Context<'_>) -> Result<bool> {
        *self = Self {
            acceptance: self.acceptance,
            block: LINE,
            ..Self::new(&self.x, cx)?
        };
        Ok(true)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.x);
        visit(&mut self.ready);
        visit(std::slice::from_mut(&mut self.left));
        self.acceptance.state(visit);
    }

    fn exposure(&self) -> Exposure {
        Exposure::OF_CONDITIONALS
    }

    fn report(&self, _: Law<'_>, report: &mut ChainReport) -> Result<()> {
        report.statistics.insert(
            "acceptance",
            self.acceptance.accepted / self.acceptance.proposed.max(1.0),
        );
        Ok(())
    }
}
