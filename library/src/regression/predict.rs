//! The posterior of new rows' responses.

use super::choices::Family;
use super::value::Data;
use crate::model::Model;
use csample_api::{Error, Matrix, Params, Result};
use csample_sampler::Draws;
use faer::{Mat, MatRef};
use rand::{RngExt, SeedableRng};
use rand_distr::{Binomial, Distribution, Poisson, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::f64::consts::FRAC_1_SQRT_2;

/// A block of new rows has about this many scores, which stay in the cache.
const BLOCK: usize = 200_000;

/// What the draws say of one new row. Each interval is central.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Prediction {
    /// The mean of its response: a value, a probability or a count.
    pub mean: f64,
    /// The predictive standard deviation of the response itself.
    pub sd: f64,
    /// The lower end of an interval for the response itself, noise included.
    pub lower: f64,
    /// The upper end.
    pub upper: f64,
    /// The lower end of an interval for the response's expected value.
    pub mean_lower: f64,
    /// The upper end.
    pub mean_upper: f64,
}

impl Model {
    /// Predicts the rows of `new` from this regression's draws, with intervals that hold the share `level`.
    ///
    /// `new` needs no response. Its offset, weights and trials count as they do in a fit. The noise has a fixed seed.
    pub fn predict(&self, draws: &Draws, new: &Data, level: f64) -> Result<Vec<Prediction>> {
        let family = self.family()?;
        if !(level > 0.0 && level < 1.0) {
            return Err(Error::invalid(
                "level",
                format!("is {level}, but must be between 0 and 1"),
            ));
        }
        let width = draws.names().len();
        let dim = width
            .saturating_sub(usize::from(self.sigma.is_some()) + usize::from(self.lambda.is_some()));
        let design = new
            .matrix()
            .ok_or_else(|| Error::invalid("design", "must be a matrix"))?;
        let (rows, cols) = design.shape();
        // A model of the intercept alone holds it as its one column.
        let has_intercept = self.intercept || cols == 0;
        if cols + usize::from(has_intercept) != dim {
            let fitted = dim.saturating_sub(usize::from(self.intercept));
            return Err(Error::invalid(
                "design",
                format!("has {cols} columns, but the fit has {fitted}"),
            ));
        }
        new.check_rows(rows)?;
        let sigmas = match (family, self.sigma) {
            (Family::Gaussian, Some(_)) => draws.variable(dim),
            (Family::Gaussian, None) => vec![self.f.params.number("sigma")?; draws.iter().len()],
            _ => vec![0.0; draws.iter().len()],
        };
        let coefficients =
            MatRef::from_row_major_slice(draws.values(), sigmas.len(), width).subcols(0, dim);

        let mut predictions = Vec::with_capacity(rows);
        let height = (BLOCK / sigmas.len()).max(1);
        for top in (0..rows).step_by(height) {
            let block = transposed_rows(design, top..rows.min(top + height), has_intercept)?;
            let scores = coefficients * block;
            for k in 0..scores.ncols() {
                let of_row = |values: &Option<Vec<f64>>, default| {
                    values.as_ref().map_or(default, |all| all[top + k])
                };
                let row = Row {
                    family,
                    offset: of_row(&new.offset, 0.0),
                    weight: of_row(&new.weights, 1.0),
                    trials: of_row(&new.trials, 1.0),
                };
                // Every row gets the same noise, so that its prediction does not depend on its place.
                let rng = &mut Xoshiro256PlusPlus::seed_from_u64(0);
                predictions.push(row.predict(scores.col_as_slice(k), &sigmas, level, rng));
            }
        }
        Ok(predictions)
    }

    /// The family that predictions follow.
    #[doc(hidden)]
    pub fn family(&self) -> Result<Family> {
        Family::of_kind(&self.f.kind).ok_or_else(|| {
            Error::invalid(
                "predict",
                "needs an f of one of the families of `regress`, whose response has a known law",
            )
        })
    }
}

fn transposed_rows(
    design: &Matrix,
    rows: std::ops::Range<usize>,
    has_intercept: bool,
) -> Result<Mat<f64>> {
    let first = usize::from(has_intercept);
    let entry = |j: usize, k: usize| {
        j.checked_sub(first)
            .map_or(1.0, |j| design.get(rows.start + k, j))
    };
    let block = Mat::from_fn(first + design.shape().1, rows.len(), entry);
    for k in 0..rows.len() {
        let row = &block.col_as_slice(k)[first..];
        Params::check_vector("design", row, row.len(), "finite", f64::is_finite)
            .map_err(|error| error.at(format!("row {}", rows.start + k + 1)))?;
    }
    Ok(block)
}

struct Row {
    family: Family,
    offset: f64,
    weight: f64,
    trials: f64,
}

impl Row {
    /// The response's mean and variance at one draw, and a draw of it.
    fn respond(&self, score: f64, sigma: f64, rng: &mut Xoshiro256PlusPlus) -> (f64, f64, f64) {
        let score = score + self.offset;
        let chance = match self.family {
            Family::Gaussian => {
                let sd = sigma / self.weight.sqrt();
                return (
                    score,
                    sd * sd,
                    score + sd * rng.sample::<f64, _>(StandardNormal),
                );
            }
            Family::Poisson => {
                let rate = score.exp();
                // A rate that is 0, or too large to draw from, is its own draw.
                return (
                    rate,
                    rate,
                    Poisson::new(rate).map_or(rate, |law| law.sample(rng)),
                );
            }
            Family::Logistic => 1.0 / (1.0 + (-score).exp()),
            Family::Probit => 0.5 * libm::erfc(-score * FRAC_1_SQRT_2),
        };
        let mean = self.trials * chance;
        let successes =
            Binomial::new(self.trials as u64, chance).map_or(mean, |law| law.sample(rng) as f64);
        (mean, mean * (1.0 - chance), successes)
    }

    fn predict(
        &self,
        scores: &[f64],
        sigmas: &[f64],
        level: f64,
        rng: &mut Xoshiro256PlusPlus,
    ) -> Prediction {
        let count = scores.len() as f64;
        let mut means = Vec::with_capacity(scores.len());
        let mut responses = Vec::with_capacity(scores.len());
        let mut noise = 0.0;
        for (&score, &sigma) in scores.iter().zip(sigmas) {
            let (mean, variance, response) = self.respond(score, sigma, rng);
            means.push(mean);
            responses.push(response);
            noise += variance;
        }
        let mean = means.iter().sum::<f64>() / count;
        let spread: f64 = means.iter().map(|fitted| (fitted - mean).powi(2)).sum();
        let (lower, upper) = interval(&mut responses, level);
        let (mean_lower, mean_upper) = interval(&mut means, level);
        Prediction {
            mean,
            sd: ((spread + noise) / count).sqrt(),
            lower,
            upper,
            mean_lower,
            mean_upper,
        }
    }
}

/// Order statistics, so that the ends for counts are counts.
fn interval(values: &mut [f64], level: f64) -> (f64, f64) {
    let outside = (0.5 * (1.0 - level) * values.len() as f64) as usize;
    let last = values.len() - 1;
    let mut at = |rank: usize| *values.select_nth_unstable_by(rank, f64::total_cmp).1;
    (at(outside), at(last - outside))
}
