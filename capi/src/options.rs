//! The settings of a run.

use crate::boundary::{array, given, text};
use crate::status::{Outcome, call, csample_status, make};
use csample::{Dense, Error, Monitor, Options, Progress, SettingValue};
use csample_api::export::c_string;
use csample_sampler::interrupt;
use std::ffi::{CString, c_char, c_int, c_void};
use std::sync::Arc;
use std::sync::LazyLock;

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

fn set(options: Option<&mut csample_options>, name: &str, value: SettingValue<'_>) -> Outcome {
    Ok(given(options, "options")?.options.set(name, value)?)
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
    call(|| {
        set(
            options,
            "method",
            SettingValue::Text(text(method, "method")?),
        )
    })
}

/// Sets the seed. It needs `options` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_options_set_seed(
    options: Option<&mut csample_options>,
    seed: u64,
) -> csample_status {
    call(|| set(options, "seed", SettingValue::Text(&seed.to_string())))
}

/// Sets the number of chains. It needs `options` alone.
#[unsafe(no_mangle)]
pub extern "C" fn csample_options_set_chains(
    options: Option<&mut csample_options>,
    chains: usize,
) -> csample_status {
    call(|| set(options, "chains", (chains as f64).into()))
}

/// Sets a number, or a switch to 0 or 1, by the name of its flag, such as "thin" or "target-ess".
/// `csample_option_describe` lists them. The text stays yours. It needs `options` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_options_set(
    options: Option<&mut csample_options>,
    name: *const c_char,
    value: f64,
) -> csample_status {
    call(|| set(options, text(name, "name")?, value.into()))
}

/// Sets any option as its flag spells it. The texts stay yours. It needs `options` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_options_set_text(
    options: Option<&mut csample_options>,
    name: *const c_char,
    value: *const c_char,
) -> csample_status {
    call(|| {
        set(
            options,
            text(name, "name")?,
            SettingValue::Text(text(value, "value")?),
        )
    })
}

/// Sets where the chains start: `points` points of `width` doubles each, end to end, which the chains take in turn.
/// They are copied. It needs `options` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn csample_options_set_init(
    options: Option<&mut csample_options>,
    values: *const f64,
    points: usize,
    width: usize,
) -> csample_status {
    call(|| {
        let values = array(values, points.saturating_mul(width), "values")?;
        if values.is_empty() {
            return Err(
                Error::invalid("init", "needs at least one point of at least one number").into(),
            );
        }
        set(
            options,
            "init",
            Dense::from_rows(points, width, values)?.into(),
        )
    })
}

/// Lends the name of option number `index`, and if `help` is not NULL a line about it; NULL past the last.
/// The texts are static; any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_option_describe(
    index: usize,
    help: Option<&mut *const c_char>,
) -> *const c_char {
    static TEXTS: LazyLock<Vec<[CString; 2]>> = LazyLock::new(|| {
        Options::SETTINGS
            .iter()
            .map(|setting| [c_string(&setting.flag()), c_string(setting.help)])
            .collect()
    });
    let Some([name, line]) = TEXTS.get(index) else {
        return std::ptr::null();
    };
    if let Some(help) = help {
        *help = line.as_ptr();
    }
    name.as_ptr()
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

/// Sets the function that is asked, some fifty times a second, during work that has no progress callback: reducing a
/// region, and tuning a changed chain afresh. If it returns nonzero, the call is cancelled. It holds for the whole
/// process, runs on the thread that made that call, and may be NULL. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn csample_set_interrupt_check(is_interrupted: Option<extern "C" fn() -> c_int>) {
    let goes_on = |ask: extern "C" fn() -> c_int| Arc::new(move || ask() == 0) as interrupt::Check;
    interrupt::set_check(is_interrupted.map(goes_on));
}
