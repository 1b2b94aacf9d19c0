//! A regression on a table, printed as a problem file.

use crate::data::Selection;
use csample::{Error, Model, Params, Result, Value};
use std::path::Path;
use toml::Table;

/// The problem file that gives this model, whose design and response are the selected columns of a table.
pub fn regression_text(model: &Model, table: &Path, selection: &Selection<'_>) -> Result<String> {
    let path = table
        .to_str()
        .ok_or_else(|| Error::invalid("DATA.csv", "must have a name in UTF-8"))?;
    let mut f = entries([
        ("kind", model.f.kind.as_str().into()),
        ("table", path.into()),
        ("response", selection.response.into()),
    ]);
    if let Some(predictors) = selection.predictors {
        f.insert("predictors".to_owned(), predictors.to_vec().into());
    }
    f.extend(entries([
        ("intercept", model.intercept.into()),
        ("standardize", model.standardize.into()),
    ]));
    add_parameters(&model.f.params, &mut f);
    let mut g = entries([("kind", model.g.kind.as_str().into())]);
    add_parameters(&model.g.params, &mut g);

    let mut file = entries([("version", 1.into()), ("f", f.into()), ("g", g.into())]);
    if let Some(prior) = model.sigma {
        let mut sigma = match (prior.shape, prior.scale) {
            (0.0, 0.0) => entries([("prior", "jeffreys".into())]),
            (shape, scale) => entries([
                ("prior", "inverse-gamma".into()),
                ("shape", shape.into()),
                ("scale", scale.into()),
            ]),
        };
        sigma.insert("scale_penalty".to_owned(), prior.scale_penalty.into());
        file.insert("sigma".to_owned(), sigma.into());
    }
    if let Some(prior) = model.lambda {
        let mut lambda = entries([
            ("prior", "gamma".into()),
            ("shape", prior.shape.into()),
            ("rate", prior.rate.into()),
        ]);
        if prior.squared {
            lambda.insert("squared".to_owned(), true.into());
        }
        file.insert("lambda".to_owned(), lambda.into());
    }
    Ok(file.to_string())
}

fn entries<const N: usize>(entries: [(&str, toml::Value); N]) -> Table {
    entries
        .into_iter()
        .map(|(key, value)| (key.to_owned(), value))
        .collect()
}

/// Adds the numbers and vectors that the table does not give.
fn add_parameters(params: &Params, section: &mut Table) {
    for (name, value) in params.iter() {
        let value = match value {
            Value::Number(number) => toml::Value::from(*number),
            Value::Vector(numbers) => numbers.clone().into(),
            _ => continue,
        };
        section.entry(name).or_insert(value);
    }
}
