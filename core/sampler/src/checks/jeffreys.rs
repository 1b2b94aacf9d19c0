//! Whether the posterior is proper under Jeffreys' prior on σ.
//!
//! That prior has infinite mass near σ = 0. The data take it away unless they can be fitted exactly, and so does
//! a penalty that is scaled by σ, if it acts on the fit and λ cannot fall with σ.

use super::examination::examined_mode;
use super::written::with_design;
use crate::base::watch::Watch;
use crate::law::scales::penalised::penalised_span;
use crate::law::scales::priors::Noise;
use crate::law::span::Span;
use crate::law::{BoxIndicator, Context, Law, Priors};
use csample_api::{Dense, Error, Matrix, Random, Result, SquaredError};
use csample_numeric::design::column_axpy;
use csample_numeric::linalg::fit_residual;

/// A fit is exact if it leaves under this share of the response's length.
const EXACT_FIT: f64 = 1e-11;
/// The same for the squared length, where an iterative search makes the fit.
const EXACT_SQUARED_FIT: f64 = 1e-12;

/// The design is multiplied into a basis of directions only if that gives at most this many entries.
const MAX_ENTRIES: usize = 4_000_000;

/// Refuses Jeffreys' prior where it leaves the posterior improper.
pub fn check(law: Law<'_>) -> Result<()> {
    match law
        .priors
        .and_then(|priors| Some((priors, priors.noise()?)))
    {
        Some((priors, noise)) if noise.prior.is_jeffreys() => {
            with_design(law, |law| check_fits(law, priors, noise))
        }
        _ => Ok(()),
    }
}

fn check_fits(law: Law<'_>, priors: &Priors, noise: Noise) -> Result<()> {
    let refuse = |cause: &str| {
        let remedy = "give sigma a value or an inverse-gamma prior";
        Err(Error::invalid(
            "[sigma]",
            format!("the posterior is improper under Jeffreys' prior: {cause}; {remedy}"),
        ))
    };
    let ridge = law.predictor().map_or(&[][..], |predictor| predictor.ridge);
    let has_scaled_ridge = |&ridge: &f64| priors.scales_penalty() && ridge > 0.0;
    let ridged = Span::of_coordinates(ridge.iter().map(has_scaled_ridge).collect());

    let mut held = ridged.clone();
    let mut unheld = priors.moving - noise.ridged;
    let mut widening = priors.lambda().map(|prior| prior.power() * priors.degree());
    if let Some(several) = &priors.several {
        held.add(several.span(law, |part| part.power_of(0).is_some())?);
        unheld -= several.parts_of(0).map(|part| part.rank).sum::<f64>();
        let offsets_sigma = |&scale: &usize| {
            several
                .parts_of(0)
                .any(|part| part.power_of(scale).is_some())
        };
        widening = (1..priors.count())
            .filter(offsets_sigma)
            .filter_map(|scale| several.widening_power(scale))
            .reduce(f64::min);
    } else if priors.scales_penalty() && priors.penalised > 0.0 {
        held.add(penalised_span(law)?);
        unheld -= priors.penalised;
    }
    // The search for a fit would take an unscaled ridge for a residual.
    let region_allows_a_fit =
        || priors.unscaled_ridge.is_some() || !region_forbids_a_fit(law, noise.squares);
    if rank_if_exact(law, held, unheld, noise)?.is_some() && region_allows_a_fit() {
        return refuse(
            "the columns without a penalty scaled by sigma can fit the response exactly",
        );
    }

    let unridged = priors.moving
        - ridged
            .coordinates
            .iter()
            .filter(|&&is_ridged| is_ridged)
            .count() as f64;
    if let Some(power) = widening.filter(|_| priors.scales_penalty())
        && let Some(rank) = rank_if_exact(law, ridged, unridged, noise)?
        && noise.rows - rank >= power
    {
        return refuse("the design fits the response exactly, and lambda can fall with sigma");
    }
    Ok(())
}

/// The design's rank along the `dimension` directions that a span leaves free, if those can fit the response exactly.
/// A design that is too large to examine is taken to have full rank.
fn rank_if_exact(
    law: Law<'_>,
    mut held: Span<'_>,
    dimension: f64,
    noise: Noise,
) -> Result<Option<f64>> {
    let by_count = (dimension >= noise.rows).then_some(noise.rows);
    let Some(predictor) = law.f.linear_predictor() else {
        return Ok(by_count);
    };
    let locations = predictor.loss.scale().and_then(|scale| scale.locations());
    let response = locations
        .or(predictor.loss.squares().map(SquaredError::response))
        .unwrap_or_default();
    let is_homogeneous = law
        .constraints
        .is_some_and(|constraints| constraints.is_cone());
    if is_homogeneous {
        held.add(Span::of_region(law));
    }
    let fit = if held.is_coordinatewise() {
        let columns: Vec<usize> = (0..law.dim()).filter(|&j| !held.coordinates[j]).collect();
        fit_residual(predictor.design, &columns, response)
    } else {
        let is_affordable = noise.rows * dimension <= MAX_ENTRIES as f64;
        let Some(directions) = is_affordable
            .then(|| held.null_space(MAX_ENTRIES))
            .transpose()?
            .flatten()
        else {
            return Ok(by_count);
        };
        let mut scores = vec![0.0; response.len() * directions.len()];
        for (scores, direction) in scores.chunks_mut(response.len()).zip(&directions) {
            direction
                .iter()
                .for_each(|&(j, entry)| column_axpy(predictor.design, j, entry, scores));
        }
        let along = Dense::from_fn(response.len(), directions.len(), |i, k| {
            scores[k * response.len() + i]
        });
        fit_residual(
            &Matrix::Dense(along),
            &Vec::from_iter(0..directions.len()),
            response,
        )
    };
    Ok(fit.and_then(|(residual, rank)| (residual < EXACT_FIT).then_some(rank as f64)))
}

/// Whether the best fit within the bounds and constraints still leaves a residual.
fn region_forbids_a_fit(law: Law<'_>, squares: f64) -> bool {
    if law.walls().is_none() && law.constraints.is_none() {
        return false;
    }
    let walls = BoxIndicator::of(law.g);
    let law = Law {
        terms: &[],
        priors: None,
        ..law.with_g(&walls)
    };
    let cx = &mut Context {
        law,
        rng: &mut Random::new(0, 0),
        watch: Watch::unattended(),
    };
    if law.form().is_none() {
        return false;
    }
    let misfit = examined_mode(cx)
        .and_then(|(mode, mut anchor)| law.evaluate(&mode.x, &mut anchor.gradient));
    misfit.is_ok_and(|misfit| misfit > EXACT_SQUARED_FIT * squares)
}
