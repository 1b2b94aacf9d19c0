//! The minimiser of f + g + Σ h(D·x), by the method of multipliers (Rockafellar 1976). It needs only products and proxes.
//!
//! Each round minimises f plus the Moreau envelopes of the h at D·x + μ·u, which is smooth, and then takes the
//! envelopes' gradients for the multipliers u. g is one more such term, with the identity for D, and the
//! constraints are another, with an indicator for h.

use super::anchor::Anchor;
use super::envelope::Envelope;
use super::newton::LagrangianHessian;
use super::walls::ScaledRows;
use crate::base::cost::{self, SECOND};
use crate::law::{Context, Law, ScaledRgo, Term};
use csample_api::{ErrorKind, Result};
use csample_numeric::quasi_newton::{Descent, Objective};
use csample_numeric::vector::{all_finite, dot};

/// A search that stalls or runs out of work must be within this many conditional standard deviations.
pub const LOOSEST: f64 = 1e-3;
/// An excess of energy counts as this many of them.
const ENERGY_WEIGHT: f64 = 0.1;
/// After this much work, this many are good enough.
const PATIENCE: (f64, f64) = (SECOND, 1e-5);
/// Norms of groups have no exact Hessian here, so each further digit costs several times all the work so far.
const PATIENCE_WITH_GROUPS: (f64, f64) = (0.25 * SECOND, LOOSEST);

/// A round ends when its gradient is this share of the last round's misfit.
const ROUND_SHARE: f64 = 0.3;
/// If a round does not cut the misfit to this share, the envelopes are made narrower by the second.
const ENOUGH_PROGRESS: f64 = 0.5;
const NARROWING: f64 = 0.4;
/// Narrower than this share of the first width, the rounds are too ill-conditioned to end; or with the Hessian, the second.
const NARROWEST: f64 = 1e-9;
const NARROWEST_WITH_HESSIAN: f64 = 1e-20;
const MAX_ROUNDS: usize = 10_000;
/// The search has met the rounding of D·x once this many rounds gain nothing.
const MAX_IDLE_ROUNDS: usize = 20;
/// The Hessian is built once this many gradients have not sufficed. It is used once they have taken the work of this
/// many factorisations, and then for at most this many steps in a round.
const GRADIENTS_BEFORE_HESSIAN: f64 = 2000.0;
const FACTORISATIONS_BEFORE_HESSIAN: f64 = 50.0;
const MAX_NEWTON_STEPS: usize = 300;

struct Lagrangian<'a, 'b, 'c> {
    law: Law<'a>,
    /// g's is first, unless g is nothing.
    envelopes: Vec<Envelope<'a>>,
    /// f's conditional variances.
    variances: Vec<f64>,
    /// The inverse of the Hessian's diagonal, were every row at its kink.
    scales: Vec<f64>,
    hessian: Stage,
    scratch: Vec<f64>,
    /// Of a gradient, and of all so far.
    work: f64,
    spent: f64,
    cx: &'b mut Context<'c>,
}

enum Stage {
    Unbuilt,
    Built(LagrangianHessian),
    InUse(LagrangianHessian),
    Impossible,
}

impl Lagrangian<'_, '_, '_> {
    fn has_hessian(&self) -> bool {
        matches!(self.hessian, Stage::InUse(_))
    }

    /// Brings the guess at the Hessian to the last point, x. Returns whether it changed.
    fn follow(&mut self, x: &[f64]) -> Result<bool> {
        self.hessian = match std::mem::replace(&mut self.hessian, Stage::Impossible) {
            Stage::Unbuilt if self.spent > GRADIENTS_BEFORE_HESSIAN * self.work => {
                match LagrangianHessian::new(self.law, &self.envelopes, self.cx) {
                    Err(error) if error.kind() == ErrorKind::Unsupported => Stage::Impossible,
                    built => Stage::Built(built?),
                }
            }
            Stage::Built(hessian)
                if self.spent > FACTORISATIONS_BEFORE_HESSIAN * hessian.work() =>
            {
                Stage::InUse(hessian)
            }
            stage => stage,
        };
        match &mut self.hessian {
            Stage::InUse(hessian) => {
                hessian.follow(self.law, &self.envelopes, (x, &self.variances), self.cx)
            }
            _ => Ok(false),
        }
    }

    /// A gradient's size in standard deviations: the largest of its entries, or Newton's decrement.
    fn steepness(&self, gradient: &[f64]) -> f64 {
        if self.has_hessian() {
            let mut step = gradient.to_vec();
            self.precondition(&mut step);
            return dot(&step, gradient).sqrt();
        }
        let scaled = gradient
            .iter()
            .zip(&self.variances)
            .map(|(slope, variance)| slope * slope * variance);
        scaled.fold(0.0, f64::max).sqrt()
    }

    /// Descends until the steepness is `goal` or the work reaches `end`. Returns the steepness and the steps.
    fn minimise(&mut self, x: &mut Vec<f64>, goal: f64, end: f64) -> Result<(f64, usize)> {
        for (j, scale) in self.scales.iter_mut().enumerate() {
            let stiffness = self
                .envelopes
                .iter()
                .map(|envelope| envelope.column_squares[j] / envelope.widths[0]);
            *scale = (self.variances[j].recip() + stiffness.sum::<f64>()).recip();
        }
        let mut descent = Descent::new(std::mem::take(x), self)?;
        let (mut steps, mut newton_steps) = (0, 0);
        let steepness = loop {
            if self.follow(&descent.x)? {
                descent.forget();
            }
            let steepness = self.steepness(&descent.gradient);
            newton_steps += usize::from(self.has_hessian());
            let goes_on =
                steepness > goal && self.cx.work() < end && newton_steps <= MAX_NEWTON_STEPS;
            if !(goes_on && descent.step(self)?) {
                break steepness;
            }
            steps += 1;
        };
        *x = descent.x;
        // The last point that was tried may not have been taken.
        self.gradient(x, &mut descent.gradient)?;
        Ok((steepness, steps))
    }

    /// Updates the multipliers, and returns how far D·x is from the proxes.
    fn end_round(&mut self, x: &[f64]) -> Result<f64> {
        let (mut misfit, mut excess) = (0.0_f64, 0.0);
        for envelope in &mut self.envelopes {
            let (its_misfit, its_excess) = envelope.end_round(x)?;
            misfit = misfit.max(its_misfit);
            excess += its_excess;
        }
        Ok(misfit.max(ENERGY_WEIGHT * excess))
    }
}

impl Objective for Lagrangian<'_, '_, '_> {
    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<bool> {
        self.cx.spend(self.work)?;
        self.spent += self.work;
        if !all_finite(x) || !self.law.try_evaluate(x, gradient)?.is_finite() {
            return Ok(false);
        }

        for envelope in &mut self.envelopes {
            envelope.add_gradient(x, gradient, &mut self.scratch)?;
        }
        Ok(true)
    }

    fn precondition(&self, vector: &mut [f64]) {
        if !matches!(&self.hessian, Stage::InUse(hessian) if hessian.solve(vector)) {
            vector
                .iter_mut()
                .zip(&self.scales)
                .for_each(|(entry, scale)| *entry *= scale);
        }
    }
}

/// The work of a gradient, with its share of a step's.
pub fn gradient_work(law: Law<'_>) -> f64 {
    let of_term =
        |term: &Term| 2.0 * cost::operator_product(&*term.matrix) + 4.0 * term.rows() as f64;
    200.0
        + law.evaluation_work()
        + law.terms.iter().map(of_term).sum::<f64>()
        + law.constraints.map_or(0.0, |constraints| {
            2.0 * constraints.work() + cost::projection(constraints.equalities.len(), law.dim())
        })
        + 15.0 * law.dim() as f64
}

/// The best point of a search.
pub struct Approximation {
    pub x: Vec<f64>,
    /// The larger of the misfit and the gradient, in conditional standard deviations.
    pub error: f64,
    pub steps: usize,
}

/// Descends from the anchor until the error is `tolerance`, or `most_work` is spent.
pub fn minimise(
    anchor: &Anchor,
    tolerance: f64,
    most_work: f64,
    cx: &mut Context<'_>,
) -> Result<Approximation> {
    let law = cx.law;
    let variances = anchor.variances.clone();
    let has_g = !law.is_flat() || law.walls().is_some();
    let rows = law
        .constraints
        .map(|constraints| ScaledRows::new(constraints, &variances))
        .transpose()?;
    let rows = rows.filter(|rows| rows.matrix.shape().0 > 0);
    let indicator = rows.as_ref().map(ScaledRows::indicator);
    let mut envelopes = Vec::new();
    let mut add = |matrix, g, factor| {
        Envelope::new(matrix, ScaledRgo { g, factor }, &variances)
            .map(|envelope| envelopes.push(envelope))
    };
    if has_g {
        add(None, law.g, 1.0)?;
    }
    for term in law.terms {
        add(Some(&*term.matrix), &*term.h, law.factor)?;
    }
    if let Some((rows, indicator)) = rows.as_ref().zip(indicator.as_ref()) {
        add(Some(&rows.matrix), indicator, 1.0)?;
    }
    let start = cx.work();
    let end = start + most_work;
    let objective = &mut Lagrangian {
        law,
        envelopes,
        scales: variances.clone(),
        variances: variances.clone(),
        hessian: Stage::Unbuilt,
        scratch: anchor.x.clone(),
        work: gradient_work(law),
        spent: 0.0,
        cx,
    };
    let mut x = anchor.x.clone();
    let mut best = Approximation {
        x: x.clone(),
        error: f64::INFINITY,
        steps: 0,
    };
    let mut misfit: f64 = 1.0;
    let mut narrowing = 1.0;
    let mut idle_rounds = 0;
    let has_groups = law
        .penalties()
        .any(|h| h.blocks().is_some_and(|blocks| blocks.largest() > 1));
    let (patience, good_enough) = if has_groups {
        PATIENCE_WITH_GROUPS
    } else {
        PATIENCE
    };
    for _ in 0..MAX_ROUNDS {
        let goal = ROUND_SHARE * misfit.clamp(tolerance, 1.0);
        let (steepness, steps) = objective.minimise(&mut x, goal, end)?;
        best.steps += steps;
        let earlier = misfit;
        misfit = objective.end_round(&x)?;
        let error = misfit.max(steepness);
        idle_rounds = if error < best.error {
            0
        } else {
            idle_rounds + 1
        };
        if error < best.error {
            // g's prox has the exact zeros, and keeps the bounds.
            best.x.copy_from_slice(if has_g {
                &objective.envelopes[0].nearest
            } else {
                &x
            });
            best.error = error;
        }
        let has_stalled = idle_rounds > MAX_IDLE_ROUNDS && best.error <= LOOSEST;
        let is_enough = objective.cx.work() - start > patience && error <= good_enough;
        if error <= tolerance || is_enough || has_stalled || objective.cx.work() >= end {
            break;
        }
        let narrowest = if objective.has_hessian() {
            NARROWEST_WITH_HESSIAN
        } else {
            NARROWEST
        };
        if misfit > ENOUGH_PROGRESS * earlier && misfit > tolerance && narrowing > narrowest {
            narrowing *= NARROWING;
            for width in objective
                .envelopes
                .iter_mut()
                .flat_map(|envelope| &mut envelope.widths)
            {
                *width *= NARROWING;
            }
        }
    }
    Ok(best)
}
