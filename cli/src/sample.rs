//! The `sample` command: run, save, summarise.

use crate::args;
use crate::console::Console;
use crate::delivery::Delivery;
use crate::interrupt::Interrupt;
use crate::progress::Watcher;
use crate::ranks::{Part, Share};
use crate::saver::Saver;
use crate::store::{Store, is_spilled};
use crate::{moments, ranks, stage, summary};
use csample::{Error, ErrorKind, Options, Problem, Registry, Report, Result, Summary};
use csample_files::checkpoint::Checkpoint;
use csample_files::draws::{LogDensity, Output, Spool, Stored};
use csample_files::problem::ProblemFile;
use csample_files::staged::{Staged, check_distinct, is_standard_output};
use csample_report::text::warnings;
use csample_report::{Extras, Subject, brief_mode};
use csample_sampler::limits::check_room;
use csample_sampler::{Memory, Run, collect};
use std::path::{Path, PathBuf};

pub fn run(
    args: &args::Sample,
    registry: &Registry,
    interrupt: &Interrupt,
    console: Console,
) -> Result<()> {
    let options = args.run.options()?;
    let file = stage::show("reading", console, || {
        ProblemFile::read(&args.problem, registry)
    })?;
    sample(&file, &args.run, options, registry, interrupt, console)
}

pub fn sample(
    file: &ProblemFile,
    args: &args::Run,
    options: Options,
    registry: &Registry,
    interrupt: &Interrupt,
    console: Console,
) -> Result<()> {
    let Some(Share {
        args,
        mut options,
        part,
    }) = ranks::share(args, options, &file.model, console)?
    else {
        return Ok(());
    };
    let args = &args;
    let former = as_it_was_saved(file, args);
    let file = former.as_ref().unwrap_or(file);
    let writes_stdout = args
        .output
        .iter()
        .chain(&args.moments)
        .chain(&args.report)
        .any(|path| is_standard_output(path));
    if writes_stdout && console.json {
        return Err(Error::invalid(
            "json",
            "needs standard output, which --output or --report has taken; name a file there",
        ));
    }
    let console = Console {
        is_displaced: writes_stdout,
        is_rank: part.is_some(),
        ..console
    };
    if part.as_ref().is_none_or(|part| part.rank == 0) {
        file.notes.iter().for_each(|note| console.note(note));
    }
    let problem = stage::show("set-up", console, || file.build(registry))?;
    let mut inputs = [file.inputs.clone(), plugins(registry)].concat();
    inputs.extend(args.init_file().map(Path::to_owned));
    if let Some(path) = &args.moments {
        let job = moments::Job {
            file,
            problem: &problem,
            options: &options,
            path,
            page: args.report.as_deref(),
            inputs: &inputs,
        };
        return job.run(interrupt, console);
    }
    let mut saver = args
        .checkpoint
        .as_deref()
        .map(|path| Saver::new(path, args, &options, file, &problem, console))
        .transpose()?;
    if let Some(saver) = &saver {
        options = options.seed(saver.identity.seed);
    }
    let job = Job {
        file,
        problem: &problem,
        args,
        options: &options,
        interrupt,
        console,
        part: part.as_ref(),
        inputs: &inputs,
    };
    let (store, report, length) = interrupt.defer(|| job.run(saver.as_mut()))?;
    job.summarise(store, &report, length)?;
    saver.iter().try_for_each(Saver::check)
}

/// The file with its former model, if the run resumes a checkpoint of that.
fn as_it_was_saved(file: &ProblemFile, args: &args::Run) -> Option<ProblemFile> {
    let former = file.former_model.as_ref().filter(|_| args.resume)?;
    let saved = Checkpoint::open(args.checkpoint.as_deref().filter(|path| path.is_file())?).ok()?;
    saved.identity.is_of(former).then(|| {
let mut file = ProblemFile { model: former.clone(), ..file.clone() };
file.notes.push("the checkpoint was made under an earlier default prior on lambda, and goes on under it".to_owned());
file
})
}

/// The files of the plugins that are loaded.
pub fn plugins(registry: &Registry) -> Vec<PathBuf> {
    registry
        .entries()
        .filter_map(|entry| entry.source().map(Path::to_owned))
        .collect()
}

struct Job<'a> {
    file: &'a ProblemFile,
    problem: &'a Problem<'a>,
    args: &'a args::Run,
    options: &'a Options,
    interrupt: &'a Interrupt,
    console: Console,
    part: Option<&'a Part>,
    /// Every file that was read.
    inputs: &'a [PathBuf],
}

impl Job<'_> {
    fn is_summarised(&self) -> bool {
        self.console.shows_results() || self.args.report.is_some()
    }

    fn needs_all_draws(&self) -> bool {
        self.args.report.is_some() || self.args.mode || self.file.new_rows.is_some()
    }

    /// Fails if a file cannot be written, or if there is no room for the draws.
    fn open(&self, saver: Option<&Saver>) -> Result<(Option<Output>, Store)> {
        let args = self.args;
        let options = self.options;
        let numbers = options.first_chain..options.first_chain + options.chains;
        let output = args
            .output
            .as_deref()
            .map(|path| Output::new(path, args.format, numbers))
            .transpose()?;
        let written: Vec<_> = output
            .iter()
            .flat_map(Output::paths)
            .chain(&args.checkpoint)
            .chain(&args.report)
            .cloned()
            .collect();
        check_distinct(&written, self.inputs)?;
        if let (Some(part), Some(output)) = (self.part, &output) {
            part.check_free(&output.paths()[0])?;
        }
        args.report
            .iter()
            .try_for_each(|path| Staged::new(path).map(drop))?;
        let store = self.store(output.as_ref(), saver)?;
        Ok((output, store))
    }

    /// Samples and writes the output. Returns the draws, and how many each chain has.
    fn run(&self, mut saver: Option<&mut Saver>) -> Result<(Store, Report, usize)> {
        let args = self.args;
        let options = self.options;
        // A trial, so that a fault shows at once. Warm-up may be abandoned, and so holds no file.
        self.open(saver.as_deref())?;
        let blame = |error: Error| {
            if error.kind() == ErrorKind::Cancelled {
                error
            } else {
                error.at(&self.file.name)
            }
        };
        let mut watcher = Watcher::new(self.interrupt, self.console).without_bar();
        let warm_up = || Run::new(self.problem, options, &mut watcher);
        let mut run = stage::show_or_abandon("warm-up", self.console, self.interrupt, warm_up)
            .map_err(blame)?;
        let (output, store) = self.open(saver.as_deref())?;
        let mut watcher = Watcher::new(self.interrupt, self.console);
        let outcome = match &mut saver {
            Some(saver) => saver.complete(&mut run, store.sink(), &mut watcher),
            None => run.advance(store.sink(), &mut watcher, None).map(drop),
        };
        drop(watcher);
        if outcome
            .as_ref()
            .is_err_and(|error| error.kind() != ErrorKind::Cancelled)
        {
            outcome.clone()?;
        }

        // After an interruption: the chains that have begun, cut to the shortest.
        let (lengths, report) = (run.lengths(), run.report().map_err(blame)?);
        let chains: Vec<usize> = (0..options.chains)
            .filter(|&chain| lengths[chain] > 0)
            .collect();
        let length = chains
            .iter()
            .map(|&chain| lengths[chain].min(run.goal()))
            .min()
            .unwrap_or(0);
        let mut saved = "no draws were saved".to_owned();
        if let Some(output) = output.filter(|_| length > 0) {
            let spool = if let (Store::Disk(spool), None) = (&store, &saver) {
                Some(spool)
            } else {
                None
            };
            let (sink, names) = (store.sink(), &self.problem.names());
            if let Some(path) = output
                .leftover()
                .filter(|_| options.first_chain == 1 && !args.distribute)
            {
                self.console.warn(&format!(
                    "{} is left from another run; do not pool it with this one's",
                    path.display()
                ));
            }
            let mut origin = self.part.map(|part| part.origin.clone());
            if let Some(origin) = &mut origin {
                origin.warnings.clone_from(&report.warnings);
            }
            let stored = Stored {
                sink,
                names,
                chains: &chains,
                length,
                report: &report,
                log_density: LogDensity::Of(self.problem),
                go_on: &|| true,
                origin: origin.as_ref(),
            };
            let delivery = Delivery {
                interrupt: self.interrupt,
                console: self.console,
                part: self.part,
            };
            let path = delivery.write(output, stored, spool)?;
            saved = format!(
                "{length} draws from each of {} chains are in {}",
                chains.len(),
                path.display()
            );
        }
        if outcome.is_err() || self.interrupt.is_seen() {
            match saver.map(|saver| saver.check()) {
                Some(Ok(())) => saved += "; add --resume to go on",
                Some(Err(failure)) => saved += &format!("; {failure}"),
                None => {}
            }
            return Err(Error::new(ErrorKind::Cancelled, saved));
        }
        Ok((store, report, length))
    }

    /// Prints the summary and any predictions, and writes the report.
    fn summarise(&self, store: Store, report: &Report, length: usize) -> Result<()> {
        let Self {
            file,
            problem,
            args,
            options,
            console,
            part,
            ..
        } = *self;
        if !self.is_summarised() {
            return Ok(());
        }
        let names = problem.names();
        let summary = stage::show("summary", console, || {
            Summary::of_sink(
                store.sink(),
                &names,
                options.chains,
                length,
                options.threads,
            )
        })?;
        if let Some(part) = part {
            // A rank's own table would mislead, and many would interleave.
            for warning in warnings(&summary, Some(report)) {
                console.warn(&format!("{}: {warning}", part.label));
            }
            return Ok(());
        }
        let shape = (options.chains, length, names.len());
        if !self.needs_all_draws() {
            return summary::print(shape, &summary, Some(report), &Default::default(), console);
        }
        let draws = collect(
            store.sink(),
            names,
            &Vec::from_iter(0..options.chains),
            length,
        )?;
        drop(store);
        let mut findings = summary::Findings::of(file, &draws)?;
        // The draws are shown even if there is no mode.
        let mode = args
            .mode
            .then(|| {
                problem
                    .conditional_mode(&draws, &mut ())
                    .map_err(|error| error.at("mode"))
            })
            .transpose();
        findings.mode = mode.clone().ok().flatten();
        summary::print(shape, &summary, Some(report), &findings, console)?;
        let Some(path) = &args.report else {
            return mode.map(drop);
        };
        let mut extras = Extras::default();
        extras.grid = file.model.grid();
        extras.model = Some(&file.model);
        Subject {
            title: &file.inputs[0].display().to_string(),
            draws: &draws,
            summary: &summary,
            report: Some(report),
            mode: brief_mode(problem).as_deref(),
        }
        .write_with(path, extras)
        .and(mode.map(drop))
    }

    /// The summary holds two variables' worth of draws. A report, a mode or a prediction holds them all.
    fn check_room_for_summary(&self) -> Result<()> {
        let variables = 2 + if self.needs_all_draws() {
            self.problem.width()
        } else {
            0
        };
        let bytes = (size_of::<f64>() * variables) as f64
            * self.options.chains as f64
            * self.options.draws as f64;
        let advice = |error| {
            Error::invalid(
                "draws",
                format!("{error}; stream them to a file (--quiet --output)"),
            )
        };
        check_room(bytes, "their summary").map_err(advice)
    }

    fn store(&self, output: Option<&Output>, saver: Option<&Saver>) -> Result<Store> {
        let shape = |draws: usize| {
            [
                self.options.chains,
                draws.max(self.options.draws),
                self.problem.width(),
            ]
        };
        let in_memory = || Memory::new(self.options, self.problem.width()).map(Store::Memory);
        if self.is_summarised() {
            self.check_room_for_summary()?;
        }
        // A spool cannot grow.
        let needs_memory = self.options.target_ess.is_some();
        Ok(match (saver, output) {
            _ if needs_memory || (self.is_summarised() && !is_spilled(shape(0))) => in_memory()?,
            // This spool has no name, so that a killed run leaves nothing behind.
            (Some(saver), _) => {
                Store::Disk(Spool::beside(&saver.path, shape(saver.longest_chain()))?)
            }
            (None, Some(output)) => Store::Disk(output.spool(shape(0))?),
            (None, None) if self.is_summarised() => {
                let name = std::env::temp_dir().join("csample-draws");
                Spool::beside(&name, shape(0))
                    .map(Store::Disk)
                    .or_else(|_| in_memory())?
            }
            (None, None) => Store::Nowhere,
        })
    }
}
