//! Whether the posterior is proper as σ falls to 0.
//!
//! Jeffreys' prior has infinite mass there. The data take it away unless they can be fitted exactly, and so does
//! a penalty that is scaled by σ, if it acts on the fit and λ cannot fall with σ. A half-t or gamma prior falls only as a
//! power of σ, which as many more exactly fitted rows outweigh.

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

/// Refuses a prior on σ that leaves the posterior improper.
pub fn check(law: Law<'_>) -> Result<()> {
    let Some((priors, noise)) = law
        .priors
        .and_then(|priors| Some((priors, priors.noise()?)))
    else {
        return Ok(());
    };
    let power = match &priors.several {
        Some(several) => several.unknowns[0].density.tail_powers().0,
        None if noise.prior.is_jeffreys() => 0.0,
        None => f64::INFINITY,
    };
    if power.is_infinite() {
        return Ok(());
    }
    with_design(law, |law| check_fits(law, priors, noise, power))
}

/// The prior of log σ falls as σ to the `own_power`.
fn check_fits(law: Law<'_>, priors: &Priors, noise: Noise, own_power: f64) -> Result<()> {
    let refuse = |cause: &str| {
        let prior = if own_power == 0.0 {
            "Jeffreys' prior"
        } else {
            "this prior"
        };
        let remedy = "give sigma a value or an inverse-gamma prior";
        Err(Error::invalid(
            "[sigma]",
            format!("the posterior is improper under {prior}: {cause}; {remedy}"),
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
            // A tail like Cauchy's costs each coefficient one power.
            .chain(
                several
                    .parts_of(0)
                    .filter(|part| !part.is_convex())
                    .map(|part| part.rank)
                    .reduce(|a, b| a + b),
            )
            .reduce(f64::min);
    } else if priors.scales_penalty() && priors.penalised > 0.0 {
        held.add(penalised_span(law)?);
        unheld -= priors.penalised;
    }
    // The search for a fit would take an unscaled ridge for a residual.
    let region_allows_a_fit =
        || priors.unscaled_ridge.is_some() || !region_forbids_a_fit(law, noise.squares);
    if ties_outweigh(law, &held, unheld + own_power)? {
        return refuse("so many responses are equal that the others can pass for outliers");
    }
    if rank_if_exact(law, held, unheld, noise)?
        .is_some_and(|rank| own_power == 0.0 || noise.rows - rank >= own_power)
        && region_allows_a_fit()
    {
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
        && noise.rows - rank >= power + own_power
    {
        return refuse("the design fits the response exactly, and lambda can fall with sigma");
    }
    Ok(())
}

/// Under errors with heavy tails: whether, with every score at the commonest response, the likelihood grows faster than σ⁻ᵖᵒʷᵉʳ.
fn ties_outweigh(law: Law<'_>, held: &Span<'_>, power: f64) -> Result<bool> {
    /// A σ so far under the responses' range that the likelihood is a power of it.
    const TINY: f64 = 1e-30;
    let Some(predictor) = law
        .f
        .linear_predictor()
        .filter(|_| held.is_coordinatewise())
    else {
        return Ok(false);
    };
    let Some((scale, locations)) = predictor
        .loss
        .scale()
        .and_then(|scale| Some((scale, scale.locations()?)))
    else {
        return Ok(false);
    };
    let mut sorted = locations.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let range = sorted[sorted.len() - 1] - sorted[0];
    let commonest = sorted
        .chunk_by(|a, b| a == b)
        .max_by_key(|ties| ties.len())
        .map_or(0.0, |ties| ties[0]);
    let is_intercept = |j: usize| (0..sorted.len()).all(|i| predictor.design.get(i, j) == 1.0);
    if range == 0.0
        || commonest != 0.0 && !(0..law.dim()).any(|j| !held.coordinates[j] && is_intercept(j))
    {
        return Ok(false);
    }
    let energy = |sigma: f64| {
        let loss = scale.at(sigma);
        let normalisers = loss.total_log_normaliser(sorted.len());
        Result::Ok(loss.total(0, &mut vec![commonest; sorted.len()])? + normalisers)
    };
    Ok(energy(TINY * range * std::f64::consts::E)? - energy(TINY * range)? >= power)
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
