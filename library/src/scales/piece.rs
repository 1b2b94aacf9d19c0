//! A part of the penalties, on its way to the sampler's coordinates.

use crate::recipe::Recipe;
use csample_api::Rgo;
use csample_sampler::Part;
use std::sync::Arc;

#[derive(Clone)]
pub struct Piece {
    /// Its coordinates are at first those that the user wrote.
    pub part: Part,
    /// What its h was built from.
    pub recipe: Recipe,
    pub home: Home,
}

/// What a piece's coordinates count.
#[derive(Clone)]
pub enum Home {
    G,
    /// The rows of the term that has this h.
    Term(Arc<dyn Rgo>),
    /// The levels of a random effect. Such pieces come in the order of the effects.
    Random,
}
