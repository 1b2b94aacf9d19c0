//! Problem files. `docs/problem-file.md` describes them.

mod extras;
mod file;
mod printing;
mod reader;
mod section;
mod values;

pub use file::ProblemFile;
pub use printing::regression_text;
