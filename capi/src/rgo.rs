//! The non-smooth part g.

use crate::boundary::{array, given, output};
use crate::params::csample_params;
use crate::potential::{not_a_callback, recipe};
use crate::registry;
use crate::rng::random;
use crate::status::{Outcome, call, csample_status, make};
use csample::{ConvexRgo, Error, ErrorKind, Recipe, Rgo, Role, host};
use csample_abi::{
    csample_block_fn, csample_hit_fn, csample_mixture_fn, csample_point_fn, csample_prox_fn,
    csample_rgo_fn, csample_rng, csample_term_fn,
};
use csample_sampler::foreign::{ForeignRgo, ForeignTerm};
use csample_sampler::limits::check_dim;
use std::ffi::{c_char, c_void};
use std::sync::Arc;

/// A g, reached through its restricted Gaussian oracle or through its values.
pub struct csample_rgo {
    pub(crate) built: Arc<dyn Rgo>,
    /// It holds `built`.
    pub(crate) recipe: Recipe,
    host: Option<Host>,
}

/// The callbacks behind a g.
#[derive(Clone)]
enum Host {
    Oracle(ForeignRgo),
    Term {
        term: ForeignTerm,
        lower: Vec<f64>,
        upper: Vec<f64>,
    },
}

impl csample_rgo {
    pub(crate) fn new(g: Box<dyn Rgo>) -> Self {
        let built: Arc<dyn Rgo> = g.into();
        Self {
            recipe: Recipe::of_rgo(built.clone()),
            built,
            host: None,
        }
    }

    fn of_host(host: Host) -> Outcome<Self> {
        let g: Box<dyn Rgo> = match host.clone() {
            Host::Oracle(oracle) => Box::new(oracle),
            Host::Term { term, lower, upper } => Box::new(ConvexRgo::new(term, lower, upper)?),
        };
        Ok(Self {
            host: Some(host),
            ..Self::new(g)
        })
    }

    pub(crate) fn of_recipe(dim: usize, recipe: Recipe) -> Outcome<Self> {
        let registry = registry::current()?;
        let recipe = recipe.hold(&registry, Role::Rgo, dim)?;
        Ok(Self {
            built: recipe.shared_rgo(&registry, dim)?,
            recipe,
            host: None,
        })
    }
}

fn amend_host(
    g: Option<&mut csample_rgo>,
    change: impl FnOnce(&mut Host) -> Outcome,
) -> csample_status {
    call(|| {
        let g = given(g, "g")?;
        let mut host = g.host.clone().ok_or_else(not_a_callback)?;
        change(&mut host)?;
        Ok(*g = csample_rgo::of_host(host)?)
    })
}

fn amend(
    g: Option<&mut csample_rgo>,
    change: impl FnOnce(&mut ForeignRgo) -> Outcome,
) -> csample_status {
    amend_host(g, |host| match host {
        Host::Oracle(oracle) => change(oracle),
        Host::Term { .. } => Err(Error::new(
            ErrorKind::Unsupported,
            "a g made from a term takes this ability from it",
        )
        .into()),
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
        csample_rgo::of_host(Host::Oracle(ForeignRgo::new(
            dim,
            Some(given(draw, "draw")?),
            user,
        )))
    })
}

/// Makes a convex g with no oracle, which you free with `csample_rgo_free`. `value` writes g(x), which is +infinity outside
/// g's domain. It must then be given a subgradient or a prox. `user` stays yours. The callback runs on the thread that samples.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_from_function(
    dim: usize,
    value: csample_point_fn,
    user: *mut c_void,
    out: Option<&mut *mut csample_rgo>,
) -> csample_status {
    make(out, || {
        check_dim(dim)?;
        let mut g = ForeignRgo::new(dim, None, user);
        g.value = Some(given(value, "value")?);
        csample_rgo::of_host(Host::Oracle(g))
    })
}

/// Makes the indicator of a convex set, which you free with `csample_rgo_free`. `contains` writes 1 or 0, and `project`
/// writes the set's nearest point; one of them may be NULL. `user` stays yours. The callbacks run on the thread that samples.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_from_set(
    dim: usize,
    contains: csample_point_fn,
    project: csample_point_fn,
    user: *mut c_void,
    out: Option<&mut *mut csample_rgo>,
) -> csample_status {
    make(out, || {
        check_dim(dim)?;
        given(contains.or(project), "contains or project")?;
        let mut g = ForeignRgo::new(dim, None, user);
        (g.contains, g.project) = (contains, project);
        csample_rgo::of_host(Host::Oracle(g))
    })
}

/// Makes g(x) = the sum over coordinates of a convex `term`, which you free with `csample_rgo_free`. csample works out an
/// exact oracle, the value, the prox and the blocks. The domain is lower <= x <= upper: each has `dim` entries and is
/// copied, or is NULL for no bound. `user` stays yours. The callback runs on the thread that samples.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_from_term(
    dim: usize,
    term: csample_term_fn,
    lower: *const f64,
    upper: *const f64,
    user: *mut c_void,
    out: Option<&mut *mut csample_rgo>,
) -> csample_status {
    make(out, || {
        check_dim(dim)?;
        let bounds = |start: *const f64, absent: f64, name| match start.is_null() {
            true => Ok(vec![absent; dim]),
            false => array(start, dim, name).map(<[f64]>::to_vec),
        };
        csample_rgo::of_host(Host::Term {
            term: ForeignTerm::new(dim, Some(given(term, "term")?), user),
            lower: bounds(lower, f64::NEG_INFINITY, "lower")?,
            upper: bounds(upper, f64::INFINITY, "upper")?,
        })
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
    amend_host(g, |host| match host {
        Host::Oracle(oracle) => Ok(oracle.scale_mixture = draw),
        Host::Term { term, .. } => Ok(term.scale_mixture = draw),
    })
}

/// Adds a callback that finds where a step leaves g's domain. It gets g's `user`. It needs `g` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_set_first_hit(
    g: Option<&mut csample_rgo>,
    first_hit: csample_hit_fn,
) -> csample_status {
    amend(g, |g| Ok(g.first_hit = first_hit))
}

/// Declares whether g's value is 0 on a convex set and +infinity outside it. It needs `g` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_rgo_set_indicator(
    g: Option<&mut csample_rgo>,
    is_indicator: bool,
) -> csample_status {
    amend(g, |g| Ok(g.is_indicator = is_indicator))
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
/// The callback gets g's `user`, and may be NULL if g has no oracle. It needs `g` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_set_blocks(
    g: Option<&mut csample_rgo>,
    labels: *const usize,
    dim: usize,
    draw_block: csample_block_fn,
) -> csample_status {
    amend(g, |g| {
        if g.has_oracle() {
            given(draw_block, "draw_block")?;
        }
        Ok(g.set_blocks(array(labels, dim, "labels")?, draw_block)?)
    })
}

/// Declares that g(c x) = c^degree g(x) for all c > 0, its bounds aside: 1 for a norm, 2 for a ridge, and 0 for the
/// indicator of a cone. A prior that scales g asks for it; 1 and 2 are otherwise deduced from g's value. It needs `g` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_rgo_set_homogeneity(
    g: Option<&mut csample_rgo>,
    degree: f64,
) -> csample_status {
    amend_host(g, |host| match host {
        Host::Oracle(oracle) => Ok(oracle.homogeneity = Some(host::degree(degree)?)),
        Host::Term { term, .. } => Ok(term.homogeneity = Some(host::degree(degree)?)),
    })
}

/// Declares whether several threads may run g's callbacks at once. It needs `g` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_set_thread_safe(
    g: Option<&mut csample_rgo>,
    is_safe: bool,
) -> csample_status {
    amend_host(g, |host| match host {
        Host::Oracle(oracle) => Ok(oracle.callee.is_thread_safe = is_safe),
        Host::Term { term, .. } => Ok(term.callee.is_thread_safe = is_safe),
    })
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
        let csample_rgo {
            built: g, recipe, ..
        } = given(g, "g")?;
        recipe.check_known()?;
        let v = array(v, dim, "v")?;
        if v.len() != g.dim() {
            return Err(Error::length("v", dim, g.dim()).into());
        }
        let x = output(x, dim, g.dim(), "x")?;
        Ok(host::draw(&**g, lambda, v, given(random(rng), "rng")?, x)?)
    })
}

/// Runs the conformance battery on the calling thread, and keeps nothing. It is meant for a handful of coordinates.
/// CSAMPLE_ERROR_FAILED names what is wrong.
#[unsafe(no_mangle)]
pub extern "C" fn csample_rgo_check(g: Option<&csample_rgo>) -> csample_status {
    call(|| Ok(host::verdict(csample::check_rgo(&*given(g, "g")?.built))?))
}
