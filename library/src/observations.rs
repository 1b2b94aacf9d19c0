//! Offsets and weights, for any f that is a linear predictor.

use crate::weighted::{Kept, Weighted};
use csample_api::packed::Packer;
use csample_api::{Error, Matrix, Params, Result, RowLoss, Sparse, SquaredError};
use std::sync::Arc;

/// What a model says of each row.
#[derive(Clone, Copy)]
pub struct Observations<'a> {
    pub offset: Option<&'a [f64]>,
    pub weights: Option<&'a [f64]>,
}

impl Observations<'_> {
    /// The key of one that is given.
    pub fn given(self) -> Option<&'static str> {
        self.offset
            .map(|_| "offset")
            .or(self.weights.map(|_| "weights"))
    }

    pub fn check(self, rows: usize) -> Result<()> {
        if let Some(offset) = self.offset {
            Params::check_vector("offset", offset, rows, "finite", f64::is_finite)?;
        }
        if let Some(weights) = self.weights {
            let allows = |weight: f64| weight >= 0.0 && weight.is_finite();
            Params::check_vector("weights", weights, rows, "finite and not negative", allows)?;
            if weights.iter().all(|&weight| weight == 0.0) {
                return Err(Error::invalid(
                    "weights",
                    "are all 0, so there is nothing to fit",
                ));
            }
        }
        Ok(())
    }

    /// The design and the loss of Σ weightᵢ·lossᵢ(scoreᵢ + offsetᵢ). A row of weight 0 goes, as it does from R's `lm`.
    pub fn apply(
        self,
        design: Arc<Matrix>,
        loss: Arc<dyn RowLoss>,
    ) -> Result<(Arc<Matrix>, Arc<dyn RowLoss>)> {
        if self.given().is_none() {
            return Ok((design, loss));
        }
        let count = design.shape().0;
        let weight = |i: usize| self.weights.map_or(1.0, |weights| weights[i]);
        let offset = |i: usize| self.offset.map_or(0.0, |offset| offset[i]);
        let rows: Vec<usize> = (0..count).filter(|&i| weight(i) > 0.0).collect();
        // A sum of squares stays one, with each row times the root of its weight.
        if let Some(squares) = loss.squares() {
            let response = rows
                .iter()
                .map(|&i| weight(i).sqrt() * (squares.response()[i] - offset(i)));
            let loss = SquaredError::new(response.collect(), squares.sigma())?;
            let design = match self.weights {
                Some(_) => take_rows(&design, &rows, |i| weight(i).sqrt())?.into(),
                None => design,
            };
            return Ok((design, Arc::new(loss)));
        }
        let design = if rows.len() < count {
            take_rows(&design, &rows, |_| 1.0)?.into()
        } else {
            design
        };
        let locations = loss.scale().and_then(|scale| scale.locations());
        let are_precisions = loss
            .scale()
            .is_some_and(|scale| scale.weights_are_precisions());
        let kept = Kept {
            offsets: rows.iter().map(|&i| offset(i)).collect(),
            weights: self
                .weights
                .filter(|_| !are_precisions)
                .map(|_| rows.iter().map(|&i| weight(i)).collect()),
            stretches: self
                .weights
                .filter(|_| are_precisions)
                .map(|_| rows.iter().map(|&i| weight(i).sqrt()).collect()),
            locations: locations
                .map(|locations| rows.iter().map(|&i| locations[i] - offset(i)).collect()),
            rows: rows.iter().map(|&i| i as u32).collect(),
        };
        Ok((
            design,
            Arc::new(Weighted {
                loss,
                kept: Arc::new(kept),
            }),
        ))
    }
}

/// The matrix of these rows, each times `factor(row)`. They are in rising order, and may repeat.
#[doc(hidden)]
pub fn take_rows(matrix: &Matrix, rows: &[usize], factor: impl Fn(usize) -> f64) -> Result<Matrix> {
    let (count, cols) = matrix.shape();
    let factors: Vec<f64> = rows.iter().map(|&i| factor(i)).collect();
    if let Matrix::Sparse(_) = matrix {
        let mut starts = vec![0; count + 1];
        for &i in rows {
            starts[i + 1] += 1;
        }
        for i in 0..count {
            starts[i + 1] += starts[i];
        }
        let mut taken = Sparse::without_columns(rows.len());
        for j in 0..cols {
            let mut entries = Vec::new();
            matrix.for_each_in_column(j, |i, value| {
                entries.extend((starts[i]..starts[i + 1]).map(|k| (k as u32, factors[k] * value)));
            });
            taken.push_column(&mut entries);
        }
        return Ok(Matrix::Sparse(taken));
    }
    let mut packer = Packer::new(rows.len());
    let mut column = vec![0.0; count];
    for j in 0..cols {
        matrix.for_each_in_column(j, |i, value| column[i] = value);
        let taken: Vec<f64> = rows
            .iter()
            .zip(&factors)
            .map(|(&i, factor)| factor * column[i])
            .collect();
        packer.push(&taken)?;
    }
    Ok(Matrix::Dense(packer.into()))
}
