//! The kernels that need only an operator's products or columns: for terms h(D·x), and for an f that holds no matrix.

use crate::base::cost::Forecast;
use crate::base::method::Method;
use crate::law::precision::Precision;
use crate::law::{Context, Law, refusal};
use crate::updates::Update;
use crate::updates::coordinate::sweep;
use crate::updates::coordinate::sweep::{Scan, Sweep};
use crate::updates::gaussian::mixing::Stack;
use crate::updates::gaussian::mixture::Mixture;
use crate::updates::gaussian::sparse::{self, SparseBlock};
use crate::updates::hamiltonian::harmonic::{self, Harmonic};
use crate::updates::hamiltonian::leapfrog::{self, Leapfrog};
use crate::updates::scales::hierarchy::{Hierarchy, Tuning};
use crate::warmup::factory::{Built, Entrants, Factory, Request};
use crate::warmup::pilot::Pilot;
use crate::warmup::site::Site;
use csample_api::Result;
use std::sync::Arc;

const METHODS: [Method; 4] = [
    Method::Gibbs,
    Method::ScaleMixture,
    Method::Hamiltonian,
    Method::Leapfrog,
];
/// Before its pilot, a method is taken to need this many steps for an effective draw; or `leapfrog` this many products.
const SWEEPS_FOR_A_DRAW: f64 = 5.0;
const BLOCK_DRAWS_FOR_A_DRAW: f64 = 5.0;
const TURNS_FOR_A_DRAW: f64 = 4.0;
const LEAPS_FOR_A_DRAW: f64 = 200.0;
const FACTORISED_LEAPS_FOR_A_DRAW: f64 = 30.0;
/// Steps are repeated between draws within this much work, and at least this many may be.
const MAX_WORK_IN_A_LARGE_DRAW: f64 = 3e7;
const REPEATS_ALWAYS_ALLOWED: f64 = 8.0;

/// The update, with its tables once they are built.
enum Tables {
    Sweep,
    Block(Option<Box<SparseBlock>>),
    Harmonic(Option<Harmonic>),
    Leapfrog,
    /// `leapfrog` under the mixtures' whole precision, where f has no form for a block draw.
    Factorised(Option<Precision>),
}

struct ByProducts {
    method: Method,
    tables: Tables,
    stack: Arc<Stack>,
    /// Whether g is among the mixtures.
    includes_g: bool,
    forecast: Forecast,
    warning: Option<String>,
}

pub fn enter<'a>(
    request: Request<'a>,
    site: &mut Site,
    cx: &mut Context<'_>,
) -> Result<Entrants<'a>> {
    let entrants = entrants(request, cx.law)?;
    if !entrants.factories.is_empty() {
        site.approach_mode(cx)?;
    }
    Ok(entrants)
}

pub fn entrants<'a>(request: Request<'_>, law: Law<'_>) -> Result<Entrants<'a>> {
    let mut entrants = Entrants::default();
    // Their masses and conditionals follow each part's scale, where the general kernels have one step size for all.
    if law.has_operators() || law.has_several_scales() || request.method == Method::Leapfrog {
        let mut stacks = [None, None];
        // The harmonic flow would know nothing of the parts.
        let suits = |method| method != Method::Hamiltonian || law.has_operators();
        for method in METHODS
            .into_iter()
            .filter(|&method| request.allows(method) && suits(method))
        {
            entrants.enter(ByProducts::new(method, law, &mut stacks))?;
        }
    }
    Ok(entrants)
}

/// The update that stands for a method, and whether g is among its mixtures.
fn tables(method: Method, law: Law<'_>) -> Result<(Tables, bool)> {
    if law.constraints.is_some() {
        return Err(refusal(method.name(), "takes no constraints"));
    }
    Ok(match method {
        Method::Gibbs => {
            let asks_oracle = sweep::asks_oracle(law);
            sweep::check(method.name(), law, asks_oracle)?;
            (Tables::Sweep, !law.is_flat() && !asks_oracle)
        }
        Method::ScaleMixture => match sweep::check(method.name(), law, false) {
            Ok(_) => (Tables::Block(None), !law.is_flat()),
            Err(reason) if law.walls().is_some() || law.terms.is_empty() => return Err(reason),
            Err(reason) => (
                Tables::Factorised(None),
                leapfrog::check(law).map_err(|_| reason)?,
            ),
        },
        Method::Hamiltonian => harmonic::check(law).map(|_| (Tables::Harmonic(None), false))?,
        _ => (Tables::Leapfrog, leapfrog::check(law)?),
    })
}

impl ByProducts {
    /// Fails with the reason if the method cannot run. `stacks` holds those built so far, without g and with it.
    fn new(method: Method, law: Law<'_>, stacks: &mut [Option<Arc<Stack>>; 2]) -> Result<Self> {
        let (tables, includes_g) = tables(method, law)?;
        let stack = match &mut stacks[usize::from(includes_g)] {
            Some(stack) => stack.clone(),
            absent => absent
                .insert(Arc::new(Stack::new(law, includes_g)?))
                .clone(),
        };
        let form = || sweep::check(method.name(), law, !includes_g);
        let mut setup = 0.0;
        let (time, step) = match tables {
            Tables::Sweep => (SWEEPS_FOR_A_DRAW, sweep::forecast(form()?) + stack.work()),
            Tables::Block(_) => (
                BLOCK_DRAWS_FOR_A_DRAW,
                sparse::forecast(form()?, &stack).unwrap_or(f64::INFINITY),
            ),
            Tables::Harmonic(_) => {
                let step;
                (step, setup) = harmonic::forecast(harmonic::check(law)?.2);
                (TURNS_FOR_A_DRAW, step)
            }
            Tables::Leapfrog => (LEAPS_FOR_A_DRAW, leapfrog::step_work(law, &stack)),
            Tables::Factorised(_) => (
                FACTORISED_LEAPS_FOR_A_DRAW,
                leapfrog::step_work(law, &stack),
            ),
        };
        Ok(Self {
            method,
            tables,
            stack,
            includes_g,
            forecast: Forecast { setup, step, time },
            warning: None,
        })
    }

    /// The update of x; or `None` if a closer look, from x, has changed the forecast.
    fn update(&mut self, x: &[f64], cx: &mut Context<'_>) -> Result<Option<Box<dyn Update>>> {
        let (law, stack) = (cx.law, self.stack.clone());
        let asks_oracle = !law.is_flat() && !self.includes_g;
        let form = || sweep::check(self.method.name(), law, asks_oracle);
        Ok(match &mut self.tables {
            Tables::Sweep => Some(Box::new(Sweep::new(
                Scan::new(form()?, asks_oracle, cx)?,
                stack,
            ))),
            Tables::Leapfrog => Some(Box::new(Leapfrog::new(law, stack, self.includes_g, None))),
            Tables::Block(tables) => match tables.take() {
                Some(block) => Some(Box::new(Mixture::new(
                    *block,
                    Some(Scan::new(form()?, asks_oracle, cx)?),
                    stack,
                ))),
                None => {
                    let block = tables.insert(Box::new(SparseBlock::new(form()?, &stack, cx)?));
                    self.forecast.step = block.work() + stack.work();
                    None
                }
            },
            Tables::Harmonic(tables) => match tables.take() {
                Some(harmonic) => Some(Box::new(harmonic)),
                None => {
                    self.forecast.step += tables.insert(Harmonic::new(cx)?).bounces_work(x, cx)?;
                    None
                }
            },
            Tables::Factorised(tables) => match tables.take() {
                Some(precision) => Some(Box::new(Leapfrog::new(
                    law,
                    stack,
                    self.includes_g,
                    Some(precision),
                ))),
                None => {
                    let precision = tables.insert(Precision::new(None, &stack.matrix, cx)?);
                    self.forecast.step +=
                        BLOCK_DRAWS_FOR_A_DRAW / self.forecast.time * precision.work();
                    None
                }
            },
        })
    }
}

impl Factory for ByProducts {
    fn method(&self) -> Method {
        self.method
    }

    fn forecast(&self) -> Forecast {
        self.forecast
    }

    fn build(&mut self, site: &Site, start: Option<&[f64]>, cx: &mut Context<'_>) -> Result<Built> {
        let x = start.map_or(&site.anchor.x[..], |start| &start[..cx.law.dim()]);
        let Some(mut kernel) = self.update(x, cx)? else {
            return Ok(Built::Closer);
        };
        kernel.put(x);
        if let Some(mut scales) = site.scales.clone() {
            start.inspect(|start| scales.read(&start[x.len()..]));
            kernel = Box::new(Hierarchy::new(kernel, Tuning::ToCome, scales, cx.law)?);
        }
        self.warning.clone_from(&site.warning);
        Ok(Built::Pilot(Pilot::unrivalled(kernel)))
    }

    fn warning(&self) -> Option<String> {
        self.warning.clone()
    }

    fn max_repeats(&self, step_work: f64) -> f64 {
        (MAX_WORK_IN_A_LARGE_DRAW / step_work).max(REPEATS_ALWAYS_ALLOWED)
    }
}
