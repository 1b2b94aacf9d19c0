//! One kind: what it declares, and how it is built.

use super::foreign::ForeignKind;
use super::role::Role;
use crate::base::spelling::unknown;
use csample_api::{
    Constructor, Dense, Error, ErrorKind, Kind, Operator, Parameter, Params, Potential, Presence,
    Result, Rgo, Shape, SharedOperator, Value,
};
use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

/// One registered kind.
#[derive(Clone)]
pub struct Entry {
    name: &'static str,
    help: &'static str,
    parameters: Cow<'static, [Parameter]>,
    maker: Maker,
    source: Option<Arc<Path>>,
}

#[derive(Clone, Copy)]
enum Maker {
    Linked(Constructor),
    LinkedOperator(fn(usize, &Params) -> Result<Box<dyn Operator>>),
    Foreign(&'static ForeignKind),
}

impl Entry {
    pub(super) fn linked(kind: &Kind) -> Self {
        Self {
            name: kind.name,
            help: kind.help,
            parameters: kind.parameters.into(),
            maker: kind
                .operator
                .map_or(Maker::Linked(kind.constructor), Maker::LinkedOperator),
            source: None,
        }
    }

    pub(super) fn foreign(kind: ForeignKind, source: Option<Arc<Path>>) -> Self {
        let kind = Box::leak(Box::new(kind));
        Self {
            name: kind.name,
            help: kind.help,
            parameters: kind.parameters.into(),
            maker: Maker::Foreign(kind),
            source,
        }
    }

    pub(super) fn key(&self) -> (Option<Role>, String) {
        (self.part(), self.name.to_lowercase())
    }

    /// `None` for an operator.
    fn part(&self) -> Option<Role> {
        match self.maker {
            Maker::Linked(Constructor::Potential(_)) => Some(Role::Potential),
            Maker::Linked(Constructor::Rgo(_)) => Some(Role::Rgo),
            Maker::LinkedOperator(_) => None,
            Maker::Foreign(kind) => kind.role,
        }
    }

    /// The kind's name.
    pub fn name(&self) -> &str {
        self.name
    }

    /// One line about it.
    pub fn help(&self) -> &str {
        self.help
    }

    /// Its parameters.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// Whether it is an f or a g. A kind of operator is neither, and answers as an f.
    pub fn role(&self) -> Role {
        self.part().unwrap_or(Role::Potential)
    }

    /// The library that it was loaded from, if any.
    pub fn source(&self) -> Option<&Path> {
        self.source.as_deref()
    }

    /// The declaration of one parameter, or an error with a suggestion.
    pub fn parameter(&self, name: &str) -> Result<&Parameter> {
        let names = || self.parameters().iter().map(|parameter| parameter.name);
        let found = self
            .parameters()
            .iter()
            .find(|parameter| parameter.name == name);
        found.ok_or_else(|| {
            Error::new(
                ErrorKind::Invalid,
                unknown(&format!("{} parameter", self.name()), name, names()),
            )
        })
    }

    /// The parameters that hold a regression's design and its response: the first matrix with a column for each coordinate,
    /// and `response` or else the first list.
    #[doc(hidden)]
    pub fn data_keys(&self) -> (Option<&'static str>, Option<&'static str>) {
        let of_shape = |shape: Shape| {
            self.parameters()
                .iter()
                .filter(move |parameter| parameter.shape == shape)
                .map(|parameter| parameter.name)
        };
        (
            of_shape(Shape::Design).next(),
            of_shape(Shape::List).min_by_key(|&name| name != "response"),
        )
    }

    /// The number of coordinates that these parameters imply, if any does. A matrix speaks before a vector.
    pub fn implied_dim(&self, params: &Params) -> Option<usize> {
        let given = || {
            self.parameters()
                .iter()
                .filter_map(|p| Some((p.shape, params.get(p.name)?)))
        };
        let by_matrix = given().find_map(|given| match given {
            (Shape::Square | Shape::Design, value) => value.shape().map(|shape| shape.1),
            _ => None,
        });
        by_matrix.or_else(|| {
            given().find_map(|given| match given {
                (Shape::PerCoordinate | Shape::Labels | Shape::Square, Value::Vector(values)) => {
                    Some(values.len())
                }
                _ => None,
            })
        })
    }

    /// The kind's example parameters, for [`Parameter::EXAMPLE_DIM`] coordinates.
    pub fn example(&self) -> Result<Params> {
        let mut params = Params::new();
        let dim = Parameter::EXAMPLE_DIM;
        for Parameter {
            name,
            shape,
            example,
            ..
        } in self.parameters()
        {
            match (shape, example) {
                (_, []) => {}
                (_, [number]) => params.set(name, *number),
                (Shape::Square | Shape::Design, rows) => {
                    params.set(name, Dense::from_rows(rows.len() / dim, dim, rows)?)
                }
                (_, values) => params.set(name, *values),
            }
        }
        Ok(params)
    }

    /// Checks the names, and fills in the defaults.
    fn complete(&self, dim: usize, given: &Params) -> Result<Params> {
        crate::base::limits::check_dim(dim)?;
        given
            .iter()
            .try_for_each(|(name, _)| self.parameter(name).map(drop))?;
        let mut params = given.clone();
        for parameter in self
            .parameters()
            .iter()
            .filter(|parameter| given.get(parameter.name).is_none())
        {
            match parameter.presence {
                Presence::Default(value) => params.set(parameter.name, value),
                Presence::Required => {
                    return Err(Error::invalid(
                        parameter.name,
                        format!("is required ({})", parameter.help),
                    ));
                }
                _ => {}
            }
        }
        Ok(params)
    }

    /// Whether it is linked into the program, and neither loaded nor a host's.
    #[doc(hidden)]
    pub fn is_linked(&self) -> bool {
        !matches!(self.maker, Maker::Foreign(_))
    }

    /// A kind that stands in for another keeps what was declared of the parameters that they share.
    pub(super) fn stand_in_for(&mut self, replaced: &Self) {
        for parameter in self.parameters.to_mut() {
            parameter.is_scale |= replaced
                .parameter(parameter.name)
                .is_ok_and(|theirs| theirs.is_scale);
        }
    }

    pub(super) fn potential(&self, dim: usize, params: &Params) -> Result<Box<dyn Potential>> {
        let params = self.complete(dim, params)?;
        match self.maker {
            Maker::Linked(Constructor::Potential(build)) => build(dim, &params),
            Maker::Foreign(kind) => kind.potential(dim, &params),
            _ => unreachable!("the registry matched the role"),
        }
    }

    pub(super) fn rgo(&self, dim: usize, params: &Params) -> Result<Box<dyn Rgo>> {
        let params = self.complete(dim, params)?;
        match self.maker {
            Maker::Linked(Constructor::Rgo(build)) => build(dim, &params),
            Maker::Foreign(kind) => kind.rgo(dim, &params),
            _ => unreachable!("the registry matched the role"),
        }
    }

    pub(super) fn operator(&self, cols: usize, params: &Params) -> Result<SharedOperator> {
        let params = self.complete(cols, params)?;
        match self.maker {
            Maker::LinkedOperator(build) => SharedOperator::from_arc(build(cols, &params)?.into()),
            Maker::Foreign(kind) => SharedOperator::new(kind.operator(cols, &params)?),
            Maker::Linked(_) => unreachable!("the registry matched the role"),
        }
    }

    /// Those of the names of abilities that a loaded kind's object answers. A linked kind is asked for none.
    #[doc(hidden)]
    pub fn answers(&self, dim: usize, params: &Params, names: &[String]) -> Result<Vec<String>> {
        match self.maker {
            Maker::Foreign(kind) => kind.answers(dim, &self.complete(dim, params)?, names),
            _ => Ok(Vec::new()),
        }
    }
}
