//! The random effects of a table: which columns make each, and its levels.

use super::column::Column;
use super::frame::Frame;
use super::names::{NameIndex, column_error, quoted};
use crate::random::RandomEffect;
use csample_api::{Error, Result};
use serde::{Deserialize, Serialize};
use std::collections::HashMap;

/// One random effect, as places among a table's columns.
#[derive(Clone, PartialEq)]
pub struct Term {
    /// Each combination of these columns' values is a level.
    pub groups: Vec<usize>,
    /// The column whose slope varies, unless the intercept does.
    pub slope: Option<usize>,
}

impl Term {
    /// The effects of `site`, of `school:class`, of `school/class`, which is `school` and `school:class`; or of any of
    /// those after `x|`. A column's own name may hold those marks.
    pub fn parse<T: AsRef<str>>(text: &str, index: &NameIndex<'_, T>) -> Result<Vec<Self>> {
        let split = |text: &'_ str, mark: char| match index.find(text) {
            Ok(_) => vec![text.to_owned()],
            Err(_) => text
                .split(mark)
                .map(|piece| piece.trim().to_owned())
                .collect(),
        };
        let (slope, nest) = match &split(text, '|')[..] {
            [nest] => (None, nest.clone()),
            [one, nest] if one == "1" => (None, nest.clone()),
            [slope, nest] => (Some(index.find(slope)?), nest.clone()),
            _ => {
                return Err(Error::invalid(
                    &quoted(text),
                    "must be GROUP or SLOPE|GROUP",
                ));
            }
        };
        let mut groups = Vec::new();
        let mut terms = Vec::new();
        for tier in split(&nest, '/') {
            for name in split(&tier, ':') {
                groups.push(index.find(&name)?);
            }
            terms.push(Self {
                groups: groups.clone(),
                slope,
            });
        }
        Ok(terms)
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.groups.iter().copied().chain(self.slope)
    }

    /// Its effect on a frame with no gaps, and what new rows need to be coded alike.
    pub fn code(&self, frame: &Frame) -> Result<(RandomEffect, Grouping)> {
        self.groups
            .iter()
            .try_for_each(|&place| check_labels(frame, place))?;
        let (levels, codes) = combined_levels(frame, &self.groups);
        let name_of = |&place: &usize| frame.names[place].clone();
        let grouping = Grouping {
            groups: self.groups.iter().map(name_of).collect(),
            slope: self.slope.as_ref().map(name_of),
            levels,
        };
        if grouping.levels.len() < 2 {
            return Err(column_error(
                &grouping.groups.join(":"),
                "has one level, so its random effect cannot be told from the others; take it out of --random",
            ));
        }
        Ok((grouping.effect(frame, self.slope, codes)?, grouping))
    }
}

/// Refuses a grouping column whose levels would be misread.
fn check_labels(frame: &Frame, place: usize) -> Result<()> {
    /// From here on, whole numbers that differ can round to one double.
    const MAX_EXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
    let cause = match &frame.columns[place] {
        Column::Numbers(labels) if labels.iter().any(|label| label.abs() >= MAX_EXACT) => {
            "has numbers too long to tell apart; write its labels as text, as with a letter before each"
        }
        Column::Levels { names, codes }
            if codes.split_last().is_some_and(|(last, others)| {
                names[*last as usize].eq_ignore_ascii_case("total") && !others.contains(last)
            }) =>
        {
            "ends in a row of totals, which is no group; remove that row"
        }
        _ => return Ok(()),
    };
    Err(column_error(&frame.names[place], cause))
}

/// How a random effect was coded.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grouping {
    pub groups: Vec<String>,
    pub slope: Option<String>,
    /// Each level, as a value of each of the groups.
    levels: Vec<Vec<String>>,
}

impl Grouping {
    /// Whether it could have come from a fit, as stored text may not.
    pub(crate) fn is_whole(&self) -> bool {
        !self.groups.is_empty()
            && self
                .levels
                .iter()
                .all(|level| level.len() == self.groups.len())
    }

    /// The values that one of the groups had.
    pub fn known(&self, group: usize) -> Vec<String> {
        let mut known = Vec::from_iter(self.levels.iter().map(|level| level[group].clone()));
        known.sort();
        known.dedup();
        known
    }

    fn effect(&self, frame: &Frame, slope: Option<usize>, codes: Vec<u32>) -> Result<RandomEffect> {
        let name = Vec::from_iter(self.slope.iter().chain(&self.groups).cloned()).join(":");
        let mut effect = RandomEffect::new(
            &name,
            self.levels.iter().map(|level| level.join(":")).collect(),
            codes,
        );
        effect.predictor.clone_from(&self.slope);
        effect.slopes = match slope.map(|place| (&frame.names[place], &frame.columns[place])) {
            Some((_, Column::Numbers(values))) => Some(values.clone()),
            Some((name, _)) => {
                return Err(column_error(
                    name,
                    "holds text, but a random slope needs numbers",
                ));
            }
            None => None,
        };
        Ok(effect)
    }

    /// The effect on new rows with no gaps, in which a level that the fit lacked gets a code beyond its own.
    pub fn apply(&self, frame: &Frame, term: &Term) -> Result<RandomEffect> {
        let (levels, codes) = combined_levels(frame, &term.groups);
        let known: HashMap<&Vec<String>, u32> = self.levels.iter().zip(0..).collect();
        let fitted = Vec::from_iter(
            levels
                .iter()
                .map(|level| known.get(level).copied().unwrap_or(u32::MAX)),
        );
        self.effect(
            frame,
            term.slope,
            codes.iter().map(|&code| fitted[code as usize]).collect(),
        )
    }
}

/// The combinations of some columns' values that occur, in the order of the first column's and then of the next's; and
/// each row's place among them.
fn combined_levels(frame: &Frame, columns: &[usize]) -> (Vec<Vec<String>>, Vec<u32>) {
    let factor = |&place: &usize| frame.columns[place].clone().into_levels();
    let mut factors = columns.iter().map(factor);
    let (names, mut codes) = factors.next().unwrap_or_default();
    let mut levels = Vec::from_iter(names.into_iter().map(|name| vec![name]));
    for (names, own) in factors {
        let pairs = Vec::from_iter(codes.iter().copied().zip(own));
        let mut distinct = pairs.clone();
        distinct.sort_unstable();
        distinct.dedup();
        codes = pairs
            .iter()
            .map(|pair| distinct.partition_point(|other| other < pair) as u32)
            .collect();
        levels = distinct
            .iter()
            .map(|&(outer, inner)| {
                [&levels[outer as usize][..], &names[inner as usize..][..1]].concat()
            })
            .collect();
    }
    (levels, codes)
}
