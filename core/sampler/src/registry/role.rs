//! Which part of a law a kind is.

/// Whether a kind is an f or a g.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// The smooth part.
    Potential,
    /// The non-smooth part.
    Rgo,
}

impl Role {
    /// "f" or "g".
    pub fn letter(self) -> &'static str {
        match self {
            Self::Potential => "f",
            Self::Rgo => "g",
        }
    }
}
