//! The slope of g that steers a trajectory. Any function of x would keep the sampler exact; a smooth one
//! near the true slope lets it take long steps across kinks.

use crate::law::Law;
use csample_api::{Ability, Result};
use csample_numeric::vector::{Buffer, Lanes, registers};
use pulp::Simd;

/// The envelope's curvature is matched to g's by secants of this many standard deviations, which see past a kink.
const FAR_REACH: f64 = 8.0;
/// γ and its inverse stay finite and normal.
const NARROWEST: f64 = 1e-305;
const WIDEST: f64 = 1e305;

/// A coordinate's γ and gain before any narrowing.
#[derive(Clone, Copy)]
struct Tuned {
    width: f64,
    gain: f64,
}

/// The gradient of g's Moreau envelope, (x − prox(γ, x))/γ, or else g's subgradient.
#[derive(Clone, Default)]
pub struct Slope {
    dim: usize,
    /// γ for each coordinate; empty for the subgradient.
    widths: Vec<f64>,
    /// 1/γ, times the factor by which the envelope flattens a quadratic g.
    gains: Buffer,
    tuned: Vec<Tuned>,
}

impl Slope {
    /// g's subgradient.
    pub fn unsmoothed(dim: usize) -> Self {
        Self {
            dim,
            ..Self::default()
        }
    }

    /// Smooths each coordinate's kinks with γ = share·variance.
    pub fn new(law: Law<'_>, centre: &[f64], variances: &[f64], share: f64) -> Result<Self> {
        // A prox would round off the walls too, which the motion treats exactly.
        let has_subgradient = law.g.has(Ability::Subgradient);
        let plain = Self::unsmoothed(centre.len());
        if !law.g.has(Ability::Prox) || (has_subgradient && law.g.bounds().is_some()) {
            return Ok(plain);
        }
        let mut widths: Vec<f64> = variances
            .iter()
            .map(|variance| (share * variance).clamp(NARROWEST, WIDEST))
            .collect();
        law.even_within_blocks(&mut widths);
        let mut slope = Self {
            dim: plain.dim,
            gains: Buffer::from_slice(&widths.iter().map(|width| 1.0 / width).collect::<Vec<_>>()),
            widths,
            tuned: Vec::new(),
        };
        if has_subgradient {
            let exact = plain.secants(law, centre, variances, FAR_REACH)?;
            let smooth = slope.secants(law, centre, variances, FAR_REACH)?;
            // The envelope flattens a curvature c by the factor 1 + γ·c, and c·variance is at most about 1.
            let plausible = 1.0..1.0 + 2.0 * share;
            for i in 0..slope.dim {
                let ratio = exact[i] / smooth[i];
                if plausible.contains(&ratio) {
                    slope.gains[i] *= ratio;
                }
            }
        }
        slope.tuned = slope
            .widths
            .iter()
            .zip(slope.gains.iter())
            .map(|(&width, &gain)| Tuned { width, gain })
            .collect();
        Ok(slope)
    }

    /// Smooths for a law that is `factor` times as narrow, and so has its variances divided by factor².
    pub fn narrow(&mut self, factor: f64) {
        let square = factor * factor;
        for (i, tuned) in self.tuned.iter().enumerate() {
            self.widths[i] = tuned.width / square;
            self.gains[i] = tuned.gain * square;
        }
    }

    /// Whether a new g still has the ability in use, and blocks that its widths fit.
    pub fn suits(&self, law: Law<'_>) -> bool {
        let is_even = |members: &[usize]| {
            members
                .iter()
                .all(|&i| self.widths[i] == self.widths[members[0]])
        };
        match law.g.blocks() {
            _ if self.widths.is_empty() => {
                law.g.has(Ability::Flat) || law.g.has(Ability::Subgradient)
            }
            Some(blocks) => law.g.has(Ability::Prox) && blocks.iter().all(is_even),
            None => {
                law.g.has(Ability::Prox) && self.widths.iter().all(|&width| width == self.widths[0])
            }
        }
    }

    /// For padded vectors.
    #[inline(always)]
    pub fn at_with<S: Simd>(
        &self,
        simd: S,
        law: Law<'_>,
        x: &[f64],
        slope: &mut [f64],
    ) -> Result<()> {
        if self.widths.is_empty() {
            return law.g.subgradient(&x[..self.dim], &mut slope[..self.dim]);
        }
        law.g
            .prox(&self.widths, &x[..self.dim], &mut slope[..self.dim])?;
        for at in registers::<S>(x.len()) {
            let residual = Lanes::load(simd, x, at) - Lanes::load(simd, slope, at);
            (Lanes::load(simd, &self.gains, at) * residual).store(slope, at);
        }
        Ok(())
    }

    pub fn at(&self, law: Law<'_>, x: &[f64]) -> Result<Buffer> {
        let mut slope = Buffer::zeros(x.len());
        self.at_with(pulp::Scalar::new(), law, &Buffer::from_slice(x), &mut slope)
            .map(|()| slope)
    }

    /// g's curvature in each coordinate, by a secant that reaches this many standard deviations to each side.
    pub fn secants(
        &self,
        law: Law<'_>,
        centre: &[f64],
        variances: &[f64],
        reach: f64,
    ) -> Result<Vec<f64>> {
        let end = |side: f64| {
            let mut x: Vec<f64> = centre
                .iter()
                .zip(variances)
                .map(|(centre, variance)| centre + side * reach * variance.sqrt())
                .collect();
            law.move_inside(&mut x);
            self.at(law, &x).map(|slope| (x, slope))
        };
        let (left, left_slope) = end(-1.0)?;
        let (right, right_slope) = end(1.0)?;
        let secants =
            (0..centre.len()).map(|i| (right_slope[i] - left_slope[i]) / (right[i] - left[i]));
        Ok(secants
            .map(|secant| {
                if secant.is_finite() {
                    secant.max(0.0)
                } else {
                    0.0
                }
            })
            .collect())
    }
}
