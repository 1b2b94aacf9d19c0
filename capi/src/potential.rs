//! The smooth part f.

use crate::boundary::{array, given, output, text};
use crate::params::csample_params;
use crate::registry;
use crate::status::{Outcome, call, csample_status, make};
use csample::{Error, ErrorKind, Potential, Recipe, Role, Value, host};
use csample_abi::{csample_batch_fn, csample_point_fn, csample_potential_fn, csample_row_loss_fn};
use csample_sampler::foreign::{ForeignPotential, OwnedQuadratic};
use csample_sampler::limits::check_dim;
use std::ffi::{c_char, c_void};
use std::sync::Arc;

/// An f.
pub struct csample_potential {
    pub(crate) built: Arc<dyn Potential>,
    /// It holds `built`.
    pub(crate) recipe: Recipe,
    pub(crate) host: Option<ForeignPotential>,
}

impl csample_potential {
    fn of_host(host: ForeignPotential) -> Outcome<Self> {
        let built = host::potential(&host)?;
        Ok(Self {
            recipe: Recipe::of_potential(built.clone()),
            built,
            host: Some(host),
        })
    }
}

pub(crate) unsafe fn recipe(
    kind: *const c_char,
    params: Option<&csample_params>,
) -> Outcome<Recipe> {
    let params = params.map(|params| params.0.clone()).unwrap_or_default();
    Ok(Recipe::new(text(kind, "kind")?, params))
}

pub(crate) fn not_a_callback() -> Error {
    Error::new(
        ErrorKind::Unsupported,
        "abilities can be added only to an f or a g made from a callback",
    )
}

fn amend(
    f: Option<&mut csample_potential>,
    change: impl FnOnce(&mut ForeignPotential) -> Outcome,
) -> csample_status {
    call(|| {
        let f = given(f, "f")?;
        let mut host = f.host.clone().ok_or_else(not_a_callback)?;
        change(&mut host)?;
        Ok(*f = csample_potential::of_host(host)?)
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
        csample_potential::of_host(ForeignPotential::new(dim, Some(given(f, "f")?), user))
    })
}

/// Makes a regression's f from the loss of one row, which you free with `csample_potential_free`. csample works out the
/// value and the gradient. `params` and `row_loss` are as for `csample_potential_set_linear_predictor`.
/// `user` stays yours. The callback runs on the thread that samples.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_potential_from_rows(
    params: Option<&csample_params>,
    row_loss: csample_row_loss_fn,
    user: *mut c_void,
    out: Option<&mut *mut csample_potential>,
) -> csample_status {
    make(out, || {
        let params = &given(params, "params")?.0;
        let Some(Value::Matrix(design)) = params.get("design") else {
            return Err(Error::invalid("design", "must be a matrix").into());
        };
        let mut host = ForeignPotential::new(design.shape().1, None, user);
        host.set_linear_predictor(params, row_loss)?;
        csample_potential::of_host(host)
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
        let recipe = recipe(kind, params)?;
        let registry = registry::current()?;
        let implied = registry
            .find(Role::Potential, &recipe.kind)?
            .implied_dim(&recipe.params);
        let dim = implied.filter(|_| dim == 0).unwrap_or(dim);
        let recipe = recipe.hold(&registry, Role::Potential, dim)?;
        Ok(csample_potential {
            built: recipe.shared_potential(&registry, dim)?,
            recipe,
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
    f.map_or(0, |f| host::coefficients_of(&*f.built))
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
        Ok(f.set_constants(smoothness, strong_convexity, cost))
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

/// Adds a callback that evaluates f at several points. A run of several chains then gathers a point from each for one
/// call, on the caller's thread, if g is thread-safe. It gets f's `user`. It needs `f` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_potential_set_batch(
    f: Option<&mut csample_potential>,
    batch: csample_batch_fn,
) -> csample_status {
    amend(f, |f| Ok(f.batch = batch))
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

/// Declares that f is a regression: the sum over rows of a convex loss of (design x)[row], plus a ridge and a constant.
/// That opens an intercept, standardised columns and the check for an improper law. `params` is copied. It holds
/// "design", dense or sparse, and may hold "ridge". If `row_loss` is NULL the loss is (score - response)^2 / (2 sigma^2),
/// with "response" and "sigma" (1 by default), and the noise can be made unknown. Otherwise `row_loss` gets f's `user`,
/// and `params` may hold "row_smoothness" and "row_cost", as in `csample_linear_predictor`. It needs `f` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_potential_set_linear_predictor(
    f: Option<&mut csample_potential>,
    params: Option<&csample_params>,
    row_loss: csample_row_loss_fn,
) -> csample_status {
    amend(f, |f| {
        Ok(f.set_linear_predictor(&given(params, "params")?.0, row_loss)?)
    })
}

/// Declares whether several threads may run f's callbacks at once. It needs `f` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_potential_set_thread_safe(
    f: Option<&mut csample_potential>,
    is_safe: bool,
) -> csample_status {
    amend(f, |f| Ok(f.set_thread_safe(is_safe)))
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
        let csample_potential {
            built: f, recipe, ..
        } = given(f, "f")?;
        recipe.check_known()?;
        let gradient = output(gradient, dim, f.dim(), "gradient")?;
        Ok(*given(value, "value")? = f.value_and_gradient(array(x, dim, "x")?, gradient)?)
    })
}

/// Runs the conformance battery on the calling thread, and keeps nothing. CSAMPLE_ERROR_FAILED names what is wrong.
#[unsafe(no_mangle)]
pub extern "C" fn csample_potential_check(f: Option<&csample_potential>) -> csample_status {
    call(|| {
        Ok(host::verdict(csample::check_potential(
            &*given(f, "f")?.built,
        ))?)
    })
}
