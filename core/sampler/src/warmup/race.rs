//! The choice of a kernel: a race of pilots, in which the one that looks cheapest always runs next.
//!
//! Each entrant's cost is the work of an effective draw, taken on the low side until its pilot has finished.
//! So the race ends when a finished pilot is the cheapest, and a kernel that cannot win is never built.
//!
//! Factories enter by rank. Where the law's structure is decisive, those of a lower rank enter only if all above drop out.

use super::choice::Choice;
use super::factory::{Built, Entrants, Factory, Host, Rank, Request};
use super::pilot::Pilot;
use super::site::Site;
use crate::base::method::Method;
use crate::law::Context;
use crate::updates::kernel::Kernel;
use csample_api::{Error, ErrorKind, Result};

/// Setting up is weighed as if the run were to make this many effective draws.
const TYPICAL_ESS: f64 = 2000.0;
/// Trying an entrant takes its set-up and at least this many steps.
const STEPS_IN_A_TRIAL: f64 = 100.0;
/// Burn-in can make an unfinished pilot look this many times as costly as it is.
const BURN_IN_INFLATION: f64 = 8.0;
/// A winner with a shorter autocorrelation time than this has little to gain from a safeguard's sweeps.
const SLOW_TIME: f64 = 4.0;
/// Those sweeps take this share of the winner's work, so they cost little if they do not help.
const SWEEP_SHARE: f64 = 0.4;
/// They must bring the winner's cost down to this share, which is more than the pilots' noise would.
const CLEAR_GAIN: f64 = 0.8;

pub struct Winner {
    pub choice: Choice,
    /// Its factory's doubt about it.
    pub warning: Option<String>,
}

/// A factory, with its pilot once it is built.
struct Trial<'a> {
    factory: Box<dyn Factory + 'a>,
    pilot: Option<Pilot>,
}

impl Trial<'_> {
    /// The work of an effective draw.
    fn cost(&self) -> f64 {
        let forecast = self.factory.forecast();
        self.pilot.as_ref().map_or(
            forecast.time * forecast.step + forecast.setup / TYPICAL_ESS,
            Pilot::cost,
        )
    }

    /// Whether this pilot may yet beat a kernel that is not built, in a window that costs less than trying that.
    fn goes_before(&self, unbuilt: &Self) -> bool {
        let Some(pilot) = &self.pilot else {
            return false;
        };
        let forecast = unbuilt.factory.forecast();
        let work_to_try = forecast.setup + STEPS_IN_A_TRIAL * forecast.step;
        let may_win = pilot.cost() < BURN_IN_INFLATION * unbuilt.cost();
        !pilot.is_finished() && may_win && pilot.next_window_work() < work_to_try
    }
}

struct Race<'a> {
    request: Request<'a>,
    trials: Vec<Trial<'a>>,
    /// Where the next kernel to be built will start: the end of the latest window.
    start: Option<Vec<f64>>,
    /// Why an entrant dropped out, in case all do.
    refusal: Option<Error>,
}

/// Tunes the best kernel that the request allows.
pub fn choose(
    request: Request<'_>,
    ranks: &[Rank],
    site: &mut Site,
    cx: &mut Context<'_>,
) -> Result<Winner> {
    let mut race = Race {
        request,
        trials: Vec::new(),
        start: None,
        refusal: None,
    };
    for enter in ranks {
        let Entrants { factories, refusal } = enter(request, site, cx)?;
        // A method that is asked for by name is best explained by the first factory that knows it.
        race.refusal = match request.method {
            Method::Auto => refusal.or(race.refusal),
            _ => race.refusal.or(refusal),
        };
        race.trials
            .extend(factories.into_iter().map(|factory| Trial {
                factory,
                pilot: None,
            }));
        if let Some(winner) = race.run(site, cx)? {
            return Ok(winner);
        }
    }
    Err(race
        .refusal
        .unwrap_or_else(|| Error::new(ErrorKind::Unsupported, "no method can run")))
}

impl Race<'_> {
    /// The cheapest trial, unless another pilot is owed a window, or [goes before](Trial::goes_before) one that is not built.
    fn next_to_run(&self) -> Option<usize> {
        let trials = &self.trials;
        let by_cost = |&a: &usize, &b: &usize| trials[a].cost().total_cmp(&trials[b].cost());
        let leader = (0..trials.len()).min_by(by_cost)?;
        if let Some(pilot) = &trials[leader].pilot {
            let is_owed = |&k: &usize| {
                trials[k]
                    .pilot
                    .as_ref()
                    .is_some_and(|other| other.is_owed_a_window(pilot))
            };
            return (0..trials.len()).find(is_owed).or(Some(leader));
        }
        let rivals = (0..trials.len()).filter(|&k| trials[k].goes_before(&trials[leader]));
        rivals.min_by(by_cost).or(Some(leader))
    }

    /// Runs until a finished pilot is the cheapest. `None` if all drop out.
    fn run(&mut self, site: &Site, cx: &mut Context<'_>) -> Result<Option<Winner>> {
        let reason = match self.trials.len() {
            1 => "the only method that applies",
            _ => "the cheapest effective draws in a short pilot",
        };
        while let Some(next) = self.next_to_run() {
            if let Some(pilot) = self.trials[next].pilot.take_if(|pilot| pilot.is_finished()) {
                let factory = self.trials.remove(next).factory;
                let choice = self.finish(&*factory, pilot, reason, cx)?;
                return Ok(Some(Winner {
                    choice,
                    warning: factory.warning(),
                }));
            }
            match self.advance(next, site, cx) {
                Ok(None) => {}
                Ok(Some(choice)) => {
                    return Ok(Some(Winner {
                        choice,
                        warning: None,
                    }));
                }
                Err(error) if error.kind() == ErrorKind::Unsupported => {
                    self.trials.remove(next);
                    self.refusal = Some(error);
                }
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }

    /// Runs one window of a trial, after building its kernel if need be. Returns a kernel that needs no pilot.
    fn advance(
        &mut self,
        index: usize,
        site: &Site,
        cx: &mut Context<'_>,
    ) -> Result<Option<Choice>> {
        let trial = &mut self.trials[index];
        if let Some(pilot) = &mut trial.pilot {
            pilot.advance(cx)?;
            self.start = Some(pilot.kernel.position().to_vec());
            return Ok(None);
        }
        match trial.factory.build(site, self.start.as_deref(), cx)? {
            Built::Independent(choice) => return Ok(Some(choice)),
            Built::Closer => {}
            Built::Pilot(pilot) => {
                let pilot = trial.pilot.insert(pilot);
                if let Some(work) = self.request.scale_draws {
                    pilot.overhead = work + pilot.kernel.refresh_work(cx.law);
                }
                pilot.advance(cx)?;
            }
        }
        Ok(None)
    }

    /// Freezes the winner. Under `auto` it may gain a safeguard, and its steps are repeated between draws.
    fn finish(
        &self,
        factory: &dyn Factory,
        mut pilot: Pilot,
        reason: &str,
        cx: &mut Context<'_>,
    ) -> Result<Choice> {
        pilot.kernel.freeze();
        if self.request.method != Method::Auto {
            return Ok(Choice::from_pilot(factory.method(), None, pilot));
        }
        let mut note = factory.reason().unwrap_or_else(|| reason.to_owned());
        if let Some((method, both)) = self.with_safeguard(&pilot, cx)? {
            pilot = both;
            pilot.kernel.freeze();
            note = format!("{note}; in turn with `{method}`");
        }
        let max_repeats = factory.max_repeats(pilot.step_work);
        Ok(Choice::from_pilot(factory.method(), Some(note), pilot).repeated(max_repeats, cx.law))
    }

    /// The winner in turn with a kernel that needs no tuning, if that is better than the winner alone.
    ///
    /// It guards a hosted chain against any change, and it may be quick just where the winner is slow.
    fn with_safeguard(
        &self,
        winner: &Pilot,
        cx: &mut Context<'_>,
    ) -> Result<Option<(Method, Pilot)>> {
        let is_hosted = self.request.host != Host::Absent;
        let is_worth_trying = is_hosted || winner.mixing().time > SLOW_TIME;
        let trial = self
            .trials
            .iter()
            .find(|trial| trial.factory.is_safeguard() && is_worth_trying);
        let Some(Trial {
            factory,
            pilot: Some(safeguard),
        }) = trial
        else {
            return Ok(None);
        };
        let sweeps = (SWEEP_SHARE * winner.step_work / safeguard.step_work).round();
        let mut both = Pilot::new(Kernel::of(vec![
            (safeguard.kernel.fork(), sweeps.max(1.0) as usize),
            (winner.kernel.fork(), 1),
        ]));
        both.overhead = winner.overhead;
        while !both.is_finished() && (is_hosted || both.cost() < winner.cost()) {
            both.advance(cx)?;
        }
        let is_better = is_hosted || both.cost() < CLEAR_GAIN * winner.cost();
        Ok((both.is_finished() && is_better).then_some((factory.method(), both)))
    }
}
