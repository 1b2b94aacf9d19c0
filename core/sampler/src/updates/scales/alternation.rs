//! A move of x, in turn with exact draws of σ and λ where those are unknown.

use super::conditionals::PenaltyTerms;
use crate::law::{Context, Law, Scales, Term, total_penalty};
use crate::output::ChainReport;
use crate::updates::moves::{Move, Rescaling, Weighted};
use crate::updates::update::{Acceptance, Change, Update};
use csample_api::{Ability, Result};
use csample_numeric::with_scratch;
use std::sync::Arc;

/// The random walk of log λ: its first and its longest step, and the best acceptance in one dimension.
const FIRST_STRIDE: f64 = 0.3;
const LONGEST_STRIDE: f64 = 3.0;
const TARGET_ACCEPTANCE: f64 = 0.44;

pub struct Alternation {
    mover: Box<dyn Move>,
    terms: Arc<[Term]>,
    scales: Option<Scales>,
    /// x, and then σ and λ.
    position: Vec<f64>,
    acceptance: Acceptance,
    stride: f64,
    /// Of the moves of λ with x, while their stride is being tuned.
    tuning: Option<Acceptance>,
    /// Whether g was flat when the move was built.
    is_flat: bool,
}

/// The law at these scales.
pub fn law_at<'a>(law: Law<'a>, terms: &'a [Term], scales: Option<&Scales>) -> Weighted<'a> {
    Weighted {
        weight: scales.map_or(1.0, |scales| scales.rho * scales.rho),
        factor: scales.map_or(1.0, |scales| scales.penalty_factor() * scales.unit()),
        ..Weighted::new(law, terms)
    }
}

impl Alternation {
    pub fn new(
        mover: Box<dyn Move>,
        terms: Arc<[Term]>,
        scales: Option<Scales>,
        x: &[f64],
        is_flat: bool,
    ) -> Self {
        let mut position = x.to_vec();
        if let Some(scales) = &scales {
            position.resize(x.len() + scales.priors.count(), 0.0);
            scales.write(&mut position[x.len()..]);
        }
        Self {
            mover,
            terms,
            scales,
            position,
            acceptance: Acceptance::default(),
            stride: FIRST_STRIDE,
            tuning: Some(Acceptance::default()),
            is_flat,
        }
    }

    fn rescale(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let weighted = law_at(cx.law, &self.terms, self.scales.as_ref());
        let Some(scales) = &mut self.scales else {
            return Ok(());
        };
        let Some(prior) = scales.priors.lambda else {
            return Ok(());
        };
        let log_change = self.stride * cx.rng.normal();
        let lambda = scales.lambda * log_change.exp();
        let log_ratio = log_change / scales.priors.degree();
        let rescaling = Rescaling {
            ratio: log_ratio.exp(),
            log_prior_ratio: scales.priors.penalised * log_ratio + prior.energy(scales.lambda)
                - prior.energy(lambda),
        };
        let x = &mut self.position[..cx.law.dim()];
        let Some(is_accepted) = self.mover.rescale(x, weighted, rescaling, cx)? else {
            return Ok(());
        };
        if is_accepted {
            scales.lambda = lambda;
        }
        if let Some(tuning) = &mut self.tuning {
            let excess = f64::from(is_accepted) - TARGET_ACCEPTANCE;
            self.stride = (self.stride * (tuning.gain() * excess).exp()).min(LONGEST_STRIDE);
            tuning.record(is_accepted);
        }
        Ok(())
    }

    fn draw_scales(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let Some(scales) = &mut self.scales else {
            return Ok(());
        };
        let law = cx.law;
        let (x, unknowns) = self.position.split_at_mut(law.dim());
        let mut penalty = 0.0;
        if scales.priors.penalised > 0.0 {
            penalty += total_penalty(&self.terms, x)?;
            penalty += if self.is_flat { 0.0 } else { law.g.value(x)? };
        }
        if let Some(noise) = scales.priors.noise {
            let value = with_scratch(x.len(), |gradient| law.evaluate(x, gradient))?;
            let terms = PenaltyTerms {
                first: penalty,
                second: 0.0,
            };
            scales.draw_rho(noise, 2.0 * (value + noise.prior.scale), terms, cx.rng);
        }
        scales.draw_lambda(penalty, cx.rng);
        scales.check()?;
        scales.write(unknowns);
        cx.spend(law.evaluation_work())
    }
}

impl Update for Alternation {
    fn fork(&self) -> Box<dyn Update> {
        Box::new(Self {
            mover: self.mover.fork(),
            terms: self.terms.clone(),
            scales: self.scales.clone(),
            position: self.position.clone(),
            ..*self
        })
    }

    fn position(&self) -> &[f64] {
        &self.position
    }

    fn put(&mut self, x: &[f64]) {
        self.position[..x.len()].copy_from_slice(x);
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let (x, unknowns) = self.position.split_at_mut(cx.law.dim());
        if let Some(scales) = &mut self.scales {
            scales.read(unknowns);
        }
        let weighted = law_at(cx.law, &self.terms, self.scales.as_ref());
        if let Some(is_accepted) = self.mover.apply(x, weighted, cx)? {
            self.acceptance.record(is_accepted);
        }
        self.rescale(cx)?;
        self.draw_scales(cx)
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let weighted = law_at(cx.law, &self.terms, self.scales.as_ref());
        self.tuning = Some(Acceptance::default());
        self.mover.adapt(&self.position[..cx.law.dim()], weighted)
    }

    fn freeze(&mut self) {
        self.mover.freeze();
        self.tuning = None;
        self.acceptance = Acceptance::default();
    }

    /// A move reads f's linear term and a flat g's bounds afresh. It has tables of all else.
    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        if let Some(scales) = &self.scales {
            return Err(scales.refuse_change());
        }
        Ok(match change {
            Change::Linear => true,
            Change::Rgo => {
                self.is_flat && cx.law.g.has(Ability::Flat) && !self.mover.knows_bounds()
            }
            Change::Potential => false,
        })
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.position);
        self.acceptance.state(visit);
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        match self.acceptance.proposed > 0.0 {
            true => self.acceptance.report(law, report),
            false => Ok(()),
        }
    }
}
