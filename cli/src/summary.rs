//! The summary of draws, and the mode, as tables.

use crate::console::{Console, table};
use csample::{Draws, Mode, Report, Result, Summary, Variable};
use serde_json::json;

/// The version of every JSON result.
pub const JSON_VERSION: u32 = 1;

pub const HEADINGS: [&str; 10] = ["", "mean", "sd", "5%", "50%", "95%", "mcse", "ess_bulk", "ess_tail", "rhat"];

/// `value`, down to the place of the third digit of `scale`.
pub fn rounded(value: f64, scale: f64) -> String {
    let place = |number: f64| number.abs().log10().floor() as i32;
    if !value.is_finite() {
        return "-".to_owned();
    }
    if value == 0.0 || !scale.is_normal() {
        return format!("{value:?}");
    }
    let last = (place(scale) - 2).max(place(value) - 16);
    if last < -9 && place(value) < -3 || place(value) > 9 {
        format!("{value:.*e}", (place(value) - last).max(0) as usize)
    } else {
        format!("{value:.*}", (-last).max(0) as usize)
    }
}

pub fn cells(variable: &Variable) -> Vec<String> {
    let Variable { mean, sd, q5, median, q95, mcse_mean, ess_bulk, ess_tail, rhat, .. } = *variable;
    let fixed =
        |value: f64, decimals: usize| if value.is_nan() { "-".to_owned() } else { format!("{value:.decimals$}") };
    let estimates = [mean, sd, q5, median, q95].map(|value| rounded(value, sd));
    let diagnostics = [rounded(mcse_mean, 10.0 * mcse_mean), fixed(ess_bulk, 0), fixed(ess_tail, 0), fixed(rhat, 3)];
    [variable.name.clone()].into_iter().chain(estimates).chain(diagnostics).collect()
}

/// How the draws were made, a sentence to a line.
pub fn provenance(draws: &Draws, report: Option<&Report>) -> Vec<String> {
    let (chains, length, _) = draws.shape();
    let shape = format!("{chains} chain{} of {length} draws", if chains == 1 { "" } else { "s" });
    let Some(report) = report else { return vec![format!("{shape}.")] };
    let note = report.note.as_ref().map_or(String::new(), |note| format!(" ({note})"));
    let mut lines = vec![format!("Method: {}{note}.", report.method), format!("Seed {}; {shape}.", report.seed)];
    let average = |name: &&str| {
        let mean = report.chains.iter().filter_map(|chain| chain.statistics.get(name)).sum::<f64>() / chains as f64;
        format!("{} {}", name.replace('_', " "), rounded(mean, mean))
    };
    let statistics: Vec<String> = report.chains[0].statistics.keys().map(average).collect();
    lines.extend((!statistics.is_empty()).then(|| format!("Over the chains: {}.", statistics.join(", "))));
    lines
}

pub fn warnings<'a>(summary: &'a Summary, report: Option<&'a Report>) -> Vec<&'a String> {
    report.iter().flat_map(|report| &report.warnings).chain(&summary.warnings).collect()
}

pub fn print(draws: &Draws, summary: &Summary, report: Option<&Report>, console: Console) -> Result<()> {
    let warnings = warnings(summary, report);
    let json = json!({
        "version": JSON_VERSION,
        "method": report.map(|report| report.method),
        "note": report.map(|report| &report.note),
        "seed": report.map(|report| report.seed),
        "chains": draws.shape().0,
        "draws": draws.shape().1,
        "variables": summary.variables,
        "chain_reports": report.map(|report| &report.chains),
        "warnings": warnings,
    });
    console.result(&json, || {
        let rows: Vec<_> =
            [HEADINGS.map(str::to_owned).to_vec()].into_iter().chain(summary.variables.iter().map(cells)).collect();
        format!("{}\n{}\n", table(&rows, 1), provenance(draws, report).join("\n"))
    })?;
    warnings.iter().for_each(|warning| console.warn(warning));
    Ok(())
}

pub fn print_mode(names: &[String], mode: &Mode, console: Console) -> Result<()> {
    let names = &names[..mode.x.len()];
    let json = json!({ "version": JSON_VERSION, "names": names, "mode": mode.x, "energy": mode.energy, "iterations": mode.iterations });
    console.result(&json, || {
        let precise = |value: f64| rounded(value, 1e-5 * value);
        let rows: Vec<_> = names.iter().zip(&mode.x).map(|(name, &x)| vec![name.clone(), precise(x)]).collect();
        let energy = mode.energy.map_or(String::new(), |energy| format!("f + g = {}, ", precise(energy)));
        format!("{}\n{energy}after {} iterations.\n", table(&rows, 1), mode.iterations)
    })
}
