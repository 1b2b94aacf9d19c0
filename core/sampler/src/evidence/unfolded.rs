//! A law on a region, in the free facets of a rounded frame.
//!
//! There it has full dimension and no thin direction, so a Gaussian can be fitted to it whatever the widths in x.

use crate::law::region::Names;
use crate::law::{BoxIndicator, Constraints, Context, DiagonalQuadratic, Frame, Law};
use crate::mode::Anchor;
use crate::updates::walks::billiard::Rounding;
use csample_api::{
    Ability, ErrorKind, Hessian, Matrix, Params, Potential, Quadratic, Result, Sparse,
};
use csample_numeric::linalg::{dense_hessian, mirror_lower, view};
use csample_numeric::with_scratch;
use faer::{ColRef, Mat};
use std::sync::Arc;

/// f, and the constant value of a flat g, at the x of the free facets z.
pub struct Unfolded<'a> {
    f: &'a dyn Potential,
    constant: f64,
    frame: Frame,
    /// ∂x/∂z.
    pub tangents: Mat<f64>,
    quadratic: Option<(Matrix, Vec<f64>)>,
    /// For every facet.
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl<'a> Unfolded<'a> {
    /// `None` unless there are constraints, g is flat, and the region can be rounded.
    pub fn new(law: Law<'a>, anchor: &Anchor, cx: &mut Context<'_>) -> Result<Option<Self>> {
        if law.constraints.is_none() || !law.g.has(Ability::Flat) || law.is_fixed() {
            return Ok(None);
        }
        let frame = match Rounding::new(anchor, cx) {
            Err(error) if error.kind() == ErrorKind::Unsupported => return Ok(None),
            rounding => rounding?.frame,
        };
        let rate = |facet: usize, k: usize| match facet.checked_sub(frame.dimension) {
            Some(tied) => frame.basis.get(k, tied),
            None => f64::from(facet == k),
        };
        let tangents = Mat::from_fn(law.dim(), frame.dimension, |i, k| {
            frame.members[i].ratio * rate(frame.members[i].facet, k)
        });
        let (lower, upper) = frame.intervals(law);
        let mut unfolded = Self {
            f: law.f,
            constant: if law.g.has(Ability::Value) {
                law.g.value(&anchor.x)?
            } else {
                0.0
            },
            quadratic: None,
            frame,
            tangents,
            lower,
            upper,
        };
        if let Some(hessian) = unfolded.hessian() {
            let mut gradient = vec![0.0; unfolded.dim()];
            unfolded.value_and_gradient(&vec![0.0; gradient.len()], &mut gradient)?;
            unfolded.quadratic = Some((hessian, gradient.iter().map(|slope| -slope).collect()));
        }
        Ok(Some(unfolded))
    }

    fn hessian(&self) -> Option<Matrix> {
        let bent = match DiagonalQuadratic::of(self.f) {
            Some(f) => ColRef::from_slice(&f.curvatures).as_diagonal() * &self.tangents,
            None => {
                view(&mirror_lower(
                    dense_hessian(self.f.quadratic()?.hessian).as_ref(),
                )) * &self.tangents
            }
        };
        Some(Matrix::Dense(mirror_lower(
            (self.tangents.transpose() * bent).as_ref(),
        )))
    }

    /// The free facets' own walls.
    pub fn bounds(&self) -> BoxIndicator<'_> {
        BoxIndicator::new(
            self.dim(),
            Some((&self.lower[..self.dim()], &self.upper[..self.dim()])),
        )
    }

    /// The other facets' walls.
    pub fn constraints(&self) -> Result<Arc<Constraints>> {
        let tied = self.dim()..self.frame.facets;
        let mut entries = Vec::new();
        self.frame
            .basis
            .for_each(|k, row, rate| entries.push((row, k, rate)));
        let rows = Params::new()
            .with(
                "matrix",
                Sparse::from_entries(tied.len(), self.dim(), &entries)?,
            )
            .with("lower", &self.lower[tied.clone()])
            .with("upper", &self.upper[tied.clone()]);
        Constraints::new(
            (!tied.is_empty()).then_some(&rows),
            self,
            &self.bounds(),
            Names::default(),
        )
        .map(Arc::new)
    }
}

impl Potential for Unfolded<'_> {
    fn dim(&self) -> usize {
        self.frame.dimension
    }

    fn value_and_gradient(&self, z: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let (frame, dim) = (&self.frame, self.f.dim());
        with_scratch(frame.facets + 2 * dim, |scratch| {
            let (y, rest) = scratch.split_at_mut(frame.facets);
            let (x, slopes) = rest.split_at_mut(dim);
            y[..z.len()].copy_from_slice(z);
            frame.lift(y);
            frame.position(y, x);
            let value = self.f.value_and_gradient(x, slopes)?;
            frame.share(slopes, y);
            frame.gather(y);
            gradient.copy_from_slice(&y[..z.len()]);
            Ok(value + self.constant)
        })
    }

    fn quadratic(&self) -> Option<Quadratic<'_>> {
        self.quadratic
            .as_ref()
            .map(|(hessian, linear)| Quadratic::new(Hessian::Matrix(hessian), linear))
    }

    fn curvature(&self, _: &[f64]) -> Option<Vec<f64>> {
        self.quadratic
            .as_ref()
            .map(|(hessian, _)| csample_numeric::linalg::diagonal(hessian))
    }

    fn cost(&self) -> Option<f64> {
        self.f
            .cost()
            .map(|cost| cost + 2.0 * self.frame.basis.values().len() as f64)
    }
}
