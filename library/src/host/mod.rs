//! What libcsample and the Python module both do with their callers' values. It is no part of the stable interface.

mod choices;
mod fitted;
mod parts;
mod wording;

pub use crate::recipe::coefficients_of;
pub use choices::{Choices, data_of};
pub use fitted::{Fitted, PREDICTIONS};
pub use parts::{
    STATISTICS, Source, degree, draw, kronecker, new_problem, pointwise, potential,
    set_sigma_prior, unshared, verdict,
};
pub use wording::{all_for_hosts, for_hosts};
