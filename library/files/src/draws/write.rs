//! From a sink to the files that the user asked for.

use super::origin::{DIGESTED, Origin};
use super::stored::{LogDensity, Stored, in_batches};
use super::{Spool, names, stan, tidy};
use crate::data::npy;
use crate::staged::{Closed, Staged, is_stream, write_failure};
use crate::{bad, extension};
use csample::{Draws, Error, Problem, Report, Result, Sink};
use csample_sampler::spelling::unknown;
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

/// A format of draws.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    /// NumPy's array of chains × draws × variables.
    Npy,
    /// One CSV table, as R's `posterior` takes it.
    Tidy,
    /// Stan's CSV, a file for each chain.
    Stan,
}

impl Format {
    /// The names that users give.
    pub const NAMES: [&str; 3] = ["npy", "csv", "stan"];
}

impl std::str::FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::NAMES
            .iter()
            .zip([Self::Npy, Self::Tidy, Self::Stan])
            .find(|format| *format.0 == name);
        found
            .map(|format| format.1)
            .ok_or_else(|| Error::invalid("format", unknown("format", name, Self::NAMES)))
    }
}

/// Saves draws that are in memory. With no problem at hand, Stan's `lp__` is NaN.
pub fn write_draws(
    draws: &Draws,
    report: &Report,
    path: &Path,
    format: Option<Format>,
) -> Result<()> {
    write_draws_of(None, draws, report, path, format)
}

/// The same, with the problem that gives `lp__`.
pub fn write_draws_of(
    problem: Option<&Problem<'_>>,
    draws: &Draws,
    report: &Report,
    path: &Path,
    format: Option<Format>,
) -> Result<()> {
    write_draws_with(
        problem.map_or(LogDensity::Unknown, LogDensity::Of),
        draws,
        report,
        path,
        format,
    )
}

/// The same, with any source of `lp__`.
pub fn write_draws_with(
    log_density: LogDensity<'_>,
    draws: &Draws,
    report: &Report,
    path: &Path,
    format: Option<Format>,
) -> Result<()> {
    struct Readable<'a>(&'a Draws);
    impl Sink for Readable<'_> {
        fn write(&self, _: usize, _: usize, _: &[f64]) -> Result<()> {
            Err(bad("these draws are complete"))
        }

        fn read(&self, chain: usize, first: usize, values: &mut [f64]) -> Result<()> {
            let (_, length, width) = self.0.shape();
            values.copy_from_slice(
                &self.0.values()[(chain * length + first) * width..][..values.len()],
            );
            Ok(())
        }
    }
    let ((chains, length, _), first) = (draws.shape(), report.chains[0].chain);
    let stored = Stored {
        sink: &Readable(draws),
        names: draws.names(),
        chains: &Vec::from_iter(0..chains),
        length,
        report,
        log_density,
        origin: None,
        go_on: &|| true,
    };
    Output::new(path, format, first..first + chains)?.finish(&stored, None)
}

/// Where a run's draws will go. Nothing is replaced until all is written.
pub struct Output {
    format: Format,
    /// One path; or for Stan's format each chain's draws, then its settings.
    paths: Vec<PathBuf>,
    first: Staged,
    /// Where the next chain would go in Stan's format.
    next: Option<PathBuf>,
}

impl Output {
    /// Fails at once if the files cannot be written. Without a `format`, the extension decides.
    pub fn new(path: &Path, format: Option<Format>, chain_numbers: Range<usize>) -> Result<Self> {
        let format = match (extension(path).as_str(), format) {
            (_, Some(Format::Stan)) if is_stream(path) => {
                return Err(
                    bad("is a stream, but Stan's format takes a file for each chain")
                        .at(path.display()),
                );
            }
            ("", format) if is_stream(path) => format.unwrap_or(Format::Tidy),
            ("npy", None | Some(Format::Npy)) => Format::Npy,
            ("csv", None | Some(Format::Tidy)) => Format::Tidy,
            ("csv", Some(Format::Stan)) => Format::Stan,
            ("npy" | "csv", Some(_)) => {
                return Err(bad("has an extension that does not fit the format").at(path.display()));
            }
            _ => return Err(bad("must end in .npy or .csv").at(path.display())),
        };
        let next = (format == Format::Stan)
            .then(|| Self::with_suffix(path, &format!("_{}", chain_numbers.end)));
        let paths = match format {
            Format::Stan => {
                let named = |suffix: String| Self::with_suffix(path, &suffix);
                chain_numbers
                    .flat_map(|k| {
                        [
                            named(format!("_{k}")),
                            named(format!("_{k}_config")).with_extension("json"),
                        ]
                    })
                    .collect()
            }
            _ => vec![path.to_owned()],
        };
        paths[1..]
            .iter()
            .try_for_each(|path| Staged::new(path).map(drop))?;
        Ok(Self {
            format,
            first: Staged::new(&paths[0])?,
            paths,
            next,
        })
    }

    /// `path` with `suffix` before its extension.
    pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
        let mut name = path.file_stem().unwrap_or_default().to_owned();
        name.push(suffix);
        path.with_file_name(name)
            .with_added_extension(path.extension().unwrap_or_default())
    }

    /// The files that will be written.
    pub fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    /// A file of an earlier run with more chains, which a pattern for this run's files would match.
    pub fn leftover(&self) -> Option<&Path> {
        self.next.as_deref().filter(|path| path.exists())
    }

    /// A spool for [`finish`](Self::finish). For `.npy` it is the file itself.
    pub fn spool(&self, shape: [usize; 3]) -> Result<Spool> {
        if self.format != Format::Npy {
            return Spool::beside(&self.first.spare_name(), shape);
        }
        Spool::new(
            self.first
                .file()
                .try_clone()
                .map_err(|error| write_failure(&self.paths[0], &error))?,
            shape,
            &self.paths[0],
        )
        .map(Spool::reserved)
    }

    /// Writes the files. `spool` is the sink, if [`spool`](Self::spool) made it.
    pub fn finish(self, stored: &Stored<'_>, spool: Option<&Spool>) -> Result<()> {
        self.stage(stored, spool)?
            .into_iter()
            .try_for_each(Closed::commit)
    }

    /// The same, but the files stay hidden until they are committed. None stays open, since there may be thousands.
    pub fn stage(self, stored: &Stored<'_>, spool: Option<&Spool>) -> Result<Vec<Closed>> {
        let shape = [stored.chains.len(), stored.length, stored.names.len()];
        let mut comment = stored.origin.map(Origin::line).unwrap_or_default();
        if stored.names != names::numbered(shape[2]) {
            comment += &names::comment(stored.names);
        }
        if let Some(spool) =
            spool.filter(|spool| self.format == Format::Npy && spool.shape == shape)
        {
            spool.close(&comment)?;
            return Ok(vec![self.first.close()?]);
        }
        let stage = |index: usize, content: &dyn Fn(&mut dyn Write) -> io::Result<()>| {
            let file = Staged::new(&self.paths[index])?;
            file.fill(content).map(|()| file)
        };
        Ok(match self.format {
            Format::Npy => vec![
                stage(0, &|out| {
                    out.write_all(&npy::header(shape))?;
                    let mut copy = |batch: &[f64]| out.write_all(bytemuck::cast_slice(batch));
                    stored.chains.iter().try_for_each(|&chain| {
                        in_batches(stored.sink, (chain, shape[1], shape[2]), &mut copy)
                    })?;
                    out.write_all(comment.as_bytes())
                })?
                .close()?,
            ],
            Format::Tidy => {
                let table = stage(0, &|out| tidy::write(stored, out))?;
                let describe =
                    |origin: &Origin| origin.stage_beside(&self.paths[0], &table.start(DIGESTED)?);
                let beside = stored.origin.map(describe).transpose()?;
                beside
                    .into_iter()
                    .chain([table])
                    .map(Staged::close)
                    .collect::<Result<_>>()?
            }
            Format::Stan => {
                let both = |&chain: &usize| {
                    let name = self.paths[2 * chain]
                        .file_name()
                        .unwrap_or_default()
                        .to_string_lossy();
                    [
                        stage(2 * chain, &|out| stan::write(stored, chain, out))
                            .and_then(Staged::close),
                        stage(2 * chain + 1, &|out| {
                            stan::write_config(stored, chain, &name, out)
                        })
                        .and_then(Staged::close),
                    ]
                };
                stored.chains.iter().flat_map(both).collect::<Result<_>>()?
            }
        })
    }
}
