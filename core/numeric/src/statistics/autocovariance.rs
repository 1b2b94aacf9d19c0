//! The autocovariance of chains, a window of lags at a time, so that a long chain needs little memory beside itself.

use crate::vector::dot;
use realfft::num_complex::Complex;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use std::sync::{Arc, OnceLock};

/// Lags up to this are summed directly, which costs about as much as one FFT of all lags.
const DIRECT_LAGS: usize = 64;
/// A window holds all lags up to the first number, and otherwise about one in the second.
const SHORT_WINDOW: usize = 1 << 14;
const WINDOWS: usize = 64;

type Transforms = (Arc<dyn RealToComplex<f64>>, Arc<dyn ComplexToReal<f64>>);

/// For chains of one length.
pub struct Plan {
    length: usize,
    window: usize,
    /// Of twice the window, so that the circular correlation does not wrap round. Made on first use.
    transforms: OnceLock<Transforms>,
}

impl Plan {
    /// For chains of this length.
    pub fn new(length: usize) -> Self {
        let window = length
            .min(SHORT_WINDOW)
            .max(length / WINDOWS)
            .next_power_of_two();
        Self {
            length,
            window,
            transforms: OnceLock::new(),
        }
    }

    /// The autocovariance of centred chains, end to end, as a function of the lag. It is fastest for rising lags.
    pub fn of<'a>(&'a self, chains: &'a [f64]) -> impl FnMut(usize) -> f64 + 'a {
        let mut known = (usize::MAX, Vec::new());
        move |lag| {
            if lag < DIRECT_LAGS {
                let products = chains
                    .chunks(self.length)
                    .map(|chain| dot(&chain[lag..], chain));
                return products.sum::<f64>() / chains.len() as f64;
            }
            if known.0 != lag / self.window {
                known = (
                    lag / self.window,
                    self.sums(chains, lag - lag % self.window),
                );
            }
            known.1[lag % self.window] / (2 * self.window * chains.len()) as f64
        }
    }

    /// For the window from `first_lag`: each block of a chain is correlated with the two that lie so far after it.
    fn sums(&self, chains: &[f64], first_lag: usize) -> Vec<f64> {
        let (forward, backward) = self.transforms.get_or_init(|| {
            let mut planner = RealFftPlanner::new();
            (
                planner.plan_fft_forward(2 * self.window),
                planner.plan_fft_inverse(2 * self.window),
            )
        });
        let mut signal = forward.make_input_vec();
        let mut transform = |values: &[f64], count: usize, spectrum: &mut [Complex<f64>]| {
            let count = count.min(values.len());
            signal[..count].copy_from_slice(&values[..count]);
            signal[count..].fill(0.0);
            forward
                .process(&mut signal, spectrum)
                .expect("the buffers come from the plan");
        };
        let mut earlier = forward.make_output_vec();
        let mut later = earlier.clone();
        let mut cross = earlier.clone();
        for chain in chains.chunks(self.length) {
            for start in (0..self.length - first_lag).step_by(self.window) {
                transform(&chain[start..], self.window, &mut earlier);
                if self.length <= self.window {
                    later.copy_from_slice(&earlier);
                } else {
                    transform(&chain[start + first_lag..], 2 * self.window, &mut later);
                }
                for ((sum, earlier), later) in cross.iter_mut().zip(&earlier).zip(&later) {
                    *sum += earlier.conj() * later;
                }
            }
        }
        backward
            .process(&mut cross, &mut signal)
            .expect("the buffers come from the plan, and the ends are real");
        signal
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_window_gives_the_direct_sums() {
        for length in [100, 3 * SHORT_WINDOW + 5] {
            let chains = Vec::from_iter(
                (0..2 * length).map(|k| (k as f64 * 0.001).sin() + (k * k % 7) as f64),
            );
            let plan = Plan::new(length);
            let mut covariance = plan.of(&chains);
            for lag in [
                0,
                70,
                SHORT_WINDOW - 1,
                SHORT_WINDOW,
                2 * SHORT_WINDOW + 9,
                length - 1,
            ] {
                let lag = lag.min(length - 1);
                let direct: f64 = chains
                    .chunks(length)
                    .map(|chain| dot(&chain[lag..], chain))
                    .sum();
                assert!(
                    (covariance(lag) - direct / chains.len() as f64).abs() < 1e-10,
                    "{lag}"
                );
            }
        }
    }
}
