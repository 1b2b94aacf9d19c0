//! A parabola for each row's loss: its Taylor expansion, or the best fit over a window of warm-up.

use super::fit::{Fit, Likelihood};
use csample_api::Result;
use csample_numeric::row_loss::curvatures;

/// A shorter window gives too rough a fit.
const SHORTEST_WINDOW: f64 = 16.0;

/// The parabolas have the slopes `slopes` at `centres`.
#[derive(Clone)]
pub struct Sites {
    pub centres: Vec<f64>,
    pub slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
}

impl Sites {
    pub fn at(likelihood: &Likelihood, fit: &Fit) -> Result<Self> {
        Ok(Self {
            centres: fit.scores.clone(),
            slopes: fit.slopes.clone(),
            curvatures: curvatures(&*likelihood.loss, &fit.scores)?,
        })
    }

    /// The b of ½·sᵀ·W·s − bᵀ·s, which is the parabolas' sum.
    pub fn linear_terms(&self) -> Vec<f64> {
        (0..self.centres.len())
            .map(|i| self.curvatures[i] * self.centres[i] - self.slopes[i])
            .collect()
    }
}

/// Sums for the regression of each row's slope on its score. Unlike the curvature at the mode, that sees a wall that
/// is only met now and then.
#[derive(Clone)]
pub struct SiteStatistics {
    count: f64,
    /// The scores at the start, from which the offsets are taken.
    origins: Vec<f64>,
    rows: Vec<Sums>,
}

#[derive(Clone, Copy, Default)]
struct Sums {
    offset: f64,
    square: f64,
    slope: f64,
    product: f64,
}

impl SiteStatistics {
    pub fn new(fit: &Fit) -> Self {
        Self {
            count: 0.0,
            origins: fit.scores.clone(),
            rows: vec![Sums::default(); fit.scores.len()],
        }
    }

    pub fn record(&mut self, fit: &Fit) {
        self.count += 1.0;
        for (i, sums) in self.rows.iter_mut().enumerate() {
            let offset = fit.scores[i] - self.origins[i];
            sums.offset += offset;
            sums.square += offset * offset;
            sums.slope += fit.slopes[i];
            sums.product += offset * fit.slopes[i];
        }
    }

    /// The fitted sites. A row whose score did not move keeps its `earlier` curvature.
    pub fn sites(&self, earlier: &Sites) -> Option<Sites> {
        if self.count < SHORTEST_WINDOW {
            return None;
        }
        let mut sites = earlier.clone();
        for (i, sums) in self.rows.iter().enumerate() {
            let offset = sums.offset / self.count;
            let slope = sums.slope / self.count;
            let variance = sums.square / self.count - offset * offset;
            let covariance = sums.product / self.count - offset * slope;
            sites.centres[i] = self.origins[i] + offset;
            sites.slopes[i] = slope;
            // One row cannot make its score more precise than it is.
            if variance > f64::EPSILON * sums.square {
                sites.curvatures[i] = covariance.clamp(0.0, 1.0) / variance;
            }
        }
        Some(sites)
    }
}
