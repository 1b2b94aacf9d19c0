//! The value of a flat g, which follows from its bounds.

use csample_api::{Ability, Result, Rgo};

/// Whether [`value`] works.
pub fn has_value(g: &dyn Rgo) -> bool {
    g.has(Ability::Value) || g.has(Ability::Flat)
}

/// g(x), as g gives it or else as the indicator of its bounds.
pub fn value(g: &dyn Rgo, x: &[f64]) -> Result<f64> {
    if g.has(Ability::Value) {
        return g.value(x);
    }
    Ok(if is_within_bounds(g, x) {
        0.0
    } else {
        f64::INFINITY
    })
}

pub fn is_within_bounds(g: &dyn Rgo, x: &[f64]) -> bool {
    g.bounds()
        .is_none_or(|(lower, upper)| (0..x.len()).all(|i| lower[i] <= x[i] && x[i] <= upper[i]))
}
