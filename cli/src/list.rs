//! The `list` command.

use crate::console::{Console, table};
use crate::summary::JSON_VERSION;
use csample::{Ability, Entry, Parameter, Presence, Registry, Result, Role};
use serde_json::json;

/// The abilities of the kind's example; `None` if it has no example that builds.
fn abilities(registry: &Registry, entry: &Entry) -> Option<Vec<&'static str>> {
    let (params, dim) = (entry.example().ok()?, Parameter::EXAMPLE_DIM);
    let offered: Vec<(&str, bool)> = if entry.role() == Role::Potential {
        let f = registry.potential(entry.name(), dim, &params).ok()?;
        vec![
            ("gradient", true),
            ("smoothness", f.smoothness().is_some()),
            ("strong-convexity", f.strong_convexity().is_some()),
            ("quadratic", f.quadratic().is_some()),
            ("linear_predictor", f.linear_predictor().is_some()),
            ("curvature", f.curvature(&vec![0.0; dim]).is_some()),
        ]
    } else {
        let g = registry.rgo(entry.name(), dim, &params).ok()?;
        let named = Ability::ALL
            .iter()
            .map(|&ability| (ability.name(), g.has(ability)));
        [
            ("draw", g.has_oracle()),
            ("support", g.support().is_some()),
            ("blocks", g.blocks().is_some()),
            ("bounds", g.bounds().is_some()),
            ("homogeneity", g.homogeneity().is_some()),
        ]
        .into_iter()
        .chain(named)
        .collect()
    };
    Some(
        offered
            .into_iter()
            .filter(|ability| ability.1)
            .map(|ability| ability.0)
            .collect(),
    )
}

fn operator_abilities(registry: &Registry, entry: &Entry) -> Option<Vec<&'static str>> {
    let operator = registry
        .operator(entry.name(), Parameter::EXAMPLE_DIM, &entry.example().ok()?)
        .ok()?;
    let optional = [
        operator.column_entries().map(|_| "column"),
        operator.diagonal().map(|_| "diagonal"),
        operator.inverse().map(|_| "solve"),
    ];
    Some(
        ["multiply", "multiply_transposed"]
            .into_iter()
            .chain(optional.into_iter().flatten())
            .collect(),
    )
}

fn presence(parameter: &Parameter) -> String {
    match parameter.presence {
        Presence::Required => "required".to_owned(),
        Presence::Default(value) => format!("default {value}"),
        _ => "optional".to_owned(),
    }
}

fn source(entry: &Entry) -> String {
    entry
        .source()
        .map_or("built in".to_owned(), |path| path.display().to_string())
}

pub fn print(registry: &Registry, console: Console) -> Result<()> {
    let is_operator = |entry: &Entry| {
        registry
            .operators()
            .any(|operator| std::ptr::eq(operator, entry))
    };
    let role = |entry: &Entry| {
        if is_operator(entry) {
            "operator"
        } else {
            entry.role().letter()
        }
    };
    let abilities = |registry, entry: &Entry| match is_operator(entry) {
        true => operator_abilities(registry, entry),
        false => abilities(registry, entry),
    };
    let entries = || registry.entries().chain(registry.operators());
    let as_json = |entry: &Entry| {
        let parameter = |p: &Parameter| json!({ "name": p.name, "shape": p.shape.name(), "presence": presence(p), "help": p.help });
        json!({
            "kind": entry.name(),
            "role": role(entry),
            "help": entry.help(),
            "source": source(entry),
            "parameters": entry.parameters().iter().map(parameter).collect::<Vec<_>>(),
            "abilities": abilities(registry, entry),
        })
    };
    let as_text = |entry: &Entry| {
        let row = |p: &Parameter| {
            vec![
                format!("    {}", p.name),
                p.shape.name().to_owned(),
                presence(p),
                p.help.to_owned(),
            ]
        };
        format!(
            "[{}] {} ({})\n    {}\n{}    abilities: {}\n\n",
            role(entry),
            entry.name(),
            source(entry),
            entry.help(),
            table(&entry.parameters().iter().map(row).collect::<Vec<_>>(), 4),
            abilities(registry, entry).map_or(
                "unknown, for want of example parameters".to_owned(),
                |names| names.join(", ")
            ),
        )
    };
    let json =
        json!({ "version": JSON_VERSION, "kinds": entries().map(as_json).collect::<Vec<_>>() });
    console.result(&json, || {
        entries().map(as_text).collect::<String>() + FOOTNOTE
    })
}

const FOOTNOTE: &str = "A regression also takes `table` with a column's name as `response`, and `predictors`, `intercept` and `standardize`.
[g] may also be a `product` of [[g.blocks]], each with its `coordinates` and its own kind.
Any g serves in [[penalties]], on the rows of a `matrix`. A matrix may be a table with `kronecker`, `convolution` or `differences`.
";
