//! A host's column of text, read as the same cells of a file are.

use super::cell::{Cell, holds_words, why_no_number};
use super::column::Column;
use super::levels::{Levels, Rule};
use super::names::quoted;

/// The row at fault, and the cause.
type Fault = (usize, String);

/// `codes` are places among `cells`. Under no `rule` the cells must be numbers. `known` are the levels of a fit.
///
/// Text in which every cell is a number was made text on purpose, since any reader would have parsed it. It stays levels.
pub fn read(
    cells: &[String],
    codes: &[u32],
    rule: Option<Rule>,
    known: &[String],
) -> Result<Column, Fault> {
    let rows = || {
        codes
            .iter()
            .map(|&code| cells.get(code as usize).map(|cell| cell.trim()))
    };
    let is_number = |cell: &str| matches!(Cell::read(cell), Cell::Number(_));
    match rule {
        Some(Rule::Words) if rows().flatten().all(is_number) => {
            levels(rows(), Levels::new(Rule::Labels, known))
        }
        Some(Rule::Words) if !holds_words(rows().flatten()) => numbers(rows()),
        Some(rule) => levels(rows(), Levels::new(rule, known)),
        None => numbers(rows()),
    }
}

fn levels<'a>(
    rows: impl Iterator<Item = Option<&'a str>>,
    mut levels: Levels,
) -> Result<Column, Fault> {
    for (row, cell) in rows.enumerate() {
        let code = cell.map_or(Ok(Column::GAP), |cell| levels.code(cell));
        levels.codes.push(code.map_err(|cause| (row, cause))?);
    }
    Ok(levels.into_column())
}

fn numbers<'a>(rows: impl Iterator<Item = Option<&'a str>>) -> Result<Column, Fault> {
    let number = |(row, cell): (usize, Option<&str>)| {
        let cell = cell.unwrap_or("");
        match Cell::read(cell) {
            Cell::Number(number) => Ok(number),
            Cell::Missing => Ok(f64::NAN),
            Cell::CommaNumber(_) => {
                let cause = "is ambiguous: its comma may be a decimal mark or separate thousands; \
                             turn the column into numbers, or make it levels with --categorical";
                Err((row, format!("{} {cause}", quoted(cell))))
            }
            Cell::Text => Err((row, why_no_number(cell))),
        }
    };
    rows.enumerate()
        .map(number)
        .collect::<Result<_, _>>()
        .map(Column::Numbers)
}
