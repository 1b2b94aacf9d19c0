//! The levels of a column of text.

use super::cell::{Cell, is_date, why_no_number};
use super::column::Column;
use super::names::quoted;
use std::collections::HashMap;
use unicode_normalization::UnicodeNormalization;

/// The levels met first are mostly the commonest, and comparing a cell with this many is faster than hashing it.
const COMPARED: usize = 16;

/// Which cells are levels.
#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    /// Words alone, in one spelling each.
    Words,
    /// The user has said that every cell is one, so `NA` is too.
    Anything,
    /// Numbers that a host holds as text.
    Labels,
    /// Those of an earlier fit, as they were spelt there.
    Fitted,
}

/// A column of text, as it is coded.
pub struct Levels {
    rule: Rule,
    names: Vec<String>,
    by_cell: HashMap<String, u32>,
    by_spelling: HashMap<String, u32>,
    /// Each row's.
    pub codes: Vec<u32>,
}

impl Levels {
    /// `known` are the levels of an earlier fit.
    pub fn new(rule: Rule, known: &[String]) -> Self {
        Self {
            rule,
            names: known.to_vec(),
            by_cell: known.iter().map(|name| composed(name)).zip(0..).collect(),
            by_spelling: HashMap::new(),
            codes: Vec::new(),
        }
    }

    /// A cell's code, [`Column::GAP`], or why it can be no level.
    #[inline]
    pub fn code(&mut self, cell: &str) -> Result<u32, String> {
        let early = self
            .names
            .iter()
            .take(COMPARED)
            .position(|level| level == cell);
        if let Some(code) = early
            .map(|code| code as u32)
            .or_else(|| self.by_cell.get(cell).copied())
        {
            return Ok(code);
        }
        let code = self.meet(cell)?;
        self.by_cell.insert(cell.to_owned(), code);
        Ok(code)
    }

    fn meet(&mut self, cell: &str) -> Result<u32, String> {
        let reading = Cell::read(cell);
        let plain = match reading.value() {
            Some(number) if self.rule == Rule::Fitted => (number + 0.0).to_string(),
            _ => composed(cell),
        };
        if let Some(&code) = self.by_cell.get(&plain) {
            return Ok(code);
        }
        let code = self.names.len() as u32;
        match (self.rule, reading) {
            (Rule::Anything, _) if !cell.is_empty() => {}
            (_, Cell::Missing) => return Ok(Column::GAP),
            (Rule::Words, Cell::Text) if is_date(cell) => return Err(why_no_number(cell)),
            (Rule::Words, Cell::Text) => {
                if let Some(known) = self.by_spelling.insert(spelling(cell), code) {
                    return Err(format!(
                        "{} and {} differ only in letter case, width, spacing or a final point; use one spelling, \
                         or keep both with --categorical",
                        quoted(cell),
                        quoted(&self.names[known as usize])
                    ));
                }
            }
            (Rule::Words, _) => {
                return Err(format!(
                    "{} is a number in a column of text; --categorical makes it a level",
                    quoted(cell)
                ));
            }
            _ => {}
        }
        self.by_cell.insert(plain, code);
        self.names.push(cell.to_owned());
        Ok(code)
    }

    /// With its levels in alphabetical order. If none is a word, it holds numbers and gaps.
    pub fn into_column(self) -> Column {
        let Self {
            rule,
            names,
            mut codes,
            ..
        } = self;
        if rule == Rule::Anything && names.iter().all(|name| Cell::read(name) != Cell::Text) {
            let numbers = Vec::from_iter(
                names
                    .iter()
                    .map(|name| Cell::read(name).value().unwrap_or(f64::NAN)),
            );
            let number = |&code: &u32| numbers.get(code as usize).copied().unwrap_or(f64::NAN);
            return Column::Numbers(codes.iter().map(number).collect());
        }
        let mut sorted: Vec<(String, usize)> = names.into_iter().zip(0..).collect();
        sorted.sort_by_cached_key(|level| (spelling(&level.0), level.0.clone()));
        if rule == Rule::Labels {
            let number = |name: &str| Cell::read(name).value().unwrap_or(f64::NAN);
            sorted.sort_by(|a, b| number(&a.0).total_cmp(&number(&b.0)));
        }
        let mut places = vec![0; sorted.len()];
        for (place, level) in (0..).zip(&sorted) {
            places[level.1] = place;
        }
        for code in codes.iter_mut().filter(|code| **code != Column::GAP) {
            *code = places[*code as usize];
        }
        Column::Levels {
            names: sorted.into_iter().map(|level| level.0).collect(),
            codes,
        }
    }
}

/// An accent may be part of its letter or follow it, and is the same to the reader.
fn composed(cell: &str) -> String {
    cell.nfc().collect()
}

/// A level without its letter case, its letters' width, its spacing and its final point.
fn spelling(cell: &str) -> String {
    String::from_iter(cell.nfkc())
        .to_lowercase()
        .trim_end_matches('.')
        .split_whitespace()
        .collect()
}
