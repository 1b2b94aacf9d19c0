//! Which run a rank's file is from, so that files of different runs are not pooled.
//!
//! It is one line of JSON: after the numbers of a `.npy` file, and a comment in Stan's CSV. The tidy table's readers
//! take no comments, so there it is in a hidden file beside the table.

use crate::bad;
use crate::staged::Staged;
use csample::Result;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::xxh3_64;

pub const MARK: &str = "# csample_run = ";
const VERSION: u32 = 1;
/// A hidden file holds a digest of this many of its table's first bytes, and so cannot speak for a later table.
pub const DIGESTED: usize = 4096;

/// A file's part in a distributed run.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Origin {
    version: u32,
    /// A digest of the problem, the settings, the seed and the number of ranks.
    pub run: String,
    /// The chains of the whole run.
    pub chains: usize,
    /// What the run warned of.
    pub warnings: Vec<String>,
    /// The job array that the file's task was in.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub array: Option<JobArray>,
}

/// How the tasks of a job array are numbered.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct JobArray {
    /// The first task's number.
    pub first: usize,
    /// The distance between two.
    pub step: usize,
    /// The number of tasks.
    pub count: usize,
}

impl JobArray {
    /// The place of a task, if it is one of these.
    pub fn place(self, task: usize) -> Option<usize> {
        let distance = task.checked_sub(self.first)?;
        let place = distance.checked_div(self.step)?;
        (place * self.step == distance && place < self.count).then_some(place)
    }
}

impl Origin {
    /// With no warnings yet.
    pub fn new(run: String, chains: usize) -> Self {
        Self {
            version: VERSION,
            run,
            chains,
            warnings: Vec::new(),
            array: None,
        }
    }

    /// That of a file of draws, which is not read whole.
    pub fn of_file(path: &Path) -> Option<Self> {
        /// The comments are at a file's start or end, and this holds the names of a million variables.
        const SEARCHED: u64 = 1 << 24;
        let mut file = std::fs::File::open(path).ok()?;
        let mut ends = Vec::new();
        for start in [0, file.metadata().ok()?.len().saturating_sub(SEARCHED)] {
            file.seek(SeekFrom::Start(start)).ok()?;
            let count = file.by_ref().take(SEARCHED).read_to_end(&mut ends).ok()?;
            if (count as u64) < SEARCHED {
                break;
            }
        }
        let within = memchr::memmem::find(&ends, MARK.as_bytes())
            .map(|start| Self::parse(&String::from_utf8_lossy(&ends[start..])));
        within
            .unwrap_or_else(|| Self::read_beside(path, &ends))
            .ok()?
    }

    pub(super) fn line(&self) -> String {
        format!("{MARK}{}\n", serde_json::json!(self))
    }

    /// From a text's leading comments.
    pub(super) fn parse(text: &str) -> Result<Option<Self>> {
        let mut comments = text.lines().take_while(|line| line.starts_with('#'));
        let Some(json) = comments.find_map(|line| line.strip_prefix(MARK)) else {
            return Ok(None);
        };
        // A spreadsheet that saves the file again may spoil a comment, and leave the draws whole.
        match serde_json::from_str::<Self>(json) {
            Ok(origin) if origin.version > VERSION => Err(bad(format!(
                "describes its run in version {}, but this csample reads up to {VERSION}; upgrade it",
                origin.version
            ))),
            origin => Ok(origin.ok()),
        }
    }

    /// The hidden file for a table that starts with these bytes.
    pub(super) fn stage_beside(&self, table: &Path, start: &[u8]) -> Result<Staged> {
        let file = Staged::new(&hidden(table))?;
        file.fill(|out| write!(out, "{}{}", digest_line(start), self.line()))?;
        Ok(file)
    }

    pub(super) fn read_beside(table: &Path, bytes: &[u8]) -> Result<Option<Self>> {
        let text = std::fs::read_to_string(hidden(table)).unwrap_or_default();
        text.strip_prefix(&digest_line(bytes))
            .map_or(Ok(None), Self::parse)
    }
}

fn digest_line(table: &[u8]) -> String {
    format!(
        "# table = {:016x}\n",
        xxh3_64(&table[..table.len().min(DIGESTED)])
    )
}

fn hidden(table: &Path) -> PathBuf {
    table.with_file_name(format!(
        ".{}.run",
        table.file_name().unwrap_or_default().to_string_lossy()
    ))
}

/// The `--output` that a rank's or a chain's file was named after.
fn output_of(path: &Path) -> PathBuf {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let unnumbered = stem.trim_end_matches(|c: char| c.is_ascii_digit());
    path.with_file_name(
        unnumbered
            .strip_suffix(".rank")
            .or(unnumbered.strip_suffix('_'))
            .unwrap_or(&stem),
    )
}

/// Fails if files of one output are from different runs. Returns those runs' warnings, and any of missing chains.
///
/// Each file comes with its origin and its number of chains.
pub(super) fn check_pool(files: &[(&Path, Option<Origin>, usize)]) -> Result<Vec<String>> {
    let mut outputs: BTreeMap<PathBuf, Vec<_>> = BTreeMap::new();
    for file in files {
        outputs.entry(output_of(file.0)).or_default().push(file);
    }
    let mut warnings = Vec::new();
    let mut said = BTreeSet::new();
    for parts in outputs
        .values()
        .filter(|parts| parts.iter().any(|part| part.1.is_some()))
    {
        let changed = |path: &Path| path.metadata().and_then(|about| about.modified()).ok();
        let newest = parts
            .iter()
            .min_by_key(|part| std::cmp::Reverse(changed(part.0)))
            .unwrap_or(&parts[0]);
        let run = |origin: &Option<Origin>| origin.as_ref().map(|origin| origin.run.clone());
        let stale = Vec::from_iter(
            parts
                .iter()
                .filter(|part| run(&part.1) != run(&newest.1))
                .map(|part| part.0.display().to_string()),
        );
        if !stale.is_empty() {
            return Err(bad(format!(
                "is from another run than {}, so these are stale and cannot be pooled with it; delete them, or leave them out",
                newest.0.display()
            ))
            .at(stale.join(", ")));
        }
        let origins = || parts.iter().filter_map(|part| part.1.as_ref());
        warnings.extend(
            origins()
                .flat_map(|origin| &origin.warnings)
                .filter(|&warning| said.insert(warning))
                .cloned(),
        );
        let found: usize = parts.iter().map(|part| part.2).sum();
        if let Some(origin) = origins().next().filter(|origin| found < origin.chains) {
            warnings.push(format!(
                "these files hold {found} of the {} chains of the run that wrote {}; a rank may have failed, or not yet ended",
                origin.chains,
                newest.0.display()
            ));
        }
    }
    Ok(warnings)
}
