//! One step of `blocked`:
//!
//! 1. Draw any latent precisions of the rows, and the prior's precisions.
//! 2. Move the scales with the crowd or else the first chunk integrated out, and draw any crowd and each chunk.
//! 3. For each factor, draw its scale and the first chunk with its levels integrated out, and then the levels.
//! 4. Make the moves of the scales that any law allows.

use super::chunk::{Factorised, Quadratic, Weights};
use super::crowd::{Crowd, Gathered};
use super::joint::Joint;
use super::layout::{Layout, check};
use super::levels::{Levels, Paired};
use super::rows::{Rows, product_work};
use super::walks::{Marginal, OfChunk, Walk, walk};
use crate::base::cost;
use crate::checks::rounding::Exposure;
use crate::law::{Context, Law, Scales, check_draw};
use crate::output::ChainReport;
use crate::updates::scales::lines::{Misfit, Slice, noise_direction};
use crate::updates::scales::moves::{Covered, Moves};
use crate::updates::scales::precisions::Precisions;
use crate::updates::scales::rescale::LogWalk;
use crate::updates::update::{Acceptance, Change, Update};
use csample_api::Result;
use csample_numeric::pool::Pool;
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
    factorised: Vec<Factorised>,
    crowd: Option<Gathered>,
    /// Of the scales, with the crowd or else the first chunk integrated out.
    walks: Vec<Walk>,
    /// For each factor's own scale.
    slices: Vec<Slice>,
    moves: Moves,
    /// A draw fails if its precision is singular to rounding. That does not depend on x, which may then stay.
    draws: Acceptance,
    inflation: f64,
}

impl Blocked {
    /// `law` is at unit scales, and x has positive density.
    pub fn new(law: Law<'_>, scales: Scales, x: &[f64], pool: &Pool) -> Result<Self> {
        let (predictor, several) = check(law)?;
        let layout = Layout::new(law)?;
        let priors = &scales.priors;
        let has_noise = priors.noise().is_some();

        let head = &layout.chunks[0].columns[..layout.chunks[0].integrable];
        let of_chunks: f64 = layout
            .chunks
            .iter()
            .map(|chunk| cost::cholesky(chunk.integrable))
            .sum();
        let crowd = Crowd::find(
            &layout,
            predictor.design,
            of_chunks + 2.0 * product_work(predictor.design),
            pool,
        );
        let integrated = crowd.as_ref().map_or(head, |crowd| &crowd.columns);
        let is_each_step = crowd.as_ref().is_none_or(|crowd| crowd.chance == 1.0);
        let mut covered = Covered {
            columns: head.to_vec(),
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
            let (integrable, all) = layout.share_of(scale, integrated);
            // A walk that leaves most of them to pin the scale is not worth its factorisation.
            directions.extend((2 * integrable > all).then(|| vec![(scale, 1.0)]));
            covered
                .scales
                .extend((is_each_step && integrable == all).then_some(scale));
        }
        // Given x, σ is pinned only where they could fit a good share of the rows.
        let is_pinned = priors
            .squared_noise()
            .is_some_and(|noise| 2.0 * integrated.len() as f64 > noise.rows);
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
                .map(|direction| Walk {
                    is_of_noise: has_noise && direction[0].0 == 0,
                    steps: LogWalk::new(largest as f64),
                    direction,
                })
                .collect(),
            slices: vec![Slice::NEW; layout.factors.len()],
            factorised: vec![Factorised::new(largest); 2],
            precisions: Precisions::new(several),
            rows: Rows::new(law, &predictor, &layout, crowd.is_some()),
            crowd: crowd.map(|crowd| Gathered::new(crowd, predictor.design)),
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

    fn joint<'a>(&'a self, law: Law<'a>) -> Joint<'a> {
        Joint {
            law,
            several: &self.layout.several,
            scales: &self.scales,
            precisions: &self.precisions,
            ridge: &self.ridge,
        }
    }

    fn draw_precisions(&mut self, cx: &mut Context<'_>) -> Result<Weights> {
        let logs = self.scales.logs();
        self.precisions
            .draw(&self.layout.several, &self.position, &logs, cx.rng)?;
        cx.spend(cost::own_precisions(self.ridge.len()))?;
        Ok(self.joint(cx.law).weights_at(logs))
    }

    /// Factorises the marginal, after any walks of the scales. Returns whether its coefficients can be drawn.
    fn factorise(
        &mut self,
        marginal: &mut impl Marginal,
        moves_scales: bool,
        weights: &mut Weights,
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        let mut walks = std::mem::take(&mut self.walks);
        let (joint, x) = (self.joint(cx.law), self.x());
        let chosen = if moves_scales {
            &mut walks[..]
        } else {
            &mut []
        };
        let outcome = walk(
            chosen,
            marginal,
            |logs| joint.at(logs, x, self.rows.misfit),
            weights,
            x,
            cx,
        );
        self.walks = walks;
        if moves_scales {
            self.scales.set_logs(&weights.logs);
        }
        outcome.inspect(|&is_definite| self.draws.record(is_definite))
    }

    fn draw_crowd(
        &mut self,
        crowd: &mut Gathered,
        weights: &mut Weights,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let (noise, residuals) = self.rows.residuals();
        crowd.begin(noise, residuals, self.x());
        if !self.factorise(crowd, true, weights, cx)? {
            return Ok(());
        }
        let before = self.x().to_vec();
        crowd.draw(weights, &mut self.position, cx)?;
        self.rows
            .follow_all(&before, &self.position[..before.len()], cx)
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
        let mut marginal = OfChunk {
            data: &data,
            count: chunk.integrable,
            factorised: std::mem::take(&mut self.factorised),
        };
        let moves_scales = place == 0 && levels.is_none() && self.crowd.is_none();
        let outcome = self.factorise(&mut marginal, moves_scales, weights, cx);
        self.factorised = marginal.factorised;
        let mut changes = vec![0.0; size];
        if outcome? {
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
            self.crowd
                .as_ref()
                .map(|_| "the penalised coefficients through the rows' covariance"),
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

    fn count_scales(&self) -> usize {
        self.scales.priors.count()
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

        if let Some(mut crowd) = self
            .crowd
            .take_if(|gathered| cx.rng.uniform() < gathered.crowd.chance)
        {
            let outcome = self.draw_crowd(&mut crowd, &mut weights, cx);
            self.crowd = Some(crowd);
            outcome?;
        }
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
        let before = x.to_vec();
        if self.moves.step(&mut self.scales, x, &misfit, cx)? {
            self.rows.follow_between_steps(&before, x, cx)?;
        }
        self.scales.write(shown);
        Ok(())
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.walks.iter_mut().for_each(|walk| walk.steps.adapt());
        self.moves
            .adapt(&self.scales, &self.position[..self.ridge.len()], cx.law)
    }

    fn freeze(&mut self) {
        self.walks.iter_mut().for_each(|walk| walk.steps.freeze());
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
