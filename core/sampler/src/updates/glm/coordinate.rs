//! Metropolis steps of one coefficient at a time. Each looks only at the rows of its column.
//!
//! Given a Gaussian prior, the proposal is a Newton step with noise, at a curvature from warm-up. For any other g it is
//! an oracle call about a noisy gradient step (Titsias and Papaspiliopoulos 2018), in which g cancels from the test.
//!
//! Columns that share no row are independent, so a batch of short ones shares one call of the loss.

use super::fit::{Fit, Likelihood, ORDINARY_SCORE, no_number};
use super::proposals::{Proposals, Shape};
use crate::base::cost;
use crate::updates::update::{Acceptance, shortening};
use csample_api::{Random, Result, Width};
use csample_numeric::layout::columns::Columns;
use csample_numeric::vector::{dot, sum};
use std::collections::VecDeque;

/// Columns are batched up to this many rows, from among this many of the next ones.
const BATCH_ROWS: usize = 256;
const LOOKAHEAD: usize = 64;
/// The width of a coefficient that f does not bend, which leaves the step to g.
const WIDEST: f64 = 1e12;
/// A descent halves its step at most this often.
const MAX_HALVINGS: i32 = 30;

/// One row's numbers, side by side so that a visit costs one line of the cache.
#[derive(Clone, Copy, Default)]
struct Row {
    score: f64,
    loss: f64,
    slope: f64,
}

/// A proposed change of one coefficient.
#[derive(Clone, Default)]
struct Trial {
    column: usize,
    /// Where its rows lie in the batch.
    span: std::ops::Range<usize>,
    /// The present loss of those rows, and its slope along the coefficient.
    loss: f64,
    slope: f64,
    change: f64,
    /// The oracle's own draw, which is within g's bounds whatever the rounding.
    drawn: f64,
    /// The proposal's mean is this multiple of the slope downhill.
    reach: f64,
    /// The proposal's variance, and what it was drawn from: a standard normal number, or the oracle's centre.
    variance: f64,
    source: f64,
}

#[derive(Clone)]
pub struct Coordinatewise {
    pub proposals: Proposals,
    rows: Vec<Row>,
    trials: Vec<Trial>,
    /// The batch's entries, end to end, and their rows' numbers after the changes.
    indices: Vec<u32>,
    values: Vec<f64>,
    scores: Vec<f64>,
    losses: Vec<f64>,
    slopes: Vec<f64>,
    pub acceptance: Acceptance,
}

/// The columns `order`, in batches that share no row.
pub fn batches(columns: &Columns, order: impl IntoIterator<Item = usize>) -> Vec<Vec<usize>> {
    let mut waiting: VecDeque<usize> = order.into_iter().collect();
    // Among columns of one length, the processor can foresee the end of each loop.
    waiting
        .make_contiguous()
        .sort_by_key(|&j| columns.rows(j).len());
    let mut last_batch = vec![usize::MAX; columns.shape().0];
    let mut batches = Vec::new();
    while !waiting.is_empty() {
        let mut batch = Vec::new();
        let mut size = 0;
        let mut passed = Vec::new();
        while size < BATCH_ROWS
            && batch.len() + passed.len() < LOOKAHEAD
            && let Some(j) = waiting.pop_front()
        {
            let rows = columns.rows(j);
            if rows
                .iter()
                .any(|&i| last_batch[i as usize] == batches.len())
            {
                passed.push(j);
                continue;
            }
            for &i in rows {
                last_batch[i as usize] = batches.len();
            }
            size += rows.len();
            batch.push(j);
        }
        for j in passed.into_iter().rev() {
            waiting.push_front(j);
        }
        batches.push(batch);
    }
    batches
}

impl Coordinatewise {
    pub fn new(rows: usize, curvatures: &[f64]) -> Self {
        let zeros = vec![0.0; rows];
        Self {
            proposals: Proposals::new(curvatures),
            rows: vec![Row::default(); rows],
            trials: vec![Trial::default(); LOOKAHEAD],
            indices: vec![0; rows],
            values: zeros.clone(),
            scores: zeros.clone(),
            losses: zeros.clone(),
            slopes: zeros,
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
        fit.loss = likelihood.at(0, &fit.scores, &mut fit.slopes)?;
        Ok(())
    }

    /// Gathers the rows of some columns that share none, with a trial for each.
    fn gather(&mut self, columns: &Columns, batch: &[usize]) {
        let mut end = 0;
        for (trial, &j) in self.trials.iter_mut().zip(batch) {
            let rows = columns.rows(j);
            let span = end..end + rows.len();
            end = span.end;
            let mut loss = 0.0;
            let mut slope = 0.0;
            let slots = self.indices[span.clone()]
                .iter_mut()
                .zip(&mut self.values[span.clone()]);
            let mut slots = slots.zip(&mut self.scores[span.clone()]);
            columns.for_each_entry(j, |i, entry| {
                if let Some(((index, value), score)) = slots.next() {
                    let row = self.rows[i as usize];
                    *index = i;
                    *value = entry;
                    *score = row.score;
                    loss += row.loss;
                    slope += entry * row.slope;
                }
            });
            *trial = Trial {
                column: j,
                span,
                loss,
                slope,
                ..Trial::default()
            };
        }
    }

    /// Finds the losses after the first `count` trials' changes.
    fn evaluate(&mut self, likelihood: &Likelihood, count: usize) -> Result<()> {
        for trial in &self.trials[..count] {
            for (score, value) in self.scores[trial.span.clone()]
                .iter_mut()
                .zip(&self.values[trial.span.clone()])
            {
                *score += trial.change * value;
            }
        }
        let end = self.trials[count - 1].span.end;
        likelihood.loss.evaluate(
            &self.indices[..end],
            &self.scores[..end],
            &mut self.losses[..end],
            &mut self.slopes[..end],
        )
    }

    /// How much a trial raises the loss, and the slope there.
    #[inline]
    fn outcome(&self, trial: &Trial) -> Result<(f64, f64)> {
        /// A shorter sum does not repay the call of the vector code.
        const LONG: usize = 32;
        let losses = &self.losses[trial.span.clone()];
        let values = &self.values[trial.span.clone()];
        let slopes = &self.slopes[trial.span.clone()];
        let mut loss = 0.0;
        let mut slope = 0.0;
        if losses.len() < LONG {
            for k in 0..losses.len() {
                loss += losses[k];
                slope += values[k] * slopes[k];
            }
        } else {
            loss = sum(losses);
            slope = dot(values, slopes);
        }
        if loss.is_nan()
            && self.scores[trial.span.clone()]
                .iter()
                .all(|score| score.abs() < ORDINARY_SCORE)
        {
            return Err(no_number());
        }
        Ok((loss - trial.loss, slope))
    }

    #[inline]
    fn keep(&mut self, span: std::ops::Range<usize>) {
        let numbers = self.scores[span.clone()]
            .iter()
            .zip(&self.losses[span.clone()])
            .zip(&self.slopes[span.clone()]);
        for (&i, ((&score, &loss), &slope)) in self.indices[span].iter().zip(numbers) {
            self.rows[i as usize] = Row { score, loss, slope };
        }
    }

    #[inline]
    fn test(&mut self, trial: &Trial, energy_change: f64, rng: &mut Random) -> bool {
        let accepted = rng.exponential() > energy_change;
        self.acceptance.record(accepted);
        if accepted {
            self.keep(trial.span.clone());
        }
        accepted
    }

    /// A step of each coefficient in a batch, under Gaussian priors of these precisions.
    pub fn step(
        &mut self,
        likelihood: &Likelihood,
        batch: &[usize],
        priors: &[f64],
        beta: &mut [f64],
        rng: &mut Random,
    ) -> Result<()> {
        self.gather(&likelihood.columns, batch);
        for trial in &mut self.trials[..batch.len()] {
            let j = trial.column;
            let Shape {
                curvature,
                overshoot,
            } = self.proposals.shapes[j].varied(rng);
            let variance = 1.0 / (curvature + priors[j]);
            // Where the prior holds the coefficient, the other columns do not.
            let overshoot = overshoot * curvature * variance;
            trial.reach = (1.0 + overshoot) * variance;
            trial.variance = (1.0 - overshoot * overshoot) * variance;
            trial.source = rng.normal();
            trial.change = trial.variance.sqrt() * trial.source
                - trial.reach * (trial.slope + priors[j] * beta[j]);
        }
        self.evaluate(likelihood, batch.len())?;
        for (k, &j) in batch.iter().enumerate() {
            let trial = self.trials[k].clone();
            let (energy_change, slope) = self.outcome(&trial)?;
            let moved = beta[j] + trial.change;
            let prior_energy_change = 0.5 * priors[j] * trial.change * (moved + beta[j]);
            let way_back = trial.reach * (slope + priors[j] * moved) - trial.change;
            let asymmetry =
                0.5 * (way_back * way_back / trial.variance - trial.source * trial.source);
            if self.test(&trial, energy_change + prior_energy_change + asymmetry, rng) {
                beta[j] = moved;
                let variance = 1.0 / (self.proposals.shapes[j].curvature + priors[j]);
                self.proposals
                    .record(j, (slope - trial.slope) / trial.change, moved, variance);
            }
        }
        Ok(())
    }

    /// A step of each coefficient in a batch, where `oracle(j, width, centre, rng)` draws one from g.
    pub fn step_by_oracle(
        &mut self,
        likelihood: &Likelihood,
        batch: &[usize],
        ridge: &[f64],
        oracle: impl Fn(usize, &Width, f64, &mut Random) -> Result<f64>,
        beta: &mut [f64],
        rng: &mut Random,
    ) -> Result<()> {
        self.gather(&likelihood.columns, batch);
        for trial in &mut self.trials[..batch.len()] {
            let j = trial.column;
            trial.slope += ridge[j] * beta[j];
            trial.variance = shortening(rng)
                * (self.proposals.shapes[j].curvature + ridge[j])
                    .recip()
                    .min(WIDEST);
            trial.source =
                beta[j] - trial.variance * trial.slope + trial.variance.sqrt() * rng.normal();
            trial.drawn = oracle(j, &Width::new(trial.variance), trial.source, rng)?;
            trial.change = trial.drawn - beta[j];
        }
        self.evaluate(likelihood, batch.len())?;
        for (k, &j) in batch.iter().enumerate() {
            let trial = self.trials[k].clone();
            let (energy_change, slope) = self.outcome(&trial)?;
            let tilt = |x: f64, slope: f64| {
                slope * (trial.source - x + 0.5 * trial.variance * slope) + 0.5 * ridge[j] * x * x
            };
            let energy_change = energy_change + tilt(trial.drawn, slope + ridge[j] * trial.drawn)
                - tilt(beta[j], trial.slope);
            if self.test(&trial, energy_change, rng) {
                beta[j] = trial.drawn;
            }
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
        for length in (0..MAX_HALVINGS).map(|k| 0.5_f64.powi(k)) {
            self.gather(&likelihood.columns, &[j]);
            let step = (self.trials[0].slope + prior * *beta)
                / (self.proposals.shapes[j].curvature + prior);
            if !step.is_finite() {
                break;
            }
            let moved = (*beta - length * step).clamp(bounds.0, bounds.1);
            self.trials[0].change = moved - *beta;
            self.evaluate(likelihood, 1)?;
            let trial = self.trials[0].clone();
            if self.outcome(&trial)?.0 + 0.5 * prior * trial.change * (moved + *beta) <= 0.0 {
                self.keep(trial.span);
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
