//! f with an intercept, standardised columns, offsets, weights or unit noise, made from its linear predictor.

use crate::columns::{Columns, Request};
use crate::observations::Observations;
use crate::recipe::Recipe;
use csample_api::{Error, Matrix, Potential, Result, Rgo, RowLoss, Shape, SquaredError};
use csample_regression::linear_model;
use csample_sampler::{Problem, Registry, Role};
use std::sync::Arc;

/// The f of a design, a ridge and a loss. With `has_unit_noise`, a sum of squares gets σ = 1.
pub fn rebuild(
    design: Arc<Matrix>,
    ridge: Vec<f64>,
    loss: Arc<dyn RowLoss>,
    observations: Observations<'_>,
    has_unit_noise: bool,
) -> Result<Box<dyn Potential>> {
    let loss: Arc<dyn RowLoss> = match loss.squares() {
        Some(squares) if has_unit_noise => {
            Arc::new(SquaredError::new(squares.response().to_vec(), 1.0)?)
        }
        _ => loss,
    };
    let (design, loss) = observations.apply(design, loss)?;
    linear_model(design, loss, ridge)
}

/// A linear predictor is about to take f's place, so what comes from outside the program must be what it declares.
pub fn audit(
    recipe: &Recipe,
    f: &Arc<dyn Potential>,
    g: &Arc<dyn Rgo>,
    registry: &Registry,
) -> Result<()> {
    let problem = Problem::new(f.clone(), g.clone())?;
    if registry
        .find(Role::Potential, &recipe.kind)
        .is_ok_and(|entry| entry.is_linked())
    {
        return Ok(());
    }
    problem.audit().map_err(|error| error.at("[f]"))
}

/// The f on changed columns, for a kind that has no linear predictor, but declares one parameter to be a design: it is built anew on
/// the changed one. Its numbers for each coordinate, such as the weights of a prior, are 0 for the intercept.
pub fn rebuild_by_parameter(
    recipe: &Recipe,
    dim: usize,
    request: Request<'_>,
    names: &[String],
    registry: &Registry,
) -> Result<(Box<dyn Potential>, Columns)> {
    let parameters = registry
        .find(Role::Potential, &recipe.kind)
        .map_or(&[][..], |entry| entry.parameters());
    let given = |shape: Shape| {
        let of_shape = parameters
            .iter()
            .filter(move |parameter| parameter.shape == shape);
        of_shape
            .map(|parameter| parameter.name)
            .filter(|name| recipe.params.get(name).is_some())
    };
    let [name] = given(Shape::Design).collect::<Vec<_>>()[..] else {
        let key = if request.intercept {
            "intercept"
        } else {
            "standardize"
        };
        return Err(Error::invalid(
            key,
            "needs a regression, with a `design` or a `table`: f lacks the `linear_predictor` ability",
        ));
    };
    let design = recipe.params.matrix(name, dim)?;
    let columns = Columns::new(&design, request, names)?;
    let mut params = recipe.params.clone().with(name, columns.design(&design)?);
    for name in given(Shape::PerCoordinate) {
        params.set(
            name,
            columns.after_intercept(0.0, &recipe.params.vector(name, dim)?),
        );
    }
    let f = registry.potential(&recipe.kind, dim + usize::from(request.intercept), &params)?;
    Ok((f, columns))
}
