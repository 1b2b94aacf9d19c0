//! The kernels for any f and g that offer what they need, with no terms h(D·x) and at known scales.

use super::{surrogate, tilting};
use crate::base::cost::{Forecast, SECOND};
use crate::base::method::Method;
use crate::law::chart::Chart;
use crate::law::{Context, Law, is_linear, refusal};
use crate::mode::Anchor;
use crate::updates::Update;
use crate::updates::coordinate::gibbs::{self, Gibbs};
use crate::updates::gaussian::mixture;
use crate::updates::hamiltonian::mapped::Mapped;
use crate::updates::hamiltonian::split::{self, Hamiltonian};
use crate::updates::walks::billiard::Billiard;
use crate::updates::walks::chord::Chord;
use crate::updates::walks::proximal::Proximal;
use crate::warmup::factory::{
    Built, Entrants, Factory, Host, MAX_EVALUATIONS_IN_A_DRAW, MAX_WORK_IN_A_DRAW, Request,
};
use crate::warmup::pilot::Pilot;
use crate::warmup::site::Site;
use csample_api::{Ability, Result};

/// `hamiltonian` holds the equalities as dense rows. It is left out where that alone takes this much work.
const MAX_EQUALITY_WORK: f64 = 2e7;

/// Past this dimension `hamiltonian` has no dense metric for an f that is no quadratic, and `proximal` may beat it.
const LARGEST_WITHOUT_PROXIMAL: usize = 400;

/// A set-up of this much work is worth it for a kernel that is sure to mix.
const BEARABLE_SETUP: f64 = 100.0 * SECOND;
/// Steps on a large region are dear, and a default run needs nearly independent draws to be sure of it.
const MAX_WORK_IN_A_REGIONS_DRAW: f64 = 1e7;

struct General {
    candidate: Candidate,
    forecast: Forecast,
    is_law_fixed: bool,
    /// Whether the race has `billiard` too, at a bearable cost.
    can_round: bool,
    is_unruly: bool,
    /// What a draw may take if f is guarded, and otherwise 0.
    guarded_work: f64,
    /// Scales that are drawn between steps stretch x, which a map would not follow; and a map would leave a curved set not convex.
    may_map: bool,
}

pub fn enter<'a>(
    request: Request<'a>,
    site: &mut Site,
    cx: &mut Context<'_>,
) -> Result<Entrants<'a>> {
    if cx.law.terms.is_empty() && applicable(request, cx.law, &[]).any(|forecast| forecast.is_ok())
    {
        site.approach_mode(cx)?;
    }
    let mut entrants = entrants(request, cx.law, &site.anchor.x)?;
    // A law that is left to `proximal` alone is slow in gradients.
    if let [only] = &entrants.factories[..]
        && only.method() == Method::Proximal
    {
        entrants
            .factories
            .extend(surrogate::entrant(request, cx.law));
    }
    Ok(entrants)
}

/// Each candidate that the request allows, with its forecast or the reason that it cannot run.
fn applicable(
    request: Request<'_>,
    law: Law<'_>,
    mode: &[f64],
) -> impl Iterator<Item = Result<(Candidate, Forecast)>> {
    let allowed = Candidate::ALL
        .into_iter()
        .filter(move |candidate| request.allows(candidate.method()));
    allowed.map(move |candidate| Ok((candidate, candidate.forecast(law, mode)?)))
}

/// `mode` may be empty.
pub fn entrants<'a>(request: Request<'_>, law: Law<'_>, mode: &[f64]) -> Result<Entrants<'a>> {
    let mut entrants = Entrants::default();
    if !law.terms.is_empty() {
        entrants.refusal = (request.method != Method::Auto)
            .then(|| refusal(request.method.name(), "takes no penalties on Dx"));
        return Ok(entrants);
    }
    let forecasts: Vec<_> = applicable(request, law, mode).collect();
    let candidates: Vec<Candidate> = forecasts
        .iter()
        .flatten()
        .map(|&(candidate, _)| candidate)
        .collect();
    let is_law_fixed = request.is_law_fixed();
    let is_unruly = is_unruly(request, law);
    let is_curved = law.has_curved_walls()?;
    let is_needed = |candidate: Candidate| {
        if is_curved
            && request.method == Method::Auto
            && candidates.contains(&Candidate::Hamiltonian)
        {
            return candidate.suits_curved_walls(law);
        }
        if is_curved && candidate == Candidate::SoftWalled {
            return true;
        }
        if is_unruly && candidate.is_wasteful(&candidates, request.method, law) {
            return false;
        }
        !candidate.is_redundant(&candidates, request.method, is_law_fixed, law)
    };
    let can_round = forecasts.iter().flatten().any(|&(candidate, forecast)| {
        candidate == Candidate::Billiard && forecast.setup < BEARABLE_SETUP && is_needed(candidate)
    });
    for entry in forecasts {
        if entry
            .as_ref()
            .is_ok_and(|&(candidate, _)| !is_needed(candidate))
        {
            continue;
        }
        entrants.enter(entry.map(|(candidate, forecast)| General {
            candidate,
            forecast,
            is_law_fixed,
            can_round,
            is_unruly,
            guarded_work: f64::from(law.is_guarded())
                * MAX_EVALUATIONS_IN_A_DRAW
                * law.evaluation_work(),
            may_map: law.is_guarded() && !is_curved && request.scale_draws.is_none(),
        }))?;
    }
    if let Some(entry) = tilting::entrant(request, law) {
        entrants.enter(entry)?;
    }
    Ok(entrants)
}

impl General {
    fn hamiltonian(
        &self,
        anchor: &Anchor,
        has_soft_walls: bool,
        cx: &mut Context<'_>,
    ) -> Result<Box<dyn Update>> {
        if self.may_map {
            let chart = Chart::widest(cx.law, &anchor.x);
            if chart.count_maps() > 0 {
                return Ok(Box::new(Mapped::new(chart, anchor, has_soft_walls, cx)?));
            }
        }
        let kernel = Hamiltonian::new(anchor, has_soft_walls, cx)?;
        Ok(Box::new(if self.is_unruly {
            kernel.refined()
        } else {
            kernel
        }))
    }
}

/// Whether f's curvature may be anything: it is guarded, or it is no quadratic and a host may change it.
fn is_unruly(request: Request<'_>, law: Law<'_>) -> bool {
    law.is_guarded() || (request.host != Host::Absent && law.form().is_none())
}

impl Factory for General {
    fn method(&self) -> Method {
        self.candidate.method()
    }

    fn forecast(&self) -> Forecast {
        self.forecast
    }

    fn build(&mut self, site: &Site, start: Option<&[f64]>, cx: &mut Context<'_>) -> Result<Built> {
        let anchor = &site.anchor;
        let mut kernel: Box<dyn Update> = match self.candidate {
            Candidate::Gibbs => Box::new(Gibbs::new(cx.law)?),
            Candidate::Hamiltonian => self.hamiltonian(anchor, false, cx)?,
            Candidate::SoftWalled => self.hamiltonian(anchor, true, cx)?,
            Candidate::Mixture => mixture::of_g(cx.law, &anchor.x)?,
            Candidate::Proximal => Box::new(Proximal::new(cx.law, anchor)),
            Candidate::Chord => Box::new(Chord::new(anchor, self.can_round, cx.law)?),
            Candidate::Billiard => Box::new(Billiard::new(anchor, self.is_law_fixed, cx)?),
        };
        match start {
            Some(start) => kernel.place(cx.law, start)?,
            None => kernel.place(cx.law, &anchor.scatter(cx)?)?,
        }
        Ok(Built::Pilot(Pilot::new(kernel)))
    }

    fn max_repeats(&self, step_work: f64) -> f64 {
        match self.candidate.is_for_regions() {
            _ if self.guarded_work > 0.0 => self.guarded_work.max(MAX_WORK_IN_A_DRAW) / step_work,
            true => MAX_WORK_IN_A_REGIONS_DRAW / step_work,
            false => MAX_WORK_IN_A_DRAW / step_work,
        }
    }

    fn is_safeguard(&self) -> bool {
        self.candidate == Candidate::Gibbs
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Candidate {
    Gibbs,
    Hamiltonian,
    /// `hamiltonian`, with a reference that is narrowed where walls hold the mass.
    SoftWalled,
    Mixture,
    Proximal,
    Chord,
    Billiard,
}

impl Candidate {
    const ALL: [Self; 7] = [
        Self::Gibbs,
        Self::Hamiltonian,
        Self::SoftWalled,
        Self::Mixture,
        Self::Proximal,
        Self::Chord,
        Self::Billiard,
    ];

    fn method(self) -> Method {
        match self {
            Self::Gibbs => Method::Gibbs,
            Self::Hamiltonian | Self::SoftWalled => Method::Hamiltonian,
            Self::Mixture => Method::ScaleMixture,
            Self::Proximal => Method::Proximal,
            Self::Chord => Method::CoordinateHitAndRun,
            Self::Billiard => Method::Billiard,
        }
    }

    /// Whether this kernel walks on a frame of the region.
    fn is_for_regions(self) -> bool {
        matches!(self, Self::Chord | Self::Billiard)
    }

    /// Whether it is worth a pilot under curved walls. Only `hamiltonian` bounces off them, and an oracle keeps within them.
    fn suits_curved_walls(self, law: Law<'_>) -> bool {
        match self {
            Self::Hamiltonian => !law.is_guarded(),
            Self::Gibbs => law.g.blocks().is_some_and(|blocks| blocks.count() > 1),
            _ => self == Self::SoftWalled,
        }
    }

    /// Whether another of the `entrants` is sure to do as well. A law that is not fixed may be changed by a host.
    fn is_redundant(
        self,
        entrants: &[Self],
        asked: Method,
        is_law_fixed: bool,
        law: Law<'_>,
    ) -> bool {
        let has_walls = law.g.bounds().is_some() || law.constraints.is_some();
        let is_outdone = || {
            entrants.iter().any(|entrant| entrant.is_for_regions())
                && needs_frame(law, is_law_fixed)
        };
        match self {
            Self::SoftWalled if !has_walls => true,
            _ if asked != Method::Auto => false,
            Self::Hamiltonian | Self::SoftWalled => is_outdone(),
            Self::Proximal => gibbs::check(law).is_ok() || is_outdone(),
            // Only `hamiltonian` follows a host's changes to f exactly.
            Self::Chord | Self::Billiard if !is_law_fixed || law.constraints.is_none() => {
                !needs_frame(law, is_law_fixed)
            }
            _ => false,
        }
    }

    /// Whether a pilot of this kernel would waste the gradients of an f that may be dear, and whose curvature may vary.
    fn is_wasteful(self, entrants: &[Self], asked: Method, law: Law<'_>) -> bool {
        let has_walls = law.g.bounds().is_some() || law.constraints.is_some();

        match self {
            Self::Hamiltonian => has_walls && law.is_guarded(),
            _ if asked != Method::Auto => false,
            Self::Proximal => {
                entrants.contains(&Self::Hamiltonian) && law.dim() <= LARGEST_WITHOUT_PROXIMAL
            }
            Self::Billiard => !needs_frame(law, true),
            _ => false,
        }
    }

    /// Fails with the reason if this kernel cannot run.
    fn forecast(self, law: Law<'_>, mode: &[f64]) -> Result<Forecast> {
        match self {
            Self::Gibbs => gibbs::check(law).map(|()| Forecast::GIBBS),
            Self::Hamiltonian => split::forecast(law, mode),
            Self::SoftWalled => split::forecast(law, mode).map(Forecast::with_soft_walls),
            Self::Mixture => mixture::forecast(law),
            Self::Proximal => Proximal::forecast(law),
            Self::Chord => Chord::forecast(law),
            Self::Billiard => Billiard::forecast(law),
        }
    }
}

/// Whether the law is beyond the kernels that move in x itself: f gives them no scale, or the equalities are many.
fn needs_frame(law: Law<'_>, is_law_fixed: bool) -> bool {
    let has_no_scale = || law.g.has(Ability::Flat) && is_linear(law.f);
    match law.constraints {
        Some(constraints) => {
            law.is_fixed() || has_no_scale() || constraints.orthonormal_work() > MAX_EQUALITY_WORK
        }
        None => is_law_fixed && has_no_scale(),
    }
}
