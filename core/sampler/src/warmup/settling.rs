//! Warm-up under unknown σ and λ: tune a kernel at a guess, see where they settle, and tune again there until they stay.

use super::driver::Tuned;
use super::pilot::Pilot;
use super::race::{self, Between, Choice};
use crate::base::cost;
use crate::base::method::Method;
use crate::checks::Examination;
use crate::law::{Context, Priors, Scales};
use crate::mode;
use crate::updates::Update;
use crate::updates::scales::hierarchy::Hierarchy;
use csample_api::Result;

const MAX_ROUNDS: usize = 6;
/// A round discards this many steps, and averages as many.
const STEPS_IN_A_ROUND: usize = 60;
/// A kernel serves for scales within this logarithmic distance of those that it was tuned at.
const NEAR_ENOUGH: f64 = 0.25;

impl Priors {
    /// `start` holds the scales of the mode that matters most, if the modes could be weighed.
    pub fn tune(
        &self,
        method: Method,
        start: Option<Scales>,
        cx: &mut Context<'_>,
    ) -> Result<Tuned> {
        let base = cx.law;
        let warning = self.check_tails(cx)?;
        let rescalings = self.rescalings(base)?;
        let between = Between::Scales(cost::scale_draws(base.evaluation_work()));
        let start = start.unwrap_or_else(|| self.first_guess());
        // The modes may be those of a model with its free columns integrated out, whose priors count fewer rows.
        let mut scales = Scales::new(self, start.rho, start.lambda);
        let mut examination = None;
        let mut round = 1;
        let (inner, kernel) = loop {
            let anchor = scales.view(base, |law| cx.with_law(law, mode::approach))?;
            if examination.is_none() {
                examination = Some(Examination::begin(&anchor, cx)?);
            }
            let inner = scales.view(base, |law| {
                cx.with_law(law, |cx| race::choose(method, &anchor, between, cx))
            })?;
            let mut kernel =
                Hierarchy::new(inner.kernel.fork(), scales.clone(), rescalings.clone());
            let settled = settle(&mut kernel, cx)?;
            let distance = (settled.rho / scales.rho)
                .ln()
                .abs()
                .max((settled.lambda / scales.lambda).ln().abs());
            if round == MAX_ROUNDS || distance < NEAR_ENOUGH {
                break (inner, kernel);
            }
            scales = settled;
            round += 1;
        };
        if let Some(examination) = &mut examination {
            examination.conclude(inner.kernel.position(), cx)?;
        }
        let pilot = Pilot::new(Box::new(kernel)).finish(cx)?;
        let note = inner
            .note
            .map(|note| format!("{note}; then {}", self.names().join(" and ")));
        let step_work = pilot.step_work;
        let choice = Choice::from_pilot(inner.method, note, pilot).repeated(method, step_work);
        let mut tuned = Tuned::new(vec![choice], examination.as_ref(), base);
        tuned.warnings.extend(warning);
        Ok(tuned)
    }

    /// The σ of a model that explains nothing, and the prior's λ.
    pub fn first_guess(&self) -> Scales {
        let rho = self.noise.map_or(1.0, |noise| {
            ((noise.power() + 1.0) / (noise.squares + 2.0 * noise.prior.scale)).sqrt()
        });
        Scales::new(self, rho, self.lambda.map_or(1.0, |prior| prior.typical()))
    }
}

/// Runs a round, and returns the geometric means of ρ and λ in its second half.
fn settle(kernel: &mut Hierarchy, cx: &mut Context<'_>) -> Result<Scales> {
    for _ in 0..STEPS_IN_A_ROUND {
        kernel.step(cx)?;
    }
    let mut log_rho = 0.0;
    let mut log_lambda = 0.0;
    for _ in 0..STEPS_IN_A_ROUND {
        kernel.step(cx)?;
        log_rho += kernel.scales.rho.ln() / STEPS_IN_A_ROUND as f64;
        log_lambda += kernel.scales.lambda.ln() / STEPS_IN_A_ROUND as f64;
    }
    Ok(Scales::new(
        &kernel.scales.priors,
        log_rho.exp(),
        log_lambda.exp(),
    ))
}
