//! A law to draw from, and the calls that start from it.

use crate::context::{Context, Watch};
use crate::draws::Samples;
use crate::mode::{self, Mode};
use crate::monitor::Monitor;
use crate::options::Options;
use crate::report::Report;
use crate::run::Run;
use crate::sink::{Memory, Sink, SliceSink, collect};
use crate::target::Target;
use csample_api::{Error, ErrorKind, Potential, Random, Result, Rgo};
use std::sync::Arc;

/// The law π(x) ∝ exp(−f(x) − g(x)).
#[derive(Clone)]
pub struct Problem<'a> {
    pub(crate) f: Arc<dyn Potential + 'a>,
    pub(crate) g: Arc<dyn Rgo + 'a>,
    names: Option<Vec<String>>,
    units: Option<Units>,
}

/// The way back from standardised predictors to the data's own units.
#[derive(Clone, Debug)]
pub struct Units {
    /// Each coordinate is divided by its entry.
    pub scales: Vec<f64>,
    /// Then the first coordinate, the intercept, loses the product of the result with these.
    pub centres: Option<Vec<f64>>,
    /// The bounds in the data's units, which rounding on the way back must not cross.
    pub bounds: Option<(Vec<f64>, Vec<f64>)>,
}

impl<'a> Problem<'a> {
    /// The law of f and g, given as a `Box` or an `Arc`.
    pub fn new(f: impl Into<Arc<dyn Potential + 'a>>, g: impl Into<Arc<dyn Rgo + 'a>>) -> Result<Self> {
        let (f, g) = (f.into(), g.into());
        let dim = f.dim();
        let mut sizes = vec![g.dim()];
        sizes.extend(g.blocks().map(|blocks| blocks.dim()));
        sizes.extend(g.bounds().iter().flat_map(|(lower, upper)| [lower.len(), upper.len()]));
        match sizes.into_iter().find(|&size| size != dim) {
            Some(size) => Err(Error::new(ErrorKind::Length, format!("f has {dim} coordinates, but g has {size}"))),
            None if dim == 0 => Err(Error::new(ErrorKind::Length, "f has no coordinates")),
            None => Ok(Self { f, g, names: None, units: None }),
        }
    }

    /// Names the coordinates, which are otherwise `x[1]`, `x[2]` and so on.
    pub fn with_names(mut self, names: Vec<String>) -> Result<Self> {
        if names.len() != self.dim() {
            return Err(Error::length("names", names.len(), self.dim()));
        }
        self.names = Some(names);
        Ok(self)
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_units(mut self, units: Units) -> Self {
        self.units = Some(units);
        self
    }

    /// The number of coordinates.
    pub fn dim(&self) -> usize {
        self.f.dim()
    }

    /// The number of variables in a draw.
    pub fn width(&self) -> usize {
        self.dim()
    }

    /// The name of each variable in a draw.
    pub fn names(&self) -> Vec<String> {
        self.names.clone().unwrap_or_else(|| (1..=self.dim()).map(|i| format!("x[{i}]")).collect())
    }

    pub(crate) fn target(&self) -> Target<'_> {
        Target { f: &*self.f, g: &*self.g, constraints: None }
    }

    /// Converts a position to the units that the user sees.
    pub(crate) fn present(&self, x: &mut [f64]) {
        let Some(Units { scales, centres, bounds }) = &self.units else { return };
        x.iter_mut().zip(scales).for_each(|(x, scale)| *x /= scale);
        if let Some((lower, upper)) = bounds {
            x.iter_mut().zip(lower).zip(upper).for_each(|((x, &lower), &upper)| *x = x.max(lower).min(upper));
        }
        x[0] -= centres.iter().flatten().zip(&*x).map(|(centre, x)| centre * x).sum::<f64>();
    }

    /// The inverse of [`present`](Self::present).
    pub(crate) fn absorb(&self, shown: &[f64]) -> Vec<f64> {
        let mut x = shown.to_vec();
        if let Some(Units { scales, centres, .. }) = &self.units {
            x[0] += centres.iter().flatten().zip(shown).map(|(centre, x)| centre * x).sum::<f64>();
            x.iter_mut().zip(scales).for_each(|(x, scale)| *x *= scale);
        }
        x
    }

    /// This problem with another f and g of the same dimension.
    #[doc(hidden)]
    pub fn with_parts(&self, f: Arc<dyn Potential + 'a>, g: Arc<dyn Rgo + 'a>) -> Result<Self> {
        let Self { f, g, .. } = Self::new(f, g)?;
        Ok(Self { f, g, ..self.clone() })
    }

    /// f and g, as the sampler sees them.
    pub fn parts(&self) -> (&Arc<dyn Potential + 'a>, &Arc<dyn Rgo + 'a>) {
        (&self.f, &self.g)
    }

    /// The minimiser of f + g, by FISTA. It needs g's prox.
    pub fn mode(&self) -> Result<Mode> {
        let mut cx = Context { target: self.target(), rng: &mut Random::new(0, 0), watch: Watch::unattended() };
        let mut mode = mode::find(&mut cx)?.0;
        self.present(&mut mode.x);
        Ok(mode)
    }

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
        let draws = collect(&memory, self.names(), &Vec::from_iter(0..options.chains), run.goal())?;
        Ok(Samples { draws, report: run.report()? })
    }

    /// Fills `out` with chains × draws × [`width`](Self::width) numbers.
    pub fn sample_to_slice(&self, options: &Options, out: &mut [f64], monitor: &mut dyn Monitor) -> Result<Report> {
        options.check()?;
        if options.target_ess.is_some() {
            return Err(Error::invalid("target-ess", "cannot be used with a buffer of fixed size"));
        }
        if out.len() != self.values_in(options) {
            return Err(Error::length("out", out.len(), self.values_in(options)));
        }
        self.sample_to(options, &SliceSink::new(out, options.draws, self.width()), monitor)
    }

    /// Streams the draws to a sink, in memory that does not grow with their number.
    pub fn sample_to(&self, options: &Options, sink: &dyn Sink, monitor: &mut dyn Monitor) -> Result<Report> {
        let mut run = Run::new(self, options, monitor)?;
        run.advance(sink, monitor, None)?;
        run.report()
    }

    fn values_in(&self, options: &Options) -> usize {
        options.chains.saturating_mul(options.draws).saturating_mul(self.width())
    }
}
