//! Exchanges between alike columns, under a prior that is not convex.
//!
//! Such a prior gives a signal to one of the columns, and so the posterior has a mode for each. An exchange swaps two
//! columns' contributions xⱼ·‖aⱼ‖ to the fit, and so goes from mode to mode. The map is its own inverse, and keeps volume.

use super::nearby::Nearby;
use super::precisions::is_made_of_parts;
use crate::law::scales::Coordinates;
use crate::law::scales::several::Several;
use crate::law::{Context, Law, Scales, interval};
use csample_api::{Matrix, Random, Result};
use csample_numeric::design::{column_dot, column_squares};
use std::collections::BTreeMap;

/// Two columns are alike from this cosine. Under it, the data tell them apart wherever the prior's valley is deep.
const ALIKE: f64 = 0.9;
/// The search for them takes about this many multiplications, but gives each column at least this many neighbours.
const SEARCH_WORK: f64 = 2e8;
const MIN_NEIGHBOURS: usize = 8;
/// A step tries at most this many exchanges, each at the cost of a value of f and of the priors.
const MAX_TRIES: usize = 4;

/// A column that has partners.
struct Column {
    index: usize,
    norm: f64,
    /// Their places among such columns, each with the sign of its cosine.
    partners: Vec<(usize, f64)>,
}

pub struct Exchanges {
    columns: Vec<Column>,
}

/// The alike pairs among `candidates`, with the signs of their cosines.
///
/// A large design is searched among neighbours alone: in the columns' own order, in which markers and lags are alike,
/// and in the order of their cosines with a random vector, in which copies meet.
fn alike_pairs(
    design: &Matrix,
    candidates: &[usize],
    norms: &[f64],
) -> BTreeMap<(usize, usize), f64> {
    let neighbours = MIN_NEIGHBOURS.max((SEARCH_WORK / design.stored_entries() as f64) as usize);
    let mut orders = vec![candidates.to_vec()];
    if neighbours < candidates.len() {
        let rng = &mut Random::new(0, 0);
        let probe = Vec::from_iter((0..design.shape().0).map(|_| rng.normal()));
        let keys = Vec::from_iter(
            (0..norms.len()).map(|j| column_dot(design, j, &probe).abs() / norms[j]),
        );
        orders.push(candidates.to_vec());
        orders[1].sort_by(|&j, &k| keys[j].total_cmp(&keys[k]));
    }
    let mut pairs = BTreeMap::new();
    let mut unit = vec![0.0; design.shape().0];
    for order in &orders {
        for (place, &j) in order.iter().enumerate() {
            design.for_each_in_column(j, |i, entry| unit[i] = entry / norms[j]);
            let cosines = order[place + 1..]
                .iter()
                .take(neighbours)
                .map(|&k| (k, column_dot(design, k, &unit) / norms[k]));
            let alike = cosines.filter(|(_, cosine)| cosine.abs() >= ALIKE);
            // Beyond these, a crowd of alike columns is still connected, and the pairs stay linear in number.
            pairs.extend(
                alike
                    .take(MIN_NEIGHBOURS)
                    .map(|(k, cosine)| ((j.min(k), j.max(k)), cosine.signum())),
            );
            design.for_each_in_column(j, |i, _| unit[i] = 0.0);
        }
    }
    pairs
}

impl Exchanges {
    /// `None` if no columns under such a prior are alike.
    pub fn find(several: &Several, law: Law<'_>) -> Result<Option<Self>> {
        let of_classes = || Some(law.f.categorical()?.design);
        let of_rows = law.f.linear_predictor().map(|predictor| predictor.design);
        let Some(design) = of_rows.or_else(of_classes) else {
            return Ok(None);
        };
        if several.is_convex() || !is_made_of_parts(law)? {
            return Ok(None);
        }
        let mut is_shrunk = vec![false; law.dim()];
        for part in several.parts.iter().filter(|part| !part.is_convex()) {
            part.coordinates.iter().for_each(|&j| is_shrunk[j] = true);
        }
        let width = design.shape().1;
        let norms = Vec::from_iter(column_squares(design, |_| 1.0).into_iter().map(f64::sqrt));
        let candidates = Vec::from_iter((0..width).filter(|&j| is_shrunk[j] && norms[j] > 0.0));
        let pairs = alike_pairs(design, &candidates, &norms);
        // With several classes, each has its own set of coefficients.
        let in_set = |set: usize| {
            pairs
                .iter()
                .map(move |(&(j, k), &sign)| (set * width + j, set * width + k, sign))
        };
        let in_all_sets = (0..law.dim() / width).flat_map(in_set);

        let (mut columns, mut places) = (Vec::new(), BTreeMap::new());
        for (j, k, sign) in in_all_sets {
            let [first, second] = [j, k].map(|index| {
                *places.entry(index).or_insert_with(|| {
                    columns.push(Column {
                        index,
                        norm: norms[index % width],
                        partners: Vec::new(),
                    });
                    columns.len() - 1
                })
            });
            columns[first].partners.push((second, sign));
            columns[second].partners.push((first, sign));
        }
        Ok((!columns.is_empty()).then_some(Self { columns }))
    }

    /// A column with a chance in proportion to its contribution, whose total no exchange changes.
    fn choose(&self, x: &[f64], rng: &mut Random) -> Option<&Column> {
        let contribution = |column: &Column| x[column.index].abs() * column.norm;
        let mut left = rng.uniform() * self.columns.iter().map(contribution).sum::<f64>();
        self.columns.iter().find(|column| {
            left -= contribution(column);
            left < 0.0
        })
    }

    /// Returns whether x has moved. `cx.law` is at unit scales.
    pub fn step(
        &self,
        several: &Several,
        scales: &Scales,
        x: &mut [f64],
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        let (base, logs) = (cx.law, scales.logs());
        scales.conditional(base, Coordinates::Plain, |law| {
            let f = Nearby::new(law, x);
            let energy_at = |x: &[f64]| Result::Ok(f.value(x)? + several.energy(&[], x, &logs)?);
            let (mut energy, mut has_moved) = (energy_at(x)?, false);
            for _ in 0..MAX_TRIES.min(self.columns.len() / 2) {
                let Some(giver) = self.choose(x, cx.rng) else {
                    break;
                };
                let (place, sign) =
                    giver.partners[(cx.rng.uniform() * giver.partners.len() as f64) as usize];
                let taker = &self.columns[place];
                let ratio = sign * giver.norm / taker.norm;
                let mut moved = x.to_vec();
                moved[taker.index] = ratio * x[giver.index];
                moved[giver.index] = x[taker.index] / ratio;
                let is_inside = |j: usize| {
                    let (lower, upper) = interval(base.g, j);
                    (lower..=upper).contains(&moved[j])
                };
                if !(is_inside(giver.index) && is_inside(taker.index)) {
                    continue;
                }
                let moved_energy = energy_at(&moved)?;
                // On the way back the taker gives, and chooses among its own partners.
                let odds_against = (moved_energy - energy).exp() * taker.partners.len() as f64
                    / giver.partners.len() as f64;
                // Barker's rule, since by Metropolis's two copies would swap at every try, and be back after two.
                if cx.rng.uniform() * (1.0 + odds_against) < 1.0 {
                    x.copy_from_slice(&moved);
                    (energy, has_moved) = (moved_energy, true);
                }
                cx.spend(Nearby::work_with_priors(base))?;
            }
            Ok(has_moved)
        })
    }
}
