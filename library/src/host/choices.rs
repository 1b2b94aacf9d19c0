//! A regression as a host gives it: keywords, and data in memory.

use crate::{Coding, Data, Frame, RandomEffect, Regression, Roles};
use csample_api::{Error, ErrorKind, Params, Result, Value};
use csample_sampler::SettingValue;
use csample_sampler::spelling::unknown;

/// The flags of `csample regress`: those about the model, and those about a table's columns.
#[derive(Clone, Default)]
pub struct Choices {
    /// The model's.
    pub regression: Regression,
    /// The columns'.
    pub roles: Roles,
    /// The names of a design's columns.
    names: Option<Vec<String>>,
}

impl Choices {
    /// Each choice's name, and what help calls its value.
    pub fn all() -> impl Iterator<Item = (&'static str, &'static str)> {
        let of_model = Regression::SETTINGS
            .iter()
            .map(|setting| (setting.name, setting.value_name));
        of_model.chain(
            Roles::SETTINGS
                .iter()
                .map(|setting| (setting.name, setting.value_name)),
        )
    }

    /// Sets a choice by its name.
    pub fn set(&mut self, name: &str, value: SettingValue<'_>) -> Result<()> {
        let name = name.replace('-', "_");
        if Roles::SETTINGS.iter().any(|setting| setting.name == name) {
            self.roles.set(&name, value)
        } else {
            self.regression.set(&name, value)
        }
    }

    /// Sets a list, whose words may hold commas.
    pub fn set_list(&mut self, name: &str, words: Vec<String>) -> Result<()> {
        match name {
            "groups" => self.regression.groups = Some(words),
            "group_members" => self.regression.group_members = Some(words),
            "prior_parameters" => self.regression.prior_parameters = words,
            "names" => self.names = Some(words),
            "unpenalized" => self.regression.unpenalized = words,
            "family_parameters" => self.regression.family_parameters = words,
            "lower" => self.regression.lower = words,
            "upper" => self.regression.upper = words,
            "random" => self.roles.random = words,
            "levels" => self.roles.levels = Some(words),
            "predictors" => self.roles.predictors = Some(words),
            "exclude" => self.roles.exclude = words,
            "categorical" => self.roles.categorical = words,
            _ => return Err(Error::invalid(name, "is no choice that takes a list")),
        }
        Ok(())
    }

    /// The data of a frame's columns.
    pub fn code(&self, frame: Frame) -> Result<(Data, Coding)> {
        if self.roles.response.is_empty() {
            return Err(Error::invalid(
                "response",
                "is needed: the name of a column",
            ));
        }
        let (roles, drops_constants) = self.regression.reading(&self.roles);
        roles.code(frame, drops_constants)
    }

    /// The data of a design and a response, which have no columns for roles to name.
    pub fn read(&self, params: &Params) -> Result<Data> {
        if self.roles != Roles::default() {
            let cause = "a choice that names columns needs a table, but the data are a design and a response";
            return Err(Error::new(ErrorKind::Invalid, cause));
        }
        let mut data = data_of(params)?;
        data.response = params.finite("response", design_of(params)?.1)?;
        let cols = data.design.shape().map_or(0, |shape| shape.1);
        if let Some(names) = self.names.as_ref().filter(|names| names.len() != cols) {
            return Err(Error::length("names", names.len(), cols));
        }
        data.names.clone_from(&self.names);
        Ok(data)
    }
}

/// The design, and its number of rows.
fn design_of(params: &Params) -> Result<(&Value, usize)> {
    match params.get("design") {
        Some(design @ Value::Matrix(matrix)) => Ok((design, matrix.shape().0)),
        _ => Err(Error::invalid("design", "must be a matrix")),
    }
}

/// The random effects of the matrices "random_levels" and "random_slopes", which have a column for each. Levels count from 0.
fn random_of(params: &Params, rows: usize) -> Result<Vec<RandomEffect>> {
    let Some(given) = params.get("random_levels") else {
        return Ok(Vec::new());
    };
    let count = given.shape().map_or(1, |shape| shape.1);
    let column = |name: &str, k: usize| match params.get(name) {
        Some(Value::Matrix(matrix)) if matrix.shape() == (rows, count) => {
            Ok(Vec::from_iter((0..rows).map(|i| matrix.get(i, k))))
        }
        _ if count == 1 => params.finite(name, rows),
        _ => Err(Error::invalid(
            name,
            format!("must be a matrix of {rows} rows and {count} columns"),
        )),
    };
    let effect = |k: usize| {
        let codes = column("random_levels", k)?;
        Params::check_vector(
            "random_levels",
            &codes,
            rows,
            "a whole number from 0",
            |code| code >= 0.0 && code.fract() == 0.0,
        )?;
        let codes = Vec::from_iter(codes.into_iter().map(|code| code as u32));
        // No fit has more levels than rows.
        let levels = codes
            .iter()
            .max()
            .map_or(0, |&last| rows.min(last as usize + 1));
        let mut effect = RandomEffect::new(
            &format!("group{}", k + 1),
            (0..levels).map(|level| level.to_string()).collect(),
            codes,
        );
        effect.slopes = params
            .get("random_slopes")
            .map(|_| column("random_slopes", k))
            .transpose()?;
        Ok(effect)
    };
    (0..count).map(effect).collect()
}

/// Rows without their response, from "design" and any "offset", "exposure", "weights", "trials", "censored",
/// "random_levels" and "random_slopes".
pub fn data_of(params: &Params) -> Result<Data> {
    const KEYS: [&str; 9] = [
        "design",
        "response",
        "offset",
        "exposure",
        "weights",
        "trials",
        "censored",
        "random_levels",
        "random_slopes",
    ];
    if let Some((name, _)) = params.iter().find(|(name, _)| !KEYS.contains(name)) {
        return Err(Error::new(ErrorKind::Invalid, unknown("key", name, KEYS)));
    }
    let (design, rows) = design_of(params)?;
    let column = |name| {
        params
            .get(name)
            .map(|_| params.finite(name, rows))
            .transpose()
    };
    let mut data = Data::new(design.clone(), Vec::new());
    data.offset = column("offset")?;
    data.weights = column("weights")?;
    data.trials = column("trials")?;
    data.censored = column("censored")?;
    data.random = random_of(params, rows)?;
    if let Some(exposure) = column("exposure")? {
        Params::check_vector("exposure", &exposure, rows, "positive", |value| value > 0.0)?;
        data.add_exposure(&exposure);
    }
    Ok(data)
}
