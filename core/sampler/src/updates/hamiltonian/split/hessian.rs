//! The mass matrix from f's Hessian and the sites' curvatures.

use super::form::Form;
use super::metric::Metric;
use super::sites::Sites;
use super::slope::Slope;
use super::woodbury::WideHessian;
use crate::law::{Context, Law};
use crate::mode::Anchor;
use csample_api::{Hessian, Matrix, Result};
use csample_numeric::linalg::{self, dense_hessian};
use csample_numeric::vector::axpy;
use faer::Mat;

/// Rounds of fitting the sites to g. The first find the scale of a crushing penalty from conditional variances,
/// which are cheap; the last see f's correlations.
const CONDITIONAL_ROUNDS: usize = 10;
const MARGINAL_ROUNDS: usize = 2;
/// Where f is singular a marginal variance is vast, so it counts for at most this many conditional ones.
const MAX_VARIANCE_INFLATION: f64 = 1e3;
/// The secant spans this many standard deviations to each side: about √(π/2), at which a kink's secant is its
/// mean curvature under a Gaussian. The smoothing is slight beside that span.
const SECANT_REACH: f64 = 1.25;
const SECANT_SMOOTHING: f64 = 0.1;
/// A wide design has a null space. A coordinate that nothing else holds there gets this share of the Hessian's diagonal,
/// and any other at least the second, which keeps the metric within the range of floating point.
const DESIGN_JITTER: f64 = 1e-7;
const MIN_DESIGN_SHARE: f64 = 1e-18;
/// Under a penalty so weak that the median coordinate's variance is this many conditional ones, the null space sets the
/// scale. More rounds then find it, each of which halves the logarithm of the error.
const WEAK_PENALTY_INFLATION: f64 = 1e5;
const WEAK_PENALTY_ROUNDS: usize = 6;
/// Shares of the diagonal that are tried in turn until a Hessian is positive definite.
const QUADRATIC_JITTERS: [f64; 3] = [1e-9, 1e-4, 1.0];
const DIFFERENCE_JITTERS: [f64; 4] = [1e-7, 1e-3, 1.0, 1e3];
/// Stands for the diagonal in a coordinate that f does not depend on.
const MIN_DIAGONAL: f64 = 1e-12;
/// In an equality it gets at least this share of the stiffest term's precision, which costs a projection six digits.
const MIN_TIED_SHARE: f64 = 1e-6;
/// Differences of the gradient span this many standard deviations: well above rounding, yet local.
const DIFFERENCE_STEP: f64 = 0.02;

/// The precision of a coordinate given the rest, under f and the sites.
fn conditional_precision(sites: &Sites, anchor: &Anchor, i: usize) -> f64 {
    1.0 / anchor.variances[i] + sites.curvatures[i]
}

/// Adds g's curvature to the sites: its secant across the reference's own spread, by fixed-point iteration.
pub fn fit_sites_to_g(sites: &mut Sites, form: Form, anchor: &Anchor, law: Law<'_>) -> Result<()> {
    let of_walls = sites.curvatures.clone();
    let fit = |sites: &mut Sites, variances: &[f64]| -> Result<()> {
        let slope = Slope::new(law, &anchor.x, variances, SECANT_SMOOTHING)?;
        let secants = slope.secants(law, &anchor.x, variances, SECANT_REACH)?;
        for (i, secant) in secants.iter().enumerate() {
            sites.curvatures[i] = of_walls[i] + secant;
        }
        Ok(())
    };
    for round in 0..CONDITIONAL_ROUNDS + MARGINAL_ROUNDS {
        let mut metric = None;
        if round >= CONDITIONAL_ROUNDS && !form.is_fitted() {
            metric = quadratic_metric(sites, form, law, true);
        }
        let variance = |i: usize| {
            let conditional = 1.0 / conditional_precision(sites, anchor, i);
            match &metric {
                Some(metric) => metric.variance(i).min(MAX_VARIANCE_INFLATION * conditional),
                None => conditional,
            }
        };
        let variances: Vec<f64> = (0..law.dim()).map(variance).collect();
        fit(sites, &variances)?;
    }
    // In a null space a variance is about the inverse of the coordinate's own precision, which needs no factorisation.
    let Some(Hessian::Design { ridge, .. }) = law.f.quadratic().map(|f| f.hessian) else {
        return Ok(());
    };
    for _ in 0..WEAK_PENALTY_ROUNDS {
        let inflation = |i: usize| {
            let share = (ridge[i] + sites.curvatures[i]) * anchor.variances[i];
            1.0 / share.max(MIN_DESIGN_SHARE)
        };
        let mut inflations: Vec<f64> = (0..law.dim()).map(inflation).collect();
        let median = *inflations
            .select_nth_unstable_by(law.dim() / 2, f64::total_cmp)
            .1;
        if form != Form::Design || median < WEAK_PENALTY_INFLATION {
            break;
        }
        let variances: Vec<f64> = anchor
            .variances
            .iter()
            .map(|variance| median * variance)
            .collect();
        fit(sites, &variances)?;
    }
    Ok(())
}

/// Gives every coordinate of a wide design a precision of its own.
fn stiffen_wide(sites: &mut Sites, ridge: &[f64], diagonal: &[f64]) {
    for (i, curvature) in sites.curvatures[..ridge.len()].iter_mut().enumerate() {
        let is_held = ridge[i] + *curvature > 0.0;
        let share = if is_held {
            MIN_DESIGN_SHARE
        } else {
            DESIGN_JITTER
        };
        *curvature = curvature.max(share * diagonal[i] - ridge[i]);
    }
}

/// Gives a precision to each coordinate that f leaves to an equality, as it leaves x to a penalty's rows.
///
/// A projection on the flat loses as many digits as the variances in one equality differ by.
fn stiffen_tied(sites: &mut Sites, diagonal: &[f64], law: Law<'_>) {
    let held = sites.curvatures.clone();
    for equality in law
        .constraints
        .iter()
        .flat_map(|constraints| &constraints.equalities)
    {
        let stiffness = |&(i, entry): &(usize, f64)| (diagonal[i] + held[i]) / (entry * entry);
        let stiffest = equality
            .row
            .iter()
            .map(stiffness)
            .filter(|stiffness| stiffness.is_finite())
            .fold(0.0, f64::max);
        for &(i, entry) in equality.row.iter().filter(|&&(i, _)| diagonal[i] == 0.0) {
            sites.curvatures[i] =
                sites.curvatures[i].max(MIN_TIED_SHARE * stiffest * entry * entry);
        }
    }
}

/// The metric of a quadratic f with these sites. With `may_stiffen`, sites grow as far as it takes to have one.
pub fn quadratic_metric(
    sites: &mut Sites,
    form: Form,
    law: Law<'_>,
    may_stiffen: bool,
) -> Option<Metric> {
    let hessian = law.f.quadratic()?.hessian;
    let dim = law.dim();
    let declared = law.f.curvature(&sites.about[..dim]);
    let diagonal = declared.unwrap_or_else(|| linalg::hessian_diagonal(hessian));
    if may_stiffen {
        stiffen_tied(sites, &diagonal, law);
    }
    if form == Form::Diagonal {
        for (curvature, diagonal) in sites
            .curvatures
            .iter_mut()
            .zip(&diagonal)
            .filter(|_| may_stiffen)
        {
            if *curvature + diagonal == 0.0 {
                *curvature = MIN_DIAGONAL;
            }
        }
        let scales = scales(law, |i| diagonal[i] + sites.curvatures[i]);
        return scales
            .iter()
            .all(|scale| scale.is_finite())
            .then(|| Metric::diagonal(&scales));
    }
    if form == Form::Design
        && let Hessian::Design {
            design: Matrix::Dense(design),
            weight,
            ridge,
        } = hessian
    {
        if may_stiffen {
            stiffen_wide(sites, ridge, &diagonal);
        }
        let precision = |i: usize| {
            if law.is_fixed_at(i) {
                f64::INFINITY
            } else {
                ridge[i] + sites.curvatures[i]
            }
        };
        let hessian = WideHessian {
            design,
            weight,
            diagonal: &diagonal,
        };
        return hessian.metric((0..dim).map(precision).collect());
    }
    let hessian = dense_hessian(hessian);
    let mut metric = dense_metric(sites, hessian.clone(), law);
    for share in QUADRATIC_JITTERS {
        if metric.is_some() || !may_stiffen {
            break;
        }
        for (curvature, diagonal) in sites.curvatures.iter_mut().zip(&diagonal) {
            *curvature = curvature.max(share * diagonal.max(MIN_DIAGONAL));
        }
        metric = dense_metric(sites, hessian.clone(), law);
    }
    metric
}

/// Standard deviations from precisions, with 0 for a fixed coordinate.
fn scales(law: Law<'_>, precision: impl Fn(usize) -> f64) -> Vec<f64> {
    let scale = |i: usize| {
        if law.is_fixed_at(i) {
            0.0
        } else {
            precision(i).sqrt().recip()
        }
    };
    (0..law.dim()).map(scale).collect()
}

/// From the lower triangle of f's Hessian.
fn dense_metric(sites: &Sites, mut precision: Mat<f64>, law: Law<'_>) -> Option<Metric> {
    for i in 0..law.dim() {
        precision[(i, i)] += sites.curvatures[i];
    }
    if let Some(constraints) = law.constraints {
        for (row, curvature) in sites.rows.iter().enumerate() {
            constraints.for_each_entry(row, |j, b| {
                constraints.for_each_entry(row, |i, a| precision[(i, j)] += curvature * a * b)
            });
        }
        if law.f.quadratic().is_some() {
            for normal in &constraints.orthonormal().rows {
                stiffen_across(normal, &mut precision);
            }
        }
    }
    Metric::dense(precision, |i| law.is_fixed_at(i))
}

/// Stiffness across an equality changes nothing along it, and holds a direction that only the equality holds.
///
/// The loosest coordinate counts as decided by the others, so their spread across the equality sets the stiffness.
fn stiffen_across(normal: &[f64], precision: &mut Mat<f64>) {
    let spread = |i: usize| normal[i] * normal[i] / precision[(i, i)].max(0.0);
    let mut spreads = Vec::from_iter((0..normal.len()).filter(|&i| normal[i] != 0.0).map(spread));
    spreads.sort_by(f64::total_cmp);
    let loosest = spreads.pop().unwrap_or(0.0);
    let of_others: f64 = spreads.iter().filter(|spread| spread.is_finite()).sum();
    let Some(weight) = [of_others, loosest]
        .map(f64::recip)
        .into_iter()
        .find(|weight| weight.is_normal())
    else {
        return;
    };
    for j in 0..normal.len() {
        for i in j..normal.len() {
            precision[(i, j)] += weight * normal[i] * normal[j];
        }
    }
}

/// A first metric for any other f: its Hessian by differences, if that is dense and definite, or else its diagonal.
pub fn first_fit(
    sites: &Sites,
    form: Form,
    anchor: &Anchor,
    cx: &mut Context<'_>,
) -> Result<Metric> {
    let law = cx.law;
    let scales = scales(law, |i| conditional_precision(sites, anchor, i));
    if form == Form::FittedDense {
        let hessian = difference_hessian(anchor, &scales, cx)?;
        for share in DIFFERENCE_JITTERS {
            let mut stiffened = hessian.clone();
            for (i, variance) in anchor.variances.iter().enumerate() {
                stiffened[(i, i)] += share / variance;
            }
            if let Some(metric) = dense_metric(sites, stiffened, law) {
                return Ok(metric);
            }
        }
    }
    Ok(Metric::diagonal(&scales))
}

/// The lower triangle of f's Hessian at the anchor, by symmetrised one-sided differences of the gradient.
///
/// A guarded f is known only on the equalities' flat. Across it, where nothing moves, the anchor's curvatures stand in.
fn difference_hessian(anchor: &Anchor, scales: &[f64], cx: &mut Context<'_>) -> Result<Mat<f64>> {
    let law = cx.law;
    let dim = law.dim();
    let mut hessian = Mat::<f64>::zeros(dim, dim);
    let mut gradient = anchor.gradient.clone();
    for j in (0..dim).filter(|&j| scales[j] > 0.0) {
        let x = law.step_along(&anchor.x, j, DIFFERENCE_STEP * scales[j]);
        let mut along = Vec::from_iter((0..dim).map(|i| f64::from(i == j)));
        let follows_flat = law.is_guarded() && law.constraints.is_some();
        if follows_flat {
            law.project_direction(&mut along);
        }
        let step = (x[j] - anchor.x[j]) / along[j];
        if step.is_normal() && law.g_allows(&x)? && law.evaluate(&x, &mut gradient)?.is_finite() {
            axpy(-1.0, &anchor.gradient, &mut gradient);
            if follows_flat {
                law.project_direction(&mut gradient);
            }
            for i in 0..dim {
                let weight = if i == j { 1.0 } else { 0.5 };
                let across = (f64::from(i == j) - along[i])
                    / (anchor.variances[i].sqrt() * anchor.variances[j].sqrt());
                hessian[(i.max(j), i.min(j))] += weight * (gradient[i] / step + across);
            }
        }
        cx.spend(law.evaluation_work())?;
    }
    Ok(hessian)
}
