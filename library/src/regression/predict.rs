//! The posterior of new rows' responses.

use super::choices::Family;
use super::data::Data;
use super::layout::{Laws, Layout};
use super::response::Generator;
use crate::model::Model;
use csample_api::{Error, Result};
use csample_sampler::Draws;
use rand::{RngExt, SeedableRng};

/// What the draws say of one new row; or among several classes, of its being one of them. Each interval is central.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Prediction {
    /// The mean of its response: a value, a probability or a count. Under Student's errors it is their centre, and in a
    /// quantile regression that quantile. A count's is infinite in a new level of which the data say too little.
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
    ///
    /// Where the response is one of several classes, each row has a prediction for each class in turn.
    pub fn predict(&self, draws: &Draws, new: &Data, level: f64) -> Result<Vec<Prediction>> {
        self.layout().predict(self.family()?, draws, new, level)
    }
}

impl Layout {
    pub fn predict(
        &self,
        family: Family,
        draws: &Draws,
        new: &Data,
        level: f64,
    ) -> Result<Vec<Prediction>> {
        if !(level > 0.0 && level < 1.0) {
            return Err(Error::invalid(
                "level",
                format!("is {level}, but must be between 0 and 1"),
            ));
        }
        let mut predictions = Vec::new();
        self.for_each_row(family, draws, new, |_, laws| {
            // Every row gets the same noise, so that its prediction does not depend on its place.
            let rng = &mut Generator::seed_from_u64(0);
            if self.classes.is_empty() {
                let mut prediction =
                    summarise(laws.iter().map(|law| (law.moments(), law.draw(rng))), level);
                if laws.has_new_level
                    && matches!(family, Family::Poisson | Family::NegativeBinomial)
                    && is_runaway(laws)
                {
                    (prediction.mean, prediction.sd) = (f64::INFINITY, f64::INFINITY);
                }
                predictions.push(prediction);
            }
            predictions
                .extend((0..self.classes.len()).map(|class| of_class(laws, class, level, rng)));
        })?;
        Ok(predictions)
    }
}

/// Whether a few draws decide a count's mean. That of a new level is E exp(sd²/2), which few levels leave without a bound.
fn is_runaway(laws: &Laws<'_>) -> bool {
    /// One draw then has this many times its share of the sum, and over a tenth of it.
    const MAX_MULTIPLE: f64 = 20.0;
    const MAX_SHARE: f64 = 0.1;
    let means = || laws.iter().map(|law| law.moments().0);
    let share = means().fold(0.0, f64::max) / means().sum::<f64>();
    share.is_nan() || share > MAX_SHARE.max(MAX_MULTIPLE / means().len() as f64)
}

fn of_class(laws: &Laws<'_>, class: usize, level: f64, rng: &mut Generator) -> Prediction {
    let chances = laws.iter().map(|law| law.log_probability(class).exp());
    summarise(
        chances.map(|chance| {
            (
                (chance, chance * (1.0 - chance)),
                f64::from(rng.random::<f64>() < chance),
            )
        }),
        level,
    )
}

/// From the response's mean and variance at each draw, and a draw of it.
fn summarise(outcomes: impl Iterator<Item = ((f64, f64), f64)>, level: f64) -> Prediction {
    let ((mut means, variances), mut responses): ((Vec<f64>, Vec<f64>), Vec<f64>) =
        outcomes.unzip();
    let count = means.len() as f64;
    let mean = means.iter().sum::<f64>() / count;
    let spread: f64 = means.iter().map(|fitted| (fitted - mean).powi(2)).sum();
    let (lower, upper) = interval(&mut responses, level);
    let (mean_lower, mean_upper) = interval(&mut means, level);
    Prediction {
        mean,
        sd: ((spread + variances.iter().sum::<f64>()) / count).sqrt(),
        lower,
        upper,
        mean_lower,
        mean_upper,
    }
}

/// Order statistics, so that the ends for counts are counts.
fn interval(values: &mut [f64], level: f64) -> (f64, f64) {
    let outside = (0.5 * (1.0 - level) * values.len() as f64) as usize;
    let last = values.len() - 1;
    let mut at = |rank: usize| *values.select_nth_unstable_by(rank, f64::total_cmp).1;
    (at(outside), at(last - outside))
}
