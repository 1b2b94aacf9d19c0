//! The kernel on cached scores: the mixing precisions; the coefficients together, one by one, or both; and then λ.

use super::coordinate::Coordinates;
use super::fit::{Fit, Likelihood, ridge_energy};
use super::laplace::Laplace;
use super::sites::{Sites, Window};
use crate::base::cost;
use crate::hyper::{ScaledRgo, Scales};
use crate::kernels::{Change, Kernel, zero_density};
use crate::output::ChainReport;
use crate::regression::rescale::Rescale;
use crate::target::{Context, Target, check_draw};
use csample_api::{Ability, Result, Rgo};
use csample_numeric::vector::{axpy, dot};
use std::sync::Arc;

/// Cached scores are made afresh after this many steps, before rounding can add up.
const SCORES_LIFE: f64 = 64.0;
/// λ needs no move of its own while the data hold more of the coefficients than the prior does.
const LEAST_PRIOR_SHARE: f64 = 0.5;

/// What all chains share.
pub struct Model {
    pub likelihood: Likelihood,
    pub ridge: Vec<f64>,
    /// Of each coefficient under g; 0 where it is flat.
    pub variances: Vec<f64>,
    /// Whether g is flat or a scale mixture. Otherwise its oracle makes the proposals.
    pub is_mixture: bool,
    /// The coefficients that a sweep visits.
    pub swept: Vec<usize>,
}

#[derive(Clone)]
pub struct ScoresKernel {
    model: Arc<Model>,
    scales: Scales,
    fit: Fit,
    /// The steps since the scores were made.
    age: f64,
    position: Vec<f64>,
    precisions: Vec<f64>,
    laplace: Option<Laplace>,
    coordinates: Coordinates,
    rescale: Option<Rescale>,
    /// How far the intercept falls as each coefficient is rescaled, so that the weighted mean score stays.
    column_means: Arc<[f64]>,
    moved: Fit,
    /// Only in warm-up.
    tuning: Option<(Arc<Sites>, Window)>,
}

impl ScoresKernel {
    pub fn new(
        model: Model,
        fit: Fit,
        scales: Scales,
        has_laplace: bool,
        cx: &mut Context<'_>,
    ) -> Result<Self> {
        let dim = fit.beta.len();
        let sites = Sites::at(&model.likelihood, &fit)?;
        let laplace = has_laplace.then(|| Laplace::new(&model.likelihood, sites.clone(), &fit, cx));
        let mut kernel = Self {
            position: vec![0.0; dim + scales.priors.count()],
            precisions: vec![0.0; dim],
            laplace: laplace.transpose()?,
            coordinates: Coordinates::new(fit.scores.len(), Vec::new()),
            rescale: None,
            column_means: Arc::default(),
            moved: fit.clone(),
            tuning: None,
            age: 0.0,
            model: Arc::new(model),
            scales,
            fit,
        };
        kernel.tune_to(sites);
        kernel.write_position();
        Ok(kernel)
    }

    fn tune_to(&mut self, sites: Sites) {
        let columns = &self.model.likelihood.columns;
        let curvatures = columns.squares(&sites.curvatures);
        if self.scales.priors.lambda.is_some() {
            let rescale = Rescale::new(&self.scales, &self.model.variances, &curvatures);
            self.rescale = (rescale.total_share > LEAST_PRIOR_SHARE * self.scales.priors.penalised)
                .then_some(rescale);
        }
        if let Some(intercept) = columns.intercept {
            let mut totals = vec![0.0; curvatures.len()];
            columns.transpose_multiply(&sites.curvatures, &mut totals);
            self.column_means = totals
                .iter()
                .map(|total| total / totals[intercept])
                .collect();
        }
        self.coordinates.curvatures = curvatures;
        self.coordinates.overshoot = std::env::var("OV").map_or(0.0, |v| v.parse().unwrap());
        self.tuning = Some((Arc::new(sites), Window::new(&self.fit)));
    }

    fn write_position(&mut self) {
        let (beta, unknowns) = self.position.split_at_mut(self.fit.beta.len());
        beta.copy_from_slice(&self.fit.beta);
        self.model.likelihood.columns.shift_intercept(-1.0, beta);
        self.scales.write(unknowns);
    }

    /// Moves the coefficients at the present λ.
    pub fn step_coefficients(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let Model {
            likelihood,
            ridge,
            is_mixture,
            swept,
            ..
        } = &*self.model;
        let g = ScaledRgo {
            g: cx.target.g,
            factor: self.scales.penalty_factor(),
        };
        if *is_mixture {
            self.precisions.fill(0.0);
            if !g.has(Ability::Flat) {
                g.draw_precisions(&self.fit.beta, cx.rng, &mut self.precisions)?;
            }
            axpy(1.0, ridge, &mut self.precisions);
            cx.spend(cost::oracle_draw(ridge.len(), 0))?;
        }
        if let Some(laplace) = &mut self.laplace {
            let add_prior = |mut matrix: faer::MatMut<'_, f64>| {
                for (j, precision) in self.precisions.iter().enumerate() {
                    matrix[(j, j)] += precision;
                }
            };
            laplace.step(likelihood, add_prior, &mut self.fit, cx)?;
        }
        if swept.is_empty() {
            return Ok(());
        }
        self.coordinates.load(likelihood, &self.fit)?;
        for &j in swept {
            if *is_mixture {
                self.coordinates.step(
                    likelihood,
                    j,
                    self.precisions[j],
                    &mut self.fit.beta[j],
                    cx,
                )?;
            } else {
                self.coordinates.step_by_oracle(
                    likelihood,
                    ridge,
                    (&g, j),
                    &mut self.fit.beta,
                    cx,
                )?;
            }
        }
        self.coordinates.store(likelihood, &mut self.fit)?;
        cx.spend(2.0 * likelihood.loss_work(self.fit.scores.len()))
    }

    fn rescale(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let Some(rescale) = &mut self.rescale else {
            return Ok(());
        };
        let Model {
            likelihood, ridge, ..
        } = &*self.model;
        let Some(proposal) = rescale.propose(
            &self.scales,
            cx.target.g,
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
        if rescale.accepts(&proposal, energy(&self.moved) - energy(&self.fit), cx.rng) {
            std::mem::swap(&mut self.fit, &mut self.moved);
            self.scales.lambda = proposal.lambda;
        }
        cx.spend(likelihood.work())
    }
}

impl Kernel for ScoresKernel {
    fn fork(&self) -> Box<dyn Kernel> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.position
    }

    fn put(&mut self, x: &[f64]) {
        self.position.copy_from_slice(x);
        let (beta, unknowns) = x.split_at(self.fit.beta.len());
        self.fit.beta.copy_from_slice(beta);
        self.model
            .likelihood
            .columns
            .shift_intercept(1.0, &mut self.fit.beta);
        self.scales.read(unknowns);
        self.age = SCORES_LIFE;
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.age += 1.0;
        if self.age > SCORES_LIFE {
            self.fit.update(&self.model.likelihood)?;
            self.age = 0.0;
            if !self.fit.loss.is_finite() {
                return Err(zero_density(&self.position));
            }
        }
        self.step_coefficients(cx)?;
        if self.scales.priors.lambda.is_some() {
            self.rescale(cx)?;
            self.scales
                .draw_lambda(cx.target.g.value(&self.fit.beta)?, cx.rng);
            self.scales.check()?;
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
            laplace.set_sites(&self.model.likelihood, sites.clone(), cx)?;
        }
        self.tune_to(sites);
        Ok(())
    }

    fn freeze(&mut self) {
        self.tuning = None;
        self.coordinates.acceptance = Default::default();
        if let Some(laplace) = &mut self.laplace {
            laplace.freeze();
        }
        if let Some(rescale) = &mut self.rescale {
            rescale.freeze();
        }
    }

    fn refresh(&mut self, _: Change, _: &mut Context<'_>) -> Result<bool> {
        Err(self.scales.refuse_change())
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.position);
        visit(std::slice::from_mut(&mut self.age));
        self.fit.state(visit);
        self.scales.state(visit);
        self.coordinates.acceptance.state(visit);
        if let Some(laplace) = &mut self.laplace {
            laplace.acceptance.state(visit);
        }
    }

    fn report(&self, target: Target<'_>, report: &mut ChainReport) -> Result<()> {
        match &self.laplace {
            Some(laplace) => laplace.acceptance.report(target, report),
            None => self.coordinates.acceptance.report(target, report),
        }
    }
}
