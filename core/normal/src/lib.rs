//! Independent draws, probabilities and moments of a normal or Student law in a box. Not a stable interface.
//!
//! With x = mean + L·z for a triangular L, each zₖ has an interval given those before it. A proposal draws it there from a normal
//! law whose mean is shifted by a tilt, and its weight is the ratio of the densities. The minimax tilt (Botev 2017) makes the largest
//! weight as small as it can be. Rejection then gives exact draws, and the mean weight is the box's probability.

mod complement;
mod crew;
mod draws;
mod factor;
mod lattice;
mod law;
mod points;
mod probability;
mod quadrature;
mod radius;
mod rows;
mod saddle;
mod shared;
mod tally;
#[cfg(test)]
mod tests;
mod tilted;
mod twist;
mod walls;

pub use crew::{Crew, seed_of_part};
pub use draws::Sampler;
pub use law::{Law, Region, with_rows};
pub use probability::{Aim, Estimate, estimate};
pub use rows::{Rows, draw_rows, estimate_rows};
pub use tally::Moments;
