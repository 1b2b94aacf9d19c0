//! Writing a run's draws: a signal is answered at once, and draws that cannot go where they should are kept elsewhere.

use crate::console::Console;
use crate::interrupt::Interrupt;
use crate::ranks::Part;
use crate::stage;
use csample::{Error, ErrorKind, Result};
use csample_files::draws::{Output, Spool, Stored};
use csample_files::staged::{Closed, is_stream, unused_path};
use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// After a signal, text is written for this long. Then the draws go to a `.npy` file, which is thirty times as quick.
const GRACE: Duration = Duration::from_millis(700);

pub struct Delivery<'a> {
    pub interrupt: &'a Interrupt,
    pub console: Console,
    pub part: Option<&'a Part>,
}

impl Delivery<'_> {
    /// Returns the first file that holds the draws. `spool` is their sink, if `output` made it.
    pub fn write(
        &self,
        output: Output,
        stored: Stored<'_>,
        spool: Option<&Spool>,
    ) -> Result<PathBuf> {
        let path = output.paths()[0].clone();
        if let Some(Err(refusal)) = self.part.map(|part| part.check_free(&path)) {
            let kept = rescue(&path, &stored)?;
            return Err(Error::new(
                ErrorKind::Io,
                format!("{refusal}; this task's draws are in {}", kept.display()),
            ));
        }
        let signalled = OnceCell::new();
        let go_on =
            || !self.interrupt.is_seen() || signalled.get_or_init(Instant::now).elapsed() < GRACE;
        let files = match output.stage(
            &Stored {
                go_on: &go_on,
                ..stored
            },
            spool,
        ) {
            Err(_) if !go_on() => return rescue(&path, &stored),
            staged => staged?,
        };
        self.commit(&path, || files.into_iter().try_for_each(Closed::commit))?;
        Ok(path)
    }

    /// A pipe that nobody reads would hold `work` up for ever, so there a signal ends the program.
    pub fn commit(&self, path: &Path, work: impl FnOnce() -> Result<()>) -> Result<()> {
        match is_stream(path) {
            true => stage::show_or_abandon(
                "writing",
                Console {
                    quiet: true,
                    ..self.console
                },
                self.interrupt,
                work,
            ),
            false => work(),
        }
    }
}

/// Writes a new `.npy` file beside `path`.
fn rescue(path: &Path, stored: &Stored<'_>) -> Result<PathBuf> {
    let beside = if is_stream(path) {
        Path::new("csample")
    } else {
        path
    };
    let path = unused_path(&beside.with_extension("rescued.npy"));
    Output::new(&path, None, 0..0)?.finish(stored, None)?;
    Ok(path)
}
