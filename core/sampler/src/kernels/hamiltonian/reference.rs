//! The Gaussian whose motion is followed exactly, and how it is fitted to the law.
//!
//! For a quadratic f it is f itself, times a site exp(−s·δ − ½·D·δ²) for each coordinate, with δ = x − x̄. The sites
//! stand in for g, and if asked, for the walls. For any other f it is fitted to the points and gradients of warm-up.

use super::metric::Metric;
use super::slope::Slope;
use super::window::Window;
use crate::context::Context;
use crate::mode::Anchor;
use crate::target::{Target, product_work};
use csample_api::{Ability, Hessian, Matrix, Result};
use csample_numeric::linalg::{self, balanced_spectrum, dense_hessian, view};
use csample_numeric::vector::Buffer;
use faer::{Mat, MatRef};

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
            Some(Hessian::Design { design: Matrix::Dense(design), .. })
                if 2 * design.shape().0 < dim && design.shape().0 <= LARGEST_DENSE =>
            {
                Self::Design
            }
            Some(Hessian::Matrix(Matrix::Dense(_))) => Self::Dense,
            Some(_) if dim <= LARGEST_DENSE => Self::Dense,
            _ if dim <= 64
                || (dim <= LARGEST_FITTED && product_work((dim * dim) as f64) < target.evaluation_work()) =>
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
    pub fn work(self, target: Target<'_>) -> (f64, f64) {
        let dim = target.dim() as f64;
        match (self, target.f.quadratic().map(|quadratic| quadratic.hessian)) {
            (Self::Design, Some(Hessian::Design { design, .. })) => {
                let rows = design.shape().0 as f64;
                (0.2 * rows * rows * (dim + 5.0 * rows), 2.0 * product_work(rows * dim))
            }
            (Self::FittedLowRank, _) => (5000.0 * dim, dim),
            (Self::FittedDense, _) => (2.0 * dim.powi(3), product_work(dim * dim)),
            _ => (dim * dim * (15.0 + 0.04 * dim), product_work(dim * dim)),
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
}

impl Sites {
    /// Sites at the anchor. g's curvature is its secant across the reference's own spread.
    pub fn initial(form: Form, anchor: &Anchor, has_soft_walls: bool, cx: &mut Context<'_>) -> Result<Self> {
        let (target, dim) = (cx.target, cx.target.dim());
        let (about, zeros) = (Buffer::from_slice(&anchor.x), Buffer::zeros(dim));
        let mut sites = Self { about, slopes: zeros.clone(), curvatures: zeros };
        let is_flat = target.g.has(Ability::Flat);
        if !is_flat {
            let mut inside = anchor.x.clone();
            target.move_inside(&mut inside);
            sites.slopes = Slope::new(target, &inside, &anchor.variances, 1e-6)?.at(target, &inside)?;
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
        // The first rounds find the scale of a crushing penalty; the last ones see f's correlations.
        for round in (0..12).filter(|_| !is_flat) {
            let metric = if round >= 10 && !form.is_fitted() { sites.metric(form, target, true) } else { None };
            let conditional = |i: usize| 1.0 / (1.0 / anchor.variances[i] + sites.curvatures[i]);
            let variances: Vec<f64> = (0..dim)
                .map(|i| metric.as_ref().map_or(conditional(i), |metric| metric.variance(i).min(1e3 * conditional(i))))
                .collect();
            let secants =
                Slope::new(target, &anchor.x, &variances, 0.1)?.secants(target, &anchor.x, &variances, 1.25)?;
            (0..dim).for_each(|i| sites.curvatures[i] = of_walls[i] + secants[i]);
        }
        if form.is_fitted() {
            sites.slopes.fill(0.0);
        }
        Ok(sites)
    }

    /// Moves to what a window saw.
    pub fn learn(&mut self, form: Form, metric: &Metric, window: &Window, has_soft_walls: bool, target: Target<'_>) {
        for i in (0..target.dim()).filter(|&i| window.variance(i) > 0.0) {
            let mut curvature = window.curvature(i).max(0.0);
            if let Some((lower, upper)) = target.g.bounds().filter(|_| has_soft_walls) {
                curvature += window.wall_curvature(i, lower[i], upper[i]);
            }
            // What only constraints hold would otherwise cross its whole range hundreds of times in a trajectory.
            if has_soft_walls
                && target.constraints.is_some()
                && (metric.variance(i) > 100.0 * window.variance(i) || self.curvatures[i] > 0.01 / window.variance(i))
            {
                curvature = curvature.max(0.1 / window.variance(i));
            }
            self.about[i] = window.mean(i);
            self.slopes[i] = if form.is_fitted() { window.mean_gradient(i) } else { window.mean_slope(i) };
            if curvature.is_finite() {
                // A short window that met no kink says little, so some of the earlier value stays.
                self.curvatures[i] += (curvature - self.curvatures[i]) * window.count / (window.count + 12.0);
            }
        }
    }

    /// The metric of a quadratic f with these sites. With `may_stiffen`, sites grow as far as it takes to have one.
    pub fn metric(&mut self, form: Form, target: Target<'_>, may_stiffen: bool) -> Option<Metric> {
        let (hessian, dim) = (target.f.quadratic()?.hessian, target.dim());
        let diagonal = target.f.curvature(&self.about[..dim]).unwrap_or_else(|| linalg::hessian_diagonal(hessian));
        if let (Form::Design, Hessian::Design { design: Matrix::Dense(design), weight, ridge }) = (form, hessian) {
            for i in (0..dim).filter(|_| may_stiffen) {
                self.curvatures[i] = self.curvatures[i].max(1e-7 * diagonal[i] - ridge[i]);
            }
            let scale =
                |i: usize| if target.is_fixed_at(i) { 0.0 } else { (ridge[i] + self.curvatures[i]).sqrt().recip() };
            let scales: Vec<f64> = (0..dim).map(scale).collect();
            let scaled =
                Mat::from_fn(design.shape().0, dim, |row, i| weight.sqrt() * view(design)[(row, i)] * scales[i]);
            let (basis, squares) = linalg::row_space(scaled.as_ref())?;
            let eigenvalues: Vec<f64> = squares.iter().map(|square| 1.0 / (1.0 + square)).collect();
            return Some(Metric::low_rank(&scales, basis.as_ref(), &eigenvalues));
        }
        let own = dense_hessian(hessian);
        [0.0, 1e-9, 1e-4, 1.0].into_iter().take(if may_stiffen { 4 } else { 1 }).find_map(|share| {
            (0..dim)
                .filter(|_| share > 0.0)
                .for_each(|i| self.curvatures[i] = self.curvatures[i].max(share * diagonal[i].max(1e-12)));
            self.dense_metric(own.clone(), target)
        })
    }

    fn dense_metric(&self, mut precision: Mat<f64>, target: Target<'_>) -> Option<Metric> {
        (0..target.dim()).for_each(|i| precision[(i, i)] += self.curvatures[i]);
        // Stiffness across an equality changes nothing along it, and holds a direction that only the equality holds.
        for row in target
            .constraints
            .iter()
            .flat_map(|constraints| &constraints.equalities)
            .filter(|_| target.f.quadratic().is_some())
        {
            let weight =
                row.iter().enumerate().map(|(i, a)| a * a / precision[(i, i)].max(1e-300)).sum::<f64>().recip();
            (0..row.len()).for_each(|j| (j..row.len()).for_each(|i| precision[(i, j)] += weight * row[i] * row[j]));
        }
        Metric::dense(precision, |i| target.is_fixed_at(i))
    }

    /// A first metric for any other f: its Hessian by differences, if that is dense and definite, or else its diagonal.
    pub fn first_fit(&self, form: Form, anchor: &Anchor, cx: &mut Context<'_>) -> Result<Metric> {
        let (target, dim) = (cx.target, cx.target.dim());
        let scale = |i: usize| {
            if target.is_fixed_at(i) { 0.0 } else { (1.0 / anchor.variances[i] + self.curvatures[i]).sqrt().recip() }
        };
        let scales: Vec<f64> = (0..dim).map(scale).collect();
        if form == Form::FittedLowRank {
            return Ok(Metric::diagonal(&scales));
        }
        let (mut hessian, mut x, mut gradient) =
            (Mat::<f64>::zeros(dim, dim), anchor.x.clone(), anchor.gradient.clone());
        for j in (0..dim).filter(|&j| scales[j] > 0.0) {
            x[j] = target.step_within_bounds(j, anchor.x[j], 0.1 * scales[j]);
            if target.g_allows(&x)? && target.evaluate(&x, &mut gradient)?.is_finite() {
                (0..dim).for_each(|i| {
                    hessian[(i.max(j), i.min(j))] +=
                        (if i == j { 1.0 } else { 0.5 }) * (gradient[i] - anchor.gradient[i]) / (x[j] - anchor.x[j])
                });
            }
            x[j] = anchor.x[j];
            cx.spend(target.evaluation_work())?;
        }
        let stiffened = |share: f64| {
            self.dense_metric(
                Mat::from_fn(dim, dim, |i, j| hessian[(i, j)] + if i == j { share / anchor.variances[i] } else { 0.0 }),
                target,
            )
        };
        Ok([1e-7, 1e-3, 1.0, 1e3].into_iter().find_map(stiffened).unwrap_or_else(|| Metric::diagonal(&scales)))
    }
}

/// A better metric from a window's points and gradients: the geometric mean of the points' covariance and the
/// inverse of the gradients', which is exact for a Gaussian from any sample that spans the space.
pub fn refit(metric: &Metric, window: &Window, target: Target<'_>) -> Option<Metric> {
    let dim = target.dim();
    let centred = |values: &[f64]| {
        let columns = MatRef::from_column_major_slice(values, dim, values.len() / dim);
        let means: Vec<f64> = columns.row_iter().map(|row| row.sum() / row.ncols() as f64).collect();
        Mat::from_fn(dim, columns.ncols(), |i, k| if target.is_fixed_at(i) { 0.0 } else { columns[(i, k)] - means[i] })
    };
    let (mut points, gradients) = (centred(&window.points), centred(&window.gradients));
    match metric {
        Metric::Dense(dense) => {
            // In the units of the present metric, which also fills in what the window did not see.
            let root =
                Mat::from_fn(dim, dim, |i, j| if i == j && target.is_fixed_at(i) { 1.0 } else { dense.root[(i, j)] });
            root.solve_upper_triangular_in_place(&mut points);
            let (axes, variances) = balanced_spectrum(points.as_ref(), (root.transpose() * gradients).as_ref(), 3.0)?;
            let mut factor = Mat::from_fn(dim, dim, |i, k| axes[(i, k)] / variances[k].sqrt());
            root.transpose().solve_lower_triangular_in_place(&mut factor);
            Metric::dense(&factor * factor.transpose(), |i| target.is_fixed_at(i))
        }
        Metric::LowRank(low_rank) => {
            let scale = |i: usize| {
                let fitted = (window.variance(i).sqrt() / window.gradient_variance(i).sqrt())
                    .min(4.0 * window.variance(i))
                    .sqrt();
                if fitted.is_normal() && !target.is_fixed_at(i) { fitted } else { low_rank.scales[i] }
            };
            let scales: Vec<f64> = (0..dim).map(scale).collect();
            let count = points.ncols();
            if count == 0 {
                return Some(Metric::diagonal(&scales));
            }
            let standard = |k: usize, i: usize| match k.checked_sub(count) {
                _ if scales[i] == 0.0 => 0.0,
                None => points[(i, k)] / scales[i],
                Some(k) => gradients[(i, k)] * scales[i],
            };
            let both = Mat::from_fn(2 * count, dim, standard);
            let span = linalg::row_space(both.as_ref())?.0;
            let within = span.transpose() * both.transpose();
            let (axes, variances) = balanced_spectrum(within.subcols(0, count), within.subcols(count, count), 1.0)?;
            // A few points in many dimensions scatter these by a factor of two or so by chance.
            let kept: Vec<usize> = (0..variances.len()).filter(|&k| !(0.4..2.5).contains(&variances[k])).collect();
            let basis = span * Mat::from_fn(axes.nrows(), kept.len(), |i, k| axes[(i, kept[k])]);
            Some(Metric::low_rank(&scales, basis.as_ref(), &kept.iter().map(|&k| variances[k]).collect::<Vec<_>>()))
        }
    }
}
