//! Several files of draws, as the chains of one run.

use super::names::select;
use super::origin::check_pool;
use super::read::{Saved, read_file};
use crate::bad;
use csample::{Draws, Result, quoted};
use csample_sampler::limits::reserve;
use std::collections::BTreeSet;
use std::path::PathBuf;

/// The chains of all the files together, in the order given. They must agree in variables and length.
pub fn read_draws(paths: &[PathBuf]) -> Result<Draws> {
    read_pool(paths).map(|pool| pool.0)
}

/// The same, with warnings: of the distributed runs that wrote them, and of what was left out.
pub fn read_pool(paths: &[PathBuf]) -> Result<(Draws, Vec<String>)> {
    let read = |path: &PathBuf| read_file(path).map_err(|error| error.at(path.display()));
    let parts = paths.iter().map(read).collect::<Result<Vec<_>>>()?;
    let first = parts
        .first()
        .ok_or_else(|| bad("no file of draws was given"))?;
    let origins = Vec::from_iter(
        paths
            .iter()
            .zip(&parts)
            .map(|(path, part)| (path.as_path(), part.origin.clone(), part.draws.shape().0)),
    );
    let mut warnings = check_pool(&origins)?;
    for (path, part) in paths.iter().zip(&parts) {
        warnings.extend(
            part.doubt
                .iter()
                .map(|doubt| format!("{}: {doubt}", path.display())),
        );
        check_alike(part, first)
            .map_err(|what| bad(format!("has {what} {}", paths[0].display())).at(path.display()))?;
    }

    let left_out = BTreeSet::from_iter(parts.iter().flat_map(|part| &part.not_finite));
    if !left_out.is_empty() {
        let listed =
            Vec::from_iter(left_out.iter().take(LISTED).map(|name| quoted(name))).join(", ");
        warnings.push(format!(
            "these variables have values that are not finite, and are left out: {listed}"
        ));
    }
    let names = Vec::from_iter(
        first
            .draws
            .names()
            .iter()
            .filter(|name| !left_out.contains(name))
            .cloned(),
    );
    let lengths = || parts.iter().map(|part| part.draws.shape().1);
    let length = lengths().min().unwrap_or(0);
    if lengths().any(|other| other > length) {
        warnings.push(format!("the ranks stopped at different points, so each chain is cut to its first {length} draws"));
    }

    let chains: usize = origins.iter().map(|origin| origin.2).sum();
    let is_one_file = parts.len() == 1;
    let mut values = reserve(
        if is_one_file {
            0.0
        } else {
            (chains * length * names.len()) as f64
        },
        "the draws",
    )?;
    for part in parts {
        let draws = select(part.draws, &names)?;
        if is_one_file {
            return Ok((draws, warnings));
        }
        for chain in draws.values().chunks(draws.shape().1 * names.len()) {
            values.extend_from_slice(&chain[..length * names.len()]);
        }
    }
    Ok((Draws::new(names, chains, values)?, warnings))
}

/// A warning lists at most this many variables.
const LISTED: usize = 12;

/// Says how a file differs from the first. Only the ranks of one run may differ in length.
fn check_alike(part: &Saved, first: &Saved) -> std::result::Result<(), String> {
    let variables = |saved: &Saved| {
        BTreeSet::from_iter(saved.draws.names().iter().chain(&saved.not_finite).cloned())
    };
    if variables(part) != variables(first) {
        return Err("other variables than".to_owned());
    }
    let is_one_run = part
        .origin
        .as_ref()
        .zip(first.origin.as_ref())
        .is_some_and(|(ours, theirs)| ours.run == theirs.run);
    let [ours, theirs] = [part, first].map(|saved| saved.draws.shape().1);
    if ours != theirs && !is_one_run {
        return Err(format!("{ours} draws in a chain, against {theirs} in"));
    }
    Ok(())
}
