//! New rows, under the coding of a fit.

use super::coding::{Coding, MISSING, complete_rows, describe_rows};
use super::column::Column;
use super::data::Data;
use super::design::Design;
use super::frame::Frame;
use super::grouping::{Grouping, Term};
use super::levels::Rule;
use super::names::{NameIndex, column_error, quoted};
use csample_api::{Error, Result};
use std::collections::HashMap;

impl Coding {
    /// New rows, coded as the fitted ones were, with no response. They need the predictors, and any offset or
    /// exposure. Where they lack weights or trials, those are 1.
    pub fn apply(&self, mut frame: Frame) -> Result<Data> {
        let index = NameIndex::new(&frame.names);
        let mut of_rows = [None; 5];
        for (place, (key, name)) in of_rows.iter_mut().zip(self.roles.of_rows()) {
            let found = name.map(|name| index.find_only(name)).transpose();
            *place = if matches!(key, "weights" | "trials" | "censored") {
                found.unwrap_or(None)
            } else {
                found?
            };
        }
        let predictors = self
            .predictors
            .iter()
            .map(|(name, _)| index.find_only(name))
            .collect::<Result<Vec<_>>>()?;
        let term_of = |grouping: &Grouping| {
            let groups = grouping
                .groups
                .iter()
                .map(|name| index.find_only(name))
                .collect::<Result<_>>()?;
            Ok(Term {
                groups,
                slope: grouping
                    .slope
                    .as_ref()
                    .map(|name| index.find_only(name))
                    .transpose()?,
            })
        };
        let terms = self
            .random
            .iter()
            .map(term_of)
            .collect::<Result<Vec<_>>>()?;
        for ((_, fitted), &place) in self.predictors.iter().zip(&predictors) {
            let rule = fitted.as_ref().map(|_| Rule::Fitted);
            frame.read_text(place, rule, fitted.as_deref().unwrap_or_default())?;
        }
        for &place in of_rows.iter().flatten() {
            frame.read_text(place, None, &[])?;
        }
        for (grouping, term) in self.random.iter().zip(&terms) {
            for (group, &place) in term.groups.iter().enumerate() {
                frame.read_text(place, Some(Rule::Fitted), &grouping.known(group))?;
            }
            term.slope
                .map(|place| frame.read_text(place, None, &[]))
                .transpose()?;
        }
        let mut used = Vec::from_iter(predictors.iter().chain(of_rows.iter().flatten()).copied());
        used.extend(terms.iter().flat_map(Term::columns));
        let rows =
            complete_rows(&mut frame, &used, false).map_err(|error| match error.cause() {
                MISSING => Error::new(
                    error.kind(),
                    "the value is missing, but a row to predict must be complete",
                )
                .at(error.place().unwrap_or("")),
                _ => error,
            })?;
        let random = self
            .random
            .iter()
            .zip(&terms)
            .map(|(grouping, term)| grouping.apply(&frame, term))
            .collect::<Result<_>>()?;
        let mut design = Design::new(rows.len());
        for ((name, fitted), place) in self.predictors.iter().zip(predictors) {
            match (frame.take(place), fitted) {
                (Column::Numbers(values), None) => design.push_numbers(name, &values)?,
                (_, None) => {
                    return Err(column_error(
                        name,
                        "holds text, but held numbers in the fit",
                    ));
                }
                (column, Some(fitted)) => {
                    let known: HashMap<&String, u32> = fitted.iter().zip(0..).collect();
                    let (levels, mut codes) = column.into_levels();
                    for (row, code) in codes.iter_mut().enumerate() {
                        let level = &levels[*code as usize];
                        let unseen = || {
                            frame.cell_error(
                                row,
                                place,
                                format!("the level {} was not in the fit", quoted(level)),
                            )
                        };
                        *code = *known.get(level).ok_or_else(unseen)?;
                    }
                    design.push_indicators(name, fitted, &codes)?;
                }
            }
        }
        let mut data = design.finish(Vec::new())?;
        data.random = random;
        describe_rows(&frame, of_rows, &rows, &mut data)?;
        Ok(data)
    }
}
