//! A design in panels of eight columns, in the fewest bytes that hold it exactly. Sweeps wait on memory.

use crate::group::{Each, GROUP};
use crate::vector::{Bytes, Doubles, Floats, Genotypes, LINE, Packed, Square, padded};
use crate::work::{self, Spend};
use csample_api::{Matrix, Result, Sparse};

/// A design of fewer entries stays in the cache as doubles, which need no conversion.
const CACHED: usize = 100_000;
/// Centring and scaling a column move its entries by at most this share of the largest.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// The numbers that stay in the first cache beside a panel.
const NEAR_AT_HAND: usize = 4096;
const HIGHEST_LEVEL: f64 = u8::MAX as f64;

enum Stored {
    Genotypes(Packed<Genotypes>),
    Bytes(Packed<Bytes>),
    Floats(Packed<Floats>),
    Doubles(Packed<Doubles>),
    Sparse(Sparse),
}

/// A column whose entries are origin + spacing·level, for whole levels that fit a byte.
#[derive(Clone, Copy)]
struct Lattice {
    origin: f64,
    spacing: f64,
    highest: f64,
}

impl Lattice {
    const PLAIN: Self = Self {
        origin: 0.0,
        spacing: 1.0,
        highest: 0.0,
    };

    /// The coarsest one. The origin is 0 unless `may_shift`.
    fn of(column: &[f64], may_shift: bool) -> Option<Self> {
        let least = column
            .iter()
            .fold(f64::INFINITY, |a, &b| if b < a { b } else { a });
        let greatest = column.iter().fold(least, |a, &b| if b > a { b } else { a });
        let origin = if may_shift { least } else { 0.0 };
        let range = greatest - origin;
        if least < origin {
            return None;
        }
        if range == 0.0 {
            return Some(Self {
                origin,
                ..Self::PLAIN
            });
        }
        let tolerance = ROUNDING * greatest.abs().max(least.abs());
        let with_levels = |levels: f64| Self {
            origin,
            spacing: range / levels,
            highest: levels,
        };
        let mut levels = 1.0;
        loop {
            let lattice = with_levels(levels);
            let Some(missed) = column
                .iter()
                .find(|value| lattice.miss(**value) > tolerance)
            else {
                return Some(lattice);
            };
            // The new lattice must hold the old one's points, so its levels are a multiple.
            levels = (2..=u8::MAX)
                .map(|factor| f64::from(factor) * levels)
                .take_while(|&finer| finer <= HIGHEST_LEVEL)
                .find(|&finer| with_levels(finer).miss(*missed) <= tolerance)?;
        }
    }

    /// The distance from a value to its level.
    fn miss(self, value: f64) -> f64 {
        (value - self.origin - self.spacing * f64::from(self.level(value))).abs()
    }

    fn level(self, value: f64) -> u8 {
        ((value - self.origin) / self.spacing + 0.5) as u8
    }
}

/// The design that panels are made from.
pub struct Source<'a> {
    /// Its entries.
    pub design: &'a Matrix,
    /// Each coefficient's prior variance. A column whose variance is 0 is free, and counts as zero.
    pub variances: &'a [f64],
    /// Whether constants are projected out, so that a column may lose one.
    pub may_shift: bool,
}

impl Source<'_> {
    fn shape(&self) -> (usize, usize) {
        self.design.shape()
    }

    /// Writes column `j`.
    pub fn column(&self, j: usize, column: &mut [f64]) {
        column.fill(0.0);
        if self.variances[j] > 0.0 {
            self.design
                .for_each_in_column(j, |i, value| column[i] = value);
        }
    }
}

/// The columns Z, which differ from the design's only along what is projected out.
pub struct Panels {
    stored: Stored,
    lattices: Vec<Lattice>,
    /// Of one product.
    pub work: f64,
}

impl Panels {
    /// Finds the smallest exact form, and packs the columns.
    pub fn new(source: &Source<'_>, spend: Spend<'_>) -> Result<Self> {
        let (count, cols) = source.shape();
        let mut lattices = vec![Lattice::PLAIN; padded(cols)];
        let mut work = work::design_product(count * cols, 0);
        let stored = if let Matrix::Sparse(sparse) = source.design {
            work = work::design_product(0, sparse.parts().2.len());
            Stored::Sparse(penalised_part(sparse, source.variances))
        } else if count * cols < CACHED {
            Stored::Doubles(pack(source, spend, |_, value| value)?)
        } else if let Some(found) = lattices_of(source) {
            lattices[..cols].copy_from_slice(&found);
            let level = |j: usize, value| found[j].level(value);
            if found
                .iter()
                .all(|lattice| lattice.highest <= Genotypes::HIGHEST.into())
            {
                Stored::Genotypes(pack(source, spend, level)?)
            } else {
                Stored::Bytes(pack(source, spend, level)?)
            }
        } else if fits_floats(source) {
            Stored::Floats(pack(source, spend, |_, value| value as f32)?)
        } else {
            Stored::Doubles(pack(source, spend, |_, value| value)?)
        };
        Ok(Self {
            stored,
            lattices,
            work,
        })
    }

    /// The number of panels.
    pub fn count(&self) -> usize {
        self.lattices.len() / LINE
    }

    /// The constant by which column `j` of the design exceeds Z's.
    pub fn origin(&self, j: usize) -> f64 {
        self.lattices[j].origin
    }

    /// How many vectors should share a pass. Genotypes take so few bytes that it is the vectors which fill the cache.
    pub fn sharers(&self) -> usize {
        match &self.stored {
            Stored::Genotypes(packed) if GROUP * packed.rows() > NEAR_AT_HAND => 2,
            _ => GROUP,
        }
    }

    /// Writes the products of a panel's columns with each padded x.
    #[inline]
    pub fn dots(&self, panel: usize, xs: &[&[f64]], products: &mut [[f64; LINE]]) {
        match &self.stored {
            Stored::Genotypes(packed) => packed.dots(panel, xs, products),
            Stored::Bytes(packed) => packed.dots(panel, xs, products),
            Stored::Floats(packed) => return packed.dots(panel, xs, products),
            Stored::Doubles(packed) => return packed.dots(panel, xs, products),
            Stored::Sparse(sparse) => {
                for (x, products) in xs.iter().zip(products) {
                    for (k, product) in products.iter_mut().enumerate() {
                        let (rows, values) = sparse.column(panel * LINE + k);
                        let terms = rows.iter().zip(values);
                        *product = terms.map(|(&i, value)| value * x[i as usize]).sum();
                    }
                }
                return;
            }
        }
        for products in products {
            *products = self.spaced(panel, products);
        }
    }

    /// Adds a panel's columns to each padded y, with its own weights.
    #[inline]
    pub fn axpys(&self, panel: usize, weights: &[[f64; LINE]], ys: &mut [&mut [f64]]) {
        let spaced = || -> Each<_> {
            weights
                .iter()
                .map(|weights| self.spaced(panel, weights))
                .collect()
        };
        match &self.stored {
            Stored::Genotypes(packed) => packed.axpys(panel, &spaced(), ys),
            Stored::Bytes(packed) => packed.axpys(panel, &spaced(), ys),
            Stored::Floats(packed) => packed.axpys(panel, weights, ys),
            Stored::Doubles(packed) => packed.axpys(panel, weights, ys),
            Stored::Sparse(sparse) => {
                for (weights, y) in weights.iter().zip(ys) {
                    for (k, weight) in weights.iter().enumerate() {
                        let (rows, values) = sparse.column(panel * LINE + k);
                        for (&i, value) in rows.iter().zip(values) {
                            y[i as usize] += weight * value;
                        }
                    }
                }
            }
        }
    }

    #[inline]
    fn spaced(&self, panel: usize, values: &[f64; LINE]) -> [f64; LINE] {
        let lattices = &self.lattices[panel * LINE..][..LINE];
        std::array::from_fn(|k| lattices[k].spacing * values[k])
    }
}

fn pack<T: Square>(
    source: &Source<'_>,
    spend: Spend<'_>,
    store: impl Fn(usize, f64) -> T::Entry,
) -> Result<Packed<T>> {
    let (count, cols) = source.shape();
    let mut packed = Packed::zeros(count, cols);
    let mut column = vec![0.0; count];
    for j in 0..cols {
        source.column(j, &mut column);
        packed.set_column(j, &column, |value| store(j, value));
        spend(count as f64)?;
    }
    Ok(packed)
}

fn lattices_of(source: &Source<'_>) -> Option<Vec<Lattice>> {
    let (count, cols) = source.shape();

    let mut column = vec![0.0; count];
    let lattice_of = |j: usize| {
        source.column(j, &mut column);
        Lattice::of(&column, source.may_shift)
    };
    (0..cols).map(lattice_of).collect()
}

fn fits_floats(source: &Source<'_>) -> bool {
    let (count, cols) = source.shape();
    let mut column = vec![0.0; count];
    (0..cols).all(|j| {
        source.column(j, &mut column);
        column.iter().all(|&value| f64::from(value as f32) == value)
    })
}

/// The matrix with its free columns emptied, padded to whole panels.
fn penalised_part(sparse: &Sparse, variances: &[f64]) -> Sparse {
    let mut part = Sparse::without_columns(sparse.shape().0);
    for j in 0..padded(variances.len()) {
        let mut entries = Vec::new();
        if variances.get(j).is_some_and(|&variance| variance > 0.0) {
            let (rows, values) = sparse.column(j);
            entries.extend(rows.iter().copied().zip(values.iter().copied()));
        }
        part.push_column(&mut entries);
    }
    part
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn standardised_genotypes_fit_a_byte_and_nearly_equal_numbers_do_not() {
        let column = [0.0, 2.0, 3.0, 7.0, 2.0].map(|level| (level - 1.37) / 0.83);
        let lattice = Lattice::of(&column, true).unwrap();
        assert_eq!(column.map(|value| lattice.level(value)), [0, 2, 3, 7, 2]);
        assert!(Lattice::of(&column, false).is_none());
        assert!(Lattice::of(&[0.0, 1.0, 2.0 + 1e-9], true).is_none());
    }
}
