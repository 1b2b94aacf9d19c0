//! What a step works with: the law, a random stream, and a count of work.

use super::density::Law;
use crate::base::watch::Watch;
use csample_api::{Random, Result};

pub struct Context<'a> {
    pub law: Law<'a>,
    pub rng: &'a mut Random,
    pub watch: Watch<'a>,
}

impl Context<'_> {
    /// Runs `work` with these parts, and counts its work on `watch`.
    #[inline]
    pub fn lend<T>(
        law: Law<'_>,
        rng: &mut Random,
        watch: &mut Watch<'_>,
        work: impl FnOnce(&mut Context<'_>) -> T,
    ) -> T {
        let mut inner = Context {
            law,
            rng,
            watch: watch.reborrow(),
        };
        let result = work(&mut inner);
        watch.meter = inner.watch.meter;
        result
    }

    /// Counts work, in units of about a nanosecond, and fails if the run has been cancelled.
    ///
    /// Choices go by this count and never by the clock, so that a seed always gives the same draws.
    #[inline]
    pub fn spend(&mut self, work: f64) -> Result<()> {
        self.watch.spend(work)
    }

    /// Runs `work` on another law, with this stream and this count.
    #[inline]
    pub fn with_law<T>(&mut self, law: Law<'_>, work: impl FnOnce(&mut Context<'_>) -> T) -> T {
        Context::lend(law, self.rng, &mut self.watch, work)
    }

    /// Runs `work` with another chain's stream.
    pub fn with_stream<T>(
        &mut self,
        rng: &mut Random,
        work: impl FnOnce(&mut Context<'_>) -> T,
    ) -> T {
        Context::lend(self.law, rng, &mut self.watch, work)
    }

    /// The work counted so far.
    pub fn work(&self) -> f64 {
        self.watch.meter.work
    }
}
