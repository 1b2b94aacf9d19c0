//! Whether an oracle's spread is that of its λ, to a fraction of a percent. It needs no value.
//!
//! Whatever g is, the laws at two centres v and w have the log density ratio u(x) = ⟨w − v, x⟩/λ plus a constant.
//! So in a logistic regression of which centre a draw came from on u, the slope is 1. An oracle whose variance is
//! 1% too large gives 0.99.

use crate::outcome::{Outcome, moved, require};
use crate::sampler::{Route, Sampler, landmark, oblique};
use csample_api::{Random, Rgo};
use std::ops::RangeInclusive;

const SDS: [f64; 3] = [0.05, 0.5, 5.0];
/// The standard error sought at each λ. Over the three, an error of 1% in variance stands out by nine.
const STANDARD_ERROR: f64 = 0.0019;
/// Block draws seldom have code of their own, so they get a quarter of the draws: enough for 1% in deviation.
const BLOCK_STANDARD_ERROR: f64 = 2.0 * STANDARD_ERROR;
/// A right oracle passes this many standard errors once in two million tests.
const LARGEST_Z: f64 = 5.0;
/// The draws at each centre come in batches, between looks at the standard error. A Gaussian needs about ten.
const BATCH_PER_INFORMATION: f64 = 0.18;
const MAX_BATCHES: usize = 20;
/// The gap between the two means of u. A draw says most of the slope when the laws are two deviations apart.
const SEPARATION: RangeInclusive<f64> = 3.0..=5.0;
/// The centres are sought this many standard deviations either side of a kink or wall.
const DISTANCES: RangeInclusive<f64> = 0.01..=1e6;
/// Enough to measure the separation to a few percent.
const PILOT_DRAWS: usize = 500;
const BISECTIONS: usize = 40;
/// Rounding u by this much, to a bin or to a double, moves the slope by less than 10⁻⁴.
const BIN_WIDTH: f64 = 1.0 / 64.0;
/// The bins reach 20 either way, where a draw's centre is all but certain.
const BINS: usize = 2560;

/// The score of the slope at 1, and its variance.
#[derive(Clone, Copy, Default)]
struct Score {
    score: f64,
    information: f64,
}

impl Score {
    fn check(&self, place: &str) -> Outcome {
        let excess = -self.score / self.information;
        require!(
            self.score.abs() <= LARGEST_Z * self.information.sqrt(),
            "{place}: the draws are too {}, by {:.1}% in variance",
            if excess > 0.0 { "wide" } else { "narrow" },
            100.0 * excess.abs()
        );
        Ok(())
    }
}

pub fn check(g: &dyn Rgo, route: Route) -> Outcome {
    let rng = &mut Random::new(6, route as u64);
    let origin = landmark(g, rng)?;
    let standard_error = match route {
        Route::Blocks => BLOCK_STANDARD_ERROR,
        _ => STANDARD_ERROR,
    };
    let mut pooled = Score::default();
    for sd in SDS {
        let sampler = &mut Sampler::new(g, route, sd * sd);
        // There is no such pair where g leaves almost no room to move.
        let Some(pair) = Pair::find(sampler, &origin, sd, rng)? else {
            continue;
        };
        let found = pair.score(sampler, standard_error, rng)?;
        found.check(&format!("at lambda = {:.1e}", sd * sd))?;
        pooled.score += found.score;
        pooled.information += found.information;
    }
    pooled.check("over several lambdas")
}

/// Two centres, and u(x) = ⟨tilt, x − origin⟩ − level.
struct Pair<'a> {
    centres: [Vec<f64>; 2],
    tilt: Vec<f64>,
    origin: &'a [f64],
    level: f64,
}

impl<'a> Pair<'a> {
    fn new(origin: &'a [f64], distance: f64, lambda: &[f64]) -> Self {
        let direction = oblique(origin.len());
        let behind = moved(origin, -distance, &direction);
        let ahead = moved(origin, distance, &direction);
        Self {
            tilt: (0..origin.len())
                .map(|i| (ahead[i] - behind[i]) / lambda[i])
                .collect(),
            centres: [behind, ahead],
            origin,
            level: 0.0,
        }
    }

    /// A pair at the right separation, with u near 0 between them.
    fn find(
        sampler: &mut Sampler,
        origin: &'a [f64],
        sd: f64,
        rng: &mut Random,
    ) -> Outcome<Option<Self>> {
        let mut near = *DISTANCES.start();
        let mut far = *DISTANCES.end();
        for _ in 0..BISECTIONS {
            let distance = (near * far).sqrt();
            let mut pair = Self::new(origin, distance * sd, &sampler.lambda);
            let mut means = [0.0; 2];
            for (side, mean) in means.iter_mut().enumerate() {
                for _ in 0..PILOT_DRAWS {
                    *mean += pair.draw(side, sampler, rng)? / PILOT_DRAWS as f64;
                }
            }
            let separation = means[1] - means[0];
            if SEPARATION.contains(&separation) {
                pair.level = means[0].midpoint(means[1]);
                return Ok((pair.rounding() < BIN_WIDTH).then_some(pair));
            } else if separation < *SEPARATION.start() {
                near = distance;
            } else {
                far = distance;
            }
        }
        Ok(None)
    }

    /// How far rounding x can move u.
    fn rounding(&self) -> f64 {
        let sizes = self
            .tilt
            .iter()
            .zip(self.origin)
            .map(|(tilt, x)| (tilt * x).abs());
        f64::EPSILON * sizes.sum::<f64>()
    }

    /// u at a draw from one of the centres.
    fn draw(&self, side: usize, sampler: &mut Sampler, rng: &mut Random) -> Outcome<f64> {
        let x = sampler.draw(&self.centres[side], rng)?;
        let u: f64 = (0..x.len())
            .map(|i| self.tilt[i] * (x[i] - self.origin[i]))
            .sum();
        require!(u.is_finite(), "the draw {x:?} is not finite");
        Ok(u - self.level)
    }

    fn score(
        &self,
        sampler: &mut Sampler,
        standard_error: f64,
        rng: &mut Random,
    ) -> Outcome<Score> {
        let wanted = standard_error.powi(-2);
        let batch = (BATCH_PER_INFORMATION * wanted) as usize;
        let mut counts = vec![[0.0; 2]; BINS];
        let mut found = Score::default();
        for _ in 0..MAX_BATCHES {
            for side in [0, 1] {
                for _ in 0..batch {
                    let u = self.draw(side, sampler, rng)?;
                    let bin = (u / BIN_WIDTH + 0.5 * BINS as f64) as usize;
                    counts[bin.min(BINS - 1)][side] += 1.0;
                }
            }
            found = efficient_score(&counts);
            if found.information >= wanted {
                break;
            }
        }
        Ok(found)
    }
}

/// The logistic regression's sums of residual·uᵏ and of variance·uᵏ, at slope 1.
#[derive(Default)]
struct Sums {
    residuals: [f64; 2],
    variances: [f64; 3],
}

fn sums(counts: &[[f64; 2]], intercept: f64) -> Sums {
    let mut sums = Sums::default();
    for (bin, [behind, ahead]) in counts.iter().enumerate() {
        let u = (bin as f64 + 0.5 - 0.5 * BINS as f64) * BIN_WIDTH;
        let chance = 1.0 / (1.0 + (-u - intercept).exp());
        let residual = ahead - (behind + ahead) * chance;
        let variance = (behind + ahead) * chance * (1.0 - chance);
        sums.residuals[0] += residual;
        sums.residuals[1] += residual * u;
        sums.variances[0] += variance;
        sums.variances[1] += variance * u;
        sums.variances[2] += variance * u * u;
    }
    sums
}

/// Rao's score for the slope, with the intercept fitted.
fn efficient_score(counts: &[[f64; 2]]) -> Score {
    let mut intercept = 0.0;
    let mut step = *SEPARATION.end();
    for _ in 0..BISECTIONS {
        intercept += step.copysign(sums(counts, intercept).residuals[0]);
        step /= 2.0;
    }
    let Sums {
        residuals,
        variances,
    } = sums(counts, intercept);
    Score {
        score: residuals[1],
        information: variances[2] - variances[1] * variances[1] / variances[0],
    }
}
