//! Slice steps of several scales given x, along lines in their logarithms. No latent variable is held, so a prior's
//! local scales and a loss's precisions are integrated out.

use crate::base::cost;
use crate::law::scales::several::{Part, PartAt, Powers, Several, log_product};
use crate::law::{Context, Law, Priors, Scales};
use csample_api::Result;
use csample_numeric::univariate::slice;
use csample_numeric::with_scratch;

/// A slice is about this many times as wide as the mean distance that a step moves.
const WIDTH_IN_MOVES: f64 = 4.0;
/// Warm-up gives each move this weight in that mean.
const GAIN: f64 = 0.05;
const WIDTHS: (f64, f64) = (1e-4, 4.0);

/// A slice step along one line, whose width warm-up learns.
#[derive(Clone)]
pub struct Slice {
    width: f64,
    is_tuning: bool,
}

impl Slice {
    pub const NEW: Self = Self {
        width: 1.0,
        is_tuning: true,
    };

    /// The length of a step from 0, for the law ∝ exp(−energy). Where the energy fails, the density is zero.
    pub fn step(
        &mut self,
        cx: &mut Context<'_>,
        work: f64,
        mut energy: impl FnMut(f64) -> Result<f64>,
    ) -> Result<f64> {
        let mut failure = None;
        let mut count = 0.0;
        let length = slice::step(0.0, self.width, cx.rng, |length| {
            count += 1.0;
            match energy(length) {
                Ok(energy) if energy.is_finite() => -energy,
                outcome => {
                    failure = failure.take().or(outcome.err());
                    f64::NEG_INFINITY
                }
            }
        });
        if self.is_tuning {
            self.width += GAIN * (WIDTH_IN_MOVES * length.abs() - self.width);
            self.width = self.width.clamp(WIDTHS.0, WIDTHS.1);
        }
        cx.spend(count * work)?;
        failure.map_or(Ok(length), Err)
    }

    pub fn freeze(&mut self) {
        self.is_tuning = false;
    }
}

/// The logarithms after a step of this length along a direction.
pub fn moved_along(logs: &[f64], direction: &[(usize, f64)], length: f64) -> Vec<f64> {
    let mut moved = logs.to_vec();
    direction
        .iter()
        .for_each(|&(scale, entry)| moved[scale] += length * entry);
    moved
}

/// Whether a direction changes a part's prior.
pub fn changes(direction: &[(usize, f64)], part: &Part, count: usize) -> bool {
    /// Powers that cancel may leave this much by rounding.
    const ROUNDING: f64 = 1e-12;
    let unit_step = moved_along(&vec![0.0; count], direction, 1.0);
    part.all_powers()
        .any(|powers| log_product(powers, &unit_step).abs() > ROUNDING)
}

/// The direction in which σ rises, and every other scale that can offsets it in the penalties. They then do not pin σ.
pub fn noise_direction(priors: &Priors, several: &Several) -> Option<Powers> {
    priors.noise()?;
    let offsetting = |scale: usize| {
        Some((
            scale,
            several
                .parts_of(0)
                .find_map(|part| part.power_of(scale))?
                .recip(),
        ))
    };
    Some(
        [(0, 1.0)]
            .into_iter()
            .chain((1..several.unknowns.len()).filter_map(offsetting))
            .collect(),
    )
}

/// What f says of its own scale, at one x.
pub enum Misfit {
    /// Twice the part of f that 1/σ² multiplies.
    Squares(f64),
    /// The scores, and the ridge's energy.
    Scores(Vec<f64>, f64),
    /// f has no unknown scale.
    Absent,
}

impl Misfit {
    /// `law` is at unit scales.
    pub fn at(law: Law<'_>, priors: &Priors, x: &[f64]) -> Result<Self> {
        if priors.squared_noise().is_some() {
            let energy = with_scratch(x.len(), |gradient| law.evaluate(x, gradient))?;
            return Ok(Self::Squares(
                2.0 * (energy - priors.unscaled_energy(x)).max(0.0),
            ));
        }
        let has_scale = priors
            .several
            .as_ref()
            .is_some_and(|several| several.of_loss.is_some());
        let Some(predictor) = law.predictor().filter(|_| has_scale) else {
            return Ok(Self::Absent);
        };
        let mut scores = vec![0.0; predictor.design.shape().0];
        predictor.design.multiply(x, &mut scores)?;
        let squares: f64 = predictor
            .ridge
            .iter()
            .zip(x)
            .map(|(ridge, x)| ridge * x * x)
            .sum();
        Ok(Self::Scores(scores, 0.5 * squares))
    }

    /// f with its normalisers, at these logarithms of the scales.
    pub fn energy(&self, law: Law<'_>, scales: &Scales, logs: &[f64]) -> Result<f64> {
        let loss = scales.loss_at(law, logs);
        let of_f = match (self, &loss) {
            (Self::Squares(squares), _) => 0.5 * squares * (-2.0 * logs[0]).exp(),
            (Self::Scores(scores, of_ridge), Some(loss)) => {
                loss.total(0, &mut scores.clone())? + scales.ridge_factor(logs) * of_ridge
            }
            _ => 0.0,
        };
        Ok(of_f + scales.log_normaliser_of_f(law, loss.as_deref(), logs))
    }

    fn work(&self, law: Law<'_>) -> f64 {
        match (self, law.predictor()) {
            (Self::Scores(scores, _), Some(predictor)) => {
                2.0 * cost::row_losses(scores.len(), predictor.loss.cost())
            }
            _ => 0.0,
        }
    }
}

#[derive(Clone)]
pub struct Line {
    direction: Powers,
    /// The places of the parts that it changes.
    parts: Vec<usize>,
    changes_f: bool,
    pub slice: Slice,
}

impl Line {
    /// One for each scale, and one along [`noise_direction`]. That takes the place of σ's own if it changes no part.
    pub fn all(priors: &Priors, several: &Several) -> Vec<Self> {
        let count = several.unknowns.len();
        let is_of_f =
            |scale: usize| several.of_loss == Some(scale) || scale == 0 && priors.noise().is_some();
        let line = |direction: Powers| Self {
            parts: (0..several.parts.len())
                .filter(|&place| changes(&direction, &several.parts[place], count))
                .collect(),
            changes_f: direction.iter().any(|&(scale, _)| is_of_f(scale)),
            slice: Slice::NEW,
            direction,
        };
        let together = noise_direction(priors, several)
            .filter(|direction| direction.len() > 1)
            .map(line);
        let first = usize::from(
            together
                .as_ref()
                .is_some_and(|together| together.parts.is_empty()),
        );
        (first..count)
            .map(|scale| line(vec![(scale, 1.0)]))
            .chain(together)
            .collect()
    }

    /// `cx.law` is at unit scales.
    pub fn step(
        &mut self,
        several: &Several,
        scales: &mut Scales,
        x: &[f64],
        misfit: &Misfit,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        /// The work of a value of the priors, and of a coordinate of an h that is not homogeneous.
        const PRIOR_WORK: f64 = 100.0;
        const VALUE_WORK: f64 = 40.0;
        let law = cx.law;
        let parts = || self.parts.iter().map(|&place| &several.parts[place]);
        let uneven: usize = parts()
            .filter(|part| part.degree.is_none())
            .map(|part| part.coordinates.len())
            .sum();
        let work =
            PRIOR_WORK + VALUE_WORK * uneven as f64 + f64::from(self.changes_f) * misfit.work(law);

        let at_x = parts()
            .map(|part| part.at(law.terms, x))
            .collect::<Result<Vec<_>>>()?;
        // A start may have a part at 0, which has no mass. Given that, its width would run to 0 before x could leave.
        if at_x.iter().any(PartAt::is_at_zero) {
            return Ok(());
        }
        let logs = scales.logs();
        let length = self.slice.step(cx, work, |length| {
            let logs = &moved_along(&logs, &self.direction, length);
            let of_f = if self.changes_f {
                misfit.energy(law, scales, logs)?
            } else {
                0.0
            };
            Ok(of_f
                + several.prior_energy(logs)
                + at_x
                    .iter()
                    .map(|part| part.energy(logs))
                    .sum::<Result<f64>>()?)
        })?;
        scales.set_logs(&moved_along(&logs, &self.direction, length));
        scales.check()
    }
}
