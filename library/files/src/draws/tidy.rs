//! One CSV table with the columns `.chain`, `.iteration` and `.draw` first.

use super::Stored;
use std::io::{self, Write};

pub const LEADING: [&str; 3] = [".chain", ".iteration", ".draw"];

/// Whether a spreadsheet would run the name, or a reader mistake it for one of the leading columns.
fn needs_guard(name: &str) -> bool {
    let bare = name.trim_start_matches('\'');
    bare.starts_with(['\t', '\r'])
        || bare.trim_start().starts_with(['=', '+', '-', '@'])
        || LEADING.contains(&bare.to_lowercase().as_str())
}

/// The name that [`write`] was given.
pub fn unguard(name: &str) -> &str {
    name.strip_prefix('\'')
        .filter(|bare| needs_guard(bare))
        .unwrap_or(name)
}

/// A name as a cell that stays text.
pub fn cell(name: &str) -> String {
    let guarded = if needs_guard(name) {
        format!("'{name}")
    } else {
        name.to_owned()
    };
    // Some spreadsheets split at semicolons and tabs too.
    match name.contains([',', '"', '\n', '\r', ';', '\t']) {
        true => format!("\"{}\"", guarded.replace('"', "\"\"")),
        false => guarded,
    }
}

pub fn write(stored: &Stored<'_>, out: &mut dyn Write) -> io::Result<()> {
    out.write_all(LEADING.join(",").as_bytes())?;
    for name in stored.names {
        write!(out, ",{}", cell(name))?;
    }
    out.write_all(b"\n")?;
    stored.chains.iter().try_for_each(|&chain| {
        let (number, mut iteration) = (stored.report.chains[chain].chain, 0);
        stored.write_rows(chain, out, |out, _| {
            iteration += 1;
            write!(
                out,
                "{number},{iteration},{}",
                (number as u128 - 1) * stored.length as u128 + iteration
            )
        })
    })
}
