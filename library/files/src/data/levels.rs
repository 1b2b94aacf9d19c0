//! The levels of a column of text.

use super::grid::{Numbers, Row};
use super::number::Cell;
use crate::quoted;
use csample::Result;
use std::collections::HashMap;

/// The levels met first are mostly the commonest, and comparing a cell with this many is faster than hashing it.
const COMPARED: usize = 16;

/// A column of text, coded.
pub struct Levels<'a> {
    /// Each level and its code, in alphabetical order.
    sorted: Vec<(&'a str, u32)>,
    /// Each row's code.
    codes: Vec<u32>,
}

impl<'a> Levels<'a> {
    /// Fails if a cell is no text, or if two levels look like spellings of one.
    pub fn read(data: &[Row<'a>], column: usize, numbers: &mut Numbers<'a>) -> Result<Self> {
        let mut met: Vec<&str> = Vec::new();
        let mut by_cell: HashMap<&str, usize> = HashMap::new();
        let mut by_spelling: HashMap<String, usize> = HashMap::new();
        let mut codes = Vec::with_capacity(data.len());
        for &row in data {
            let cell = row.get(column);
            let early = met.iter().take(COMPARED).position(|&level| level == cell);
            if let Some(code) = early.or_else(|| by_cell.get(cell).copied()) {
                codes.push(code as u32);
                continue;
            }
            if Cell::read(cell) != Cell::Text {
                numbers.read(row, column)?;
                return Err(row.error(
                    column,
                    format!("{} is a number in a column of text", quoted(cell)),
                ));
            }
            if let Some(known) = by_spelling.insert(spelling(cell), met.len()) {
                return Err(row.error(
                    column,
                    format!(
                        "{} and {} differ only in letter case, spacing or a final point; use one spelling",
                        quoted(cell),
                        quoted(met[known])
                    ),
                ));
            }
            by_cell.insert(cell, met.len());
            codes.push(met.len() as u32);
            met.push(cell);
        }
        let mut sorted: Vec<(&str, u32)> = met.into_iter().zip(0..).collect();
        sorted.sort_by_cached_key(|level| spelling(level.0));
        Ok(Self { sorted, codes })
    }

    /// The levels, in alphabetical order.
    pub fn names(&self) -> Vec<&'a str> {
        self.sorted.iter().map(|level| level.0).collect()
    }

    /// For each row, 1 if it has the level at this place in [`names`](Self::names), and 0 if not.
    pub fn indicator(&self, level: usize) -> impl ExactSizeIterator<Item = u8> {
        let wanted = self.sorted[level].1;
        self.codes.iter().map(move |&code| u8::from(code == wanted))
    }
}

/// A level without its letter case, spacing and final point.
fn spelling(cell: &str) -> String {
    cell.to_lowercase()
        .trim_end_matches('.')
        .split_whitespace()
        .collect()
}
