//! Gaussian sites exp(−s·δ − ½·D·δ²), with δ = x − x̄, which stand in for g in the reference, as in expectation
//! propagation. With soft walls they stand in for the walls too: a coordinate that is pressed to a wall then gets
//! a large mass, and so bounces less.

use super::form::Form;
use super::slope::Slope;
use super::window::MetricStatistics;
use crate::law::{Constraints, DiagonalQuadratic, Law, is_linear};
use crate::mode::Anchor;
use csample_api::Result;
use csample_api::domain::declares_walls;
use csample_numeric::design::column_dot;
use csample_numeric::vector::Buffer;

/// So little smoothing leaves g's own slope at the anchor.
const SLIGHT_SMOOTHING: f64 = 1e-6;
/// An inequality is active at the anchor within this many standard deviations of a bound.
const ACTIVE_DISTANCE: f64 = 0.05;
/// Leaves room to add curvatures without overflow.
const LARGEST_CURVATURE: f64 = 1e305;
/// Where gradients are dear, bounces are cheap beside them, and walls are softened only enough to bound their number.
const GUARDED_SOFTNESS: f64 = 0.005;
/// A site's earlier curvature counts for this many points, since a short window may meet no kink or wall.
const PRIOR_POINTS: f64 = 12.0;

/// No wall's curvature is much above the inverse of the variance that it leaves.
const STIFFEST: f64 = 2.0;

#[derive(Clone)]
pub struct Sites {
    pub has_soft_walls: bool,
    /// The share of the walls' curvature that the sites take.
    softness: f64,
    /// x̄.
    pub about: Buffer,
    /// s; or for a fitted reference, the mean gradient of f + g.
    pub slopes: Buffer,
    /// D.
    pub curvatures: Buffer,
    /// The D of a site on each inequality's value. Empty unless the walls are soft and the metric is dense.
    pub rows: Vec<f64>,
}

/// Pressed to a wall by the force a, a coordinate has the variance 1/a²; free in a span w, it has w²/12.
fn wall_curvature(force: f64, span: f64) -> f64 {
    (force * force + 12.0 / span.powi(2)).min(LARGEST_CURVATURE)
}

/// The force that presses an entry to a wall at this distance from the anchor.
///
/// A linear f has no curvature to hold x away, so its slope presses from any distance. Where it has no slope either, the
/// distance is the only scale that there is.
fn pressure(slope: f64, slack: f64, is_active: bool, is_linear: bool) -> f64 {
    if is_linear && slope == 0.0 && slack > 0.0 {
        slack.recip()
    } else if is_linear || is_active {
        slope
    } else {
        0.0
    }
}

impl Sites {
    /// Sites at the anchor with g's slope, and as yet only the curvature of the walls.
    pub fn of_walls(
        form: Form,
        anchor: &Anchor,
        has_soft_walls: bool,
        law: Law<'_>,
    ) -> Result<Self> {
        let dim = law.dim();
        let mut sites = Self {
            has_soft_walls,
            softness: if law.is_guarded() {
                GUARDED_SOFTNESS
            } else {
                1.0
            },
            about: Buffer::from_slice(&anchor.x),
            slopes: Buffer::zeros(dim),
            curvatures: Buffer::zeros(dim),
            rows: Vec::new(),
        };
        if !law.is_level() {
            let mut inside = anchor.x.clone();
            law.move_inside(&mut inside);
            let slope = Slope::new(law, &inside, &anchor.variances, SLIGHT_SMOOTHING)?;
            sites.slopes = slope.at(law, &inside)?;
        }
        if !has_soft_walls {
            return Ok(sites);
        }
        let is_linear = is_linear(law.f);
        let is_barred = law.is_guarded();
        if let Some((lower, upper)) = law.g.bounds() {
            for i in (0..dim).filter(|&i| lower[i] < upper[i]) {
                let slack = (anchor.x[i] - lower[i]).min(upper[i] - anchor.x[i]);
                let force = match is_barred {
                    true => slack.recip(),
                    false => pressure(
                        anchor.gradient[i] + sites.slopes[i],
                        slack,
                        slack == 0.0,
                        is_linear,
                    ),
                };
                sites.curvatures[i] = sites.softness * wall_curvature(force, upper[i] - lower[i]);
            }
        }
        if let Some(constraints) = law.constraints
            && matches!(form, Form::Dense | Form::FittedDense)
        {
            sites.rows = (0..constraints.lower.len())
                .map(|row| {
                    sites.softness * sites.row_curvature(constraints, row, anchor, is_linear)
                })
                .collect();
        }
        Ok(sites)
    }

    /// The [`wall_curvature`] of an inequality, with the gradient projected on its normal as the force.
    fn row_curvature(
        &self,
        constraints: &Constraints,
        row: usize,
        anchor: &Anchor,
        is_linear: bool,
    ) -> f64 {
        let mut value = 0.0;
        let mut projection = 0.0;
        let mut variance = 0.0;
        constraints.for_each_entry(row, |i, a| {
            let covariance = a * anchor.variances[i];
            value += a * anchor.x[i];
            projection += covariance * (anchor.gradient[i] + self.slopes[i]);
            variance += covariance * a;
        });
        let lower = constraints.lower[row];
        let upper = constraints.upper[row];
        let slack = (value - lower).min(upper - value);
        let force = pressure(
            projection / variance,
            slack,
            slack < ACTIVE_DISTANCE * variance.sqrt(),
            is_linear,
        );
        wall_curvature(force, upper - lower)
    }

    /// Adds the gradient of the rows' sites at the offset δ to `gradient`, and returns their energy.
    pub fn add_row_gradients(
        &self,
        constraints: &Constraints,
        offset: &[f64],
        gradient: &mut [f64],
    ) -> f64 {
        let mut energy = 0.0;
        for (row, curvature) in self.rows.iter().enumerate() {
            let value = column_dot(&constraints.normals, row, offset);
            constraints.add_row(row, curvature * value, gradient);
            energy += 0.5 * curvature * value * value;
        }
        energy
    }

    /// Moves to what a window saw.
    pub fn learn(&mut self, form: Form, window: &MetricStatistics, law: Law<'_>) {
        let blend = |old: &mut f64, new: f64| {
            if new.is_finite() {
                *old += (new - *old) * window.count / (window.count + PRIOR_POINTS);
            }
        };
        if let Some(constraints) = law.constraints {
            for (row, curvature) in self.rows.iter_mut().enumerate() {
                let entry = self.about.len() + row;
                let seen =
                    window.wall_curvature(entry, constraints.lower[row], constraints.upper[row]);
                blend(curvature, self.softness * seen.max(0.0));
            }
        }
        let diagonal = (form == Form::Diagonal)
            .then(|| DiagonalQuadratic::of(law.f))
            .flatten();
        let soft_bounds = law.g.bounds().filter(|_| self.has_soft_walls);
        for i in (0..law.dim()).filter(|&i| window.variance(i) > 0.0) {
            let mut curvature = window.curvature(i).max(0.0);
            if let Some((lower, upper)) = soft_bounds {
                curvature += self.softness * window.wall_curvature(i, lower[i], upper[i]);
            }
            if self.has_soft_walls {
                curvature += window.curved_wall_curvature(i).max(0.0);
            }
            // No inequality has a site here, so the reference takes the variance that was seen.
            if let Some(of_f) = &diagonal {
                curvature = (window.variance(i).recip() - of_f.curvatures[i]).max(0.0);
            }
            self.about[i] = window.mean(i);
            self.slopes[i] = if form.is_fitted() {
                window.mean_gradient(i)
            } else {
                window.mean_slope(i)
            };
            // A first guess under curved walls may be far too stiff, and a blend alone would forget it slowly.
            if self.has_soft_walls && declares_walls(law.g) {
                self.curvatures[i] = self.curvatures[i].min(STIFFEST / window.variance(i));
            }
            blend(&mut self.curvatures[i], curvature);
        }
    }
}
