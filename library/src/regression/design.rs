//! A design, built one named column at a time.

use super::data::Data;
use super::names::{column_error, quoted};
use csample_api::packed::Packer;
use csample_api::{Dense, Error, ErrorKind, Matrix, Result, Sparse};
use csample_sampler::limits::reserve;
use std::collections::HashSet;

/// A factor makes the design sparse if its indicators have this many entries, and outnumber the columns before them
/// by this factor. Any method that wrote them out would spend its time and memory on zeros.
const MIN_SPARSE_ENTRIES: usize = 1_000_000;
const MIN_LEVELS_FOR_A_COLUMN: usize = 20;

enum Columns {
    Dense(Packer),
    Sparse(Sparse),
}

pub struct Design {
    columns: Columns,
    pub names: Vec<String>,
}

impl Design {
    pub fn new(rows: usize) -> Self {
        Self {
            columns: Columns::Dense(Packer::new(rows)),
            names: Vec::new(),
        }
    }

    pub fn push_numbers(&mut self, name: &str, values: &[f64]) -> Result<()> {
        self.names.push(name.to_owned());
        match &mut self.columns {
            Columns::Dense(packer) => packer.push(values),
            Columns::Sparse(sparse) => {
                let entries = (0..)
                    .zip(values.iter().copied())
                    .filter(|&(_, value)| value != 0.0);
                sparse.push_column(&mut Vec::from_iter(entries));
                Ok(())
            }
        }
    }

    /// The first level is the baseline, and has no column.
    pub fn push_indicators(&mut self, name: &str, levels: &[String], codes: &[u32]) -> Result<()> {
        let is_large = levels.len() * codes.len() >= MIN_SPARSE_ENTRIES;
        if is_large && levels.len() >= MIN_LEVELS_FOR_A_COLUMN * (self.names.len() + 1) {
            self.make_sparse(codes.len())?;
        }
        self.names
            .extend(levels.iter().skip(1).map(|level| format!("{name}_{level}")));
        match &mut self.columns {
            Columns::Dense(packer) => {
                // Some methods need the design in doubles.
                reserve(
                    self.names.len() as f64 * codes.len() as f64,
                    "its indicator columns",
                )
                .map_err(|error| {
                    column_error(
                        name,
                        format!("{}; leave it out with --exclude", error.cause()),
                    )
                })?;
                for level in 1..levels.len() as u32 {
                    packer.push_bytes(codes.iter().map(|&code| u8::from(code == level)), 0.0)?;
                }
            }
            Columns::Sparse(sparse) => {
                let mut indicators = vec![Vec::new(); levels.len()];
                for (row, &code) in (0..).zip(codes) {
                    indicators[code as usize].push((row, 1.0));
                }
                indicators
                    .iter_mut()
                    .skip(1)
                    .for_each(|entries| sparse.push_column(entries));
            }
        }
        Ok(())
    }

    fn make_sparse(&mut self, rows: usize) -> Result<()> {
        self.columns = match std::mem::replace(&mut self.columns, Columns::Dense(Packer::new(rows)))
        {
            Columns::Dense(_) if self.names.is_empty() => {
                Columns::Sparse(Sparse::without_columns(rows))
            }
            Columns::Dense(packer) => {
                let so_far: &dyn csample_api::Operator = &Matrix::Dense(packer.into());
                Columns::Sparse(so_far.to_sparse()?)
            }
            sparse => sparse,
        };
        Ok(())
    }

    pub fn finish(self, response: Vec<f64>) -> Result<Data> {
        let mut distinct = HashSet::new();
        if let Some(name) = self.names.iter().find(|name| !distinct.insert(*name)) {
            let cause = format!(
                "two predictors would be named {}; rename one, or drop it with --exclude",
                quoted(name)
            );
            return Err(Error::new(ErrorKind::Invalid, cause));
        }
        let design = match self.columns {
            Columns::Dense(packer) => Matrix::Dense(Dense::from(packer)),
            Columns::Sparse(sparse) => Matrix::Sparse(sparse),
        };
        let mut data = Data::new(design, response);
        data.names = Some(self.names);
        Ok(data)
    }
}
