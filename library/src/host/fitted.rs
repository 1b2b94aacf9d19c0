//! What a regression's predictions need beside its draws, as text that a host can store with them.

use crate::regression::{Grouping, Layout, Source};
use crate::{Coding, Data, Family, Frame, Model, Prediction, Roles};
use csample_api::{Error, Result};
use csample_sampler::{Draws, Settable, SettingValue};
use serde::{Deserialize, Serialize};

/// Users keep this text in pickles and RDS files, so every release must read each earlier version.
const VERSION: u64 = 2;

/// Reads one number of a prediction.
type Field = fn(&Prediction) -> f64;

/// The columns of a table of predictions.
pub const PREDICTIONS: [(&str, Field); 6] = [
    ("mean", |row| row.mean),
    ("sd", |row| row.sd),
    ("lower", |row| row.lower),
    ("upper", |row| row.upper),
    ("mean_lower", |row| row.mean_lower),
    ("mean_upper", |row| row.mean_upper),
];

/// A fitted regression without its data.
#[derive(Serialize, Deserialize)]
pub struct Fitted {
    version: u64,
    family: String,
    has_offset: bool,
    columns: Option<Columns>,
    layout: Layout,
}

/// What version 1 had in place of the layout.
#[derive(Deserialize)]
struct FirstLayout {
    intercept: bool,
    known_sigma: Option<f64>,
    /// Whether the draws have these variables.
    has_sigma: bool,
    has_lambda: bool,
}

impl From<FirstLayout> for Layout {
    fn from(first: FirstLayout) -> Self {
        Self {
            intercept: first.intercept,
            scales: usize::from(first.has_sigma) + usize::from(first.has_lambda),
            sigma: if first.has_sigma {
                Source::Drawn(0)
            } else {
                Source::Known(first.known_sigma.unwrap_or(0.0))
            },
            shape: Source::Known(0.0),
            classes: Vec::new(),
            random: Vec::new(),
        }
    }
}

/// How a table was coded.
#[derive(Clone, Serialize, Deserialize)]
struct Columns {
    predictors: Vec<(String, Option<Vec<String>>)>,
    offset: Option<String>,
    exposure: Option<String>,
    weights: Option<String>,
    trials: Option<String>,
    #[serde(default)]
    random: Vec<Grouping>,
}

impl Fitted {
    /// Of a regression's model, and the coding of its table if it had one.
    pub fn new(model: &Model, coding: Option<&Coding>) -> Result<Self> {
        let columns = coding.map(|coding| Columns {
            predictors: coding.predictors.clone(),
            offset: coding.roles.offset.clone(),
            exposure: coding.roles.exposure.clone(),
            weights: coding.roles.weights.clone(),
            trials: coding.roles.trials.clone(),
            random: coding.random.clone(),
        });
        Ok(Self {
            version: VERSION,
            family: model
                .family()
                .map_or(&*model.f.kind, |family| family.name())
                .to_owned(),
            layout: model.layout(),
            has_offset: model.offset.is_some(),
            columns,
        })
    }

    /// The family's name.
    pub fn family(&self) -> &str {
        &self.family
    }

    /// The names of the classes, if the response is one of several.
    pub fn classes(&self) -> &[String] {
        &self.layout.classes
    }

    /// As JSON.
    pub fn to_text(&self) -> String {
        serde_json::json!(self).to_string()
    }

    /// Reads what [`to_text`](Self::to_text) wrote.
    pub fn parse(text: &str) -> Result<Self> {
        let damaged = || Error::invalid("fitted", "is damaged, or describes no regression");
        let mut fields: serde_json::Value = serde_json::from_str(text).map_err(|_| damaged())?;
        if fields["version"].as_u64() > Some(VERSION) {
            return Err(Error::invalid("fitted", "comes from a later release"));
        }
        if fields["version"] == 1 {
            let first: FirstLayout =
                serde_json::from_value(fields.clone()).map_err(|_| damaged())?;
            fields["layout"] = serde_json::json!(Layout::from(first));
        }
        let fitted: Self = serde_json::from_value(fields).map_err(|_| damaged())?;
        let groupings = fitted.columns.iter().flat_map(|columns| &columns.random);
        match groupings.clone().all(Grouping::is_whole) && fitted.layout.is_whole(groupings.count())
        {
            true => Ok(fitted),
            false => Err(damaged()),
        }
    }

    /// New rows, coded as the fitted ones were.
    pub fn code(&self, frame: Frame) -> Result<Data> {
        let Some(columns) = self.columns.clone() else {
            let cause = "must be a matrix, since the fit's columns had no names";
            return Err(Error::invalid("the new rows", cause));
        };
        let coding = Coding {
            predictors: columns.predictors,
            constants: Vec::new(),
            random: columns.random,
            response_levels: None,
            notes: Vec::new(),
            roles: Roles {
                offset: columns.offset,
                exposure: columns.exposure,
                weights: columns.weights,
                trials: columns.trials,
                ..Roles::default()
            },
        };
        coding.apply(frame)
    }

    /// As [`Model::predict`].
    pub fn predict(&self, draws: &Draws, new: &Data, level: f64) -> Result<Vec<Prediction>> {
        if self.has_offset && new.offset.is_none() {
            return Err(Error::invalid(
                "offset",
                "is needed for the new rows, since the fit had one",
            ));
        }
        let unknown = |_| {
            Error::invalid(
                "predict",
                format!(
                    "knows no law for the response of the family `{}`",
                    self.family
                ),
            )
        };
        self.layout.predict(
            Family::read(SettingValue::Text(&self.family)).map_err(unknown)?,
            draws,
            new,
            level,
        )
    }
}
