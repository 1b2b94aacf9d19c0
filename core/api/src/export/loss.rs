//! The row loss of a [`Potential`] behind the ABI's functions.
//!
//! Safety, for every function here: the state is a `Box<dyn Potential>`, and the host lends arrays of the lengths
//! that the ABI states.

use super::guard::{erased, guard};
use crate::array::slice;
use crate::{LossScale, Potential, Random, Result, RowLoss};
use csample_abi::csample_function;
use std::ffi::c_int;
use std::slice::from_raw_parts_mut as lent_mut;
use std::sync::Arc;

#[allow(clippy::borrowed_box, reason = "C holds a thin pointer")]
type State<'a> = &'a Box<dyn Potential>;

/// The scale that stands for the one with which f was built.
const AS_BUILT: f64 = f64::NAN;

fn loss_of(f: State<'_>, scale: f64) -> Option<Arc<dyn RowLoss>> {
    let explicit = f.linear_predictor().map(|predictor| predictor.loss);
    let loss = explicit.or_else(|| Some(f.implicit_predictor()?.loss))?;
    if scale.is_nan() {
        Some(loss)
    } else {
        loss.scale().map(|own| own.at(scale))
    }
}

fn with_loss(f: State<'_>, scale: f64, work: impl FnOnce(&dyn RowLoss) -> Result<()>) -> c_int {
    guard(|| loss_of(f, scale).map_or(Ok(-1), |loss| work(&*loss).map(|()| 0)))
}

unsafe extern "C" fn scaled_row_loss(
    f: State<'_>,
    scale: f64,
    count: usize,
    rows: *const u32,
    scores: *const f64,
    losses: *mut f64,
    slopes: *mut f64,
) -> c_int {
    // SAFETY: see the module's comment.
    with_loss(f, scale, |loss| unsafe {
        loss.evaluate(
            slice(rows, count),
            slice(scores, count),
            lent_mut(losses, count),
            lent_mut(slopes, count),
        )
    })
}

unsafe extern "C" fn row_loss(
    f: State<'_>,
    count: usize,
    rows: *const u32,
    scores: *const f64,
    losses: *mut f64,
    slopes: *mut f64,
) -> c_int {
    // SAFETY: see the module's comment.
    unsafe { scaled_row_loss(f, AS_BUILT, count, rows, scores, losses, slopes) }
}

unsafe extern "C" fn row_total(
    f: State<'_>,
    first_row: usize,
    count: usize,
    scores: *mut f64,
    total: &mut f64,
) -> c_int {
    with_loss(f, AS_BUILT, |loss| {
        // SAFETY: see the module's comment.
        *total = loss.total(first_row, unsafe { lent_mut(scores, count) })?;
        Ok(())
    })
}

unsafe extern "C" fn row_normalisers(
    f: State<'_>,
    scale: f64,
    rows: usize,
    out: *mut f64,
) -> c_int {
    with_loss(f, scale, |loss| {
        // SAFETY: see the module's comment.
        for (row, out) in unsafe { lent_mut(out, rows) }.iter_mut().enumerate() {
            *out = loss.scale().map_or(f64::NAN, |own| own.log_normaliser(row));
        }
        Ok(())
    })
}

unsafe extern "C" fn noise_locations(f: State<'_>, rows: usize, out: *mut f64) -> c_int {
    with_loss(f, AS_BUILT, |loss| {
        // SAFETY: see the module's comment.
        unsafe { lent_mut(out, rows) }.copy_from_slice(
            loss.scale()
                .and_then(LossScale::locations)
                .unwrap_or_default(),
        );
        Ok(())
    })
}

extern "C" fn weights_are_precisions(_: State<'_>) -> f64 {
    1.0
}

extern "C" fn has_row_mixture(f: State<'_>, weight: f64) -> c_int {
    guard(|| {
        Ok(c_int::from(
            loss_of(f, AS_BUILT).is_some_and(|loss| loss.is_mixture(weight)),
        ))
    })
}

extern "C" fn row_mixture(
    f: State<'_>,
    scale: f64,
    row: usize,
    score: f64,
    weight: f64,
    rng: &mut Random,
    precision: &mut f64,
    centre: &mut f64,
) -> c_int {
    with_loss(f, scale, |loss| {
        (*precision, *centre) = loss.draw_gaussian(row, score, weight, rng);
        Ok(())
    })
}

/// The function of this name, if it is one of a loss and f's has it.
pub fn ability(f: State<'_>, name: &[u8]) -> csample_function {
    let loss = loss_of(f, AS_BUILT);
    let scale = loss.as_deref().and_then(RowLoss::scale);
    match name {
        b"row_loss" => erased(row_loss as _),
        b"row_total" => erased(row_total as _),
        b"scaled_row_loss" if scale.is_some() => erased(scaled_row_loss as _),
        b"row_normalisers" if scale.is_some() => erased(row_normalisers as _),
        b"noise_locations" if scale.and_then(LossScale::locations).is_some() => {
            erased(noise_locations as _)
        }
        b"weights_are_precisions" if scale.is_some_and(LossScale::weights_are_precisions) => {
            erased(weights_are_precisions as _)
        }
        b"has_row_mixture" => erased(has_row_mixture as _),
        b"row_mixture" => erased(row_mixture as _),
        _ => None,
    }
}
