//! Checkpoints, as the program keeps them.

use crate::args;
use crate::console::Console;
use crate::progress::Watcher;
use csample::{Error, Options, Problem, Result, Sink};
use csample_files::checkpoint::{self, Checkpoint, Identity};
use csample_files::problem::ProblemFile;
use csample_files::staged::{Staged, is_stream};
use csample_sampler::Run;
use std::path::Path;
use std::time::{Duration, Instant};

/// Keeps a run's checkpoint.
pub struct Saver<'a> {
    pub path: &'a Path,
    every: Duration,
    pub identity: Identity,
    earlier: Option<Checkpoint>,
}

impl<'a> Saver<'a> {
    pub fn new(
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
        if is_stream(path) {
            return Err(Error::invalid(
                "checkpoint",
                "must name a regular file, which can be read back",
            ));
        }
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

    pub fn longest_chain(&self) -> usize {
        self.earlier
            .iter()
            .flat_map(|earlier| earlier.state.lengths())
            .max()
            .unwrap_or(0)
    }

    /// Runs to the end or to an interruption, and saves on the way and then.
    pub fn complete(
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
