//! A regression whose design is an operator, with that written out, so that it meets the same checks as a matrix.

use crate::law::{Guard, Law};
use csample_api::{ImplicitPredictor, LinearPredictor, Matrix, Potential, Result};
use std::sync::Arc;

/// A larger design is left to the checks that need only products.
const MAX_COLUMNS: usize = 2000;
const MAX_ENTRIES: usize = 20_000_000;

struct Written<'a> {
    f: &'a dyn Potential,
    design: Arc<Matrix>,
    predictor: ImplicitPredictor<'a>,
}

/// Lends the law with f's design as a matrix, where that is affordable.
pub fn with_design<T>(law: Law<'_>, work: impl FnOnce(Law<'_>) -> Result<T>) -> Result<T> {
    let is_affordable = |predictor: &ImplicitPredictor<'_>| {
        let (rows, cols) = predictor.design.shape();
        cols <= MAX_COLUMNS && rows * cols <= MAX_ENTRIES
    };
    let implicit = law.f.implicit_predictor().filter(is_affordable);
    let Some(predictor) = implicit.filter(|_| law.f.linear_predictor().is_none()) else {
        return work(law);
    };
    let design = Arc::new(predictor.design.to_matrix()?);
    work(law.with_f(&Written {
        f: law.f,
        design,
        predictor,
    }))
}

/// [`with_design`], for a check that needs only the rays along which f never rises. Another f may then stand in.
pub fn with_rays<T>(law: Law<'_>, work: impl FnOnce(Law<'_>) -> Result<T>) -> Result<T> {
    match law.f.with_same_rays(MAX_ENTRIES) {
        Some(stand_in) => work(law.with_f(&*stand_in).with_guard(Guard::Off)),
        None => with_design(law, work),
    }
}

impl Potential for Written<'_> {
    fn dim(&self) -> usize {
        self.f.dim()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.f.value_and_gradient(x, gradient)
    }

    fn linear_predictor(&self) -> Option<LinearPredictor<'_>> {
        Some(LinearPredictor::new(
            &self.design,
            self.predictor.loss.clone(),
            self.predictor.ridge,
        ))
    }

    fn curvature(&self, x: &[f64]) -> Option<Vec<f64>> {
        self.f.curvature(x)
    }

    fn cost(&self) -> Option<f64> {
        self.f.cost()
    }
}
