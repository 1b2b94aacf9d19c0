//! Autocorrelation probes: how fast a chain mixes, from a short run, whatever the coordinates' units.

use csample_numeric::vector::dot;

/// The coordinates that are probed one by one. The sums over all coordinates stand in for the rest.
const MAX_COORDINATES: usize = 24;
/// The last coordinates are always probed, as the scales stand there: at least and at most this many.
const TRAILING_COORDINATES: (usize, usize) = (2, 12);

/// Scalar functions of the position, refined by each window that they measure.
///
/// They are some coordinates and their squares; the sum and the sum of squares of all standardised coordinates;
/// and the direction in which the last window drifted, which shows a slow mode that every coordinate hides.
pub struct Probes {
    trailing: usize,
    centre: Vec<f64>,
    inverse_sd: Vec<f64>,
    drift: Vec<f64>,
}

/// The probes' values over one window.
pub struct Traces {
    length: usize,
    /// Each probed coordinate, with its trace.
    coordinates: Vec<(usize, Vec<f64>)>,
    sum: Vec<f64>,
    sum_of_squares: Vec<f64>,
    along_drift: Vec<f64>,
    /// For every coordinate: the sum of its offsets from the centre in each half of the window, and of their squares.
    halves: [Vec<f64>; 2],
    squares: Vec<f64>,
}

impl Probes {
    /// The position x ends in this many scales.
    pub fn new(x: &[f64], scales: usize) -> Self {
        Self {
            trailing: scales.clamp(TRAILING_COORDINATES.0, TRAILING_COORDINATES.1),
            centre: x.to_vec(),
            inverse_sd: vec![0.0; x.len()],
            drift: vec![0.0; x.len()],
        }
    }

    /// Empty traces for a window of `length` points.
    pub fn start(&self, length: usize) -> Traces {
        let dim = self.centre.len();
        let count = dim.min(MAX_COORDINATES);
        let coordinate = |k: usize| {
            if count == dim {
                k
            } else if k + self.trailing < count {
                k * dim / (count + TRAILING_COORDINATES.0 - self.trailing)
            } else {
                dim + k - count
            }
        };
        let empty = || Vec::with_capacity(length);
        Traces {
            length,
            coordinates: (0..count).map(|k| (coordinate(k), empty())).collect(),
            sum: empty(),
            sum_of_squares: empty(),
            along_drift: empty(),
            halves: [vec![0.0; dim], vec![0.0; dim]],
            squares: vec![0.0; dim],
        }
    }

    pub fn record(&self, x: &[f64], traces: &mut Traces) {
        let half = &mut traces.halves[2 * traces.sum.len() / traces.length];
        let mut sum = 0.0;
        let mut sum_of_squares = 0.0;
        let mut along_drift = 0.0;
        for (i, centre) in self.centre.iter().enumerate() {
            let offset = x[i] - centre;
            half[i] += offset;
            traces.squares[i] += offset * offset;
            let z = offset * self.inverse_sd[i];
            sum += z;
            sum_of_squares += z * z;
            along_drift += z * self.drift[i];
        }
        traces.sum.push(sum);
        traces.sum_of_squares.push(sum_of_squares);
        traces.along_drift.push(along_drift);
        for (i, trace) in &mut traces.coordinates {
            trace.push(x[*i]);
        }
    }

    /// Standardises the next window by this one.
    pub fn refine(&mut self, traces: &Traces) {
        let length = traces.length as f64;
        let [early, late] = &traces.halves;
        for i in 0..self.centre.len() {
            let mean = (early[i] + late[i]) / length;
            let sd = (traces.squares[i] / length - mean * mean).sqrt();
            self.centre[i] += mean;
            self.inverse_sd[i] = if sd.is_normal() { 1.0 / sd } else { 0.0 };
            self.drift[i] = (late[i] - early[i]) / length * self.inverse_sd[i];
        }
    }
}

impl Traces {
    /// The longest autocorrelation time of any probe, in points. A chain in which nothing moves never mixes.
    pub fn longest_time(self) -> f64 {
        let mut times = Vec::new();
        for (_, mut trace) in self.coordinates {
            times.extend(geyer_time(&mut trace));
            for value in &mut trace {
                *value *= *value;
            }
            times.extend(geyer_time(&mut trace));
        }
        for mut trace in [self.sum, self.sum_of_squares, self.along_drift] {
            times.extend(geyer_time(&mut trace));
        }
        let longest = times.into_iter().reduce(f64::max);
        longest.map_or(f64::INFINITY, |time| time.max(1.0))
    }
}

/// Geyer's initial monotone estimate of the autocorrelation time; `None` for a constant trace.
/// Leaves the trace centred and scaled.
pub fn geyer_time(trace: &mut [f64]) -> Option<f64> {
    let first = trace[0];
    let distances = trace.iter().map(|value| (value - first).abs());
    let range = distances.fold(0.0, f64::max);
    if !range.is_normal() {
        return None;
    }
    for value in trace.iter_mut() {
        *value = (*value - first) / range;
    }
    let mean = trace.iter().sum::<f64>() / trace.len() as f64;
    for value in trace.iter_mut() {
        *value -= mean;
    }
    let autocovariance = |lag: usize| dot(&trace[lag..], trace);
    let mut total = 0.0;
    let mut pair = f64::INFINITY;
    for lag in (0..trace.len() - 1).step_by(2) {
        pair = pair.min(autocovariance(lag) + autocovariance(lag + 1));
        if pair <= 0.0 {
            break;
        }
        total += pair;
    }
    Some(2.0 * total / autocovariance(0) - 1.0)
}
