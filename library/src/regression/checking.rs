//! What a regression says of the rows that it was fitted to: their likelihoods, and replicates of them.

use super::choices::Family;
use super::data::Data;
use super::layout::Laws;
use super::response::{Generator, Response};
use crate::model::Model;
use csample_api::{Error, Random, Result, Value};
use csample_sampler::Draws;
use csample_sampler::limits::reserve;
use rand::SeedableRng;

/// A predictive check replicates the data this often, or as often as gives this many values.
const REPLICATES: usize = 400;
const MIN_REPLICATES: usize = 40;
const MAX_VALUES: usize = 20_000_000;

/// A function of the sorted responses.
type Statistic = fn(&[f64]) -> f64;

/// The statistics that are checked, beside the quantiles.
const STATISTICS: [(&str, Statistic); 5] = [
    ("mean", mean),
    ("sd", |values| {
        let centre = mean(values);
        (values
            .iter()
            .map(|value| (value - centre).powi(2))
            .sum::<f64>()
            / values.len() as f64)
            .sqrt()
    }),
    ("least", |sorted| sorted[0]),
    ("greatest", |sorted| sorted[sorted.len() - 1]),
    ("share of zeros", |values| {
        values.iter().filter(|&&value| value == 0.0).count() as f64 / values.len() as f64
    }),
];

/// The quantiles that are checked, which are evenly spaced.
const QUANTILES: usize = 49;

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// One statistic of the response, beside the same in replicates from the posterior predictive law.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PredictiveCheck {
    /// Such as `mean`; or `quantile`.
    pub statistic: &'static str,
    /// For a quantile: its probability.
    pub probability: Option<f64>,
    /// Its value in the data.
    pub observed: f64,
    /// The 5%, 50% and 95% points of its value in the replicates.
    pub replicated: [f64; 3],
    /// The share of replicates in which it is greater than in the data, with ties halved. Near 0 or 1 the model misfits.
    pub p_value: f64,
}

impl PredictiveCheck {
    /// From its value in the data and in each replicate. With censored rows, the first varies too.
    fn of(
        statistic: &'static str,
        probability: Option<f64>,
        pairs: impl Iterator<Item = (f64, f64)>,
    ) -> Self {
        let (observed, mut replicated): (Vec<f64>, Vec<f64>) = pairs.unzip();
        let excess = |(observed, replicated): (&f64, &f64)| {
            0.5 * (f64::from(replicated > observed) + f64::from(replicated >= observed))
        };
        let p_value = mean(&Vec::from_iter(
            observed.iter().zip(&replicated).map(excess),
        ));
        replicated.sort_unstable_by(f64::total_cmp);
        Self {
            statistic,
            probability,
            observed: mean(&observed),
            replicated: [0.05, 0.5, 0.95].map(|share| quantile(&replicated, share)),
            p_value,
        }
    }
}

fn quantile(sorted: &[f64], share: f64) -> f64 {
    sorted[(share * sorted.len() as f64) as usize]
}

impl Model {
    /// The rows that it fits.
    fn observed(&self) -> Result<Data> {
        if let Some(observed) = &self.observed {
            return Ok(observed.clone());
        }
        let params = &self.f.params;
        let design = params
            .get("design")
            .filter(|design| matches!(design, Value::Matrix(_)));
        let design = design.ok_or_else(|| Error::invalid("design", "must be a matrix"))?;
        let rows = design.shape().map_or(0, |shape| shape.0);
        let mut data = Data::new(design.clone(), params.finite("response", rows)?);
        data.censored = params
            .get("censored")
            .map(|_| params.finite("censored", rows))
            .transpose()?;
        data.offset.clone_from(&self.offset);
        data.weights.clone_from(&self.weights);
        data.random.clone_from(&self.random);
        Ok(data)
    }

    /// The response of each row that a regression fits, as its family reads it. A class is its number.
    pub fn response(&self) -> Result<Vec<f64>> {
        self.observed().map(|data| data.response)
    }

    /// For each draw in turn, a number for each row. `fill` gets a row's laws, its response and its side of censoring.
    fn pointwise(
        &self,
        draws: &Draws,
        mut fill: impl FnMut(&Laws<'_>, f64, f64, &mut dyn Iterator<Item = &mut f64>),
    ) -> Result<Vec<f64>> {
        let (family, data) = (self.family()?, self.observed()?);
        let (count, rows) = (draws.iter().len(), data.response.len());
        let mut values = reserve(
            count as f64 * rows as f64,
            "a number for each row at each draw",
        )?;
        values.resize(count * rows, 0.0);
        self.layout()
            .for_each_row(family, draws, &data, |row, laws| {
                let side = data.censored.as_ref().map_or(0.0, |sides| sides[row]);
                fill(
                    laws,
                    data.response[row],
                    side,
                    &mut values[row..].iter_mut().step_by(rows),
                );
            })?;
        Ok(values)
    }

    /// The log likelihood of each row that a regression fits, for one draw after another. It has every constant, and is
    /// conditional on the random effects.
    pub fn log_likelihood(&self, draws: &Draws) -> Result<Vec<f64>> {
        self.pointwise(draws, |laws, y, side, slots| {
            slots
                .zip(laws.iter())
                .for_each(|(slot, law)| *slot = law.log_likelihood(y, side))
        })
    }

    /// A new response for each row that a regression fits, for one draw after another. None is censored, and a weight of 0 counts as 1.
    pub fn simulate(&self, draws: &Draws, seed: u64) -> Result<Vec<f64>> {
        let rng = &mut Generator::seed_from_u64(seed);
        self.pointwise(draws, |laws, _, _, slots| {
            slots.zip(laws.iter()).for_each(|(slot, law)| {
                *slot = Response {
                    weight: if law.weight > 0.0 { law.weight } else { 1.0 },
                    ..law
                }
                .draw(rng)
            })
        })
    }

    /// Compares a regression's response with replicates, at some evenly spaced draws (Gelman, Meng and Stern 1996). It is empty
    /// for shares, and for weights that multiply the loss, which have no law to replicate.
    pub fn predictive_checks(&self, draws: &Draws) -> Result<Vec<PredictiveCheck>> {
        let (
            family,
            Data {
                response, weights, ..
            },
        ) = (self.family()?, self.observed()?);
        let has_shares = family.is_binary() && response.iter().any(|y| y.fract() != 0.0);
        let has_powers = family != Family::Gaussian
            && weights
                .iter()
                .flatten()
                .any(|&weight| weight != 0.0 && weight != 1.0);
        if has_shares || has_powers {
            return Ok(Vec::new());
        }
        let rows = response.len();
        let wanted = (MAX_VALUES / rows).clamp(MIN_REPLICATES, REPLICATES);
        let some = Vec::from_iter(
            draws
                .iter()
                .step_by(draws.iter().len().div_ceil(wanted))
                .flatten()
                .copied(),
        );
        let some = &Draws::new(draws.names().to_vec(), 1, some)?;

        let rng = &mut Random::new(0, 0);
        let completed = self.pointwise(some, |laws, y, side, slots| {
            slots
                .zip(laws.iter())
                .for_each(|(slot, law)| *slot = law.completed(y, side, rng))
        })?;
        let replicated = self.simulate(some, 0)?;

        let sorted = |values: &[f64]| {
            let counts = |&(row, _): &(usize, &f64)| {
                weights.as_ref().is_none_or(|weights| weights[row] > 0.0)
            };
            let mut kept = Vec::from_iter(
                values
                    .iter()
                    .enumerate()
                    .filter(counts)
                    .map(|(_, &value)| value),
            );
            kept.sort_unstable_by(f64::total_cmp);
            kept
        };
        let pairs = Vec::from_iter(
            completed
                .chunks(rows)
                .map(sorted)
                .zip(replicated.chunks(rows).map(sorted)),
        );
        let check = |name, probability, statistic: &dyn Fn(&[f64]) -> f64| {
            PredictiveCheck::of(
                name,
                probability,
                pairs
                    .iter()
                    .map(|(observed, replicated)| (statistic(observed), statistic(replicated))),
            )
        };
        let of_statistics = STATISTICS
            .iter()
            .map(|&(name, statistic)| check(name, None, &statistic));
        // A statistic that is the same throughout, as the least of some counts may be, says nothing.
        let varies = |check: &PredictiveCheck| check.replicated != [check.observed; 3];
        let shares = (1..=QUANTILES).map(|k| k as f64 / (QUANTILES + 1) as f64);
        let of_quantiles =
            shares.map(|share| check("quantile", Some(share), &|sorted| quantile(sorted, share)));
        Ok(of_statistics.filter(varies).chain(of_quantiles).collect())
    }
}
