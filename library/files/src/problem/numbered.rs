//! Files whose first row, 0, 1, 2 and so on, may be the header that pandas gives unnamed columns.

use crate::bad;
use crate::data::Numbered;
use csample::{Result, Value, take_rows};

/// With fewer columns, such a row is often data.
const TELLING_WIDTH: usize = 3;

#[derive(Clone)]
pub struct Doubt {
    pub numbered: Numbered,
    pub file: String,
}

fn shape(value: &Value) -> (usize, usize) {
    match value {
        Value::Matrix(matrix) => matrix.shape(),
        Value::Operator(operator) => operator.shape(),
        Value::Vector(values) => (values.len(), 1),
        _ => (1, 1),
    }
}

impl Doubt {
    fn is_telling(&self, value: &Value) -> bool {
        self.numbered == Numbered::Probably && shape(value).1 >= TELLING_WIDTH
    }

    /// Drops the first row if it is a header. `rows` is the number that there should be, if that is known. Returns a note.
    pub fn settle(&self, value: &mut Value, rows: Option<usize>) -> Result<Option<String>> {
        let count = shape(value).0;
        let is_header = rows.map_or(self.is_telling(value), |rows| count == rows + 1);
        if !is_header {
            let note = "its first row is read as numbers; if it is a header, give the columns names, or remove it";
            let is_in_doubt = rows.is_none() && self.numbered == Numbered::Probably;
            return Ok(is_in_doubt.then(|| format!("{}: {note}", self.file)));
        }
        *value = match &*value {
            Value::Matrix(matrix) => take_rows(matrix, &Vec::from_iter(1..count), |_| 1.0)?.into(),
            Value::Vector(values) => values[1..].into(),
            _ => return Ok(None),
        };
        let note = "its first row numbers the columns, and is taken for a header; if it is data, write 0.0 for its 0";
        Ok(Some(format!("{}: {note}", self.file)))
    }
}

/// Settles values that have one number of rows, such as a design and its response. Returns the notes.
pub fn settle_together(values: &mut [(Value, Option<Doubt>)]) -> Result<Vec<String>> {
    let is_array = |value: &Value| !matches!(value, Value::Number(_));
    let certain = values
        .iter()
        .find(|(value, doubt)| doubt.is_none() && is_array(value));
    let told = values
        .iter()
        .find(|(value, doubt)| doubt.as_ref().is_some_and(|doubt| doubt.is_telling(value)));
    let rows = certain
        .map(|found| shape(&found.0).0)
        .or(told.map(|found| shape(&found.0).0 - 1));
    let mut notes = Vec::new();
    let is_suspect = |(value, doubt): &(Value, Option<Doubt>)| {
        doubt.as_ref().is_some_and(|doubt| {
            doubt.numbered == Numbered::Probably || shape(value).1 >= TELLING_WIDTH
        })
    };
    if let Some((_, Some(doubt))) = values
        .iter()
        .find(|value| is_suspect(value))
        .filter(|_| rows.is_none() && values.len() > 1)
    {
        let cause = "is ambiguous: its first row may be data, or a header of column numbers; \
                     give the columns names, or write 0.0 for the 0 if it is data";
        return Err(bad(cause).at(&doubt.file));
    }
    for (value, doubt) in values {
        if let Some(doubt) = doubt {
            notes.extend(doubt.settle(value, rows)?);
        }
    }
    Ok(notes)
}
