//! Rows, bounds and directions, in the user's words.

use super::flat::Failure;
use super::rows::Source;
use csample_api::{Error, ErrorKind};

/// A message lists this many items, and counts the rest.
const MAX_LISTED: usize = 12;
/// A direction's entries under this share of the largest are left out.
const MIN_SHOWN: f64 = 1e-9;

/// The names of the coordinates and of the rows. Without them, messages count from 1.
#[derive(Clone, Default)]
pub struct Names {
    pub coordinates: Option<Vec<String>>,
    pub rows: Option<Vec<String>>,
}

pub fn empty_region(cause: &str) -> Error {
    Error::new(ErrorKind::Invalid, format!("the region is empty: {cause}"))
}

fn listed(mut items: Vec<String>) -> String {
    if items.len() > MAX_LISTED {
        let rest = items.split_off(MAX_LISTED - 1).len();
        items.push(format!("{rest} more"));
    }
    match items.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}

impl Names {
    fn coordinate(&self, i: usize) -> String {
        self.coordinates
            .as_ref()
            .map_or_else(|| format!("x[{}]", i + 1), |names| names[i].clone())
    }

    pub fn row(&self, row: usize) -> String {
        match &self.rows {
            Some(names) => format!("row {} ({})", row + 1, names[row]),
            None => format!("row {}", row + 1),
        }
    }

    /// Rows, and then bounds.
    fn sources(&self, sources: &[Source]) -> String {
        let name = |source: &Source| match *source {
            Source::Row(row) => self.row(row),
            Source::LowerBound(i) => format!("the lower bound of {}", self.coordinate(i)),
            Source::UpperBound(i) => format!("the upper bound of {}", self.coordinate(i)),
            Source::Fixed(i) => format!("the fixed value of {}", self.coordinate(i)),
            Source::Support => "the flat on which f or g has its mass".to_owned(),
        };
        let (rows, bounds): (Vec<Source>, Vec<Source>) = sources
            .iter()
            .partition(|source| matches!(source, Source::Row(_)));
        let groups = [rows, bounds].map(|group| listed(group.iter().map(name).collect()));
        let groups: Vec<String> = groups
            .into_iter()
            .filter(|group| !group.is_empty())
            .collect();
        groups.join(", with ")
    }

    pub fn error(&self, failure: &Failure) -> Error {
        match failure {
            Failure::Empty(sources) => {
                empty_region(&format!("no point satisfies {}", self.sources(sources)))
            }
            Failure::Undecided(sources) => {
                let place = if sources.is_empty() {
                    "the walls".to_owned()
                } else {
                    self.sources(sources)
                };
                let cause = format!(
                    "the linear program could not tell whether there is room within {place}; \
                     rescale the rows and coordinates, or write what is meant as an equality with equal bounds"
                );
                Error::new(ErrorKind::Failed, cause)
            }
            Failure::TooLarge => Error::invalid(
                "matrix",
                "has equalities whose factors are too large to hold",
            ),
        }
    }

    /// A direction by its largest entries, scaled so that the first is ±1.
    pub fn direction(&self, direction: &[f64]) -> String {
        let most = direction
            .iter()
            .fold(0.0, |most, entry| entry.abs().max(most));
        let mut entries: Vec<(usize, f64)> = direction
            .iter()
            .map(|entry| entry / most)
            .enumerate()
            .collect();
        entries.retain(|entry| entry.1.abs() > MIN_SHOWN);
        entries.sort_by(|a, b| (b.1.abs() as f32).total_cmp(&(a.1.abs() as f32)));
        let step = |&(i, entry): &(usize, f64)| {
            let rounded: f64 = format!("{entry:.2e}").parse().unwrap_or(entry);
            format!("{} by {rounded:+}", self.coordinate(i))
        };
        format!(
            "the direction that changes {}",
            listed(entries.iter().map(step).collect())
        )
    }
}
