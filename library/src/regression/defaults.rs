//! From a regression's choices to its model: the prior, and its defaults.

use super::choices::{Family, Prior, refuse_ignored};
use super::data::Data;
use super::overfit;
use super::value::Regression;
use crate::columns::{Columns, Request};
use crate::model::Model;
use crate::recipe::Recipe;
use csample_api::{Error, Params, Result, ScalePrior, Value};
use csample_sampler::LambdaPrior;

/// λ ~ gamma(shape, rate) on standardised columns: broad about 4, so that a typical coefficient is a quarter of σ.
const LAMBDA_PRIOR: (f64, f64) = (2.0, 0.5);

/// Classes can be separable, and a larger shape then keeps the variances finite. Each class past two adds 1 to it.
const CLASSES_LAMBDA_PRIOR: (f64, f64) = (4.0, 2.0);

/// A design is crowded if it has more than this many penalised columns, and fewer than this many rows for each. There those
/// priors let the coefficients fit noise, and a weak signal is predicted worse than by the intercept alone.
const CROWDED_COLUMNS: usize = 5;
const CROWDED_ROWS_FOR_A_COLUMN: f64 = 15.0;

/// The shape of the gamma prior on l2. It too keeps the variances finite on separable data.
const L2_SHAPE: f64 = 2.0;

/// The horseshoe's scale is half-t with these degrees of freedom and this scale: the half-Cauchy of Carvalho, Polson and
/// Scott (2010).
const HORSESHOE_PRIOR: (f64, f64) = (1.0, 1.0);

/// The signals that a crowded design is expected to have are one for this many rows, but at most half of the columns.
const ROWS_FOR_A_SIGNAL: f64 = 10.0;

/// Beside a flat intercept, its tails can leave the posterior of separable classes improper. So a normal factor of this sd
/// holds their coefficients too. It leaves room for odds that change 20-fold over one sd.
const SLAB_SD: f64 = 3.0;

/// What the default priors depend on.
struct Shape {
    /// The classes past two, if the response is classes.
    more_classes: Option<f64>,
    /// The sum of the penalised columns' variances, as the penalty sees them.
    spread: f64,
    rows: f64,
    columns: f64,
    is_crowded: bool,
}

/// The classes past two, if the response is classes.
fn more_classes(model: &Model) -> Option<f64> {
    let is_binary = model.family().is_ok_and(Family::is_binary);
    let of_several = model
        .classes
        .as_ref()
        .map(|classes| classes.len().max(2) as f64 - 2.0);
    is_binary.then_some(0.0).or(of_several)
}

/// The shape and the rate of λ's prior on a design that is not crowded.
fn usual_lambda_prior(more_classes: Option<f64>) -> (f64, f64) {
    let (power, rate) = CLASSES_LAMBDA_PRIOR;
    more_classes.map_or(LAMBDA_PRIOR, |more| {
        (power + more, rate * (power + more) / power)
    })
}

impl Regression {
    /// The model of these data. A design of no columns gives that of the intercept alone.
    pub fn model(&self, data: &Data) -> Result<Model> {
        let (mut model, data) = self.likelihood(data)?;
        self.check_prior()?;
        let penalised = data.columns_but(&self.unpenalized)?;
        let cols = data.matrix().map(|matrix| matrix.shape().1);
        let has_penalty = self.prior != Prior::Flat || self.other_prior.is_some();
        if has_penalty && (cols.is_none() || !penalised.is_empty()) {
            self.add_penalty(&mut model, &data, &penalised)?;
        }
        self.add_bounds(&mut model, &data, &penalised)?;
        if has_penalty && !penalised.is_empty() && cols.is_some_and(|cols| penalised.len() < cols) {
            model.g = Recipe::product(vec![(penalised, model.g)]);
        }
        Ok(model)
    }

    /// A [`model`](Self::model) as it would be without the rule for crowded designs, if that changed its prior on λ.
    #[doc(hidden)]
    pub fn uncrowded(&self, model: &Model) -> Option<Model> {
        let given = model.lambda.filter(|_| self.lambda_prior.is_none())?;
        let (power, rate) = usual_lambda_prior(more_classes(model));
        let usual = LambdaPrior::gamma(power, rate * self.unit());
        (usual != given).then(|| Model {
            lambda: Some(usual),
            ..model.clone()
        })
    }

    fn learns(&self) -> (bool, bool) {
        (
            self.lambda.is_none() && (self.learns_lambda || self.lambda_prior.is_some()),
            self.l2.is_none() && (self.learns_l2 || self.l2_prior.is_some()),
        )
    }

    /// Refuses a choice that the prior would ignore.
    fn check_prior(&self) -> Result<()> {
        let is_usual = self.other_prior.is_none();
        let is_one_of = |priors: &[Prior]| is_usual && priors.contains(&self.prior);
        let (learns_lambda, learns_l2) = self.learns();
        let choices = [
            (
                "prior_parameters",
                !self.prior_parameters.is_empty(),
                !is_usual,
                "a prior that is a kind of g",
            ),
            (
                "lambda",
                self.lambda.is_some() || learns_lambda,
                !is_one_of(&[Prior::Ridge, Prior::Flat]),
                "a lasso, group-lasso or elastic-net prior, or the horseshoe",
            ),
            (
                "l2",
                self.l2.is_some() || learns_l2,
                is_one_of(&[Prior::Ridge, Prior::ElasticNet])
                    || is_one_of(&[Prior::Horseshoe]) && !learns_l2,
                "a ridge or elastic-net prior",
            ),
            (
                "groups",
                self.groups.is_some(),
                !is_usual || self.prior == Prior::GroupLasso,
                "--prior group-lasso",
            ),
        ];
        refuse_ignored(&choices)
    }

    /// The default weights are for β/σ, also when σ is known and no prior scales them.
    fn unit(&self) -> f64 {
        self.sigma.unwrap_or(1.0)
    }

    fn shape_of(&self, model: &Model, data: &Data, penalised: &[usize]) -> Shape {
        let family = model.family().ok();
        let request = Request {
            intercept: false,
            may_centre: false,
            standardize: true,
            weights: data.weights.as_deref(),
        };
        let raw = data
            .matrix()
            .filter(|_| !self.standardize)
            .and_then(|design| Columns::new(design, request, &[]).ok());
        let is_binary = family.is_some_and(Family::is_binary);
        // Only an outcome's weight counts rows.
        let rows = data
            .weights
            .as_ref()
            .filter(|_| is_binary)
            .map_or(data.response.len() as f64, |weights| weights.iter().sum());
        let count = penalised.len();
        Shape {
            more_classes: more_classes(model),
            spread: raw.map_or(count as f64, |raw| {
                penalised.iter().map(|&j| raw.scales[j].powi(2)).sum()
            }),
            rows,
            columns: count as f64,
            is_crowded: count > CROWDED_COLUMNS && rows < CROWDED_ROWS_FOR_A_COLUMN * count as f64,
        }
    }

    /// On a crowded design, the prior's mean is at least the λ at which the scores have the variance 1.
    fn lambda_prior(&self, shape: &Shape) -> ScalePrior {
        let (power, rate) = usual_lambda_prior(shape.more_classes);
        let rate = if shape.is_crowded {
            rate.min(power / (2.0 * shape.spread).sqrt())
        } else {
            rate
        };
        self.lambda_prior
            .clone()
            .unwrap_or(ScalePrior::gamma(power, rate * self.unit()))
    }

    /// The prior's mean is the l2 at which the scores have the variance 1.
    fn l2_prior(&self, shape: &Shape) -> ScalePrior {
        let power = L2_SHAPE + 0.5 * shape.more_classes.unwrap_or(0.0);
        self.l2_prior.clone().unwrap_or(ScalePrior::gamma(
            power,
            power / shape.spread.max(1.0) * self.unit().powi(2),
        ))
    }

    /// On a crowded design its scale expects a few signals (Piironen and Vehtari 2017). A wider one would give a second mode, in
    /// which σ is near 0 and the coefficients fit the noise.
    fn horseshoe_prior(&self, shape: &Shape) -> ScalePrior {
        let signals = (0.5 * shape.columns).min(shape.rows / ROWS_FOR_A_SIGNAL);
        let sparse = signals
            / (shape.columns - signals)
            / (shape.rows * shape.spread / shape.columns).sqrt();
        let scale = if shape.is_crowded {
            sparse
        } else {
            HORSESHOE_PRIOR.1
        };
        self.lambda_prior
            .clone()
            .unwrap_or(ScalePrior::half_t(HORSESHOE_PRIOR.0, scale * self.unit()))
    }

    /// Gives f the ridge that cuts the horseshoe's tails, if any does.
    fn add_slab(&self, model: &mut Model, data: &Data, penalised: &[usize], shape: &Shape) {
        let of_classes = shape
            .more_classes
            .map(|_| SLAB_SD.powi(-2) * shape.spread / shape.columns);
        let (Some(l2), Some(design)) = (self.l2.or(of_classes), data.matrix()) else {
            return;
        };
        let mut ridge = vec![0.0; design.shape().1];
        penalised.iter().for_each(|&j| ridge[j] = l2);
        let is_even = penalised.len() == ridge.len();
        model.f.params.set(
            "ridge",
            if is_even {
                Value::from(l2)
            } else {
                ridge.into()
            },
        );
    }

    /// Makes `model.g` the penalty on the `penalised` columns alone.
    fn add_penalty(&self, model: &mut Model, data: &Data, penalised: &[usize]) -> Result<()> {
        let mut shape = self.shape_of(model, data, penalised);
        let (learns_lambda, learns_l2) = self.learns();
        let named = |mut prior: ScalePrior, name: &str| {
            prior.name.get_or_insert_with(|| name.to_owned());
            Value::from(prior)
        };
        if let Some(given) = &self.other_prior {
            let count = data
                .matrix()
                .map_or(data.design.shape().map_or(0, |shape| shape.1), |_| {
                    penalised.len()
                });
            let other = self.other_prior(given, count, || self.group_numbers(data, penalised))?;
            model.g = other.recipe;
            if !other.is_scalable {
                stop_scaling_the_penalty(model);
                return if learns_lambda {
                    Err(Error::invalid(
                        "lambda",
                        "can be learnt only for a prior that is homogeneous",
                    ))
                } else {
                    Ok(())
                };
            }
            // Its weight need not mean what the lasso's does.
            shape.is_crowded = false;
            return self.add_lambda(model, &shape);
        }
        match self.prior {
            Prior::Horseshoe => {
                let scale = self
                    .lambda
                    .map_or_else(|| named(self.horseshoe_prior(&shape), "tau"), Value::Number);
                model.g = Recipe::new("horseshoe", Params::new().with("scale", scale));
                self.add_slab(model, data, penalised, &shape);
            }
            Prior::Ridge | Prior::ElasticNet => {
                let l1 = match self.prior {
                    Prior::Ridge => 0.0.into(),
                    _ if learns_lambda => named(self.lambda_prior(&shape), "lambda"),
                    _ => self.lambda.unwrap_or(1.0 / self.unit()).into(),
                };
                let l2 = if learns_l2 {
                    self.l2_prior(&shape).into()
                } else {
                    Value::from(self.l2.unwrap_or(self.unit().powi(-2)))
                };
                model.g = Recipe::new("elastic-net", Params::new().with("l1", l1).with("l2", l2));
            }
            _ => {
                let kind = if self.prior == Prior::GroupLasso {
                    "group-lasso"
                } else {
                    "l1"
                };
                model.g = Recipe::new(kind, Params::new());
                self.lambda
                    .iter()
                    .for_each(|&lambda| model.g.params.set("lambda", lambda));
                if self.prior == Prior::GroupLasso {
                    model
                        .g
                        .params
                        .set("groups", self.group_numbers(data, penalised)?);
                }
                self.add_lambda(model, &shape)?;
            }
        }
        model
            .warnings
            .extend(overfit::warning(model, data, penalised, self.sigma));
        Ok(())
    }

    /// Multiplies `model.g` by an unknown λ, unless that is known.
    fn add_lambda(&self, model: &mut Model, shape: &Shape) -> Result<()> {
        let prior = self.lambda_prior(shape);
        match (LambdaPrior::of_density(prior.density), &prior.name) {
            _ if self.lambda.is_some() => {}
            (Some(lambda), None) => model.lambda = Some(lambda),
            _ if self.other_prior.is_none() => model.g.params.set("lambda", prior),
            _ => {
                return Err(Error::invalid(
                    "lambda",
                    "must have a gamma prior with no name, since the prior is a kind of g",
                ));
            }
        }
        Ok(())
    }
}

fn stop_scaling_the_penalty(model: &mut Model) {
    model
        .sigma
        .iter_mut()
        .for_each(|sigma| sigma.scale_penalty = false);
    for (name, prior) in model
        .f
        .params
        .clone()
        .priors()
        .filter(|(_, prior)| prior.scale_penalty.is_some())
    {
        let mut prior = prior.clone();
        prior.scale_penalty = None;
        model.f.params.set(name, prior);
    }
}
