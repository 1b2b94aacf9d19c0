//! Ctrl-C, and the termination signal of a batch system.

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

pub const STATUS: u8 = 130;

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
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_shutdown(signal, STATUS.into(), exits.clone()).ok();
            flag::register(signal, seen.clone()).ok();
        }
        // With a handler, a write past the limit on file size fails like any other instead of killing the program.
        #[cfg(unix)]
        flag::register(signal_hook::consts::SIGXFSZ, Arc::default()).ok();
        Self { exits, seen }
    }

    /// Runs `work`, which asks [`is_seen`](Self::is_seen) and winds down in order.
    pub fn defer<T>(&self, work: impl FnOnce() -> T) -> T {
        self.exits.store(false, SeqCst);
        let result = work();
        self.exits.store(true, SeqCst);
        result
    }

    pub fn is_seen(&self) -> bool {
        self.seen.load(SeqCst)
    }
}
