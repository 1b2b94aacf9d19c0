//! What a regression's predictions need beside its draws, as text that a host can store with them.

use crate::{Coding, Data, Family, Frame, Model, Prediction, Recipe, Roles};
use csample_api::{Error, Params, Result};
use csample_sampler::{Draws, LambdaPrior, Settable, SettingValue, SigmaPrior};
use serde::{Deserialize, Serialize};

/// Users keep this text in pickles and RDS files, so every release must read each earlier version.
const VERSION: u64 = 1;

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
    intercept: bool,
    known_sigma: Option<f64>,
    /// Whether the draws have these variables.
    has_sigma: bool,
    has_lambda: bool,
    has_offset: bool,
    columns: Option<Columns>,
}

/// How a table was coded.
#[derive(Clone, Serialize, Deserialize)]
struct Columns {
    predictors: Vec<(String, Option<Vec<String>>)>,
    offset: Option<String>,
    exposure: Option<String>,
    weights: Option<String>,
    trials: Option<String>,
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
        });
        Ok(Self {
            version: VERSION,
            family: model.family()?.name().to_owned(),
            intercept: model.intercept,
            known_sigma: model.f.params.number("sigma").ok(),
            has_sigma: model.sigma.is_some(),
            has_lambda: model.lambda.is_some(),
            has_offset: model.offset.is_some(),
            columns,
        })
    }

    /// The family's name.
    pub fn family(&self) -> &str {
        &self.family
    }

    /// As JSON.
    pub fn to_text(&self) -> String {
        serde_json::json!(self).to_string()
    }

    /// Reads what [`to_text`](Self::to_text) wrote.
    pub fn parse(text: &str) -> Result<Self> {
        let damaged = |_| Error::invalid("fitted", "is damaged, or describes no regression");
        let fields: serde_json::Value = serde_json::from_str(text).map_err(damaged)?;
        if fields["version"].as_u64() > Some(VERSION) {
            return Err(Error::invalid("fitted", "comes from a later release"));
        }
        serde_json::from_value(fields).map_err(damaged)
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
        let family = Family::read(SettingValue::Text(&self.family))?;
        let mut f = Recipe::new(family.kind(), Params::new());
        if let Some(sigma) = self.known_sigma {
            f.params.set("sigma", sigma);
        }
        let mut model = Model::new(f, Recipe::zero());
        model.intercept = self.intercept;
        // Predictions ask only whether there are priors.
        model.sigma = self.has_sigma.then(SigmaPrior::jeffreys);
        model.lambda = self.has_lambda.then(|| LambdaPrior::gamma(1.0, 1.0));
        model.predict(draws, new, level)
    }
}
