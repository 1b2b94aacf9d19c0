//! A Bayesian regression, as a value that every host fills in.

mod bounded;
mod cell;
mod checking;
mod choices;
mod coding;
mod column;
mod data;
mod defaults;
mod design;
mod family;
mod frame;
mod grouping;
mod groups;
mod kinds;
mod layout;
mod levels;
mod names;
mod new_rows;
mod other_prior;
mod overfit;
mod predict;
mod response;
mod roles;
mod settings;
mod text;
mod value;

pub use checking::PredictiveCheck;
pub use choices::{Family, Prior};
pub use coding::Coding;
pub use column::Column;
pub use data::Data;
pub use frame::Frame;
pub use grouping::Grouping;
pub use layout::{Layout, Source};
pub use names::{NameIndex, find_name, quoted};
pub use predict::Prediction;
pub use roles::{Places, Roles};
pub use value::Regression;

/// How a cell of text is read, in a file and in a host's table alike.
pub mod cells {
    pub use super::cell::{
        Cell, could_be_thousands, holds_words, is_fraction, is_word, why_no_number,
    };
    pub use super::levels::{Levels, Rule};
}
