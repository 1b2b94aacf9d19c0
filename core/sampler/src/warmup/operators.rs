//! Which laws these kernels take, and the race of their pilots. The one that looks cheapest always runs next.

use super::driver::Tuned;
use super::factories::products::Trial;
use super::pilot::Pilot;
use super::race::Choice;
use crate::base::method::Method;
use crate::checks::Examination;
use crate::law::{Context, Law, Priors, Scales, Term};
use crate::mode::{self, multipliers};
use crate::updates::coordinate::sweep;
use crate::updates::hamiltonian::{harmonic, leapfrog};
use crate::updates::moves::Weighted;
use crate::updates::refusal;
use crate::updates::scales::alternation::{Alternation, law_at};
use csample_api::{Error, ErrorKind, Result};
use std::sync::Arc;

const METHODS: [Method; 4] = [
    Method::Gibbs,
    Method::ScaleMixture,
    Method::Hamiltonian,
    Method::Leapfrog,
];
/// Steps are repeated between draws within this much work, and at least this many may be.
const MAX_WORK_IN_A_DRAW: f64 = 3e7;
const REPEATS_ALWAYS_ALLOWED: f64 = 8.0;

/// Whether the law needs these kernels, or `method` asks for them.
pub fn serves(method: Method, law: Law<'_>, terms: &[Term], has_priors: bool) -> bool {
    let is_implicit = law.f.implicit_quadratic().is_some();
    if !terms.is_empty() || method == Method::Leapfrog || (is_implicit && has_priors) {
        return true;
    }
    let weighted = Weighted::new(law, terms);
    let can_run = || {
        sweep::check("", weighted, sweep::asks_oracle(weighted)).is_ok()
            || leapfrog::check(weighted).is_ok()
    };
    let is_served = match method {
        Method::Auto => can_run(),
        // The general kernel of that name takes any other f.
        Method::Hamiltonian => harmonic::check(weighted).is_ok(),
        _ => METHODS.contains(&method),
    };
    is_implicit && law.constraints.is_none() && is_served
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
    let weighted = Weighted::new(cx.law, terms);
    if let Some(mover) = trial.build(weighted, &start.x, cx)? {
        let kernel = Alternation::new(
            mover,
            terms.clone(),
            start.scales.clone(),
            &start.x,
            weighted.is_flat(),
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
    let weighted = Weighted::new(cx.law, terms);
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
        match Trial::new(method, weighted, &mut stacks) {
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
    let law = cx.law;
    if law.constraints.is_some() {
        return Err(refusal(asked.name(), "takes no constraints; try `auto`"));
    }
    if priors.is_some() && terms.is_empty() && law.f.implicit_quadratic().is_none() {
        return Err(refusal(
            asked.name(),
            "needs known sigma and lambda here; try `auto`",
        ));
    }
    let given = init.map(|x| mode::Anchor::at(law, &x[..law.dim()]));
    let anchor = match given.transpose()?.flatten() {
        Some(anchor) => anchor,
        None => mode::feasible(cx)?,
    };
    let examination = Examination::of_f(&anchor, law)?;
    crate::checks::improper::products::check(Weighted::new(law, terms), &anchor, cx)?;
    let scales = priors.map(Priors::first_guess);
    let mut x = anchor.x.clone();
    if examination.gradient_fault.is_none() {
        x = multipliers::approach(law_at(law, terms, scales.as_ref()), &anchor, cx)?;
    }
    let start = Start { x, scales };
    let (method, mut pilot) =
        race(asked, terms, start, cx).map_err(|error| examination.explain(error))?;
    pilot.kernel.freeze();
    let affordable = (MAX_WORK_IN_A_DRAW / pilot.step_work).max(REPEATS_ALWAYS_ALLOWED);
    let note =
        (asked == Method::Auto).then(|| "the cheapest effective draws in a short pilot".to_owned());
    let choice = Choice::from_pilot(method, note, pilot).repeated_up_to(asked, affordable);
    let mut tuned = Tuned::new(vec![choice], Some(&examination), law);
    // That advice is about the general kernels.
    tuned.advice = None;
    Ok(tuned)
}
