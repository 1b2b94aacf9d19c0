//! The kinds that can be asked for by name.

use super::foreign::{self, ForeignKind};
use super::role::Role;
use crate::base::spelling::unknown;
use csample_api::{
    Constructor, Dense, Error, ErrorKind, Kind, Linked, Parameter, Params, Potential, Presence,
    Result, Rgo, Shape, Value,
};
use std::collections::BTreeMap;
use std::env;
use std::path::Path;
use std::sync::Arc;

/// One registered kind.
#[derive(Clone)]
pub struct Entry {
    name: &'static str,
    help: &'static str,
    parameters: &'static [Parameter],
    maker: Maker,
    source: Option<Arc<Path>>,
}

#[derive(Clone, Copy)]
enum Maker {
    Linked(Constructor),
    Foreign(&'static ForeignKind),
}

impl Entry {
    fn linked(kind: &Kind) -> Self {
        Self {
            name: kind.name,
            help: kind.help,
            parameters: kind.parameters,
            maker: Maker::Linked(kind.constructor),
            source: None,
        }
    }

    fn foreign(kind: ForeignKind, source: Option<Arc<Path>>) -> Self {
        let kind = Box::leak(Box::new(kind));
        Self {
            name: kind.name,
            help: kind.help,
            parameters: kind.parameters,
            maker: Maker::Foreign(kind),
            source,
        }
    }

    fn key(&self) -> (Role, String) {
        (self.role(), self.name.to_lowercase())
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
        self.parameters
    }

    /// Whether it is an f or a g.
    pub fn role(&self) -> Role {
        match self.maker {
            Maker::Linked(Constructor::Potential(_)) => Role::Potential,
            Maker::Linked(Constructor::Rgo(_)) => Role::Rgo,
            Maker::Foreign(kind) => kind.role,
        }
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

    /// The number of coordinates that these parameters imply, if any does. A matrix speaks before a vector.
    pub fn implied_dim(&self, params: &Params) -> Option<usize> {
        let given = || {
            self.parameters()
                .iter()
                .filter_map(|p| Some((p.shape, params.get(p.name)?)))
        };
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
}

/// The kinds that can be built by name.
#[derive(Clone)]
pub struct Registry {
    entries: Arc<BTreeMap<(Role, String), Entry>>,
}

impl Default for Registry {
    fn default() -> Self {
        Self::new()
    }
}

impl Registry {
    /// Every kind that is linked into the program.
    pub fn new() -> Self {
        let kinds = inventory::iter::<Linked>
            .into_iter()
            .flat_map(|linked| linked.0);
        Self {
            entries: Arc::new(
                kinds
                    .map(Entry::linked)
                    .map(|entry| (entry.key(), entry))
                    .collect(),
            ),
        }
    }

    /// Adds the kinds of a plugin's shared library, whose code then runs in this process and is never unloaded.
    ///
    /// They replace built-in kinds of the same name. Two loaded kinds of one name are an error, which changes nothing.
    pub fn load(&mut self, path: &Path) -> Result<()> {
        let unreadable =
            |error| Error::new(ErrorKind::Invalid, format!("cannot be loaded: {error}"));
        let mut load = || {
            let source: Arc<Path> = path.canonicalize().map_err(unreadable)?.into();
            if self.entries().any(|entry| entry.source() == Some(&source)) {
                return Ok(());
            }
            self.add(
                foreign::open(&source)?
                    .into_iter()
                    .map(|kind| Entry::foreign(kind, Some(source.clone()))),
            )
        };
        load().map_err(|error: Error| error.at(path.display()))
    }

    /// Loads every shared library in the folders that `CSAMPLE_PLUGIN_PATH` lists.
    pub fn load_from_environment(&mut self) -> Result<()> {
        const VARIABLE: &str = "CSAMPLE_PLUGIN_PATH";
        // An empty entry does not mean the working directory.
        for folder in env::split_paths(&env::var_os(VARIABLE).unwrap_or_default())
            .filter(|folder| !folder.as_os_str().is_empty())
        {
            let unreadable = |error| {
                Error::invalid(
                    VARIABLE,
                    format!("{} cannot be read: {error}", folder.display()),
                )
            };
            let mut files: Vec<_> = folder
                .read_dir()
                .map_err(unreadable)?
                .flatten()
                .map(|file| file.path())
                .collect();
            files.retain(|file| {
                file.extension()
                    .is_some_and(|extension| extension == env::consts::DLL_EXTENSION)
            });
            files.sort();
            files
                .iter()
                .try_for_each(|file| self.load(file).map_err(|error| error.at(VARIABLE)))?;
        }
        Ok(())
    }

    /// Adds a host's own kind, under the rules of [`load`](Self::load).
    #[doc(hidden)]
    pub fn register(&mut self, kind: ForeignKind) -> Result<()> {
        self.add([Entry::foreign(kind, None)])
    }

    fn add(&mut self, new: impl IntoIterator<Item = Entry>) -> Result<()> {
        let mut entries = (*self.entries).clone();
        for entry in new {
            if let Some(
                earlier @ Entry {
                    maker: Maker::Foreign(_),
                    ..
                },
            ) = entries.insert(entry.key(), entry)
            {
                let source = earlier
                    .source()
                    .map_or("the host".to_owned(), |path| path.display().to_string());
                return Err(Error::new(
                    ErrorKind::Invalid,
                    format!(
                        "the kind `{}` was already loaded from {source}",
                        earlier.name
                    ),
                ));
            }
        }
        self.entries = Arc::new(entries);
        Ok(())
    }

    /// The potentials, then the oracles, each in order of name.
    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.values()
    }

    /// One kind, or an error with a suggestion.
    pub fn find(&self, role: Role, kind: &str) -> Result<&Entry> {
        self.entries()
            .find(|entry| entry.role() == role && entry.name().eq_ignore_ascii_case(kind))
            .ok_or_else(|| {
                let names = self
                    .entries()
                    .filter(|entry| entry.role() == role)
                    .map(Entry::name);
                Error::invalid(
                    "kind",
                    unknown(&format!("kind of {}", role.letter()), kind, names),
                )
            })
    }

    /// Builds an f on `dim` coordinates.
    pub fn potential(&self, kind: &str, dim: usize, params: &Params) -> Result<Box<dyn Potential>> {
        let entry = self.find(Role::Potential, kind)?;
        match entry.maker {
            Maker::Linked(Constructor::Potential(build)) => {
                build(dim, &entry.complete(dim, params)?)
            }
            Maker::Foreign(kind) => kind.potential(dim, &entry.complete(dim, params)?),
            Maker::Linked(Constructor::Rgo(_)) => unreachable!("`find` matched the role"),
        }
    }

    /// Builds a g on `dim` coordinates.
    pub fn rgo(&self, kind: &str, dim: usize, params: &Params) -> Result<Box<dyn Rgo>> {
        let entry = self.find(Role::Rgo, kind)?;
        match entry.maker {
            Maker::Linked(Constructor::Rgo(build)) => build(dim, &entry.complete(dim, params)?),
            Maker::Foreign(kind) => kind.rgo(dim, &entry.complete(dim, params)?),
            Maker::Linked(Constructor::Potential(_)) => unreachable!("`find` matched the role"),
        }
    }
}
