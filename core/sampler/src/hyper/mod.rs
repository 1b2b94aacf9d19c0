//! Unknown noise σ and unknown penalty λ. `docs/models.md` states each prior.

mod conditionals;
pub mod half_normal;
mod hierarchy;
mod homogeneity;
mod jeffreys;
mod joint_moves;
mod penalised;
mod prior;
mod priors;
mod recession;
mod scales;
pub mod slice;
mod tails;
mod terms;
mod tuning;
mod views;

pub use conditionals::PenaltyTerms;
pub use prior::{LambdaPrior, SigmaPrior};
pub use priors::Priors;
pub use scales::Scales;
pub use views::ScaledRgo;
