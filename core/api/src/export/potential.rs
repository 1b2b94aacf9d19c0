//! A [`Potential`] behind the ABI's functions.
//!
//! Safety, for every function here: the state is a `Box<dyn Potential>`, the host lends arrays of the lengths
//! that the ABI states, and it calls `update` only while it makes no other call.

use super::guard::{common_ability, erased, guard, without_panic};
use super::implicit::operator_object;
use crate::array::{lend_matrix, slice};
use crate::{Hessian, ImplicitQuadratic, Potential, Result, RowLoss, Support};
use csample_abi::{
    csample_function, csample_linear_predictor, csample_object, csample_quadratic, csample_support,
};
use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::slice::from_raw_parts_mut as lent_mut;
use std::sync::Arc;

#[allow(clippy::borrowed_box, reason = "C holds a thin pointer")]
type State<'a> = &'a Box<dyn Potential>;

unsafe extern "C" fn value_and_gradient(
    f: State<'_>,
    dim: usize,
    x: *const f64,
    value: &mut f64,
    gradient: *mut f64,
) -> c_int {
    guard(|| {
        // SAFETY: see the module's comment.
        unsafe { f.value_and_gradient(slice(x, dim), lent_mut(gradient, dim)) }
            .map(|found| *value = found)
            .map(|()| 0)
    })
}

unsafe extern "C" fn curvature(f: State<'_>, dim: usize, x: *const f64, out: *mut f64) -> c_int {
    guard(|| {
        // SAFETY: see the module's comment.
        Ok(unsafe {
            f.curvature(slice(x, dim))
                .map(|found| lent_mut(out, dim).copy_from_slice(&found))
        }
        .map_or(1, |()| 0))
    })
}

macro_rules! numbers {
    ($($name:ident)*) => {$(
        extern "C" fn $name(f: State<'_>) -> f64 {
            without_panic(|| Ok(f.$name())).unwrap_or(None).unwrap_or(f64::NAN)
        }
    )*};
}
numbers!(smoothness strong_convexity cost);

extern "C" fn quadratic(f: State<'_>, out: &mut csample_quadratic) -> c_int {
    guard(|| {
        let Some(quadratic) = f.quadratic() else {
            return Ok(1);
        };
        assert_eq!(
            quadratic.linear.len(),
            f.dim(),
            "the linear term has the wrong length"
        );
        let (matrix, weight, ridge) = match quadratic.hessian {
            Hessian::Matrix(matrix) => (matrix, 1.0, std::ptr::null()),
            Hessian::Design {
                design,
                weight,
                ridge,
            } => (design, weight, ridge[..f.dim()].as_ptr()),
        };
        *out = csample_quadratic {
            matrix: lend_matrix(matrix),
            weight,
            ridge,
            linear: quadratic.linear.as_ptr(),
        };
        Ok(0)
    })
}

pub(super) fn lend_support(
    support: Option<Support<'_>>,
    dim: usize,
    out: &mut csample_support,
) -> Result<c_int> {
    let Some(support) = support else {
        return Ok(1);
    };
    support.check(dim)?;
    out.matrix = lend_matrix(support.matrix);
    out.levels = support.levels.as_ptr();
    Ok(0)
}

extern "C" fn support(f: State<'_>, out: &mut csample_support) -> c_int {
    guard(|| lend_support(f.support(), f.dim(), out))
}

extern "C" fn linear_predictor(f: State<'_>, out: &mut csample_linear_predictor) -> c_int {
    guard(|| {
        let Some(predictor) = f.linear_predictor() else {
            return Ok(1);
        };
        out.design = lend_matrix(predictor.design);
        lend_rows(
            predictor.design.shape(),
            predictor.loss,
            predictor.ridge,
            out,
        );
        Ok(0)
    })
}

extern "C" fn implicit_predictor(
    f: State<'_>,
    design: *mut csample_object,
    out: &mut csample_linear_predictor,
) -> c_int {
    guard(|| {
        let Some(predictor) = f.implicit_predictor() else {
            return Ok(1);
        };
        lend_rows(
            predictor.design.shape(),
            predictor.loss,
            predictor.ridge,
            out,
        );
        // SAFETY: the host has room for an object, and treats it as the ABI says.
        unsafe { design.write(operator_object(f)) };
        Ok(0)
    })
}

extern "C" fn implicit_quadratic(
    f: State<'_>,
    precision: *mut csample_object,
    out: &mut *const f64,
) -> c_int {
    guard(|| {
        let Some(ImplicitQuadratic::Precision { linear, .. }) = f.implicit_quadratic() else {
            return Ok(1);
        };
        *out = linear[..f.dim()].as_ptr();
        // SAFETY: as for `implicit_predictor`.
        unsafe { precision.write(operator_object(f)) };
        Ok(0)
    })
}

/// Describes all of a regression but its design, which has this shape.
fn lend_rows(
    (rows, cols): (usize, usize),
    loss: Arc<dyn RowLoss>,
    ridge: &[f64],
    out: &mut csample_linear_predictor,
) {
    out.ridge = ridge[..cols].as_ptr();
    out.row_smoothness = loss.smoothness().unwrap_or(0.0);
    out.row_cost = loss.cost().unwrap_or(0.0);
    if let Some(squares) = loss.squares() {
        out.response = squares.response()[..rows].as_ptr();
        out.sigma = squares.sigma();
        // f may have made this loss for the call, so it is kept until the host has copied the response.
        LENT_LOSS.set(Some(loss.clone()));
    }
}

thread_local! {
    static LENT_LOSS: Cell<Option<Arc<dyn RowLoss>>> = const { Cell::new(None) };
}

unsafe extern "C" fn update(
    f: &mut Box<dyn Potential>,
    name: *const c_char,
    values: *const f64,
    len: usize,
) -> c_int {
    guard(|| {
        // SAFETY: see the module's comment; the name ends in a zero byte.
        unsafe { f.update(&CStr::from_ptr(name).to_string_lossy(), slice(values, len)) }
            .map(|done| c_int::from(!done))
    })
}

pub unsafe extern "C" fn ability(state: *mut c_void, name: *const c_char) -> csample_function {
    // SAFETY: see the module's comment; the name ends in a zero byte.
    let (f, name) = unsafe {
        (
            &*state.cast::<Box<dyn Potential>>(),
            CStr::from_ptr(name).to_bytes(),
        )
    };
    let find = || match name {
        b"value_and_gradient" => erased(value_and_gradient as _),
        b"curvature" => erased(curvature as _),
        b"smoothness" => erased(smoothness as _),
        b"strong_convexity" => erased(strong_convexity as _),
        b"cost" => erased(cost as _),
        b"quadratic" if f.quadratic().is_some() => erased(quadratic as _),
        b"linear_predictor" => erased(linear_predictor as _),
        b"implicit_quadratic" => erased(implicit_quadratic as _),
        b"implicit_predictor" => erased(implicit_predictor as _),
        b"support" => erased(support as _),
        b"update" => erased(update as _),
        _ => common_ability(name).or_else(|| super::loss::ability(f, name)),
    };
    without_panic(|| Ok(find())).unwrap_or(None)
}
