//! The `sample` command: run, save, summarise.

use crate::args;
use crate::console::Console;
use crate::interrupt::Interrupt;
use crate::progress::Watcher;
use crate::{ranks, summary};
use csample::{Error, ErrorKind, Options, Problem, Registry, Report, Result, Sink};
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
    sample(
        &ProblemFile::read(&args.problem, registry)?,
        &args.run,
        options,
        registry,
        interrupt,
        console,
    )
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
    let problem = file.build(registry)?;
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
    if let Store::Memory(memory) = store
        && (console.shows_results() || args.report.is_some())
    {
        let draws = collect(
            &memory,
            problem.names(),
            &Vec::from_iter(0..options.chains),
            length,
        )?;
        drop(memory);
        let summary = options
            .threads
            .map_or_else(|| draws.summary(), |threads| draws.summary_on(threads));
        summary::print(&draws, &summary, Some(&report), console)?;
        if let Some(path) = &args.report {
            let (mode, title) = (brief_mode(&problem), &file.inputs[0].display().to_string());
            Subject {
                title,
                draws: &draws,
                summary: &summary,
                report: Some(&report),
                mode: mode.as_deref(),
            }
            .write(path)?;
        }
    }
    Ok(())
}

/// Where the draws are kept during a run.
enum Store {
    Memory(Memory),
    Disk(Spool),
    Nowhere,
}

impl Store {
    fn sink(&self) -> &dyn Sink {
        match self {
            Self::Memory(memory) => memory,
            Self::Disk(spool) => spool,
            Self::Nowhere => self,
        }
    }
}

impl Sink for Store {
    fn write(&self, _: usize, _: usize, _: &[f64]) -> Result<()> {
        Ok(())
    }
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
    /// Samples and writes the output. Returns the draws, and how many each chain has.
    fn run(&self, mut saver: Option<&mut Saver<'_>>) -> Result<(Store, Report, usize)> {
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
        let store = self.store(output.as_ref(), saver.as_deref())?;

        let mut watcher = Watcher::new(self.interrupt, self.console);
        let blame = |error: Error| {
            if error.kind() == ErrorKind::Cancelled {
                error
            } else {
                error.at(&self.file.name)
            }
        };
        let mut run = Run::new(self.problem, self.options, &mut watcher).map_err(blame)?;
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
        Ok(match (saver, output) {
            _ if self.console.shows_results()
                || self.options.target_ess.is_some()
                || self.args.report.is_some() =>
            {
                Store::Memory(Memory::new(self.options, self.problem.width())?)
            }
            // This spool has no name, so that a killed run leaves nothing behind.
            (Some(saver), _) => {
                Store::Disk(Spool::beside(saver.path, shape(saver.longest_chain()))?)
            }
            (None, Some(output)) => Store::Disk(output.spool(shape(0))?),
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
