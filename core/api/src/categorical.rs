//! A regression whose response is one of several classes.

use crate::{Matrix, Result};
use std::sync::Arc;

/// The coordinates are `scores` sets of a coefficient for each column, and then the cuts.
pub struct Categorical<'a> {
    /// A row for each observation.
    pub design: &'a Arc<Matrix>,
    /// An entry for each column.
    pub ridge: &'a [f64],
    /// Each row's class, counted from 0.
    pub classes: &'a [u32],
    /// The number of classes.
    pub count: usize,
    /// How the classes follow from the scores.
    pub kind: Classes,
}

/// How classes follow from scores.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Classes {
    /// One score, and ordered cuts between the classes.
    Ordered,
    /// A score for each class but the first.
    Unordered,
}

impl Classes {
    /// The numbers of scores and of cuts, for this many classes.
    pub fn scores_and_cuts(self, count: usize) -> (usize, usize) {
        match self {
            Self::Ordered => (1, count - 1),
            Self::Unordered => (count - 1, 0),
        }
    }
}

impl Categorical<'_> {
    /// The total weight of each class. Fails if one has none, since its intercept or its cut would then have no bound.
    pub fn totals(&self, weights: Option<&[f64]>) -> Result<Vec<f64>> {
        let mut totals = vec![0.0; self.count];
        for (row, &class) in self.classes.iter().enumerate() {
            totals[class as usize] += weights.map_or(1.0, |weights| weights[row]);
        }
        match totals.iter().position(|&total| total == 0.0) {
            Some(class) => Err(crate::Error::invalid(
                "response",
                format!(
                    "has no row of positive weight in its class {class}, counting from 0; leave that class out, with any rows of it"
                ),
            )),
            None => Ok(totals),
        }
    }
}
