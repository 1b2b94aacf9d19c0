//! What a method offers the race: a forecast of its cost, and its kernel.

use super::choice::Choice;
use super::pilot::Pilot;
use super::site::Site;
use crate::base::cost::Forecast;
use crate::base::method::Method;
use crate::base::options::CompositeOptions;
use crate::law::Context;
use csample_api::{Error, ErrorKind, Result};
use csample_numeric::pool::Pool;

/// Steps are repeated between draws only within this much work, so that a slow run still shows draws.
pub const MAX_WORK_IN_A_DRAW: f64 = 5e5;
/// However dear a user's own f is, a draw may take this many evaluations, so that a default run passes its diagnostics.
pub const MAX_EVALUATIONS_IN_A_DRAW: f64 = 200.0;

/// Whether a host steps the chain, and so may change the law between steps.
#[derive(Clone, Copy, PartialEq)]
pub enum Host {
    Absent,
    Present,
    /// It has changed the law beyond what the first kernel could follow, and is likely to do so again.
    Changing,
}

/// What warm-up is asked for.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub method: Method,
    pub composite: &'a CompositeOptions,
    pub host: Host,
    /// If the law is conditional on scales that will be drawn between steps: the work of those draws.
    pub scale_draws: Option<f64>,
    pub pool: &'a Pool,
}

impl Request<'_> {
    pub fn allows(&self, method: Method) -> bool {
        self.method == Method::Auto || self.method == method
    }

    /// Whether nothing changes the law between steps.
    pub fn is_law_fixed(&self) -> bool {
        self.host == Host::Absent && self.scale_draws.is_none()
    }
}

pub enum Built {
    Pilot(Pilot),
    /// A kernel whose steps are independent draws needs no pilot.
    Independent(Choice),
    /// It has made some tables, which gave it a closer forecast. Ask again.
    Closer,
}

pub trait Factory {
    /// After [`build`](Self::build), the method that was built.
    fn method(&self) -> Method;

    /// The least that the kernel could take.
    fn forecast(&self) -> Forecast;

    /// The kernel, at `start` if an earlier pilot has got there. An error of the kind `Unsupported` leaves the race.
    fn build(&mut self, site: &Site, start: Option<&[f64]>, cx: &mut Context<'_>) -> Result<Built>;

    /// Why `auto` took it, if that was not by its pilot.
    fn reason(&self) -> Option<String> {
        None
    }

    /// A doubt about the kernel that it has built.
    fn warning(&self) -> Option<String> {
        None
    }

    /// The most steps of this work that may go to one draw.
    fn max_repeats(&self, step_work: f64) -> f64 {
        MAX_WORK_IN_A_DRAW / step_work
    }

    /// Whether its kernel needs no tuning, and so can stand beside any other.
    fn is_safeguard(&self) -> bool {
        false
    }
}

/// The factories that can serve a law, and the reason of the first that cannot.
#[derive(Default)]
pub struct Entrants<'a> {
    pub factories: Vec<Box<dyn Factory + 'a>>,
    pub refusal: Option<Error>,
}

impl<'a> Entrants<'a> {
    /// Keeps a factory or its refusal, and passes on any other error.
    pub fn enter(&mut self, entry: Result<impl Factory + 'a>) -> Result<()> {
        match entry {
            Ok(factory) => self.factories.push(Box::new(factory)),
            Err(error) if error.kind() == ErrorKind::Unsupported => {
                _ = self.refusal.get_or_insert(error)
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

/// Enters some factories. It is called only if those of every higher rank have left the race.
pub type Rank = for<'a> fn(Request<'a>, &mut Site, &mut Context<'_>) -> Result<Entrants<'a>>;
