//! The minimax tilt: the saddle point of the log weight ψ(z, μ) = Σ log massₖ + μₖ²/2 − zₖ·μₖ.
//!
//! Let C be the unit factor, and mₖ the mean of the standard normal on step k's interval. At the saddle z = Cᵀm and μ = z − m,
//! and the intervals are the walls' less (C·Cᵀ − I)·m. Newton's method solves those equations for m.

use crate::factor::Factor;
use crate::radius::Radius;
use crate::twist::Path;
use crate::walls::Walls;
use csample_api::Result;
use csample_numeric::linalg::conjugate_gradients;
use csample_numeric::univariate::interval::Interval;
use csample_numeric::vector::{axpy_with, dot_with, normal, padded};
use csample_numeric::work::Spend;
use pulp::{Arch, Simd};

const MAX_NEWTON_STEPS: usize = 100;
const MAX_HALVINGS: usize = 20;
/// Any tilt gives right results, so a rough one serves. This one is close enough that its last step leaves no jump in a probability.
const TOLERANCE: f64 = 1e-7;
/// A Newton step is solved to this share of the residual, or to the residual's own size.
const FORCING: f64 = 0.03;
const MAX_GRADIENT_STEPS: usize = 300;
const MAX_RADIUS_STEPS: usize = 60;

pub struct Saddle<'a> {
    factor: &'a Factor,
    walls: &'a [Walls],
    couplings: &'a [f64],
    /// Student's factor on the walls.
    stretch: f64,
    m: Vec<f64>,
    /// (C·Cᵀ − I)·m; the intervals' ends and spans; and their log masses, means, and 1 less their variances.
    pull: Vec<f64>,
    intervals: [Vec<f64>; 3],
    moments: [Vec<f64>; 3],
}

/// A tilt, and the largest log weight that it can give.
pub struct Certificate {
    pub tilts: Vec<f64>,
    pub radius: Option<Radius>,
    pub bound: f64,
}

/// z = Cᵀ·m.
#[inline(always)]
fn transposed_product<S: Simd>(simd: S, factor: &Factor, m: &[f64], z: &mut [f64]) {
    for k in 0..z.len() {
        z[k] = m[k] + dot_with(simd, factor.below(k), &m[k + 1..z.len()]);
    }
}

/// out = (C·Cᵀ − I)·m.
#[pulp::with_simd(couple = Arch::new())]
#[inline(always)]
fn couple_with<S: Simd>(simd: S, factor: &Factor, m: &[f64], out: &mut [f64]) {
    let count = factor.bounded;
    out.fill(0.0);
    for k in 0..count {
        let tilt = dot_with(simd, factor.below(k), &m[k + 1..count]);
        out[k] += tilt;
        axpy_with(simd, m[k] + tilt, factor.below(k), &mut out[k + 1..count]);
    }
}

impl<'a> Saddle<'a> {
    pub fn find(
        factor: &'a Factor,
        walls: &'a [Walls],
        couplings: &'a [f64],
        df: Option<f64>,
        spend: Spend<'_>,
    ) -> Result<Self> {
        let filled = |value: f64| vec![value; padded(factor.bounded)];
        let mut saddle = Self {
            factor,
            walls,
            couplings,
            stretch: 1.0,
            m: vec![0.0; factor.bounded],
            pull: vec![0.0; factor.bounded],
            intervals: [-1.0, 1.0, 2.0].map(filled),
            moments: [0.0; 3].map(filled),
        };
        match df {
            Some(df) => saddle.solve_with_radius(df, spend)?,
            None => saddle.solve(spend)?,
        }
        Ok(saddle)
    }

    /// Step k's ends and span, less this pull.
    fn interval(&self, k: usize, pull: f64) -> [f64; 3] {
        let Walls {
            lower,
            upper,
            offset,
            drift,
        } = self.walls[k];
        let pull = pull + drift;
        [
            (lower + offset) * self.stretch - pull,
            (upper + offset) * self.stretch - pull,
            (upper - lower) * self.stretch,
        ]
    }

    /// Finds the moments at m, and returns the length of their means less m.
    fn residual(&mut self) -> f64 {
        couple(self.factor, &self.m, &mut self.pull);
        for k in 0..self.m.len() {
            [
                self.intervals[0][k],
                self.intervals[1][k],
                self.intervals[2][k],
            ] = self.interval(k, self.pull[k]);
        }
        let [a, b, span] = &self.intervals;
        normal::moments(
            a,
            b,
            span,
            self.moments.each_mut().map(|moment| &mut moment[..]),
        );
        self.m
            .iter()
            .zip(&self.moments[1])
            .map(|(m, mean)| (mean - m).powi(2))
            .sum::<f64>()
            .sqrt()
    }

    /// With K = C·Cᵀ − I and the deficits w², the step is F + w·y, where (I + w·K·w)·y = −w·K·F.
    fn newton_step(&self, share: f64, spend: Spend<'_>) -> Result<Vec<f64>> {
        let count = self.m.len();
        let mut step = Vec::from_iter((0..count).map(|k| self.moments[1][k] - self.m[k]));
        let w = Vec::from_iter(
            self.moments[2][..count]
                .iter()
                .map(|deficit| deficit.sqrt()),
        );
        let diagonal =
            Vec::from_iter((0..count).map(|k| 1.0 + self.moments[2][k] * self.couplings[k]));
        let mut right = vec![0.0; count];
        couple(self.factor, &step, &mut right);
        right.iter_mut().zip(&w).for_each(|(right, w)| *right *= -w);
        let mut scaled = vec![0.0; count];
        let mut products = 2.0;
        let multiply = |y: &[f64], image: &mut [f64]| {
            (0..count).for_each(|k| scaled[k] = w[k] * y[k]);
            couple(self.factor, &scaled, image);
            (0..count).for_each(|k| image[k] = y[k] + w[k] * image[k]);
            products += 1.0;
        };
        let y = conjugate_gradients(multiply, &diagonal, &right, share, MAX_GRADIENT_STEPS);
        (0..count).for_each(|k| step[k] += w[k] * y[k]);
        spend(0.2 * products * (count * count) as f64).map(|()| step)
    }

    fn solve(&mut self, spend: Spend<'_>) -> Result<()> {
        // The right side of a step's system is up to this many times the residual.
        let stiffness = 1.0 + self.couplings.iter().sum::<f64>();
        let mut residual = self.residual();
        for _ in 0..MAX_NEWTON_STEPS {
            let size = self.m.iter().fold(1.0, |size, m| m.abs().max(size));
            if residual <= TOLERANCE * size {
                break;
            }
            let step = self.newton_step(FORCING.min(residual / size) / stiffness, spend)?;
            let start = self.m.clone();
            let mut try_share = |share: f64| {
                (0..step.len()).for_each(|k| self.m[k] = start[k] + share * step[k]);
                self.residual()
            };
            let shares = (0..MAX_HALVINGS).map(|halvings| 0.5_f64.powi(halvings as i32));
            match shares.map(&mut try_share).find(|&found| found < residual) {
                Some(found) => residual = found,
                None => {
                    try_share(0.0);
                    break;
                }
            }
        }
        Ok(())
    }

    /// The radius's tilt that makes ψ level in the radius, given each step's mean, deficit and pull.
    fn radius_tilt(&self, df: f64, steps: impl Iterator<Item = [f64; 3]>) -> f64 {
        let slopes: f64 = steps
            .map(|[m, deficit, pull]| deficit - m * (m + pull))
            .sum();
        (df - 1.0 + slopes) / (self.stretch * df.sqrt())
    }

    /// The radius at the saddle is its own proposal's mean. The log of their ratio falls at least as fast as the log stretch rises.
    fn solve_with_radius(&mut self, df: f64, spend: Spend<'_>) -> Result<()> {
        let (mut least, mut most) = (f64::NEG_INFINITY, f64::INFINITY);
        let mut last: Option<(f64, f64)> = None;
        let mut log_stretch = 0.0_f64;
        for _ in 0..MAX_RADIUS_STEPS {
            let growth = log_stretch.exp() / self.stretch;
            self.m.iter_mut().for_each(|m| *m *= growth.min(1.0));
            self.stretch = log_stretch.exp();
            self.solve(spend)?;
            let tilt = self.radius_tilt(
                df,
                (0..self.m.len()).map(|k| {
                    [
                        self.m[k],
                        self.moments[2][k],
                        self.pull[k] + self.walls[k].drift,
                    ]
                }),
            );
            let gap = (Radius::mean(tilt) / df.sqrt()).ln() - log_stretch;
            if gap.abs() * df.sqrt() < 10.0 * TOLERANCE || gap.is_nan() {
                break;
            }
            (least, most) = if gap > 0.0 {
                (log_stretch, most.min(log_stretch + gap))
            } else {
                (least.max(log_stretch + gap), log_stretch)
            };
            let secant = last.map(|(before, its_gap)| {
                log_stretch - gap * (log_stretch - before) / (gap - its_gap)
            });
            last = Some((log_stretch, gap));
            log_stretch = secant
                .filter(|&next| least <= next && next <= most)
                .unwrap_or(0.5 * (least + most));
        }
        Ok(())
    }

    pub fn path(&self) -> Path {
        let mut z = vec![0.0; self.m.len()];
        transposed_product(pulp::Scalar::new(), self.factor, &self.m, &mut z);
        let tilts = Vec::from_iter(z.iter().zip(&self.m).map(|(z, m)| z - m));
        Path {
            stretch: self.stretch,
            deficits: self.moments[2][..z.len()].to_vec(),
            z,
            tilts,
        }
    }

    /// The path with Student's stretch held at this many times its own.
    pub fn path_at(mut self, factor: f64, spend: Spend<'_>) -> Result<Path> {
        self.stretch *= factor;
        self.solve(spend).map(|()| self.path())
    }

    /// ψ is concave in z and the radius. Going back through the steps, each tilt is set so that ψ is level at z. That is then its
    /// maximum, so the bound holds however far Newton's method got.
    pub fn certify(&self, df: Option<f64>) -> Certificate {
        let count = self.m.len();
        let simd = pulp::Scalar::new();
        let z = self.path().z;
        let (mut m, mut tilts, mut steps) = (vec![0.0; count], vec![0.0; count], Vec::new());
        let mut bound = 0.0;
        for k in (0..count).rev() {
            let centre = self.pull[k] + self.m[k] - z[k];
            tilts[k] = dot_with(simd, self.factor.below(k), &m[k + 1..]);
            let [a, b, span] = self.interval(k, centre + tilts[k]);
            let interval = Interval::new(a, b, span);
            m[k] = interval.mean();
            bound += interval.log_probability() + tilts[k] * (0.5 * tilts[k] - z[k]);
            if df.is_some() {
                // The mass's slope in the radius, through the walls alone.
                steps.push([
                    m[k],
                    interval.deficit(),
                    centre + tilts[k] + self.walls[k].drift,
                ]);
            }
        }
        let radius = df.map(|df| Radius::new(df, self.radius_tilt(df, steps.into_iter())));
        bound += radius.zip(df).map_or(0.0, |(radius, df)| {
            radius.log_weight(self.stretch * df.sqrt())
        });
        Certificate {
            tilts,
            radius,
            bound,
        }
    }
}
