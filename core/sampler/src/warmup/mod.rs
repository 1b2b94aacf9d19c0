//! Warm-up in windows of doubling length, until a window is many autocorrelation times long.

mod gauge;

pub use gauge::Gauge;

use crate::context::Context;
use crate::kernels::Kernel;
use csample_api::Result;

/// A chain has settled once a window holds this many effective draws of every probe.
const SETTLED_ESS: f64 = 15.0;
const FIRST_WINDOW: usize = 32;
/// Automatic warm-up stops here, settled or not: after a window this long, or this much work in all.
const LONGEST_WINDOW: usize = 1 << 16;
const MOST_WORK: f64 = 2e9;

/// How fast a tuned kernel mixes.
#[derive(Clone, Copy)]
pub struct Mixing {
    /// The longest autocorrelation time seen, in steps.
    pub time: f64,
    /// False if the pilot reached its cap first, so that `time` is only a lower bound.
    pub settled: bool,
}

impl Mixing {
    pub const INDEPENDENT: Self = Self { time: 0.0, settled: true };

    /// The steps after which a chain has forgotten the point that all chains start from.
    pub fn burn_in(self) -> usize {
        (8.0 * self.time).min(LONGEST_WINDOW as f64).ceil() as usize
    }
}

/// Runs a pilot whose last window is at least `shortest` steps long.
///
/// `retune` is called before each window, and may learn from the window before.
pub fn in_windows<K: Kernel>(
    kernel: &mut K,
    shortest: usize,
    cx: &mut Context<'_>,
    mut retune: impl FnMut(&mut K, &Context<'_>),
) -> Result<Mixing> {
    let (mut gauge, mut window, start) = (Gauge::new(kernel.position()), FIRST_WINDOW, cx.work());
    loop {
        retune(kernel, cx);
        let time = if cx.target.is_fixed() { 0.0 } else { gauge.autocorrelation_time(kernel, window, cx)? };
        let settled = window as f64 >= SETTLED_ESS * time;
        if window >= shortest && (settled || window >= LONGEST_WINDOW || cx.work() - start > MOST_WORK) {
            return Ok(Mixing { time: time.min(window as f64 / 8.0), settled });
        }
        window *= 2;
    }
}
