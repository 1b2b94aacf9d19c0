//! Files that appear whole or not at all.

use crate::bad;
use csample::{Error, ErrorKind, Result};
use std::fs::{File, Metadata, OpenOptions};
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};
use tempfile::{NamedTempFile, TempPath};

/// A hidden file beside its destination, which it replaces on [`commit`](Self::commit). Dropped, it vanishes.
pub struct Staged {
    file: NamedTempFile,
    destination: PathBuf,
    is_stream: bool,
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

/// `path` if no file is there, and otherwise the same with a number before its extension.
pub fn unused_path(path: &Path) -> PathBuf {
    let numbered = |number: usize| {
        path.with_extension(number.to_string())
            .with_added_extension(path.extension().unwrap_or_default())
    };
    let mut paths = std::iter::once(path.to_owned()).chain((2..).map(numbered));
    paths
        .find(|path| path.symlink_metadata().is_err())
        .unwrap_or_default()
}

/// Fails if one of `outputs` is also an input or another output.
pub fn check_distinct(outputs: &[PathBuf], inputs: &[PathBuf]) -> Result<()> {
    let real = |path: &PathBuf| {
        // Standard input may be a file too.
        let path = &through_links(if path == Path::new("-") {
            Path::new("/dev/stdin")
        } else {
            path
        });
        let in_real_folder = || Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
        path.canonicalize()
            .ok()
            .or_else(in_real_folder)
            .unwrap_or_else(|| path.clone())
    };
    let mut taken: std::collections::HashSet<PathBuf> = inputs.iter().map(real).collect();
    match outputs
        .iter()
        .filter(|output| !is_stream(output))
        .find(|output| !taken.insert(real(output)))
    {
        Some(output) => Err(
            bad("would overwrite another file of this run; choose another name")
                .at(output.display()),
        ),
        None => Ok(()),
    }
}

/// Whether `path` stands for this process's standard output.
pub fn is_standard_output(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"]
        .iter()
        .any(|name| path == Path::new(name))
}

/// Whether `path` is a pipe, a device or an open descriptor, which can be written to but not replaced.
pub fn is_stream(path: &Path) -> bool {
    let is_descriptor = ["/dev/fd", "/proc/self/fd", "/dev/stderr"]
        .iter()
        .any(|start| path.starts_with(start));
    is_standard_output(path)
        || is_descriptor
        || path
            .metadata()
            .is_ok_and(|about| !about.is_file() && !about.is_dir())
}

/// Where a chain of links ends, whether or not a file is there yet.
fn through_links(path: &Path) -> PathBuf {
    /// As many as Linux follows. Past them the links go round, and opening the file fails.
    const MAX_LINKS: usize = 40;
    let follow = |link: &PathBuf| Some(folder_of(link).join(link.read_link().ok()?));
    std::iter::successors(Some(path.to_owned()), follow)
        .take(MAX_LINKS)
        .last()
        .unwrap_or_default()
}

impl Staged {
    /// Fails at once if `path` cannot be written. A stream gets the content only on [`commit`](Self::commit).
    pub fn new(path: &Path) -> Result<Self> {
        // The message of a temporary file's error names that file, which the user never sees.
        let unwritable = |error: io::Error| match error.kind() {
            io::ErrorKind::NotFound => {
                bad("cannot be written: its folder does not exist").at(path.display())
            }
            kind => bad(format!("cannot be written: {kind}")).at(path.display()),
        };
        let mut builder = tempfile::Builder::new();
        builder.prefix(".csample-").suffix(".partial");
        if is_stream(path) {
            let file = builder.tempfile().map_err(unwritable)?;
            return Ok(Self {
                file,
                destination: path.to_owned(),
                is_stream: true,
            });
        }
        let destination = through_links(path);
        let earlier = match destination.metadata() {
            Ok(about) if !about.is_file() => {
                return Err(bad("cannot be written: it is not a regular file").at(path.display()));
            }
            Ok(about) => {
                OpenOptions::new()
                    .append(true)
                    .open(&destination)
                    .map_err(unwritable)?;
                Some(about)
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => return Err(unwritable(error)),
        };
        #[cfg(unix)]
        if earlier.is_none() {
            builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        }
        let file = builder
            .tempfile_in(folder_of(&destination))
            .map_err(unwritable)?;
        if let Some(about) = earlier {
            inherit(file.as_file(), &about);
        }
        Ok(Self {
            file,
            destination,
            is_stream: false,
        })
    }

    /// A name in the folder where the content waits, for more files that wait.
    pub(crate) fn spare_name(&self) -> PathBuf {
        if self.is_stream {
            self.file.path()
        } else {
            &self.destination
        }
        .to_owned()
    }

    /// At most `count` bytes from the start of the content.
    pub(crate) fn start(&self, count: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut file = self.file();
        let read = file
            .rewind()
            .and_then(|()| file.take(count as u64).read_to_end(&mut bytes));
        read.map(|_| bytes)
            .map_err(|error| write_failure(&self.destination, &error))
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

    /// Puts the file in place, on the disk. An earlier file goes only once this one is there.
    pub fn commit(self) -> Result<()> {
        self.close()?.commit()
    }

    /// Ends the writing, and gives up the open file.
    pub fn close(self) -> Result<Closed> {
        if !self.is_stream {
            self.file()
                .sync_all()
                .map_err(|error| write_failure(&self.destination, &error))?;
        }
        Ok(Closed {
            path: self.file.into_temp_path(),
            destination: self.destination,
            is_stream: self.is_stream,
        })
    }
}

/// A [`Staged`] file that is written, and still hidden.
pub struct Closed {
    path: TempPath,
    destination: PathBuf,
    is_stream: bool,
}

impl Closed {
    /// As [`Staged::commit`].
    pub fn commit(self) -> Result<()> {
        let destination = self.destination.clone();
        let outcome = if self.is_stream {
            self.pour()
        } else {
            self.replace()
        };
        outcome.map_err(|error| write_failure(&destination, &error))
    }

    fn replace(self) -> io::Result<()> {
        self.path.persist(&self.destination)?;
        // A folder may be writable and not readable, and some file systems cannot sync one.
        match File::open(folder_of(&self.destination)).and_then(|folder| folder.sync_all()) {
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::PermissionDenied
                        | io::ErrorKind::InvalidInput
                        | io::ErrorKind::Unsupported
                ) =>
            {
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn pour(self) -> io::Result<()> {
        // With no name left, nothing stays behind if a pipe that nobody reads holds this up until it is killed.
        let mut content = File::open(&self.path)?;
        drop(self.path);
        let mut out: Box<dyn Write> = if is_standard_output(&self.destination) {
            Box::new(io::stdout().lock())
        } else {
            Box::new(OpenOptions::new().append(true).open(&self.destination)?)
        };
        match io::copy(&mut content, &mut out).and_then(|_| out.flush()) {
            // A reader that stops early, as `head` does, is no failure.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            outcome => outcome,
        }
    }
}

/// Gives a file the owner, the group and the permissions of the one that it replaces, as far as the system allows.
fn inherit(file: &File, earlier: &Metadata) {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        fchown(file, None, Some(earlier.gid())).ok();
        fchown(file, Some(earlier.uid()), None).ok();
    }
    file.set_permissions(earlier.permissions()).ok();
}
