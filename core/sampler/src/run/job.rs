//! A run: a plan and its chains, which can pause, be saved, and go on.

use super::plan::{self, Plan};
use super::schedule::{Schedule, Wish};
use super::walker::{Walker, WalkerState};
use crate::base::monitor::{Monitor, Progress};
use crate::base::options::Options;
use crate::base::watch::cancelled;
use crate::output::{Report, Sink, Summary, Thresholds};
use crate::problem::Problem;
use crate::warmup::factory::Host;
use csample_api::{Error, Result};
use std::time::{Duration, Instant};

/// A cancelled run waits this long for its steps to end, so that they count.
const GRACE: Duration = Duration::from_millis(250);

/// By default a target ESS stops at this many numbers in all, which is 2 GB, or this many draws in a chain.
const MAX_VALUES: usize = 250_000_000;
const MAX_DRAWS: usize = 1_000_000;
/// It aims this much too high, so that one more round is mostly enough.
const ESS_MARGIN: f64 = 1.1;
/// A round lengthens the run by a factor between these. Each costs a summary, and a short run's ESS is a poor guide.
const MIN_GROWTH: f64 = 1.15;
const MIN_GROWTH_IF_UNMIXED: f64 = 1.5;
const MAX_GROWTH: f64 = 10.0;

/// A run in progress.
pub struct Run<'a> {
    problem: &'a Problem<'a>,
    options: &'a Options,
    seed: u64,
    plan: Plan,
    walkers: Vec<Walker>,
    /// The draws wanted from each chain. A target ESS raises it.
    goal: usize,
    /// Whether a chain was stopped within a step, with no earlier state kept.
    is_torn: bool,
    warnings: Vec<String>,
}

/// Every chain's state, without its draws.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct RunState(Vec<WalkerState>);

impl RunState {
    /// The draws that each chain had made.
    pub fn lengths(&self) -> Vec<usize> {
        self.0.iter().map(|walker| walker.done).collect()
    }

    /// Each chain's divergent draws, which serialisation leaves out.
    pub fn divergent_draws(&self) -> Vec<&[usize]> {
        self.0.iter().map(|walker| &walker.divergent[..]).collect()
    }

    /// Puts them back.
    pub fn set_divergent_draws(&mut self, draws: Vec<Vec<usize>>) {
        for (walker, draws) in self.0.iter_mut().zip(draws) {
            walker.divergent = draws;
        }
    }
}

impl<'a> Run<'a> {
    /// Chooses and tunes the kernel.
    pub fn new(
        problem: &'a Problem<'a>,
        options: &'a Options,
        monitor: &mut dyn Monitor,
    ) -> Result<Self> {
        options.check()?;
        let seed = options.seed_or_fresh()?;
        let total = (options.chains as u64).saturating_mul(options.draws as u64);
        if let Some(cost) = plan::forecast(problem.law(), options) {
            monitor.forecast(&cost);
        }
        let go_on = &mut || monitor.progress(Progress { done: 0, total });
        let plan = Plan::new(problem, options, seed, Host::Absent, go_on)?;
        let wait = plan.burn_in(options).saturating_add(options.thin - 1);
        let mut walkers = Vec::new();
        for number in options.first_chain..options.first_chain + options.chains {
            walkers.push(Walker::new(
                plan.kernel(number, problem.law())?,
                plan.choice_of_chain(number),
                seed,
                number,
                wait,
            ));
        }
        Ok(Self {
            problem,
            options,
            seed,
            plan,
            walkers,
            goal: options.draws,
            is_torn: false,
            warnings: Vec::new(),
        })
    }

    /// Samples until the run is complete, and returns `true`, or until `pause` has passed, and returns `false`.
    pub fn advance(
        &mut self,
        sink: &dyn Sink,
        monitor: &mut dyn Monitor,
        pause: Option<Duration>,
    ) -> Result<bool> {
        let start = Instant::now();
        let mut cancelled_at: Option<Instant> = None;
        let threads = plan::threads(self.problem, self.options);
        loop {
            let total = (self.options.chains as u64).saturating_mul(self.goal as u64);
            let mut ask = |done| match cancelled_at {
                Some(time) if time.elapsed() > GRACE => Wish::Abort,
                Some(_) => Wish::Pause,
                None if !monitor.progress(Progress { done, total }) => {
                    cancelled_at = Some(Instant::now());
                    Wish::Pause
                }
                None if pause.is_some_and(|pause| start.elapsed() >= pause) => Wish::Pause,
                None => Wish::GoOn,
            };
            let mut schedule = Schedule::new(
                self.problem,
                sink,
                self.options.thin,
                self.goal,
                &mut self.walkers,
            );
            schedule.is_saved = pause.is_some();
            let outcome = schedule.run(threads, &mut ask);
            self.is_torn |= outcome.is_err() && pause.is_none();
            outcome?;
            let is_complete = self.walkers.iter().all(|walker| walker.done >= self.goal);
            if cancelled_at.is_some()
                || (is_complete && !monitor.progress(Progress { done: total, total }))
            {
                return Err(cancelled());
            }
            if !is_complete || !self.raise_goal(sink, threads)? {
                return Ok(is_complete);
            }
        }
    }

    /// Asks for more draws if a target ESS is not met and the cap allows them.
    fn raise_goal(&mut self, sink: &dyn Sink, threads: usize) -> Result<bool> {
        let Some(wanted) = self.options.target_ess else {
            return Ok(false);
        };
        let chains = self.options.chains;
        let summary = Summary::of_sink(
            sink,
            &self.problem.names(),
            chains,
            self.goal,
            Some(threads),
        )?;
        let moving = || {
            summary
                .variables
                .iter()
                .filter(|variable| variable.sd != 0.0)
        };
        let ess = moving()
            .map(|variable| variable.ess().max(0.0))
            .fold(f64::INFINITY, f64::min);
        let rhat = moving().map(|variable| variable.rhat).fold(1.0, f64::max);
        let thresholds = Thresholds::new(chains, self.goal, summary.variables.len());
        let is_mixed = rhat < thresholds.most_rhat;
        if ess >= wanted && is_mixed {
            return Ok(false);
        }
        let fits = MAX_VALUES / (chains * self.problem.width());
        let cap = self.options.max_draws.unwrap_or(fits.min(MAX_DRAWS));
        if self.goal >= cap {
            self.warnings.push(format!(
                "the target ESS of {wanted} was not reached within the cap of {} draws for each chain: \
                 the worst ESS is {ess:.0} and the worst R-hat {rhat:.3}; raise max-draws, or thin",
                self.goal
            ));
            return Ok(false);
        }
        let least = if is_mixed {
            MIN_GROWTH
        } else {
            MIN_GROWTH_IF_UNMIXED
        };
        let growth = (ESS_MARGIN * wanted / ess).clamp(least, MAX_GROWTH);
        self.goal = ((growth * self.goal as f64).ceil() as usize).min(cap);
        Ok(true)
    }

    /// The draws wanted from each chain.
    pub fn goal(&self) -> usize {
        self.goal
    }

    /// The draws that each chain has made.
    pub fn lengths(&self) -> Vec<usize> {
        self.walkers.iter().map(|walker| walker.done).collect()
    }

    /// The chains' state. A run that was given no `pause` has none once it has stopped within a step.
    pub fn save(&mut self) -> Option<RunState> {
        let plan = self.plan.fingerprint;
        (!self.is_torn).then(|| {
            RunState(
                self.walkers
                    .iter_mut()
                    .map(|walker| walker.save(plan))
                    .collect(),
            )
        })
    }

    /// Takes up a saved state. The sink must already hold its draws.
    pub fn restore(&mut self, state: &RunState) -> Result<()> {
        if state.0.len() != self.walkers.len() {
            return Err(Error::length("chains", state.0.len(), self.walkers.len()));
        }
        let mut is_exact = true;
        for (walker, state) in self.walkers.iter_mut().zip(&state.0) {
            is_exact &= walker.restore(state, self.plan.fingerprint, self.problem.law())?;
        }
        if !is_exact {
            let warning = "the checkpoint comes from another release or processor: the draws are right, \
                           but differ from those of an unbroken run";
            self.warnings.push(warning.to_owned());
        }
        Ok(())
    }

    /// How the run went. Fails if a chain's statistics show that its draws are wrong.
    pub fn report(&self) -> Result<Report> {
        let mut report = self
            .plan
            .report(self.problem, self.options, self.seed, &self.walkers)?;
        report.warnings.extend_from_slice(&self.warnings);
        Ok(report)
    }
}
