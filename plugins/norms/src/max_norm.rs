//! The maximum norm g(x) = λ·max |xᵢ|.

use csample_api::{
    Ability, Constructor, Kind, Parameter, Params, Random, Result, Rgo, Shape, Width, convex_draw,
};
use csample_numeric::projection::threshold;
use csample_numeric::univariate::mass::log_centred_mass;

/// The box reaches past v by at most this many standard deviations, and this many of the penalty's own lengths.
/// What lies beyond has a share of e⁻⁵⁰.
const REACH: f64 = 50.0;
/// A Gaussian factor of this variance is constant on the unit interval, to rounding.
const LEVEL: f64 = 1e18;

pub const KIND: Kind = Kind::new(
    "max-norm",
    "lambda times the largest |x[i]|",
    &[Parameter::new("lambda", Shape::Number, "penalty")
        .scale()
        .example(&[2.0])],
    Constructor::Rgo(max_norm),
)
.replaceable();

fn max_norm(dim: usize, params: &Params) -> Result<Box<dyn Rgo>> {
    Ok(Box::new(MaxNorm {
        dim,
        weight: params.non_negative("lambda", 1)?[0],
    }))
}

struct MaxNorm {
    dim: usize,
    weight: f64,
}

fn largest(x: &[f64]) -> f64 {
    x.iter()
        .fold(0.0, |most, x| if x.abs() > most { x.abs() } else { most })
}

impl MaxNorm {
    /// exp(−λ·max |xᵢ|) = ∫ λ·exp(−λ·t) dt over t ≥ max |xᵢ|, so the oracle's law is a mixture of boxes |xᵢ| ≤ t.
    /// Their half width t has the log-concave density exp(−λ·t) times the Gaussian's mass in the box.
    fn draw_half_width(&self, width: &Width, v: &[f64], rng: &mut Random) -> Result<f64> {
        let slope = self.weight * width.sd;
        let longest = largest(v) * width.inverse_sd + REACH + REACH / slope;
        if !longest.is_finite() {
            return Ok(f64::INFINITY);
        }
        let energy = |share: f64| {
            let t = share * longest;
            let (mut value, mut derivative) = (slope * t, slope);
            for v in v {
                let depth = v.abs() * width.inverse_sd - t;
                let (log_mass, its_slope) = log_centred_mass(depth, t);
                value += 0.5 * depth.max(0.0).powi(2) - log_mass;
                derivative -= its_slope;
            }
            (value, derivative * longest)
        };
        Ok(convex_draw(energy, 0.0..=1.0, &Width::new(LEVEL), 0.0, rng)? * longest * width.sd)
    }
}

impl Rgo for MaxNorm {
    fn dim(&self) -> usize {
        self.dim
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        let width = Width::new(lambda);
        let t = self.draw_half_width(&width, v, rng)?;
        x.iter_mut()
            .zip(v)
            .for_each(|(x, &v)| *x = rng.truncated_normal(v, &width, -t, t));
        Ok(())
    }

    fn has(&self, ability: Ability) -> bool {
        match ability {
            Ability::Flat => self.weight == 0.0,
            _ => matches!(
                ability,
                Ability::Value | Ability::Prox | Ability::Subgradient
            ),
        }
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        Ok(self.weight * largest(x))
    }

    /// v is clipped to the box that takes λ·weight from its absolute values, in all.
    fn prox(&self, lambda: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        let (largest, height) = threshold(v.iter().map(|v| v.abs()), lambda[0] * self.weight);
        let t = (largest - height).max(0.0);
        x.iter_mut()
            .zip(v)
            .for_each(|(x, v)| *x = v.min(t).max(-t) + 0.0);
        Ok(())
    }

    fn subgradient(&self, x: &[f64], slope: &mut [f64]) -> Result<()> {
        slope.fill(0.0);
        let most = largest(x);
        if let Some(i) = x.iter().position(|x| x.abs() == most && most > 0.0) {
            slope[i] = self.weight.copysign(x[i]);
        }
        Ok(())
    }

    fn homogeneity(&self) -> Option<f64> {
        Some(f64::from(self.weight > 0.0))
    }
}
