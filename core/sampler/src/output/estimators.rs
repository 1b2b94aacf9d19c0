//! The estimators for one variable. They agree with those of the R package `posterior`.

use super::ranks::{self, Ranked};
use super::variable::Variable;
use csample_numeric::vector::dot;
use realfft::num_complex::Complex;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use statrs::function::erf::erfc_inv;
use std::cell::LazyCell;
use std::sync::Arc;

/// Each half of a chain needs three draws for an ESS.
pub const SHORTEST_CHAIN: usize = 6;

/// Autocovariances up to this lag are summed directly, which costs about as much as one FFT of all lags.
const DIRECT_LAGS: usize = 64;

/// Half chains end to end, each less its mean.
struct Halves {
    centred: Vec<f64>,
    /// The mean variance within them.
    within: f64,
    /// The variance of their means.
    between: f64,
}

/// Plans and tables for many variables of one shape.
pub struct Estimators {
    length: usize,
    /// The length of half a chain.
    half: usize,
    forward: Arc<dyn RealToComplex<f64>>,
    backward: Arc<dyn ComplexToReal<f64>>,
    /// The normal score of each rank, ties included: entry k is for the rank 1 + k/2.
    scores: Vec<f64>,
    /// A product with these is a vectorised sum of a half chain.
    ones: Vec<f64>,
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
fn quantile(sorted: &[Ranked], probability: f64) -> f64 {
    let place = probability * (sorted.len() - 1) as f64;
    let below = sorted[place as usize].value;
    let above = sorted[place.ceil() as usize].value;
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
            ones: vec![1.0; half],
        }
    }

    /// `values` holds the chains end to end.
    pub fn summarise(&self, name: &str, values: &[f64]) -> Variable {
        let mut sorted = ranks::in_order(values);
        let least = sorted[0].value;
        let greatest = sorted[sorted.len() - 1].value;
        let [q5, median, q95] = [0.05, 0.5, 0.95].map(|probability| quantile(&sorted, probability));
        // Moments are taken on a scale near 1, where squares neither overflow nor underflow.
        let size = (greatest - median)
            .max(median - least)
            .max(f64::MIN_POSITIVE);
        let standard = |value: f64| (value - median) / size;
        let scaled: Vec<f64> = values.iter().map(|&value| standard(value)).collect();
        let centre = median + size * mean(&scaled);
        let sd = size * variance(&scaled).sqrt();
        let mut mcse_mean = f64::NAN;
        let mut ess_bulk = f64::NAN;
        let mut ess_tail = f64::NAN;
        let mut rhat = f64::NAN;
        if self.length >= SHORTEST_CHAIN && least < greatest {
            if self.length % 2 == 1 {
                sorted.retain(|ranked| ranked.index % self.length != self.half);
            }
            let ranked = self.normal_scores(&sorted, values.len());
            let folded = self.normal_scores(&ranks::folded(&sorted, median), values.len());
            let tail =
                |limit: f64| self.ess(&self.split(values, |value| f64::from(value <= limit)));
            mcse_mean = sd / self.ess(&self.split(&scaled, |value| value)).sqrt();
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

    /// The half chains, each value mapped. An odd chain loses its middle draw.
    fn split(&self, values: &[f64], map: impl Fn(f64) -> f64) -> Halves {
        let mut centred = Vec::with_capacity(values.len());
        let mut means = Vec::new();
        for chain in values.chunks(self.length) {
            for half in [&chain[..self.half], &chain[self.length - self.half..]] {
                let start = centred.len();
                centred.extend(half.iter().map(|&value| map(value)));
                let half = &mut centred[start..];
                let centre = dot(half, &self.ones) / self.half as f64;
                for value in half {
                    *value -= centre;
                }
                means.push(centre);
            }
        }
        Halves {
            within: dot(&centred, &centred) / (centred.len() - means.len()) as f64,
            between: variance(&means),
            centred,
        }
    }

    /// `order` holds those of the `count` draws that are in the half chains.
    fn normal_scores(&self, order: &[Ranked], count: usize) -> Halves {
        let mut scores = vec![0.0; count];
        let mut below = 0;
        for ties in order.chunk_by(|a, b| a.value == b.value) {
            for tie in ties {
                scores[tie.index] = self.scores[2 * below + ties.len() - 1];
            }
            below += ties.len();
        }
        self.split(&scores, |score| score)
    }

    fn rhat(&self, halves: &Halves) -> f64 {
        let n = self.half as f64;
        ((n - 1.0) / n + halves.between / halves.within).sqrt()
    }

    /// The autocovariance of centred half chains at one lag.
    fn autocovariance_at(&self, halves: &[f64], lag: usize) -> f64 {
        let products = halves.chunks(self.half).map(|half| dot(&half[lag..], half));
        products.sum::<f64>() / halves.len() as f64
    }

    /// The autocovariance at each lag, averaged over the centred half chains.
    fn autocovariance(&self, halves: &[f64]) -> Vec<f64> {
        let mut signal = self.forward.make_input_vec();
        let mut spectrum = self.forward.make_output_vec();
        let mut power = vec![Complex::ZERO; spectrum.len()];
        for half in halves.chunks(self.half) {
            signal.fill(0.0);
            signal[..self.half].copy_from_slice(half);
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
    fn ess(&self, halves: &Halves) -> f64 {
        let Halves {
            centred,
            within,
            between,
        } = halves;
        let n = self.half as f64;
        let all_lags = LazyCell::new(|| self.autocovariance(centred));
        let covariance = |lag: usize| {
            if lag < DIRECT_LAGS {
                self.autocovariance_at(centred, lag)
            } else {
                all_lags[lag]
            }
        };
        let total_variance = within * (n - 1.0) / n + between;
        if total_variance == 0.0 {
            return f64::NAN;
        }
        let correlation = |lag: usize| {
            if lag == 0 {
                1.0
            } else {
                1.0 - (within - covariance(lag)) / total_variance
            }
        };
        let pair = |lag: usize| correlation(lag) + correlation(lag + 1);
        let mut sum = 0.0;
        let mut least = f64::INFINITY;
        let mut lag = 0;
        let mut next = pair(0);
        while lag + 5 < self.half && next > 0.0 {
            least = least.min(next);
            sum += least;
            lag += 2;
            next = pair(lag);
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
