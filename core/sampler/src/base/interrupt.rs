//! A host's interrupt, for work that takes no monitor: reducing a region, and tuning a changed chain afresh.

use super::watch::{Meter, Watch};
use csample_api::Result;
use std::sync::{Arc, PoisonError, RwLock};

/// Says whether to go on.
pub type Check = Arc<dyn Fn() -> bool + Send + Sync>;

static CHECK: RwLock<Option<Check>> = RwLock::new(None);

/// Sets the check for the whole process. It is asked on the thread that called the library.
pub fn set_check(check: Option<Check>) {
    *CHECK.write().unwrap_or_else(PoisonError::into_inner) = check;
}

fn check() -> Option<Check> {
    CHECK.read().unwrap_or_else(PoisonError::into_inner).clone()
}

pub(crate) fn goes_on() -> bool {
    check().is_none_or(|check| check())
}

/// The result of a long call that cannot ask the host itself.
pub(crate) fn wait_for<T: Send + 'static>(call: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    match check() {
        Some(_) => Watch::new(Meter::START, &mut goes_on).wait_for(call),
        None => Ok(call()),
    }
}
