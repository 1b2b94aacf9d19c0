//! The span of some linear functions of x: single coordinates, sparse rows, and rows of the terms' matrices.
//!
//! Its rank is the exponent in a prior's normaliser, and its null space holds the directions with a flat prior.

use super::density::Law;
use super::region::{Echelon, Row};
use csample_api::{Operator, Random, Result};
use csample_numeric::linalg::transpose;
use std::collections::BTreeMap;

/// A row depends on the others if elimination leaves less than this share of it.
const DEPENDENT: f64 = 1e-10;

#[derive(Clone)]
pub struct Span<'a> {
    /// Whether each coordinate is one of the functions.
    pub coordinates: Vec<bool>,
    pub rows: Vec<Row>,
    /// Each D, with a span of functions of D·x. They are written out only if the rest does not settle the matter.
    images: Vec<(&'a dyn Operator, Span<'a>)>,
}

impl<'a> Span<'a> {
    pub fn of_coordinates(coordinates: Vec<bool>) -> Self {
        Self {
            coordinates,
            rows: Vec::new(),
            images: Vec::new(),
        }
    }

    /// What is constant on the region: the fixed coordinates and the equalities.
    pub fn of_region(law: Law<'_>) -> Self {
        let mut span = Self::of_coordinates((0..law.dim()).map(|i| law.is_fixed_at(i)).collect());
        let equalities = law
            .constraints
            .iter()
            .flat_map(|constraints| &constraints.equalities);
        span.rows
            .extend(equalities.map(|equality| equality.row.clone()));
        span
    }

    pub fn add(&mut self, other: Self) {
        for (is_held, also) in self.coordinates.iter_mut().zip(other.coordinates) {
            *is_held |= also;
        }
        self.rows.extend(other.rows);
        self.images.extend(other.images);
    }

    /// The same functions, where its coordinates are these among `dim`. It must have no images.
    pub fn placed(self, places: &[usize], dim: usize) -> Self {
        let mut span = Self::of_coordinates(vec![false; dim]);
        for (&i, is_held) in places.iter().zip(self.coordinates) {
            span.coordinates[i] = is_held;
        }
        let place = |row: Row| {
            row.into_iter()
                .map(|(k, entry)| (places[k], entry))
                .collect()
        };
        span.rows.extend(self.rows.into_iter().map(place));
        span
    }

    /// Adds functions of D·x.
    pub fn add_image(&mut self, matrix: &'a dyn Operator, of_image: Self) {
        self.images.push((matrix, of_image));
    }

    pub fn is_coordinatewise(&self) -> bool {
        self.rows.is_empty() && self.images.is_empty()
    }

    /// Whether any of the functions depends on each coordinate.
    pub fn support(&self) -> Result<Vec<bool>> {
        let mut support = self.coordinates.clone();
        for &(i, _) in self.rows.iter().flatten() {
            support[i] = true;
        }
        let rng = &mut Random::new(0, 0);
        let mut sums = vec![0.0; support.len()];
        for (matrix, of_image) in &self.images {
            let weight = |is_used: bool| f64::from(is_used) * rng.normal();
            matrix.multiply_transposed(
                &Vec::from_iter(of_image.support()?.into_iter().map(weight)),
                &mut sums,
            )?;
            for (is_used, sum) in support.iter_mut().zip(&sums) {
                *is_used |= *sum != 0.0;
            }
        }
        Ok(support)
    }

    /// `None` if it takes too much memory to find.
    pub fn rank(&self) -> Result<Option<usize>> {
        let held = self.coordinates.iter().filter(|&&is_held| is_held).count();
        if held == self.coordinates.len() || self.is_coordinatewise() {
            return Ok(Some(held));
        }
        if let ([(matrix, of_image)], [], 0) = (&self.images[..], &self.rows[..], held)
            && !of_image.coordinates.contains(&false)
            && let Some(rank) = matrix.rank()
        {
            return Ok(Some(rank));
        }
        Ok(self
            .echelon()?
            .map(|echelon| held + echelon.independent().count()))
    }

    /// A basis of the directions along which all the functions are constant; `None` past `max_entries`.
    pub fn null_space(&self, max_entries: usize) -> Result<Option<Vec<Row>>> {
        let Some(echelon) = self.echelon()? else {
            return Ok(None);
        };
        let Some(by_coordinate) = echelon.null_basis(max_entries) else {
            return Ok(None);
        };
        let free = echelon.free();
        let mut directions = vec![Row::new(); free.len()];
        for (i, entries) in by_coordinate
            .iter()
            .enumerate()
            .filter(|(i, _)| !self.coordinates[*i])
        {
            for &(k, entry) in entries {
                directions[k].push((i, echelon.unit(i) * entry));
            }
        }
        directions.retain(|direction| !direction.is_empty());
        Ok(Some(directions))
    }

    /// Of the rows, without their entries in the single coordinates.
    fn echelon(&self) -> Result<Option<Echelon>> {
        let mut rows = self.rows.clone();
        for (matrix, of_image) in &self.images {
            let by_rows = transpose(&matrix.to_sparse()?);
            let row_of = |k: usize| {
                let (columns, entries) = by_rows.column(k);
                columns
                    .iter()
                    .map(|&j| j as usize)
                    .zip(entries.iter().copied())
            };
            let single = (0..of_image.coordinates.len()).filter(|&k| of_image.coordinates[k]);
            rows.extend(single.map(|k| row_of(k).collect()));
            for weights in &of_image.rows {
                let mut sum = BTreeMap::new();
                for &(k, weight) in weights {
                    row_of(k).for_each(|(j, entry)| *sum.entry(j).or_insert(0.0) += weight * entry);
                }
                rows.push(sum.into_iter().collect());
            }
        }
        for row in &mut rows {
            row.retain(|&(j, entry)| !self.coordinates[j] && entry != 0.0);
        }
        let rows: Vec<&Row> = rows.iter().filter(|row| !row.is_empty()).collect();
        Ok(Echelon::revealing(
            &rows,
            &vec![1.0; self.coordinates.len()],
            DEPENDENT,
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use csample_api::{Dense, Matrix};

    #[test]
    fn rank_and_null_space_are_those_of_a_planted_product() {
        const DIM: usize = 7;
        let rng = &mut Random::new(1, 0);
        for rank in 1..DIM - 1 {
            let [left, right] = [(); 2].map(|()| Dense::from_fn(9, DIM, |_, _| rng.normal()));
            let entry = |i: usize, j: usize| {
                (0..rank)
                    .map(|k| left.column(k)[i] * right.column(j)[k])
                    .sum()
            };
            let matrix = Matrix::Dense(Dense::from_fn(9, DIM, entry));
            let mut span = Span::of_coordinates((0..DIM).map(|i| i == 2).collect());
            span.add_image(&matrix, Span::of_coordinates(vec![true; 9]));
            assert_eq!(span.rank().unwrap(), Some(rank + 1));

            let directions = span.null_space(1000).unwrap().unwrap();
            assert_eq!(directions.len(), DIM - rank - 1);
            for direction in directions {
                assert!(direction.iter().all(|&(i, _)| i != 2));
                for row in 0..9 {
                    let product: f64 = direction.iter().map(|&(j, a)| a * matrix.get(row, j)).sum();
                    assert!(product.abs() < 1e-9);
                }
            }
        }
    }
}
