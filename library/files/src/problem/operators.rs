//! A table in place of a matrix: `kronecker`, `convolution`, `differences`, or a plugin's `operator`.

use super::section::{Section, count, list, text};
use super::sources::Sources;
use crate::bad;
use csample::{
    Boundary, Error, Matrix, Params, Registry, Result, Role, Shape, SharedOperator, Sparse, Value,
};
use std::sync::Arc;

/// Reads a factor or a parameter, which may itself be an operator.
type ReadValue = fn(&mut Sources, toml::Value, Shape, Option<usize>) -> Result<Value>;

/// `dim` is the number of coordinates, if that is known.
pub fn read(
    table: toml::Value,
    sources: &mut Sources,
    dim: Option<usize>,
    read_value: ReadValue,
) -> Result<SharedOperator> {
    let mut section = Section::new(table)?;
    let given = section.take("shape", shape)?;
    let line = dim.map(|dim| vec![dim]);
    let needed = |shape: Option<Vec<usize>>| {
        shape.ok_or_else(|| {
            Error::invalid(
                "shape",
                "is needed, since nothing else gives the number of coordinates",
            )
        })
    };
    let operator = if let Some(factors) = section.take("kronecker", |all| {
        list(all, "factor", |one| {
            factor(read_value(sources, one, Shape::Design, None)?)
        })
    })? {
        if given.is_some() {
            return Err(Error::invalid(
                "shape",
                "belongs at the top of the file, and not beside `kronecker`",
            ));
        }
        let sides = |side: fn((usize, usize)) -> usize| {
            factors.iter().map(|factor| side(factor.shape())).collect()
        };
        sources
            .grids
            .extend([sides(|shape| shape.0), sides(|shape| shape.1)]);
        csample::kronecker(factors)?
    } else if let Some((mut sides, kernel)) =
        section.take("convolution", |kernel| sources.picture(kernel))?
    {
        let implied = sources.vector_sides.clone().or(line);
        let shape = needed(given.or(sources.shape.clone()).or(implied))?;
        // A file holds a line as one row or as one column.
        if shape.len() == 1 && sides.contains(&kernel.len()) {
            sides = vec![kernel.len()];
        }
        let boundary = section
            .take("boundary", text)?
            .map_or(Ok(Boundary::default()), |name| name.parse())?;
        csample::convolution(&kernel, &sides, &shape, boundary)?
    } else if let Some(order) = section.take("differences", count)? {
        csample::differences(order, &needed(given.or(sources.shape.clone()).or(line))?)?
    } else if let Some(kind) = section.take("operator", text)? {
        let shape = needed(given.or(sources.shape.clone()).or(line))?;
        let operator = of_kind(&kind, &shape, &mut section, sources, read_value)?;
        sources.grids.push(shape);
        operator
    } else {
        section.finish()?;
        return Err(bad(
            "is a table, which needs `kronecker`, `convolution`, `differences` or `operator`",
        ));
    };
    section.finish()?;
    sources.grids.extend(operator.grid().map(<[usize]>::to_vec));
    Ok(operator)
}

/// The sides of the response or the mean in the table `f`, if it has a convolution with no shape.
pub fn vector_sides(f: &toml::Value, sources: &Sources, registry: &Registry) -> Option<Vec<usize>> {
    let lacks_shape =
        |value: &toml::Value| value.get("convolution").is_some() && value.get("shape").is_none();
    f.as_table()?.values().find(|value| lacks_shape(value))?;
    let entry = registry
        .find(Role::Potential, f.get("kind")?.as_str()?)
        .ok()?;
    let vectors = entry.parameters().iter();
    vectors
        .filter(|parameter| matches!(parameter.shape, Shape::List | Shape::PerCoordinate))
        .find_map(|parameter| sources.sides_of(f.get(parameter.name)?))
}

/// The sides of a picture; one number is a line.
pub fn shape(value: toml::Value) -> Result<Vec<usize>> {
    match value.is_array() {
        true => list(value, "side", count),
        false => count(value).map(|side| vec![side]),
    }
}

/// A matrix or an operator; or a vector, for that diagonal.
fn factor(value: Value) -> Result<Arc<Matrix>> {
    match value {
        Value::Matrix(matrix) => Ok(matrix),
        Value::Operator(operator) => operator.to_matrix().map(Arc::new),
        Value::Vector(diagonal) => Ok(Arc::new(Matrix::Sparse(Sparse::diagonal(&diagonal)))),
        _ => Err(bad("must be a matrix, such as [[1, 2], [3, 4]]")),
    }
}

fn of_kind(
    kind: &str,
    shape: &[usize],
    section: &mut Section,
    sources: &mut Sources,
    read_value: ReadValue,
) -> Result<SharedOperator> {
    let registry = sources.registry.clone().unwrap_or_default();
    let cols = shape
        .iter()
        .fold(1_usize, |cols, &side| cols.saturating_mul(side));
    let mut params = Params::new();
    for parameter in registry.find_operator(kind)?.parameters() {
        let read = |value| read_value(sources, value, parameter.shape, Some(cols));
        match section.take(parameter.name, read)? {
            Some(value) => params.set(parameter.name, value),
            // A kind learns the picture's sides by declaring a parameter of this name.
            None if parameter.name == "shape" => params.set(
                "shape",
                Vec::from_iter(shape.iter().map(|&side| side as f64)),
            ),
            None => {}
        }
    }
    section.finish()?;
    registry.operator(kind, cols, &params)
}
