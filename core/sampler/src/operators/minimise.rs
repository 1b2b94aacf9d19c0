//! The minimiser of f + g + Σ h(D·x), by the method of multipliers (Rockafellar 1976). It needs only products and proxes.
//!
//! Each round minimises f plus the Moreau envelopes of the h at D·x + μ·u, which is smooth, and then takes the
//! envelopes' gradients for the multipliers u. g is one more such term, with the identity for D.

use super::law::Law;
use super::proper;
use super::quasi_newton::{Descent, Objective};
use crate::base::cost::{self, SECOND};
use crate::mode::{self, Anchor, Examination, Mode};
use crate::target::{Context, Term, total_penalty};
use csample_api::{Ability, Error, ErrorKind, Operator, Result, Rgo};
use csample_numeric::operator::column_squares;
use csample_numeric::vector::{all_finite, axpy};

/// The mode is sought to this many conditional standard deviations, and a search that runs out of work must be within the second.
const TOLERANCE: f64 = 1e-8;
const LOOSEST: f64 = 1e-3;
const MODE_WORK: f64 = 60.0 * SECOND;
/// A pilot needs only to start in the bulk.
const START_TOLERANCE: f64 = 0.3;
const START_PRODUCTS: f64 = 60.0;
const LEAST_START_WORK: f64 = 0.01 * SECOND;
/// A round ends when its gradient is this share of the last round's misfit.
const ROUND_SHARE: f64 = 0.3;
/// If a round does not cut the misfit to this share, the envelopes are made narrower by the second.
const ENOUGH_PROGRESS: f64 = 0.5;
const NARROWING: f64 = 0.4;
/// Narrower than this share of the first width, the rounds are too ill-conditioned to end.
const NARROWEST: f64 = 1e-9;
const MOST_ROUNDS: usize = 10_000;

struct Envelope<'a> {
    /// `None` for the identity.
    matrix: Option<&'a dyn Operator>,
    h: &'a dyn Rgo,
    /// The diagonal of DᵀD.
    column_squares: Vec<f64>,
    /// The standard deviation of a typical row of D·x under f's conditionals.
    unit: f64,
    /// μ, for each row.
    widths: Vec<f64>,
    multipliers: Vec<f64>,
    /// At the last point: D·x + μ·u, its prox, and the envelope's gradient.
    shifted: Vec<f64>,
    nearest: Vec<f64>,
    slope: Vec<f64>,
}

impl<'a> Envelope<'a> {
    fn new(matrix: Option<&'a dyn Operator>, h: &'a dyn Rgo, variances: &[f64]) -> Result<Self> {
        let column_squares = matrix.map_or(Ok(vec![1.0; variances.len()]), column_squares)?;
        let total: f64 = column_squares
            .iter()
            .zip(variances)
            .map(|(square, variance)| square * variance)
            .sum();
        let variance = (total / h.dim() as f64).max(f64::MIN_POSITIVE.sqrt());
        let zeros = vec![0.0; h.dim()];
        Ok(Self {
            matrix,
            h,
            column_squares,
            unit: variance.sqrt(),
            widths: vec![variance; h.dim()],
            multipliers: zeros.clone(),
            shifted: zeros.clone(),
            nearest: zeros.clone(),
            slope: zeros,
        })
    }

    /// Adds the envelope's gradient in x. `room` is as long as x.
    fn add_gradient(
        &mut self,
        law: Law<'_>,
        x: &[f64],
        gradient: &mut [f64],
        room: &mut [f64],
    ) -> Result<()> {
        let width = self.widths[0];
        match self.matrix {
            Some(matrix) => matrix.multiply(x, &mut self.shifted)?,
            None => self.shifted.copy_from_slice(x),
        }
        axpy(width, &self.multipliers, &mut self.shifted);
        law.scaled(self.h, |h| {
            h.prox(&self.widths, &self.shifted, &mut self.nearest)
        })?;
        for (k, slope) in self.slope.iter_mut().enumerate() {
            *slope = (self.shifted[k] - self.nearest[k]) / width;
        }
        match self.matrix {
            Some(matrix) => matrix.multiply_transposed(&self.slope, room)?,
            None => room.copy_from_slice(&self.slope),
        }
        axpy(1.0, room, gradient);
        Ok(())
    }

    /// Updates the multipliers, and returns the largest gap between D·x and the prox, in units.
    fn end_round(&mut self) -> f64 {
        let changes = self
            .slope
            .iter()
            .zip(&self.multipliers)
            .map(|(new, old)| (new - old).abs());
        let misfit = changes.fold(0.0, f64::max) * self.widths[0] / self.unit;
        self.multipliers.copy_from_slice(&self.slope);
        misfit
    }
}

struct Lagrangian<'a, 'b, 'c> {
    law: Law<'a>,
    /// g's is first, unless g is nothing.
    envelopes: Vec<Envelope<'a>>,
    room: Vec<f64>,
    work: f64,
    cx: &'b mut Context<'c>,
}

impl Objective for Lagrangian<'_, '_, '_> {
    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<bool> {
        self.cx.spend(self.work)?;
        if !all_finite(x)
            || !self
                .law
                .target
                .f
                .value_and_gradient(x, gradient)?
                .is_finite()
        {
            return Ok(false);
        }
        gradient
            .iter_mut()
            .for_each(|slope| *slope *= self.law.weight);
        for envelope in &mut self.envelopes {
            envelope.add_gradient(self.law, x, gradient, &mut self.room)?;
        }
        Ok(true)
    }
}

/// The work of a gradient, with its share of a step's.
fn gradient_work(law: Law<'_>) -> f64 {
    let of_term =
        |term: &Term| 2.0 * cost::operator_product(&*term.matrix) + 4.0 * term.rows() as f64;
    200.0
        + law.target.evaluation_work()
        + law.terms.iter().map(of_term).sum::<f64>()
        + 15.0 * law.target.dim() as f64
}

struct Found {
    x: Vec<f64>,
    /// The larger of the misfit and the gradient, in conditional standard deviations.
    error: f64,
    steps: usize,
}

fn search(
    law: Law<'_>,
    anchor: &Anchor,
    tolerance: f64,
    most_work: f64,
    cx: &mut Context<'_>,
) -> Result<Found> {
    let variances: Vec<f64> = anchor
        .variances
        .iter()
        .map(|variance| variance / law.weight)
        .collect();
    let has_g = !law.is_flat() || law.walls().is_some();
    let g = has_g.then_some((None, law.target.g));
    let terms = law
        .terms
        .iter()
        .map(|term| (Some(&*term.matrix), &*term.h as &dyn Rgo));
    let envelopes = g
        .into_iter()
        .chain(terms)
        .map(|(matrix, h)| Envelope::new(matrix, h, &variances));
    let end = cx.work() + most_work;
    let objective = &mut Lagrangian {
        law,
        envelopes: envelopes.collect::<Result<_>>()?,
        room: anchor.x.clone(),
        work: gradient_work(law),
        cx,
    };
    let steepness = |gradient: &[f64]| {
        let scaled = gradient
            .iter()
            .zip(&variances)
            .map(|(slope, variance)| slope * slope * variance);
        scaled.fold(0.0, f64::max).sqrt()
    };
    let mut x = anchor.x.clone();
    let mut best = Found {
        x: x.clone(),
        error: f64::INFINITY,
        steps: 0,
    };
    let mut misfit: f64 = 1.0;
    let mut narrowing = 1.0;
    for _ in 0..MOST_ROUNDS {
        let scale = |j: usize| {
            let stiffness = objective
                .envelopes
                .iter()
                .map(|own| own.column_squares[j] / own.widths[0]);
            (variances[j].recip() + stiffness.sum::<f64>()).recip()
        };
        let mut descent = Descent::new(x, (0..variances.len()).map(scale).collect(), objective)?;
        let goal = ROUND_SHARE * misfit.clamp(tolerance, 1.0);
        while steepness(&descent.gradient) > goal
            && objective.cx.work() < end
            && descent.step(objective)?
        {
            best.steps += 1;
        }
        x = descent.x;
        // The last point that was tried may not have been taken.
        objective.gradient(&x, &mut descent.gradient)?;
        let earlier = misfit;
        misfit = objective
            .envelopes
            .iter_mut()
            .map(Envelope::end_round)
            .fold(0.0, f64::max);
        let error = misfit.max(steepness(&descent.gradient));
        if error < best.error {
            // g's prox has the exact zeros, and keeps the bounds.
            best.x.copy_from_slice(if has_g {
                &objective.envelopes[0].nearest
            } else {
                &x
            });
            best.error = error;
        }
        if error <= tolerance || objective.cx.work() >= end {
            break;
        }
        if misfit > ENOUGH_PROGRESS * earlier && misfit > tolerance && narrowing > NARROWEST {
            narrowing *= NARROWING;
            for width in objective
                .envelopes
                .iter_mut()
                .flat_map(|own| &mut own.widths)
            {
                *width *= NARROWING;
            }
        }
    }
    Ok(best)
}

fn has_proxes(law: Law<'_>) -> bool {
    law.target.g.has(Ability::Prox) && law.terms.iter().all(|term| term.h.has(Ability::Prox))
}

/// A point of positive density, near the mode if there are proxes.
pub fn approach(law: Law<'_>, anchor: &Anchor, cx: &mut Context<'_>) -> Result<Vec<f64>> {
    if !has_proxes(law) {
        return Ok(anchor.x.clone());
    }
    let work = (START_PRODUCTS * gradient_work(law)).max(LEAST_START_WORK);
    let x = search(law, anchor, START_TOLERANCE, work, cx)?.x;
    let is_possible =
        law.target.check_position(&x).is_ok() && total_penalty(law.terms, &x)? != f64::INFINITY;
    Ok(if is_possible { x } else { anchor.x.clone() })
}

pub fn find_mode(terms: &[Term], cx: &mut Context<'_>) -> Result<Mode> {
    let target = cx.target;
    let law = Law::new(target, terms);
    if !has_proxes(law) {
        let cause = "the mode needs the `prox` ability, of g and of each penalty";
        return Err(Error::new(ErrorKind::Unsupported, cause));
    }
    let anchor = mode::feasible(cx)?;
    Examination::of_f(&anchor, target)?.require_right_gradient()?;
    proper::check(law, &anchor, cx)?;
    let Found { x, error, steps } = search(law, &anchor, TOLERANCE, MODE_WORK, cx)?;
    if error > LOOSEST {
        let cause = format!(
            "found no minimiser in {steps} steps: the energy has none, or is too ill-conditioned"
        );
        return Err(Error::new(ErrorKind::Failed, cause));
    }
    let energy =
        total_penalty(terms, &x)? - target.log_density(&x, &mut anchor.gradient.clone())?;
    Ok(Mode {
        x,
        energy: Some(energy).filter(|energy| !energy.is_nan()),
        iterations: steps,
    })
}
