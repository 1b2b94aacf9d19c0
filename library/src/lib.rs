//! Draws from π(x) ∝ exp(−f(x) − g(x)), where f is smooth, and g is convex and is reached through
//! a restricted Gaussian oracle: an exact draw from exp(−‖x − v‖²/(2λ) − g(x)).
//!
//! Bring your own f and g as closures, or implement [`Potential`] and [`Rgo`] to offer more abilities:
//!
//! ```
//! use csample::{Options, Problem, Width, potential_fn, rgo_fn};
//!
//! // f(x) = x²/2, and g keeps x positive.
//! let f = potential_fn(1, |x, gradient| {
//!     gradient[0] = x[0];
//!     0.5 * x[0] * x[0]
//! });
//! let g = rgo_fn(1, |lambda, v, rng, x| x[0] = rng.truncated_normal(v[0], &Width::new(lambda), 0.0, f64::INFINITY));
//! let samples = Problem::new(f, g)?.sample(&Options::new().draws(10_000).seed(1))?;
//! let x = &samples.draws.summary().variables[0];
//! assert!((x.mean - 0.797885).abs() < 4.0 * x.mcse_mean);
//! # Ok::<(), csample::Error>(())
//! ```
//!
//! Or name built-in kinds, with the parameters that a problem file would give them:
//!
//! ```
//! use csample::{Model, Options, Params, Recipe, Registry};
//!
//! let f = Recipe::new("gaussian", Params::new().with("covariance", [[1.0, 0.9], [0.9, 1.0]]));
//! let g = Recipe::new("box", Params::new().with("lower", [0.0, -1.0]).with("upper", 2.0));
//! let samples = Model::new(f, g).build(&Registry::new())?.sample(&Options::new())?;
//! assert!(samples.draws.iter().all(|x| x[0] >= 0.0 && x[1] <= 2.0));
//! # Ok::<(), csample::Error>(())
//! ```

mod additions;
mod assembly;
mod bounds;
mod build;
mod chain;
mod columns;
mod describe;
#[doc(hidden)]
pub mod host;
mod lifting;
mod likelihood;
mod model;
mod normal;
mod observations;
mod penalty;
mod random;
mod recipe;
mod regression;
mod rows;
mod scales;
mod sets;
mod weighted;
mod widening;

pub use chain::Chain;
#[doc(hidden)]
pub use csample_api::Classes;
#[doc(hidden)]
pub use csample_api::packed::Packer;
pub use csample_api::{
    Ability, Blocks, Constructor, Dense, Error, ErrorKind, Hessian, Kind, Matrix, Parameter,
    Params, Potential, Presence, Quadratic, Random, Result, Rgo, Shape, Sparse, Support, Value,
    Width, potential_fn, register, rgo_fn,
};
pub use csample_api::{ConvexRgo, ConvexTerm, convex_draw, convex_fn, convex_rgo, set_fn};
pub use csample_api::{Density, LinearPredictor, LossScale, RowLoss, ScalePrior, SquaredError};
pub use csample_api::{ImplicitPredictor, ImplicitQuadratic, Operator, SharedOperator};
pub use csample_combinators::{product, scaled, tilted, translated, with_quadratic};
pub use csample_conformance::{
    Check, Skipped, check_potential, check_rgo, check_rgo_repeats, skipped_potential_checks,
    skipped_rgo_checks,
};
pub use csample_operators::{Boundary, convolution, differences, kronecker};
pub use csample_regression::linear_model;
pub use csample_sampler::{
    ChainReport, Draws, Entry, Evidence, EvidenceOptions, LambdaPrior, Method, Mode, Moments,
    Monitor, Options, Problem, Progress, Registry, Report, Role, Samples, Setting, SettingValue,
    SigmaPrior, Sink, Summary, Variable,
};
pub use model::Model;
pub use normal::{NormalDraws, NormalMoments, Probabilities, ProbabilityOptions, TruncatedNormal};
#[doc(hidden)]
pub use observations::take_rows;
pub use penalty::Penalty;
pub use random::RandomEffect;
pub use recipe::Recipe;
pub use regression::{
    Coding, Column, Data, Family, Frame, Prediction, PredictiveCheck, Prior, Regression, Roles,
};
#[doc(hidden)]
pub use regression::{NameIndex, Places, cells, find_name, quoted};

/// A crate that nothing names is not linked, and registers nothing. A static library must also read this.
#[doc(hidden)]
pub static BUILT_IN: [&&[Kind]; 9] = [
    &csample_elastic_net::KINDS,
    &csample_gaussian::KINDS,
    &csample_group_lasso::KINDS,
    &csample_l1::KINDS,
    &csample_norms::KINDS,
    &csample_orthant::KINDS,
    &csample_regression::KINDS,
    &csample_sets::KINDS,
    &csample_shrinkage::KINDS,
];

#[cfg(doctest)]
#[doc = include_str!("../../docs/rust.md")]
struct Guide;
