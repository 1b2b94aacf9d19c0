//! Statuses and messages.

use csample::host::for_hosts;
use csample::{Error, ErrorKind};
use csample_api::export::{c_string, without_panic};
use std::cell::RefCell;
use std::ffi::{CString, c_char};

/// What a call that can fail returns.
pub type csample_status = i32;
/// Success.
pub const CSAMPLE_OK: csample_status = 0;
/// A pointer that is needed is NULL.
pub const CSAMPLE_ERROR_NULL: csample_status = 1;
/// A parameter, option or file is not valid.
pub const CSAMPLE_ERROR_INVALID: csample_status = 2;
/// An array has the wrong length.
pub const CSAMPLE_ERROR_LENGTH: csample_status = 3;
/// The call needs an ability that f or g lacks.
pub const CSAMPLE_ERROR_UNSUPPORTED: csample_status = 4;
/// f or g produced NaN, or an infinity where a number is needed.
pub const CSAMPLE_ERROR_NOT_FINITE: csample_status = 5;
/// The run cannot give right draws: a chain is stuck, or a loop reached its bound.
pub const CSAMPLE_ERROR_FAILED: csample_status = 6;
/// The progress callback cancelled the run.
pub const CSAMPLE_ERROR_CANCELLED: csample_status = 7;
/// A file could not be written.
pub const CSAMPLE_ERROR_IO: csample_status = 8;
/// A callback of f or g asked to stop.
pub const CSAMPLE_ERROR_CALLBACK: csample_status = 9;
/// csample or a Rust plugin panicked. Free the handles that the call could change.
pub const CSAMPLE_ERROR_PANIC: csample_status = 10;

pub(crate) enum Failure {
    Null(&'static str),
    Other(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// The body of an entry point.
#[inline]
pub(crate) fn call(work: impl FnOnce() -> Outcome) -> csample_status {
    without_panic(|| Ok(work()))
        .unwrap_or_else(|panic| Err(panic.into()))
        .map_or_else(fail, |()| CSAMPLE_OK)
}

/// The body of an entry point that makes a handle.
pub(crate) fn make<T>(
    out: Option<&mut *mut T>,
    work: impl FnOnce() -> Outcome<T>,
) -> csample_status {
    call(|| {
        let out = out.ok_or(Failure::Null("out"))?;
        *out = std::ptr::null_mut();
        work().map(|made| *out = Box::into_raw(Box::new(made)))
    })
}

/// Never inlined, since a callback before it may have moved the caller to another thread.
#[cold]
#[inline(never)]
fn fail(failure: Failure) -> csample_status {
    let (status, message) = match failure {
        Failure::Null(name) => (CSAMPLE_ERROR_NULL, format!("{name}: is NULL")),
        Failure::Other(error) => {
            let status = match error.kind() {
                ErrorKind::Invalid => CSAMPLE_ERROR_INVALID,
                ErrorKind::Length => CSAMPLE_ERROR_LENGTH,
                ErrorKind::Unsupported => CSAMPLE_ERROR_UNSUPPORTED,
                ErrorKind::NotFinite => CSAMPLE_ERROR_NOT_FINITE,
                ErrorKind::Cancelled => CSAMPLE_ERROR_CANCELLED,
                ErrorKind::Io => CSAMPLE_ERROR_IO,
                ErrorKind::Callback => CSAMPLE_ERROR_CALLBACK,
                ErrorKind::Panic => CSAMPLE_ERROR_PANIC,
                _ => CSAMPLE_ERROR_FAILED,
            };
            (status, for_hosts(&error.to_string()))
        }
    };
    LAST_ERROR
        .try_with(|last| last.replace(c_string(&message)))
        .ok();
    status
}

/// The message of the calling thread's last failure; never NULL. csample owns it until that thread's next failure.
#[unsafe(no_mangle)]
pub extern "C" fn csample_last_error() -> *const c_char {
    LAST_ERROR
        .try_with(|last| last.borrow().as_ptr())
        .unwrap_or(c"".as_ptr())
}

/// The library's version, such as "0.1.0". The text is static; any thread may ask.
#[unsafe(no_mangle)]
pub extern "C" fn csample_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
