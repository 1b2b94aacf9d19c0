//! How fast a chain mixes, from a short run, whatever the coordinates' units.

use crate::kernels::Kernel;
use crate::target::Context;
use csample_api::Result;
use csample_numeric::vector::dot;

const MOST_COORDINATES: usize = 24;
/// Longer runs are thinned to this many points.
const MOST_POINTS: usize = 512;

/// Probes of the position, refined by each run that they measure.
///
/// They are some coordinates, the last two among them as σ and λ stand there, and their squares; the sum and the sum of squares of all standardised
/// coordinates; and the direction in which the last run drifted, which shows a slow mode that
/// every coordinate hides.
#[derive(Clone)]
pub struct Gauge {
    centre: Vec<f64>,
    inverse_sd: Vec<f64>,
    drift: Vec<f64>,
}

impl Gauge {
    pub fn new(x: &[f64]) -> Self {
        Self {
            centre: x.to_vec(),
            inverse_sd: vec![0.0; x.len()],
            drift: vec![0.0; x.len()],
        }
    }

    /// Runs `steps` steps, and returns the longest autocorrelation time of any probe, in steps.
    pub fn autocorrelation_time(
        &mut self,
        kernel: &mut dyn Kernel,
        steps: usize,
        cx: &mut Context<'_>,
    ) -> Result<f64> {
        let (dim, stride) = (self.centre.len(), steps.div_ceil(MOST_POINTS));
        let (points, chosen) = (steps / stride, dim.min(MOST_COORDINATES));
        let mut traces = vec![vec![0.0; points]; chosen + 3];
        let (mut halves, mut squares) = ([vec![0.0; dim], vec![0.0; dim]], vec![0.0; dim]);
        for point in 0..points {
            (0..stride).try_for_each(|_| kernel.step(cx))?;
            let (x, sums) = (&kernel.position()[..dim], &mut halves[2 * point / points]);
            let mut totals = [0.0; 3];
            for i in 0..dim {
                let offset = x[i] - self.centre[i];
                sums[i] += offset;
                squares[i] += offset * offset;
                let z = offset * self.inverse_sd[i];
                totals = [
                    totals[0] + z,
                    totals[1] + z * z,
                    totals[2] + z * self.drift[i],
                ];
            }
            let values = (0..chosen)
                .map(|k| {
                    x[if k + 2 < chosen {
                        k * dim / chosen
                    } else {
                        dim + k - chosen
                    }]
                })
                .chain(totals);
            traces
                .iter_mut()
                .zip(values)
                .for_each(|(trace, value)| trace[point] = value);
        }
        for i in 0..dim {
            let mean = (halves[0][i] + halves[1][i]) / points as f64;
            let sd = (squares[i] / points as f64 - mean * mean).sqrt();
            self.centre[i] += mean;
            self.inverse_sd[i] = if sd.is_normal() { 1.0 / sd } else { 0.0 };
            self.drift[i] = (halves[1][i] - halves[0][i]) / points as f64 * self.inverse_sd[i];
        }
        let mut times = Vec::new();
        for (k, trace) in traces.iter_mut().enumerate() {
            times.extend(geyer_time(trace));
            if k < chosen {
                trace.iter_mut().for_each(|value| *value *= *value);
                times.extend(geyer_time(trace));
            }
        }
        // A chain in which nothing moves never mixes.
        Ok(times
            .into_iter()
            .reduce(f64::max)
            .map_or(f64::INFINITY, |time| stride as f64 * time.max(1.0)))
    }
}

/// Geyer's initial monotone estimate of the autocorrelation time; `None` for a constant trace.
/// Leaves the trace centred and scaled.
fn geyer_time(trace: &mut [f64]) -> Option<f64> {
    let (n, first) = (trace.len(), trace[0]);
    let size = trace
        .iter()
        .map(|value| (value - first).abs())
        .fold(0.0, f64::max);
    if !size.is_normal() {
        return None;
    }
    trace
        .iter_mut()
        .for_each(|value| *value = (*value - first) / size);
    let mean = trace.iter().sum::<f64>() / n as f64;
    trace.iter_mut().for_each(|value| *value -= mean);
    let covariance = |lag: usize| dot(&trace[lag..], trace);
    let (mut total, mut pair) = (0.0, f64::INFINITY);
    for lag in (0..n - 1).step_by(2) {
        pair = pair.min(covariance(lag) + covariance(lag + 1));
        if pair <= 0.0 {
            break;
        }
        total += pair;
    }
    Some(2.0 * total / covariance(0) - 1.0)
}
