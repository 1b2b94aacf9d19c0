//! What one window of warm-up saw.

use super::flow::Impulse;

/// Variances from fewer accepted moves than this are noise.
const MIN_MOVES: usize = 10;

/// Sums for one entry of the long vector. The offset is from the window's first point.
#[derive(Clone, Copy, Default)]
struct Sums {
    offset: f64,
    squared_offset: f64,
    /// g's slope.
    slope: f64,
    offset_times_slope: f64,
    /// The gradient of f + g.
    gradient: f64,
    squared_gradient: f64,
    squared_jump: f64,
}

#[derive(Clone)]
pub struct MetricStatistics {
    dim: usize,
    origin: Vec<f64>,
    previous: Vec<f64>,
    pub count: f64,
    moves: usize,
    sums: Vec<Sums>,
    /// The walls' impulses on each entry, and the time over which they were gathered.
    pub impulses: Vec<Impulse>,
    pub integration_time: f64,
    /// The latest points and gradients of f + g, end to end in a ring, for an f that is not quadratic.
    pub points: Vec<f64>,
    pub gradients: Vec<f64>,
    capacity: usize,
}

impl MetricStatistics {
    /// `x` is a long vector. It keeps the latest `capacity` points that the chain moves to.
    pub fn new(x: &[f64], dim: usize, capacity: usize) -> Self {
        Self {
            dim,
            origin: x.to_vec(),
            previous: x.to_vec(),
            count: 0.0,
            moves: 0,
            sums: vec![Sums::default(); x.len()],
            impulses: vec![Impulse::default(); x.len()],
            integration_time: 0.0,
            points: Vec::new(),
            gradients: Vec::new(),
            capacity,
        }
    }

    /// Adds the long vector `x`, with g's slope and f's gradient there.
    pub fn add(&mut self, x: &[f64], slope: &[f64], gradient: &[f64], has_moved: bool) {
        for (i, sums) in self.sums.iter_mut().enumerate() {
            let offset = x[i] - self.origin[i];
            let jump = x[i] - self.previous[i];
            sums.offset += offset;
            sums.squared_offset += offset * offset;
            sums.squared_jump += jump * jump;
            // The inequalities' entries have no gradient.
            if let Some(slope) = slope.get(i) {
                let whole = slope + gradient[i];
                sums.slope += slope;
                sums.offset_times_slope += offset * slope;
                sums.gradient += whole;
                sums.squared_gradient += whole * whole;
            }
        }
        self.previous.copy_from_slice(x);
        if has_moved && self.capacity > 0 {
            let start = self.moves % self.capacity * self.dim;
            let length = self.points.len().max(start + self.dim);
            self.points.resize(length, 0.0);
            self.gradients.resize(length, 0.0);
            for i in 0..self.dim {
                self.points[start + i] = x[i];
                self.gradients[start + i] = slope[i] + gradient[i];
            }
        }
        self.count += 1.0;
        self.moves += usize::from(has_moved);
    }

    /// Whether the chain moved often enough to learn from.
    pub fn is_informative(&self) -> bool {
        self.moves >= MIN_MOVES
    }

    fn mean_offset(&self, i: usize) -> f64 {
        self.sums[i].offset / self.count
    }

    pub fn mean(&self, i: usize) -> f64 {
        self.origin[i] + self.mean_offset(i)
    }

    pub fn variance(&self, i: usize) -> f64 {
        self.sums[i].squared_offset / self.count - self.mean_offset(i).powi(2)
    }

    pub fn mean_slope(&self, i: usize) -> f64 {
        self.sums[i].slope / self.count
    }

    /// The regression of g's slope on x: the curvature whose removal leaves the least force to integrate.
    pub fn curvature(&self, i: usize) -> f64 {
        let product = self.sums[i].offset_times_slope / self.count;
        (product - self.mean_offset(i) * self.mean_slope(i)) / self.variance(i)
    }

    /// The same regression for the force of the walls at these bounds.
    pub fn wall_curvature(&self, i: usize, lower: f64, upper: f64) -> f64 {
        // An absent wall is infinitely far, and gives no impulse.
        let moment = |impulse: f64, distance: f64| {
            if impulse > 0.0 {
                impulse * distance
            } else {
                0.0
            }
        };
        let of_lower = moment(self.impulses[i].lower, self.mean(i) - lower);
        let of_upper = moment(self.impulses[i].upper, upper - self.mean(i));
        (of_lower + of_upper) / self.integration_time / self.variance(i)
    }

    /// The same regression for the force of curved walls.
    pub fn curved_wall_curvature(&self, i: usize) -> f64 {
        let Impulse {
            curved,
            curved_moment,
            ..
        } = self.impulses[i];
        (curved_moment - curved * self.mean(i)) / self.integration_time / self.variance(i)
    }

    pub fn mean_gradient(&self, i: usize) -> f64 {
        self.sums[i].gradient / self.count
    }

    pub fn gradient_variance(&self, i: usize) -> f64 {
        self.sums[i].squared_gradient / self.count - self.mean_gradient(i).powi(2)
    }

    /// The least angle, over the coordinates, by which an accepted trajectory turned.
    pub fn least_angle(&self) -> f64 {
        let correlation = |i: usize| {
            let squared_jump = self.sums[i].squared_jump / self.moves as f64;
            1.0 - squared_jump / (2.0 * self.variance(i))
        };
        let correlations = (0..self.dim)
            .map(correlation)
            .filter(|value| value.is_finite());
        correlations.fold(-1.0, f64::max).min(1.0).acos()
    }
}
