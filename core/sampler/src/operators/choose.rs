//! Which laws these kernels take, and the race of their pilots. The one that looks cheapest always runs next.

use super::joint::{self, Joint};
use super::kernel::{Alternation, law_at};
use super::law::{Law, Move};
use super::leapfrog::{self, Leapfrog};
use super::mixtures::Stack;
use super::sweep::{self, Sweep};
use super::{minimise, proper};
use crate::base::options::Method;
use crate::hyper::{Priors, Scales};
use crate::kernels::refusal;
use crate::mode::{self, Examination};
use crate::target::{Context, Target, Term};
use crate::warmup::race::Choice;
use crate::warmup::{Pilot, Tuned};
use csample_api::{Error, ErrorKind, Result};
use std::sync::Arc;

const METHODS: [Method; 3] = [Method::Gibbs, Method::ScaleMixture, Method::Leapfrog];
/// Before its pilot, a method is taken to need this many steps for an effective draw; or `leapfrog` this many products.
const SWEEPS_FOR_A_DRAW: f64 = 5.0;
const JOINT_DRAWS_FOR_A_DRAW: f64 = 5.0;
const LEAPS_FOR_A_DRAW: f64 = 200.0;
/// Steps are repeated between draws within this much work, and at least this many may be.
const MOST_WORK_IN_A_DRAW: f64 = 3e7;
const REPEATS_ALWAYS_ALLOWED: f64 = 8.0;

/// Whether the law needs these kernels, or `method` asks for them.
pub fn serves(method: Method, target: Target<'_>, terms: &[Term], has_priors: bool) -> bool {
    let is_implicit = target.f.implicit_quadratic().is_some();
    if !terms.is_empty() || method == Method::Leapfrog || (is_implicit && has_priors) {
        return true;
    }
    let law = Law::new(target, terms);
    let can_run =
        || sweep::check("", law, sweep::asks_oracle(law)).is_ok() || leapfrog::check(law).is_ok();
    is_implicit
        && target.constraints.is_none()
        && (METHODS.contains(&method) || method == Method::Auto && can_run())
}

struct Trial {
    method: Method,
    stack: Arc<Stack>,
    includes_g: bool,
    /// The work of an effective draw, until there is a pilot.
    forecast: f64,
    joint: Option<Joint>,
    pilot: Option<Pilot>,
}

impl Trial {
    /// Fails with the reason if the method cannot run. `stacks` holds those built so far, without g and with it.
    fn new(method: Method, law: Law<'_>, stacks: &mut [Option<Arc<Stack>>; 2]) -> Result<Self> {
        let asks_oracle = method == Method::Gibbs && sweep::asks_oracle(law);
        let (form, includes_g) = match method {
            Method::Leapfrog => (None, leapfrog::check(law)?),
            _ => (
                Some(sweep::check(method.name(), law, asks_oracle)?),
                !law.is_flat() && !asks_oracle,
            ),
        };
        let stack = match &mut stacks[usize::from(includes_g)] {
            Some(stack) => stack.clone(),
            absent => absent
                .insert(Arc::new(Stack::new(law, includes_g)?))
                .clone(),
        };
        let forecast = match form {
            None => LEAPS_FOR_A_DRAW * leapfrog::step_work(law, &stack),
            Some(form) if method == Method::Gibbs => {
                SWEEPS_FOR_A_DRAW * (sweep::forecast(form) + stack.work())
            }
            Some(form) => {
                JOINT_DRAWS_FOR_A_DRAW * joint::forecast(form, &stack).unwrap_or(f64::INFINITY)
            }
        };
        Ok(Self {
            method,
            stack,
            includes_g,
            forecast,
            joint: None,
            pilot: None,
        })
    }

    fn cost(&self) -> f64 {
        self.pilot.as_ref().map_or(self.forecast, Pilot::cost)
    }

    /// The move; or `None` if a closer look has changed the forecast.
    fn build(&mut self, law: Law<'_>, cx: &mut Context<'_>) -> Result<Option<Box<dyn Move>>> {
        let stack = self.stack.clone();
        if self.method == Method::Leapfrog {
            return Ok(Some(Box::new(Leapfrog::new(law, stack, self.includes_g))));
        }
        let asks_oracle = !law.is_flat() && !self.includes_g;
        let form = sweep::check(self.method.name(), law, asks_oracle)?;
        if self.method == Method::ScaleMixture && self.joint.is_none() {
            let joint = self.joint.insert(Joint::new(form, &stack, cx)?);
            self.forecast = JOINT_DRAWS_FOR_A_DRAW * (joint.work() + stack.work());
            return Ok(None);
        }
        Ok(Some(Box::new(Sweep::new(
            form,
            stack,
            asks_oracle,
            self.joint.take(),
            cx,
        )?)))
    }
}

/// Where the next pilot will start: the end of the latest window.
struct Start {
    x: Vec<f64>,
    scales: Option<Scales>,
}

fn advance(
    trial: &mut Trial,
    start: &mut Start,
    terms: &Arc<[Term]>,
    cx: &mut Context<'_>,
) -> Result<()> {
    if let Some(pilot) = &mut trial.pilot {
        pilot.advance(cx)?;
        let (x, unknowns) = pilot.kernel.position().split_at(start.x.len());
        start.x.copy_from_slice(x);
        start
            .scales
            .iter_mut()
            .for_each(|scales| scales.read(unknowns));
        return Ok(());
    }
    let law = Law::new(cx.target, terms);
    if let Some(mover) = trial.build(law, cx)? {
        let kernel = Alternation::new(
            mover,
            terms.clone(),
            start.scales.clone(),
            &start.x,
            law.is_flat(),
        );
        trial
            .pilot
            .insert(Pilot::unrivalled(Box::new(kernel)))
            .advance(cx)?;
    }
    Ok(())
}

fn race(
    asked: Method,
    terms: &Arc<[Term]>,
    mut start: Start,
    cx: &mut Context<'_>,
) -> Result<(Method, Pilot)> {
    let law = Law::new(cx.target, terms);
    let mut stacks = [None, None];
    let mut trials = Vec::new();
    let mut reason = refusal(
        asked.name(),
        "cannot take a large operator with priors, or penalties on Dx",
    );
    for method in METHODS
        .into_iter()
        .filter(|&method| asked == Method::Auto || asked == method)
    {
        match Trial::new(method, law, &mut stacks) {
            Ok(trial) => trials.push(trial),
            Err(error) if error.kind() == ErrorKind::Unsupported => reason = error,
            Err(error) => return Err(error),
        }
    }
    while let Some(next) =
        (0..trials.len()).min_by(|&a, &b| trials[a].cost().total_cmp(&trials[b].cost()))
    {
        let trial = &mut trials[next];
        if let Some(pilot) = trial.pilot.take_if(|pilot| pilot.is_finished()) {
            return Ok((trial.method, pilot));
        }
        match advance(trial, &mut start, terms, cx) {
            Err(error) if error.kind() == ErrorKind::Unsupported => {
                trials.remove(next);
                reason = error;
            }
            outcome => outcome?,
        }
    }
    let advice = if asked == Method::Auto {
        ""
    } else {
        "; try `auto`"
    };
    Err(Error::new(
        ErrorKind::Unsupported,
        format!("{reason}{advice}"),
    ))
}

/// `init` is a point of positive density, if the user gave one.
pub fn tune(
    asked: Method,
    terms: &Arc<[Term]>,
    priors: Option<&Priors>,
    init: Option<&[f64]>,
    cx: &mut Context<'_>,
) -> Result<Tuned> {
    let target = cx.target;
    if target.constraints.is_some() {
        return Err(refusal(asked.name(), "takes no constraints; try `auto`"));
    }
    if priors.is_some() && terms.is_empty() && target.f.implicit_quadratic().is_none() {
        return Err(refusal(
            asked.name(),
            "needs known sigma and lambda here; try `auto`",
        ));
    }
    let given = init.map(|x| mode::Anchor::at(target, &x[..target.dim()]));
    let anchor = match given.transpose()?.flatten() {
        Some(anchor) => anchor,
        None => mode::feasible(cx)?,
    };
    let examination = Examination::of_f(&anchor, target)?;
    proper::check(Law::new(target, terms), &anchor, cx)?;
    let scales = priors.map(Priors::first_guess);
    let mut x = anchor.x.clone();
    if examination.gradient_fault.is_none() {
        x = minimise::approach(law_at(target, terms, scales.as_ref()), &anchor, cx)?;
    }
    let start = Start { x, scales };
    let (method, mut pilot) =
        race(asked, terms, start, cx).map_err(|error| examination.explain(error))?;
    pilot.kernel.freeze();
    let affordable = (MOST_WORK_IN_A_DRAW / pilot.step_work).max(REPEATS_ALWAYS_ALLOWED);
    let note =
        (asked == Method::Auto).then(|| "the cheapest effective draws in a short pilot".to_owned());
    let choice = Choice::from_pilot(method, note, pilot).repeated_up_to(asked, affordable);
    let mut tuned = Tuned::new(vec![choice], Some(&examination), target);
    // That advice is about the general kernels.
    tuned.advice = None;
    Ok(tuned)
}
