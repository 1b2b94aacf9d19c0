//! The warning for a fixed penalty that is weak enough to fit the noise.
//!
//! A ridge of the prior's variance stands in for the penalty, and a Gaussian about the intercept alone for the likelihood.
//! The response's covariance is then noise·(I + variance·X·Xᵀ), whose eigenvalues give the evidence of any other penalty.

use super::choices::Family;
use super::data::Data;
use crate::columns::{Columns, Request};
use crate::model::Model;
use csample_numeric::dense::add_gram;
use csample_numeric::linalg::eigen;
use faer::Mat;

/// A design is judged by at most this many of its rows, evenly spaced, and is read this many columns at a time.
const MAX_ROWS: usize = 400;
const COLUMNS_AT_A_TIME: usize = 256;

/// A penalty fits the noise if it leaves the fit more than this share of the rows' degrees of freedom, while the data favour
/// one that leaves under this share of those, by this much log evidence.
const LOOSE_SHARE: f64 = 0.25;
const TIGHTER_SHARE: f64 = 0.75;
const STRONG_EVIDENCE: f64 = 3.0;

/// The prior's variance is halved up to this many times.
const HALVINGS: i32 = 40;

/// The variance of a coefficient, if `model.g` is a lasso or an elastic net with fixed weights.
fn prior_variance(model: &Model) -> Option<f64> {
    let weight = |name: &str| {
        model
            .g
            .params
            .get(name)
            .map_or(Some(0.0), |_| model.g.params.number(name).ok())
    };
    let precision = 0.5 * (weight("lambda")? + weight("l1")?).powi(2) + weight("l2")?;
    Some(precision.recip())
        .filter(|variance| model.lambda.is_none() && variance.is_normal() && *variance > 0.0)
}

/// The eigenvalues of X·Xᵀ on some rows, with the square of the centred response along each eigenvector.
fn spectrum(
    model: &Model,
    data: &Data,
    penalised: &[usize],
    rows: &[usize],
    response: &[f64],
) -> Option<Vec<(f64, f64)>> {
    let design = data.matrix()?;
    let request = Request {
        intercept: false,
        may_centre: false,
        standardize: model.standardize,
        weights: None,
    };
    let scales = Columns::new(design, request, &[]).ok()?.scales;
    let mut gram = Mat::zeros(rows.len(), rows.len());
    for columns in penalised.chunks(COLUMNS_AT_A_TIME) {
        let mut block = Mat::from_fn(rows.len(), columns.len(), |i, k| {
            design.get(rows[i], columns[k]) / scales[columns[k]]
        });
        (0..columns.len()).for_each(|k| centre(block.col_as_slice_mut(k)));
        add_gram(block.as_ref(), gram.as_mut());
    }
    let (axes, values) = eigen(gram.as_ref())?;
    let square = |k: usize| csample_numeric::vector::dot(axes.col_as_slice(k), response).powi(2);
    Some(
        (0..rows.len())
            .map(|k| (values[k].max(0.0), square(k)))
            .collect(),
    )
}

fn centre(values: &mut [f64]) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter_mut().for_each(|value| *value -= mean);
}

/// `model.g` is the penalty on the `penalised` columns. Rows with weights or offsets are not judged.
pub fn warning(
    model: &Model,
    data: &Data,
    penalised: &[usize],
    known_sigma: Option<f64>,
) -> Option<String> {
    let count = data.response.len();
    let is_plain = data.weights.is_none() && data.offset.is_none();
    let variance = prior_variance(model)
        .filter(|_| is_plain && penalised.len() as f64 > LOOSE_SHARE * count as f64)?;
    let rows = Vec::from_iter((0..count).step_by(count.div_ceil(MAX_ROWS)));
    let mut response = Vec::from_iter(rows.iter().map(|&row| data.response[row]));
    let mean = response.iter().sum::<f64>() / rows.len() as f64;
    centre(&mut response);

    // The response's own variance, if it is known, and the prior's variance of a coefficient in its units.
    let (noise, variance) = match model.family().ok()? {
        family if family.has_noise() => (
            known_sigma.map(|sigma| sigma * sigma),
            variance / known_sigma.unwrap_or(1.0).powi(2),
        ),
        family if family.is_binary() => (None, variance * mean * (1.0 - mean)),
        Family::Poisson | Family::NegativeBinomial => (None, variance * mean),
        _ => return None,
    };
    let spectrum = spectrum(model, data, penalised, &rows, &response)?;
    let freedom = |variance: f64| {
        spectrum
            .iter()
            .map(|(value, _)| variance * value / (1.0 + variance * value))
            .sum::<f64>()
    };
    let log_evidence = |variance: f64| {
        let misfit: f64 = spectrum
            .iter()
            .map(|(value, square)| square / (1.0 + variance * value))
            .sum();
        let of_misfit = noise.map_or((rows.len() - 1) as f64 * misfit.ln(), |noise| {
            misfit / noise
        });
        -0.5 * (of_misfit
            + spectrum
                .iter()
                .map(|(value, _)| (variance * value).ln_1p())
                .sum::<f64>())
    };
    let tighter = (1..=HALVINGS).map(|k| variance * 0.5_f64.powi(k));
    let best = tighter.max_by(|&a, &b| log_evidence(a).total_cmp(&log_evidence(b)))?;
    let is_loose = freedom(variance) > LOOSE_SHARE * rows.len() as f64
        && freedom(best) < TIGHTER_SHARE * freedom(variance);
    let remedy = if model.g.params.get("l2").is_some() {
        "--l2 learn"
    } else {
        "--lambda learn"
    };
    (is_loose && log_evidence(best) - log_evidence(variance) > STRONG_EVIDENCE).then(|| {
format!("the fixed penalty is weak enough to fit the noise: it leaves the fit {:.0}% of the rows' degrees of freedom, where the data favour {:.0}%; \
                 let it be learnt, as {remedy} does", 100.0 * freedom(variance) / rows.len() as f64, 100.0 * freedom(best) / rows.len() as f64)
})
}
