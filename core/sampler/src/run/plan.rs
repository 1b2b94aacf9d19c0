//! From a problem and options to the kernels and the points that the chains start from.

use super::init;
use super::landmarks::Landmarks;
use super::walker::Walker;
use crate::base::method::Method;
use crate::base::options::Options;
use crate::base::threads::cores;
use crate::base::watch::{Meter, Watch};
use crate::checks::rounding::{self, Exposure};
use crate::law::{Context, Guard, Law, Term};
use crate::output::{ChainReport, Report};
use crate::problem::Problem;
use crate::updates::Update;
use crate::updates::independent::composite::Constants;
use crate::warmup::arrival::{after_change, start_from};
use crate::warmup::choice::Choice;
use crate::warmup::factory::{Host, Request};
use crate::warmup::{Tuned, tune};
use csample_api::{Error, ErrorKind, Random, Result};
use csample_numeric::pool::Pool;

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
    /// The steps in which a chain comes from any of them to the law's bulk.
    arrival: usize,
    /// A digest of where the pilots ended, which any difference in the tuning changes.
    pub fingerprint: u64,
    /// For a chain that has a host.
    pub landmarks: Option<Landmarks>,
}

impl Plan {
    pub fn new(
        problem: &Problem<'_>,
        options: &Options,
        seed: u64,
        host: Host,
        go_on: &mut dyn FnMut() -> bool,
    ) -> Result<Self> {
        let law = problem.law().with_guard(Guard::WarmUp);
        let mut inits = init::points(problem, options.init.as_ref())?;
        let cx = &mut Context {
            law,
            rng: &mut Random::new(seed, 0),
            watch: Watch::new(Meter::START, go_on),
        };
        // A stateful chain runs within its host's loop, and stays on its thread.
        let pool = &match host {
            Host::Absent => Pool::new(threads(problem, options), options.chains),
            _ => Pool::default(),
        };
        let request = Request {
            method: options.method,
            composite: &options.composite,
            host,
            scale_draws: None,
            pool,
        };
        let mut tuned = tune(request, &inits, cx)?;
        let mut arrival = 0;
        // Without a warm-up the user wants the chain to leave from just that point.
        if options.warmup != Some(0) {
            for (index, init) in inits.iter_mut().enumerate() {
                let steps;
                (*init, steps) = start_from(init, &tuned.choices[tuned.choice_of(index)], cx)?;
                arrival = arrival.max(steps);
            }
        }
        let mut digest = xxhash_rust::xxh3::Xxh3::new();
        for choice in &mut tuned.choices {
            choice
                .kernel
                .state(&mut |numbers| digest.update(bytemuck::cast_slice(numbers)));
        }
        let landmarks = match host {
            Host::Absent => None,
            _ => Landmarks::new(&tuned.choices[0].starts, law)?,
        };
        Ok(Self {
            landmarks,
            tuned,
            inits,
            arrival,
            fingerprint: digest.digest(),
        })
    }

    /// See [`after_change`].
    pub fn rescue(&self, position: &[f64], cx: &mut Context<'_>) -> Result<Option<Vec<f64>>> {
        cx.with_law(cx.law.with_guard(Guard::WarmUp), |cx| {
            after_change(position, &self.tuned.choices[0], cx)
        })
    }

    /// The kernel of the chain with this number, at its start. Chains take the user's points in turn; or else the
    /// modes, and within each the points that its pilot passed.
    pub fn kernel(&self, number: usize, law: Law<'_>) -> Result<Box<dyn Update>> {
        let choices = &self.tuned.choices;
        let choice = &choices[self.choice_of_chain(number)];
        let turn = number - 1;
        let start = match self.inits.len() {
            0 => choice
                .starts
                .get(turn / choices.len() % choice.starts.len().max(1)),
            inits => self.inits.get(turn % inits),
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

    /// The place of a chain's kernel among those of the modes.
    pub fn choice_of_chain(&self, number: usize) -> usize {
        match self.inits.len() {
            0 => (number - 1) % self.tuned.choices.len(),
            inits => self.tuned.choice_of((number - 1) % inits),
        }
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
        options.warmup.unwrap_or(self.arrival + after_pilot)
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
            if let Err(error) = walker.kernel.report(problem.law(), &mut report) {
                // Rounding is then the true cause.
                let cause = rounding::warning(
                    problem.law(),
                    walker.kernel.position(),
                    walker.kernel.exposure(),
                )?;
                let error = match (cause, &self.tuned.gradient_fault) {
                    (Some(cause), _) => Error::new(ErrorKind::Invalid, cause),
                    (None, Some(fault)) => Error::new(error.kind(), format!("{error}; {fault}")),
                    (None, None) => error,
                };
                return Err(error.at(format!("chain {chain}")));
            }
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
        warnings.extend(not_finite_warning(&chains));
        if let Some(first) = walkers.first() {
            let drift = walkers
                .iter()
                .map(|walker| walker.kernel.exposure().drift)
                .fold(0.0, f64::max);
            let exposure = Exposure {
                drift,
                ..first.kernel.exposure()
            };
            warnings.extend(rounding::warning(
                problem.law(),
                first.kernel.position(),
                exposure,
            )?);
        }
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
            updates: choices[0].kernel.describe(),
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

fn not_finite_warning(chains: &[ChainReport]) -> Option<String> {
    let count: f64 = chains
        .iter()
        .filter_map(|chain| chain.statistics.get("not_finite"))
        .sum();
    (count >= MIN_DIVERGENCES_TO_WARN).then(|| {
        format!(
            "f gave NaN at {count} proposals beside the law's mass, and the draws take the density to be zero there; \
             if that is meant, declare bounds or return infinity"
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
