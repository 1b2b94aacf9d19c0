//! Refuses a law that has no finite mass.

use crate::target::Target;
use csample_api::{Ability, Dense, Error, ErrorKind, Matrix, Result};
use csample_numeric::design::hessian_entry;
use csample_numeric::spectrum::is_positive_definite;

/// Larger problems are not examined.
const MOST_EXAMINED: usize = 2000;

/// Fails if a quadratic f is flat along a direction whose coordinates g leaves free. `x` is in g's domain.
pub fn check(target: Target<'_>, x: &[f64]) -> Result<()> {
    let Some(quadratic) = target.f.quadratic() else { return Ok(()) };
    if x.len() > MOST_EXAMINED || !target.g.has(Ability::Value) {
        return Ok(());
    }
    let (here, mut point, mut free) = (target.g.value(x)?, x.to_vec(), Vec::new());
    for i in 0..x.len() {
        let mut is_free = true;
        for far in [1e300, -1e300] {
            point[i] = far;
            is_free = is_free && target.g.value(&point)? == here;
        }
        point[i] = x[i];
        free.extend(is_free.then_some(i));
    }
    let entry = |i: usize, j: usize| hessian_entry(quadratic.hessian, i, j);
    let on_free = Dense::from_fn(free.len(), free.len(), |i, j| entry(free[i], free[j]));
    let rounding: Vec<f64> = free.iter().map(|&i| -1e-13 * entry(i, i)).collect();
    if is_positive_definite(&Matrix::Dense(on_free), &rounding) == Some(false) {
        let cause =
            "the law is improper: f is flat along a direction that g does not hold; add a penalty, a ridge or bounds";
        return Err(Error::new(ErrorKind::Invalid, cause));
    }
    Ok(())
}
