//! The keys of `[f]` that describe a regression's data: a table and its columns' roles, offsets, weights and trials.

use super::extras;
use super::numbered::{Doubt, settle_together};
use super::section::{Section, flag, list, number, text};
use super::sources::Sources;
use crate::bad;
use crate::data::{read_new_rows, read_table};
use csample::{
    Classes, Coding, Data, Entry, Error, Model, Parameter, Params, Registry, Result, Roles, Shape,
    Value,
};

/// A regression's design and response, under the names that its kind gives them.
#[derive(Clone, Copy)]
pub struct Keys<'a> {
    entry: &'a Entry,
    pub design: &'static str,
    response: Option<&'static str>,
    classes: Option<Classes>,
}

/// What is known of a regression once its data are read.
#[derive(Default)]
pub struct Found {
    /// Its names, sources and predictors, for a table.
    pub data: Option<Data>,
    pub unpenalized: Vec<String>,
    pub new_rows: Option<Data>,
}

impl<'a> Keys<'a> {
    /// `None` for a kind with no design. The response is the parameter of that key, or else the kind's first list.
    pub fn of(entry: &'a Entry) -> Option<Self> {
        let (design, response) = entry.data_keys();
        Some(Self {
            entry,
            design: design?,
            response,
            classes: None,
        })
    }

    /// Finds whether the response is one of several classes, as the kind's example shows.
    pub fn with_classes(self, registry: &Registry) -> Self {
        let example = self.entry.example().ok().filter(|_| self.entry.is_linked());
        let f = example.and_then(|params| {
            registry
                .potential(self.entry.name(), Parameter::EXAMPLE_DIM, &params)
                .ok()
        });
        Self {
            classes: f.and_then(|f| Some(f.categorical()?.kind)),
            ..self
        }
    }

    /// A key of the model's, unless the kind has a parameter of that name.
    fn take<T>(
        self,
        section: &mut Section,
        key: &str,
        read: impl FnOnce(toml::Value) -> Result<T>,
    ) -> Result<Option<T>> {
        if self.entry.parameter(key).is_ok() {
            return Ok(None);
        }
        section.take(key, read)
    }

    fn names(self, section: &mut Section, key: &str) -> Result<Option<Vec<String>>> {
        self.take(section, key, |names| list(names, "entry", text))
    }

    /// Reads the design, the response and what goes with them into `model`.
    pub fn read(
        self,
        section: &mut Section,
        sources: &mut Sources,
        model: &mut Model,
    ) -> Result<Found> {
        model.intercept = self.take(section, "intercept", flag)?.unwrap_or(false);
        model.standardize = self.take(section, "standardize", flag)?.unwrap_or(false);
        let mut found = Found {
            unpenalized: self.names(section, "unpenalized")?.unwrap_or_default(),
            ..Found::default()
        };
        let Some(response) = self.response else {
            return Ok(found);
        };
        let is_binary = self.take(section, "binary", flag)?.unwrap_or(false);
        let new_rows = self.take(section, "predict", text)?;
        let mut roles = Roles::default();
        roles.predictors = self.names(section, "predictors")?;
        let mut data = match section.take("table", text)? {
            Some(path) => {
                self.read_roles(section, response, &mut roles)?;
                let drops_constants = (model.intercept || self.classes == Some(Classes::Ordered))
                    && model.standardize;
                let (data, coding) = sources
                    .read(&path, |bytes, notes| {
                        code_table(bytes, &roles, drops_constants, notes)
                    })
                    .map_err(|error| error.at("table"))?;
                let read_new = |name: String| {
                    sources.read(&name, |bytes, notes| code_new_rows(bytes, &coding, notes))
                };
                found.new_rows = new_rows
                    .map(read_new)
                    .transpose()
                    .map_err(|error| error.at("predict"))?;
                model.names.clone_from(&data.names);
                found.data = Some(data.clone());
                data
            }
            None => {
                for key in ["exclude", "categorical", "drop_missing", "random", "levels"] {
                    self.take(section, key, |_| Err::<(), _>(bad("needs a `table`")))?;
                }
                if roles.predictors.is_some() {
                    return Err(Error::invalid("predictors", "needs a `table`"));
                }
                let read_new =
                    |name: String| sources.settled_value(name.into(), Shape::Design, None);
                let design = new_rows
                    .map(read_new)
                    .transpose()
                    .map_err(|error| error.at("predict"))?;
                found.new_rows = design.map(|design| Data::new(design, Vec::new()));
                match self.read_arrays(section, response, sources, &mut model.f.params)? {
                    Some(data) => data,
                    None => return Ok(found),
                }
            }
        };
        if found.data.is_none()
            && found.new_rows.is_some()
            && (data.offset.is_some() || data.trials.is_some())
        {
            return Err(Error::invalid(
                "predict",
                "needs a `table`, to give the new rows' offsets or trials",
            ));
        }
        self.read_random_sds(section, &mut data)?;
        model.observed = data.trials.as_ref().map(|_| data.clone());
        if is_binary || data.trials.is_some() {
            data = data.to_binary()?;
        }
        if self.classes.is_some() {
            data = data.to_classes()?;
        }
        data.censored
            .take()
            .into_iter()
            .for_each(|sides| model.f.params.set("censored", sides));
        model.random = data.random;
        model.classes = data.classes;
        model.warnings = data.warnings;
        let rows = data.response.len();
        model.f.params.set(self.design, data.design);
        model.f.params.set(response, data.response);
        model.offset = data.offset;
        model.weights = data.weights;
        if model.names.as_ref().is_some_and(Vec::is_empty) {
            model.keep_intercept_alone(self.design, rows)?;
        }
        Ok(found)
    }

    /// `random_sd` is one sd or prior for all the random effects, or a list with one for each.
    fn read_random_sds(self, section: &mut Section, data: &mut Data) -> Result<()> {
        let one = |value: toml::Value| match value.is_table() {
            true => Section::new(value)
                .and_then(extras::scale_prior)
                .map(Value::from),
            false => number(value).map(Value::from),
        };
        let count = data.random.len();
        let all = |value: toml::Value| match value {
            _ if count == 0 => Err(bad("needs `random`")),
            toml::Value::Array(ref entries) if entries.len() != count => Err(bad(format!(
                "has {} entries, but there are {count} random effects",
                entries.len()
            ))),
            toml::Value::Array(_) => list(value, "entry", one),
            _ => Ok(vec![one(value)?; count]),
        };
        let sds = self.take(section, "random_sd", all)?.unwrap_or_default();
        data.random
            .iter_mut()
            .zip(sds)
            .for_each(|(effect, sd)| effect.sd = Some(sd));
        Ok(())
    }

    fn read_roles(self, section: &mut Section, response: &str, roles: &mut Roles) -> Result<()> {
        roles.response = match section.take(response, text)? {
            Some(column) => column,
            None => section.require("response", text)?,
        };
        roles.exclude = self.names(section, "exclude")?.unwrap_or_default();
        roles.categorical = self.names(section, "categorical")?.unwrap_or_default();
        roles.offset = self.take(section, "offset", text)?;
        roles.exposure = self.take(section, "exposure", text)?;
        roles.weights = self.take(section, "weights", text)?;
        roles.trials = self.take(section, "trials", text)?;
        roles.random = self.names(section, "random")?.unwrap_or_default();
        roles.levels = self.names(section, "levels")?;
        roles.classes = self.classes;
        if self.entry.parameter("censored").is_ok() {
            roles.censored = section.take("censored", text)?;
        }
        for key in ["drop_missing", "drop-missing"] {
            roles.drop_missing |= self.take(section, key, flag)?.unwrap_or(false);
        }
        section.take(self.design, |_| {
            Err::<(), _>(bad("cannot be given together with `table`"))
        })?;
        Ok(())
    }

    /// Reads the design and the response into `params`. Returns them as data if they are a matrix and a vector that fit.
    fn read_arrays(
        self,
        section: &mut Section,
        response: &'static str,
        sources: &mut Sources,
        params: &mut Params,
    ) -> Result<Option<Data>> {
        const OF_ROWS: [&str; 4] = ["offset", "exposure", "weights", "trials"];
        let mut keys = Vec::new();
        let mut values: Vec<(Value, Option<Doubt>)> = Vec::new();
        let of_rows = OF_ROWS
            .into_iter()
            .filter(|key| self.entry.parameter(key).is_err());
        for key in [self.design, response].into_iter().chain(of_rows) {
            let shape = if key == self.design {
                Shape::Design
            } else {
                Shape::List
            };
            if let Some(value) = section.take(key, |value| sources.value(value, shape, None))? {
                keys.push(key);
                values.push((value, sources.doubt.take()));
            }
        }
        sources.notes.extend(settle_together(&mut values)?);
        let mut of_rows = Params::new();
        for (key, (value, _)) in keys.into_iter().zip(values) {
            let is_own = key == self.design || key == response;
            if is_own { &mut *params } else { &mut of_rows }.set(key, value);
        }
        // Offsets, weights and trials change the design's rows.
        if let (Some(Value::Operator(design)), Some(_)) =
            (params.get(self.design), of_rows.iter().next())
        {
            let matrix = design.to_matrix().map_err(|error| error.at(self.design))?;
            params.set(self.design, matrix);
        }
        let Some(Value::Matrix(design)) = params.get(self.design) else {
            let first = of_rows.iter().next();
            return first.map_or(Ok(None), |(key, _)| {
                Err(Error::invalid(
                    key,
                    format!("needs `{}` to be a matrix", self.design),
                ))
            });
        };
        let rows = design.shape().0;
        let has_vector =
            matches!(params.get(response), Some(Value::Vector(values)) if values.len() == rows);
        if !has_vector && of_rows.iter().next().is_none() {
            return Ok(None);
        }
        let mut data = Data::new(
            Value::Matrix(design.clone()),
            params.vector(response, rows)?,
        );
        let vector = |key: &str| {
            of_rows
                .get(key)
                .map(|_| of_rows.vector(key, rows))
                .transpose()
        };
        data.offset = vector("offset")?;
        data.weights = vector("weights")?;
        data.trials = vector("trials")?;
        if of_rows.get("exposure").is_some() {
            data.add_exposure(
                &of_rows.vector_where("exposure", rows, "positive", |value| value > 0.0)?,
            );
        }
        Ok(Some(data))
    }
}

/// A table's bytes as a regression's data. The coding's notes join `notes`.
pub fn code_table(
    bytes: Vec<u8>,
    roles: &Roles,
    drops_constants: bool,
    notes: &mut Vec<String>,
) -> Result<(Data, Coding)> {
    let (frame, roles) = read_table(bytes, roles, notes)?;
    let (data, coding) = roles.code(frame, drops_constants)?;
    notes.extend_from_slice(&coding.notes);
    Ok((data, coding))
}

/// A table's bytes as rows to predict.
pub fn code_new_rows(bytes: Vec<u8>, coding: &Coding, notes: &mut Vec<String>) -> Result<Data> {
    coding.apply(read_new_rows(bytes, coding, notes)?)
}
