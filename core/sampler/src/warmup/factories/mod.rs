//! The factories, each of which forecasts and builds the kernel of one method.

pub mod baselines;
mod conditional;
pub mod general;
mod multilevel;
pub mod products;
pub mod ranks;
pub mod regression;
mod surrogate;
mod tilting;
