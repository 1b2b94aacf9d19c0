//! Tests of the library through its public interface, in one binary so that it links once.

mod agreement;
mod allocation;
mod battery;
mod chains;
mod convex;
mod models;
mod oracles;
mod regions;
mod stateful;
mod support;
