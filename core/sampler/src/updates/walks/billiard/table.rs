//! The billiard table: the walls that a flight watches, and how a bounce on each changes the velocity towards all.
//!
//! A flight's vectors hold the distance from each of those walls, padded to whole lines, and then the free facets that
//! have none. A flight that ends beyond any other wall is rejected, so which are watched does not bear on the law.

use super::rounding::Rounding;
use crate::law::{Frame, Law, refusal};
use csample_api::{Random, Result};
use csample_numeric::linalg::lower_gram;
use csample_numeric::vector::{Buffer, axpy, padded, vectorized};
use faer::Mat;
use std::sync::Arc;

/// A wall is watched within this many standard deviations of the mean; or the second, if a host may move the law.
const REACH: f64 = 20.0;
const HOSTED_REACH: f64 = 1e6;

/// An entry of a flight's vectors is side·(its facet's value − bound). Padding has the side 0.
#[derive(Clone, Copy, Default, PartialEq)]
struct Entry {
    facet: usize,
    side: f64,
}

pub struct Table {
    pub frame: Arc<Frame>,
    /// The standard deviation of each facet.
    pub sds: Vec<f64>,
    entries: Vec<Entry>,
    /// The number of entries that are walls, with their padding.
    pub walls: usize,
    /// The entry from which each free facet is read.
    slots: Vec<usize>,
    /// The entries' covariances, by rows.
    gram: Buffer,
    /// An upper triangular root of the free facets' covariance.
    root: Arc<Mat<f64>>,
    reach: f64,
}

/// The walls that are within `reach`.
fn near_walls(frame: &Frame, sds: &[f64], reach: f64, law: Law<'_>) -> Vec<Entry> {
    let (lower, upper) = frame.intervals(law);
    let both = |facet: usize| {
        [(1.0, lower[facet]), (-1.0, upper[facet])]
            .map(|(side, bound)| (Entry { facet, side }, bound))
    };
    let near = (0..frame.facets)
        .flat_map(both)
        .filter(|(wall, bound)| -wall.side * bound < reach * sds[wall.facet]);
    near.map(|(wall, _)| wall).collect()
}

impl Table {
    pub fn new(rounding: Rounding, is_law_fixed: bool, law: Law<'_>) -> Result<Self> {
        let sds = rounding.sds();
        let Rounding { frame, root, .. } = rounding;
        let size = frame.dimension;
        let reach = if is_law_fixed { REACH } else { HOSTED_REACH };
        let walls = near_walls(&frame, &sds, reach, law);
        let facets = walls
            .iter()
            .fold(size, |count, wall| count.max(wall.facet + 1));
        let covariance = lower_gram(root.subcols(0, facets), 1.0);
        // With the free facets in reverse order, Cholesky's factor is an upper triangular root.
        let reversed = covariance
            .submatrix(0, 0, size, size)
            .transpose()
            .reverse_rows_and_cols();
        let singular = |_| refusal("billiard", "found the rounded covariance singular");
        let factor = reversed.llt(faer::Side::Lower).map_err(singular)?;
        let bare = Self {
            frame: Arc::new(frame),
            root: Arc::new(factor.L().reverse_rows_and_cols().to_owned()),
            entries: Vec::new(),
            walls: 0,
            slots: Vec::new(),
            gram: Buffer::default(),
            sds,
            reach,
        };
        Ok(bare.watching(walls, |i, j| covariance[(i.max(j), i.min(j))]))
    }

    /// The table of these walls, given the covariance of any two facets.
    fn watching(&self, mut entries: Vec<Entry>, covariance: impl Fn(usize, usize) -> f64) -> Self {
        let mut slots = vec![None; self.frame.dimension];
        for (k, wall) in entries
            .iter()
            .enumerate()
            .filter(|(_, wall)| wall.facet < self.frame.dimension)
        {
            slots[wall.facet] = Some(k);
        }
        let walls = padded(entries.len());
        entries.resize(walls, Entry::default());
        let mut add = |facet: usize| {
            entries.push(Entry { facet, side: 1.0 });
            entries.len() - 1
        };
        let slots = slots
            .iter()
            .enumerate()
            .map(|(facet, slot)| slot.unwrap_or_else(|| add(facet)))
            .collect();
        entries.resize(padded(entries.len()), Entry::default());
        let mut gram = Buffer::zeros(entries.len() * entries.len());
        for (row, wall) in gram.chunks_mut(entries.len()).zip(&entries) {
            for (value, other) in row.iter_mut().zip(&entries) {
                *value = wall.side * other.side * covariance(wall.facet, other.facet);
            }
        }
        Self {
            frame: self.frame.clone(),
            sds: self.sds.clone(),
            root: self.root.clone(),
            reach: self.reach,
            entries,
            walls,
            slots,
            gram,
        }
    }

    /// The table of the walls that `is_kept` accepts.
    pub fn pruned(&self, is_kept: impl Fn(usize) -> bool) -> Self {
        let mut entry_of = vec![0; self.frame.facets];
        for (k, entry) in self
            .entries
            .iter()
            .enumerate()
            .filter(|(_, entry)| entry.side != 0.0)
        {
            entry_of[entry.facet] = k;
        }
        let covariance = |i: usize, j: usize| {
            let (i, j) = (entry_of[i], entry_of[j]);
            self.entries[i].side * self.entries[j].side * self.covariances(i)[j]
        };
        self.watching(
            (0..self.walls)
                .filter(|&k| is_kept(k))
                .map(|k| self.entries[k])
                .collect(),
            covariance,
        )
    }

    /// Whether a law that a host has changed has the same flat, and the same walls within reach.
    pub fn suits(&self, law: Law<'_>) -> bool {
        let watched = self.entries[..self.walls]
            .iter()
            .filter(|wall| wall.side != 0.0);
        self.frame.suits(law) && watched.eq(&near_walls(&self.frame, &self.sds, self.reach, law))
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// The value that each entry has where its facet is 0.
    pub fn offsets(&self, law: Law<'_>) -> Buffer {
        let (lower, upper) = self.frame.intervals(law);
        let mut offsets = Buffer::zeros(self.len());
        for (offset, wall) in offsets.iter_mut().zip(&self.entries[..self.walls]) {
            *offset = match wall.side {
                0.0 => 1.0,
                1.0 => -lower[wall.facet],
                _ => upper[wall.facet],
            };
        }
        offsets
    }

    /// One entry's covariances with all.
    #[inline(always)]
    pub fn covariances(&self, entry: usize) -> &[f64] {
        &self.gram[entry * self.len()..][..self.len()]
    }

    /// Writes a flight's vector, without its offsets, from one for all facets.
    pub fn select(&self, facets: &[f64], vector: &mut [f64]) {
        for (value, entry) in vector.iter_mut().zip(&self.entries) {
            *value = entry.side * facets[entry.facet];
        }
    }

    /// Writes all facets from a flight's position.
    pub fn read(&self, position: &[f64], offsets: &[f64], facets: &mut [f64]) {
        for (facet, &slot) in facets.iter_mut().zip(&self.slots) {
            *facet = self.entries[slot].side * (position[slot] - offsets[slot]);
        }
        self.frame.lift(facets);
    }

    /// Writes a velocity with the law's covariance. `facets` is scratch space.
    pub fn draw(&self, rng: &mut Random, facets: &mut [f64], velocity: &mut [f64]) {
        facets.fill(0.0);
        vectorized(
            #[inline(always)]
            || {
                for k in 0..self.frame.dimension {
                    let normal = rng.normal();
                    for (facet, root) in facets[..=k].iter_mut().zip(self.root.col_as_slice(k)) {
                        *facet += normal * root;
                    }
                }
            },
        );
        self.frame.lift(facets);
        self.select(facets, velocity);
    }

    /// The covariance times a gradient in the free facets.
    pub fn precondition(&self, gradient: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for (&slope, &slot) in gradient
            .iter()
            .zip(&self.slots)
            .filter(|(slope, _)| **slope != 0.0)
        {
            axpy(slope * self.entries[slot].side, self.covariances(slot), out);
        }
    }

    /// A gradient in the free facets, times a velocity.
    pub fn rate(&self, gradient: &[f64], velocity: &[f64]) -> f64 {
        gradient
            .iter()
            .zip(&self.slots)
            .map(|(slope, &slot)| slope * self.entries[slot].side * velocity[slot])
            .sum()
    }
}
