//! f(x) = ‖Ax − y‖²/(2σ²) + ½·Σ ridgeᵢ·xᵢ².

use crate::censored::Censored;
use crate::noise::Noisy;
use crate::parameters::{DESIGN, FINITE, NUMBERS, RIDGE, SIGMA, positive};
use crate::ridge::{self, add_ridge};
use crate::{glm, implicit};
use csample_api::{
    Constructor, Error, Hessian, Kind, LinearPredictor, Matrix, Parameter, Params, Potential,
    Quadratic, Result, Shape, SquaredError,
};
use csample_numeric::design::{Design, column_dot, column_squares};
use csample_numeric::vector::{all_finite, axpy, dot};
use csample_numeric::{linalg, spectrum};
use std::sync::{Arc, OnceLock};

pub const KIND: Kind = Kind::new(
    "least-squares",
    "|design x - response|^2 / (2 sigma^2) + ridge |x|^2 / 2",
    &[
        DESIGN,
        NUMBERS,
        SIGMA,
        RIDGE,
        Parameter::new(
            "censored",
            Shape::List,
            "-1 where the true value is below the response, 1 where above, else 0",
        )
        .optional(),
    ],
    Constructor::Potential(least_squares),
);

fn least_squares(dim: usize, params: &Params) -> Result<Box<dyn Potential>> {
    let rows = params
        .get("design")
        .and_then(|design| design.shape())
        .map(|shape| shape.0);
    if let Some(rows) = rows.filter(|_| params.get("censored").is_some()) {
        let sides = params.vector_where("censored", rows, "-1, 0 or 1", |side| {
            [-1.0, 0.0, 1.0].contains(&side)
        })?;
        if sides.iter().any(|&side| side != 0.0) {
            let errors = Censored {
                sides: sides.into(),
            };
            let sigma = positive(params, "sigma")?;
            return glm::from_params(dim, params, FINITE, |response| {
                Noisy::new(errors.clone(), response.into(), sigma)
            });
        }
    }
    let loss = |rows| SquaredError::new(params.finite("response", rows)?, params.number("sigma")?);
    if let Some(design) = params.operator("design", dim) {
        let loss = Arc::new(loss(design.shape().0)?);
        return implicit::build(design, loss, params.non_negative("ridge", dim)?);
    }
    let design = params.matrix("design", dim)?;
    let loss = loss(design.shape().0)?;
    build(design, loss, params.non_negative("ridge", dim)?)
}

/// Under this value of f(0), expanding about 0 loses fewer than five digits.
const HARMLESS_CANCELLATION: f64 = 1e5;
/// The point of expansion need only be near the minimiser.
const CONJUGATE_GRADIENT_STEPS: usize = 50;

pub fn build(
    matrix: Arc<Matrix>,
    loss: SquaredError,
    ridge: Vec<f64>,
) -> Result<Box<dyn Potential>> {
    let mut f = LeastSquares {
        design: Design::new(matrix.clone()),
        matrix,
        weight: loss.precision(),
        loss: Arc::new(loss),
        linear: vec![0.0; ridge.len()],
        ridge,
        gram: OnceLock::new(),
        has_changed: false,
        anchor: OnceLock::new(),
        spectrum: OnceLock::new(),
    };
    f.refresh_linear();
    let squares = match f.matrix.packed() {
        Some(_) => column_squares(&f.matrix, |_| f.weight).iter().sum(),
        None => f.weight * dot(f.matrix.values(), f.matrix.values()),
    };
    if !(all_finite(&f.linear) && (squares.is_finite() || all_finite(&f.hessian_diagonal()))) {
        return Err(Error::invalid(
            "design",
            "overflows when divided by `sigma` and squared; rescale the data",
        ));
    }
    Ok(Box::new(f))
}

struct LeastSquares {
    matrix: Arc<Matrix>,
    design: Design,
    loss: Arc<SquaredError>,
    /// 1/σ².
    weight: f64,
    ridge: Vec<f64>,
    /// The Hessian, unless it would be larger than the design. With it no step depends on the number of rows.
    /// It is made on first use, since a model may want only the design and the loss.
    gram: OnceLock<Option<Design>>,
    /// Aᵀy/σ².
    linear: Vec<f64>,
    has_changed: bool,
    anchor: OnceLock<Anchor>,
    /// (μ, L), found on request.
    spectrum: OnceLock<(f64, f64)>,
}

/// The point about which f is expanded. Near the minimiser, ‖y‖² does not have to cancel.
struct Anchor {
    point: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
}

impl LeastSquares {
    fn gram(&self) -> Option<&Design> {
        let make = || {
            linalg::compact_gram(&self.matrix, self.weight, &self.ridge)
                .map(|gram| Design::new(gram.into()))
        };
        self.gram.get_or_init(make).as_ref()
    }

    fn refresh_linear(&mut self) {
        for (j, linear) in self.linear.iter_mut().enumerate() {
            *linear = self.weight * column_dot(&self.matrix, j, self.loss.response());
        }
        self.anchor.take();
    }

    fn hessian_diagonal(&self) -> Vec<f64> {
        if let Some(gram) = self.gram() {
            return linalg::diagonal(gram.matrix());
        }
        let mut diagonal = column_squares(&self.matrix, |_| self.weight);
        axpy(1.0, &self.ridge, &mut diagonal);
        diagonal
    }

    fn evaluate_by_rows(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let misfit = self.design.loss_and_gradient(x, gradient, |first, scores| {
            axpy(-1.0, &self.loss.response()[first..], scores);
            let squares = dot(scores, scores);
            scores.iter_mut().for_each(|score| *score *= self.weight);
            0.5 * self.weight * squares
        });
        misfit + add_ridge(&self.ridge, x, gradient)
    }

    fn find_anchor(&self, gram: &Design) -> Anchor {
        let value = 0.5 * self.weight * dot(self.loss.response(), self.loss.response());
        // A host that changes the response at every step should not pay for a solve, while little would cancel.
        if self.has_changed && value < HARMLESS_CANCELLATION {
            return Anchor {
                point: vec![0.0; self.dim()],
                value,
                gradient: self.linear.iter().map(|b| -b).collect(),
            };
        }
        let point = linalg::solve_roughly(gram.matrix(), &self.linear, CONJUGATE_GRADIENT_STEPS);
        let mut gradient = vec![0.0; self.dim()];
        Anchor {
            value: self.evaluate_by_rows(&point, &mut gradient),
            point,
            gradient,
        }
    }

    fn spectrum(&self) -> (f64, f64) {
        let least_ridge = ridge::least(&self.ridge);
        let most_ridge = ridge::greatest(&self.ridge);
        *self.spectrum.get_or_init(|| match self.gram() {
            Some(gram) => {
                let (least, most) = spectrum::eigenvalue_range(gram.matrix());
                (least.max(least_ridge), most)
            }
            None => (
                least_ridge,
                self.weight * spectrum::squared_norm(&self.matrix) + most_ridge,
            ),
        })
    }
}

impl Potential for LeastSquares {
    fn dim(&self) -> usize {
        self.ridge.len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let Some(gram) = self.gram() else {
            return Ok(self.evaluate_by_rows(x, gradient));
        };
        let anchor = self.anchor.get_or_init(|| self.find_anchor(gram));
        let mut value = anchor.value + gram.quadratic_form(x, &anchor.point, gradient);
        for (((slope, at_anchor), x), point) in gradient
            .iter_mut()
            .zip(&anchor.gradient)
            .zip(x)
            .zip(&anchor.point)
        {
            value += at_anchor * (x - point);
            *slope += at_anchor;
        }
        Ok(value)
    }

    fn smoothness(&self) -> Option<f64> {
        Some(self.spectrum().1)
    }

    fn strong_convexity(&self) -> Option<f64> {
        Some(self.spectrum().0)
    }

    fn quadratic(&self) -> Option<Quadratic<'_>> {
        let hessian = match self.gram() {
            Some(gram) => Hessian::Matrix(gram.matrix()),
            None => Hessian::Design {
                design: &self.matrix,
                weight: self.weight,
                ridge: &self.ridge,
            },
        };
        Some(Quadratic::new(hessian, &self.linear))
    }

    fn curvature(&self, _: &[f64]) -> Option<Vec<f64>> {
        Some(self.hessian_diagonal())
    }

    fn cost(&self) -> Option<f64> {
        Some(self.gram().map_or(2.0 * self.design.cost(), Design::cost))
    }

    fn linear_predictor(&self) -> Option<LinearPredictor<'_>> {
        Some(LinearPredictor::new(
            &self.matrix,
            self.loss.clone(),
            &self.ridge,
        ))
    }

    fn update(&mut self, name: &str, values: &[f64]) -> Result<bool> {
        if name != "response" {
            return Ok(false);
        }
        Arc::make_mut(&mut self.loss).set_response(values)?;
        self.has_changed = true;
        self.refresh_linear();
        Ok(true)
    }
}
