//! The ladder of laws from π to a Gaussian, and the bridges between its rungs (Meng and Wong 1996).
//!
//! Rung k is π times exp(−tₖ·w), where w is the energy of a Gaussian fitted to π, and t₀ = 0. The tether draws the
//! law away from its walls and kinks, until a fitted Gaussian q overlaps it well. Each rung's normaliser over the
//! next one's is a ratio of two means, so log Z is a sum over rungs of log(mean of `up`) − log(mean of `down`).

use super::gaussian::{Gaussian, Moments, Tethered};
use crate::base::cost;
use crate::base::options::Method;
use crate::kernels::Kernel;
use crate::mode;
use crate::target::{Context, Target};
use crate::warmup::race;
use csample_api::{Ability, Error, ErrorKind, Result};
use faer::{Mat, MatRef};

const MOST_RUNGS: usize = 200;
/// Neighbouring rungs differ by this many standard deviations of w.
const SPACING: f64 = 1.5;
/// The ladder ends once a draw from q is this likely to pass for one of the rung's.
const ENOUGH_OVERLAP: f64 = 0.06;
const BATCH: usize = 256;

/// A rung, or q itself at the end.
pub struct Rung<'a> {
    f: Option<Tethered<'a>>,
    /// `None` for q.
    kernel: Option<Box<dyn Kernel>>,
    /// Enough batches in a block that blocks are nearly independent.
    batches: usize,
    /// The step in t to each neighbour, and the value of w about which that bridge is centred.
    above: (f64, f64),
    below: (f64, f64),
    /// Each block's means of `up` and of `down`.
    pub blocks: Vec<[f64; 2]>,
    pub block_work: f64,
}

pub struct Ladder<'a> {
    base: Target<'a>,
    tether: Option<Gaussian>,
    last: Option<Gaussian>,
    /// A guess at the last rung's log normaliser, about which the bridge to q is centred.
    guess: f64,
    pub rungs: Vec<Rung<'a>>,
}

fn batch(kernel: &mut dyn Kernel, target: Target<'_>, cx: &mut Context<'_>) -> Result<Mat<f64>> {
    let mut points = Mat::zeros(target.dim(), BATCH);
    cx.with_target(target, |cx| {
        (0..BATCH).try_for_each(|k| {
            kernel.step(cx).map(|()| {
                points
                    .col_as_slice_mut(k)
                    .copy_from_slice(kernel.position())
            })
        })
    })?;
    cx.spend(cost::gaussian_batch(BATCH, target.dim()))
        .map(|()| points)
}

/// −f − g at each column.
pub fn log_densities(
    points: &Mat<f64>,
    target: Target<'_>,
    cx: &mut Context<'_>,
) -> Result<Vec<f64>> {
    let mut gradient = vec![0.0; target.dim()];
    let at = |k: usize| {
        let x = points.col_as_slice(k);
        let in_box = target.g.bounds().is_none_or(|(lower, upper)| {
            (0..x.len()).all(|i| (lower[i]..=upper[i]).contains(&x[i]))
        });
        if !(in_box
            && target
                .constraints
                .is_none_or(|constraints| constraints.contains(x)))
        {
            return Ok(f64::NEG_INFINITY);
        }
        let rough = if target.g.has(Ability::Value) {
            target.g.value(x)?
        } else {
            0.0
        };
        Ok(if rough.is_finite() {
            -rough - target.evaluate(x, &mut gradient)?
        } else {
            f64::NEG_INFINITY
        })
    };
    let logs = (0..points.ncols()).map(at).collect();
    cx.spend(cost::density_batch(
        points.ncols(),
        target.evaluation_work(),
        target.dim(),
    ))
    .and(logs)
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

fn logistic(log_odds: f64) -> f64 {
    1.0 / (1.0 + (-log_odds).exp())
}

fn differences(own: Vec<f64>, of_gaussian: Vec<f64>) -> Vec<f64> {
    own.iter()
        .zip(of_gaussian)
        .map(|(own, other)| own - other)
        .collect()
}

/// log(π/q) at fresh draws from q, and at draws from π.
fn ratios_under(gaussian: &Gaussian, target: Target<'_>, cx: &mut Context<'_>) -> Result<Vec<f64>> {
    let (points, logs) = gaussian.draw(BATCH, cx.rng);
    cx.spend(cost::gaussian_batch(BATCH, target.dim()))?;
    Ok(differences(log_densities(&points, target, cx)?, logs))
}

fn ratios_at(
    points: &Mat<f64>,
    gaussian: &Gaussian,
    target: Target<'_>,
    cx: &mut Context<'_>,
) -> Result<Vec<f64>> {
    Ok(differences(
        log_densities(points, target, cx)?,
        gaussian.log_densities(points.as_ref()),
    ))
}

/// The log normaliser at which the optimal bridge balances, and the overlap there.
fn balance(of_rung: &[f64], of_gaussian: &[f64]) -> (f64, f64) {
    let overlap = |guess: f64| mean(of_gaussian.iter().map(|ratio| logistic(ratio - guess)));
    let centre = mean(of_rung.iter().copied());
    let (mut low, mut high) = (centre - 100.0, centre + 100.0);
    for _ in 0..20 {
        let middle = 0.5 * (low + high);
        *(if overlap(middle) > mean(of_rung.iter().map(|ratio| logistic(middle - ratio))) {
            &mut low
        } else {
            &mut high
        }) = middle;
    }
    (low, overlap(low))
}

impl<'a> Ladder<'a> {
    /// Adds rungs until one overlaps its Gaussian. Fails if that takes more than `most_work`.
    pub fn new(
        base: Target<'a>,
        tangents: &Mat<f64>,
        most_work: f64,
        cx: &mut Context<'_>,
    ) -> Result<Self> {
        let failed = |cause: &str| {
            Error::new(
                ErrorKind::Failed,
                format!("the evidence is out of reach: {cause}"),
            )
        };
        let mut ladder = Self {
            base,
            tether: None,
            last: None,
            guess: 0.0,
            rungs: Vec::new(),
        };
        let (mut tension, mut below) = (0.0, (0.0, 0.0));
        while ladder.last.is_none() {
            if ladder.rungs.len() == MOST_RUNGS || cx.work() > most_work {
                return Err(failed(
                    "the ladder to a Gaussian was not complete within the cap; raise max-work",
                ));
            }
            let f = ladder
                .tether
                .as_ref()
                .map(|tether| Tethered::new(base.f, tether, tension));
            let target = Target {
                f: f.as_ref().map_or(base.f, |f| f),
                ..base
            };
            let choice = cx.with_target(target, |cx| {
                race::choose(
                    Method::Auto,
                    &mode::approach(cx)?,
                    race::Between::Nothing,
                    cx,
                )
            })?;
            if !choice.mixing.settled {
                return Err(failed("the chains mix too slowly"));
            }
            let (mut kernel, time) = (choice.kernel, choice.mixing.time.max(1.0));
            // The fit's error costs a divergence of about d²·τ/(4·draws).
            let (mut moments, start) = (Moments::new(kernel.position()), cx.work());
            let wanted = time * (1000.0 + 0.3 * (tangents.ncols() as f64).powi(2));
            for drawn in (0..wanted as usize).step_by(BATCH) {
                moments.add(batch(&mut *kernel, target, cx)?.as_ref());
                if cx.work() - start > 0.05 * most_work && drawn > 10 * tangents.ncols() {
                    break;
                }
            }
            let gaussian = moments
                .fit(tangents)
                .ok_or_else(|| failed("the law is too thin for its covariance to be factorised"))?;
            let (mut of_rung, mut of_gaussian, mut energies) = (Vec::new(), Vec::new(), Vec::new());
            for _ in 0..2 * time.ceil() as usize {
                let points = batch(&mut *kernel, target, cx)?;
                of_rung.extend(ratios_at(&points, &gaussian, target, cx)?);
                of_gaussian.extend(ratios_under(&gaussian, target, cx)?);
                energies.extend(
                    ladder
                        .tether
                        .as_ref()
                        .unwrap_or(&gaussian)
                        .energies(points.as_ref()),
                );
            }
            let ((guess, overlap), centre) = (
                balance(&of_rung, &of_gaussian),
                mean(energies.iter().copied()),
            );
            let step =
                SPACING / mean(energies.iter().map(|energy| (energy - centre).powi(2))).sqrt();
            let (above, batches) = ((step, centre), (20.0 * time / BATCH as f64).ceil() as usize);
            ladder.rungs.push(Rung {
                f,
                kernel: Some(kernel),
                batches,
                above,
                below,
                blocks: Vec::new(),
                block_work: 0.0,
            });
            if overlap >= ENOUGH_OVERLAP {
                (ladder.last, ladder.guess) = (Some(gaussian), guess);
            } else {
                ladder.tether.get_or_insert(gaussian);
                (tension, below) = (tension + step, above);
            }
        }
        ladder.rungs.push(Rung {
            f: None,
            kernel: None,
            batches: 1,
            above: below,
            below,
            blocks: Vec::new(),
            block_work: 0.0,
        });
        Ok(ladder)
    }

    /// The part of log Z that centring the bridges took out.
    pub fn offset(&self) -> f64 {
        self.guess
            + self.rungs[1..self.rungs.len() - 1]
                .iter()
                .map(|rung| rung.below.0 * rung.below.1)
                .sum::<f64>()
    }

    /// Adds a block to one rung. `up` belongs to the bridge towards π, and `down` to the one towards q.
    pub fn extend(&mut self, index: usize, cx: &mut Context<'_>) -> Result<()> {
        let (top, start) = (self.rungs.len() - 2, cx.work());
        let (Some(last), (rungs, rest)) = (&self.last, self.rungs.split_at_mut(index.min(top) + 1))
        else {
            return Ok(());
        };
        let rung = &mut rungs[index.min(top)];
        let target = Target {
            f: rung.f.as_ref().map_or(self.base.f, |f| f),
            ..self.base
        };
        let Some(kernel) = rung.kernel.as_mut().filter(|_| index <= top) else {
            let up = mean(
                ratios_under(last, target, cx)?
                    .iter()
                    .map(|ratio| logistic(ratio - self.guess)),
            );
            rest[0].blocks.push([up, 1.0]);
            rest[0].block_work = cx.work() - start;
            return Ok(());
        };
        let mut block = [0.0; 2];
        for _ in 0..rung.batches {
            let points = batch(&mut **kernel, target, cx)?;
            let tilt = |points: MatRef<'_, f64>, sign: f64, (step, centre): (f64, f64)| {
                self.tether.as_ref().map_or(1.0, |tether| {
                    mean(
                        tether
                            .energies(points)
                            .iter()
                            .map(|w| 2.0 * logistic(sign * step * (w - centre))),
                    )
                })
            };
            block[0] += tilt(points.as_ref(), 1.0, rung.below) / rung.batches as f64;
            block[1] += match index == top {
                true => mean(
                    ratios_at(&points, last, target, cx)?
                        .iter()
                        .map(|ratio| logistic(self.guess - ratio)),
                ),
                false => tilt(points.as_ref(), -1.0, rung.above),
            } / rung.batches as f64;
        }
        rung.blocks.push(block);
        rung.block_work = cx.work() - start;
        Ok(())
    }
}

impl Rung<'_> {
    /// This rung's term of log Z, and its variance by the delta method.
    pub fn term(&self) -> (f64, f64) {
        let ([up, down], count) = (
            [0, 1].map(|k| mean(self.blocks.iter().map(|block| block[k]))),
            self.blocks.len() as f64,
        );
        (
            (up / down).ln(),
            mean(
                self.blocks
                    .iter()
                    .map(|block| (block[0] / up - block[1] / down).powi(2)),
            ) / (count - 1.0),
        )
    }
}
