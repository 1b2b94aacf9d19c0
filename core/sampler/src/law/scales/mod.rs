//! The unknown scales, such as the noise σ and the weight λ of the penalties. `docs/models.md` states each prior.

mod given;
pub mod homogeneity;
mod independence;
mod normaliser;
pub mod penalised;
mod prior;
pub mod priors;
pub mod several;
mod stretched;
mod values;
pub mod views;

pub use prior::{LambdaPrior, SigmaPrior};
pub use priors::Priors;
pub use values::{Coordinates, Scales};
pub use views::ScaledRgo;
