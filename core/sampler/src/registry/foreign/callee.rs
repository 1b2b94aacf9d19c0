//! A C object, and the calling of its functions.

use csample_abi::*;
use csample_api::{Error, ErrorKind, Random, Result};
use std::ffi::{CStr, c_char, c_int, c_void};
use std::sync::Arc;

/// A NaN that no arithmetic makes. An output holds it until the callback writes there.
pub(super) const UNWRITTEN: f64 = f64::from_bits(0x7ff8_0000_c5a3_0001);

/// Text from C; empty for NULL.
///
/// # Safety
/// Otherwise `text` ends in a zero byte.
pub(super) unsafe fn text(text: *const c_char) -> String {
    if text.is_null() {
        String::new()
    } else {
        // SAFETY: the caller's promise.
        unsafe { CStr::from_ptr(text) }
            .to_string_lossy()
            .into_owned()
    }
}

/// An object that a kind made, which is destroyed with its last user.
pub struct Object(pub csample_object);

impl Drop for Object {
    fn drop(&mut self) {
        // SAFETY: the state belongs to this object, and nothing uses it after this.
        self.0
            .destroy
            .inspect(|destroy| unsafe { destroy(self.0.state) });
    }
}

// SAFETY: the ABI lets any thread destroy an object, and that is all that a shared `Object` does.
unsafe impl Send for Object {}
// SAFETY: as above.
unsafe impl Sync for Object {}

impl Object {
    /// # Safety
    /// `F` is the `csample_*_fn` type that the ABI gives to `name`.
    pub unsafe fn ability<F>(&self, name: &CStr) -> F {
        const { assert!(size_of::<F>() == size_of::<csample_function>()) };
        // SAFETY: both types are optional function pointers, and the object answers to the ABI.
        unsafe {
            std::mem::transmute_copy(
                &self
                    .0
                    .ability
                    .and_then(|ability| ability(self.0.state, name.as_ptr())),
            )
        }
    }
}

/// Who is called.
#[derive(Clone)]
pub struct Callee {
    pub(super) user: *mut c_void,
    pub(super) dim: usize,
    /// What messages call it.
    pub(super) name: Arc<str>,
    last_error: csample_message_fn,
    /// Whether several threads may call it at once.
    pub is_thread_safe: bool,
    _owner: Option<Arc<Object>>,
}

// SAFETY: a run stays on its caller's thread unless `is_thread_safe`, by which the callee vouches for itself.
unsafe impl Send for Callee {}
// SAFETY: as above.
unsafe impl Sync for Callee {}

impl Callee {
    pub(super) fn of_host(dim: usize, user: *mut c_void, name: &str) -> Self {
        Self {
            user,
            dim,
            name: name.into(),
            last_error: None,
            is_thread_safe: false,
            _owner: None,
        }
    }

    pub(super) fn of_object(dim: usize, object: &Arc<Object>, name: &str) -> Self {
        // SAFETY: each name has its own type.
        let (last_error, thread_safe) = unsafe {
            (
                object.ability(c"last_error"),
                object.ability(c"thread_safe"),
            )
        };
        let callee = Self {
            last_error,
            _owner: Some(object.clone()),
            ..Self::of_host(dim, object.0.state, name)
        };
        Self {
            is_thread_safe: callee.number(thread_safe) == Some(1.0),
            ..callee
        }
    }

    pub(super) fn number(&self, function: csample_number_fn) -> Option<f64> {
        // SAFETY: the function belongs to this callee.
        function
            .map(|function| unsafe { function(self.user) })
            .filter(|number| !number.is_nan())
    }

    pub(super) fn message(&self) -> String {
        // SAFETY: the function belongs to this callee, and returns text or NULL.
        self.last_error.map_or(String::new(), |last_error| unsafe {
            text(last_error(self.user))
        })
    }

    #[inline]
    pub(super) fn check(&self, call: &str, status: c_int) -> Result<()> {
        if status == 0 {
            Ok(())
        } else {
            Err(self.failure(call, status))
        }
    }

    /// Makes a call that must write all of `out`, which `invoke` is lent, and which returns a status.
    #[inline]
    pub(super) fn fill(
        &self,
        call: &str,
        out: &mut [f64],
        invoke: impl FnOnce(*mut f64) -> c_int,
    ) -> Result<()> {
        out.fill(UNWRITTEN);
        self.check(call, invoke(out.as_mut_ptr()))?;
        self.check_written(call, out)
    }

    #[inline]
    pub(super) fn check_written(&self, call: &str, out: &[f64]) -> Result<()> {
        let is_unwritten = |entry: &f64| entry.to_bits() == UNWRITTEN.to_bits();
        if !out
            .iter()
            .fold(false, |any, entry| any | is_unwritten(entry))
        {
            return Ok(());
        }
        let cause = format!(
            "`{call}` of {} returned success but left its output unwritten, as a compiled function that raises an exception does",
            self.name
        );
        Err(Error::new(ErrorKind::Callback, cause))
    }

    /// Calls the "scale_mixture" of a g or of a term.
    pub(super) fn draw_precisions(
        &self,
        function: csample_mixture_fn,
        x: &[f64],
        rng: &mut Random,
        precisions: &mut [f64],
    ) -> Result<()> {
        let draw = self.require(function, "scale_mixture")?;
        let rng = std::ptr::from_mut(rng).cast();
        assert!([x.len(), precisions.len()] == [self.dim; 2]);
        // SAFETY: the function was vouched for when it was set, and a `Random` begins as a `csample_rng` does.
        self.fill("scale_mixture", precisions, |out| unsafe {
            draw(self.user, self.dim, x.as_ptr(), rng, out)
        })
    }

    #[cold]
    pub(super) fn failure(&self, call: &str, status: c_int) -> Error {
        let kind = if status == CSAMPLE_CALLBACK_PANIC {
            ErrorKind::Panic
        } else {
            ErrorKind::Callback
        };
        let reason = Some(self.message())
            .filter(|message| !message.is_empty())
            .unwrap_or(format!("it returned {status}"));
        Error::new(
            kind,
            format!("`{call}` of {} stopped the run: {reason}", self.name),
        )
    }

    pub(super) fn require<F>(&self, function: Option<F>, call: &str) -> Result<F> {
        function.ok_or_else(|| {
            Error::new(
                ErrorKind::Unsupported,
                format!("{} has no `{call}` ability", self.name),
            )
        })
    }
}
