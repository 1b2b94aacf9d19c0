//! A vector or a matrix from text, `.npy`, `.npz` or `.mtx`. The content decides which it is, not the name.

use super::grid::Grid;
use super::header::holds_row_names;
use super::rows::{Row, WHOLE_LINES};
use super::{bytes, mtx, npy, npz, text};
use crate::bad;
use csample::cells::{self, Cell, is_fraction};
use csample::{Dense, Matrix, Result, Value};
use csample_sampler::limits::reserve;
use std::collections::HashSet;

/// What a parameter needs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wanted {
    /// A row or a column; a single number serves for every entry.
    Vector,
    /// Any matrix.
    Matrix,
    /// A matrix with as many rows as columns, or its diagonal.
    Square,
}

/// Whether a first row of 0, 1, 2 and so on, which was read as numbers, is the header that pandas gives unnamed columns.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Numbered {
    /// There is no such row.
    No,
    /// It could as well be data.
    Possibly,
    /// It is the only row of whole numbers, or is long.
    Probably,
}

/// The vector or matrix in a file's bytes.
pub fn read_array(bytes: Vec<u8>, wanted: Wanted, notes: &mut Vec<String>) -> Result<Value> {
    read_numbered(bytes, wanted, notes).map(|found| found.0)
}

/// The same, and what its first row may be.
pub fn read_numbered(
    bytes: Vec<u8>,
    wanted: Wanted,
    notes: &mut Vec<String>,
) -> Result<(Value, Numbered)> {
    let (matrix, numbered) = if npy::is_npy(&bytes) {
        (Matrix::Dense(npy::read_matrix(&bytes)?), Numbered::No)
    } else if npz::is_zip(&bytes) {
        (npz::read_matrix(&bytes)?, Numbered::No)
    } else {
        let text = text::decode(bytes, notes)?;
        if mtx::is_mtx(&text) {
            (mtx::read(&text)?, Numbered::No)
        } else {
            from_text(&text, wanted, notes)?
        }
    };
    Ok((shaped(matrix, wanted)?, numbered))
}

fn shaped(matrix: Matrix, wanted: Wanted) -> Result<Value> {
    match (wanted, matrix.shape()) {
        (_, (0, _) | (_, 0)) => Err(bad("holds no numbers")),
        (Wanted::Vector, (1, 1)) => Ok(matrix.get(0, 0).into()),
        (Wanted::Square, (1, 1)) => Ok(matrix.into()),
        (Wanted::Vector | Wanted::Square, (1, _) | (_, 1)) => Ok(matrix.to_dense().values().into()),
        (Wanted::Vector, (rows, cols)) => Err(bad(format!(
            "holds a {rows} × {cols} matrix, but must hold one row or one column"
        ))),
        _ => Ok(matrix.into()),
    }
}

/// Points from a file, one to a row. One column is one point. Errors name the file.
pub fn read_points(path: &std::path::Path) -> Result<Value> {
    let read = bytes::read(path, bytes::LARGEST_FILE)
        .and_then(|bytes| read_array(bytes, Wanted::Matrix, &mut Vec::new()));
    Ok(match read.map_err(|error| error.at(path.display()))? {
        Value::Matrix(matrix) if matrix.shape().1 == 1 => matrix.to_dense().values().into(),
        points => points,
    })
}

/// Numbers as [`read_array`] gives them, or else `dim` text labels in a row or a column, under an optional header.
pub fn read_labels(
    bytes: Vec<u8>,
    dim: Option<usize>,
    notes: &mut Vec<String>,
) -> Result<std::result::Result<Value, Vec<String>>> {
    let failure = match read_array(bytes.clone(), Wanted::Vector, notes) {
        Ok(numbers) => return Ok(Ok(numbers)),
        Err(failure) => failure,
    };
    let grid = Grid::read(&text::decode(bytes, notes).map_err(|_| failure.clone())?)?;
    let mut labels: Vec<&str> = grid
        .rows()
        .map(|row| row.get(row.len().saturating_sub(1)))
        .collect();
    match (dim, grid.rows().next_back()) {
        (Some(dim), _)
            if (dim..=dim + 1).contains(&labels.len()) && grid.rows().all(|row| row.len() <= 2) =>
        {
            labels.drain(..labels.len() - dim);
        }
        (_, Some(row)) if labels.len() <= 2 && row.len() > 1 => labels = row.cells().collect(),
        _ => return Err(failure),
    }
    if labels.iter().any(|label| Cell::read(label) != Cell::Text) {
        return Err(failure);
    }
    Ok(Err(labels.into_iter().map(str::to_owned).collect()))
}

/// A name on each line, in quotes or not. Blank lines are left out, and there is no header.
pub fn read_names(bytes: Vec<u8>, notes: &mut Vec<String>) -> Result<Vec<String>> {
    let text = text::decode(bytes, notes)?;
    let lines = text
        .split(['\n', '\r'])
        .map(str::trim)
        .filter(|line| !line.is_empty());
    let unquoted = |line: &str| match line
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
    {
        Some(inside) => inside.replace("\"\"", "\""),
        None => line.to_owned(),
    };
    let names: Vec<String> = lines.map(unquoted).collect();
    if names.is_empty() {
        Err(bad("holds no names"))
    } else {
        Ok(names)
    }
}

/// Whether a row holds only words, as a title or a header does.
fn is_wordy(row: Row<'_>) -> bool {
    row.len() > 0 && row.cells().all(|cell| cell.is_empty() || is_word(cell))
}

fn is_word(cell: &str) -> bool {
    cells::is_word(cell) && !is_fraction(cell)
}

/// Whether the cells are whole numbers that all differ, as the names of some of a table's rows are.
fn are_row_numbers<'a>(mut cells: impl Iterator<Item = &'a str>) -> bool {
    let mut seen = HashSet::new();
    cells.all(|cell| cell.parse::<u64>().is_ok_and(|number| seen.insert(number)))
}

/// The rows without the comments. In a first column of labels, a row's own label may start with `#`.
fn without_comments(grid: &Grid) -> Vec<Row<'_>> {
    let is_labelled = |row: Row<'_>| {
        row.len() > 1 && row.numbers() + 1 == row.len() && Cell::read(row.get(0)) == Cell::Text
    };
    let last_plain = grid
        .rows()
        .rfind(|row| !row.is_marked() && row.numbers() > 0);
    let width = match last_plain {
        Some(row) => Some(row).filter(|&row| is_labelled(row)),
        None => grid.rows().next_back(),
    }
    .map(Row::len);
    grid.rows()
        .filter(|&row| !row.is_marked() || (Some(row.len()) == width && is_labelled(row)))
        .collect()
}

fn numbered(data: &[Row<'_>]) -> Numbered {
    /// A row of this many is unlikely to count from 0 by chance.
    const LONG: usize = 6;
    let [first, rest @ ..] = data else {
        return Numbered::No;
    };
    let is_whole = |cell: &str| cell.parse::<i64>().is_ok();
    if rest.is_empty() || !counts_from(0, first.cells()) {
        Numbered::No
    } else if first.len() >= LONG
        || (rest.len() > 1 && !rest.iter().any(|row| row.cells().any(is_whole)))
    {
        Numbered::Probably
    } else {
        Numbered::Possibly
    }
}

/// Whether the cells are `first`, `first + 1` and so on, as pandas and R number rows and columns.
fn counts_from<'a>(first: usize, cells: impl Iterator<Item = &'a str>) -> bool {
    (first..)
        .zip(cells)
        .all(|(number, cell)| cell == number.to_string())
}

fn from_text(text: &str, wanted: Wanted, notes: &mut Vec<String>) -> Result<(Matrix, Numbered)> {
    let mut grid = Grid::read(text)?;
    if wanted == Wanted::Vector && grid.rows().any(|row| row.len() == 2) {
        // Several lines like `1,5` are no vector unless their commas are decimal marks.
        let lines = Grid::split(text, WHOLE_LINES).ok().filter(|lines| {
            let data: Vec<Row<'_>> = lines.rows().skip_while(|row| row.numbers() == 0).collect();
            let has_header_of_two = grid
                .rows()
                .find(|row| row.line + 1 == data.first().map_or(0, |row| row.line))
                .is_some_and(|row| row.len() == 2 && row.get(0).is_empty());
            data.len() > 1 && data.iter().all(|row| row.numbers() == 1) && !has_header_of_two
        });
        if let Some(lines) = lines {
            let whole_parts = || {
                lines
                    .rows()
                    .filter(|row| row.numbers() == 1)
                    .map(|row| row.get(0).split(',').next().unwrap_or(""))
            };
            if whole_parts().count() > 2
                && (counts_from(0, whole_parts()) || counts_from(1, whole_parts()))
            {
                return Err(bad(
                    "is ambiguous: its commas may be decimal marks, or follow row numbers; save one column with decimal points",
                ));
            }
            notes.push("was read as one column with decimal commas".to_owned());
            grid = lines;
        }
    }
    let rows = without_comments(&grid);
    let width = rows.last().map_or(0, |row| row.len().max(1));
    let is_numbered_header = |row: Row<'_>| {
        row.len() > 1 && row.get(0).is_empty() && counts_from(0, row.cells().skip(1))
    };
    let is_title = |row: Row<'_>| {
        row.len() != width
            && row.get(0).contains(char::is_alphabetic)
            && Cell::read(row.get(0)) == Cell::Text
    };
    let above = rows
        .iter()
        .take_while(|&&row| is_wordy(row) || is_numbered_header(row) || is_title(row))
        .count();
    let (header, mut data) = (above.checked_sub(1).map(|last| rows[last]), &rows[above..]);
    let Some(&first) = data.first() else {
        return Err(bad("holds no numbers"));
    };

    let first_cells = || data.iter().map(|row| row.get(0));
    let is_counted = counts_from(0, first_cells()) || counts_from(1, first_cells());
    let is_unnamed = header.is_some_and(|row| {
        (holds_row_names(row.get(0)) && row.len() == first.len())
            || (row.len() + 1 == first.len() && (is_counted || are_row_numbers(first_cells())))
    });
    let is_named = first_cells().all(is_word);
    let is_surplus = match wanted {
        Wanted::Vector => first.len() == 2 && data.len() > 1 && is_counted,
        Wanted::Square => first.len() == data.len() + 1 && is_counted,
        Wanted::Matrix => false,
    };
    // A one-cell title above two columns is no header that lacks a name.
    let is_doubtful =
        wanted != Wanted::Vector && first.len() == 2 && header.is_some_and(|row| row.len() == 1);
    let skipped =
        usize::from(first.len() > 1 && (is_named || is_surplus || (is_unnamed && !is_doubtful)));
    if skipped > 0 && !is_counted && !is_named && header.is_some_and(|row| row.len() < first.len())
    {
        notes.push(
            "has a header that is one name short, so its first column is taken for row names"
                .to_owned(),
        );
    }
    let width = first.len().max(1);
    let cols = width - skipped;
    let is_one_too_many = match wanted {
        Wanted::Square => data.len() == cols + 1,
        _ => wanted == Wanted::Vector && data.len() == 2 && cols > 1,
    };
    let mut numbered = if header.is_none() && skipped == 0 {
        numbered(data)
    } else {
        Numbered::No
    };
    if numbered != Numbered::No && is_one_too_many {
        data = &data[1..];
        numbered = Numbered::No;
    }

    let mut numbers = grid.numbers();
    let mut values = reserve(data.len() as f64 * cols as f64, "the array")?;
    for &row in data {
        if row.len() > width {
            return Err(row.error(
                first.len(),
                format!(
                    "the row has {} cells, but line {} has {}",
                    row.len(),
                    first.line,
                    first.len()
                ),
            ));
        }
        (skipped..width)
            .try_for_each(|column| numbers.read(row, column).map(|number| values.push(number)))?;
    }
    numbers.finish()?;
    Ok((
        Matrix::Dense(Dense::from_rows(data.len(), cols, &values)?),
        numbered,
    ))
}
