//! A model with the files that it came from.

use super::reader::read_model;
use super::values::Sources;
use crate::data::text::{self, decode};
use crate::data::{Selection, read_table};
use csample::{Data, Model, Problem, Registry, Regression, Result};
use std::path::{Path, PathBuf};

/// The largest problem file, in bytes. Larger arrays belong in files of their own.
const LARGEST: u64 = 64_000_000;

/// What a problem file says, or a regression.
#[derive(Debug)]
pub struct ProblemFile {
    /// What errors call the file.
    pub name: String,
    /// The model.
    pub model: Model,
    /// How text was coded, and what else the reader decided.
    pub notes: Vec<String>,
    /// Every file that was read.
    pub inputs: Vec<PathBuf>,
}

impl ProblemFile {
    /// Reads a problem file and the files that it names.
    pub fn read(path: &Path, registry: &Registry) -> Result<Self> {
        let mut sources = Sources::new(path.parent().unwrap_or(path));
        let text = sources.read_path(path, LARGEST, decode)?;
        Self::parse_with(&text, path.display().to_string(), sources, registry)
    }

    /// Reads a problem file's text, whose paths are relative to `folder`.
    pub fn parse(text: &str, name: &str, folder: &Path, registry: &Registry) -> Result<Self> {
        Self::parse_with(text, name.to_owned(), Sources::new(folder), registry)
    }

    fn parse_with(
        text: &str,
        name: String,
        mut sources: Sources,
        registry: &Registry,
    ) -> Result<Self> {
        let model = read_model(text, &mut sources, registry).map_err(|error| error.at(&name))?;
        Ok(Self {
            name,
            model,
            notes: sources.notes,
            inputs: sources.inputs,
        })
    }

    /// A regression on data in memory.
    pub fn of_regression(regression: &Regression, data: &Data) -> Result<Self> {
        Ok(Self {
            name: "regress".to_owned(),
            model: regression.model(data)?,
            notes: regression.notes(data),
            inputs: Vec::new(),
        })
    }

    /// A regression on the columns of a table.
    pub fn of_table(
        regression: &Regression,
        path: &Path,
        selection: &Selection<'_>,
    ) -> Result<Self> {
        let mut sources = Sources::new(Path::new(""));
        let table = sources.read_path(path, text::LARGEST_FILE, |bytes, notes| {
            read_table(bytes, selection, notes)
        })?;
        let mut data = Data::new(table.design, table.response);
        data.names = Some(table.names);
        data.sources = Some(table.sources);
        let mut file =
            Self::of_regression(regression, &data).map_err(|error| match error.place() {
                Some("response") => error.at(path.display()),
                _ => error,
            })?;
        file.notes.extend(sources.notes);
        file.inputs = sources.inputs;
        Ok(file)
    }

    /// Builds the problem. Errors name the file.
    pub fn build(&self, registry: &Registry) -> Result<Problem<'static>> {
        self.model
            .build(registry)
            .map_err(|error| error.at(&self.name))
    }
}
