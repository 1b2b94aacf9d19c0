//! The billiard table: the walls that a flight watches, and how a bounce on each changes the velocity towards all.
//!
//! A flight's vectors hold the distance from each of those walls, padded to whole lines, and then the free facets that
//! have none. A flight that ends beyond any other wall is rejected, so which are watched does not bear on the law.

use super::covariances::Covariances;
use super::rounding::Rounding;
use crate::law::{Frame, Law, refusal};
use csample_api::{Random, Result};
use csample_numeric::group::Each;
use csample_numeric::linalg::lower_gram;
use csample_numeric::vector::{
    Across, Buffer, Doubles, LINE, Packed, axpy, copy_lane, in_lanes, padded, with_lanes,
};
use csample_numeric::with_scratch;
use faer::Mat;
use std::sync::Arc;

/// A wall is watched within this many standard deviations of the mean; or the second, if a host may move the law.
const REACH: f64 = 20.0;
const HOSTED_REACH: f64 = 1e6;

/// Where a flight meets more new walls than this, a wall that has not been met is still watched if it is as near as
/// this share of those that have.
const NEW_WALLS_IN_A_FLIGHT: f64 = 0.5;
const NEAR_SHARE: f64 = 0.98;

/// A root of up to this many numbers stays in the first cache.
const SMALL: usize = 4000;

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
    pub covariances: Covariances,
    /// An upper triangular root of the free facets' covariance.
    triangle: Arc<Packed<Doubles>>,
    /// For a small table, a root of the entries' covariance, which gives a whole velocity in one product.
    whole_root: Option<Packed<Doubles>>,
    /// A root of all facets' covariance, with a column for each.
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
        let covariance = lower_gram(root.subcols(0, size), 1.0);
        // With the free facets in reverse order, Cholesky's factor is an upper triangular root.
        let reversed = covariance.transpose().reverse_rows_and_cols();
        let singular = |_| refusal("billiard", "found the rounded covariance singular");
        let factor = reversed.llt(faer::Side::Lower).map_err(singular)?;
        let bare = Self {
            frame: Arc::new(frame),
            triangle: Arc::new(Packed::of(&factor.L().reverse_rows_and_cols().to_owned())),
            root: Arc::new(root),
            entries: Vec::new(),
            walls: 0,
            slots: Vec::new(),
            whole_root: None,
            covariances: Covariances::Table(Buffer::default()),
            sds,
            reach,
        };
        Ok(bare.watching(walls))
    }

    /// The table of these walls.
    fn watching(&self, mut entries: Vec<Entry>) -> Self {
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
        let column = |i: usize, k: usize| entries[k].side * self.root[(i, entries[k].facet)];
        let root = Mat::from_fn(self.frame.dimension, entries.len(), column);
        let is_small = root.nrows() * root.ncols() <= SMALL;
        Self {
            frame: self.frame.clone(),
            sds: self.sds.clone(),
            triangle: self.triangle.clone(),
            root: self.root.clone(),
            reach: self.reach,
            entries,
            walls,
            slots,
            whole_root: is_small.then(|| Packed::of(&root.transpose().to_owned())),
            covariances: Covariances::new(root),
        }
    }

    /// The table of the walls that matter, given the bounces on each in this many flights.
    pub fn pruned(&self, hits: &[u32], flights: f64, offsets: &[f64]) -> Self {
        let distance = |wall: usize| offsets[wall] / self.sds[self.entries[wall].facet];
        let mut met = Vec::from_iter((0..self.walls).filter(|&wall| hits[wall] > 0));
        // Flights will meet new walls about as often as they have met walls just once (Good 1953).
        let met_once = met.iter().filter(|&&wall| hits[wall] == 1).count();
        let mut reach = f64::NEG_INFINITY;
        if met_once as f64 > NEW_WALLS_IN_A_FLIGHT * flights {
            met.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
            reach = distance(met[(NEAR_SHARE * met.len() as f64) as usize]);
        }
        let is_kept = |&wall: &usize| {
            hits[wall] > 0 || self.entries[wall].side != 0.0 && distance(wall) <= reach
        };
        self.watching(
            (0..self.walls)
                .filter(is_kept)
                .map(|wall| self.entries[wall])
                .collect(),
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

    /// Writes a flight's vector, without its offsets, from one for all facets.
    pub fn select(&self, facets: &[f64], vector: &mut [f64]) {
        for (value, entry) in vector.iter_mut().zip(&self.entries) {
            *value = entry.side * facets[entry.facet];
        }
    }

    /// Writes all facets from each flight's position.
    pub fn read(&self, positions: &[&[f64]], offsets: &[f64], facets: &mut [&mut [f64]]) {
        let positions = in_lanes(positions.iter().copied());
        let free_facet = |k: usize| {
            let slot = self.slots[k];
            Across::splat(self.entries[slot].side)
                * (Across::gather(positions, slot) - Across::splat(offsets[slot]))
        };
        with_lanes(self.frame.facets, |lanes| {
            self.frame.lift_across(lanes, free_facet);
            for (lane, facets) in facets.iter_mut().enumerate() {
                copy_lane(lanes, lane, facets);
            }
        });
    }

    /// Writes a velocity with the law's covariance, for each stream.
    pub fn draw(&self, streams: &mut [&mut Random], velocities: &mut [&mut [f64]]) {
        velocities
            .iter_mut()
            .for_each(|velocity| velocity.fill(0.0));
        let panels = 0..self.frame.dimension.div_ceil(LINE);
        let mut normals = || -> Each<[f64; LINE]> {
            streams
                .iter_mut()
                .map(|rng| std::array::from_fn(|_| rng.normal()))
                .collect()
        };
        if let Some(root) = &self.whole_root {
            return panels.for_each(|panel| root.axpys(panel, &normals(), velocities));
        }
        for panel in panels {
            let mut tops: Each<_> = velocities
                .iter_mut()
                .map(|free| &mut free[..LINE * (panel + 1)])
                .collect();
            self.triangle.axpys(panel, &normals(), &mut tops);
        }
        with_lanes(self.frame.facets, |lanes| {
            let free = in_lanes(velocities.iter().map(|free| &**free));
            self.frame.lift_across(lanes, |k| Across::gather(free, k));
            for (lane, velocity) in velocities.iter_mut().enumerate() {
                for (value, entry) in velocity.iter_mut().zip(&self.entries) {
                    *value = entry.side * lanes[entry.facet].0[lane];
                }
            }
        });
    }

    /// The covariance times a gradient in the free facets.
    pub fn precondition(&self, gradient: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        with_scratch(self.len(), |room| {
            for (&slope, &slot) in gradient
                .iter()
                .zip(&self.slots)
                .filter(|(slope, _)| **slope != 0.0)
            {
                axpy(
                    slope * self.entries[slot].side,
                    self.covariances.row(slot, room),
                    out,
                );
            }
        });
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
