//! A user's functions, in Python or compiled, behind the C callbacks by which the library knows any host's f and g.
//!
//! Safety, for every callback here: `user` is a live [`Callbacks`], which whatever holds the f or the g keeps; the other
//! pointers are as the plugin ABI describes them; and the user vouched that a compiled function has its ability's
//! signature, which `_functions.py` has checked as far as ctypes can tell.

#![allow(unsafe_code, reason = "the boundary between the C ABI and Python")]
#![allow(
    unsafe_op_in_unsafe_fn,
    reason = "the module's comment covers each use"
)]

use crate::arrays::{fill, to_numpy};
use crate::calls::attached;
use crate::random::Rng;
use csample::{Params, Random};
use csample_abi::{csample_rng, csample_width};
use csample_sampler::foreign::{ForeignPotential, ForeignRgo, ForeignTerm};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyInt};
use std::ffi::{c_int, c_void};
use std::slice::{from_raw_parts, from_raw_parts_mut};
use std::sync::Arc;

/// What a callback returns to stop the run.
const STOP: c_int = -1;

enum Function {
    Python(Py<PyAny>),
    /// An address.
    Compiled(usize),
}

/// The functions of one f or g, each under its ability's name.
pub struct Callbacks {
    value_and_gradient: Option<Function>,
    batch: Option<Function>,
    curvature: Option<Function>,
    row_loss: Option<Function>,
    draw: Option<Function>,
    term: Option<Function>,
    value: Option<Function>,
    prox: Option<Function>,
    subgradient: Option<Function>,
    scale_mixture: Option<Function>,
    draw_block: Option<Function>,
    contains: Option<Function>,
    project: Option<Function>,
    first_hit: Option<Function>,
    /// The address that compiled functions get as `user`.
    user_data: usize,
    is_thread_safe: bool,
    /// The objects that own the addresses.
    _owners: Py<PyAny>,
}

/// The callbacks that an f, a g or anything made of them can reach.
pub type Reached = Vec<Arc<Callbacks>>;

impl Callbacks {
    /// From a `_functions.Functions`.
    pub fn new(given: &Bound<'_, PyAny>) -> PyResult<Arc<Self>> {
        let table = given.getattr("table")?.cast_into::<PyDict>()?;
        let function = |name: &str| -> PyResult<_> {
            Ok(match table.get_item(name)? {
                Some(address) if address.is_instance_of::<PyInt>() => {
                    Some(Function::Compiled(address.extract()?))
                }
                other => other.map(|function| Function::Python(function.unbind())),
            })
        };
        let is_compiled = table
            .values()
            .iter()
            .all(|entry| entry.is_instance_of::<PyInt>());
        Ok(Arc::new(Self {
            value_and_gradient: function("value_and_gradient")?,
            batch: function("batch")?,
            curvature: function("curvature")?,
            row_loss: function("row_loss")?,
            draw: function("draw")?,
            term: function("term")?,
            value: function("value")?,
            prox: function("prox")?,
            subgradient: function("subgradient")?,
            scale_mixture: function("scale_mixture")?,
            draw_block: function("draw_block")?,
            contains: function("contains")?,
            project: function("project")?,
            first_hit: function("first_hit")?,
            user_data: given.getattr("user_data")?.extract()?,
            is_thread_safe: is_compiled && given.getattr("thread_safe")?.is_truthy()?,
            _owners: given.getattr("owners")?.unbind(),
        }))
    }

    fn user(self: &Arc<Self>) -> *mut c_void {
        Arc::as_ptr(self).cast_mut().cast()
    }

    /// The caller keeps `self` for as long as it keeps the result, here and below.
    pub fn potential(
        self: &Arc<Self>,
        dim: usize,
        predictor: Option<&Params>,
    ) -> csample::Result<ForeignPotential> {
        let main = self
            .value_and_gradient
            .as_ref()
            .map(|_| on_value_and_gradient as _);
        // SAFETY: see the module's comment.
        let mut f = unsafe { ForeignPotential::new(dim, main, self.user()) };
        f.batch = self.batch.as_ref().map(|_| on_batch as _);
        f.curvature = self.curvature.as_ref().map(|_| on_curvature as _);
        if let Some(params) = predictor {
            f.set_linear_predictor(params, self.row_loss.as_ref().map(|_| on_row_loss as _))?;
        }
        f.set_thread_safe(self.is_thread_safe);
        Ok(f)
    }

    pub fn oracle(
        self: &Arc<Self>,
        dim: usize,
        blocks: Option<&[usize]>,
    ) -> csample::Result<ForeignRgo> {
        // SAFETY: see the module's comment.
        let mut g =
            unsafe { ForeignRgo::new(dim, self.draw.as_ref().map(|_| on_draw as _), self.user()) };
        g.contains = self.contains.as_ref().map(|_| on_contains as _);
        g.project = self.project.as_ref().map(|_| on_project as _);
        g.first_hit = self.first_hit.as_ref().map(|_| on_first_hit as _);
        g.value = self.value.as_ref().map(|_| on_value as _);
        g.prox = self.prox.as_ref().map(|_| on_prox as _);
        g.subgradient = self.subgradient.as_ref().map(|_| on_subgradient as _);
        g.scale_mixture = self.scale_mixture.as_ref().map(|_| on_scale_mixture as _);
        if let Some(labels) = blocks {
            g.set_blocks(labels, Some(on_draw_block))?;
        }
        g.callee.is_thread_safe = self.is_thread_safe;
        Ok(g)
    }

    pub fn convex_term(self: &Arc<Self>, dim: usize) -> ForeignTerm {
        // SAFETY: see the module's comment.
        let mut term = unsafe { ForeignTerm::new(dim, Some(on_term), self.user()) };
        term.scale_mixture = self.scale_mixture.as_ref().map(|_| on_scale_mixture as _);
        term.callee.is_thread_safe = self.is_thread_safe;
        term
    }
}

/// Declares the callback of an ability. It passes its arguments on to a compiled function, or runs the body.
macro_rules! callback {
    ($name:ident = $ability:ident($($argument:ident: $type:ty),*) |$py:ident, $function:ident| $body:block) => {
        unsafe extern "C" fn $name(user: *mut c_void, $($argument: $type),*) -> c_int {
            type Compiled = unsafe extern "C" fn(*mut c_void, $($type),*) -> c_int;
            let callbacks = &*user.cast::<Callbacks>();
            match &callbacks.$ability {
                Some(Function::Compiled(address)) => {
                    let compiled = std::mem::transmute::<usize, Compiled>(*address);
                    compiled(callbacks.user_data as *mut c_void, $($argument),*)
                }
                Some(Function::Python(function)) => {
                    let has_returned = attached(|$py| {
                        let $function = function.bind($py);
                        $body
                    });
                    if has_returned { 0 } else { STOP }
                }
                None => STOP,
            }
        }
    };
}

unsafe fn copied(py: Python<'_>, start: *const f64, len: usize) -> PyResult<Bound<'_, PyAny>> {
    to_numpy(py, from_raw_parts(start, len))
}

/// Every `csample_rng` is the start of a `Random`.
unsafe fn stream<'a>(rng: *mut csample_rng) -> &'a mut Random {
    &mut *rng.cast::<Random>()
}

fn pair<'py>(returned: &Bound<'py, PyAny>, rule: &'static str) -> PyResult<[Bound<'py, PyAny>; 2]> {
    returned.extract().map_err(|_| PyTypeError::new_err(rule))
}

fn number(returned: &Bound<'_, PyAny>, name: &str) -> PyResult<f64> {
    if let Ok(number) = returned.cast::<pyo3::types::PyFloat>() {
        return Ok(number.value());
    }
    let mut number = [0.0];
    fill(&mut number, returned, name)?;
    Ok(number[0])
}

callback!(on_value_and_gradient = value_and_gradient(dim: usize, x: *const f64, value: *mut f64, gradient: *mut f64) |py, f| {
    let returned = f.call1((copied(py, x, dim)?,))?;
    let [first, second] = pair(&returned, "f: must return (value, gradient)")?;
    *value = number(&first, "f's value")?;
    // Where the density is zero there is no gradient.
    if *value == f64::INFINITY {
        return Ok(());
    }
    fill(from_raw_parts_mut(gradient, dim), &second, "f's gradient")
});

callback!(on_batch = batch(dim: usize, count: usize, points: *const f64, values: *mut f64, gradients: *mut f64) |py, batch| {
    let points = copied(py, points, count * dim)?.call_method1("reshape", (count, dim))?;
    let [first, second] = pair(&batch.call1((points,))?, "batch: must return (values, gradients)")?;
    fill(from_raw_parts_mut(values, count), &first, "batch's values")?;
    let rows = py.import("numpy")?.call_method1("ravel", (second,))?;
    fill(from_raw_parts_mut(gradients, count * dim), &rows, "batch's gradients")
});

callback!(on_curvature = curvature(dim: usize, x: *const f64, out: *mut f64) |py, curvature| {
    let returned = curvature.call1((copied(py, x, dim)?,))?;
    fill(from_raw_parts_mut(out, dim), &returned, "curvature")
});

callback!(on_row_loss = row_loss(count: usize, rows: *const u32, scores: *const f64, losses: *mut f64, slopes: *mut f64) |py, row_loss| {
    let rows: Vec<f64> = from_raw_parts(rows, count).iter().map(|&row| row.into()).collect();
    let rows = to_numpy(py, &rows)?.call_method1("astype", ("intp",))?;
    let returned = row_loss.call1((rows, copied(py, scores, count)?))?;
    let [first, second] = pair(&returned, "row_loss: must return (losses, slopes)")?;
    fill(from_raw_parts_mut(losses, count), &first, "row_loss's losses")?;
    fill(from_raw_parts_mut(slopes, count), &second, "row_loss's slopes")
});

callback!(on_draw = draw(dim: usize, lambda: f64, v: *const f64, rng: *mut csample_rng, x: *mut f64) |py, draw| {
    Rng::lend(py, stream(rng), |rng| {
        let returned = draw.call1((lambda, copied(py, v, dim)?, rng))?;
        fill(from_raw_parts_mut(x, dim), &returned, "g's draw")
    })
});

callback!(on_term = term(coordinate: usize, x: f64, value: *mut f64, slope: *mut f64) |_py, term| {
    let [first, second] = pair(&term.call1((coordinate, x))?, "term: must return (value, slope)")?;
    *value = number(&first, "term's value")?;
    *slope = number(&second, "term's slope")?;
    Ok(())
});

callback!(on_value = value(dim: usize, x: *const f64, out: *mut f64) |py, value| {
    *out = number(&value.call1((copied(py, x, dim)?,))?, "g's value")?;
    Ok(())
});

callback!(on_contains = contains(dim: usize, x: *const f64, out: *mut f64) |py, contains| {
    *out = number(&contains.call1((copied(py, x, dim)?,))?, "contains")?;
    Ok(())
});

callback!(on_project = project(dim: usize, v: *const f64, x: *mut f64) |py, project| {
    fill(from_raw_parts_mut(x, dim), &project.call1((copied(py, v, dim)?,))?, "project")
});

callback!(on_first_hit = first_hit(dim: usize, x: *const f64, step: *const f64, time: *mut f64, normal: *mut f64) |py, hit| {
    let returned = hit.call1((copied(py, x, dim)?, copied(py, step, dim)?))?;
    let [first, second] = pair(&returned, "first_hit: must return (time, normal)")?;
    *time = number(&first, "first_hit's time")?;
    fill(from_raw_parts_mut(normal, dim), &second, "first_hit's normal")
});

callback!(on_prox = prox(dim: usize, lambda: *const f64, v: *const f64, x: *mut f64) |py, prox| {
    let returned = prox.call1((copied(py, lambda, dim)?, copied(py, v, dim)?))?;
    fill(from_raw_parts_mut(x, dim), &returned, "prox")
});

callback!(on_subgradient = subgradient(dim: usize, x: *const f64, out: *mut f64) |py, subgradient| {
    let returned = subgradient.call1((copied(py, x, dim)?,))?;
    fill(from_raw_parts_mut(out, dim), &returned, "subgradient")
});

callback!(on_scale_mixture = scale_mixture(dim: usize, x: *const f64, rng: *mut csample_rng, tau: *mut f64) |py, draw| {
    Rng::lend(py, stream(rng), |rng| {
        let returned = draw.call1((copied(py, x, dim)?, rng))?;
        fill(from_raw_parts_mut(tau, dim), &returned, "scale_mixture")
    })
});

callback!(on_draw_block = draw_block(block: usize, size: usize, width: *const csample_width, v: *const f64, rng: *mut csample_rng, x: *mut f64) |py, draw| {
    Rng::lend(py, stream(rng), |rng| {
        let returned = draw.call1((block, (*width).lambda, copied(py, v, size)?, rng))?;
        fill(from_raw_parts_mut(x, size), &returned, "draw_block")
    })
});
