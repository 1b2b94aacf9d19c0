//! The calls that sample a problem.

use super::job::Run;
use crate::base::monitor::Monitor;
use crate::base::options::Options;
use crate::output::{Memory, Moments, Report, Samples, Sink, SliceSink, collect};
use crate::problem::Problem;
use csample_api::{Error, Result};

impl Problem<'_> {
    /// Draws into memory.
    pub fn sample(&self, options: &Options) -> Result<Samples> {
        self.sample_watched(options, &mut ())
    }

    /// [`sample`](Self::sample), with a monitor that sees progress and can cancel.
    pub fn sample_watched(&self, options: &Options, monitor: &mut dyn Monitor) -> Result<Samples> {
        options.check()?;
        let memory = Memory::new(options, self.width())?;
        let mut run = Run::new(self, options, monitor)?;
        run.advance(&memory, monitor, None)?;
        let draws = collect(
            &memory,
            self.names(),
            &Vec::from_iter(0..options.chains),
            run.goal(),
        )?;
        Ok(Samples {
            draws,
            report: run.report()?,
        })
    }

    /// Fills `out` with chains × draws × [`width`](Self::width) numbers.
    pub fn sample_to_slice(
        &self,
        options: &Options,
        out: &mut [f64],
        monitor: &mut dyn Monitor,
    ) -> Result<Report> {
        options.check()?;
        if options.target_ess.is_some() {
            return Err(Error::invalid(
                "target-ess",
                "cannot be used with a buffer of fixed size",
            ));
        }
        if out.len() != self.values_in(options) {
            return Err(Error::length("out", out.len(), self.values_in(options)));
        }
        self.sample_to(
            options,
            &SliceSink::new(out, options.draws, self.width()),
            monitor,
        )
    }

    /// Streams the draws to a sink, in memory that does not grow with their number.
    pub fn sample_to(
        &self,
        options: &Options,
        sink: &dyn Sink,
        monitor: &mut dyn Monitor,
    ) -> Result<Report> {
        let mut run = Run::new(self, options, monitor)?;
        run.advance(sink, monitor, None)?;
        run.report()
    }

    /// Keeps running means, variances and quantiles in place of the draws.
    pub fn sample_moments(
        &self,
        options: &Options,
        monitor: &mut dyn Monitor,
    ) -> Result<(Moments, Report)> {
        options.check()?;
        if options.target_ess.is_some() {
            return Err(Error::invalid(
                "target-ess",
                "needs the draws, which running moments do not keep",
            ));
        }
        let moments = Moments::new(self.names(), options.chains)?;
        let report = self.sample_to(options, &moments, monitor)?;
        Ok((moments, report))
    }

    fn values_in(&self, options: &Options) -> usize {
        options
            .chains
            .saturating_mul(options.draws)
            .saturating_mul(self.width())
    }
}
