//! The registry, kernels, chains and diagnostics behind the `csample` crate, which is the stable interface.
//!
//! This crate names no plugin and reads no user's file. Each layer uses only those listed before it.

mod base;

mod law;

mod output;

mod registry;

mod mode;

mod checks;

mod updates;

mod warmup;

mod problem;

mod run;

mod evidence;

pub use base::monitor::{Monitor, Progress};
pub use base::options::{Method, Options};
pub use base::setting::{Settable, Setting, SettingValue};
#[doc(hidden)]
pub use base::watch::{Meter, Watch};
pub use base::{interrupt, limits, spelling};
pub use evidence::{Evidence, EvidenceOptions};
#[doc(hidden)]
pub use law::scales::homogeneity::degree_of_penalty;
#[doc(hidden)]
pub use law::scales::several::{Part, Powers, Several, Squares, Unknown};
pub use law::{LambdaPrior, SigmaPrior};
pub use law::{Term, has_cone_bounds};
pub use mode::Mode;
pub use output::{
    ChainReport, Draws, Memory, Moments, Report, Samples, Sink, Summary, Thresholds, Variable,
    collect,
};
pub use problem::{Intercept, Problem, Units};
pub use registry::{Entry, Plugin, Registry, Role, foreign};
pub use run::{Chain, Run, RunState};
