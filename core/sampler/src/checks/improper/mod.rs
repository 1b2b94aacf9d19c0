//! Whether a law has finite mass.

mod cone;
mod entry;
pub mod forms;
pub mod products;
mod ray;
pub mod valley;

pub use entry::check;
