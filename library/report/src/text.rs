//! The words and numbers of a summary.

use csample::{Report, Summary, Variable};

/// The columns of [`cells`].
pub const HEADINGS: [&str; 10] = [
    "", "mean", "sd", "5%", "50%", "95%", "mcse", "ess_bulk", "ess_tail", "rhat",
];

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
    if (last < -6 && place(value) < -3) || place(value) > 9 {
        format!("{value:.*e}", (place(value) - last).max(0) as usize)
    } else {
        let text = format!("{value:.*}", (-last).max(0) as usize);
        if text.contains(['1', '2', '3', '4', '5', '6', '7', '8', '9']) {
            text
        } else {
            text.replace('-', "")
        }
    }
}

/// A variable's name and statistics, each to the digits that matter.
pub fn cells(variable: &Variable) -> Vec<String> {
    let Variable {
        mean,
        sd,
        q5,
        median,
        q95,
        mcse_mean,
        ess_bulk,
        ess_tail,
        rhat,
        ..
    } = *variable;
    let fixed = |value: f64, decimals: usize| {
        if value.is_nan() {
            "-".to_owned()
        } else {
            format!("{value:.decimals$}")
        }
    };
    let estimates = [mean, sd, q5, median, q95].map(|value| rounded(value, sd));
    let diagnostics = [
        rounded(mcse_mean, 10.0 * mcse_mean),
        fixed(ess_bulk, 0),
        fixed(ess_tail, 0),
        fixed(rhat, 3),
    ];
    [variable.name.clone()]
        .into_iter()
        .chain(estimates)
        .chain(diagnostics)
        .collect()
}

/// How the draws were made, a sentence to a line.
pub fn provenance(shape: (usize, usize, usize), report: Option<&Report>) -> Vec<String> {
    let (chains, length, _) = shape;
    let shape = format!(
        "{chains} chain{} of {length} draws",
        if chains == 1 { "" } else { "s" }
    );
    let Some(report) = report else {
        return vec![format!("{shape}.")];
    };
    let note = report
        .note
        .as_ref()
        .map_or(String::new(), |note| format!(" ({note})"));
    let mut lines = vec![
        format!("Method: {}{note}.", report.method),
        format!("Seed {}; {shape}.", report.seed),
        format!("Each step: {}.", report.updates.join("; ")),
    ];
    let average = |name: &&str| {
        let mean = report
            .chains
            .iter()
            .filter_map(|chain| chain.statistics.get(name))
            .sum::<f64>()
            / chains as f64;
        format!("{} {}", name.replace('_', " "), rounded(mean, mean))
    };
    let statistics: Vec<String> = report.chains[0].statistics.keys().map(average).collect();
    lines.extend(
        (!statistics.is_empty()).then(|| format!("Over the chains: {}.", statistics.join(", "))),
    );
    lines
}

/// The run's warnings, then the summary's.
pub fn warnings<'a>(summary: &'a Summary, report: Option<&'a Report>) -> Vec<&'a String> {
    Report::all_warnings(report, &summary.warnings)
}

/// At most this many characters, none of them a control.
pub(crate) fn shortened(text: &str, most: usize) -> String {
    let kept = text
        .chars()
        .take(most)
        .map(|c| if c.is_control() { '\u{fffd}' } else { c });
    kept.chain(text.chars().nth(most).map(|_| '…')).collect()
}
