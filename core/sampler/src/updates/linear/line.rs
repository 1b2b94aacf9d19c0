//! A move of σ and λ along a curve on which the coefficients cost no further pass over the design.
//!
//! The transport's map is replaced by one that is exact at two anchors, and between them is a combination of four vectors:
//!
//! β′ = β̄(r′) + stretch·(β − β̄(r) + (t′ − t)·D·Xᵀ·U·push),
//!
//! where β̄ interpolates the ridge mean, and the spread along axis k is 1 + t·aₖ times that at the first anchor. On the
//! curve the true density of log r is cheap, so a parabola is fitted to it, and the draw is over-relaxed (Adler 1981).

use super::marginal::{Marginal, Point};
use super::state::State;
use crate::base::cost;
use crate::law::Context;
use csample_api::{Result, Rgo};
use csample_numeric::vector::{Buffer, LINE, axpy, dot, vectorized};

/// The parabola passes through the centre, and this many standard deviations to each side.
const SPAN: f64 = 1.5;
/// Its variance is at most this many times that of log r, and its mean within this many standard deviations.
const WIDEST: f64 = 2.0;
const FARTHEST: f64 = 4.0;
/// The draw passes the mean by as much as undoes the coefficients' hold on it, and this much more, up to a limit.
const EXTRA_OVERSHOOT: f64 = 0.1;
const MAX_OVERSHOOT: f64 = 0.9;
/// The parabola's three points, the start and the end.
const EVALUATIONS: f64 = 5.0;

/// Both interpolations divide by the fall of a typical share between the anchors, which must be this far above rounding.
const MIN_FALL: f64 = 1e-8;

pub struct Line {
    /// Of log r. The anchors are one standard deviation to each side.
    pub centre: f64,
    pub sd: f64,
    /// Of log ρ in log r.
    slope: f64,
    /// The strength of the axes that change most between the anchors, by which both interpolations go.
    typical_strength: f64,
    axes: Vec<Axis>,
    /// β̄ at the first anchor and its rise to the second; and the same of its residual.
    means: [Buffer; 2],
    residuals: [Buffer; 2],
}

struct Axis {
    /// The residual of β̄ at the first anchor, and its rise.
    residuals: [f64; 2],
    /// a, and a/e.
    narrowing: f64,
    push: f64,
}

/// A place on the curve. Both shares go from 0 at the first anchor to 1 at the second.
#[derive(Clone, Copy)]
pub struct Station {
    point: Point,
    of_mean: f64,
    /// t.
    of_spread: f64,
}

/// The share w of an axis's prior variance that the data leave.
fn share(log_ratio: f64, strength: f64) -> f64 {
    1.0 / (1.0 + (2.0 * log_ratio).exp() * strength)
}

impl Line {
    /// `None` if the data hold no axis, or all alike, so that nothing changes between the anchors. `state` lends its room.
    pub fn new(marginal: &Marginal, centre: f64, sd: f64, state: &mut State) -> Option<Self> {
        let (strengths, response) = (&marginal.spectrum.strengths, &marginal.spectrum.response);
        let anchors = [centre - sd, centre + sd];
        let [first, second] = anchors.map(|anchor| (2.0 * anchor).exp());
        let (mut total_fall, mut log_strength) = (0.0, 0.0);
        let axis = |(&strength, y): (&f64, &f64)| {
            let [before, after] = anchors.map(|anchor| share(anchor, strength));
            total_fall += before - after;
            log_strength += (before - after) * strength.max(f64::MIN_POSITIVE).ln();
            let push = (first - second) * after / (1.0 + (after / before).sqrt());
            Axis {
                residuals: [y * before, y * (after - before)],
                narrowing: strength * push,
                push,
            }
        };
        let axes = strengths.iter().zip(response).map(axis).collect();

        let typical_strength = (log_strength / total_fall).exp();
        let [before, after] = anchors.map(|anchor| share(anchor, typical_strength));
        if !(typical_strength.is_normal() && before - after > MIN_FALL * before) {
            return None;
        }

        let model = state.model.clone();
        let [(mean, residual), (mut mean_rise, mut residual_rise)] = anchors.map(|anchor| {
            let along =
                |_, k: usize, _| (2.0 * anchor).exp() * share(anchor, strengths[k]) * response[k];
            model.design.push(strengths, &along, &mut [state.push()]);
            let (mut mean, mut residual) = (state.pull.clone(), model.response.clone());
            mean.iter_mut()
                .zip(model.variances.iter())
                .for_each(|(mean, variance)| *mean *= variance);
            axpy(-1.0, &state.fit_change, &mut residual);
            (mean, residual)
        });
        axpy(-1.0, &mean, &mut mean_rise);
        axpy(-1.0, &residual, &mut residual_rise);
        let [low, high] = anchors.map(|anchor| marginal.profile(anchor).0.rho.ln());
        Some(Self {
            centre,
            sd,
            slope: (high - low) / (2.0 * sd),
            typical_strength,
            axes,
            means: [mean, mean_rise],
            residuals: [residual, residual_rise],
        })
    }

    /// On the curve through `here`.
    pub fn station(&self, marginal: &Marginal, here: Point, log_ratio: f64) -> Station {
        let rho = here.rho * (self.slope * (log_ratio - here.log_ratio)).exp();
        let places = [self.centre - self.sd, log_ratio, self.centre + self.sd];
        let shares = places.map(|place| share(place, self.typical_strength));
        let progress = |[first, now, second]: [f64; 3]| (now - first) / (second - first);
        Station {
            point: marginal.point_at(log_ratio, rho),
            of_mean: progress(shares),
            of_spread: progress(shares.map(f64::sqrt)),
        }
    }

    /// The push along an axis, given the residual along it.
    pub fn push(&self, here: Station, axis: usize, residual: f64) -> f64 {
        let axis = &self.axes[axis];
        let fit_beyond_mean = axis.residuals[0] + here.of_mean * axis.residuals[1] - residual;
        axis.push * fit_beyond_mean / (1.0 + here.of_spread * axis.narrowing)
    }

    /// Writes `factor`·β′ and its residual to the state's scratch space. Returns the stretch.
    fn carry(&self, here: Station, there: Station, factor: f64, state: &mut State) -> f64 {
        let stretch = there.point.prior_scale() / here.point.prior_scale();
        let [own, mean, rise, push] = [
            stretch,
            1.0 - stretch,
            there.of_mean - stretch * here.of_mean,
            stretch * (there.of_spread - here.of_spread),
        ];
        let sources = [&state.beta, &self.means[0], &self.means[1], &state.pull];
        combine(
            [own, mean, rise, push].map(|weight| factor * weight),
            sources,
            &mut state.moved,
        );
        let sources = [
            &state.residual,
            &self.residuals[0],
            &self.residuals[1],
            &state.fit_change,
        ];
        combine([own, mean, rise, -push], sources, &mut state.moved_residual);
        stretch
    }

    /// Minus the log density of log r on the curve. It is +∞ or NaN where the map cannot be inverted.
    fn energy(
        &self,
        marginal: &Marginal,
        here: Station,
        there: Station,
        state: &mut State,
        g: &dyn Rgo,
    ) -> Result<f64> {
        self.carry(here, there, there.point.prior_scale().recip(), state);
        let spread = |axis: &Axis| (1.0 + there.of_spread * axis.narrowing).max(0.0);
        let log_spread = |axes: &[Axis]| axes.iter().map(spread).product::<f64>().ln();
        let log_jacobian: f64 = self.axes.chunks(2 * LINE).map(log_spread).sum();
        let squares = dot(&state.moved_residual, &state.moved_residual);
        let energy = marginal.energy(there.point, squares) - log_jacobian;
        if !energy.is_finite() {
            return Ok(f64::INFINITY);
        }
        Ok(energy + g.value(&state.moved[..state.dim()])?)
    }

    /// After the push from `here`. Returns whether the move was accepted.
    pub fn slide(
        &self,
        marginal: &Marginal,
        here: Station,
        state: &mut State,
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        let pulls = state.pull.iter_mut().zip(state.model.variances.iter());
        pulls.for_each(|(pull, variance)| *pull *= variance);
        cx.spend(EVALUATIONS * cost::energy_on_line(state.dim(), self.axes.len()))?;
        let (g, start) = (cx.law.g, here.point.log_ratio);
        let mut energy = |log_ratio: f64| {
            self.energy(
                marginal,
                here,
                self.station(marginal, here.point, log_ratio),
                state,
                g,
            )
        };

        // The parabola depends on the curve, and not on where the chain stands on it.
        let span = SPAN * self.sd;
        let (low, middle, high) = (
            energy(self.centre - span)?,
            energy(self.centre)?,
            energy(self.centre + span)?,
        );
        let precision =
            ((low - 2.0 * middle + high) / (span * span)).max(1.0 / (WIDEST * self.sd * self.sd));
        let shift = (low - high) / (2.0 * span * precision);
        let mean = self.centre + shift.clamp(-FARTHEST * self.sd, FARTHEST * self.sd);
        let hold = (precision * self.sd * self.sd - 1.0).max(0.0);
        let overshoot = (hold + EXTRA_OVERSHOOT).min(MAX_OVERSHOOT);
        let noise = ((1.0 - overshoot * overshoot) / precision).sqrt() * cx.rng.normal();
        let end = mean - overshoot * (start - mean) + noise;
        if !(marginal.can_be_trusted(start) && marginal.can_be_trusted(end)) {
            return Ok(false);
        }

        let mut excess = |log_ratio: f64| {
            energy(log_ratio).map(|energy| energy - 0.5 * precision * (log_ratio - mean).powi(2))
        };
        let change = excess(end)? - excess(start)?;
        let is_accepted = change.is_finite() && cx.rng.exponential() > change;
        if is_accepted {
            let there = self.station(marginal, here.point, end);
            let stretch = self.carry(here, there, 1.0, state);
            state.accept(there.point, stretch);
        }
        Ok(is_accepted)
    }
}

/// The sum of four vectors, with these weights.
fn combine(weights: [f64; 4], sources: [&Buffer; 4], sum: &mut [f64]) {
    let [a, b, c, d] = sources.map(|source| &source[..sum.len()]);
    vectorized(
        #[inline(always)]
        || {
            for i in 0..sum.len() {
                sum[i] =
                    weights[0] * a[i] + weights[1] * b[i] + weights[2] * c[i] + weights[3] * d[i];
            }
        },
    );
}
