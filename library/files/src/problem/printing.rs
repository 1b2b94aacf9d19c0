//! A regression on a table, printed as a problem file.

use csample::{
    Coding, Data, Error, Family, Model, Params, Regression, Result, Role, Roles, ScalePrior, Value,
};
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
    let is_recoded = model.classes.is_none()
        && matches!(model.f.params.get("response"), Some(Value::Vector(response)) if *response != data.response);
    if is_recoded && data.trials.is_none() {
        f.insert("binary".to_owned(), true.into());
    }
    f.extend(entries([
        (
            "intercept",
            (regression.intercept && model.family().ok() != Some(Family::Ordinal)).into(),
        ),
        ("standardize", regression.standardize.into()),
    ]));
    let mut params = model.f.params.clone();
    let registry = regression.registry();
    let (design, response) = registry.find(Role::Potential, &model.f.kind)?.data_keys();
    design
        .into_iter()
        .chain(response)
        .for_each(|key| _ = params.remove(key));
    add_parameters(&params, &mut f);
    f.extend(
        regression
            .absolute_random_sd()
            .map(|prior| ("random_sd".to_owned(), prior_table(&prior).into())),
    );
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
    add_constraints(&model, &mut file);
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
        ("random", roles.random.clone()),
        ("levels", roles.levels.clone().unwrap_or_default()),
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

fn prior_table(prior: &ScalePrior) -> Table {
    let (word, numbers) = prior.density.spelling();
    let mut table = entries(numbers.map(|(key, number)| (key, number.into())));
    if word.ends_with("-on-square") {
        table.insert("squared".to_owned(), true.into());
    }
    table.insert(
        "prior".to_owned(),
        word.trim_end_matches("-on-square").into(),
    );
    table.extend(
        prior
            .name
            .clone()
            .map(|name| ("name".to_owned(), name.into())),
    );
    table.extend(
        prior
            .scale_penalty
            .map(|flag| ("scale_penalty".to_owned(), flag.into())),
    );
    table
}

/// The bounds that the penalty could not hold.
fn add_constraints(model: &Model, file: &mut Table) {
    let Some((params, Some(Value::Matrix(matrix)))) = model
        .constraints
        .as_ref()
        .map(|params| (params, params.get("matrix")))
    else {
        return;
    };
    let (rows, cols) = matrix.shape();
    let row = |i: usize| Vec::from_iter((0..cols).map(|j| matrix.get(i, j)));
    let mut constraints = entries([
        ("matrix", Vec::from_iter((0..rows).map(row)).into()),
        ("truncate_prior", model.truncates_prior.into()),
    ]);
    add_parameters(params, &mut constraints);
    file.insert("constraints".to_owned(), constraints.into());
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
            Value::Prior(prior) => prior_table(prior).into(),
            _ => continue,
        };
        section.entry(name).or_insert(value);
    }
}
