//! Where a regression finds its prior.

use csample_sampler::Registry;
use std::fmt;

/// The registry in which a regression finds its prior. It is no part of the regression's value.
#[derive(Clone, Default)]
pub struct Kinds(pub Option<Registry>);

impl fmt::Debug for Kinds {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Kinds")
    }
}

impl PartialEq for Kinds {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}
