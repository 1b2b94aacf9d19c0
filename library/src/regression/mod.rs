//! A Bayesian regression, as a value that every host fills in.

mod choices;
mod coding;
mod defaults;
mod design;
mod frame;
mod predict;
mod roles;
mod settings;
mod value;

pub use choices::{Family, Prior};
pub use coding::Coding;
pub use frame::{Column, Frame, find_name, quoted};
pub use predict::Prediction;
pub use roles::{Places, Roles};
pub use value::{Data, Regression};
