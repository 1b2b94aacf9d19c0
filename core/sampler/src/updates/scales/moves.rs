//! The moves of several scales that any law allows: the shifts of its factors, each scale given x, and each with its
//! coefficients carried along; and the stretches and exchanges of signals that a prior which is not convex needs.

use super::carry::Carry;
use super::exchange::Exchanges;
use super::factors::{Factor, shift};
use super::lines::{Line, Misfit};
use super::precisions::{Precisions, gaussian_coordinates, is_made_of_parts};
use super::rescale::is_scale_free;
use super::signals::Signals;
use crate::law::region::Row;
use crate::law::scales::Coordinates;
use crate::law::scales::several::Several;
use crate::law::{Context, Law, Priors, Scales, interval};
use crate::mode::Anchor;
use csample_api::Result;
use std::sync::Arc;

/// Outcomes are separable by chance with fewer rows than this for each column (Cover 1965).
const SEPARATING: usize = 2;

/// What the update of x does itself, and these moves may leave out.
#[derive(Default)]
pub struct Covered {
    /// The scales that it moves with their coefficients integrated out.
    pub scales: Vec<usize>,
    /// The columns that it draws together with every factor.
    pub columns: Vec<usize>,
}

#[derive(Clone)]
pub struct Moves {
    several: Arc<Several>,
    shifts: Arc<[Row]>,
    precisions: Precisions,
    lines: Vec<Line>,
    carries: Vec<Carry>,
    signals: Option<Signals>,
    exchanges: Option<Arc<Exchanges>>,
}

/// The factors of a law whose shifts only its parts hold.
pub fn factors_of(law: Law<'_>, several: &Several) -> Result<Vec<Factor>> {
    Ok(match law.f.linear_predictor() {
        Some(predictor) if is_made_of_parts(law)? => Factor::find(
            several,
            predictor.design,
            &gaussian_coordinates(law, several),
        ),
        _ => Vec::new(),
    })
}

fn shifts_of(law: Law<'_>, several: &Several, factors: &[Factor], covered: &[usize]) -> Vec<Row> {
    let Some(predictor) = law.f.linear_predictor().filter(|_| !factors.is_empty()) else {
        return Vec::new();
    };
    let mut may_lead = gaussian_coordinates(law, several);
    covered.iter().for_each(|&j| may_lead[j] = false);
    let leaders = Vec::from_iter((0..law.dim()).filter(|&j| may_lead[j]));
    let mut is_flat = vec![true; law.dim()];
    several
        .parts
        .iter()
        .flat_map(|part| &part.coordinates)
        .for_each(|&j| is_flat[j] = false);
    let shifts = factors
        .iter()
        .flat_map(|factor| factor.shifts(predictor.design, &leaders, &is_flat));
    shifts
        .filter(|direction| direction.iter().all(|&(j, _)| predictor.ridge[j] == 0.0))
        .collect()
}

impl Moves {
    /// `law` is at unit scales.
    pub fn new(
        law: Law<'_>,
        priors: &Priors,
        several: &Arc<Several>,
        factors: &[Factor],
        covered: &Covered,
    ) -> Result<Self> {
        let first_carried = usize::from(priors.noise().is_some());
        let mut carries = Vec::new();
        for scale in
            (first_carried..several.unknowns.len()).filter(|scale| !covered.scales.contains(scale))
        {
            carries.extend(Carry::new(scale, several, law)?);
        }
        // On separable data only the priors' tails bound the size of x.
        let is_open = |j: usize| interval(law.g, j) == (f64::NEG_INFINITY, f64::INFINITY);
        let has_ridge = law
            .predictor()
            .is_some_and(|predictor| predictor.ridge.iter().any(|&ridge| ridge > 0.0));
        let may_grow = !has_ridge
            && is_made_of_parts(law)?
            && (0..law.dim()).all(is_open)
            && is_scale_free(law)?;
        let is_separable = law
            .predictor()
            .is_some_and(|predictor| predictor.design.shape().0 < SEPARATING * law.dim());
        for scale in (first_carried..several.unknowns.len()).filter(|_| may_grow && is_separable) {
            carries.extend(Carry::of_all(scale, several, law)?);
        }
        Ok(Self {
            shifts: shifts_of(law, several, factors, &covered.columns).into(),
            precisions: Precisions::new(several),
            lines: Line::all(priors, several),
            several: several.clone(),
            signals: (may_grow && !several.is_convex()).then(Signals::new),
            exchanges: Exchanges::find(several, law)?.map(Arc::new),
            carries,
        })
    }

    pub fn describe(&self, priors: &Priors) -> Vec<String> {
        let parts = [
            (!self.shifts.is_empty())
                .then(|| "shifts between a factor's levels and what they span".to_owned()),
            (!self.lines.is_empty()).then(|| format!("{} given x", priors.names().join(" and "))),
            (!self.carries.is_empty()).then(|| "scales with x carried along".to_owned()),
            self.signals
                .as_ref()
                .map(|_| "a stretch of the signals".to_owned()),
            self.exchanges
                .as_ref()
                .map(|_| "exchanges between alike columns".to_owned()),
        ];
        parts.into_iter().flatten().collect()
    }

    /// `misfit` is f's at x. Returns whether the fit has changed. `cx.law` is at unit scales.
    pub fn step(
        &mut self,
        scales: &mut Scales,
        x: &mut [f64],
        misfit: &Misfit,
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        /// The work of an entry of a shift, with its share of the precisions.
        const SHIFT_WORK: f64 = 5.0;
        let several = &*self.several;
        if !self.shifts.is_empty() {
            let logs = scales.logs();
            let mut precisions = vec![0.0; x.len()];
            self.precisions.draw(several, x, &logs, cx.rng)?;
            self.precisions.write(several, &logs, &mut precisions);
            for direction in &*self.shifts {
                shift(direction, &precisions, x, cx.rng);
                cx.spend(SHIFT_WORK * direction.len() as f64)?;
            }
        }
        for line in &mut self.lines {
            line.step(several, scales, x, misfit, cx)?;
        }
        let mut has_moved = false;
        for carry in &mut self.carries {
            has_moved |= carry.step(several, scales, x, cx)?;
        }
        if let Some(signals) = &mut self.signals {
            has_moved |= signals.step(several, scales, x, cx)?;
        }
        if let Some(exchanges) = &self.exchanges {
            has_moved |= exchanges.step(several, scales, x, cx)?;
        }
        scales.check().map(|()| has_moved)
    }

    /// Starts a window of warm-up at x. `law` is at unit scales.
    pub fn adapt(&mut self, scales: &Scales, x: &[f64], law: Law<'_>) -> Result<()> {
        self.signals
            .iter_mut()
            .for_each(|signals| signals.walk.adapt());
        if self.carries.is_empty() {
            return Ok(());
        }
        let curvatures =
            scales.conditional(law, Coordinates::Plain, |law| match law.curvature(x) {
                Some(curvatures) if curvatures.len() == x.len() => Ok(Some(curvatures)),
                _ => Anchor::at(law, x).map(|anchor| {
                    Some(
                        anchor?
                            .variances
                            .iter()
                            .map(|variance| variance.recip())
                            .collect(),
                    )
                }),
            })?;
        curvatures.iter().for_each(|curvatures| {
            self.carries
                .iter_mut()
                .for_each(|carry| carry.adapt(curvatures))
        });
        Ok(())
    }

    pub fn freeze(&mut self) {
        self.signals
            .iter_mut()
            .for_each(|signals| signals.walk.freeze());
        self.lines.iter_mut().for_each(|line| line.slice.freeze());
        self.carries
            .iter_mut()
            .for_each(|carry| carry.walk.freeze());
    }
}
