//! The `sample` command: run, save, summarise.

use crate::args;
use crate::console::Console;
use crate::interrupt::Interrupt;
use crate::progress::Watcher;
use crate::store::{Store, is_spilled};
use crate::{ranks, stage, summary};
use csample::{Error, ErrorKind, Options, Problem, Registry, Report, Result, Sink, Summary};
use csample_files::checkpoint::{self, Checkpoint, Identity};
use csample_files::draws::{Output, Spool, Stored};
use csample_files::problem::ProblemFile;
use csample_files::staged::{Staged, check_distinct};
use csample_report::{Subject, brief_mode};
use csample_sampler::{Memory, Run, collect};
use std::path::Path;
use std::time::{Duration, Instant};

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
    let Some((args, mut options)) = ranks::share(args, options, console)? else {
        return Ok(());
    };
    let args = &args;
    // A rank's own summary would mislead, and many would interleave.
    let console = if args.distribute {
        Console {
            quiet: true,
            json: false,
        }
    } else {
        console
    };
    file.notes.iter().for_each(|note| console.note(note));
    let problem = stage::show("set-up", console, || file.build(registry))?;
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
    };
    let (store, report, length) = interrupt.defer(|| job.run(saver.as_mut()))?;
    if !job.is_summarised() {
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
    summary::print(
        (options.chains, length, names.len()),
        &summary,
        Some(&report),
        console,
    )?;
    let Some(path) = &args.report else {
        return Ok(());
    };
    let draws = collect(
        store.sink(),
        names,
        &Vec::from_iter(0..options.chains),
        length,
    )?;
    drop(store);
    Subject {
        title: &file.inputs[0].display().to_string(),
        draws: &draws,
        summary: &summary,
        report: Some(&report),
        mode: brief_mode(&problem).as_deref(),
    }
    .write(path)
}

struct Job<'a> {
    file: &'a ProblemFile,
    problem: &'a Problem<'a>,
    args: &'a args::Run,
    options: &'a Options,
    interrupt: &'a Interrupt,
    console: Console,
}

impl Job<'_> {
    fn is_summarised(&self) -> bool {
        self.console.shows_results() || self.args.report.is_some()
    }

    /// Fails if a file cannot be written, or if there is no room for the draws.
    fn open(&self, saver: Option<&Saver<'_>>) -> Result<(Option<Output>, Store)> {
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
        check_distinct(&written, &self.file.inputs)?;
        args.report
            .iter()
            .try_for_each(|path| Staged::new(path).map(drop))?;
        let store = self.store(output.as_ref(), saver)?;
        Ok((output, store))
    }

    /// Samples and writes the output. Returns the draws, and how many each chain has.
    fn run(&self, mut saver: Option<&mut Saver<'_>>) -> Result<(Store, Report, usize)> {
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
            saved = format!(
                "{length} draws from each of {} chains are in {}",
                chains.len(),
                output.paths()[0].display()
            );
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
            output.finish(
                &Stored {
                    sink,
                    names,
                    chains: &chains,
                    length,
                    report: &report,
                },
                spool,
            )?;
        }
        let resume = if saver.is_some() {
            "; add --resume to go on"
        } else {
            ""
        };
        outcome.map_err(|error| Error::new(error.kind(), saved + resume))?;
        Ok((store, report, length))
    }

    fn store(&self, output: Option<&Output>, saver: Option<&Saver<'_>>) -> Result<Store> {
        let shape = |draws: usize| {
            [
                self.options.chains,
                draws.max(self.options.draws),
                self.problem.width(),
            ]
        };
        let in_memory = || Memory::new(self.options, self.problem.width()).map(Store::Memory);
        // A spool cannot grow, and a report plots from memory.
        let needs_memory = self.options.target_ess.is_some() || self.args.report.is_some();
        Ok(match (saver, output) {
            _ if needs_memory || (self.is_summarised() && !is_spilled(shape(0))) => in_memory()?,
            // This spool has no name, so that a killed run leaves nothing behind.
            (Some(saver), _) => {
                Store::Disk(Spool::beside(saver.path, shape(saver.longest_chain()))?)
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

/// Keeps a run's checkpoint.
struct Saver<'a> {
    path: &'a Path,
    every: Duration,
    identity: Identity,
    earlier: Option<Checkpoint>,
}

impl<'a> Saver<'a> {
    fn new(
        path: &'a Path,
        args: &args::Run,
        options: &Options,
        file: &ProblemFile,
        problem: &Problem<'_>,
        console: Console,
    ) -> Result<Self> {
        let invalid = |_| {
            Error::invalid(
                "checkpoint-every",
                "must be a number of seconds, not negative",
            )
        };
        let every = Duration::try_from_secs_f64(args.checkpoint_every).map_err(invalid)?;
        Staged::new(path)?;
        let earlier = match (path.exists(), args.resume) {
            (true, true) => Some(Checkpoint::open(path)?),
            (true, false) => {
                return Err(Error::invalid(
                    &path.display().to_string(),
                    "exists; add --resume to go on from it, or delete it",
                ));
            }
            (false, true) => {
                console.note(&format!(
                    "{}: there is no checkpoint yet, so the run starts afresh",
                    path.display()
                ));
                None
            }
            (false, false) => None,
        };
        let seed = options
            .seed
            .or(earlier.as_ref().map(|earlier| earlier.identity.seed))
            .map_or_else(|| options.seed_or_fresh(), Ok)?;
        let identity = Identity::new(&file.model, options, seed, problem.width());
        earlier
            .iter()
            .try_for_each(|earlier| earlier.check(&identity))?;
        Ok(Self {
            path,
            every,
            identity,
            earlier,
        })
    }

    fn longest_chain(&self) -> usize {
        self.earlier
            .iter()
            .flat_map(|earlier| earlier.state.lengths())
            .max()
            .unwrap_or(0)
    }

    /// Runs to the end or to an interruption, and saves on the way and then.
    fn complete(
        &mut self,
        run: &mut Run<'_>,
        sink: &dyn Sink,
        watcher: &mut Watcher<'_>,
    ) -> Result<()> {
        if let Some(mut earlier) = self.earlier.take() {
            run.restore(&earlier.state)
                .map_err(|error| error.at(self.path.display()))?;
            earlier.copy_draws(sink)?;
        }
        let mut pause = self.every;
        loop {
            let (outcome, start) = (run.advance(sink, watcher, Some(pause)), Instant::now());
            run.save()
                .iter()
                .try_for_each(|state| checkpoint::save(self.path, &self.identity, state, sink))?;
            if outcome? {
                return Ok(());
            }
            // However large the draws grow, saving takes at most half of the time.
            pause = self.every.max(start.elapsed());
        }
    }
}
