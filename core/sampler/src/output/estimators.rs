//! The estimators for one variable. They agree with those of the R package `posterior`.

use super::variable::Variable;
use realfft::num_complex::Complex;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use statrs::function::erf::erfc_inv;
use std::sync::Arc;

/// Each half of a chain needs three draws for an ESS.
pub const SHORTEST_CHAIN: usize = 6;

/// Plans and tables for many variables of one shape.
pub struct Estimators {
    length: usize,
    /// The length of half a chain.
    half: usize,
    forward: Arc<dyn RealToComplex<f64>>,
    backward: Arc<dyn ComplexToReal<f64>>,
    /// The normal score of each rank, ties included: entry k is for the rank 1 + k/2.
    scores: Vec<f64>,
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    values
        .iter()
        .map(|value| (value - centre).powi(2))
        .sum::<f64>()
        / (values.len() as f64 - 1.0)
}

/// Hyndman and Fan's seventh definition, which is R's and NumPy's.
fn quantile(sorted: &[f64], probability: f64) -> f64 {
    let place = probability * (sorted.len() - 1) as f64;
    let below = sorted[place as usize];
    let above = sorted[place.ceil() as usize];
    let share = place.fract();
    if below == above {
        below
    } else {
        (1.0 - share) * below + share * above
    }
}

impl Estimators {
    pub fn new(chains: usize, length: usize) -> Self {
        let half = length / 2;
        let total = 2 * chains * half;
        // Padding to twice the length keeps the circular autocovariance from wrapping round.
        let size = (2 * half).next_power_of_two().max(2);
        let mut planner = RealFftPlanner::new();
        // Blom's offsets.
        let score = |k: usize| {
            -std::f64::consts::SQRT_2
                * erfc_inv(2.0 * (0.625 + 0.5 * k as f64) / (total as f64 + 0.25))
        };
        let scores = (0..(2 * total).saturating_sub(1)).map(score).collect();
        Self {
            length,
            half,
            forward: planner.plan_fft_forward(size),
            backward: planner.plan_fft_inverse(size),
            scores,
        }
    }

    /// `values` holds the chains end to end.
    pub fn summarise(&self, name: &str, values: Vec<f64>) -> Variable {
        let mut sorted = values.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        let [q5, median, q95] = [0.05, 0.5, 0.95].map(|probability| quantile(&sorted, probability));
        // Moments are taken on a scale near 1, where squares neither overflow nor underflow.
        let size = (sorted[sorted.len() - 1] - median)
            .max(median - sorted[0])
            .max(f64::MIN_POSITIVE);
        let standard = |value: f64| (value - median) / size;
        let scaled: Vec<f64> = values.iter().map(|&value| standard(value)).collect();
        let centre = median + size * mean(&scaled);
        let sd = size * variance(&scaled).sqrt();
        let mut mcse_mean = f64::NAN;
        let mut ess_bulk = f64::NAN;
        let mut ess_tail = f64::NAN;
        let mut rhat = f64::NAN;
        if self.length >= SHORTEST_CHAIN && sorted[0] < sorted[sorted.len() - 1] {
            let ranked = self.normal_scores(&self.split(&values, |value| value));
            let folded = self.normal_scores(&self.split(&values, |value| (value - median).abs()));
            let tail =
                |limit: f64| self.ess(&self.split(&values, |value| f64::from(value <= limit)));
            mcse_mean = sd / self.ess(&self.split(&values, standard)).sqrt();
            ess_bulk = self.ess(&ranked);
            ess_tail = tail(q5).min(tail(q95));
            rhat = self.rhat(&ranked).max(self.rhat(&folded));
        }
        Variable {
            name: name.to_owned(),
            mean: centre,
            sd,
            q5,
            median,
            q95,
            mcse_mean,
            ess_bulk,
            ess_tail,
            rhat,
        }
    }

    /// The half chains end to end, each value mapped. An odd chain loses its middle draw.
    fn split(&self, values: &[f64], map: impl Fn(f64) -> f64) -> Vec<f64> {
        let halves = values
            .chunks(self.length)
            .flat_map(|chain| [&chain[..self.half], &chain[self.length - self.half..]]);
        halves.flatten().map(|&value| map(value)).collect()
    }

    fn normal_scores(&self, values: &[f64]) -> Vec<f64> {
        let mut order: Vec<(f64, usize)> = values.iter().copied().zip(0..).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut scores = vec![0.0; values.len()];
        let mut below = 0;
        for ties in order.chunk_by(|a, b| a.0 == b.0) {
            for &(_, index) in ties {
                scores[index] = self.scores[2 * below + ties.len() - 1];
            }
            below += ties.len();
        }
        scores
    }

    /// The mean variance within the half chains, and the variance of their means.
    fn within_and_between(&self, halves: &[f64]) -> (f64, f64) {
        let (means, variances): (Vec<f64>, Vec<f64>) = halves
            .chunks(self.half)
            .map(|half| (mean(half), variance(half)))
            .unzip();
        (mean(&variances), variance(&means))
    }

    fn rhat(&self, halves: &[f64]) -> f64 {
        let (within, between) = self.within_and_between(halves);
        let n = self.half as f64;
        ((n - 1.0) / n + between / within).sqrt()
    }

    /// The autocovariance at each lag, averaged over the half chains.
    fn autocovariance(&self, halves: &[f64]) -> Vec<f64> {
        let mut signal = self.forward.make_input_vec();
        let mut spectrum = self.forward.make_output_vec();
        let mut power = vec![Complex::ZERO; spectrum.len()];
        for half in halves.chunks(self.half) {
            let centre = mean(half);
            signal.fill(0.0);
            signal
                .iter_mut()
                .zip(half)
                .for_each(|(signal, value)| *signal = value - centre);
            self.forward
                .process(&mut signal, &mut spectrum)
                .expect("the buffers come from the plan");
            power
                .iter_mut()
                .zip(&spectrum)
                .for_each(|(power, term)| power.re += term.norm_sqr());
        }
        self.backward
            .process(&mut power, &mut signal)
            .expect("the buffers come from the plan, and the power is real");
        signal[..self.half]
            .iter()
            .map(|sum| sum / (signal.len() * halves.len()) as f64)
            .collect()
    }

    /// Geyer's initial monotone sequence, on autocorrelations that count the disagreement between chains.
    fn ess(&self, halves: &[f64]) -> f64 {
        let (within, between) = self.within_and_between(halves);
        let n = self.half as f64;
        let covariance = self.autocovariance(halves);
        let total_variance = within * (n - 1.0) / n + between;
        if total_variance == 0.0 {
            return f64::NAN;
        }
        let correlation = |lag: usize| {
            if lag == 0 {
                1.0
            } else {
                1.0 - (within - covariance[lag]) / total_variance
            }
        };
        let pair = |lag: usize| correlation(lag) + correlation(lag + 1);
        let mut sum = 0.0;
        let mut least = f64::INFINITY;
        let mut lag = 0;
        while lag + 5 < self.half && pair(lag) > 0.0 {
            least = least.min(pair(lag));
            sum += least;
            lag += 2;
        }
        // The next even lag counts once, which lowers the variance of the estimate for antithetic chains.
        let last = if pair(lag) >= 0.0 {
            correlation(lag)
        } else {
            correlation(lag).max(0.0)
        };
        let time = if lag == 0 {
            2.0
        } else {
            2.0 * sum - 1.0 + last
        };
        let draws = halves.len() as f64;
        draws / time.max(1.0 / draws.log10())
    }
}
