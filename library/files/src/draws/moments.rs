//! Running moments, saved in place of draws: a table with a row for each variable.

use super::tidy::cell;
use crate::staged::Staged;
use csample::host::STATISTICS;
use csample::{Error, Result, Summary};
use std::io::{self, Write};
use std::path::Path;

/// The format's version, in the last column or under this key.
const VERSION: (&str, u32) = ("csample_moments", 1);

/// Fails unless moments can be written here.
pub fn check_moments_path(path: &Path) -> Result<()> {
    if !["csv", "json", ""].contains(&crate::extension(path).as_str()) {
        return Err(Error::invalid(
            "moments",
            "must name a .csv or a .json file",
        ));
    }
    Staged::new(path).map(drop)
}

/// Writes the file, whole or not at all. `warnings` go into JSON.
pub fn write_moments(path: &Path, summary: &Summary, warnings: &[&String]) -> Result<()> {
    let file = Staged::new(path)?;
    file.fill(|out| match crate::extension(path).as_str() {
        "json" => {
            let json = serde_json::json!({ VERSION.0: VERSION.1, "variables": summary.variables, "warnings": warnings });
            writeln!(out, "{json}")
        }
        _ => write_table(summary, out),
    })?;
    file.commit()
}

fn write_table(summary: &Summary, out: &mut dyn Write) -> io::Result<()> {
    let headings = STATISTICS.map(|statistic| statistic.0).join(",");
    writeln!(out, "name,{headings},{}", VERSION.0)?;
    for variable in &summary.variables {
        write!(out, "{}", cell(&variable.name))?;
        for (_, read) in STATISTICS {
            write!(out, ",{:?}", read(variable))?;
        }
        writeln!(out, ",{}", VERSION.1)?;
    }
    Ok(())
}
