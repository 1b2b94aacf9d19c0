//! The columns that a regression uses, from a table with a header, in one pass.

use super::decimals::{Numbers, missing};
use super::grid::Grid;
use super::header::{Header, LAST_HEADER_ROW, holds_row_names, is_index};

use super::rows::{Row, Rows};
use super::{delimiter, text};
use crate::{bad, no_room, quoted};
use csample::cells::{Cell, Levels, Rule, holds_words, is_word, why_no_number};
use csample::{Coding, Column, Error, Frame, NameIndex, Result, Roles};
use csample_sampler::limits::check_room;
use std::collections::HashMap;

/// The layout is judged from twice the rows that may hold the header. In a wide table, from this many bytes or rows.
const HEAD_BYTES: usize = 1 << 20;
const MIN_HEAD_ROWS: usize = 24;

/// The used columns of the table in a file's bytes, and the roles that fit them.
pub fn read_table(
    bytes: Vec<u8>,
    roles: &Roles,
    notes: &mut Vec<String>,
) -> Result<(Frame, Roles)> {
    let text = text::decode(bytes, notes)?;
    let (text, delimiter) = delimiter::find(&text);
    let head = head(text, delimiter)?;
    let header = Header::find(&head, &roles.response)?;
    let names = &header.names;
    let mut places = roles
        .places(names)
        .map_err(|error| error.at(format!("line {}", header.row.line)))?;
    let mut unread = Vec::new();
    let may_skip_first = roles.predictors.is_none()
        && places.predictors.first() == Some(&0)
        && !places.categorical.contains(&0);
    if roles.predictors.is_none() {
        unread.extend(places.predictors.iter().filter(|&&column| {
            names[column].is_empty() || (column == 0 && may_skip_first && holds_row_names(names[0]))
        }));
        places.predictors.retain(|column| !unread.contains(column));
    }
    let mut used: Vec<usize> = places.used().collect();
    used.sort_unstable();
    used.dedup();
    check_names(&header, &used)?;
    let reader = |&column: &usize| match places.categorical.contains(&column) {
        true => Reader::new(column, Some(Levels::new(Rule::Anything, &[]))),
        false => Reader::new(
            column,
            holds_words(header.data.iter().map(|row| row.get(column)))
                .then(|| Levels::new(Rule::Words, &[])),
        ),
    };
    let pass = Pass {
        header: &header,
        unread: &unread,
        may_drop: roles.drop_missing,
    };
    let (lines, mut columns) =
        pass.read(text, delimiter, used.iter().map(reader).collect(), notes)?;

    let has_index = may_skip_first
        && matches!(&columns[0], (0, Column::Numbers(values)) if is_index(names[0], values));
    if has_index {
        columns.remove(0);
    }
    if (has_index || unread.contains(&0)) && !names[0].is_empty() {
        notes.push(format!(
            "column {} numbers the rows, and is left out; --predictors can name it",
            quoted(names[0])
        ));
    }
    let name_all = |columns: &[usize]| {
        columns
            .iter()
            .map(|&column| names[column].to_owned())
            .collect()
    };
    places.categorical.retain(|column| used.contains(column));
    let mut fitting = roles.clone();
    // A slope's column is read even if it is no predictor.
    let slopes = places.random.iter().filter_map(|term| term.slope);
    fitting.exclude = name_all(&Vec::from_iter(
        slopes.filter(|slope| !places.predictors.contains(slope)),
    ));
    fitting.categorical = name_all(&places.categorical);
    fitting.predictors = roles
        .predictors
        .as_ref()
        .map(|_| name_all(&places.predictors));
    Ok((frame(lines, columns, names)?, fitting))
}

/// The columns that a fit's `coding` needs of a table of new rows.
pub fn read_new_rows(bytes: Vec<u8>, coding: &Coding, notes: &mut Vec<String>) -> Result<Frame> {
    let text = text::decode(bytes, notes)?;
    let (text, delimiter) = delimiter::find(&text);
    let head = head(text, delimiter)?;
    let first_group = coding
        .random
        .first()
        .and_then(|grouping| grouping.groups.first());
    let sought = coding
        .predictors
        .first()
        .map(|predictor| &predictor.0)
        .or(first_group)
        .unwrap_or(&coding.roles.response);
    let header = Header::find(&head, sought)?;
    let index = NameIndex::new(&header.names);
    let find = |name: &str| index.find(name);
    let mut readers = Vec::new();
    for (name, levels) in &coding.predictors {
        let column = find(name).map_err(|error| error.at(format!("line {}", header.row.line)))?;
        readers.push(Reader::new(
            column,
            levels
                .as_ref()
                .map(|known| Levels::new(Rule::Fitted, known)),
        ));
    }
    for grouping in &coding.random {
        let groups = grouping
            .groups
            .iter()
            .enumerate()
            .map(|(group, name)| (name, Some(grouping.known(group))));
        for (name, known) in groups.chain(grouping.slope.iter().map(|name| (name, None))) {
            let column =
                find(name).map_err(|error| error.at(format!("line {}", header.row.line)))?;
            if readers.iter().all(|reader| reader.column != column) {
                readers.push(Reader::new(
                    column,
                    known.map(|known| Levels::new(Rule::Fitted, &known)),
                ));
            }
        }
    }
    let mut others = Vec::from_iter(
        coding
            .roles
            .of_rows()
            .into_iter()
            .filter_map(|(_, name)| find(name?).ok()),
    );
    others.sort_unstable();
    others.dedup();
    readers.extend(others.into_iter().map(|column| Reader::new(column, None)));
    check_names(
        &header,
        &Vec::from_iter(readers.iter().map(|reader| reader.column)),
    )?;
    // The coding refuses a gap, in words that suit a prediction.
    let pass = Pass {
        header: &header,
        unread: &[],
        may_drop: true,
    };
    let (lines, columns) = pass.read(text, delimiter, readers, notes)?;
    frame(lines, columns, &header.names)
}

fn head(text: &str, delimiter: u8) -> Result<Grid> {
    Grid::start(text, delimiter, |rows, bytes| {
        rows < MIN_HEAD_ROWS || (rows < 2 * LAST_HEADER_ROW && bytes < HEAD_BYTES)
    })
}

fn frame(lines: Vec<usize>, columns: Vec<(usize, Column)>, names: &[&str]) -> Result<Frame> {
    let mut frame = Frame::of_lines(lines);
    for (place, column) in columns {
        frame.push(names[place], column)?;
    }
    Ok(frame)
}

/// Each used column needs a name of its own.
fn check_names(header: &Header<'_>, used: &[usize]) -> Result<()> {
    let mut first_places: HashMap<&str, Option<usize>> = used
        .iter()
        .map(|&column| (header.names[column], None))
        .collect();
    for (column, name) in header
        .names
        .iter()
        .enumerate()
        .filter(|(_, name)| !name.is_empty())
    {
        if let Some(earlier) = first_places
            .get_mut(name)
            .and_then(|first| first.replace(column))
        {
            let cause = format!(
                "the name {} is also that of column {}; rename one",
                quoted(name),
                earlier + 1
            );
            return Err(header.row.error(column, cause));
        }
    }
    Ok(())
}

/// One column, as it is read.
struct Reader {
    column: usize,
    levels: Option<Box<Levels>>,
    values: Vec<f64>,
}

impl Reader {
    fn new(column: usize, levels: Option<Levels>) -> Self {
        Self {
            column,
            levels: levels.map(Box::new),
            values: Vec::new(),
        }
    }

    /// Takes a row's cell, or says why it cannot.
    #[inline]
    fn read(
        &mut self,
        row: Row<'_>,
        numbers: &mut Numbers,
        may_drop: bool,
    ) -> std::result::Result<(), String> {
        let gap = |remedy: &str| {
            format!(
                "{}; --drop-missing leaves out such rows{remedy}",
                missing(row.get(self.column))
            )
        };
        if let Some(levels) = &mut self.levels {
            let cell = row.get(self.column);
            let code = levels.code(cell)?;
            if code == Column::GAP && !may_drop {
                return Err(gap(if cell.is_empty() {
                    ""
                } else {
                    ", and --categorical takes it for a level"
                }));
            }
            levels.codes.push(code);
            return Ok(());
        }
        match numbers.try_read(row, self.column) {
            Ok(number) if number.is_finite() => self.values.push(number),
            Ok(_) => return Err("the value is infinite".to_owned()),
            Err(Cell::Missing) if may_drop => self.values.push(f64::NAN),
            Err(Cell::Missing) => return Err(gap("")),
            Err(_) => return self.read_text(row, numbers, may_drop),
        }
        Ok(())
    }

    /// A column that has held only gaps so far may turn out to hold words.
    #[cold]
    fn read_text(
        &mut self,
        row: Row<'_>,
        numbers: &mut Numbers,
        may_drop: bool,
    ) -> std::result::Result<(), String> {
        let cell = row.get(self.column);
        if self.values.is_empty()
            || !self.values.iter().all(|value| value.is_nan())
            || !is_word(cell)
        {
            return Err(why_no_number(cell));
        }
        let levels = self.levels.insert(Box::new(Levels::new(Rule::Words, &[])));
        levels.codes = vec![Column::GAP; std::mem::take(&mut self.values).len()];
        self.read(row, numbers, may_drop)
    }
}

struct Pass<'a> {
    header: &'a Header<'a>,
    /// Columns that are taken to hold row names, if they come first, or else nothing.
    unread: &'a [usize],
    may_drop: bool,
}

/// Each row's line, and each column with its place.
type Body = (Vec<usize>, Vec<(usize, Column)>);

impl Pass<'_> {
    fn read(
        &self,
        text: &str,
        delimiter: u8,
        mut readers: Vec<Reader>,
        notes: &mut Vec<String>,
    ) -> Result<Body> {
        let names = &self.header.names;
        // A complete row has at least a byte for each column.
        let room = (1 + memchr::memchr_iter(b'\n', text.as_bytes()).count())
            .min(text.len() / names.len().max(1));
        // The columns, and as much again for the design that is made of them.
        check_room(
            2.0 * (size_of::<f64>() * (readers.len() + 1)) as f64 * room as f64,
            "its used columns",
        )?;
        let mut lines = Vec::new();
        lines.try_reserve_exact(room).map_err(no_room)?;
        for reader in &mut readers {
            match &mut reader.levels {
                Some(levels) => levels.codes.try_reserve_exact(room).map_err(no_room)?,
                None => reader.values.try_reserve_exact(room).map_err(no_room)?,
            }
        }
        let mut numbers = Numbers::new(delimiter);
        let mut rows = Rows::new(text, delimiter);
        while let Some(row) = rows.next_row()? {
            let is_blank = row.len() == 0 && names.len() > 1;
            if row.line <= self.header.row.line || is_blank || self.header.is_comment(row) {
                continue;
            }
            self.check(row)?;
            lines.push(row.line);
            for reader in &mut readers {
                let column = reader.column;
                reader
                    .read(row, &mut numbers, self.may_drop)
                    .map_err(|cause| cell_error(row, column, names, cause))?;
            }
        }
        notes.extend(
            numbers
                .doubtful_point()
                .map(|cell| format!("the point in {cell} and its like is taken as a decimal mark")),
        );
        numbers.finish()?;
        let finish = |reader: Reader| {
            let levels = reader.levels.map(|levels| levels.into_column());
            (
                reader.column,
                levels.unwrap_or(Column::Numbers(reader.values)),
            )
        };
        Ok((lines, readers.into_iter().map(finish).collect()))
    }

    /// Fails if a row has more in it than the header accounts for.
    #[inline]
    fn check(&self, row: Row<'_>) -> Result<()> {
        let width = self.header.names.len();
        if row.len() > width {
            return Err(row.error(
                width,
                format!(
                    "the row has {} cells, but the header has {width}",
                    row.len()
                ),
            ));
        }
        for &column in self.unread {
            let cell = row.get(column);
            if column > 0 && !cell.is_empty() {
                return Err(self.header.row.error(
                    column,
                    "the column has no name; give it one, or list the --predictors",
                ));
            }
            if cell.contains(['.', ','])
                && Cell::read(cell)
                    .value()
                    .is_some_and(|number| number.fract() != 0.0)
                && self.header.names[0].is_empty()
            {
                let cause = "the first column has no name, yet holds fractions and so no row names; is the header one name short?";
                return Err(row.error(0, cause));
            }
        }
        Ok(())
    }
}

fn cell_error(row: Row<'_>, column: usize, names: &[&str], cause: String) -> Error {
    bad(cause).at(format!(
        "line {}, column {} ({})",
        row.line,
        column + 1,
        quoted(names[column])
    ))
}
