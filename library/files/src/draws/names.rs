//! Variables' names: the comment that keeps them, and matching by them.

use crate::bad;
use csample::{Draws, NameIndex, Result, quoted};
use std::fmt::Write as _;

/// The comment that keeps the names as the user gave them, separated by spaces and percent-encoded.
const NAMES: &str = "# csample_names = ";

fn encode(name: &str) -> String {
    name.bytes().fold(String::new(), |mut text, byte| {
        if byte.is_ascii_alphanumeric() || b"_.[]".contains(&byte) {
            text.push(char::from(byte));
        } else {
            write!(text, "%{byte:02X}").ok();
        }
        text
    })
}

/// The comment's line.
pub fn comment(names: &[String]) -> String {
    let encoded = Vec::from_iter(names.iter().map(|name| encode(name)));
    format!("{NAMES}{}\n", encoded.join(" "))
}

/// The names in that line, among the leading comments of a text.
pub fn in_comment(text: &str) -> Option<Vec<String>> {
    let line = text
        .lines()
        .take_while(|line| line.starts_with('#'))
        .find_map(|line| line.strip_prefix(NAMES))?;
    let decode = |word: &str| {
        let mut pieces = word.split('%');
        let mut bytes = pieces.next()?.as_bytes().to_vec();
        for piece in pieces {
            bytes.push(u8::from_str_radix(piece.get(..2)?, 16).ok()?);
            bytes.extend(piece[2..].bytes());
        }
        String::from_utf8(bytes).ok()
    };
    line.split(' ').map(decode).collect()
}

/// The names of variables that have none.
pub fn numbered(width: usize) -> Vec<String> {
    (1..=width).map(|i| format!("x[{i}]")).collect()
}

/// Whether a name only counts a column, as `x[3]`, R's `V3` and `x.3` do.
fn is_numbered(name: &str) -> bool {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || "[].".contains(c));
    stem.len() < name.len() && ["x", "X", "V"].contains(&stem)
}

/// The draws of the variables of these names, in this order.
pub(super) fn select(draws: Draws, names: &[String]) -> Result<Draws> {
    if draws.names() == names {
        return Ok(draws);
    }
    let index = NameIndex::new(draws.names());
    let places = names
        .iter()
        .map(|name| index.find_only(name))
        .collect::<Result<Vec<_>>>()?;
    let values = draws
        .iter()
        .flat_map(|draw| places.iter().map(|&place| draw[place]))
        .collect();
    Draws::new(names.to_vec(), draws.shape().0, values)
}

/// Saved draws as those of a problem's variables. They are matched by name, and by position only where one has none.
pub fn as_variables(draws: Draws, names: &[String]) -> Result<Draws> {
    if draws.names().len() != names.len() {
        return Err(bad(format!(
            "has {} variables, but the draws have {}",
            names.len(),
            draws.names().len()
        )));
    }
    let sorted = |names: &[String]| {
        let mut names = names.to_vec();
        names.sort_unstable();
        names
    };
    if sorted(draws.names()) == sorted(names) {
        return select(draws, names);
    }
    let mut matched = Vec::new();
    for (saved, wanted) in draws.names().iter().zip(names) {
        matched.push(match (is_numbered(saved), is_numbered(wanted)) {
            (true, _) => wanted.clone(),
            (false, true) => saved.clone(),
            (false, false) if saved == wanted => saved.clone(),
            (false, false) => {
                return Err(bad(format!(
                    "has the variable {} where the draws have {}; rename one",
                    quoted(wanted),
                    quoted(saved)
                )));
            }
        });
    }
    Draws::new(matched, draws.shape().0, draws.values().to_vec())
}
