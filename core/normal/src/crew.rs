//! Shares a job's tasks among threads. A job is cut by its work alone, and its parts are taken in order, so the threads change no result.

use csample_api::Result;
use csample_numeric::pool::Pool;
use csample_numeric::work::{SECOND, Spend};
use std::cell::OnceCell;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The work that a task should take.
pub const TASK: f64 = 1e-3 * SECOND;
/// Threads run for about this long between two questions whether to go on. A shorter job would not repay their start.
const WAVE: f64 = 0.05 * SECOND;
const LEAST_SHARED: f64 = 0.02 * SECOND;

/// The threads of a job, and its count of work.
pub struct Crew<'a> {
    threads: Option<usize>,
    pool: OnceCell<(Pool, usize)>,
    spend: Spend<'a>,
}

/// The seed of one part of a job.
pub fn seed_of_part(seed: u64, part: usize) -> u64 {
    xxh3_64_with_seed(&(part as u64).to_le_bytes(), seed)
}

impl<'a> Crew<'a> {
    /// With at most this many threads; by default every core. `spend` is called on the caller's thread alone.
    pub fn new(threads: Option<usize>, spend: Spend<'a>) -> Self {
        Self {
            threads,
            pool: OnceCell::new(),
            spend,
        }
    }

    /// Counts work, and fails if the job has been cancelled.
    pub fn spend(&mut self, work: f64) -> Result<()> {
        (self.spend)(work)
    }

    /// Runs `count` tasks of this work each, and hands their results to `take` in order.
    pub(crate) fn run<T: Send>(
        &mut self,
        count: usize,
        work: f64,
        task: impl Fn(usize) -> T + Sync,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        if count as f64 * work < LEAST_SHARED || self.threads == Some(1) {
            return (0..count)
                .try_for_each(|index| take(task(index)).and_then(|()| (self.spend)(work)));
        }
        let (pool, threads) = self.pool.get_or_init(|| {
            let cores = || std::thread::available_parallelism().map_or(1, usize::from);
            let threads = self.threads.unwrap_or_else(cores);
            (Pool::new(threads, 1), threads)
        });
        let wave = threads * ((WAVE / work) as usize).max(1);
        for first in (0..count).step_by(wave) {
            let mut results =
                Vec::from_iter((first..count.min(first + wave)).map(|index| (index, None)));
            pool.for_each(results.iter_mut(), |(index, result)| {
                *result = Some(task(*index))
            });
            for result in results.into_iter().filter_map(|(_, result)| result) {
                take(result)?;
                (self.spend)(work)?;
            }
        }
        Ok(())
    }
}
