//! Cells as numbers, with one decimal mark for the whole file.

use super::rows::Row;
use crate::{bad, quoted};
use csample::cells::{Cell, could_be_thousands};
use csample::{Error, Result};
use std::collections::HashMap;

pub struct Numbers {
    commas_are_usual: bool,
    /// The first cell with each mark.
    point: Option<Witness>,
    comma: Option<Witness>,
    comma_is_certain: bool,
    point_is_certain: bool,
    /// While neither is, whether each column has a number without a mark, and one with.
    columns: HashMap<usize, [bool; 2]>,
}

struct Witness {
    line: usize,
    column: usize,
    /// In quotes.
    cell: String,
}

impl Witness {
    fn new(row: Row<'_>, column: usize) -> Self {
        Self {
            line: row.line,
            column,
            cell: quoted(row.get(column)),
        }
    }

    fn error(&self, fault: &str) -> Error {
        let cause = format!(
            "{} {fault}; save the file with one decimal mark and no thousands separators",
            self.cell
        );
        bad(cause).at(format!("line {}, column {}", self.line, self.column + 1))
    }

    fn ambiguous(&self, mark: &str) -> Error {
        self.error(&format!(
            "is ambiguous: its {mark} may be a decimal mark or separate thousands"
        ))
    }
}

/// What is said of a gap.
pub fn missing(cell: &str) -> String {
    match cell {
        "" => "the value is missing".to_owned(),
        _ => format!("the value is missing ({})", quoted(cell)),
    }
}

impl Numbers {
    pub fn new(delimiter: u8) -> Self {
        Self {
            commas_are_usual: delimiter == b';',
            point: None,
            comma: None,
            comma_is_certain: false,
            point_is_certain: delimiter != b';',
            columns: HashMap::new(),
        }
    }

    /// A cell's number, or else `Missing` or `Text`.
    #[inline]
    pub fn try_read(&mut self, row: Row<'_>, column: usize) -> std::result::Result<f64, Cell> {
        let text = row.get(column);
        match Cell::read(text) {
            Cell::Number(number) => {
                if self.point.is_none() && text.as_bytes().contains(&b'.') && number.is_finite() {
                    self.point = Some(Witness::new(row, column));
                }
                if !self.point_is_certain {
                    self.point_is_certain = text.contains('.') && !could_be_thousands(text, '.');
                    self.columns.entry(column).or_default()[usize::from(text.contains('.'))] = true;
                }
                Ok(number)
            }
            Cell::CommaNumber(number) => {
                self.comma.get_or_insert_with(|| Witness::new(row, column));
                self.comma_is_certain |= !could_be_thousands(text, ',');
                if !self.comma_is_certain {
                    self.columns.entry(column).or_default()[1] = true;
                }
                Ok(number)
            }
            other => Err(other),
        }
    }

    #[inline]
    pub fn read(&mut self, row: Row<'_>, column: usize) -> Result<f64> {
        self.try_read(row, column).map_err(|cell| match cell {
            Cell::Missing => row.error(column, missing(row.get(column))),
            _ => row.error(
                column,
                format!("{} is not a number", quoted(row.get(column))),
            ),
        })
    }

    /// The first number with a point, in a file of semicolons where every point could separate thousands.
    pub fn doubtful_point(&self) -> Option<&str> {
        self.point
            .as_ref()
            .filter(|_| !self.point_is_certain)
            .map(|point| point.cell.as_str())
    }

    /// Fails if the cells read could mean other numbers.
    pub fn finish(self) -> Result<()> {
        // Three decimals would be written for 900 too.
        let is_mixed = self.columns.values().any(|kinds| *kinds == [true; 2]);
        match (&self.comma, &self.point) {
            (Some(comma), Some(point)) => Err(comma.error(&format!(
                "has a comma, but {} on line {} has a point",
                point.cell, point.line
            ))),
            (Some(comma), None)
                if !self.comma_is_certain && (is_mixed || !self.commas_are_usual) =>
            {
                Err(comma.ambiguous("comma"))
            }
            (None, Some(point)) if !self.point_is_certain && is_mixed => {
                Err(point.ambiguous("point"))
            }
            _ => Ok(()),
        }
    }
}
