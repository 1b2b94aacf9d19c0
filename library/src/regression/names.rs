//! Columns' names: finding one, and quoting it.

use csample_api::{Error, ErrorKind, Params, Result};
use csample_sampler::spelling::unknown;
use std::collections::HashMap;

/// A user's text for a message: short, and without control characters.
#[doc(hidden)]
pub fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    let visible = |c: char| if c.is_control() { '\u{fffd}' } else { c };
    let shown: String = text.chars().take(LONGEST).map(visible).collect();
    let more = text.chars().nth(LONGEST).map_or("", |_| "...");
    format!("`{shown}{more}`")
}

/// Finds `name` among `names`: exactly, or else in another letter case if only one fits.
#[doc(hidden)]
pub fn find_name(thing: &str, name: &str, names: &[impl AsRef<str>]) -> Result<usize> {
    let names = || names.iter().map(AsRef::as_ref);
    if let Some(exact) = names().position(|known| known == name) {
        return Ok(exact);
    }
    let name = name.trim();
    if let Some(exact) = names().position(|known| known == name) {
        return Ok(exact);
    }
    let lower = name.to_lowercase();
    let mut alike = names()
        .enumerate()
        .filter(|(_, known)| known.to_lowercase() == lower);
    let cause = match (alike.next(), alike.next()) {
        (Some((only, _)), None) => return Ok(only),
        (Some((_, a)), Some((_, b))) => format!(
            "{} is ambiguous: it could be {} or {}",
            quoted(name),
            quoted(a),
            quoted(b)
        ),
        (None, _) => unknown(thing, name, names().filter(|known| !known.is_empty())),
    };
    Err(Error::new(ErrorKind::Invalid, cause))
}

/// [`find_name`] for many names, in a time that does not grow with the width of the table.
#[doc(hidden)]
pub struct NameIndex<'a, T> {
    names: &'a [T],
    /// Each name's first place, and whether it has another.
    places: HashMap<&'a str, (usize, bool)>,
}

impl<'a, T: AsRef<str>> NameIndex<'a, T> {
    pub fn new(names: &'a [T]) -> Self {
        let mut places = HashMap::with_capacity(names.len());
        for (place, name) in names.iter().enumerate() {
            places
                .entry(name.as_ref())
                .and_modify(|(_, is_repeated)| *is_repeated = true)
                .or_insert((place, false));
        }
        Self { names, places }
    }

    /// The place of the first column of this name.
    pub fn find(&self, name: &str) -> Result<usize> {
        match self.places.get(name) {
            Some(&(place, _)) => Ok(place),
            None => find_name("column", name, self.names),
        }
    }

    /// The same, for a name that only one column may have.
    pub fn find_only(&self, name: &str) -> Result<usize> {
        let place = self.find(name)?;
        match self.places[self.names[place].as_ref()] {
            (_, true) => Err(column_error(name, "is the name of two columns")),
            (_, false) => Ok(place),
        }
    }
}

pub(super) fn column_error(name: &str, cause: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, cause).at(format!("column {}", quoted(name)))
}

/// Sets a parameter for each `name=number` of the choice `key`. A vector has spaces between its numbers.
pub(super) fn set_pairs(key: &str, pairs: &[String], params: &mut Params) -> Result<()> {
    for pair in pairs {
        let malformed = || {
            Error::invalid(
                key,
                format!(
                    "has {}, but takes NAME=NUMBER, or numbers with spaces between",
                    quoted(pair)
                ),
            )
        };
        let (name, numbers) = pair.rsplit_once('=').ok_or_else(malformed)?;
        let numbers: Vec<f64> = numbers
            .split_whitespace()
            .map(|number| number.parse().map_err(|_| malformed()))
            .collect::<Result<_>>()?;
        if params.get(name.trim()).is_some() {
            return Err(Error::invalid(
                key,
                format!("gives {} twice", quoted(name.trim())),
            ));
        }
        match numbers[..] {
            [] => return Err(malformed()),
            [number] => params.set(name.trim(), number),
            _ => params.set(name.trim(), numbers),
        }
    }
    Ok(())
}
