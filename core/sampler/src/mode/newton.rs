//! The augmented Lagrangian's Hessian, which makes its descent a semismooth Newton method (Li, Sun and Toh 2018).
//!
//! Differences of a high order are too ill-conditioned for gradients alone.

use super::envelope::Envelope;
use crate::law::precision::{Precision, Weights};
use crate::law::{Context, Law};
use csample_api::{Result, Sparse};
use csample_numeric::linalg::stacked;

/// The factor is kept while no row's curvature changes by more than this share.
const MAX_CHANGE: f64 = 0.5;
/// This share of f's curvature is added, since f and the rows at their kinks may leave a direction flat.
const DAMPING: f64 = 1e-9;

pub struct LagrangianHessian {
    precision: Precision,
    /// Whether `precision` holds f's own Hessian. If not, its diagonal stands in.
    has_form: bool,
    /// Of the rows, at the last factorisation.
    curvatures: Vec<f64>,
    is_factorised: bool,
}

impl LagrangianHessian {
    /// Fails if it has no sparse factor.
    pub fn new(law: Law<'_>, envelopes: &[Envelope<'_>], cx: &mut Context<'_>) -> Result<Self> {
        let dim = law.dim();
        let identity = || Ok(Sparse::diagonal(&vec![1.0; dim]));
        let parts = envelopes.iter().map(|envelope| {
            envelope
                .matrix
                .map_or_else(identity, |matrix| matrix.to_sparse())
        });
        let matrix = stacked(&parts.collect::<Result<Vec<_>>>()?, dim);
        let form = law.form();
        Ok(Self {
            precision: Precision::new(form, &matrix, cx)?,
            has_form: form.is_some(),
            curvatures: Vec::new(),
            is_factorised: false,
        })
    }

    pub fn work(&self) -> f64 {
        self.precision.work()
    }

    /// Follows the envelopes to their last point, x. `variances` are f's conditional ones. Returns whether it changed.
    pub fn follow(
        &mut self,
        law: Law<'_>,
        envelopes: &[Envelope<'_>],
        (x, variances): (&[f64], &[f64]),
        cx: &mut Context<'_>,
    ) -> Result<bool> {
        let mut curvatures = Vec::new();
        for envelope in envelopes {
            envelope.curvatures(&mut curvatures)?;
        }
        let is_near = |(new, old): (&f64, &f64)| (new - old).abs() <= MAX_CHANGE * new.max(*old);
        if self.is_factorised && curvatures.iter().zip(&self.curvatures).all(is_near) {
            return Ok(false);
        }
        let curvature = (!self.has_form).then(|| law.f.curvature(x)).flatten();
        let entry = |(j, variance): (usize, &f64)| match curvature
            .as_ref()
            .and_then(|curvature| curvature.get(j))
        {
            Some(curvature) => curvature.max(0.0) + DAMPING / variance,
            None if self.has_form => DAMPING / variance,
            None => variance.recip(),
        };
        let diagonal: Vec<f64> = variances.iter().enumerate().map(entry).collect();
        let weights = Weights {
            form: law.form(),
            diagonal: &diagonal,
            of_rows: &curvatures,
        };
        self.is_factorised = self.precision.factorise(weights, cx)?;
        self.curvatures = curvatures;
        Ok(true)
    }

    /// Multiplies by the inverse, and returns whether there is one.
    pub fn solve(&self, vector: &mut [f64]) -> bool {
        if self.is_factorised {
            self.precision.factor.forward(vector);
            self.precision.factor.backward(vector);
        }
        self.is_factorised
    }
}
