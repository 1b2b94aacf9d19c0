//! From a problem and options to the kernels and the points that the chains start from.

use super::init;
use super::walker::Walker;
use crate::base::method::Method;
use crate::base::options::Options;
use crate::base::pool::Pool;
use crate::base::threads::cores;
use crate::base::watch::{Meter, Watch};
use crate::checks::rounding;
use crate::law::{Context, Law, Term};
use crate::mode;
use crate::output::{ChainReport, Report};
use crate::problem::Problem;
use crate::updates::independent::composite::{Composite, Constants};
use crate::updates::{Update, refusal};
use crate::warmup::factories::regression;
use crate::warmup::operators::{self, serves};
use crate::warmup::race::{self, Between, Choice};
use crate::warmup::{self, Tuned};
use csample_api::{Error, ErrorKind, Random, Result};

/// A user's starting point may lie far out, so by default a chain discards at least this many steps from it.
const BURN_IN_FROM_INIT: usize = 200;
/// Divergent trajectories are rejected, so a few do no harm. More than this share mark a region that the chain misses.
const MAX_DIVERGENT_SHARE: f64 = 0.005;
const MIN_DIVERGENCES_TO_WARN: f64 = 5.0;
/// Advice becomes a warning where draws are still this many autocorrelation times short of independent,
const SLOW_DRAWS: f64 = 5.0;
/// or where each of them took this many steps to be so.
const VERY_SLOW_STEPS: f64 = 100.0;

/// What all chains share. It depends on the seed, but not on which chains run.
pub struct Plan {
    tuned: Tuned,
    inits: Vec<Vec<f64>>,
    /// A digest of where the pilots ended, which any difference in the tuning changes.
    pub fingerprint: u64,
}

impl Plan {
    pub fn new(
        problem: &Problem<'_>,
        options: &Options,
        seed: u64,
        between: Between,
        go_on: &mut dyn FnMut() -> bool,
    ) -> Result<Self> {
        let law = problem.law();
        let inits = init::points(problem, options.init.as_ref())?;
        let cx = &mut Context {
            law,
            rng: &mut Random::new(seed, 0),
            watch: Watch::new(Meter::START, go_on),
        };
        let priors = problem.priors.as_ref();
        let mut tuned = if serves(options.method, law, &problem.terms, priors.is_some()) {
            let init = inits.first().map(Vec::as_slice);
            operators::tune(options.method, &problem.terms, priors, init, cx)?
        } else {
            tune(problem, options, between, &inits, cx).map_err(|error| match error.kind() {
                ErrorKind::Unsupported => Error::new(
                    error.kind(),
                    format!("{error}; {} would work", usable_methods(problem)),
                ),
                _ => error,
            })?
        };
        let mut digest = xxhash_rust::xxh3::Xxh3::new();
        for choice in &mut tuned.choices {
            choice
                .kernel
                .state(&mut |numbers| digest.update(bytemuck::cast_slice(numbers)));
        }
        Ok(Self {
            tuned,
            inits,
            fingerprint: digest.digest(),
        })
    }

    /// The kernel of the chain with this number, at its start. Chains take the user's points in turn; or else the
    /// modes, and within each the points that its pilot passed.
    pub fn kernel(&self, number: usize, law: Law<'_>) -> Result<Box<dyn Update>> {
        let choices = &self.tuned.choices;
        let turn = number - 1;
        let (choice, start) = if self.inits.is_empty() {
            let choice = &choices[turn % choices.len()];
            (
                choice,
                choice
                    .starts
                    .get(turn / choices.len() % choice.starts.len().max(1)),
            )
        } else {
            let index = turn % self.inits.len();
            (
                &choices[self.tuned.choice_of_init.get(index).copied().unwrap_or(0)],
                self.inits.get(index),
            )
        };
        let mut kernel = choice.kernel.fork();
        if let Some(start) = start.filter(|start| start[..] != *kernel.position()) {
            // σ and λ stay as the pilot left them, unless they are given.
            let mut position = kernel.position().to_vec();
            position[..start.len()].copy_from_slice(start);
            kernel.place(law, &position)?;
        }
        Ok(kernel)
    }

    /// The steps that each chain discards.
    pub fn burn_in(&self, options: &Options) -> usize {
        let after_pilot = self
            .tuned
            .choices
            .iter()
            .map(|choice| choice.mixing.burn_in())
            .max()
            .unwrap_or(0);
        let needs_more = after_pilot > 0 && !self.inits.is_empty();
        options.warmup.unwrap_or(if needs_more {
            after_pilot.max(BURN_IN_FROM_INIT)
        } else {
            after_pilot
        })
    }

    /// How these chains went. Fails if one's statistics show that its draws are wrong.
    pub fn report(
        &self,
        problem: &Problem<'_>,
        options: &Options,
        seed: u64,
        walkers: &[Walker],
    ) -> Result<Report> {
        let mut chains = Vec::new();
        for (chain, walker) in (options.first_chain..).zip(walkers) {
            let mut report = ChainReport {
                chain,
                warmup: self.burn_in(options),
                statistics: Default::default(),
                divergent_draws: walker.divergent.clone(),
            };
            walker
                .kernel
                .report(problem.law(), &mut report)
                .map_err(|error| error.at(format!("chain {chain}")))?;
            chains.push(report);
        }
        let choices = &self.tuned.choices;
        let mut warnings = [&problem.warnings[..], &self.tuned.warnings].concat();
        if choices.iter().any(|choice| !choice.mixing.settled) {
            warnings.push("the pilot run reached its cap before it had settled, so the chains mix slowly; check R-hat".to_owned());
        }
        if options.composite.inner_chain {
            warnings.push("the inner chain has no filter, so its draws are biased".to_owned());
        }
        warnings.extend(divergence_warning(&chains));
        let last = walkers.first().map(|walker| walker.kernel.position());
        warnings.extend(last.and_then(|position| rounding::warning(problem, position)));
        let mut note = choices[0].note.clone();
        if let Some(advice) = &self.tuned.advice {
            let is_very_slow = |choice: &Choice| {
                choice.mixing.time > SLOW_DRAWS || choice.step_time > VERY_SLOW_STEPS
            };
            if choices.iter().any(is_very_slow) {
                warnings.push(advice.clone());
            } else {
                note = Some(note.map_or(advice.clone(), |note| format!("{note}; {advice}")));
            }
        }
        if let Some(region) = problem
            .law()
            .constraints
            .and_then(|constraints| constraints.note())
        {
            note = Some(note.map_or(region.clone(), |note| format!("{note}; {region}")));
        }
        Ok(Report {
            method: choices[0].method,
            note,
            seed,
            thin: options.thin,
            chains,
            warnings,
            is_point: problem
                .law()
                .constraints
                .is_some_and(|constraints| constraints.dimension() == 0),
        })
    }
}

/// The most threads that a run may use.
pub fn threads(problem: &Problem<'_>, options: &Options) -> usize {
    let terms_allow = problem.terms.iter().all(Term::allows_threads);
    if problem.f.allows_threads() && problem.g.allows_threads() && terms_allow {
        options.threads.unwrap_or_else(cores)
    } else {
        1
    }
}

/// Under an unknown σ or λ a method sees f and g at fixed scales, where f may be no quadratic.
fn usable_methods(problem: &Problem<'_>) -> String {
    let law = problem.law();
    match &problem.priors {
        Some(priors) => priors.first_guess().view(law, race::usable_methods),
        None => race::usable_methods(law),
    }
}

fn tune(
    problem: &Problem<'_>,
    options: &Options,
    between: Between,
    inits: &[Vec<f64>],
    cx: &mut Context<'_>,
) -> Result<Tuned> {
    let law = cx.law;
    let method = options.method;
    // A host may change the law, which the regression kernels cannot follow.
    let is_law_fixed = between != Between::Host || problem.priors.is_some();
    // A stateful chain runs within its host's loop, and stays on its thread.
    let pool = match between {
        Between::Host => Pool::default(),
        _ => Pool::new(threads(problem, options), options.chains),
    };
    if let Some(tuned) = regression::tune(method, problem.priors.as_ref(), is_law_fixed, &pool, cx)?
    {
        return Ok(tuned);
    }
    if let Some(priors) = &problem.priors {
        if matches!(
            method,
            Method::Composite | Method::HitAndRun | Method::Rejection
        ) {
            return Err(refusal(method.name(), "needs known sigma and lambda"));
        }
        let modes = regression::weigh_modes(priors, cx)?;
        let mut tuned = priors.tune(method, modes.as_ref().map(|modes| modes.best.clone()), cx)?;
        tuned
            .warnings
            .extend(modes.and_then(|modes| modes.warning()));
        return Ok(tuned);
    }
    if method != Method::Composite {
        return warmup::tune(method, between, inits, cx);
    }
    let (constants, note) = Constants::new(law, &options.composite)?;
    let (_, mode) = mode::find(cx)?;
    let mut kernel = Box::new(Composite::new(law, &options.composite, constants, mode));
    kernel.tune(cx)?;
    Ok(Tuned::new(
        vec![Choice::independent(method, Some(note), kernel)],
        None,
        law,
    ))
}

fn divergence_warning(chains: &[ChainReport]) -> Option<String> {
    let total = |name: &str| {
        chains
            .iter()
            .filter_map(|chain| chain.statistics.get(name))
            .sum::<f64>()
    };
    let count = total("divergences");
    let share = total("divergent_share") / chains.len() as f64;
    (count >= MIN_DIVERGENCES_TO_WARN && share > MAX_DIVERGENT_SHARE).then(|| {
        format!(
            "there were {count} divergences, in {:.1}% of the trajectories: the law has a neck or a cliff that the \
             steps are too long for, and the draws may miss it; write the model in coordinates without one",
            100.0 * share
        )
    })
}

/// What a method will cost, where that is known before it starts.
pub fn forecast(law: Law<'_>, options: &Options) -> Option<String> {
    if options.method != Method::Composite {
        return None;
    }
    Constants::new(law, &options.composite)
        .ok()
        .map(|(_, cost)| cost)
}
