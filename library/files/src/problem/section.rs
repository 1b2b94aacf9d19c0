//! A TOML table whose keys are taken one by one, so that none goes unread.

use crate::{bad, quoted};
use csample::cells::Cell;
use csample::{Error, Result};
use csample_sampler::limits::check_room;
use csample_sampler::spelling::unknown;
use toml::Value;

pub struct Section {
    /// Keys are in lower case.
    entries: Vec<(String, Value)>,
    /// Every key asked for, for suggestions.
    known: Vec<String>,
}

impl Section {
    /// The top level of a document.
    pub fn parse(text: &str) -> Result<Self> {
        /// The parser keeps about this many bytes for each value.
        const BYTES_FOR_A_VALUE: f64 = 400.0;
        let values = text.bytes().filter(|byte| b",[=\n".contains(byte)).count();
        check_room(BYTES_FOR_A_VALUE * values as f64, "parsing it").map_err(|error| {
            bad(format!(
                "{error}; move its large arrays to .npy or .csv files"
            ))
        })?;
        let error = match text.parse::<toml::Table>() {
            Ok(table) => return Self::new(Value::Table(table)),
            Err(error) => error,
        };
        if let Ok(table) = respell_infinities(text).parse::<toml::Table>() {
            return Self::new(Value::Table(table));
        }
        let before = error
            .span()
            .and_then(|span| text.get(..span.start))
            .unwrap_or("");
        let (line, column) = (
            before.matches('\n').count() + 1,
            before.chars().rev().take_while(|&c| c != '\n').count() + 1,
        );
        let shown = text.lines().nth(line - 1).unwrap_or("").trim();
        let hint = if shown.contains('\\') {
            "; write paths with / or in single quotes"
        } else {
            ""
        };
        Err(bad(format!(
            "{} in {}{hint}",
            error.message().trim(),
            quoted(shown)
        ))
        .at(format!("line {line}, column {column}")))
    }

    pub fn new(value: Value) -> Result<Self> {
        let Value::Table(table) = value else {
            return Err(bad(format!("must be a table, but is {}", describe(&value))));
        };
        let mut seen = std::collections::HashSet::new();
        let entries: Vec<(String, Value)> = table
            .into_iter()
            .map(|(key, value)| (key.trim().to_lowercase(), value))
            .collect();
        match entries.iter().find(|entry| !seen.insert(&entry.0)) {
            Some((key, _)) => Err(Error::invalid(key, "is given twice")),
            None => Ok(Self {
                entries,
                known: Vec::new(),
            }),
        }
    }

    /// Takes a key's value, and converts it. An error names the key.
    pub fn take<T>(
        &mut self,
        key: &str,
        convert: impl FnOnce(Value) -> Result<T>,
    ) -> Result<Option<T>> {
        self.known.push(key.to_owned());
        let at = self
            .entries
            .iter()
            .position(|entry| entry.0 == key.to_lowercase());
        at.map(|at| convert(self.entries.remove(at).1).map_err(|error| error.at(key)))
            .transpose()
    }

    /// Takes a table, and reads it. An error names the table.
    pub fn table<T>(
        &mut self,
        key: &str,
        read: impl FnOnce(Self) -> Result<T>,
    ) -> Result<Option<T>> {
        let value = self.take(key, Ok)?;
        value
            .map(|value| {
                Self::new(value)
                    .and_then(read)
                    .map_err(|error| error.at(format!("[{key}]")))
            })
            .transpose()
    }

    /// [`take`](Self::take) for a key that must be there.
    pub fn require<T>(&mut self, key: &str, convert: impl FnOnce(Value) -> Result<T>) -> Result<T> {
        self.take(key, convert)?.ok_or_else(|| {
            let near = self
                .entries
                .iter()
                .map(|entry| unknown("key", &entry.0, [key]))
                .find(|hint| hint.contains("did you mean"));
            near.map_or_else(|| Error::invalid(key, "is required, but missing"), bad)
        })
    }

    /// Fails if a key is left.
    pub fn finish(&self) -> Result<()> {
        self.entries.first().map_or(Ok(()), |(key, _)| {
            Err(bad(unknown(
                "key",
                key,
                self.known.iter().map(String::as_str),
            )))
        })
    }
}

/// TOML knows only `inf`, but people write `Inf` and `Infinity` too.
fn respell_infinities(text: &str) -> String {
    let mut pieces = text
        .split_inclusive(['[', ']', ',', '=', '\n', '#'])
        .map(str::to_owned)
        .collect::<Vec<_>>();
    for piece in &mut pieces {
        let word = piece
            .trim_end_matches([']', ',', '\n', '#'])
            .trim()
            .trim_start_matches(['+', '-'])
            .to_owned();
        if word.eq_ignore_ascii_case("inf") || word.eq_ignore_ascii_case("infinity") || word == "∞"
        {
            *piece = piece.replace(&word, "inf");
        }
    }
    pieces.concat()
}

pub fn describe(value: &Value) -> String {
    match value {
        Value::String(text) => format!("the text {}", quoted(text)),
        Value::Array(_) => "an array".to_owned(),
        Value::Table(_) => "a table".to_owned(),
        Value::Integer(number) => number.to_string(),
        Value::Float(number) => format!("{number:?}"),
        Value::Boolean(flag) => flag.to_string(),
        Value::Datetime(_) => "a date".to_owned(),
    }
}

pub fn mismatch(value: &Value, wanted: &str) -> Error {
    bad(format!("is {}, but must be {wanted}", describe(value)))
}

pub fn text(value: Value) -> Result<String> {
    value
        .as_str()
        .map(|text| text.trim().to_owned())
        .ok_or_else(|| mismatch(&value, "text in quotes"))
}

pub fn flag(value: Value) -> Result<bool> {
    value
        .as_bool()
        .ok_or_else(|| mismatch(&value, "true or false"))
}

pub fn number(value: Value) -> Result<f64> {
    match &value {
        Value::Integer(number) => Ok(*number as f64),
        Value::Float(number) => Ok(*number),
        Value::String(text) if let Cell::Number(number) = Cell::read(text.trim()) => Ok(number),
        _ => Err(mismatch(&value, "a number")),
    }
}

pub fn count(value: Value) -> Result<usize> {
    let whole = number(value.clone())
        .ok()
        .filter(|number| *number >= 1.0 && number.fract() == 0.0);
    whole
        .map(|number| number as usize)
        .ok_or_else(|| mismatch(&value, "a whole number from 1"))
}

/// Converts each entry of an array. An error names the entry.
pub fn list<T>(
    value: Value,
    thing: &str,
    mut convert: impl FnMut(Value) -> Result<T>,
) -> Result<Vec<T>> {
    let Value::Array(entries) = value else {
        return Err(mismatch(&value, "an array"));
    };
    (1..)
        .zip(entries)
        .map(|(k, entry)| convert(entry).map_err(|error| error.at(format!("{thing} {k}"))))
        .collect()
}
