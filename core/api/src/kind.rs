//! Named, self-describing families of potentials and oracles.

use crate::{Error, Operator, Params, Potential, Result, Rgo};

/// The form that a parameter takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// One number.
    Number,
    /// A number for each coordinate, or one for all.
    PerCoordinate,
    /// A label for each coordinate. Problem files may give names; they arrive as numbers.
    Labels,
    /// A vector whose length the kind checks itself, or one number for all its entries.
    List,
    /// A matrix with a row and a column for each coordinate, or a multiple of the identity.
    Square,
    /// A matrix with a column for each coordinate.
    Design,
}

impl Shape {
    /// A short description for users.
    pub fn name(self) -> &'static str {
        match self {
            Self::Number => "number",
            Self::PerCoordinate => "vector",
            Self::Labels => "labels",
            Self::List => "list",
            Self::Square => "square matrix",
            Self::Design => "matrix",
        }
    }
}

/// Whether a parameter must be given.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Presence {
    /// It must.
    Required,
    /// It may be absent.
    Optional,
    /// The registry fills in this number when it is absent.
    Default(f64),
}

/// One parameter of a [`Kind`]. Validation, listings and spelling suggestions come from it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Parameter {
    /// The key in problem files and [`Params`].
    pub name: &'static str,
    /// The form that it takes.
    pub shape: Shape,
    /// Whether it must be given.
    pub presence: Presence,
    /// One line for users.
    pub help: &'static str,
    /// See [`example`](Self::example).
    pub example: &'static [f64],
    /// See [`scale`](Self::scale).
    pub is_scale: bool,
}

impl Parameter {
    /// The number of coordinates that examples are written for.
    pub const EXAMPLE_DIM: usize = 3;

    /// The `lower` that [`Params::bounds`] reads.
    pub const LOWER: Self =
        Self::new("lower", Shape::PerCoordinate, "lower bounds").default(f64::NEG_INFINITY);

    /// The `upper` that [`Params::bounds`] reads.
    pub const UPPER: Self = Self::new(
        "upper",
        Shape::PerCoordinate,
        "upper bounds; equal bounds fix a coordinate",
    )
    .default(f64::INFINITY);

    /// A required parameter.
    pub const fn new(name: &'static str, shape: Shape, help: &'static str) -> Self {
        Self {
            name,
            shape,
            presence: Presence::Required,
            help,
            example: &[],
            is_scale: false,
        }
    }

    /// Lets the parameter be absent.
    #[must_use]
    pub const fn optional(mut self) -> Self {
        self.presence = Presence::Optional;
        self
    }

    /// Gives the parameter a default.
    #[must_use]
    pub const fn default(mut self, value: f64) -> Self {
        self.presence = Presence::Default(value);
        self
    }

    /// Marks the kind's scale: the noise of an f, or the weight of a g. Where a prior makes that scale unknown,
    /// the parameter is 1 by default.
    #[must_use]
    pub const fn scale(mut self) -> Self {
        self.is_scale = true;
        self
    }

    /// A valid value for three coordinates: one number, a vector, or a matrix row by row.
    ///
    /// Listings and the conformance battery build the kind from its examples.
    #[must_use]
    pub const fn example(mut self, values: &'static [f64]) -> Self {
        self.example = values;
        self
    }
}

/// Builds an instance from its dimension and its parameters, whose defaults are filled in.
#[derive(Clone, Copy, Debug)]
pub enum Constructor {
    /// The kind is an f.
    Potential(fn(usize, &Params) -> Result<Box<dyn Potential>>),
    /// The kind is a g.
    Rgo(fn(usize, &Params) -> Result<Box<dyn Rgo>>),
}

/// Builds an operator from its number of columns and its parameters.
type OperatorConstructor = fn(usize, &Params) -> Result<Box<dyn Operator>>;

/// A family of potentials, oracles or operators that users ask for by name.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Kind {
    /// The `kind` in problem files.
    pub name: &'static str,
    /// One line for users, usually the formula.
    pub help: &'static str,
    /// What the constructor reads.
    pub parameters: &'static [Parameter],
    /// Builds an instance.
    pub constructor: Constructor,
    /// For a kind of operator, this builds an instance, and `constructor` only refuses.
    pub operator: Option<OperatorConstructor>,
    /// Whether another linked kind of this name takes its place.
    pub is_replaceable: bool,
}

impl Kind {
    /// A kind with these parameters.
    pub const fn new(
        name: &'static str,
        help: &'static str,
        parameters: &'static [Parameter],
        constructor: Constructor,
    ) -> Self {
        Self {
            name,
            help,
            parameters,
            constructor,
            operator: None,
            is_replaceable: false,
        }
    }

    /// Lets another linked kind of the same name take this one's place, where that would otherwise be an error.
    #[must_use]
    pub const fn replaceable(self) -> Self {
        Self {
            is_replaceable: true,
            ..self
        }
    }

    /// A kind of operator. `build` gets the number of columns.
    pub const fn of_operator(
        name: &'static str,
        help: &'static str,
        parameters: &'static [Parameter],
        build: OperatorConstructor,
    ) -> Self {
        let refuse =
            Constructor::Potential(|_, _| Err(Error::invalid("kind", "is an operator, and no f")));
        Self {
            operator: Some(build),
            ..Self::new(name, help, parameters, refuse)
        }
    }
}

/// The kinds that one crate registers.
pub struct Linked(pub &'static [Kind]);

inventory::collect!(Linked);

/// Adds a static slice of [`Kind`]s to the registry of every program that links the calling crate.
#[macro_export]
macro_rules! register {
    ($kinds:expr) => {
        $crate::inventory::submit!($crate::Linked($kinds));
    };
}
