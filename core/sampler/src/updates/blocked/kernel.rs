//! One step of `blocked`:
//!
//! 1. Draw any latent precisions of the rows, and the prior's precisions.
//! 2. Move the scales with the first chunk integrated out, and draw each chunk.
//! 3. For each factor, draw its scale and the first chunk with its levels integrated out, and then the levels.
//! 4. Make the moves of the scales that any law allows.

use super::chunk::{Factorised, Quadratic, Weights};
use super::layout::{Layout, check};
use super::levels::{Levels, Paired};
use super::rows::Rows;
use crate::checks::rounding::Exposure;
use crate::law::scales::several::Powers;
use crate::law::{Context, Law, Scales, check_draw};
use crate::output::ChainReport;
use crate::updates::scales::lines::{Misfit, Slice, moved_along, noise_direction};
use crate::updates::scales::moves::{Covered, Moves};
use crate::updates::scales::precisions::Precisions;
use crate::updates::scales::rescale::LogWalk;
use crate::updates::update::{Acceptance, Change, Update};
use csample_api::Result;
use csample_numeric::vector::dot;
use std::sync::Arc;

/// The work of a level in a factor's draw, and in one value of its marginal.
const LEVEL_WORK: f64 = 12.0;
const MARGINAL_WORK: f64 = 0.5;

#[derive(Clone)]
pub struct Blocked {
    layout: Arc<Layout>,
    ridge: Arc<[f64]>,
    rows: Rows,
    scales: Scales,
    /// x, and then the scales.
    position: Vec<f64>,
    precisions: Precisions,
    /// The present factor, and room for a proposal's.
    factorised: [Factorised; 2],
    /// The directions in which the scales move with the first chunk integrated out.
    walks: Vec<(Powers, LogWalk)>,
    /// For each factor's own scale.
    slices: Vec<Slice>,
    moves: Moves,
    /// A draw fails if its precision is singular to rounding. That does not depend on x, which may then stay.
    draws: Acceptance,
    inflation: f64,
}

impl Blocked {
    /// `law` is at unit scales, and x has positive density.
    pub fn new(law: Law<'_>, scales: Scales, x: &[f64]) -> Result<Self> {
        let (predictor, several) = check(law)?;
        let layout = Layout::new(law)?;
        let priors = &scales.priors;
        let has_noise = priors.noise().is_some();

        let mut covered = Covered {
            columns: layout.chunks[0].columns[..layout.chunks[0].integrable].to_vec(),
            ..Covered::default()
        };
        covered.scales.extend(
            layout
                .factors
                .iter()
                .filter_map(|factor| Some(layout.own_scale(factor, has_noise)?.0)),
        );
        let mut directions = Vec::new();
        for scale in usize::from(has_noise)..several.unknowns.len() {
            let (integrable, all) = layout.integrable_of(scale);
            // A walk that leaves most of them to pin the scale is not worth its factorisation.
            directions.extend((2 * integrable > all).then(|| vec![(scale, 1.0)]));
            covered.scales.extend((integrable == all).then_some(scale));
        }
        // Given x, σ is pinned only where the chunk could fit a good share of the rows.
        let is_pinned = priors
            .squared_noise()
            .is_some_and(|noise| 2.0 * layout.chunks[0].integrable as f64 > noise.rows);
        directions.extend(noise_direction(priors, several).filter(|_| is_pinned));

        let largest = layout
            .chunks
            .iter()
            .map(|chunk| chunk.integrable)
            .max()
            .unwrap_or(0);
        Ok(Self {
            moves: Moves::new(law, priors, several, &layout.factors, &covered)?,
            walks: directions
                .into_iter()
                .map(|direction| (direction, LogWalk::new(largest as f64)))
                .collect(),
            slices: vec![Slice::NEW; layout.factors.len()],
            factorised: [(); 2].map(|()| Factorised::new(largest)),
            precisions: Precisions::new(several),
            rows: Rows::new(law, &predictor, &layout),
            ridge: predictor.ridge.into(),
            position: scales.after(x),
            layout: Arc::new(layout),
            draws: Acceptance::default(),
            inflation: 1.0,
            scales,
        })
    }

    fn x(&self) -> &[f64] {
        &self.position[..self.ridge.len()]
    }

    fn weights_at(&self, logs: Vec<f64>) -> Weights {
        let ridge_factor = self.scales.ridge_factor(&logs);
        let mut precisions = vec![0.0; self.ridge.len()];
        self.precisions
            .write(&self.layout.several, &logs, &mut precisions);
        Weights {
            of_data: self
                .scales
                .priors
                .squared_noise()
                .map_or(1.0, |_| (-2.0 * logs[0]).exp()),
            ridge: self
                .ridge
                .iter()
                .map(|ridge| ridge_factor * ridge)
                .collect(),
            precisions,
            logs,
        }
    }

    fn draw_precisions(&mut self, cx: &mut Context<'_>) -> Result<Weights> {
        let logs = self.scales.logs();
        self.precisions
            .draw(&self.layout.several, &self.position, &logs, cx.rng)?;
        cx.spend(crate::base::cost::own_precisions(self.ridge.len()))?;
        Ok(self.weights_at(logs))
    }

    /// The joint energy of x, the scales and the precisions, with the first chunk integrated out by `factorised`.
    fn marginal_energy(
        &self,
        factorised: &Factorised,
        weights: &Weights,
        law: Law<'_>,
    ) -> Result<f64> {
        let (several, logs, x) = (&self.layout.several, &weights.logs, self.x());
        let holding = weights.ridge.iter().zip(&weights.precisions);
        let squares: f64 = holding
            .zip(x)
            .map(|((ridge, precision), x)| (ridge + precision) * x * x)
            .sum();
        let mut energy =
            0.5 * (squares + weights.of_data * self.rows.misfit) + several.prior_energy(logs);
        for part in &several.parts {
            energy += part.log_normaliser(logs);
            if !part.is_mixture() {
                energy += part.at(&[], x)?.of_h(logs)?;
            }
        }
        Ok(
            energy
                + self.scales.log_normaliser_of_f(law, None, logs)
                + factorised.marginal_energy(),
        )
    }

    fn is_of_noise(&self, walk: usize) -> bool {
        self.scales.priors.noise().is_some() && self.walks[walk].0[0].0 == 0
    }

    /// Metropolis steps along each walk, from the present factor.
    fn walk_scales(
        &mut self,
        data: &Quadratic,
        weights: &mut Weights,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let count = self.layout.chunks[0].integrable;
        let mut energy = self.marginal_energy(&self.factorised[0], weights, cx.law)?;
        for place in 0..self.walks.len() {
            // σ is seldom the slowest.
            let tries = self.walks[place].1.begin(cx.rng);
            for _ in 0..if self.is_of_noise(place) { 1 } else { tries } {
                let (direction, walk) = &self.walks[place];
                let logs = moved_along(&weights.logs, direction, walk.draw_step(cx.rng));
                let proposal = self.weights_at(logs);
                let moved = match self.factorised[1].factorise(
                    data,
                    count,
                    &proposal,
                    &self.position,
                    cx,
                )? {
                    true => self.marginal_energy(&self.factorised[1], &proposal, cx.law)?,
                    false => f64::INFINITY,
                };
                if self.walks[place].1.accepts(0.0, moved - energy, cx.rng) {
                    self.factorised.swap(0, 1);
                    self.scales.set_logs(&proposal.logs);
                    (*weights, energy) = (proposal, moved);
                }
            }
        }
        Ok(())
    }

    /// Draws a chunk, with any `levels` integrated out, and returns its changes.
    fn draw_chunk(
        &mut self,
        place: usize,
        levels: Option<&Paired<'_>>,
        weights: &mut Weights,
        cx: &mut Context<'_>,
    ) -> Result<Vec<f64>> {
        let (layout, tables) = (self.layout.clone(), self.rows.tables.clone());
        let (chunk, gram) = (&layout.chunks[place], &tables.grams[place]);
        let size = chunk.columns.len();
        let pulls = self.rows.pulls_on(&chunk.columns, self.x(), cx)?;
        let mut data = Quadratic::new(chunk, gram, &pulls, cx.rng);
        let of_data = weights.of_data;
        if let Some(levels) = levels {
            data.scale(std::mem::replace(&mut weights.of_data, 1.0));
            levels.integrate(&mut data);
        }
        let is_definite =
            self.factorised[0].factorise(&data, chunk.integrable, weights, &self.position, cx)?;
        self.draws.record(is_definite);
        let mut changes = vec![0.0; size];
        if is_definite {
            if place == 0 && levels.is_none() && !self.walks.is_empty() {
                self.walk_scales(&data, weights, cx)?;
            }
            self.inflation = self.factorised[0].inflation(&data, weights);
            changes = self.factorised[0].draw(&layout, &data, weights, &mut self.position, cx)?;
        }
        if levels.is_some() {
            weights.of_data = of_data;
        }
        let rises = (0..size)
            .map(|k| changes[k] * (dot(&gram[k * size..][..size], &changes) - 2.0 * pulls[k]));
        self.rows.misfit += rises.sum::<f64>();
        self.rows.follow(&chunk.columns, &changes);
        Ok(changes)
    }

    /// Draws a factor's own scale, if it has one, with its levels integrated out.
    fn draw_own_scale(
        &mut self,
        place: usize,
        levels: &mut Levels,
        weights: &mut Weights,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let factor = &self.layout.factors[place];
        let Some((scale, power)) = self
            .layout
            .own_scale(factor, self.scales.priors.noise().is_some())
        else {
            return Ok(());
        };
        let density = self.layout.several.unknowns[scale].density;
        let narrowing = |length: f64| (2.0 * power * length).exp();
        let marginal = levels.marginal();
        let energy = |length: f64| {
            Ok(marginal(narrowing(length)) + density.energy(weights.logs[scale] + length))
        };
        let length =
            self.slices[place].step(cx, MARGINAL_WORK * factor.columns.len() as f64, energy)?;
        drop(marginal);
        weights.logs[scale] += length;
        self.scales.set_logs(&weights.logs);
        let narrowing = narrowing(length);
        for (precision, &j) in levels.precisions.iter_mut().zip(&factor.columns) {
            *precision *= narrowing;
            weights.precisions[j] = *precision;
        }
        Ok(())
    }

    fn draw_factor(
        &mut self,
        place: usize,
        weights: &mut Weights,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let (layout, tables) = (self.layout.clone(), self.rows.tables.clone());
        let (columns, diagonal) = (&layout.factors[place].columns, &tables.diagonals[place]);
        let pulls = self.rows.pulls_on(columns, self.x(), cx)?;
        let with_ridge = |of_data: &[f64], of_ridge: &dyn Fn(usize) -> f64| -> Vec<f64> {
            of_data
                .iter()
                .zip(columns)
                .map(|(entry, &j)| weights.of_data * entry + of_ridge(j))
                .collect()
        };
        let mut levels = Levels {
            values: columns.iter().map(|&j| self.position[j]).collect(),
            precisions: columns.iter().map(|&j| weights.precisions[j]).collect(),
            curvatures: with_ridge(diagonal, &|j| weights.ridge[j]),
            pulls: with_ridge(&pulls, &|j| -weights.ridge[j] * self.position[j]),
        };
        self.draw_own_scale(place, &mut levels, weights, cx)?;

        let (variances, means) = levels.conditionals();
        let paired = Paired {
            variances,
            means,
            crossing: &tables.crossings[place],
            weight: weights.of_data,
        };
        let of_chunk = self.draw_chunk(0, Some(&paired), weights, cx)?;
        let (changes, pushes) = paired.draw(&of_chunk, cx.rng);
        let mut rise = 0.0;
        for (l, (&j, &change)) in columns.iter().zip(&changes).enumerate() {
            self.position[j] += change;
            rise += change * (diagonal[l] * change + 2.0 * (pushes[l] - pulls[l]));
        }
        self.rows.misfit += rise;
        self.rows.follow(columns, &changes);
        cx.spend(columns.len() as f64 * (LEVEL_WORK + 0.1 * of_chunk.len().pow(2) as f64))
    }

    fn misfit(&self, law: Law<'_>) -> Result<Misfit> {
        let priors = &self.scales.priors;
        if priors.squared_noise().is_none() {
            return Misfit::at(law, priors, self.x());
        }
        let ridge = self
            .ridge
            .iter()
            .zip(self.x())
            .filter(|_| priors.scales_penalty());
        Ok(Misfit::Squares(
            self.rows.misfit + ridge.map(|(ridge, x)| ridge * x * x).sum::<f64>(),
        ))
    }
}

impl Update for Blocked {
    fn describe(&self) -> Vec<String> {
        let Layout {
            factors, chunks, ..
        } = &*self.layout;
        let parts = [
            self.rows
                .has_latents()
                .then_some("a precision for each row"),
            self.walks
                .first()
                .map(|_| "the scales with x integrated out"),
            Some(if chunks.len() > 1 {
                "the coefficients in chunks"
            } else {
                "the coefficients together"
            }),
            factors
                .first()
                .map(|_| "each factor's scale with its levels integrated out, and then the levels"),
        ];
        parts
            .into_iter()
            .flatten()
            .map(str::to_owned)
            .chain(self.moves.describe(&self.scales.priors))
            .collect()
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.position
    }

    fn put(&mut self, x: &[f64]) {
        self.position.copy_from_slice(x);
        self.scales.read(&x[self.ridge.len()..]);
        self.rows.spoil();
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let (layout, dim) = (self.layout.clone(), self.ridge.len());
        let loss = self.scales.loss_at(cx.law, &self.scales.logs());
        self.rows
            .begin(&layout, loss.as_deref(), &self.position[..dim], cx)?;
        let mut weights = self.draw_precisions(cx)?;

        let is_first_drawn_alone = layout.factors.is_empty() || !self.walks.is_empty();
        for place in usize::from(!is_first_drawn_alone)..layout.chunks.len() {
            self.draw_chunk(place, None, &mut weights, cx)?;
        }
        for place in 0..layout.factors.len() {
            // An oracle has moved the coefficients without their precisions.
            if layout.chunks[0].has_locals() {
                weights = self.draw_precisions(cx)?;
            }
            self.draw_factor(place, &mut weights, cx)?;
        }
        check_draw(self.x())?;
        self.rows.end(&self.position[..dim], cx)?;

        let misfit = self.misfit(cx.law)?;
        let (x, shown) = self.position.split_at_mut(dim);
        if self.moves.step(&mut self.scales, x, &misfit, cx)? {
            self.rows.spoil();
        }
        self.scales.write(shown);
        Ok(())
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.walks.iter_mut().for_each(|(_, walk)| walk.adapt());
        self.moves
            .adapt(&self.scales, &self.position[..self.ridge.len()], cx.law)
    }

    fn freeze(&mut self) {
        self.walks.iter_mut().for_each(|(_, walk)| walk.freeze());
        self.slices.iter_mut().for_each(Slice::freeze);
        self.moves.freeze();
        self.draws = Acceptance::default();
    }

    /// It holds tables of all of f and g.
    fn refresh(&mut self, _: Change, _: &mut Context<'_>) -> Result<bool> {
        Ok(false)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.position);
        self.scales.state(visit);
        self.rows.state(visit);
        self.draws.state(visit);
    }

    fn exposure(&self) -> Exposure {
        Exposure {
            inflation: self.inflation,
            ..Exposure::OF_CONDITIONALS
        }
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        self.draws.report(law, report)
    }
}
