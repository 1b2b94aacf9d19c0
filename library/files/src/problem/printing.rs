//! A regression on a table, printed as a problem file.

use csample::{Coding, Data, Error, Model, Params, Regression, Result, Roles, Value};
use std::path::Path;
use toml::Table;

/// The problem file that gives the model of a regression on a table's `data`, and predicts any `new_rows`.
pub fn regression_text(
    regression: &Regression,
    roles: &Roles,
    (data, coding): (&Data, &Coding),
    table: &Path,
    new_rows: Option<&Path>,
) -> Result<String> {
    let name = |key: &str, path: &Path| {
        let name = path
            .to_str()
            .ok_or_else(|| Error::invalid(key, "must have a name in UTF-8"));
        name.map(toml::Value::from)
    };
    let model = regression.model(data)?;
    let mut f = entries([
        ("kind", model.f.kind.as_str().into()),
        ("table", name("DATA.csv", table)?),
    ]);
    add_roles(roles, coding, &mut f);
    let is_recoded = matches!(model.f.params.get("response"), Some(Value::Vector(response)) if *response != data.response);
    if is_recoded && data.trials.is_none() {
        f.insert("binary".to_owned(), true.into());
    }
    f.extend(entries([
        ("intercept", regression.intercept.into()),
        ("standardize", regression.standardize.into()),
    ]));
    add_parameters(&model.f.params, &mut f);
    // With `unpenalized`, [g] is the penalty on the rest.
    let penalty = model.g.blocks.first().map_or(&model.g, |block| &block.1);
    if !model.g.blocks.is_empty() {
        f.insert(
            "unpenalized".to_owned(),
            regression.unpenalized.clone().into(),
        );
    }
    if let Some(path) = new_rows {
        f.insert("predict".to_owned(), name("predict", path)?);
    }
    let mut file = entries([("version", 1.into()), ("f", f.into())]);
    if penalty.kind.is_empty() {
        return Err(Error::invalid(
            "lambda",
            "cannot be written to a problem file, since the prior's kind has no weight",
        ));
    }
    if !coding.predictors.is_empty() {
        let mut g = entries([("kind", penalty.kind.as_str().into())]);
        add_parameters(&penalty.params, &mut g);
        file.insert("g".to_owned(), g.into());
    }
    add_priors(&model, &mut file);
    Ok(file.to_string())
}

fn add_roles(roles: &Roles, coding: &Coding, f: &mut Table) {
    f.insert("response".to_owned(), roles.response.as_str().into());
    if let Some(predictors) = &roles.predictors {
        f.insert("predictors".to_owned(), predictors.clone().into());
    }
    let exclude = [&roles.exclude[..], &coding.constants].concat();
    for (key, names) in [
        ("exclude", exclude),
        ("categorical", roles.categorical.clone()),
    ] {
        if !names.is_empty() {
            f.insert(key.to_owned(), names.into());
        }
    }
    for (key, name) in roles.of_rows() {
        f.extend(name.map(|name| (key.to_owned(), name.into())));
    }
    if roles.drop_missing {
        f.insert("drop_missing".to_owned(), true.into());
    }
}

fn add_priors(model: &Model, file: &mut Table) {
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
