//! The estimate that users ask for: its options, its checks, and how work is shared among the rungs.

use super::bridge::log_densities;
use super::gaussian::{self, half_log_determinant};
use super::ladder::{Ladder, Rung, Term};
use super::tilted;
use super::unfolded::Unfolded;
use crate::base::cost::SECOND;
use crate::base::monitor::{Monitor, Progress};
use crate::base::options::Options;
use crate::base::watch::{Meter, Watch};
use crate::checks::Examination;
use crate::checks::examination::examined_approach;
use crate::law::{Context, Guard, Law};
use crate::mode::feasible;
use crate::problem::Problem;
use csample_api::{Ability, Error, ErrorKind, Random, Result};
use csample_numeric::linalg::{covariance_and_root, dense_hessian, mirror_lower, view};
use faer::linalg::solvers::Solve;
use faer::{ColRef, Mat, Side};

/// Each rung has a dense d × d tether.
const MAX_COORDINATES: usize = 2000;
/// Under constraints and a flat g that limits the region's dimension, if it has at most this many coordinates.
const MAX_UNFOLDED: usize = 12_000;
/// Each rung's variance is estimated from at least this many blocks.
const MIN_BLOCKS: usize = 40;
/// A rung grows by one block in this many before its variance is estimated again.
const GROWTH_DIVISOR: usize = 8;

/// What [`Problem::evidence`] aims at.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EvidenceOptions {
    /// The seed; a fresh one by default.
    pub seed: Option<u64>,
    /// The standard error at which to stop; 0.01 by default.
    pub error: f64,
    /// The cap on counted work, in units of about a second; 60 by default.
    pub max_work: f64,
}

impl Default for EvidenceOptions {
    fn default() -> Self {
        Self {
            seed: None,
            error: 0.01,
            max_work: 60.0,
        }
    }
}

/// An estimate of the normaliser.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Evidence {
    /// log ∫ exp(−f − g), by length, area or volume on the flat that equalities and fixed coordinates leave.
    pub log_normalizer: f64,
    /// The standard error of both logarithms.
    pub standard_error: f64,
    /// For a Gaussian f, and a g that is flat or a set: the log probability of the region, given the equalities and fixed coordinates.
    pub log_probability: Option<f64>,
    /// The seed, which repeats the estimate.
    pub seed: u64,
    /// Says so if the cap came before the wanted error.
    pub warnings: Vec<String>,
}

impl Problem<'_> {
    /// Estimates log ∫ exp(−f − g), with any penalties. It needs their values. The monitor can cancel, but sees no progress.
    pub fn evidence(
        &self,
        options: &EvidenceOptions,
        monitor: &mut dyn Monitor,
    ) -> Result<Evidence> {
        for (name, value) in [("error", options.error), ("max-work", options.max_work)] {
            if !(value > 0.0 && value.is_finite()) {
                return Err(Error::invalid(
                    name,
                    format!("is {value:?}, but must be positive and finite"),
                ));
            }
        }

        self.require_convexity("the evidence")?;
        let law = self
            .known_law()
            .unwrap_or(self.law())
            .with_guard(Guard::Off);

        let size = match law
            .constraints
            .filter(|_| law.g.has(Ability::Flat) && self.dim() <= MAX_UNFOLDED)
        {
            Some(constraints) => constraints.dimension(),
            None => law.dim(),
        };
        if law.priors.is_some() || size > MAX_COORDINATES || !law.has_values() {
            let cause = format!(
                "the evidence needs known sigma and lambda, the `value` ability of g and of each penalty, and at most {MAX_COORDINATES} coordinates"
            );
            return Err(Error::new(ErrorKind::Unsupported, cause));
        }
        let seed = options
            .seed
            .map_or_else(|| Options::new().seed_or_fresh(), Ok)?;
        let go_on = &mut || monitor.progress(Progress::NONE);
        let cx = &mut Context {
            law,
            rng: &mut Random::new(seed, 0),
            watch: Watch::new(Meter::START, go_on),
        };
        let start = feasible(cx)?;
        let anchor = examined_approach(&start, cx)?;
        let examination = Examination::begin(&start, &anchor, cx)?;
        let by_tilting = Mass::by_tilting(&anchor.x, options, seed, cx)?;
        let unfolded = if by_tilting.is_some() {
            None
        } else {
            Unfolded::new(law, &anchor, cx)?
        };
        let (mass, log_stretch) = match &unfolded {
            Some(f) => {
                let (g, constraints) = (&f.bounds(), f.constraints()?);
                let law = Law {
                    constraints: Some(&constraints),
                    ..Law::new(f, g)
                };
                let axes = Mat::identity(law.dim(), law.dim());
                let mass = cx.with_law(law, |cx| {
                    Mass::estimate(&constraints.inside, &axes, options, cx)
                })?;
                (mass, self.log_stretch(&f.tangents))
            }
            None => {
                let tangents = gaussian::tangents(law);
                let log_stretch = if self.units.is_some() || self.lifted() > 0 {
                    self.log_stretch(&tangents)
                } else {
                    0.0
                };
                (
                    by_tilting
                        .map_or_else(|| Mass::estimate(&anchor.x, &tangents, options, cx), Ok)?,
                    log_stretch,
                )
            }
        };
        let Mass {
            log_mass,
            standard_error,
            log_probability,
        } = mass;
        let capped = format!(
            "the error is above {} because the cap on work was reached; raise max-work",
            options.error
        );
        Ok(Evidence {
            log_normalizer: log_mass + log_stretch,
            standard_error,
            log_probability,
            seed,
            warnings: (standard_error > options.error)
                .then_some(capped)
                .into_iter()
                .chain(examination.gradient_fault)
                .collect(),
        })
    }

    /// The log of the volume that these tangents span, in the data's units and without any lifted coordinates.
    fn log_stretch(&self, tangents: &Mat<f64>) -> f64 {
        let mut images = tangents.subrows(0, self.dim()).to_owned();
        if let Some(units) = &self.units {
            (0..images.ncols()).for_each(|k| units.stretch(images.col_as_slice_mut(k)));
        }
        images
            .qr()
            .thin_R()
            .diagonal()
            .column_vector()
            .iter()
            .map(|entry| entry.abs().ln())
            .sum()
    }
}

/// The law's mass in the coordinates of some orthonormal tangents.
struct Mass {
    log_mass: f64,
    standard_error: f64,
    /// The same, less that of the [`whole_gaussian`].
    log_probability: Option<f64>,
}

impl Mass {
    /// `None` unless tilting finds it. `start` has positive density.
    fn by_tilting(
        start: &[f64],
        options: &EvidenceOptions,
        seed: u64,
        cx: &mut Context<'_>,
    ) -> Result<Option<Self>> {
        let Some((log_probability, standard_error)) =
            tilted::log_probability(options.error, SECOND * options.max_work, seed, cx)?
        else {
            return Ok(None);
        };
        let whole = whole_gaussian(cx.law, start, &gaussian::tangents(cx.law))?;
        Ok(whole.map(|whole| Self {
            log_mass: whole + log_probability,
            standard_error,
            log_probability: Some(log_probability),
        }))
    }

    /// `start` has positive density.
    fn estimate(
        start: &[f64],
        tangents: &Mat<f64>,
        options: &EvidenceOptions,
        cx: &mut Context<'_>,
    ) -> Result<Self> {
        let law = cx.law;
        let most_work = SECOND * options.max_work;
        let (log_mass, standard_error) = if tangents.ncols() == 0 {
            let point = Mat::from_fn(start.len(), 1, |i, _| start[i]);
            (log_densities(&point, law, cx)?[0], 0.0)
        } else {
            let ladder = Ladder::new(law, tangents, most_work, cx)?;
            refine(ladder, options.error, most_work, cx)?
        };
        Ok(Self {
            log_mass,
            standard_error,
            log_probability: whole_gaussian(law, start, tangents)?.map(|whole| log_mass - whole),
        })
    }
}

/// Adds blocks where they lower the variance most for their work. Returns the estimate and its standard error.
fn refine(
    mut ladder: Ladder<'_>,
    error: f64,
    most_work: f64,
    cx: &mut Context<'_>,
) -> Result<(f64, f64)> {
    for index in 0..ladder.rungs.len() {
        for _ in 0..MIN_BLOCKS {
            ladder.extend(index, cx)?;
        }
    }
    let mut terms: Vec<Term> = ladder.rungs.iter().map(Rung::term).collect();
    let total_variance = |terms: &[Term]| terms.iter().map(|term| term.variance).sum::<f64>();
    while total_variance(&terms) > error * error && cx.work() < most_work {
        let gain = |k: usize| {
            let rung = &ladder.rungs[k];
            terms[k].variance / (rung.blocks.len() as f64 * rung.block_work)
        };
        let best = (0..terms.len())
            .max_by(|&a, &b| gain(a).total_cmp(&gain(b)))
            .unwrap_or(0);
        for _ in 0..ladder.rungs[best].blocks.len().div_ceil(GROWTH_DIVISOR) {
            ladder.extend(best, cx)?;
        }
        terms[best] = ladder.rungs[best].term();
    }
    let sum = terms
        .iter()
        .fold(ladder.offset(), |sum, term| sum + term.value);
    let variance = total_variance(&terms);
    if (sum + variance).is_finite() {
        Ok((sum, variance.sqrt()))
    } else {
        Err(Error::new(
            ErrorKind::Failed,
            "the evidence is not a finite number",
        ))
    }
}

/// log ∫ exp(−f) over the whole flat through `x`, if f is a proper Gaussian there and g is flat.
fn whole_gaussian(law: Law<'_>, x: &[f64], tangents: &Mat<f64>) -> Result<Option<f64>> {
    let Some(quadratic) = law
        .f
        .quadratic()
        .filter(|_| law.is_level() && law.terms.is_empty())
    else {
        return Ok(None);
    };
    let mut gradient = vec![0.0; x.len()];
    let value = law.energy(x, &mut gradient)?;
    let hessian = tangents.transpose()
        * view(&mirror_lower(dense_hessian(quadratic.hessian).as_ref()))
        * tangents;
    let slope = tangents.transpose() * ColRef::from_slice(&gradient);
    let is_definite = covariance_and_root(hessian.as_ref()).is_some();
    let fall = hessian
        .llt(Side::Lower)
        .ok()
        .filter(|_| is_definite)
        .map(|factor| 0.5 * (slope.transpose() * factor.solve(&slope)));
    let volume = 0.5 * tangents.ncols() as f64 * std::f64::consts::TAU.ln();
    Ok(fall
        .zip(half_log_determinant(hessian.as_ref()))
        .map(|(fall, half)| fall - value + volume - half))
}
