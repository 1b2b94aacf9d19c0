//! What every exported function shares: no panic may cross into C, and a failure leaves a message.

use crate::{Error, ErrorKind, Result};
use csample_abi::{CSAMPLE_CALLBACK_PANIC, csample_function, csample_object};
use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int, c_void};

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
#[inline(never)]
pub fn remember(error: &Error) -> c_int {
    LAST_ERROR.set(c_string(&error.to_string()));
    if error.kind() == ErrorKind::Panic {
        CSAMPLE_CALLBACK_PANIC
    } else {
        -1
    }
}

#[inline(always)]
pub fn guard(work: impl FnOnce() -> Result<c_int>) -> c_int {
    without_panic(work).unwrap_or_else(|error| remember(&error))
}

pub extern "C" fn last_error(_: *mut c_void) -> *const c_char {
    LAST_ERROR.with_borrow(|message| message.as_ptr())
}

pub extern "C" fn yes(_: *mut c_void) -> f64 {
    1.0
}

/// A function of the ABI, without its type.
pub fn erased(function: *const ()) -> csample_function {
    // SAFETY: every caller passes an `extern "C"` function, and the host casts it back to the type that its name implies.
    unsafe { std::mem::transmute::<*const (), csample_function>(function) }
}

/// The abilities that every Rust object has.
pub fn common_ability(name: &[u8]) -> csample_function {
    match name {
        b"last_error" => erased(last_error as _),
        b"thread_safe" => erased(yes as _),
        _ => None,
    }
}

unsafe extern "C" fn destroy<T>(state: *mut c_void) {
    guard(|| {
        // SAFETY: `object` made the state from a `Box<T>`, and the host frees it once.
        drop(unsafe { Box::from_raw(state.cast::<T>()) });
        Ok(0)
    });
}

/// An object that owns `state`.
pub fn object<T>(
    state: T,
    ability: unsafe extern "C" fn(*mut c_void, *const c_char) -> csample_function,
) -> csample_object {
    csample_object {
        state: Box::into_raw(Box::new(state)).cast(),
        ability: Some(ability),
        destroy: Some(destroy::<T>),
    }
}
