//! Draws: by tilting where that is asked for or is plainly cheap, and otherwise by the winner of the usual race.

use super::law::{TruncatedNormal, with_crew};
use csample_api::{Error, ErrorKind, Random, Result};
use csample_normal::{Region, Sampler, draw_rows, seed_of_part};
use csample_sampler::limits::reserve;
use csample_sampler::{Method, Monitor, Options, Progress};

/// Up to this many coordinates and constraints, tilting's set-up costs less than a race would.
const QUICK_SIZE: usize = 64;
/// It then runs without a race if it accepts this share, or if all its draws take less work than a race's pilots.
const GOOD_ACCEPTANCE: f64 = 0.25;
const WORK_OF_A_RACE: f64 = 3e5;

/// The draws of a [`TruncatedNormal`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NormalDraws {
    /// The draws, end to end. For a batch, each draw holds a point for every row in turn.
    pub values: Vec<f64>,
    /// Any reasons to doubt a chain that made them.
    pub warnings: Vec<String>,
}

impl TruncatedNormal {
    /// Draws that each have the law. They are independent where that is fastest, and otherwise come from one Markov chain.
    ///
    /// Those of a batch, and of Student's law, are always independent. `options` are those of a run, but for `draws` and `chains`.
    pub fn draws(
        &self,
        count: usize,
        options: &Options,
        monitor: &mut dyn Monitor,
    ) -> Result<NormalDraws> {
        let (method, shapes_a_chain) = options.method_and_chain();
        if self.rows().is_some() || self.df.is_some() || method == Method::Tilting {
            return self.independent_draws(count, options, monitor);
        }
        options.check()?;
        let is_cheap = |sampler: &Sampler| {
            sampler.acceptance() >= GOOD_ACCEPTANCE
                || count as f64 * sampler.draw_work() < WORK_OF_A_RACE
        };
        if method == Method::Auto
            && !shapes_a_chain
            && self.size() <= QUICK_SIZE
            && self.law().is_ok()
        {
            let objection = |sampler: &Sampler| (!is_cheap(sampler)).then(String::new);
            if let Ok(values) = self.of_one_law(count, options, monitor, objection)? {
                return Ok(NormalDraws {
                    values,
                    warnings: Vec::new(),
                });
            }
        }
        self.by_chain(&self.region(0), count, options, monitor)
    }

    /// Exact, independent draws, by minimax tilting. Where too few proposals would be accepted, it fails at once.
    pub fn independent_draws(
        &self,
        count: usize,
        options: &Options,
        monitor: &mut dyn Monitor,
    ) -> Result<NormalDraws> {
        options.check()?;
        self.check_central()?;
        let (method, _) = options.method_and_chain();
        if !matches!(method, Method::Auto | Method::Tilting | Method::Rejection) {
            return Err(Error::invalid(
                "method",
                format!(
                    "is `{method}`, a Markov chain, but these draws are independent: leave it out"
                ),
            ));
        }
        if self.rows().is_some() {
            return self.of_batch(count, options, monitor);
        }
        let values = self.of_one_law(count, options, monitor, |sampler| {
            sampler.hopelessness(count)
        })?;
        Ok(NormalDraws {
            values: values.map_err(|reason| self.refusal(&reason))?,
            warnings: Vec::new(),
        })
    }

    fn refusal(&self, reason: &str) -> Error {
        let remedy = match self.df {
            _ if reason == Sampler::MISSED => return Error::new(ErrorKind::Invalid, reason),
            Some(_) => "run a Markov chain with Student's energy as your own f",
            None if self.rows().is_some() => {
                "draw that row alone, without asking for independence, and a Markov chain serves it"
            }
            None => "do not ask for independence, and a Markov chain makes them",
        };
        Error::new(
            ErrorKind::Unsupported,
            format!("independent draws are out of reach: {reason}; {remedy}"),
        )
    }

    fn room(&self, points: f64) -> Result<Vec<f64>> {
        let len = points * self.size() as f64;
        let mut values = reserve(len, "the draws")?;
        values.resize(len as usize, 0.0);
        Ok(values)
    }

    /// Leaves out the constraints' values.
    fn coordinates(&self, mut values: Vec<f64>) -> Vec<f64> {
        let (dim, size) = (self.dim(), self.size());
        let count = values.len() / size;
        if size > dim {
            (0..count).for_each(|k| values.copy_within(k * size..k * size + dim, k * dim));
            values.truncate(count * dim);
        }
        values
    }

    /// The draws by tilting, or the reason not to make them so.
    fn of_one_law(
        &self,
        count: usize,
        options: &Options,
        monitor: &mut dyn Monitor,
        objection: impl Fn(&Sampler) -> Option<String>,
    ) -> Result<std::result::Result<Vec<f64>, String>> {
        let seed = options.seed_or_fresh()?;
        let drawn = with_crew(options.threads, monitor, |crew| {
            let Some(sampler) = Sampler::new(
                self.law()?,
                &self.region(0),
                &mut Random::new(seed, 0),
                &mut |work| crew.spend(work),
            )?
            else {
                return Ok(Err(Sampler::MISSED.to_owned()));
            };
            if let Some(reason) = objection(&sampler).filter(|_| count > 0) {
                return Ok(Err(reason));
            }
            let mut values = self.room(count as f64)?;
            sampler.fill(seed, &mut values, crew)?;
            Ok(Ok(self.coordinates(values)))
        })?;
        if drawn.is_ok() && !monitor.progress(Progress::finished(count as u64)) {
            return Err(Error::new(ErrorKind::Cancelled, "the run was cancelled"));
        }
        Ok(drawn)
    }

    fn of_batch(
        &self,
        count: usize,
        options: &Options,
        monitor: &mut dyn Monitor,
    ) -> Result<NormalDraws> {
        let rows = self.rows().unwrap_or(1);
        let seed = seed_of_part(options.seed_or_fresh()?, 0);
        let mut values = self.room(count as f64 * rows as f64)?;
        let write = |index: usize, region: &mut Region| self.write(index % rows, region);
        let objection = |sampler: &Sampler| sampler.hopelessness(count * rows);
        let refuse = |index: usize, reason: &str| self.in_row(index % rows, self.refusal(reason));
        with_crew(options.threads, monitor, |crew| {
            draw_rows(
                self.law()?,
                (&write, seed),
                &mut values,
                crew,
                &objection,
                &refuse,
            )
        })?;
        Ok(NormalDraws {
            values: self.coordinates(values),
            warnings: Vec::new(),
        })
    }

    fn by_chain(
        &self,
        region: &Region,
        count: usize,
        options: &Options,
        monitor: &mut dyn Monitor,
    ) -> Result<NormalDraws> {
        let problem = self.problem(region)?;
        let mut values = reserve(count as f64 * self.dim() as f64, "the draws")?;
        values.resize(count * self.dim(), 0.0);
        if count == 0 {
            return Ok(NormalDraws {
                values,
                warnings: Vec::new(),
            });
        }
        let report = problem.sample_to_slice(
            &options.clone().chains(1).draws(count),
            &mut values,
            monitor,
        )?;
        Ok(NormalDraws {
            values,
            warnings: report.warnings,
        })
    }
}
