//! Checkpoints: a run's settings, state and draws in one file. `docs/checkpoints.md` gives the layout.

use crate::bad;
use crate::draws::in_batches;
use crate::staged::{Closed, Staged};
use csample::{Model, Options, Result, Sink};
use csample_sampler::RunState;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::Xxh3;

const MAGIC: &[u8; 20] = b"csample checkpoint\r\n";
const VERSION: u32 = 1;
/// The magic, the version, and the header's length.
const PREFIX_SIZE: u64 = 32;

/// What makes a run the same run. The order of the fields is part of the format.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Identity {
    /// The model's digest.
    problem: u64,
    /// Each setting that changes the draws, by name. An absent one has its default.
    settings: BTreeMap<String, String>,
    /// The run's seed.
    pub seed: u64,
    width: usize,
}

fn digest_of(model: &Model) -> u64 {
    let mut digest = Xxh3::new();
    model.describe(&mut |bytes| digest.update(bytes));
    digest.digest()
}

impl Identity {
    /// A digest of all this, and of `more`.
    pub fn digest(&self, more: &impl serde::Serialize) -> String {
        let bytes = postcard::to_stdvec(&(self, more)).unwrap_or_default();
        format!("{:016x}", xxhash_rust::xxh3::xxh3_64(&bytes))
    }

    /// Whether it is that of a run of this model.
    pub fn is_of(&self, model: &Model) -> bool {
        self.problem == digest_of(model)
    }

    /// The identity of a run whose draws have `width` variables.
    pub fn new(model: &Model, options: &Options, seed: u64, width: usize) -> Self {
        Self {
            problem: digest_of(model),
            settings: options.settings(),
            seed,
            width,
        }
    }
}

/// Writes a checkpoint, which replaces that at `path` when it is committed.
pub fn stage(
    path: &Path,
    identity: &Identity,
    state: &RunState,
    sink: &dyn Sink,
) -> Result<Closed> {
    let file = Staged::new(path)?;
    file.fill(|out| {
        let (header, mut digest) = (
            postcard::to_stdvec(&(identity, state, state.divergent_draws()))
                .map_err(io::Error::other)?,
            Xxh3::new(),
        );
        let mut put = |bytes: &[u8]| {
            digest.update(bytes);
            out.write_all(bytes)
        };
        put(&[
            MAGIC,
            &VERSION.to_le_bytes()[..],
            &(header.len() as u64).to_le_bytes(),
            &header,
        ]
        .concat())?;
        for (chain, length) in state.lengths().into_iter().enumerate() {
            let little_endian = |batch: &[f64]| {
                batch
                    .iter()
                    .flat_map(|value| value.to_le_bytes())
                    .collect::<Vec<u8>>()
            };
            in_batches(sink, (chain, length, identity.width), |batch| {
                put(&little_endian(batch))
            })?;
        }
        out.write_all(&digest.digest().to_le_bytes())
    })?;
    file.close()
}

/// A checkpoint that has been checked to be whole.
pub struct Checkpoint {
    /// The run that it belongs to.
    pub identity: Identity,
    /// The chains' state.
    pub state: RunState,
    /// Positioned at the draws.
    file: BufReader<File>,
    path: PathBuf,
}

fn bytes<const N: usize>(file: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact(&mut bytes).map(|()| bytes)
}

impl Checkpoint {
    /// Refuses a file that is damaged, or is no checkpoint.
    pub fn open(path: &Path) -> Result<Self> {
        Self::read(path).map_err(|error| {
            let cause = match error.kind() {
                io::ErrorKind::UnexpectedEof => {
                    "the checkpoint is damaged: it is cut short".to_owned()
                }
                io::ErrorKind::Other => error.to_string(),
                _ => format!("cannot be read: {error}"),
            };
            bad(cause).at(path.display())
        })
    }

    fn read(path: &Path) -> io::Result<Self> {
        let (size, mut file) = (path.metadata()?.len(), BufReader::new(File::open(path)?));
        if bytes(&mut file)? != *MAGIC {
            return Err(io::Error::other(
                "is not a csample checkpoint, or is damaged",
            ));
        }
        let (version, header_size) = (
            u32::from_le_bytes(bytes(&mut file)?),
            u64::from_le_bytes(bytes(&mut file)?),
        );
        let (damaged, mut digest) = (
            || io::Error::other("the checkpoint is damaged: its checksum or sizes do not match"),
            Xxh3::new(),
        );
        file.rewind()?;
        io::copy(&mut file.by_ref().take(size.saturating_sub(8)), &mut digest)?;
        if u64::from_le_bytes(bytes(&mut file)?) != digest.digest() || header_size > size {
            return Err(damaged());
        }
        if version != VERSION {
            return Err(io::Error::other(format!(
                "is a checkpoint of version {version}, but this csample reads up to {VERSION}"
            )));
        }
        let mut header = vec![0; header_size as usize];
        file.seek(io::SeekFrom::Start(PREFIX_SIZE))
            .and_then(|_| file.read_exact(&mut header))?;
        let ((identity, mut state), rest) =
            postcard::take_from_bytes::<(Identity, RunState)>(&header).map_err(|_| damaged())?;
        // The divergent draws are optional.
        if !rest.is_empty() {
            state.set_divergent_draws(postcard::from_bytes(rest).map_err(|_| damaged())?);
        }
        let numbers = state
            .lengths()
            .iter()
            .map(|&length| length as f64 * identity.width as f64)
            .sum::<f64>();
        if (PREFIX_SIZE + header_size + 8) as f64 + 8.0 * numbers != size as f64 {
            return Err(damaged());
        }
        Ok(Self {
            identity,
            state,
            file,
            path: path.to_owned(),
        })
    }

    /// Refuses a checkpoint of another run.
    pub fn check(&self, now: &Identity) -> Result<()> {
        let (saved, refuse) = (&self.identity, |cause: String| {
            Err(bad(cause).at(self.path.display()))
        });
        if (saved.problem, saved.width) != (now.problem, now.width) {
            return refuse(
                "the checkpoint is from another problem, or the problem's data have changed"
                    .to_owned(),
            );
        }
        if saved.seed != now.seed {
            return refuse(format!(
                "the checkpoint has the seed {}, not {}",
                saved.seed, now.seed
            ));
        }
        for name in saved.settings.keys().chain(now.settings.keys()) {
            let [was, is] = [saved, now]
                .map(|run| run.settings.get(name).map_or("the default", String::as_str));
            if was != is {
                return refuse(format!(
                    "the checkpoint is from a run whose --{name} was {was}, not {is}"
                ));
            }
        }
        Ok(())
    }

    /// Copies the saved draws into an empty sink.
    pub fn copy_draws(&mut self, sink: &dyn Sink) -> Result<()> {
        let (width, count) = (
            self.identity.width,
            32_768_usize.div_ceil(self.identity.width),
        );
        for (chain, length) in self.state.lengths().into_iter().enumerate() {
            for first in (0..length).step_by(count) {
                let values = (0..count.min(length - first) * width)
                    .map(|_| bytes(&mut self.file).map(f64::from_le_bytes));
                let unreadable =
                    |error| bad(format!("cannot be read: {error}")).at(self.path.display());
                sink.write(
                    chain,
                    first,
                    &values
                        .collect::<io::Result<Vec<f64>>>()
                        .map_err(unreadable)?,
                )?;
            }
        }
        Ok(())
    }
}
