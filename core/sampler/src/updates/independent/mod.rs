//! Samplers whose every step is an independent draw. `auto` never picks them.

pub mod composite;
pub mod rejection;
pub mod requirements;
pub mod tilting;
