//! The Gaussian whose motion is followed exactly, and how it is fitted to the law.
//!
//! For a quadratic f it is f itself, times a site exp(−s·δ − ½·D·δ²) for each coordinate, with δ = x − x̄. The sites
//! stand in for g, and if asked, for the walls. For any other f it is fitted to the points and gradients of warm-up.

use super::metric::Metric;
use super::slope::Slope;
use super::window::Window;
use crate::base::cost::{self, MetricWork};
use crate::mode::Anchor;
use crate::target::{Constraints, Context, Target};
use csample_api::{Ability, Hessian, Matrix, Result};
use csample_numeric::design::column_dot;
use csample_numeric::linalg::{self, dense_hessian, view};
use csample_numeric::vector::Buffer;
use faer::Mat;

/// No d × d matrix is made past this dimension.
const LARGEST_DENSE: usize = 4000;
/// Past this dimension, or if it is cheap beside a d × d product, any other f gets a low-rank metric.
const LARGEST_FITTED: usize = 400;
const LARGEST_LOW_RANK: usize = 20_000;

/// How the reference is made.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// f's own Hessian with the sites, in a dense metric.
    Dense,
    /// f's own design with the sites, in a metric of the design's rank.
    Design,
    /// Fitted, in a dense metric.
    FittedDense,
    /// Fitted, in a diagonal metric with a correction of low rank.
    FittedLowRank,
}

impl Form {
    pub fn of(target: Target<'_>) -> Self {
        let dim = target.dim();
        match target.f.quadratic().map(|quadratic| quadratic.hessian) {
            Some(Hessian::Design {
                design: Matrix::Dense(design),
                ..
            }) if 2 * design.shape().0 < dim && design.shape().0 <= LARGEST_DENSE => Self::Design,
            Some(Hessian::Matrix(Matrix::Dense(_))) => Self::Dense,
            Some(_) if dim <= LARGEST_DENSE => Self::Dense,
            _ if dim <= 64
                || (dim <= LARGEST_FITTED
                    && cost::dense_product(dim) < target.evaluation_work()) =>
            {
                Self::FittedDense
            }
            _ => Self::FittedLowRank,
        }
    }

    pub fn is_fitted(self) -> bool {
        matches!(self, Self::FittedDense | Self::FittedLowRank)
    }

    /// The points that a window keeps for the next fit.
    pub fn points_kept(self, dim: usize) -> usize {
        match self {
            Self::FittedDense => 1024,
            Self::FittedLowRank if dim <= LARGEST_LOW_RANK => 96,
            _ => 0,
        }
    }

    /// Roughly the work of making a metric, and of one product with it.
    pub fn work(self, target: Target<'_>) -> MetricWork {
        let dim = target.dim();
        let hessian = target.f.quadratic().map(|quadratic| quadratic.hessian);
        match (self, hessian) {
            (Self::Design, Some(Hessian::Design { design, .. })) => {
                MetricWork::design(design.shape().0, dim)
            }
            (Self::FittedLowRank, _) => MetricWork::fitted_low_rank(dim),
            (Self::FittedDense, _) => MetricWork::fitted_dense(dim),
            _ => MetricWork::dense(dim),
        }
    }
}

#[derive(Clone)]
pub struct Sites {
    /// x̄.
    pub about: Buffer,
    /// s; or for a fitted reference, the mean gradient of f + g.
    pub slopes: Buffer,
    /// D.
    pub curvatures: Buffer,
    /// The D of a site on each inequality's value. Empty unless the walls are soft and the metric is dense.
    pub rows: Vec<f64>,
}

impl Sites {
    /// Sites at the anchor. g's curvature is its secant across the reference's own spread.
    pub fn initial(
        form: Form,
        anchor: &Anchor,
        has_soft_walls: bool,
        cx: &mut Context<'_>,
    ) -> Result<Self> {
        let (target, dim) = (cx.target, cx.target.dim());
        let (about, zeros) = (Buffer::from_slice(&anchor.x), Buffer::zeros(dim));
        let mut sites = Self {
            about,
            slopes: zeros.clone(),
            curvatures: zeros,
            rows: Vec::new(),
        };
        let is_flat = target.g.has(Ability::Flat);
        if !is_flat {
            let mut inside = anchor.x.clone();
            target.move_inside(&mut inside);
            sites.slopes =
                Slope::new(target, &inside, &anchor.variances, 1e-6)?.at(target, &inside)?;
        }
        // Pressed to a wall by the force a, a coordinate has the variance 1/a²; free in a span w, it has w²/12.
        let mut of_walls = vec![0.0; dim];
        if let Some((lower, upper)) = target.g.bounds().filter(|_| has_soft_walls) {
            for i in (0..dim).filter(|&i| lower[i] < upper[i]) {
                let force = if anchor.x[i] == lower[i] || anchor.x[i] == upper[i] {
                    anchor.gradient[i] + sites.slopes[i]
                } else {
                    0.0
                };
                of_walls[i] = (force * force + 12.0 / (upper[i] - lower[i]).powi(2)).min(1e305);
            }
        }
        sites.curvatures[..dim].copy_from_slice(&of_walls);
        if let Some(constraints) = target
            .constraints
            .filter(|_| has_soft_walls && matches!(form, Form::Dense | Form::FittedDense))
        {
            let of_row = |row: usize| {
                let (mut value, mut pull, mut variance) = (0.0, 0.0, 0.0);
                constraints.for_each_entry(row, |i, a| {
                    let reach = a * anchor.variances[i];
                    (value, pull, variance) = (
                        value + a * anchor.x[i],
                        pull + reach * (anchor.gradient[i] + sites.slopes[i]),
                        variance + reach * a,
                    );
                });
                let (lower, upper) = (constraints.lower[row], constraints.upper[row]);
                let force = if (value - lower).min(upper - value) < 0.05 * variance.sqrt() {
                    pull / variance
                } else {
                    0.0
                };
                (force * force + 12.0 / (upper - lower).powi(2)).min(1e305)
            };
            sites.rows = (0..constraints.lower.len()).map(of_row).collect();
        }
        // The first rounds find the scale of a crushing penalty; the last ones see f's correlations.
        for round in (0..12).filter(|_| !is_flat) {
            let metric = if round >= 10 && !form.is_fitted() {
                sites.metric(form, target, true)
            } else {
                None
            };
            let conditional = |i: usize| 1.0 / (1.0 / anchor.variances[i] + sites.curvatures[i]);
            let variances: Vec<f64> = (0..dim)
                .map(|i| {
                    metric.as_ref().map_or(conditional(i), |metric| {
                        metric.variance(i).min(1e3 * conditional(i))
                    })
                })
                .collect();
            let secants = Slope::new(target, &anchor.x, &variances, 0.1)?
                .secants(target, &anchor.x, &variances, 1.25)?;
            (0..dim).for_each(|i| sites.curvatures[i] = of_walls[i] + secants[i]);
        }
        if form.is_fitted() {
            sites.slopes.fill(0.0);
        }
        Ok(sites)
    }

    /// Adds the pull of the rows' sites at the offset δ to `force`, and returns their energy.
    pub fn pull_rows(&self, constraints: &Constraints, offset: &[f64], force: &mut [f64]) -> f64 {
        let of_row = |(row, curvature): (usize, &f64)| {
            let value = column_dot(&constraints.normals, row, offset);
            constraints.add_row(row, curvature * value, force);
            0.5 * curvature * value * value
        };
        self.rows.iter().enumerate().map(of_row).sum()
    }

    /// Moves to what a window saw.
    pub fn learn(&mut self, form: Form, window: &Window, has_soft_walls: bool, target: Target<'_>) {
        // A short window that met no kink or wall says little, so some of the earlier value stays.
        let blend = |old: &mut f64, new: f64| {
            *old += if new.is_finite() {
                (new - *old) * window.count / (window.count + 12.0)
            } else {
                0.0
            }
        };
        for (row, (curvature, constraints)) in self
            .rows
            .iter_mut()
            .zip(target.constraints.into_iter().cycle())
            .enumerate()
        {
            blend(
                curvature,
                window
                    .wall_curvature(
                        self.about.len() + row,
                        constraints.lower[row],
                        constraints.upper[row],
                    )
                    .max(0.0),
            );
        }
        for i in (0..target.dim()).filter(|&i| window.variance(i) > 0.0) {
            let mut curvature = window.curvature(i).max(0.0);
            if let Some((lower, upper)) = target.g.bounds().filter(|_| has_soft_walls) {
                curvature += window.wall_curvature(i, lower[i], upper[i]);
            }
            self.about[i] = window.mean(i);
            self.slopes[i] = if form.is_fitted() {
                window.mean_gradient(i)
            } else {
                window.mean_slope(i)
            };
            blend(&mut self.curvatures[i], curvature);
        }
    }

    /// The metric of a quadratic f with these sites. With `may_stiffen`, sites grow as far as it takes to have one.
    pub fn metric(&mut self, form: Form, target: Target<'_>, may_stiffen: bool) -> Option<Metric> {
        let (hessian, dim) = (target.f.quadratic()?.hessian, target.dim());
        let diagonal = target
            .f
            .curvature(&self.about[..dim])
            .unwrap_or_else(|| linalg::hessian_diagonal(hessian));
        if let (
            Form::Design,
            Hessian::Design {
                design: Matrix::Dense(design),
                weight,
                ridge,
            },
        ) = (form, hessian)
        {
            for i in (0..dim).filter(|_| may_stiffen) {
                self.curvatures[i] = self.curvatures[i].max(1e-7 * diagonal[i] - ridge[i]);
            }
            let scale = |i: usize| {
                if target.is_fixed_at(i) {
                    0.0
                } else {
                    (ridge[i] + self.curvatures[i]).sqrt().recip()
                }
            };
            let scales: Vec<f64> = (0..dim).map(scale).collect();
            let scaled = Mat::from_fn(design.shape().0, dim, |row, i| {
                weight.sqrt() * view(design)[(row, i)] * scales[i]
            });
            let (basis, squares) = linalg::row_space(scaled.as_ref())?;
            let eigenvalues: Vec<f64> = squares.iter().map(|square| 1.0 / (1.0 + square)).collect();
            return Some(Metric::low_rank(&scales, basis.as_ref(), &eigenvalues));
        }
        let own = dense_hessian(hessian);
        [0.0, 1e-9, 1e-4, 1.0]
            .into_iter()
            .take(if may_stiffen { 4 } else { 1 })
            .find_map(|share| {
                (0..dim).filter(|_| share > 0.0).for_each(|i| {
                    self.curvatures[i] = self.curvatures[i].max(share * diagonal[i].max(1e-12))
                });
                self.dense_metric(own.clone(), target)
            })
    }

    fn dense_metric(&self, mut precision: Mat<f64>, target: Target<'_>) -> Option<Metric> {
        (0..target.dim()).for_each(|i| precision[(i, i)] += self.curvatures[i]);
        for (row, (curvature, constraints)) in self
            .rows
            .iter()
            .zip(target.constraints.into_iter().cycle())
            .enumerate()
        {
            constraints.for_each_entry(row, |j, b| {
                constraints.for_each_entry(row, |i, a| precision[(i, j)] += curvature * a * b)
            });
        }
        // Stiffness across an equality changes nothing along it, and holds a direction that only the equality holds.
        for row in target
            .constraints
            .iter()
            .flat_map(|constraints| &constraints.equalities)
            .filter(|_| target.f.quadratic().is_some())
        {
            let weight = row
                .iter()
                .enumerate()
                .map(|(i, a)| a * a / precision[(i, i)].max(1e-300))
                .sum::<f64>()
                .recip();
            (0..row.len()).for_each(|j| {
                (j..row.len()).for_each(|i| precision[(i, j)] += weight * row[i] * row[j])
            });
        }
        Metric::dense(precision, |i| target.is_fixed_at(i))
    }

    /// A first metric for any other f: its Hessian by differences, if that is dense and definite, or else its diagonal.
    pub fn first_fit(&self, form: Form, anchor: &Anchor, cx: &mut Context<'_>) -> Result<Metric> {
        let (target, dim) = (cx.target, cx.target.dim());
        let scale = |i: usize| {
            if target.is_fixed_at(i) {
                0.0
            } else {
                (1.0 / anchor.variances[i] + self.curvatures[i])
                    .sqrt()
                    .recip()
            }
        };
        let scales: Vec<f64> = (0..dim).map(scale).collect();
        if form == Form::FittedLowRank {
            return Ok(Metric::diagonal(&scales));
        }
        let (mut hessian, mut x, mut gradient) = (
            Mat::<f64>::zeros(dim, dim),
            anchor.x.clone(),
            anchor.gradient.clone(),
        );
        for j in (0..dim).filter(|&j| scales[j] > 0.0) {
            x[j] = target.step_within_bounds(j, anchor.x[j], 0.1 * scales[j]);
            if target.g_allows(&x)? && target.evaluate(&x, &mut gradient)?.is_finite() {
                (0..dim).for_each(|i| {
                    hessian[(i.max(j), i.min(j))] += (if i == j { 1.0 } else { 0.5 })
                        * (gradient[i] - anchor.gradient[i])
                        / (x[j] - anchor.x[j])
                });
            }
            x[j] = anchor.x[j];
            cx.spend(target.evaluation_work())?;
        }
        let stiffened = |share: f64| {
            self.dense_metric(
                Mat::from_fn(dim, dim, |i, j| {
                    hessian[(i, j)]
                        + if i == j {
                            share / anchor.variances[i]
                        } else {
                            0.0
                        }
                }),
                target,
            )
        };
        Ok([1e-7, 1e-3, 1.0, 1e3]
            .into_iter()
            .find_map(stiffened)
            .unwrap_or_else(|| Metric::diagonal(&scales)))
    }
}
