//! A run under `--moments`: running estimates in place of draws.

use crate::console::Console;
use crate::delivery::Delivery;
use crate::interrupt::Interrupt;
use crate::progress::Watcher;
use crate::{stage, summary};
use csample::{Error, ErrorKind, Moments, Options, Problem, Report, Result, Summary};
use csample_files::draws::{check_moments_path, write_moments};
use csample_files::problem::ProblemFile;
use csample_files::staged::{Staged, check_distinct};
use csample_report::text::warnings;
use csample_report::{Extras, Subject};
use csample_sampler::Run;
use std::path::{Path, PathBuf};

pub struct Job<'a> {
    pub file: &'a ProblemFile,
    pub problem: &'a Problem<'a>,
    pub options: &'a Options,
    pub path: &'a Path,
    pub page: Option<&'a Path>,
    pub inputs: &'a [PathBuf],
}

impl Job<'_> {
    fn check(&self) -> Result<()> {
        if self.file.new_rows.is_some() {
            return Err(Error::invalid(
                "predict",
                "needs the draws, which --moments does not keep",
            ));
        }
        let written: Vec<_> = self
            .page
            .into_iter()
            .chain([self.path])
            .map(Path::to_owned)
            .collect();
        check_distinct(&written, self.inputs)?;
        self.page
            .iter()
            .try_for_each(|page| Staged::new(page).map(drop))?;
        check_moments_path(self.path)
    }

    /// Samples and writes the moments. An interrupted run saves what it has.
    fn sample(
        &self,
        interrupt: &Interrupt,
        console: Console,
    ) -> Result<(Moments, Summary, Report)> {
        let blame = |error: Error| match error.kind() {
            ErrorKind::Cancelled => error,
            _ => error.at(&self.file.name),
        };
        let moments = Moments::new(self.problem.names(), self.options.chains)?;
        let mut watcher = Watcher::new(interrupt, console).without_bar();
        let warm_up = || Run::new(self.problem, self.options, &mut watcher);
        let mut run =
            stage::show_or_abandon("warm-up", console, interrupt, warm_up).map_err(blame)?;
        let outcome = run.advance(&moments, &mut Watcher::new(interrupt, console), None);
        let shape = moments.shape();
        match &outcome {
            Err(error) if error.kind() != ErrorKind::Cancelled => return Err(blame(error.clone())),
            Err(error) if shape.1 == 0 => {
                return Err(Error::new(error.kind(), "no moments were saved"));
            }
            _ => {}
        }
        let report = run.report().map_err(blame)?;
        let summary = moments.summary();
        let write = || write_moments(self.path, &summary, &warnings(&summary, Some(&report)));
        Delivery {
            interrupt,
            console,
            part: None,
        }
        .commit(self.path, write)?;
        if outcome.is_err() || interrupt.is_seen() {
            let (chains, length, _) = shape;
            let path = self.path.display();
            return Err(Error::new(
                ErrorKind::Cancelled,
                format!(
                    "the moments of at least {length} draws from each of {chains} chains are in {path}"
                ),
            ));
        }
        Ok((moments, summary, report))
    }

    pub fn run(&self, interrupt: &Interrupt, console: Console) -> Result<()> {
        self.check()?;
        let (moments, summary, report) = interrupt.defer(|| self.sample(interrupt, console))?;
        let shape = moments.shape();
        summary::print(shape, &summary, Some(&report), &Default::default(), console)?;
        let Some(page) = self.page else {
            return Ok(());
        };
        let mut extras = Extras::default();
        extras.grid = self.file.model.grid();
        extras.length = Some(shape.1);
        Subject {
            title: &self.file.inputs[0].display().to_string(),
            draws: &moments.last_draws()?,
            summary: &summary,
            report: Some(&report),
            mode: None,
        }
        .write_with(page, extras)
    }
}
