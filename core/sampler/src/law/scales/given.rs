//! The law of x while several scales stand still.

use super::several::Several;
use super::stretched::{Held, Stretched};
use super::values::Scales;
use crate::law::density::Law;
use crate::law::term::Term;
use csample_api::{Potential, Random, Result, RowLoss};
use std::sync::Arc;

impl Scales {
    /// The logarithm of each scale, as a draw shows it.
    pub fn logs(&self) -> Vec<f64> {
        self.after(&[]).into_iter().map(f64::ln).collect()
    }

    pub fn set_logs(&mut self, logs: &[f64]) {
        self.read(&Vec::from_iter(logs.iter().map(|log| log.exp())));
    }

    /// Draws the local scales of each part that is not convex, given x. They make it a normal.
    pub fn draw_locals(&mut self, law: Law<'_>, x: &[f64], rng: &mut Random) -> Result<()> {
        let Some(several) = self.priors.several.clone() else {
            return Ok(());
        };
        let logs = self.logs();
        self.locals.resize(several.parts.len(), Vec::new());
        for (part, locals) in several
            .parts
            .iter()
            .zip(&mut self.locals)
            .filter(|(part, _)| !part.is_convex())
        {
            let factor = part.factor(&logs);
            let argument =
                Vec::from_iter(part.argument(law.terms, x)?.into_iter().map(|u| factor * u));
            locals.resize(argument.len(), 0.0);
            part.h.draw_precisions(&argument, rng, locals)?;
            locals.iter_mut().for_each(|local| *local = local.sqrt());
        }
        Ok(())
    }

    /// Gives every local scale's inverse this value.
    pub fn set_locals(&mut self, inverse: f64) {
        let parts = self
            .priors
            .several
            .iter()
            .flat_map(|several| &several.parts);
        self.locals = parts
            .map(|part| {
                vec![
                    inverse;
                    if part.is_convex() {
                        0
                    } else {
                        part.coordinates.len()
                    }
                ]
            })
            .collect();
    }

    /// How far the parts' arguments are stretched: one factor for a part, or for each coordinate that has a local scale.
    pub fn part_factors(&self) -> Vec<f64> {
        let logs = self.logs();
        let parts = self
            .priors
            .several
            .iter()
            .flat_map(|several| &several.parts);
        let mut factors = Vec::new();
        for (place, part) in parts.enumerate() {
            let count = if part.is_convex() {
                1
            } else {
                part.coordinates.len()
            };
            let local = |k: usize| {
                self.locals
                    .get(place)
                    .and_then(|locals| locals.get(k))
                    .unwrap_or(&1.0)
            };
            let (factor, of_ridge) = (
                part.factor(&logs),
                part.ridge(&logs).fold(0.0, f64::max).sqrt(),
            );
            factors.extend((0..count).map(|k| local(k) * factor + of_ridge));
        }
        factors
    }

    /// The factor on f's ridge at these logarithms of the scales.
    pub fn ridge_factor(&self, logs: &[f64]) -> f64 {
        if self.priors.scales_penalty() {
            (-2.0 * logs[0]).exp()
        } else {
            1.0
        }
    }

    /// f's loss at these logarithms, if one of them is its scale's.
    pub fn loss_at(&self, base: Law<'_>, logs: &[f64]) -> Option<Arc<dyn RowLoss>> {
        let scale = self.priors.several.as_ref()?.of_loss?;
        Some(base.predictor()?.loss.scale()?.at(logs[scale].exp()))
    }

    /// The logarithm of the normalisers of the likelihood, and of a ridge that σ scales. `loss` is from [`loss_at`](Self::loss_at).
    pub fn log_normaliser_of_f(
        &self,
        base: Law<'_>,
        loss: Option<&dyn RowLoss>,
        logs: &[f64],
    ) -> f64 {
        let of_ridge = self
            .priors
            .noise()
            .map_or(0.0, |noise| noise.ridged * logs[0]);
        let of_squares = self
            .priors
            .squared_noise()
            .map_or(0.0, |noise| noise.rows * logs[0]);
        let of_loss = loss.zip(base.predictor()).map_or(0.0, |(loss, predictor)| {
            loss.total_log_normaliser(predictor.design.shape().0)
        });
        of_ridge + of_squares + of_loss
    }

    fn f_at(&self, base: Law<'_>, logs: &[f64]) -> Option<Box<dyn Potential>> {
        base.f
            .with_loss(self.loss_at(base, logs)?, self.ridge_factor(logs))
    }

    /// g, or the h of a term, with each of its parts stretched.
    fn stretch<'a>(
        &self,
        several: &Several,
        term: Option<usize>,
        g: Held<'a>,
        logs: &[f64],
    ) -> Stretched<'a> {
        let mut stretched = Stretched::new(g);
        for (place, part) in several
            .parts
            .iter()
            .enumerate()
            .filter(|(_, part)| part.term == term)
        {
            let factor = part.factor(logs);
            let locals = self.locals.get(place).map_or(&[][..], Vec::as_slice);
            for (k, &i) in part.coordinates.iter().enumerate() {
                stretched.factors[i] = factor * locals.get(k).unwrap_or(&1.0);
            }
            for (&i, ridge) in part.coordinates.iter().zip(part.ridge(logs)) {
                stretched.ridge[i] = ridge;
            }
        }
        stretched
    }

    /// Lends the law with its parts and its loss at these scales. The noise of a sum of squares is left at 1.
    pub(super) fn given_several<T>(&self, base: Law<'_>, work: impl FnOnce(Law<'_>) -> T) -> T {
        let Some(several) = &self.priors.several else {
            return work(base);
        };
        let logs = &self.logs();
        let f = self.f_at(base, logs);
        let g = self.stretch(several, None, Held::Lent(base.g), logs);
        let stretch_term = |(place, term): (usize, &Term)| Term {
            matrix: term.matrix.clone(),
            h: Arc::new(self.stretch(several, Some(place), Held::Shared(term.h.clone()), logs)),
        };
        let terms = Vec::from_iter(base.terms.iter().enumerate().map(stretch_term));
        work(Law {
            f: f.as_deref().unwrap_or(base.f),
            g: &g,
            terms: &terms,
            ..base
        })
    }
}
