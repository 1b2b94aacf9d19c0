//! A parameter's value: written inline, or in a file beside the problem.

use super::numbered::Doubt;
use super::section::{list, mismatch, number};
use super::sources::Sources;
use super::{operators, pictures};
use crate::bad;
use crate::data::{self, Numbered, Wanted};
use csample::{Dense, Result, Shape, Value};
use std::collections::HashMap;

impl Sources {
    /// A value that is judged by itself, or by `dim` if it has an entry for each coordinate.
    pub fn settled_value(
        &mut self,
        value: toml::Value,
        shape: Shape,
        dim: Option<usize>,
    ) -> Result<Value> {
        let mut value = self.value(value, shape, dim)?;
        if let Some(doubt) = self.doubt.take() {
            let rows = dim.filter(|_| shape == Shape::PerCoordinate);
            self.notes.extend(doubt.settle(&mut value, rows)?);
        }
        Ok(value)
    }

    /// A parameter of this shape. `dim` tells a header from a text label.
    pub fn value(&mut self, value: toml::Value, shape: Shape, dim: Option<usize>) -> Result<Value> {
        let wanted = match shape {
            Shape::Square => Wanted::Square,
            Shape::Design => Wanted::Matrix,
            _ => Wanted::Vector,
        };
        self.doubt = None;
        if !value.is_array()
            && let Ok(number) = number(value.clone())
        {
            return Ok(number.into());
        }
        match &value {
            _ if shape == Shape::Number && !value.is_array() => Err(mismatch(&value, "a number")),
            toml::Value::Table(_) if wanted != Wanted::Vector => {
                let operator = operators::read(value, self, dim.or(self.dim), Self::settled_value)?;
                self.doubt = None;
                Ok(operator.into())
            }
            toml::Value::String(name) if shape == Shape::Labels => Ok(self
                .read(name, |bytes, notes| data::read_labels(bytes, dim, notes))?
                .unwrap_or_else(number_labels)),
            toml::Value::String(name) => {
                let may_be_picture = wanted == Wanted::Vector && self.pictures.is_some();
                let found = self.read(name, |bytes, notes| {
                    let copy = may_be_picture.then(|| bytes.clone());
                    match (data::read_numbered(bytes, wanted, notes), copy) {
                        (Err(error), Some(bytes)) => {
                            Ok(Err((pictures::of_file(bytes, notes)?, error)))
                        }
                        (outcome, _) => outcome.map(Ok),
                    }
                })?;
                let (value, numbered) = match found {
                    Ok(found) => found,
                    Err((picture, error)) => {
                        return self.flattened(picture, shape, name).ok_or(error.at(name));
                    }
                };
                let file = self.locate(name).display().to_string();
                self.doubt = (numbered != Numbered::No).then_some(Doubt { numbered, file });
                Ok(value)
            }
            toml::Value::Array(entries) if entries.is_empty() => Err(bad("is empty")),
            toml::Value::Array(entries) if entries[0].is_array() => {
                let picture = (wanted == Wanted::Vector).then(|| self.picture(value.clone()).ok());
                let flattened = picture
                    .flatten()
                    .and_then(|picture| self.flattened(picture, shape, "an inline array"));
                flattened.map_or_else(|| matrix(value, wanted), Ok)
            }
            toml::Value::Array(entries)
                if shape == Shape::Labels && entries.iter().any(toml::Value::is_str) =>
            {
                Ok(number_labels(list(value, "entry", super::section::text)?))
            }
            toml::Value::Array(_) => Ok(list(value, "entry", number)?.into()),
            _ => Err(mismatch(&value, "a number, an array or a file's name")),
        }
    }
}

fn number_labels(labels: Vec<String>) -> Value {
    let mut numbers = HashMap::new();
    let number = |label| {
        let next = numbers.len() as f64;
        *numbers.entry(label).or_insert(next)
    };
    Value::Vector(labels.into_iter().map(number).collect())
}

fn matrix(value: toml::Value, wanted: Wanted) -> Result<Value> {
    let rows = list(value, "row", |row| list(row, "column", number))?;
    let cols = rows[0].len();
    if let Some(k) = rows.iter().position(|row| row.len() != cols) {
        return Err(bad(format!(
            "row {} has {} entries, but row 1 has {cols}",
            k + 1,
            rows[k].len()
        )));
    }
    if wanted == Wanted::Vector && (rows.len() == 1 || cols == 1) {
        return Ok(rows.concat().into());
    }
    Dense::from_rows(rows.len(), cols, &rows.concat()).map(Value::from)
}
