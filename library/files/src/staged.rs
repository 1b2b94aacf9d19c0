//! Files that appear whole or not at all.

use crate::bad;
use csample::{Error, ErrorKind, Result};
use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// A hidden file beside its destination, which it replaces on [`commit`](Self::commit). Dropped, it vanishes.
pub struct Staged {
    file: NamedTempFile,
    destination: PathBuf,
}

/// A failure to write `path` once the run has begun.
pub fn write_failure(path: &Path, error: &io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("could not be written: {error}")).at(path.display())
}

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// Fails if one of `outputs` is also an input or another output.
pub fn check_distinct(outputs: &[PathBuf], inputs: &[PathBuf]) -> Result<()> {
    let real = |path: &PathBuf| {
        let in_real_folder = || Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
        path.canonicalize()
            .ok()
            .or_else(in_real_folder)
            .unwrap_or_else(|| path.clone())
    };
    let mut taken: std::collections::HashSet<PathBuf> = inputs.iter().map(real).collect();
    match outputs.iter().find(|output| !taken.insert(real(output))) {
        Some(output) => Err(
            bad("would overwrite another file of this run; choose another name")
                .at(output.display()),
        ),
        None => Ok(()),
    }
}

impl Staged {
    /// Fails at once if `path` cannot be written.
    pub fn new(path: &Path) -> Result<Self> {
        // The message of a temporary file's error names that file, which the user never sees.
        let unwritable = |error: io::Error| match error.kind() {
            io::ErrorKind::NotFound => {
                bad("cannot be written: its folder does not exist").at(path.display())
            }
            kind => bad(format!("cannot be written: {kind}")).at(path.display()),
        };
        let destination = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        match destination.metadata() {
            Ok(about) if !about.is_file() => {
                return Err(bad("cannot be written: it is not a regular file").at(path.display()));
            }
            Ok(about) => {
                OpenOptions::new()
                    .append(true)
                    .open(&destination)
                    .map_err(unwritable)?;
                builder.permissions(about.permissions());
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(unwritable(error)),
        }
        let file = builder
            .prefix(".csample-")
            .suffix(".partial")
            .tempfile_in(folder_of(&destination))
            .map_err(unwritable)?;
        Ok(Self { file, destination })
    }

    pub(crate) fn file(&self) -> &File {
        self.file.as_file()
    }

    /// Writes the content through a buffer.
    pub fn fill(&self, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let mut out = BufWriter::with_capacity(1 << 16, self.file());
        content(&mut out)
            .and_then(|()| out.flush())
            .map_err(|error| write_failure(&self.destination, &error))
    }

    /// Puts the file in place. An earlier file goes only once this one is on the disk.
    pub fn commit(self) -> Result<()> {
        let synced = if self.destination.exists() {
            self.file().sync_data()
        } else {
            Ok(())
        };
        let placed = synced.and_then(|()| {
            self.file
                .persist(&self.destination)
                .map_err(|failure| failure.error)
        });
        placed
            .map(drop)
            .map_err(|error| write_failure(&self.destination, &error))
    }
}
