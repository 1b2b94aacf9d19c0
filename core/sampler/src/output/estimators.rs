//! The estimators for one variable. They agree with those of the R package `posterior`.

use super::variable::Variable;
use csample_numeric::statistics::autocovariance::Plan;
use csample_numeric::statistics::ranks::Order;
use csample_numeric::vector::{dot, sum};
use statrs::function::erf::erfc_inv;

/// Each half of a chain needs three draws for an ESS.
pub const SHORTEST_CHAIN: usize = 6;

/// The table of normal scores is as large as two variables, so it is kept for this many of them, or while it is small.
const VARIABLES_FOR_A_TABLE: usize = 16;
const SMALL_TABLE: usize = 1 << 19;

/// Half chains end to end, each less its mean.
struct Halves<'a> {
    centred: &'a [f64],
    /// The mean variance within them.
    within: f64,
    /// The variance of their means.
    between: f64,
}

/// Plans and tables for many variables of one shape.
pub struct Estimators {
    length: usize,
    /// The length of half a chain, and the draws in all halves. An odd chain loses its middle draw.
    half: usize,
    total: usize,
    autocovariance: Plan,
    /// The normal score of each rank, ties included: entry k is for the rank 1 + k/2. It may be empty.
    scores: Vec<f64>,
}

fn mean(values: &[f64]) -> f64 {
    sum(values) / values.len() as f64
}

fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    values
        .iter()
        .map(|value| (value - centre).powi(2))
        .sum::<f64>()
        / (values.len() as f64 - 1.0)
}

/// With Blom's offsets.
fn normal_score(k: usize, total: usize) -> f64 {
    -std::f64::consts::SQRT_2 * erfc_inv(2.0 * (0.625 + 0.5 * k as f64) / (total as f64 + 0.25))
}

impl Estimators {
    pub fn new(chains: usize, length: usize, variables: usize) -> Self {
        let half = length / 2;
        let total = 2 * chains * half;
        let has_table = variables >= VARIABLES_FOR_A_TABLE || 2 * total <= SMALL_TABLE;
        let ranks = if has_table {
            (2 * total).saturating_sub(1)
        } else {
            0
        };
        Self {
            length,
            half,
            total,
            autocovariance: Plan::new(half),
            scores: (0..ranks).map(|k| normal_score(k, total)).collect(),
        }
    }

    /// `values` holds the chains end to end, and `room` is as long. Nothing else of their size is needed.
    pub fn summarise(&self, name: &str, values: &[f64], scratch: &mut [u64]) -> Variable {
        let order = Order::new(scratch, |index| values[index]);
        let [least, q5, median, q95, greatest] =
            [0.0, 0.05, 0.5, 0.95, 1.0].map(|share| order.quantile(share));
        let mut variable = Variable {
            name: name.to_owned(),
            mean: f64::NAN,
            sd: f64::NAN,
            q5,
            median,
            q95,
            mcse_mean: f64::NAN,
            ess_bulk: f64::NAN,
            ess_tail: f64::NAN,
            rhat: f64::NAN,
        };
        let can_be_judged = self.length >= SHORTEST_CHAIN && least < greatest;
        if can_be_judged {
            let ranked = self.normal_scores(order);
            variable.ess_bulk = self.ess(&ranked);
            let bulk_rhat = self.rhat(&ranked);
            let folded =
                self.normal_scores(Order::new(scratch, |index| (values[index] - median).abs()));
            variable.rhat = bulk_rhat.max(self.rhat(&folded));
        }

        // Moments are taken on a scale near 1, where squares neither overflow nor underflow.
        let scratch: &mut [f64] = bytemuck::cast_slice_mut(scratch);
        let size = (greatest - median)
            .max(median - least)
            .max(f64::MIN_POSITIVE);
        let standard = |value: f64| (value - median) / size;
        for (scaled, &value) in scratch.iter_mut().zip(values) {
            *scaled = standard(value);
        }
        variable.mean = median + size * mean(scratch);
        variable.sd = size * variance(scratch).sqrt();
        if can_be_judged {
            variable.mcse_mean =
                variable.sd / self.ess(&self.split(values, standard, scratch)).sqrt();
            let mut tail = |limit: f64| {
                self.ess(&self.split(values, |value| f64::from(value <= limit), scratch))
            };
            variable.ess_tail = tail(q5).min(tail(q95));
        }
        variable
    }

    /// The half chains, each value mapped.
    fn split<'a>(
        &self,
        values: &[f64],
        map: impl Fn(f64) -> f64,
        scratch: &'a mut [f64],
    ) -> Halves<'a> {
        let halves = values
            .chunks(self.length)
            .flat_map(|chain| [&chain[..self.half], &chain[self.length - self.half..]]);
        for (mapped, half) in scratch.chunks_mut(self.half).zip(halves) {
            for (mapped, &value) in mapped.iter_mut().zip(half) {
                *mapped = map(value);
            }
        }
        self.centre(&mut scratch[..self.total])
    }

    fn centre<'a>(&self, halves: &'a mut [f64]) -> Halves<'a> {
        let mut means = Vec::new();
        for half in halves.chunks_mut(self.half) {
            let centre = mean(half);
            for value in half {
                *value -= centre;
            }
            means.push(centre);
        }
        Halves {
            within: dot(halves, halves) / (halves.len() - means.len()) as f64,
            between: variance(&means),
            centred: halves,
        }
    }

    fn normal_scores<'a>(&self, order: Order<'a, impl Fn(usize) -> f64>) -> Halves<'a> {
        let place = |index: usize| {
            if self.length.is_multiple_of(2) {
                return Some(index);
            }
            let (chain, draw) = (index / self.length, index % self.length);
            (draw != self.half).then(|| index - chain - usize::from(draw > self.half))
        };
        let score = |k: usize| {
            self.scores
                .get(k)
                .copied()
                .unwrap_or_else(|| normal_score(k, self.total))
        };
        self.centre(order.into_scores(place, score))
    }

    fn rhat(&self, halves: &Halves<'_>) -> f64 {
        let n = self.half as f64;
        ((n - 1.0) / n + halves.between / halves.within).sqrt()
    }

    /// Geyer's initial monotone sequence, on autocorrelations that count the disagreement between chains.
    fn ess(&self, halves: &Halves<'_>) -> f64 {
        let Halves {
            centred,
            within,
            between,
        } = halves;
        let n = self.half as f64;
        let mut covariance = self.autocovariance.of(centred);
        let total_variance = within * (n - 1.0) / n + between;
        if total_variance == 0.0 {
            return f64::NAN;
        }
        let mut correlation = |lag: usize| {
            if lag == 0 {
                1.0
            } else {
                1.0 - (within - covariance(lag)) / total_variance
            }
        };
        let mut sum = 0.0;
        let mut least = f64::INFINITY;
        let mut lag = 0;
        let mut next = correlation(0) + correlation(1);
        while lag + 5 < self.half && next > 0.0 {
            least = least.min(next);
            sum += least;
            lag += 2;
            next = correlation(lag) + correlation(lag + 1);
        }
        // The next even lag counts once, which lowers the variance of the estimate for antithetic chains.
        let last = if next >= 0.0 {
            correlation(lag)
        } else {
            correlation(lag).max(0.0)
        };
        let time = if lag == 0 {
            2.0
        } else {
            2.0 * sum - 1.0 + last
        };
        let draws = centred.len() as f64;
        draws / time.max(1.0 / draws.log10())
    }
}
