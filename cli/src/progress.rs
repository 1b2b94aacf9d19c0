//! The progress bar.

use crate::console::Console;
use crate::interrupt::Interrupt;
use csample::{Monitor, Progress};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::time::{Duration, Instant};

/// A run shorter than this shows no bar.
pub const DELAY: Duration = Duration::from_millis(200);

/// Shows progress on a terminal, and cancels on Ctrl-C.
pub struct Watcher<'a> {
    interrupt: &'a Interrupt,
    console: Console,
    start: Instant,
    is_shown: bool,
    bar: Option<ProgressBar>,
}

impl<'a> Watcher<'a> {
    pub fn new(interrupt: &'a Interrupt, console: Console) -> Self {
        Self {
            interrupt,
            console,
            start: Instant::now(),
            is_shown: console.shows_progress(),
            bar: None,
        }
    }

    /// For work whose progress is shown in another way.
    pub fn without_bar(mut self) -> Self {
        self.is_shown = false;
        self
    }
}

fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template(
        "{msg:8} [{wide_bar}] {human_pos}/{human_len} draws, {elapsed}, {eta} left",
    );
    let style = style
        .unwrap_or_else(|_| ProgressStyle::default_bar())
        .progress_chars("=> ");
    ProgressBar::new(1)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}

impl Monitor for Watcher<'_> {
    fn forecast(&mut self, cost: &str) {
        self.console.note(cost);
    }

    fn progress(&mut self, Progress { done, total, .. }: Progress) -> bool {
        if self.is_shown && self.start.elapsed() > DELAY {
            let bar = self.bar.get_or_insert_with(new_bar);
            bar.set_length(total);
            bar.set_position(done);
            bar.set_message(if done == 0 { "warm-up" } else { "sampling" });
        }
        !self.interrupt.is_seen()
    }
}
