//! What each column of a table is for.

use super::grouping::Term;
use super::names::{NameIndex, column_error};
use super::settings::settings;
use csample_api::{Classes, Error, Result};
use csample_sampler::{Settable, Setting, SettingValue};

/// The parts that a table's columns play in a regression. [`code`](Self::code) applies them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Roles {
    /// The response.
    pub response: String,
    /// By default, every column that has no other part.
    pub predictors: Option<Vec<String>>,
    /// Columns that are no predictors.
    pub exclude: Vec<String>,
    /// Added to the linear predictor.
    pub offset: Option<String>,
    /// Its logarithm is added to the linear predictor.
    pub exposure: Option<String>,
    /// Each row's weight.
    pub weights: Option<String>,
    /// The number of trials, of which the response counts the successes.
    pub trials: Option<String>,
    /// −1 where the true value is below the response, 1 where it is above, and otherwise 0.
    pub censored: Option<String>,
    /// Random effects: `site` for intercepts, `school/class` for nested ones, and `x|site` for slopes.
    pub random: Vec<String>,
    /// The response's classes, in their order.
    pub levels: Option<Vec<String>>,
    /// Whether the response is one of several classes.
    #[doc(hidden)]
    pub classes: Option<Classes>,
    /// Columns whose values are levels, whatever they look like.
    pub categorical: Vec<String>,
    /// Whether a row with a gap in a used column is left out. Otherwise it is an error.
    pub drop_missing: bool,
}

/// The roles as places among a table's columns.
#[doc(hidden)]
pub struct Places {
    pub response: usize,
    pub predictors: Vec<usize>,
    /// The offset, the exposure, the weights, the trials and the censoring.
    pub of_rows: [Option<usize>; 5],
    pub random: Vec<Term>,
    pub categorical: Vec<usize>,
}

impl Places {
    /// Every column that is used.
    pub fn used(&self) -> impl Iterator<Item = usize> {
        let others = self.of_rows.iter().flatten().chain([&self.response]);
        self.predictors
            .iter()
            .chain(others)
            .copied()
            .chain(self.random.iter().flat_map(Term::columns))
    }
}

impl Roles {
    /// Every role, under the name of its flag.
    pub const SETTINGS: &[Setting<Self>] = settings! { Roles;
        response("NAME": String) => response = String::from,
            "The response's column";
        predictors("A,B,...": Vec<String>) => predictors = Some,
            "The predictors' columns (default: all that have no other part)";
        exclude("A,B,...": Vec<String>) => exclude = Vec::from,
            "Columns that are no predictors";
        categorical("A,B,...": Vec<String>) => categorical = Vec::from,
            "Columns whose values are levels, though they are numbers, or words such as NA";
        offset("NAME": String) => offset = Some,
            "A column that is added to the linear predictor";
        exposure("NAME": String) => exposure = Some,
            "A column whose logarithm is added to the linear predictor";
        weights("NAME": String) => weights = Some,
            "A column of weights w: a row's noise has variance sigma^2 / w, or in other families w multiplies its loss";
        trials("NAME": String) => trials = Some,
            "The response counts successes out of this column (default family: logistic)";
        censored("NAME": String) => censored = Some,
            "A column that is -1 where the true value is below the response, 1 where it is above, and else 0";
        random("A,B,...": Vec<String>) => random = Vec::from,
            "Random intercepts for each of these columns; A/B nests B in A, and X|A gives slopes of X";
        levels("A,B,...": Vec<String>) => levels = Some,
            "The classes of an ordinal or multinomial response, in their order";
        drop_missing("": bool) => drop_missing = bool::from,
            "Leave out the rows with a gap in a used column";
    };

    /// The column of this name is the response, and all others predict it.
    pub fn new(response: &str) -> Self {
        Self {
            response: response.to_owned(),
            ..Self::default()
        }
    }

    /// Sets one of the [`SETTINGS`](Self::SETTINGS) by its name.
    pub fn set<'a>(&mut self, name: &str, value: impl Into<SettingValue<'a>>) -> Result<()> {
        Setting::set(Self::SETTINGS, self, name, value.into())
    }

    /// The keys of the columns that say something of each row, with their names.
    #[doc(hidden)]
    pub fn of_rows(&self) -> [(&'static str, Option<&str>); 5] {
        [
            ("offset", self.offset.as_deref()),
            ("exposure", self.exposure.as_deref()),
            ("weights", self.weights.as_deref()),
            ("trials", self.trials.as_deref()),
            ("censored", self.censored.as_deref()),
        ]
    }

    /// Finds the columns among these names.
    #[doc(hidden)]
    pub fn places(&self, names: &[impl AsRef<str>]) -> Result<Places> {
        let index = NameIndex::new(names);
        let find = |key: &str, name: &str| index.find(name).map_err(|error| error.at(key));
        let find_all = |key: &str, all: &[String]| {
            all.iter()
                .map(|name| find(key, name))
                .collect::<Result<Vec<_>>>()
        };
        let response = index.find(&self.response)?;
        let mut is_taken = vec![false; names.len()];
        let mut of_rows = [None; 5];
        for (place, (key, name)) in of_rows.iter_mut().zip(self.of_rows()) {
            *place = name.map(|name| find(key, name)).transpose()?;
            if *place == Some(response) {
                return Err(Error::invalid(
                    key,
                    "names the response; choose another column",
                ));
            }
            place.iter().for_each(|&column| is_taken[column] = true);
        }
        let mut random = Vec::new();
        for term in self
            .random
            .iter()
            .map(|text| Term::parse(text, &index))
            .collect::<Result<Vec<_>>>()
            .map_err(|error| error.at("random"))?
            .concat()
        {
            if term.columns().any(|column| column == response) {
                return Err(Error::invalid(
                    "random",
                    "names the response; choose another column",
                ));
            }
            // `school` and `school/class` both give the schools' intercepts.
            if !random.contains(&term) {
                random.push(term);
            }
        }
        let is_group = |column: usize| random.iter().any(|term| term.groups.contains(&column));
        let mut predictors = match &self.predictors {
            Some(named) => find_all("predictors", named)?,
            None => (0..names.len())
                .filter(|&column| column != response && !is_taken[column] && !is_group(column))
                .collect(),
        };
        if predictors.contains(&response) {
            return Err(column_error(
                &self.response,
                "the response cannot be a predictor too; take it out of --predictors",
            ));
        }
        for column in find_all("exclude", &self.exclude)? {
            is_taken[column] = true;
        }
        predictors.retain(|&column| !is_taken[column]);
        Ok(Places {
            response,
            predictors,
            of_rows,
            random,
            categorical: find_all("categorical", &self.categorical)?,
        })
    }
}
