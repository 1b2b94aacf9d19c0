//! A partition of the coordinates.

use crate::{Error, Result};

/// The blocks over which g is a sum: g(x) = Σₖ gₖ(x of block k).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Blocks {
    starts: Vec<usize>,
    coordinates: Vec<usize>,
}

impl Blocks {
    /// Block i is coordinate i.
    pub fn coordinatewise(dim: usize) -> Self {
        Self {
            starts: (0..=dim).collect(),
            coordinates: (0..dim).collect(),
        }
    }

    /// Coordinate i belongs to block `labels[i]`. Blocks are numbered from 0, and none may be empty.
    pub fn from_labels(labels: &[usize]) -> Result<Self> {
        let mut coordinates: Vec<usize> = (0..labels.len()).collect();
        coordinates.sort_by_key(|&i| labels[i]);
        let mut starts = vec![0];
        for (block, members) in coordinates
            .chunk_by(|&i, &j| labels[i] == labels[j])
            .enumerate()
        {
            if labels[members[0]] != block {
                return Err(Error::invalid(
                    "blocks",
                    format!("block {block} has no coordinate"),
                ));
            }
            starts.push(starts[block] + members.len());
        }
        Ok(Self {
            starts,
            coordinates,
        })
    }

    /// The number of blocks.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of coordinates.
    pub fn dim(&self) -> usize {
        self.coordinates.len()
    }

    /// The coordinates of one block, in increasing order.
    #[inline]
    pub fn get(&self, block: usize) -> &[usize] {
        &self.coordinates[self.starts[block]..self.starts[block + 1]]
    }

    /// Each block's coordinates in turn.
    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[usize]> {
        self.starts
            .windows(2)
            .map(|span| &self.coordinates[span[0]..span[1]])
    }

    /// Whether block i is coordinate i, for every i.
    pub fn is_coordinatewise(&self) -> bool {
        self.count() == self.dim() && self.coordinates.is_sorted()
    }

    /// The size of the largest block.
    pub fn largest(&self) -> usize {
        self.iter().map(<[usize]>::len).max().unwrap_or(0)
    }
}
