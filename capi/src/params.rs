//! Named parameters.

use crate::boundary::{array, given, text};
use crate::status::{call, csample_status, make};
use csample::{Dense, Error, ErrorKind, Params, Sparse};
use csample_sampler::limits::{check_dim, reserve};
use std::ffi::c_char;

/// Parameters by name: the same names as in problem files and `csample list`.
pub struct csample_params(pub(crate) Params);

/// Makes an empty set, which you free with `csample_params_free`. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_params_new(out: Option<&mut *mut csample_params>) -> csample_status {
    make(out, || Ok(csample_params(Params::new())))
}

/// Frees a set that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn csample_params_free(params: Option<Box<csample_params>>) {
    drop(params);
}

/// Sets one number, which also serves for every entry of a vector, or as that multiple of the identity.
/// The name is copied. It needs `params` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_params_set_number(
    params: Option<&mut csample_params>,
    name: *const c_char,
    value: f64,
) -> csample_status {
    call(|| Ok(given(params, "params")?.0.set(text(name, "name")?, value)))
}

/// Puts a prior in place of a scale, which a problem then treats as unknown: "gamma(2, 0.5)", "half-t(3, 1)", or with a name
/// for its variable "site_sd ~ half-t(3, 1)". The texts stay yours. It needs `params` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_params_set_prior(
    params: Option<&mut csample_params>,
    name: *const c_char,
    prior: *const c_char,
) -> csample_status {
    call(|| {
        let name = text(name, "name")?;
        let prior = text(prior, "prior")?
            .parse::<csample::ScalePrior>()
            .map_err(|error| error.at(name))?;
        Ok(given(params, "params")?.0.set(name, prior))
    })
}

/// Sets a vector, which is copied. It needs `params` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_params_set_vector(
    params: Option<&mut csample_params>,
    name: *const c_char,
    values: *const f64,
    len: usize,
) -> csample_status {
    call(|| {
        Ok(given(params, "params")?
            .0
            .set(text(name, "name")?, array(values, len, "values")?))
    })
}

/// Sets a dense matrix whose entry (i, j) is `values[i * row_stride + j * col_stride]`: the strides are
/// `cols, 1` for C's rows, and `1, rows` for Fortran's and Julia's columns. It is copied. It needs `params` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_params_set_matrix(
    params: Option<&mut csample_params>,
    name: *const c_char,
    values: *const f64,
    rows: usize,
    cols: usize,
    row_stride: usize,
    col_stride: usize,
) -> csample_status {
    call(|| {
        let (params, name) = (given(params, "params")?, text(name, "name")?);
        if rows == 0 || cols == 0 {
            return Err(Error::new(ErrorKind::Length, "has no rows or no columns")
                .at(name)
                .into());
        }
        let last = (rows - 1)
            .saturating_mul(row_stride)
            .saturating_add((cols - 1).saturating_mul(col_stride));
        let (mut copy, values) = (
            reserve(rows as f64 * cols as f64, name)?,
            array(values, last.saturating_add(1), "values")?,
        );
        (0..cols)
            .for_each(|j| copy.extend((0..rows).map(|i| values[i * row_stride + j * col_stride])));
        Ok(params.0.set(name, Dense::from_columns(rows, cols, copy)?))
    })
}

/// Sets a sparse matrix from `count` entries, in any order, with rows and columns counted from 0. Repeated entries
/// add up; a symmetric matrix needs both triangles. It is copied. It needs `params` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_params_set_sparse(
    params: Option<&mut csample_params>,
    name: *const c_char,
    rows: usize,
    cols: usize,
    row_indices: *const usize,
    col_indices: *const usize,
    values: *const f64,
    count: usize,
) -> csample_status {
    call(|| {
        let (params, name) = (given(params, "params")?, text(name, "name")?);
        let places = array(row_indices, count, "row_indices")?.iter().zip(array(
            col_indices,
            count,
            "col_indices",
        )?);
        let entries: Vec<_> = places
            .zip(array(values, count, "values")?)
            .map(|((&i, &j), &value)| (i, j, value))
            .collect();
        let matrix = check_dim(rows)
            .and(check_dim(cols))
            .and_then(|()| Sparse::from_entries(rows, cols, &entries));
        Ok(params.0.set(name, matrix.map_err(|error| error.at(name))?))
    })
}
