//! The choice of a kernel: a race of pilots, in which the one that looks cheapest always runs next.
//!
//! Each candidate's cost is the work of an effective draw, taken on the low side until its pilot has finished.
//! So the race ends when a finished pilot is the cheapest, and a kernel that cannot win is never built.

use super::factories::general::Candidate;
use super::pilot::{Mixing, Pilot};
use crate::base::cost::{Forecast, SECOND};
use crate::base::method::Method;
use crate::law::{Context, Law};
use crate::mode::Anchor;
use crate::updates::Update;
use crate::updates::kernel::Kernel;
use csample_api::{Error, ErrorKind, Result};

/// Setting up is weighed as if the run were to make this many effective draws.
const TYPICAL_ESS: f64 = 2000.0;
/// A set-up of this much work is worth it for a kernel that is sure to mix.
const BEARABLE_SETUP: f64 = 100.0 * SECOND;
/// Trying a candidate takes its set-up and at least this many steps.
const STEPS_IN_A_TRIAL: f64 = 100.0;
/// Burn-in can make an unfinished pilot look this many times as costly as it is.
const BURN_IN_INFLATION: f64 = 8.0;
/// Draws are this many autocorrelation times apart. Further apart, they would waste steps; nearer, output.
const DRAW_SPACING: f64 = 0.4;
/// Steps are repeated between draws only within this much work, so that a slow run still shows draws.
const MAX_WORK_IN_A_DRAW: f64 = 5e5;
/// The steps on a large region are all dearer than that, and a default run needs nearly independent draws to be sure of it.
const MAX_WORK_IN_A_REGIONS_DRAW: f64 = 1e7;
/// A winner with a shorter autocorrelation time than this has little to gain from Gibbs sweeps.
const SLOW_TIME: f64 = 4.0;
/// The sweeps in a cycle take this share of the winner's work, so they cost little if they do not help.
const SWEEP_SHARE: f64 = 0.4;
/// A cycle must bring the winner's cost down to this share, which is more than the pilots' noise would.
const CLEAR_GAIN: f64 = 0.8;

/// The methods that can run, for a message.
pub fn usable_methods(law: Law<'_>) -> String {
    let mut names: Vec<String> = Candidate::ALL
        .iter()
        .filter(|candidate| law.constraints.is_some() || !candidate.is_for_regions())
        .filter(|candidate| candidate.forecast(law, &[]).is_ok())
        .map(|candidate| format!("`{}`", candidate.method()))
        .collect();
    names.dedup();
    if names.is_empty() {
        "no method".to_owned()
    } else {
        format!("`auto` or {}", names.join(" or "))
    }
}

/// A tuned kernel, standing where its pilot ended.
pub struct Choice {
    pub method: Method,
    pub note: Option<String>,
    pub kernel: Box<dyn Update>,
    pub mixing: Mixing,
    /// The autocorrelation time in single steps, before any repeats.
    pub step_time: f64,
    /// See [`Pilot::starts`]. Empty for a kernel that had no pilot.
    pub starts: Vec<Vec<f64>>,
}

impl Choice {
    pub fn from_pilot(method: Method, note: Option<String>, pilot: Pilot) -> Self {
        let mixing = pilot.mixing();
        Self {
            method,
            note,
            mixing,
            step_time: mixing.time,
            starts: pilot.starts(),
            kernel: pilot.kernel,
        }
    }

    /// For a kernel whose every step is an independent draw.
    pub fn independent(method: Method, note: Option<String>, kernel: Box<dyn Update>) -> Self {
        Self {
            method,
            note,
            kernel,
            mixing: Mixing::INDEPENDENT,
            step_time: Mixing::INDEPENDENT.time,
            starts: Vec::new(),
        }
    }

    /// Under `auto`, repeats the step between draws until they are nearly independent.
    pub fn repeated(self, asked: Method, step_work: f64) -> Self {
        self.repeated_up_to(asked, MAX_WORK_IN_A_DRAW / step_work)
    }

    /// [`repeated`](Self::repeated), at most `affordable` times.
    pub fn repeated_up_to(mut self, asked: Method, affordable: f64) -> Self {
        let repeats = (DRAW_SPACING * self.mixing.time).min(affordable) as usize;
        if asked != Method::Auto || repeats < 2 {
            return self;
        }
        if let Some(note) = &mut self.note {
            *note = format!("{note}; {repeats} steps to a draw");
        }
        self.mixing.time /= repeats as f64;
        self.kernel = Kernel::of(vec![(self.kernel, repeats)]);
        self
    }
}

/// What happens between a kernel's steps.
#[derive(Clone, Copy, PartialEq)]
pub enum Between {
    Nothing,
    /// A host may change the law in any way.
    Host,
    /// σ or λ is drawn, which takes this much work, and the kernel is refreshed.
    Scales(f64),
}

/// A candidate that can run, with its pilot once it is built.
struct Trial {
    candidate: Candidate,
    forecast: Forecast,
    pilot: Option<Pilot>,
}

impl Trial {
    /// The work of an effective draw.
    fn cost(&self) -> f64 {
        match &self.pilot {
            Some(pilot) => pilot.cost(),
            None => self.forecast.time * self.forecast.step + self.forecast.setup / TYPICAL_ESS,
        }
    }

    /// Whether this pilot may yet beat a kernel that is not built, in a window that costs less than trying that.
    fn goes_before(&self, unbuilt: &Self) -> bool {
        let Some(pilot) = &self.pilot else {
            return false;
        };
        let work_to_try = unbuilt.forecast.setup + STEPS_IN_A_TRIAL * unbuilt.forecast.step;
        let may_win = pilot.cost() < BURN_IN_INFLATION * unbuilt.cost();
        !pilot.is_finished() && may_win && pilot.next_window_work() < work_to_try
    }
}

struct Race<'a> {
    anchor: &'a Anchor,
    between: Between,
    trials: Vec<Trial>,
    /// Where the next kernel to be built will start: the end of the latest window.
    start: Vec<f64>,
    /// Why a candidate dropped out, in case all do.
    refusal: Option<Error>,
}

impl<'a> Race<'a> {
    fn new(
        asked: Method,
        anchor: &'a Anchor,
        between: Between,
        cx: &mut Context<'_>,
    ) -> Result<Self> {
        let mut trials = Vec::new();
        let mut refusal = None;
        for candidate in Candidate::ALL {
            if asked != Method::Auto && asked != candidate.method() {
                continue;
            }
            let forecast = match between {
                Between::Scales(_) if candidate.is_for_regions() => Err(crate::updates::refusal(
                    candidate.method().name(),
                    "needs known sigma and lambda",
                )),
                _ => candidate.forecast(cx.law, &anchor.x),
            };
            match forecast {
                Err(error) => refusal = refusal.or(Some(error)),
                Ok(forecast) => trials.push(Trial {
                    candidate,
                    forecast,
                    pilot: None,
                }),
            }
        }
        let entrants: Vec<Candidate> = trials.iter().map(|trial| trial.candidate).collect();
        let is_law_fixed = between == Between::Nothing;
        trials.retain(|trial| {
            !trial
                .candidate
                .is_redundant(&entrants, asked, is_law_fixed, cx.law)
        });
        Ok(Self {
            anchor,
            between,
            trials,
            start: anchor.scatter(cx)?,
            refusal,
        })
    }

    /// The cheapest trial, unless it is not built and a pilot [goes before](Trial::goes_before) it.
    fn next_to_run(&self) -> Option<usize> {
        let trials = &self.trials;
        let by_cost = |&a: &usize, &b: &usize| trials[a].cost().total_cmp(&trials[b].cost());
        let leader = (0..trials.len()).min_by(by_cost)?;
        if trials[leader].pilot.is_some() {
            return Some(leader);
        }
        let rivals = (0..trials.len()).filter(|&k| trials[k].goes_before(&trials[leader]));
        rivals.min_by(by_cost).or(Some(leader))
    }

    /// Runs one window of a trial, after building its kernel if need be.
    fn advance(&mut self, index: usize, cx: &mut Context<'_>) -> Result<()> {
        let can_round = self.trials.iter().any(|trial| {
            trial.candidate == Candidate::Billiard && trial.forecast.setup < BEARABLE_SETUP
        });
        let trial = &mut self.trials[index];
        if let Some(pilot) = &mut trial.pilot {
            pilot.advance(cx)?;
            self.start.copy_from_slice(pilot.kernel.position());
            return Ok(());
        }
        let mut kernel =
            trial
                .candidate
                .build(self.anchor, self.between == Between::Nothing, can_round, cx)?;
        kernel.place(cx.law, &self.start)?;
        let pilot = trial.pilot.insert(Pilot::new(kernel));
        if let Between::Scales(work) = self.between {
            pilot.overhead = work + pilot.kernel.refresh_work(cx.law);
        }
        pilot.advance(cx)
    }

    /// Runs until a finished pilot is the cheapest, and takes it out of the race.
    fn run(&mut self, cx: &mut Context<'_>) -> Result<(Candidate, Pilot)> {
        while let Some(next) = self.next_to_run() {
            if let Some(pilot) = self.trials[next].pilot.take_if(|pilot| pilot.is_finished()) {
                return Ok((self.trials.remove(next).candidate, pilot));
            }
            match self.advance(next, cx) {
                Err(error) if error.kind() == ErrorKind::Unsupported => {
                    self.trials.remove(next);
                    self.refusal = Some(error);
                }
                outcome => outcome?,
            }
        }
        let nothing_ran = || Error::new(ErrorKind::Unsupported, "no method can run");
        Err(self.refusal.take().unwrap_or_else(nothing_ran))
    }

    /// The winner in turn with Gibbs sweeps, if that is better than the winner alone.
    ///
    /// Gibbs needs no tuning, so it guards a hosted chain against any change; and it may be quick just where
    /// the winner is slow.
    fn cycle_with_gibbs(&self, winner: &Pilot, cx: &mut Context<'_>) -> Result<Option<Pilot>> {
        let is_hosted = self.between == Between::Host;
        let is_worth_trying = is_hosted || winner.mixing().time > SLOW_TIME;
        let gibbs = self
            .trials
            .iter()
            .find(|trial| trial.candidate == Candidate::Gibbs)
            .and_then(|trial| trial.pilot.as_ref());
        let Some(gibbs) = gibbs.filter(|_| is_worth_trying) else {
            return Ok(None);
        };
        let sweeps = (SWEEP_SHARE * winner.step_work / gibbs.step_work).round();
        let mut cycle = Pilot::new(Kernel::of(vec![
            (gibbs.kernel.fork(), sweeps.max(1.0) as usize),
            (winner.kernel.fork(), 1),
        ]));
        cycle.overhead = winner.overhead;
        while !cycle.is_finished() && (is_hosted || cycle.cost() < winner.cost()) {
            cycle.advance(cx)?;
        }
        let is_better = is_hosted || cycle.cost() < CLEAR_GAIN * winner.cost();
        Ok((cycle.is_finished() && is_better).then_some(cycle))
    }
}

/// Tunes the best kernel that `method` allows.
pub fn choose(
    method: Method,
    anchor: &Anchor,
    between: Between,
    cx: &mut Context<'_>,
) -> Result<Choice> {
    let mut race = Race::new(method, anchor, between, cx)?;
    let mut note = match race.trials.len() {
        1 => "the only method that applies".to_owned(),
        _ => "the cheapest effective draws in a short pilot".to_owned(),
    };
    let (winner, mut pilot) = race.run(cx)?;
    pilot.kernel.freeze();
    if method != Method::Auto {
        return Ok(Choice::from_pilot(method, None, pilot));
    }
    if let Some(cycle) = race.cycle_with_gibbs(&pilot, cx)? {
        pilot = cycle;
        pilot.kernel.freeze();
        note.push_str("; in turn with `gibbs`");
    }
    let step_work = pilot.step_work;
    let choice = Choice::from_pilot(winner.method(), Some(note), pilot);
    Ok(match winner.is_for_regions() {
        true => choice.repeated_up_to(method, MAX_WORK_IN_A_REGIONS_DRAW / step_work),
        false => choice.repeated(method, step_work),
    })
}
