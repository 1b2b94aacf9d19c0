//! Independent draws by tilting. Its acceptance is predicted, so it needs no pilot.

use crate::base::cost::Forecast;
use crate::base::method::Method;
use crate::law::normal::BoxedNormal;
use crate::law::{Context, Law, refusal};
use crate::updates::Update;
use crate::updates::independent::tilting::Tilting;
use crate::warmup::choice::Choice;
use crate::warmup::factory::{Built, Factory, Request};
use crate::warmup::site::Site;
use csample_api::Result;

/// `auto` leaves a law to the chains if rounding could move its log weights by more than this.
const MAX_ROUNDING: f64 = 1e-9;

pub struct ByTilting {
    is_asked_for: bool,
    forecast: Forecast,
    kernel: Option<Tilting>,
}

/// The factory or its refusal, if the request has a use for either.
pub fn entrant(request: Request<'_>, law: Law<'_>) -> Option<Result<ByTilting>> {
    let is_asked_for = request.method == Method::Tilting;
    let size = match request.scale_draws {
        Some(_) => Err(refusal("tilting", "needs known sigma and lambda")),
        None => BoxedNormal::size(law),
    };
    let may_win = request.method == Method::Auto
        && request.is_law_fixed()
        && size.is_ok()
        && BoxedNormal::has_few_rows(law);
    (is_asked_for || may_win).then(|| {
        size.map(|size| ByTilting {
            is_asked_for,
            forecast: Forecast::tilting(size),
            kernel: None,
        })
    })
}

impl Factory for ByTilting {
    fn method(&self) -> Method {
        Method::Tilting
    }

    fn forecast(&self) -> Forecast {
        self.forecast
    }

    fn build(&mut self, site: &Site, _: Option<&[f64]>, cx: &mut Context<'_>) -> Result<Built> {
        if let Some(mut kernel) = self.kernel.take() {
            kernel.step(cx)?;
            let note = (!self.is_asked_for)
                .then(|| "independent draws, at the least predicted cost".to_owned());
            return Ok(Built::Independent(Choice::independent(
                Method::Tilting,
                note,
                Box::new(kernel),
            )));
        }
        let kernel = Tilting::new(&site.anchor.x, cx)?;
        if !self.is_asked_for && kernel.sampler().rounding() > MAX_ROUNDING {
            return Err(refusal("tilting", "would lose digits so far from the mean"));
        }
        self.forecast = Forecast {
            setup: 0.0,
            step: kernel.sampler().draw_work(),
            time: 1.0,
        };
        self.kernel = Some(kernel);
        Ok(Built::Closer)
    }
}
