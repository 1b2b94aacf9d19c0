//! A Rust plugin's side of the ABI: from [`Kind`]s to the frozen table.

#![allow(unsafe_code, reason = "the C boundary")]

mod potential;
mod rgo;

use crate::array::{copy, slice};
use crate::{Constructor, Error, ErrorKind, Kind, Params, Presence, Result};
use csample_abi::*;
use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int, c_void};

/// Makes the calling crate, a `cdylib`, a plugin with these kinds: a static slice of [`Kind`]s.
///
/// Only one crate in a library may call it. A panic in the plugin reaches the host as an error.
#[macro_export]
macro_rules! export_plugin {
    ($kinds:expr) => {
        // abi_stable's attribute names `::abi_stable::library`, which spares the plugin a dependency if this crate has it.
        extern crate csample_api as abi_stable;

        #[allow(missing_docs, unsafe_code, unused_imports)]
        mod csample_export {
            use super::*;
            use $crate::abi::stable::abi_stable::{
                export_root_module, prefix_type::PrefixTypeTrait,
            };
            use $crate::abi::stable::{Module, ModuleRef};

            extern "C" fn entry() -> *const $crate::abi::csample_plugin {
                $crate::export::table(|| $kinds)
            }

            #[export_root_module]
            fn root() -> ModuleRef {
                PrefixTypeTrait::leak_into_prefix(Module {
                    entry,
                    reached: None,
                })
            }
        }
    };
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Text for C, which cannot hold a zero byte.
pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// Runs `work`, and turns a panic into an error, since none may cross into C.
#[inline(always)]
pub fn without_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic
            .downcast_ref::<&str>()
            .copied()
            .or(panic.downcast_ref::<String>().map(String::as_str));
        Err(Error::new(
            ErrorKind::Panic,
            format!("panicked: {}", message.unwrap_or("no message")),
        ))
    })
}

#[cold]
fn remember(error: &Error) -> c_int {
    LAST_ERROR.set(c_string(&error.to_string()));
    if error.kind() == ErrorKind::Panic {
        CSAMPLE_CALLBACK_PANIC
    } else {
        -1
    }
}

#[inline(always)]
fn guard(work: impl FnOnce() -> Result<c_int>) -> c_int {
    without_panic(work).unwrap_or_else(|error| remember(&error))
}

extern "C" fn last_error(_: *mut c_void) -> *const c_char {
    LAST_ERROR.with_borrow(|message| message.as_ptr())
}

extern "C" fn yes(_: *mut c_void) -> f64 {
    1.0
}

/// A function of the ABI, without its type.
fn erased(function: *const ()) -> csample_function {
    // SAFETY: every caller passes an `extern "C"` function, and the host casts it back to the type that its name implies.
    unsafe { std::mem::transmute::<*const (), csample_function>(function) }
}

/// The abilities that every Rust object has.
fn common_ability(name: &[u8]) -> csample_function {
    match name {
        b"last_error" => erased(last_error as _),
        b"thread_safe" => erased(yes as _),
        _ => None,
    }
}

unsafe extern "C" fn destroy<T>(state: *mut c_void) {
    // SAFETY: `object` made the state from a `Box<T>`, and the host frees it once.
    guard(|| Ok((drop(unsafe { Box::from_raw(state.cast::<T>()) }), 0).1));
}

fn object<T>(
    state: T,
    ability: unsafe extern "C" fn(*mut c_void, *const c_char) -> csample_function,
) -> csample_object {
    csample_object {
        state: Box::into_raw(Box::new(state)).cast(),
        ability: Some(ability),
        destroy: Some(destroy::<T>),
    }
}

unsafe extern "C" fn create(
    kind: *mut c_void,
    arguments: *const csample_arguments,
    out: *mut csample_object,
) -> c_int {
    // SAFETY: `table` put a static `Kind` in `user`, and the host lends the rest as the ABI describes.
    unsafe {
        let (kind, arguments) = (&*kind.cast::<Kind>(), &*arguments);
        let status = guard(|| {
            let mut params = Params::new();
            for (parameter, value) in kind
                .parameters
                .iter()
                .zip(slice(arguments.values, kind.parameters.len()))
            {
                value
                    .as_ref()
                    .map(|value| copy(value))
                    .transpose()?
                    .into_iter()
                    .for_each(|value| params.set(parameter.name, value));
            }
            out.write(match kind.constructor {
                Constructor::Potential(build) => {
                    object(build(arguments.dim, &params)?, potential::ability)
                }
                Constructor::Rgo(build) => object(build(arguments.dim, &params)?, rgo::ability),
            });
            Ok(0)
        });
        let message = CStr::from_ptr(last_error(std::ptr::null_mut())).to_bytes_with_nul();
        if status != 0 {
            arguments.error.copy_from(
                message.as_ptr().cast(),
                message.len().min(arguments.error_size),
            );
        }
        status
    }
}

/// The table of these kinds, which is never freed; NULL after a panic.
pub fn table(kinds: fn() -> &'static [Kind]) -> *const csample_plugin {
    let text = |text: &str| c_string(text).into_raw().cast_const();
    let describe = |kind: &'static Kind| {
        let parameters = kind.parameters.iter().map(|parameter| {
            let (presence, default_value) = match parameter.presence {
                Presence::Required => (CSAMPLE_REQUIRED, 0.0),
                Presence::Optional => (CSAMPLE_OPTIONAL, 0.0),
                Presence::Default(value) => (CSAMPLE_DEFAULTED, value),
            };
            let (name, help, shape) = (
                text(parameter.name),
                text(parameter.help),
                parameter.shape as csample_shape,
            );
            let (example, example_len) = (parameter.example.as_ptr(), parameter.example.len());
            csample_parameter {
                name,
                help,
                shape,
                presence,
                default_value,
                example,
                example_len,
            }
        });
        csample_kind {
            name: text(kind.name),
            help: text(kind.help),
            role: if matches!(kind.constructor, Constructor::Potential(_)) {
                CSAMPLE_F
            } else {
                CSAMPLE_G
            },
            parameters: parameters.collect::<Vec<_>>().leak().as_ptr(),
            parameter_count: kind.parameters.len(),
            user: std::ptr::from_ref(kind).cast_mut().cast(),
            create: Some(create),
        }
    };
    let Ok(kinds) = without_panic(|| Ok(kinds().iter().map(describe).collect::<Vec<_>>().leak()))
    else {
        return std::ptr::null();
    };
    Box::leak(Box::new(csample_plugin {
        abi_version: CSAMPLE_ABI_VERSION,
        kinds: kinds.as_ptr(),
        kind_count: kinds.len(),
    }))
}
