//! The Gaussian prior ½·Σ ridgeᵢ·xᵢ².

/// Returns the prior's energy, and adds its gradient.
pub fn add_ridge(ridge: &[f64], x: &[f64], gradient: &mut [f64]) -> f64 {
    let mut total = 0.0;
    for ((slope, ridge), x) in gradient.iter_mut().zip(ridge).zip(x) {
        *slope += ridge * x;
        total += ridge * x * x;
    }
    0.5 * total
}

pub fn least(ridge: &[f64]) -> f64 {
    ridge.iter().copied().fold(f64::INFINITY, f64::min)
}

pub fn greatest(ridge: &[f64]) -> f64 {
    ridge.iter().copied().fold(0.0, f64::max)
}
