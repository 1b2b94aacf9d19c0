//! What the checks share.

/// A check's finding; an error from the subject is a failure too.
pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Fails the enclosing check with a message unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($message)*).into());
        }
    };
}
pub(crate) use require;

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn minus(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// start + distance·direction.
pub fn moved(start: &[f64], distance: f64, direction: &[f64]) -> Vec<f64> {
    start
        .iter()
        .zip(direction)
        .map(|(x, d)| x + distance * d)
        .collect()
}
