//! Summaries of draws for people: the cells of a table, and a self-contained HTML page.

mod checks;
mod page;
mod pictures;
mod plots;
pub mod text;

pub use page::{Extras, Subject, brief_mode};
