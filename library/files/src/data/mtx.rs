//! The Matrix Market format.

use crate::{bad, quoted};
use csample::cells::Cell;
use csample::{Dense, Error, Matrix, Result, Sparse};
use csample_sampler::limits::{MAX_COORDINATES, check_dim};

const BANNER: &str = "matrixmarket";

pub fn is_mtx(text: &str) -> bool {
    // C's printf turns the banner's two percent signs into one.
    text.trim_start()
        .trim_start_matches(['%', ' '])
        .get(..BANNER.len())
        .is_some_and(|start| start.eq_ignore_ascii_case(BANNER))
}

/// A line that is no comment, with its number.
#[derive(Clone, Copy)]
struct Line<'a>(usize, &'a str);

impl<'a> Line<'a> {
    fn error(self, cause: impl Into<String>) -> Error {
        bad(cause).at(format!("line {}", self.0))
    }

    /// The line's words, which must number `count`, at most 3.
    fn words(self, count: usize) -> Result<[&'a str; 3]> {
        let mut words = self.1.split_ascii_whitespace();
        let found = [0, 1, 2].map(|k| {
            if k < count {
                words.next().unwrap_or("")
            } else {
                ""
            }
        });
        if found[count - 1].is_empty() || words.next().is_some() {
            return Err(self.error(format!(
                "must hold {count} numbers, but is {}",
                quoted(self.1)
            )));
        }
        Ok(found)
    }

    fn count(
        self,
        word: &str,
        range: std::ops::RangeInclusive<usize>,
        what: &str,
    ) -> Result<usize> {
        let wrong = || {
            self.error(format!(
                "{what} is {}, but must be from {} to {}",
                quoted(word),
                range.start(),
                range.end()
            ))
        };
        word.parse()
            .ok()
            .filter(|count| range.contains(count))
            .ok_or_else(wrong)
    }

    /// The row, column and value of a line of three short whole numbers with one space between, as most lines are.
    fn plain_entry(self) -> Option<(usize, usize, f64)> {
        let (row, rest) = leading_number(self.1.as_bytes())?;
        let (column, rest) = leading_number(rest.strip_prefix(b" ")?)?;
        let (sign, rest) = match rest {
            [b' ', b'-', rest @ ..] => (-1.0, rest),
            [b' ', rest @ ..] => (1.0, rest),
            _ => return None,
        };
        let (size, rest) = leading_number(rest)?;
        rest.is_empty().then_some((row, column, sign * size as f64))
    }

    /// An entry's row and column, from 1, and its value.
    fn entry(self, rows: usize, cols: usize, is_pattern: bool) -> Result<(usize, usize, f64)> {
        if let Some((i, j, value)) = self.plain_entry()
            && !is_pattern
            && (1..=rows).contains(&i)
            && (1..=cols).contains(&j)
        {
            return Ok((i, j, value));
        }
        let [i, j, value] = self.words(if is_pattern { 2 } else { 3 })?;
        let i = self.count(i, 1..=rows, "the row")?;
        let j = self.count(j, 1..=cols, "the column")?;
        Ok((i, j, if is_pattern { 1.0 } else { self.value(value)? }))
    }

    fn value(self, word: &str) -> Result<f64> {
        Cell::read(word)
            .value()
            .ok_or_else(|| self.error(format!("{} is not a number", quoted(word))))
    }
}

/// The number that the first digits spell, and what follows. It takes at most nine, which cannot overflow.
fn leading_number(text: &[u8]) -> Option<(usize, &[u8])> {
    let mut number = 0;
    let mut length = 0;
    for digit in text.iter().take(9).take_while(|byte| byte.is_ascii_digit()) {
        number = 10 * number + usize::from(digit - b'0');
        length += 1;
    }
    (length > 0).then(|| (number, &text[length..]))
}

pub fn read(text: &str) -> Result<Matrix> {
    let banner = text
        .trim_start()
        .trim_start_matches(['%', ' '])
        .lines()
        .next()
        .unwrap_or("")
        .to_lowercase();
    let [
        _,
        "matrix",
        layout @ ("coordinate" | "array"),
        field @ ("real" | "double" | "integer" | "unsigned-integer" | "pattern"),
        symmetry,
    ] = banner.split_whitespace().collect::<Vec<_>>()[..]
    else {
        return Err(Line(1, "")
            .error("must declare a coordinate or array matrix that is real, integer or pattern"));
    };
    // The factor by which an entry gives its mirror image.
    let mirror = match symmetry {
        "general" => None,
        "symmetric" | "hermitian" => Some(1.0),
        "skew-symmetric" => Some(-1.0),
        _ => {
            return Err(Line(1, "").error(format!(
                "declares the unknown symmetry {}",
                quoted(symmetry)
            )));
        }
    };
    let lines = (1..)
        .zip(text.lines())
        .map(|(number, line)| Line(number, line.trim()));
    let mut lines = lines.filter(|line| !line.1.is_empty() && !line.1.starts_with('%'));
    let sizes = lines.next().ok_or_else(|| bad("has no line of sizes"))?;
    let [rows, cols, stated] = sizes.words(if layout == "array" { 2 } else { 3 })?;
    let rows = sizes.count(rows, 1..=MAX_COORDINATES, "the number of rows")?;
    let cols = sizes.count(cols, 1..=MAX_COORDINATES, "the number of columns")?;
    if mirror.is_some() && rows != cols {
        return Err(sizes.error(format!("a {symmetry} matrix must be square")));
    }
    check_dim(rows.max(cols)).map_err(|error| sizes.error(error.cause()))?;
    let miscount = |stated: usize, found: usize| {
        sizes.error(format!(
            "calls for {stated} entries, but the file holds {found}"
        ))
    };
    if layout == "array" {
        let words = lines.flat_map(|line| {
            line.1
                .split_ascii_whitespace()
                .map(move |word| line.value(word))
        });
        let values = words.collect::<Result<Vec<f64>>>()?;
        let stated = mirror.map_or(rows * cols, |mirror| {
            rows * (if mirror > 0.0 { rows + 1 } else { rows - 1 }) / 2
        });
        return match mirror {
            _ if values.len() != stated => Err(miscount(stated, values.len())),
            None => Dense::from_columns(rows, cols, values).map(Matrix::Dense),
            Some(mirror) => Ok(Matrix::Dense(unpack(rows, mirror, &values))),
        };
    }
    let stated = sizes.count(stated, 0..=usize::MAX, "the number of entries")?;
    let (mut entries, mut found, mut side) = (Vec::new(), 0, None);
    for line in lines {
        let (row, column, value) = line.entry(rows, cols, field == "pattern")?;
        let (i, j) = (row - 1, column - 1);
        entries
            .try_reserve(2)
            .map_err(|_| bad("does not fit in the free memory"))?;
        entries.push((i, j, value));
        if let Some(mirror) = mirror.filter(|_| i != j) {
            if *side.get_or_insert(i > j) != (i > j) {
                return Err(line.error(format!(
                    "a {symmetry} matrix lists one triangle, but this file has entries in both"
                )));
            }
            entries.push((j, i, mirror * value));
        }
        found += 1;
    }
    if found != stated {
        return Err(miscount(stated, found));
    }
    Sparse::from_entries(rows, cols, &entries).map(Matrix::Sparse)
}

/// The full matrix of a lower triangle given by columns. A skew one omits its diagonal.
fn unpack(dim: usize, mirror: f64, lower: &[f64]) -> Dense {
    let gap = usize::from(mirror < 0.0);
    let at =
        |i: usize, j: usize| lower[j * (dim - gap) - j * j.saturating_sub(1) / 2 + (i - j - gap)];
    Dense::from_fn(dim, dim, |i, j| match i.cmp(&j) {
        std::cmp::Ordering::Equal if gap == 1 => 0.0,
        std::cmp::Ordering::Less => mirror * at(j, i),
        _ => at(i, j),
    })
}
