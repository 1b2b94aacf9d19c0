//! The registry, kernels, chains and diagnostics behind the `csample` crate, which is the stable interface.
//!
//! This crate names no plugin and reads no user's file.

mod auto;
mod chain;
mod constraints;
mod context;
mod diagnostics;
mod draws;
mod evidence;
pub mod foreign;
mod kernels;
pub mod limits;
mod mode;
mod monitor;
mod options;
mod plan;
mod priors;
mod problem;
mod proper;
mod registry;
mod report;
mod run;
mod schedule;
mod sink;
pub mod spelling;
mod target;
mod walker;
mod warmup;

pub use chain::Chain;
pub use diagnostics::{Summary, Variable};
pub use draws::{Draws, Samples};
pub use evidence::{Evidence, EvidenceOptions};
pub use kernels::Change;
pub use mode::Mode;
pub use monitor::{Monitor, Progress};
pub use options::{Method, Options};
pub use priors::{Noise, Penalty};
pub use problem::{Problem, Units};
pub use registry::{Entry, Registry, Role};
pub use report::{ChainReport, Report};
pub use run::{Run, RunState};
pub use sink::{Memory, Sink, collect};
