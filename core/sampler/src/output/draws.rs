//! Draws in memory.

use super::report::Report;
use csample_api::{Error, ErrorKind, Result};

/// Draws in memory: chains of equal length, each draw with a number for each name.
#[derive(Clone, Debug, PartialEq)]
pub struct Draws {
    names: Vec<String>,
    chains: usize,
    values: Vec<f64>,
}

impl Draws {
    /// Wraps chains × draws × names numbers.
    pub fn new(names: Vec<String>, chains: usize, values: Vec<f64>) -> Result<Self> {
        if values.is_empty()
            || !values
                .len()
                .is_multiple_of(chains.saturating_mul(names.len()))
        {
            let cause = format!(
                "{} numbers do not make {chains} chains of {} variables",
                values.len(),
                names.len()
            );
            return Err(Error::new(ErrorKind::Length, cause));
        }
        Ok(Self {
            names,
            chains,
            values,
        })
    }

    /// The numbers of chains, of draws in each, and of variables.
    pub fn shape(&self) -> (usize, usize, usize) {
        (
            self.chains,
            self.values.len() / self.chains / self.names.len(),
            self.names.len(),
        )
    }

    /// The variables' names.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// All numbers, chain after chain and draw after draw.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Each draw of each chain in turn.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.values.chunks_exact(self.names.len())
    }

    /// One variable's draws, chain after chain.
    pub fn variable(&self, index: usize) -> Vec<f64> {
        self.iter().map(|draw| draw[index]).collect()
    }
}

/// The result of a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Samples {
    /// The draws.
    pub draws: Draws,
    /// How they were made.
    pub report: Report,
}
