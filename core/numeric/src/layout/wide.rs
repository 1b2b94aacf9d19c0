//! A dense matrix W of far more columns than rows, for products with all the vectors of a group.
//!
//! Its columns lie along the vector lanes, in bands that stay in the second cache while they are used again.
//! A long vector has an entry for each column and a short one for each row. Both are padded.

use crate::group::{Each, GROUP, pieces, views};
use crate::pool::{self, Pool};
use crate::vector::{Doubles, LINE, Packed, axpy, padded, vectorized};
use crate::{with_scratch, work};
use faer::Mat;
use std::ops::Range;

/// The columns in a band. Fewer would leave too much time to the sums across lanes.
const BAND: usize = 512;
/// A band of more rows outgrows the second cache, so a Gram matrix takes this many of them through it together.
const CACHED_ROWS: usize = 128;
const ROWS_TOGETHER: usize = 32;

/// W.
pub struct Wide {
    /// Each is transposed, so that a panel holds eight of W's rows.
    bands: Vec<Packed<Doubles>>,
    shape: (usize, usize),
    pool: Pool,
}

/// The panels that hold these rows.
fn panels(rows: &Range<usize>) -> Range<usize> {
    if rows.is_empty() {
        0..0
    } else {
        rows.start / LINE..rows.end.div_ceil(LINE)
    }
}

fn line(vector: &[f64], panel: usize) -> [f64; LINE] {
    vector.as_chunks().0[panel]
}

impl Wide {
    /// `transposed` gives a range of W's columns, as rows. The pool shares its long passes.
    pub fn new(
        (rows, cols): (usize, usize),
        pool: &Pool,
        transposed: impl Fn(Range<usize>) -> Mat<f64>,
    ) -> Self {
        let band = |first: usize| Packed::of(&transposed(first..cols.min(first + BAND)));
        Self {
            bands: (0..cols).step_by(BAND).map(band).collect(),
            shape: (rows, cols),
            pool: pool.clone(),
        }
    }

    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    /// The work of one product.
    pub fn work(&self) -> f64 {
        work::design_product(self.shape.0 * self.shape.1, 0)
    }

    /// Adds up what `add(band, its columns, sums)` gives for every band, in `len` numbers.
    fn sum_over_bands(
        &self,
        parts: usize,
        len: usize,
        add: impl Fn(&Packed<Doubles>, Range<usize>, &mut [f64]) + Sync,
        finish: impl FnOnce(&[f64]),
    ) {
        let parts = parts.clamp(1, self.bands.len().max(1));
        with_scratch(parts * len, |sums| {
            sums.fill(0.0);
            let shares = sums.chunks_mut(len.max(1)).enumerate();
            self.pool.for_each(shares, |(part, sums)| {
                let count = self.bands.len();
                for index in part * count / parts..(part + 1) * count / parts {
                    let band = &self.bands[index];
                    add(band, index * BAND..index * BAND + band.rows(), sums);
                }
            });
            let (total, others) = sums.split_at_mut(len);
            others
                .chunks(len.max(1))
                .for_each(|sums| axpy(1.0, sums, total));
            finish(total);
        });
    }

    /// Writes these rows of each short vector, where `add` sums a band's share of all of them, end to end.
    fn products(
        &self,
        rows: Range<usize>,
        shorts: &mut [&mut [f64]],
        add: impl Fn(&Packed<Doubles>, Range<usize>, &mut [f64]) + Sync,
    ) {
        let height = padded(self.shape.0);
        self.sum_over_bands(
            pool::parts(self.work()),
            shorts.len() * height,
            add,
            |sums| {
                for (short, sums) in shorts.iter_mut().zip(sums.chunks(height.max(1))) {
                    short[rows.clone()].copy_from_slice(&sums[rows.clone()]);
                }
            },
        );
    }

    /// Writes these rows of W·x, for each long x.
    pub fn multiply(&self, rows: Range<usize>, longs: &[&[f64]], shorts: &mut [&mut [f64]]) {
        self.products(rows.clone(), shorts, |band, columns, sums| {
            let parts: Each<_> = longs.iter().map(|long| &long[columns.clone()]).collect();
            add_products(band, rows.clone(), &parts, sums);
        });
    }

    /// Writes Wᵀ·y, for each short y, which is zero outside these rows.
    pub fn transpose_multiply(
        &self,
        rows: Range<usize>,
        shorts: &[&[f64]],
        longs: &mut [&mut [f64]],
    ) {
        let share = self.bands.len().div_ceil(pool::parts(self.work())).max(1);
        let shares = self.bands.chunks(share).zip(pieces(longs, share * BAND));
        self.pool.for_each(shares, |(bands, mut longs)| {
            for (band, mut parts) in bands.iter().zip(pieces(&mut longs, BAND)) {
                combine_rows(band, panels(&rows), shorts, &mut parts);
            }
        });
    }

    /// Writes W·diag(v)·Wᵀ·y, for each long v and its short y, in one pass over W.
    pub fn gram_multiply(
        &self,
        weights: &[&[f64]],
        shorts: &[&[f64]],
        products: &mut [&mut [f64]],
    ) {
        let rows = 0..self.shape.0;
        self.products(rows.clone(), products, |band, columns, sums| {
            with_scratch(shorts.len() * columns.len(), |scratch| {
                let mut parts: Each<_> = scratch.chunks_mut(columns.len()).collect();
                combine_rows(band, panels(&rows), shorts, &mut parts);
                for (part, weights) in parts.iter_mut().zip(weights) {
                    let pairs = part.iter_mut().zip(&weights[columns.clone()]);
                    vectorized(
                        #[inline(always)]
                        || pairs.for_each(|(entry, weight)| *entry *= weight),
                    );
                }
                add_products(band, rows.clone(), &views(&parts), sums);
            });
        });
    }

    /// Writes W·diag(v)·Wᵀ for the first `count` rows, in padded columns of which only the lower triangle counts.
    pub fn gram(&self, count: usize, weights: &[f64], gram: &mut [f64]) {
        let height = padded(count);
        let together = if count > CACHED_ROWS {
            ROWS_TOGETHER
        } else {
            GROUP
        };
        // Each part has a Gram matrix of its own, and together they should be smaller than W.
        let parts = pool::parts(work::gram(count, self.shape.1)).min(self.shape.1 / height.max(1));
        let add = |band: &Packed<Doubles>, columns: Range<usize>, sums: &mut [f64]| {
            let (weights, len) = (&weights[columns.clone()], columns.len());
            with_scratch(together * len, |scaled| {
                for first in (0..count).step_by(together) {
                    let rows = first..count.min(first + together);
                    for (row, scaled) in rows.clone().zip(scaled.chunks_mut(len)) {
                        band.scaled_column(row, weights, scaled);
                    }
                    let scaled = &scaled[..rows.len() * len];
                    let sums = &mut sums[first * height..rows.end * height];
                    for panel in first / LINE..height / LINE {
                        let groups = scaled
                            .chunks(GROUP * len)
                            .zip(sums.chunks_mut(GROUP * height));
                        for (left, (scaled, sums)) in (first..).step_by(GROUP).zip(groups) {
                            let scaled: Each<_> = scaled.chunks(len).collect();
                            add_products(
                                band,
                                left.max(panel * LINE)..(panel + 1) * LINE,
                                &scaled,
                                sums,
                            );
                        }
                    }
                }
            });
        };
        self.sum_over_bands(parts, count * height, add, |sums| {
            gram[..sums.len()].copy_from_slice(sums);
        });
    }
}

/// Adds some rows' products with a band's part of each long vector to the short vectors, which lie end to end in `sums`.
fn add_products(band: &Packed<Doubles>, rows: Range<usize>, parts: &[&[f64]], sums: &mut [f64]) {
    let lines = sums.as_chunks_mut::<LINE>().0;
    let stride = lines.len() / parts.len();
    let mut products = [[0.0; LINE]; GROUP];
    for panel in panels(&rows) {
        band.later_dots(
            panel,
            rows.start.saturating_sub(panel * LINE),
            parts,
            &mut products[..parts.len()],
        );
        for (index, products) in products[..parts.len()].iter().enumerate() {
            for (sum, product) in lines[index * stride + panel].iter_mut().zip(products) {
                *sum += product;
            }
        }
    }
}

/// Writes a band's part of Wᵀ·y, for each short y.
fn combine_rows(
    band: &Packed<Doubles>,
    panels: Range<usize>,
    shorts: &[&[f64]],
    parts: &mut [&mut [f64]],
) {
    parts.iter_mut().for_each(|part| part.fill(0.0));
    for panel in panels {
        let weights: Each<_> = shorts.iter().map(|short| line(short, panel)).collect();
        band.axpys(panel, &weights, parts);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vector::Buffer;
    use faer::Col;

    #[test]
    fn every_product_is_the_plain_one() {
        for (rows, cols) in [(3, 7), (21, 1100), (141, 530)] {
            let matrix = Mat::from_fn(rows, cols, |i, j| ((i * cols + j * j) as f64).sin());
            let wide = Wide::new((rows, cols), &Pool::default(), |columns| {
                matrix
                    .subcols(columns.start, columns.len())
                    .transpose()
                    .to_owned()
            });
            let x = Col::from_fn(cols, |j| 1.5 + (j as f64).cos());
            let y = Col::from_fn(rows, |i| (i as f64).cos());
            let [long, short] =
                [&x, &y].map(|v| Buffer::from_slice(&Vec::from_iter(v.iter().copied())));
            let gram = &matrix * x.as_diagonal() * matrix.transpose();
            let check = |found: &[f64], plain: Col<f64>| {
                assert!(plain.iter().zip(found).all(|(a, b)| (a - b).abs() < 1e-8));
            };
            let (mut to_short, mut to_long) = (short.clone(), long.clone());
            wide.multiply(0..rows, &[&long], &mut [&mut to_short]);
            check(&to_short, &matrix * &x);
            wide.transpose_multiply(0..rows, &[&short], &mut [&mut to_long]);
            check(&to_long, matrix.transpose() * &y);
            wide.gram_multiply(&[&long], &[&short], &mut [&mut to_short]);
            check(&to_short, &gram * &y);
            let mut found = vec![0.0; rows * padded(rows)];
            wide.gram(rows, &long, &mut found);
            for j in 0..rows {
                check(
                    &found[j * padded(rows) + j..],
                    gram.col(j).subrows(j, rows - j).to_owned(),
                );
            }
        }
    }
}
