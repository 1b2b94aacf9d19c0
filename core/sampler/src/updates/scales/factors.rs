//! The grouping factors of a regression, and the shifts that they allow.
//!
//! A factor is a part whose columns share no row, as random effects' do. Another column may be constant within each of its
//! levels, as the intercept is, or a level of a coarser factor. That coefficient can rise while the levels fall, with no
//! change to the fit. Only the priors hold such a shift, so it has an exact Gaussian draw. It does what hierarchical
//! centring does (Gelfand, Sahu and Carlin 1995), for any loss and at the cost of the levels alone.

use crate::law::region::Row;
use crate::law::scales::several::Several;
use csample_api::{Matrix, Random, Sparse};

/// A column is constant within a level if it is so but for this share, which covers the rounding of weights.
const TOLERANCE: f64 = 1e-13;

const NO_LEVEL: u32 = u32::MAX;

pub struct Factor {
    /// Its place among the parts.
    pub part: usize,
    /// The column of each level.
    pub columns: Vec<usize>,
    /// Each row's level and its entry there, and each level's number of rows.
    rows: Vec<(u32, f64)>,
    sizes: Vec<usize>,
}

impl Factor {
    /// Those among the parts whose coordinates are all Gaussian given their precisions.
    pub fn find(several: &Several, design: &Matrix, is_gaussian: &[bool]) -> Vec<Self> {
        let is_candidate = |&place: &usize| {
            let part = &several.parts[place];
            part.squares.is_none()
                && part.coordinates.len() > 1
                && part.coordinates.iter().all(|&j| is_gaussian[j])
        };
        let candidates = (0..several.parts.len()).filter(is_candidate);
        candidates
            .filter_map(|place| Self::of(place, &several.parts[place].coordinates, design))
            .collect()
    }

    fn of(part: usize, columns: &[usize], design: &Matrix) -> Option<Self> {
        let mut rows = vec![(NO_LEVEL, 0.0); design.shape().0];
        let mut sizes = vec![0; columns.len()];
        for (level, &j) in columns.iter().enumerate() {
            let mut shares_a_row = false;
            design.for_each_in_column(j, |i, entry| {
                if entry != 0.0 {
                    shares_a_row |= rows[i].0 != NO_LEVEL;
                    rows[i] = (level as u32, entry);
                    sizes[level] += 1;
                }
            });
            if shares_a_row {
                return None;
            }
        }
        Some(Self {
            part,
            columns: columns.to_vec(),
            rows,
            sizes,
        })
    }

    /// The multiples of the levels' columns that cancel a column, if any do. `seen` is room for each level, all zero.
    fn cancelling(&self, design: &Matrix, column: usize, seen: &mut [(usize, f64)]) -> Option<Row> {
        let mut levels = Vec::new();
        let mut is_spanned = true;
        design.for_each_in_column(column, |i, entry| {
            let (level, own) = self.rows[i];
            is_spanned &= entry == 0.0 || level != NO_LEVEL;
            if entry != 0.0 && is_spanned {
                let (count, ratio) = &mut seen[level as usize];
                if *count == 0 {
                    *ratio = entry / own;
                    levels.push(level as usize);
                }
                *count += 1;
                is_spanned = (entry - *ratio * own).abs() <= TOLERANCE * entry.abs();
            }
        });
        let mut multiples = Row::new();
        for level in levels {
            let (count, ratio) = std::mem::take(&mut seen[level]);
            is_spanned &= count == self.sizes[level];
            multiples.push((self.columns[level], -ratio));
        }
        (is_spanned && !multiples.is_empty()).then_some(multiples)
    }

    /// The directions that leave the fit as it is, each led by one of the `leaders`. Those after this factor's columns
    /// that `is_flat` also lead together, as the cuts of an ordinal regression must.
    pub fn shifts(&self, design: &Matrix, leaders: &[usize], is_flat: &[bool]) -> Vec<Row> {
        let mut is_own = vec![false; is_flat.len()];
        self.columns.iter().for_each(|&j| is_own[j] = true);
        let seen = &mut vec![(0, 0.0); self.columns.len()];
        let led_by = |columns: &[usize], mut levels: Row| {
            levels.extend(columns.iter().map(|&j| (j, 1.0)));
            levels
        };
        let mut shifts = Vec::new();
        for &j in leaders.iter().filter(|&&j| !is_own[j]) {
            shifts.extend(
                self.cancelling(design, j, seen)
                    .map(|levels| led_by(&[j], levels)),
            );
        }
        let later = Vec::from_iter(
            leaders
                .iter()
                .copied()
                .filter(|&j| is_flat[j] && j > self.columns[0]),
        );
        if later.len() > 1 {
            let mut entries = Vec::new();
            later.iter().for_each(|&j| {
                design.for_each_in_column(j, |i, entry| entries.push((i as u32, entry)))
            });
            let mut sum = Sparse::without_columns(self.rows.len());
            sum.push_column(&mut entries);
            shifts.extend(
                self.cancelling(&Matrix::Sparse(sum), 0, seen)
                    .map(|levels| led_by(&later, levels)),
            );
        }
        shifts
    }
}

/// Draws x along a direction that only these prior precisions hold.
pub fn shift(direction: &[(usize, f64)], precisions: &[f64], x: &mut [f64], rng: &mut Random) {
    let mut curvature = 0.0;
    let mut slope = 0.0;
    for &(j, entry) in direction {
        curvature += precisions[j] * entry * entry;
        slope += precisions[j] * entry * x[j];
    }
    if curvature > 0.0 {
        let length = rng.normal() / curvature.sqrt() - slope / curvature;
        direction
            .iter()
            .for_each(|&(j, entry)| x[j] += length * entry);
    }
}
