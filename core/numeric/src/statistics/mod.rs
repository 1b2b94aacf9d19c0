//! Statistics of a stream or an array of numbers.

pub mod autocovariance;
pub mod histogram;
pub mod ranks;
pub mod spread;
