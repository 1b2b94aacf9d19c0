//! The choice of a kernel: a race of pilots, in which the one that looks cheapest always runs next.
//!
//! Each entrant's cost is the work of an effective draw, taken on the low side until its pilot has finished.
//! So the race ends when a finished pilot is the cheapest, and an entrant that cannot win is never built.

use super::pilot::{Mixing, Pilot};
use crate::base::options::Method;
use crate::kernels::cycle::Cycle;
use crate::kernels::gibbs::{self, Gibbs};
use crate::kernels::hamiltonian::{self, Hamiltonian};
use crate::kernels::mixture::{self, Mixture};
use crate::kernels::{Kernel, proximal::Proximal};
use crate::mode::Anchor;
use crate::target::{Context, Target};
use csample_api::{Error, ErrorKind, Result};

/// Setting up is weighed as if the run were to make this many effective draws.
const TYPICAL_ESS: f64 = 2000.0;
/// Steps are repeated between draws only within this much work.
const MOST_WORK_IN_A_DRAW: f64 = 5e5;
/// Trying an entrant takes its set-up and at least this many steps.
const STEPS_IN_A_TRIAL: f64 = 100.0;
/// Burn-in can make an unfinished pilot look this many times as costly as it is.
const BURN_IN_INFLATION: f64 = 8.0;

/// Low guesses at work.
struct Forecast {
    effective_draw: f64,
    trial: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Entrant {
    Gibbs,
    Hamiltonian { has_soft_walls: bool },
    Mixture,
    Proximal,
}

impl Entrant {
    const ALL: [Self; 5] = [
        Self::Gibbs,
        Self::Hamiltonian {
            has_soft_walls: false,
        },
        Self::Hamiltonian {
            has_soft_walls: true,
        },
        Self::Mixture,
        Self::Proximal,
    ];

    fn method(self) -> Method {
        match self {
            Self::Gibbs => Method::Gibbs,
            Self::Hamiltonian { .. } => Method::Hamiltonian,
            Self::Mixture => Method::ScaleMixture,
            Self::Proximal => Method::Proximal,
        }
    }

    /// Fails with the reason if this entrant cannot run.
    fn forecast(self, target: Target<'_>, mode: &[f64]) -> Result<Forecast> {
        let (making, step, time) = match self {
            Self::Gibbs => gibbs::check(target).map(|()| (0.0, 0.0, 1.0))?,
            Self::Hamiltonian { has_soft_walls } => {
                let (making, step) =
                    hamiltonian::check(target).map(|()| hamiltonian::forecast(target, mode))?;
                (making, step, if has_soft_walls { 20.0 } else { 2.0 })
            }
            Self::Mixture => (0.0, mixture::forecast(target)?, 2.0),
            Self::Proximal => {
                Proximal::check(target)?;
                (
                    0.0,
                    target.evaluation_work() + target.draw_work(),
                    10.0 * (target.dim() as f64).cbrt(),
                )
            }
        };
        Ok(Forecast {
            effective_draw: time * step + making / TYPICAL_ESS,
            trial: making + STEPS_IN_A_TRIAL * step,
        })
    }

    fn build(self, anchor: &Anchor, cx: &mut Context<'_>) -> Result<Box<dyn Kernel>> {
        Ok(match self {
            Self::Gibbs => Box::new(Gibbs::new(cx.target)?),
            Self::Hamiltonian { has_soft_walls } => {
                Box::new(Hamiltonian::new(anchor, has_soft_walls, cx)?)
            }
            Self::Mixture => Box::new(Mixture::new(cx.target, &anchor.x)?),
            Self::Proximal => Box::new(Proximal::new(cx.target, anchor)),
        })
    }
}

/// The methods that can run, for a message.
pub fn usable_methods(target: Target<'_>) -> String {
    let usable = Entrant::ALL
        .iter()
        .filter(|entrant| entrant.forecast(target, &[]).is_ok());
    let mut names: Vec<String> = usable
        .map(|entrant| format!("`{}`", entrant.method()))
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
    pub kernel: Box<dyn Kernel>,
    pub mixing: Mixing,
}

impl Choice {
    /// Under `auto`, repeats the step between draws until they are nearly independent.
    pub fn repeated(self, asked: Method, step_work: f64) -> Self {
        let repeats = (0.4 * self.mixing.time).min(MOST_WORK_IN_A_DRAW / step_work) as usize;
        if asked != Method::Auto || repeats < 2 {
            return self;
        }
        let (note, time) = (
            self.note
                .map(|note| format!("{note}; {repeats} steps to a draw")),
            self.mixing.time / repeats as f64,
        );
        Self {
            note,
            kernel: Cycle::of(vec![(self.kernel, repeats)]),
            mixing: Mixing {
                time,
                ..self.mixing
            },
            ..self
        }
    }
}

struct Lane {
    entrant: Entrant,
    forecast: Forecast,
    pilot: Option<Pilot>,
}

impl Lane {
    fn cost(&self) -> f64 {
        self.pilot
            .as_ref()
            .map_or(self.forecast.effective_draw, Pilot::cost)
    }
}

/// The cheapest lane; but before that is built, a pilot that may yet beat it runs any window that costs less than its trial.
fn next_to_run(lanes: &[Lane]) -> Option<usize> {
    let by_cost = |&a: &usize, &b: &usize| lanes[a].cost().total_cmp(&lanes[b].cost());
    let leader = (0..lanes.len()).min_by(by_cost)?;
    let Lane {
        forecast,
        pilot: None,
        ..
    } = &lanes[leader]
    else {
        return Some(leader);
    };
    let goes_first = |pilot: &Pilot| {
        !pilot.is_finished()
            && pilot.cost() < BURN_IN_INFLATION * forecast.effective_draw
            && pilot.next_window_work() < forecast.trial
    };
    (0..lanes.len())
        .filter(|&lane| lanes[lane].pilot.as_ref().is_some_and(goes_first))
        .min_by(by_cost)
        .or(Some(leader))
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

impl Between {
    fn pilot(self, kernel: Box<dyn Kernel>, target: Target<'_>) -> Pilot {
        let mut pilot = Pilot::new(kernel);
        if let Self::Scales(work) = self {
            pilot.overhead = work + pilot.kernel.refresh_work(target);
        }
        pilot
    }
}

/// Tunes the best kernel that `method` allows.
pub fn choose(
    method: Method,
    anchor: &Anchor,
    between: Between,
    cx: &mut Context<'_>,
) -> Result<Choice> {
    let (target, mut lanes, mut refusal) = (cx.target, Vec::new(), None);
    for entrant in Entrant::ALL
        .into_iter()
        .filter(|entrant| [Method::Auto, entrant.method()].contains(&method))
    {
        let is_needless = match entrant {
            Entrant::Hamiltonian { has_soft_walls } => {
                has_soft_walls && target.g.bounds().is_none() && target.constraints.is_none()
            }
            Entrant::Proximal => method == Method::Auto && gibbs::check(target).is_ok(),
            _ => false,
        };
        match entrant.forecast(target, &anchor.x) {
            Ok(forecast) if !is_needless => lanes.push(Lane {
                entrant,
                forecast,
                pilot: None,
            }),
            outcome => refusal = refusal.or(outcome.err()),
        }
    }
    let (entrants, mut start) = (lanes.len(), anchor.scatter(cx)?);
    let (winner, mut pilot) = loop {
        let Some(next) = next_to_run(&lanes) else {
            return Err(
                refusal.unwrap_or_else(|| Error::new(ErrorKind::Unsupported, "no method can run"))
            );
        };
        let lane = &mut lanes[next];
        if let Some(pilot) = lane.pilot.take_if(|pilot| pilot.is_finished()) {
            break (lanes.remove(next).entrant, pilot);
        }
        let outcome = match &mut lane.pilot {
            Some(pilot) => pilot
                .advance(cx)
                .map(|()| start.copy_from_slice(pilot.kernel.position())),
            None => lane.entrant.build(anchor, cx).and_then(|mut kernel| {
                kernel.place(target, &start)?;
                lane.pilot.insert(between.pilot(kernel, target)).advance(cx)
            }),
        };
        match outcome {
            Err(error) if error.kind() == ErrorKind::Unsupported => {
                (_, refusal) = (lanes.remove(next), Some(error))
            }
            outcome => outcome?,
        }
    };
    pilot.kernel.freeze();
    if method != Method::Auto {
        return Ok(Choice {
            method,
            note: None,
            mixing: pilot.mixing(),
            kernel: pilot.kernel,
        });
    }

    let mut note = if entrants == 1 {
        "the only method that applies"
    } else {
        "the cheapest effective draws in a short pilot"
    }
    .to_owned();
    // Gibbs needs no tuning, so it guards a hosted chain against any change; and it may be quick just where the winner is slow.
    let is_hosted = between == Between::Host;
    let gibbs = lanes
        .iter()
        .find(|lane| lane.entrant == Entrant::Gibbs)
        .and_then(|lane| lane.pilot.as_ref());
    if let Some(gibbs) = gibbs.filter(|_| is_hosted || pilot.mixing().time > 4.0) {
        let sweeps = (0.4 * pilot.step_work / gibbs.step_work).round().max(1.0) as usize;
        let mut both = Pilot::new(Cycle::of(vec![
            (gibbs.kernel.fork(), sweeps),
            (pilot.kernel.fork(), 1),
        ]));
        both.overhead = pilot.overhead;
        while !both.is_finished() && (is_hosted || both.cost() < pilot.cost()) {
            both.advance(cx)?;
        }
        if both.is_finished() && (is_hosted || both.cost() < 0.8 * pilot.cost()) {
            (pilot, note) = (both, format!("{note}; in turn with `gibbs`"));
            pilot.kernel.freeze();
        }
    }
    let choice = Choice {
        method: winner.method(),
        note: Some(note),
        mixing: pilot.mixing(),
        kernel: pilot.kernel,
    };
    Ok(choice.repeated(method, pilot.step_work))
}
