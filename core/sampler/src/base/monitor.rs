//! Watching a run.

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The draws made so far, over all chains. It stays at 0 through the warm-up.
    pub done: u64,
    /// The draws to make. It grows while a target ESS is not met.
    pub total: u64,
}

impl Progress {
    /// Of work that makes no draws.
    #[doc(hidden)]
    pub const NONE: Self = Self { done: 0, total: 0 };

    /// Of this many draws that were made at once.
    #[doc(hidden)]
    pub const fn finished(draws: u64) -> Self {
        Self {
            done: draws,
            total: draws,
        }
    }
}

/// Watches a run. It is called only on the thread that started the run. `()` watches nothing.
pub trait Monitor {
    /// States the cost of a method that knows it beforehand, as `composite` does, before any work is done.
    fn forecast(&mut self, _cost: &str) {}

    /// Called some fifty times a second, and once at the end. Returning `false` cancels the run.
    fn progress(&mut self, _progress: Progress) -> bool {
        true
    }
}

impl Monitor for () {}

impl<F: FnMut(Progress) -> bool> Monitor for F {
    fn progress(&mut self, progress: Progress) -> bool {
        self(progress)
    }
}
