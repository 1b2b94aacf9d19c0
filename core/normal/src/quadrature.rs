//! Up to three bounded steps are integrated without random numbers, by the trapezoid rule in the normal scores of the uniform numbers.
//!
//! For a smooth weight its error falls faster than any power of the spacing.

use crate::crew::Crew;
use crate::points::{BLOCK, Depth};
use crate::tally::{Moments, Tally};
use crate::tilted::Tilted;
use csample_api::Result;
use csample_numeric::univariate::interval::LOG_ROOT_TAU;
use csample_numeric::vector::padded;
use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

const MAX_STEPS: usize = 3;
/// The nodes fill a ball of this radius, outside which lies 10⁻¹¹ of the mass at most.
const REACH: f64 = 7.5;
/// The spacing shrinks by √2 until two results differ by this share of the tolerance. The later one then has several more digits.
const SHARE_OF_TOLERANCE: f64 = 1e-2;
const BEYOND_REACH: f64 = 1e-11;
const FIRST_DENSITY_ON_A_LINE: f64 = 3.0;
/// A looser tolerance would save little.
const LOOSEST_TOLERANCE: f64 = 1e-3;
const MAX_POINTS: f64 = 4e6;
/// The nodes to a unit that a cliff in the weight calls for, before two results may be believed to agree.
const NODES_AT_A_CLIFF: f64 = 64.0;

pub struct Integral {
    pub log_probability: f64,
    /// The change from the spacing before.
    pub error: f64,
    pub moments: Moments,
}

/// A node's uniform number, and its score's square.
fn nodes(density: f64) -> Vec<(f64, f64)> {
    let most = (REACH * density) as i32;
    let node = |k: i32| {
        let score = f64::from(k) / density;
        (0.5 * libm::erfc(-score * FRAC_1_SQRT_2), score * score)
    };
    Vec::from_iter((-most..=most).map(node))
}

fn sum<'a>(
    tilted: &Tilted,
    depth: Depth,
    centre: &'a [f64],
    density: f64,
    crew: &mut Crew<'_>,
) -> Result<Tally<'a>> {
    let (nodes, axes) = (nodes(density), tilted.uniforms(depth));
    let mut left = nodes.len().pow(axes as u32);
    let mut place = [0; MAX_STEPS];
    let mut tally = Tally::new(centre);
    let log_cell = -(axes as f64) * (density.ln() + LOG_ROOT_TAU);
    while left > 0 {
        let mut count = 0;
        let mut u = [[0.5; BLOCK]; MAX_STEPS];
        let mut log_weights = [f64::NEG_INFINITY; BLOCK];
        while count < BLOCK && left > 0 {
            let square: f64 = place[..axes].iter().map(|&k| nodes[k].1).sum();
            if square <= REACH * REACH {
                (0..axes).for_each(|j| u[j][count] = nodes[place[j]].0);
                log_weights[count] = log_cell - 0.5 * square;
                count += 1;
            }
            for digit in &mut place[..axes] {
                *digit += 1;
                if *digit < nodes.len() {
                    break;
                }
                *digit = 0;
            }
            left -= 1;
        }
        tilted.propose(
            depth,
            padded(count.max(1)),
            &mut |j, out| out.copy_from_slice(&u[j][..out.len()]),
            |points| {
                points
                    .log_weights
                    .iter_mut()
                    .zip(log_weights)
                    .for_each(|(log, of_node)| *log += of_node);
                tally.add(points, &tilted.region);
            },
        );

        crew.spend(count as f64 * tilted.work(depth))?;
    }
    Ok(tally)
}

/// The largest change in a mean or a standard deviation, in standard deviations.
fn change(before: &Moments, after: &Moments) -> f64 {
    let dim = after.mean.len();
    let of_coordinate = |i: usize| {
        let [was, sd] = [before, after].map(|moments| moments.covariance[i * dim + i].sqrt());
        (after.mean[i] - before.mean[i]).abs().max((sd - was).abs()) / sd
    };
    (0..dim)
        .map(of_coordinate)
        .filter(|change| change.is_finite())
        .fold(0.0, f64::max)
}

/// `None` if there are too many steps, or the rule does not reach the tolerance. Moments are about `centre`, unless that is empty.
pub fn integrate(
    tilted: &Tilted,
    centre: &[f64],
    tolerance: f64,
    crew: &mut Crew<'_>,
) -> Result<Option<Integral>> {
    let depth = if centre.is_empty() {
        Depth::Weight
    } else {
        Depth::Point
    };
    let axes = tilted.uniforms(depth);
    if tilted.factor.bounded > MAX_STEPS || axes > MAX_STEPS {
        return Ok(None);
    }
    let steepness = if tilted.factor.has_cuts() {
        NODES_AT_A_CLIFF
    } else {
        tilted.steepness.min(NODES_AT_A_CLIFF)
    };
    let floor = BEYOND_REACH + 16.0 * f64::EPSILON * tilted.magnitude;
    let mut last: Option<Integral> = None;
    // Two coarse rules may agree by chance, and along one axis a finer one costs next to nothing.
    let mut density: f64 = if axes == 1 {
        FIRST_DENSITY_ON_A_LINE
    } else {
        1.0
    };
    while (2.0 * REACH * density).powi(axes as i32) <= MAX_POINTS {
        let tally = sum(tilted, depth, centre, density, crew)?;
        let (log_probability, moments) = (tally.log_total(), tally.moments());
        if axes == 0 {
            return Ok(Some(Integral {
                log_probability,
                error: 0.0,
                moments,
            }));
        }
        let error = last.map_or(f64::INFINITY, |last| {
            (log_probability - last.log_probability).abs() + change(&last.moments, &moments)
        });
        last = Some(Integral {
            log_probability,
            error: error + floor,
            moments,
        });
        if error <= (SHARE_OF_TOLERANCE * tolerance.min(LOOSEST_TOLERANCE)).max(floor)
            && density >= steepness
        {
            return Ok(last);
        }
        density *= SQRT_2;
    }
    Ok(last.filter(|last| last.error <= tolerance))
}
