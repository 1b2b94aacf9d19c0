//! A quadratic that a host or a plugin has declared.

use super::map::Map;
use csample_api::{Hessian, ImplicitQuadratic, LinearPredictor, Params, Quadratic, Result};
use csample_numeric::design::column_dot;
use csample_numeric::linalg::compact_gram;
use std::sync::Arc;

/// A copy of a quadratic's coefficients.
#[derive(Clone)]
pub struct OwnedQuadratic {
    map: Map,
    /// The weight and the ridge, if the map is a design.
    design: Option<(f64, Vec<f64>)>,
    pub(super) linear: Vec<f64>,
    /// Whether it follows from a linear predictor, and was not itself declared.
    pub(super) is_deduced: bool,
}

impl OwnedQuadratic {
    /// From `linear`, and either `hessian` or `design`, `weight` and `ridge`.
    pub fn new(dim: usize, params: &Params) -> Result<Self> {
        let linear = params.finite("linear", dim)?;
        if params.get("design").is_none() {
            return Ok(Self::of_hessian(
                Map::of_host(params, "hessian", dim, params.square("hessian", dim))?,
                linear,
            ));
        }
        let design = Some((
            params.non_negative("weight", 1)?[0],
            params.non_negative("ridge", dim)?,
        ));
        Ok(Self {
            map: Map::of_matrix(params.matrix("design", dim)?),
            design,
            linear,
            is_deduced: false,
        })
    }

    pub(super) fn of_hessian(map: Map, linear: Vec<f64>) -> Self {
        Self {
            map,
            design: None,
            linear,
            is_deduced: false,
        }
    }

    pub(super) fn of_least_squares(predictor: &LinearPredictor<'_>) -> Option<Self> {
        let squares = predictor.loss.squares()?;
        let weight = squares.precision();
        let linear = (0..predictor.ridge.len())
            .map(|j| weight * column_dot(predictor.design, j, squares.response()))
            .collect();
        let (matrix, design) = match compact_gram(predictor.design, weight, predictor.ridge) {
            Some(gram) => (Arc::new(gram), None),
            None => (
                predictor.design.clone(),
                Some((weight, predictor.ridge.to_vec())),
            ),
        };
        Some(Self {
            map: Map::of_matrix(matrix),
            design,
            linear,
            is_deduced: true,
        })
    }

    pub(super) fn view(&self) -> Option<Quadratic<'_>> {
        let matrix = self.map.matrix.as_ref()?;
        let hessian = match &self.design {
            Some((weight, ridge)) => Hessian::Design {
                design: matrix,
                weight: *weight,
                ridge,
            },
            None => Hessian::Matrix(matrix),
        };
        Some(Quadratic::new(hessian, &self.linear))
    }

    pub(super) fn implicit_view(&self) -> Option<ImplicitQuadratic<'_>> {
        Some(ImplicitQuadratic::Precision {
            precision: &**self.map.operator.as_ref()?,
            linear: &self.linear,
        })
    }
}
