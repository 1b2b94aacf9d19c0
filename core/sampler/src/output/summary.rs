//! Estimates and convergence diagnostics, as defined by Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

use super::draws::Draws;
use super::estimators::{self, Estimators};
use super::thresholds::Thresholds;
use super::variable::Variable;

/// The summary of a set of draws.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// One entry for each variable, in order.
    pub variables: Vec<Variable>,
    /// Plain statements of why the draws should not be trusted; empty if they can be.
    pub warnings: Vec<String>,
}

impl Draws {
    /// Estimates and convergence diagnostics.
    pub fn summary(&self) -> Summary {
        Summary::new(self, crate::base::threads::cores())
    }

    /// [`summary`](Self::summary), on at most this many threads.
    pub fn summary_on(&self, threads: usize) -> Summary {
        Summary::new(self, threads.max(1))
    }
}

impl Summary {
    pub(crate) fn new(draws: &Draws, threads: usize) -> Self {
        let (chains, length, width) = draws.shape();
        let share = width.div_ceil(threads);
        let summarise = |first: usize| -> Vec<Variable> {
            let estimators = Estimators::new(chains, length);
            (first..width.min(first + share))
                .map(|i| estimators.summarise(&draws.names()[i], draws.variable(i)))
                .collect()
        };
        let variables = std::thread::scope(|scope| {
            let spawn = |first| {
                (
                    first,
                    std::thread::Builder::new().spawn_scoped(scope, move || summarise(first)),
                )
            };
            let workers: Vec<_> = (share..width).step_by(share).map(spawn).collect();
            let mut variables = summarise(0);
            for (first, worker) in workers {
                variables.extend(
                    worker
                        .ok()
                        .and_then(|worker| worker.join().ok())
                        .unwrap_or_else(|| summarise(first)),
                );
            }
            variables
        });
        Self {
            warnings: warnings(&variables, chains, length)
                .into_iter()
                .chain(twins(draws))
                .collect(),
            variables,
        }
    }
}

fn warnings(variables: &[Variable], chains: usize, length: usize) -> Vec<String> {
    if length < estimators::SHORTEST_CHAIN {
        return vec![format!(
            "{length} draws in a chain are too few to tell whether the chains have mixed"
        )];
    }
    if variables.iter().all(|variable| variable.sd == 0.0) {
        return vec!["no variable moved: every draw is the same".to_owned()];
    }
    let mut warnings = Vec::new();
    let total = variables.len();
    let thresholds = Thresholds::new(chains, length, total);
    let most = thresholds.most_rhat;
    let unmixed = || {
        variables
            .iter()
            .filter(|variable| thresholds.is_unmixed(variable))
    };
    if let Some(worst) = unmixed().max_by(|a, b| a.rhat.total_cmp(&b.rhat)) {
        warnings.push(format!(
            "the chains have not mixed: R-hat is above {most} for {} of {total} variables (worst: {:.3} for {}); \
             do not rely on these results, and run longer",
            unmixed().count(),
            worst.rhat,
            worst.name
        ));
    }
    let least = thresholds.least_ess;
    let scarce = || {
        variables
            .iter()
            .filter(|variable| thresholds.is_scarce(variable))
    };
    if let Some(worst) = scarce().min_by(|a, b| a.ess().total_cmp(&b.ess())) {
        warnings.push(format!(
            "too few effective draws: the ESS is under {least} for {} of {total} variables (worst: {:.0} for {}); run longer",
            scarce().count(),
            worst.ess(),
            worst.name
        ));
    }
    warnings
}

/// A warning if two chains that move are copies, as when one file or one seed is used twice.
fn twins(draws: &Draws) -> Option<String> {
    let (chains, length, width) = draws.shape();
    let chain = |k: usize| &draws.values()[k * length * width..][..length * width];
    let moves = |&k: &usize| chain(k)[width..] != chain(k)[..(length - 1) * width];
    let mut seen = std::collections::HashMap::new();
    (0..chains).filter(moves).find_map(|k| {
        let earlier = seen.insert(
            xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(chain(k))),
            k,
        )?;
        Some(format!(
            "chains {} and {} are the same, so the ESS and R-hat flatter them",
            earlier + 1,
            k + 1
        ))
    })
}
