//! Vectors, matrices and tables, as people save them.

mod array;
pub(crate) mod bytes;
pub(crate) mod decimals;
mod delimiter;
pub(crate) mod grid;
mod header;
mod mtx;
pub(crate) mod npy;
pub(crate) mod npz;
pub(crate) mod rows;
mod table;
pub(crate) mod text;

pub use array::{
    Numbered, Wanted, read_array, read_labels, read_names, read_numbered, read_points,
};
pub use bytes::unpack;
pub use table::{read_new_rows, read_table};
