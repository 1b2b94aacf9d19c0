//! Work of unknown length, such as reading and warm-up, attended by a second thread.

use crate::console::{self, Console};
use crate::interrupt::{self, Interrupt};
use crate::progress::DELAY;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

/// The attendant wakes this often.
const TICK: Duration = Duration::from_millis(100);
/// After a signal, work has this long to stop by itself.
const GRACE: Duration = Duration::from_millis(500);

/// Runs `work`, and on a terminal shows its name and the time that it has taken.
pub fn show<T>(name: &'static str, console: Console, work: impl FnOnce() -> T) -> T {
    if !console.shows_progress() {
        return work();
    }
    attended(
        Attendant {
            name,
            console,
            interrupt: None,
        },
        work,
    )
}

/// [`show`] while signals are deferred: the program ends if `work` is slow to answer one, as a factorisation is.
/// Nothing is then dropped, so no file may be half written.
pub fn show_or_abandon<T>(
    name: &'static str,
    console: Console,
    interrupt: &Interrupt,
    work: impl FnOnce() -> T,
) -> T {
    let interrupt = Some(interrupt);
    attended(
        Attendant {
            name,
            console,
            interrupt,
        },
        work,
    )
}

fn attended<T>(attendant: Attendant<'_>, work: impl FnOnce() -> T) -> T {
    thread::scope(|scope| {
        let (_working, ended) = mpsc::channel();
        // Where no thread can start, the work goes on unattended.
        thread::Builder::new()
            .spawn_scoped(scope, move || attendant.attend(&ended))
            .ok();
        work()
    })
}

struct Attendant<'a> {
    name: &'static str,
    console: Console,
    interrupt: Option<&'a Interrupt>,
}

impl Attendant<'_> {
    fn attend(&self, ended: &Receiver<()>) {
        let start = Instant::now();
        let mut line = None;
        let mut signalled = None;
        while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
            if self.console.shows_progress() && start.elapsed() > DELAY {
                line.get_or_insert_with(|| self.new_line()).tick();
            }
            let is_signalled = self.interrupt.is_some_and(Interrupt::is_seen);
            if is_signalled && signalled.get_or_insert_with(Instant::now).elapsed() >= GRACE {
                drop(line);
                console::complain("interrupted", "the run was cancelled");
                signal_hook::low_level::exit(interrupt::STATUS.into());
            }
        }
    }

    fn new_line(&self) -> ProgressBar {
        let style = ProgressStyle::with_template("{msg} {spinner} {elapsed}")
            .unwrap_or_else(|_| ProgressStyle::default_spinner())
            .tick_chars("|/-\\ ");
        ProgressBar::new_spinner()
            .with_style(style)
            .with_message(self.name)
            .with_finish(ProgressFinish::AndClear)
    }
}
