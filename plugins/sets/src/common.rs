//! What the sets share.

use csample_api::{Ability, Params, Result};

/// The abilities of a set that has a projection and knows where a ray leaves it.
pub fn is_of_a_set(ability: Ability) -> bool {
    use Ability::{FirstHit, Indicator, Prox, Subgradient, Value};
    matches!(ability, Indicator | Value | Prox | Subgradient | FirstHit)
}

pub fn indicator(is_inside: bool) -> Result<f64> {
    Ok(if is_inside { 0.0 } else { f64::INFINITY })
}

pub fn positive(params: &Params, name: &str) -> Result<f64> {
    let is_usable = |size: f64| (1e-150..=1e150).contains(&size);
    Ok(params.vector_where(name, 1, "positive, and between 1e-150 and 1e150", is_usable)?[0])
}

/// The time at which a·t² + 2·b·t + c, with c ≥ 0, falls through 0. Each form is free of cancellation.
pub fn falling_root(a: f64, b: f64, c: f64) -> f64 {
    let root = (b * b - a * c.max(0.0)).max(0.0).sqrt();
    if b < 0.0 {
        c.max(0.0) / (root - b)
    } else {
        (b + root) / -a
    }
}
