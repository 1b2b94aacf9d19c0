//! The non-smooth part g.

use crate::boundary::{array, given, output};
use crate::params::csample_params;
use crate::potential::{not_a_callback, recipe, verdict};
use crate::rng::random;
use crate::status::{Outcome, call, csample_status, make};
use csample::{Error, ErrorKind, Params, Recipe, Registry, Result, Rgo};
use csample_abi::{
    csample_block_fn, csample_mixture_fn, csample_point_fn, csample_prox_fn, csample_rgo_fn,
    csample_rng,
};
use csample_sampler::foreign::ForeignRgo;
use csample_sampler::limits::check_dim;
use std::ffi::{c_char, c_void};
use std::sync::Arc;

/// A g, reached through its restricted Gaussian oracle.
pub struct csample_rgo {
    pub(crate) built: Arc<dyn Rgo>,
    /// Builds another, for a combinator to own.
    pub(crate) build: Arc<dyn Fn() -> Result<Box<dyn Rgo>> + Send + Sync>,
    pub(crate) recipe: Option<(Recipe, Registry)>,
    host: Option<ForeignRgo>,
}

impl csample_rgo {
    pub(crate) fn new(
        build: impl Fn() -> Result<Box<dyn Rgo>> + Send + Sync + 'static,
    ) -> Outcome<Self> {
        Ok(Self {
            built: build()?.into(),
            build: Arc::new(build),
            recipe: None,
            host: None,
        })
    }

    fn of_host(host: ForeignRgo) -> Outcome<Self> {
        Ok(Self {
            host: Some(host.clone()),
            ..Self::new(move || Ok(Box::new(host.clone())))?
        })
    }

    pub(crate) fn of_recipe(dim: usize, (recipe, registry): (Recipe, Registry)) -> Outcome<Self> {
        Ok(Self {
            recipe: Some((recipe.clone(), registry.clone())),
            ..Self::new(move || recipe.rgo(&registry, dim))?
        })
    }
}

fn amend(
    g: Option<&mut csample_rgo>,
    change: impl FnOnce(&mut ForeignRgo) -> Outcome,
) -> csample_status {
    call(|| {
        let g = given(g, "g")?;
        let mut host = g.host.clone().ok_or_else(not_a_callback)?;
        change(&mut host)?;
        Ok(*g = csample_rgo::of_host(host)?)
    })
}

/// Makes a g from a callback, which you free with `csample_rgo_free`. `user` stays yours.
/// The callback runs on the thread that samples.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_new(
    dim: usize,
    draw: csample_rgo_fn,
    user: *mut c_void,
    out: Option<&mut *mut csample_rgo>,
) -> csample_status {
    make(out, || {
        check_dim(dim)?;
        csample_rgo::of_host(ForeignRgo::new(dim, Some(given(draw, "draw")?), user))
    })
}

/// Makes a g of a registered kind, which you free with `csample_rgo_free`. `params` is copied, and may be NULL.
/// Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_from_registry(
    kind: *const c_char,
    dim: usize,
    params: Option<&csample_params>,
    out: Option<&mut *mut csample_rgo>,
) -> csample_status {
    make(out, || csample_rgo::of_recipe(dim, recipe(kind, params)?))
}

/// Frees a g that no thread is using. What was made from it lives on.
#[unsafe(no_mangle)]
pub extern "C" fn csample_rgo_free(g: Option<Box<csample_rgo>>) {
    drop(g);
}

/// The number of coordinates; 0 for NULL. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_rgo_dim(g: Option<&csample_rgo>) -> usize {
    g.map_or(0, |g| g.built.dim())
}

/// Adds a callback that writes g(x). It gets g's `user`. It needs `g` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_set_value(
    g: Option<&mut csample_rgo>,
    value: csample_point_fn,
) -> csample_status {
    amend(g, |g| Ok(g.value = value))
}

/// Adds a callback for g's prox. It gets g's `user`. It needs `g` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_set_prox(
    g: Option<&mut csample_rgo>,
    prox: csample_prox_fn,
) -> csample_status {
    amend(g, |g| Ok(g.prox = prox))
}

/// Adds a callback that writes a subgradient. It gets g's `user`. It needs `g` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_set_subgradient(
    g: Option<&mut csample_rgo>,
    subgradient: csample_point_fn,
) -> csample_status {
    amend(g, |g| Ok(g.subgradient = subgradient))
}

/// Adds a callback that draws the precisions of a Gaussian scale mixture. It gets g's `user`. It needs `g` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_set_scale_mixture(
    g: Option<&mut csample_rgo>,
    draw: csample_mixture_fn,
) -> csample_status {
    amend(g, |g| Ok(g.scale_mixture = draw))
}

/// Declares a box that holds g's domain, and whether g is constant within it. The bounds are copied.
/// It needs `g` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_set_bounds(
    g: Option<&mut csample_rgo>,
    lower: *const f64,
    upper: *const f64,
    dim: usize,
    is_flat: bool,
) -> csample_status {
    amend(g, |g| {
        g.is_flat = is_flat;
        Ok(g.set_bounds(
            array(lower, dim, "lower")?.to_vec(),
            array(upper, dim, "upper")?.to_vec(),
        )?)
    })
}

/// Declares that g is a sum over blocks. `labels`, which is copied, gives each coordinate's block, from 0.
/// The callback gets g's `user`. It needs `g` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_set_blocks(
    g: Option<&mut csample_rgo>,
    labels: *const usize,
    dim: usize,
    draw_block: csample_block_fn,
) -> csample_status {
    amend(g, |g| {
        Ok(g.set_blocks(
            array(labels, dim, "labels")?,
            Some(given(draw_block, "draw_block")?),
        )?)
    })
}

/// Declares whether several threads may run g's callbacks at once. It needs `g` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_set_thread_safe(
    g: Option<&mut csample_rgo>,
    is_safe: bool,
) -> csample_status {
    amend(g, |g| Ok(g.callee.is_thread_safe = is_safe))
}

/// Writes to your `x` one draw from exp(-|x - v|^2 / (2 lambda) - g(x)), on the calling thread. `x` and `v` must
/// not overlap. It needs `rng` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_draw(
    g: Option<&csample_rgo>,
    lambda: f64,
    v: *const f64,
    dim: usize,
    rng: *mut csample_rng,
    x: *mut f64,
) -> csample_status {
    call(|| {
        let (g, v) = (&given(g, "g")?.built, array(v, dim, "v")?);
        Params::check_vector("v", v, g.dim(), "finite", f64::is_finite)?;
        if !(lambda > 0.0 && lambda.is_normal()) {
            return Err(Error::invalid(
                "lambda",
                format!("is {lambda:?}, but must be positive and finite"),
            )
            .into());
        }
        let x = output(x, dim, g.dim(), "x")?;
        g.draw(lambda, v, given(random(rng), "rng")?, x)?;
        if x.iter().all(|x| x.is_finite()) {
            Ok(())
        } else {
            Err(Error::new(ErrorKind::NotFinite, "the draw is not finite").into())
        }
    })
}

/// Runs the conformance battery on the calling thread, and keeps nothing. It is meant for a handful of coordinates.
/// CSAMPLE_ERROR_FAILED names what is wrong.
#[unsafe(no_mangle)]
pub extern "C" fn csample_rgo_check(g: Option<&csample_rgo>) -> csample_status {
    call(|| verdict(csample::check_rgo(&*given(g, "g")?.built)))
}
