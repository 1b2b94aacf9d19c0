//! The kernels for a linear predictor under several scales. The loss decides between them.

use super::regression;
use crate::base::cost::Forecast;
use crate::base::method::Method;
use crate::law::scales::Coordinates;
use crate::law::{Context, Law, Priors, Scales, refusal};
use crate::updates::Update;
use crate::updates::blocked::{self, Blocked};
use crate::updates::glm::Glm;
use crate::updates::scales::hierarchy::{Hierarchy, Tuning};
use crate::updates::shrinkage::prior_variances;
use crate::warmup::factory::{Built, Entrants, Factory, Host, Request};
use crate::warmup::pilot::Pilot;
use crate::warmup::site::Site;
use csample_api::Result;
use csample_numeric::pool::Pool;

/// Steps are repeated between draws at most this often, so that a run that mixes badly still ends.
const MAX_REPEATS: f64 = 20.0;

struct Multilevel<'a> {
    /// For the kernel on cached scores, `auto` until it is built.
    method: Method,
    has_rival: bool,
    pool: &'a Pool,
}

pub fn enter<'a>(
    request: Request<'a>,
    site: &mut Site,
    cx: &mut Context<'_>,
) -> Result<Entrants<'a>> {
    let law = cx.law;
    let mut entrants = Entrants::default();
    // These kernels follow no change, and try scores beyond the walls.
    let is_auto =
        request.method == Method::Auto && request.host != Host::Changing && !law.is_guarded();

    let has_blocks = is_auto && blocked::check(law).is_ok();
    // Latent precisions mix slowly where outcomes are nearly certain, so a loss with no noise gets both kernels in a race.
    let has_noise = law.predictor().is_some_and(|predictor| {
        predictor.loss.squares().is_some() || predictor.loss.has_latent_noise()
    });
    let several = site
        .scales
        .as_ref()
        .filter(|scales| scales.priors.several.is_some());
    let of_scores = several
        .filter(|_| {
            is_auto && !(has_blocks && has_noise) || regression::METHODS.contains(&request.method)
        })
        .map(|scales| on_scores(request.method, scales, law));
    let has_rival = has_blocks && of_scores.as_ref().is_some_and(Result::is_ok);
    let factory = |method| Multilevel {
        method,
        has_rival,
        pool: request.pool,
    };
    if request.method == Method::Blocked || has_blocks {
        entrants.enter(blocked::check(law).map(|_| factory(Method::Blocked)))?;
    }
    if let Some(entry) = of_scores {
        entrants.enter(entry.map(|()| factory(request.method)))?;
    }
    Ok(entrants)
}

/// Fails unless the kernel on cached scores can move x given the scales.
fn on_scores(method: Method, scales: &Scales, law: Law<'_>) -> Result<()> {
    if method == Method::Collapsed || scales.priors.squared_noise().is_some() {
        let reason = "takes several scales only as `coordinate` or `laplace`, and with no unknown noise of a sum of squares";
        return Err(refusal(method.name(), reason));
    }
    scales.conditional(law, Coordinates::Plain, |law| {
        regression::requirements(method, law).map(drop)
    })
}

impl Multilevel<'_> {
    /// The update of x, for `cx.law` at fixed scales.
    fn kernel_on_scores(
        &mut self,
        x: &[f64],
        is_convex: bool,
        cx: &mut Context<'_>,
    ) -> Result<Box<dyn Update>> {
        let law = cx.law;
        let predictor = &regression::requirements(self.method, law)?;
        let priors = &Priors::new(law, None, None)?;
        let mut glm = Glm::new(predictor, priors, prior_variances(law)?, self.pool, cx);
        glm.has_heavy_tails = !is_convex;
        self.method = match (self.method, glm.best_method()) {
            (Method::Auto, Method::Laplace) => Method::Laplace,
            (Method::Auto, _) => Method::Coordinate,
            (asked, _) => asked,
        };
        Ok(glm.kernel(self.method, x, cx)?.0)
    }
}

impl Factory for Multilevel<'_> {
    fn method(&self) -> Method {
        self.method
    }

    fn forecast(&self) -> Forecast {
        Forecast::DECISIVE
    }

    fn build(&mut self, site: &Site, _: Option<&[f64]>, cx: &mut Context<'_>) -> Result<Built> {
        let scales = site
            .scales
            .clone()
            .expect("it is entered only under priors");
        let kernel: Box<dyn Update> = if self.method == Method::Blocked {
            Box::new(Blocked::new(cx.law, scales, &site.anchor.x, self.pool)?)
        } else {
            let inner = site.given_scales(cx, |cx| {
                self.kernel_on_scores(&site.anchor.x, scales.priors.is_convex(), cx)
            })?;
            Box::new(Hierarchy::new(inner, Tuning::ToCome, scales, cx.law)?)
        };
        Ok(Built::Pilot(if self.has_rival {
            Pilot::new(kernel)
        } else {
            Pilot::unrivalled(kernel)
        }))
    }

    fn reason(&self) -> Option<String> {
        (!self.has_rival).then(|| "chosen by the model's structure".to_owned())
    }

    fn max_repeats(&self, _: f64) -> f64 {
        MAX_REPEATS
    }
}
