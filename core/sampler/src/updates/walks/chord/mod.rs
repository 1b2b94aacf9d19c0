//! Coordinate hit-and-run on a region's flat: each free variable in turn is drawn exactly along its chord.
//!
//! The basis is as sparse as the rows allow, so a move on a simplex touches two coordinates, and one on a transport
//! polytope four. No dense matrix is made.

mod kernel;
mod sweep;
mod window;

pub use kernel::Chord;
