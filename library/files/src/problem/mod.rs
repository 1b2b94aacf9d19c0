//! Problem files. `docs/problem-file.md` describes them.

mod extras;
mod file;
mod numbered;
mod operators;
mod penalties;
mod pictures;
mod printing;
mod reader;
mod regression;
mod section;
mod sources;
mod values;

pub use file::ProblemFile;
pub use printing::regression_text;
pub use regression::{code_new_rows, code_table};
