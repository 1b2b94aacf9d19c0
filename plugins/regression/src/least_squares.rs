//! f(x) = ‖Ax − y‖²/(2σ²) + ½·Σ ridgeᵢ·xᵢ².

use crate::{DESIGN, RIDGE, add_ridge, range};
use csample_api::{
    Constructor, Error, Hessian, Kind, Parameter, Params, Potential, Quadratic, Result, Shape,
};
use csample_numeric::design::{Design, column_dot, column_squares};
use csample_numeric::vector::{all_finite, axpy, dot};
use csample_numeric::{linalg, spectrum};
use std::sync::OnceLock;

pub const KIND: Kind = Kind::new(
    "least-squares",
    "|design x - response|^2 / (2 sigma^2) + ridge |x|^2 / 2",
    &[
        DESIGN,
        Parameter::new("response", Shape::List, "a number for each observation")
            .example(&[1.2, -0.7, 2.1, 0.9, 0.0]),
        Parameter::new(
            "sigma",
            Shape::Number,
            "the standard deviation of the noise",
        )
        .example(&[0.8]),
        RIDGE,
    ],
    Constructor::Potential(least_squares),
);

fn least_squares(dim: usize, params: &Params) -> Result<Box<dyn Potential>> {
    let design = params.matrix("design", dim)?;
    let response = params.finite("response", design.shape().0)?;
    let sigma = params.number("sigma")?;
    let weight = sigma.powi(-2);
    if !(sigma > 0.0 && weight.is_normal()) {
        return Err(Error::invalid(
            "sigma",
            format!("is {sigma:?}, but must be between 1e-153 and 1e153"),
        ));
    }
    let ridge = params.non_negative("ridge", dim)?;
    let gram = linalg::compact_gram(&design, weight, &ridge).map(|gram| Design::new(gram.into()));
    let (design, linear) = (Design::new(design), vec![0.0; dim]);
    let mut f = LeastSquares {
        design,
        response,
        weight,
        ridge,
        gram,
        linear,
        has_changed: false,
        anchor: OnceLock::new(),
        spectrum: OnceLock::new(),
    };
    f.refresh_linear();
    if !(all_finite(&f.linear) && all_finite(&f.hessian_diagonal())) {
        return Err(Error::invalid(
            "design",
            "overflows when divided by `sigma` and squared; rescale the data",
        ));
    }
    Ok(Box::new(f))
}

struct LeastSquares {
    design: Design,
    response: Vec<f64>,
    /// 1/σ².
    weight: f64,
    ridge: Vec<f64>,
    /// The Hessian, unless it would be larger than the design. With it no step depends on the number of rows.
    gram: Option<Design>,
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
    fn refresh_linear(&mut self) {
        for (j, linear) in self.linear.iter_mut().enumerate() {
            *linear = self.weight * column_dot(self.design.matrix(), j, &self.response);
        }
        self.anchor.take();
    }

    fn hessian_diagonal(&self) -> Vec<f64> {
        if let Some(gram) = &self.gram {
            return linalg::diagonal(gram.matrix());
        }
        let mut diagonal = column_squares(self.design.matrix(), |_| self.weight);
        axpy(1.0, &self.ridge, &mut diagonal);
        diagonal
    }

    fn evaluate_by_rows(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let misfit = self.design.loss_and_gradient(x, gradient, |first, scores| {
            axpy(-1.0, &self.response[first..], scores);
            let squares = dot(scores, scores);
            scores.iter_mut().for_each(|score| *score *= self.weight);
            0.5 * self.weight * squares
        });
        misfit + add_ridge(&self.ridge, x, gradient)
    }

    fn find_anchor(&self, gram: &Design) -> Anchor {
        let value = 0.5 * self.weight * dot(&self.response, &self.response);
        // A host that changes the response at every step should not pay for a solve, while little would cancel.
        if self.has_changed && value < 1e5 {
            return Anchor {
                point: vec![0.0; self.dim()],
                value,
                gradient: self.linear.iter().map(|b| -b).collect(),
            };
        }
        let (point, mut gradient) = (
            linalg::solve_roughly(gram.matrix(), &self.linear, 50),
            vec![0.0; self.dim()],
        );
        Anchor {
            value: self.evaluate_by_rows(&point, &mut gradient),
            point,
            gradient,
        }
    }

    fn spectrum(&self) -> (f64, f64) {
        let (least_ridge, most_ridge) = range(&self.ridge);
        *self.spectrum.get_or_init(|| match &self.gram {
            Some(gram) => {
                let (least, most) = spectrum::eigenvalue_range(gram.matrix());
                (least.max(least_ridge), most)
            }
            None => (
                least_ridge,
                self.weight * spectrum::squared_norm(self.design.matrix()) + most_ridge,
            ),
        })
    }
}

impl Potential for LeastSquares {
    fn dim(&self) -> usize {
        self.ridge.len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let Some(gram) = &self.gram else {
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
        let hessian = match &self.gram {
            Some(gram) => Hessian::Matrix(gram.matrix()),
            None => Hessian::Design {
                design: self.design.matrix(),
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
        Some(
            self.gram
                .as_ref()
                .map_or(2.0 * self.design.cost(), Design::cost),
        )
    }

    fn update(&mut self, name: &str, values: &[f64]) -> Result<bool> {
        if name != "response" {
            return Ok(false);
        }
        Params::check_vector(name, values, self.response.len(), "finite", f64::is_finite)?;
        self.response.copy_from_slice(values);
        self.has_changed = true;
        self.refresh_linear();
        Ok(true)
    }
}
