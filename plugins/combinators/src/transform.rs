//! h(x) = g((x − shift)/scale) + ⟨tilt, x⟩ + ½·quadratic·‖x‖².
//!
//! Completing the square turns h's oracle at (λ, v) into g's: with s = 1/(1 + quadratic·λ), draw y
//! at (sλ/scale², (s·(v − λ·tilt) − shift)/scale), and return shift + scale·y.

use csample_api::domain::declares_walls;
use csample_api::{Ability, Blocks, Error, Params, Random, Result, Rgo, Support, Width};
use csample_numeric::separable::common_degree;
use csample_numeric::with_scratch;

/// g(x − shift).
pub fn translated(g: Box<dyn Rgo>, shift: &[f64]) -> Result<Box<dyn Rgo>> {
    Params::check_vector("shift", shift, g.dim(), "finite", f64::is_finite)?;
    Ok(Transformed {
        shift: shift.to_vec(),
        ..Transformed::identity(g)
    }
    .finish())
}

/// g(x/scale), for a `scale` that is not zero.
pub fn scaled(g: Box<dyn Rgo>, scale: f64) -> Result<Box<dyn Rgo>> {
    if !scale.is_normal() {
        return Err(Error::invalid(
            "scale",
            format!("is {scale:?}, but must be finite and not zero"),
        ));
    }
    Ok(Transformed {
        scale,
        ..Transformed::identity(g)
    }
    .finish())
}

/// g(x) + ⟨tilt, x⟩.
pub fn tilted(g: Box<dyn Rgo>, tilt: &[f64]) -> Result<Box<dyn Rgo>> {
    Params::check_vector("tilt", tilt, g.dim(), "finite", f64::is_finite)?;
    Ok(Transformed {
        tilt: tilt.to_vec(),
        ..Transformed::identity(g)
    }
    .finish())
}

/// g(x) + ½·weight·‖x‖².
pub fn with_quadratic(g: Box<dyn Rgo>, weight: f64) -> Result<Box<dyn Rgo>> {
    if !(weight.is_finite() && weight >= 0.0) {
        return Err(Error::invalid(
            "weight",
            format!("is {weight:?}, but must be finite and not negative"),
        ));
    }
    Ok(Transformed {
        quadratic: weight,
        ..Transformed::identity(g)
    }
    .finish())
}

fn is_zero(values: &[f64]) -> bool {
    values.iter().all(|&value| value == 0.0)
}

struct Transformed {
    inner: Box<dyn Rgo>,
    shift: Vec<f64>,
    scale: f64,
    tilt: Vec<f64>,
    quadratic: f64,
    bounds: Option<(Vec<f64>, Vec<f64>)>,
    mixture_centre: Option<Vec<f64>>,
    /// Those of g's support, which keeps its rows.
    levels: Vec<f64>,
}

impl Transformed {
    fn identity(inner: Box<dyn Rgo>) -> Self {
        let zeros = vec![0.0; inner.dim()];
        Self {
            inner,
            shift: zeros.clone(),
            scale: 1.0,
            tilt: zeros,
            quadratic: 0.0,
            bounds: None,
            mixture_centre: None,
            levels: Vec::new(),
        }
    }

    fn finish(mut self) -> Box<dyn Rgo> {
        // Rounding is monotone, so the image of a point in g's box lies in the image of the box.
        let image = |walls: &[f64]| {
            walls
                .iter()
                .enumerate()
                .map(|(i, &wall)| self.outward(i, wall))
                .collect()
        };
        let bounds = self
            .inner
            .bounds()
            .map(|(lower, upper)| (image(lower), image(upper)));
        self.bounds = bounds.map(|(lower, upper)| {
            if self.scale > 0.0 {
                (lower, upper)
            } else {
                (upper, lower)
            }
        });
        let inner_centre = self.inner.mixture_centre();
        let centre: Vec<f64> = (0..self.shift.len())
            .map(|i| self.outward(i, inner_centre.map_or(0.0, |centre| centre[i])))
            .collect();
        self.mixture_centre = (!is_zero(&centre)).then_some(centre);
        if let Some(flat) = self.inner.support() {
            self.levels = flat.levels.iter().map(|level| self.scale * level).collect();
            flat.matrix
                .for_each(|i, j, entry| self.levels[i] += entry * self.shift[j]);
        }
        Box::new(self)
    }

    fn outward(&self, i: usize, y: f64) -> f64 {
        self.shift[i] + self.scale * y
    }

    /// g's argument for a point within h's bounds, kept within g's despite rounding.
    fn inward(&self, x: &[f64], y: &mut [f64]) {
        (0..x.len()).for_each(|i| y[i] = (x[i] - self.shift[i]) / self.scale);
        if let Some((lower, upper)) = self.inner.bounds() {
            (0..x.len()).for_each(|i| y[i] = y[i].max(lower[i]).min(upper[i]));
        }
    }

    /// sλ.
    fn folded(&self, lambda: f64) -> f64 {
        1.0 / (1.0 / lambda + self.quadratic)
    }

    fn inner_lambda(&self, lambda: f64) -> f64 {
        self.folded(lambda) / self.scale / self.scale
    }

    fn inner_centre(&self, i: usize, lambda: f64, v: f64) -> f64 {
        (v / (1.0 + self.quadratic * lambda) - self.folded(lambda) * self.tilt[i] - self.shift[i])
            / self.scale
    }

    /// Runs one of g's draws on the given coordinates, between the two changes of variable.
    fn through(
        &self,
        coordinates: impl Iterator<Item = usize> + Clone,
        (lambda, v): (f64, &[f64]),
        x: &mut [f64],
        draw: impl FnOnce(f64, &[f64], &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        with_scratch(v.len(), |centre| {
            coordinates
                .clone()
                .enumerate()
                .for_each(|(k, i)| centre[k] = self.inner_centre(i, lambda, v[k]));
            draw(self.inner_lambda(lambda), centre, x)
        })?;
        x.iter_mut()
            .zip(coordinates)
            .for_each(|(x, i)| *x = self.outward(i, *x));
        Ok(())
    }
}

impl Rgo for Transformed {
    fn dim(&self) -> usize {
        self.inner.dim()
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        self.through(0..v.len(), (lambda, v), x, |lambda, v, x| {
            self.inner.draw(lambda, v, rng, x)
        })
    }

    fn has(&self, ability: Ability) -> bool {
        let inherited = match ability {
            Ability::Value | Ability::Prox | Ability::Subgradient | Ability::NonConvex => true,
            Ability::FirstHit => return declares_walls(&*self.inner),
            Ability::Flat | Ability::Indicator => self.quadratic == 0.0 && is_zero(&self.tilt),
            // The quadratic adds to the precisions, if it has their centre.
            Ability::ScaleMixture => {
                is_zero(&self.tilt) && (self.quadratic == 0.0 || self.mixture_centre.is_none())
            }
            _ => false,
        };
        inherited && self.inner.has(ability)
    }

    fn has_oracle(&self) -> bool {
        self.inner.has_oracle()
    }

    fn first_hit(&self, x: &[f64], step: &[f64], normal: &mut [f64]) -> Result<f64> {
        let time = with_scratch(2 * x.len(), |scratch| {
            let (y, inner_step) = scratch.split_at_mut(x.len());
            self.inward(x, y);
            (0..x.len()).for_each(|i| inner_step[i] = step[i] / self.scale);
            self.inner.first_hit(y, inner_step, normal)
        })?;
        normal
            .iter_mut()
            .for_each(|entry| *entry *= self.scale.signum());
        Ok(time)
    }

    fn support(&self) -> Option<Support<'_>> {
        Some(Support::new(self.inner.support()?.matrix, &self.levels))
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        let inner = with_scratch(x.len(), |y| {
            self.inward(x, y);
            self.inner.value(y)
        })?;
        if self
            .bounds()
            .is_some_and(|(lower, upper)| (0..x.len()).any(|i| x[i] < lower[i] || x[i] > upper[i]))
        {
            return Ok(f64::INFINITY);
        }
        Ok(inner
            + x.iter()
                .zip(&self.tilt)
                .map(|(x, tilt)| x * (tilt + 0.5 * self.quadratic * x))
                .sum::<f64>())
    }

    fn prox(&self, lambda: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        with_scratch(2 * v.len(), |scratch| {
            let (inner_lambda, centre) = scratch.split_at_mut(v.len());
            for i in 0..v.len() {
                (inner_lambda[i], centre[i]) = (
                    self.inner_lambda(lambda[i]),
                    self.inner_centre(i, lambda[i], v[i]),
                );
            }
            self.inner.prox(inner_lambda, centre, x)
        })?;
        x.iter_mut()
            .enumerate()
            .for_each(|(i, x)| *x = self.outward(i, *x));
        Ok(())
    }

    fn subgradient(&self, x: &[f64], slope: &mut [f64]) -> Result<()> {
        with_scratch(x.len(), |y| {
            self.inward(x, y);
            self.inner.subgradient(y, slope)
        })?;
        (0..x.len())
            .for_each(|i| slope[i] = slope[i] / self.scale + self.tilt[i] + self.quadratic * x[i]);
        Ok(())
    }

    fn draw_precisions(&self, x: &[f64], rng: &mut Random, precisions: &mut [f64]) -> Result<()> {
        with_scratch(x.len(), |y| {
            self.inward(x, y);
            self.inner.draw_precisions(y, rng, precisions)
        })?;
        for precision in precisions {
            *precision = *precision / self.scale / self.scale + self.quadratic;
        }
        Ok(())
    }

    fn mixture_centre(&self) -> Option<&[f64]> {
        self.mixture_centre.as_deref()
    }

    fn homogeneity(&self) -> Option<f64> {
        let is_flat = self.inner.has(Ability::Flat);
        let degrees = [
            // A shift moves the apex of any g but a flat one, of which it moves only the bounds.
            if is_flat {
                Some(0.0)
            } else {
                self.inner.homogeneity().filter(|_| is_zero(&self.shift))
            },
            Some(if is_zero(&self.tilt) { 0.0 } else { 1.0 }),
            Some(if self.quadratic == 0.0 { 0.0 } else { 2.0 }),
        ];
        common_degree(degrees.into_iter())
    }

    fn allows_threads(&self) -> bool {
        self.inner.allows_threads()
    }

    fn bounds(&self) -> Option<(&[f64], &[f64])> {
        self.bounds
            .as_ref()
            .map(|(lower, upper)| (&lower[..], &upper[..]))
    }

    fn blocks(&self) -> Option<&Blocks> {
        self.inner.blocks()
    }

    fn draw_block(
        &self,
        block: usize,
        width: &Width,
        v: &[f64],
        rng: &mut Random,
        x: &mut [f64],
    ) -> Result<()> {
        let Some(blocks) = self.blocks() else {
            return self.inner.draw_block(block, width, v, rng, x);
        };
        self.through(
            blocks.get(block).iter().copied(),
            (width.lambda, v),
            x,
            |lambda, v, x| self.inner.draw_block(block, &Width::new(lambda), v, rng, x),
        )
    }
}
