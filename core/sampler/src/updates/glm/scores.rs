//! The kernel on cached scores: the mixing precisions; the coefficients together, one by one, or both; and then λ.

use super::coordinate::{Coordinatewise, step_work};
use super::fit::{Fit, Likelihood, ridge_energy};
use super::laplace::Laplace;
use super::sites::{SiteStatistics, Sites};
use crate::base::cost;
use crate::law::zero_density;
use crate::law::{Context, Law, ScaledRgo, Scales, check_draw};
use crate::output::ChainReport;
use crate::updates::scales::conditionals::Residual;
use crate::updates::scales::rescale::Rescale;
use crate::updates::update::{Change, Update};
use csample_api::{Ability, Random, Result, Rgo, Width};
use csample_numeric::vector::{axpy, dot};
use std::sync::Arc;

/// Cached scores are made afresh after this many steps, before rounding can add up.
const SCORES_LIFE: f64 = 64.0;
/// λ needs no move of its own while the prior holds under this share of the coefficients.
const MIN_PRIOR_SHARE: f64 = 0.35;

/// What all chains share.
pub struct Model {
    /// Of each coefficient under g; 0 where it is flat.
    pub variances: Vec<f64>,
    /// Each coefficient's block, if g is no scale mixture, so that its oracle must make the proposals.
    pub oracle_blocks: Option<Vec<usize>>,
    /// The coefficients that a sweep visits, and the sweeps in a step.
    pub batches: Vec<Vec<usize>>,
    pub sweeps: usize,
}

#[derive(Clone)]
pub struct ScoresKernel {
    model: Arc<Model>,
    /// These follow a scale of f's own, which differs between chains.
    likelihood: Likelihood,
    ridge: Vec<f64>,
    scales: Scales,
    fit: Fit,
    /// The steps since the scores were made.
    age: f64,
    position: Vec<f64>,
    precisions: Vec<f64>,
    laplace: Option<Laplace>,
    coordinates: Coordinatewise,
    rescale: Option<Rescale>,
    /// How far the intercept falls as each coefficient is rescaled, so that the weighted mean score stays.
    column_means: Arc<[f64]>,
    moved: Fit,
    /// Only in warm-up.
    tuning: Option<(Arc<Sites>, SiteStatistics)>,
}

impl ScoresKernel {
    pub fn new(
        model: Model,
        likelihood: Likelihood,
        fit: Fit,
        scales: Scales,
        has_laplace: bool,
        cx: &mut Context<'_>,
    ) -> Result<Self> {
        let dim = fit.beta.len();
        let sites = Sites::at(&likelihood, &fit)?;
        let curvatures = likelihood.columns.squares(&sites.curvatures);
        let laplace = has_laplace.then(|| Laplace::new(&likelihood, sites.clone(), &fit, cx));
        let mut kernel = Self {
            position: vec![0.0; dim + scales.priors.count()],
            precisions: vec![0.0; dim],
            laplace: laplace.transpose()?,
            coordinates: Coordinatewise::new(fit.scores.len(), &curvatures),
            rescale: None,
            column_means: Arc::default(),
            moved: fit.clone(),
            tuning: None,
            age: 0.0,
            model: Arc::new(model),
            ridge: cx
                .law
                .predictor()
                .map_or(vec![0.0; dim], |predictor| predictor.ridge.to_vec()),
            likelihood,
            scales,
            fit,
        };
        kernel.tune_to(sites);
        kernel.write_position();
        Ok(kernel)
    }

    fn tune_to(&mut self, sites: Sites) {
        let columns = &self.likelihood.columns;
        let curvatures = columns.squares(&sites.curvatures);
        if self.scales.priors.lambda().is_some() {
            let rescale = Rescale::new(&self.scales, &self.model.variances, &curvatures);
            let is_needed = rescale.total_share > MIN_PRIOR_SHARE * self.scales.priors.penalised;
            self.rescale = is_needed.then_some(rescale);
        }
        if let Some(intercept) = columns.intercept {
            let mut totals = vec![0.0; curvatures.len()];
            columns.transpose_multiply(&sites.curvatures, &mut totals);
            self.column_means = totals
                .iter()
                .map(|total| total / totals[intercept])
                .collect();
        }
        self.coordinates.proposals.adapt(&curvatures);
        self.tuning = Some((Arc::new(sites), SiteStatistics::new(&self.fit)));
    }

    fn write_position(&mut self) {
        let (beta, unknowns) = self.position.split_at_mut(self.fit.beta.len());
        beta.copy_from_slice(&self.fit.beta);
        self.likelihood.columns.shift_intercept(-1.0, beta);
        self.scales.write(unknowns);
    }

    /// The prior's precisions given β: the mixing precisions, and the ridge.
    fn draw_precisions(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let g = ScaledRgo {
            g: cx.law.g,
            factor: self.scales.penalty_factor(),
        };
        self.precisions.fill(0.0);
        if !g.has(Ability::Flat) {
            g.draw_precisions(&self.fit.beta, cx.rng, &mut self.precisions)?;
        }
        axpy(1.0, &self.ridge, &mut self.precisions);
        cx.spend(cost::oracle_draw(self.precisions.len(), 0))
    }

    /// Moves the coefficients at the present λ.
    pub fn step_coefficients(&mut self, cx: &mut Context<'_>) -> Result<()> {
        if self.laplace.is_some() {
            self.draw_precisions(cx)?;
        }
        if let Some(laplace) = &mut self.laplace {
            let add_prior = |mut matrix: faer::MatMut<'_, f64>| {
                for (j, precision) in self.precisions.iter().enumerate() {
                    matrix[(j, j)] += precision;
                }
            };
            let prior_energy = |beta: &[f64]| ridge_energy(&self.precisions, beta);
            let likelihood = &self.likelihood;
            laplace.step(likelihood, add_prior, prior_energy, &mut self.fit, cx)?;
        }
        if self.model.batches.is_empty() {
            return Ok(());
        }
        self.coordinates.load(&self.likelihood, &self.fit)?;
        for _ in 0..self.model.sweeps {
            self.sweep(cx)?;
        }
        self.coordinates.store(&self.likelihood, &mut self.fit)?;
        cx.spend(2.0 * self.likelihood.loss_work(self.fit.scores.len()))
    }

    fn sweep(&mut self, cx: &mut Context<'_>) -> Result<()> {
        if self.model.oracle_blocks.is_none() {
            self.draw_precisions(cx)?;
        }
        let Model {
            oracle_blocks,
            batches,
            ..
        } = &*self.model;
        let (likelihood, ridge) = (&self.likelihood, &self.ridge);
        let g = ScaledRgo {
            g: cx.law.g,
            factor: self.scales.penalty_factor(),
        };
        let beta = &mut self.fit.beta;
        for batch in batches {
            if let Some(blocks) = oracle_blocks {
                let oracle = |j: usize, width: &Width, centre, rng: &mut Random| {
                    g.draw_scalar(blocks[j], width, centre, rng)
                };
                self.coordinates
                    .step_by_oracle(likelihood, batch, ridge, oracle, beta, cx.rng)?;
            } else {
                self.coordinates
                    .step(likelihood, batch, &self.precisions, beta, cx.rng)?;
            }
            cx.spend(batch.iter().map(|&j| step_work(likelihood, j)).sum())?;
        }
        Ok(())
    }

    /// Given the coefficients, and then with them.
    fn move_lambda(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.scales
            .draw(cx.law, &self.fit.beta, || Ok(Residual::default()), cx.rng)?;
        let tries = self
            .rescale
            .as_mut()
            .map_or(0, |rescale| rescale.walk.begin(cx.rng));
        for _ in 0..tries {
            self.rescale(cx)?;
        }
        self.scales.check()
    }

    fn rescale(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let Some(rescale) = &mut self.rescale else {
            return Ok(());
        };
        let (likelihood, ridge) = (&self.likelihood, &self.ridge);
        let Some(proposal) = rescale.propose(
            &self.scales,
            cx.law,
            &self.fit.beta,
            &mut self.moved.beta,
            cx.rng,
        )?
        else {
            return Ok(());
        };
        if let Some(intercept) = likelihood.columns.intercept {
            let shift =
                dot(&self.column_means, &self.moved.beta) - dot(&self.column_means, &self.fit.beta);
            self.moved.beta[intercept] -= shift;
        }
        self.moved.update(likelihood)?;
        let energy = |fit: &Fit| fit.loss + ridge_energy(ridge, &fit.beta);
        if rescale.walk.accepts(
            proposal.log_ratio,
            energy(&self.moved) - energy(&self.fit),
            cx.rng,
        ) {
            std::mem::swap(&mut self.fit, &mut self.moved);
            self.scales.set_lambda(proposal.lambda);
        }
        cx.spend(likelihood.work())
    }
}

impl Update for ScoresKernel {
    fn describe(&self) -> Vec<String> {
        let parts = [
            self.model
                .oracle_blocks
                .is_none()
                .then_some("the mixing precisions"),
            self.laplace
                .as_ref()
                .map(|_| "x by Hamiltonian motion about the Laplace approximation"),
            self.model
                .batches
                .first()
                .map(|_| "single coefficients by Metropolis steps"),
            self.scales.priors.lambda().map(|_| "lambda given x"),
            self.rescale.as_ref().map(|_| "lambda with x rescaled"),
        ];
        parts.into_iter().flatten().map(str::to_owned).collect()
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.position
    }

    fn put(&mut self, x: &[f64]) {
        self.position.copy_from_slice(x);
        let (beta, unknowns) = x.split_at(self.fit.beta.len());
        self.fit.beta.copy_from_slice(beta);
        self.likelihood
            .columns
            .shift_intercept(1.0, &mut self.fit.beta);
        self.scales.read(unknowns);
        self.age = SCORES_LIFE;
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.age += 1.0;
        if self.age > SCORES_LIFE {
            self.fit.update(&self.likelihood)?;
            self.age = 0.0;
            if !self.fit.loss.is_finite() {
                return Err(zero_density(&self.position));
            }
        }
        self.step_coefficients(cx)?;
        if self.scales.priors.lambda().is_some() {
            self.move_lambda(cx)?;
        }
        if let Some((_, window)) = &mut self.tuning {
            window.record(&self.fit);
        }
        self.write_position();
        check_draw(&self.position)
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let Some(sites) = self
            .tuning
            .as_ref()
            .and_then(|(earlier, window)| window.sites(earlier))
        else {
            return Ok(());
        };
        if let Some(laplace) = &mut self.laplace {
            laplace.set_sites(&self.likelihood, sites.clone(), cx)?;
        }
        self.tune_to(sites);
        Ok(())
    }

    fn freeze(&mut self) {
        self.tuning = None;
        self.coordinates.acceptance = Default::default();
        self.coordinates.proposals.freeze();
        if let Some(laplace) = &mut self.laplace {
            laplace.freeze();
        }
        if let Some(rescale) = &mut self.rescale {
            rescale.walk.freeze();
        }
    }

    /// It follows a new scale of the loss, but holds tables of all else in f and g.
    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        if let Some(predictor) = cx
            .law
            .predictor()
            .filter(|predictor| change == Change::Linear && predictor.loss.scale().is_some())
        {
            self.ridge.copy_from_slice(predictor.ridge);
            self.likelihood.loss = predictor.loss;
            self.age = SCORES_LIFE;
            return Ok(true);
        }
        Ok(false)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.position);
        visit(std::slice::from_mut(&mut self.age));
        self.fit.state(visit);
        self.scales.state(visit);
        self.coordinates.acceptance.state(visit);
        if let Some(laplace) = &mut self.laplace {
            laplace.transitions.acceptance.state(visit);
        }
    }

    fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        if let Some(laplace) = &mut self.laplace {
            laplace.transitions.tallies(visit);
        }
    }

    fn divergences(&self) -> f64 {
        self.laplace
            .as_ref()
            .map_or(0.0, |laplace| laplace.transitions.divergent)
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        match &self.laplace {
            Some(laplace) => laplace.transitions.report(law, report),
            None => self.coordinates.acceptance.report(law, report),
        }
    }
}
