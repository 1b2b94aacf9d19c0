//! Kernels in turn, each some number of times. Each leaves π invariant, so the cycle does.

use super::update::{Change, Update};
use crate::law::{Context, Law};
use crate::output::ChainReport;
use csample_api::Result;

pub struct Kernel {
    /// Each kernel, with its repeats. The last one holds the position between steps.
    stages: Vec<(Box<dyn Update>, usize)>,
}

impl Kernel {
    /// The stages, of which the last must stand at the position. One kernel taken once needs no cycle.
    pub fn of(mut stages: Vec<(Box<dyn Update>, usize)>) -> Box<dyn Update> {
        if let [(_, 1)] = stages[..] {
            stages.remove(0).0
        } else {
            Box::new(Self { stages })
        }
    }

    fn last(&mut self) -> &mut dyn Update {
        let last = self.stages.len() - 1;
        &mut *self.stages[last].0
    }

    /// Moves a stage to where the one before it stands.
    fn hand_over(&mut self, stage: usize, law: Law<'_>) -> Result<()> {
        let before = (stage + self.stages.len() - 1) % self.stages.len();
        match self.stages.get_disjoint_mut([before, stage]) {
            Ok([(from, _), (to, _)]) => to.place(law, from.position()),
            // A lone stage is already there.
            Err(_) => Ok(()),
        }
    }
}

impl Update for Kernel {
    fn fork(&self) -> Box<dyn Update> {
        Box::new(Self {
            stages: self
                .stages
                .iter()
                .map(|(kernel, repeats)| (kernel.fork(), *repeats))
                .collect(),
        })
    }

    fn position(&self) -> &[f64] {
        self.stages[self.stages.len() - 1].0.position()
    }

    fn place(&mut self, law: Law<'_>, x: &[f64]) -> Result<()> {
        self.last().place(law, x)
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        for stage in 0..self.stages.len() {
            self.hand_over(stage, cx.law)?;
            let (kernel, repeats) = &mut self.stages[stage];
            for _ in 0..*repeats {
                kernel.step(cx)?;
            }
        }
        Ok(())
    }

    fn freeze(&mut self) {
        for (kernel, _) in &mut self.stages {
            kernel.freeze();
        }
    }

    fn narrow(&mut self, factor: f64) {
        for (kernel, _) in &mut self.stages {
            kernel.narrow(factor);
        }
    }

    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        // Only the last stage is known to stand where the new law has mass.
        let Some(((last, _), others)) = self.stages.split_last_mut() else {
            return Ok(true);
        };
        for (kernel, _) in others {
            kernel.put(last.position());
            if !kernel.refresh(change, cx)? {
                return Ok(false);
            }
        }
        last.refresh(change, cx)
    }

    fn put(&mut self, x: &[f64]) {
        self.last().put(x);
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        for (kernel, _) in &mut self.stages {
            kernel.state(visit);
        }
    }

    fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        for (kernel, _) in &mut self.stages {
            kernel.tallies(visit);
        }
    }

    /// The cycle is stuck only if every stage is.
    fn divergences(&self) -> f64 {
        self.stages.iter().map(|stage| stage.0.divergences()).sum()
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        let outcomes: Vec<_> = self
            .stages
            .iter()
            .rev()
            .map(|stage| stage.0.report(law, report))
            .collect();
        outcomes.into_iter().reduce(Result::or).unwrap_or(Ok(()))
    }
}
