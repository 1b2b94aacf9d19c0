//! Results, as tables and as JSON.

use crate::console::{Console, table};
use csample::{Draws, Evidence, Mode, Prediction, Report, Result, Summary};
use csample_files::problem::ProblemFile;
use csample_report::text::{HEADINGS, cells, provenance, rounded, warnings};
use serde_json::json;

/// The version of every JSON result.
pub const JSON_VERSION: u32 = 1;

/// The share that a prediction's intervals hold, as between the summary's 5% and 95%.
const LEVEL: f64 = 0.9;

/// What is printed beside the summary.
#[derive(Default)]
pub struct Findings {
    /// With the names of the classes, if each new row has a prediction for each.
    pub predictions: Option<(Vec<Prediction>, Vec<String>)>,
    pub mode: Option<Mode>,
}

impl Findings {
    /// The predictions that a problem asks for.
    pub fn of(file: &ProblemFile, draws: &Draws) -> Result<Self> {
        let predict = |rows| {
            file.model
                .predict(draws, rows, LEVEL)
                .map_err(|error| error.at("predict"))
        };
        let predictions = file.new_rows.as_ref().map(predict).transpose()?;
        Ok(Self {
            predictions: predictions.map(|rows| (rows, file.model.class_names())),
            mode: None,
        })
    }
}

fn prediction_table((predictions, classes): &(Vec<Prediction>, Vec<String>)) -> String {
    let headings = ["row", "mean", "sd", "5%", "95%", "mean_5%", "mean_95%"];
    let label = |place: usize| match classes.len() {
        0 => (place + 1).to_string(),
        count => format!("{}: {}", place / count + 1, classes[place % count]),
    };
    let line = |(place, row): (usize, &Prediction)| {
        let spread = 0.3 * (row.mean_upper - row.mean_lower);
        let figures = [
            row.mean,
            row.sd,
            row.lower,
            row.upper,
            row.mean_lower,
            row.mean_upper,
        ];
        Vec::from_iter(
            [label(place)]
                .into_iter()
                .chain(figures.map(|value| rounded(value, spread))),
        )
    };
    let rows = [headings.map(str::to_owned).to_vec()]
        .into_iter()
        .chain(predictions.iter().enumerate().map(line));
    format!(
        "Predictions of each new row's response, and of its mean:\n{}\n",
        table(&Vec::from_iter(rows), 1)
    )
}

/// `shape` holds the numbers of chains, of draws in each, and of variables.
pub fn print(
    shape: (usize, usize, usize),
    summary: &Summary,
    report: Option<&Report>,
    findings: &Findings,
    console: Console,
) -> Result<()> {
    let warnings = warnings(summary, report);
    let mut json = json!({
        "version": JSON_VERSION,
        "method": report.map(|report| report.method),
        "note": report.map(|report| &report.note),
        "updates": report.map(|report| &report.updates),
    "seed": report.map(|report| report.seed),
        "chains": shape.0,
        "draws": shape.1,
        "variables": summary.variables,
        "chain_reports": report.map(|report| &report.chains),
        "warnings": warnings,
    });
    if let Some(mode) = &findings.mode {
        json["mode"] = json!(mode.x);
    }
    if let Some((predictions, classes)) = &findings.predictions {
        if !classes.is_empty() {
            json["classes"] = json!(classes);
        }
        json["level"] = LEVEL.into();
        json["predictions"] = json!(predictions);
    }
    console.result(&json, || {
        let rows: Vec<_> = [HEADINGS.map(str::to_owned).to_vec()]
            .into_iter()
            .chain(summary.variables.iter().map(cells))
            .collect();
        format!(
            "{}\n{}{}{}\n",
            table(&rows, 1),
            findings.mode.as_ref().map_or(String::new(), |mode| {
                let names = summary.variables.iter().map(|variable| &variable.name);
                format!(
                    "The mode, with any unknown scales at their medians:\n{}\n",
                    mode_table(names, mode)
                )
            }),
            findings
                .predictions
                .as_ref()
                .map(prediction_table)
                .unwrap_or_default(),
            provenance(shape, report).join("\n")
        )
    })?;
    warnings.iter().for_each(|warning| console.warn(warning));
    Ok(())
}

fn precise(value: f64) -> String {
    rounded(value, 1e-5 * value)
}

fn mode_table<'a>(names: impl Iterator<Item = &'a String>, mode: &Mode) -> String {
    table(
        &Vec::from_iter(
            names
                .zip(&mode.x)
                .map(|(name, &x)| vec![name.clone(), precise(x)]),
        ),
        1,
    )
}

pub fn print_mode(names: &[String], mode: &Mode, console: Console) -> Result<()> {
    let names = &names[..mode.x.len()];
    let json = json!({ "version": JSON_VERSION, "names": names, "mode": mode.x, "energy": mode.energy, "iterations": mode.iterations });
    console.result(&json, || {
        let energy = mode.energy.map_or(String::new(), |energy| {
            format!("f + g = {}, ", precise(energy))
        });
        format!(
            "{}\n{energy}after {} iterations.\n",
            mode_table(names.iter(), mode),
            mode.iterations
        )
    })
}

pub fn print_evidence(evidence: &Evidence, console: Console) -> Result<()> {
    let Evidence {
        log_normalizer,
        standard_error,
        log_probability,
        seed,
        warnings,
        ..
    } = evidence;
    let mut json = json!({ "version": JSON_VERSION, "log_normalizer": log_normalizer, "standard_error": standard_error, "seed": seed, "warnings": warnings });
    log_probability.inspect(|&value| json["log_probability"] = value.into());
    console.result(&json, || {
        let figures = [
            ("log_normalizer", Some(log_normalizer)),
            ("log_probability", log_probability.as_ref()),
            ("standard_error", Some(standard_error)),
        ];
        let row = |(name, value): (&str, Option<&f64>)| {
            Some(vec![
                name.to_owned(),
                rounded(*value?, 10.0 * standard_error.max(1e-9)),
            ])
        };
        format!(
            "{}\nSeed {seed}.\n",
            table(&figures.into_iter().filter_map(row).collect::<Vec<_>>(), 1)
        )
    })?;
    warnings.iter().for_each(|warning| console.warn(warning));
    Ok(())
}
