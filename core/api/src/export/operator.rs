//! An [`Operator`] behind the ABI's functions.
//!
//! Safety, for every function here: `state` is the [`Exported`] that `create` boxed, and the other pointers are as
//! the ABI describes them.

use super::guard::{common_ability, erased, guard};
use crate::array::{lend_matrix, slice};
use crate::{Error, Operator};
use csample_abi::{csample_array, csample_function};
use std::ffi::{CStr, c_char, c_int, c_void};
use std::slice::from_raw_parts_mut;
use std::sync::Arc;

pub struct Exported {
    operator: Box<dyn Operator>,
    diagonal: Option<Vec<f64>>,
    inverse: Option<Arc<dyn Operator>>,
}

impl Exported {
    pub fn new(operator: Box<dyn Operator>) -> Self {
        Self {
            diagonal: operator.diagonal(),
            inverse: operator.inverse(),
            operator,
        }
    }
}

unsafe fn exported<'a>(state: *mut c_void) -> &'a Exported {
    // SAFETY: see the module's comment.
    unsafe { &*state.cast() }
}

macro_rules! product {
    ($name:ident, |$exported:ident, $x:ident, $out:ident| $body:expr) => {
        unsafe extern "C" fn $name(
            state: *mut c_void,
            len: usize,
            x: *const f64,
            out_len: usize,
            out: *mut f64,
        ) -> c_int {
            // SAFETY: see the module's comment.
            let lent = unsafe {
                (
                    exported(state),
                    slice(x, len),
                    from_raw_parts_mut(out, out_len),
                )
            };
            let ($exported, $x, $out) = lent;
            guard(|| $body.map(|()| 0))
        }
    };
}

product!(multiply, |exported, x, out| exported
    .operator
    .multiply(x, out));
product!(multiply_transposed, |exported, y, out| exported
    .operator
    .multiply_transposed(y, out));
product!(solve, |exported, x, out| exported
    .inverse
    .as_ref()
    .ok_or_else(|| Error::invalid("operator", "has no inverse"))?
    .multiply(x, out));

unsafe extern "C" fn column(
    state: *mut c_void,
    index: usize,
    count: *mut usize,
    rows: *mut usize,
    values: *mut f64,
) -> c_int {
    // SAFETY: see the module's comment.
    let operator = unsafe { &*exported(state).operator };
    guard(|| {
        let mut entries = std::collections::BTreeMap::new();
        operator.column(index, &mut |i, entry| {
            *entries.entry(i).or_insert(0.0) += entry
        })?;
        let most = operator.column_entries().unwrap_or(0);
        if entries.len() > most {
            let cause = format!("is {most}, but a column has {} entries", entries.len());
            return Err(Error::invalid("column_entries", cause));
        }
        // SAFETY: the host has room for `column_entries` of each.
        unsafe {
            count.write(entries.len());
            for (k, (i, entry)) in entries.into_iter().enumerate() {
                rows.add(k).write(i);
                values.add(k).write(entry);
            }
        }
        Ok(0)
    })
}

unsafe extern "C" fn diagonal(state: *mut c_void, dim: usize, out: *mut f64) -> c_int {
    // SAFETY: see the module's comment.
    let (exported, out) = unsafe { (exported(state), from_raw_parts_mut(out, dim)) };
    guard(|| {
        out.copy_from_slice(exported.diagonal.as_deref().unwrap_or_default());
        Ok(0)
    })
}

unsafe extern "C" fn factor(state: *mut c_void, index: usize, out: &mut csample_array) -> c_int {
    // SAFETY: see the module's comment.
    let operator = unsafe { &exported(state).operator };
    guard(|| {
        let Some(factor) = operator.factors().unwrap_or_default().get(index) else {
            return Ok(1);
        };
        *out = lend_matrix(factor);
        Ok(0)
    })
}

unsafe extern "C" fn row_groups(state: *mut c_void, rows: usize, out: *mut usize) -> c_int {
    // SAFETY: see the module's comment.
    let (operator, out) = unsafe { (&exported(state).operator, from_raw_parts_mut(out, rows)) };
    guard(|| {
        let Some(groups) = operator.row_groups() else {
            return Ok(1);
        };
        out.copy_from_slice(&groups);
        Ok(0)
    })
}

macro_rules! number {
    ($name:ident, |$operator:ident| $body:expr) => {
        unsafe extern "C" fn $name(state: *mut c_void) -> f64 {
            // SAFETY: see the module's comment.
            let $operator = unsafe { &exported(state).operator };
            super::without_panic(|| Ok($body))
                .ok()
                .flatten()
                .unwrap_or(f64::NAN)
        }
    };
}

number!(rows, |operator| Some(operator.shape().0 as f64));
number!(column_entries, |operator| operator
    .column_entries()
    .map(|count| count as f64));
number!(rank, |operator| operator.rank().map(|rank| rank as f64));
number!(cost, |operator| operator.cost());
number!(thread_safe, |operator| Some(
    operator.allows_threads().into()
));

pub unsafe extern "C" fn ability(state: *mut c_void, name: *const c_char) -> csample_function {
    // SAFETY: see the module's comment.
    let (exported, name) = unsafe { (exported(state), CStr::from_ptr(name).to_bytes()) };
    let answer = || {
        Ok(match name {
            b"multiply" => erased(multiply as _),
            b"multiply_transposed" => erased(multiply_transposed as _),
            b"rows" => erased(rows as _),
            b"column" => erased(column as _),
            b"column_entries" => erased(column_entries as _),
            b"diagonal" if exported.diagonal.is_some() => erased(diagonal as _),
            b"solve" if exported.inverse.is_some() => erased(solve as _),
            b"factor" => erased(factor as _),
            b"rank" => erased(rank as _),
            b"row_groups" => erased(row_groups as _),
            b"cost" => erased(cost as _),
            b"thread_safe" => erased(thread_safe as _),
            _ => common_ability(name),
        })
    };
    super::without_panic(answer).ok().flatten()
}
