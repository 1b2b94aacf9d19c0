//! `proximal` under a quadratic fit of f, for a user's own f beside a g that has an oracle and nothing more.

use crate::base::cost::Forecast;
use crate::base::method::Method;
use crate::law::{Context, Law, refusal};
use crate::updates::walks::proximal::Proximal;
use crate::updates::walks::surrogate::{Sample, Surrogate};
use crate::updates::{Change, Update};
use crate::warmup::factory::{Built, Factory, MAX_EVALUATIONS_IN_A_DRAW, Request};
use crate::warmup::pilot::Pilot;
use crate::warmup::site::Site;
use csample_api::Result;

/// Past this dimension a product with the fit costs more than most gradients.
const LARGEST: usize = 300;
/// The first fit is to a walk of this many steps, and this many more for each coordinate. Its first half is left out.
const FIRST_WALK: (usize, usize) = (200, 30);
/// It keeps one point in this many, since neighbours say the same.
const THINNING: usize = 3;
/// A proposal walks for at most this many of its own autocorrelation times.
const TIMES_IN_A_WALK: f64 = 0.8;

struct Fitted {
    forecast: Forecast,
}

pub fn entrant<'a>(request: Request<'_>, law: Law<'_>) -> Option<Box<dyn Factory + 'a>> {
    let applies = request.method == Method::Auto
        && request.is_law_fixed()
        && law.is_guarded()
        && law.dim() <= LARGEST;
    let step = law.evaluation_work();
    let forecast = Forecast {
        setup: walk_length(law) as f64 * step,
        step,
        time: 1.0,
    };
    applies.then(|| Box::new(Fitted { forecast }) as _)
}

fn walk_length(law: Law<'_>) -> usize {
    FIRST_WALK.0 + FIRST_WALK.1 * law.dim()
}

impl Factory for Fitted {
    fn method(&self) -> Method {
        Method::Proximal
    }

    fn forecast(&self) -> Forecast {
        self.forecast
    }

    fn build(&mut self, site: &Site, start: Option<&[f64]>, cx: &mut Context<'_>) -> Result<Built> {
        let law = cx.law;
        let mut inner = Proximal::new(law, &site.anchor);
        inner.place(law, start.unwrap_or(&site.anchor.x))?;
        let mut sample = Sample::default();
        for step in 0..walk_length(law) {
            if step == 0 || (step >= FIRST_WALK.1 && step.is_power_of_two()) {
                inner.adapt(cx)?;
            }
            inner.step(cx)?;
            if 2 * step > walk_length(law) && step.is_multiple_of(THINNING) {
                sample.add(inner.position(), inner.gradient());
            }
        }
        inner.freeze();
        let x = inner.position().to_vec();
        let quadratic = sample
            .fit(law.dim())
            .filter(|quadratic| sample.bears_out(quadratic))
            .ok_or_else(|| refusal("proximal", "found no quadratic that fits f"))?;

        let time = cx.with_law(quadratic.in_place_of_f(law), |cx| {
            inner.refresh(Change::Potential, cx)?;
            let mut pilot = Pilot::new(inner.fork());
            while !pilot.is_finished() {
                pilot.advance(cx)?;
            }
            Result::Ok(pilot.mixing().time)
        })?;
        let mut kernel = Surrogate::new(quadratic, inner, (TIMES_IN_A_WALK * time).max(1.0));
        kernel.place(law, &x)?;
        Ok(Built::Pilot(Pilot::new(Box::new(kernel))))
    }

    /// The oracle's steps stand in for gradients, and get as much work as those would.
    fn max_repeats(&self, step_work: f64) -> f64 {
        MAX_EVALUATIONS_IN_A_DRAW * self.forecast.step / step_work
    }
}
