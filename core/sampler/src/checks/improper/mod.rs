//! Whether a law has finite mass.

mod cone;
pub mod forms;
pub mod products;
mod ray;
pub mod valley;
