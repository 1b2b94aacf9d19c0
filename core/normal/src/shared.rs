//! One draw for each of many rows that share a factor, with a row in each lane.
//!
//! The saddle's equations are those of `saddle.rs`. Here a few sweeps of coordinate descent solve them roughly, since a lane cannot branch.

use crate::factor::Factor;
use crate::law::Region;
use crate::points::{BLOCK, Depth, Steps, propose};
use crate::walls::Walls;
use csample_api::Random;
use csample_numeric::vector::{axpy, combine_columns, normal, padded};
use std::ops::Range;

const SWEEPS: usize = 3;
/// A row that this many proposals leave without a draw gets an order and a tilt of its own.
const ROUNDS: usize = 24;
/// A row whose log weights have larger terms than this is left to the sampler that weighs their rounding.
const LARGEST_BOUND: f64 = 1e6;

struct Row {
    index: usize,
    bound: f64,
}

/// The draws of these rows, end to end; and the rows that have none.
pub fn draw_together(
    factor: &Factor,
    rows: &dyn Fn(usize, &mut Region),
    own: Range<usize>,
    rng: &mut Random,
) -> (Vec<f64>, Vec<usize>) {
    let dim = factor.dim;
    let mut region = Region::blank(dim);
    let mut walls = Vec::with_capacity(own.len() * dim);
    for row in own.clone() {
        rows(row, &mut region);
        walls.extend(
            (0..dim).map(|k| Walls::new(&region, factor.pivots[k], factor.scales[k]).parted()),
        );
    }
    let mut tilts = vec![0.0; walls.len()];
    let mut bounds = Vec::new();
    let coupling = coupling(factor);
    for (walls, tilts) in walls.chunks(BLOCK * dim).zip(tilts.chunks_mut(BLOCK * dim)) {
        bounds.extend_from_slice(&find_tilts(factor, &coupling, walls, tilts)[..walls.len() / dim]);
    }
    let all = bounds
        .into_iter()
        .enumerate()
        .map(|(index, bound)| Row { index, bound });
    let (mut waiting, unsound): (Vec<Row>, Vec<Row>) =
        all.partition(|row| row.bound.abs() < LARGEST_BOUND);

    let mut draws = vec![0.0; walls.len()];
    let mut steps = Steps::new(dim, BLOCK);
    for _ in 0..ROUNDS {
        let mut rejected = Vec::new();
        for block in waiting.chunks(BLOCK) {
            let count = padded(block.len());
            for lane in 0..count {
                let first = block[lane.min(block.len() - 1)].index * dim;
                (0..dim).for_each(|k| steps.set(k, lane, walls[first + k], tilts[first + k]));
            }
            let mut thresholds = [0.0; BLOCK];
            thresholds
                .iter_mut()
                .zip(block)
                .for_each(|(threshold, row)| *threshold = row.bound - rng.exponential());
            let mut its_region = region.clone();
            propose(
                factor,
                &steps,
                &region,
                Depth::Point,
                count,
                &mut |_, u| rng.fill_uniform(u),
                |points| {
                    for (lane, &Row { index, bound }) in block.iter().enumerate() {
                        if points.log_weights[lane] > thresholds[lane] {
                            rows(own.start + index, &mut its_region);
                            points.write(lane, &its_region, &mut draws[index * dim..][..dim]);
                        } else {
                            rejected.push(Row { index, bound });
                        }
                    }
                },
            );
        }
        waiting = rejected;
    }
    (
        draws,
        waiting
            .iter()
            .chain(&unsound)
            .map(|row| own.start + row.index)
            .collect(),
    )
}

/// C·Cᵀ − I.
fn coupling(factor: &Factor) -> Vec<f64> {
    let dim = factor.dim;
    let unit = |i: usize, k: usize| if i == k { 1.0 } else { factor.entry(i, k) };
    let entry = |i: usize, j: usize| {
        (0..=i.min(j)).map(|k| unit(i, k) * unit(j, k)).sum::<f64>() - f64::from(i == j)
    };
    Vec::from_iter((0..dim * dim).map(|k| entry(k / dim, k % dim)))
}

/// Writes the tilts of up to a block of rows, and returns their bounds.
fn find_tilts(
    factor: &Factor,
    coupling: &[f64],
    walls: &[Walls],
    tilts: &mut [f64],
) -> [f64; BLOCK] {
    let dim = factor.dim;
    let count = walls.len() / dim;
    let mut ends = vec![[[-1.0; BLOCK], [1.0; BLOCK], [2.0; BLOCK]]; dim];
    for (lane, walls) in walls.chunks_exact(dim).enumerate() {
        for (
            ends,
            &Walls {
                lower,
                upper,
                offset,
                ..
            },
        ) in ends.iter_mut().zip(walls)
        {
            (ends[0][lane], ends[1][lane], ends[2][lane]) =
                (lower + offset, upper + offset, upper - lower);
        }
    }
    let moments_of = |k: usize, pull: &[f64; BLOCK]| {
        let [a, b] = [0, 1]
            .map(|end| std::array::from_fn::<_, BLOCK, _>(|lane| ends[k][end][lane] - pull[lane]));
        let mut moments = [[0.0; BLOCK]; 3];
        normal::moments(
            &a,
            &b,
            &ends[k][2],
            moments.each_mut().map(|moment| &mut moment[..]),
        );
        moments
    };

    let mut m = vec![[0.0; BLOCK]; dim];
    let mut pull = [0.0; BLOCK];
    for k in (0..SWEEPS).flat_map(|_| 0..dim) {
        combine_columns(
            m.as_flattened(),
            BLOCK,
            &coupling[k * dim..][..dim],
            &mut pull,
        );
        let [_, mean, deficit] = moments_of(k, &pull);
        let (own, stiffness) = (&mut m[k], coupling[k * dim + k]);
        (0..BLOCK).for_each(|lane| {
            own[lane] += (mean[lane] - own[lane]) / (1.0 + stiffness * deficit[lane])
        });
    }

    // As in `Saddle::certify`.
    let mut means = vec![[0.0; BLOCK]; dim];
    let mut bounds = [0.0; BLOCK];
    let (mut tilt, mut rough_tilt) = ([0.0; BLOCK], [0.0; BLOCK]);
    for k in (0..dim).rev() {
        combine_columns(
            m[k + 1..].as_flattened(),
            BLOCK,
            factor.below(k),
            &mut rough_tilt,
        );
        combine_columns(
            means[k + 1..].as_flattened(),
            BLOCK,
            factor.below(k),
            &mut tilt,
        );
        combine_columns(
            m.as_flattened(),
            BLOCK,
            &coupling[k * dim..][..dim],
            &mut pull,
        );
        axpy(-1.0, &rough_tilt, &mut pull);
        axpy(1.0, &tilt, &mut pull);
        let [log_mass, mean, _] = moments_of(k, &pull);
        means[k] = mean;
        for lane in 0..count {
            let z = m[k][lane] + rough_tilt[lane];
            bounds[lane] += log_mass[lane] + tilt[lane] * (0.5 * tilt[lane] - z);
            tilts[lane * dim + k] = tilt[lane];
        }
    }
    bounds
}
