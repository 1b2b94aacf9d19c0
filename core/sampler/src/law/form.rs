//! A quadratic f, whether it holds a matrix or an operator: f(x) = ½xᵀQx − bᵀx, with Q = weight·G + diag(ridge).

use csample_api::{Hessian, ImplicitQuadratic, Operator, Potential, Result};
use csample_numeric::with_scratch;

#[derive(Clone, Copy)]
pub struct Form<'a> {
    /// G itself; or if `is_design`, the A for which G = AᵀA.
    pub operator: &'a dyn Operator,
    pub is_design: bool,
    pub weight: f64,
    /// Empty for none.
    pub ridge: &'a [f64],
    /// b.
    pub linear: &'a [f64],
    /// The factors that an unknown σ has put on the ridge and on b.
    pub ridge_weight: f64,
    pub linear_weight: f64,
}

impl<'a> Form<'a> {
    pub fn of(f: &'a dyn Potential) -> Option<Self> {
        let of_precision = |operator, linear| Self {
            operator,
            is_design: false,
            weight: 1.0,
            ridge: &[],
            linear,
            ridge_weight: 1.0,
            linear_weight: 1.0,
        };
        let of_design = |operator, weight, ridge, linear| Self {
            operator,
            is_design: true,
            weight,
            ridge,
            linear,
            ridge_weight: 1.0,
            linear_weight: 1.0,
        };
        match f.implicit_quadratic() {
            Some(ImplicitQuadratic::Precision { precision, linear }) => {
                Some(of_precision(precision, linear))
            }
            Some(ImplicitQuadratic::LeastSquares {
                design,
                loss,
                ridge,
                linear,
            }) => Some(of_design(design, loss.precision(), ridge, linear)),
            _ => f.quadratic().map(|quadratic| match quadratic.hessian {
                Hessian::Matrix(matrix) => of_precision(matrix, quadratic.linear),
                Hessian::Design {
                    design,
                    weight,
                    ridge,
                } => of_design(design, weight, ridge, quadratic.linear),
            }),
        }
    }

    #[inline(always)]
    pub fn ridge_at(&self, j: usize) -> f64 {
        self.ridge
            .get(j)
            .map_or(0.0, |ridge| self.ridge_weight * ridge)
    }

    /// ∂f/∂xⱼ and Qⱼⱼ, from (G·x)ⱼ and Gⱼⱼ.
    #[inline(always)]
    pub fn derivatives(&self, j: usize, x: f64, product: f64, diagonal: f64) -> (f64, f64) {
        let ridge = self.ridge_at(j);
        let slope = self.weight * product + (ridge * x - self.linear_weight * self.linear[j]);
        (slope, self.weight * diagonal + ridge)
    }

    /// Writes Q·x.
    pub fn multiply(&self, x: &[f64], out: &mut [f64]) -> Result<()> {
        if self.is_design {
            with_scratch(self.operator.shape().0, |scores| {
                self.operator.multiply(x, scores)?;
                self.operator.multiply_transposed(scores, out)
            })?;
        } else {
            self.operator.multiply(x, out)?;
        }
        for (j, out) in out.iter_mut().enumerate() {
            *out = self.weight * *out + self.ridge_at(j) * x[j];
        }
        Ok(())
    }
}
