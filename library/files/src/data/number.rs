//! What one cell holds.

/// The reading of a cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    /// A number written without a decimal comma.
    Number(f64),
    /// A number written with one.
    CommaNumber(f64),
    Missing,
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
pub fn resembles_number(text: &str) -> bool {
    let is_ornament = |c: char| ".,'’%$€£¥()<>=~ \u{a0}\u{202f}".contains(c);
    let digits: String = text.chars().filter(|&c| !is_ornament(c)).collect();
    digits.contains(|c: char| c.is_ascii_digit())
        && digits.replace('\u{2212}', "-").parse::<f64>().is_ok()
}
