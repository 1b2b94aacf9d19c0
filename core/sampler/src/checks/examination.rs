//! The checks that a law passes before and after a search or a pilot: that it is proper, and that f is what it says.

use super::improper::forms::Verdict;
use super::improper::{self, valley};
use super::{audit, rounding};
use crate::law::{Context, Law};
use crate::mode::search::Search;
use crate::mode::{self, Anchor, Mode, feasible};
use csample_api::{Ability, Error, ErrorKind, Random, Result, domain};

/// A gradient may be wrong in part of the space only, so it is tried along this many segments each time.
const SEGMENTS: usize = 3;

pub struct Examination {
    verdict: Verdict,
    /// Its own stream, so that what is examined does not change the draws.
    rng: Random,
    /// How f's gradient disagrees with its value, if it does.
    pub gradient_fault: Option<String>,
    /// Whether f was quadratic wherever it was tried.
    pub seems_quadratic: bool,
}

impl Examination {
    /// Examines g's declarations, f about `about`, and whether the law is proper. `start` is where any descent to `about` began.
    pub fn begin(start: &Anchor, about: &Anchor, cx: &mut Context<'_>) -> Result<Self> {
        cx.law.penalties().try_for_each(domain::check_flat)?;
        let mut examination = Self::of_f(about, cx.law)?;
        examination.verdict = improper::check(start, cx)?;
        Ok(examination)
    }

    /// Examines f alone.
    pub fn of_f(anchor: &Anchor, law: Law<'_>) -> Result<Self> {
        let mut examination = Self::new();
        examination.audit(anchor, law)?;
        Ok(examination)
    }

    /// Checks only that f is what it declares.
    pub fn of_declarations(cx: &mut Context<'_>) -> Result<()> {
        let anchor = feasible(cx)?;
        Self::of_f(&anchor, cx.law).map(drop)
    }

    fn new() -> Self {
        Self {
            verdict: Verdict::Unknown,
            rng: Random::new(0, 0),
            gradient_fault: None,
            seems_quadratic: true,
        }
    }

    /// Examines it again at the point that a search or a pilot has reached from the anchor.
    pub fn conclude(
        &mut self,
        anchor: &Anchor,
        reached: &[f64],
        cx: &mut Context<'_>,
    ) -> Result<()> {
        if rounding::is_on_plateau(cx.law, reached)? {
            return Err(Error::new(ErrorKind::Invalid, rounding::PLATEAU));
        }
        if self.verdict == Verdict::Unknown {
            valley::check(anchor, reached, &mut self.rng, cx)?;
        }
        // A declared form that holds near one point holds near the next; other code may branch.
        if cx.law.form().is_none() || self.verdict == Verdict::Unknown {
            let mut there = Anchor {
                x: reached.to_vec(),
                ..anchor.clone()
            };
            there.gradient.fill(0.0);
            self.audit(&there, cx.law)?;
        }
        Ok(())
    }

    fn audit(&mut self, about: &Anchor, law: Law<'_>) -> Result<()> {
        for _ in 0..if law.has_form() { 1 } else { SEGMENTS } {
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

/// [`mode::approach_from`], which names a wrong gradient if the descent runs out of range, where no later check could tell.
pub fn examined_approach(start: &Anchor, cx: &mut Context<'_>) -> Result<Anchor> {
    /// A descent that ends beyond this calls for a look at the gradient.
    const RUNAWAY: f64 = 1e10;
    let outcome = mode::approach_from(start.clone(), cx);
    let has_run_away = match &outcome {
        Ok(end) => end.x.iter().any(|x| x.abs() > RUNAWAY),
        Err(error) => matches!(error.kind(), ErrorKind::NotFinite | ErrorKind::Failed),
    };
    if has_run_away {
        Examination::of_f(start, cx.law)?.require_right_gradient()?;
    }
    outcome
}

/// The mode, to rounding, of a law that passes the checks.
pub fn examined_mode(cx: &mut Context<'_>) -> Result<(Mode, Anchor)> {
    let law = cx.law;
    if !law.has_proxes() {
        let lacking = if law.g.has(Ability::Prox) {
            "a penalty"
        } else {
            "g"
        };
        let cause = format!("the mode needs the `prox` ability, which {lacking} lacks");
        return Err(Error::new(ErrorKind::Unsupported, cause));
    }
    let start = feasible(cx)?;
    let mut examination = Examination::begin(&start, &start, cx)?;
    // The minimisers follow the gradient alone, so a wrong one leads them to a wrong point.
    examination.require_right_gradient()?;
    let mut anchor = start.clone();
    let search = mode::minimise(&mut anchor, cx)?;
    examination.conclude(&start, &anchor.x, cx)?;
    examination.require_right_gradient()?;
    match search {
        Search::Converged { iterations } => {
            let energy = law.evaluate(&anchor.x, &mut anchor.gradient)? + law.penalty(&anchor.x)?;
            let mode = Mode {
                x: anchor.x.clone(),
                energy: law.has_values().then_some(energy),
                iterations,
            };
            Ok((mode, anchor))
        }
        Search::Exhausted { iterations } => {
            let cause = format!(
                "found no minimiser in {iterations} iterations: the energy has none, or is too ill-conditioned"
            );
            Err(Error::new(ErrorKind::Failed, cause))
        }
    }
}
