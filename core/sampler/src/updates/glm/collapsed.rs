//! For few rows: only the fitted values meet the data, so they move with the coefficients integrated out.
//!
//! Write the design of the coefficients that have a prior as B·W, where W has no more rows than the data, and let
//! a = W·β. Given the mixing variances V, a ~ N(0, W·V·Wᵀ). A step draws V given β; moves a, the free coefficients γ
//! and λ, as a regression on the few columns [B F]; and draws β given a.

use super::fit::{Fit, Likelihood};
use super::laplace::Laplace;
use super::newton::{Ridge, Start};
use super::sites::{SiteStatistics, Sites};
use crate::base::cost;
use crate::law::zero_density;
use crate::law::{Context, Law, Priors, ScaledRgo, Scales, check_draw, refusal};
use crate::output::ChainReport;
use crate::updates::factorisation::factorise;
use crate::updates::gaussian::conditioning::{self, Conditioning};
use crate::updates::scales::modes::Modes;
use crate::updates::update::{Change, Update};
use csample_api::{Ability, Dense, LinearPredictor, Matrix, Result, Rgo};
use csample_numeric::dense::{add_gram, multiply};
use csample_numeric::layout::columns::Columns;
use csample_numeric::layout::wide::Wide;
use csample_numeric::pool::Pool;
use csample_numeric::univariate::slice;
use csample_numeric::vector::{dot, vectorized};
use csample_numeric::with_scratch;
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Mat, MatMut, Par};
use std::sync::Arc;

/// A singular value under this share of the largest is rounding's.
const RANK_TOLERANCE: f64 = 1e-13;
/// So that no column is lost with those, their sizes may differ by at most this factor.
const WIDEST_RANGE: f64 = 1e8;
/// The rounds of the small regression in a step. They cost less than the rest of it, and leave a nearly independent.
const ROUNDS: usize = 2;
/// The stretches that are tried in a round. Their lengths are spread over this range of logarithms below 1.
const STRETCHES: usize = 4;
const LOG_STRETCH_RANGE: f64 = 2.5;

/// The small regression, and its tie to the large one.
pub struct Reduction {
    /// On the coefficients (a, γ).
    likelihood: Likelihood,
    /// W, with columns of zeros for the free coefficients.
    rows: Wide,
    free: Vec<usize>,
    ridge: Vec<f64>,
    /// Each coefficient's prior variance at λ = 1; 0 for a free one.
    variances: Vec<f64>,
}

impl Reduction {
    /// `variances` are those under g.
    pub fn new(
        predictor: &LinearPredictor<'_>,
        variances: &[f64],
        pool: &Pool,
        cx: &mut Context<'_>,
    ) -> Result<Self> {
        let (count, cols) = predictor.design.shape();
        let with_ridge = |(&variance, &ridge): (&f64, &f64)| match (variance, ridge) {
            (0.0, 0.0) => 0.0,
            (0.0, _) => 1.0 / ridge,
            _ => 1.0 / (1.0 / variance + ridge),
        };
        let variances: Vec<f64> = variances
            .iter()
            .zip(predictor.ridge)
            .map(with_ridge)
            .collect();
        let free: Vec<usize> = (0..cols).filter(|&j| variances[j] == 0.0).collect();
        let mut scaled = Mat::zeros(cols, count);
        predictor
            .design
            .for_each(|i, j, value| scaled[(j, i)] = variances[j].sqrt() * value);
        let lengths = || {
            scaled
                .row_iter()
                .map(|column| column.norm_l2())
                .filter(|&length| length > 0.0)
        };
        if lengths().fold(0.0, f64::max) > WIDEST_RANGE * lengths().fold(f64::INFINITY, f64::min) {
            return Err(refusal(
                "collapsed",
                "needs columns of like size in the prior's units",
            ));
        }
        let svd = factorise(scaled, cx, |scaled| scaled.thin_svd().ok())?;
        let values = svd.S().column_vector();
        let rank = values
            .iter()
            .take_while(|&&value| value > RANK_TOLERANCE * values[0])
            .count();
        let small = Dense::from_fn(count, rank + free.len(), |i, k| match k.checked_sub(rank) {
            None => svd.V()[(i, k)] * values[k],
            Some(k) => predictor.design.get(i, free[k]),
        });
        let entry = |k: usize, j: usize| {
            if variances[j] > 0.0 {
                svd.U()[(j, k)] / variances[j].sqrt()
            } else {
                0.0
            }
        };
        Ok(Self {
            likelihood: Likelihood {
                columns: Columns::new(&Matrix::Dense(small), |_| false, pool).into(),
                loss: predictor.loss.clone(),
            },
            rows: Wide::new((rank, cols), pool, |band| {
                Mat::from_fn(band.len(), rank, |j, k| entry(k, band.start + j))
            }),
            free,
            ridge: predictor.ridge.to_vec(),
            variances,
        })
    }

    fn rank(&self) -> usize {
        self.rows.shape().0
    }

    /// Under the ridge that stands in for g, a is standard normal at λ = 1.
    pub fn start(&self, priors: &Priors, cx: &mut Context<'_>) -> Result<Start> {
        let dim = self.rank() + self.free.len();
        let variances: Vec<f64> = (0..dim).map(|k| f64::from(k < self.rank())).collect();
        Ridge {
            likelihood: &self.likelihood,
            ridge: &vec![0.0; dim],
            variances: &variances,
            priors,
        }
        .start(cx)
    }
}

#[derive(Clone)]
pub struct Collapsed {
    reduction: Arc<Reduction>,
    scales: Scales,
    /// β, then λ if it is unknown.
    position: Vec<f64>,
    conditioning: Conditioning,
    inverse_root: Mat<f64>,
    /// The lower triangle of (W·V·Wᵀ)⁻¹.
    precision: Mat<f64>,
    fit: Fit,
    moved: Fit,
    laplace: Laplace,
    window: Option<SiteStatistics>,
}

impl Collapsed {
    pub fn new(
        reduction: Reduction,
        priors: &Priors,
        cx: &mut Context<'_>,
    ) -> Result<(Self, Modes)> {
        let Start { fit, modes } = reduction.start(priors, cx)?;
        let (rank, cols) = reduction.rows.shape();
        let sites = Sites::at(&reduction.likelihood, &fit)?;
        let factor = modes.best.penalty_factor();
        let mut kernel = Self {
            laplace: Laplace::new(&reduction.likelihood, sites, &fit, cx)?,
            position: vec![0.0; cols + priors.count()],
            conditioning: Conditioning::new(&reduction.rows).with_factor(&reduction.rows),
            inverse_root: Mat::zeros(rank, rank),
            precision: Mat::zeros(rank, rank),
            moved: fit.clone(),
            window: Some(SiteStatistics::new(&fit)),
            fit,
            scales: modes.best.clone(),
            reduction: Arc::new(reduction),
        };
        let typical = &kernel.reduction.variances;
        for (variance, typical) in kernel.conditioning.variances.iter_mut().zip(typical) {
            *variance = typical / (factor * factor);
        }
        kernel.factorise(cx);
        kernel.draw_coefficients(1.0);
        Ok((kernel, modes))
    }

    /// Draws from N(0, V), and factorises W·V·Wᵀ.
    fn factorise(&mut self, cx: &mut Context<'_>) -> bool {
        let (rows, room) = (&self.reduction.rows, &mut self.conditioning);
        let (rank, cols) = rows.shape();
        room.draw_from_prior(cols, 1.0, cx.rng);
        conditioning::fit(rows, 0..rank, [&mut *room].into_iter());
        room.factorise(rows, rank, 0.0)
    }

    /// Draws V given β, and inverts W·V·Wᵀ. Returns whether rounding allowed that.
    fn draw_variances(&mut self, cx: &mut Context<'_>) -> Result<bool> {
        let Reduction {
            rows,
            ridge,
            variances,
            ..
        } = &*self.reduction;
        let g = ScaledRgo {
            g: cx.law.g,
            factor: self.scales.penalty_factor(),
        };
        let slots = &mut self.conditioning.variances[..ridge.len()];
        slots.fill(0.0);
        if !g.has(Ability::Flat) {
            g.draw_precisions(&self.position[..ridge.len()], cx.rng, slots)?;
        }
        vectorized(
            #[inline(always)]
            || {
                for ((slot, ridge), &typical) in slots.iter_mut().zip(ridge).zip(variances) {
                    let variance = 1.0 / (*slot + ridge);
                    *slot = if typical > 0.0 { variance } else { 0.0 };
                }
            },
        );
        let (rank, cols) = rows.shape();
        cx.spend(
            cost::gram(rank, cols)
                + 3.0 * (cost::cholesky(rank) + cost::design_product(rank * cols, 0))
                + 2.0 * cost::oracle_draw(cols, 0),
        )?;
        if !self.factorise(cx) {
            return Ok(false);
        }
        invert_lower_triangular(
            self.inverse_root.as_mut(),
            self.conditioning.cholesky.matrix().as_ref(),
            Par::Seq,
        );
        self.precision.fill(0.0);
        add_gram(self.inverse_root.transpose(), self.precision.as_mut());
        Ok(true)
    }

    /// Draws β given a, where the prior has become `narrowing` times as narrow since V was drawn.
    fn draw_coefficients(&mut self, narrowing: f64) {
        let reduction = &*self.reduction;
        let (room, (rank, cols)) = (&mut self.conditioning, reduction.rows.shape());
        for k in 0..rank {
            room.solution[k] = narrowing * self.fit.beta[k] - room.fit[k];
        }
        room.cholesky.solve(&mut room.solution);
        conditioning::correct(&reduction.rows, 0..rank, [&mut *room].into_iter());
        let (beta, unknowns) = self.position.split_at_mut(cols);
        let stretch = narrowing.recip();
        for (beta, draw) in beta.iter_mut().zip(room.draw.iter()) {
            *beta = stretch * draw;
        }
        for (&j, &gamma) in reduction
            .free
            .iter()
            .zip(&self.fit.beta[reduction.rank()..])
        {
            beta[j] = gamma;
        }
        self.scales.write(unknowns);
    }

    /// Moves λ given a, and then with a, whose size in the prior's units stays. `drawn_at` is the λ of V.
    fn move_lambda(&mut self, drawn_at: f64, cx: &mut Context<'_>) -> Result<()> {
        let Some(prior) = self.scales.priors.lambda() else {
            return Ok(());
        };
        let degree = self.scales.priors.degree();
        let rank = self.reduction.rank();
        let size = whitened_square(&self.inverse_root, &self.fit.beta);
        let log_density = |log_lambda: f64| {
            let log_narrowing = (log_lambda - drawn_at.ln()) / degree;
            rank as f64 * log_narrowing
                - 0.5 * size * (2.0 * log_narrowing).exp()
                - prior.energy(log_lambda.exp())
        };
        let width = 2.0 * degree / (1.0 + rank as f64).sqrt();
        self.scales
            .set_lambda(slice::step(self.scales.lambda().ln(), width, cx.rng, log_density).exp());

        for stretch in 0..STRETCHES {
            // Nearly separable data fit almost as well at any scale, if the free coefficients keep pace.
            let count = if stretch % 2 == 0 {
                self.fit.beta.len()
            } else {
                rank
            };
            let log_stretch = cx.rng.normal() * (-LOG_STRETCH_RANGE * cx.rng.uniform()).exp();
            let lambda = self.scales.lambda() * (-degree * log_stretch).exp();
            let factor = log_stretch.exp();
            for (k, (moved, beta)) in self.moved.beta.iter_mut().zip(&self.fit.beta).enumerate() {
                *moved = if k < count { factor * beta } else { *beta };
            }
            self.moved.update(&self.reduction.likelihood)?;
            let energy_change = self.moved.loss - self.fit.loss + prior.energy(lambda)
                - prior.energy(self.scales.lambda());
            if cx.rng.exponential() > energy_change - (count - rank) as f64 * log_stretch {
                std::mem::swap(&mut self.fit, &mut self.moved);
                self.scales.set_lambda(lambda);
            }
        }
        self.scales.check()?;
        cx.spend(STRETCHES as f64 * self.reduction.likelihood.work())
    }
}

/// aᵀ·(W·V·Wᵀ)⁻¹·a, where `beta` starts with a.
fn whitened_square(inverse_root: &Mat<f64>, beta: &[f64]) -> f64 {
    with_scratch(inverse_root.nrows(), |whitened| {
        multiply(inverse_root.as_ref(), beta, whitened);
        dot(whitened, whitened)
    })
}

impl Update for Collapsed {
    fn describe(&self) -> Vec<String> {
        let mut parts = vec![
            "the mixing variances",
            "the fit by Hamiltonian motion, with x integrated out",
        ];
        parts.extend(
            self.scales
                .priors
                .lambda()
                .map(|_| "lambda given the fit, and with it"),
        );
        parts.push("x given the fit");
        parts.into_iter().map(str::to_owned).collect()
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.position
    }

    fn put(&mut self, x: &[f64]) {
        self.position.copy_from_slice(x);
        let (room, (rank, cols)) = (&mut self.conditioning, self.reduction.rows.shape());
        self.scales.read(&x[cols..]);
        room.draw[..cols].copy_from_slice(&x[..cols]);
        let rows = &self.reduction.rows;
        rows.multiply(0..rank, &[&room.draw], &mut [&mut self.fit.beta]);
        for (gamma, &j) in self.fit.beta[self.reduction.rank()..]
            .iter_mut()
            .zip(&self.reduction.free)
        {
            *gamma = x[j];
        }
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.fit.update(&self.reduction.likelihood)?;
        if !self.fit.loss.is_finite() {
            return Err(zero_density(&self.position));
        }
        if !self.draw_variances(cx)? {
            self.laplace.transitions.acceptance.record(false);
            return Ok(());
        }
        let drawn_at = self.scales.lambda();
        let first_factor = self.scales.penalty_factor();
        for _ in 0..ROUNDS {
            let weight = (self.scales.penalty_factor() / first_factor).powi(2);
            let precision = &self.precision;
            let add_prior = |mut matrix: MatMut<'_, f64>| {
                for k in 0..precision.ncols() {
                    for i in k..precision.nrows() {
                        matrix[(i, k)] += weight * precision[(i, k)];
                    }
                }
            };
            let prior_energy =
                |beta: &[f64]| 0.5 * weight * whitened_square(&self.inverse_root, beta);
            let likelihood = &self.reduction.likelihood;
            self.laplace
                .step(likelihood, add_prior, prior_energy, &mut self.fit, cx)?;
            self.move_lambda(drawn_at, cx)?;
            if let Some(window) = &mut self.window {
                window.record(&self.fit);
            }
        }
        self.draw_coefficients(self.scales.penalty_factor() / first_factor);
        check_draw(&self.position)
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        if let Some(sites) = self
            .window
            .as_ref()
            .and_then(|window| window.sites(self.laplace.sites()))
        {
            self.laplace
                .set_sites(&self.reduction.likelihood, sites, cx)?;
            self.window = Some(SiteStatistics::new(&self.fit));
        }
        Ok(())
    }

    fn freeze(&mut self) {
        self.window = None;
        self.laplace.freeze();
    }

    /// It holds tables of all of f and g.
    fn refresh(&mut self, _: Change, _: &mut Context<'_>) -> Result<bool> {
        Ok(false)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.position);
        visit(&mut self.fit.beta);
        self.scales.state(visit);
        self.laplace.transitions.acceptance.state(visit);
    }

    fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        self.laplace.transitions.tallies(visit);
    }

    fn divergences(&self) -> f64 {
        self.laplace.transitions.divergent
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        self.laplace.transitions.report(law, report)
    }
}
