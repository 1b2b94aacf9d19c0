//! Where the motion happens: a metric, restricted by the equalities, with a direction for each wall.
//!
//! A long vector holds the coordinates, padded to whole lines, and then the value of each inequality's row.
//! Every wall is then a bound on one of its entries.

use super::metric::Metric;
use crate::base::cost;
use crate::target::{Constraints, Target};
use csample_api::Random;
use csample_numeric::vector::{Buffer, axpy, dot, padded};
use csample_numeric::with_scratch;
use std::sync::{Arc, OnceLock};

/// The walls' directions are kept if they take at most this many numbers, or no more than a dense Σ does.
const LARGEST_TABLE: usize = 1 << 22;

pub struct Space {
    pub metric: Metric,
    constraints: Option<Arc<Constraints>>,
    /// Pairs (e, Σ·e) that span the equalities' normals, orthonormal under Σ.
    normals: Vec<(Buffer, Buffer)>,
    pub dim: usize,
    /// The lengths of a padded and of a long vector.
    pub short: usize,
    pub long: usize,
    /// The directions of the walls that have been prepared.
    table: Vec<OnceLock<Buffer>>,
}

impl Space {
    pub fn new(metric: Metric, target: Target<'_>) -> Self {
        let (dim, constraints) = (target.dim(), target.constraints.cloned());
        let long = padded(dim)
            + padded(
                constraints
                    .as_ref()
                    .map_or(0, |constraints| constraints.lower.len()),
            );
        let is_kept = long * long <= LARGEST_TABLE
            || (long == padded(dim) && matches!(metric, Metric::Dense(_)));
        let table = (0..if is_kept { long } else { 0 })
            .map(|_| OnceLock::new())
            .collect();
        let mut space = Self {
            metric,
            constraints,
            normals: Vec::new(),
            dim,
            short: padded(dim),
            long,
            table,
        };
        for row in target
            .constraints
            .iter()
            .flat_map(|constraints| &constraints.equalities)
        {
            let (mut normal, mut image) = (Buffer::from_slice(row), Buffer::zeros(dim));
            // Gram-Schmidt, twice over for the sake of rounding.
            for (earlier, its_image) in space.normals.iter().chain(&space.normals) {
                axpy(-dot(its_image, &normal), earlier, &mut normal);
            }
            space.metric.multiply(&normal, &mut image);
            let length = dot(&normal, &image).sqrt();
            normal
                .iter_mut()
                .chain(image.iter_mut())
                .for_each(|entry| *entry /= length);
            space.normals.push((normal, image));
        }
        space
    }

    #[inline]
    pub fn project(&self, v: &mut [f64]) {
        self.normals
            .iter()
            .for_each(|(normal, image)| axpy(-dot(normal, v), image, &mut v[..self.short]));
    }

    /// The change of velocity that a force makes.
    #[inline]
    pub fn respond(&self, force: &[f64], out: &mut [f64]) {
        self.metric.multiply(force, &mut out[..self.short]);
        self.project(out);
    }

    /// Fills `out` with padded velocities.
    pub fn draw(&self, rng: &mut Random, out: &mut [f64]) {
        self.metric.draw(self.short, rng, out);
        out.chunks_mut(self.short).for_each(|v| self.project(v));
    }

    /// Completes a long vector from its coordinates.
    #[inline]
    pub fn lift(&self, vector: &mut [f64]) {
        if let Some(constraints) = &self.constraints {
            let (coordinates, rows) = vector.split_at_mut(self.short);
            constraints.apply(coordinates, rows);
        }
    }

    fn find_direction(&self, wall: usize, direction: &mut [f64]) {
        if let (Metric::Dense(metric), true) = (&self.metric, wall < self.dim) {
            direction[..self.short].fill(0.0);
            direction[..self.dim].copy_from_slice(metric.covariance.col_as_slice(wall));
            self.project(direction);
        } else {
            with_scratch(self.short, |normal| {
                normal.fill(0.0);
                match (&self.constraints, wall.checked_sub(self.short)) {
                    (Some(constraints), Some(row)) => constraints.add_row(row, 1.0, normal),
                    _ => normal[wall] = 1.0,
                }
                self.respond(normal, direction);
            });
        }
        self.lift(direction);
    }

    /// The long response to a unit force along a wall's normal, if it is in the table.
    #[inline(always)]
    pub fn direction(&self, wall: usize) -> Option<&[f64]> {
        Some(self.table.get(wall)?.get()?)
    }

    /// Works out [`direction`](Self::direction), and lends it.
    pub fn with_direction<T>(&self, wall: usize, work: impl FnOnce(&[f64]) -> T) -> T {
        with_scratch(self.long, |direction| {
            direction.fill(0.0);
            self.find_direction(wall, direction);
            work(direction)
        })
    }

    /// Works out the directions of these walls now, so that no step allocates.
    pub fn prepare(&self, walls: impl Iterator<Item = usize>) {
        for (wall, slot) in walls.filter_map(|wall| Some((wall, self.table.get(wall)?))) {
            slot.get_or_init(|| self.with_direction(wall, Buffer::from_slice));
        }
    }

    /// The work of [`respond`](Self::respond), of [`lift`](Self::lift), and of one bounce.
    pub fn work(&self) -> [f64; 3] {
        let respond = self.metric.work() + cost::projection(self.normals.len(), self.dim);
        let lift = self
            .constraints
            .as_ref()
            .map_or(0.0, |constraints| constraints.work());
        [
            respond,
            lift,
            cost::bounce(self.long)
                + if self.table.is_empty() {
                    respond + lift
                } else {
                    0.0
                },
        ]
    }
}
