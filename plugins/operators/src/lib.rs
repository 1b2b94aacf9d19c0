//! The built-in operators. Each takes x as a picture in row-major order, as NumPy's `ravel` gives it.

mod circulant;
mod convolution;
mod differences;
mod fourier;
mod grid;
mod kronecker;
#[cfg(test)]
mod tests;

pub use convolution::{Boundary, convolution};
pub use differences::differences;
#[doc(hidden)]
pub use grid::size_of_grid;
pub use kronecker::kronecker;
