//! Closures as f and g.

use crate::{Potential, Random, Result, Rgo};

struct Closure<C> {
    dim: usize,
    call: C,
}

/// f from a closure `|x, gradient| value`, which writes ∇f(x) and returns f(x).
pub fn potential_fn<'a>(
    dim: usize,
    call: impl Fn(&[f64], &mut [f64]) -> f64 + Send + Sync + 'a,
) -> Box<dyn Potential + 'a> {
    Box::new(Closure { dim, call })
}

/// g from a closure `|lambda, v, rng, x|`, which does what [`Rgo::draw`] describes.
pub fn rgo_fn<'a>(
    dim: usize,
    call: impl Fn(f64, &[f64], &mut Random, &mut [f64]) + Send + Sync + 'a,
) -> Box<dyn Rgo + 'a> {
    Box::new(Closure { dim, call })
}

impl<C: Fn(&[f64], &mut [f64]) -> f64 + Send + Sync> Potential for Closure<C> {
    fn dim(&self) -> usize {
        self.dim
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        gradient.fill(0.0);
        Ok((self.call)(x, gradient))
    }
}

impl<C: Fn(f64, &[f64], &mut Random, &mut [f64]) + Send + Sync> Rgo for Closure<C> {
    fn dim(&self) -> usize {
        self.dim
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        (self.call)(lambda, v, rng, x);
        Ok(())
    }
}
