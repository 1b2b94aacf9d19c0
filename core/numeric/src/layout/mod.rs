//! Ways to store a design or an operator, so that a pass over its columns is short.

pub mod columns;
pub mod panels;
pub mod stencils;
pub mod wide;
