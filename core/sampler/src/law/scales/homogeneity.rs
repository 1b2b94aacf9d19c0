//! How g changes when its argument is scaled: as it declares, or as its values show.
//!
//! For a convex g with g(0) = 0, g(c·x)/c rises with c. So if it is the same at a tiny and at a huge c, then g is linear
//! along that whole ray.

use crate::law::walls::has_cone_bounds;
use csample_api::domain::{is_cone, random_point};
use csample_api::{Ability, Error, ErrorKind, Random, Result, Rgo};

/// The random rays that are tried.
const RAYS: usize = 3;
/// g is compared at x times 2 to these powers, divided by the degree, which stay clear of overflow.
const LOG_SCALES: [f64; 6] = [-400.0, -60.0, -3.0, 3.0, 60.0, 400.0];
/// Enough for a value that is summed in single precision.
const TOLERANCE: f64 = 1e-6;

/// g(c·x) as a function of c > 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scaling {
    /// cᵏ·g(x). The degree k is 0 for the indicator of a cone.
    Homogeneous(f64),
    /// c·g₁(x) + c²·g₂(x), as for the elastic net.
    LinearPlusQuadratic,
}

impl Scaling {
    /// For a g whose bounds are a cone. `None` if it has neither form; an error if it declares a wrong one.
    pub fn of(g: &dyn Rgo) -> Result<Option<Self>> {
        if g.has(Ability::Flat) || g.homogeneity() == Some(0.0) && !g.has(Ability::Value) {
            return Ok(Some(Self::Homogeneous(0.0)));
        }
        if !g.has(Ability::Value) {
            return Ok(None);
        }
        let rays = rays(g)?;
        let holds = |scaling: Self| -> Result<bool> {
            rays.iter()
                .try_fold(true, |all, ray| Ok(all && scaling.holds_along(g, ray)?))
        };
        if let Some(degree) = g.homogeneity() {
            let is_convex = degree == 0.0 || (1.0..f64::INFINITY).contains(&degree);
            if !(is_convex && holds(Self::Homogeneous(degree))?) {
                let cause = format!(
                    "g declares the `homogeneity` {degree}, but g(c x) is not c^{degree} g(x)"
                );
                return Err(Error::new(ErrorKind::Invalid, cause));
            }
            return Ok(Some(Self::Homogeneous(degree)));
        }
        for scaling in [
            Self::Homogeneous(0.0),
            Self::Homogeneous(1.0),
            Self::Homogeneous(2.0),
            Self::LinearPlusQuadratic,
        ] {
            if holds(scaling)? {
                return Ok(Some(scaling));
            }
        }
        Ok(None)
    }

    fn holds_along(self, g: &dyn Rgo, ray: &[f64]) -> Result<bool> {
        let value_at =
            |factor: f64| match g.value(&ray.iter().map(|x| factor * x).collect::<Vec<_>>()) {
                Err(error) if error.kind() == ErrorKind::NotFinite => Ok(f64::NAN),
                outcome => outcome,
            };
        let factors = LOG_SCALES.map(|log| (log / self.highest_degree().max(2.0)).exp2());
        let (least, greatest) = (factors[0], factors[factors.len() - 1]);
        let (first, second) = match self {
            Self::Homogeneous(_) => (value_at(1.0)?, 0.0),
            Self::LinearPlusQuadratic => (
                value_at(least)? / least,
                value_at(greatest)? / greatest / greatest,
            ),
        };
        for factor in factors {
            let expected = first * factor.powf(self.lowest_degree()) + second * factor * factor;
            let is_close = (value_at(factor)? - expected).abs() <= TOLERANCE * expected.abs();
            if !(is_close && expected.is_finite()) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The scaling of a sum; `None` if it has neither form.
    pub fn plus(self, other: Self) -> Option<Self> {
        let is_linear_or_quadratic = |scaling: Self| [1.0, 2.0].contains(&scaling.lowest_degree());
        match (self, other) {
            (Self::Homogeneous(0.0), sum) | (sum, Self::Homogeneous(0.0)) => Some(sum),
            _ if self == other => Some(self),
            _ => [self, other]
                .into_iter()
                .all(is_linear_or_quadratic)
                .then_some(Self::LinearPlusQuadratic),
        }
    }

    /// The degree of g's first term.
    pub fn lowest_degree(self) -> f64 {
        match self {
            Self::Homogeneous(degree) => degree,
            Self::LinearPlusQuadratic => 1.0,
        }
    }

    fn highest_degree(self) -> f64 {
        match self {
            Self::Homogeneous(degree) => degree,
            Self::LinearPlusQuadratic => 2.0,
        }
    }
}

/// g's degree, if it is a penalty that an unknown λ can multiply.
#[doc(hidden)]
pub fn degree_of_penalty(g: &dyn Rgo) -> Result<Option<f64>> {
    let is_on_a_cone = has_cone_bounds(g) && g.support().is_none() && is_cone(g)?;
    Ok(
        match is_on_a_cone.then(|| Scaling::of(g)).transpose()?.flatten() {
            Some(Scaling::Homogeneous(degree)) if degree > 0.0 => Some(degree),
            _ => None,
        },
    )
}

fn rays(g: &dyn Rgo) -> Result<Vec<Vec<f64>>> {
    let rng = &mut Random::new(0, 0);
    (0..RAYS).map(|_| random_point(g, rng)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use csample_api::convex_rgo;

    fn scaling(term: fn(f64) -> (f64, f64)) -> Option<Scaling> {
        let g = convex_rgo(2, f64::NEG_INFINITY..=f64::INFINITY, move |_, x| term(x)).unwrap();
        Scaling::of(&*g).unwrap()
    }

    #[test]
    fn the_form_is_deduced_from_values() {
        assert_eq!(
            scaling(|x| (3.0 * x.abs() + x, 3.0 * x.signum() + 1.0)),
            Some(Scaling::Homogeneous(1.0))
        );
        assert_eq!(
            scaling(|x| (x * x, 2.0 * x)),
            Some(Scaling::Homogeneous(2.0))
        );
        assert_eq!(
            scaling(|x| (x.abs() + x * x, x.signum() + 2.0 * x)),
            Some(Scaling::LinearPlusQuadratic)
        );
    }

    #[test]
    fn a_kink_far_from_the_bulk_is_seen() {
        let far_hinge = |x: f64| {
            (
                x.abs() + (x - 1e30).max(0.0),
                x.signum() + f64::from(x > 1e30),
            )
        };
        assert_eq!(scaling(far_hinge), None);
        assert_eq!(
            scaling(|x| (x.hypot(1e-20) - 1e-20, x / x.hypot(1e-20))),
            None
        );
    }
}
