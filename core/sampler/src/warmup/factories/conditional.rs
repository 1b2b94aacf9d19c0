//! The general kernels under unknown scales. They can be tuned only while the scales stand still. So the race is run
//! at a guess, the scales are let go to see where they settle, and it is run again there until they stay.

use super::general;
use crate::base::cost::{self, Forecast};
use crate::base::method::Method;
use crate::law::scales::Coordinates;
use crate::law::{Context, Scales};
use crate::mode::{Anchor, feasible};
use crate::updates::scales::hierarchy::{Hierarchy, Tuning};
use crate::warmup::factory::{Built, Entrants, Factory, Request};
use crate::warmup::pilot::Pilot;
use crate::warmup::race::{self, Winner};
use crate::warmup::site::Site;
use csample_api::Result;
use csample_numeric::vector::axpy;

use crate::updates::Update;

const MAX_ROUNDS: usize = 6;
/// A round discards this many steps, and averages as many.
const STEPS_IN_A_ROUND: usize = 60;
/// A kernel serves for scales within this logarithmic distance of those that it was tuned at.
const NEAR_ENOUGH: f64 = 0.25;

struct Conditional<'a> {
    /// For the race at fixed scales.
    request: Request<'a>,
    /// Of its last winner.
    method: Method,
    reason: Option<String>,
    warning: Option<String>,
}

/// Enters the general kernels, as they are if the scales are known.
pub fn enter<'a>(
    request: Request<'a>,
    site: &mut Site,
    cx: &mut Context<'_>,
) -> Result<Entrants<'a>> {
    let Some(scales) = &site.scales else {
        return general::enter(request, site, cx);
    };
    let request = Request {
        scale_draws: Some(cost::scale_draws(cx.law.evaluation_work())),
        ..request
    };
    let mut entrants = scales.conditional(cx.law, Coordinates::Standardised, |law| {
        general::entrants(request, law, &[])
    })?;
    if !entrants.factories.is_empty() {
        site.approach_mode(cx)?;
        entrants.factories = vec![Box::new(Conditional {
            request,
            method: request.method,
            reason: None,
            warning: site.warning.clone(),
        })];
    }
    Ok(entrants)
}

impl Conditional<'_> {
    /// The winner of a race at these scales, from `beta`, with the scales let go.
    fn race(&mut self, scales: &Scales, beta: &[f64], cx: &mut Context<'_>) -> Result<Hierarchy> {
        let unit = scales.unit(Coordinates::Standardised);
        let phi: Vec<f64> = beta.iter().map(|beta| unit * beta).collect();
        let Winner { choice, .. } =
            scales.conditional(cx.law, Coordinates::Standardised, |law| {
                cx.with_law(law, |cx| {
                    let anchor = Anchor::at(law, &phi)?.map_or_else(|| feasible(cx), Ok)?;
                    race::choose(
                        self.request,
                        &[general::enter],
                        &mut Site::new(anchor, law),
                        cx,
                    )
                })
            })?;
        self.method = choice.method;
        self.reason = choice.note.map(|note| match scales.priors.count() {
            0 => note,
            _ => format!("{note}; then {}", scales.priors.names().join(" and ")),
        });
        Hierarchy::new(choice.kernel, Tuning::Done, scales.clone(), cx.law)
    }
}

impl Factory for Conditional<'_> {
    fn method(&self) -> Method {
        self.method
    }

    fn forecast(&self) -> Forecast {
        Forecast::DECISIVE
    }

    fn build(&mut self, site: &Site, _: Option<&[f64]>, cx: &mut Context<'_>) -> Result<Built> {
        let mut scales = site
            .scales
            .clone()
            .expect("it is entered only under priors");
        let mut kernel = self.race(&scales, &site.anchor.x, cx)?;
        for _ in 1..MAX_ROUNDS {
            let settled = settle(&mut kernel, cx)?;
            let mut logs = settled.logs().into_iter().zip(scales.logs());
            if logs.all(|(settled, tuned)| (settled - tuned).abs() < NEAR_ENOUGH) {
                break;
            }
            scales = settled;
            kernel = self.race(&scales, &site.anchor.x, cx)?;
        }
        Ok(Built::Pilot(Pilot::new(Box::new(kernel))))
    }

    fn reason(&self) -> Option<String> {
        self.reason.clone()
    }

    fn warning(&self) -> Option<String> {
        self.warning.clone()
    }
}

/// Runs a round, and returns the geometric means of the scales in its second half.
fn settle(kernel: &mut Hierarchy, cx: &mut Context<'_>) -> Result<Scales> {
    for _ in 0..STEPS_IN_A_ROUND {
        kernel.step(cx)?;
    }
    let mut means = vec![0.0; kernel.scales.priors.count()];
    for _ in 0..STEPS_IN_A_ROUND {
        kernel.step(cx)?;
        axpy(
            1.0 / STEPS_IN_A_ROUND as f64,
            &kernel.scales.logs(),
            &mut means,
        );
    }
    let mut settled = Scales::first_guess(&kernel.scales.priors);
    settled.set_logs(&means);
    Ok(settled)
}
