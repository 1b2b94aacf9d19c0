//! Memory that runs out where no check foresaw it is a failure like any other.

use csample::{Error, ErrorKind, Result};
use signal_hook::{consts::SIGABRT, flag};
use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// An allocation that fails says so and aborts. This makes that an exit with the status 1, and with no core dump.
pub fn fail_in_place_of_aborting() {
    flag::register_conditional_shutdown(SIGABRT, 1, Arc::new(AtomicBool::new(true))).ok();
}

/// faer panics instead, with this word.
fn is_exhaustion(payload: &(dyn Any + Send)) -> bool {
    payload
        .downcast_ref::<String>()
        .is_some_and(|message| message.contains("AllocError"))
}

/// Runs `work`, and turns a panic for want of memory into an error.
pub fn failing_cleanly(work: impl FnOnce() -> Result<()>) -> Result<()> {
    // The usual hook may print a backtrace, which can deadlock without memory.
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |about| {
        if !is_exhaustion(about.payload()) {
            usual(about);
        }
    }));
    panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
        if !is_exhaustion(&*payload) {
            panic::resume_unwind(payload);
        }
        Err(Error::new(
            ErrorKind::Failed,
            "the memory has run out; raise its limit, or make the problem smaller",
        ))
    })
}
