//! A box's log probability, to a tolerance; and its moments from the same points.
//!
//! Wherever a choice depends on the parameters, the two results are blended over a zone. So with a fixed seed the estimate
//! is smooth in them, unless the variables must be reordered.

use crate::complement::{exits, is_surely_under};
use crate::crew::{Crew, seed_of_part};
use crate::factor::{Factor, Order};
use crate::lattice::Lattice;
use crate::law::{Law, Region};
use crate::points::Depth;
use crate::quadrature::{Integral, integrate};
use crate::tally::Moments;
use crate::tilted::Tilted;
use crate::twist::Twist;
use csample_api::{Error, ErrorKind, Result};
use csample_numeric::vector::LINE;
use csample_numeric::work::SECOND;
use std::ops::Range;

/// The lattice doubles again in part, where its error is within these shares of the tolerance.
const STOPPING_ZONE: Range<f64> = 0.75..1.0;
/// The given order has this much work to reach the tolerance. It has none past this many variables, where that is too little.
const WORK_IN_GIVEN_ORDER: f64 = 0.01 * SECOND;
const LARGEST_IN_GIVEN_ORDER: usize = 64;
/// Where a twist takes more work than this, the minimax proposals are first given this share of it.
const DEAR_TWIST: f64 = 1e-3 * SECOND;
const SHARE_OF_A_TWIST: f64 = 0.5;
/// The complement takes over as its chance falls through this zone, and its relative error is this many tolerances.
const COMPLEMENT_ZONE: Range<f64> = 0.02..0.05;
const COMPLEMENT_TOLERANCES: f64 = 10.0;
/// If none of this many points has any weight, the search ends.
const FRUITLESS_POINTS: usize = 1 << 16;
/// The lattice's indices have 32 bits.
const MAX_POINTS: usize = 1 << 33;

/// What an estimate aims at.
#[derive(Clone, Copy)]
pub struct Aim {
    /// The standard error of the log probability, and of any moments in standard deviations.
    pub tolerance: f64,
    /// The counted work after which the lattice no longer doubles.
    pub max_work: f64,
    /// Whether the variables may be reordered where that is much faster.
    pub may_reorder: bool,
    /// Whether moments are wanted too.
    pub wants_moments: bool,
    /// The seed of the lattice's shifts.
    pub seed: u64,
}

/// An estimate for one box.
#[derive(Clone, Default)]
pub struct Estimate {
    /// −∞ if the box has no probability, or no point found any.
    pub log_probability: f64,
    /// Its standard error, which is infinite if no point found any.
    pub standard_error: f64,
    /// Empty unless they are wanted and the law meets the box.
    pub moments: Moments,
    /// Whether the cap on work came before the tolerance.
    pub is_capped: bool,
}

impl Estimate {
    fn of_nothing(standard_error: f64) -> Self {
        Self {
            log_probability: f64::NEG_INFINITY,
            standard_error,
            ..Self::default()
        }
    }

    fn add(&mut self, share: f64, other: &Self) {
        self.log_probability += share * other.log_probability;
        self.standard_error += share * other.standard_error;
        self.moments.add(share, &other.moments);
        self.is_capped |= other.is_capped;
    }
}

/// Rises smoothly from 0 to 1 across a zone.
fn ramp(x: f64, zone: Range<f64>) -> f64 {
    let t = ((x - zone.start) / (zone.end - zone.start)).clamp(0.0, 1.0);
    t * t * (3.0 - 2.0 * t)
}

/// The estimate for one box.
pub fn estimate(law: Law<'_>, region: &Region, aim: Aim, crew: &mut Crew<'_>) -> Result<Estimate> {
    let mut found = if !aim.wants_moments && is_surely_under(COMPLEMENT_ZONE.start, law, region) {
        // The factor checks the covariance.
        Factor::new(law.covariance, region, Order::Given, &mut |work| {
            crew.spend(work)
        })?;
        Estimate::default()
    } else {
        directly(law, region, aim, crew)?
    };
    let of_complement = 1.0 - ramp(-found.log_probability.exp_m1(), COMPLEMENT_ZONE);
    if of_complement > 0.0 {
        let other = by_complement(law, region, aim, crew)?;
        let blend = |own: f64, others: f64| (1.0 - of_complement) * own + of_complement * others;
        found.log_probability = blend(found.log_probability, other.log_probability);
        found.standard_error = blend(found.standard_error, other.standard_error);
        found.is_capped |= other.is_capped;
    }
    if found.log_probability.is_nan() {
        return Err(Error::new(
            ErrorKind::Failed,
            "the probability is beyond the range of a double, even as a logarithm",
        ));
    }
    Ok(found)
}

fn by_complement(law: Law<'_>, region: &Region, aim: Aim, crew: &mut Crew<'_>) -> Result<Estimate> {
    let exits = exits(law, region);
    let (mut chance, mut variance, mut is_capped) = (0.0, 0.0, false);
    for (index, exit) in exits.iter().enumerate() {
        let (covariance, event) = exit.event(law, region);
        let aim = Aim {
            tolerance: COMPLEMENT_TOLERANCES * aim.tolerance,
            max_work: aim.max_work / exits.len() as f64,
            wants_moments: false,
            seed: seed_of_part(!aim.seed, index),
            ..aim
        };
        let term = directly(
            Law {
                covariance: covariance.as_ref(),
                ..law
            },
            &event,
            aim,
            crew,
        )?;
        let its_chance = term.log_probability.exp();
        if its_chance > 0.0 {
            chance += its_chance;
            variance += (its_chance * term.standard_error).powi(2);
            is_capped |= term.is_capped;
        }
    }
    let standard_error = variance.sqrt() / (1.0 - chance);
    Ok(Estimate {
        log_probability: (-chance).ln_1p() + 0.0,
        standard_error,
        moments: Moments::default(),
        is_capped: is_capped && standard_error > COMPLEMENT_TOLERANCES * aim.tolerance * chance,
    })
}

/// The results so far, each with its share, and the share that is left for later ones.
struct Blend {
    sum: Estimate,
    left: f64,
}

impl Blend {
    fn add(&mut self, share_of_rest: f64, estimate: &Estimate) {
        self.sum.add(self.left * share_of_rest, estimate);
        self.left *= 1.0 - share_of_rest;
    }

    /// Doubles a lattice until it reaches the tolerance, or would pass `max_work`. The last to be tried takes all that is left.
    fn refine(
        &mut self,
        mut lattice: Lattice<'_>,
        tolerance: f64,
        max_work: f64,
        is_last: bool,
        crew: &mut Crew<'_>,
    ) -> Result<()> {
        let mut is_spent = false;
        while self.left > 0.0 && !is_spent {
            lattice.double(crew)?;
            let [standard_error, of_moments] = lattice.errors();
            let log_probability = lattice.tally.log_total() - (lattice.points() as f64).ln();
            let is_fruitless =
                log_probability == f64::NEG_INFINITY && lattice.points() >= FRUITLESS_POINTS;
            is_spent =
                is_fruitless || 2.0 * lattice.work() > max_work || lattice.points() >= MAX_POINTS;
            let error = standard_error.max(of_moments) / tolerance;
            let share = if is_spent && is_last {
                1.0
            } else {
                1.0 - ramp(error, STOPPING_ZONE)
            };
            if share > 0.0 {
                let moments = if log_probability.is_finite() {
                    lattice.tally.moments()
                } else {
                    Moments::default()
                };
                self.add(
                    share,
                    &Estimate {
                        log_probability,
                        standard_error,
                        moments,
                        is_capped: error > 1.0,
                    },
                );
            }
        }
        Ok(())
    }

    /// Tries quadrature, the minimax proposals if a twist would be dear, and then the twisted ones.
    fn try_order(
        &mut self,
        tilted: &Tilted,
        aim: Aim,
        is_last: bool,
        crew: &mut Crew<'_>,
    ) -> Result<()> {
        let centre = if aim.wants_moments {
            median_point(tilted)
        } else {
            Vec::new()
        };
        if let Some(Integral {
            log_probability,
            error,
            moments,
        }) = integrate(tilted, &centre, aim.tolerance, crew)?
        {
            self.add(
                1.0,
                &Estimate {
                    log_probability,
                    standard_error: error,
                    moments,
                    is_capped: false,
                },
            );
            return Ok(());
        }
        let twist_work = Twist::work(tilted.factor.bounded);
        if twist_work > DEAR_TWIST {
            self.refine(
                Lattice::new(tilted, &centre, aim.seed),
                aim.tolerance,
                SHARE_OF_A_TWIST * twist_work,
                false,
                crew,
            )?;
        }
        if self.left > 0.0 {
            let twisted = tilted.twisted();
            crew.spend(twist_work)?;
            self.refine(
                Lattice::new(twisted.as_ref().unwrap_or(tilted), &centre, aim.seed),
                aim.tolerance,
                aim.max_work,
                is_last,
                crew,
            )?;
        }
        Ok(())
    }
}

fn directly(law: Law<'_>, region: &Region, aim: Aim, crew: &mut Crew<'_>) -> Result<Estimate> {
    let bounded = (0..law.dim()).filter(|&i| region.is_bounded(i)).count();
    let orders: &[(Order, f64)] = match (aim.may_reorder, bounded) {
        (false, _) => &[(Order::Given, aim.max_work)],
        (true, 4..=LARGEST_IN_GIVEN_ORDER) => &[
            (Order::Given, WORK_IN_GIVEN_ORDER.min(aim.max_work)),
            (Order::TightestFirst, aim.max_work),
        ],
        // Quadrature is so close that its order leaves no jump.
        (true, _) => &[(Order::TightestFirst, aim.max_work)],
    };
    let mut blend = Blend {
        sum: Estimate::default(),
        left: 1.0,
    };
    for (index, &(order, max_work)) in orders.iter().enumerate() {
        let tilted = Tilted::new(law, region, order, &mut |work| crew.spend(work))?;
        let Some(tilted) = tilted.filter(|tilted| !tilted.is_flat || aim.wants_moments) else {
            return Ok(Estimate::of_nothing(0.0));
        };
        blend.try_order(
            &tilted,
            Aim { max_work, ..aim },
            index + 1 == orders.len(),
            crew,
        )?;
        if blend.left == 0.0 {
            return Ok(if tilted.is_flat {
                Estimate {
                    moments: blend.sum.moments,
                    ..Estimate::of_nothing(0.0)
                }
            } else {
                blend.sum
            });
        }
    }
    Ok(blend.sum)
}

/// The proposal whose uniform numbers are all a half.
fn median_point(tilted: &Tilted) -> Vec<f64> {
    let mut x = tilted.region.mean.clone();
    tilted.propose(Depth::Point, LINE, &mut |_, u| u.fill(0.5), |points| {
        points.write(0, &tilted.region, &mut x)
    });
    x
}
