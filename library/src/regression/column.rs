//! One column of a table.

/// One column of a [`Frame`](crate::Frame).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Column {
    /// NaN marks a gap.
    Numbers(Vec<f64>),
    /// A factor. The first level that occurs in the rows used is its baseline.
    Levels {
        /// The levels' names.
        names: Vec<String>,
        /// Each row's place among them, or [`Column::GAP`].
        codes: Vec<u32>,
    },
}

impl Column {
    /// The code of a missing level.
    pub const GAP: u32 = u32::MAX;

    pub(super) fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Levels { codes, .. } => codes.len(),
        }
    }

    pub(super) fn is_gap(&self, row: usize) -> bool {
        match self {
            Self::Numbers(values) => values[row].is_nan(),
            Self::Levels { codes, .. } => codes[row] == Self::GAP,
        }
    }

    pub(super) fn keep(&mut self, is_kept: &[bool]) {
        let mut rows = is_kept.iter();
        match self {
            Self::Numbers(values) => values.retain(|_| rows.next() == Some(&true)),
            Self::Levels { codes, .. } => codes.retain(|_| rows.next() == Some(&true)),
        }
    }

    /// The levels that occur, and each row's place among them. Numbers become levels in rising order. For no gaps.
    pub(super) fn into_levels(self) -> (Vec<String>, Vec<u32>) {
        match self {
            Self::Numbers(mut values) => {
                // Adding 0 makes −0 the same level as 0.
                values.iter_mut().for_each(|value| *value += 0.0);
                let mut distinct = values.clone();
                distinct.sort_unstable_by(f64::total_cmp);
                distinct.dedup();
                let place = |value: &f64| distinct.partition_point(|other| other < value) as u32;
                (
                    distinct.iter().map(f64::to_string).collect(),
                    values.iter().map(place).collect(),
                )
            }
            Self::Levels { names, mut codes } => {
                let mut places = vec![Self::GAP; names.len()];
                for &code in &codes {
                    places[code as usize] = 0;
                }
                let mut occurring = Vec::new();
                for (name, place) in names
                    .into_iter()
                    .zip(&mut places)
                    .filter(|level| *level.1 == 0)
                {
                    *place = occurring.len() as u32;
                    occurring.push(name);
                }
                for code in &mut codes {
                    *code = places[*code as usize];
                }
                (occurring, codes)
            }
        }
    }
}
