//! An exact oracle for g(x) = Σ hᵢ(xᵢ), from each convex hᵢ's value and slope.
//!
//! A draw is by rejection from up to three envelopes in turn, each dearer and surer than the last: the Gaussian
//! that one tangent gives, the hull of the tangents at the rejected points, and a plateau around the mode. Each
//! envelope is fixed before its proposal is made, so whichever accepts, the draw is exact.

mod hull;
mod law;
mod oracle;
mod plateau;
mod prox;
mod term;

pub use oracle::{ConvexRgo, convex_draw, convex_rgo};
pub use term::ConvexTerm;
