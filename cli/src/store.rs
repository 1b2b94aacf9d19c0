//! Where the draws are kept during a run.

use csample::{Result, Sink};
use csample_files::draws::Spool;
use csample_sampler::Memory;
use csample_sampler::limits::MAX_BYTES;

/// Draws of more bytes than this wait on the disk for their summary.
const MAX_BYTES_HELD: f64 = 32e6;

pub enum Store {
    Memory(Memory),
    Disk(Spool),
    Nowhere,
}

impl Store {
    pub fn sink(&self) -> &dyn Sink {
        match self {
            Self::Memory(memory) => memory,
            Self::Disk(spool) => spool,
            Self::Nowhere => self,
        }
    }
}

impl Sink for Store {
    fn write(&self, _: usize, _: usize, _: &[f64]) -> Result<()> {
        Ok(())
    }
}

/// Whether chains × draws × variables numbers are better summarised from the disk.
///
/// Past the limit on draws with their summary they are left to [`Memory`], which refuses them.
pub fn is_spilled(shape: [usize; 3]) -> bool {
    let bytes = shape
        .iter()
        .fold(size_of::<f64>() as f64, |bytes, &size| bytes * size as f64);
    bytes > MAX_BYTES_HELD && 2.0 * bytes <= MAX_BYTES
}
