//! The stateful chain.

use crate::boundary::{self, array, given, output, text};
use crate::options::{Callback, csample_options};
use crate::params::csample_params;
use crate::potential::csample_potential;
use crate::problem::csample_problem;
use crate::rgo::csample_rgo;
use crate::status::{call, csample_status, make};
use crate::{registry, warnings};
use csample::host::{self, Source, unshared};
use csample::{Chain, Potential, Role};
use csample_abi::csample_role;
use csample_sampler::foreign::ForeignPotential;
use std::ffi::c_char;

/// One warmed-up chain for your own Gibbs loop. Each step leaves the current law exactly invariant. A change keeps
/// the position and the tuning; a change that fails leaves the chain as it was.
pub struct csample_chain {
    chain: Chain<'static>,
    progress: Callback,
    saved: Vec<u8>,
    /// The callbacks behind f as they now stand, from which a copy makes an f of its own.
    host: Option<ForeignPotential>,
}

/// Tunes and warms up a chain, which you free with `csample_chain_free`. It has its own copy of the problem's
/// parameters. `options` may be NULL. Its callbacks run on whichever thread calls it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_chain_new(
    problem: Option<&csample_problem>,
    options: Option<&csample_options>,
    out: Option<&mut *mut csample_chain>,
) -> csample_status {
    make(out, || {
        warnings::set(&[]);
        let csample_problem {
            problem,
            model,
            host,
            ..
        } = given(problem, "problem")?;
        let csample_options {
            options,
            mut progress,
        } = csample_options::or_default(options);
        let source = Source {
            problem,
            model,
            callbacks: host.as_ref(),
        };
        let chain = source.chain(&registry::current()?, &options, &mut progress)?;
        if let Ok(report) = chain.report() {
            warnings::set(&report.warnings);
        }
        Ok(csample_chain {
            chain,
            progress,
            saved: Vec::new(),
            host: host.clone().filter(|_| model.is_plain()),
        })
    })
}

/// Makes a copy, which you free with `csample_chain_free`. It goes on as `chain` would, with the same random numbers,
/// and a change to one leaves the other as it is. They share their callbacks and `user` pointers.
/// It needs `chain` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_chain_copy(
    chain: Option<&mut csample_chain>,
    out: Option<&mut *mut csample_chain>,
) -> csample_status {
    make(out, || {
        let original = given(chain, "chain")?;
        let twin = original.host.as_ref().map(host::potential).transpose()?;
        Ok(csample_chain {
            chain: original.chain.duplicate_with(twin)?,
            progress: original.progress,
            saved: Vec::new(),
            host: original.host.clone(),
        })
    })
}

/// Frees a chain that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn csample_chain_free(chain: Option<Box<csample_chain>>) {
    drop(chain);
}

/// The number of variables in its position; 0 for NULL. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_chain_width(chain: Option<&csample_chain>) -> usize {
    chain.map_or(0, |chain| chain.chain.position().len())
}

/// Takes `steps` steps. After a failure the chain stands where it stood before. It needs `chain` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_chain_step(
    chain: Option<&mut csample_chain>,
    steps: usize,
) -> csample_status {
    call(|| {
        given(chain, "chain")
            .and_then(|chain| Ok(chain.chain.step_watched(steps, &mut chain.progress)?))
    })
}

/// Copies the position to your `x`. Any thread may ask.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_chain_position(
    chain: Option<&csample_chain>,
    x: *mut f64,
    width: usize,
) -> csample_status {
    call(|| {
        let position = given(chain, "chain")?.chain.position();
        Ok(output(x, width, position.len(), "x")?.copy_from_slice(position))
    })
}

/// Moves to a point of positive density, which is copied. It needs `chain` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_chain_set_position(
    chain: Option<&mut csample_chain>,
    x: *const f64,
    width: usize,
) -> csample_status {
    call(|| {
        Ok(given(chain, "chain")?
            .chain
            .set_position(array(x, width, "x")?)?)
    })
}

/// Changes one vector of f or g, such as "mean", "response" or "lambda"; or "linear", of a callback declared
/// quadratic. It is copied, and costs no new warm-up or factorisation. It needs `chain` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_chain_set_vector(
    chain: Option<&mut csample_chain>,
    role: csample_role,
    name: *const c_char,
    values: *const f64,
    len: usize,
) -> csample_status {
    call(|| {
        let chain = given(chain, "chain")?;
        let role = boundary::role(role)?;
        let name = text(name, "name")?;
        let values = array(values, len, "values")?;
        chain.chain.set_vector(role, name, values)?;
        if let (Role::Potential, Some(host)) = (role, &mut chain.host) {
            host.update(name, values)?;
        }
        Ok(())
    })
}

/// Changes any parameters of f or g together, such as "precision", or "lower" and "upper". They are copied.
/// New bounds that exclude the position are an error. It needs `chain` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_chain_set(
    chain: Option<&mut csample_chain>,
    role: csample_role,
    params: Option<&csample_params>,
) -> csample_status {
    call(|| {
        Ok(given(chain, "chain")?
            .chain
            .set(boundary::role(role)?, &given(params, "params")?.0)?)
    })
}

/// Changes parameters of the penalty at `place`, counted from 0: any of its h's, such as "lambda", or "matrix". They are
/// copied. It needs `chain` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_chain_set_penalty(
    chain: Option<&mut csample_chain>,
    place: usize,
    params: Option<&csample_params>,
) -> csample_status {
    call(|| {
        Ok(given(chain, "chain")?
            .chain
            .set_penalty(place, &given(params, "params")?.0)?)
    })
}

/// Changes "lower", "upper" or "matrix" of the constraints. They are copied. New ones that exclude the position are an
/// error. It needs `chain` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_chain_set_constraints(
    chain: Option<&mut csample_chain>,
    params: Option<&csample_params>,
) -> csample_status {
    call(|| {
        Ok(given(chain, "chain")?
            .chain
            .set_constraints(&given(params, "params")?.0)?)
    })
}

/// Replaces f, g or both; NULL keeps one, and a failure keeps both. The parameters of a registered kind can then be set
/// by name. The handles stay yours. It needs `chain` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_chain_replace(
    chain: Option<&mut csample_chain>,
    f: Option<&csample_potential>,
    g: Option<&csample_rgo>,
) -> csample_status {
    call(|| {
        let csample_chain { chain, host, .. } = given(chain, "chain")?;
        let dim = chain.dim();
        if let Some(f) = f.filter(|f| f.built.dim() != dim) {
            return Err(csample::Error::length("f", f.built.dim(), dim).into());
        }
        let recipe = f
            .map(|f| unshared(&f.recipe, f.host.as_ref()))
            .transpose()?;
        chain.replace(recipe, g.map(|g| g.recipe.clone()), &registry::current()?)?;
        if let Some(f) = f {
            host.clone_from(&f.host);
        }
        Ok(())
    })
}

/// Tells the chain that the data behind a callback's or an operator's `user` have changed. It needs `chain` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_chain_refresh(chain: Option<&mut csample_chain>) -> csample_status {
    call(|| Ok(given(chain, "chain")?.chain.refresh()?))
}

/// Returns CSAMPLE_ERROR_FAILED if the steps so far show that the chain is stuck. Lesser doubts, such as divergences,
/// go to `csample_last_warning`. Any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_chain_check(chain: Option<&csample_chain>) -> csample_status {
    call(|| {
        warnings::set(&[]);
        Ok(warnings::set(
            &given(chain, "chain")?.chain.report()?.warnings,
        ))
    })
}

/// Lends the chain's state as bytes, which the chain owns until it is next saved or is freed. The problem is not
/// among them. It needs `chain` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_chain_save(
    chain: Option<&mut csample_chain>,
    bytes: Option<&mut *const u8>,
    len: Option<&mut usize>,
) -> csample_status {
    call(|| {
        let chain = given(chain, "chain")?;
        let bytes = given(bytes, "bytes")?;
        let len = given(len, "len")?;
        chain.saved = chain.chain.save()?;
        *bytes = chain.saved.as_ptr();
        *len = chain.saved.len();
        Ok(())
    })
}

/// Takes up a saved state; the bytes stay yours. Set the parameters to those of that moment first. `*is_exact`, if
/// it is not NULL, says whether this chain was made from the same problem, options and seed, and so goes on exactly
/// as the saved one did. Otherwise it goes on from the saved position with its own tuning. It needs `chain` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_chain_restore(
    chain: Option<&mut csample_chain>,
    bytes: *const u8,
    len: usize,
    is_exact: Option<&mut bool>,
) -> csample_status {
    call(|| {
        let exact = given(chain, "chain")?
            .chain
            .restore(array(bytes, len, "bytes")?)?;
        if let Some(out) = is_exact {
            *out = exact;
        }
        Ok(())
    })
}
