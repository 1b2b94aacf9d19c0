//! A model with the files that it came from.

use super::reader::read_model;
use super::regression::{code_new_rows, code_table};
use super::sources::Sources;
use crate::data::bytes::LARGEST_FILE;
use crate::data::text::decode;
use csample::{Coding, Data, Model, Problem, Registry, Regression, Result, Roles};
use std::path::{Path, PathBuf};

/// The largest problem file, in bytes. Larger arrays belong in files of their own.
const LARGEST: u64 = 64_000_000;

/// What a problem file says, or a regression.
#[derive(Clone, Debug)]
pub struct ProblemFile {
    /// What errors call the file.
    pub name: String,
    /// The model.
    pub model: Model,
    /// How text was coded, and what else the reader decided.
    pub notes: Vec<String>,
    /// Every file that was read.
    pub inputs: Vec<PathBuf>,
    /// The rows to predict.
    pub new_rows: Option<Data>,
    /// The model that the same choices gave when λ's default prior ignored the design's shape, if that is another. A checkpoint
    /// that was made for it resumes under it.
    pub former_model: Option<Model>,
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
        let (model, new_rows) =
            read_model(text, &mut sources, registry).map_err(|error| error.at(&name))?;
        if new_rows.is_some() {
            model.family().map_err(|error| error.at("[f]").at(&name))?;
        }
        Ok(Self {
            name,
            model,
            notes: sources.notes,
            inputs: sources.inputs,
            former_model: None,
            new_rows,
        })
    }

    /// A regression on data in memory.
    pub fn of_regression(regression: &Regression, data: &Data) -> Result<Self> {
        Ok(Self {
            name: "regress".to_owned(),
            model: regression.model(data)?,
            notes: regression.notes(data),
            inputs: Vec::new(),
            new_rows: None,
            former_model: None,
        })
    }

    /// A regression on the columns of a table, with its data and their coding.
    pub fn of_table(
        regression: &Regression,
        path: &Path,
        roles: &Roles,
    ) -> Result<(Self, Data, Coding)> {
        let mut sources = Sources::new(Path::new(""));
        let (data, coding) = sources.read_path(path, LARGEST_FILE, |bytes, notes| {
            let (roles, drops_constants) = regression.reading(roles);
            code_table(bytes, &roles, drops_constants, notes)
        })?;
        let mut file =
            Self::of_regression(regression, &data).map_err(|error| match error.place() {
                Some("response") => error.at(path.display()),
                _ => error,
            })?;
        file.former_model = regression.uncrowded(&file.model);
        file.notes.extend(sources.notes);
        file.inputs = sources.inputs;
        Ok((file, data, coding))
    }

    /// Reads the rows to predict from a table, which is coded as the fitted one was.
    pub fn read_new_rows(&mut self, path: &Path, coding: &Coding) -> Result<()> {
        let mut sources = Sources::new(Path::new(""));
        self.new_rows = Some(sources.read_path(path, LARGEST_FILE, |bytes, notes| {
            code_new_rows(bytes, coding, notes)
        })?);
        self.notes.extend(sources.notes);
        self.inputs.extend(sources.inputs);
        Ok(())
    }

    /// Builds the problem. Errors name the file.
    pub fn build(&self, registry: &Registry) -> Result<Problem<'static>> {
        self.model
            .build(registry)
            .map_err(|error| error.at(&self.name))
    }
}
