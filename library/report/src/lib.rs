//! Summaries of draws for people: the cells of a table, and a self-contained HTML page.

mod page;
mod plots;
pub mod text;

pub use page::{Subject, brief_mode};
