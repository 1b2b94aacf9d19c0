//! g's bounds, apart from its penalty.

use csample_api::{Ability, Random, Result, Rgo, Width};

/// Whether every bound is 0 or infinite, so that scaling a coordinate leaves the box as it is.
pub fn has_cone_bounds(g: &dyn Rgo) -> bool {
    g.bounds().is_none_or(|(lower, upper)| {
        lower
            .iter()
            .chain(upper)
            .all(|&bound| bound == 0.0 || bound.is_infinite())
    })
}

/// The indicator of a box, such as another g's bounds.
pub struct BoxIndicator<'a> {
    dim: usize,
    bounds: Option<(&'a [f64], &'a [f64])>,
}

impl<'a> BoxIndicator<'a> {
    pub fn new(dim: usize, bounds: Option<(&'a [f64], &'a [f64])>) -> Self {
        Self { dim, bounds }
    }

    pub fn of(g: &'a dyn Rgo) -> Self {
        Self::new(g.dim(), g.bounds())
    }

    fn interval(&self, i: usize) -> (f64, f64) {
        self.bounds
            .map_or((f64::NEG_INFINITY, f64::INFINITY), |(lower, upper)| {
                (lower[i], upper[i])
            })
    }
}

impl Rgo for BoxIndicator<'_> {
    fn dim(&self) -> usize {
        self.dim
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        for i in 0..x.len() {
            let (lower, upper) = self.interval(i);
            x[i] = rng.truncated_normal(v[i], &Width::new(lambda), lower, upper);
        }
        Ok(())
    }

    fn has(&self, ability: Ability) -> bool {
        matches!(ability, Ability::Flat | Ability::Prox)
    }

    fn prox(&self, _: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        for i in 0..x.len() {
            let (lower, upper) = self.interval(i);
            x[i] = v[i].clamp(lower, upper);
        }
        Ok(())
    }

    fn bounds(&self) -> Option<(&[f64], &[f64])> {
        self.bounds
    }
}
