//! Saved draws, in any of the three formats.

use super::{stan, tidy};
use crate::bad;
use crate::data::grid::{Grid, Row};
use crate::data::{npy, text};
use csample::{Draws, Result};
use std::collections::BTreeMap;
use std::path::PathBuf;

/// The chains of all the files together, in the order given. They must agree in variables and length.
pub fn read_draws(paths: &[PathBuf]) -> Result<Draws> {
    let read = |path: &PathBuf| {
        text::read(path, text::LARGEST_FILE)
            .and_then(parse_draws)
            .map_err(|error| error.at(path.display()))
    };
    let [first_path, others @ ..] = paths else {
        return Err(bad("no file of draws was given"));
    };
    let first = read(first_path)?;
    if others.is_empty() {
        return Ok(first);
    }
    let ((mut chains, length, _), mut values) = (first.shape(), first.values().to_vec());
    for path in others {
        let draws = read(path)?;
        let differs =
            |what: String| bad(format!("has {what} {}", first_path.display())).at(path.display());
        if draws.names() != first.names() {
            return Err(differs("other variables than".to_owned()));
        }
        if draws.shape().1 != length {
            return Err(differs(format!(
                "{} draws in a chain, against {length} in",
                draws.shape().1
            )));
        }
        chains += draws.shape().0;
        values
            .try_reserve(draws.values().len())
            .map_err(|_| bad("the draws do not fit in the free memory"))?;
        values.extend_from_slice(draws.values());
    }
    Draws::new(first.names().to_vec(), chains, values)
}

/// The draws in one file's bytes.
pub fn parse_draws(bytes: Vec<u8>) -> Result<Draws> {
    if npy::is_npy(&bytes) {
        from_array(npy::read(&bytes)?)
    } else {
        from_table(&text::decode(bytes, &mut Vec::new())?)
    }
}

fn from_array(
    npy::Array {
        shape,
        is_fortran,
        mut values,
    }: npy::Array,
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
    Draws::new(
        (1..=width).map(|i| format!("x[{i}]")).collect(),
        chains,
        values,
    )
}

fn from_table(text: &str) -> Result<Draws> {
    let grid = Grid::read(text)?;
    let rows: Vec<Row<'_>> = grid.rows().filter(|row| !row.is_comment()).collect();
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
    let names = stan::original_names(text).filter(|names| names.len() == columns.len());
    let names = names.unwrap_or_else(|| columns.iter().map(name).collect());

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
    Draws::new(names, chains.len(), values).map_err(|_| bad("holds no draws"))
}
