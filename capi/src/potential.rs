//! The smooth part f.

use crate::boundary::{array, given, output, text};
use crate::params::csample_params;
use crate::registry;
use crate::status::{Outcome, call, csample_status, make};
use csample::{Check, Error, ErrorKind, Potential, Recipe, Registry};
use csample_abi::{csample_point_fn, csample_potential_fn};
use csample_sampler::foreign::{ForeignPotential, OwnedQuadratic};
use csample_sampler::limits::check_dim;
use std::ffi::{c_char, c_void};
use std::sync::Arc;

/// An f.
pub struct csample_potential {
    pub(crate) built: Arc<dyn Potential>,
    pub(crate) recipe: Option<(Recipe, Registry)>,
    pub(crate) host: Option<ForeignPotential>,
}

pub(crate) unsafe fn recipe(
    kind: *const c_char,
    params: Option<&csample_params>,
) -> Outcome<(Recipe, Registry)> {
    Ok((
        Recipe::new(
            text(kind, "kind")?,
            params.map(|params| params.0.clone()).unwrap_or_default(),
        ),
        registry::current()?,
    ))
}

pub(crate) fn not_a_callback() -> Error {
    Error::new(
        ErrorKind::Unsupported,
        "abilities can be added only to an f or a g made from a callback",
    )
}

pub(crate) fn verdict(checks: Vec<Check>) -> Outcome {
    let failure = checks
        .into_iter()
        .find_map(|check| Some(format!("{}: {}", check.name, check.failure?)));
    failure.map_or(Ok(()), |failure| {
        Err(Error::new(ErrorKind::Failed, failure).into())
    })
}

fn amend(
    f: Option<&mut csample_potential>,
    change: impl FnOnce(&mut ForeignPotential) -> Outcome,
) -> csample_status {
    call(|| {
        let f = given(f, "f")?;
        let host = f.host.as_mut().ok_or_else(not_a_callback)?;
        change(host).map(|()| f.built = Arc::new(host.clone()))
    })
}

/// Makes an f from a callback, which you free with `csample_potential_free`. `user` stays yours.
/// The callback runs on the thread that samples.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_potential_new(
    dim: usize,
    f: csample_potential_fn,
    user: *mut c_void,
    out: Option<&mut *mut csample_potential>,
) -> csample_status {
    make(out, || {
        check_dim(dim)?;
        let host = ForeignPotential::new(dim, Some(given(f, "f")?), user);
        Ok(csample_potential {
            built: Arc::new(host.clone()),
            recipe: None,
            host: Some(host),
        })
    })
}

/// Makes an f of a registered kind, which you free with `csample_potential_free`. `params` is copied, and may be
/// NULL. A `dim` of 0 is taken from the parameters. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_potential_from_registry(
    kind: *const c_char,
    dim: usize,
    params: Option<&csample_params>,
    out: Option<&mut *mut csample_potential>,
) -> csample_status {
    make(out, || {
        let (recipe, registry) = recipe(kind, params)?;
        let implied = registry
            .find(csample::Role::Potential, &recipe.kind)?
            .implied_dim(&recipe.params);
        let built = recipe
            .potential(&registry, implied.filter(|_| dim == 0).unwrap_or(dim))?
            .into();
        Ok(csample_potential {
            built,
            recipe: Some((recipe, registry)),
            host: None,
        })
    })
}

/// Frees an f that no thread is using. What was made from it lives on.
#[unsafe(no_mangle)]
pub extern "C" fn csample_potential_free(f: Option<Box<csample_potential>>) {
    drop(f);
}

/// The number of coordinates; 0 for NULL. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_potential_dim(f: Option<&csample_potential>) -> usize {
    f.map_or(0, |f| f.built.dim())
}

/// Declares L and mu, the bounds on the Hessian's eigenvalues that `composite` needs, and roughly how many
/// multiplications an evaluation takes, by which `auto` counts work. NaN leaves one unknown. It needs `f` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_potential_set_constants(
    f: Option<&mut csample_potential>,
    smoothness: f64,
    strong_convexity: f64,
    cost: f64,
) -> csample_status {
    amend(f, |f| {
        Ok(f.numbers =
            [smoothness, strong_convexity, cost].map(|number| (!number.is_nan()).then_some(number)))
    })
}

/// Adds a callback that writes the diagonal of the Hessian. It gets f's `user`. It needs `f` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_potential_set_curvature(
    f: Option<&mut csample_potential>,
    curvature: csample_point_fn,
) -> csample_status {
    amend(f, |f| Ok(f.curvature = curvature))
}

/// Declares that f is x'Qx/2 - b'x plus a constant. `params` is copied. It holds b as "linear", and Q either as
/// "hessian", with both triangles, or as "design" A, "weight" w and "ridge" r, for Q = w A'A + diag(r).
/// It needs `f` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_potential_set_quadratic(
    f: Option<&mut csample_potential>,
    params: Option<&csample_params>,
) -> csample_status {
    amend(f, |f| {
        Ok(f.quadratic = Some(OwnedQuadratic::new(f.dim(), &given(params, "params")?.0)?))
    })
}

/// Declares whether several threads may run f's callbacks at once. It needs `f` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_potential_set_thread_safe(
    f: Option<&mut csample_potential>,
    is_safe: bool,
) -> csample_status {
    amend(f, |f| Ok(f.callee.is_thread_safe = is_safe))
}

/// Writes f(x) and its gradient to your arrays, on the calling thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_potential_evaluate(
    f: Option<&csample_potential>,
    x: *const f64,
    dim: usize,
    value: Option<&mut f64>,
    gradient: *mut f64,
) -> csample_status {
    call(|| {
        let f = &given(f, "f")?.built;
        let gradient = output(gradient, dim, f.dim(), "gradient")?;
        Ok(*given(value, "value")? = f.value_and_gradient(array(x, dim, "x")?, gradient)?)
    })
}

/// Runs the conformance battery on the calling thread, and keeps nothing. CSAMPLE_ERROR_FAILED names what is wrong.
#[unsafe(no_mangle)]
pub extern "C" fn csample_potential_check(f: Option<&csample_potential>) -> csample_status {
    call(|| verdict(csample::check_potential(&*given(f, "f")?.built)))
}
