//! The settings of a run.

use crate::boundary::{given, text};
use crate::status::{Outcome, call, csample_status, make};
use csample::{Error, Monitor, Options, Progress};
use csample_sampler::spelling::unknown;
use std::ffi::{c_char, c_int, c_void};

/// Called on the calling thread some fifty times a second, with the draws made and to make. Any return but 0 cancels.
pub type csample_progress_fn =
    Option<unsafe extern "C" fn(user: *mut c_void, done: u64, total: u64) -> c_int>;

/// The settings of a run. NULL stands for the defaults: one chain, method "auto", and a fresh seed.
#[derive(Clone)]
pub struct csample_options {
    pub(crate) options: Options,
    pub(crate) progress: Callback,
}

#[derive(Clone, Copy)]
pub(crate) struct Callback(csample_progress_fn, *mut c_void);

impl Monitor for Callback {
    fn progress(&mut self, progress: Progress) -> bool {
        // SAFETY: the host vouched for the function and its pointer when it set them.
        self.0
            .is_none_or(|report| unsafe { report(self.1, progress.done, progress.total) } == 0)
    }
}

impl csample_options {
    pub(crate) fn or_default(options: Option<&Self>) -> Self {
        options.cloned().unwrap_or_else(|| Self {
            options: Options::new().chains(1),
            progress: Callback(None, std::ptr::null_mut()),
        })
    }
}

fn change(
    options: Option<&mut csample_options>,
    set: impl FnOnce(Options) -> Outcome<Options>,
) -> csample_status {
    call(|| {
        let options = &mut given(options, "options")?.options;
        let changed = set(options.clone())?;
        changed.check_values()?;
        Ok(*options = changed)
    })
}

/// Makes the default settings, which you free with `csample_options_free`. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_options_new(out: Option<&mut *mut csample_options>) -> csample_status {
    make(out, || Ok(csample_options::or_default(None)))
}

/// Frees settings that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn csample_options_free(options: Option<Box<csample_options>>) {
    drop(options);
}

/// Sets the method by its name, such as "gibbs". The text stays yours. It needs `options` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_options_set_method(
    options: Option<&mut csample_options>,
    method: *const c_char,
) -> csample_status {
    change(options, |options| {
        Ok(options.method(text(method, "method")?.parse()?))
    })
}

/// Sets the seed. It needs `options` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_options_set_seed(
    options: Option<&mut csample_options>,
    seed: u64,
) -> csample_status {
    change(options, |options| Ok(options.seed(seed)))
}

/// Sets the number of chains. It needs `options` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_options_set_chains(
    options: Option<&mut csample_options>,
    chains: usize,
) -> csample_status {
    change(options, |options| Ok(options.chains(chains)))
}

/// Sets any other option by the name of its flag: "warmup", "thin", "threads", "first-chain", "target-ess",
/// "max-draws", and for `composite` "epsilon", "eta", "inner-steps", "smoothness", "strong-convexity", "proven"
/// and "inner-chain" (0 or 1), and "step-limit". The text stays yours. It needs `options` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_options_set(
    options: Option<&mut csample_options>,
    name: *const c_char,
    value: f64,
) -> csample_status {
    type Setter<T> = (&'static str, fn(Options, T) -> Options);
    const COUNTS: [Setter<usize>; 9] = [
        ("chains", Options::chains),
        ("warmup", Options::warmup),
        ("thin", Options::thin),
        ("threads", Options::threads),
        ("first-chain", Options::first_chain),
        ("max-draws", Options::max_draws),
        ("inner-steps", Options::inner_steps),
        ("inner-chain", |options, flag| {
            options.inner_chain(flag != 0)
        }),
        ("proven", |options, flag| options.proven(flag != 0)),
    ];
    const NUMBERS: [Setter<f64>; 6] = [
        ("target-ess", Options::target_ess),
        ("epsilon", Options::epsilon),
        ("eta", Options::eta),
        ("smoothness", Options::smoothness),
        ("strong-convexity", Options::strong_convexity),
        ("step-limit", Options::step_limit),
    ];
    change(options, |options| {
        let name = text(name, "name")?.replace('_', "-");
        match (
            COUNTS.iter().find(|setter| setter.0 == name),
            NUMBERS.iter().find(|setter| setter.0 == name),
        ) {
            (Some((_, set)), _) if value >= 0.0 && value.fract() == 0.0 => {
                Ok(set(options, value as usize))
            }
            (Some(_), _) => Err(Error::invalid(
                &name,
                format!("is {value:?}, but must be a whole number, not negative"),
            )
            .into()),
            (_, Some((_, set))) => Ok(set(options, value)),
            _ => Err(Error::invalid(
                "name",
                unknown(
                    "option",
                    &name,
                    COUNTS.iter().map(|s| s.0).chain(NUMBERS.map(|s| s.0)),
                ),
            )
            .into()),
        }
    })
}

/// Sets the progress callback, or with NULL removes it. `user` stays yours. It needs `options` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_options_set_progress(
    options: Option<&mut csample_options>,
    progress: csample_progress_fn,
    user: *mut c_void,
) -> csample_status {
    call(|| Ok(given(options, "options")?.progress = Callback(progress, user)))
}
