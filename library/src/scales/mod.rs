//! A model's unknown scales: which there are, what each acts on, and how.

mod action;
mod piece;
mod split;

pub use piece::{Home, Piece};
pub use split::Split;
