//! Split Hamiltonian Monte Carlo (Shahbaba, Lan, Johnson and Neal 2014): the exact flow of a Gaussian reference,
//! with exact bounces at bounds and linear constraints, alternates with kicks from the residual energy.
//!
//! For a quadratic f and a flat g the reference is the law itself, and nothing is left to kick or to reject.
//!
//! Read `kernel` first, then `trajectory` for the dynamics, `system` for the energies and `flow` for the bounces, or `curved` where the walls are.
//! The state is a position and a velocity v = M⁻¹·p, where the mass matrix M is the reference's precision.

mod curved;
mod flow;
mod form;
mod hessian;
mod kernel;
mod metric;
mod refinement;
mod refit;
mod room;
mod sites;
mod slope;
mod space;
mod step_size;
mod system;
#[cfg(test)]
mod tests;
mod trajectory;
mod velocities;
mod window;
mod woodbury;

pub use flow::{Directions, Phase, Walls};
pub use form::forecast;
pub use kernel::Hamiltonian;
pub use slope::Slope;
