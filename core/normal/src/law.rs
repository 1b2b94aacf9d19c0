//! What is asked about: a law before truncation, and a box.

use faer::{Mat, MatRef};

/// The shape of a normal law, or of Student's.
#[derive(Clone, Copy)]
pub struct Law<'a> {
    /// The covariance or the scale matrix. It is symmetric, and may be singular.
    pub covariance: MatRef<'a, f64>,
    /// Student's degrees of freedom, at least 1.
    pub df: Option<f64>,
}

/// A mean, and bounds that may be infinite or equal.
#[derive(Clone)]
pub struct Region {
    /// The mean before truncation.
    pub mean: Vec<f64>,
    /// The lower bounds.
    pub lower: Vec<f64>,
    /// The upper bounds.
    pub upper: Vec<f64>,
    /// For a probability of the noncentral Student law: what is added to the normal before it is divided. Otherwise it is empty.
    pub noncentrality: Vec<f64>,
}

impl Law<'_> {
    /// The number of variables.
    pub fn dim(&self) -> usize {
        self.covariance.nrows()
    }
}

impl Region {
    /// Zeros, to be filled in.
    pub fn blank(dim: usize) -> Self {
        Self {
            mean: vec![0.0; dim],
            lower: vec![0.0; dim],
            upper: vec![0.0; dim],
            noncentrality: Vec::new(),
        }
    }

    pub(crate) fn is_bounded(&self, i: usize) -> bool {
        self.lower[i].is_finite() || self.upper[i].is_finite()
    }

    /// The mean, or the bound that is nearest to it.
    #[inline]
    pub(crate) fn origin(&self, i: usize) -> f64 {
        self.clamp(i, self.mean[i])
    }

    #[inline]
    pub(crate) fn clamp(&self, i: usize, x: f64) -> f64 {
        let raised = if x < self.lower[i] { self.lower[i] } else { x };
        if raised > self.upper[i] {
            self.upper[i]
        } else {
            raised
        }
    }
}

/// The covariance of x followed by A·x. Constraints on A·x are then bounds, under a singular law.
pub fn with_rows(covariance: MatRef<'_, f64>, rows: MatRef<'_, f64>) -> Mat<f64> {
    let dim = covariance.nrows();
    let across = rows * covariance;
    let within = &across * rows.transpose();
    let size = dim + rows.nrows();
    Mat::from_fn(size, size, |i, j| match (i.max(j), i.min(j)) {
        (i, j) if i < dim => covariance[(i, j)],
        (i, j) if j < dim => across[(i - dim, j)],
        (i, j) => within[(i - dim, j - dim)],
    })
}
