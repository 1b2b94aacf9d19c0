//! From a problem file's tables to a model.

use super::regression::{Found, Keys};
use super::section::{Section, count, list, text};
use super::sources::Sources;
use super::{extras, operators, penalties, pictures};
use crate::bad;
use csample::{
    Data, Dense, Entry, Error, Model, Params, Recipe, Registry, Result, Role, Shape, Value,
    find_name,
};

/// The newest version of the format.
const VERSION: usize = 1;
const DEEPEST_PRODUCT: usize = 8;

/// The model of a file's text, and any rows to predict. `sources` reads the files that it names.
pub fn read_model(
    text: &str,
    sources: &mut Sources,
    registry: &Registry,
) -> Result<(Model, Option<Data>)> {
    sources.registry = Some(registry.clone());
    let mut reader = Reader::new(registry, sources);
    let model = reader.model(Section::parse(text)?)?;
    Ok((model, reader.new_rows))
}

/// How a table's predictors became coordinates; see [`Data`].
struct Columns {
    predictors: Vec<String>,
    sources: Vec<usize>,
}

impl Columns {
    fn of(data: Data) -> Option<Self> {
        Some(Self {
            predictors: data.predictors?,
            sources: data.sources?,
        })
    }
}

struct Reader<'a> {
    registry: &'a Registry,
    sources: &'a mut Sources,
    columns: Option<Columns>,
    has_intercept: bool,
    unpenalized: Vec<String>,
    new_rows: Option<Data>,
}

impl<'a> Reader<'a> {
    fn new(registry: &'a Registry, sources: &'a mut Sources) -> Self {
        Self {
            registry,
            sources,
            columns: None,
            has_intercept: false,
            unpenalized: Vec::new(),
            new_rows: None,
        }
    }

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
        let names = top.take("names", |names| self.sources.names(names))?;
        let f = top.take("f", Ok)?;
        let g = top.take("g", Ok)?;
        let terms = top.take("penalties", Ok)?;
        self.sources.shape = top.take("shape", operators::shape)?;
        self.sources.dim = dim;
        let has_operator = |f: &toml::Value| {
            f.as_table().is_some_and(|f| {
                f.values()
                    .filter_map(toml::Value::as_table)
                    .any(|table| !table.contains_key("prior"))
            })
        };
        if self.sources.shape.is_some() || terms.is_some() || f.as_ref().is_some_and(has_operator) {
            self.sources.pictures = Some(Vec::new());
        }
        if self.sources.shape.is_none() {
            self.sources.vector_sides = f
                .as_ref()
                .and_then(|f| operators::vector_sides(f, self.sources, self.registry));
        }
        let sigma = top.table("sigma", extras::scale_prior)?;
        let lambda = top.table("lambda", extras::lambda)?;
        let constraints = top.take("constraints", Ok)?;
        top.finish()?;
        let mut model = match f {
            Some(f) => Section::new(f)
                .and_then(|f| self.potential(f))
                .map_err(|error| error.at("[f]"))?,
            None if g.is_some() || constraints.is_some() || terms.is_some() => {
                Model::new(Recipe::uniform(), Recipe::zero())
            }
            None => return Err(bad("the file has none of [f], [g] and [constraints]")),
        };
        model.dim = dim;
        sigma
            .map(|prior| extras::set_sigma(&mut model, prior, self.registry))
            .transpose()?;
        model.lambda = lambda;
        model.shape.clone_from(&self.sources.shape);
        self.has_intercept = model.intercept;
        model.names = names.or(model.names);
        let dim = dim.or_else(|| {
            self.registry
                .find(Role::Potential, &model.f.kind)
                .ok()?
                .implied_dim(&model.f.params)
        });
        if g.is_some()
            && self
                .columns
                .as_ref()
                .is_some_and(|columns| columns.sources.is_empty())
        {
            return Err(Error::invalid(
                "[g]",
                "has nothing to act on, since there is no predictor; leave it out",
            ));
        }
        if let Some(g) = g {
            let scope = Scope {
                dim,
                names: model.names.as_deref(),
                depth: 0,
            };
            model.g = Section::new(g)
                .and_then(|g| self.partial_rgo(g, scope))
                .map_err(|error| error.at("[g]"))?;
        }
        let of_g = || {
            self.registry
                .find(Role::Rgo, &model.g.kind)
                .ok()?
                .implied_dim(&model.g.params)
        };
        self.sources.dim = dim.or_else(of_g).or(model.names.as_ref().map(Vec::len));
        if let Some(constraints) = constraints {
            Section::new(constraints)
                .and_then(|section| extras::constraints(section, self.sources, &mut model))
                .map_err(|error| error.at("[constraints]"))?;
        }
        if let Some(terms) = terms {
            self.penalties(terms, &mut model)
                .map_err(|error| error.at("[[penalties]]"))?;
        }
        self.sources.check_pictures()?;
        self.sources.notes.extend(pictures::note_on_shapes(&model));
        Ok(model)
    }

    fn penalties(&mut self, terms: toml::Value, model: &mut Model) -> Result<()> {
        let registry = self.registry;
        let read_h = |section, sources: &mut Sources, rows| {
            let scope = Scope {
                dim: Some(rows),
                names: None,
                depth: 0,
            };
            Reader::new(registry, sources).rgo(section, scope)
        };
        // One term may be written as [penalties].
        let terms = if terms.is_table() {
            vec![terms].into()
        } else {
            terms
        };
        let terms = list(terms, "term", |term| {
            penalties::read(Section::new(term)?, self.sources, read_h)
        })?;
        model.penalties = terms;
        penalties::adopt_prior(model, registry)
    }

    fn potential(&mut self, mut section: Section) -> Result<Model> {
        let entry = self
            .registry
            .find(Role::Potential, &section.require("kind", text)?)?;
        let mut model = Model::new(Recipe::new(entry.name(), Params::new()), Recipe::zero());
        if let Some(keys) = Keys::of(entry) {
            let keys = keys.with_classes(self.registry);
            let Found {
                data,
                unpenalized,
                new_rows,
            } = keys.read(&mut section, self.sources, &mut model)?;
            self.columns = data.and_then(Columns::of);
            self.unpenalized = unpenalized;
            self.new_rows = new_rows;
        }
        let scope = Scope {
            dim: entry.implied_dim(&model.f.params),
            names: None,
            depth: 0,
        };
        self.parameters(entry, section, scope, &mut model.f.params)?;
        Ok(model)
    }

    /// A g on the coordinates that are not `unpenalized`, and that speaks of them alone.
    fn partial_rgo(&mut self, section: Section, scope: Scope<'_>) -> Result<Recipe> {
        if self.unpenalized.is_empty() {
            return self.rgo(section, scope);
        }
        let mut data = Data::new(
            Dense::from_fn(0, scope.dim.unwrap_or(0), |_, _| 0.0),
            Vec::new(),
        );
        data.names = scope.names.map(<[String]>::to_vec);
        data.sources = self.columns.as_ref().map(|columns| columns.sources.clone());
        data.predictors = self
            .columns
            .as_ref()
            .map(|columns| columns.predictors.clone());
        let penalised = data.columns_but(&self.unpenalized)?;
        if penalised.is_empty() {
            return Err(bad(
                "has nothing to act on, since every predictor is `unpenalized`; leave it out",
            ));
        }
        let names = scope
            .names
            .map(|names| Vec::from_iter(penalised.iter().map(|&j| names[j].clone())));
        if let Some(columns) = &mut self.columns {
            columns.sources = penalised.iter().map(|&j| columns.sources[j]).collect();
        }
        self.has_intercept = false;
        let inner = Scope {
            dim: Some(penalised.len()),
            names: names.as_deref(),
            depth: 0,
        };
        Ok(Recipe::product(vec![(
            penalised,
            self.rgo(section, inner)?,
        )]))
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
                if value.as_table().is_some_and(|table| {
                    table
                        .keys()
                        .any(|key| key.trim().eq_ignore_ascii_case("prior"))
                }) {
                    return Section::new(value)
                        .and_then(extras::scale_prior)
                        .map(Value::from);
                }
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
                        self.sources
                            .settled_value(value, parameter.shape, scope.dim)?,
                        columns,
                        parameter.shape,
                    ) {
                        (
                            Value::Vector(each),
                            Some(columns),
                            Shape::PerCoordinate | Shape::Labels,
                        ) if each.len() == columns.predictors.len()
                            && each.len() != columns.sources.len() =>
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

/// The coordinates that a table of the file speaks of.
#[derive(Clone, Copy)]
struct Scope<'a> {
    dim: Option<usize>,
    names: Option<&'a [String]>,
    /// The number of products around it.
    depth: usize,
}
