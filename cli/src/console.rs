//! What goes to standard output and standard error.

use csample::{Error, ErrorKind, Result};
use std::io::{self, IsTerminal, Write};
use unicode_width::UnicodeWidthStr;

#[derive(Clone, Copy)]
pub struct Console {
    pub quiet: bool,
    pub json: bool,
    /// Whether standard output holds a file, so that results go to standard error.
    pub is_displaced: bool,
    /// Whether other ranks share the terminal.
    pub is_rank: bool,
}

/// Users' text must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

/// A line on standard error. If that is closed, there is nobody to tell.
pub fn complain(label: &str, message: &str) {
    io::stderr()
        .write_all(format!("{label}: {}\n", printable(message)).as_bytes())
        .ok();
}

impl Console {
    pub fn note(self, message: &str) {
        if !self.quiet {
            complain("note", message);
        }
    }

    pub fn warn(self, message: &str) {
        if !self.quiet {
            complain("warning", message);
        }
    }

    /// Whether progress is shown.
    pub fn shows_progress(self) -> bool {
        !self.quiet && !self.is_rank && io::stderr().is_terminal()
    }

    /// Whether a result will be printed. `--json` asks for one even beside `--quiet`.
    pub fn shows_results(self) -> bool {
        (self.json && !self.is_rank) || !self.quiet
    }

    /// Prints a result in the form that was asked for.
    pub fn result(self, json: &impl serde::Serialize, text: impl FnOnce() -> String) -> Result<()> {
        let failure = |error: &dyn std::fmt::Display| {
            Error::new(
                ErrorKind::Io,
                format!("could not print the result: {error}"),
            )
        };
        match (self.json, self.quiet) {
            (true, _) => print(
                &(serde_json::to_string_pretty(json).map_err(|error| failure(&error))? + "\n"),
            ),
            (false, false) if self.is_displaced => {
                io::stderr().write_all(text().as_bytes()).ok();
                Ok(())
            }
            (false, false) => print(&text()),
            (false, true) => Ok(()),
        }
    }
}

/// Writes to standard output. A reader that stops early, as `head` does, is no failure.
pub fn print(text: &str) -> Result<()> {
    match io::stdout()
        .write_all(text.as_bytes())
        .and_then(|()| io::stdout().flush())
    {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::new(
            ErrorKind::Io,
            format!("could not print the result: {error}"),
        )),
        _ => Ok(()),
    }
}

/// Aligns rows of cells: the first `left` columns to the left, and the rest to the right.
pub fn table(rows: &[Vec<String>], left: usize) -> String {
    let rows: Vec<Vec<String>> = rows
        .iter()
        .map(|row| row.iter().map(|cell| printable(cell)).collect())
        .collect();
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len))
        .map(|k| rows.iter().map(|row| row[k].width()).max().unwrap_or(0))
        .collect();
    let line = |row: &Vec<String>| {
        let padded = row
            .iter()
            .zip(&widths)
            .enumerate()
            .map(|(k, (cell, width))| {
                let padding = " ".repeat(width - cell.width());
                if k < left {
                    format!("{cell}{padding}")
                } else {
                    format!("{padding}{cell}")
                }
            });
        padded.collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
