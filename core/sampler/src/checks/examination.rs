//! The checks that a law passes before and after a search or a pilot: that it is proper, and that f is what it says.

use super::audit;
use super::improper::forms::{self, Verdict};
use super::improper::valley;
use crate::law::{Context, Law};
use crate::mode::{Anchor, feasible};
use csample_api::{Error, ErrorKind, Random, Result};

/// A gradient may be wrong in part of the space only, so it is tried along this many segments each time.
const SEGMENTS: usize = 3;

pub struct Examination {
    anchor: Anchor,
    verdict: Verdict,
    /// Its own stream, so that what is examined does not change the draws.
    rng: Random,
    /// How f's gradient disagrees with its value, if it does.
    pub gradient_fault: Option<String>,
    /// Whether f was quadratic wherever it was tried.
    pub seems_quadratic: bool,
}

impl Examination {
    /// Examines the law about a point in g's domain.
    pub fn begin(anchor: &Anchor, cx: &mut Context<'_>) -> Result<Self> {
        let mut examination = Self::of_f(anchor, cx.law)?;
        examination.verdict = forms::check(cx.law, &anchor.x)?;
        Ok(examination)
    }

    /// Examines f alone.
    pub fn of_f(anchor: &Anchor, law: Law<'_>) -> Result<Self> {
        let mut examination = Self::new(anchor);
        examination.audit(anchor, law)?;
        Ok(examination)
    }

    /// Checks only that f is what it declares.
    pub fn of_declarations(cx: &mut Context<'_>) -> Result<()> {
        let anchor = feasible(cx)?;
        Self::of_f(&anchor, cx.law).map(drop)
    }

    fn new(anchor: &Anchor) -> Self {
        Self {
            anchor: anchor.clone(),
            verdict: Verdict::Unknown,
            rng: Random::new(0, 0),
            gradient_fault: None,
            seems_quadratic: true,
        }
    }

    /// Examines it again at the point that a search or a pilot has reached.
    pub fn conclude(&mut self, reached: &[f64], cx: &mut Context<'_>) -> Result<()> {
        if self.verdict == Verdict::Unknown {
            valley::check(&self.anchor, reached, &mut self.rng, cx)?;
        }
        // A declared form that holds near one point holds near the next; other code may branch.
        if cx.law.f.quadratic().is_none() || self.verdict == Verdict::Unknown {
            let mut there = Anchor {
                x: reached.to_vec(),
                ..self.anchor.clone()
            };
            there.gradient.fill(0.0);
            self.audit(&there, cx.law)?;
        }
        Ok(())
    }

    fn audit(&mut self, about: &Anchor, law: Law<'_>) -> Result<()> {
        let has_form = law.f.quadratic().is_some() || law.f.linear_predictor().is_some();
        for _ in 0..if has_form { 1 } else { SEGMENTS } {
            let start = about.draw_near(law, &mut self.rng)?;
            let end = about.draw_near(law, &mut self.rng)?;
            let segment = audit::along_segment(law, &start, &end)?;
            self.seems_quadratic &= segment.is_quadratic;
            self.gradient_fault = self.gradient_fault.take().or(segment.fault);
            audit::declared_forms(law, &start).map_err(|error| self.explain(error))?;
        }
        Ok(())
    }

    /// For work whose result a wrong gradient would spoil.
    pub fn require_right_gradient(&self) -> Result<()> {
        match &self.gradient_fault {
            Some(fault) => Err(Error::new(ErrorKind::Failed, fault)),
            None => Ok(()),
        }
    }

    /// Adds a wrong gradient to a failure of which it is the likely cause.
    pub fn explain(&self, error: Error) -> Error {
        match (&self.gradient_fault, error.kind()) {
            (Some(fault), ErrorKind::Failed | ErrorKind::NotFinite | ErrorKind::Invalid) => {
                Error::new(error.kind(), format!("{error}; {fault}"))
            }
            _ => error,
        }
    }
}
