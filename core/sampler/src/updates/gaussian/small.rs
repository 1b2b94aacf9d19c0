//! The Gaussian step in a few dimensions, with a chain in each vector lane.
//!
//! The precision is L·D·Lᵀ, and x − x̄ = L⁻ᵀ·(D⁻¹·L⁻¹·b + ξ/√D). The linear term b is one more row of the matrix, so that
//! the elimination solves for it on the way.

use super::block::{Draw, GaussianBlock, Turn, quadratic};
use super::expansion::Expansion;
use crate::base::cost;
use crate::law::Law;
use crate::updates::group::Group;
use crate::updates::update::Change;
use csample_api::Result;
use csample_numeric::group::{Each, GROUP};
use csample_numeric::linalg::dense_hessian;
use csample_numeric::vector::{Across, in_lanes, vectorized};
use std::sync::Arc;

/// Past this dimension a chain alone does better with a blocked factorisation.
pub const LARGEST: usize = 32;
/// The draw passes the mean by this share of the way to it (Adler 1981). That offsets the lag of the precisions, and
/// costs the squares little.
const OVERSHOOT: f64 = 0.25;
/// A column's rows are found this many at a time, in sums that do not wait on each other.
const TOGETHER: usize = 4;

#[derive(Clone)]
pub struct SmallBlock {
    expansion: Expansion,
    /// The lower triangle, in columns that have room for b's row and are padded.
    hessian: Arc<[Across]>,
    /// In the same order: L·D, with L⁻¹·b in b's row.
    columns: Vec<Across>,
    /// 1/D, and the row of L that is in use.
    inverses: Vec<Across>,
    row: Vec<Across>,
    /// ξ, and then the draw.
    draws: Vec<Across>,
}

fn height(dim: usize) -> usize {
    (dim + 1).next_multiple_of(TOGETHER)
}

impl SmallBlock {
    pub fn new(law: Law<'_>, x: &[f64]) -> Result<Self> {
        let matrix = &dense_hessian(quadratic(law)?.hessian);
        let dim = matrix.nrows();
        let column = |j: usize| {
            (0..height(dim)).map(move |i| {
                if (j..dim).contains(&i) {
                    matrix[(i, j)]
                } else {
                    0.0
                }
            })
        };
        let columns: Vec<Across> = (0..dim).flat_map(column).map(Across::splat).collect();
        let zeros = vec![Across::default(); dim];
        Ok(Self {
            expansion: Expansion::new(law, x)?,
            hessian: columns[..].into(),
            columns,
            inverses: zeros.clone(),
            row: zeros.clone(),
            draws: zeros,
        })
    }

    /// Finds each column from those before it.
    #[inline(always)]
    fn eliminate(&mut self, precisions: [&[f64]; GROUP], centre: &[f64]) {
        let Expansion { about, gradient } = &self.expansion;
        let (dim, height) = (about.len(), height(about.len()));
        for j in 0..dim {
            let (earlier, rest) = self.columns.split_at_mut(j * height);
            let column = &mut rest[..height];
            for k in 0..j {
                self.row[k] = earlier[k * height + j] * self.inverses[k];
            }
            for top in (j - j % TOGETHER..height).step_by(TOGETHER) {
                let mut sums = [Across::default(); TOGETHER];
                sums.copy_from_slice(&self.hessian[j * height + top..][..TOGETHER]);
                for (k, &multiple) in self.row[..j].iter().enumerate() {
                    let sources = &earlier[k * height + top..][..TOGETHER];
                    for (sum, &source) in sums.iter_mut().zip(sources) {
                        *sum = *sum - multiple * source;
                    }
                }
                column[top..][..TOGETHER].copy_from_slice(&sums);
            }
            let precision = Across::gather(precisions, j);
            column[j] = column[j] + precision;
            column[dim] = column[dim] + precision * Across::splat(centre[j] - about[j])
                - Across::splat(gradient[j]);
            self.inverses[j] = Across::splat(1.0) / column[j];
        }
    }

    /// Turns ξ into all of the over-relaxed draw but its multiple of the old x. A lane that was singular gets no number.
    #[inline(always)]
    fn substitute(&mut self) {
        let (dim, height) = (self.draws.len(), height(self.draws.len()));
        let of_mean = Across::splat(1.0 + OVERSHOOT);
        let of_noise = Across::splat((1.0 - OVERSHOOT * OVERSHOOT).sqrt());
        for j in (0..dim).rev() {
            let column = &self.columns[j * height..][..height];
            let mut sum = of_mean * column[dim] + of_noise * column[j].sqrt() * self.draws[j];
            for (&entry, &known) in column[j + 1..dim].iter().zip(&self.draws[j + 1..]).rev() {
                sum = sum - entry * known;
            }
            self.draws[j] = sum * self.inverses[j];
        }
    }
}

impl GaussianBlock for SmallBlock {
    fn describe(&self) -> &'static str {
        "by a dense factor"
    }

    fn group_size(&self) -> usize {
        GROUP
    }

    fn adapt(&mut self, x: &[f64], law: Law<'_>) -> Result<()> {
        self.expansion.renew(law, x)
    }

    fn refresh(&mut self, change: Change, x: &[f64], law: Law<'_>) -> Result<bool> {
        if change != Change::Potential {
            return self.expansion.renew(law, x).map(|()| true);
        }
        let suits = law.f.quadratic().is_some();
        if suits {
            *self = Self::new(law, x)?;
        }
        Ok(suits)
    }

    fn inflation(&self) -> f64 {
        let dim = self.draws.len();
        let ratio = |j: usize| self.hessian[j * height(dim) + j].0[0] * self.inverses[j].0[0];
        (0..dim).map(ratio).fold(1.0, f64::max)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        self.expansion.state(visit);
    }

    fn draw(group: &mut Group<'_, '_, Turn<'_, Self>>) -> Result<Each<Draw>> {
        group.spend(cost::small_cholesky(group.law.dim()))?;
        // The first chain lends its room to all, and its x̄, which is every fork's.
        let Some((Turn { block, x, mixing }, others)) = group.kernels.split_first_mut() else {
            return Ok(Each::new());
        };
        for (lane, rng) in group.streams.iter_mut().enumerate() {
            block
                .draws
                .iter_mut()
                .for_each(|noise| noise.0[lane] = rng.normal());
        }
        let later = others.iter().map(|turn| &turn.mixing.precisions[..]);
        let precisions = in_lanes([&mixing.precisions[..]].into_iter().chain(later));
        vectorized(
            #[inline(always)]
            || {
                block.eliminate(precisions, &mixing.stack.centre);
                block.substitute();
            },
        );
        let positions = [&mut **x]
            .into_iter()
            .chain(others.iter_mut().map(|turn| &mut *turn.x));
        let keep = |(lane, x): (usize, &mut [f64])| {
            // The first unknown is found last, from all the others.
            if !block.draws[0].0[lane].is_finite() {
                return Draw::Singular;
            }
            for ((x, draw), about) in x.iter_mut().zip(&block.draws).zip(&block.expansion.about) {
                *x = about + (draw.0[lane] - OVERSHOOT * (*x - about));
            }
            Draw::Accepted
        };
        Ok(positions.enumerate().map(keep).collect())
    }
}
