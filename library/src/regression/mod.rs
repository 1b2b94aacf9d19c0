//! A Bayesian regression, as a value that every host fills in.

mod choices;
mod defaults;
mod settings;
mod value;

pub use choices::{Family, Prior};
pub use value::{Data, Regression};
