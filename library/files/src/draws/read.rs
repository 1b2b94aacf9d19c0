//! Saved draws, in any of the three formats.

use super::origin::{Origin, check_pool};
use super::{stan, tidy};
use crate::bad;
use crate::data::grid::Grid;
use crate::data::rows::Row;
use crate::data::{bytes, npy, npz, text};
use csample::{Draws, Result};
use csample_sampler::limits::reserve;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// The chains of all the files together, in the order given. They must agree in variables and length.
pub fn read_draws(paths: &[PathBuf]) -> Result<Draws> {
    read_pool(paths).map(|pool| pool.0)
}

/// The same, with the warnings of the distributed runs that wrote them.
pub fn read_pool(paths: &[PathBuf]) -> Result<(Draws, Vec<String>)> {
    let mut parts = Vec::new();
    let mut origins = Vec::new();
    for path in paths {
        let (draws, origin) = read_file(path).map_err(|error| error.at(path.display()))?;
        origins.push((path.as_path(), origin, draws.shape().0));
        parts.push(draws);
    }
    let warnings = check_pool(&origins)?;
    if parts.len() <= 1 {
        return Ok((
            parts
                .pop()
                .ok_or_else(|| bad("no file of draws was given"))?,
            warnings,
        ));
    }
    let names = parts[0].names().to_vec();
    let length = parts[0].shape().1;
    let chains = origins.iter().map(|origin| origin.2).sum();
    let mut values = reserve(
        parts.iter().map(|part| part.values().len() as f64).sum(),
        "the draws",
    )?;
    for (draws, path) in parts.into_iter().zip(paths) {
        let differs =
            |what: String| bad(format!("has {what} {}", paths[0].display())).at(path.display());
        if draws.names() != names {
            return Err(differs("other variables than".to_owned()));
        }
        if draws.shape().1 != length {
            return Err(differs(format!(
                "{} draws in a chain, against {length} in",
                draws.shape().1
            )));
        }
        values.extend_from_slice(draws.values());
    }
    Ok((Draws::new(names, chains, values)?, warnings))
}

fn read_file(path: &Path) -> Result<(Draws, Option<Origin>)> {
    let bytes = bytes::read(path, bytes::LARGEST_FILE)?;
    let beside = Origin::read_beside(path, &bytes)?;
    let (draws, within) = parse(bytes)?;
    Ok((draws, within.or(beside)))
}

/// The draws in one file's bytes.
pub fn parse_draws(bytes: Vec<u8>) -> Result<Draws> {
    parse(bytes).map(|found| found.0)
}

fn parse(mut bytes: Vec<u8>) -> Result<(Draws, Option<Origin>)> {
    if npz::is_zip(&bytes) {
        bytes = npz::member(&bytes, None)?;
    }
    if npy::is_npy(&bytes) {
        let (array, comment) = npy::read_with_comment(&bytes)?;
        drop(bytes);
        return Ok((from_array(array)?, Origin::parse(&comment)?));
    }
    let text = text::decode(bytes, &mut Vec::new())?;
    Ok((from_table(&text)?, Origin::parse(&text)?))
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
