//! Random effects: a coefficient for each level of a grouping factor, under one normal prior.

use csample_api::{Error, Params, Result, ScalePrior, Sparse, Value};

/// The default prior on an sd is half-t with these degrees of freedom, the fewest that leave it a variance (Gelman 2006).
const DEFAULT_DF: f64 = 3.0;

/// An intercept for each level of a factor; or with `slopes`, a slope for each.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RandomEffect {
    /// Its coefficients are called `NAME_LEVEL`, and its sd `NAME_sd`.
    pub name: String,
    /// The levels' names.
    pub levels: Vec<String>,
    /// Each row's place among them. In rows to predict, any greater code is a new level.
    pub codes: Vec<u32>,
    /// Each row's value of the predictor whose slope varies.
    pub slopes: Option<Vec<f64>>,
    /// The sd of the coefficients: a number or a prior. By default it is half-t with 3 degrees of freedom, on the scale
    /// of the scores.
    pub sd: Option<Value>,
    /// The name of that predictor.
    pub(crate) predictor: Option<String>,
}

/// Those whose weight is not 0.
pub fn counted_rows(weights: Option<&[f64]>, rows: usize) -> impl Iterator<Item = usize> {
    (0..rows).filter(move |&row| weights.is_none_or(|weights| weights[row] > 0.0))
}

impl RandomEffect {
    /// Random intercepts.
    pub fn new(name: &str, levels: Vec<String>, codes: Vec<u32>) -> Self {
        Self {
            name: name.to_owned(),
            levels,
            codes,
            slopes: None,
            sd: None,
            predictor: None,
        }
    }

    pub(crate) fn is_unknown(&self) -> bool {
        matches!(self.sd, None | Some(Value::Prior(_)))
    }

    /// Fails unless it describes this many rows.
    pub(crate) fn check_rows(&self, rows: usize) -> Result<()> {
        if self.codes.len() != rows {
            return Err(Error::length("random", self.codes.len(), rows));
        }
        self.slopes.iter().try_for_each(|slopes| {
            Params::check_vector("random", slopes, rows, "finite", f64::is_finite)
        })
    }

    /// The same for rows to fit, which have no new level.
    pub(crate) fn check(&self, rows: usize) -> Result<()> {
        self.check_rows(rows)?;
        if self
            .codes
            .iter()
            .any(|&code| code as usize >= self.levels.len())
        {
            return Err(Error::invalid(
                "random",
                "has a code that is none of its levels",
            ));
        }
        if self
            .slopes
            .as_ref()
            .is_some_and(|slopes| slopes.iter().all(|&slope| slope == 0.0))
        {
            return Err(Error::invalid(
                "random",
                format!("the predictor of `{}` is 0 in every row", self.name),
            ));
        }
        Ok(())
    }

    /// Its sd, with the default in place, for scores that vary by about `spread`.
    pub(crate) fn sd_or_default(&self, spread: f64, weights: Option<&[f64]>) -> Value {
        self.sd.clone().unwrap_or_else(|| {
            let rows = || counted_rows(weights, self.codes.len());
            let size = (rows().map(|row| self.slope(row).powi(2)).sum::<f64>()
                / rows().count() as f64)
                .sqrt();
            let mut prior = ScalePrior::half_t(DEFAULT_DF, spread / size);
            prior.scale_penalty = Some(false);
            prior.into()
        })
    }

    pub(crate) fn variable_names(&self) -> impl Iterator<Item = String> {
        self.levels
            .iter()
            .map(|level| format!("{}_{level}", self.name))
    }

    pub(crate) fn slope(&self, row: usize) -> f64 {
        self.slopes.as_ref().map_or(1.0, |slopes| slopes[row])
    }

    /// Appends a column for each level.
    pub(crate) fn push_columns(&self, design: &mut Sparse) {
        let mut columns = vec![Vec::new(); self.levels.len()];
        for (row, &code) in self.codes.iter().enumerate() {
            columns[code as usize].push((row as u32, self.slope(row)));
        }
        columns
            .iter_mut()
            .for_each(|entries| design.push_column(entries));
    }

    /// The same effect on these rows, which may repeat.
    pub(crate) fn on_rows(&self, rows: &[usize]) -> Self {
        Self {
            codes: rows.iter().map(|&row| self.codes[row]).collect(),
            slopes: self
                .slopes
                .as_ref()
                .map(|slopes| rows.iter().map(|&row| slopes[row]).collect()),
            ..self.clone()
        }
    }
}
