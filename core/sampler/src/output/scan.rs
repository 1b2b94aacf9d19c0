//! Passes over stored draws, a few at a time.

use std::collections::HashMap;
use std::ops::Range;
use xxhash_rust::xxh3::Xxh3;

/// Draws are read in batches of about this many numbers, which stay in the second cache.
const BATCH: usize = 32_768;
/// With this many draws in a batch, each variable's fill a cache line.
const MIN_DRAWS: usize = 8;

/// The numbers of chains, of draws in each, and of variables.
#[derive(Clone, Copy)]
pub struct Shape {
    pub chains: usize,
    pub length: usize,
    pub width: usize,
}

/// Fills a slice with a chain's draws from a given one on, as `Sink::read` does.
type Read<'a, E> = Box<dyn Fn(usize, usize, &mut [f64]) -> Result<(), E> + 'a>;

/// Draws that can be read again and again.
pub struct Scan<'a, E> {
    pub shape: Shape,
    read: Read<'a, E>,
}

impl<'a, E> Scan<'a, E> {
    pub fn new(
        shape: Shape,
        read: impl Fn(usize, usize, &mut [f64]) -> Result<(), E> + 'a,
    ) -> Self {
        Self {
            shape,
            read: Box::new(read),
        }
    }

    /// Calls `take(first draw, draws)` for each batch of a chain.
    fn in_batches(&self, chain: usize, mut take: impl FnMut(usize, &[f64])) -> Result<(), E> {
        let Shape { length, width, .. } = self.shape;
        let count = BATCH.div_ceil(width).max(MIN_DRAWS).min(length);
        let mut batch = vec![0.0; count * width];
        for first in (0..length).step_by(count) {
            let batch = &mut batch[..count.min(length - first) * width];
            (self.read)(chain, first, batch)?;
            take(first, batch);
        }
        Ok(())
    }

    /// Sets `values` to the draws of each of some variables in turn, chain after chain.
    pub fn gather(&self, variables: Range<usize>, values: &mut Vec<f64>) -> Result<(), E> {
        let Shape {
            chains,
            length,
            width,
        } = self.shape;
        values.resize(variables.len() * chains * length, 0.0);
        for chain in 0..chains {
            self.in_batches(chain, |first, batch| {
                for (variable, series) in variables.clone().zip(values.chunks_mut(chains * length))
                {
                    let series = &mut series[chain * length + first..];
                    for (value, draw) in series.iter_mut().zip(batch.chunks(width)) {
                        *value = draw[variable];
                    }
                }
            })?;
        }
        Ok(())
    }

    /// The first two chains that move and are copies, as when one file or one seed is used twice.
    pub fn twins(&self) -> Result<Option<(usize, usize)>, E> {
        let width = self.shape.width;
        let mut seen = HashMap::new();
        for chain in 0..self.shape.chains {
            let mut digest = Xxh3::new();
            let mut start = Vec::new();
            let mut moves = false;
            self.in_batches(chain, |first, batch| {
                if first == 0 {
                    start = batch[..width].to_vec();
                }
                moves = moves || batch.chunks(width).any(|draw| draw != start);
                digest.update(bytemuck::cast_slice(batch));
            })?;
            if moves && let Some(earlier) = seen.insert(digest.digest(), chain) {
                return Ok(Some((earlier, chain)));
            }
        }
        Ok(None)
    }
}
