//! A run's draws, as the writers of every format read them.

use super::origin::Origin;
use csample::{Problem, Report, Sink};
use std::io::{self, Write};

/// The draws to write: the first `length` of each of some chains.
#[derive(Clone, Copy)]
pub struct Stored<'a> {
    /// Where they are.
    pub sink: &'a dyn Sink,
    /// The variables' names.
    pub names: &'a [String],
    /// The chains, counted from 0 within the run.
    pub chains: &'a [usize],
    /// The draws of each.
    pub length: usize,
    /// The run's report.
    pub report: &'a Report,
    /// For Stan's `lp__`.
    pub log_density: LogDensity<'a>,
    /// The distributed run that they are part of.
    pub origin: Option<&'a Origin>,
    /// Asked while text is written, which is slow. If it says no, the writing fails.
    pub go_on: &'a dyn Fn() -> bool,
}

/// Where the draws' log densities come from.
#[derive(Clone, Copy)]
pub enum LogDensity<'a> {
    /// They are written as NaN.
    Unknown,
    /// The law of the draws.
    Of(&'a Problem<'a>),
    /// One for each draw, chain after chain.
    Known(&'a [f64]),
}

/// Passes the first `length` draws of a chain to `take`, a few at a time.
pub(crate) fn in_batches(
    sink: &dyn Sink,
    (chain, length, width): (usize, usize, usize),
    mut take: impl FnMut(&[f64]) -> io::Result<()>,
) -> io::Result<()> {
    let count = 32_768_usize.div_ceil(width);
    let mut batch = vec![0.0; count.min(length) * width];
    (0..length).step_by(count).try_for_each(|first| {
        let batch = &mut batch[..count.min(length - first) * width];
        sink.read(chain, first, batch)
            .map_err(io::Error::other)
            .and_then(|()| take(batch))
    })
}

impl Stored<'_> {
    /// Writes a line for each draw of a chain: what `lead` writes of it, then the numbers.
    ///
    /// Seventeen digits, unlike the shortest form, also come back exactly from R's parser.
    pub(super) fn write_rows(
        &self,
        chain: usize,
        out: &mut dyn Write,
        mut lead: impl FnMut(&mut dyn Write, &[f64]) -> io::Result<()>,
    ) -> io::Result<()> {
        in_batches(self.sink, (chain, self.length, self.names.len()), |batch| {
            if !(self.go_on)() {
                return Err(io::Error::other("the writing was interrupted"));
            }
            batch.chunks(self.names.len()).try_for_each(|draw| {
                lead(out, draw)?;
                draw.iter()
                    .try_for_each(|value| write!(out, ",{value:.16e}"))?;
                out.write_all(b"\n")
            })
        })
    }
}
