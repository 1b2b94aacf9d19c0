//! What the regressions on classes share.

use csample_api::{Categorical, Classes, Error, Matrix, Parameter, Params, Result, Shape};
use std::sync::Arc;

pub const CLASSES: Parameter = Parameter::new(
    "response",
    Shape::List,
    "a class for each observation, counted from 0",
)
.example(&[1.0, 0.0, 2.0, 1.0, 0.0]);

/// The data of such a regression.
#[derive(Clone)]
pub struct Classified {
    /// A row for each observation.
    pub design: Arc<Matrix>,
    /// An entry for each column.
    pub ridge: Vec<f64>,
    /// Each row's class, counted from 0.
    pub classes: Vec<u32>,
    /// The number of classes.
    pub count: usize,
    /// Added to each of a row's scores.
    pub offset: Option<Vec<f64>>,
    /// Multiplies each row's loss.
    pub weights: Option<Vec<f64>>,
}

impl Classified {
    pub(crate) fn read(cols: usize, params: &Params) -> Result<Self> {
        let design = params.matrix("design", cols)?;
        let rows = design.shape().0;
        let is_class = |class: f64| class >= 0.0 && class.fract() == 0.0 && class < rows as f64;
        let response = params.vector_where(
            "response",
            rows,
            "a class: a whole number from 0, with none left out",
            is_class,
        )?;
        let classes = Vec::from_iter(response.iter().map(|&class| class as u32));
        let count = classes.iter().max().map_or(0, |&last| last as usize + 1);
        if count < 2 {
            return Err(Error::invalid(
                "response",
                "has one class, but needs at least two",
            ));
        }
        Ok(Self {
            design,
            ridge: params.non_negative("ridge", cols)?,
            classes,
            count,
            offset: None,
            weights: None,
        })
    }

    pub(crate) fn declared(&self, kind: Classes) -> Categorical<'_> {
        Categorical {
            design: &self.design,
            ridge: &self.ridge,
            classes: &self.classes,
            count: self.count,
            kind,
        }
    }

    pub(crate) fn offset(&self, row: usize) -> f64 {
        self.offset.as_ref().map_or(0.0, |offset| offset[row])
    }

    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }
}
