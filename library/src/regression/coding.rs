//! From a frame's columns to a design.

use super::column::Column;
use super::data::Data;
use super::design::Design;
use super::frame::{Frame, is_count};
use super::grouping::Grouping;
use super::levels::Rule;
use super::names::{column_error, quoted};
use super::roles::Roles;
use crate::columns::is_constant;
use csample_api::{Classes, Error, ErrorKind, Result};
use std::collections::HashSet;

/// A note lists at most this many indicators.
const LISTED: usize = 12;

/// How a frame's columns became a design.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Coding {
    /// Each predictor that is in the design, with its levels if it is a factor. The first is the baseline.
    pub predictors: Vec<(String, Option<Vec<String>>)>,
    /// The predictors that were left out for being constant.
    pub constants: Vec<String>,
    /// How each random effect was coded.
    #[doc(hidden)]
    pub random: Vec<Grouping>,
    /// The levels that a response of text had for 0 and 1, or its classes.
    pub response_levels: Option<Vec<String>>,
    /// What was decided, for the user to see.
    pub notes: Vec<String>,
    /// The roles that were applied.
    pub roles: Roles,
}

impl Roles {
    /// A regression's data from a frame. A factor gets an indicator for each level but its first. A factor of one
    /// level is left out, and so is a constant column of numbers if the model `has_intercept`.
    pub fn code(&self, mut frame: Frame, has_intercept: bool) -> Result<(Data, Coding)> {
        let places = self.places(&frame.names)?;
        let mut coding = Coding {
            predictors: Vec::new(),
            constants: Vec::new(),
            random: Vec::new(),
            response_levels: None,
            notes: Vec::new(),
            roles: self.clone(),
        };
        let is_response_text = frame.is_text(places.response);
        let categorical: HashSet<usize> = places.categorical.iter().copied().collect();
        for &place in places.of_rows.iter().flatten() {
            frame.read_text(place, None, &[])?;
        }
        for place in places.used() {
            if categorical.contains(&place) {
                frame.read_text(place, Some(Rule::Anything), &[])?;
            } else if frame.read_text(place, Some(Rule::Words), &[])? {
                coding.notes.push(format!(
                    "column {} holds numbers and marks for a gap, and is read as numbers; --categorical makes it levels",
                    quoted(&frame.names[place])
                ));
            }
        }
        let rows = complete_rows(
            &mut frame,
            &Vec::from_iter(places.used()),
            self.drop_missing,
        )?;
        if rows.len() < frame.rows() {
            let count = frame.rows() - rows.len();
            coding.notes.push(format!(
                "left out {count} of the {} rows, for a gap in a used column",
                frame.rows()
            ));
        }
        for &place in places.random.iter().filter_map(|term| term.groups.last()) {
            if matches!(&frame.columns[place], Column::Numbers(labels) if labels.iter().any(|label| label.fract() != 0.0))
            {
                let name = quoted(&frame.names[place]);
                coding.notes.push(format!("the groups of column {name} are read as numbers, so labels such as 1.1 and 1.10 are one group"));
            }
        }
        let random = places.random.iter().map(|term| term.code(&frame));
        let effects;
        (effects, coding.random) = random.collect::<Result<(Vec<_>, Vec<_>)>>()?;
        let mut design = Design::new(rows.len());
        let mut sources = Vec::new();
        let mut distinct = HashSet::new();
        for (source, &place) in places.predictors.iter().enumerate() {
            let name = frame.names[place].clone();
            if !distinct.insert(name.clone()) {
                return Err(column_error(
                    &name,
                    "is among the predictors twice; rename one, or name it once in --predictors",
                ));
            }
            let is_categorical = categorical.contains(&place);
            match frame.take(place) {
                Column::Numbers(values) if !is_categorical => {
                    coding.add_numbers(name, &values, has_intercept, &mut design)?
                }
                column => coding.add_factor(name, column, is_categorical, &mut design)?,
            }
            sources.resize(design.names.len(), source);
        }
        let response = coding.response(frame.columns[places.response].clone())?;
        let mut data = design.finish(response)?;
        data.random = effects;
        if self.classes.is_some() {
            data.classes.clone_from(&coding.response_levels);
        }
        if self.classes == Some(Classes::Ordered)
            && is_response_text
            && self.levels.is_none()
            && let Some(classes) = &data.classes
        {
            let order = Vec::from_iter(classes.iter().map(|class| quoted(class))).join(" < ");
            data.warnings.push(format!("the ordinal response is text, and is taken in the alphabet's order {order}; --levels gives the right one"));
        }
        data.sources = Some(sources);
        data.predictors = Some(
            places
                .predictors
                .iter()
                .map(|&place| frame.names[place].clone())
                .collect(),
        );
        describe_rows(&frame, places.of_rows, &rows, &mut data)?;
        if let Some(trials) = &data.trials
            && let Some(k) = (0..rows.len())
                .find(|&k| !is_count(data.response[k]) || data.response[k] > trials[k])
        {
            let cause = format!(
                "is {}, but with --trials it must count successes, from 0 to {}",
                data.response[k], trials[k]
            );
            return Err(frame.cell_error(rows[k], places.response, cause));
        }
        Ok((data, coding))
    }
}

impl Coding {
    fn leave_out(&mut self, name: String, proviso: &str) {
        self.notes.push(format!(
            "column {} is constant{proviso}, and is left out",
            quoted(&name)
        ));
        self.constants.push(name);
    }

    fn add_numbers(
        &mut self,
        name: String,
        values: &[f64],
        has_intercept: bool,
        design: &mut Design,
    ) -> Result<()> {
        if has_intercept
            && values
                .iter()
                .all(|&value| is_constant(values[0], (value - values[0]).abs()))
        {
            let is_exact = values.iter().all(|&value| value == values[0]);
            self.leave_out(name, if is_exact { "" } else { " but for rounding" });
            return Ok(());
        }
        if self.roles.predictors.is_none() && looks_like_row_numbers(values) {
            self.notes.push(format!(
                "column {} looks like a row number, yet is used as a predictor; --exclude leaves it out",
                quoted(&name)
            ));
        }
        design.push_numbers(&name, values)?;
        self.predictors.push((name, None));
        Ok(())
    }

    fn add_factor(
        &mut self,
        name: String,
        column: Column,
        is_categorical: bool,
        design: &mut Design,
    ) -> Result<()> {
        let (levels, codes) = column.into_levels();
        let (count, rows) = (levels.len(), codes.len());
        if count == 1 {
            self.leave_out(name, "");
            return Ok(());
        }
        // Identifiers: over ten words that mostly occur once or twice, or over three that all differ.
        if !is_categorical && ((count > 10 && 2 * count > rows) || (count > 3 && count == rows)) {
            let cause = format!(
                "holds text with {count} distinct values in {rows} rows, which cannot predict; \
                 leave it out with --exclude or --predictors, or keep it with --categorical"
            );
            return Err(column_error(&name, cause));
        }
        let first = design.names.len();
        design.push_indicators(&name, &levels, &codes)?;
        let listed: Vec<String> = design.names[first..]
            .iter()
            .take(LISTED)
            .map(|name| quoted(name))
            .collect();
        self.notes.push(format!(
            "column {} is coded as the indicators {}{}, against the baseline {}",
            quoted(&name),
            listed.join(", "),
            if count - 1 > LISTED { ", ..." } else { "" },
            quoted(&levels[0])
        ));
        self.predictors.push((name, Some(levels)));
        Ok(())
    }

    fn response(&mut self, column: Column) -> Result<Vec<f64>> {
        if self.roles.levels.is_some() && self.roles.classes.is_none() {
            return Err(Error::invalid(
                "levels",
                "needs --family ordinal or multinomial",
            ));
        }
        if let (Column::Numbers(values), None) = (&column, &self.roles.levels) {
            return Ok(values.clone());
        }
        let name = &self.roles.response;
        let (levels, codes) = column.into_levels();
        if self.roles.classes.is_some() {
            return self.classes(levels, codes);
        }
        let [zero, one] = &levels[..] else {
            let cause = format!(
                "a response of text needs two distinct values, but has {}; choose another with --response, or give --family multinomial or ordinal",
                levels.len()
            );
            return Err(column_error(name, cause));
        };
        self.notes.push(format!(
            "the response {} is coded {} = 0 and {} = 1",
            quoted(name),
            quoted(zero),
            quoted(one)
        ));
        self.response_levels = Some(levels);
        Ok(codes.into_iter().map(f64::from).collect())
    }

    /// The response's classes as numbers from 0, in the order that the roles give, or else in their own.
    fn classes(&mut self, found: Vec<String>, codes: Vec<u32>) -> Result<Vec<f64>> {
        let order = Vec::from_iter(
            self.roles
                .levels
                .as_ref()
                .unwrap_or(&found)
                .iter()
                .map(|level| level.trim().to_owned()),
        );
        let place = |level: &String| {
            order
                .iter()
                .position(|known| known == level.trim())
                .ok_or_else(|| {
                    Error::invalid(
                        "levels",
                        format!("lacks the response's class {}", quoted(level)),
                    )
                })
        };
        let places = found.iter().map(place).collect::<Result<Vec<_>>>()?;
        if let Some(unused) = (0..order.len()).find(|place| !places.contains(place)) {
            return Err(Error::invalid(
                "levels",
                format!(
                    "has {} twice, or no row has that class",
                    quoted(&order[unused])
                ),
            ));
        }
        self.response_levels = Some(order);
        Ok(codes
            .into_iter()
            .map(|code| places[code as usize] as f64)
            .collect())
    }
}

pub(super) const MISSING: &str = "the value is missing; --drop-missing leaves out such rows";

/// Keeps the rows that have no gap in the `used` columns, and returns their numbers.
pub(super) fn complete_rows(
    frame: &mut Frame,
    used: &[usize],
    may_drop: bool,
) -> Result<Vec<usize>> {
    let mut is_kept = vec![true; frame.rows()];
    for &place in used {
        let column = &frame.columns[place];
        if let Column::Numbers(values) = column {
            if csample_numeric::vector::all_finite(values) {
                continue;
            }
            if let Some(row) = values.iter().position(|value| value.is_infinite()) {
                return Err(frame.cell_error(row, place, "the value is infinite"));
            }
        }
        let mut gaps = 0;
        for row in (0..frame.rows()).filter(|&row| column.is_gap(row)) {
            if !may_drop {
                return Err(frame.cell_error(row, place, MISSING));
            }
            is_kept[row] = false;
            gaps += 1;
        }
        if gaps > 0 && gaps == frame.rows() {
            return Err(column_error(
                &frame.names[place],
                "is missing in every row; leave it out with --exclude",
            ));
        }
    }
    let rows: Vec<usize> = (0..frame.rows()).filter(|&row| is_kept[row]).collect();
    if rows.is_empty() {
        let cause = "has no complete row; leave out the columns with many gaps by --exclude";
        return Err(Error::new(ErrorKind::Invalid, cause));
    }
    if rows.len() < frame.rows() {
        frame
            .columns
            .iter_mut()
            .for_each(|column| column.keep(&is_kept));
    }
    Ok(rows)
}

/// Fills in the offset, the weights, the trials and the censoring.
pub(super) fn describe_rows(
    frame: &Frame,
    places: [Option<usize>; 5],
    rows: &[usize],
    data: &mut Data,
) -> Result<()> {
    let numbers = |place: Option<usize>, rule: &str, allows: fn(f64) -> bool| {
        let Some(place) = place else {
            return Ok(None);
        };
        let Column::Numbers(values) = &frame.columns[place] else {
            return Err(column_error(
                &frame.names[place],
                format!("holds text, but {rule}"),
            ));
        };
        match values.iter().position(|&value| !allows(value)) {
            Some(k) => {
                Err(frame.cell_error(rows[k], place, format!("is {}, but {rule}", values[k])))
            }
            None => Ok(Some(values.clone())),
        }
    };
    let [offset, exposure, weights, trials, censored] = places;
    data.censored = numbers(censored, "--censored needs -1, 0 or 1", |value| {
        [-1.0, 0.0, 1.0].contains(&value)
    })?;
    data.offset = numbers(offset, "--offset needs numbers", f64::is_finite)?;
    if let Some(exposure) = numbers(exposure, "--exposure needs positive numbers", |value| {
        value > 0.0
    })? {
        data.add_exposure(&exposure);
    }
    data.weights = numbers(
        weights,
        "--weights needs numbers that are not negative",
        |value| value >= 0.0,
    )?;
    data.trials = numbers(
        trials,
        "--trials needs whole numbers that are not negative",
        is_count,
    )?;
    Ok(())
}

/// Whole numbers that all differ, and that rise, or else fill most of their range.
fn looks_like_row_numbers(values: &[f64]) -> bool {
    /// Fewer could be so by chance.
    const FEWEST: usize = 8;
    if values.len() < FEWEST || !values.iter().all(|&value| is_count(value)) {
        return false;
    }
    if values.is_sorted_by(|a, b| a < b) {
        return true;
    }
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    let mut is_seen = vec![false; 2 * values.len()];
    values.iter().all(|value| {
        let slot = is_seen.get_mut((value - least) as usize);
        slot.is_some_and(|is_seen| !std::mem::replace(is_seen, true))
    })
}
