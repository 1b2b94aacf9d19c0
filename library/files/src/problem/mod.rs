//! Problem files. `docs/problem-file.md` describes them.

mod extras;
mod section;
mod values;

use crate::bad;
use crate::data::{self, Selection, find_name, text::decode};
use csample::{Entry, Error, Model, Params, Problem, Recipe, Registry, Result, Role, Shape, Value};
use section::{Section, count, flag, list, text};
use std::path::{Path, PathBuf};
use values::Sources;

/// The newest version of the format.
const VERSION: usize = 1;
/// The largest problem file, in bytes. Larger arrays belong in files of their own.
const LARGEST: u64 = 64_000_000;
const DEEPEST_PRODUCT: usize = 8;

/// Text as a problem file spells it.
pub fn toml_text(text: &str) -> String {
    toml::Value::from(text).to_string()
}

/// What a problem file says.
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
        let mut sources = Sources {
            folder: path.parent().unwrap_or(path).to_owned(),
            inputs: Vec::new(),
            notes: Vec::new(),
        };
        let text = sources.read_path(path, LARGEST, decode)?;
        Self::parse_with(&text, path.display().to_string(), sources, registry)
    }

    /// Reads a problem file's text, whose paths are relative to `folder`.
    pub fn parse(text: &str, name: &str, folder: &Path, registry: &Registry) -> Result<Self> {
        let sources = Sources {
            folder: folder.to_owned(),
            inputs: Vec::new(),
            notes: Vec::new(),
        };
        Self::parse_with(text, name.to_owned(), sources, registry)
    }

    fn parse_with(text: &str, name: String, sources: Sources, registry: &Registry) -> Result<Self> {
        let mut reader = Reader {
            registry,
            sources,
            columns: None,
        };
        let model = Section::parse(text)
            .and_then(|top| reader.model(top))
            .map_err(|error| error.at(&name))?;
        Ok(Self {
            name,
            model,
            notes: reader.sources.notes,
            inputs: reader.sources.inputs,
        })
    }

    /// Builds the problem. Errors name the file.
    pub fn build(&self, registry: &Registry) -> Result<Problem<'static>> {
        self.model
            .build(registry)
            .map_err(|error| error.at(&self.name))
    }
}

/// How a table's predictors became coordinates; see [`data::Table`].
struct Columns {
    names: Vec<String>,
    predictors: Vec<String>,
    sources: Vec<usize>,
}

struct Reader<'a> {
    registry: &'a Registry,
    sources: Sources,
    columns: Option<Columns>,
}

impl Reader<'_> {
    fn model(&mut self, mut top: Section) -> Result<Model> {
        if let Some(version) = top
            .take("version", count)?
            .filter(|&version| version > VERSION)
        {
            return Err(Error::invalid(
                "version",
                format!("is {version}, but this csample reads up to {VERSION}; upgrade it"),
            ));
        }
        let (dim, names) = (
            top.take("dim", count)?,
            top.take("names", |names| list(names, "entry", text))?,
        );
        let (f, g) = (top.take("f", Ok)?, top.take("g", Ok)?);
        let (sigma, lambda) = (
            top.table("sigma", extras::sigma)?,
            top.table("lambda", extras::lambda)?,
        );
        let constraints = top.table("constraints", |section| {
            extras::constraints(section, &mut self.sources)
        })?;
        top.finish()?;
        let f = f.ok_or_else(|| Error::invalid("[f]", "is required, but missing"))?;
        let mut model = Section::new(f)
            .and_then(|f| self.potential(f))
            .map_err(|error| error.at("[f]"))?;
        (model.dim, model.sigma, model.lambda, model.constraints) =
            (dim, sigma, lambda, constraints);
        model.names = names.or(model.names);
        let dim = dim.or_else(|| {
            self.registry
                .find(Role::Potential, &model.f.kind)
                .ok()?
                .implied_dim(&model.f.params)
        });
        if let Some(g) = g {
            let scope = Scope {
                dim,
                names: model.names.as_deref(),
                depth: 0,
            };
            model.g = Section::new(g)
                .and_then(|g| self.rgo(g, scope))
                .map_err(|error| error.at("[g]"))?;
        }
        Ok(model)
    }

    fn potential(&mut self, mut section: Section) -> Result<Model> {
        let entry = self
            .registry
            .find(Role::Potential, &section.require("kind", text)?)?;
        let mut model = Model::new(Recipe::new(entry.name(), Params::new()), Recipe::zero());
        if entry.parameter("design").is_ok() && entry.parameter("response").is_ok() {
            model.intercept = section.take("intercept", flag)?.unwrap_or(false);
            model.standardize = section.take("standardize", flag)?.unwrap_or(false);
            let (table, predictors) = (
                section.take("table", text)?,
                section.take("predictors", |names| list(names, "entry", text))?,
            );
            match table {
                Some(table) => {
                    let response = section.require("response", text)?;
                    let selection = Selection {
                        response: &response,
                        predictors: predictors.as_deref(),
                    };
                    let read = self.sources.read(&table, |bytes, notes| {
                        data::read_table(bytes, &selection, notes)
                    });
                    let data::Table {
                        design,
                        response,
                        names,
                        predictors,
                        sources,
                    } = read.map_err(|error| error.at("table"))?;
                    model.f.params = Params::new()
                        .with("design", design)
                        .with("response", response);
                    model.names = Some(names.clone());
                    self.columns = Some(Columns {
                        names,
                        predictors,
                        sources,
                    });
                    section.take("design", |_| {
                        Err::<(), _>(bad("cannot be given together with `table`"))
                    })?;
                }
                None if predictors.is_some() => {
                    return Err(Error::invalid("predictors", "needs a `table`"));
                }
                None => {}
            }
        }
        self.parameters(
            entry,
            section,
            Scope {
                dim: None,
                names: None,
                depth: 0,
            },
            &mut model.f.params,
        )?;
        Ok(model)
    }

    fn rgo(&mut self, mut section: Section, scope: Scope<'_>) -> Result<Recipe> {
        let kind = section.require("kind", text)?;
        if !kind.eq_ignore_ascii_case(Recipe::PRODUCT) {
            let entry = self.registry.find(Role::Rgo, &kind)?;
            let mut recipe = Recipe::new(entry.name(), Params::new());
            return self
                .parameters(entry, section, scope, &mut recipe.params)
                .map(|()| recipe);
        }
        if scope.depth == DEEPEST_PRODUCT {
            return Err(bad(format!(
                "products nest deeper than the limit of {DEEPEST_PRODUCT}"
            )));
        }
        let blocks = section.require("blocks", Ok)?;
        section.finish()?;
        let block = |block| {
            let mut block = Section::new(block)?;
            let coordinates = block
                .require("coordinates", |all| {
                    list(all, "entry", |one| self.coordinates(one, scope))
                })?
                .concat();
            let inner = Scope {
                dim: Some(coordinates.len()),
                names: None,
                depth: scope.depth + 1,
            };
            Ok((coordinates, self.rgo(block, inner)?))
        };
        list(blocks, "block", block).map(Recipe::product)
    }

    /// A coordinate by its number or name, or all the indicators of a text predictor.
    fn coordinates(&self, value: toml::Value, scope: Scope<'_>) -> Result<Vec<usize>> {
        let (Some(name), Some(names)) = (value.as_str(), scope.names) else {
            return Ok(vec![count(value)? - 1]);
        };
        find_name("coordinate", name, names)
            .map(|found| vec![found])
            .or_else(|error| {
                let Columns {
                    predictors,
                    sources,
                    ..
                } = self.columns.as_ref().ok_or(error.clone())?;
                let source = find_name("column", name, predictors).map_err(|_| error)?;
                Ok((0..sources.len())
                    .filter(|&i| sources[i] == source)
                    .collect())
            })
    }

    fn parameters(
        &mut self,
        entry: &Entry,
        mut section: Section,
        scope: Scope<'_>,
        params: &mut Params,
    ) -> Result<()> {
        for parameter in entry.parameters() {
            let read = |value: toml::Value| {
                let columns = self.columns.as_ref().filter(|_| scope.depth == 0);
                if let (Some(columns), Shape::Labels, Some("columns")) =
                    (columns, parameter.shape, value.as_str())
                {
                    return Ok(Value::Vector(
                        columns
                            .sources
                            .iter()
                            .map(|&source| source as f64)
                            .collect(),
                    ));
                }
                // A vector with an entry for each column of the table serves all the indicators of a text column.
                Ok(
                    match (
                        self.sources.value(value, parameter.shape, scope.dim)?,
                        columns,
                        parameter.shape,
                    ) {
                        (
                            Value::Vector(each),
                            Some(columns),
                            Shape::PerCoordinate | Shape::Labels,
                        ) if each.len() == columns.predictors.len()
                            && each.len() != columns.names.len() =>
                        {
                            Value::Vector(
                                columns.sources.iter().map(|&source| each[source]).collect(),
                            )
                        }
                        (value, ..) => value,
                    },
                )
            };
            section
                .take(parameter.name, read)?
                .into_iter()
                .for_each(|value| params.set(parameter.name, value));
        }
        section.finish()
    }
}

/// The coordinates that a table of the file speaks of.
#[derive(Clone, Copy)]
struct Scope<'a> {
    dim: Option<usize>,
    names: Option<&'a [String]>,
    /// The number of products around it.
    depth: usize,
}
