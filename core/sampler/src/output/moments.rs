//! A summary that is kept up as the draws arrive, in memory that does not grow with their number.

use super::draws::Draws;
use super::sink::Sink;
use super::summary::{Summary, warnings};
use super::variable::Variable;
use crate::base::limits::check_room;
use crate::base::threads::lock;
use csample_api::{Error, ErrorKind, Result};
use csample_numeric::statistics::histogram::Histogram;
use std::sync::Mutex;

/// Each chain keeps the sums of between half this many batches and this many. When it has more, neighbours merge.
const BATCHES: usize = 32;

/// One chain's sums, of the draws less its first.
struct Sums {
    count: usize,
    first: Vec<f64>,
    last: Vec<f64>,
    squares: Vec<f64>,
    batch_length: usize,
    /// Batch after batch.
    batches: Vec<f64>,
}

impl Sums {
    fn add(&mut self, draw: &[f64]) {
        let width = draw.len();
        if self.count == 0 {
            self.first.copy_from_slice(draw);
        }
        if self.count == BATCHES * self.batch_length {
            for k in 0..BATCHES / 2 * width {
                let source = k / width * width + k;
                self.batches[k] = self.batches[source] + self.batches[source + width];
            }
            self.batches[BATCHES / 2 * width..].fill(0.0);
            self.batch_length *= 2;
        }
        let batch = &mut self.batches[self.count / self.batch_length * width..][..width];
        for (j, x) in draw.iter().enumerate() {
            let offset = x - self.first[j];
            batch[j] += offset;
            self.squares[j] += offset * offset;
        }
        self.last.copy_from_slice(draw);
        self.count += 1;
    }

    fn sums(&self, j: usize) -> impl Iterator<Item = f64> {
        self.batches[j..].iter().step_by(self.first.len()).copied()
    }

    /// The mean, and the sum of squares about it.
    fn moments(&self, j: usize) -> (f64, f64) {
        let sum: f64 = self.sums(j).sum();
        let offset = sum / self.count as f64;
        (
            self.first[j] + offset,
            (self.squares[j] - sum * offset).max(0.0),
        )
    }

    /// The means of the batches that are full.
    fn batch_means(&self, j: usize) -> Vec<f64> {
        let full = self.sums(j).take(self.count / self.batch_length);
        full.map(|sum| self.first[j] + sum / self.batch_length as f64)
            .collect()
    }
}

/// A sink that keeps each variable's running mean, variance and quantiles, and no draw but each chain's last.
///
/// It takes about 0.5 kB for a variable, and 0.3 kB more for each chain.
pub struct Moments {
    names: Vec<String>,
    chains: Vec<Mutex<Sums>>,
    histograms: Mutex<Vec<Histogram>>,
}

impl Sink for Moments {
    fn write(&self, chain: usize, _: usize, values: &[f64]) -> Result<()> {
        if !csample_numeric::vector::all_finite(values) {
            return Err(Error::new(ErrorKind::NotFinite, "a draw is not finite"));
        }
        let mut sums = lock(&self.chains[chain]);
        for draw in values.chunks_exact(self.names.len()) {
            sums.add(draw);
            for (histogram, &x) in lock(&self.histograms).iter_mut().zip(draw) {
                histogram.add(x);
            }
        }
        Ok(())
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

impl Moments {
    /// For this many chains of the variables with these names.
    pub fn new(names: Vec<String>, chains: usize) -> Result<Self> {
        let width = names.len();
        if width == 0 {
            return Err(Error::invalid("names", "is empty"));
        }
        let each = size_of::<Histogram>() as f64
            + (size_of::<f64>() * (BATCHES + 3)) as f64 * chains as f64;
        check_room(each * width as f64, "the running moments")?;
        let sums = |_| {
            Mutex::new(Sums {
                count: 0,
                first: vec![0.0; width],
                last: vec![0.0; width],
                squares: vec![0.0; width],
                batch_length: 1,
                batches: vec![0.0; BATCHES * width],
            })
        };
        Ok(Self {
            names,
            chains: (0..chains).map(sums).collect(),
            histograms: Mutex::new(vec![Histogram::EMPTY; width]),
        })
    }

    fn begun(&self) -> Vec<std::sync::MutexGuard<'_, Sums>> {
        self.chains
            .iter()
            .map(lock)
            .filter(|sums| sums.count > 0)
            .collect()
    }

    /// The chains that have begun, the draws in the shortest of them, and the variables.
    pub fn shape(&self) -> (usize, usize, usize) {
        let chains = self.begun();
        let length = chains.iter().map(|sums| sums.count).min().unwrap_or(0);
        (chains.len(), length, self.names.len())
    }

    /// The last draw of each chain. Fails if there is none.
    pub fn last_draws(&self) -> Result<Draws> {
        let chains = self.begun();
        let values = chains
            .iter()
            .flat_map(|sums| sums.last.iter().copied())
            .collect();
        Draws::new(self.names.clone(), chains.len(), values)
    }

    /// The mean and the standard deviation are exact, and the quantiles good to about a hundredth of the latter.
    /// `ess_bulk` comes from batch means, `rhat` is split R-hat without ranks, and `ess_tail` is NaN.
    pub fn summary(&self) -> Summary {
        let (count, length, _) = self.shape();
        let chains = self.begun();
        let chains: Vec<&Sums> = chains.iter().map(|sums| &**sums).collect();
        let histograms = lock(&self.histograms);
        let each = self.names.iter().zip(&*histograms).enumerate();
        let variables: Vec<_> = each
            .map(|(j, (name, histogram))| variable(name, j, &chains, histogram))
            .collect();
        Summary {
            warnings: warnings(&variables, count, length),
            variables,
        }
    }
}

fn variable(name: &str, j: usize, chains: &[&Sums], histogram: &Histogram) -> Variable {
    let total: f64 = chains.iter().map(|sums| sums.count as f64).sum();
    let moments: Vec<(f64, f64)> = chains.iter().map(|sums| sums.moments(j)).collect();
    let each = || chains.iter().map(|sums| sums.count as f64).zip(&moments);
    // About one chain's mean, so that a constant stays exact.
    let origin = moments.first().map_or(f64::NAN, |&(mean, _)| mean);
    let centre = origin
        + each()
            .map(|(count, (mean, _))| count * (mean - origin))
            .sum::<f64>()
            / total;
    let squares: f64 = each()
        .map(|(count, (mean, squares))| squares + count * (mean - centre).powi(2))
        .sum();
    let variance = squares / (total - 1.0);

    // A batch of length n has a mean whose variance is the long-run variance over n.
    let mut long_run = Vec::new();
    let mut halves = Vec::new();
    for sums in chains {
        let means = sums.batch_means(j);
        long_run.extend(
            means
                .iter()
                .map(|mean| sums.batch_length as f64 * (mean - centre).powi(2)),
        );
        let (early, late) = means.split_at(means.len() / 2);
        halves.extend([early, late].map(|half| (mean(half) - centre).powi(2)));
    }
    let long_run = long_run.iter().sum::<f64>() / (long_run.len() as f64 - 1.0);
    let ess = total * variance / long_run.max(variance);
    let within = (variance - mean(&halves)).max(0.0);
    let between = halves.iter().sum::<f64>() / (halves.len() as f64 - 1.0);
    Variable {
        name: name.to_owned(),
        mean: centre,
        sd: variance.sqrt(),
        q5: histogram.quantile(0.05),
        median: histogram.quantile(0.5),
        q95: histogram.quantile(0.95),
        mcse_mean: (variance / ess).sqrt(),
        ess_bulk: ess,
        ess_tail: f64::NAN,
        rhat: (1.0 + between / within - halves.len() as f64 / total).sqrt(),
    }
}
