//! A whole problem: f and g, and what is added to them. It asks them for abilities, and never for their names.

use crate::observations::Observations;
use crate::penalty::{self, Penalty};
use crate::random::RandomEffect;
use crate::recipe::Recipe;
use crate::regression::Data;
use csample_api::{Dense, Error, Params, Result, Value};
use csample_sampler::{LambdaPrior, SigmaPrior};

/// What a problem file says, ready to be built.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Model {
    /// The smooth part.
    pub f: Recipe,
    /// The non-smooth part.
    pub g: Recipe,
    /// The number of coordinates, without an intercept. It is needed only when no parameter fixes it.
    pub dim: Option<usize>,
    /// The coordinates' names, without an intercept.
    pub names: Option<Vec<String>>,
    /// Puts a column of ones before f's design. Its coefficient, `intercept`, has no ridge, and no penalty or bounds
    /// unless a block of g lists [`Recipe::INTERCEPT`].
    pub intercept: bool,
    /// Lets the ridge and the penalty act on columns of unit variance. Draws, bounds and sets stay in the data's units.
    pub standardize: bool,
    /// Added to each row's score, for an f that is a linear predictor.
    pub offset: Option<Vec<f64>>,
    /// Multiplies each row's loss, for such an f. The standardisation is weighted too.
    pub weights: Option<Vec<f64>>,
    /// Linear constraints, as [`Problem::with_constraints`] takes them, in the data's units and without the intercept.
    pub constraints: Option<Params>,
    /// The names of the constraints' rows, for messages.
    pub row_names: Option<Vec<String>>,
    /// Terms h(D·x), beside g. Under `standardize` they act as g does, on the coefficients of the standardised columns.
    pub penalties: Vec<Penalty>,
    /// The shape of the picture that x is, in row-major order, unless an operator gives it.
    pub shape: Option<Vec<usize>>,
    /// Makes the noise unknown.
    pub sigma: Option<SigmaPrior>,
    /// Makes the penalty unknown: a factor on g and on each of the `penalties`, but for those with a prior on a scale of their own.
    pub lambda: Option<LambdaPrior>,
    /// Further columns for f's design, each with a normal prior. Their coefficients follow the others.
    pub random: Vec<RandomEffect>,
    /// For an f of several classes: their names, which are otherwise their numbers.
    pub classes: Option<Vec<String>>,
    /// Lets constraints that are no cone stand beside unknown scales. They then cut the joint prior of x and the scales, and
    /// change no normaliser.
    pub truncates_prior: bool,
    /// What every run must say.
    #[doc(hidden)]
    pub warnings: Vec<String>,
    /// The observations, if f's rows are not they, as with trials.
    #[doc(hidden)]
    pub observed: Option<Data>,
}

impl Model {
    /// The model of f and g, with nothing added.
    pub fn new(f: Recipe, g: Recipe) -> Self {
        Self {
            f,
            g,
            dim: None,
            names: None,
            intercept: false,
            standardize: false,
            offset: None,
            weights: None,
            constraints: None,
            row_names: None,
            penalties: Vec::new(),
            shape: None,
            sigma: None,
            lambda: None,
            random: Vec::new(),
            classes: None,
            truncates_prior: false,
            warnings: Vec::new(),
            observed: None,
        }
    }

    /// Whether f and g are used as they are, so that a chain can change one without building the model again.
    #[doc(hidden)]
    pub fn is_plain(&self) -> bool {
        self.keeps_design() && self.sigma.is_none() && self.lambda.is_none()
    }

    /// The shape of the picture that x is: `shape`, or else the first that an operator has, preferring more axes.
    pub fn grid(&self) -> Option<&[usize]> {
        let of_f = self.f.params.iter().map(|(_, value)| value);
        let values = of_f.chain(self.penalties.iter().map(|penalty| &penalty.matrix));
        let grids = values.filter_map(|value| match value {
            Value::Operator(operator) => operator.grid(),
            _ => None,
        });
        self.shape
            .as_deref()
            .or(grids.min_by_key(|grid| std::cmp::Reverse(grid.len())))
    }

    pub(crate) fn observations(&self) -> Observations<'_> {
        Observations {
            offset: self.offset.as_deref(),
            weights: self.weights.as_deref(),
        }
    }

    /// The number of scales that follow x in a draw.
    pub(crate) fn count_unknowns(&self) -> usize {
        let recipes = [&self.f, &self.g]
            .into_iter()
            .chain(self.penalties.iter().map(|term| &term.h));
        let of_random = self
            .random
            .iter()
            .filter(|effect| effect.is_unknown())
            .count();
        recipes.map(Recipe::count_priors).sum::<usize>()
            + of_random
            + usize::from(self.sigma.is_some())
            + usize::from(self.lambda.is_some())
    }

    /// For a regression of this many rows and no predictors: makes the intercept the one column of f's `design`.
    #[doc(hidden)]
    pub fn keep_intercept_alone(&mut self, design: &str, rows: usize) -> Result<()> {
        if !self.intercept {
            let cause = "there is no predictor and no intercept; leave out --no-intercept, or set `intercept = true`";
            return Err(Error::invalid("predictors", cause));
        }
        self.f
            .params
            .set(design, Dense::from_fn(rows, 1, |_, _| 1.0));
        self.names = Some(vec!["intercept".to_owned()]);
        self.intercept = false;
        self.standardize = false;
        Ok(())
    }

    /// Fails if a host left out a scale that no prior has made unknown.
    #[doc(hidden)]
    pub fn check_scales(&self) -> Result<()> {
        if self.sigma.is_none() {
            self.f.check_scales().map_err(|error| error.at("[f]"))?;
        }
        if self.lambda.is_none() {
            self.g.check_scales().map_err(|error| error.at("[g]"))?;
            for (place, term) in self.penalties.iter().enumerate() {
                term.h
                    .check_scales()
                    .map_err(|error| error.at(penalty::label(place)))?;
            }
        }
        Ok(())
    }

    /// Whether it holds none of a host's callbacks, which may not outlive the call that they were given for.
    #[doc(hidden)]
    pub fn is_self_contained(&self) -> bool {
        let mut of_penalties = self.penalties.iter().map(|term| &term.h);
        self.f.is_registered()
            && self.g.is_registered()
            && of_penalties.all(Recipe::is_registered)
            && !self.has_operators()
    }

    /// Whether f, a penalty or the constraints are given by an operator.
    pub(crate) fn has_operators(&self) -> bool {
        let of_constraints = self
            .constraints
            .iter()
            .flat_map(Params::iter)
            .map(|(_, value)| value);
        let mut values = self
            .penalties
            .iter()
            .map(|penalty| &penalty.matrix)
            .chain(of_constraints);
        self.f.has_operators() || values.any(|value| matches!(value, Value::Operator(_)))
    }

    /// Whether the sampler's f is on the user's columns and rows as they are.
    pub(crate) fn keeps_design(&self) -> bool {
        !self.intercept
            && !self.standardize
            && self.observations().given().is_none()
            && self.random.is_empty()
    }
}
