//! A Bayesian regression, as a value that every host fills in.

mod cell;
mod choices;
mod coding;
mod column;
mod defaults;
mod design;
mod frame;
mod kinds;
mod levels;
mod names;
mod other_prior;
mod predict;
mod roles;
mod settings;
mod text;
mod value;

pub use choices::{Family, Prior};
pub use coding::Coding;
pub use column::Column;
pub use frame::Frame;
pub use names::{NameIndex, find_name, quoted};
pub use predict::Prediction;
pub use roles::{Places, Roles};
pub use value::{Data, Regression};

/// How a cell of text is read, in a file and in a host's table alike.
pub mod cells {
    pub use super::cell::{
        Cell, could_be_thousands, holds_words, is_fraction, is_word, why_no_number,
    };
    pub use super::levels::{Levels, Rule};
}
