//! A problem that is ready for proposals.

use crate::factor::{Factor, Order};
use crate::law::{Law, Region};
use crate::points::{Depth, Points, Steps, propose};
use crate::radius::Radius;
use crate::saddle::{Certificate, Saddle};
use crate::twist::{Path, Twist};
use crate::walls::Walls;
use csample_api::Result;
use csample_numeric::vector::LINE;
use csample_numeric::work::Spend;
use std::sync::Arc;

/// Where a centre varies by more than this many deviations, the weight may have a cliff that no point has met.
const GENTLE: f64 = 3.0;
const CLIFF: f64 = 30.0;

#[derive(Clone)]
pub struct Tilted {
    pub factor: Arc<Factor>,
    pub region: Region,
    steps: Steps,
    couplings: Vec<f64>,
    /// The saddle's path, and under Student's law one at a stretch nearby.
    paths: (Path, Option<Path>),
    /// No log weight is above it.
    pub bound: f64,
    /// The size of the largest terms in a log weight, which sets its rounding.
    pub magnitude: f64,
    /// The most by which a step's centre varies, in its own standard deviations.
    pub steepness: f64,
    /// Whether some bounds are equal, so that the box has no probability.
    pub is_flat: bool,
}

impl Tilted {
    /// `None` if the law plainly misses the box.
    pub fn new(
        law: Law<'_>,
        region: &Region,
        order: Order,
        spend: Spend<'_>,
    ) -> Result<Option<Self>> {
        let factor = Factor::new(law.covariance, region, order, spend)?;
        let mut walls = Walls::of_steps(&factor, region);
        let is_missed = |&i: &usize| region.origin(i) != region.mean[i];
        if factor.constants.iter().any(is_missed)
            || walls.iter().any(|walls| walls.lower > walls.upper)
        {
            return Ok(None);
        }
        let is_pinned = |i: usize| region.lower[i] == region.upper[i];
        let is_flat = walls.iter().any(|walls| walls.lower == walls.upper)
            || factor
                .dependents
                .iter()
                .any(|dependent| is_pinned(dependent.variable));
        walls.iter_mut().for_each(|walls| *walls = walls.parted());

        let couplings = factor.couplings();
        let saddle = Saddle::find(&factor, &walls, &couplings, law.df, spend)?;
        let mut certificate = saddle.certify(law.df);
        // The radius's own spread is about this share of it.
        let paths = (
            saddle.path(),
            law.df
                .map(|df| saddle.path_at(1.0 + 0.3 / df.sqrt(), spend))
                .transpose()?,
        );
        let plain = untilted(law.df);
        if certificate.bound > plain.bound || certificate.bound.is_nan() {
            certificate = plain;
        }

        let mut steps = Steps::new(factor.rank(), LINE);
        steps.radius = certificate.radius;
        for (k, walls) in walls.iter().enumerate() {
            let tilt = certificate.tilts.get(k).copied().unwrap_or(0.0);
            (0..LINE).for_each(|lane| steps.set(k, lane, *walls, tilt));
        }
        Ok(Some(Self {
            magnitude: certificate
                .tilts
                .iter()
                .map(|tilt| tilt * tilt)
                .sum::<f64>()
                + certificate.bound.abs(),
            steepness: couplings
                .iter()
                .fold(0.0, |most, coupling| coupling.sqrt().max(most)),
            bound: certificate.bound,
            region: region.clone(),

            couplings,
            paths,
            factor: Arc::new(factor),
            steps,
            is_flat,
        }))
    }

    /// Changes to the proposals of [`Twist`], where they apply. [`bound`](Self::bound) then no longer holds.
    pub fn twisted(&self) -> Option<Self> {
        let (path, nearby) = &self.paths;
        let twist = (!self.factor.has_cuts())
            .then(|| Twist::new(&self.factor, &self.couplings, path, nearby.as_ref()))??;
        let mut twisted = self.clone();

        twisted.steps.twist = Some(Arc::new(twist));
        twisted.bound = f64::INFINITY;
        Some(twisted)
    }

    /// The share of the probability that one unlucky gap among the points may hide. Over their number, it is a floor on the error.
    pub fn unseen(&self) -> f64 {
        let of_cliffs = match self.factor.has_cuts() {
            true => 1.0,
            false => ((self.steepness - GENTLE) / (CLIFF - GENTLE)).clamp(0.0, 1.0),
        };
        of_cliffs + self.steps.twist.as_ref().map_or(0.0, |twist| twist.unseen)
    }

    /// The uniform numbers that a proposal takes.
    pub fn uniforms(&self, depth: Depth) -> usize {
        usize::from(self.steps.radius.is_some()) + depth.drawn(&self.factor)
    }

    /// The counted work of one proposal.
    pub fn work(&self, depth: Depth) -> f64 {
        depth.work(&self.factor, self.steps.twist.is_some())
            + if self.steps.radius.is_some() {
                20.0
            } else {
                0.0
            }
    }

    /// See [`propose`].
    pub fn propose<T>(
        &self,
        depth: Depth,
        count: usize,
        uniforms: &mut dyn FnMut(usize, &mut [f64]),
        take: impl FnOnce(Points<'_>) -> T,
    ) -> T {
        propose(
            &self.factor,
            &self.steps,
            &self.region,
            depth,
            count,
            uniforms,
            take,
        )
    }
}

/// With no tilt, every mass is at most 1. Student's radius has the tilt at which its weight is level at √df.
fn untilted(df: Option<f64>) -> Certificate {
    let radius = df.map(|df| Radius::new(df, (df - 1.0) / df.sqrt()));
    let bound = radius
        .zip(df)
        .map_or(0.0, |(radius, df)| radius.log_weight(df.sqrt()));
    Certificate {
        tilts: Vec::new(),
        radius,
        bound,
    }
}
