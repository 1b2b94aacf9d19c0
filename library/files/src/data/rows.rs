//! Delimited text, one row at a time. csv-core reads RFC 4180; blanks as delimiters or around quotes are read here.
//! A line with no quotation mark is split where it lies, without a copy.

use crate::{bad, no_room};
use csample::cells::Cell;
use csample::{Error, Result};
use csv_core::{ReadRecordResult, Reader, ReaderBuilder, Terminator};

/// As a delimiter: any run of blanks.
pub const BLANKS: u8 = b' ';
/// No delimiter: each line is one cell.
pub const WHOLE_LINES: u8 = 0;

#[derive(Clone, Copy)]
pub struct Row<'a> {
    /// The line of the file, from 1.
    pub line: usize,
    /// The number of cells, with the empty ones that end the row.
    pub fields: usize,
    pub(super) text: &'a str,
    /// Where each cell starts, and the last that is not empty ends.
    pub(super) starts: &'a [usize],
    /// The bytes between a cell's end and the next one's start: 1 if `text` still has its delimiters, or else 0.
    pub(super) spacing: usize,
}

impl<'a> Row<'a> {
    /// The number of cells, up to the last that is not empty.
    pub fn len(self) -> usize {
        self.starts.len() - 1
    }

    /// The number of cells that are left without the empty ones at the end.
    fn filled(self) -> usize {
        (0..self.len())
            .rposition(|column| !self.get(column).is_empty())
            .map_or(0, |last| last + 1)
    }

    fn first(self, count: usize) -> Self {
        Self {
            starts: &self.starts[..=count],
            ..self
        }
    }

    /// A cell, trimmed; empty past the end of the row.
    #[inline]
    pub fn get(self, column: usize) -> &'a str {
        let Some(&[start, end]) = self.starts.get(column..column + 2) else {
            return "";
        };
        let cell = &self.text[start..end - self.spacing];
        match cell.as_bytes() {
            [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => cell,
            [only] if only.is_ascii_graphic() => cell,
            _ => cell.trim(),
        }
    }

    pub fn cells(self) -> impl Iterator<Item = &'a str> + Clone {
        (0..self.len()).map(move |column| self.get(column))
    }

    /// Whether it starts as a comment does. A spreadsheet's errors start with `#` too.
    #[inline]
    pub fn is_marked(self) -> bool {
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

pub struct Rows<'a> {
    rest: &'a str,
    line: usize,
    delimiter: u8,
    reader: Reader,
    /// The present row's cells, end to end, and where each starts. Both have room to spare.
    cells: Vec<u8>,
    starts: Vec<usize>,
    fields: usize,
}

impl<'a> Rows<'a> {
    /// For text whose lines end in `\n` alone.
    pub fn new(text: &'a str, delimiter: u8) -> Self {
        let mut builder = ReaderBuilder::new();
        Self {
            rest: text,
            line: 1,
            delimiter,
            reader: builder
                .delimiter(delimiter)
                .terminator(Terminator::Any(b'\n'))
                .build(),
            cells: vec![0; 64],
            starts: vec![0; 16],
            fields: 0,
        }
    }

    /// The next row that is not blank. A line of just `""`, as pandas writes a gap in a lone column, is a row of no cells.
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>> {
        while !self.rest.is_empty() {
            let line = self.line;
            if let Some(text) = self.split_in_place()? {
                self.line += 1;
                let count = self.row(line, text, 1).filled();
                if count == 0 {
                    continue;
                }
                return Ok(Some(self.row(line, text, 1).first(count)));
            }
            let (raw, rest) = self.rest.split_at(self.split()?);
            self.rest = rest;
            self.line += memchr::memchr_iter(b'\n', raw.as_bytes()).count();
            let is_blank = |k: usize| {
                let cell = &self.cells[self.starts[k]..self.starts[k + 1]];
                !cell.first().is_some_and(u8::is_ascii_graphic)
                    && String::from_utf8_lossy(cell).trim().is_empty()
            };
            let count = (0..self.fields)
                .rposition(|k| !is_blank(k))
                .map_or(0, |last| last + 1);
            if count > 0 || raw.trim_end() == "\"\"" {
                let text = str::from_utf8(&self.cells[..self.starts[count]])
                    .map_err(|_| bad("is not valid text"))?;
                return Ok(Some(self.row(line, text, 0).first(count)));
            }
        }
        Ok(None)
    }

    /// The present row, with all its fields.
    fn row<'b>(&'b self, line: usize, text: &'b str, spacing: usize) -> Row<'b> {
        Row {
            line,
            fields: self.fields,
            text,
            starts: &self.starts[..=self.fields],
            spacing,
        }
    }

    /// Takes the next line and marks its cells, unless it has a quotation mark or blanks part it.
    fn split_in_place(&mut self) -> Result<Option<&'a str>> {
        if self.delimiter == BLANKS {
            return Ok(None);
        }
        let end = memchr::memchr2(b'\n', b'"', self.rest.as_bytes()).unwrap_or(self.rest.len());
        let (line, after) = self.rest.split_at(end);
        if after.starts_with('"') {
            return Ok(None);
        }
        self.rest = after.get(1..).unwrap_or("");
        self.fields = 0;
        for cell_end in memchr::memchr_iter(self.delimiter, line.as_bytes()).chain([end]) {
            self.fields += 1;
            if self.fields == self.starts.len() {
                double(&mut self.starts)?;
            }
            self.starts[self.fields] = cell_end + 1;
        }
        Ok(Some(line))
    }

    /// Splits the next row, and returns the bytes that it takes.
    fn split(&mut self) -> Result<usize> {
        let rest = self.rest;
        let first_line = || rest.split_inclusive('\n').next().unwrap_or("");
        match rest.as_bytes() {
            [b'\n', ..] => return Ok(self.split_plainly("\n")),
            // A comment may hold a lone quotation mark, so its quotes end with its line.
            [b'#', next, ..] if *next != self.delimiter => {
                let line = first_line();
                return Ok(self
                    .split_leniently(line)
                    .unwrap_or_else(|| self.split_plainly(line)));
            }
            _ if self.delimiter == BLANKS && !first_line().contains('"') => {
                return Ok(self.split_plainly(first_line()));
            }
            _ if self.delimiter == BLANKS => {}
            _ => {
                if let Some(size) = self.split_strictly()? {
                    return Ok(size);
                }
            }
        }
        let unclosed = bad("a quotation mark is never closed").at(format!("line {}", self.line));
        self.split_leniently(rest).ok_or(unclosed)
    }

    /// `None` if the row does not end, or if a quotation mark is left in a cell, as one after padding is.
    fn split_strictly(&mut self) -> Result<Option<usize>> {
        let (mut read, mut written) = (0, 0);
        self.fields = 0;
        loop {
            let (input, cells) = (&self.rest.as_bytes()[read..], &mut self.cells[written..]);
            let ends = &mut self.starts[1 + self.fields..];
            let (outcome, bytes_in, bytes_out, fields) =
                self.reader.read_record(input, cells, ends);
            read += bytes_in;
            written += bytes_out;
            self.fields += fields;
            match outcome {
                ReadRecordResult::Record if bytes_in > 0 => {
                    return Ok(memchr::memchr(b'"', &self.cells[..written])
                        .is_none()
                        .then_some(read));
                }
                ReadRecordResult::OutputFull => double(&mut self.cells)?,
                ReadRecordResult::OutputEndsFull => double(&mut self.starts)?,
                _ => {
                    self.reader.reset();
                    return Ok(None);
                }
            }
        }
    }

    fn clear(&mut self) {
        self.fields = 0;
    }

    fn push(&mut self, cell: &str) {
        let start = self.starts[self.fields];
        let end = start + cell.len();
        self.cells.resize(self.cells.len().max(end), 0);
        self.cells[start..end].copy_from_slice(cell.as_bytes());
        self.fields += 1;
        self.starts
            .resize(self.starts.len().max(self.fields + 1), 0);
        self.starts[self.fields] = end;
    }

    /// Quotation marks mean nothing.
    fn split_plainly(&mut self, line: &str) -> usize {
        self.clear();
        match self.delimiter {
            BLANKS => line.split_whitespace().for_each(|cell| self.push(cell)),
            delimiter => line
                .split(char::from(delimiter))
                .for_each(|cell| self.push(cell)),
        }
        line.len()
    }

    /// With padding around the quotes, and runs of blanks as delimiters. `None` if a quote is not closed.
    fn split_leniently(&mut self, text: &str) -> Option<usize> {
        let delimiter = char::from(self.delimiter);
        let is_padding = |c: char| c.is_whitespace() && c != '\n' && (c != delimiter || c == ' ');
        let ends_cell =
            |c: char| c == '\n' || c == delimiter || (delimiter == ' ' && c.is_whitespace());
        let mut rest = text;
        self.clear();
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
            self.push(&(cell + part));
            let end = after.chars().next();
            rest = &after[end.map_or(0, char::len_utf8)..];
            if matches!(end, None | Some('\n')) {
                return Some(text.len() - rest.len());
            }
        }
    }
}

fn double<T: Clone + Default>(values: &mut Vec<T>) -> Result<()> {
    values.try_reserve(values.len()).map_err(no_room)?;
    values.resize(2 * values.len(), T::default());
    Ok(())
}
