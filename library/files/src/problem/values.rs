//! A parameter's value: written inline, or in a file beside the problem.

use super::numbered::Doubt;
use super::section::{list, mismatch, number};
use super::{operators, pictures};
use crate::bad;
use crate::data::bytes::{self, LARGEST_FILE, STANDARD_INPUT};
use crate::data::{self, Numbered, Wanted, npz};
use csample::{Dense, Registry, Result, Shape, Value};
use std::collections::HashMap;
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

    /// A value that is judged by itself, or by `dim` if it has an entry for each coordinate.
    pub fn settled_value(
        &mut self,
        value: toml::Value,
        shape: Shape,
        dim: Option<usize>,
    ) -> Result<Value> {
        let mut value = self.value(value, shape, dim)?;
        if let Some(doubt) = self.doubt.take() {
            let rows = dim.filter(|_| shape == Shape::PerCoordinate);
            self.notes.extend(doubt.settle(&mut value, rows)?);
        }
        Ok(value)
    }

    /// An array of names, or a file that has one on each line.
    pub fn names(&mut self, value: toml::Value) -> Result<Vec<String>> {
        match &value {
            toml::Value::String(file) => self.read(file, data::read_names),
            _ => list(value, "entry", super::section::text),
        }
    }

    /// A parameter of this shape. `dim` tells a header from a text label.
    pub fn value(&mut self, value: toml::Value, shape: Shape, dim: Option<usize>) -> Result<Value> {
        let wanted = match shape {
            Shape::Square => Wanted::Square,
            Shape::Design => Wanted::Matrix,
            _ => Wanted::Vector,
        };
        self.doubt = None;
        if !value.is_array()
            && let Ok(number) = number(value.clone())
        {
            return Ok(number.into());
        }
        match &value {
            _ if shape == Shape::Number && !value.is_array() => Err(mismatch(&value, "a number")),
            toml::Value::Table(_) if wanted != Wanted::Vector => {
                let operator = operators::read(value, self, dim.or(self.dim))?;
                self.doubt = None;
                Ok(operator.into())
            }
            toml::Value::String(name) if shape == Shape::Labels => Ok(self
                .read(name, |bytes, notes| data::read_labels(bytes, dim, notes))?
                .unwrap_or_else(number_labels)),
            toml::Value::String(name) => {
                let may_be_picture = wanted == Wanted::Vector && self.pictures.is_some();
                let found = self.read(name, |bytes, notes| {
                    let copy = may_be_picture.then(|| bytes.clone());
                    match (data::read_numbered(bytes, wanted, notes), copy) {
                        (Err(error), Some(bytes)) => {
                            Ok(Err((pictures::of_file(bytes, notes)?, error)))
                        }
                        (outcome, _) => outcome.map(Ok),
                    }
                })?;
                let (value, numbered) = match found {
                    Ok(found) => found,
                    Err((picture, error)) => {
                        return self.flattened(picture, shape, name).ok_or(error.at(name));
                    }
                };
                let file = self.locate(name).display().to_string();
                self.doubt = (numbered != Numbered::No).then_some(Doubt { numbered, file });
                Ok(value)
            }
            toml::Value::Array(entries) if entries.is_empty() => Err(bad("is empty")),
            toml::Value::Array(entries) if entries[0].is_array() => {
                let picture = (wanted == Wanted::Vector).then(|| self.picture(value.clone()).ok());
                let flattened = picture
                    .flatten()
                    .and_then(|picture| self.flattened(picture, shape, "an inline array"));
                flattened.map_or_else(|| matrix(value, wanted), Ok)
            }
            toml::Value::Array(entries)
                if shape == Shape::Labels && entries.iter().any(toml::Value::is_str) =>
            {
                Ok(number_labels(list(value, "entry", super::section::text)?))
            }
            toml::Value::Array(_) => Ok(list(value, "entry", number)?.into()),
            _ => Err(mismatch(&value, "a number, an array or a file's name")),
        }
    }
}

fn number_labels(labels: Vec<String>) -> Value {
    let mut numbers = HashMap::new();
    let number = |label| {
        let next = numbers.len() as f64;
        *numbers.entry(label).or_insert(next)
    };
    Value::Vector(labels.into_iter().map(number).collect())
}

fn matrix(value: toml::Value, wanted: Wanted) -> Result<Value> {
    let rows = list(value, "row", |row| list(row, "column", number))?;
    let cols = rows[0].len();
    if let Some(k) = rows.iter().position(|row| row.len() != cols) {
        return Err(bad(format!(
            "row {} has {} entries, but row 1 has {cols}",
            k + 1,
            rows[k].len()
        )));
    }
    if wanted == Wanted::Vector && (rows.len() == 1 || cols == 1) {
        return Ok(rows.concat().into());
    }
    Dense::from_rows(rows.len(), cols, &rows.concat()).map(Value::from)
}
