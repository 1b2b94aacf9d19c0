//! Metropolis steps of one coefficient at a time. Each looks only at the rows of its column.
//!
//! Given a Gaussian prior, the proposal is a Newton step with noise, at a curvature from warm-up. For any other g it is
//! an oracle call about a noisy gradient step (Titsias and Papaspiliopoulos 2018), in which g cancels from the test.

use super::columns::sum_of;
use super::fit::{Fit, Likelihood, ORDINARY_SCORE, no_number};
use crate::base::cost;
use crate::kernels::{Acceptance, shortening};
use crate::target::Context;
use csample_api::{Result, Rgo, Width};
use csample_numeric::vector::dot;

/// A descent halves its step at most this often.
const MOST_HALVINGS: i32 = 30;

/// One row's numbers, side by side so that a visit costs one line of the cache.
#[derive(Clone, Copy, Default)]
struct Row {
    score: f64,
    loss: f64,
    slope: f64,
}

/// What a change of one coefficient does to the loss.
struct Outcome {
    rise: f64,
    slope: f64,
}

#[derive(Clone)]
pub struct Coordinates {
    /// The loss's typical second derivative along each coefficient.
    pub curvatures: Vec<f64>,
    /// Adler's (1981) over-relaxation: the share of its distance by which a proposal passes the conditional mean.
    pub overshoot: f64,
    rows: Vec<Row>,
    /// A column's values, its rows' present scores, and their numbers after a change.
    values: Vec<f64>,
    present: Vec<f64>,
    scores: Vec<f64>,
    losses: Vec<f64>,
    slopes: Vec<f64>,
    /// The present loss of those rows.
    loss: f64,
    pub acceptance: Acceptance,
}

impl Coordinates {
    pub fn new(rows: usize, curvatures: Vec<f64>) -> Self {
        let zeros = vec![0.0; rows];
        Self {
            curvatures,
            overshoot: 0.0,
            rows: vec![Row::default(); rows],
            values: zeros.clone(),
            present: zeros.clone(),
            scores: zeros.clone(),
            losses: zeros.clone(),
            slopes: zeros,
            loss: 0.0,
            acceptance: Acceptance::default(),
        }
    }

    /// Takes up a fit, before some steps.
    pub fn load(&mut self, likelihood: &Likelihood, fit: &Fit) -> Result<()> {
        likelihood.loss.evaluate(
            likelihood.columns.all_rows(),
            &fit.scores,
            &mut self.losses,
            &mut self.slopes,
        )?;
        for (i, row) in self.rows.iter_mut().enumerate() {
            *row = Row {
                score: fit.scores[i],
                loss: self.losses[i],
                slope: self.slopes[i],
            };
        }
        Ok(())
    }

    /// Hands the fit back after them.
    pub fn store(&self, likelihood: &Likelihood, fit: &mut Fit) -> Result<()> {
        for (score, row) in fit.scores.iter_mut().zip(&self.rows) {
            *score = row.score;
        }
        fit.loss = likelihood.at(&fit.scores, &mut fit.slopes)?;
        Ok(())
    }

    /// Gathers the rows of column `j`, and returns the loss's slope along it.
    #[inline]
    fn gather(&mut self, likelihood: &Likelihood, j: usize) -> f64 {
        let rows = likelihood.columns.rows(j);
        let values = likelihood.columns.values(j, &mut self.values);
        let mut loss = 0.0;
        let mut slope = 0.0;
        for ((&i, value), present) in rows.iter().zip(values).zip(&mut self.present) {
            let row = self.rows[i as usize];
            *present = row.score;
            loss += row.loss;
            slope += value * row.slope;
        }
        self.loss = loss;
        slope
    }

    #[inline]
    fn try_change(&mut self, likelihood: &Likelihood, j: usize, change: f64) -> Result<Outcome> {
        let rows = likelihood.columns.rows(j);
        let values = likelihood.columns.values(j, &mut self.values);
        let scores = &mut self.scores[..rows.len()];
        let losses = &mut self.losses[..rows.len()];
        let slopes = &mut self.slopes[..rows.len()];
        for ((score, present), value) in scores.iter_mut().zip(&self.present).zip(values) {
            *score = present + change * value;
        }
        likelihood.loss.evaluate(rows, scores, losses, slopes)?;
        let loss = sum_of(losses.len(), |k| losses[k]);
        if loss.is_nan() && scores.iter().all(|score| score.abs() < ORDINARY_SCORE) {
            return Err(no_number());
        }
        Ok(Outcome {
            rise: loss - self.loss,
            slope: dot(values, slopes),
        })
    }

    /// Keeps the change that was last tried.
    #[inline]
    fn scatter(&mut self, likelihood: &Likelihood, j: usize) {
        let numbers = self.scores.iter().zip(&self.losses).zip(&self.slopes);
        for (&i, ((&score, &loss), &slope)) in likelihood.columns.rows(j).iter().zip(numbers) {
            self.rows[i as usize] = Row { score, loss, slope };
        }
    }

    #[inline]
    fn test(
        &mut self,
        likelihood: &Likelihood,
        j: usize,
        rise: f64,
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        let accepted = cx.rng.exponential() > rise;
        self.acceptance.record(accepted);
        if accepted {
            self.scatter(likelihood, j);
        }
        cx.spend(step_work(likelihood, j))?;
        Ok(accepted)
    }

    /// A step of βⱼ under a Gaussian prior of this precision.
    pub fn step(
        &mut self,
        likelihood: &Likelihood,
        j: usize,
        prior: f64,
        beta: &mut f64,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let precision = self.curvatures[j] / shortening(cx.rng) + prior;
        let reach = (1.0 + self.overshoot) / precision;
        let variance = (1.0 - self.overshoot * self.overshoot) / precision;
        let noise = cx.rng.normal();
        let change = variance.sqrt() * noise - reach * (self.gather(likelihood, j) + prior * *beta);
        let outcome = self.try_change(likelihood, j, change)?;
        let moved = *beta + change;
        let way_back = reach * (outcome.slope + prior * moved) - change;
        let rise = outcome.rise + 0.5 * prior * change * (moved + *beta);
        let asymmetry = 0.5 * (way_back * way_back / variance - noise * noise);
        if self.test(likelihood, j, rise + asymmetry, cx)? {
            *beta = moved;
        }
        Ok(())
    }

    /// A step of the one coefficient in a block of `g`.
    pub fn step_by_oracle(
        &mut self,
        likelihood: &Likelihood,
        ridge: &[f64],
        (g, block): (&dyn Rgo, usize),
        beta: &mut [f64],
        cx: &mut Context<'_>,
    ) -> Result<()> {
        /// The width of a coefficient that f does not bend, which leaves the step to g.
        const WIDEST: f64 = 1e12;
        let j = g.blocks().map_or(block, |blocks| blocks.get(block)[0]);
        let width = shortening(cx.rng) * (self.curvatures[j] + ridge[j]).recip().min(WIDEST);
        let slope = self.gather(likelihood, j) + ridge[j] * beta[j];
        let centre = beta[j] - width * slope + width.sqrt() * cx.rng.normal();
        let moved = g.draw_scalar(block, &Width::new(width), centre, cx.rng)?;
        let outcome = self.try_change(likelihood, j, moved - beta[j])?;
        let tilt = |x: f64, slope: f64| {
            slope * (centre - x + 0.5 * width * slope) + 0.5 * ridge[j] * x * x
        };
        let rise =
            outcome.rise + tilt(moved, outcome.slope + ridge[j] * moved) - tilt(beta[j], slope);
        if self.test(likelihood, j, rise, cx)? {
            beta[j] = moved;
        }
        Ok(())
    }

    /// Lowers the energy along βⱼ, within bounds and under a Gaussian prior.
    pub fn descend(
        &mut self,
        likelihood: &Likelihood,
        j: usize,
        prior: f64,
        bounds: (f64, f64),
        beta: &mut f64,
    ) -> Result<()> {
        let step = (self.gather(likelihood, j) + prior * *beta) / (self.curvatures[j] + prior);
        if !step.is_finite() {
            return Ok(());
        }
        for length in (0..MOST_HALVINGS).map(|k| 0.5_f64.powi(k)) {
            let moved = (*beta - length * step).clamp(bounds.0, bounds.1);
            let change = moved - *beta;
            if self.try_change(likelihood, j, change)?.rise + 0.5 * prior * change * (moved + *beta)
                <= 0.0
            {
                self.scatter(likelihood, j);
                *beta = moved;
                break;
            }
        }
        Ok(())
    }
}

pub fn step_work(likelihood: &Likelihood, j: usize) -> f64 {
    let rows = likelihood.columns.rows(j).len();
    cost::coordinate_step(rows) + likelihood.loss_work(rows)
}
