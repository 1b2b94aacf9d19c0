//! A tuned kernel, with what its pilot learnt.

use super::pilot::{Autocorrelation, Pilot};
use crate::base::method::Method;
use crate::law::Law;
use crate::updates::Update;
use crate::updates::kernel::Kernel;

/// A tuned kernel, standing where its pilot ended.
pub struct Choice {
    pub method: Method,
    pub note: Option<String>,
    pub kernel: Box<dyn Update>,
    pub mixing: Autocorrelation,
    /// The autocorrelation time in single steps, before any repeats.
    pub step_time: f64,
    /// The work of one of the kernel's steps in the law's bulk.
    pub draw_work: f64,
    /// See [`Pilot::starts`]. Empty for a kernel that had no pilot.
    pub starts: Vec<Vec<f64>>,
}

impl Choice {
    pub fn from_pilot(method: Method, note: Option<String>, pilot: Pilot) -> Self {
        let mixing = pilot.mixing();
        Self {
            method,
            note,
            mixing,
            step_time: mixing.time * pilot.kernel.inner_steps(),
            draw_work: pilot.step_work,
            starts: pilot.starts(),
            kernel: pilot.kernel,
        }
    }

    /// For a kernel whose every step is an independent draw.
    pub fn independent(method: Method, note: Option<String>, kernel: Box<dyn Update>) -> Self {
        Self {
            method,
            note,
            kernel,
            mixing: Autocorrelation::INDEPENDENT,
            step_time: Autocorrelation::INDEPENDENT.time,
            starts: Vec::new(),
            draw_work: f64::INFINITY,
        }
    }

    /// Repeats the step between draws until they are nearly independent, at most `affordable` times.
    pub fn repeated(mut self, affordable: f64, law: Law<'_>) -> Self {
        let spacing = if law.is_guarded() || law.priors.is_some_and(|priors| !priors.is_convex()) {
            GUARDED_DRAW_SPACING
        } else {
            DRAW_SPACING
        };
        let repeats = (spacing * self.mixing.time).min(affordable) as usize;
        if repeats < 2 {
            return self;
        }
        if let Some(note) = &mut self.note {
            *note = format!("{note}; {repeats} steps to a draw");
        }
        self.mixing.time /= repeats as f64;
        self.draw_work *= repeats as f64;
        self.kernel = Kernel::of(vec![(self.kernel, repeats)]);
        self
    }
}

/// Draws are this many autocorrelation times apart. Further apart, they would waste steps; nearer, output.
const DRAW_SPACING: f64 = 0.4;
/// The tails of a law of unknown shape, or of one that is not convex, may mix more slowly than its pilot saw.
const GUARDED_DRAW_SPACING: f64 = 0.75;
