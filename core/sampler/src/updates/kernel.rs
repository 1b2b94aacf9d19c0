//! A kernel: a list of updates, each taken some number of times. Each leaves π invariant, so the list does.

use super::group::Group;
use super::update::{Change, Member, Update};
use crate::checks::rounding::Exposure;
use crate::law::{Context, Law};
use crate::output::ChainReport;
use csample_api::Result;

pub struct Kernel {
    /// Each update, with its repeats. The last one holds the position between steps.
    stages: Vec<(Box<dyn Update>, usize)>,
}

impl Kernel {
    /// The stages, of which the last must stand at the position. One update taken once needs no list.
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
    fn describe(&self) -> Vec<String> {
        let describe = |(update, repeats): &(Box<dyn Update>, usize)| match repeats {
            1 => update.describe(),
            _ if self.stages.len() == 1 => update.describe(),
            _ => vec![format!("{}, {repeats} times", update.describe().join("; "))],
        };
        self.stages.iter().flat_map(describe).collect()
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(Self {
            stages: self
                .stages
                .iter()
                .map(|(update, repeats)| (update.fork(), *repeats))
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
        self.step_with(&mut [], cx)
    }

    fn group_size(&self) -> usize {
        let sizes = self.stages.iter().map(|(update, _)| update.group_size());
        sizes.min().unwrap_or(1)
    }

    fn step_with(&mut self, others: &mut [Member<'_>], cx: &mut Context<'_>) -> Result<()> {
        let group = &mut Group::new(self, others, cx);
        for stage in 0..group.kernels[0].stages.len() {
            let repeats = group.kernels[0].stages[stage].1;
            group.each(|kernel, cx| kernel.hand_over(stage, cx.law))?;
            let mut updates = group.parts(|kernel| &mut *kernel.stages[stage].0);
            for _ in 0..repeats {
                updates.step()?;
            }
        }
        Ok(())
    }

    fn freeze(&mut self) {
        for (update, _) in &mut self.stages {
            update.freeze();
        }
    }

    fn narrow(&mut self, factor: f64) {
        for (update, _) in &mut self.stages {
            update.narrow(factor);
        }
    }

    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        // Only the last stage is known to stand where the new law has mass.
        let Some(((last, _), others)) = self.stages.split_last_mut() else {
            return Ok(true);
        };
        for (update, _) in others {
            update.put(last.position());
            if !update.refresh(change, cx)? {
                return Ok(false);
            }
        }
        last.refresh(change, cx)
    }

    fn put(&mut self, x: &[f64]) {
        self.last().put(x);
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        for (update, _) in &mut self.stages {
            update.state(visit);
        }
    }

    fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        for (update, _) in &mut self.stages {
            update.tallies(visit);
        }
    }

    fn exposure(&self) -> Exposure {
        let exposures = || self.stages.iter().map(|(update, _)| update.exposure());
        Exposure {
            reads_energy: exposures().any(|exposure| exposure.reads_energy),
            drift: exposures()
                .map(|exposure| exposure.drift)
                .fold(0.0, f64::max),
            inflation: exposures()
                .map(|exposure| exposure.inflation)
                .fold(1.0, f64::max),
        }
    }

    fn divergences(&self) -> f64 {
        self.stages
            .iter()
            .map(|(update, _)| update.divergences())
            .sum()
    }

    /// The kernel is stuck only if every stage is.
    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        let outcomes: Vec<_> = self
            .stages
            .iter()
            .rev()
            .map(|(update, _)| update.report(law, report))
            .collect();
        outcomes.into_iter().reduce(Result::or).unwrap_or(Ok(()))
    }
}
