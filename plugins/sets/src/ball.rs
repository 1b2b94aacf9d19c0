//! The ball ‖x − centre‖₂ ≤ radius.

use crate::common::{falling_root, indicator, is_of_a_set, positive};
use csample_api::{
    Ability, Constructor, Kind, Parameter, Params, Random, Result, Rgo, Shape, Width, convex_draw,
};
use csample_numeric::projection::{distance, norm, shrink_inside};
use csample_numeric::univariate::mass::log_centred_mass;
use csample_numeric::vector::{axpy, dot};
use csample_numeric::with_scratch;

pub const KIND: Kind = Kind::new(
    "ball",
    "0 where the length of x - centre is at most radius",
    &[
        Parameter::new(
            "radius",
            Shape::Number,
            "the greatest distance from the centre",
        )
        .example(&[1.5]),
        Parameter::new("centre", Shape::PerCoordinate, "the ball's centre")
            .default(0.0)
            .example(&[1.0, -0.5, 2.0]),
    ],
    Constructor::Rgo(ball),
)
.replaceable();

fn ball(dim: usize, params: &Params) -> Result<Box<dyn Rgo>> {
    Ok(Box::new(Ball {
        radius: positive(params, "radius")?,
        centre: params.finite("centre", dim)?,
    }))
}

struct Ball {
    radius: f64,
    centre: Vec<f64>,
}

impl Ball {
    fn distance(&self, x: &[f64]) -> f64 {
        distance(x, &self.centre)
    }

    fn contains(&self, x: &[f64]) -> bool {
        self.distance(x) <= self.radius
    }

    fn keep_inside(&self, x: &mut [f64]) {
        shrink_inside(x, |i| self.centre[i], |x| self.contains(x));
    }

    /// The distance ρ from the axis through v, and the offset along it, in standard deviations.
    ///
    /// Given ρ, the offset is a normal that is truncated to the half chord w = √(R² − ρ²). So ρ has the log-concave
    /// density ρ^(d − 2)·exp(−ρ²/2) times that normal's mass. `outside` is how far v lies beyond the radius R.
    fn draw_about_axis(&self, radius: f64, outside: f64, rng: &mut Random) -> Result<(f64, f64)> {
        let chord = |rho: f64| {
            let w = (radius - rho).sqrt() * (radius + rho).sqrt();
            (w, rho * (rho / (radius + w)))
        };
        let power = self.dim() as f64 - 2.0;
        let energy = |rho: f64| {
            let (w, shortfall) = chord(rho);
            let (log_mass, slope) = log_centred_mass(outside + shortfall, w);
            // Half the squared depth, less its value at ρ = 0.
            let of_depth = match outside > 0.0 {
                true => shortfall * (outside + 0.5 * shortfall),
                false => 0.5 * (outside + shortfall).max(0.0).powi(2),
            };
            let (of_sphere, its_slope) = if power > 0.0 {
                (power * (rho / radius).ln(), power / rho)
            } else {
                (0.0, 0.0)
            };
            (
                of_depth - log_mass - of_sphere,
                slope * (rho / w) - its_slope,
            )
        };
        let unit = Width::new(1.0);
        let rho = if power < 0.0 {
            0.0
        } else {
            convex_draw(energy, 0.0..=radius, &unit, 0.0, rng)?
        };
        let (w, shortfall) = chord(rho);
        Ok((
            rho,
            w - rng.truncated_normal(-outside - shortfall, &unit, 0.0, 2.0 * w),
        ))
    }
}

impl Rgo for Ball {
    fn dim(&self) -> usize {
        self.centre.len()
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        let sd = lambda.sqrt();
        x.iter_mut()
            .zip(v)
            .for_each(|(x, v)| *x = v + sd * rng.normal());
        if self.contains(x) {
            return Ok(());
        }
        let distance = self.distance(v);
        let (across, along) =
            self.draw_about_axis(self.radius / sd, (distance - self.radius) / sd, rng)?;
        with_scratch(v.len(), |axis| {
            for (i, entry) in axis.iter_mut().enumerate() {
                *entry = if distance > 0.0 {
                    (v[i] - self.centre[i]) / distance
                } else {
                    f64::from(i == 0)
                };
            }
            // A direction at random, across the axis.
            rng.fill_normal(x);
            axpy(-dot(axis, x), axis, x);
            let stretch = across / norm(x.iter().copied()).max(f64::MIN_POSITIVE);
            for (i, x) in x.iter_mut().enumerate() {
                *x = self.centre[i] + sd * (along * axis[i] + stretch * *x);
            }
        });
        self.keep_inside(x);
        Ok(())
    }

    fn has(&self, ability: Ability) -> bool {
        is_of_a_set(ability)
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        indicator(self.contains(x))
    }

    fn prox(&self, _: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        x.copy_from_slice(v);
        let kept = self.radius / self.distance(v);
        if kept < 1.0 {
            x.iter_mut()
                .zip(&self.centre)
                .for_each(|(x, centre)| *x = centre + kept * (*x - centre));
            self.keep_inside(x);
        }
        Ok(())
    }

    /// A root of 1 − ‖y + t·step/radius‖², where y = (x − centre)/radius.
    fn first_hit(&self, x: &[f64], step: &[f64], normal: &mut [f64]) -> Result<f64> {
        let inverse = self.radius.recip();
        for ((normal, x), centre) in normal.iter_mut().zip(x).zip(&self.centre) {
            *normal = (x - centre) * inverse;
        }
        let time = falling_root(
            -dot(step, step) * inverse * inverse,
            -dot(normal, step) * inverse,
            1.0 - dot(normal, normal),
        );
        axpy(time * inverse, step, normal);
        Ok(time)
    }
}
