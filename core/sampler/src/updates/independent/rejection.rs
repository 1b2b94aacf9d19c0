//! Draws from the whole Gaussian until one falls in the box: exact and independent, at a cost that grows exponentially.
//!
//! With a triangular root of the covariance, each coordinate needs only the noise of those after it.
//! So a proposal is dropped at its first coordinate outside the box.

use super::requirements::requirements;
use crate::base::cost;
use crate::law::{Context, Law, refusal};
use crate::output::ChainReport;
use crate::updates::update::{Acceptance, Change, Update};
use csample_api::{Error, ErrorKind, Result};
use csample_numeric::linalg::{covariance_and_root, dense_hessian};
use csample_numeric::vector::{LINE, dot};
use faer::{ColRef, Mat};
use std::sync::Arc;

/// The pilot must accept this many of that many proposals. At a lower rate a run would take hours.
const PILOT_DRAWS: usize = 10;
const PILOT_PROPOSALS: usize = 10_000_000;
/// A hundred times the longest mean wait that the pilot allows.
const MAX_PROPOSALS_FOR_A_DRAW: usize = 100_000_000;

#[derive(Clone)]
pub struct Rejection {
    x: Vec<f64>,
    mean: Vec<f64>,
    /// Column i is row i of an upper triangular root.
    root: Arc<Mat<f64>>,
    noise: Vec<f64>,
    proposal: Vec<f64>,
    acceptance: Acceptance,
}

impl Rejection {
    pub fn new(law: Law<'_>, x: &[f64]) -> Result<Self> {
        let quadratic = requirements("rejection", law)?;
        let factors = covariance_and_root(dense_hessian(quadratic.hessian).as_ref());
        let (covariance, root) =
            factors.ok_or_else(|| refusal("rejection", "needs a positive definite precision"))?;
        let mean = (covariance * ColRef::from_slice(quadratic.linear))
            .iter()
            .copied()
            .collect();
        Ok(Self {
            x: x.to_vec(),
            mean,
            root: Arc::new(root.transpose().to_owned()),
            noise: x.to_vec(),
            proposal: x.to_vec(),
            acceptance: Acceptance::default(),
        })
    }

    /// Gives up at once if acceptance is hopeless.
    pub fn tune(&mut self, cx: &mut Context<'_>) -> Result<()> {
        for _ in 0..PILOT_DRAWS {
            if !self.propose(PILOT_PROPOSALS - self.acceptance.proposed as usize, cx)? {
                let reason = format!(
                    "gives up: only {} of {} proposals fell in the box",
                    self.acceptance.accepted, PILOT_PROPOSALS
                );
                return Err(refusal("rejection", &reason));
            }
        }
        self.acceptance = Acceptance::default();
        Ok(())
    }

    /// Returns whether one of this many proposals was accepted.
    fn propose(&mut self, most: usize, cx: &mut Context<'_>) -> Result<bool> {
        let bounds = cx.law.g.bounds();
        for _ in 0..most {
            let mut inside = 0;
            for i in (0..self.x.len()).rev() {
                self.noise[i] = cx.rng.normal();
                let row = &self.root.col_as_slice(i)[i..];
                let noise = &self.noise[i..];
                let offset = if row.len() > LINE {
                    dot(row, noise)
                } else {
                    row.iter().zip(noise).map(|(a, b)| a * b).sum()
                };
                self.proposal[i] = self.mean[i] + offset;
                if bounds.is_some_and(|(lower, upper)| {
                    !(lower[i]..=upper[i]).contains(&self.proposal[i])
                }) {
                    break;
                }
                inside += 1;
            }
            self.acceptance.record(inside == self.x.len());
            cx.spend(cost::rejection_proposal(inside))?;
            if inside == self.x.len() {
                self.x.copy_from_slice(&self.proposal);
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Update for Rejection {
    fn describe(&self) -> Vec<String> {
        vec!["x by rejection from the whole Gaussian".to_owned()]
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.x
    }

    fn put(&mut self, x: &[f64]) {
        self.x.copy_from_slice(x);
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let hopeless = || {
            Error::new(
                ErrorKind::Failed,
                format!("`rejection` gives up after {MAX_PROPOSALS_FOR_A_DRAW} proposals in a row"),
            )
        };
        self.propose(MAX_PROPOSALS_FOR_A_DRAW, cx)?
            .then_some(())
            .ok_or_else(hopeless)
    }

    fn refresh(&mut self, _: Change, cx: &mut Context<'_>) -> Result<bool> {
        *self = Self {
            acceptance: self.acceptance,
            ..Self::new(cx.law, &self.x)?
        };
        Ok(true)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.x);
        self.acceptance.state(visit);
    }

    /// An interrupted run may have had no success yet, which is no sign that it is stuck.
    fn report(&self, _: Law<'_>, report: &mut ChainReport) -> Result<()> {
        report.statistics.insert(
            "acceptance",
            self.acceptance.accepted / self.acceptance.proposed.max(1.0),
        );
        Ok(())
    }
}
