//! Small laws whose moments are known, for the tests of the parts.

use super::context::Context;
use super::density::Law;
use crate::base::watch::Watch;
use csample_api::{
    Ability, Blocks, Dense, Hessian, Matrix, Potential, Quadratic, Random, Result, Rgo, Width,
};
use csample_numeric::linalg::{dense_hessian, mirror_lower, view};
use faer::linalg::solvers::DenseSolveCore;
use faer::{ColRef, Mat};

/// f = ½xᵀQx − bᵀx.
pub struct Gaussian {
    /// Q, or with a `ridge`, a design A for which Q = AᵀA + diag(ridge).
    pub matrix: Matrix,
    pub ridge: Option<Vec<f64>>,
    pub linear: Vec<f64>,
}

impl Gaussian {
    /// Q has 1 on its diagonal, and `coupling` off it.
    pub fn coupled(dim: usize, coupling: f64) -> Self {
        let precision = Dense::from_fn(dim, dim, |i, j| if i == j { 1.0 } else { coupling });
        Self {
            matrix: Matrix::Dense(precision),
            ridge: None,
            linear: (0..dim).map(|i| (i as f64).cos()).collect(),
        }
    }

    /// A random design.
    pub fn regression(rows: usize, dim: usize) -> Self {
        let mut rng = Random::new(7, 0);
        Self {
            matrix: Matrix::Dense(Dense::from_fn(rows, dim, |_, _| rng.normal())),
            ridge: Some(vec![0.5; dim]),
            linear: (0..dim).map(|_| rng.normal()).collect(),
        }
    }

    pub fn hessian(&self) -> Hessian<'_> {
        match &self.ridge {
            Some(ridge) => Hessian::Design {
                design: &self.matrix,
                weight: 1.0,
                ridge,
            },
            None => Hessian::Matrix(&self.matrix),
        }
    }

    pub fn precision(&self) -> Dense {
        mirror_lower(dense_hessian(self.hessian()).as_ref())
    }

    /// The mean and covariance of exp(−f − ½·τ·‖x‖²).
    pub fn moments(&self, tau: f64) -> (Vec<f64>, Mat<f64>) {
        let dim = self.dim();
        let precision = view(&self.precision()) + faer::Scale(tau) * Mat::<f64>::identity(dim, dim);
        let covariance = precision.partial_piv_lu().inverse();
        let mean = &covariance * ColRef::from_slice(&self.linear);
        (mean.iter().copied().collect(), covariance)
    }

    /// The largest error, in standard deviations, in the mean and covariance of 40,000 calls of `draw`.
    pub fn moment_error(&self, tau: f64, mut draw: impl FnMut() -> Vec<f64>) -> f64 {
        let (mean, covariance) = self.moments(tau);
        let draws: Vec<Vec<f64>> = (0..40_000).map(|_| draw()).collect();
        let average = |of: &dyn Fn(&[f64]) -> f64| {
            draws.iter().map(|x| of(x)).sum::<f64>() / draws.len() as f64
        };
        let sd = |i: usize| covariance[(i, i)].sqrt();
        let mut worst = 0.0_f64;
        for i in 0..mean.len() {
            let shift = average(&|x| x[i] - mean[i]);
            assert!(shift.is_finite());
            worst = worst.max(shift.abs() / sd(i));
            for j in 0..=i {
                let product = average(&|x| (x[i] - mean[i]) * (x[j] - mean[j]));
                worst = worst.max((product - covariance[(i, j)]).abs() / (sd(i) * sd(j)));
            }
        }
        worst
    }
}

impl Potential for Gaussian {
    fn dim(&self) -> usize {
        self.linear.len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let image = view(&self.precision()) * ColRef::from_slice(x);
        let mut value = 0.0;
        for i in 0..x.len() {
            gradient[i] = image[i] - self.linear[i];
            value += x[i] * (0.5 * image[i] - self.linear[i]);
        }
        Ok(value)
    }

    fn quadratic(&self) -> Option<Quadratic<'_>> {
        Some(Quadratic::new(self.hessian(), &self.linear))
    }
}

/// g = ½·τ·‖x‖² within a cube.
pub struct Ridge {
    tau: f64,
    lower: Vec<f64>,
    upper: Vec<f64>,
    blocks: Blocks,
}

impl Ridge {
    pub fn within(dim: usize, tau: f64, lower: f64, upper: f64) -> Self {
        Self {
            tau,
            lower: vec![lower; dim],
            upper: vec![upper; dim],
            blocks: Blocks::coordinatewise(dim),
        }
    }

    pub fn new(dim: usize, tau: f64) -> Self {
        Self::within(dim, tau, f64::NEG_INFINITY, f64::INFINITY)
    }
}

impl Rgo for Ridge {
    fn dim(&self) -> usize {
        self.lower.len()
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        for i in 0..x.len() {
            x[i] = self.draw_scalar(i, &Width::new(lambda), v[i], rng)?;
        }
        Ok(())
    }

    fn draw_scalar(&self, i: usize, width: &Width, v: f64, rng: &mut Random) -> Result<f64> {
        let shrinkage = 1.0 / (1.0 + width.lambda * self.tau);
        let width = Width::new(shrinkage * width.lambda);
        Ok(rng.truncated_normal(shrinkage * v, &width, self.lower[i], self.upper[i]))
    }

    fn has(&self, ability: Ability) -> bool {
        match ability {
            Ability::Value | Ability::Prox | Ability::Subgradient => true,
            Ability::Flat => self.tau == 0.0,
            Ability::ScaleMixture => self.tau > 0.0 && self.bounds().is_none(),
            _ => false,
        }
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        let is_inside = x
            .iter()
            .all(|x| (self.lower[0]..=self.upper[0]).contains(x));
        Ok(if is_inside {
            x.iter().map(|x| 0.5 * self.tau * x * x).sum()
        } else {
            f64::INFINITY
        })
    }

    fn prox(&self, lambda: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        for i in 0..x.len() {
            x[i] = (v[i] / (1.0 + lambda[i] * self.tau)).clamp(self.lower[i], self.upper[i]);
        }
        Ok(())
    }

    fn subgradient(&self, x: &[f64], slope: &mut [f64]) -> Result<()> {
        for (slope, x) in slope.iter_mut().zip(x) {
            *slope = self.tau * x;
        }
        Ok(())
    }

    fn draw_precisions(&self, _: &[f64], _: &mut Random, precisions: &mut [f64]) -> Result<()> {
        precisions.fill(self.tau);
        Ok(())
    }

    fn bounds(&self) -> Option<(&[f64], &[f64])> {
        self.lower[0]
            .is_finite()
            .then_some((&self.lower, &self.upper))
    }

    fn blocks(&self) -> Option<&Blocks> {
        Some(&self.blocks)
    }
}

/// Runs a test on exp(−f − g), with a fixed seed.
pub fn with_context<T>(
    f: &dyn Potential,
    g: &dyn Rgo,
    test: impl FnOnce(&mut Context<'_>) -> T,
) -> T {
    test(&mut Context {
        law: Law::new(f, g),
        rng: &mut Random::new(1, 0),
        watch: Watch::unattended(),
    })
}

pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (a, b) in found.iter().zip(expected) {
        assert!((a - b).abs() <= tolerance, "{found:?} is not {expected:?}");
    }
}
