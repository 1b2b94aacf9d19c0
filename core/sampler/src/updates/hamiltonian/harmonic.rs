//! Exact harmonic motion (Pakman and Paninski 2014) for a Gaussian of covariance Σ = A ⊗ B, within bounds.
//!
//! A velocity takes two small matrix products, and a bounce one column of each factor. However strong the correlation,
//! a quarter turn is a nearly independent draw.

use super::split::{Directions, Phase, Walls};
use crate::base::cost;
use crate::law::form::Form;
use crate::law::{Context, Law, interval, refusal};
use crate::output::ChainReport;
use crate::updates::coordinate::kronecker::{best_split, multiply_out};
use crate::updates::update::{Acceptance, Change, Update};
use csample_api::{Random, Result};
use csample_numeric::linalg::covariance_and_root;
use csample_numeric::vector::{Buffer, dot, padded};
use csample_numeric::with_scratch;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use pulp::{Arch, Simd};
use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

const METHOD: &str = "hamiltonian";
/// Σ·Q·x may differ from x by this share of its length.
const TOLERANCE: f64 = 1e-5;
/// A trajectory is rejected past this many bounces, and this many more for each coordinate.
const MAX_BOUNCES: (usize, usize) = (2000, 100);
/// A trajectory looks for an interrupt once for each this many coordinates.
const COORDINATES_FOR_A_LEG: usize = 100;
/// The rate of bounces is judged from a flight that has at most this many, and is this much shorter at each try.
const TRIAL_BOUNCES: usize = 100;
const TRIAL_SHORTENING: f64 = 8.0;

/// A and B, and the same of a root of Σ.
struct Covariance {
    factors: [Mat<f64>; 2],
    roots: [Mat<f64>; 2],
}

/// Writes (A ⊗ B)·x, which is A·X·Bᵀ for x in rows.
fn multiply([outer, inner]: &[Mat<f64>; 2], x: &[f64], out: &mut [f64]) {
    let (rows, cols) = (outer.nrows(), inner.nrows());
    let x = MatRef::from_row_major_slice(&x[..rows * cols], rows, cols);
    let out = MatMut::from_row_major_slice_mut(&mut out[..rows * cols], rows, cols);
    with_scratch(rows * cols, |scratch| {
        let mut half = MatMut::from_row_major_slice_mut(scratch, rows, cols);
        matmul(half.as_mut(), Accum::Replace, outer, x, 1.0, Par::Seq);
        matmul(out, Accum::Replace, half, inner.transpose(), 1.0, Par::Seq);
    });
}

impl Directions for Covariance {
    fn direction(&self, _: usize) -> Option<&[f64]> {
        None
    }

    fn with_direction<T>(&self, wall: usize, work: impl FnOnce(&[f64]) -> T) -> T {
        let [outer, inner] = &self.factors;
        let side = inner.nrows();
        let dim = outer.nrows() * side;
        with_scratch(padded(dim), |column| {
            column[dim..].fill(0.0);
            for (row, weight) in column.chunks_mut(side).zip(outer.col_as_slice(wall / side)) {
                for (entry, of_inner) in row.iter_mut().zip(inner.col_as_slice(wall % side)) {
                    *entry = weight * of_inner;
                }
            }
            work(column)
        })
    }
}

#[derive(Clone)]
pub struct Harmonic {
    x: Vec<f64>,
    acceptance: Acceptance,
    covariance: Arc<Covariance>,
    mean: Buffer,
    walls: Walls,
    phase: Phase,
}

/// f's form and the sides of A and B, or why the method cannot run.
pub fn check(law: Law<'_>) -> Result<(Form<'_>, usize, [usize; 2])> {
    let is_fixed = |j: usize| matches!(interval(law.g, j), (lower, upper) if lower == upper);
    let is_box = law.is_flat() && law.terms.is_empty() && !(0..law.dim()).any(is_fixed);
    let form = Form::of(law.f).filter(|form| is_box && !form.is_design);
    let split = form.and_then(|form| best_split(form.operator.factors()?));
    let (form, (at, outer, inner)) = form.zip(split).ok_or_else(|| {
        refusal(
            METHOD,
            "takes no penalties on Dx, and a Kronecker precision only under a flat g",
        )
    })?;
    Ok((form, at, [outer, inner]))
}

/// The work of a trajectory without its bounces; and of inverting the factors.
pub fn forecast([outer, inner]: [usize; 2]) -> (f64, f64) {
    let dim = outer * inner;
    let products = 2.0 * cost::product_work((dim * (outer + inner)) as f64);
    (
        cost::trajectory_overhead(dim, 0.0) + products,
        3.0 * (cost::cholesky(outer) + cost::cholesky(inner)),
    )
}

/// A bounce also makes its column.
fn bounce_work(dim: usize) -> f64 {
    1.5 * cost::bounce(dim)
}

#[pulp::with_simd(fly = Arch::new())]
#[inline(always)]
fn fly_with<S: Simd>(simd: S, harmonic: &mut Harmonic, time: f64, most: usize) -> Option<usize> {
    let tangent = (0.5 * time).tan();
    harmonic.walls.flow(
        simd,
        &*harmonic.covariance,
        tangent,
        &mut harmonic.phase,
        most,
        None,
    )
}

impl Harmonic {
    pub fn new(cx: &mut Context<'_>) -> Result<Self> {
        let law = cx.law;
        let (form, at, sides) = check(law)?;
        cx.spend(forecast(sides).1)?;
        let singular = || {
            refusal(
                METHOD,
                "needs a Kronecker precision that is not singular to rounding",
            )
        };
        let (outer, inner) = form.operator.factors().unwrap_or_default().split_at(at);
        let invert = |factors| {
            covariance_and_root(multiply_out(factors, false).as_ref()).ok_or_else(singular)
        };
        let (outer, inner) = (invert(outer)?, invert(inner)?);
        let covariance = Covariance {
            factors: [outer.0, inner.0],
            roots: [outer.1, inner.1],
        };
        let dim = law.dim();
        let [mut x, mut image, mut back] = std::array::from_fn(|_| vec![0.0; dim]);
        Random::new(0, 0).fill_normal(&mut x);
        form.multiply(&x, &mut image)?;
        multiply(&covariance.factors, &image, &mut back);
        let gap: f64 = x
            .iter()
            .zip(&back)
            .map(|(x, back)| (x - back).powi(2))
            .sum();
        if gap.is_nan() || gap > TOLERANCE * TOLERANCE * dot(&x, &x) {
            return Err(singular());
        }
        Ok(Self {
            x: vec![0.0; dim],
            acceptance: Acceptance::default(),
            covariance: Arc::new(covariance),
            mean: Buffer::zeros(dim),
            walls: Walls::default(),
            phase: Phase {
                offset: Buffer::zeros(dim),
                velocity: Buffer::zeros(dim),
            },
        })
    }

    /// Draws a new velocity.
    fn launch(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let (law, x) = (cx.law, &self.x);
        let form = Form::of(law.f).ok_or_else(|| refusal(METHOD, "needs a quadratic f"))?;
        multiply(&self.covariance.factors, form.linear, &mut self.mean);
        self.walls.set(law, &self.mean);
        let Phase { offset, velocity } = &mut self.phase;
        cx.rng.fill_normal(&mut offset[..x.len()]);
        multiply(&self.covariance.roots, offset, velocity);
        for (j, x) in x.iter().enumerate() {
            offset[j] = x - self.mean[j];
        }
        cx.spend(forecast(self.covariance.factors.each_ref().map(Mat::nrows)).0)
    }

    /// The work of a quarter turn's bounces, judged by a short flight from x.
    pub fn bounces_work(&mut self, x: &[f64], cx: &mut Context<'_>) -> Result<f64> {
        self.put(x);
        let most = MAX_BOUNCES.0 + MAX_BOUNCES.1 * x.len();
        let mut share = 1.0;
        while share * most as f64 > 1.0 {
            self.launch(cx)?;
            let bounces = fly(self, share * FRAC_PI_2, TRIAL_BOUNCES);
            cx.spend(bounces.unwrap_or(TRIAL_BOUNCES) as f64 * bounce_work(x.len()))?;
            if let Some(bounces) = bounces {
                return Ok(bounces as f64 / share * bounce_work(x.len()));
            }
            share /= TRIAL_SHORTENING;
        }
        Ok(most as f64 * bounce_work(x.len()))
    }
}

impl Update for Harmonic {
    fn describe(&self) -> Vec<String> {
        vec!["x by exact harmonic motion under a Kronecker covariance".to_owned()]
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

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let dim = self.x.len();
        self.launch(cx)?;
        let legs = if self.walls.is_empty() {
            1
        } else {
            dim.div_ceil(COORDINATES_FOR_A_LEG)
        };
        let mut left = MAX_BOUNCES.0 + MAX_BOUNCES.1 * dim;
        // Between walls a fixed time could be a period.
        let turn = if self.walls.is_empty() {
            1.0
        } else {
            0.5 + cx.rng.uniform()
        };
        for _ in 0..legs {
            let bounces = fly(self, turn * FRAC_PI_2 / legs as f64, left);
            cx.spend((1 + bounces.unwrap_or(left)) as f64 * bounce_work(dim))?;
            // The path back has as many, so the refusal is reversible.
            let Some(bounces) = bounces else {
                self.acceptance.record(false);
                return Ok(());
            };
            left -= bounces;
        }
        for (j, x) in self.x.iter_mut().enumerate() {
            *x = (self.mean[j] + self.phase.offset[j])
                .clamp(self.walls.lower[j], self.walls.upper[j]);
        }
        self.acceptance.record(true);
        Ok(())
    }

    fn freeze(&mut self) {
        self.acceptance = Acceptance::default();
    }

    /// New bounds may bring so many bounces that another method would win.
    fn refresh(&mut self, change: Change, _: &mut Context<'_>) -> Result<bool> {
        Ok(change == Change::Linear)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.x);
        self.acceptance.state(visit);
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        self.acceptance.report(law, report)
    }
}
