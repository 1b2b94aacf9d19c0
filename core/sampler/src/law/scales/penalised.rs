//! What a homogeneous g penalises. The prior exp(−g(c·x)) has the normaliser c⁻ᵖ, where p is the dimension that g's
//! subgradients span.

use super::homogeneity::random_point;
use crate::law::density::Law;
use csample_api::{Ability, Random, Result, Rgo};
use csample_numeric::linalg::row_space;
use faer::Mat;

/// A larger block is taken to be penalised in every direction of the coordinates that it depends on.
const LARGEST_RANKED_BLOCK: usize = 300;
/// Each subgradient of a norm such as the maximum shows one direction, so a block takes this many for each coordinate.
const SLOPES_FOR_A_COORDINATE: usize = 16;
/// Without a subgradient, differences of the value take a step of this share of the point's length.
const RELATIVE_STEP: f64 = 1e-4;

pub struct Penalised {
    /// Whether g depends on each coordinate, among those that can move.
    pub coordinates: Vec<bool>,
    /// p. It is under their number if g is level along a direction between them, as a penalty on differences is.
    pub dimension: usize,
}

impl Penalised {
    /// For a g with a value, whose bounds are a cone.
    pub fn of(law: Law<'_>) -> Result<Self> {
        let g = law.g;
        let coordinates = penalised_coordinates(law)?;
        let all: Vec<usize> = (0..g.dim()).collect();
        let blocks: Vec<&[usize]> = g
            .blocks()
            .map_or(vec![&all], |blocks| blocks.iter().collect());
        let mut slopes = Vec::new();
        let rng = &mut Random::new(0, 1);
        let mut dimension = 0;
        for block in blocks {
            let members: Vec<usize> = block.iter().copied().filter(|&i| coordinates[i]).collect();
            if members.len() < 2
                || members.len() > LARGEST_RANKED_BLOCK
                || !g.has(Ability::Subgradient)
            {
                dimension += members.len();
                continue;
            }
            let mut rank = 0;
            for count in [2, SLOPES_FOR_A_COORDINATE].map(|each| each * members.len()) {
                while slopes.len() < count && rank < members.len() {
                    slopes.push(slope_at(g, &random_point(g, rng)?)?);
                }
                let size = |i: usize| {
                    slopes
                        .iter()
                        .map(|slope| slope[i].abs())
                        .fold(f64::MIN_POSITIVE, f64::max)
                };
                let sizes: Vec<f64> = members.iter().map(|&i| size(i)).collect();
                let rows = Mat::from_fn(members.len(), slopes.len(), |k, point| {
                    slopes[point][members[k]] / sizes[k]
                });
                rank = row_space(rows.as_ref()).map_or(members.len(), |(basis, _)| basis.ncols());
            }
            dimension += rank;
        }
        Ok(Self {
            coordinates,
            dimension,
        })
    }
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
                    .for_each(|(own, slope)| *own |= slope != 0.0);
            }
        }
    }
    // A norm such as the maximum depends on a coordinate only where that is large.
    let base = random_point(g, rng)?;
    let base_value = g.value(&base)?;
    let is_separable = g.blocks().is_some_and(|blocks| blocks.largest() == 1);
    let far = base.iter().map(|x| x.abs()).sum::<f64>() / RELATIVE_STEP;
    let mut moved = base.clone();
    for (i, own) in is_penalised
        .iter_mut()
        .enumerate()
        .filter(|(_, own)| !**own && !is_separable)
    {
        moved[i] = far.copysign(base[i]);
        let value = g.value(&moved)?;
        *own = value.is_finite() && value != base_value;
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
