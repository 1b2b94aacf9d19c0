//! Vectors, matrices and tables, as people save them.

mod array;
pub(crate) mod grid;
mod levels;
mod mtx;
pub(crate) mod npy;
pub(crate) mod number;
mod table;
pub(crate) mod text;

pub use array::{Wanted, read_array, read_labels, read_points};
pub(crate) use table::find_name;
pub use table::{Selection, Table, read_table};
