//! f and g as a kernel sees them while σ and λ stand still.

use crate::law::form::Form;
use csample_api::{Ability, Blocks, Potential, Quadratic, Random, Result, Rgo, Support, Width};
use csample_numeric::with_scratch;

/// Lends `x` times a factor.
#[inline]
pub fn times<T>(factor: f64, x: &[f64], work: impl FnOnce(&[f64]) -> T) -> T {
    with_scratch(x.len(), |scaled| {
        scaled
            .iter_mut()
            .zip(x)
            .for_each(|(scaled, x)| *scaled = factor * x);
        work(scaled)
    })
}

#[inline]
fn scale(factor: f64, values: &mut [f64]) {
    values.iter_mut().for_each(|value| *value *= factor);
}

/// ρ²·f(φ/unit), for the f of unit noise. If the unit is ρ, a quadratic keeps its Hessian.
pub struct WeightedPotential<'a> {
    pub f: &'a dyn Potential,
    pub rho: f64,
    pub unit: f64,
    /// A ridge within f that ρ² must not multiply; or empty.
    pub unscaled_ridge: &'a [f64],
    /// The linear term in φ, if the Hessian is kept.
    pub linear: Option<&'a [f64]>,
}

impl<'a> WeightedPotential<'a> {
    /// The factor on f's Hessian.
    pub fn weight(&self) -> f64 {
        (self.rho / self.unit).powi(2)
    }

    /// The coefficients in φ of a quadratic f.
    pub fn form(&self) -> Option<Form<'a>> {
        let unit_noise = Form::of(self.f)?;
        let (ridge, ridge_weight) = match (self.unscaled_ridge, unit_noise.ridge) {
            ([], ridge) => (ridge, self.weight()),
            // A Gram matrix has the ridge within it, so only the correction is left to add.
            (ridge, []) => (ridge, self.ridge_correction()),
            (ridge, _) => (ridge, self.unit.powi(-2)),
        };
        Some(Form {
            weight: self.weight() * unit_noise.weight,
            ridge,
            ridge_weight,
            linear_weight: self.weight() * self.unit,
            ..unit_noise
        })
    }

    /// The multiple of the unscaled ridge that brings its weight in φ from ρ²/unit² to 1/unit².
    fn ridge_correction(&self) -> f64 {
        (1.0 - self.rho * self.rho) / (self.unit * self.unit)
    }
}

impl Potential for WeightedPotential<'_> {
    fn dim(&self) -> usize {
        self.f.dim()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let value = times(1.0 / self.unit, x, |x| {
            self.f.value_and_gradient(x, gradient)
        })?;
        scale(self.rho * (self.rho / self.unit), gradient);
        let mut value = self.rho * self.rho * value;
        for (i, ridge) in self.unscaled_ridge.iter().enumerate() {
            let slope = self.ridge_correction() * ridge * x[i];
            gradient[i] += slope;
            value += 0.5 * slope * x[i];
        }
        Ok(value)
    }

    fn quadratic(&self) -> Option<Quadratic<'_>> {
        Some(Quadratic::new(self.f.quadratic()?.hessian, self.linear?))
    }

    fn curvature(&self, x: &[f64]) -> Option<Vec<f64>> {
        let mut diagonal = times(1.0 / self.unit, x, |x| self.f.curvature(x))?;
        scale(self.weight(), &mut diagonal);
        for (entry, ridge) in diagonal.iter_mut().zip(self.unscaled_ridge) {
            *entry += self.ridge_correction() * ridge;
        }
        Some(diagonal)
    }

    fn cost(&self) -> Option<f64> {
        self.f.cost()
    }
}

/// g(factor·φ), for a g whose bounds are a cone unless the factor is 1.
pub struct ScaledRgo<'a> {
    pub g: &'a dyn Rgo,
    pub factor: f64,
}

impl ScaledRgo<'_> {
    fn inner(&self, width: &Width) -> Width {
        Width::new((width.lambda * self.factor * self.factor).clamp(1e-305, 1e305))
    }

    /// Calls g on the scaled `input`, and multiplies what it writes by `back`.
    #[inline]
    fn through(
        &self,
        input: &[f64],
        back: f64,
        out: &mut [f64],
        call: impl FnOnce(&[f64], &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        times(self.factor, input, |input| call(input, out)).map(|()| scale(back, out))
    }
}

impl Rgo for ScaledRgo<'_> {
    fn dim(&self) -> usize {
        self.g.dim()
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        self.through(v, 1.0 / self.factor, x, |v, x| {
            self.g
                .draw(self.inner(&Width::new(lambda)).lambda, v, rng, x)
        })
    }

    fn has(&self, ability: Ability) -> bool {
        // A centre would move with the factor.
        self.g.has(ability)
            && (ability != Ability::ScaleMixture || self.g.mixture_centre().is_none())
    }

    fn has_oracle(&self) -> bool {
        self.g.has_oracle()
    }

    fn first_hit(&self, x: &[f64], step: &[f64], normal: &mut [f64]) -> Result<f64> {
        times(self.factor, x, |x| {
            times(self.factor, step, |step| self.g.first_hit(x, step, normal))
        })
    }

    /// That of a cone, which no factor moves.
    fn support(&self) -> Option<Support<'_>> {
        self.g.support()
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        times(self.factor, x, |x| self.g.value(x))
    }

    fn prox(&self, lambda: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        times(self.factor * self.factor, lambda, |lambda| {
            self.through(v, 1.0 / self.factor, x, |v, x| self.g.prox(lambda, v, x))
        })
    }

    fn draw_precisions(&self, x: &[f64], rng: &mut Random, precisions: &mut [f64]) -> Result<()> {
        self.through(x, self.factor * self.factor, precisions, |x, out| {
            self.g.draw_precisions(x, rng, out)
        })
    }

    fn subgradient(&self, x: &[f64], slope: &mut [f64]) -> Result<()> {
        self.through(x, self.factor, slope, |x, slope| {
            self.g.subgradient(x, slope)
        })
    }

    fn bounds(&self) -> Option<(&[f64], &[f64])> {
        self.g.bounds()
    }

    fn blocks(&self) -> Option<&Blocks> {
        self.g.blocks()
    }

    fn draw_block(
        &self,
        block: usize,
        width: &Width,
        v: &[f64],
        rng: &mut Random,
        x: &mut [f64],
    ) -> Result<()> {
        self.through(v, 1.0 / self.factor, x, |v, x| {
            self.g.draw_block(block, &self.inner(width), v, rng, x)
        })
    }

    fn draw_scalar(&self, block: usize, width: &Width, v: f64, rng: &mut Random) -> Result<f64> {
        Ok(self
            .g
            .draw_scalar(block, &self.inner(width), self.factor * v, rng)?
            / self.factor)
    }
}
