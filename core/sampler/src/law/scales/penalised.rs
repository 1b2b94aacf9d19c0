//! What a homogeneous g penalises. The prior exp(−g(c·x)) has the normaliser c⁻ᵖ, where p is the dimension that g's
//! subgradients span.

use crate::law::constraints::interval;
use crate::law::density::Law;
use crate::law::region::Row;
use crate::law::span::Span;
use csample_api::domain::random_point;
use csample_api::{Ability, Error, ErrorKind, Random, Result, Rgo};
use csample_numeric::linalg::row_space;
use faer::Mat;

/// The rank of a block's slopes takes a dense decomposition, so a larger block must show its rank in another way.
const LARGEST_RANKED_BLOCK: usize = 600;
/// A norm such as the maximum shows one coordinate's sign at a time, so signs are changed this often, within this work.
const TRIALS_FOR_A_COORDINATE: usize = 4;
const MAX_TRIAL_ENTRIES: usize = 20_000_000;
const MIN_TRIALS: usize = 24;
const ROUNDING: f64 = 1e-10;
/// Slopes by differences have no direction whose singular value is under this share of the largest.
const DIFFERENCE_NOISE: f64 = 1e-5;
/// Nor do exact ones, which a prox gives to fewer digits than a double has.
const SLOPE_NOISE: f64 = 1e-10;
/// Each subgradient of a norm such as the maximum shows one direction, so a block takes this many for each coordinate.
const SLOPES_FOR_A_COORDINATE: usize = 16;
/// Without a subgradient, differences of the value take a step of this share of the point's length.
const RELATIVE_STEP: f64 = 1e-8;
/// A coordinate that is this many times the sum of the others is the largest.
const DOMINANT: f64 = 1e4;
/// The λ of a prox that stands in for a subgradient.
const SHORT_PROX: f64 = 1e-3;

/// What g and the terms penalise, for those with values, and with bounds that are a cone.
pub fn penalised_span(law: Law<'_>) -> Result<Span<'_>> {
    let mut span = span_of_slopes(law)?;
    for term in law.terms {
        span.add_image(&*term.matrix, span_of_slopes(law.with_g(&*term.h))?);
    }
    Ok(span)
}

/// The span of g's subgradients. It is less than that of the coordinates which g depends on if g is level along a
/// direction between them, as a penalty on differences is.
pub(super) fn span_of_slopes<'a>(law: Law<'_>) -> Result<Span<'a>> {
    let g = law.g;
    if law.is_level() {
        return Ok(Span::of_coordinates(vec![false; g.dim()]));
    }
    let mut span = Span::of_coordinates(penalised_coordinates(Law { terms: &[], ..law })?);
    // A mixture over the coordinates' precisions depends on their squares alone.
    if g.has(Ability::ScaleMixture) {
        return Ok(span);
    }
    let all: Vec<usize> = (0..g.dim()).collect();
    let blocks: Vec<&[usize]> = g
        .blocks()
        .map_or(vec![&all], |blocks| blocks.iter().collect());
    let mut slopes = Vec::new();
    let rng = &mut Random::new(0, 1);
    for block in blocks {
        let members: Vec<usize> = block
            .iter()
            .copied()
            .filter(|&i| span.coordinates[i])
            .collect();
        if members.len() < 2 || rises_in_every_coordinate(g, &members, rng)? {
            continue;
        }
        if members.len() > LARGEST_RANKED_BLOCK {
            let cause = format!(
                "cannot count the directions that a block of {} coordinates penalises, which the prior's normaliser needs; \
                 declare g's `blocks` of at most {LARGEST_RANKED_BLOCK}, or write g as a penalty on Dx",
                members.len()
            );
            return Err(Error::new(ErrorKind::Unsupported, cause));
        }
        let mut deficient = None;
        for count in [2, SLOPES_FOR_A_COORDINATE].map(|each| each * members.len()) {
            while slopes.len() < count {
                slopes.push(slope_at(g, &random_point(g, rng)?)?);
            }
            deficient = basis_if_deficient(&slopes, &members, has_exact_slopes(g));
            if deficient.is_none() {
                break;
            }
        }
        if let Some(rows) = deficient {
            members.iter().for_each(|&i| span.coordinates[i] = false);
            span.rows.extend(rows);
        }
    }
    Ok(span)
}

/// Whether a block is shown to have no level direction, at any size and from few values.
///
/// That holds if g ignores the signs of the coordinates that are free, and one slope points outwards in all the others.
fn rises_in_every_coordinate(g: &dyn Rgo, members: &[usize], rng: &mut Random) -> Result<bool> {
    let is_free = |&i: &usize| interval(g, i) == (f64::NEG_INFINITY, f64::INFINITY);
    let (free, bounded): (Vec<usize>, Vec<usize>) = members.iter().copied().partition(is_free);
    let x = random_point(g, rng)?;
    if !bounded.is_empty() {
        let slope = slope_at(g, &x)?;
        if bounded.iter().any(|&i| slope[i] * x[i] <= 0.0) {
            return Ok(false);
        }
    }
    let trials = (TRIALS_FOR_A_COORDINATE * free.len())
        .min(MAX_TRIAL_ENTRIES / g.dim())
        .max(MIN_TRIALS);
    let mut y = x.clone();
    for _ in 0..trials {
        free.iter().for_each(|&i| y[i] = rng.normal());
        let value = g.value(&y)?;
        free.iter()
            .for_each(|&i| y[i] = y[i].copysign(rng.uniform() - 0.5));
        if !(value.is_finite() && (g.value(&y)? - value).abs() <= ROUNDING * value.abs()) {
            return Ok(false);
        }
    }
    Ok(true)
}

fn has_exact_slopes(g: &dyn Rgo) -> bool {
    g.has(Ability::Subgradient) || g.has(Ability::Prox)
}

/// A basis of the slopes' entries in one block, unless they span all of it.
fn basis_if_deficient(slopes: &[Vec<f64>], members: &[usize], is_exact: bool) -> Option<Vec<Row>> {
    let size = |&i: &usize| {
        slopes
            .iter()
            .map(|slope| slope[i].abs())
            .fold(f64::MIN_POSITIVE, f64::max)
    };
    let sizes: Vec<f64> = members.iter().map(size).collect();
    let scaled = Mat::from_fn(members.len(), slopes.len(), |k, point| {
        slopes[point][members[k]] / sizes[k]
    });
    let (weights, squares) = row_space(scaled.as_ref())?;
    let noise = if is_exact {
        SLOPE_NOISE
    } else {
        DIFFERENCE_NOISE
    };
    let rank = squares.partition_point(|square| *square > noise * noise * squares[0]);
    let basis = (rank < members.len()).then(|| scaled * weights.subcols(0, rank))?;
    let row = |column: usize| {
        (0..members.len())
            .map(|k| (members[k], sizes[k] * basis[(k, column)]))
            .collect()
    };
    Some((0..basis.ncols()).map(row).collect())
}

/// Whether g's slope is anywhere not zero, for each coordinate that can move.
fn penalised_coordinates(law: Law<'_>) -> Result<Vec<bool>> {
    const POINTS: usize = 2;
    let g = law.g;
    let rng = &mut Random::new(0, 0);
    let mut is_penalised = vec![false; g.dim()];
    for _ in 0..POINTS {
        let x = random_point(g, rng)?;
        // The mirror image sees a penalty that acts on one side only.
        let mut mirrored: Vec<f64> = x.iter().map(|x| -x).collect();
        law.move_inside(&mut mirrored);
        for point in [x, mirrored] {
            if law.g_allows(&point)? {
                is_penalised
                    .iter_mut()
                    .zip(slope_at(g, &point)?)
                    .for_each(|(is_held, slope)| *is_held |= slope != 0.0);
            }
        }
    }
    // A norm such as the maximum depends on a coordinate only where that is large.
    let base = random_point(g, rng)?;
    let base_value = g.value(&base)?;
    let is_separable = g.blocks().is_some_and(|blocks| blocks.largest() == 1);
    let far = base.iter().map(|x| x.abs()).sum::<f64>() * DOMINANT;
    let mut moved = base.clone();
    for (i, is_held) in is_penalised
        .iter_mut()
        .enumerate()
        .filter(|(_, is_held)| !**is_held && !is_separable)
    {
        moved[i] = far.copysign(base[i]);
        let value = g.value(&moved)?;
        *is_held = value.is_finite() && value != base_value;
        moved[i] = base[i];
    }
    Ok((0..g.dim())
        .map(|i| is_penalised[i] && !law.is_fixed_at(i))
        .collect())
}

fn slope_at(g: &dyn Rgo, x: &[f64]) -> Result<Vec<f64>> {
    let mut slope = vec![0.0; x.len()];
    if g.has(Ability::Subgradient) {
        g.subgradient(x, &mut slope)?;
        return Ok(slope);
    }
    if g.has(Ability::Prox) {
        // x less its prox is a subgradient there. A short one leaves few coordinates on a kink.
        g.prox(&vec![SHORT_PROX; x.len()], x, &mut slope)?;
        return Ok(x
            .iter()
            .zip(slope)
            .map(|(x, nearest)| (x - nearest) / SHORT_PROX)
            .collect());
    }
    let value = g.value(x)?;
    let step = RELATIVE_STEP * x.iter().copied().fold(0.0, f64::hypot);
    let mut moved = x.to_vec();
    for i in 0..x.len() {
        // Away from 0, which is the only bound that a cone can have.
        moved[i] = x[i] + step.copysign(x[i]);
        let difference = (g.value(&moved)? - value) / (moved[i] - x[i]);
        slope[i] = if difference.is_finite() {
            difference
        } else {
            0.0
        };
        moved[i] = x[i];
    }
    Ok(slope)
}
