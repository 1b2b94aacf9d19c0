//! The ladder of laws from π to a Gaussian, and the bridges between its rungs (Meng and Wong 1996).
//!
//! Rung k is π times exp(−tₖ·w), where w is the energy of a Gaussian fitted to π, and t₀ = 0. The tether draws the
//! law away from its walls and kinks, until a fitted Gaussian q overlaps it well. Each rung's normaliser over the
//! next one's is a ratio of two means, so log Z is a sum over rungs of log(mean of `up`) − log(mean of `down`).

use super::bridge::{BATCH, Balance, balance, logistic, mean, ratios_at, ratios_under};
use super::gaussian::{Gaussian, Moments, Tethered};
use crate::base::cost;
use crate::base::method::Method;
use crate::base::options::CompositeOptions;
use crate::law::{Context, Law};
use crate::mode::feasible;
use crate::updates::Update;
use crate::warmup::factories::ranks::RANKS;
use crate::warmup::factory::{Host, Request};
use crate::warmup::race;
use crate::warmup::site::Site;
use csample_api::{Error, ErrorKind, Result};
use csample_numeric::pool::Pool;
use faer::Mat;

/// Each rung holds dense matrices, so their number is bounded.
const MAX_RUNGS: usize = 200;
/// Neighbouring rungs differ by this many standard deviations of w, at which they still overlap well.
const SPACING: f64 = 1.5;
/// The ladder ends once a draw from q is this likely to pass for one of the rung's.
const ENOUGH_OVERLAP: f64 = 0.06;
/// A Gaussian is fitted to this many effective draws, and this many times d² more: the fit's error costs a
/// Kullback-Leibler divergence of about d²/(4·draws), which then stays under 1.
const FIT_DRAWS: f64 = 1000.0;
const FIT_DRAWS_PER_ENTRY: f64 = 0.3;
/// A fit stops early at this share of the cap on work, once it has this many draws for each dimension.
const FIT_WORK_SHARE: f64 = 0.05;
const MIN_FIT_DRAWS_PER_DIMENSION: usize = 10;
/// Batches of effective draws from which the overlap and the next rung's spacing are judged.
const SURVEY_BATCHES: usize = 2;
/// A block is this many autocorrelation times long, so that blocks are nearly independent.
const BLOCK_TIMES: f64 = 20.0;

/// The bridge between neighbouring rungs.
#[derive(Clone, Copy, Default)]
struct Link {
    /// The difference in t.
    step: f64,
    /// The value of w about which the bridge is centred.
    centre: f64,
}

/// One block's means: `up` belongs to the bridge towards π, and `down` to the one towards q.
#[derive(Clone, Copy, Default)]
pub struct Block {
    up: f64,
    down: f64,
}

/// A term of log Z.
#[derive(Clone, Copy)]
pub struct Term {
    pub value: f64,
    pub variance: f64,
}

/// A rung, or q itself at the end.
#[derive(Default)]
pub struct Rung<'a> {
    /// `None` for π and for q.
    f: Option<Tethered<'a>>,
    /// `None` for q.
    kernel: Option<Box<dyn Update>>,
    batches_in_a_block: usize,
    to_next: Link,
    to_previous: Link,
    pub blocks: Vec<Block>,
    pub block_work: f64,
}

pub struct Ladder<'a> {
    base: Law<'a>,
    /// The Gaussian whose energy is w; `None` if π is the only rung.
    tether: Option<Gaussian>,
    q: Gaussian,
    /// A guess at the last rung's log normaliser, about which the bridge to q is centred.
    guess: f64,
    pub rungs: Vec<Rung<'a>>,
}

fn out_of_reach(cause: &str) -> Error {
    Error::new(
        ErrorKind::Failed,
        format!("the evidence is out of reach: {cause}"),
    )
}

fn tethered<'a>(base: Law<'a>, f: &'a Option<Tethered<'_>>) -> Law<'a> {
    match f {
        Some(f) => base.with_f(f),
        None => base,
    }
}

/// The next draws of a chain, as columns.
fn batch(kernel: &mut dyn Update, cx: &mut Context<'_>) -> Result<Mat<f64>> {
    let mut points = Mat::zeros(cx.law.dim(), BATCH);
    for k in 0..BATCH {
        kernel.step(cx)?;
        points
            .col_as_slice_mut(k)
            .copy_from_slice(kernel.position());
    }
    cx.spend(cost::gaussian_batch(BATCH, cx.law.dim()))?;
    Ok(points)
}

/// What a first look at a rung's law finds.
struct Survey {
    kernel: Box<dyn Update>,
    /// The kernel's autocorrelation time.
    time: f64,
    gaussian: Gaussian,
    balance: Balance,
    to_next: Link,
}

impl Survey {
    fn new(
        tether: Option<&Gaussian>,
        tangents: &Mat<f64>,
        most_work: f64,
        cx: &mut Context<'_>,
    ) -> Result<Self> {
        let request = Request {
            method: Method::Auto,
            composite: &CompositeOptions::default(),
            host: Host::Absent,
            scale_draws: None,
            pool: &Pool::default(),
        };
        let choice =
            race::choose(request, RANKS, &mut Site::new(feasible(cx)?, cx.law), cx)?.choice;
        if !choice.mixing.settled {
            return Err(out_of_reach("the chains mix too slowly"));
        }
        let mut kernel = choice.kernel;
        let time = choice.mixing.time.max(1.0);
        let gaussian = fit_gaussian(&mut *kernel, time, tangents, most_work, cx)?;

        let mut at_law = Vec::new();
        let mut at_gaussian = Vec::new();
        let mut energies = Vec::new();
        for _ in 0..SURVEY_BATCHES * time.ceil() as usize {
            let points = batch(&mut *kernel, cx)?;
            at_law.extend(ratios_at(&points, &gaussian, cx.law, cx)?);
            at_gaussian.extend(ratios_under(&gaussian, cx.law, cx)?);
            energies.extend(tether.unwrap_or(&gaussian).energies(points.as_ref()));
        }
        let centre = mean(energies.iter().copied());
        let variance = mean(energies.iter().map(|energy| (energy - centre).powi(2)));
        let step = SPACING / variance.sqrt();
        Ok(Self {
            kernel,
            time,
            gaussian,
            balance: balance(&at_law, &at_gaussian),
            to_next: Link { step, centre },
        })
    }
}

fn fit_gaussian(
    kernel: &mut dyn Update,
    time: f64,
    tangents: &Mat<f64>,
    most_work: f64,
    cx: &mut Context<'_>,
) -> Result<Gaussian> {
    let dim = tangents.ncols();
    let wanted = time * (FIT_DRAWS + FIT_DRAWS_PER_ENTRY * (dim as f64).powi(2));
    let mut moments = Moments::new(kernel.position());
    let work_before = cx.work();
    for drawn in (0..wanted as usize).step_by(BATCH) {
        moments.add(batch(kernel, cx)?.as_ref());
        let is_costly = cx.work() - work_before > FIT_WORK_SHARE * most_work;
        if is_costly && drawn > MIN_FIT_DRAWS_PER_DIMENSION * dim {
            break;
        }
    }
    moments
        .fit(tangents)
        .ok_or_else(|| out_of_reach("the law is too thin for its covariance to be factorised"))
}

impl<'a> Ladder<'a> {
    /// Adds rungs until one overlaps its Gaussian. Fails if that takes more than `most_work`.
    pub fn new(
        base: Law<'a>,
        tangents: &Mat<f64>,
        most_work: f64,
        cx: &mut Context<'_>,
    ) -> Result<Self> {
        let mut rungs = Vec::new();
        let mut tether: Option<Gaussian> = None;
        let mut tension = 0.0;
        let mut to_previous = Link::default();
        while rungs.len() < MAX_RUNGS && cx.work() <= most_work {
            let f = tether
                .as_ref()
                .map(|tether| Tethered::new(base.f, tether, tension));
            let survey = cx.with_law(tethered(base, &f), |cx| {
                Survey::new(tether.as_ref(), tangents, most_work, cx)
            })?;
            rungs.push(Rung {
                f,
                kernel: Some(survey.kernel),
                batches_in_a_block: (BLOCK_TIMES * survey.time / BATCH as f64).ceil() as usize,
                to_next: survey.to_next,
                to_previous,
                ..Rung::default()
            });
            if survey.balance.overlap >= ENOUGH_OVERLAP {
                rungs.push(Rung::default());
                return Ok(Self {
                    base,
                    tether,
                    q: survey.gaussian,
                    guess: survey.balance.log_normaliser,
                    rungs,
                });
            }
            tether.get_or_insert(survey.gaussian);
            tension += survey.to_next.step;
            to_previous = survey.to_next;
        }
        Err(out_of_reach(
            "the ladder to a Gaussian was not complete within the cap; raise max-work",
        ))
    }

    /// The part of log Z that centring the bridges took out.
    pub fn offset(&self) -> f64 {
        let links = self.rungs.iter().map(|rung| rung.to_previous);
        self.guess + links.map(|link| link.step * link.centre).sum::<f64>()
    }

    /// Adds a block to one rung.
    pub fn extend(&mut self, index: usize, cx: &mut Context<'_>) -> Result<()> {
        let work_before = cx.work();
        let block = self.draw_block(index, cx)?;
        self.rungs[index].blocks.push(block);
        self.rungs[index].block_work = cx.work() - work_before;
        Ok(())
    }

    fn draw_block(&mut self, index: usize, cx: &mut Context<'_>) -> Result<Block> {
        // q is bridged to the last rung that has a law of its own.
        let last = self.rungs.len() - 2;
        let rung = &mut self.rungs[index.min(last)];
        let law = tethered(self.base, &rung.f);
        let Some(kernel) = rung.kernel.as_mut().filter(|_| index <= last) else {
            let ratios = ratios_under(&self.q, law, cx)?;
            let up = mean(ratios.iter().map(|ratio| logistic(ratio - self.guess)));
            return Ok(Block { up, down: 1.0 });
        };
        let mut block = Block::default();
        for _ in 0..rung.batches_in_a_block {
            let points = cx.with_law(law, |cx| batch(&mut **kernel, cx))?;
            let energies = self
                .tether
                .as_ref()
                .map(|tether| tether.energies(points.as_ref()));
            let bridge = |sign: f64, link: Link| match &energies {
                Some(energies) => mean(
                    energies
                        .iter()
                        .map(|w| 2.0 * logistic(sign * link.step * (w - link.centre))),
                ),
                None => 1.0,
            };
            let down = if index == last {
                let ratios = ratios_at(&points, &self.q, law, cx)?;
                mean(ratios.iter().map(|ratio| logistic(self.guess - ratio)))
            } else {
                bridge(-1.0, rung.to_next)
            };
            block.up += bridge(1.0, rung.to_previous) / rung.batches_in_a_block as f64;
            block.down += down / rung.batches_in_a_block as f64;
        }
        Ok(block)
    }
}

impl Rung<'_> {
    /// This rung's term of log Z, with its variance by the delta method.
    pub fn term(&self) -> Term {
        let up = mean(self.blocks.iter().map(|block| block.up));
        let down = mean(self.blocks.iter().map(|block| block.down));
        let squared_influence = |block: &Block| (block.up / up - block.down / down).powi(2);
        let spread = mean(self.blocks.iter().map(squared_influence));
        Term {
            value: (up / down).ln(),
            variance: spread / (self.blocks.len() as f64 - 1.0),
        }
    }
}
