//! Warm-up for a law of known σ and λ: a tuned kernel in each of its modes, and what was learnt on the way.

use super::basins;
use super::pilot::Pilot;
use super::race::{self, Between, Choice};
use crate::base::method::Method;
use crate::checks::Examination;
use crate::law::{Context, Law, preview};
use crate::mode::{self, Anchor};
use crate::updates::independent::rejection::Rejection;
use crate::updates::walks::hit_and_run::HitAndRun;
use csample_api::{Ability, Result};

/// A kernel with a longer autocorrelation time than this, in steps, is slow enough to deserve advice.
const SLOW: f64 = 10.0;

pub struct Tuned {
    /// A kernel for each mode.
    pub choices: Vec<Choice>,
    /// For each of the user's starting points, the kernel of its mode. Empty if there is only one.
    pub choice_of_init: Vec<usize>,
    pub warnings: Vec<String>,
    /// The ability that would speed up a slow run.
    pub advice: Option<String>,
}

impl Tuned {
    pub fn new(choices: Vec<Choice>, examination: Option<&Examination>, law: Law<'_>) -> Self {
        let fault = examination.and_then(|examination| examination.gradient_fault.as_ref());
        let warning =
            fault.map(|fault| format!("{fault}; mend it, since chains that follow it mix badly"));
        let is_slow = choices
            .iter()
            .any(|choice| choice.step_time > SLOW || !choice.mixing.settled);
        let seems_quadratic = examination.is_some_and(|examination| examination.seems_quadratic);
        Self {
            choices,
            choice_of_init: Vec::new(),
            warnings: warning.into_iter().collect(),
            advice: is_slow.then(|| advice(law, seems_quadratic)).flatten(),
        }
    }
}

/// What f and g lack of the abilities that open the faster methods.
fn advice(law: Law<'_>, seems_quadratic: bool) -> Option<String> {
    let has = |ability| law.g.has(ability);
    let mut wanted = Vec::new();
    if !(has(Ability::Flat)
        || has(Ability::Value) && (has(Ability::Subgradient) || has(Ability::Prox)))
    {
        wanted.push(match has(Ability::Value) {
            true => "g's `subgradient` or `prox` would open `hamiltonian`",
            false => {
                "g's `value` and `subgradient`, or `bounds` and `flat`, would open `hamiltonian`"
            }
        });
    }
    let is_declared = law.f.quadratic().is_some();
    if seems_quadratic && !is_declared {
        wanted.push(
            "f looks quadratic, and its `quadratic` ability would open `gibbs` and exact motion",
        );
    }
    if law.g.blocks().is_none() && law.dim() > 1 && !wanted.is_empty() {
        wanted.push("g's `blocks` would give each coordinate a step of its own");
    }
    (!wanted.is_empty()).then(|| {
        format!(
            "the chains are slow for want of an ability: {}",
            wanted.join("; ")
        )
    })
}

/// `inits` are points of positive density.
pub fn tune(
    method: Method,
    between: Between,
    inits: &[Vec<f64>],
    cx: &mut Context<'_>,
) -> Result<Tuned> {
    let law = cx.law;
    let first = match inits
        .first()
        .map(|x| Anchor::at(law, x))
        .transpose()?
        .flatten()
    {
        Some(given) => mode::approach_from(given, cx)?,
        None => mode::approach(cx)?,
    };
    let mut examination = Examination::begin(&first, cx)?;
    let mut anchors = vec![first];
    let mut choice_of_init = Vec::new();
    // A descent along a wrong gradient would end anywhere.
    if !basins::is_log_concave(law) && examination.gradient_fault.is_none() {
        anchors = basins::search(&anchors[0], cx)?;
        for init in inits {
            choice_of_init.push(basin_of_init(init, &mut anchors, cx)?);
        }
    }
    let mut choices = Vec::new();
    for anchor in &anchors {
        let choice =
            choose(method, anchor, between, cx).map_err(|error| examination.explain(error))?;
        examination.conclude(choice.kernel.position(), cx)?;
        choices.push(choice);
    }
    let warning = isolated_modes(&anchors, &choices);
    let mut tuned = Tuned {
        choice_of_init,
        ..Tuned::new(choices, Some(&examination), law)
    };
    tuned.warnings.extend(warning);
    Ok(tuned)
}

fn choose(
    method: Method,
    anchor: &Anchor,
    between: Between,
    cx: &mut Context<'_>,
) -> Result<Choice> {
    match method {
        Method::Rejection => {
            let mut kernel = Box::new(Rejection::new(cx.law, &anchor.x)?);
            kernel.tune(cx)?;
            Ok(Choice::independent(method, None, kernel))
        }
        Method::HitAndRun => {
            let kernel = HitAndRun::new(cx.law, &anchor.scatter(cx)?)?;
            Ok(Choice::from_pilot(
                method,
                None,
                Pilot::new(Box::new(kernel)).finish(cx)?,
            ))
        }
        _ => race::choose(method, anchor, between, cx),
    }
}

/// The mode below a user's starting point, which is added if it is new.
fn basin_of_init(init: &[f64], anchors: &mut Vec<Anchor>, cx: &mut Context<'_>) -> Result<usize> {
    let Some(given) = Anchor::at(cx.law, init)? else {
        return Ok(0);
    };
    let below = mode::approach_from(given, cx)?;
    let known = basins::basin_of(&below.x, anchors, cx)?;
    Ok(known.unwrap_or_else(|| {
        anchors.push(below);
        anchors.len() - 1
    }))
}

/// A warning if there is a mode that no pilot entered or left.
fn isolated_modes(anchors: &[Anchor], choices: &[Choice]) -> Option<String> {
    let nearest = |x: &[f64]| {
        let distance = |mode: &Anchor| {
            (0..x.len())
                .map(|i| (x[i] - mode.x[i]).powi(2) / anchors[0].variances[i])
                .sum::<f64>()
        };
        (0..anchors.len()).min_by(|&a, &b| distance(&anchors[a]).total_cmp(&distance(&anchors[b])))
    };
    let mut is_isolated = vec![true; anchors.len()];
    for (home, choice) in choices.iter().enumerate() {
        for visited in choice
            .starts
            .iter()
            .filter_map(|x| nearest(x))
            .filter(|&visited| visited != home)
        {
            is_isolated[home] = false;
            is_isolated[visited] = false;
        }
    }
    let isolated = is_isolated
        .iter()
        .rposition(|&own| own)
        .filter(|_| anchors.len() > 1)?;
    Some(format!(
        "the law has several modes, such as x = {} and x = {}, and the pilots did not cross between them: \
         the draws do not weigh them rightly; sample each mode within bounds of its own",
        preview(&anchors[usize::from(isolated == 0)].x),
        preview(&anchors[isolated].x)
    ))
}
