//! The one warm-up, whatever the law.
//!
//! 1. Find a point of positive density, or take the user's.
//! 2. Check f against itself, and that the law is proper and how heavy its tails are.
//! 3. Look for further modes, unless f is known to be convex.
//! 4. In each mode, race the factories' kernels, and check the law again where the winner's pilot ended.

use super::choice::Choice;
use super::factories::ranks::{RANKS, usable_methods};
use super::factories::regression;
use super::factory::Request;
use super::site::Site;
use super::{arrival, basins, race};
use crate::checks::{Examination, convexity, rounding};
use crate::law::{Context, Law, preview};
use crate::mode::{Anchor, feasible};
use csample_api::{Ability, Error, ErrorKind, Result};

/// A kernel with a longer autocorrelation time than this, in steps, is slow enough to deserve advice.
const SLOW: f64 = 10.0;

pub struct Tuned {
    /// A kernel for each mode.
    pub choices: Vec<Choice>,
    /// For each of the user's starting points, the kernel of its mode. Empty if there is only one.
    choice_of_init: Vec<usize>,
    pub warnings: Vec<String>,
    /// How f's gradient disagrees with its value, if it does.
    pub gradient_fault: Option<String>,
    /// The ability that would speed up a slow run.
    pub advice: Option<String>,
}

impl Tuned {
    /// The place of the kernel for one of the user's starting points.
    pub fn choice_of(&self, init: usize) -> usize {
        self.choice_of_init.get(init).copied().unwrap_or(0)
    }
}

fn is_slow(choice: &Choice) -> bool {
    choice.step_time > SLOW || !choice.mixing.settled
}

/// What f and g lack of the abilities that open the faster methods.
fn advice(law: Law<'_>, seems_quadratic: bool) -> Option<String> {
    if law.has_operators() {
        return None;
    }
    let has = |ability| law.g.has(ability);
    let mut wanted = Vec::new();
    if !(law.is_level() || has(Ability::Value) && (has(Ability::Subgradient) || has(Ability::Prox)))
    {
        wanted.push(match has(Ability::Value) {
            true => "g's `subgradient` or `prox` would open `hamiltonian`",
            false => {
                "g's `value` and `subgradient`, or `bounds` and `flat`, would open `hamiltonian`"
            }
        });
    }
    if seems_quadratic && !law.has_form() {
        wanted.push(
            "f looks quadratic, and its `quadratic` ability would open `gibbs` and exact motion",
        );
    }
    if has(Ability::Indicator) && !has(Ability::Prox) && !has(Ability::FirstHit) {
        wanted.push("the set's `project` or `first_hit` would save a search at each bounce");
    }
    if law.g.has_oracle() && law.g.blocks().is_none() && law.dim() > 1 && !wanted.is_empty() {
        wanted.push("g's `blocks` would give each coordinate a step of its own");
    }
    (!wanted.is_empty()).then(|| {
        format!(
            "the chains are slow for want of an ability: {}",
            wanted.join("; ")
        )
    })
}

/// `inits` are points of positive density, which may leave out the scales.
pub fn tune(request: Request<'_>, inits: &[Vec<f64>], cx: &mut Context<'_>) -> Result<Tuned> {
    let law = cx.law;
    let inits: Vec<&[f64]> = inits.iter().map(|init| &init[..law.dim()]).collect();

    let given = inits
        .first()
        .map(|init| Anchor::at(law, init))
        .transpose()?
        .flatten();
    let start = match given {
        // Such an f has one mode, which the usual start reaches at least as surely as a far one.
        Some(given) if law.has_form() && !law.is_guarded() => feasible(cx).unwrap_or(given),
        Some(given) => given,
        None => feasible(cx)?,
    };

    let mut site = Site::new(start.clone(), law);
    // Any other f need give numbers only near the law's mass.
    if !law.has_form() || law.is_guarded() {
        site.approach_mode(cx)?;
    }
    let mut examination = Examination::begin(&start, &site.anchor, cx)?;
    let mut warnings = Vec::from_iter(
        law.priors
            .map(|priors| priors.check_tails(cx))
            .transpose()?
            .flatten(),
    );

    let mut sites = vec![site];
    let mut choice_of_init = Vec::new();
    let odd_row = convexity::row_that_is_not_convex(law, &start.x)?;
    // A descent along a wrong gradient would end anywhere.
    if (odd_row.is_some() || !basins::is_log_concave(law)) && examination.gradient_fault.is_none() {
        let mut first = sites.remove(0);
        first.approach_mode(cx)?;
        let anchors;
        (anchors, choice_of_init) =
            first.given_scales(cx, |cx| basins::search(&first.anchor, &inits, cx))?;
        sites.extend(anchors.into_iter().map(|anchor| first.with_anchor(anchor)));
    }

    let mut choices = Vec::new();
    for site in &mut sites {
        let mut winner =
            race::choose(request, RANKS, site, cx).map_err(|error| match error.kind() {
                ErrorKind::Unsupported => Error::new(
                    error.kind(),
                    format!("{error}; {} would work", usable_methods(request, law)),
                ),
                _ => examination.explain(error),
            })?;
        examination.conclude(
            &site.anchor,
            &winner.choice.kernel.position()[..law.dim()],
            cx,
        )?;
        // A pilot that rounding has held up is no slow mixer, and a run would only take longer to show that.
        let kernel = &winner.choice.kernel;
        let is_frozen = winner
            .choice
            .starts
            .windows(2)
            .any(|pair| pair[0] == pair[1]);
        if (is_frozen || is_slow(&winner.choice))
            && let Some(cause) = rounding::warning(law, kernel.position(), kernel.exposure())?
        {
            return Err(Error::new(ErrorKind::Invalid, cause));
        }
        warnings.extend(winner.warning.filter(|warning| !warnings.contains(warning)));
        if let Some(row) = odd_row
            .filter(|_| regression::METHODS.contains(&winner.choice.method) && choices.is_empty())
        {
            warnings.push(format!(
                "the loss of row {} is not convex, so the law may have modes that `{}` does not find; use the method `hamiltonian`",
                row + 1,
                winner.choice.method
            ));
        }
        if law.priors.is_some_and(|priors| !priors.is_convex()) {
            arrival::start_apart(&mut winner.choice, &site.anchor, cx)?;
            let remark = "the prior is not convex, so the chains start apart".to_owned();
            winner.choice.note = Some(
                winner
                    .choice
                    .note
                    .map_or(remark.clone(), |note| format!("{note}; {remark}")),
            );
        }
        choices.push(winner.choice);
    }

    let anchors: Vec<Anchor> = sites.into_iter().map(|site| site.anchor).collect();
    warnings.extend(isolated_modes(&anchors, &choices));
    let fault = examination.gradient_fault.as_ref();
    warnings.splice(
        ..0,
        fault.map(|fault| format!("{fault}; mend it, since chains that follow it mix badly")),
    );

    Ok(Tuned {
        advice: choices
            .iter()
            .any(is_slow)
            .then(|| advice(law, examination.seems_quadratic))
            .flatten(),
        choices,
        choice_of_init,
        warnings,
        gradient_fault: examination.gradient_fault,
    })
}

/// A warning if there is a mode that no pilot entered or left.
fn isolated_modes(anchors: &[Anchor], choices: &[Choice]) -> Option<String> {
    let nearest = |x: &[f64]| {
        let distance = |mode: &Anchor| {
            (0..mode.x.len())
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
        .rposition(|&is_isolated| is_isolated)
        .filter(|_| anchors.len() > 1)?;
    Some(format!(
        "the law has several modes, such as x = {} and x = {}, and the pilots did not cross between them: \
         the draws do not weigh them rightly; sample each mode within bounds of its own",
        preview(&anchors[usize::from(isolated == 0)].x),
        preview(&anchors[isolated].x)
    ))
}
