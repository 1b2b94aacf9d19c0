//! A table in memory, as a file's reader or a host's data frame gives it.

use super::column::Column;
use super::levels::Rule;
use super::names::quoted;
use super::text;
use csample_api::{Error, ErrorKind, Result};

/// Named columns of one length. [`Roles`](crate::Roles) make a regression's [`Data`](crate::Data) of them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Frame {
    rows: usize,
    pub(super) names: Vec<String>,
    pub(super) columns: Vec<Column>,
    /// Whether each column is text that is still to be read. Its levels are then its distinct cells.
    is_unread: Vec<bool>,
    /// Each row's line, if it comes from a file.
    pub(super) lines: Vec<usize>,
}

impl Frame {
    /// A frame of this many rows, with no columns yet.
    pub fn new(rows: usize) -> Self {
        Self {
            rows,
            ..Self::default()
        }
    }

    /// The same for the rows on these lines of a file, which errors then name.
    pub fn of_lines(lines: Vec<usize>) -> Self {
        Self {
            rows: lines.len(),
            lines,
            ..Self::default()
        }
    }

    /// Appends a column.
    pub fn push(&mut self, name: &str, column: Column) -> Result<()> {
        if column.len() != self.rows {
            return Err(Error::length(name, column.len(), self.rows));
        }
        if let Column::Levels { names, codes } = &column
            && codes
                .iter()
                .any(|&code| code != Column::GAP && code as usize >= names.len())
        {
            return Err(Error::invalid(
                name,
                "has a code that is none of its levels",
            ));
        }
        self.names.push(name.to_owned());
        self.columns.push(column);
        self.is_unread.push(false);
        Ok(())
    }

    /// Appends a column of text, which is read as a file's is: its marks for a gap, its numbers, and the order of its
    /// levels. `codes` gives each row's place among the distinct `cells`, or [`Column::GAP`].
    pub fn push_text(&mut self, name: &str, cells: Vec<String>, codes: Vec<u32>) -> Result<()> {
        self.push(
            name,
            Column::Levels {
                names: cells,
                codes,
            },
        )?;
        self.is_unread[self.columns.len() - 1] = true;
        Ok(())
    }

    /// Reads a column if it is text. Under no `rule` it must hold numbers. Returns whether text became numbers.
    pub(super) fn read_text(
        &mut self,
        place: usize,
        rule: Option<Rule>,
        known: &[String],
    ) -> Result<bool> {
        let is_unread = std::mem::take(&mut self.is_unread[place]);
        let (true, Column::Levels { names, codes }) = (is_unread, &self.columns[place]) else {
            return Ok(false);
        };
        let column = text::read(names, codes, rule, known)
            .map_err(|(row, cause)| self.cell_error(row, place, cause))?;
        self.columns[place] = column;
        Ok(matches!(self.columns[place], Column::Numbers(_)))
    }

    /// Whether any order of a column's levels is ours, and not one that a host has declared.
    pub(super) fn is_text(&self, place: usize) -> bool {
        self.is_unread[place] || !self.lines.is_empty()
    }

    /// One column as a regression would read it, for a host that makes its own design.
    #[doc(hidden)]
    pub fn into_column(mut self, place: usize) -> Result<Column> {
        self.read_text(place, Some(Rule::Words), &[])?;
        Ok(self.take(place))
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Takes a column out, and leaves an empty one in its place.
    pub(super) fn take(&mut self, column: usize) -> Column {
        std::mem::replace(&mut self.columns[column], Column::Numbers(Vec::new()))
    }

    /// An error about one cell. `row` counts the rows as they were given.
    pub(super) fn cell_error(&self, row: usize, column: usize, cause: impl Into<String>) -> Error {
        let place = self
            .lines
            .get(row)
            .map_or(format!("row {}", row + 1), |line| format!("line {line}"));
        Error::new(ErrorKind::Invalid, cause)
            .at(format!("{place} ({})", quoted(&self.names[column])))
    }
}

pub(super) fn is_count(value: f64) -> bool {
    value >= 0.0 && value.fract() == 0.0
}
