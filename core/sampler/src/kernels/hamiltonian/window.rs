//! What one window of warm-up saw.

/// Sums over the window's points, as offsets from its first.
#[derive(Clone)]
pub struct Window {
    dim: usize,
    origin: Vec<f64>,
    previous: Vec<f64>,
    pub count: f64,
    moves: f64,
    /// For each entry of the long vector, the sums of x, x², g's slope s, x·s, the whole gradient t, t², and the squared jump.
    sums: Vec<[f64; 7]>,
    /// The walls' impulses, lower and upper for each entry, and the time over which they were gathered.
    pub impulses: Vec<f64>,
    pub duration: f64,
    /// Points and whole gradients, end to end, for an f that is not quadratic.
    pub points: Vec<f64>,
    pub gradients: Vec<f64>,
    room: usize,
}

impl Window {
    /// `x` is a long vector. It keeps the latest `kept` points that the chain moves to.
    pub fn new(x: &[f64], dim: usize, kept: usize) -> Self {
        let (origin, sums, impulses) =
            (x.to_vec(), vec![[0.0; 7]; x.len()], vec![0.0; 2 * x.len()]);
        let (points, gradients) = (Vec::new(), Vec::new());
        Self {
            dim,
            previous: origin.clone(),
            origin,
            count: 0.0,
            moves: 0.0,
            sums,
            impulses,
            duration: 0.0,
            points,
            gradients,
            room: kept,
        }
    }

    pub fn add(&mut self, x: &[f64], slope: &[f64], gradient: &[f64], has_moved: bool) {
        for (i, sums) in self.sums.iter_mut().enumerate() {
            let (own, whole) = slope
                .get(i)
                .map_or((0.0, 0.0), |&own| (own, own + gradient[i]));
            let (offset, jump) = (x[i] - self.origin[i], x[i] - self.previous[i]);
            let terms = [
                offset,
                offset * offset,
                own,
                offset * own,
                whole,
                whole * whole,
                jump * jump,
            ];
            sums.iter_mut()
                .zip(terms)
                .for_each(|(sum, term)| *sum += term);
        }
        self.previous.copy_from_slice(x);
        let x = &x[..self.dim];
        if has_moved && self.room > 0 {
            let (start, end) = (
                self.moves as usize % self.room * x.len(),
                self.points
                    .len()
                    .max((self.moves as usize % self.room + 1) * x.len()),
            );
            self.points.resize(end, 0.0);
            self.gradients.resize(end, 0.0);
            self.points[start..][..x.len()].copy_from_slice(x);
            self.gradients[start..][..x.len()]
                .iter_mut()
                .enumerate()
                .for_each(|(i, whole)| *whole = slope[i] + gradient[i]);
        }
        (self.count, self.moves) = (self.count + 1.0, self.moves + f64::from(has_moved));
    }

    /// Whether the chain moved often enough to learn from.
    pub fn is_informative(&self) -> bool {
        self.moves >= 10.0
    }

    fn average(&self, i: usize, which: usize) -> f64 {
        self.sums[i][which] / self.count
    }

    pub fn mean(&self, i: usize) -> f64 {
        self.origin[i] + self.average(i, 0)
    }

    pub fn variance(&self, i: usize) -> f64 {
        self.average(i, 1) - self.average(i, 0).powi(2)
    }

    pub fn mean_slope(&self, i: usize) -> f64 {
        self.average(i, 2)
    }

    /// The regression of g's slope on x: the curvature whose removal leaves the least force to integrate.
    pub fn curvature(&self, i: usize) -> f64 {
        (self.average(i, 3) - self.average(i, 0) * self.average(i, 2)) / self.variance(i)
    }

    /// The same regression for the force of the walls at these bounds.
    pub fn wall_curvature(&self, i: usize, lower: f64, upper: f64) -> f64 {
        let moment = |impulse: f64, distance: f64| {
            if impulse > 0.0 {
                impulse * distance
            } else {
                0.0
            }
        };
        (moment(self.impulses[2 * i], self.mean(i) - lower)
            + moment(self.impulses[2 * i + 1], upper - self.mean(i)))
            / self.duration
            / self.variance(i)
    }

    pub fn mean_gradient(&self, i: usize) -> f64 {
        self.average(i, 4)
    }

    pub fn gradient_variance(&self, i: usize) -> f64 {
        self.average(i, 5) - self.average(i, 4).powi(2)
    }

    /// The least angle, over the coordinates, by which an accepted trajectory turned.
    pub fn least_angle(&self) -> f64 {
        let cosine = |i: usize| 1.0 - self.sums[i][6] / self.moves / (2.0 * self.variance(i));
        (0..self.dim)
            .map(cosine)
            .filter(|cosine| cosine.is_finite())
            .fold(-1.0, f64::max)
            .min(1.0)
            .acos()
    }
}
