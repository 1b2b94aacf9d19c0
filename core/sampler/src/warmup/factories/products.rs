//! One method's entry in the race: a forecast of its work, then its tables and a closer forecast, and then its pilot.

use crate::base::method::Method;
use crate::law::Context;
use crate::law::precision::Precision;
use crate::updates::coordinate::sweep::{self, Sweep};
use crate::updates::gaussian::mixing::Stack;
use crate::updates::gaussian::sparse::{self, Joint};
use crate::updates::hamiltonian::harmonic::{self, Harmonic};
use crate::updates::hamiltonian::leapfrog::{self, Leapfrog};
use crate::updates::moves::{Move, Weighted};
use crate::warmup::pilot::Pilot;
use csample_api::Result;
use std::sync::Arc;

/// Before its pilot, a method is taken to need this many steps for an effective draw; or `leapfrog` this many products.
const SWEEPS_FOR_A_DRAW: f64 = 5.0;
const JOINT_DRAWS_FOR_A_DRAW: f64 = 5.0;
const TURNS_FOR_A_DRAW: f64 = 4.0;
const LEAPS_FOR_A_DRAW: f64 = 200.0;
const FACTORISED_LEAPS_FOR_A_DRAW: f64 = 30.0;
/// Set-up is shared among about this many effective draws.
const DRAWS_IN_A_RUN: f64 = 1000.0;

/// The move, with its tables once they are built.
enum Entry {
    Sweep,
    Joint(Option<Box<Joint>>),
    Harmonic(Option<Harmonic>),
    Leapfrog,
    /// `leapfrog` under the mixtures' whole precision, where f has no form for a joint draw.
    Factorised(Option<Precision>),
}

pub struct Trial {
    pub method: Method,
    entry: Entry,
    stack: Arc<Stack>,
    includes_g: bool,
    /// The work of an effective draw, until there is a pilot.
    forecast: f64,
    pub pilot: Option<Pilot>,
}

/// The move that stands for a method, and whether g is among its mixtures.
fn entry(method: Method, weighted: Weighted<'_>) -> Result<(Entry, bool)> {
    Ok(match method {
        Method::Gibbs => {
            let asks_oracle = sweep::asks_oracle(weighted);
            sweep::check(method.name(), weighted, asks_oracle)?;
            (Entry::Sweep, !weighted.is_flat() && !asks_oracle)
        }
        Method::ScaleMixture => match sweep::check(method.name(), weighted, false) {
            Ok(_) => (Entry::Joint(None), !weighted.is_flat()),
            Err(reason) if weighted.walls().is_some() || weighted.terms.is_empty() => {
                return Err(reason);
            }
            Err(reason) => (
                Entry::Factorised(None),
                leapfrog::check(weighted).map_err(|_| reason)?,
            ),
        },
        Method::Hamiltonian => harmonic::check(weighted).map(|_| (Entry::Harmonic(None), false))?,
        _ => (Entry::Leapfrog, leapfrog::check(weighted)?),
    })
}

impl Trial {
    /// Fails with the reason if the method cannot run. `stacks` holds those built so far, without g and with it.
    pub fn new(
        method: Method,
        weighted: Weighted<'_>,
        stacks: &mut [Option<Arc<Stack>>; 2],
    ) -> Result<Self> {
        let (entry, includes_g) = entry(method, weighted)?;
        let stack = match &mut stacks[usize::from(includes_g)] {
            Some(stack) => stack.clone(),
            absent => absent
                .insert(Arc::new(Stack::new(weighted, includes_g)?))
                .clone(),
        };
        let form = || sweep::check(method.name(), weighted, !includes_g);
        let forecast = match entry {
            Entry::Sweep => SWEEPS_FOR_A_DRAW * (sweep::forecast(form()?) + stack.work()),
            Entry::Joint(_) => {
                JOINT_DRAWS_FOR_A_DRAW * sparse::forecast(form()?, &stack).unwrap_or(f64::INFINITY)
            }
            Entry::Harmonic(_) => {
                let (step, setup) = harmonic::forecast(harmonic::check(weighted)?.2);
                TURNS_FOR_A_DRAW * step + setup / DRAWS_IN_A_RUN
            }
            Entry::Leapfrog => LEAPS_FOR_A_DRAW * leapfrog::step_work(weighted, &stack),
            Entry::Factorised(_) => {
                FACTORISED_LEAPS_FOR_A_DRAW * leapfrog::step_work(weighted, &stack)
            }
        };
        Ok(Self {
            method,
            entry,
            stack,
            includes_g,
            forecast,
            pilot: None,
        })
    }

    pub fn cost(&self) -> f64 {
        self.pilot.as_ref().map_or(self.forecast, Pilot::cost)
    }

    /// The move; or `None` if a closer look, from x, has changed the forecast.
    pub fn build(
        &mut self,
        weighted: Weighted<'_>,
        x: &[f64],
        cx: &mut Context<'_>,
    ) -> Result<Option<Box<dyn Move>>> {
        let stack = self.stack.clone();
        let asks_oracle = !weighted.is_flat() && !self.includes_g;
        let form = || sweep::check(self.method.name(), weighted, asks_oracle);
        let mover: Box<dyn Move> = match &mut self.entry {
            Entry::Sweep => Box::new(Sweep::new(form()?, stack, asks_oracle, None, cx)?),
            Entry::Leapfrog => Box::new(Leapfrog::new(weighted, stack, self.includes_g, None)),
            Entry::Joint(tables @ None) => {
                let joint = tables.insert(Box::new(Joint::new(form()?, &stack, cx)?));
                self.forecast = JOINT_DRAWS_FOR_A_DRAW * (joint.work() + stack.work());
                return Ok(None);
            }
            Entry::Joint(joint) => Box::new(Sweep::new(
                form()?,
                stack,
                asks_oracle,
                joint.take().map(|joint| *joint),
                cx,
            )?),
            Entry::Harmonic(tables) => match tables.take() {
                Some(harmonic) => Box::new(harmonic),
                None => {
                    let harmonic = tables.insert(Harmonic::new(weighted, cx)?);
                    self.forecast += TURNS_FOR_A_DRAW * harmonic.bounces_work(x, weighted, cx)?;
                    return Ok(None);
                }
            },
            Entry::Factorised(tables @ None) => {
                let precision = tables.insert(Precision::new(None, &stack.matrix, cx)?);
                self.forecast += JOINT_DRAWS_FOR_A_DRAW * precision.work();
                return Ok(None);
            }
            Entry::Factorised(precision) => Box::new(Leapfrog::new(
                weighted,
                stack,
                self.includes_g,
                precision.take(),
            )),
        };
        Ok(Some(mover))
    }
}
