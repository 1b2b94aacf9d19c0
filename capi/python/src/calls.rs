//! Calling the library: without the GIL, with Ctrl-C and progress, and with errors as exceptions.

use csample::host::for_hosts;
use csample::{Error, ErrorKind, Monitor, Progress};
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use std::cell::RefCell;
use std::time::{Duration, Instant};

/// Taking the GIL from a busy thread takes 5 ms, so a run does it no more often than this.
const POLL_INTERVAL: Duration = Duration::from_millis(100);

pyo3::import_exception!(csample._errors, InputError);
pyo3::import_exception!(csample._errors, SamplingError);

thread_local! {
    /// The exception that stopped this thread's call. Python functions run on the calling thread alone.
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

pub trait Raise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> Raise<T> for Result<T, Error> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| {
            let message = for_hosts(&error.to_string());
            let places = Vec::from_iter(
                error
                    .place()
                    .into_iter()
                    .flat_map(|place| place.split(": "))
                    .map(for_hosts),
            );
            match error.kind() {
                ErrorKind::Invalid | ErrorKind::Length | ErrorKind::Unsupported => {
                    InputError::new_err((message, places))
                }
                ErrorKind::Io => PyOSError::new_err(message),
                _ => SamplingError::new_err((message, places)),
            }
        })
    }
}

/// Runs library code without the GIL. An exception from Python code beneath it comes back as itself.
pub fn detached<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> csample::Result<T> + Send,
) -> PyResult<T> {
    let outcome = py.detach(work);
    RAISED.take().map_or_else(|| outcome.or_raise(), Err)
}

/// Runs Python code from within [`detached`], and says whether it returned. After an exception no more is run.
pub fn attached(work: impl FnOnce(Python<'_>) -> PyResult<()>) -> bool {
    if RAISED.with_borrow(Option::is_some) {
        return false;
    }
    // While the interpreter shuts down, a daemon thread's run just stops.
    match Python::try_attach(work) {
        Some(Ok(())) => true,
        Some(Err(raised)) => {
            RAISED.set(Some(raised));
            false
        }
        None => false,
    }
}

/// Lets Python handle signals, and tells `progress(done, total)` how far the run has come.
pub struct Watcher<'a> {
    progress: Option<&'a Py<PyAny>>,
    last_poll: Option<Instant>,
}

impl<'a> Watcher<'a> {
    pub fn new(progress: Option<&'a Py<PyAny>>) -> Self {
        Self {
            progress,
            last_poll: None,
        }
    }
}

impl Monitor for Watcher<'_> {
    fn progress(&mut self, progress: Progress) -> bool {
        let is_finished = progress.total > 0 && progress.done == progress.total;
        let is_early = self
            .last_poll
            .is_some_and(|last| last.elapsed() < POLL_INTERVAL);
        if is_early && !is_finished {
            return true;
        }
        self.last_poll = Some(Instant::now());
        attached(|py| {
            py.check_signals()?;
            if let Some(report) = self.progress {
                report.call1(py, (progress.done, progress.total))?;
            }
            Ok(())
        })
    }
}
