//! A regression's design and response from a table with a header.

use super::array::counts_from;
use super::grid::{Grid, Numbers, Row};
use super::levels::Levels;
use super::number::{Cell, resembles_number};
use super::text;
use crate::{bad, quoted};
use csample::{Dense, Error, Packer, Result};
use csample_sampler::{limits::reserve, spelling::unknown};
use std::collections::{BTreeSet, HashMap};

/// Headers that programs give to a column of row numbers.
const INDEX_NAMES: [&str; 7] = ["index", "x", "#", "row", "row.names", "rownames", "...1"];

/// The header is looked for in this many rows.
const LAST_HEADER_ROW: usize = 100;

/// The columns to take.
pub struct Selection<'a> {
    /// The response's name.
    pub response: &'a str,
    /// The predictors' names; by default, every other column.
    pub predictors: Option<&'a [String]>,
}

/// A table as a regression sees it.
#[derive(Debug)]
pub struct Table {
    /// A column for each numeric predictor, and one for each level but the first of a text predictor.
    pub design: Dense,
    /// A text response is coded 0 and 1.
    pub response: Vec<f64>,
    /// The names of the design's columns.
    pub names: Vec<String>,
    /// The names of the predictors in the file.
    pub predictors: Vec<String>,
    /// For each column of the design, the predictor that it came from.
    pub sources: Vec<usize>,
}

/// Finds `name` among `names`: exactly, or else in another letter case if only one fits.
pub(crate) fn find_name(thing: &str, name: &str, names: &[impl AsRef<str>]) -> Result<usize> {
    let (name, names) = (name.trim(), || names.iter().map(AsRef::as_ref));
    if let Some(exact) = names().position(|known| known == name) {
        return Ok(exact);
    }
    let lower = name.to_lowercase();
    match names()
        .enumerate()
        .filter(|(_, known)| known.to_lowercase() == lower)
        .collect::<Vec<_>>()[..]
    {
        [] => Err(bad(unknown(
            thing,
            name,
            names().filter(|known| !known.is_empty()),
        ))),
        [(only, _)] => Ok(only),
        [(_, a), (_, b), ..] => Err(bad(format!(
            "{} is ambiguous: it could be {} or {}",
            quoted(name),
            quoted(a),
            quoted(b)
        ))),
    }
}

/// The selected columns of the table in a file's bytes. Each text column's coding becomes a note.
pub fn read_table(
    bytes: Vec<u8>,
    selection: &Selection<'_>,
    notes: &mut Vec<String>,
) -> Result<Table> {
    let grid = Grid::read(&text::decode(bytes, notes)?)?;
    let (header, headers, data) = layout(&grid, selection.response)?;
    let find = |name: &str| {
        find_name("column", name, &headers)
            .map_err(|error| error.at(format!("line {}", header.line)))
    };
    let response = find(selection.response)?;
    let columns: Vec<usize> = match selection.predictors {
        Some(names) => names.iter().map(|name| find(name)).collect::<Result<_>>()?,
        None => {
            let has_index = response != 0 && is_index(headers[0], &data)?;
            notes.extend((has_index && !headers[0].is_empty()).then(|| {
                format!(
                    "column {} numbers the rows, and is left out",
                    quoted(headers[0])
                )
            }));
            let is_void = |column: usize| {
                headers[column].is_empty() && data.iter().all(|row| row.get(column).is_empty())
            };
            (usize::from(has_index)..headers.len())
                .filter(|&column| column != response && !is_void(column))
                .collect()
        }
    };
    if columns.is_empty() {
        return Err(bad(
            "needs at least one predictor; a first column that numbers the rows counts only if `predictors` names it",
        ));
    }
    if columns.contains(&response) {
        return Err(bad("the response cannot be a predictor too"));
    }
    let mut seen = HashMap::new();
    for (column, name) in headers.iter().enumerate().filter(|(column, _)| {
        selection.predictors.is_none()
            || *column == response
            || columns
                .iter()
                .any(|&taken| headers[taken] == headers[*column])
    }) {
        if name.is_empty() && columns.contains(&column) {
            return Err(header.error(column, "the column has no name"));
        }
        if let Some(earlier) = seen.insert(*name, column).filter(|_| !name.is_empty()) {
            return Err(header.error(
                column,
                format!(
                    "the name {} is also that of column {}",
                    quoted(name),
                    earlier + 1
                ),
            ));
        }
    }

    let mut reader = Reader {
        data: &data,
        numbers: grid.numbers(),
        notes,
    };
    let mut design = Packer::new(data.len());
    let mut names = Vec::new();
    let mut sources = Vec::new();
    for (source, &column) in columns.iter().enumerate() {
        names.extend(
            reader
                .predictor(column, headers[column], &mut design)
                .map_err(|error| in_column(error, headers[column]))?,
        );
        sources.resize(names.len(), source);
    }
    let response = reader
        .response(response, headers[response])
        .map_err(|error| in_column(error, headers[response]))?;
    let doubt = reader
        .numbers
        .doubtful_point()
        .map(|(row, column)| quoted(row.get(column)));
    reader.notes.extend(
        doubt.map(|cell| format!("the point in {cell} and its like is taken as a decimal mark")),
    );
    reader.numbers.finish()?;
    let mut distinct = BTreeSet::new();
    if let Some(name) = names.iter().find(|name| !distinct.insert(*name)) {
        return Err(bad(format!(
            "two predictors would be named {}; rename or drop one",
            quoted(name)
        )));
    }
    let predictors = columns
        .iter()
        .map(|&column| headers[column].to_owned())
        .collect();
    Ok(Table {
        design: design.into(),
        response,
        names,
        predictors,
        sources,
    })
}

fn in_column(error: Error, name: &str) -> Error {
    bad(error.cause()).at(error
        .place()
        .map_or(format!("column {}", quoted(name)), |place| {
            format!("{place} ({})", quoted(name))
        }))
}

/// The header's row, a name for each column, and the rows of data. Titles above the header are passed over.
fn layout<'a>(grid: &'a Grid, response: &str) -> Result<(Row<'a>, Vec<&'a str>, Vec<Row<'a>>)> {
    let rows: Vec<Row<'_>> = grid.rows().collect();
    let mut widths: Vec<usize> = rows
        .iter()
        .skip(rows.len() / 2)
        .map(|row| row.len())
        .collect();
    widths.sort_unstable();
    let width = *widths
        .get(widths.len() / 2)
        .ok_or_else(|| bad("is empty"))?;
    let names = |row: Row<'a>| {
        // NumPy writes its header as a comment.
        let mut names: Vec<&str> = row
            .cells()
            .skip(usize::from(row.get(0) == "#" && row.len() > width))
            .collect();
        names[0] = names[0].strip_prefix("# ").unwrap_or(names[0]);
        names
    };
    let is_wide = |row: Row<'_>| {
        row.cells().filter(|cell| !cell.is_empty()).count()
            >= width.saturating_sub(1).max(2).min(width)
    };
    let has_response = |row: Row<'a>| {
        names(row)
            .iter()
            .any(|name| name.to_lowercase() == response.trim().to_lowercase())
    };
    let is_data = |row: Row<'_>| row.len() == width && 2 * row.numbers() >= width;
    let top = &rows[..rows.len().min(LAST_HEADER_ROW)];
    let first_data = top.iter().position(|&row| is_data(row));
    let candidates = first_data.map_or(top, |first| &top[..=first]);
    let at = candidates
        .iter()
        .position(|&row| is_wide(row) && has_response(row) && names(row).len() <= width + 1);
    let at = at
        .or_else(|| candidates.iter().position(|&row| is_wide(row)))
        .unwrap_or(0);
    let (header, mut headers) = (rows[at], names(rows[at]));
    if header.numbers() == header.len() && !has_response(header) {
        return Err(header.error(
            0,
            "a table needs a header of column names, but this row holds numbers",
        ));
    }
    let is_comment = |row: &Row<'_>| row.is_comment() && row.len() != width;
    let data: Vec<Row<'_>> = rows[at + 1..]
        .iter()
        .copied()
        .filter(|row| !is_comment(row))
        .collect();
    if data.is_empty() {
        return Err(bad("has a header, but no rows"));
    }
    // R's write.table gives row names no header.
    if data.iter().all(|row| row.len() == headers.len() + 1) {
        headers.insert(0, "");
    }
    if let Some(row) = data.iter().find(|row| row.len() > headers.len()) {
        return Err(row.error(
            headers.len(),
            format!(
                "the row has {} cells, but the header has {}",
                row.len(),
                headers.len()
            ),
        ));
    }
    Ok((header, headers, data))
}

/// Whether the first column holds R's row names or pandas's index.
fn is_index(header: &str, data: &[Row<'_>]) -> Result<bool> {
    let cells = || data.iter().map(|row| row.get(0));
    if !(header.is_empty() || header.starts_with("Unnamed: ")) {
        let is_counted = counts_from(0, cells()) || counts_from(1, cells());
        // A predictor may well be called x; R calls the column X.
        return Ok(header != "x"
            && INDEX_NAMES.contains(&header.to_lowercase().as_str())
            && data.len() > 2
            && is_counted);
    }
    match data.iter().find(|row| Cell::read(row.get(0)).value().is_some_and(|number| number.fract() != 0.0)) {
        Some(row) => Err(row.error(
            0,
            "the first column has no name, yet holds fractions and so no row names; is the header one name short?",
        )),
        None => Ok(true),
    }
}

struct Reader<'a, 'b> {
    data: &'b [Row<'a>],
    numbers: Numbers<'a>,
    notes: &'b mut Vec<String>,
}

impl<'a> Reader<'a, '_> {
    fn numbers(&mut self, column: usize) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        values
            .try_reserve(self.data.len())
            .map_err(|_| bad("does not fit in the free memory"))?;
        for &row in self.data {
            let number = self.numbers.read(row, column)?;
            if !number.is_finite() {
                return Err(row.error(column, "the value is infinite"));
            }
            values.push(number);
        }
        Ok(values)
    }

    /// A text column's levels, or `None` if the column is mostly numbers.
    fn levels(&mut self, column: usize) -> Result<Option<Levels<'a>>> {
        let is_word = |row: &Row<'_>| {
            Cell::read(row.get(column)) == Cell::Text && !resembles_number(row.get(column))
        };
        let probed = &self.data[..self.data.len().min(9)];
        if 2 * probed.iter().filter(|row| is_word(row)).count() <= probed.len() {
            return Ok(None);
        }
        Levels::read(self.data, column, &mut self.numbers).map(Some)
    }

    /// Appends a predictor's columns, and returns their names.
    fn predictor(&mut self, column: usize, name: &str, design: &mut Packer) -> Result<Vec<String>> {
        let Some(coded) = self.levels(column)? else {
            design.push(&self.numbers(column)?)?;
            return Ok(vec![name.to_owned()]);
        };
        let levels = coded.names();
        let (count, rows) = (levels.len(), self.data.len());
        if count == 1 || (count > 10 && 2 * count > rows) || (count > 3 && count == rows) {
            return Err(bad(format!(
                "holds text with {count} distinct values in {rows} rows, which cannot predict; name the `predictors` without it"
            )));
        }
        reserve(
            (design.shape().1 + count) as f64 * rows as f64,
            "its indicator columns",
        )?;
        for level in 1..count {
            design.push_bytes(coded.indicator(level), 0.0)?;
        }
        let names: Vec<String> = levels[1..]
            .iter()
            .map(|level| format!("{name}_{level}"))
            .collect();
        let listed: Vec<String> = names.iter().take(12).map(|name| quoted(name)).collect();
        let more = if names.len() > listed.len() {
            ", ..."
        } else {
            ""
        };
        self.notes.push(format!(
            "column {} is coded as the indicators {}{more}, against the baseline {}",
            quoted(name),
            listed.join(", "),
            quoted(levels[0])
        ));
        Ok(names)
    }

    fn response(&mut self, column: usize, name: &str) -> Result<Vec<f64>> {
        let Some(coded) = self.levels(column)? else {
            return self.numbers(column);
        };
        let levels = coded.names();
        let [zero, one] = levels[..] else {
            return Err(bad(format!(
                "a response of text needs two distinct values, but has {}",
                levels.len()
            )));
        };
        self.notes.push(format!(
            "the response {} is coded {} = 0 and {} = 1",
            quoted(name),
            quoted(zero),
            quoted(one)
        ));
        Ok(coded.indicator(1).map(f64::from).collect())
    }
}
