//! Where the motion happens: a metric, restricted by the equalities, with a direction for each wall.
//!
//! A long vector holds the coordinates, padded to whole lines, and then the value of each inequality's row.
//! Every wall is then a bound on one of its entries.

use super::flow::Directions;
use super::metric::Metric;
use crate::base::cost;
use crate::law::{Constraints, Law};
use csample_api::Random;
use csample_numeric::vector::{Buffer, axpy, dot, padded};
use csample_numeric::with_scratch;
use std::sync::{Arc, OnceLock};

/// The walls' directions are kept if they take at most this many numbers, or no more than a dense Σ does.
const LARGEST_TABLE: usize = 1 << 22;

/// A normal e to the equalities' flat, with Σ·e.
struct Normal {
    vector: Buffer,
    image: Buffer,
}

/// The work of [`Space::accelerate`], of [`Space::lift`], and of one bounce.
pub struct SpaceWork {
    pub accelerate: f64,
    pub lift: f64,
    pub bounce: f64,
}

pub struct Space {
    pub metric: Metric,
    constraints: Option<Arc<Constraints>>,
    /// They span the equalities' normals, and are orthonormal under Σ.
    normals: Vec<Normal>,
    pub dim: usize,
    /// The lengths of a padded and of a long vector.
    pub short: usize,
    pub long: usize,
    /// The directions of the walls that have been prepared.
    table: Vec<OnceLock<Buffer>>,
}

impl Space {
    pub fn new(metric: Metric, law: Law<'_>) -> Self {
        let dim = law.dim();
        let rows = law
            .constraints
            .map_or(0, |constraints| constraints.lower.len());
        let long = padded(dim) + padded(rows);
        let is_like_metric = rows == 0 && matches!(metric, Metric::Dense(_));
        let has_table = long * long <= LARGEST_TABLE || is_like_metric;
        let mut space = Self {
            metric,
            constraints: law.constraints.cloned(),
            normals: Vec::new(),
            dim,
            short: padded(dim),
            long,
            table: vec![OnceLock::new(); if has_table { long } else { 0 }],
        };
        if let Some(constraints) = law.constraints {
            for row in &constraints.orthonormal().rows {
                space.add_equality(row);
            }
        }
        space
    }

    /// Whether the law's constraints have the rows that this space was made for. Their levels may differ.
    pub fn suits(&self, law: Law<'_>) -> bool {
        match (&self.constraints, law.constraints) {
            (Some(old), Some(new)) => Arc::ptr_eq(old, new) || old.has_rows_of(new),
            (old, new) => old.is_none() && new.is_none(),
        }
    }

    /// Gram-Schmidt, twice over for the sake of rounding.
    fn add_equality(&mut self, row: &[f64]) {
        let mut vector = Buffer::from_slice(row);
        for earlier in self.normals.iter().chain(&self.normals) {
            axpy(-dot(&earlier.image, &vector), &earlier.vector, &mut vector);
        }
        let mut image = Buffer::zeros(self.dim);
        self.metric.multiply(&vector, &mut image);
        let length = dot(&vector, &image).sqrt();
        for entry in vector.iter_mut().chain(image.iter_mut()) {
            *entry /= length;
        }
        self.normals.push(Normal { vector, image });
    }

    /// Removes the part of `v` that would leave the equalities' flat.
    #[inline]
    pub fn project(&self, v: &mut [f64]) {
        for normal in &self.normals {
            axpy(-dot(&normal.vector, v), &normal.image, &mut v[..self.short]);
        }
    }

    /// Removes the part of a gradient that the equalities bear, which moves nothing.
    pub fn project_gradient(&self, gradient: &mut [f64]) {
        for normal in &self.normals {
            axpy(
                -dot(&normal.image[..self.dim], gradient),
                &normal.vector[..self.dim],
                gradient,
            );
        }
    }

    /// A coordinate's variance on the equalities' flat.
    pub fn variance(&self, i: usize) -> f64 {
        /// A smaller share of the variance off the flat would be rounding.
        const MIN_SHARE: f64 = 1e-12;
        let borne: f64 = self
            .normals
            .iter()
            .map(|normal| normal.image[i].powi(2))
            .sum();
        (self.metric.variance(i) - borne).max(MIN_SHARE * self.metric.variance(i))
    }

    /// M⁻¹·force, along the equalities' flat.
    #[inline]
    pub fn accelerate(&self, force: &[f64], out: &mut [f64]) {
        self.metric.multiply(force, &mut out[..self.short]);
        self.project(out);
    }

    /// Fills `out` with padded velocities.
    pub fn draw(&self, rng: &mut Random, out: &mut [f64]) {
        self.metric.draw(self.short, rng, out);
        for velocity in out.chunks_mut(self.short) {
            self.project(velocity);
        }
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
        if let Metric::Dense(metric) = &self.metric
            && wall < self.dim
        {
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
                self.accelerate(normal, direction);
            });
        }
        self.lift(direction);
    }

    /// Works out the directions of these walls now, so that no step allocates.
    pub fn prepare(&self, walls: impl Iterator<Item = usize>) {
        for (wall, slot) in walls.filter_map(|wall| Some((wall, self.table.get(wall)?))) {
            slot.get_or_init(|| self.with_direction(wall, Buffer::from_slice));
        }
    }

    pub fn work(&self) -> SpaceWork {
        let accelerate = self.metric.work() + cost::projection(self.normals.len(), self.dim);
        let lift = self
            .constraints
            .as_ref()
            .map_or(0.0, |constraints| constraints.work());
        let mut bounce = cost::bounce(self.long);
        if self.table.is_empty() {
            bounce += accelerate + lift;
        }
        SpaceWork {
            accelerate,
            lift,
            bounce,
        }
    }
}

impl Directions for Space {
    #[inline(always)]
    fn direction(&self, wall: usize) -> Option<&[f64]> {
        Some(self.table.get(wall)?.get()?)
    }

    fn with_direction<T>(&self, wall: usize, work: impl FnOnce(&[f64]) -> T) -> T {
        with_scratch(self.long, |direction| {
            direction.fill(0.0);
            self.find_direction(wall, direction);
            work(direction)
        })
    }
}
