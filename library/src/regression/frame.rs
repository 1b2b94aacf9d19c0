//! A table in memory, as a file's reader or a host's data frame gives it.

use csample_api::{Error, ErrorKind, Result};
use csample_sampler::spelling::unknown;

/// One column of a [`Frame`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Column {
    /// NaN marks a gap.
    Numbers(Vec<f64>),
    /// A factor. The first level that occurs in the rows used is its baseline.
    Levels {
        /// The levels' names.
        names: Vec<String>,
        /// Each row's place among them, or [`Column::GAP`].
        codes: Vec<u32>,
    },
}

impl Column {
    /// The code of a missing level.
    pub const GAP: u32 = u32::MAX;

    pub(super) fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Levels { codes, .. } => codes.len(),
        }
    }

    pub(super) fn is_gap(&self, row: usize) -> bool {
        match self {
            Self::Numbers(values) => values[row].is_nan(),
            Self::Levels { codes, .. } => codes[row] == Self::GAP,
        }
    }

    pub(super) fn keep(&mut self, is_kept: &[bool]) {
        let mut rows = is_kept.iter();
        match self {
            Self::Numbers(values) => values.retain(|_| rows.next() == Some(&true)),
            Self::Levels { codes, .. } => codes.retain(|_| rows.next() == Some(&true)),
        }
    }

    /// The levels that occur, and each row's place among them. Numbers become levels in rising order. For no gaps.
    pub(super) fn into_levels(self) -> (Vec<String>, Vec<u32>) {
        match self {
            Self::Numbers(mut values) => {
                // Adding 0 makes −0 the same level as 0.
                values.iter_mut().for_each(|value| *value += 0.0);
                let mut distinct = values.clone();
                distinct.sort_unstable_by(f64::total_cmp);
                distinct.dedup();
                let place = |value: &f64| distinct.partition_point(|other| other < value) as u32;
                (
                    distinct.iter().map(f64::to_string).collect(),
                    values.iter().map(place).collect(),
                )
            }
            Self::Levels { names, mut codes } => {
                let mut places = vec![Self::GAP; names.len()];
                for &code in &codes {
                    places[code as usize] = 0;
                }
                let mut occurring = Vec::new();
                for (name, place) in names
                    .into_iter()
                    .zip(&mut places)
                    .filter(|level| *level.1 == 0)
                {
                    *place = occurring.len() as u32;
                    occurring.push(name);
                }
                for code in &mut codes {
                    *code = places[*code as usize];
                }
                (occurring, codes)
            }
        }
    }
}

/// Named columns of one length. [`Roles`](crate::Roles) make a regression's [`Data`](crate::Data) of them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Frame {
    rows: usize,
    pub(super) names: Vec<String>,
    pub(super) columns: Vec<Column>,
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
        Ok(())
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    pub(super) fn find(&self, name: &str) -> Result<usize> {
        let found = find_name("column", name, &self.names)?;
        if self.names[found + 1..].contains(&self.names[found]) {
            return Err(column_error(name, "is the name of two columns"));
        }
        Ok(found)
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

pub(super) fn column_error(name: &str, cause: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, cause).at(format!("column {}", quoted(name)))
}

/// A user's text for a message: short, and without control characters.
#[doc(hidden)]
pub fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    let visible = |c: char| if c.is_control() { '\u{fffd}' } else { c };
    let shown: String = text.chars().take(LONGEST).map(visible).collect();
    let more = text.chars().nth(LONGEST).map_or("", |_| "...");
    format!("`{shown}{more}`")
}

/// Finds `name` among `names`: exactly, or else in another letter case if only one fits.
#[doc(hidden)]
pub fn find_name(thing: &str, name: &str, names: &[impl AsRef<str>]) -> Result<usize> {
    let names = || names.iter().map(AsRef::as_ref);
    if let Some(exact) = names().position(|known| known == name) {
        return Ok(exact);
    }
    let name = name.trim();
    if let Some(exact) = names().position(|known| known == name) {
        return Ok(exact);
    }
    let lower = name.to_lowercase();
    let mut alike = names()
        .enumerate()
        .filter(|(_, known)| known.to_lowercase() == lower);
    let cause = match (alike.next(), alike.next()) {
        (Some((only, _)), None) => return Ok(only),
        (Some((_, a)), Some((_, b))) => format!(
            "{} is ambiguous: it could be {} or {}",
            quoted(name),
            quoted(a),
            quoted(b)
        ),
        (None, _) => unknown(thing, name, names().filter(|known| !known.is_empty())),
    };
    Err(Error::new(ErrorKind::Invalid, cause))
}

pub(super) fn is_count(value: f64) -> bool {
    value >= 0.0 && value.fract() == 0.0
}
