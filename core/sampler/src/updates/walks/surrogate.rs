//! Many oracle steps for one gradient: the surrogate transition method (Liu 2001, section 9.4.3).
//!
//! 1. From x, take n steps of `proximal` on exp(−q − g), where q is a quadratic that was fitted to f in warm-up.
//! 2. Accept the end x′ with log probability (f − q)(x) − (f − q)(x′).
//!
//! Each of those steps is reversible for its own law, and so are n of them. So the test is exact, whatever q is.
//!
//! Where f's tail is heavier than q's no walk passes, so some steps are those of `proximal` on the law itself.

use super::proximal::Proximal;
use crate::law::{Context, Guard, Law};
use crate::output::ChainReport;
use crate::updates::update::{Acceptance, Change, Update, evaluate_start, shortening};
use csample_api::{Potential, Result};
use csample_numeric::linalg::balanced_spectrum;
use csample_numeric::vector::axpy;
use faer::{Mat, MatRef};
use std::sync::Arc;

/// A poor fit gets fewer steps, until this share of the proposals pass.
const TARGET_ACCEPTANCE: f64 = 0.7;
/// The share of the steps that are followed by one on the law itself, which takes three gradients.
const PLAIN_SHARE: f64 = 0.2;
/// A fit must leave less than this share of the gradients' variance in each coordinate.
const MAX_MISFIT: f64 = 0.3;
/// Warm-up fits q again once it has this many points for each coordinate, and this many in all.
const POINTS_FOR_A_REFIT: usize = 3;
const MIN_POINTS: usize = 24;
/// In units of the points' own spread, the fit is shrunk by the weight of this many points.
const SHRINKAGE: f64 = 1e-4;

/// q(x) = slopeᵀ·δ + ½·δᵀ·hessian·δ, with δ = x − centre.
pub struct Quadratic {
    centre: Vec<f64>,
    slope: Vec<f64>,
    hessian: Mat<f64>,
}

/// Points with f's gradients, end to end.
#[derive(Clone, Default)]
pub struct Sample {
    points: Vec<f64>,
    gradients: Vec<f64>,
}

impl Sample {
    pub fn add(&mut self, x: &[f64], gradient: &[f64]) {
        self.points.extend_from_slice(x);
        self.gradients.extend_from_slice(gradient);
    }

    /// Whether a fit explains the gradients.
    pub fn bears_out(&self, quadratic: &Quadratic) -> bool {
        let dim = quadratic.dim();
        let (mut fitted, mut misfits, mut spreads) =
            (vec![0.0; dim], vec![0.0; dim], vec![0.0; dim]);
        for (x, gradient) in self.points.chunks(dim).zip(self.gradients.chunks(dim)) {
            _ = quadratic.value_and_gradient(x, &mut fitted);
            for i in 0..dim {
                misfits[i] += (gradient[i] - fitted[i]).powi(2);
                spreads[i] += (gradient[i] - quadratic.slope[i]).powi(2);
            }
        }
        misfits
            .iter()
            .zip(spreads)
            .all(|(misfit, spread)| *misfit < MAX_MISFIT * spread)
    }

    /// The Hessian H solves H·X·H = G for the covariances X and G, which is exact for a quadratic f.
    pub fn fit(&self, dim: usize) -> Option<Quadratic> {
        let count = self.points.len() / dim;
        let standardise = |values: &[f64]| {
            let columns = MatRef::from_column_major_slice(values, dim, count);
            let means = Vec::from_iter(columns.row_iter().map(|row| row.sum() / count as f64));
            (
                Mat::from_fn(dim, count, |i, k| columns[(i, k)] - means[i]),
                means,
            )
        };
        let (mut points, centre) = standardise(&self.points);
        let (mut gradients, slope) = standardise(&self.gradients);
        let scale = |i: usize| (points.row(i).norm_l2() / gradients.row(i).norm_l2()).sqrt();
        let scales = Vec::from_iter((0..dim).map(scale));
        if count <= dim || !scales.iter().all(|scale| scale.is_normal()) {
            return None;
        }
        for (i, scale) in scales.iter().enumerate() {
            points
                .row_mut(i)
                .iter_mut()
                .for_each(|entry| *entry /= scale);
            gradients
                .row_mut(i)
                .iter_mut()
                .for_each(|entry| *entry *= scale);
        }
        let (axes, variances) = balanced_spectrum(points.as_ref(), gradients.as_ref(), SHRINKAGE)?;
        let root = Mat::from_fn(dim, dim, |i, k| {
            axes[(i, k)] / variances[k].sqrt() / scales[i]
        });
        Some(Quadratic {
            centre,
            slope,
            hessian: &root * root.transpose(),
        })
    }
}

impl Potential for Quadratic {
    fn dim(&self) -> usize {
        self.centre.len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        gradient.copy_from_slice(&self.slope);
        for (j, (x, centre)) in x.iter().zip(&self.centre).enumerate() {
            axpy(x - centre, self.hessian.col_as_slice(j), gradient);
        }
        let term = |i: usize| 0.5 * (x[i] - self.centre[i]) * (self.slope[i] + gradient[i]);
        Ok((0..x.len()).map(term).sum())
    }

    fn cost(&self) -> Option<f64> {
        Some((self.dim() * self.dim()) as f64)
    }
}

impl Quadratic {
    /// The law with q in place of f.
    pub fn in_place_of_f<'a>(&'a self, law: Law<'a>) -> Law<'a> {
        law.with_f(self).with_guard(Guard::Off)
    }
}

#[derive(Clone)]
pub struct Surrogate {
    quadratic: Arc<Quadratic>,
    /// Tuned, for the law with q.
    inner: Proximal,
    /// The same, for the law itself.
    plain: Proximal,
    x: Vec<f64>,
    /// f − q there.
    excess: f64,
    gradient: Vec<f64>,
    steps: f64,
    most_steps: f64,
    /// Present only in warm-up.
    sample: Option<Sample>,
    acceptance: Acceptance,
}

impl Surrogate {
    /// More than `most_steps` would make the proposal no more independent. [`Update::place`] must follow.
    pub fn new(quadratic: Quadratic, inner: Proximal, most_steps: f64) -> Self {
        Self {
            x: quadratic.centre.clone(),
            gradient: quadratic.slope.clone(),
            quadratic: Arc::new(quadratic),
            plain: inner.clone(),
            inner,
            excess: f64::NAN,
            steps: most_steps,
            most_steps,
            sample: None,
            acceptance: Acceptance::default(),
        }
    }

    fn measure_excess(&mut self, law: Law<'_>) -> Result<()> {
        let value = evaluate_start(law, &self.x, &mut self.gradient)?;
        self.excess = value
            - self
                .quadratic
                .value_and_gradient(&self.x, &mut self.gradient)?;
        Ok(())
    }
}

impl Update for Surrogate {
    fn describe(&self) -> Vec<String> {
        vec![format!(
            "x by {:.0} oracle steps under a quadratic fit of f, with one test",
            self.steps.ceil()
        )]
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.x
    }

    fn put(&mut self, x: &[f64]) {
        self.x.copy_from_slice(x);
    }

    fn place(&mut self, law: Law<'_>, x: &[f64]) -> Result<()> {
        self.put(x);
        self.measure_excess(law)
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let law = cx.law;
        let fitted = self.quadratic.in_place_of_f(law);
        self.inner.place(fitted, &self.x)?;
        // Where the fit is poor, as in a tail, only a short walk passes.
        let steps = (self.steps * shortening(cx.rng)).ceil() as usize;
        cx.with_law(fitted, |cx| {
            (0..steps).try_for_each(|_| self.inner.step(cx))
        })?;
        let proposal = self.inner.position();
        let of_fit = self
            .quadratic
            .value_and_gradient(proposal, &mut self.gradient)?;
        let excess = self
            .acceptance
            .evaluate(law, proposal, &mut self.gradient)?
            - of_fit;
        let log_ratio = self.excess - excess;
        let is_accepted = cx.rng.exponential() > -log_ratio;
        self.acceptance.record(is_accepted);
        if is_accepted {
            self.x.copy_from_slice(proposal);
            self.excess = excess;
        }
        if let Some(sample) = &mut self.sample {
            if is_accepted {
                sample.add(&self.x, &self.gradient);
            }
            let steps =
                self.acceptance
                    .adapted(self.steps, log_ratio.min(0.0).exp(), TARGET_ACCEPTANCE);
            self.steps = steps.clamp(1.0, self.most_steps);
        }
        if cx.rng.uniform() < PLAIN_SHARE {
            self.plain.place(law, &self.x)?;
            self.plain.step(cx)?;
            self.x.copy_from_slice(self.plain.position());
            self.measure_excess(law)?;
        }
        cx.spend((1.0 + 2.0 * PLAIN_SHARE) * law.evaluation_work())
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let sample = self.sample.get_or_insert_default();
        if sample.points.len() >= (POINTS_FOR_A_REFIT * self.x.len()).max(MIN_POINTS) * self.x.len()
        {
            if let Some(quadratic) = sample.fit(self.x.len()) {
                self.quadratic = Arc::new(quadratic);
            }
            self.place(cx.law, &self.x.clone())?;
        }
        self.acceptance = Acceptance::default();
        Ok(())
    }

    fn freeze(&mut self) {
        self.sample = None;
        self.acceptance = Acceptance::default();
    }

    fn inner_steps(&self) -> f64 {
        self.steps
    }

    fn refresh(&mut self, _: Change, _: &mut Context<'_>) -> Result<bool> {
        Ok(false)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.x);
        visit(std::slice::from_mut(&mut self.excess));
        self.acceptance.state(visit);
    }

    fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        self.acceptance.tallies(visit);
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        self.acceptance.report(law, report)
    }
}
