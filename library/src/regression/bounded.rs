//! Bounds on a regression's coefficients.

use super::choices::Prior;
use super::data::Data;
use super::names::{quoted, set_pairs};
use super::value::Regression;
use crate::model::Model;
use crate::recipe::Recipe;
use csample_api::{Error, Parameter, Params, Result, Sparse};
use csample_sampler::Role;

/// A bound for each of the design's columns, from the pairs of the choice `key`. A factor's name serves all its indicators.
fn read_side(key: &str, pairs: &[String], absent: f64, data: &Data) -> Result<Vec<f64>> {
    let mut given = Params::new();
    set_pairs(key, pairs, &mut given)?;
    let mut bounds = vec![absent; data.matrix().map_or(0, |matrix| matrix.shape().1)];
    for (name, _) in given.iter() {
        let bound = given.number(name).map_err(|error| error.at(key))?;
        if bound == -absent {
            return Err(Error::invalid(
                key,
                format!("leaves {} no value", quoted(name)),
            ));
        }
        let others = data
            .columns_without(&[name.to_owned()])
            .map_err(|error| error.at(key))?;
        for (j, slot) in bounds.iter_mut().enumerate() {
            if others.binary_search(&j).is_err() {
                *slot = if absent < 0.0 {
                    slot.max(bound)
                } else {
                    slot.min(bound)
                };
            }
        }
    }
    Ok(bounds)
}

impl Regression {
    /// `model.g` is the penalty on the `penalised` columns alone. The bounds go into it where they can, as its kernels are
    /// faster than those for constraints.
    pub(super) fn add_bounds(
        &self,
        model: &mut Model,
        data: &Data,
        penalised: &[usize],
    ) -> Result<()> {
        if self.lower.is_empty() && self.upper.is_empty() {
            return Ok(());
        }
        let lower = read_side("lower", &self.lower, f64::NEG_INFINITY, data)?;
        let upper = read_side("upper", &self.upper, f64::INFINITY, data)?;
        let name_of = |j: usize| {
            data.names
                .as_ref()
                .map_or(format!("x[{}]", j + 1), |names| names[j].clone())
        };
        if let Some(j) = (0..lower.len()).find(|&j| lower[j] > upper[j]) {
            return Err(Error::invalid(
                "lower",
                format!(
                    "is {} for {}, which is above its upper bound {}",
                    lower[j],
                    quoted(&name_of(j)),
                    upper[j]
                ),
            ));
        }
        let bounded = Vec::from_iter(
            (0..lower.len()).filter(|&j| lower[j].is_finite() || upper[j].is_finite()),
        );
        if bounded.is_empty() {
            return Ok(());
        }
        let sides = |columns: &[usize]| {
            let of = |all: &[f64]| Vec::from_iter(columns.iter().map(|&j| all[j]));
            [
                (Parameter::LOWER.name, of(&lower)),
                (Parameter::UPPER.name, of(&upper)),
            ]
        };
        if penalised.is_empty() || self.prior == Prior::Flat && self.other_prior.is_none() {
            model.g = Recipe::new(
                "box",
                Params::new().with("lower", lower).with("upper", upper),
            );
            return Ok(());
        }

        let is_cone = lower
            .iter()
            .chain(&upper)
            .all(|&bound| bound == 0.0 || bound.is_infinite());
        let has_noise = model.sigma.is_some()
            || model
                .f
                .params
                .priors()
                .any(|(_, prior)| prior.scale_penalty == Some(true));
        let is_stretched = has_noise
            || model.lambda.is_some()
            || model.g.count_priors() > 0
            || self.prior == Prior::Horseshoe;
        let registry = self.registry();
        let takes = |name: &str| {
            registry
                .find(Role::Rgo, &model.g.kind)
                .is_ok_and(|entry| entry.parameter(name).is_ok())
                && model.g.params.get(name).is_none()
        };
        let takes_bounds =
            !model.g.is_built() && takes(Parameter::LOWER.name) && takes(Parameter::UPPER.name);
        if takes_bounds
            && (is_cone || !is_stretched)
            && bounded.iter().all(|j| penalised.binary_search(j).is_ok())
        {
            sides(penalised)
                .into_iter()
                .for_each(|(name, bounds)| model.g.params.set(name, bounds));
            return Ok(());
        }
        let entries = Vec::from_iter(bounded.iter().enumerate().map(|(row, &j)| (row, j, 1.0)));
        let matrix = Params::new().with(
            "matrix",
            Sparse::from_entries(bounded.len(), lower.len(), &entries)?,
        );
        model.constraints = Some(
            sides(&bounded)
                .into_iter()
                .fold(matrix, |params, (name, bounds)| params.with(name, bounds)),
        );
        model.row_names = Some(
            bounded
                .iter()
                .map(|&j| format!("the bound on {}", name_of(j)))
                .collect(),
        );
        model.truncates_prior = is_stretched && (!is_cone || model.g.count_priors() > 0);
        Ok(())
    }
}
