//! The law of σ and λ under the ridge prior that stands in for g, with the coefficients integrated out.
//!
//! Let r be the prior's scale over the noise's, and ρ = 1/σ. The rotated responses are independent,
//! yᵢ ~ N(0, σ²·(1 + r²·eᵢ)), so each value of the marginal costs one pass over the rows, and ρ given r is conjugate.

use super::spectrum::Spectrum;
use crate::law::{Priors, Scales};
use crate::updates::scales::modes::{LOG_MARGIN, Modes};
use csample_api::Random;
use csample_numeric::univariate::half_normal;
use csample_numeric::vector::LINE;
use std::sync::Arc;

/// log r is scanned in steps of this length, this far down from the highest that can be trusted.
const COARSE_STEP: f64 = 0.25;
const SCANNED_RANGE: f64 = 80.0;
/// A step with an end within this much of the top is cut into so many cells. The rest hold no mass.
const NEGLIGIBLE: f64 = 20.0;
const CELLS_IN_A_STEP: usize = 16;
const CELL_WIDTH: f64 = COARSE_STEP / CELLS_IN_A_STEP as f64;
/// Two peaks are modes of their own if the log density falls by this much between them.
const VALLEY_DEPTH: f64 = 4.0;

/// ρ, λ and the log r that they imply.
#[derive(Clone, Copy)]
pub struct Point {
    pub log_ratio: f64,
    pub rho: f64,
    pub lambda: f64,
}

impl Point {
    /// σ·r, by which β exceeds its value in the prior's units.
    pub fn prior_scale(self) -> f64 {
        self.log_ratio.exp() / self.rho
    }
}

/// What the data say at one r.
#[derive(Clone, Copy)]
struct Evidence {
    /// ½·Σ log(1 + r²·eᵢ).
    half_log_determinant: f64,
    /// Σ yᵢ²/(1 + r²·eᵢ), with the leftover squares and twice the prior's scale.
    misfit: f64,
}

struct Cell {
    start: f64,
    log_density: f64,
    /// The mass of this cell and those before it.
    cumulative: f64,
}

pub struct Marginal {
    pub spectrum: Arc<Spectrum>,
    priors: Priors,
    /// 1/σ, if that is known.
    known_rho: f64,
    /// A histogram of log r. Empty if r is known.
    cells: Vec<Cell>,
}

impl Marginal {
    pub fn new(spectrum: Arc<Spectrum>, priors: &Priors, known_rho: f64) -> Self {
        let mut marginal = Self {
            spectrum,
            priors: priors.clone(),
            known_rho,
            cells: Vec::new(),
        };
        if priors.lambda().is_some() || priors.noise().is_some() && !priors.scales_penalty() {
            marginal.cells = marginal.scan();
        }
        marginal
    }

    pub fn is_ratio_known(&self) -> bool {
        self.cells.is_empty()
    }

    /// Whether ρ can move while r stays.
    fn is_rho_free(&self) -> bool {
        self.priors.noise().is_some()
            && (self.priors.lambda().is_some() || self.priors.scales_penalty())
    }

    fn evidence(&self, log_ratio: f64) -> Evidence {
        let square = (2.0 * log_ratio).exp();
        let Spectrum {
            strengths,
            response,
            ..
        } = &*self.spectrum;
        let mut misfit = self.least_misfit();
        let mut log_determinant = 0.0;
        for (strengths, response) in strengths.chunks(LINE).zip(response.chunks(LINE)) {
            let mut product = 1.0;
            for (strength, y) in strengths.iter().zip(response) {
                let spread = 1.0 + square * strength;
                product *= spread;
                misfit += y * y / spread;
            }
            log_determinant += product.ln();
        }
        Evidence {
            half_log_determinant: 0.5 * log_determinant,
            misfit,
        }
    }

    /// The point at this r, where `choose(power, misfit)` gives ρ if it is free.
    fn point(
        &self,
        log_ratio: f64,
        evidence: Evidence,
        choose: impl FnOnce(f64, f64) -> f64,
    ) -> Point {
        let rho = match self.priors.noise() {
            Some(noise) if self.is_rho_free() => choose(noise.power(), evidence.misfit),
            Some(_) => log_ratio.exp(),
            None => self.known_rho,
        };
        self.point_at(log_ratio, rho)
    }

    /// The point of this r and this ρ.
    pub fn point_at(&self, log_ratio: f64, rho: f64) -> Point {
        let unscaled = if self.priors.scales_penalty() {
            1.0
        } else {
            rho
        };
        let lambda = match self.priors.lambda() {
            Some(_) => (unscaled * (-log_ratio).exp()).powf(self.priors.degree()),
            None => 1.0,
        };
        Point {
            log_ratio,
            rho,
            lambda,
        }
    }

    /// The log density of (log r, log ρ), less that of ρ's conjugate law given r.
    fn log_weight_given(&self, point: Point, evidence: Evidence) -> f64 {
        let power = self.power();
        let fit = if self.is_rho_free() {
            -0.5 * power * evidence.misfit.ln()
        } else {
            power * point.rho.ln() - 0.5 * point.rho * point.rho * evidence.misfit
        };
        fit - evidence.half_log_determinant - self.prior_energy(point)
    }

    /// Minus the log density of (log r, log ρ) and of the data, given the residual's squares. It leaves out g.
    pub fn energy(&self, point: Point, squares: f64) -> f64 {
        let misfit = squares + self.least_misfit();
        0.5 * point.rho * point.rho * misfit - self.power() * point.rho.ln()
            + self.prior_energy(point)
    }

    /// The leftover squares, and twice the prior's scale.
    fn least_misfit(&self) -> f64 {
        let noise = self.priors.noise();
        self.spectrum.leftover + noise.map_or(0.0, |noise| 2.0 * noise.prior.scale)
    }

    /// Of ρ, in the density of its logarithm.
    fn power(&self) -> f64 {
        self.priors.noise().map_or(0.0, |noise| noise.power() + 1.0)
    }

    fn prior_energy(&self, point: Point) -> f64 {
        let prior = self.priors.lambda();
        prior.map_or(0.0, |prior| prior.energy(point.lambda))
    }

    /// Whether rounding in the spectrum is slight at this r.
    pub fn can_be_trusted(&self, log_ratio: f64) -> bool {
        log_ratio <= self.spectrum.highest_ratio.ln()
    }

    pub fn log_weight(&self, point: Point) -> f64 {
        self.log_weight_given(point, self.evidence(point.log_ratio))
    }

    /// Draws ρ at this r. Returns the point and its [`log_weight`](Self::log_weight).
    pub fn complete(&self, log_ratio: f64, rng: &mut Random) -> (Point, f64) {
        let evidence = self.evidence(log_ratio);
        let point = self.point(log_ratio, evidence, |power, misfit| {
            half_normal::draw(power, misfit, 0.0, rng)
        });
        (point, self.log_weight_given(point, evidence))
    }

    /// The same with ρ at its mode.
    pub fn profile(&self, log_ratio: f64) -> (Point, f64) {
        let evidence = self.evidence(log_ratio);
        let point = self.point(log_ratio, evidence, |power, misfit| {
            ((power + 1.0) / misfit).sqrt()
        });
        let weight = self.log_weight_given(point, evidence);
        (
            point,
            if weight.is_finite() {
                weight
            } else {
                f64::NEG_INFINITY
            },
        )
    }

    fn scan(&self) -> Vec<Cell> {
        let lowest = self.spectrum.highest_ratio.ln() - SCANNED_RANGE;
        let steps = (SCANNED_RANGE / COARSE_STEP) as usize;
        let end = |k: usize| lowest + k as f64 * COARSE_STEP;
        let coarse: Vec<f64> = (0..=steps).map(|k| self.profile(end(k)).1).collect();
        let floor = coarse.iter().copied().fold(f64::MIN, f64::max) - NEGLIGIBLE;
        let mut cells = Vec::new();
        for k in (0..steps).filter(|&k| coarse[k].max(coarse[k + 1]) >= floor) {
            for part in 0..CELLS_IN_A_STEP {
                let start = end(k) + part as f64 * CELL_WIDTH;
                let log_density = self.profile(start + 0.5 * CELL_WIDTH).1;
                cells.push(Cell {
                    start,
                    log_density,
                    cumulative: 0.0,
                });
            }
        }
        let top = cells
            .iter()
            .map(|cell| cell.log_density)
            .fold(f64::MIN, f64::max);
        let mut total = 0.0;
        for cell in &mut cells {
            cell.log_density -= top;
            total += cell.log_density.exp();
            cell.cumulative = total;
        }
        cells
    }

    /// The log r below which the histogram has this share of its mass; 0 if r is known.
    pub fn quantile(&self, share: f64) -> f64 {
        let Some(last) = self.cells.last() else {
            return 0.0;
        };
        let mass = share * last.cumulative;
        let index = self.cells.partition_point(|cell| cell.cumulative < mass);
        let cell = &self.cells[index.min(self.cells.len() - 1)];
        cell.start + CELL_WIDTH * (1.0 - (cell.cumulative - mass) / cell.log_density.exp())
    }

    /// The histogram's log density, up to a constant.
    pub fn log_histogram(&self, log_ratio: f64) -> f64 {
        let after = self.cells.partition_point(|cell| cell.start <= log_ratio);
        match self.cells[..after].last() {
            Some(cell) if log_ratio <= cell.start + CELL_WIDTH => cell.log_density,
            _ => f64::NEG_INFINITY,
        }
    }

    /// About the standard deviation of log r within the highest mode.
    pub fn width(&self) -> f64 {
        let top = self
            .cells
            .iter()
            .position(|cell| cell.log_density == 0.0)
            .unwrap_or(0);
        let is_near = |cell: &&Cell| cell.log_density > -0.5;
        let (below, above) = self.cells.split_at(top);
        let count = below.iter().rev().take_while(is_near).count()
            + above.iter().take_while(is_near).count();
        0.5 * CELL_WIDTH * count as f64
    }

    pub fn modes(&self) -> Modes {
        // The peak of each run of cells between valleys.
        let mut peaks: Vec<&Cell> = Vec::new();
        let mut lowest_since = 0.0_f64;
        for cell in &self.cells {
            lowest_since = lowest_since.min(cell.log_density);
            match peaks.last_mut() {
                Some(peak)
                    if peak.log_density.min(cell.log_density) < lowest_since + VALLEY_DEPTH =>
                {
                    if cell.log_density <= peak.log_density {
                        continue;
                    }
                    *peak = cell;
                }
                _ => peaks.push(cell),
            }
            lowest_since = cell.log_density;
        }
        peaks.sort_by(|a, b| b.log_density.total_cmp(&a.log_density));
        let scales_at = |log_ratio: f64| {
            let point = self.profile(log_ratio).0;
            let rho = if self.priors.noise().is_some() {
                point.rho
            } else {
                1.0
            };
            Scales::new(&self.priors, rho, point.lambda)
        };
        let rival = peaks.get(1).filter(|peak| peak.log_density > -LOG_MARGIN);
        Modes {
            best: scales_at(peaks.first().map_or(0.0, |peak| peak.start)),
            rival: rival.map(|peak| scales_at(peak.start)),
        }
    }
}
