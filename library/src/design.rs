//! The intercept and the standardised columns of a regression.

use crate::{Dense, Error, Matrix, Model, Recipe, Result, Sparse, Value};
use csample_sampler::Units;

/// Rewrites a model of `dim` predictors as one that asks for nothing to be added, and returns the way back.
pub fn prepare(
    model: &mut Model,
    dim: usize,
    bounds: Option<(&[f64], &[f64])>,
) -> Result<Option<Units>> {
    if model.f.params.get("design").is_none() {
        let key = if model.intercept {
            "intercept"
        } else {
            "standardize"
        };
        return Err(Error::invalid(
            key,
            "needs a regression, with a `design` or a `table`",
        ));
    }
    let design = model.f.params.matrix("design", dim)?;
    let mut names = model
        .names
        .take()
        .unwrap_or_else(|| (1..=dim).map(|i| format!("x[{i}]")).collect());
    let (mut centres, mut scales) = (vec![0.0; dim], vec![1.0; dim]);
    // Under a flat intercept centring leaves the law as it is, and only helps mixing. It would fill a sparse design.
    let is_centred = model.intercept && matches!(*design, Matrix::Dense(_));
    for j in 0..dim {
        let (mean, sd) = mean_and_sd(&design, j);
        if model.standardize && !sd.is_normal() {
            let name = names.get(j).map_or("", String::as_str);
            return Err(Error::invalid(
                "standardize",
                format!("cannot scale the constant column `{name}`; leave it out"),
            ));
        }
        (centres[j], scales[j]) = (
            if is_centred { mean } else { 0.0 },
            if model.standardize { sd } else { 1.0 },
        );
    }
    scale_bounds(&mut model.g, &scales)?;
    model.f.params.set(
        "design",
        rebuild(&design, &centres, &scales, model.intercept.then_some(1.0))?,
    );
    if let Some(constraints) = &mut model.constraints {
        if let Some(Value::Vector(row)) = constraints.get("matrix") {
            constraints.set("matrix", Dense::from_rows(1, row.len(), row)?);
        }
        constraints.set(
            "matrix",
            rebuild(
                &*constraints.matrix("matrix", dim)?,
                &vec![0.0; dim],
                &scales,
                model.intercept.then_some(0.0),
            )?,
        );
    }
    let mut bounds = bounds.map(|(lower, upper)| (lower.to_vec(), upper.to_vec()));
    if model.intercept {
        if names.iter().any(|name| name == "intercept") {
            return Err(Error::invalid(
                "intercept",
                "is asked for, but a predictor already has that name",
            ));
        }
        if model.f.params.get("ridge").is_some() {
            model.f.params.set(
                "ridge",
                [vec![0.0], model.f.params.non_negative("ridge", dim)?].concat(),
            );
        }
        model.g = Recipe::product(vec![((1..=dim).collect(), model.g.clone())]);
        names.insert(0, "intercept".to_owned());
        centres.insert(0, 0.0);
        scales.insert(0, 1.0);
        if let Some((lower, upper)) = &mut bounds {
            lower.insert(0, f64::NEG_INFINITY);
            upper.insert(0, f64::INFINITY);
        }
    }
    model.names = Some(names);
    Ok((model.standardize || is_centred).then_some(Units {
        scales,
        centres: is_centred.then_some(centres),
        bounds,
    }))
}

/// The variance is divided by the number of rows, as glmnet's is. The sd of a constant column is exactly 0.
fn mean_and_sd(design: &Matrix, j: usize) -> (f64, f64) {
    let (rows, first) = (design.shape().0 as f64, design.get(0, j));
    let sum = |term: &dyn Fn(f64) -> f64| {
        let (mut total, mut zeros) = (0.0, rows);
        design.for_each_in_column(j, |_, value| {
            (total, zeros) = (total + term(value), zeros - 1.0)
        });
        if zeros > 0.0 {
            total + zeros * term(0.0)
        } else {
            total
        }
    };
    let mean = first + sum(&|value| value - first) / rows;
    let size = sum(&|value| (value - mean).abs());
    (
        mean,
        if size > 0.0 {
            size * (sum(&|value| ((value - mean) / size).powi(2)) / rows).sqrt()
        } else {
            0.0
        },
    )
}

fn scale_bounds(g: &mut Recipe, scales: &[f64]) -> Result<()> {
    for name in ["lower", "upper"] {
        if g.params.get(name).is_some() {
            let bounds = g.params.vector(name, scales.len())?;
            g.params.set(
                name,
                bounds
                    .iter()
                    .zip(scales)
                    .map(|(bound, scale)| bound * scale)
                    .collect::<Vec<_>>(),
            );
        }
    }
    let own = |coordinates: &[usize]| coordinates.iter().map(|&i| scales[i]).collect::<Vec<_>>();
    g.blocks
        .iter_mut()
        .try_for_each(|(coordinates, part)| scale_bounds(part, &own(coordinates)))
}

/// The matrix with standardised columns, after a constant `first` one.
fn rebuild(design: &Matrix, centres: &[f64], scales: &[f64], first: Option<f64>) -> Result<Matrix> {
    let ((rows, cols), added) = (design.shape(), usize::from(first.is_some()));
    let constant = first.unwrap_or(0.0);
    let standard = |j: usize, value: f64| (value - centres[j]) / scales[j];
    if let Matrix::Dense(dense) = design {
        let entry = |i: usize, j: usize| {
            j.checked_sub(added)
                .map_or(constant, |j| standard(j, dense.column(j)[i]))
        };
        return Ok(Matrix::Dense(Dense::from_fn(rows, cols + added, entry)));
    }
    let mut entries: Vec<_> = (0..rows * added).map(|i| (i, 0, constant)).collect();
    design.for_each(|i, j, value| entries.push((i, j + added, standard(j, value))));
    Ok(Matrix::Sparse(Sparse::from_entries(
        rows,
        cols + added,
        &entries,
    )?))
}
