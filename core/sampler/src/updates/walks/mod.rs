//! Walks by local moves: within a region, or by the oracle alone.

pub mod billiard;
pub mod chord;
pub mod hit_and_run;
pub mod proximal;
pub mod surrogate;
