//! From a regression with any row loss to its kernel.

use super::collapsed::{Collapsed, Reduction};
use super::coordinate::{Coordinatewise, batches, step_work};
use super::fit::{Fit, Likelihood};
use super::newton::{Ridge, Start};
use super::scores::{Model, ScoresKernel};
use super::sites::Sites;
use crate::base::cost::{self, SECOND};
use crate::base::method::Method;
use crate::law::{Context, Priors, Scales, refusal};
use crate::updates::scales::modes::Modes;
use crate::updates::shrinkage;
use crate::updates::update::Update;
use csample_api::{LinearPredictor, Result};
use csample_numeric::layout::columns::Columns;
use csample_numeric::pool::Pool;
use csample_numeric::vector::dot;

/// The largest matrix that a step may factorise.
const LARGEST: usize = 4000;
/// Coordinate steps take about this many sweeps for an effective draw, on data that are not collinear.
const SWEEPS_FOR_A_DRAW: f64 = 10.0;
/// Beside the Laplace motion, sweeps visit the rarest columns, whose laws are the least Gaussian: those that hold
/// under this much information each, in units of a row's, within the work of this many evaluations.
const RARE_ROWS: f64 = 10.0;
const EVALUATIONS_FOR_RARE_COLUMNS: f64 = 2.0;
/// They are swept this often in a step, as each may have a long tail.
const RARE_SWEEPS: usize = 6;
/// Newton's method weighs the modes for another kernel only within this much work for a step.
const MAX_WEIGHING_WORK: f64 = 0.02 * SECOND;
/// Without Newton's method, the start takes this many sweeps of descent, and then as many at a fixed λ.
const STARTING_SWEEPS: usize = 8;
/// Its λ is at most this many times that at which the prior's scores are as wide as the loss.
const STRONGEST_START: f64 = 10.0;

pub struct Glm<'a> {
    predictor: &'a LinearPredictor<'a>,
    priors: &'a Priors,
    variances: Vec<f64>,
    is_mixture: bool,
    likelihood: Likelihood,
    /// Whether the prior lets coefficients stray so far from the Laplace approximation that all of them need a sweep too.
    pub has_heavy_tails: bool,
}

impl<'a> Glm<'a> {
    pub fn new(
        predictor: &'a LinearPredictor<'a>,
        priors: &'a Priors,
        variances: Vec<f64>,
        pool: &Pool,
        cx: &Context<'_>,
    ) -> Self {
        let is_mixture = shrinkage::is_mixture(cx.law);
        let is_flat = |j: usize| is_mixture && variances[j] == 0.0 && predictor.ridge[j] == 0.0;
        let columns = Columns::new(predictor.design, is_flat, pool);
        let likelihood = Likelihood {
            columns: columns.into(),
            loss: predictor.loss.clone(),
        };
        Self {
            predictor,
            priors,
            variances,
            is_mixture,
            likelihood,
            has_heavy_tails: false,
        }
    }

    fn free_count(&self) -> usize {
        self.variances
            .iter()
            .zip(self.predictor.ridge)
            .filter(|&(variance, ridge)| variance + ridge == 0.0)
            .count()
    }

    /// Why a method cannot run, if it cannot.
    fn obstacle(&self, method: Method) -> Option<&'static str> {
        let (count, cols) = self.likelihood.columns.shape();
        let has_ridge = self.predictor.ridge.iter().any(|&ridge| ridge > 0.0);
        match method {
            Method::Coordinate => None,
            _ if !self.is_mixture => {
                Some("needs g's `scale_mixture` ability or a flat g, and no bounds")
            }
            Method::Collapsed if has_ridge && self.priors.lambda().is_some() => {
                Some("needs no ridge beside an unknown lambda")
            }
            Method::Collapsed if self.free_count() == cols => Some("needs a penalty or a ridge"),
            Method::Collapsed if count.min(cols) + self.free_count() <= LARGEST => None,
            Method::Laplace if cols <= LARGEST => None,
            _ => Some("would factorise too large a matrix at every step"),
        }
    }

    /// A method that moves all coefficients at once is safe from collinearity, so it is taken unless its factorisation
    /// costs more than the sweeps for an effective draw.
    pub fn best_method(&self) -> Method {
        let (count, cols) = self.likelihood.columns.shape();
        let sweep: f64 = (0..cols).map(|j| step_work(&self.likelihood, j)).sum();
        let (method, work) = if 2 * (count + self.free_count()) < cols {
            (
                Method::Collapsed,
                cost::gram(count, cols) + 5.0 * cost::cholesky(count),
            )
        } else {
            (Method::Laplace, cost::cholesky(cols))
        };
        if self.obstacle(method).is_none() && work < SWEEPS_FOR_A_DRAW * sweep {
            method
        } else {
            Method::Coordinate
        }
    }

    fn ridge_model(&self) -> Ridge<'_> {
        Ridge {
            likelihood: &self.likelihood,
            ridge: self.predictor.ridge,
            variances: &self.variances,
            priors: self.priors,
        }
    }

    fn affords_newton(&self) -> bool {
        let columns = &self.likelihood.columns;
        columns.hessian_work() + cost::cholesky(columns.shape().1) < MAX_WEIGHING_WORK
    }

    /// The modes of λ, where Newton's method can weigh them cheaply.
    pub fn modes(&self, cx: &mut Context<'_>) -> Result<Option<Modes>> {
        let start = self
            .affords_newton()
            .then(|| self.ridge_model().start(cx))
            .transpose()?;
        Ok(start.map(|start| start.modes))
    }

    /// `feasible` is a point of positive density.
    pub fn kernel(
        self,
        method: Method,
        feasible: &[f64],
        cx: &mut Context<'_>,
    ) -> Result<(Box<dyn Update>, Modes)> {
        if let Some(obstacle) = self.obstacle(method) {
            return Err(refusal(method.name(), obstacle));
        }
        if method == Method::Collapsed {
            let reduction = Reduction::new(
                self.predictor,
                &self.variances,
                &self.likelihood.columns.pool,
                cx,
            )?;
            let (kernel, modes) = Collapsed::new(reduction, self.priors, cx)?;
            return Ok((Box::new(kernel), modes));
        }
        let has_laplace = method == Method::Laplace;
        let Start { fit, modes } = if has_laplace || self.is_mixture && self.affords_newton() {
            self.ridge_model().start(cx)?
        } else {
            self.descend(feasible, cx)?
        };
        let sweeps_rare_columns = has_laplace && !self.has_heavy_tails;
        let swept = if sweeps_rare_columns {
            self.rare_columns(&fit)?
        } else {
            (0..feasible.len()).collect()
        };
        let blocks = cx.law.g.blocks().filter(|_| !self.is_mixture);
        let oracle_blocks = blocks.map(|blocks| {
            let mut numbers = vec![0; feasible.len()];
            for (number, members) in blocks.iter().enumerate() {
                numbers[members[0]] = number;
            }
            numbers
        });
        let model = Model {
            batches: batches(&self.likelihood.columns, swept),
            sweeps: if sweeps_rare_columns { RARE_SWEEPS } else { 1 },
            variances: self.variances,
            oracle_blocks,
        };
        let mut kernel = ScoresKernel::new(
            model,
            self.likelihood,
            fit,
            modes.best.clone(),
            has_laplace,
            cx,
        )?;
        // At the mode the coefficients are too small for their λ, which would leap.
        for _ in 0..STARTING_SWEEPS {
            kernel.step_coefficients(cx)?;
        }
        kernel.step(cx)?;
        Ok((Box::new(kernel), modes))
    }

    fn rare_columns(&self, fit: &Fit) -> Result<Vec<usize>> {
        let columns = &self.likelihood.columns;
        let (count, cols) = columns.shape();
        let curvatures = Sites::at(&self.likelihood, fit)?.curvatures;
        let information = |j: usize| {
            columns
                .rows(j)
                .iter()
                .map(|&i| curvatures[i as usize])
                .sum::<f64>()
        };
        let mut rare: Vec<usize> = (0..cols)
            .filter(|&j| columns.rows(j).len() < count && information(j) < RARE_ROWS)
            .collect();
        rare.sort_by_key(|&j| columns.rows(j).len());
        let mut budget = EVALUATIONS_FOR_RARE_COLUMNS * self.likelihood.work();
        rare.retain(|&j| {
            budget -= RARE_SWEEPS as f64 * step_work(&self.likelihood, j);
            budget > 0.0
        });
        Ok(rare)
    }

    /// Coordinate descent under the ridge prior, at a λ weak enough that a chain finds the data's mode.
    fn descend(&self, feasible: &[f64], cx: &mut Context<'_>) -> Result<Start> {
        let likelihood = &self.likelihood;
        let (count, cols) = likelihood.columns.shape();
        let mut beta = feasible.to_vec();
        likelihood.columns.shift_intercept(1.0, &mut beta);
        let mut fit = Fit::new(likelihood, beta)?;
        let curvatures_at = |fit: &Fit| {
            Sites::at(likelihood, fit).map(|sites| likelihood.columns.squares(&sites.curvatures))
        };
        let curvatures = curvatures_at(&fit)?;
        let mut coordinates = Coordinatewise::new(count, &curvatures);
        let mut scales = Scales::first_guess(self.priors);
        let factor = (dot(&self.variances, &curvatures) / count as f64).sqrt();
        if self.priors.lambda().is_some() && factor.is_normal() {
            let weak = factor.powf(self.priors.degree());
            scales.set_lambda(scales.lambda().min(STRONGEST_START * weak));
        }
        let square = scales.penalty_factor().powi(2);
        for _ in 0..STARTING_SWEEPS {
            coordinates.load(likelihood, &fit)?;
            for j in 0..cols {
                let penalty = if self.variances[j] > 0.0 {
                    square / self.variances[j]
                } else {
                    0.0
                };
                let bounds = cx
                    .law
                    .g
                    .bounds()
                    .map_or((f64::MIN, f64::MAX), |(lower, upper)| (lower[j], upper[j]));
                coordinates.descend(
                    likelihood,
                    j,
                    penalty + self.predictor.ridge[j],
                    bounds,
                    &mut fit.beta[j],
                )?;
                cx.spend(step_work(likelihood, j))?;
            }
            coordinates.store(likelihood, &mut fit)?;
            coordinates.proposals.adapt(&curvatures_at(&fit)?);
        }
        Ok(Start {
            fit,
            modes: Modes {
                best: scales,
                rival: None,
            },
        })
    }
}
