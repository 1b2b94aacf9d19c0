//! Values as the plugin ABI carries them, and back.

#![allow(unsafe_code, reason = "the C boundary")]

use crate::{Dense, Error, ErrorKind, Matrix, Result, Sparse, Value};
use csample_abi::*;
use std::ptr::null;

/// `len` values at `start`, which may be NULL if there are none.
///
/// # Safety
/// Otherwise `start` points to `len` values that outlive `'a`.
#[inline]
pub unsafe fn slice<'a, T>(start: *const T, len: usize) -> &'a [T] {
    if len == 0 {
        &[]
    } else {
        // SAFETY: the caller's promise.
        unsafe { std::slice::from_raw_parts(start, len) }
    }
}

/// A view that is valid as long as `matrix` is.
pub fn lend_matrix(matrix: &Matrix) -> csample_array {
    let ((rows, cols), values) = (matrix.shape(), matrix.values().as_ptr());
    let dense = csample_array {
        layout: CSAMPLE_LAYOUT_DENSE,
        rows,
        cols,
        values,
        starts: null(),
        indices: null(),
    };
    let Matrix::Sparse(sparse) = matrix else {
        return dense;
    };
    csample_array {
        layout: CSAMPLE_LAYOUT_SPARSE,
        starts: sparse.parts().0.as_ptr(),
        indices: sparse.parts().1.as_ptr(),
        ..dense
    }
}

/// A view that is valid as long as `value` is. An operator must have been written out, and shows no numbers.
pub fn lend(value: &Value) -> csample_array {
    let (layout, values) = match value {
        Value::Matrix(matrix) => return lend_matrix(matrix),
        Value::Number(number) => (CSAMPLE_LAYOUT_NUMBER, std::slice::from_ref(number)),
        Value::Vector(values) => (CSAMPLE_LAYOUT_VECTOR, &values[..]),
        Value::Operator(_) | Value::Prior(_) => (CSAMPLE_LAYOUT_VECTOR, &[][..]),
    };
    csample_array {
        layout,
        rows: values.len(),
        cols: 1,
        values: values.as_ptr(),
        starts: null(),
        indices: null(),
    }
}

/// A copy of a view.
///
/// # Safety
/// The view's pointers hold as many entries as its sizes say.
pub unsafe fn copy(array: &csample_array) -> Result<Value> {
    let csample_array {
        layout,
        rows,
        cols,
        values,
        starts,
        indices,
    } = *array;
    let malformed = || Error::new(ErrorKind::Invalid, "the array is malformed");
    // SAFETY: the caller's promise, after the checks for NULL and for the order of `starts`.
    unsafe {
        match layout {
            CSAMPLE_LAYOUT_SPARSE if !starts.is_null() => {
                let starts = slice(starts, cols + 1);
                if !starts.is_sorted()
                    || (starts[cols] > 0 && (values.is_null() || indices.is_null()))
                {
                    return Err(malformed());
                }
                let (indices, values) = (slice(indices, starts[cols]), slice(values, starts[cols]));
                let entries = (0..cols).flat_map(|j| {
                    (starts[j]..starts[j + 1]).map(move |k| (indices[k] as usize, j, values[k]))
                });
                Sparse::from_entries(rows, cols, &entries.collect::<Vec<_>>()).map(Value::from)
            }
            _ if values.is_null() => Err(malformed()),
            CSAMPLE_LAYOUT_NUMBER => Ok(Value::Number(*values)),
            CSAMPLE_LAYOUT_VECTOR => Ok(slice(values, rows).into()),
            CSAMPLE_LAYOUT_DENSE => {
                Dense::from_columns(rows, cols, slice(values, rows * cols).to_vec())
                    .map(Value::from)
            }
            _ => Err(malformed()),
        }
    }
}
