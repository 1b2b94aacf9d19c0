//! Gibbs sampling for a quadratic f: the mixtures' precisions given x, and then x given those, by coordinates or at once.

use super::columns::{self, ByColumns};
use super::conditional::{Conditionals, Relaxation, Rest};
use super::kronecker::{self, ByPanels};
use crate::law::form::Form;
use crate::law::{Context, check_draw};
use crate::updates::gaussian::mixing::{Mixtures, Stack, is_mixture};
use crate::updates::gaussian::sparse::Joint;
use crate::updates::moves::{Move, Rescaling, Weighted};
use crate::updates::update::refusal;
use csample_api::Result;
use std::sync::Arc;

/// A sweep by columns looks for an interrupt after this many coordinates.
const STRETCH: usize = 4096;

#[derive(Clone)]
enum Scan {
    Columns(ByColumns),
    Panels(ByPanels),
}

#[derive(Clone)]
pub struct Sweep {
    scan: Scan,
    joint: Option<Joint>,
    mixtures: Mixtures,
    /// Whether each coordinate is drawn by g's oracle. If not, g is flat or is among the mixtures.
    asks_oracle: bool,
    relaxation: Relaxation,
}

/// Whether a sweep takes g by its oracle.
pub fn asks_oracle(weighted: Weighted<'_>) -> bool {
    let blocks = weighted.law.g.blocks();
    !weighted.is_flat() && blocks.is_some_and(|blocks| blocks.is_coordinatewise())
}

/// f's form, or why the method cannot run.
pub fn check<'a>(method: &str, weighted: Weighted<'a>, asks_oracle: bool) -> Result<Form<'a>> {
    let form = Form::of(weighted.law.f).ok_or_else(|| refusal(method, "needs a quadratic f"))?;
    if !weighted.terms.iter().all(|term| is_mixture(&*term.h)) {
        return Err(refusal(
            method,
            "needs each penalty's `scale_mixture` ability",
        ));
    }
    if !(weighted.is_flat() || asks_oracle || is_mixture(weighted.law.g)) {
        return Err(refusal(
            method,
            "needs a g that is `flat` or a `scale_mixture`",
        ));
    }
    if form.operator.column_entries().is_none() {
        return Err(refusal(
            method,
            "needs the `column` ability of f's operator",
        ));
    }
    Ok(form)
}

/// The work of a sweep, without the mixtures.
pub fn forecast(form: Form<'_>) -> f64 {
    let works = [columns::forecast(form), kronecker::forecast(form)];
    works.into_iter().flatten().fold(f64::INFINITY, f64::min)
}

impl Sweep {
    pub fn new(
        form: Form<'_>,
        stack: Arc<Stack>,
        asks_oracle: bool,
        joint: Option<Joint>,
        cx: &mut Context<'_>,
    ) -> Result<Self> {
        let prefers_panels = kronecker::forecast(form) == Some(forecast(form));
        let scan = match prefers_panels.then(|| ByPanels::new(form)).flatten() {
            Some(panels) => Scan::Panels(panels),
            None => Scan::Columns(ByColumns::new(form, cx)?),
        };
        Ok(Self {
            scan,
            joint,
            mixtures: Mixtures::new(stack),
            asks_oracle,
            relaxation: Relaxation::new(form.linear.len()),
        })
    }

    fn by_coordinates(
        &mut self,
        x: &mut [f64],
        weighted: Weighted<'_>,
        form: Form<'_>,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let Context { rng, watch, .. } = cx;
        weighted.scaled(weighted.law.g, |g| {
            let conditionals = &mut Conditionals {
                rest: match weighted.walls() {
                    _ if self.asks_oracle => Rest::Oracle(g),
                    Some((lower, upper)) => Rest::Walls(lower, upper),
                    None => Rest::Nothing,
                },
                weight: weighted.weight,
                mixtures: &mut self.mixtures,
                relaxation: &mut self.relaxation,
                rng,
            };
            match &mut self.scan {
                Scan::Panels(panels) => watch.spend(panels.sweep(x, form, conditionals)?),
                Scan::Columns(columns) => {
                    columns.place(x, form)?;
                    for first in (0..x.len()).step_by(STRETCH) {
                        let count = STRETCH.min(x.len() - first);
                        columns.update(first..first + count, x, form, conditionals)?;
                        watch.spend(count as f64 * columns.work)?;
                    }
                    Ok(())
                }
            }
        })
    }
}

impl Move for Sweep {
    fn fork(&self) -> Box<dyn Move> {
        Box::new(self.clone())
    }

    fn apply(
        &mut self,
        x: &mut [f64],
        weighted: Weighted<'_>,
        cx: &mut Context<'_>,
    ) -> Result<Option<bool>> {
        let form =
            Form::of(weighted.law.f).ok_or_else(|| refusal("gibbs", "needs a quadratic f"))?;
        self.mixtures.draw(x, weighted, cx)?;
        let is_accepted = match &mut self.joint {
            Some(joint) => joint.draw(x, weighted, &mut self.mixtures, cx)?,
            None => None,
        };
        // Walls cut the joint move short, and a sweep does not mind them.
        let sweeps = is_accepted.is_none() || weighted.walls().is_some();
        if sweeps {
            self.by_coordinates(x, weighted, form, cx)?;
            self.relaxation.record(x);
        }
        check_draw(x).map(|()| is_accepted.filter(|_| !sweeps))
    }

    fn rescale(
        &mut self,
        x: &mut [f64],
        weighted: Weighted<'_>,
        rescaling: Rescaling,
        cx: &mut Context<'_>,
    ) -> Result<Option<bool>> {
        match &mut self.joint {
            Some(joint) if weighted.walls().is_none() => {
                joint.rescale(x, weighted, rescaling, &mut self.mixtures, cx)
            }
            _ => Ok(None),
        }
    }

    fn adapt(&mut self, _: &[f64], _: Weighted<'_>) -> Result<()> {
        if let (Some(narrowness), Scan::Panels(panels)) = (self.relaxation.adapt(), &mut self.scan)
        {
            panels.focus_on(&narrowness);
        }
        Ok(())
    }

    fn freeze(&mut self) {
        self.relaxation.freeze();
    }
}
