//! The kinds that can be asked for by name.

use crate::spelling::unknown;
use csample_api::{
    Constructor, Dense, Error, ErrorKind, Kind, Linked, Parameter, Params, Potential, Presence, Result, Rgo, Shape,
    Value,
};
use std::collections::BTreeMap;

/// Whether a kind is an f or a g.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// The smooth part.
    Potential,
    /// The non-smooth part.
    Rgo,
}

impl Role {
    /// "f" or "g".
    pub fn letter(self) -> &'static str {
        match self {
            Self::Potential => "f",
            Self::Rgo => "g",
        }
    }
}

/// One registered kind.
#[derive(Clone)]
pub struct Entry {
    kind: Kind,
}

impl Entry {
    /// The kind's name.
    pub fn name(&self) -> &str {
        self.kind.name
    }

    /// One line about it.
    pub fn help(&self) -> &str {
        self.kind.help
    }

    /// Its parameters.
    pub fn parameters(&self) -> &[Parameter] {
        self.kind.parameters
    }

    /// Whether it is an f or a g.
    pub fn role(&self) -> Role {
        match self.kind.constructor {
            Constructor::Potential(_) => Role::Potential,
            Constructor::Rgo(_) => Role::Rgo,
        }
    }

    /// The declaration of one parameter, or an error with a suggestion.
    pub fn parameter(&self, name: &str) -> Result<&Parameter> {
        let names = || self.parameters().iter().map(|parameter| parameter.name);
        let found = self.parameters().iter().find(|parameter| parameter.name == name);
        found.ok_or_else(|| {
            Error::new(ErrorKind::Invalid, unknown(&format!("{} parameter", self.name()), name, names()))
        })
    }

    /// The number of coordinates that these parameters imply, if any does. A matrix speaks before a vector.
    pub fn implied_dim(&self, params: &Params) -> Option<usize> {
        let given = || self.parameters().iter().filter_map(|p| Some((p.shape, params.get(p.name)?)));
        let by_matrix = given().find_map(|given| match given {
            (Shape::Square | Shape::Design, Value::Matrix(matrix)) => Some(matrix.shape().1),
            _ => None,
        });
        by_matrix.or_else(|| {
            given().find_map(|given| match given {
                (Shape::PerCoordinate | Shape::Labels, Value::Vector(values)) => Some(values.len()),
                _ => None,
            })
        })
    }

    /// The kind's example parameters, for [`Parameter::EXAMPLE_DIM`] coordinates.
    pub fn example(&self) -> Result<Params> {
        let (mut params, dim) = (Params::new(), Parameter::EXAMPLE_DIM);
        for Parameter { name, shape, example, .. } in self.parameters() {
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
        crate::limits::check_dim(dim)?;
        given.iter().try_for_each(|(name, _)| self.parameter(name).map(drop))?;
        let mut params = given.clone();
        for parameter in self.parameters().iter().filter(|parameter| given.get(parameter.name).is_none()) {
            match parameter.presence {
                Presence::Default(value) => params.set(parameter.name, value),
                Presence::Required => {
                    return Err(Error::invalid(parameter.name, format!("is required ({})", parameter.help)));
                }
                _ => {}
            }
        }
        Ok(params)
    }
}

/// The kinds that can be built by name.
#[derive(Clone)]
pub struct Registry {
    entries: BTreeMap<(Role, String), Entry>,
}

impl Default for Registry {
    fn default() -> Self {
        Self::new()
    }
}

impl Registry {
    /// Every kind that is linked into the program.
    pub fn new() -> Self {
        let kinds = inventory::iter::<Linked>.into_iter().flat_map(|linked| linked.0);
        let entries = kinds.map(|&kind| Entry { kind }).map(|entry| ((entry.role(), entry.name().to_owned()), entry));
        Self { entries: entries.collect() }
    }

    /// The potentials, then the oracles, each in order of name.
    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.values()
    }

    /// One kind, or an error with a suggestion.
    pub fn find(&self, role: Role, kind: &str) -> Result<&Entry> {
        self.entries().find(|entry| entry.role() == role && entry.name().eq_ignore_ascii_case(kind)).ok_or_else(|| {
            let names = self.entries().filter(|entry| entry.role() == role).map(Entry::name);
            Error::invalid("kind", unknown(&format!("kind of {}", role.letter()), kind, names))
        })
    }

    /// Builds an f on `dim` coordinates.
    pub fn potential(&self, kind: &str, dim: usize, params: &Params) -> Result<Box<dyn Potential>> {
        let entry = self.find(Role::Potential, kind)?;
        match entry.kind.constructor {
            Constructor::Potential(build) => build(dim, &entry.complete(dim, params)?),
            Constructor::Rgo(_) => unreachable!("`find` matched the role"),
        }
    }

    /// Builds a g on `dim` coordinates.
    pub fn rgo(&self, kind: &str, dim: usize, params: &Params) -> Result<Box<dyn Rgo>> {
        let entry = self.find(Role::Rgo, kind)?;
        match entry.kind.constructor {
            Constructor::Rgo(build) => build(dim, &entry.complete(dim, params)?),
            Constructor::Potential(_) => unreachable!("`find` matched the role"),
        }
    }
}
