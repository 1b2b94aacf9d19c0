//! The paper's sampler and its baselines, which run only when they are asked for by name.

use crate::base::cost::Forecast;
use crate::base::method::Method;
use crate::checks::examination::examined_mode;
use crate::law::{Context, Guard, Law, refusal};
use crate::updates::independent::composite::{Composite, Constants};
use crate::updates::independent::rejection::Rejection;
use crate::updates::walks::hit_and_run::HitAndRun;
use crate::warmup::choice::Choice;
use crate::warmup::factory::{Built, Entrants, Factory, Request};
use crate::warmup::pilot::Pilot;
use crate::warmup::site::Site;
use csample_api::Result;

struct Baseline<'a> {
    request: Request<'a>,
}

pub fn enter<'a>(
    request: Request<'a>,
    site: &mut Site,
    cx: &mut Context<'_>,
) -> Result<Entrants<'a>> {
    let mut entrants = Entrants::default();
    if !matches!(
        request.method,
        Method::Composite | Method::HitAndRun | Method::Rejection
    ) {
        return Ok(entrants);
    }
    let name = request.method.name();
    entrants.enter(match cx.law {
        Law {
            priors: Some(priors),
            ..
        } if !priors.is_convex() => Err(refusal(
            name,
            "needs a convex g, and this prior is not convex",
        )),
        Law {
            priors: Some(_), ..
        } => Err(refusal(name, "needs known sigma and lambda")),
        Law { terms: [_, ..], .. } => Err(refusal(name, "takes no penalties on Dx")),
        _ => site.approach_mode(cx).map(|()| Baseline { request }),
    })?;
    Ok(entrants)
}

impl Factory for Baseline<'_> {
    fn method(&self) -> Method {
        self.request.method
    }

    fn forecast(&self) -> Forecast {
        Forecast::DECISIVE
    }

    fn build(&mut self, site: &Site, _: Option<&[f64]>, cx: &mut Context<'_>) -> Result<Built> {
        let (method, options) = (self.method(), self.request.composite);
        Ok(match method {
            Method::HitAndRun => Built::Pilot(Pilot::new(Box::new(HitAndRun::new(
                cx.law,
                &site.anchor.scatter(cx)?,
            )?))),
            Method::Rejection => {
                let mut kernel = Box::new(Rejection::new(cx.law, &site.anchor.x)?);
                kernel.tune(cx)?;
                Built::Independent(Choice::independent(method, None, kernel))
            }
            _ => {
                let (constants, note) = Constants::new(cx.law, options)?;
                let (_, mode) = cx.with_law(cx.law.with_guard(Guard::Off), examined_mode)?;
                let mut kernel = Box::new(Composite::new(cx.law, options, constants, mode));
                kernel.tune(cx)?;
                Built::Independent(Choice::independent(method, Some(note), kernel))
            }
        })
    }
}
