//! Which character parts a text's cells.

use super::rows::{BLANKS, Rows};
use csample::cells::Cell;

/// In order of preference.
const DELIMITERS: [u8; 5] = [b'\t', b';', b',', b'|', BLANKS];
/// The sample has about this many bytes, in so many lines.
const SAMPLE_BYTES: usize = 20_000;
const SAMPLE_LINES: (usize, usize) = (2, 12);

/// The delimiter that a spreadsheet's `sep=` line names, or else the one that yields the most numbers. Also the text
/// without that line's words.
pub fn find(text: &str) -> (&str, u8) {
    if let Some([delimiter @ (b'\t' | b' '..=b'~'), b'\n', ..]) =
        text.strip_prefix("sep=").map(str::as_bytes)
    {
        return (&text["sep=;".len()..], *delimiter);
    }
    let sample = last_lines(text);
    if sample.iter().any(|line| line.matches('"').count() % 2 == 1) {
        // A cell may hold line ends, so only the start of the text shows where the rows begin.
        let start = &text[..text.floor_char_boundary(SAMPLE_BYTES)];
        let trials = DELIMITERS
            .into_iter()
            .filter(|&delimiter| start.as_bytes().contains(&delimiter));
        let best = trials
            .rev()
            .map(|delimiter| Trial::new(start, delimiter))
            .max_by_key(|trial| trial.numbers);
        return (text, best.map_or(b',', |trial| trial.delimiter));
    }
    let lines_with = |delimiter: u8| {
        sample
            .iter()
            .filter(|line| line.trim_matches(' ').as_bytes().contains(&delimiter))
            .count()
    };
    let joined = sample.join("\n");
    let candidates: Vec<Trial> = DELIMITERS
        .into_iter()
        .filter(|&delimiter| 2 * lines_with(delimiter) >= sample.len())
        .map(|delimiter| Trial::new(&joined, delimiter))
        .collect();
    let best = match &candidates[..] {
        // A decimal comma splits into numbers too, so a tab or semicolon that is everywhere wins, unless it leaves
        // numbers that commas have joined to other cells.
        [first, ..]
            if matches!(first.delimiter, b'\t' | b';')
                && first.share_of_numbers > 0.0
                && !first.has_joined_cells
                && lines_with(first.delimiter) == sample.len() =>
        {
            Some(first)
        }
        _ => candidates
            .iter()
            .rev()
            .max_by(|a, b| a.share_of_numbers.total_cmp(&b.share_of_numbers)),
    };
    let header_says = || {
        let first = text.lines().find(|line| !line.trim().is_empty())?;
        let mut present = candidates
            .iter()
            .filter(|trial| first.as_bytes().contains(&trial.delimiter));
        let only = present.next().filter(|_| present.next().is_none())?;
        let is_header =
            only.delimiter != BLANKS && Trial::new(first, only.delimiter).width == only.width;
        (is_header && only.share_of_numbers > 0.0 && best?.has_joined_cells).then_some(only)
    };
    (
        text,
        header_says().or(best).map_or(b',', |trial| trial.delimiter),
    )
}

/// The end of a file holds data, where its start may hold a title.
fn last_lines(text: &str) -> Vec<&str> {
    let length = text.lines().next_back().map_or(1, |line| line.len() + 1);
    let count = (SAMPLE_BYTES / length).clamp(SAMPLE_LINES.0, SAMPLE_LINES.1);
    let is_data = |line: &&str| {
        let is_labelled = line
            .strip_prefix('#')
            .is_some_and(|rest| rest.starts_with(char::is_alphanumeric));
        line.contains(char::is_alphanumeric) && (is_labelled || !line.starts_with('#'))
    };
    let unmarked = Vec::from_iter(
        text.lines()
            .rev()
            .filter(is_data)
            .filter(|line| !line.starts_with('#'))
            .take(count),
    );
    if unmarked.len() >= SAMPLE_LINES.0 {
        return unmarked;
    }
    text.lines().rev().filter(is_data).take(count).collect()
}

/// What a delimiter makes of the sample.
struct Trial {
    delimiter: u8,
    /// Negative if the sample cannot be split.
    share_of_numbers: f64,
    /// Those in the rows that could be split.
    numbers: usize,
    /// Whether every row has a cell of text in which a comma touches a digit.
    has_joined_cells: bool,
    /// Of the last row.
    width: usize,
}

impl Trial {
    fn new(sample: &str, delimiter: u8) -> Self {
        let is_joined = |cell: &str| {
            let touches = |pair: &[u8]| pair.contains(&b',') && pair.iter().any(u8::is_ascii_digit);
            cell.as_bytes().windows(2).any(touches) && Cell::read(cell) == Cell::Text
        };
        let mut trial = Self {
            delimiter,
            share_of_numbers: -1.0,
            numbers: 0,
            has_joined_cells: true,
            width: 0,
        };
        let mut rows = Rows::new(sample, delimiter);
        let mut cells = 0;
        loop {
            match rows.next_row() {
                Ok(Some(row)) => {
                    cells += row.len();
                    trial.numbers += row.numbers();
                    trial.has_joined_cells &= row.cells().any(is_joined);
                    trial.width = row.fields;
                }
                Ok(None) => break,
                Err(_) => return trial,
            }
        }
        trial.share_of_numbers = trial.numbers as f64 / cells.max(1) as f64;
        trial
    }
}
