//! Estimates and convergence diagnostics, as defined by Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

use super::draws::Draws;
use super::estimators::{self, Estimators};
use super::scan::{Scan, Shape};
use super::sink::Sink;
use super::thresholds::Thresholds;
use super::variable::Variable;
use csample_api::Result;
use std::convert::Infallible;

/// Variables are summarised in blocks of about this many numbers, which is 32 MB.
const BLOCK: usize = 4_000_000;
/// Each block costs a pass over all the draws, so blocks grow where there would be more than this.
const MAX_BLOCKS: usize = 16;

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
        let read = |chain: usize, first: usize, values: &mut [f64]| {
            let start = (chain * length + first) * width;
            values.copy_from_slice(&draws.values()[start..][..values.len()]);
            Ok::<(), Infallible>(())
        };
        let scan = Scan::new(
            Shape {
                chains,
                length,
                width,
            },
            read,
        );
        // A lone variable's draws are already end to end.
        let gathered = (width == 1).then(|| draws.values());
        let Ok(summary) = Self::in_blocks(scan, gathered, draws.names(), threads);
        summary
    }

    /// The summary of the first `length` draws of a sink's chains. It holds only some variables in memory at a time.
    #[doc(hidden)]
    pub fn of_sink(
        sink: &dyn Sink,
        names: &[String],
        chains: usize,
        length: usize,
        threads: Option<usize>,
    ) -> Result<Self> {
        let shape = Shape {
            chains,
            length,
            width: names.len(),
        };
        let scan = Scan::new(shape, |chain, first, values| {
            sink.read(chain, first, values)
        });
        Self::in_blocks(
            scan,
            None,
            names,
            threads.unwrap_or_else(crate::base::threads::cores),
        )
    }

    fn in_blocks<E>(
        scan: Scan<'_, E>,
        gathered: Option<&[f64]>,
        names: &[String],
        threads: usize,
    ) -> std::result::Result<Self, E> {
        let Shape {
            chains,
            length,
            width,
        } = scan.shape;
        let estimators = Estimators::new(chains, length, width);
        // Each thread holds two variables' worth. Together they should hold no more than the draws, or half a block.
        let threads = threads
            .min((width / 2).max(BLOCK / (4 * chains * length)))
            .max(1);
        let block = (BLOCK / (chains * length))
            .max(width.div_ceil(MAX_BLOCKS))
            .max(threads);
        let mut variables = Vec::with_capacity(width);
        let mut values = Vec::new();
        for names in names.chunks(block) {
            if gathered.is_none() {
                scan.gather(variables.len()..variables.len() + names.len(), &mut values)?;
            }
            variables.extend(summarise(
                &estimators,
                names,
                gathered.unwrap_or(&values),
                threads,
            ));
        }
        Ok(Self {
            warnings: warnings(&variables, chains, length)
                .into_iter()
                .chain(scan.twins()?.map(twins_warning))
                .collect(),
            variables,
        })
    }
}

/// `values` holds the draws of each variable in turn.
fn summarise(
    estimators: &Estimators,
    names: &[String],
    values: &[f64],
    threads: usize,
) -> Vec<Variable> {
    let each = values.len() / names.len();
    let share = names.len().div_ceil(threads);
    let summarise_share = |first: usize| -> Vec<Variable> {
        let mut scratch = vec![0; each];
        (first..names.len().min(first + share))
            .map(|i| estimators.summarise(&names[i], &values[i * each..][..each], &mut scratch))
            .collect()
    };
    std::thread::scope(|scope| {
        let spawn = |first| {
            let worker =
                std::thread::Builder::new().spawn_scoped(scope, move || summarise_share(first));
            (first, worker)
        };
        let workers: Vec<_> = (share..names.len()).step_by(share).map(spawn).collect();
        let mut variables = summarise_share(0);
        for (first, worker) in workers {
            let found = worker.ok().and_then(|worker| worker.join().ok());
            variables.extend(found.unwrap_or_else(|| summarise_share(first)));
        }
        variables
    })
}

pub(super) fn warnings(variables: &[Variable], chains: usize, length: usize) -> Vec<String> {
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

fn twins_warning((earlier, later): (usize, usize)) -> String {
    format!(
        "chains {} and {} are the same, so the ESS and R-hat flatter them",
        earlier + 1,
        later + 1
    )
}
