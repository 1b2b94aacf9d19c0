//! The page's predictive check: a regression's response beside replicates of it.

use crate::plots::{self, Drawn};
use crate::text::rounded;
use csample::PredictiveCheck;
use std::fmt::Write;

/// A statistic is marked if fewer than this share of the replicates lie beyond it.
const RARE: f64 = 0.01;

pub fn section(checks: &[PredictiveCheck]) -> Drawn {
    let (quantiles, statistics): (Vec<_>, Vec<_>) =
        checks.iter().partition(|check| check.probability.is_some());
    let mut page = "<h2>Predictive check</h2>\n<p class=\"aside\">Each statistic of the response, beside the same in data that \
                    the model replicates. A marked row is one that the model seldom gives, and shows where it misfits.</p>\n\
                    <div class=\"scroll\"><table>\n<thead><tr><th>statistic<th>data<th>5%<th>50%<th>95%<th>share above</thead>\n<tbody>\n"
        .to_owned();
    for check in statistics {
        let [low, middle, high] = check.replicated;
        let cells = [check.observed, low, middle, high]
            .map(|value| rounded(value, (high - low).max(1e-3 * value.abs())));
        let mark = if check.p_value.min(1.0 - check.p_value) < RARE {
            " class=\"doubt\""
        } else {
            ""
        };
        writeln!(
            page,
            "<tr{mark}><td>{}<td>{}<td>{:.2}",
            check.statistic,
            cells.join("<td>"),
            check.p_value
        )?;
    }
    page += "</tbody>\n</table></div>\n";
    if quantiles
        .iter()
        .flat_map(|check| check.replicated)
        .all(f64::is_finite)
    {
        page += "<p class=\"aside\">The response's quantiles (orange), and the central 90% of the replicates' (blue).</p>\n";
        page += &plots::quantiles(&quantiles)?;
    }
    Ok(page + "\n")
}
