//! Named parameters: the same names serve problem files, Rust and other hosts.

use crate::{Dense, Error, ErrorKind, Matrix, Result, ScalePrior, SharedOperator, Sparse};
use std::collections::BTreeMap;
use std::sync::Arc;

/// The value of one parameter.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// One number. It also serves for every entry of a vector, or as that multiple of the identity.
    Number(f64),
    /// A list of numbers.
    Vector(Vec<f64>),
    /// A matrix, shared without copying.
    Matrix(Arc<Matrix>),
    /// A linear map in place of a matrix. A kind that asks for the matrix gets it written out.
    Operator(SharedOperator),
    /// In place of a scale, which a model then treats as unknown.
    Prior(ScalePrior),
}

impl Value {
    /// The numbers of rows and of columns of a matrix or an operator.
    pub fn shape(&self) -> Option<(usize, usize)> {
        match self {
            Self::Matrix(matrix) => Some(matrix.shape()),
            Self::Operator(operator) => Some(operator.shape()),
            _ => None,
        }
    }
}

macro_rules! value_from {
    ($($source:ty => $convert:expr;)*) => {$(
        impl From<$source> for Value {
            fn from(source: $source) -> Self {
                $convert(source)
            }
        }
    )*};
}

value_from! {
    f64 => Value::Number;
    Vec<f64> => Value::Vector;
    &[f64] => |values: &[f64]| Value::Vector(values.to_vec());
    SharedOperator => Value::Operator;
    ScalePrior => Value::Prior;
    Matrix => |matrix| Value::Matrix(Arc::new(matrix));
    Dense => |matrix| Value::from(Matrix::Dense(matrix));
    Sparse => |matrix| Value::from(Matrix::Sparse(matrix));
}

impl<const N: usize> From<[f64; N]> for Value {
    fn from(values: [f64; N]) -> Self {
        Self::Vector(values.to_vec())
    }
}

impl<const ROWS: usize, const COLS: usize> From<[[f64; COLS]; ROWS]> for Value {
    fn from(rows: [[f64; COLS]; ROWS]) -> Self {
        Dense::from_fn(ROWS, COLS, |i, j| rows[i][j]).into()
    }
}

/// Parameter values by name.
///
/// The getters are for constructors. Their errors name the parameter and the entry, counted from 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Params(BTreeMap<String, Value>);

impl Params {
    /// No parameters.
    pub fn new() -> Self {
        Self::default()
    }

    /// These parameters and one more.
    #[must_use]
    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.set(name, value);
        self
    }

    /// Sets a parameter, replacing any earlier value.
    pub fn set(&mut self, name: &str, value: impl Into<Value>) {
        self.0.insert(name.to_owned(), value.into());
    }

    /// [`set`](Self::set) for a vector, reusing the room of an earlier one.
    #[doc(hidden)]
    pub fn overwrite(&mut self, name: &str, values: &[f64]) {
        match self.0.get_mut(name) {
            Some(Value::Vector(earlier)) => values.clone_into(earlier),
            _ => self.set(name, values),
        }
    }

    /// Takes a parameter out.
    pub fn remove(&mut self, name: &str) -> Option<Value> {
        self.0.remove(name)
    }

    /// A parameter as it was given.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name)
    }

    /// Every parameter, ordered by name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// The parameters that are priors.
    #[doc(hidden)]
    pub fn priors(&self) -> impl Iterator<Item = (&str, &ScalePrior)> {
        self.iter().filter_map(|(name, value)| match value {
            Value::Prior(prior) => Some((name, prior)),
            _ => None,
        })
    }

    fn require(&self, name: &str) -> Result<&Value> {
        match self.get(name) {
            Some(Value::Prior(_)) => {
                Err(Error::invalid(name, "is a prior, but must be known here"))
            }
            value => value.ok_or_else(|| Error::invalid(name, "is required, but missing")),
        }
    }

    /// A single number that is not NaN.
    pub fn number(&self, name: &str) -> Result<f64> {
        let number = match self.require(name)? {
            Value::Number(number) => *number,
            Value::Vector(values) if values.len() == 1 => values[0],
            _ => return Err(Error::invalid(name, "must be a single number")),
        };
        if number.is_nan() {
            Err(Error::invalid(name, "is NaN, but must be a number"))
        } else {
            Ok(number)
        }
    }

    /// A vector of `len` numbers, which may be infinite but not NaN.
    pub fn vector(&self, name: &str, len: usize) -> Result<Vec<f64>> {
        self.vector_where(name, len, "a number", |value| !value.is_nan())
    }

    /// A vector of `len` finite numbers.
    pub fn finite(&self, name: &str, len: usize) -> Result<Vec<f64>> {
        self.vector_where(name, len, "finite", f64::is_finite)
    }

    /// A vector of `len` finite numbers, none negative.
    pub fn non_negative(&self, name: &str, len: usize) -> Result<Vec<f64>> {
        self.vector_where(name, len, "finite and not negative", |value| {
            value.is_finite() && value >= 0.0
        })
    }

    /// A vector of `len` numbers that pass `test`; `rule` completes "must be …" in the error.
    pub fn vector_where(
        &self,
        name: &str,
        len: usize,
        rule: &str,
        test: impl Fn(f64) -> bool,
    ) -> Result<Vec<f64>> {
        match self.require(name)? {
            Value::Number(number) if test(*number) => Ok(vec![*number; len]),
            Value::Number(number) => Err(Error::invalid(
                name,
                format!("is {number:?}, but must be {rule}"),
            )),
            Value::Vector(values) => {
                Self::check_vector(name, values, len, rule, test)?;
                Ok(values.clone())
            }
            _ => Err(Error::invalid(
                name,
                "is a matrix, but must be a number or a vector",
            )),
        }
    }

    /// The check of [`vector_where`](Self::vector_where), on values that come without a `Params`.
    pub fn check_vector(
        name: &str,
        values: &[f64],
        len: usize,
        rule: &str,
        test: impl Fn(f64) -> bool,
    ) -> Result<()> {
        if values.len() != len {
            return Err(Error::length(name, values.len(), len));
        }
        match values.iter().position(|&value| !test(value)) {
            Some(i) => Err(Error::invalid(
                name,
                format!("entry {} is {:?}, but must be {rule}", i + 1, values[i]),
            )),
            None => Ok(()),
        }
    }

    /// The vectors `lower` and `upper`, which must leave each of `dim` coordinates at least one value.
    pub fn bounds(&self, dim: usize) -> Result<(Vec<f64>, Vec<f64>)> {
        let lower = self.vector_where("lower", dim, "a number or -inf", |bound| {
            bound < f64::INFINITY
        })?;
        let upper = self.vector_where("upper", dim, "a number or inf", |bound| {
            bound > f64::NEG_INFINITY
        })?;
        if let Some(i) = (0..dim).find(|&i| lower[i] > upper[i]) {
            let cause = format!(
                "entry {} is {:?}, which is above its upper bound {:?}",
                i + 1,
                lower[i],
                upper[i]
            );
            return Err(Error::invalid("lower", cause));
        }
        Ok((lower, upper))
    }

    /// The parameter, if it is an operator of `cols` columns that is too large to serve better as a matrix.
    pub fn operator(&self, name: &str, cols: usize) -> Option<&SharedOperator> {
        match self.get(name)? {
            Value::Operator(operator) if operator.shape().1 == cols && !operator.is_small() => {
                Some(operator)
            }
            _ => None,
        }
    }

    /// A matrix of finite numbers with `cols` columns and at least one row. An operator is written out.
    pub fn matrix(&self, name: &str, cols: usize) -> Result<Arc<Matrix>> {
        if let Value::Operator(operator) = self.require(name)? {
            check_columns(name, operator.shape(), cols)?;
            let matrix = operator.to_matrix().map_err(|error| error.at(name))?;
            return Ok(Arc::new(matrix));
        }
        let Value::Matrix(matrix) = self.require(name)? else {
            return Err(Error::invalid(
                name,
                "must be a matrix, such as [[1, 2], [3, 4]]",
            ));
        };
        check_columns(name, matrix.shape(), cols)?;
        if matrix.is_finite() {
            return Ok(matrix.clone());
        }
        let mut first = None;
        matrix.for_each(|i, j, value| {
            first = first.or((!value.is_finite()).then_some((i + 1, j + 1, value)))
        });
        let (row, column, value) = first.unwrap_or_default();
        Err(Error::invalid(
            name,
            format!("row {row}, column {column} is {value:?}, but must be finite"),
        ))
    }

    /// A `dim` × `dim` matrix of finite numbers. One number means that multiple of the identity, and a vector
    /// that diagonal.
    pub fn square(&self, name: &str, dim: usize) -> Result<Arc<Matrix>> {
        match self.require(name)? {
            Value::Number(_) | Value::Vector(_) => Ok(Arc::new(Matrix::Sparse(Sparse::diagonal(
                &self.finite(name, dim)?,
            )))),
            value => match value.shape() {
                Some((rows, cols)) if (rows, cols) != (dim, dim) => Err(Error::new(
                    ErrorKind::Length,
                    format!("is {rows} × {cols}, but must be {dim} × {dim}"),
                )
                .at(name)),
                _ => self.matrix(name, dim),
            },
        }
    }
}

fn check_columns(name: &str, (rows, found): (usize, usize), cols: usize) -> Result<()> {
    if found == cols && rows > 0 {
        return Ok(());
    }
    let cause = format!("is {rows} × {found}, but must have {cols} columns and at least one row");
    Err(Error::new(ErrorKind::Length, cause).at(name))
}
