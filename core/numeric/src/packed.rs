//! Products with a packed column, which read it as it is stored.

use crate::vector::vectorized;
use csample_api::packed::{PackedColumn, Stored};

/// Independent partial sums: four registers of the widest instruction set.
const SUMS: usize = 32;

/// Σ term(storedᵢ, xᵢ).
#[inline(always)]
fn sum_of<T: Copy + Into<f64>>(stored: &[T], x: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let (runs, rest) = stored.as_chunks::<SUMS>();
    let (x_runs, x_rest) = x[..stored.len()].as_chunks::<SUMS>();
    let mut sums = [0.0; SUMS];
    for (run, x) in runs.iter().zip(x_runs) {
        for k in 0..SUMS {
            sums[k] += term(run[k].into(), x[k]);
        }
    }
    let tail = rest
        .iter()
        .zip(x_rest)
        .map(|(&stored, &x)| term(stored.into(), x));
    sums.iter().sum::<f64>() + tail.sum::<f64>()
}

/// Σ term(entryᵢ, xᵢ). An entry is found by a product, and so may differ from the matrix's in the last bit.
#[inline(always)]
fn sum(column: PackedColumn<'_>, x: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let shift = column.decoding.offset - column.decoding.centre;
    let factor = column.decoding.scale.recip();
    let term = |stored: f64, x: f64| term((stored + shift) * factor, x);
    vectorized(
        #[inline(always)]
        || match column.stored {
            Stored::Bytes(bytes) => sum_of(bytes, x, term),
            Stored::Floats(floats) => sum_of(floats, x, term),
            Stored::Doubles(doubles) => sum_of(doubles, x, term),
        },
    )
}

/// Σ entryᵢ·xᵢ.
pub fn dot(column: PackedColumn<'_>, x: &[f64]) -> f64 {
    sum(column, x, |entry, x| entry * x)
}

/// Σ weightᵢ·entryᵢ².
pub fn squares(column: PackedColumn<'_>, weights: &[f64]) -> f64 {
    sum(column, weights, |entry, weight| weight * entry * entry)
}

/// y += scale·column.
pub fn axpy(scale: f64, column: PackedColumn<'_>, y: &mut [f64]) {
    #[inline(always)]
    fn add<T: Copy + Into<f64>>(stored: &[T], shift: f64, factor: f64, y: &mut [f64]) {
        for (y, &stored) in y.iter_mut().zip(stored) {
            *y += factor * (stored.into() + shift);
        }
    }
    let shift = column.decoding.offset - column.decoding.centre;
    let factor = scale / column.decoding.scale;
    vectorized(
        #[inline(always)]
        || match column.stored {
            Stored::Bytes(bytes) => add(bytes, shift, factor, y),
            Stored::Floats(floats) => add(floats, shift, factor, y),
            Stored::Doubles(doubles) => add(doubles, shift, factor, y),
        },
    );
}
