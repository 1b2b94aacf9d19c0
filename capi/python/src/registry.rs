//! The process's registry of kinds.

use crate::calls::Raise;
use csample::{Registry, Role, Shape};
use csample_sampler::Plugin;
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Made at its first use. No plugin's code runs while it is locked.
static REGISTRY: Mutex<Option<Registry>> = Mutex::new(None);

fn lock() -> MutexGuard<'static, Option<Registry>> {
    REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The kinds as they are now: the built-in ones, those in CSAMPLE_PLUGIN_PATH, and those loaded since.
pub fn current() -> csample::Result<Registry> {
    if let Some(registry) = &*lock() {
        return Ok(registry.clone());
    }
    std::hint::black_box(&csample::BUILT_IN);
    let mut registry = Registry::new();
    registry.load_from_environment()?;
    Ok(lock().get_or_insert(registry).clone())
}

#[pyfunction]
pub fn load_plugin(path: PathBuf) -> PyResult<()> {
    let known = current().or_raise()?;
    if known.has_loaded(&path) {
        return Ok(());
    }
    let plugin = Plugin::open(&path).or_raise()?;
    lock().get_or_insert(known).add_plugin(plugin).or_raise()
}

/// A kind's role, name, help and parameters.
type Description = (String, String, String, Vec<&'static str>);

#[pyfunction]
pub fn kinds() -> PyResult<Vec<Description>> {
    let describe = |entry: &csample::Entry| {
        (
            entry.role().letter().to_string(),
            entry.name().to_owned(),
            entry.help().to_owned(),
            entry
                .parameters()
                .iter()
                .map(|parameter| parameter.name)
                .collect(),
        )
    };
    Ok(current().or_raise()?.entries().map(describe).collect())
}

/// The parameters of a kind that hold labels.
#[pyfunction]
pub fn labelled(is_g: bool, kind: &str) -> PyResult<Vec<&'static str>> {
    let registry = current().or_raise()?;
    let entry = registry.find(role(is_g), kind).or_raise()?;
    let labels = entry
        .parameters()
        .iter()
        .filter(|parameter| parameter.shape == Shape::Labels);
    Ok(labels.map(|parameter| parameter.name).collect())
}

pub fn role(is_g: bool) -> Role {
    if is_g { Role::Rgo } else { Role::Potential }
}
