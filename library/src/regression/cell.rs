//! What one cell holds.

use super::names::quoted;

/// The reading of a cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    /// A number written without a decimal comma.
    Number(f64),
    /// A number written with one.
    CommaNumber(f64),
    /// A mark for a gap.
    Missing,
    /// Anything else.
    Text,
}

const MISSING: [&str; 13] = [
    "", "na", "n/a", "nan", "-nan", "null", "<na>", "#n/a", "missing", ".", "?", "-", "--",
];

impl Cell {
    /// Reads a trimmed cell.
    #[inline]
    pub fn read(text: &str) -> Self {
        match text.parse::<f64>() {
            Ok(number) if number.is_finite() => Self::Number(number),
            _ => Self::read_unusual(text),
        }
    }

    fn read_unusual(text: &str) -> Self {
        let lower = text.to_lowercase().replace(['\u{2212}', '\u{2013}'], "-");
        if MISSING.contains(&lower.as_str())
            || (lower.starts_with('#') && lower.ends_with(['!', '?']))
        {
            return Self::Missing;
        }
        if matches!(
            lower.strip_prefix(['+', '-']).unwrap_or(&lower),
            "inf" | "infinity" | "∞" | "1.#inf" | ".inf"
        ) {
            return Self::Number(if lower.starts_with('-') {
                f64::NEG_INFINITY
            } else {
                f64::INFINITY
            });
        }
        // Fortran writes 1D+01 and 1.0D0, whereas 2D1 may well be a label.
        let has_exponent = lower.contains('.') || lower.contains("d+") || lower.contains("d-");
        let plain = lower.replacen('d', "e", usize::from(has_exponent));
        let has_comma = plain
            .split_once(',')
            .is_some_and(|(_, rest)| rest.starts_with(|c: char| c.is_ascii_digit()));
        match plain
            .replacen(',', ".", usize::from(has_comma))
            .parse::<f64>()
        {
            Ok(number) if number.is_finite() && has_comma => Self::CommaNumber(number),
            Ok(number) if number.is_finite() => Self::Number(number),
            _ => Self::Text,
        }
    }

    /// The number, if it is one.
    pub fn value(self) -> Option<f64> {
        match self {
            Self::Number(number) | Self::CommaNumber(number) => Some(number),
            Self::Missing | Self::Text => None,
        }
    }
}

/// Whether the mark in `text` could separate thousands, as in 1,250.
pub fn could_be_thousands(text: &str, mark: char) -> bool {
    text.trim_start_matches(['+', '-'])
        .split_once(mark)
        .is_some_and(|(head, tail)| {
            (1..=3).contains(&head.len())
                && !head.starts_with('0')
                && tail.len() == 3
                && tail.bytes().all(|b| b.is_ascii_digit())
        })
}

/// Whether text is probably a number gone wrong, such as `1,234.5`, `$5`, `12%` or `1e999`, and so no name or level.
fn resembles_number(text: &str) -> bool {
    let is_ornament = |c: char| ".,'’%$€£¥()<>=~ \u{a0}\u{202f}".contains(c);
    let digits: String = text.chars().filter(|&c| !is_ornament(c)).collect();
    digits.contains(|c: char| c.is_ascii_digit())
        && digits.replace('\u{2212}', "-").parse::<f64>().is_ok()
}

/// Whether a cell could be a name or a level.
pub fn is_word(cell: &str) -> bool {
    Cell::read(cell) == Cell::Text && !resembles_number(cell)
}

/// Whether most of a column's first cells are words.
pub fn holds_words<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    /// Enough to outvote a few stray marks.
    const PROBED: usize = 9;
    let probed = Vec::from_iter(
        cells
            .filter(|cell| Cell::read(cell) != Cell::Missing)
            .take(PROBED),
    );
    2 * probed.iter().filter(|cell| is_word(cell)).count() > probed.len()
}

/// Whether text is a fraction, such as `-1/3`, Julia's `1//3` or `½`. A season such as `2020/21` is none.
pub fn is_fraction(text: &str) -> bool {
    let unsigned = text.trim_start_matches(['+', '-', '\u{2212}']);
    let Some((above, below)) = unsigned.split_once(['/', '\u{2044}']) else {
        return unsigned.ends_with(|c| matches!(c, '¼'..='¾' | '⅐'..='⅞'));
    };
    let number = |part: &str| Cell::read(part.trim_matches([' ', '/'])).value();
    let is_season = |year: f64, next: f64| year >= 1000.0 && (year + 1.0) % 100.0 == next % 100.0;
    number(above)
        .zip(number(below))
        .is_some_and(|(above, below)| !is_season(above, below))
}

/// Whether text is a date or a time: `2021-03-01`, `3/1/21`, `1.3.2021`, `1 Mar 2021`, or anything with `12:30:00` in it.
pub(super) fn is_date(text: &str) -> bool {
    const MONTHS: [&str; 12] = [
        "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
    ];
    let within = |part: &str, least: u32, most: u32| {
        part.parse()
            .is_ok_and(|number| (least..=most).contains(&number))
    };
    let is_year = |part: &str| within(part, 1000, 2999);
    let is_day = |part: &str| part.len() <= 2 && within(part, 1, 31);
    let is_named_month = |part: &str| {
        MONTHS
            .iter()
            .any(|month| part.to_lowercase().starts_with(month))
    };
    let is_clock = |word: &str| match Vec::from_iter(word.split(':'))[..] {
        [hours, minutes, _] => within(hours, 0, 24) && minutes.len() == 2 && within(minutes, 0, 59),
        _ => false,
    };
    let mut parts = text
        .split(['-', '/', '.', ',', ' ', 'T'])
        .filter(|part| !part.is_empty());
    let [first, second, third] = [(); 3].map(|()| parts.next().unwrap_or(""));
    let has_named_month =
        (is_day(first) && is_named_month(second)) || (is_named_month(first) && is_day(second));
    let has_short_year =
        third.len() == 2 && within(third, 0, 99) && (has_named_month || text.contains('/'));
    let is_year_first = is_year(first) && within(second, 1, 12) && is_day(third);
    let is_year_last = (has_named_month || (is_day(first) && is_day(second)))
        && (is_year(third) || has_short_year);
    is_year_first || is_year_last || text.split(' ').any(is_clock)
}

/// What to say of text where a number or a word must stand.
pub fn why_no_number(cell: &str) -> String {
    let groups = Vec::from_iter(cell.split([',', '.', '\'', '’', ' ', '\u{a0}', '\u{202f}']));
    let has_thousands =
        resembles_number(&groups.concat()) && groups.get(1).is_some_and(|group| group.len() == 3);
    let cause = if is_date(cell) {
        "is a date or a time; turn the column into numbers, such as days since the first"
    } else if has_thousands {
        "is not a number, as it has marks of thousands; take them out"
    } else {
        "is not a number; mend it"
    };
    format!(
        "{} {cause}, leave the column out with --exclude, or make it levels with --categorical",
        quoted(cell)
    )
}
