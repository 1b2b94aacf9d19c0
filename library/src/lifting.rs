//! Penalties beside constraints, or with walls of their own: D·x becomes further coordinates z, which equalities tie to x.
//!
//! The energy is then f(x) + g(x) + h(z) on a region, which the kernels for regions take as it is.

use crate::rows::{Addition, Rows, entries_of};
use csample_api::domain::has_curved_walls;
use csample_api::{
    Ability, Hessian, LinearPredictor, Matrix, Potential, Quadratic, Result, Rgo, RowLoss,
    SharedRgo, Sparse, Support,
};
use csample_sampler::Term;
use std::sync::Arc;

pub struct Lifted {
    pub f: Arc<dyn Potential>,
    pub g: Arc<dyn Rgo>,
    /// Every term's D, stacked.
    pub matrix: Matrix,
}

/// Whether h has a finite bound.
pub fn has_walls(h: &dyn Rgo) -> bool {
    h.bounds()
        .is_some_and(|(lower, upper)| lower.iter().chain(upper).any(|bound| bound.is_finite()))
}

/// Whether the kernels that work by products cannot take a term with this h.
pub fn needs_coordinates(h: &dyn Rgo) -> Result<bool> {
    let has_slope =
        h.has(Ability::ScaleMixture) || h.has(Ability::Value) && h.has(Ability::Subgradient);
    let has_prox_alone = !has_slope && h.has(Ability::Value) && h.has(Ability::Prox);
    Ok(has_walls(h) || h.support().is_some() || has_prox_alone || has_curved_walls(h)?)
}

/// Adds the equalities to `rows`.
pub fn lift(
    f: Arc<dyn Potential>,
    g: Arc<dyn Rgo>,
    terms: &[Term],
    rows: &mut Rows,
) -> Result<Lifted> {
    let dim = f.dim();
    let mut parts: Vec<(Vec<usize>, Box<dyn Rgo>)> =
        vec![((0..dim).collect(), Box::new(SharedRgo(g)))];
    let mut entries = Vec::new();
    let mut count = 0;
    for term in terms {
        let of_term = entries_of(&Matrix::Sparse(term.matrix.to_sparse()?));
        entries.extend(
            of_term
                .into_iter()
                .map(|(i, j, entry)| (count + i, j, entry)),
        );
        let coordinates = (dim + count..).take(term.h.dim()).collect();
        parts.push((coordinates, Box::new(SharedRgo(term.h.clone()))));
        count += term.h.dim();
    }
    let matrix = Matrix::Sparse(Sparse::from_entries(count, dim, &entries)?);
    entries.extend((0..count).map(|i| (i, dim + i, -1.0)));
    let zeros = vec![0.0; count];
    let equalities = Addition {
        entries,
        cols: dim + count,
        lower: &zeros,
        upper: &zeros,
        name: "the penalties' matrices",
    };
    rows.append(dim, equalities)?;
    Ok(Lifted {
        f: Arc::new(Padded::new(f, dim + count)?),
        g: csample_combinators::product(dim + count, parts)?.into(),
        matrix,
    })
}

/// f, with further coordinates that it ignores.
struct Padded {
    f: Arc<dyn Potential>,
    dim: usize,
    /// The Hessian or the design, the ridge, and the linear term.
    quadratic: Option<(Matrix, Vec<f64>, Vec<f64>)>,
    /// The design and the ridge.
    predictor: Option<(Arc<Matrix>, Vec<f64>)>,
    support: Option<Matrix>,
}

fn padded(values: &[f64], len: usize) -> Vec<f64> {
    let mut longer = values.to_vec();
    longer.resize(len, 0.0);
    longer
}

fn enlarged(matrix: &Matrix, rows: usize, cols: usize) -> Result<Matrix> {
    Sparse::from_entries(rows, cols, &entries_of(matrix)).map(Matrix::Sparse)
}

impl Padded {
    fn new(f: Arc<dyn Potential>, dim: usize) -> Result<Self> {
        let pad = |quadratic: Quadratic<'_>| {
            let (matrix, ridge) = match quadratic.hessian {
                Hessian::Matrix(matrix) => (enlarged(matrix, dim, dim)?, Vec::new()),
                Hessian::Design { design, ridge, .. } => {
                    (enlarged(design, design.shape().0, dim)?, padded(ridge, dim))
                }
            };
            Ok((matrix, ridge, padded(quadratic.linear, dim)))
        };
        let pad_predictor = |predictor: LinearPredictor<'_>| {
            let design = enlarged(predictor.design, predictor.design.shape().0, dim)?;
            Ok((Arc::new(design), padded(predictor.ridge, dim)))
        };
        let widen = |flat: Support<'_>| enlarged(flat.matrix, flat.levels.len(), dim);
        Ok(Self {
            quadratic: f.quadratic().map(pad).transpose()?,
            predictor: f.linear_predictor().map(pad_predictor).transpose()?,
            support: f.support().map(widen).transpose()?,
            dim,
            f,
        })
    }
}

impl Potential for Padded {
    fn dim(&self) -> usize {
        self.dim
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let (of_x, ignored) = gradient.split_at_mut(self.f.dim());
        ignored.fill(0.0);
        self.f.value_and_gradient(&x[..of_x.len()], of_x)
    }

    fn smoothness(&self) -> Option<f64> {
        self.f.smoothness()
    }

    fn quadratic(&self) -> Option<Quadratic<'_>> {
        let (matrix, ridge, linear) = self.quadratic.as_ref()?;
        let hessian = match self.f.quadratic()?.hessian {
            Hessian::Matrix(_) => Hessian::Matrix(matrix),
            Hessian::Design { weight, .. } => Hessian::Design {
                design: matrix,
                weight,
                ridge,
            },
        };
        Some(Quadratic::new(hessian, linear))
    }

    fn linear_predictor(&self) -> Option<LinearPredictor<'_>> {
        let (design, ridge) = self.predictor.as_ref()?;
        Some(LinearPredictor::new(
            design,
            self.f.linear_predictor()?.loss,
            ridge,
        ))
    }

    fn curvature(&self, x: &[f64]) -> Option<Vec<f64>> {
        Some(padded(&self.f.curvature(&x[..self.f.dim()])?, self.dim))
    }

    fn cost(&self) -> Option<f64> {
        self.f.cost()
    }

    fn with_loss(&self, loss: Arc<dyn RowLoss>, ridge_factor: f64) -> Option<Box<dyn Potential>> {
        let (design, ridge) = self.predictor.as_ref()?;
        Some(Box::new(Self {
            f: self.f.with_loss(loss, ridge_factor)?.into(),
            dim: self.dim,
            quadratic: None,
            predictor: Some((
                design.clone(),
                ridge.iter().map(|ridge| ridge_factor * ridge).collect(),
            )),
            support: self.support.clone(),
        }))
    }

    fn support(&self) -> Option<Support<'_>> {
        Some(Support::new(
            self.support.as_ref()?,
            self.f.support()?.levels,
        ))
    }

    fn allows_threads(&self) -> bool {
        self.f.allows_threads()
    }
}
