//! Ctrl-C, a closed terminal, and the termination signal of a batch system.

use csample::{Error, ErrorKind, Result};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::flag;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

pub const STATUS: u8 = 130;

/// Whether the parent asked for a signal to be ignored, as `nohup` does.
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 == 1)
}

/// A signal ends the program at once, except while there are draws to save.
pub struct Interrupt {
    exits: Arc<AtomicBool>,
    seen: Arc<AtomicBool>,
}

impl Interrupt {
    /// Where a handler cannot be set, the signal keeps its usual effect.
    pub fn listen() -> Self {
        let (exits, seen) = (
            Arc::new(AtomicBool::new(true)),
            Arc::new(AtomicBool::new(false)),
        );
        let hangup = Some(SIGHUP).filter(|&signal| !is_ignored(signal));
        for signal in [SIGINT, SIGTERM].into_iter().chain(hangup) {
            flag::register_conditional_shutdown(signal, STATUS.into(), exits.clone()).ok();
            flag::register(signal, seen.clone()).ok();
        }
        // With a handler, a write past the limit on file size fails like any other instead of killing the program.
        #[cfg(unix)]
        flag::register(signal_hook::consts::SIGXFSZ, Arc::default()).ok();
        Self { exits, seen }
    }

    /// Runs `work`, which asks [`is_seen`](Self::is_seen) and winds down in order. A signal that it missed counts too.
    pub fn defer<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.exits.store(false, SeqCst);
        let outcome = work();
        self.exits.store(true, SeqCst);
        match outcome {
            Ok(_) if self.is_seen() => Err(Error::new(ErrorKind::Cancelled, "the run had ended")),
            outcome => outcome,
        }
    }

    pub fn is_seen(&self) -> bool {
        self.seen.load(SeqCst)
    }
}
