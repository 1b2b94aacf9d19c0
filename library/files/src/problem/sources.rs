//! The files that a problem names, and what reading them has shown so far.

use super::numbered::Doubt;
use super::section::list;
use crate::data::bytes::{self, LARGEST_FILE, STANDARD_INPUT};
use crate::data::{self, npz};
use csample::{Registry, Result};
use std::path::{Path, PathBuf};

/// Reads the files that a problem names, and remembers them.
pub struct Sources {
    pub folder: PathBuf,
    pub inputs: Vec<PathBuf>,
    pub notes: Vec<String>,
    /// The file of the last value, if its first row may be a header of numbers.
    pub doubt: Option<Doubt>,
    /// The number of coordinates, once it is known.
    pub dim: Option<usize>,
    /// The kinds of operators.
    pub registry: Option<Registry>,
    /// The file's own `shape`, and those that its operators have.
    pub shape: Option<Vec<usize>>,
    pub grids: Vec<Vec<usize>>,
    /// The sides of f's vector, which a convolution with no shape of its own takes.
    pub vector_sides: Option<Vec<usize>>,
    /// The sides and the source of each array that was flattened; `None` for a problem that has no pictures.
    pub pictures: Option<Vec<(Vec<usize>, String)>>,
}

impl Sources {
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            inputs: Vec::new(),
            notes: Vec::new(),
            doubt: None,
            dim: None,
            registry: None,
            shape: None,
            grids: Vec::new(),
            vector_sides: None,
            pictures: None,
        }
    }

    /// Parses a file. Errors and notes name it.
    pub fn read<T>(
        &mut self,
        name: &str,
        parse: impl FnOnce(Vec<u8>, &mut Vec<String>) -> Result<T>,
    ) -> Result<T> {
        let path = self.locate(name);
        // `data.npz:X` is one array of an archive.
        let member = name
            .rsplit_once(':')
            .filter(|(file, _)| !path.exists() && self.locate(file).exists());
        match member {
            Some((file, array)) => {
                self.read_path(&self.locate(file), LARGEST_FILE, |bytes, notes| {
                    parse(npz::member(&bytes, Some(array))?, notes)
                })
            }
            None => self.read_path(&path, LARGEST_FILE, parse),
        }
    }

    pub fn locate(&self, name: &str) -> PathBuf {
        let path = self.folder.join(name);
        match name {
            _ if path.exists() => path,
            STANDARD_INPUT => name.into(),
            _ => self.folder.join(name.replace('\\', "/")),
        }
    }

    pub fn read_path<T>(
        &mut self,
        path: &Path,
        limit: u64,
        parse: impl FnOnce(Vec<u8>, &mut Vec<String>) -> Result<T>,
    ) -> Result<T> {
        let mut notes = Vec::new();
        let parsed = bytes::read(path, limit)
            .and_then(|bytes| parse(bytes, &mut notes))
            .map_err(|error| error.at(path.display()))?;
        notes.dedup();
        self.notes.extend(
            notes
                .iter()
                .map(|note| format!("{}: {note}", path.display())),
        );
        self.inputs.push(path.to_owned());
        Ok(parsed)
    }

    /// An array of names, or a file that has one on each line.
    pub fn names(&mut self, value: toml::Value) -> Result<Vec<String>> {
        match &value {
            toml::Value::String(file) => self.read(file, data::read_names),
            _ => list(value, "entry", super::section::text),
        }
    }
}
