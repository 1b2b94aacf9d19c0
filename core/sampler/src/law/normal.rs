//! A Gaussian within bounds and inequalities, as minimax tilting takes it: a covariance, and a box on x followed by the rows' values.

use super::constraints::interval;
use super::density::{Law, refusal};
use csample_api::{Ability, Quadratic, Result};
use csample_normal::{Region, with_rows};
use csample_numeric::linalg::{covariance_and_root, dense_hessian, mirror_lower, view};
use faer::{ColRef, Mat};

/// The most coordinates and rows, since their covariance is dense.
pub const LARGEST: usize = 4000;

pub struct BoxedNormal {
    covariance: Mat<f64>,
    pub region: Region,
}

fn rows(law: Law<'_>) -> usize {
    law.constraints
        .map_or(0, |constraints| constraints.lower.len())
}

impl BoxedNormal {
    /// The count of coordinates and rows, or the reason that the law is of another kind.
    pub fn size(law: Law<'_>) -> Result<usize> {
        Self::quadratic(law).map(|_| law.dim() + rows(law))
    }

    /// Whether it has no more inequalities than coordinates, which is where tilting does well.
    pub fn has_few_rows(law: Law<'_>) -> bool {
        rows(law) <= law.dim()
    }

    fn quadratic(law: Law<'_>) -> Result<Quadratic<'_>> {
        let has_equalities = law
            .constraints
            .is_some_and(|constraints| !constraints.equalities.is_empty());
        let applies = law.g.has(Ability::Flat)
            && law.terms.is_empty()
            && !has_equalities
            && law.dim() + rows(law) <= LARGEST;
        let reason = || {
            refusal(
                "tilting",
                &format!(
                    "needs a Gaussian within bounds and inequalities, with at most {LARGEST} coordinates and rows"
                ),
            )
        };
        law.f.quadratic().filter(|_| applies).ok_or_else(reason)
    }

    pub fn new(law: Law<'_>) -> Result<Self> {
        let quadratic = Self::quadratic(law)?;
        let factors = covariance_and_root(dense_hessian(quadratic.hessian).as_ref());
        let (lower_triangle, _) =
            factors.ok_or_else(|| refusal("tilting", "needs a positive definite precision"))?;
        let mut covariance = view(&mirror_lower(lower_triangle.as_ref())).to_owned();
        let mean = &covariance * ColRef::from_slice(quadratic.linear);
        let (lower, upper) = (0..law.dim()).map(|i| interval(law.g, i)).unzip();
        let mut region = Region {
            mean: Vec::from_iter(mean.iter().copied()),
            lower,
            upper,
            noncentrality: Vec::new(),
        };
        if let Some(constraints) = law.constraints {
            let mut matrix = Mat::zeros(rows(law), law.dim());
            (0..rows(law))
                .for_each(|row| constraints.for_each_entry(row, |i, a| matrix[(row, i)] = a));
            region.mean.extend((&matrix * &mean).iter());
            region.lower.extend(&constraints.lower);
            region.upper.extend(&constraints.upper);
            covariance = with_rows(covariance.as_ref(), matrix.as_ref());
        }
        Ok(Self { covariance, region })
    }

    pub fn law(&self) -> csample_normal::Law<'_> {
        csample_normal::Law {
            covariance: self.covariance.as_ref(),
            df: None,
        }
    }
}
