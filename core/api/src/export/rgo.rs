//! An [`Rgo`] behind the ABI's functions.
//!
//! Safety, for every function here: the state is a `Box<dyn Rgo>`, and the host lends arrays of the lengths
//! that the ABI states, a [`Width`] and a [`Random`], whose layouts are those of their C twins.

use super::guard::{common_ability, erased, guard, remember, without_panic, yes};
use super::potential::lend_support;
use crate::{Ability, Random, Rgo, Width};
use csample_abi::{csample_function, csample_support};
use std::ffi::{CStr, c_char, c_int, c_void};
use std::slice::{from_raw_parts as lent, from_raw_parts_mut as lent_mut};

#[allow(clippy::borrowed_box, reason = "C holds a thin pointer")]
type State<'a> = &'a Box<dyn Rgo>;

unsafe extern "C" fn draw(
    g: State<'_>,
    dim: usize,
    lambda: f64,
    v: *const f64,
    rng: &mut Random,
    x: *mut f64,
) -> c_int {
    // SAFETY: see the module's comment.
    guard(|| unsafe { g.draw(lambda, lent(v, dim), rng, lent_mut(x, dim)) }.map(|()| 0))
}

unsafe extern "C" fn value(g: State<'_>, dim: usize, x: *const f64, out: &mut f64) -> c_int {
    guard(|| {
        // SAFETY: see the module's comment.
        *out = g.value(unsafe { lent(x, dim) })?;
        Ok(0)
    })
}

unsafe extern "C" fn prox(
    g: State<'_>,
    dim: usize,
    lambda: *const f64,
    v: *const f64,
    x: *mut f64,
) -> c_int {
    // SAFETY: see the module's comment.
    guard(|| unsafe { g.prox(lent(lambda, dim), lent(v, dim), lent_mut(x, dim)) }.map(|()| 0))
}

unsafe extern "C" fn subgradient(
    g: State<'_>,
    dim: usize,
    x: *const f64,
    slope: *mut f64,
) -> c_int {
    // SAFETY: see the module's comment.
    guard(|| unsafe { g.subgradient(lent(x, dim), lent_mut(slope, dim)) }.map(|()| 0))
}

unsafe extern "C" fn scale_mixture(
    g: State<'_>,
    dim: usize,
    x: *const f64,
    rng: &mut Random,
    out: *mut f64,
) -> c_int {
    // SAFETY: see the module's comment.
    guard(|| unsafe { g.draw_precisions(lent(x, dim), rng, lent_mut(out, dim)) }.map(|()| 0))
}

unsafe extern "C" fn mixture_centre(g: State<'_>, dim: usize, centre: *mut f64) -> c_int {
    guard(|| {
        // SAFETY: see the module's comment.
        unsafe { lent_mut(centre, dim) }.copy_from_slice(g.mixture_centre().unwrap_or_default());
        Ok(0)
    })
}

unsafe extern "C" fn first_hit(
    g: State<'_>,
    dim: usize,
    x: *const f64,
    step: *const f64,
    time: &mut f64,
    normal: *mut f64,
) -> c_int {
    guard(|| {
        // SAFETY: see the module's comment.
        *time = unsafe { g.first_hit(lent(x, dim), lent(step, dim), lent_mut(normal, dim)) }?;
        Ok(0)
    })
}

extern "C" fn support(g: State<'_>, out: &mut csample_support) -> c_int {
    guard(|| lend_support(g.support(), g.dim(), out))
}

extern "C" fn homogeneity(g: State<'_>) -> f64 {
    without_panic(|| Ok(g.homogeneity()))
        .unwrap_or(None)
        .unwrap_or(f64::NAN)
}

unsafe extern "C" fn bounds(g: State<'_>, dim: usize, lower: *mut f64, upper: *mut f64) -> c_int {
    guard(|| {
        let (own_lower, own_upper) = g.bounds().unwrap_or_default();
        // SAFETY: see the module's comment.
        let (lower, upper) = unsafe { (lent_mut(lower, dim), lent_mut(upper, dim)) };
        lower.copy_from_slice(own_lower);
        upper.copy_from_slice(own_upper);
        Ok(0)
    })
}

unsafe extern "C" fn blocks(g: State<'_>, dim: usize, labels: *mut usize) -> c_int {
    // SAFETY: see the module's comment.
    let labels = unsafe { lent_mut(labels, dim) };
    guard(|| {
        let blocks = g
            .blocks()
            .into_iter()
            .flat_map(|blocks| blocks.iter().enumerate());
        blocks.for_each(|(block, members)| members.iter().for_each(|&i| labels[i] = block));
        Ok(0)
    })
}

unsafe extern "C" fn draw_block(
    g: State<'_>,
    block: usize,
    size: usize,
    width: &Width,
    v: *const f64,
    rng: &mut Random,
    x: *mut f64,
) -> c_int {
    guard(|| {
        // SAFETY: see the module's comment.
        unsafe { g.draw_block(block, width, lent(v, size), rng, lent_mut(x, size)) }.map(|()| 0)
    })
}

extern "C" fn draw_scalar(
    g: State<'_>,
    block: usize,
    width: &Width,
    v: f64,
    rng: &mut Random,
) -> f64 {
    without_panic(|| g.draw_scalar(block, width, v, rng))
        .inspect_err(|error| _ = remember(error))
        .unwrap_or(f64::NAN)
}

pub unsafe extern "C" fn ability(state: *mut c_void, name: *const c_char) -> csample_function {
    // SAFETY: see the module's comment; the name ends in a zero byte.
    let (g, name) = unsafe {
        (
            &*state.cast::<Box<dyn Rgo>>(),
            CStr::from_ptr(name).to_bytes(),
        )
    };
    let find = || match name {
        b"draw" if g.has_oracle() => erased(draw as _),
        b"value" if g.has(Ability::Value) => erased(value as _),
        b"prox" if g.has(Ability::Prox) => erased(prox as _),
        b"subgradient" if g.has(Ability::Subgradient) => erased(subgradient as _),
        b"scale_mixture" if g.has(Ability::ScaleMixture) => erased(scale_mixture as _),
        b"mixture_centre" if g.mixture_centre().is_some() => erased(mixture_centre as _),
        b"homogeneity" => erased(homogeneity as _),
        b"flat" if g.has(Ability::Flat) => erased(yes as _),
        b"non_convex" if g.has(Ability::NonConvex) => erased(yes as _),
        b"indicator" if g.has(Ability::Indicator) => erased(yes as _),
        b"first_hit" if g.has(Ability::FirstHit) => erased(first_hit as _),
        b"support" if g.support().is_some() => erased(support as _),
        b"bounds" if g.bounds().is_some() => erased(bounds as _),
        b"blocks" if g.blocks().is_some() => erased(blocks as _),
        b"draw_block" if g.has_oracle() => erased(draw_block as _),
        b"draw_scalar" if g.has_oracle() => erased(draw_scalar as _),
        _ => common_ability(name),
    };
    without_panic(|| Ok(find())).unwrap_or(None)
}
