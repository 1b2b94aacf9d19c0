//! The kernel: the coefficients, then σ and λ given them, then σ and λ with them.

use super::carriage::{Carriage, Rider};
use super::design::Design;
use super::state::State;
use super::sweep::{Sweeper, Swept};
use crate::base::cost;
use crate::checks::rounding::Exposure;
use crate::law::{Context, Law, check_draw};
use crate::output::ChainReport;
use crate::updates::gaussian::rotated::{Proposal, Rotated};
use crate::updates::group::Group;
use crate::updates::scales::rescale::Rescale;
use crate::updates::update::{Acceptance, Change, Member, Update};
use csample_api::Result;
use csample_numeric::group::{Each, GROUP};
use csample_numeric::vector::axpy;

/// A cached residual is made afresh after this many steps, before rounding can add up.
const RESIDUAL_LIFE: f64 = 64.0;
/// Steps at fixed σ and λ, which bring a draw from the prior near the data.
const SETTLING_STEPS: usize = 10;

#[derive(Clone)]
pub struct LinearKernel {
    state: State,
    /// For block draws, in place of sweeps.
    block: Option<Proposal>,
    /// How the scales escape the coefficients' hold: by the first if there is a spectrum, or else by the second.
    carriage: Option<Carriage>,
    rescale: Option<Rescale>,
    position: Vec<f64>,
    gamma: Vec<f64>,
    /// Of the block draws; or beside sweeps, of the moves of the scales.
    acceptance: Acceptance,
}

type Chains<'a, 'w> = Group<'a, 'w, &'a mut LinearKernel>;

impl LinearKernel {
    /// From a state that is a draw from the prior.
    pub fn new(
        state: State,
        carriage: Option<Carriage>,
        rescale: Option<Rescale>,
        cx: &mut Context<'_>,
    ) -> Result<Self> {
        let block = match &state.model.design {
            Design::Rotated(rows) => Some(Proposal::new(rows, state.point().log_ratio.exp())),
            Design::Panels(..) => None,
        };
        let mut kernel = Self {
            position: vec![0.0; state.dim() + state.scales.priors.count()],
            gamma: vec![0.0; state.model.free.indices.len()],
            acceptance: Acceptance::default(),
            state,
            block,
            carriage,
            rescale,
        };
        for _ in 0..SETTLING_STEPS {
            step_coefficients(&mut Group::new(&mut kernel, &mut [], cx))?;
        }
        kernel.step(cx)?;
        Ok(kernel)
    }

    /// Draws the free coefficients, and writes the position.
    fn finish(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let state = &self.state;
        let (beta, unknowns) = self.position.split_at_mut(state.dim());
        beta.copy_from_slice(&state.beta[..beta.len()]);
        state
            .model
            .free
            .draw(1.0 / state.point().rho, beta, &mut self.gamma, cx.rng);
        state.scales.write(unknowns);
        check_draw(&self.position)
    }
}

/// Draws the mixing variances, and β given them.
fn step_coefficients(group: &mut Chains<'_, '_>) -> Result<()> {
    group.each(|chain, cx| chain.state.draw_variances(cx))?;
    let model = group.kernels[0].state.model.clone();
    group.spend(cost::oracle_draw(model.variances.len(), 0))?;
    match &model.design {
        Design::Panels(sweeper, _) => sweep(group, sweeper),
        Design::Rotated(rows) => draw_block(group, rows),
    }
}

fn sweep(group: &mut Chains<'_, '_>, sweeper: &Sweeper) -> Result<()> {
    let chains = group.kernels.iter_mut().zip(&mut group.streams);
    let swept = chains.map(|(chain, rng)| Swept {
        sigma: 1.0 / chain.state.point().rho,
        variances: &chain.state.moved,
        beta: &mut chain.state.beta,
        residual: &mut chain.state.residual,
        rng,
    });
    sweeper.sweep(&mut swept.collect::<Each<_>>());
    group.spend(2.0 * sweeper.panels.work)
}

fn draw_block(group: &mut Chains<'_, '_>, rows: &Rotated) -> Result<()> {
    for (chain, rng) in group.kernels.iter_mut().zip(&mut group.streams) {
        let (state, Some(block)) = (&chain.state, &mut chain.block) else {
            continue;
        };
        let point = state.point();
        block.conditioning.variances.copy_from_slice(&state.moved);
        block
            .conditioning
            .draw_from_prior(state.dim(), 1.0 / point.rho, rng);
        block.present_fit.copy_from_slice(&state.model.response);
        axpy(-1.0, &state.residual, &mut block.present_fit);
        block.begin(rows, 1.0 / point.rho, point.log_ratio.exp(), rng);
    }
    let blocks = group
        .kernels
        .iter_mut()
        .filter_map(|chain| chain.block.as_mut());
    rows.propose(&mut blocks.collect::<Each<_>>());
    for (chain, rng) in group.kernels.iter_mut().zip(&mut group.streams) {
        let (state, Some(block)) = (&mut chain.state, &mut chain.block) else {
            continue;
        };
        let is_accepted = rng.exponential() > block.energy_change;
        chain.acceptance.record(is_accepted);
        if is_accepted {
            std::mem::swap(&mut state.beta, &mut block.conditioning.draw);
            state.residual.copy_from_slice(&state.model.response);
            axpy(-1.0, &block.conditioning.fit, &mut state.residual);
        }
        group.watch.spend(block.work)?;
    }
    Ok(())
}

/// σ and λ with the coefficients.
fn move_scales(group: &mut Chains<'_, '_>) -> Result<()> {
    if group.kernels[0].carriage.is_some() {
        let outcomes = Carriage::move_scales(&mut group.parts(|chain| Rider {
            carriage: chain.carriage.as_mut().expect("forks of one kernel"),
            state: &mut chain.state,
        }))?;
        for (chain, is_accepted) in group.kernels.iter_mut().zip(outcomes) {
            if chain.block.is_none() {
                chain.acceptance.record(is_accepted);
            }
        }
        return Ok(());
    }
    group.each(|chain, cx| {
        let Some(rescale) = &mut chain.rescale else {
            return Ok(());
        };
        for _ in 0..rescale.walk.begin(cx.rng) {
            chain.acceptance.record(chain.state.rescale(rescale, cx)?);
        }
        Ok(())
    })?;
    Ok(())
}

impl Update for LinearKernel {
    fn describe(&self) -> Vec<String> {
        let scales = self.state.scales.priors.names().join(" and ");
        let coefficients = match self.block {
            None => "each penalised coefficient from its conditional",
            Some(_) => "all penalised coefficients from their Gaussian law",
        };
        let mut parts = vec!["the mixing precisions".to_owned(), coefficients.to_owned()];
        parts.extend((!scales.is_empty()).then(|| format!("{scales} given x")));
        parts.extend(
            self.carriage
                .as_ref()
                .map(|_| format!("{scales} with x carried along")),
        );
        parts.extend(
            self.rescale
                .as_ref()
                .map(|_| "lambda with x rescaled".to_owned()),
        );
        parts.extend((!self.gamma.is_empty()).then(|| "the unpenalised coefficients".to_owned()));
        parts
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.position
    }

    fn put(&mut self, x: &[f64]) {
        self.position.copy_from_slice(x);
        let state = &mut self.state;
        for (j, &variance) in state.model.variances.iter().enumerate() {
            state.beta[j] = if variance > 0.0 { x[j] } else { 0.0 };
        }
        state.scales.read(&x[state.model.variances.len()..]);
        state.make_residual();
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.step_with(&mut [], cx)
    }

    fn group_size(&self) -> usize {
        GROUP
    }

    fn step_with(&mut self, others: &mut [Member<'_>], cx: &mut Context<'_>) -> Result<()> {
        let group = &mut Group::new(self, others, cx);
        for chain in &mut group.kernels {
            chain.state.age += 1.0;
            if chain.state.age > RESIDUAL_LIFE {
                chain.state.renew_residual();
            }
        }
        step_coefficients(group)?;
        group.each(|chain, cx| chain.state.draw_scales(cx))?;
        move_scales(group)?;
        group.each(|chain, cx| chain.finish(cx))?;
        Ok(())
    }

    fn adapt(&mut self, _: &mut Context<'_>) -> Result<()> {
        if let (Some(block), Design::Rotated(rows)) = (&mut self.block, &self.state.model.design) {
            block.adapt(rows);
        }
        if let Some(carriage) = &mut self.carriage {
            carriage.adapt(&mut self.state);
        }
        Ok(())
    }

    fn freeze(&mut self) {
        self.state.drift = 0.0;
        self.acceptance = Acceptance::default();
        if let Some(rescale) = &mut self.rescale {
            rescale.walk.freeze();
        }
    }

    /// It holds tables of all of f and g.
    fn refresh(&mut self, _: Change, _: &mut Context<'_>) -> Result<bool> {
        Ok(false)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.position);
        visit(&mut self.state.beta);
        visit(&mut self.state.residual);
        visit(std::slice::from_mut(&mut self.state.age));
        self.state.scales.state(visit);
        self.acceptance.state(visit);
    }

    fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(std::slice::from_mut(&mut self.state.drift));
    }

    fn exposure(&self) -> Exposure {
        Exposure {
            drift: self.state.drift,
            ..Exposure::OF_CONDITIONALS
        }
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        if self.block.is_some() {
            return self.acceptance.report(law, report);
        }
        // Sweeps move the chain whatever the tests say, so a low rate is no failure.
        let Acceptance {
            accepted, proposed, ..
        } = self.acceptance;
        let share = if proposed > 0.0 {
            accepted / proposed
        } else {
            1.0
        };
        report.statistics.insert("acceptance", share);
        Ok(())
    }
}
