//! Closures as f and g.

use crate::{Ability, Error, ErrorKind, Potential, Random, Result, Rgo};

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

/// A convex g with no oracle, from the closures `|x| value` and `|x, slope|`, which writes a subgradient.
///
/// The value is +∞ outside g's domain.
pub fn convex_fn<'a>(
    dim: usize,
    value: impl Fn(&[f64]) -> f64 + Send + Sync + 'a,
    subgradient: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'a,
) -> Box<dyn Rgo + 'a> {
    Box::new(Function {
        dim,
        value,
        subgradient,
        is_indicator: false,
    })
}

/// The indicator of a convex set, from the closure `|x| is_inside`.
pub fn set_fn<'a>(
    dim: usize,
    contains: impl Fn(&[f64]) -> bool + Send + Sync + 'a,
) -> Box<dyn Rgo + 'a> {
    Box::new(Function {
        dim,
        value: move |x: &[f64]| if contains(x) { 0.0 } else { f64::INFINITY },
        subgradient: |_: &[f64], _: &mut [f64]| {},
        is_indicator: true,
    })
}

struct Function<V, S> {
    dim: usize,
    value: V,
    subgradient: S,
    is_indicator: bool,
}

impl<V, S> Rgo for Function<V, S>
where
    V: Fn(&[f64]) -> f64 + Send + Sync,
    S: Fn(&[f64], &mut [f64]) + Send + Sync,
{
    fn dim(&self) -> usize {
        self.dim
    }

    fn has_oracle(&self) -> bool {
        false
    }

    fn has(&self, ability: Ability) -> bool {
        match ability {
            Ability::Indicator => self.is_indicator,
            _ => matches!(ability, Ability::Value | Ability::Subgradient),
        }
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        match (self.value)(x) {
            value if value > f64::NEG_INFINITY => Ok(value),
            value => Err(Error::new(
                ErrorKind::NotFinite,
                format!("g gave the value {value}"),
            )),
        }
    }

    fn subgradient(&self, x: &[f64], slope: &mut [f64]) -> Result<()> {
        slope.fill(0.0);
        (self.subgradient)(x, slope);
        Ok(())
    }
}
