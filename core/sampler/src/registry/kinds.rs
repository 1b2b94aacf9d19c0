//! The kinds that can be asked for by name.

use super::entry::Entry;
use super::foreign::{self, ForeignKind};
use super::role::Role;
use crate::base::spelling::unknown;
use csample_api::{Error, ErrorKind, Kind, Linked, Params, Potential, Result, Rgo, SharedOperator};
use std::collections::BTreeMap;
use std::env;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const PLUGIN_PATH: &str = "CSAMPLE_PLUGIN_PATH";

/// The kinds of a shared library. Opening it runs its code; adding it to a registry runs none.
pub struct Plugin {
    path: PathBuf,
    source: Arc<Path>,
    entries: Vec<Entry>,
}

impl Plugin {
    /// Loads the library, which is never unloaded.
    pub fn open(path: &Path) -> Result<Self> {
        let source = canonical(path)?;
        let kinds = foreign::open(&source).map_err(|error| error.at(path.display()))?;
        let entries = kinds
            .into_iter()
            .map(|kind| Entry::foreign(kind, Some(source.clone())))
            .collect();
        Ok(Self {
            path: path.to_owned(),
            source,
            entries,
        })
    }
}

fn canonical(path: &Path) -> Result<Arc<Path>> {
    let unreadable = |error| {
        Error::new(ErrorKind::Invalid, format!("cannot be loaded: {error}")).at(path.display())
    };
    path.canonicalize().map(Arc::from).map_err(unreadable)
}

/// The kinds that can be built by name.
#[derive(Clone)]
pub struct Registry {
    /// An operator has no role.
    entries: Arc<BTreeMap<(Option<Role>, String), Entry>>,
    /// A name that two linked kinds share. Which of them the linker put first is an accident, so nothing is built.
    clash: Option<&'static str>,
}

impl Default for Registry {
    fn default() -> Self {
        Self::new()
    }
}

impl Registry {
    /// Every kind that is linked into the program. If two have one name, every search for a kind fails, and says so.
    pub fn new() -> Self {
        Self::of_kinds(
            inventory::iter::<Linked>
                .into_iter()
                .flat_map(|linked| linked.0),
        )
    }

    fn of_kinds<'a>(kinds: impl Iterator<Item = &'a Kind>) -> Self {
        let mut entries = BTreeMap::new();
        let mut clash = None;
        let (replaceable, others): (Vec<&Kind>, Vec<&Kind>) =
            kinds.partition(|kind| kind.is_replaceable);
        for kind in others {
            let entry = Entry::linked(kind);
            if entries.insert(entry.key(), entry).is_some() {
                clash = Some(kind.name);
            }
        }
        for entry in replaceable.into_iter().map(Entry::linked) {
            entries.entry(entry.key()).or_insert(entry);
        }
        Self {
            entries: Arc::new(entries),
            clash,
        }
    }

    /// Adds the kinds of a plugin's shared library, whose code then runs in this process and is never unloaded.
    ///
    /// They replace built-in kinds of the same name. Two loaded kinds of one name are an error, which changes nothing.
    pub fn load(&mut self, path: &Path) -> Result<()> {
        if self.has_loaded(path) {
            Ok(())
        } else {
            self.add_plugin(Plugin::open(path)?)
        }
    }

    /// Whether some kind came from this library.
    #[doc(hidden)]
    pub fn has_loaded(&self, path: &Path) -> bool {
        canonical(path).is_ok_and(|source| {
            self.entries
                .values()
                .any(|entry| entry.source() == Some(&source))
        })
    }

    /// The second half of [`load`](Self::load).
    #[doc(hidden)]
    pub fn add_plugin(&mut self, plugin: Plugin) -> Result<()> {
        if self.has_loaded(&plugin.source) {
            return Ok(());
        }
        self.add(plugin.entries)
            .map_err(|error| error.at(plugin.path.display()))
    }

    /// Loads every shared library in the folders that `CSAMPLE_PLUGIN_PATH` lists.
    pub fn load_from_environment(&mut self) -> Result<()> {
        Self::for_each_in_environment(|path| self.load(path))
    }

    /// Calls `load` with each library of [`load_from_environment`](Self::load_from_environment).
    #[doc(hidden)]
    pub fn for_each_in_environment(mut load: impl FnMut(&Path) -> Result<()>) -> Result<()> {
        let folders = env::var_os(PLUGIN_PATH).unwrap_or_default();
        // An empty entry does not mean the working directory.
        for folder in env::split_paths(&folders).filter(|folder| !folder.as_os_str().is_empty()) {
            let unreadable = |error| {
                Error::invalid(
                    PLUGIN_PATH,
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
            for file in files {
                load(&file).map_err(|error| error.at(PLUGIN_PATH))?;
            }
        }
        Ok(())
    }

    /// Adds a host's own kind, under the rules of [`load`](Self::load).
    #[doc(hidden)]
    pub fn register(&mut self, kind: ForeignKind) -> Result<()> {
        self.add(vec![Entry::foreign(kind, None)])
    }

    fn add(&mut self, new: Vec<Entry>) -> Result<()> {
        let mut entries = (*self.entries).clone();
        for mut entry in new {
            match entries.get(&entry.key()) {
                Some(earlier) if earlier.is_linked() => entry.stand_in_for(earlier),
                Some(earlier) => {
                    let source = earlier
                        .source()
                        .map_or("the host".to_owned(), |path| path.display().to_string());
                    let cause = format!(
                        "the kind `{}` was already loaded from {source}",
                        earlier.name()
                    );
                    return Err(Error::new(ErrorKind::Invalid, cause));
                }
                None => {}
            }
            entries.insert(entry.key(), entry);
        }
        self.entries = Arc::new(entries);
        Ok(())
    }

    /// The potentials, then the oracles, each in order of name.
    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries
            .iter()
            .filter(|((role, _), _)| role.is_some())
            .map(|(_, entry)| entry)
    }

    /// The kinds of operators, in order of name.
    pub fn operators(&self) -> impl Iterator<Item = &Entry> {
        self.entries
            .iter()
            .filter(|((role, _), _)| role.is_none())
            .map(|(_, entry)| entry)
    }

    /// One kind of operator, or an error with a suggestion.
    pub fn find_operator(&self, kind: &str) -> Result<&Entry> {
        self.check_clash()?;
        let found = self.entries.get(&(None, kind.to_lowercase()));
        found.ok_or_else(|| {
            Error::invalid(
                "operator",
                unknown("kind of operator", kind, self.operators().map(Entry::name)),
            )
        })
    }

    /// Builds and checks an operator of `cols` columns.
    pub fn operator(&self, kind: &str, cols: usize, params: &Params) -> Result<SharedOperator> {
        self.find_operator(kind)?.operator(cols, params)
    }

    fn check_clash(&self) -> Result<()> {
        self.clash.map_or(Ok(()), |name| {
            Err(Error::invalid(
                "kind",
                format!("two linked kinds are called `{name}`; rename one"),
            ))
        })
    }

    /// One kind, or an error with a suggestion.
    pub fn find(&self, role: Role, kind: &str) -> Result<&Entry> {
        self.check_clash()?;
        let candidates = || self.entries().filter(|entry| entry.role() == role);
        candidates()
            .find(|entry| entry.name().eq_ignore_ascii_case(kind))
            .ok_or_else(|| {
                let thing = format!("kind of {}", role.letter());
                Error::invalid("kind", unknown(&thing, kind, candidates().map(Entry::name)))
            })
    }

    /// Builds an f on `dim` coordinates.
    pub fn potential(&self, kind: &str, dim: usize, params: &Params) -> Result<Box<dyn Potential>> {
        self.find(Role::Potential, kind)?.potential(dim, params)
    }

    /// Builds a g on `dim` coordinates.
    pub fn rgo(&self, kind: &str, dim: usize, params: &Params) -> Result<Box<dyn Rgo>> {
        self.find(Role::Rgo, kind)?.rgo(dim, params)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use csample_api::{Constructor, rgo_fn};

    fn kind(name: &'static str) -> Kind {
        let build = |dim, _: &Params| Ok(rgo_fn(dim, |_, v, _, x| x.copy_from_slice(v)));
        Kind::new(name, "", &[], Constructor::Rgo(build))
    }

    #[test]
    fn two_linked_kinds_of_one_name_are_an_error() {
        let distinct = Registry::of_kinds([kind("ball"), kind("cone")].iter());
        assert_eq!(distinct.rgo("Ball", 2, &Params::new()).unwrap().dim(), 2);
        let built_in = kind("ball").replaceable();
        assert!(
            Registry::of_kinds([built_in, kind("ball")].iter())
                .rgo("ball", 2, &Params::new())
                .is_ok()
        );
        let clashing = Registry::of_kinds([kind("ball"), kind("BALL")].iter());
        let error = clashing.rgo("ball", 2, &Params::new()).err().unwrap();
        assert!(error.cause().contains("two linked kinds"), "{error}");
    }
}
