//! Checkpoints, as the program keeps them.

use crate::args;
use crate::console::{Console, complain};
use crate::progress::Watcher;
use csample::{Error, Options, Problem, Result, Sink};
use csample_files::checkpoint::{self, Checkpoint, Identity};
use csample_files::draws::Output;
use csample_files::problem::ProblemFile;
use csample_files::staged::{Staged, is_stream, unused_path};
use csample_sampler::{Run, RunState};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

/// Tells one file from another of the same name.
type Stamp = (u64, Option<SystemTime>);

fn stamp_of(path: &Path) -> Option<Stamp> {
    path.metadata()
        .ok()
        .map(|about| (about.len(), about.modified().ok()))
}

/// Keeps a run's checkpoint.
pub struct Saver {
    pub path: PathBuf,
    /// The file that this run last read or wrote there.
    stamp: Option<Stamp>,
    /// Why the last checkpoint is not on the disk.
    failure: Option<Error>,
    every: Duration,
    pub identity: Identity,
    earlier: Option<Checkpoint>,
}

impl Saver {
    pub fn new(
        path: &Path,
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
        let stamp = stamp_of(path);
        let earlier = match (stamp.is_some(), args.resume) {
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
            path: path.to_owned(),
            stamp,
            failure: None,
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

    /// A checkpoint that another run has put at the path meanwhile stays, and this run takes a new name.
    fn save(&mut self, state: &RunState, sink: &dyn Sink) -> Result<()> {
        let mut file = checkpoint::stage(&self.path, &self.identity, state, sink)?;
        if stamp_of(&self.path).is_some_and(|found| Some(found) != self.stamp) {
            let own = unused_path(&Output::with_suffix(
                &self.path,
                &format!(".{}", std::process::id()),
            ));
            complain(
                "warning",
                &format!(
                    "another run has written {}, so this one's checkpoint is {}",
                    self.path.display(),
                    own.display()
                ),
            );
            self.path = own;
            file = checkpoint::stage(&self.path, &self.identity, state, sink)?;
        }
        file.commit()?;
        self.stamp = stamp_of(&self.path);
        Ok(())
    }

    /// Fails if the last checkpoint could not be saved.
    pub fn check(&self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)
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
            if let Some(state) = run.save() {
                let earlier = self.failure.take();
                self.failure = self.save(&state, sink).err();
                if let (None, Some(failure), Ok(false)) = (earlier, &self.failure, &outcome) {
                    complain(
                        "warning",
                        &format!("{failure}; the run goes on, and tries again"),
                    );
                }
            }
            if outcome? {
                return Ok(());
            }
            // However large the draws grow, saving takes at most half of the time.
            pause = self.every.max(start.elapsed());
        }
    }
}
