//! The walk as an update: what it learns in warm-up, and how it follows a change of the law.

use super::point::Field;
use super::transition;
use super::walk::{Billiard, DURATION, WarmUp, is_uniform};
use crate::law::{Context, Law};
use crate::output::ChainReport;
use crate::updates::group::Group;
use crate::updates::hamiltonian::integrator::Transitions;
use crate::updates::update::{Change, Member, Update};
use csample_api::{Ability, Result};
use csample_numeric::group::GROUP;

/// A flight's mean duration where few walls are met, and so half a period of the motion would undo the work of a quarter.
const SMOOTH_DURATION: f64 = 1.7;
/// Walls are few if a unit of time meets under this many for each dimension. A simplex has 0.4.
const FEW_BOUNCES: f64 = 0.1;
/// The table is pruned after this many flights of warm-up.
const FLIGHTS_TO_PRUNE: f64 = 60.0;
/// The first window that comes after that.
const TUNED_WINDOW: usize = 128;

impl Update for Billiard {
    fn describe(&self) -> Vec<String> {
        vec!["x by a billiard flight".to_owned()]
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.current.x[..self.dim]
    }

    fn put(&mut self, x: &[f64]) {
        self.current.x[..x.len()].copy_from_slice(x);
    }

    fn place(&mut self, law: Law<'_>, x: &[f64]) -> Result<()> {
        self.end.x[..x.len()].copy_from_slice(x);
        self.move_to_end(law)
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.step_with(&mut [], cx)
    }

    fn group_size(&self) -> usize {
        GROUP
    }

    fn step_with(&mut self, others: &mut [Member<'_>], cx: &mut Context<'_>) -> Result<()> {
        transition::step(&mut Group::new(self, others, cx))
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.transitions = Transitions::default();
        let Some(warm_up) = &mut self.warm_up else {
            return Ok(());
        };
        if !std::mem::replace(&mut warm_up.is_centred, true) {
            return self.go_to_mean(cx.law);
        }
        let bounces: f64 = self.ball.hits.iter().map(|&hits| f64::from(hits)).sum();
        self.free_time = (warm_up.time + self.free_time) / (bounces + 1.0);
        if self.field.is_some() {
            let is_smooth = self.free_time * self.table.frame.dimension as f64 * FEW_BOUNCES > 1.0;
            self.duration = if is_smooth { SMOOTH_DURATION } else { DURATION };
        }
        if warm_up.may_prune && warm_up.flights >= FLIGHTS_TO_PRUNE {
            let flights = warm_up.flights;
            *warm_up = WarmUp {
                flights: 0.0,
                time: 0.0,
                may_prune: false,
                ..*warm_up
            };
            self.prune(flights, cx.law);
        }
        self.smooth(cx.law)?;
        self.settle(cx.law)
    }

    fn shortest_window(&self) -> usize {
        TUNED_WINDOW
    }

    fn freeze(&mut self) {
        self.warm_up = None;
        self.transitions = Transitions::default();
    }

    fn narrow(&mut self, factor: f64) {
        self.narrowing = factor;
        if let Some(Field {
            slope: Some(slope), ..
        }) = &mut self.field
        {
            slope.narrow(factor);
        }
    }

    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        let law = cx.law;
        if change == Change::Linear && self.field.is_some() {
            return self.settle(law).map(|()| true);
        }
        let suits_energy = match &self.field {
            None => is_uniform(law),
            Some(Field { slope: None, .. }) => law.g.has(Ability::Flat),
            Some(Field {
                slope: Some(slope), ..
            }) => !law.g.has(Ability::Flat) && slope.suits(law),
        };
        if !(suits_energy && Self::forecast(law).is_ok() && self.table.suits(law)) {
            return Ok(false);
        }
        self.offsets = self.table.offsets(law);
        self.settle(law).map(|()| true)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.current.x);
        visit(&mut self.current.facets);
        visit(std::slice::from_mut(&mut self.current.energy));
        visit(&mut self.current.gradient);
        visit(&mut self.current.pull);
        self.transitions.acceptance.state(visit);
    }

    fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        self.transitions.tallies(visit);
    }

    fn divergences(&self) -> f64 {
        self.transitions.divergent
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        if self.field.is_some() {
            report.statistics.insert("step_size", self.step_size);
        }
        self.transitions.report(law, report)
    }
}
