//! The kernels for a linear predictor, which move σ and λ with the coefficients. The design's shape decides among them.

use crate::base::cost::Forecast;
use crate::base::method::Method;
use crate::law::{Context, Law, Priors, refusal};
use crate::updates::glm::Glm;
use crate::updates::linear::Linear;
use crate::updates::scales::modes::Modes;
use crate::updates::shrinkage::{self, prior_variances};
use crate::warmup::factory::{Built, Entrants, Factory, Host, Request};
use crate::warmup::pilot::Pilot;
use crate::warmup::site::Site;
use csample_api::{LinearPredictor, Matrix, Result};
use csample_numeric::pool::Pool;

pub const METHODS: [Method; 3] = [Method::Coordinate, Method::Collapsed, Method::Laplace];
/// With σ and λ known, `auto` races the general kernels unless an evaluation of f takes this much work.
const LARGE_EVALUATION: f64 = 5e4;
/// They also race a dense design of up to this many columns, whose scores cost more to cache than to make afresh.
const NARROW: usize = 24;
/// Steps are repeated between draws at most this often, so that a run that mixes badly still ends.
const MAX_REPEATS: f64 = 20.0;

struct Regression<'a> {
    /// `auto` until the kernel is built.
    method: Method,
    pool: &'a Pool,
    /// Those of λ, if the kernel cannot cross between them.
    modes: Option<Modes>,
}

pub fn enter<'a>(request: Request<'a>, _: &mut Site, cx: &mut Context<'_>) -> Result<Entrants<'a>> {
    let mut entrants = Entrants::default();
    if cx.law.has_several_scales() {
        return Ok(entrants);
    }
    if METHODS.contains(&request.method)
        || request.method == Method::Auto && is_called_for(request.host, cx.law)
    {
        let factory = Regression {
            method: request.method,
            pool: request.pool,
            modes: None,
        };
        entrants.enter(requirements(request.method, cx.law).map(|_| factory))?;
    }
    Ok(entrants)
}

/// Whether the law's structure is decisive.
fn is_called_for(host: Host, law: Law<'_>) -> bool {
    let Some(predictor) = law.f.linear_predictor() else {
        return false;
    };
    // These kernels try scores beyond the walls.
    if law.is_guarded() {
        return false;
    }
    // These kernels follow no change, so each would cost a new warm-up.
    match (host, law.priors) {
        (Host::Changing, _) | (Host::Present, None) => false,
        (_, Some(_)) if shrinkage::is_mixture(law) => true,
        // The general kernels are exact for a quadratic.
        _ if predictor.loss.squares().is_some() => false,
        _ => {
            let is_sparse = matches!(**predictor.design, Matrix::Sparse(_));
            law.evaluation_work() > LARGE_EVALUATION
                && (is_sparse || shrinkage::is_mixture(law) && law.dim() > NARROW)
        }
    }
}

pub fn requirements(method: Method, law: Law<'_>) -> Result<LinearPredictor<'_>> {
    let refuse = |needs: &str| refusal(method.name(), needs);
    let predictor = law
        .f
        .linear_predictor()
        .ok_or_else(|| refuse("needs f's `linear_predictor` ability"))?;
    if !law.terms.is_empty() {
        return Err(refuse("takes no penalties on Dx"));
    }
    let is_separable = law
        .oracle_blocks()
        .is_some_and(|blocks| blocks.largest() == 1);
    if law.constraints.is_some()
        || !(shrinkage::is_mixture(law) || is_separable && shrinkage::has_slope(law))
    {
        return Err(refuse(
            "needs no constraints, and a g that is a `scale_mixture` or has `blocks` of one and a `subgradient`",
        ));
    }
    Ok(predictor)
}

impl Factory for Regression<'_> {
    fn method(&self) -> Method {
        self.method
    }

    fn forecast(&self) -> Forecast {
        Forecast::DECISIVE
    }

    fn build(&mut self, site: &Site, _: Option<&[f64]>, cx: &mut Context<'_>) -> Result<Built> {
        let (law, asked) = (cx.law, self.method);
        let predictor = &requirements(asked, law)?;
        let priors = &law
            .priors
            .map_or_else(|| Priors::new(law, None, None), |priors| Ok(priors.clone()))?;
        let variances = prior_variances(law)?;
        let or_best = |best: Method| if asked == Method::Auto { best } else { asked };
        let has_ridge = predictor.ridge.iter().any(|&ridge| ridge > 0.0);
        let kernel = if shrinkage::is_mixture(law)
            && !has_ridge
            && asked != Method::Laplace
            && let Some(linear) = Linear::new(predictor, priors, &variances, cx)?
            && !(asked == Method::Auto && linear.is_too_tall())
        {
            self.method = or_best(linear.best_method());
            linear.kernel(self.method, self.pool, cx)?
        } else if priors.noise().is_some() {
            let needs = "takes an unknown sigma only as `coordinate` or `collapsed`, under a penalty that is a `scale_mixture`, \
                         with no bounds or ridge, and few, independent unpenalised columns";
            return Err(refusal(asked.name(), needs));
        } else {
            let glm = Glm::new(predictor, priors, variances, self.pool, cx);
            self.method = or_best(glm.best_method());

            let (kernel, modes) = glm.kernel(self.method, &site.anchor.x, cx)?;
            self.modes = Some(modes);
            kernel
        };
        Ok(Built::Pilot(Pilot::unrivalled(kernel)))
    }

    fn reason(&self) -> Option<String> {
        Some("chosen by the design's shape".to_owned())
    }

    fn warning(&self) -> Option<String> {
        self.modes.as_ref()?.warning()
    }

    fn max_repeats(&self, _: f64) -> f64 {
        MAX_REPEATS
    }
}
