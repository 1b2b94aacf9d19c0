//! A sink on the disk, laid out as the `.npy` file that it may become.

use crate::data::npy;
use crate::staged::write_failure;
use csample::{Error, Result, Sink};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// A run that is stopped early should not have held more of the disk than this.
#[cfg(target_os = "linux")]
const MAX_RESERVED: usize = 256 << 20;

/// Draws in a file, so that memory does not grow with their number.
pub struct Spool {
    file: Mutex<File>,
    /// The numbers of chains, of draws that each has room for, and of variables.
    pub(super) shape: [usize; 3],
    /// The file to blame in errors.
    name: PathBuf,
}

impl Spool {
    pub(super) fn new(file: File, shape: [usize; 3], name: &Path) -> Result<Self> {
        if shape.iter().map(|&size| size as f64).product::<f64>() > 1e15 {
            return Err(Error::invalid(
                "draws",
                "would make a file of more than 8 petabytes",
            ));
        }
        Ok(Self {
            file: Mutex::new(file),
            shape,
            name: name.to_owned(),
        })
    }

    /// A spool with no name on the disk, in the folder of `name`.
    pub fn beside(name: &Path, shape: [usize; 3]) -> Result<Self> {
        let file = tempfile::tempfile_in(crate::staged::folder_of(name))
            .map_err(|error| write_failure(name, &error))?;
        Self::new(file, shape, name)
    }

    /// Asks the file system for all the blocks at once, which saves a third of the time of writing them. It may decline.
    #[must_use]
    pub(super) fn reserved(self) -> Self {
        #[cfg(target_os = "linux")]
        if let size @ ..=MAX_RESERVED = self.offset(self.shape[0], 0) {
            use rustix::fs::{FallocateFlags, fallocate};
            self.at(0, |file| {
                Ok(fallocate(
                    &*file,
                    FallocateFlags::KEEP_SIZE,
                    0,
                    size as u64,
                )?)
            })
            .ok();
        }
        self
    }

    fn at(&self, offset: usize, work: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(offset as u64))
            .and_then(|_| work(&mut file))
            .map_err(|error| write_failure(&self.name, &error))
    }

    fn offset(&self, chain: usize, draw: usize) -> usize {
        npy::HEADER_SIZE + 8 * (chain * self.shape[1] + draw) * self.shape[2]
    }

    /// Makes a full spool a `.npy` file, with a comment after its numbers.
    pub(super) fn close(&self, comment: &str) -> Result<()> {
        self.at(self.offset(self.shape[0], 0), |file| {
            file.write_all(comment.as_bytes())
        })?;
        self.at(0, |file| file.write_all(&npy::header(self.shape)))
    }
}

impl Sink for Spool {
    fn write(&self, chain: usize, first: usize, values: &[f64]) -> Result<()> {
        self.at(self.offset(chain, first), |file| {
            file.write_all(bytemuck::cast_slice(values))
        })
    }

    fn read(&self, chain: usize, first: usize, values: &mut [f64]) -> Result<()> {
        self.at(self.offset(chain, first), |file| {
            file.read_exact(bytemuck::cast_slice_mut(values))
        })
    }
}
