//! Probabilities and moments.

use super::law::{TruncatedNormal, with_crew};
use csample_api::{Error, ErrorKind, Result};
use csample_normal::{Aim, Estimate, Region, estimate_rows};
use csample_numeric::linalg::{self, view};
use csample_numeric::work::SECOND;
use csample_sampler::limits::check_room;
use csample_sampler::{EvidenceOptions, Monitor, Options};
use faer::ColRef;

/// Below this, the points of Student's law miss over a thousandth of an unbounded coordinate's variance.
const LEAST_DF_FOR_A_VARIANCE: f64 = 2.5;

/// Under a singular covariance, a region has no probability if it is empty once its walls move in by this many deviations.
const SLIVER: f64 = 1e-5;

/// What [`TruncatedNormal::probability`] and [`TruncatedNormal::moments`] aim at.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProbabilityOptions {
    /// The seed; a fresh one by default.
    pub seed: Option<u64>,
    /// The standard error of the log probability at which to stop, which is the probability's relative error; 0.001 by default.
    /// For moments it is also their typical error, in standard deviations.
    pub rtol: f64,
    /// The cap on each row's counted work, in units of about a second; 60 by default.
    pub max_work: f64,
    /// Whether a hard problem's variables may be reordered, as they may by default. That is faster, but where the order changes with
    /// the parameters the result jumps by about its error. Without it, a fixed seed always gives a smooth function.
    pub reorder: bool,
    /// The most threads to use; every core by default. The result does not depend on it.
    pub threads: Option<usize>,
}

impl Default for ProbabilityOptions {
    fn default() -> Self {
        Self {
            seed: None,
            rtol: 1e-3,
            max_work: 60.0,
            reorder: true,
            threads: None,
        }
    }
}

/// The probability of the region, for each row.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Probabilities {
    /// Its logarithm.
    pub log_probability: Vec<f64>,
    /// The standard error of that. In up to three dimensions it is the quadrature's last change, which is far above its error.
    pub standard_error: Vec<f64>,
    /// The seed, which repeats the result.
    pub seed: u64,
    /// Says so if the cap came before the tolerance.
    pub warnings: Vec<String>,
}

/// The moments of the truncated law. Each field has the rows' values end to end.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NormalMoments {
    /// From the same points.
    pub probabilities: Probabilities,
    /// The mean.
    pub mean: Vec<f64>,
    /// The covariance.
    pub covariance: Vec<f64>,
    /// The gradient of the log probability in the mean before truncation. It is NaN under a singular covariance.
    pub gradient: Vec<f64>,
}

impl TruncatedNormal {
    /// The probability of the bounds and constraints. The monitor can cancel, but sees no progress.
    pub fn probability(
        &self,
        options: &ProbabilityOptions,
        monitor: &mut dyn Monitor,
    ) -> Result<Probabilities> {
        let (mut estimates, seed) = self.estimates(options, false, monitor)?;
        for (row, found) in estimates
            .iter_mut()
            .enumerate()
            .filter(|(_, found)| found.standard_error == f64::INFINITY)
        {
            *found = self
                .of_unmet_region(row, options, seed, monitor)
                .map_err(|error| self.in_row(row, error))?;
        }
        Ok(self.probabilities(&estimates, options, seed))
    }

    /// The probability, with the mean, the covariance and the gradient.
    pub fn moments(
        &self,
        options: &ProbabilityOptions,
        monitor: &mut dyn Monitor,
    ) -> Result<NormalMoments> {
        self.check_central()?;
        let (dim, size, rows) = (self.dim(), self.size(), self.rows().unwrap_or(1));
        check_room(16.0 * rows as f64 * (size as f64).powi(2), "the moments")?;
        (0..rows).try_for_each(|row| {
            self.check_tails(&self.region(row))
                .map_err(|error| self.in_row(row, error))
        })?;
        let (estimates, seed) = self.estimates(options, true, monitor)?;
        let covariance = self.law()?.covariance;
        let precision = linalg::inverse(&csample_api::Dense::from_fn(dim, dim, |i, j| {
            covariance[(i, j)]
        }));
        let is_accurate = |precision: &_| {
            (0..dim).all(|i| view(precision)[(i, i)] * covariance[(i, i)] < SLIVER.powi(-2))
        };
        let precision = precision.filter(is_accurate);
        let mut all = NormalMoments {
            probabilities: self.probabilities(&estimates, options, seed),
            mean: Vec::new(),
            covariance: Vec::new(),
            gradient: Vec::new(),
        };
        for (row, Estimate { moments, .. }) in estimates.iter().enumerate() {
            if moments.mean.is_empty() {
                let cause = "found no point of the law in the region, which may be empty, so there are no moments";
                return Err(self.in_row(row, Error::new(ErrorKind::Invalid, cause)));
            }
            all.mean.extend(&moments.mean[..dim]);
            all.covariance.extend(
                moments
                    .covariance
                    .chunks(size)
                    .take(dim)
                    .flat_map(|column| &column[..dim]),
            );
            match &precision {
                Some(precision) => all
                    .gradient
                    .extend((view(precision) * ColRef::from_slice(&moments.pull[..dim])).iter()),
                None => all.gradient.extend(vec![f64::NAN; dim]),
            }
        }
        let is_any_open = || (0..rows).any(|row| self.is_open(&self.region(row)));
        if self.df.is_some_and(|df| df < LEAST_DF_FOR_A_VARIANCE) && is_any_open() {
            all.probabilities.warnings.push(format!(
                "with df under {LEAST_DF_FOR_A_VARIANCE}, part of the variance lies beyond every point, so the covariance is too low"
            ));
        }
        Ok(all)
    }

    fn is_open(&self, region: &Region) -> bool {
        (0..self.dim()).any(|i| region.upper[i] - region.lower[i] == f64::INFINITY)
    }

    fn check_tails(&self, region: &Region) -> Result<()> {
        match self.df.filter(|&df| df <= 2.0 && self.is_open(region)) {
            Some(df) => Err(Error::invalid(
                "df",
                format!(
                    "is {df:?}, but a variance needs more than 2, or finite bounds on every coordinate"
                ),
            )),
            None => Ok(()),
        }
    }

    fn estimates(
        &self,
        options: &ProbabilityOptions,
        wants_moments: bool,
        monitor: &mut dyn Monitor,
    ) -> Result<(Vec<Estimate>, u64)> {
        for (name, value) in [("rtol", options.rtol), ("max-work", options.max_work)] {
            if !(value > 0.0 && value.is_finite()) {
                return Err(Error::invalid(
                    name,
                    format!("is {value:?}, but must be positive and finite"),
                ));
            }
        }
        let mut of_run = Options::new();
        (of_run.seed, of_run.threads) = (options.seed, options.threads);
        of_run.check()?;
        let seed = of_run.seed_or_fresh()?;
        let aim = Aim {
            tolerance: options.rtol,
            max_work: options.max_work * SECOND,
            may_reorder: options.reorder,
            wants_moments,
            seed,
        };
        let (law, write) = (self.law()?, |row: usize, region: &mut Region| {
            self.write(row, region)
        });
        let estimates = with_crew(options.threads, monitor, |crew| {
            estimate_rows(law, self.rows().unwrap_or(1), &write, aim, crew)
        })?;
        Ok((estimates, seed))
    }

    fn probabilities(
        &self,
        estimates: &[Estimate],
        options: &ProbabilityOptions,
        seed: u64,
    ) -> Probabilities {
        let capped = estimates.iter().filter(|found| found.is_capped).count();
        let place = self
            .rows()
            .map_or_else(String::new, |rows| format!(" in {capped} of {rows} rows"));
        let warning = || {
            format!(
                "the error is above {:?}{place} because the cap on work was reached; raise max-work",
                options.rtol
            )
        };
        Probabilities {
            log_probability: Vec::from_iter(estimates.iter().map(|found| found.log_probability)),
            standard_error: Vec::from_iter(estimates.iter().map(|found| found.standard_error)),
            seed,
            warnings: Vec::from_iter((capped > 0).then(warning)),
        }
    }

    /// Where no proposal met the region, a linear program says whether it has any room. If so, `evidence` finds its probability.
    fn of_unmet_region(
        &self,
        row: usize,
        options: &ProbabilityOptions,
        seed: u64,
        monitor: &mut dyn Monitor,
    ) -> Result<Estimate> {
        let (region, covariance) = (self.region(row), self.law()?.covariance);
        let mut within = region.clone();
        for i in 0..self.size() {
            let margin = (SLIVER * covariance[(i, i)].sqrt())
                .min(0.25 * (region.upper[i] - region.lower[i]));
            (within.lower[i], within.upper[i]) =
                (region.lower[i] + margin, region.upper[i] - margin);
        }
        match self.problem(&within) {
            Err(error) if error.kind() == ErrorKind::Invalid => {
                return Ok(Estimate {
                    log_probability: f64::NEG_INFINITY,
                    ..Estimate::default()
                });
            }
            built => drop(built?),
        }
        let mut wanted = EvidenceOptions::default();
        (wanted.seed, wanted.error, wanted.max_work) = (Some(seed), options.rtol, options.max_work);
        let evidence = self
            .df
            .is_none()
            .then(|| self.problem(&region)?.evidence(&wanted, monitor))
            .transpose()?;
        let found = evidence
            .and_then(|evidence| Some((evidence.log_probability?, evidence.standard_error)));
        let (log_probability, standard_error) = found.ok_or_else(|| {
            Error::new(
                ErrorKind::Failed,
                "the region is not empty, but no proposal fell in it",
            )
        })?;
        Ok(Estimate {
            log_probability,
            standard_error,
            is_capped: standard_error > options.rtol,
            ..Estimate::default()
        })
    }
}
