//! Where a regression's draws hold each of its parts, and the law of each row's response that follows.

use super::choices::Family;
use super::data::Data;
use super::response::{Generator, Response};
use crate::model::Model;
use csample_api::{Error, Matrix, Params, Result, Value};
use csample_sampler::Draws;
use faer::{Mat, MatRef};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

/// A block of rows has about this many scores, which stay in the cache.
const BLOCK: usize = 200_000;

/// A scale, or another number of the family.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    Known(f64),
    /// Its place among the scales that follow x in a draw.
    Drawn(usize),
}

impl Source {
    fn at(self, scales: &[f64]) -> f64 {
        match self {
            Self::Known(value) => value,
            Self::Drawn(place) => scales.get(place).copied().unwrap_or(f64::NAN),
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Effect {
    levels: usize,
    sd: Source,
    /// Whether that sd is in units of σ.
    is_relative: bool,
}

/// Hosts store it with the draws.
#[derive(Clone, Serialize, Deserialize)]
pub struct Layout {
    pub intercept: bool,
    /// The number of scales.
    pub scales: usize,
    pub sigma: Source,
    /// The degrees of freedom, the quantile or the dispersion.
    pub shape: Source,
    /// For the families of several classes.
    pub classes: Vec<String>,
    pub random: Vec<Effect>,
}

impl Model {
    /// The family that predictions follow.
    #[doc(hidden)]
    pub fn family(&self) -> Result<Family> {
        Family::of_kind(&self.f.kind).ok_or_else(|| {
            Error::invalid(
                "predict",
                "needs an f of one of the families of `regress`, whose response has a known law",
            )
        })
    }

    pub(crate) fn layout(&self) -> Layout {
        let params = &self.f.params;
        let sigma_prior = params.priors().find(|(name, _)| *name == "sigma");
        let has_sigma = self.sigma.is_some() || sigma_prior.is_some();
        let scales_penalty = self
            .sigma
            .map(|prior| prior.scale_penalty)
            .or(sigma_prior.and_then(|(_, prior)| prior.scale_penalty));

        // The scales after σ and λ are met in their order.
        let mut places = usize::from(has_sigma) + usize::from(self.lambda.is_some())..;
        let mut source = |value: Option<&Value>| match value {
            Some(Value::Number(number)) => Source::Known(*number),
            Some(Value::Vector(numbers)) if numbers.len() == 1 => Source::Known(numbers[0]),
            _ => Source::Drawn(places.next().unwrap_or_default()),
        };
        let shape = ["df", "quantile", "dispersion"]
            .into_iter()
            .find_map(|name| params.get(name));
        let shape = shape.map_or(Source::Known(0.0), |shape| source(Some(shape)));
        let effect = |effect: &crate::random::RandomEffect| Effect {
            levels: effect.levels.len(),
            sd: source(effect.sd.as_ref()),
            is_relative: scales_penalty == Some(true)
                && !matches!(effect.sd_or_default(1.0, None), Value::Prior(prior) if prior.scale_penalty == Some(false)),
        };
        Layout {
            random: self.random.iter().map(effect).collect(),
            intercept: self.intercept,
            scales: self.count_unknowns(),
            sigma: if has_sigma {
                Source::Drawn(0)
            } else {
                Source::Known(params.number("sigma").unwrap_or(0.0))
            },
            shape,
            classes: self.class_names(),
        }
    }

    /// The names of the classes, if the response is one of several.
    pub fn class_names(&self) -> Vec<String> {
        let Some(Value::Vector(response)) = self
            .f
            .params
            .get("response")
            .filter(|_| self.family().is_ok_and(|family| family.classes().is_some()))
        else {
            return Vec::new();
        };
        let last = response
            .iter()
            .copied()
            .fold(0.0, f64::max)
            .min(response.len() as f64) as usize;
        self.classes
            .clone()
            .unwrap_or_else(|| (0..=last).map(|class| class.to_string()).collect())
    }
}

/// The laws of one row's response, one for each draw.
pub struct Laws<'a> {
    pub has_new_level: bool,
    layout: &'a Layout,
    draws: &'a Draws,
    /// With the row's own numbers, and none of a draw's.
    of_row: Response<'a>,
    /// A draw after another.
    scores: &'a [f64],
    /// Where a draw's cuts are.
    cuts: std::ops::Range<usize>,
}

impl Laws<'_> {
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Response<'_>> {
        let each = self.scores.len() / self.draws.iter().len();
        self.draws
            .iter()
            .zip(self.scores.chunks(each))
            .map(|(draw, scores)| {
                let scales = &draw[self.cuts.end..];
                Response {
                    scores,
                    cuts: &draw[self.cuts.clone()],
                    sigma: self.layout.sigma.at(scales),
                    shape: self.layout.shape.at(scales),
                    ..self.of_row
                }
            })
    }
}

impl Layout {
    /// Whether it could have come from a fit with this many random effects, as stored text may not.
    pub(crate) fn is_whole(&self, effects: usize) -> bool {
        self.classes.len() != 1
            && self.random.len() == effects
            && self
                .random
                .iter()
                .all(|effect| effect.levels <= u32::MAX as usize)
    }

    /// Calls `visit` with each of the rows of `data`, in order.
    pub fn for_each_row(
        &self,
        family: Family,
        draws: &Draws,
        data: &Data,
        mut visit: impl FnMut(usize, &Laws<'_>),
    ) -> Result<()> {
        let design = data
            .matrix()
            .ok_or_else(|| Error::invalid("design", "must be a matrix"))?;
        let (rows, cols) = design.shape();
        let (scores, cuts) = family.classes().map_or((1, 0), |kind| {
            kind.scores_and_cuts(self.classes.len().max(2))
        });
        let (count, variables) = (draws.iter().len(), draws.names().len());
        let dim = variables.saturating_sub(self.scales);
        let width = dim.saturating_sub(cuts) / scores;
        let columns = width.saturating_sub(self.random.iter().map(|effect| effect.levels).sum());
        // A model of the intercept alone holds it as its one column.
        let has_intercept = self.intercept || cols == 0;
        if cols + usize::from(has_intercept) != columns
            || family.classes().is_some() == self.classes.is_empty()
        {
            let fitted = columns.saturating_sub(usize::from(self.intercept));
            return Err(Error::invalid(
                "design",
                format!("has {cols} columns, but the fit has {fitted}"),
            ));
        }
        if data.random.len() != self.random.len() {
            let cause = format!(
                "the fit has {} random effects, so its rows must be a table with their columns",
                self.random.len()
            );
            return Err(Error::invalid("random", cause));
        }
        data.check_rows(rows)?;

        let all = MatRef::from_row_major_slice(draws.values(), count, variables);
        let mut row_scores = vec![0.0; count * scores];
        let height = (BLOCK / row_scores.len()).max(1);
        for top in (0..rows).step_by(height) {
            let block = transposed_rows(design, top..rows.min(top + height), has_intercept)?;
            let of_columns = Vec::from_iter(
                (0..scores).map(|score| all.subcols(score * width, columns) * &block),
            );
            for (k, row) in (top..).take(block.ncols()).enumerate() {
                let of_row = |values: &Option<Vec<f64>>, default| {
                    values.as_ref().map_or(default, |all| all[row])
                };
                for (score, of_columns) in of_columns.iter().enumerate() {
                    let own = row_scores[score..].iter_mut().step_by(scores);
                    own.zip(of_columns.col_as_slice(k))
                        .for_each(|(own, value)| *own = value + of_row(&data.offset, 0.0));
                    let own = (&mut row_scores[score..], scores);
                    self.add_random(draws, (data, row), score * width + columns, own);
                }
                let of_row = Response {
                    family,
                    scores: &[],
                    cuts: &[],
                    sigma: 0.0,
                    shape: 0.0,
                    weight: of_row(&data.weights, 1.0),
                    trials: of_row(&data.trials, 1.0),
                };
                visit(
                    row,
                    &Laws {
                        has_new_level: self
                            .random
                            .iter()
                            .zip(&data.random)
                            .any(|(fitted, effect)| effect.codes[row] as usize >= fitted.levels),
                        layout: self,
                        draws,
                        of_row,
                        scores: &row_scores,
                        cuts: dim - cuts..dim,
                    },
                );
            }
        }
        Ok(())
    }

    /// Adds a row's random effects, whose coefficients begin at `first`, to one score of each draw. Those are `stride` apart.
    fn add_random(
        &self,
        draws: &Draws,
        (data, row): (&Data, usize),
        mut first: usize,
        (scores, stride): (&mut [f64], usize),
    ) {
        for (fitted, effect) in self.random.iter().zip(&data.random) {
            let level = effect.codes[row] as usize;
            // A new level is drawn from its prior. The seed is the effect's, so that a row's prediction does not depend on its place.
            let rng = &mut Generator::seed_from_u64(1 + first as u64);
            for (score, draw) in scores.iter_mut().step_by(stride).zip(draws.iter()) {
                let coefficient = if level < fitted.levels {
                    draw[first + level]
                } else {
                    let scales = &draw[draw.len() - self.scales..];
                    let unit = if fitted.is_relative {
                        self.sigma.at(scales)
                    } else {
                        1.0
                    };
                    unit * fitted.sd.at(scales) * rng.sample::<f64, _>(StandardNormal)
                };
                *score += effect.slope(row) * coefficient;
            }
            first += fitted.levels;
        }
    }
}

fn transposed_rows(
    design: &Matrix,
    rows: std::ops::Range<usize>,
    has_intercept: bool,
) -> Result<Mat<f64>> {
    let first = usize::from(has_intercept);
    let entry = |j: usize, k: usize| {
        j.checked_sub(first)
            .map_or(1.0, |j| design.get(rows.start + k, j))
    };
    let block = Mat::from_fn(first + design.shape().1, rows.len(), entry);
    for k in 0..rows.len() {
        let row = &block.col_as_slice(k)[first..];
        Params::check_vector("design", row, row.len(), "finite", f64::is_finite)
            .map_err(|error| error.at(format!("row {}", rows.start + k + 1)))?;
    }
    Ok(block)
}
