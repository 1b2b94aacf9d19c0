//! Priors on the noise σ and the penalty λ, and the combinations that have no posterior.

use crate::{Error, Matrix, Model, Params, Problem, Recipe, Registry, Result, Value};
use csample_numeric::linalg::fit_residual;
use csample_sampler::{Noise, Penalty};

/// A prior on the noise of a least-squares f, which then takes no `sigma`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SigmaPrior {
    /// σ² has the density ∝ (σ²)^(−shape − 1)·exp(−scale/σ²). With both 0 it is Jeffreys' prior.
    pub shape: f64,
    /// See `shape`.
    pub scale: f64,
    /// Whether g acts on β/σ, as in Park and Casella (2008), and not on β. True by default.
    pub scale_penalty: bool,
}

impl SigmaPrior {
    /// p(σ²) ∝ 1/σ².
    pub fn jeffreys() -> Self {
        Self::inverse_gamma(0.0, 0.0)
    }

    /// σ² ~ inverse-gamma(shape, scale).
    pub fn inverse_gamma(shape: f64, scale: f64) -> Self {
        Self {
            shape,
            scale,
            scale_penalty: true,
        }
    }
}

/// A gamma prior on a factor λ that multiplies an `l1` or `group-lasso` penalty. g's own `lambda` is then 1 by default.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LambdaPrior {
    /// The density is ∝ t^(shape − 1)·exp(−rate·t).
    pub shape: f64,
    /// See `shape`.
    pub rate: f64,
    /// Whether t is λ², and not λ.
    pub squared: bool,
}

impl LambdaPrior {
    /// λ ~ gamma(shape, rate).
    pub fn gamma(shape: f64, rate: f64) -> Self {
        Self {
            shape,
            rate,
            squared: false,
        }
    }

    /// λ² ~ gamma(shape, rate).
    pub fn gamma_on_square(shape: f64, rate: f64) -> Self {
        Self {
            shape,
            rate,
            squared: true,
        }
    }
}

const FLAT: [&str; 3] = ["zero", "orthant", "box"];
const HOMOGENEOUS: [&str; 2] = ["l1", "group-lasso"];

/// Calls `visit` on g, or on each part of a product.
fn for_each_part(g: &mut Recipe, visit: &mut dyn FnMut(&mut Recipe) -> Result<()>) -> Result<()> {
    if g.kind == Recipe::PRODUCT {
        g.blocks
            .iter_mut()
            .try_for_each(|(_, part)| for_each_part(part, visit))
    } else {
        visit(g)
    }
}

fn check_positive(table: &str, numbers: [(&str, f64); 2]) -> Result<()> {
    let improper = |(name, value)| {
        Error::invalid(
            name,
            format!("is {value:?}, but must be positive and finite, or the prior is improper"),
        )
        .at(table)
    };
    numbers
        .into_iter()
        .find(|(_, value)| !(*value > 0.0 && value.is_finite()))
        .map(improper)
        .map_or(Ok(()), Err)
}

/// Checks the priors against the kinds, and gives f unit noise and g a unit penalty.
pub fn prepare(model: &mut Model) -> Result<()> {
    let is_among = |part: &Recipe, kinds: &[&str]| {
        kinds
            .iter()
            .any(|kind| kind.eq_ignore_ascii_case(&part.kind))
    };
    if let Some(SigmaPrior {
        shape,
        scale,
        scale_penalty,
    }) = model.sigma
    {
        if (shape, scale) != (0.0, 0.0) {
            check_positive("[sigma]", [("shape", shape), ("scale", scale)])?;
        }
        if !is_among(&model.f, &["least-squares"]) {
            return Err(Error::invalid("[sigma]", "needs f to be `least-squares`"));
        }
        if model.f.params.get("sigma").is_some() {
            return Err(
                Error::invalid("sigma", "cannot be given together with a prior on it").at("[f]"),
            );
        }
        if model
            .f
            .params
            .get("ridge")
            .is_some_and(|ridge| *ridge != Value::Number(0.0))
        {
            return Err(Error::invalid(
                "ridge",
                "cannot be used with an unknown sigma; give the elastic net's `l2` instead",
            )
            .at("[f]"));
        }
        model.f.params.set("sigma", 1.0);
        for_each_part(&mut model.g, &mut |part| match !scale_penalty
            || is_among(part, &[&FLAT[..], &HOMOGENEOUS, &["elastic-net"]].concat())
        {
            true => Ok(()),
            false => Err(Error::invalid(
                "[sigma]",
                format!(
                    "cannot scale the penalty `{}`; set scale_penalty = false",
                    part.kind
                ),
            )),
        })?;
    }
    if let Some(LambdaPrior { shape, rate, .. }) = model.lambda {
        check_positive("[lambda]", [("shape", shape), ("rate", rate)])?;
        for_each_part(&mut model.g, &mut |part| {
            if is_among(part, &HOMOGENEOUS) {
                part.params.set(
                    "lambda",
                    part.params
                        .get("lambda")
                        .cloned()
                        .unwrap_or(Value::Number(1.0)),
                );
            } else if !is_among(part, &FLAT) {
                return Err(Error::invalid(
                    "[lambda]",
                    format!("needs g to be `l1` or `group-lasso`, not `{}`", part.kind),
                ));
            }
            Ok(())
        })?;
    }
    Ok(())
}

/// Adds the priors of a prepared model to its problem.
pub fn attach(model: &Model, problem: Problem<'static>) -> Result<Problem<'static>> {
    let penalty = model.lambda.map(
        |LambdaPrior {
             shape,
             rate,
             squared,
         }| Penalty {
            shape,
            rate,
            is_on_square: squared,
        },
    );
    let Some(SigmaPrior {
        shape,
        scale,
        scale_penalty,
    }) = model.sigma
    else {
        return if penalty.is_some() {
            problem.with_priors(None, penalty)
        } else {
            Ok(problem)
        };
    };
    let design = model.f.params.matrix("design", problem.dim())?;
    if scale == 0.0 {
        check_jeffreys(
            model,
            &problem,
            &design,
            if scale_penalty {
                problem.penalised()?
            } else {
                vec![false; problem.dim()]
            },
        )?;
    }
    problem.with_priors(
        Some(Noise {
            shape,
            scale,
            scales_penalty: scale_penalty,
            rows: design.shape().0,
        }),
        penalty,
    )
}

/// Jeffreys' prior has infinite mass near σ = 0. The data take it away unless they can be fitted exactly, and so does
/// a penalty that is scaled by σ, if it acts on the fit and λ cannot fall with σ.
fn check_jeffreys(
    model: &Model,
    problem: &Problem<'static>,
    design: &Matrix,
    is_held: Vec<bool>,
) -> Result<()> {
    let (rows, cols) = design.shape();
    let response = model.f.params.finite("response", rows)?;
    let refuse = |cause: &str| {
        Err(Error::invalid(
            "[sigma]",
            format!(
                "the posterior is improper under Jeffreys' prior: {cause}; give sigma a value or an inverse-gamma prior"
            ),
        ))
    };
    let is_exact = |columns: &[usize]| {
        fit_residual(design, columns, &response)
            .filter(|(residual, _)| *residual < 1e-11)
            .map(|(_, rank)| rank)
    };
    if is_exact(&(0..cols).filter(|&j| !is_held[j]).collect::<Vec<_>>()).is_some()
        && !region_forbids_a_fit(problem, &response)
    {
        return refuse(
            "the columns without a penalty scaled by sigma can fit the response exactly",
        );
    }
    match model.lambda.filter(|_| is_held.contains(&true)).zip(
        model
            .lambda
            .and_then(|_| is_exact(&Vec::from_iter(0..cols))),
    ) {
        Some((prior, rank))
            if (rows - rank) as f64 >= prior.shape * if prior.squared { 2.0 } else { 1.0 } =>
        {
            refuse("the design fits the response exactly, and lambda can fall with sigma")
        }
        _ => Ok(()),
    }
}

/// Whether the best fit within the bounds and constraints still leaves a residual.
fn region_forbids_a_fit(problem: &Problem<'static>, response: &[f64]) -> bool {
    let (f, g) = problem.parts();
    let bounds = g.bounds().map_or(Params::new(), |(lower, upper)| {
        Params::new().with("lower", lower).with("upper", upper)
    });
    let mode = Registry::new()
        .rgo("box", g.dim(), &bounds)
        .and_then(|walls| problem.with_parts(f.clone(), walls.into())?.mode());
    mode.is_ok_and(|mode| {
        mode.energy
            .is_some_and(|energy| energy > 1e-12 * response.iter().map(|y| y * y).sum::<f64>())
    })
}
