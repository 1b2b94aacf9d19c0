//! The reduction of a region that users wrote as rows and bounds: its flat, its fixed coordinates, and a point inside.
//!
//! Read `reduction` first. It solves the programs of `margin` on the flats of `flat`, which `echelon` factorises.

mod certificate;
mod flat;
mod margin;
mod names;
mod program;
mod reduction;
mod rows;
#[cfg(test)]
mod tests;

pub use csample_numeric::echelon::{Echelon, PIVOT_SHARE};
pub use flat::Flat;
pub use names::{Names, empty_region};
pub use program::{Entries, Program};
pub use reduction::reduce;
pub use rows::{Condition, Conditions, Row, Source};
