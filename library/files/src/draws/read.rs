//! Saved draws, in any of the three formats.

use super::origin::Origin;
use super::{names, stan, tidy};
use crate::bad;
use crate::data::grid::Grid;
use crate::data::rows::Row;
use crate::data::{bytes, npy, npz, text};
use csample::cells::Cell;
use csample::{Draws, Result};
use std::collections::BTreeMap;
use std::path::Path;

/// What one file holds.
pub(super) struct Saved {
    pub draws: Draws,
    pub origin: Option<Origin>,
    /// The variables that were left out of Stan's CSV, where a generated quantity may well be infinite.
    pub not_finite: Vec<String>,
    pub doubt: Option<String>,
}

pub(super) fn read_file(path: &Path) -> Result<Saved> {
    let bytes = bytes::read(path, bytes::LARGEST_FILE)?;
    let beside = Origin::read_beside(path, &bytes)?;
    let mut saved = parse(bytes)?;
    saved.origin = saved.origin.or(beside);
    Ok(saved)
}

/// The draws in one file's bytes.
pub fn parse_draws(bytes: Vec<u8>) -> Result<Draws> {
    parse(bytes).map(|saved| saved.draws)
}

fn parse(mut bytes: Vec<u8>) -> Result<Saved> {
    if npz::is_zip(&bytes) {
        bytes = npz::member(&bytes, None)?;
    }
    if npy::is_npy(&bytes) {
        let (array, comment) = npy::read_with_comment(&bytes)?;
        drop(bytes);
        return Ok(Saved {
            draws: from_array(array, names::in_comment(&comment))?,
            origin: Origin::parse(&comment)?,
            not_finite: Vec::new(),
            doubt: None,
        });
    }
    from_table(&text::decode(bytes, &mut Vec::new())?)
}

fn from_array(
    npy::Array {
        shape,
        is_fortran,
        mut values,
    }: npy::Array,
    names: Option<Vec<String>>,
) -> Result<Draws> {
    let (chains, length, width) = match shape[..] {
        _ if values.is_empty() => return Err(bad("holds no draws")),
        [length] => (1, length, 1),
        [length, width] => (1, length, width),
        [chains, length, width] => (chains, length, width),
        _ => {
            return Err(bad(format!(
                "has the shape {shape:?}, but must have chains, draws and variables"
            )));
        }
    };
    let place = |k: usize| (k / (length * width), k / width % length, k % width);
    if is_fortran {
        values = (0..values.len())
            .map(place)
            .map(|(c, n, i)| values[c + chains * (n + length * i)])
            .collect();
    }
    if let Some((chain, draw, variable)) = values
        .iter()
        .position(|value| !value.is_finite())
        .map(place)
    {
        return Err(bad(format!(
            "chain {}, draw {}, variable {} is not finite",
            chain + 1,
            draw + 1,
            variable + 1
        )));
    }
    let names = names.filter(|names| names.len() == width);
    Draws::new(
        names.unwrap_or_else(|| names::numbered(width)),
        chains,
        values,
    )
}

/// A table that ends with no line end may have been cut inside its last number, which would then read as another.
fn check_end(text: &str, data: &[Row<'_>]) -> Result<Option<String>> {
    let [others @ .., last] = data else {
        return Ok(None);
    };
    let column = last.len().saturating_sub(1);
    let cell = last.get(column);
    if others.is_empty() || cell.is_empty() || !text.ends_with(cell) {
        return Ok(None);
    }
    // The length of the mantissa, and whether an exponent follows.
    let form = |cell: &str| {
        let unsigned = cell.trim_start_matches('-');
        unsigned
            .split_once(['e', 'E'])
            .map_or((unsigned.len(), false), |(mantissa, _)| {
                (mantissa.len(), true)
            })
    };
    let usual = form(others[0].get(column));
    let forms = || others.iter().map(|row| form(row.get(column)));
    if usual.1 && forms().all(|other| other == usual) && form(cell) != usual {
        return Err(last.error(
            column,
            "the file is cut short inside this number; delete its last line, or write it again",
        ));
    }
    let is_doubtful = forms().any(|other| other.1) || forms().all(|other| other.0 > form(cell).0);
    Ok(
        is_doubtful
            .then(|| "has no final line end, so its last number may be cut short".to_owned()),
    )
}

fn from_table(text: &str) -> Result<Saved> {
    let grid = Grid::read(text)?;
    let rows: Vec<Row<'_>> = grid.rows().filter(|row| !row.is_marked()).collect();
    let find =
        |row: Row<'_>, name: &str| row.cells().position(|cell| cell.eq_ignore_ascii_case(name));
    let at = rows
        .iter()
        .take(20)
        .position(|&row| find(row, ".chain").or(find(row, "lp__")).is_some())
        .unwrap_or(0);
    let (header, data) = match &rows[at.min(rows.len())..] {
        [header, ..] if header.numbers() == header.len() => {
            return Err(header.error(0, "draws need a header of names"));
        }
        [header, data @ ..] if !data.is_empty() => (*header, data),
        _ => return Err(bad("holds no draws")),
    };
    let doubt = check_end(text, data)?;
    let [chain, iteration, _] = tidy::LEADING.map(|name| find(header, name));
    let is_stan = chain.is_none() && find(header, "lp__").is_some();
    let is_variable = |name: &str| {
        !(name.is_empty()
            || tidy::LEADING.contains(&name.to_lowercase().as_str())
            || is_stan && name.ends_with("__"))
    };
    let columns: Vec<usize> = (0..header.len())
        .filter(|&column| is_variable(header.get(column)))
        .collect();
    let name = |&column: &usize| {
        if is_stan {
            stan::bracketed(header.get(column))
        } else {
            tidy::unguard(header.get(column)).to_owned()
        }
    };
    let names = names::in_comment(text).filter(|names| names.len() == columns.len());
    let names = names.unwrap_or_else(|| columns.iter().map(name).collect());

    let is_not_finite = |cell: &str| match Cell::read(cell) {
        Cell::Number(number) => number.is_infinite(),
        _ => cell
            .trim_start_matches(['+', '-'])
            .eq_ignore_ascii_case("nan"),
    };
    let (left_out, kept): (Vec<_>, Vec<_>) = columns
        .into_iter()
        .zip(names)
        .partition(|&(column, _)| is_stan && data.iter().any(|row| is_not_finite(row.get(column))));
    let (columns, names): (Vec<usize>, Vec<String>) = kept.into_iter().unzip();
    if names.is_empty() && !left_out.is_empty() {
        return Err(bad("has no variable whose values are all finite"));
    }
    let (mut numbers, mut chains) = (grid.numbers(), BTreeMap::<i64, Vec<(i64, Row<'_>)>>::new());
    let mut finite = |row, column| match numbers.read(row, column)? {
        value if value.is_finite() => Ok(value),
        _ => Err(row.error(column, "the value is infinite")),
    };
    for &row in data {
        if row.len() > header.len() {
            return Err(row.error(
                header.len(),
                format!(
                    "the row has {} cells, but the header has {}",
                    row.len(),
                    header.len()
                ),
            ));
        }
        let mut label = |column: Option<usize>| {
            column.map_or(Ok(row.line as f64), |column| finite(row, column))
        };
        let (number, order) = (
            if chain.is_some() { label(chain)? } else { 1.0 },
            label(iteration)?,
        );
        chains
            .entry(number as i64)
            .or_default()
            .push((order as i64, row));
    }
    let (mut values, length) = (Vec::new(), chains.values().map(Vec::len).max().unwrap_or(0));
    for (number, rows) in &mut chains {
        rows.sort_by_key(|entry| entry.0);
        if let Some(pair) = rows.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(pair[1].1.error(
                iteration.unwrap_or(0),
                format!(
                    "chain {number} has this iteration on line {} too",
                    pair[0].1.line
                ),
            ));
        }
        if rows.len() != length {
            return Err(bad(format!(
                "chain {number} has {} draws, but another has {length}",
                rows.len()
            )));
        }
        for &(_, row) in rows.iter() {
            columns
                .iter()
                .try_for_each(|&column| finite(row, column).map(|value| values.push(value)))?;
        }
    }
    numbers.finish()?;
    if is_stan {
        // Stan itself may have saved its warm-up before the draws.
        let end = grid
            .rows()
            .find(|row| row.get(0).starts_with("# Adaptation terminated"))
            .map_or(0, |row| row.line);
        values.drain(..data.iter().filter(|row| row.line < end).count() * names.len());
    }
    Ok(Saved {
        draws: Draws::new(names, chains.len(), values).map_err(|_| bad("holds no draws"))?,
        origin: Origin::parse(text)?,
        not_finite: left_out.into_iter().map(|variable| variable.1).collect(),
        doubt,
    })
}
