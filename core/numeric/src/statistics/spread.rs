//! The mean and the variance of each entry of a vector, over one window of warm-up.

/// Running sums for each entry.
#[derive(Clone, Default)]
pub struct Spread {
    count: f64,
    means: Vec<f64>,
    /// The sums of squared departures from the mean (Welford 1962).
    squares: Vec<f64>,
}

impl Spread {
    /// For vectors of this length.
    pub fn new(dim: usize) -> Self {
        Self {
            count: 0.0,
            means: vec![0.0; dim],
            squares: vec![0.0; dim],
        }
    }

    /// Adds a vector.
    pub fn record(&mut self, x: &[f64]) {
        self.count += 1.0;
        let share = self.count.recip();
        for ((mean, square), x) in self.means.iter_mut().zip(&mut self.squares).zip(x) {
            let departure = x - *mean;
            *mean += share * departure;
            *square += departure * (x - *mean);
        }
    }

    /// The vectors so far.
    pub fn count(&self) -> f64 {
        self.count
    }

    /// Of entry `j`.
    pub fn mean(&self, j: usize) -> f64 {
        self.means[j]
    }

    /// Of entry `j`.
    pub fn variance(&self, j: usize) -> f64 {
        self.squares[j] / self.count
    }
}
