//! The groups of a group lasso.

use super::data::Data;
use super::names::{NameIndex, quoted};
use super::value::Regression;
use csample_api::{Error, Result};
use std::collections::HashMap;

impl Regression {
    /// The group of each of the `penalised` columns, numbered in order of first appearance.
    pub(super) fn group_numbers(&self, data: &Data, penalised: &[usize]) -> Result<Vec<f64>> {
        let columns = data.matrix().map_or(0, |matrix| matrix.shape().1);
        let sources = data
            .sources
            .clone()
            .unwrap_or_else(|| (0..columns).collect());
        if sources.len() != columns {
            return Err(Error::length("sources", sources.len(), columns));
        }
        let Some(labels) = &self.groups else {
            return Ok(penalised.iter().map(|&j| sources[j] as f64).collect());
        };
        let mut numbers = HashMap::new();
        let mut number_of = |label: &String| {
            let next = numbers.len() as f64;
            *numbers.entry(label.trim().to_owned()).or_insert(next)
        };
        let given: Vec<f64> = labels.iter().map(&mut number_of).collect();
        if let Some(members) = &self.group_members {
            if members.len() != given.len() {
                return Err(Error::length("groups", given.len(), members.len()));
            }
            let places = places_by_name(members, data, &sources, penalised)
                .map_err(|error| error.at("groups"))?;
            return Ok(places.into_iter().map(|place| given[place]).collect());
        }
        let counted = sources.iter().max().map_or(0, |last| last + 1);
        let predictors = data
            .predictors
            .as_ref()
            .map_or(counted, |names| names.len().max(counted));
        match given.len() {
            len if len == predictors => Ok(penalised.iter().map(|&j| given[sources[j]]).collect()),
            len if len == columns => Ok(penalised.iter().map(|&j| given[j]).collect()),
            len => Err(Error::length("groups", len, predictors)),
        }
    }
}

/// For each of the `penalised` columns, the place among `members` of its own name, or else of its predictor's.
fn places_by_name(
    members: &[String],
    data: &Data,
    sources: &[usize],
    penalised: &[usize],
) -> Result<Vec<usize>> {
    let Some(columns) = &data.names else {
        return Err(Error::invalid(
            "names",
            "are given, but the design's columns have none; give a list",
        ));
    };
    let predictors = data.predictors.as_ref().unwrap_or(columns);
    let index = NameIndex::new(members);
    let place = |&j: &usize| {
        let predictor = &predictors[sources[j]];
        let lacking = |_| {
            Error::invalid(
                &quoted(predictor),
                "is a predictor, but is not given one group",
            )
        };
        index
            .find_only(&columns[j])
            .or_else(|_| index.find_only(predictor))
            .map_err(lacking)
    };
    penalised.iter().map(place).collect()
}
