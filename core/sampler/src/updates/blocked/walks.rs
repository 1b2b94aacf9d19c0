//! Metropolis walks of the scales, with some coefficients integrated out.

use super::chunk::{Factorised, Quadratic, Weights};
use crate::law::Context;
use crate::law::scales::several::Powers;
use crate::updates::scales::lines::moved_along;
use crate::updates::scales::rescale::LogWalk;
use csample_api::Result;

/// Coefficients that can be integrated out. It keeps a factorisation at the present weights, from which they are then drawn.
pub trait Marginal {
    /// What integrating them out adds to the energy at x; or infinity if their precision is singular to rounding.
    fn propose(&mut self, weights: &Weights, x: &[f64], cx: &mut Context<'_>) -> Result<f64>;

    /// Makes the last proposal's factorisation the present one.
    fn keep(&mut self);
}

/// The first `count` coefficients of a chunk.
pub struct OfChunk<'a> {
    pub data: &'a Quadratic,
    pub count: usize,
    /// The present factor, and room for a proposal's.
    pub factorised: Vec<Factorised>,
}

impl Marginal for OfChunk<'_> {
    fn propose(&mut self, weights: &Weights, x: &[f64], cx: &mut Context<'_>) -> Result<f64> {
        let is_definite = self.factorised[1].factorise(self.data, self.count, weights, x, cx)?;
        Ok(if is_definite {
            self.factorised[1].marginal_energy()
        } else {
            f64::INFINITY
        })
    }

    fn keep(&mut self) {
        self.factorised.swap(0, 1);
    }
}

#[derive(Clone)]
pub struct Walk {
    pub direction: Powers,
    /// σ is seldom the slowest, and gets one try.
    pub is_of_noise: bool,
    pub steps: LogWalk,
}

/// Factorises the marginal at these weights, and takes them along each walk. `joint` gives the weights at some
/// logarithms of the scales, with the energy at x. Returns whether the marginal has a factorisation.
pub fn walk(
    walks: &mut [Walk],
    marginal: &mut impl Marginal,
    joint: impl Fn(Vec<f64>) -> Result<(Weights, f64)>,
    weights: &mut Weights,
    x: &[f64],
    cx: &mut Context<'_>,
) -> Result<bool> {
    let mut energy = marginal.propose(weights, x, cx)?;
    marginal.keep();
    if walks.is_empty() || !energy.is_finite() {
        return Ok(energy.is_finite());
    }
    energy += joint(weights.logs.clone())?.1;
    for Walk {
        direction,
        is_of_noise,
        steps,
    } in walks
    {
        let tries = steps.begin(cx.rng);
        for _ in 0..if *is_of_noise { 1 } else { tries } {
            let (proposal, at_x) = joint(moved_along(
                &weights.logs,
                direction,
                steps.draw_step(cx.rng),
            ))?;
            let moved = at_x + marginal.propose(&proposal, x, cx)?;
            if steps.accepts(0.0, moved - energy, cx.rng) {
                marginal.keep();
                (*weights, energy) = (proposal, moved);
            }
        }
    }
    Ok(true)
}
