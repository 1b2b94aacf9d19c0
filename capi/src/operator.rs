//! Operators in place of matrices, and penalties on them.

use crate::boundary::{array, given, text};
use crate::params::csample_params;
use crate::problem::csample_problem;
use crate::registry;
use crate::rgo::csample_rgo;
use crate::status::{Outcome, call, csample_status, make};
use csample::{Error, Penalty, Recipe, SharedOperator, Value};
use csample_abi::{csample_column_fn, csample_product_fn};
use csample_sampler::foreign::ForeignOperator;
use std::ffi::{c_char, c_void};

/// A linear map, which may stand wherever a design, a precision, a covariance or a penalty's matrix does.
pub struct csample_operator(Source);

enum Source {
    Built(SharedOperator),
    Callbacks(ForeignOperator),
}

impl csample_operator {
    fn callbacks(&mut self) -> Outcome<&mut ForeignOperator> {
        match &mut self.0 {
            Source::Callbacks(callbacks) => Ok(callbacks),
            Source::Built(_) => Err(Error::invalid("op", "is not made of callbacks").into()),
        }
    }

    fn checked(&self) -> csample::Result<SharedOperator> {
        match &self.0 {
            Source::Built(operator) => Ok(operator.clone()),
            Source::Callbacks(callbacks) => SharedOperator::new(callbacks.clone()),
        }
    }
}

fn built(operator: SharedOperator) -> csample_operator {
    csample_operator(Source::Built(operator))
}

/// Makes an operator of your products, which you free with `csample_operator_free`. `user` must outlive all that is
/// made of it. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_operator_new(
    rows: usize,
    cols: usize,
    multiply: csample_product_fn,
    multiply_transposed: csample_product_fn,
    user: *mut c_void,
    out: Option<&mut *mut csample_operator>,
) -> csample_status {
    make(out, || {
        let products = [
            given(multiply, "multiply")?,
            given(multiply_transposed, "multiply_transposed")?,
        ];
        Ok(csample_operator(Source::Callbacks(ForeignOperator::new(
            rows,
            cols,
            products.map(Some),
            user,
        ))))
    })
}

/// Gives your operator its columns, of at most `most_entries` entries each, which opens "gibbs". It needs `op` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_operator_set_column(
    op: Option<&mut csample_operator>,
    column: csample_column_fn,
    most_entries: usize,
) -> csample_status {
    call(|| Ok(given(op, "op")?.callbacks()?.column = (column, most_entries)))
}

/// Gives your square operator its diagonal, which is copied. It needs `op` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_operator_set_diagonal(
    op: Option<&mut csample_operator>,
    diagonal: *const f64,
    dim: usize,
) -> csample_status {
    call(|| {
        Ok(given(op, "op")?.callbacks()?.diagonal =
            Some(array(diagonal, dim, "diagonal")?.to_vec()))
    })
}

/// Gives your symmetric operator the product with its inverse, which a large covariance needs. It needs `op` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_operator_set_solve(
    op: Option<&mut csample_operator>,
    solve: csample_product_fn,
) -> csample_status {
    call(|| Ok(given(op, "op")?.callbacks()?.solve = solve))
}

/// Declares your operator's rank, which the prior of an unknown lambda needs of a penalty's matrix. Otherwise csample
/// finds it by elimination, which may take too much memory. It needs `op` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_operator_set_rank(
    op: Option<&mut csample_operator>,
    rank: usize,
) -> csample_status {
    call(|| Ok(given(op, "op")?.callbacks()?.rank = Some(rank)))
}

/// Says whether several threads may call your operator at once. By default they may not. It needs `op` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_operator_set_thread_safe(
    op: Option<&mut csample_operator>,
    thread_safe: bool,
) -> csample_status {
    call(|| Ok(given(op, "op")?.callbacks()?.callee.is_thread_safe = thread_safe))
}

/// Makes the Kronecker product of the matrices in `factors`, from the outermost, in the order of their names, such as
/// "a" and "b". You free it with `csample_operator_free`. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_operator_kronecker(
    factors: Option<&csample_params>,
    out: Option<&mut *mut csample_operator>,
) -> csample_status {
    make(out, || {
        Ok(built(csample::host::kronecker(
            given(factors, "factors")?
                .0
                .iter()
                .map(|(_, factor)| factor),
        )?))
    })
}

/// Makes the convolution of a picture with a centred kernel. Both have `axes` sides, from 1 to 3, and are in row-major
/// order. `boundary` is "periodic", "zero" or "reflect". You free it with `csample_operator_free`. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_operator_convolution(
    kernel: *const f64,
    kernel_shape: *const usize,
    shape: *const usize,
    axes: usize,
    boundary: *const c_char,
    out: Option<&mut *mut csample_operator>,
) -> csample_status {
    make(out, || {
        let kernel_shape = array(kernel_shape, axes, "kernel_shape")?;
        let entries = kernel_shape
            .iter()
            .fold(1_usize, |count, &side| count.saturating_mul(side));
        let kernel = array(kernel, entries, "kernel")?;
        let boundary = text(boundary, "boundary")?.parse()?;
        Ok(built(csample::convolution(
            kernel,
            kernel_shape,
            array(shape, axes, "shape")?,
            boundary,
        )?))
    })
}

/// Makes the differences of this order along each of a picture's axes in turn, without wrapping round. You free it with
/// `csample_operator_free`. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_operator_differences(
    order: usize,
    shape: *const usize,
    axes: usize,
    out: Option<&mut *mut csample_operator>,
) -> csample_status {
    make(out, || {
        Ok(built(csample::differences(
            order,
            array(shape, axes, "shape")?,
        )?))
    })
}

/// Makes an operator of a plugin's kind, with `cols` columns. `params` may be NULL. You free it with
/// `csample_operator_free`. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_operator_of_kind(
    kind: *const c_char,
    cols: usize,
    params: Option<&csample_params>,
    out: Option<&mut *mut csample_operator>,
) -> csample_status {
    make(out, || {
        let params = params.map(|params| params.0.clone()).unwrap_or_default();
        Ok(built(registry::current()?.operator(
            text(kind, "kind")?,
            cols,
            &params,
        )?))
    })
}

/// Writes the numbers of rows and of columns. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_operator_shape(
    op: Option<&csample_operator>,
    rows: Option<&mut usize>,
    cols: Option<&mut usize>,
) -> csample_status {
    call(|| {
        let shape = match &given(op, "op")?.0 {
            Source::Built(operator) => operator.shape(),
            Source::Callbacks(callbacks) => csample::Operator::shape(callbacks),
        };
        let (rows, cols) = (given(rows, "rows")?, given(cols, "cols")?);
        Ok((*rows, *cols) = shape)
    })
}

/// Frees an operator that no thread is using. What was made of it lives on.
#[unsafe(no_mangle)]
pub extern "C" fn csample_operator_free(op: Option<Box<csample_operator>>) {
    drop(op);
}

/// Sets an operator in place of a matrix. Your callbacks are called now, and it fails if the transpose, the columns or
/// the diagonal do not match the product. It needs `params` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_params_set_operator(
    params: Option<&mut csample_params>,
    name: *const c_char,
    op: Option<&csample_operator>,
) -> csample_status {
    call(|| {
        let (params, name) = (given(params, "params")?, text(name, "name")?);
        Ok(params.0.set(
            name,
            given(op, "op")?.checked().map_err(|error| error.at(name))?,
        ))
    })
}

fn take_matrix(params: &mut csample::Params) -> csample::Result<Value> {
    params
        .remove("matrix")
        .ok_or_else(|| Error::invalid("matrix", "is required, but missing"))
}

/// Adds a term h(matrix x), where h is a kind of g. `params`, which is copied, holds "matrix", which may be an operator,
/// and the kind's own parameters. It needs `problem` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_problem_add_penalty(
    problem: Option<&mut csample_problem>,
    kind: *const c_char,
    params: Option<&csample_params>,
) -> csample_status {
    call(|| {
        let mut params = given(params, "params")?.0.clone();
        let penalty = Penalty::new(
            take_matrix(&mut params)?,
            Recipe::new(text(kind, "kind")?, params),
        );
        given(problem, "problem")?.amend(|model| model.penalties.push(penalty))
    })
}

/// As `csample_problem_add_penalty`, for an h that you have made. `params` holds "matrix" alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_problem_add_own_penalty(
    problem: Option<&mut csample_problem>,
    h: Option<&csample_rgo>,
    params: Option<&csample_params>,
) -> csample_status {
    call(|| {
        let mut params = given(params, "params")?.0.clone();
        let penalty = Penalty::new(take_matrix(&mut params)?, given(h, "h")?.recipe.clone());
        if let Some((name, _)) = params.iter().next() {
            return Err(
                Error::invalid(name, "cannot be given to an h that is already made").into(),
            );
        }
        given(problem, "problem")?.amend(|model| model.penalties.push(penalty))
    })
}
