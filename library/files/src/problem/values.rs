//! A parameter's value: written inline, or in a file beside the problem.

use super::section::{list, mismatch, number};
use crate::bad;
use crate::data::{self, Wanted, text};
use csample::{Dense, Result, Shape, Value};
use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// Reads the files that a problem names, and remembers them.
pub struct Sources {
    pub folder: PathBuf,
    pub inputs: Vec<PathBuf>,
    pub notes: Vec<String>,
}

impl Sources {
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            inputs: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// Parses a file. Errors and notes name it.
    pub fn read<T>(
        &mut self,
        name: &str,
        parse: impl FnOnce(Vec<u8>, &mut Vec<String>) -> Result<T>,
    ) -> Result<T> {
        let mut path = self.folder.join(name);
        if !path.exists() && name.contains('\\') {
            path = self.folder.join(name.replace('\\', "/"));
        }
        self.read_path(&path, text::LARGEST_FILE, parse)
    }

    pub fn read_path<T>(
        &mut self,
        path: &Path,
        limit: u64,
        parse: impl FnOnce(Vec<u8>, &mut Vec<String>) -> Result<T>,
    ) -> Result<T> {
        let mut notes = Vec::new();
        let parsed = text::read(path, limit)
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

    /// A parameter of this shape. `dim` tells a header from a text label.
    pub fn value(&mut self, value: toml::Value, shape: Shape, dim: Option<usize>) -> Result<Value> {
        let wanted = match shape {
            Shape::Square => Wanted::Square,
            Shape::Design => Wanted::Matrix,
            _ => Wanted::Vector,
        };
        if let Ok(number) = number(value.clone()) {
            return Ok(number.into());
        }
        match &value {
            _ if shape == Shape::Number && !value.is_array() => Err(mismatch(&value, "a number")),
            toml::Value::String(name) if shape == Shape::Labels => Ok(self
                .read(name, |bytes, notes| data::read_labels(bytes, dim, notes))?
                .unwrap_or_else(number_labels)),
            toml::Value::String(name) => {
                self.read(name, |bytes, notes| data::read_array(bytes, wanted, notes))
            }
            toml::Value::Array(entries) if entries.is_empty() => Err(bad("is empty")),
            toml::Value::Array(entries) if entries[0].is_array() => matrix(value, wanted),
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
