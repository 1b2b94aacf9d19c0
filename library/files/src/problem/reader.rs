//! From a problem file's tables to a model.

use super::extras;
use super::section::{Section, count, flag, list, text};
use super::values::Sources;
use crate::bad;
use crate::data::{self, Selection, find_name};
use csample::{Entry, Error, Model, Params, Recipe, Registry, Result, Role, Shape, Value};

/// The newest version of the format.
const VERSION: usize = 1;
const DEEPEST_PRODUCT: usize = 8;

/// The model of a file's text. `sources` reads the files that it names.
pub fn read_model(text: &str, sources: &mut Sources, registry: &Registry) -> Result<Model> {
    Reader {
        registry,
        sources,
        columns: None,
        has_intercept: false,
    }
    .model(Section::parse(text)?)
}

/// How a table's predictors became coordinates; see [`data::Table`].
struct Columns {
    names: Vec<String>,
    predictors: Vec<String>,
    sources: Vec<usize>,
}

struct Reader<'a> {
    registry: &'a Registry,
    sources: &'a mut Sources,
    columns: Option<Columns>,
    has_intercept: bool,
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
        let dim = top.take("dim", count)?;
        let names = top.take("names", |names| list(names, "entry", text))?;
        let f = top.take("f", Ok)?;
        let g = top.take("g", Ok)?;
        let sigma = top.table("sigma", extras::sigma)?;
        let lambda = top.table("lambda", extras::lambda)?;
        let constraints = top.table("constraints", |section| {
            extras::constraints(section, self.sources)
        })?;
        top.finish()?;
        let f = f.ok_or_else(|| Error::invalid("[f]", "is required, but missing"))?;
        let mut model = Section::new(f)
            .and_then(|f| self.potential(f))
            .map_err(|error| error.at("[f]"))?;
        model.dim = dim;
        model.sigma = sigma;
        model.lambda = lambda;
        model.constraints = constraints;
        self.has_intercept = model.intercept;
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
        if let Some(design) = names_of_shape(entry, Shape::Design).next() {
            let is_own = |key: &str| entry.parameter(key).is_ok();
            model.intercept =
                !is_own("intercept") && section.take("intercept", flag)?.unwrap_or(false);
            model.standardize =
                !is_own("standardize") && section.take("standardize", flag)?.unwrap_or(false);
            // The table's response fills the parameter of that key, or else the kind's first list.
            let response =
                names_of_shape(entry, Shape::List).min_by_key(|&name| name != "response");
            if let Some(response) = response {
                self.table(&mut section, design, response, &mut model)?;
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

    /// Fills the parameters with these names from a `table`, if there is one.
    fn table(
        &mut self,
        section: &mut Section,
        design: &str,
        response: &str,
        model: &mut Model,
    ) -> Result<()> {
        let path = section.take("table", text)?;
        let predictors = section.take("predictors", |names| list(names, "entry", text))?;
        let Some(path) = path else {
            return predictors.map_or(Ok(()), |_| {
                Err(Error::invalid("predictors", "needs a `table`"))
            });
        };
        let column = match section.take(response, text)? {
            Some(column) => column,
            None => section.require("response", text)?,
        };
        let selection = Selection {
            response: &column,
            predictors: predictors.as_deref(),
        };
        let table = self
            .sources
            .read(&path, |bytes, notes| {
                data::read_table(bytes, &selection, notes)
            })
            .map_err(|error| error.at("table"))?;
        model.f.params = Params::new()
            .with(design, table.design)
            .with(response, table.response);
        model.names = Some(table.names.clone());
        self.columns = Some(Columns {
            names: table.names,
            predictors: table.predictors,
            sources: table.sources,
        });
        section.take(design, |_| {
            Err::<(), _>(bad("cannot be given together with `table`"))
        })?;
        Ok(())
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
        let is_intercept = value
            .as_str()
            .is_some_and(|name| name.trim() == "intercept");
        if is_intercept && self.has_intercept && scope.depth == 0 {
            return Ok(vec![Recipe::INTERCEPT]);
        }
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
            if let Some(value) = section.take(parameter.name, read)? {
                params.set(parameter.name, value);
            }
        }
        section.finish()
    }
}

fn names_of_shape(entry: &Entry, shape: Shape) -> impl Iterator<Item = &'static str> {
    entry
        .parameters()
        .iter()
        .filter(move |parameter| parameter.shape == shape)
        .map(|parameter| parameter.name)
}

/// The coordinates that a table of the file speaks of.
#[derive(Clone, Copy)]
struct Scope<'a> {
    dim: Option<usize>,
    names: Option<&'a [String]>,
    /// The number of products around it.
    depth: usize,
}
