//! Where a table's header is, and whether its first column only labels the rows.

use super::grid::Grid;
use super::rows::Row;
use crate::bad;
use csample::Result;
use csample::cells::Cell;

/// Headers that programs give to row names, and those that they may give to row numbers. A predictor may well be called
/// x, whereas R calls its column X.
const LABEL_HEADERS: [&str; 4] = ["", "row.names", "rownames", "...1"];
const INDEX_HEADERS: [&str; 3] = ["index", "#", "row"];
/// The header is looked for in this many rows.
pub const LAST_HEADER_ROW: usize = 100;

pub struct Header<'a> {
    pub row: Row<'a>,
    /// A name for each column.
    pub names: Vec<&'a str>,
    /// The rows of data that the grid holds.
    pub data: Vec<Row<'a>>,
}

pub fn holds_row_names(header: &str) -> bool {
    LABEL_HEADERS.contains(&header.to_lowercase().as_str()) || header.starts_with("Unnamed: ")
}

/// Whether a first column counts the rows under a usual header. A few of them may have been deleted.
pub fn is_index(header: &str, values: &[f64]) -> bool {
    let is_usual = header == "X" || INDEX_HEADERS.contains(&header.to_lowercase().as_str());
    let rises =
        values.is_sorted_by(|a, b| a < b) && values.iter().all(|value| value.fract() == 0.0);
    is_usual
        && rises
        && values.len() > 2
        && values[0] >= 0.0
        && values[values.len() - 1] <= 1.25 * values.len() as f64
}

impl<'a> Header<'a> {
    /// The header among a table's first rows, which should name the column `sought`. Titles above it are passed over.
    pub fn find(grid: &'a Grid, sought: &str) -> Result<Self> {
        let rows: Vec<Row<'_>> = grid.rows().collect();
        let mut widths: Vec<usize> = rows
            .iter()
            .skip(rows.len() / 2)
            .map(|row| row.len().max(1))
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
            if let Some(first) = names.first_mut() {
                *first = first.strip_prefix("# ").unwrap_or(first);
            }
            names
        };
        let is_wide = |row: Row<'_>| {
            row.cells().filter(|cell| !cell.is_empty()).count()
                >= width.saturating_sub(1).max(2).min(width)
        };
        let has_sought = |row: Row<'a>| {
            names(row)
                .iter()
                .any(|name| name.to_lowercase() == sought.trim().to_lowercase())
        };
        let is_data = |row: Row<'_>| row.len() == width && 2 * row.numbers() >= width;
        let top = &rows[..rows.len().min(LAST_HEADER_ROW)];
        let first_data = top.iter().position(|&row| is_data(row));
        let candidates = first_data.map_or(top, |first| &top[..=first]);
        // The last columns may be mostly empty.
        let fields = rows[rows.len() - 1].fields.max(width);
        let at = candidates
            .iter()
            .position(|&row| is_wide(row) && has_sought(row) && names(row).len() <= fields + 1)
            .or_else(|| candidates.iter().position(|&row| is_wide(row)))
            .unwrap_or(0);
        let mut header = Self {
            row: rows[at],
            names: names(rows[at]),
            data: Vec::new(),
        };
        header.data = rows[at + 1..]
            .iter()
            .copied()
            .filter(|&row| !header.is_comment(row))
            .collect();
        let is_sought_number = Cell::read(sought.trim()).value().is_some();
        let is_in_doubt = if has_sought(header.row) {
            is_sought_number
        } else {
            header.row.numbers() > 0
        };
        if is_in_doubt && header.looks_like_data() {
            return Err(header.row.error(
                0,
                "a table needs a header of column names, but this row holds data; add one",
            ));
        }
        if header.data.is_empty() {
            return Err(bad("has a header, but no rows"));
        }
        // R's write.table gives row names no header. A row whose last cell is empty is shorter.
        let count = header.names.len() + 1;
        let longer = header.data.iter().filter(|row| row.len() == count).count();
        if 2 * longer > header.data.len() && header.data.iter().all(|row| row.fields >= count) {
            header.names.insert(0, "");
        }
        Ok(header)
    }

    /// A row that starts with `#` is data if it has a cell for each column, or for most of them with numbers.
    #[inline]
    pub fn is_comment(&self, row: Row<'_>) -> bool {
        let width = self.names.len();
        let is_full = || (row.len()..=row.fields).contains(&width) && row.len() > 1;
        let is_mostly_full =
            || (width / 2 + 1..=width + 1).contains(&row.len()) && row.numbers() > 0;
        row.is_marked() && !is_full() && !is_mostly_full()
    }

    /// Numbers that name columns, such as years, wavelengths or pandas's 0, 1, 2, rise along the row. And no name is
    /// also one of its own column's values.
    fn looks_like_data(&self) -> bool {
        /// So many would seldom rise by chance.
        const MANY: usize = 6;
        let numbers: Vec<f64> = self
            .row
            .cells()
            .filter_map(|cell| Cell::read(cell).value())
            .collect();
        let are_whole = numbers.iter().all(|number| number.fract() == 0.0);
        let are_names = numbers.is_sorted_by(|a, b| a < b) && (are_whole || numbers.len() >= MANY);
        let recurs = |(column, name): (usize, &str)| {
            Cell::read(name) == Cell::Text && self.data.iter().any(|row| row.get(column) == name)
        };
        let has_like_row = |row: &Row<'_>| row.numbers() == numbers.len();
        (!are_names && self.data.first().is_none_or(has_like_row))
            || self.row.cells().enumerate().any(recurs)
    }
}
