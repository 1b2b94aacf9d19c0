//! Delimited text as rows of trimmed cells, with the delimiter and the decimal mark worked out.

use super::number::{Cell, could_be_thousands};
use crate::{bad, quoted};
use csample::{Error, Result};
use std::collections::HashMap;

/// In order of preference. A space stands for any run of blanks.
const DELIMITERS: [u8; 5] = [b'\t', b';', b',', b'|', b' '];
/// No delimiter: each line is one cell.
pub const WHOLE_LINES: u8 = 0;

/// The rows that are not blank, without the empty cells that end them.
pub struct Grid {
    /// All cells, end to end.
    text: String,
    /// Where each cell starts and the last ends.
    starts: Vec<usize>,
    /// Each row's line, and its first cell.
    rows: Vec<(usize, usize)>,
    delimiter: u8,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    /// The line of the file, from 1.
    pub line: usize,
    text: &'a str,
    starts: &'a [usize],
}

impl<'a> Row<'a> {
    pub fn len(self) -> usize {
        self.starts.len() - 1
    }

    /// A cell; empty past the end of the row.
    #[inline]
    pub fn get(self, column: usize) -> &'a str {
        self.starts
            .get(column..column + 2)
            .map_or("", |span| &self.text[span[0]..span[1]])
    }

    pub fn cells(self) -> impl Iterator<Item = &'a str> {
        (0..self.len()).map(move |column| self.get(column))
    }

    /// A spreadsheet's errors start with `#` too.
    pub fn is_comment(self) -> bool {
        self.get(0).starts_with(['#', '%']) && Cell::read(self.get(0)) != Cell::Missing
    }

    pub fn numbers(self) -> usize {
        self.cells()
            .filter(|cell| Cell::read(cell).value().is_some())
            .count()
    }

    pub fn error(self, column: usize, cause: impl Into<String>) -> Error {
        bad(cause).at(format!("line {}, column {}", self.line, column + 1))
    }
}

impl Grid {
    /// Splits at the delimiter that a spreadsheet's `sep=` line names, or else at the one that yields the most numbers.
    pub fn read(text: &str) -> Result<Self> {
        if let Some([delimiter @ (b'\t' | b' '..=b'~'), b'\n', ..]) =
            text.strip_prefix("sep=").map(str::as_bytes)
        {
            return Self::split(&text[5..], *delimiter);
        }
        // The end of a file holds data, where its start may hold a title.
        let last_lines = text
            .lines()
            .rev()
            .filter(|line| line.contains(char::is_alphanumeric) && !line.starts_with('#'));
        let sample: Vec<&str> = last_lines
            .take((20_000 / text.lines().next_back().map_or(1, |line| line.len() + 1)).clamp(2, 12))
            .collect();
        let present = |delimiter: u8| {
            2 * sample
                .iter()
                .filter(|line| line.trim_matches(' ').as_bytes().contains(&delimiter))
                .count()
                >= sample.len()
        };
        let candidates: Vec<u8> = DELIMITERS
            .into_iter()
            .filter(|&delimiter| present(delimiter))
            .collect();
        let share_of_numbers = |delimiter: u8| {
            let Ok(grid) = Self::split(&sample.join("\n"), delimiter) else {
                return -1.0;
            };
            grid.rows().map(Row::numbers).sum::<usize>() as f64
                / grid.starts.len().saturating_sub(1).max(1) as f64
        };
        let best = match candidates[..] {
            [] => b',',
            [only] => only,
            // A decimal comma splits into numbers too, so the comma must do better than a tab or semicolon that is everywhere.
            [first @ (b'\t' | b';'), ..]
                if share_of_numbers(first) > 0.0
                    && sample.iter().all(|line| line.as_bytes().contains(&first)) =>
            {
                first
            }
            _ => candidates
                .iter()
                .rev()
                .map(|&d| (share_of_numbers(d), d))
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .map_or(b',', |best| best.1),
        };
        Self::split(text, best)
    }

    pub fn split(text: &str, delimiter: u8) -> Result<Self> {
        let mut grid = Self {
            text: String::new(),
            starts: vec![0],
            rows: Vec::new(),
            delimiter,
        };
        let cells = text
            .bytes()
            .filter(|&byte| byte == delimiter || byte == b'\n')
            .count();
        let room = grid
            .text
            .try_reserve_exact(text.len())
            .and(grid.starts.try_reserve(cells + 1));
        room.map_err(|_| bad("does not fit in the free memory"))?;
        let (mut rest, mut line) = (text, 1);
        while !rest.is_empty() {
            let (first_line, first_cell) = (line, grid.starts.len() - 1);
            let (row, later) = rest.split_once('\n').unwrap_or((rest, ""));
            if row.starts_with('#') && !row.starts_with("#,") || !row.contains('"') {
                match delimiter {
                    b' ' => row.split_whitespace().for_each(|cell| grid.push(cell)),
                    _ => grid.push_plain_row(row),
                }
                rest = later;
            } else {
                let unclosed =
                    || bad("a quotation mark is never closed").at(format!("line {first_line}"));
                let later = grid.push_quoted_row(rest).ok_or_else(unclosed)?;
                line += rest[..rest.len() - later.len()].matches('\n').count();
                rest = later.strip_prefix('\n').unwrap_or(later);
            }
            line += 1;
            while grid.starts.len() > first_cell + 1
                && grid.starts[grid.starts.len() - 2] == grid.text.len()
            {
                grid.starts.pop();
            }
            if grid.starts.len() > first_cell + 1 {
                grid.rows.push((first_line, first_cell));
            }
        }
        Ok(grid)
    }

    #[inline]
    fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.starts.push(self.text.len());
    }

    fn push_plain_row(&mut self, row: &str) {
        let mut start = 0;
        for (end, byte) in row.bytes().enumerate() {
            if byte == self.delimiter {
                self.push(row[start..end].trim());
                start = end + 1;
            }
        }
        self.push(row[start..].trim());
    }

    /// RFC 4180, but with padding around the quotes and runs of blanks as delimiters. Returns what follows the row.
    fn push_quoted_row<'a>(&mut self, mut rest: &'a str) -> Option<&'a str> {
        let delimiter = char::from(self.delimiter);
        let is_padding = |c: char| c.is_whitespace() && c != '\n' && (c != delimiter || c == ' ');
        let ends_cell =
            |c: char| c == '\n' || c == delimiter || (delimiter == ' ' && c.is_whitespace());
        loop {
            rest = rest.trim_start_matches(is_padding);
            let mut cell = String::new();
            while let Some(inside) = rest.strip_prefix('"') {
                let (part, after) = inside.split_once('"')?;
                cell.push_str(part);
                cell.extend(after.starts_with('"').then_some('"'));
                rest = after;
            }
            let (part, after) = rest.split_at(rest.find(ends_cell).unwrap_or(rest.len()));
            self.push((cell + part).trim());
            match after.chars().next() {
                None | Some('\n') => return Some(after),
                Some(c) => rest = &after[c.len_utf8()..],
            }
        }
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> + DoubleEndedIterator + Clone {
        (0..self.rows.len()).map(|index| {
            let (line, first) = self.rows[index];
            let end = self
                .rows
                .get(index + 1)
                .map_or(self.starts.len() - 1, |next| next.1);
            Row {
                line,
                text: &self.text,
                starts: &self.starts[first..=end],
            }
        })
    }

    /// A reader of this file's numbers.
    pub fn numbers(&self) -> Numbers<'_> {
        Numbers {
            commas_are_usual: self.delimiter == b';',
            point: None,
            comma: None,
            comma_is_certain: false,
            point_is_certain: self.delimiter != b';',
            columns: HashMap::new(),
        }
    }
}

/// Reads cells as numbers, and sees to it that one decimal mark serves the whole file.
pub struct Numbers<'a> {
    commas_are_usual: bool,
    /// The first cell with each mark.
    point: Option<(Row<'a>, usize)>,
    comma: Option<(Row<'a>, usize)>,
    comma_is_certain: bool,
    point_is_certain: bool,
    /// While it is not, whether each column has a number without a point, and one with.
    columns: HashMap<usize, [bool; 2]>,
}

impl<'a> Numbers<'a> {
    #[inline]
    pub fn read(&mut self, row: Row<'a>, column: usize) -> Result<f64> {
        let text = row.get(column);
        match Cell::read(text) {
            Cell::Number(number) => {
                if self.point.is_none() && text.contains('.') && number.is_finite() {
                    self.point = Some((row, column));
                }
                if !self.point_is_certain {
                    self.point_is_certain = text.contains('.') && !could_be_thousands(text, '.');
                    self.columns.entry(column).or_default()[usize::from(text.contains('.'))] = true;
                }
                Ok(number)
            }
            Cell::CommaNumber(number) => {
                self.comma.get_or_insert((row, column));
                self.comma_is_certain |= !could_be_thousands(text, ',');
                Ok(number)
            }
            Cell::Missing if text.is_empty() => Err(row.error(column, "the value is missing")),
            Cell::Missing => {
                Err(row.error(column, format!("the value is missing ({})", quoted(text))))
            }
            Cell::Text => Err(row.error(column, format!("{} is not a number", quoted(text)))),
        }
    }

    /// The first number with a point, in a file of semicolons where every point could separate thousands.
    pub fn doubtful_point(&self) -> Option<(Row<'a>, usize)> {
        self.point.filter(|_| !self.point_is_certain)
    }

    /// Fails if the cells read could mean other numbers.
    pub fn finish(self) -> Result<()> {
        let fix = "save the file with one decimal mark and no thousands separators";
        let ambiguous = |(row, column): (Row<'_>, usize), mark: &str| {
            let cell = quoted(row.get(column));
            Err(row.error(
                column,
                format!("{cell} is ambiguous: its {mark} may be a decimal mark or separate thousands; {fix}"),
            ))
        };
        let Some((row, column)) = self.comma else {
            // Three decimals would be written for 900 too.
            let is_mixed = self.columns.values().any(|kinds| *kinds == [true; 2]);
            return self
                .doubtful_point()
                .filter(|_| is_mixed)
                .map_or(Ok(()), |place| ambiguous(place, "point"));
        };
        let cell = quoted(row.get(column));
        if let Some((other, at)) = self.point {
            let cause = format!(
                "{cell} has a comma, but {} on line {} has a point; {fix}",
                quoted(other.get(at)),
                other.line
            );
            return Err(row.error(column, cause));
        }
        if self.comma_is_certain || self.commas_are_usual {
            return Ok(());
        }
        ambiguous((row, column), "comma")
    }
}
