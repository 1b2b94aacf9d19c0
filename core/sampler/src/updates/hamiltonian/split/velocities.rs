//! Fresh velocities, drawn ahead in batches.

use super::metric::Metric;
use super::space::Space;
use csample_api::Random;
use csample_numeric::vector::Buffer;

/// A dense metric draws this many velocities in one matrix product, which reads its factor once for all.
const LARGEST_BATCH: usize = 32;

#[derive(Clone)]
pub struct Velocities {
    /// Padded velocities, end to end.
    drawn: Buffer,
    /// How many are unused, and how many to draw next. They are floats so that they can be saved with the rest.
    left: f64,
    next_batch: f64,
}

impl Velocities {
    pub fn new(space: &Space) -> Self {
        let capacity = match space.metric {
            Metric::Dense(_) => LARGEST_BATCH,
            Metric::LowRank(_) => 1,
        };
        Self {
            drawn: Buffer::zeros(space.short * capacity),
            left: 0.0,
            next_batch: 1.0,
        }
    }

    /// Drops those drawn ahead, as they belong to another stream.
    pub fn discard(&mut self) {
        self.left = 0.0;
    }

    /// For a new metric. Batches start small and double, since a host may change the metric at every step.
    pub fn restart(&mut self) {
        self.left = 0.0;
        self.next_batch = 1.0;
    }

    #[inline]
    pub fn next(&mut self, space: &Space, rng: &mut Random) -> &[f64] {
        let length = space.short;
        if self.left < 1.0 {
            let count = (self.next_batch as usize).clamp(1, self.drawn.len() / length);
            space.draw(rng, &mut self.drawn[..count * length]);
            self.left = count as f64;
            self.next_batch = 2.0 * count as f64;
        }
        self.left -= 1.0;
        &self.drawn[self.left as usize * length..][..length]
    }
}

/// The saved state has the position's energy between these two parts.
impl Velocities {
    pub fn drawn_state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.drawn);
    }

    pub fn batch_state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(std::slice::from_mut(&mut self.left));
        visit(std::slice::from_mut(&mut self.next_batch));
    }
}
