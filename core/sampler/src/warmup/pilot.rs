//! A pilot run in windows of doubling length, until a window is many autocorrelation times long.

use super::gauge::Gauge;
use crate::kernels::Kernel;
use crate::target::Context;
use csample_api::Result;

/// A pilot has settled once a window holds this many effective draws of every probe.
const SETTLED_ESS: f64 = 15.0;
/// A slow chain can look that good by chance, so this many are asked for while the pilot has taken this little work.
const SURE_ESS: f64 = 50.0;
const LITTLE_WORK: f64 = 2e7;
/// A few steps show what a step costs, before a window is risked on it.
const PROBE: usize = 3;
const FIRST_WINDOW: usize = 32;
/// A pilot stops, settled or not, after a window this long; or after this much work, given one window of full length.
const LONGEST_WINDOW: usize = 1 << 16;
const MOST_WORK: f64 = 1e9;

/// How fast a tuned kernel mixes.
#[derive(Clone, Copy)]
pub struct Mixing {
    /// The longest autocorrelation time seen, in steps.
    pub time: f64,
    /// False if the pilot reached its cap first, so that `time` is only a lower bound.
    pub settled: bool,
}

impl Mixing {
    pub const INDEPENDENT: Self = Self {
        time: 0.0,
        settled: true,
    };

    /// The steps after which a chain has forgotten the point that all chains start from.
    pub fn burn_in(self) -> usize {
        (8.0 * self.time).min(LONGEST_WINDOW as f64 / 4.0).ceil() as usize
    }
}

/// A kernel in warm-up.
pub struct Pilot {
    pub kernel: Box<dyn Kernel>,
    gauge: Gauge,
    /// The length of the last window, and the autocorrelation time in it.
    window: usize,
    time: f64,
    pub step_work: f64,
    /// The work that will come between steps in the run, though not in the pilot.
    pub overhead: f64,
    spent: f64,
}

impl Pilot {
    pub fn new(kernel: Box<dyn Kernel>) -> Self {
        Self {
            gauge: Gauge::new(kernel.position()),
            kernel,
            window: 0,
            time: 0.0,
            step_work: 0.0,
            overhead: 0.0,
            spent: 0.0,
        }
    }

    fn next_window(&self) -> usize {
        FIRST_WINDOW.max(2 * self.window)
    }

    pub fn next_window_work(&self) -> f64 {
        self.next_window() as f64 * self.step_work
    }

    /// Runs the next window.
    pub fn advance(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.kernel.adapt(cx)?;
        let start = cx.work();
        if self.window == 0 {
            self.window = PROBE;
            (0..PROBE).try_for_each(|_| self.kernel.step(cx))?;
        } else {
            self.window = self.next_window();
            let time = self
                .gauge
                .autocorrelation_time(&mut *self.kernel, self.window, cx)?;
            self.time = if cx.target.is_fixed() { 0.0 } else { time };
        }
        self.step_work = (cx.work() - start) / self.window as f64;
        self.spent += cx.work() - start;
        Ok(())
    }

    /// Runs every window that is left.
    pub fn finish(mut self, cx: &mut Context<'_>) -> Result<Self> {
        while !self.is_finished() {
            self.advance(cx)?;
        }
        Ok(self)
    }

    fn is_tuned(&self) -> bool {
        self.window >= self.kernel.shortest_window()
    }

    pub fn mixing(&self) -> Mixing {
        let settled = self.is_tuned() && self.window as f64 >= SETTLED_ESS * self.time;
        Mixing {
            time: self
                .time
                .min(self.window as f64 / if settled { 1.0 } else { 4.0 }),
            settled,
        }
    }

    pub fn is_finished(&self) -> bool {
        let is_unsure = self.spent < LITTLE_WORK && (self.window as f64) < SURE_ESS * self.time;
        (self.mixing().settled && !is_unsure)
            || self.window >= LONGEST_WINDOW
            || (self.spent > MOST_WORK && (self.is_tuned() || self.spent > 30.0 * MOST_WORK))
    }

    /// The work of one effective draw. Until the pilot has finished, this errs on the low side.
    pub fn cost(&self) -> f64 {
        let time = match (self.is_finished(), self.is_tuned()) {
            (true, _) if self.mixing().settled => self.time,
            // The true time of a chain that never settled may be far longer than it looks.
            (true, _) => 10.0 * self.time.min(1e9),
            (false, true) => self.time.min(self.window as f64),
            (false, false) => 0.3 * self.time.min(self.window as f64),
        };
        (self.step_work + self.overhead) * time.max(1.0)
    }
}
