//! Rows of delimited text, held together.

use super::decimals::Numbers;
use super::delimiter;
use super::rows::{Row, Rows};
use crate::no_room;
use csample::Result;
use csample_sampler::limits::check_room;

/// The rows that are not blank.
pub struct Grid {
    /// All cells, end to end.
    text: String,
    /// Where each cell starts and the last ends.
    starts: Vec<usize>,
    rows: Vec<Place>,
    delimiter: u8,
}

struct Place {
    line: usize,
    fields: usize,
    first_cell: usize,
}

impl Grid {
    pub fn read(text: &str) -> Result<Self> {
        let (text, delimiter) = delimiter::find(text);
        Self::split(text, delimiter)
    }

    pub fn split(text: &str, delimiter: u8) -> Result<Self> {
        let count = |byte: u8| memchr::memchr_iter(byte, text.as_bytes()).count();
        let lines = count(b'\n');
        // Runs of blanks part fewer cells than there are blanks.
        let cells = (lines + count(delimiter)).min(text.len() / 2);
        // Readers hold a `Row` for each, too.
        let for_rows = lines.min(text.len() / 2) * (size_of::<Place>() + size_of::<Row<'_>>());
        check_room(
            (text.len() + cells * size_of::<usize>() + for_rows) as f64,
            "its cells",
        )?;
        Self::start(text, delimiter, |_, _| true)
    }

    /// The first rows, for as long as `goes_on(rows, bytes)`.
    pub fn start(
        text: &str,
        delimiter: u8,
        goes_on: impl Fn(usize, usize) -> bool,
    ) -> Result<Self> {
        let mut grid = Self {
            text: String::new(),
            starts: vec![0],
            rows: Vec::new(),
            delimiter,
        };
        let mut rows = Rows::new(text, delimiter);
        let mut widest = 0;
        while goes_on(grid.rows.len(), grid.text.len())
            && let Some(row) = rows.next_row()?
        {
            grid.push(row).map_err(no_room)?;
            widest = widest.max(row.len());
        }
        // Only in a lone column is a row of no cells a gap.
        if widest == 1 {
            return Ok(grid);
        }
        let ends = Vec::from_iter(
            grid.rows
                .iter()
                .skip(1)
                .map(|row| row.first_cell)
                .chain([grid.starts.len() - 1]),
        );
        let mut ends = ends.into_iter();
        grid.rows.retain(|row| ends.next() != Some(row.first_cell));
        Ok(grid)
    }

    fn push(&mut self, row: Row<'_>) -> std::result::Result<(), std::collections::TryReserveError> {
        self.text.try_reserve(row.text.len())?;
        self.starts.try_reserve(row.len())?;
        self.rows.try_reserve(1)?;
        self.rows.push(Place {
            line: row.line,
            fields: row.fields,
            first_cell: self.starts.len() - 1,
        });
        for cell in row.cells() {
            self.text.push_str(cell);
            self.starts.push(self.text.len());
        }
        Ok(())
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> + DoubleEndedIterator + Clone {
        (0..self.rows.len()).map(|index| {
            let Place {
                line,
                fields,
                first_cell,
            } = self.rows[index];
            let end = self
                .rows
                .get(index + 1)
                .map_or(self.starts.len() - 1, |next| next.first_cell);
            Row {
                line,
                fields,
                text: &self.text,
                starts: &self.starts[first_cell..=end],
                spacing: 0,
            }
        })
    }

    /// A reader of this file's numbers.
    pub fn numbers(&self) -> Numbers {
        Numbers::new(self.delimiter)
    }
}
