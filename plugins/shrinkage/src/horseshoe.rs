//! The horseshoe (Carvalho, Polson and Scott 2010): xᵢ ~ N(0, scale²·sᵢ²), with each sᵢ half-Cauchy.
//!
//! With u = x²/(2·scale²) its density is ∝ eᵘ·E₁(u), which has a pole at 0 and Cauchy tails. So g is not convex.

use csample_api::{
    Ability, Blocks, Constructor, Kind, Parameter, Params, Random, Result, Rgo, Shape, Width,
};
use csample_numeric::special::log_scaled_exponential_integral;
use csample_numeric::vector::all_within;
use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

pub const KIND: Kind = Kind::new(
    "horseshoe",
    "x[i] is normal with the sd scale[i] * s[i], and s[i] is half-Cauchy; not convex",
    &[
        Parameter::new("scale", Shape::PerCoordinate, "the global scale")
            .scale()
            .example(&[0.5, 2.0, 1.0]),
        Parameter::LOWER,
        Parameter::UPPER,
    ],
    Constructor::Rgo(horseshoe),
)
.replaceable();

/// u is kept in this range, where its inverse and its logarithm are finite. The mass beyond is under 10⁻¹⁰⁰.
const RANGE: (f64, f64) = (1e-250, 1e250);

/// The pole has no mass, but a user may start there. The precision is then drawn as for this u, so that the chain leaves.
const START_FROM_THE_POLE: f64 = 1e-4;

/// Each envelope accepts over a tenth of its proposals, so only NaN exhausts this.
const MAX_TRIES: usize = 1000;

struct Horseshoe {
    scales: Vec<f64>,
    bounds: Option<(Vec<f64>, Vec<f64>)>,
    blocks: Blocks,
}

fn horseshoe(dim: usize, params: &Params) -> Result<Box<dyn Rgo>> {
    let (lower, upper) = params.bounds(dim)?;
    let is_bounded = lower.iter().chain(&upper).any(|bound| bound.is_finite());
    Ok(Box::new(Horseshoe {
        scales: crate::widths(params, "scale", dim)?,
        bounds: is_bounded.then_some((lower, upper)),
        blocks: Blocks::coordinatewise(dim),
    }))
}

fn half_square(x: f64, scale: f64) -> f64 {
    (0.5 * (x / scale).powi(2)).clamp(RANGE.0, RANGE.1)
}

/// An envelope of exp(−rate·t)/(1 + bend·t) on (0, end): the second factor up to the knee, and the first beyond it.
struct Decay {
    rate: f64,
    bend: f64,
    knee: f64,
    /// log(1 + bend·knee).
    log_drop: f64,
    /// The share of the exponential beyond the knee that lies before the end.
    tail_share: f64,
    /// The envelope's masses before and beyond the knee.
    near: f64,
    far: f64,
}

impl Decay {
    fn new(rate: f64, bend: f64, end: f64) -> Self {
        let knee = end.min(1.0 / rate);
        let log_drop = (bend * knee).ln_1p();
        let tail_share = -(-rate * (end - knee)).exp_m1();
        Self {
            rate,
            bend,
            knee,
            log_drop,
            tail_share,
            near: log_drop / bend,
            far: tail_share * (-1.0_f64).exp() / (rate * (1.0 + bend * knee)),
        }
    }

    /// A draw from the envelope, and the density's share of the envelope there.
    fn propose(&self, rng: &mut Random) -> (f64, f64) {
        if rng.uniform() * (self.near + self.far) < self.near {
            let t = (rng.uniform() * self.log_drop).exp_m1() / self.bend;
            (t, (-self.rate * t).exp())
        } else {
            let t = self.knee - (-rng.uniform() * self.tail_share).ln_1p() / self.rate;
            (t, (1.0 + self.bend * self.knee) / (1.0 + self.bend * t))
        }
    }
}

/// 1/s² given x, whose density is ∝ exp(−u·t)/(1 + t).
fn draw_local_precision(u: f64, rng: &mut Random) -> f64 {
    let envelope = Decay::new(u, 1.0, f64::INFINITY);
    for _ in 0..MAX_TRIES {
        let (precision, share) = envelope.propose(rng);
        if rng.uniform() < share {
            return precision;
        }
    }
    f64::NAN
}

/// The share 1 − κ of v that the oracle's mean keeps, for r = v²/(2λ) and a² = scale²/λ.
///
/// κ has the density ∝ exp(−r·κ)/(√(1 − κ)·(1 − κ + a²·κ)). The envelope has three pieces: κ < ½; and in t = √(1 − κ),
/// a Cauchy density near 0, where the exponential is nearly level, and a uniform one between the two.
fn draw_kept_share(r: f64, a_squared: f64, rng: &mut Random) -> f64 {
    // For κ < ½ the denominator is at least (1 + a²·κ)/(2·√2).
    let signal = Decay::new(r, a_squared, 0.5);
    let signal_height = 2.0 * SQRT_2;

    // For t² < ½ it is at least t·(α² + t²).
    let alpha = (0.5 * a_squared).sqrt();
    let edge = r.recip().min(0.5).sqrt();
    let angle = (edge / alpha).atan();
    let noise_height = (-r * (1.0 - edge * edge)).exp();
    let between_height = (-0.5 * r).exp() / (alpha * alpha + edge * edge);

    let of_signal = signal_height * (signal.near + signal.far);
    let of_noise = 2.0 * noise_height * angle / alpha;
    let of_between = 2.0 * between_height * (FRAC_1_SQRT_2 - edge).max(0.0);
    let density_of_root = |t: f64| (-r * (1.0 - t * t)).exp() / (t * t + a_squared * (1.0 - t * t));
    for _ in 0..MAX_TRIES {
        let piece = rng.uniform() * (of_signal + of_noise + of_between);
        let (kept, share) = if piece < of_signal {
            let (kappa, share) = signal.propose(rng);
            let kept = 1.0 - kappa;
            let denominator = kept.sqrt() * (kept + a_squared * kappa);
            (
                kept,
                share * (1.0 + a_squared * kappa) / (signal_height * denominator),
            )
        } else if piece < of_signal + of_noise {
            let t = alpha * (rng.uniform() * angle).tan();
            (
                t * t,
                density_of_root(t) * (alpha * alpha + t * t) / noise_height,
            )
        } else {
            let t = edge + rng.uniform() * (FRAC_1_SQRT_2 - edge);
            (t * t, density_of_root(t) / between_height)
        };
        if rng.uniform() < share {
            return kept;
        }
    }
    f64::NAN
}

impl Rgo for Horseshoe {
    fn dim(&self) -> usize {
        self.scales.len()
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        let width = Width::new(lambda);
        for (i, x) in x.iter_mut().enumerate() {
            *x = self.draw_scalar(i, &width, v[i], rng)?;
        }
        Ok(())
    }

    fn has_oracle(&self) -> bool {
        self.bounds.is_none()
    }

    fn has(&self, ability: Ability) -> bool {
        match ability {
            Ability::Value | Ability::Subgradient | Ability::NonConvex => true,
            Ability::ScaleMixture => self.bounds.is_none(),
            _ => false,
        }
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        if self
            .bounds()
            .is_some_and(|(lower, upper)| !all_within(x, lower, upper))
        {
            return Ok(f64::INFINITY);
        }
        let term = |(&x, &scale)| -log_scaled_exponential_integral(half_square(x, scale));
        Ok(x.iter().zip(&self.scales).map(term).sum())
    }

    /// The derivative, which is taken as 0 at the pole.
    fn subgradient(&self, x: &[f64], slope: &mut [f64]) -> Result<()> {
        /// Beyond this u the difference would cancel, and is 1 but for a part in u.
        const FAR: f64 = 1e7;
        for (i, slope) in slope.iter_mut().enumerate() {
            let u = half_square(x[i], self.scales[i]);
            let excess = if u < FAR {
                (-log_scaled_exponential_integral(u)).exp() - u
            } else {
                1.0
            };
            *slope = excess / u * x[i] / self.scales[i].powi(2);
        }
        Ok(())
    }

    fn draw_precisions(&self, x: &[f64], rng: &mut Random, precisions: &mut [f64]) -> Result<()> {
        for (i, precision) in precisions.iter_mut().enumerate() {
            let u = if x[i] == 0.0 {
                START_FROM_THE_POLE
            } else {
                half_square(x[i], self.scales[i])
            };
            *precision = draw_local_precision(u, rng) / self.scales[i].powi(2);
        }
        Ok(())
    }

    fn bounds(&self) -> Option<(&[f64], &[f64])> {
        self.bounds
            .as_ref()
            .map(|(lower, upper)| (&lower[..], &upper[..]))
    }

    fn blocks(&self) -> Option<&Blocks> {
        Some(&self.blocks)
    }

    fn draw_block(
        &self,
        block: usize,
        width: &Width,
        v: &[f64],
        rng: &mut Random,
        x: &mut [f64],
    ) -> Result<()> {
        x[0] = self.draw_scalar(block, width, v[0], rng)?;
        Ok(())
    }

    fn draw_scalar(&self, i: usize, width: &Width, v: f64, rng: &mut Random) -> Result<f64> {
        if !self.has_oracle() {
            return Err(csample_api::Error::new(
                csample_api::ErrorKind::Unsupported,
                "the horseshoe has no oracle within bounds",
            ));
        }
        let a_squared = 2.0 * half_square(self.scales[i], width.sd);
        let kept = draw_kept_share(half_square(v, width.sd), a_squared, rng);
        Ok(kept * v + kept.sqrt() * width.sd * rng.normal())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn under_a_very_wide_gaussian_the_oracle_draws_from_the_prior() {
        const COUNT: usize = 200_000;
        let rng = &mut Random::new(1, 0);
        let g = Horseshoe {
            scales: vec![2.0],
            bounds: None,
            blocks: Blocks::coordinatewise(1),
        };
        let mut share_within = |draw: &dyn Fn(&mut Random) -> f64| {
            (0..COUNT).filter(|_| draw(rng).abs() < 1.0).count() as f64 / COUNT as f64
        };
        let mut of_prior =
            |scale: f64| share_within(&|rng| scale * rng.normal() * rng.normal() / rng.normal());
        let (right, wider) = (of_prior(2.0), of_prior(2.2));
        for lambda in [1e10, 1e200] {
            let found = share_within(&|rng| {
                g.draw_scalar(0, &Width::new(lambda), lambda.sqrt(), rng)
                    .unwrap()
            });
            assert!(
                (found - right).abs() < 0.006 && (found - wider).abs() > 0.012,
                "at {lambda}"
            );
        }
    }
}
