//! The constants of `composite`: the paper's proven ones, or practical ones from L, μ and d.

use crate::base::options::CompositeOptions;
use crate::law::{Law, refusal};
use csample_api::{Ability, Error, Result};

/// The total variation that the constants aim at.
const DEFAULT_EPSILON: f64 = 0.01;
/// A longer inner chain makes a default run take hours.
const DEFAULT_STEP_LIMIT: f64 = 2e4;

#[derive(Clone, Copy)]
pub struct Constants {
    /// L.
    pub smoothness: f64,
    pub eta: f64,
    /// K.
    pub inner_steps: u64,
    /// The radius of the ball Ω about the mode, outside which the filter rejects.
    pub radius: f64,
    /// Sample-Y uses rejection within this distance of the mode.
    pub exact_radius: f64,
    /// The length of Sample-Y's Metropolised fallback.
    pub fallback_steps: usize,
    pub proven: bool,
}

fn positive(name: &str, value: Option<f64>) -> Result<Option<f64>> {
    match value {
        Some(value) if !(value.is_finite() && value > 0.0) => Err(Error::invalid(
            name,
            format!("is {value:?}, but must be positive and finite"),
        )),
        _ => Ok(value),
    }
}

/// L and μ, given or declared.
fn curvature_range(law: Law<'_>, options: &CompositeOptions) -> Result<(f64, f64)> {
    let undeclared = |what: &str| {
        refusal(
            "composite",
            &format!("needs {what}, which f does not declare"),
        )
    };
    let smoothness = positive("smoothness", options.smoothness)?.or_else(|| law.f.smoothness());
    let smoothness = smoothness
        .filter(|l| l.is_finite())
        .ok_or_else(|| undeclared("a global smoothness L"))?;
    let mu = positive("strong-convexity", options.strong_convexity)?
        .or_else(|| law.f.strong_convexity());
    let mu = mu.ok_or_else(|| undeclared("a strong convexity mu"))?;
    if mu.is_nan() || mu <= 0.0 {
        return Err(refusal(
            "composite",
            "needs a strongly convex f, and this one is not (mu = 0); a ridge would make it so",
        ));
    }
    if mu > smoothness * (1.0 + 1e-12) {
        return Err(Error::invalid(
            "strong-convexity",
            format!("is {mu:?}, which is above the smoothness {smoothness:?}"),
        ));
    }
    Ok((smoothness, mu))
}

impl Constants {
    /// The constants, and a statement of them and of their cost.
    pub fn new(law: Law<'_>, options: &CompositeOptions) -> Result<(Self, String)> {
        law.require_oracle("composite")?;
        if law.constraints.is_some() {
            return Err(refusal("composite", "takes no linear constraints"));
        }
        if !law.g.has(Ability::Prox) {
            return Err(refusal(
                "composite",
                "needs the `prox` ability to find the mode, and g lacks it",
            ));
        }
        let epsilon = positive("epsilon", options.epsilon)?.unwrap_or(DEFAULT_EPSILON);
        if epsilon >= 1.0 {
            return Err(Error::invalid(
                "epsilon",
                format!("is {epsilon:?}, but must be under 1"),
            ));
        }
        if options.proven && (options.eta.is_some() || options.inner_steps.is_some()) {
            return Err(Error::invalid(
                "proven",
                "fixes eta and inner-steps, so they cannot be given with it",
            ));
        }
        let given_eta = positive("eta", options.eta)?;
        let limit = positive("step-limit", options.step_limit)?;
        let (smoothness, mu) = curvature_range(law, options)?;
        // The bare numbers from here on are those of the paper's theorems.
        let d = law.dim() as f64;
        let kappa = smoothness / mu;
        let delta = epsilon / 18.0;
        let log_term = (16.0 * kappa / delta).ln();

        let (eta, steps) = if options.proven {
            let eta = 1.0 / (32.0 * smoothness * kappa * d * log_term);
            let log_warmness = (d * (16.0 * kappa).ln() / (4.0 * delta)).ln();
            (eta, 100.0 * 2_f64.powi(26) / (eta * mu) * log_warmness)
        } else {
            // The first bound keeps Sample-Y's rejection cheap; the second keeps the spread of log θ̂ under 1.
            let eta = given_eta.unwrap_or(1.0 / (smoothness * d.max(kappa * d.sqrt())));
            let mixing_time = (d.sqrt() / epsilon).ln() * (1.0 + 1.0 / (eta * mu));
            (
                eta,
                options
                    .inner_steps
                    .map_or(mixing_time, |steps| steps as f64),
            )
        };
        let steps = steps.ceil();
        let count = if steps < 1e6 {
            format!("{steps}")
        } else {
            format!("{steps:.1e}")
        };
        let cost = format!(
            "each draw costs several inner chains of K = {count} oracle calls at eta = {eta:.3e}"
        );
        let limit = limit.unwrap_or(DEFAULT_STEP_LIMIT);
        if options.inner_steps.is_none() && steps > limit.min(u64::MAX as f64) {
            let reason = format!(
                "stops before it starts: with L/mu = {kappa:.3e}, {cost}, above the step-limit of {limit:e}"
            );
            return Err(refusal("composite", &reason));
        }
        let promise = if options.proven {
            format!("proven to total variation {epsilon}")
        } else {
            "approximate".to_owned()
        };
        let radius = 4.0 * (d * log_term / mu).sqrt();
        let constants = Self {
            smoothness,
            eta,
            inner_steps: steps as u64,
            radius,
            exact_radius: (kappa * d * log_term).sqrt() * radius,
            fallback_steps: (4.0 * (1.0 + eta * smoothness) * d.sqrt() * (steps * d / delta).ln())
                .min(1e9) as usize,
            proven: options.proven,
        };
        if options.inner_chain {
            return Ok((
                constants,
                format!(
                    "its inner chain alone, at eta = {eta:.3e}; without the filter the draws are biased"
                ),
            ));
        }
        Ok((constants, format!("independent draws, {promise}; {cost}")))
    }
}
