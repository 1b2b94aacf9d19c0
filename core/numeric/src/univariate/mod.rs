//! Draws and moments of laws of one variable.

pub mod half_normal;
pub mod interval;
pub mod mass;
pub mod polya_gamma;
pub mod slice;
pub mod tilted;
