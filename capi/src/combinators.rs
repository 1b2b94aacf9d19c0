//! Oracles made from other oracles.

use crate::boundary::{array, given};
use crate::rgo::csample_rgo;
use crate::status::{Outcome, csample_status, make};
use csample::{Recipe, Result, Rgo};
use csample_api::SharedRgo;
use csample_sampler::limits::check_dim;

fn wrap(
    g: Option<&csample_rgo>,
    change: impl FnOnce(Box<dyn Rgo>) -> Result<Box<dyn Rgo>>,
) -> Outcome<csample_rgo> {
    let g = given(g, "g")?;
    g.recipe.check_known()?;
    let shared = SharedRgo(g.built.clone());
    Ok(csample_rgo::new(change(Box::new(shared))?))
}

/// Makes g(x - shift), which you free with `csample_rgo_free`. `shift` is copied. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_translated(
    g: Option<&csample_rgo>,
    shift: *const f64,
    dim: usize,
    out: Option<&mut *mut csample_rgo>,
) -> csample_status {
    make(out, || {
        let shift = array(shift, dim, "shift")?;
        wrap(g, |g| csample::translated(g, shift))
    })
}

/// Makes g(x / scale), which you free with `csample_rgo_free`. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_rgo_scaled(
    g: Option<&csample_rgo>,
    scale: f64,
    out: Option<&mut *mut csample_rgo>,
) -> csample_status {
    make(out, || wrap(g, move |g| csample::scaled(g, scale)))
}

/// Makes g(x) + tilt'x, which you free with `csample_rgo_free`. `tilt` is copied. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_tilted(
    g: Option<&csample_rgo>,
    tilt: *const f64,
    dim: usize,
    out: Option<&mut *mut csample_rgo>,
) -> csample_status {
    make(out, || {
        let tilt = array(tilt, dim, "tilt")?;
        wrap(g, |g| csample::tilted(g, tilt))
    })
}

/// Makes g(x) + weight |x|^2 / 2, which you free with `csample_rgo_free`. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_rgo_with_quadratic(
    g: Option<&csample_rgo>,
    weight: f64,
    out: Option<&mut *mut csample_rgo>,
) -> csample_status {
    make(out, || wrap(g, move |g| csample::with_quadratic(g, weight)))
}

/// Makes the sum of `count` oracles on separate coordinates, which you free with `csample_rgo_free`.
/// `coordinates` lists each part's in turn, from 0, and is copied. Coordinates in no part are free.
/// Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_rgo_product(
    dim: usize,
    parts: *const Option<&csample_rgo>,
    count: usize,
    coordinates: *const usize,
    coordinates_len: usize,
    out: Option<&mut *mut csample_rgo>,
) -> csample_status {
    make(out, || {
        check_dim(dim)?;
        let parts = array(parts, count, "parts")?
            .iter()
            .map(|&part| given(part, "parts"))
            .collect::<Outcome<Vec<_>>>()?;
        let needed = parts.iter().map(|part| part.built.dim()).sum();
        if coordinates_len != needed {
            return Err(csample::Error::length("coordinates", coordinates_len, needed).into());
        }
        let mut coordinates = array(coordinates, needed, "coordinates")?.iter().copied();
        let block = |part: &csample_rgo| {
            (
                coordinates.by_ref().take(part.built.dim()).collect(),
                part.recipe.clone(),
            )
        };
        csample_rgo::of_recipe(dim, Recipe::product(parts.into_iter().map(block).collect()))
    })
}
