//! Gibbs sampling by an operator's columns: the mixtures' precisions given x, and then each coordinate given those.

use super::columns::{self, ByColumns};
use super::conditional::{Conditionals, Relaxation, Rest};
use super::kronecker::{self, ByPanels};
use crate::checks::rounding::Exposure;
use crate::law::form::Form;
use crate::law::{Context, Law, check_draw, refusal};
use crate::updates::gaussian::mixing::{Mixing, Stack, is_mixture};
use crate::updates::update::{Change, Update};
use csample_api::Result;
use std::sync::Arc;

/// A sweep by columns looks for an interrupt after this many coordinates.
const STRETCH: usize = 4096;

#[derive(Clone)]
enum Layout {
    Columns(ByColumns),
    Panels(ByPanels),
}

#[derive(Clone)]
pub struct Sweep {
    x: Vec<f64>,
    mixing: Mixing,
    scan: Scan,
}

/// One pass over the coordinates.
#[derive(Clone)]
pub struct Scan {
    layout: Layout,
    /// Whether each coordinate is drawn by g's oracle. If not, g is flat or is among the mixtures.
    asks_oracle: bool,
    relaxation: Relaxation,
}

/// Whether a sweep takes g by its oracle.
pub fn asks_oracle(law: Law<'_>) -> bool {
    let blocks = law.oracle_blocks();
    !law.is_flat() && blocks.is_some_and(|blocks| blocks.is_coordinatewise())
}

/// f's form, or why the method cannot run.
pub fn check<'a>(method: &str, law: Law<'a>, asks_oracle: bool) -> Result<Form<'a>> {
    let form = law
        .form()
        .ok_or_else(|| refusal(method, "needs a quadratic f"))?;
    if !law.terms.iter().all(|term| is_mixture(&*term.h)) {
        return Err(refusal(
            method,
            "needs each penalty's `scale_mixture` ability",
        ));
    }
    if !(law.is_flat() || asks_oracle || is_mixture(law.g)) {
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

impl Scan {
    pub fn new(form: Form<'_>, asks_oracle: bool, cx: &mut Context<'_>) -> Result<Self> {
        let prefers_panels = kronecker::forecast(form) == Some(forecast(form));
        let layout = match prefers_panels.then(|| ByPanels::new(form)).flatten() {
            Some(panels) => Layout::Panels(panels),
            None => Layout::Columns(ByColumns::new(form, cx)?),
        };
        Ok(Self {
            layout,
            asks_oracle,
            relaxation: Relaxation::new(form.linear.len()),
        })
    }

    /// `mixing` must stand at x.
    pub fn run(&mut self, x: &mut [f64], mixing: &mut Mixing, cx: &mut Context<'_>) -> Result<()> {
        let Context { law, rng, watch } = cx;
        let form = law
            .form()
            .ok_or_else(|| refusal("gibbs", "needs a quadratic f"))?;
        let rest = match law.walls() {
            _ if self.asks_oracle => Rest::Oracle(law.g),
            Some((lower, upper)) => Rest::Walls(lower, upper),
            None => Rest::Nothing,
        };
        let conditionals = &mut Conditionals {
            rest,
            mixing,
            relaxation: &mut self.relaxation,
            rng,
        };
        match &mut self.layout {
            Layout::Panels(panels) => watch.spend(panels.sweep(x, form, conditionals)?)?,
            Layout::Columns(columns) => {
                columns.place(x, form)?;
                for first in (0..x.len()).step_by(STRETCH) {
                    let count = STRETCH.min(x.len() - first);
                    columns.update(first..first + count, x, form, conditionals)?;
                    watch.spend(count as f64 * columns.work)?;
                }
            }
        }
        self.relaxation.record(x);
        Ok(())
    }

    pub fn adapt(&mut self) {
        if let (Some(narrowness), Layout::Panels(panels)) =
            (self.relaxation.adapt(), &mut self.layout)
        {
            panels.focus_on(&narrowness);
        }
    }

    pub fn freeze(&mut self) {
        self.relaxation.freeze();
    }
}

impl Sweep {
    pub fn new(scan: Scan, stack: Arc<Stack>) -> Self {
        Self {
            x: vec![0.0; stack.matrix.shape().1],
            mixing: Mixing::new(stack),
            scan,
        }
    }
}

impl Update for Sweep {
    fn describe(&self) -> Vec<String> {
        self.mixing
            .describe()
            .chain(["each coordinate from its conditional".to_owned()])
            .collect()
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.x
    }

    fn put(&mut self, x: &[f64]) {
        self.x.copy_from_slice(x);
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.mixing.draw(&self.x, cx)?;
        self.scan.run(&mut self.x, &mut self.mixing, cx)?;
        check_draw(&self.x)
    }

    fn adapt(&mut self, _: &mut Context<'_>) -> Result<()> {
        self.scan.adapt();
        Ok(())
    }

    fn freeze(&mut self) {
        self.scan.freeze();
    }

    /// It reads f's linear term, g and each h afresh, and has tables of the matrices.
    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        let (law, stack) = (cx.law, &self.mixing.stack);
        Ok(match change {
            Change::Linear => true,
            Change::Rgo => {
                asks_oracle(law) == self.scan.asks_oracle
                    && stack.serves(law, !self.scan.asks_oracle)
            }
            Change::Potential => false,
        })
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.x);
    }

    fn exposure(&self) -> Exposure {
        Exposure::OF_CONDITIONALS
    }
}
