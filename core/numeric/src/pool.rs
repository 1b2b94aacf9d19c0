//! The threads that no chain needs, which share the long passes of a step.
//!
//! A pass is cut into parts by its work alone, and the parts are summed in order. So the draws do not depend on the threads.

use crate::work::SECOND;
use rayon_core::{ThreadPool, ThreadPoolBuilder};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// A shorter part would not repay the waking of a thread.
const MIN_PART: f64 = 1e-4 * SECOND;
/// A pass soon waits on memory, so more threads than this would not help.
pub const MAX_PARTS: usize = 8;

/// The spare threads. By default there are none.
#[derive(Clone, Default)]
pub struct Pool {
    helpers: usize,
    /// Started by the first long pass. Without one the caller works alone.
    pool: Arc<OnceLock<Option<ThreadPool>>>,
}

/// The parts for a pass of this much work: a power of two, so that they divide evenly among the usual counts of threads.
pub fn parts(work: f64) -> usize {
    1 << ((work / MIN_PART) as usize).clamp(1, MAX_PARTS).ilog2()
}

impl Pool {
    /// For chains that may use this many threads in all.
    pub fn new(threads: usize, chains: usize) -> Self {
        Self {
            helpers: threads
                .saturating_sub(chains)
                .min((MAX_PARTS - 1).saturating_mul(chains)),
            pool: Arc::default(),
        }
    }

    /// Calls `work` on each part, in any order, and returns when all are done.
    pub fn for_each<T>(
        &self,
        parts: impl ExactSizeIterator<Item = T> + Send,
        work: impl Fn(T) + Sync,
    ) {
        let helpers = self.helpers.min(parts.len().saturating_sub(1));
        let start = || {
            ThreadPoolBuilder::new()
                .num_threads(self.helpers)
                .build()
                .ok()
        };
        let pool = (helpers > 0).then(|| self.pool.get_or_init(start).as_ref());
        let Some(pool) = pool.flatten() else {
            return parts.for_each(work);
        };
        let waiting = Mutex::new(parts);
        let next = || {
            waiting
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .next()
        };
        let take_turns = || std::iter::from_fn(next).for_each(&work);
        pool.in_place_scope(|scope| {
            for _ in 0..helpers {
                scope.spawn(|_| take_turns());
            }
            take_turns();
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Barrier;

    #[test]
    fn a_spare_thread_works_beside_the_caller() {
        let both = Barrier::new(2);
        let mut threads = [None; 2];
        Pool::new(2, 1).for_each(threads.iter_mut(), |thread| {
            both.wait();
            *thread = Some(std::thread::current().id());
        });
        assert!(threads[0].is_some() && threads[1].is_some() && threads[0] != threads[1]);
    }
}
