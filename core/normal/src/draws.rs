//! Exact, independent draws: a proposal is accepted with the ratio of its weight to the bound.

use crate::crew::{Crew, TASK, seed_of_part};
use crate::factor::Order;
use crate::law::{Law, Region};
use crate::points::{BLOCK, Depth};
use crate::tilted::Tilted;
use csample_api::{Error, ErrorKind, Random, Result};
use csample_numeric::vector::padded;
use csample_numeric::work::{SECOND, Spend};

/// The prediction takes this many proposals, and more blocks while their weights add up to less than a few acceptances.
const FIRST_PROPOSALS: usize = 16;
const ENOUGH_ACCEPTANCES: f64 = 3.0;
const MAX_PREDICTION_BLOCKS: usize = 32;
/// A job is hopeless if it accepts less than this share, and would take longer than this.
const POOR_ACCEPTANCE: f64 = 0.01;
const LONGEST_JOB: f64 = 120.0 * SECOND;
/// A wait this many times the predicted one shows that the prediction was wrong.
const PATIENCE: f64 = 1e4;
/// Under larger terms, rounding would move a log weight by a thousandth.
const LARGEST_MAGNITUDE: f64 = 1e13;

/// Draws from one truncated law.
pub struct Sampler {
    tilted: Tilted,
    acceptance: f64,
}

impl Sampler {
    /// The most draws that [`block`](Self::block) makes.
    pub const BLOCK: usize = BLOCK;

    /// Why [`new`](Self::new) gave none.
    pub const MISSED: &str =
        "the region is empty: its conditions contradict each other, or a singular law misses them";

    /// Finds the tilt, and predicts the acceptance as the mean weight over the bound. `None` if the law plainly misses the box.
    pub fn new(
        law: Law<'_>,
        region: &Region,
        rng: &mut Random,
        spend: Spend<'_>,
    ) -> Result<Option<Self>> {
        let Some(tilted) = Tilted::new(law, region, Order::TightestFirst, spend)? else {
            return Ok(None);
        };
        let (mut proposals, mut acceptances) = (0, 0.0);
        for count in [FIRST_PROPOSALS]
            .into_iter()
            .chain([BLOCK; MAX_PREDICTION_BLOCKS])
        {
            acceptances += tilted.propose(
                Depth::Weight,
                count,
                &mut |_, u| rng.fill_uniform(u),
                |points| {
                    points
                        .log_weights
                        .iter()
                        .map(|log_weight| (log_weight - tilted.bound).exp())
                        .sum::<f64>()
                },
            );
            proposals += count;
            spend(count as f64 * tilted.work(Depth::Weight))?;
            if acceptances >= ENOUGH_ACCEPTANCES {
                break;
            }
        }
        let is_sound = tilted.magnitude < LARGEST_MAGNITUDE && acceptances.is_finite();
        let acceptance = if is_sound {
            (acceptances / proposals as f64).min(1.0)
        } else {
            0.0
        };
        Ok(Some(Self { tilted, acceptance }))
    }

    /// The predicted share of proposals that are accepted.
    pub fn acceptance(&self) -> f64 {
        self.acceptance
    }

    /// How far rounding can move a log weight.
    pub fn rounding(&self) -> f64 {
        self.tilted.magnitude * f64::EPSILON
    }

    /// The counted work of one proposal.
    pub fn proposal_work(&self) -> f64 {
        self.tilted.work(Depth::Point)
    }

    /// The predicted work of one draw.
    pub fn draw_work(&self) -> f64 {
        self.proposal_work() / self.acceptance
    }

    /// Why it is hopeless to make this many draws, if it is.
    pub fn hopelessness(&self, count: usize) -> Option<String> {
        let work = count as f64 * self.draw_work();
        if self.acceptance >= POOR_ACCEPTANCE || work <= LONGEST_JOB {
            None
        } else if self.tilted.magnitude >= LARGEST_MAGNITUDE {
            Some(
                "the bounds are so far from the mean that rounding would spoil the weights"
                    .to_owned(),
            )
        } else if self.acceptance == 0.0 {
            Some("no proposal of a trial fell in the region, which is small or empty".to_owned())
        } else {
            Some(format!(
                "about one proposal in {:.0e} would be accepted, and the draws would take {:.0e} seconds",
                self.acceptance.recip(),
                work / SECOND
            ))
        }
    }

    /// Makes `count` proposals, a whole number of lines, and writes those that are accepted while `out` has room. Returns their number.
    pub fn block(&self, count: usize, rng: &mut Random, out: &mut [f64]) -> usize {
        let tilted = &self.tilted;
        let mut thresholds = [0.0; BLOCK];
        thresholds[..count].fill_with(|| tilted.bound - rng.exponential());
        tilted.propose(
            Depth::Point,
            count,
            &mut |_, u| rng.fill_uniform(u),
            |points| {
                let accepted =
                    (0..count).filter(|&lane| points.log_weights[lane] > thresholds[lane]);
                let slots = accepted.zip(out.chunks_exact_mut(tilted.factor.dim));
                slots
                    .map(|(lane, x)| points.write(lane, &tilted.region, x))
                    .count()
            },
        )
    }

    /// Fails if this many proposals without a draw are far more than was predicted.
    pub fn check_wait(&self, proposals: usize) -> Result<()> {
        if proposals as f64 * self.acceptance < PATIENCE {
            return Ok(());
        }
        Err(Error::new(
            ErrorKind::Failed,
            format!("`tilting` gives up after {proposals} proposals in a row"),
        ))
    }

    /// Fills `out` with draws, end to end. The acceptance must be positive.
    pub fn fill(&self, seed: u64, mut out: &mut [f64], crew: &mut Crew<'_>) -> Result<()> {
        let dim = self.tilted.factor.dim;
        let (mut tasks_done, mut wait) = (0, 0);
        let most_blocks = ((TASK / (BLOCK as f64 * self.proposal_work())) as usize).max(1);
        while !out.is_empty() {
            // Each task makes a fixed number of proposals. A few to spare seldom leave a second round.
            let wanted = (out.len() / dim) as f64;
            let proposals = ((wanted + wanted.sqrt()) / self.acceptance)
                .min(PATIENCE * (most_blocks * BLOCK) as f64) as usize;
            let lanes = padded(proposals).min(BLOCK);
            let blocks = (proposals / lanes).clamp(1, most_blocks);
            let tasks = (proposals / (blocks * lanes)).max(1);
            // The prediction is rough, so a first round of many tasks makes only a part of the draws.
            let tasks = if tasks > 2 { tasks.div_ceil(2) } else { tasks };
            let room = out.len().min(blocks * lanes * dim);
            let task = |index: usize| {
                let rng = &mut Random::new(seed_of_part(seed, tasks_done + index), 0);
                let mut draws = vec![0.0; room];
                let mut filled = 0;
                for _ in 0..blocks {
                    if filled < room {
                        filled += dim * self.block(lanes, rng, &mut draws[filled..]);
                    }
                }
                draws.truncate(filled);
                draws
            };
            crew.run(
                tasks,
                (blocks * lanes) as f64 * self.proposal_work(),
                task,
                |draws| {
                    let len = draws.len().min(out.len());
                    out.split_off_mut(..len)
                        .unwrap_or_default()
                        .copy_from_slice(&draws[..len]);
                    wait = if draws.is_empty() {
                        wait + blocks * lanes
                    } else {
                        0
                    };
                    self.check_wait(wait)
                },
            )?;
            tasks_done += tasks;
        }
        Ok(())
    }
}
