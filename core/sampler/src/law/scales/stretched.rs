//! g, or a term's h, while several scales stand still.

use super::views::ScaledRgo;
use crate::law::blockwise::draw_blocks;
use csample_api::{Ability, Blocks, Random, Result, Rgo, Support, Width};
use csample_numeric::with_scratch;
use std::ops::Deref;
use std::sync::Arc;

/// A law lends its g, and shares its terms' h.
pub enum Held<'a> {
    Lent(&'a dyn Rgo),
    Shared(Arc<dyn Rgo>),
}

impl<'a> Deref for Held<'a> {
    type Target = dyn Rgo + 'a;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Lent(g) => *g,
            Self::Shared(h) => &**h,
        }
    }
}

/// g(factors·x) + ½·Σ ridgeⱼ·xⱼ².
///
/// The factors are equal within each of g's blocks, and are 1 where its domain is no cone. The ridge is 0 but in blocks of one.
pub struct Stretched<'a> {
    g: Held<'a>,
    pub factors: Vec<f64>,
    pub ridge: Vec<f64>,
}

impl<'a> Stretched<'a> {
    pub fn new(g: Held<'a>) -> Self {
        Self {
            factors: vec![1.0; g.dim()],
            ridge: vec![0.0; g.dim()],
            g,
        }
    }

    /// Lends factors·x.
    fn inward<T>(&self, x: &[f64], work: impl FnOnce(&[f64]) -> T) -> T {
        with_scratch(x.len(), |inner| {
            for ((inner, x), factor) in inner.iter_mut().zip(x).zip(&self.factors) {
                *inner = factor * x;
            }
            work(inner)
        })
    }

    /// The share of an oracle's λ and v that is left when a coordinate's ridge is folded into them.
    fn kept(&self, i: usize, lambda: f64) -> f64 {
        1.0 / (1.0 + self.ridge[i] * lambda)
    }
}

impl Rgo for Stretched<'_> {
    fn dim(&self) -> usize {
        self.factors.len()
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        let Some(blocks) = self.g.blocks() else {
            return ScaledRgo {
                g: &*self.g,
                factor: self.factors[0],
            }
            .draw(lambda, v, rng, x);
        };
        let width = Width::new(lambda);
        draw_blocks(self, blocks, std::iter::repeat(&width), v, rng, x)
    }

    fn has(&self, ability: Ability) -> bool {
        match ability {
            // The squares hold a coordinate that g leaves flat.
            Ability::Flat | Ability::Indicator if self.ridge.iter().any(|&ridge| ridge > 0.0) => {
                false
            }
            _ => ScaledRgo {
                g: &*self.g,
                factor: 1.0,
            }
            .has(ability),
        }
    }

    fn has_oracle(&self) -> bool {
        self.g.has_oracle()
    }

    fn first_hit(&self, x: &[f64], step: &[f64], normal: &mut [f64]) -> Result<f64> {
        self.g.first_hit(x, step, normal)
    }

    fn support(&self) -> Option<Support<'_>> {
        self.g.support()
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        let squares: f64 = self
            .ridge
            .iter()
            .zip(x)
            .map(|(ridge, x)| ridge * x * x)
            .sum();
        Ok(self.inward(x, |x| self.g.value(x))? + 0.5 * squares)
    }

    fn prox(&self, lambda: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        with_scratch(2 * x.len(), |scratch| {
            let (inner_lambda, inner_v) = scratch.split_at_mut(x.len());
            for (i, factor) in self.factors.iter().enumerate() {
                let kept = self.kept(i, lambda[i]);
                inner_lambda[i] = kept * lambda[i] * factor * factor;
                inner_v[i] = kept * v[i] * factor;
            }
            self.g.prox(inner_lambda, inner_v, x)
        })?;
        x.iter_mut()
            .zip(&self.factors)
            .for_each(|(x, factor)| *x /= factor);
        Ok(())
    }

    fn draw_precisions(&self, x: &[f64], rng: &mut Random, precisions: &mut [f64]) -> Result<()> {
        self.inward(x, |x| self.g.draw_precisions(x, rng, precisions))?;
        for (i, precision) in precisions.iter_mut().enumerate() {
            *precision = *precision * self.factors[i].powi(2) + self.ridge[i];
        }
        Ok(())
    }

    fn subgradient(&self, x: &[f64], slope: &mut [f64]) -> Result<()> {
        self.inward(x, |x| self.g.subgradient(x, slope))?;
        for (i, slope) in slope.iter_mut().enumerate() {
            *slope = *slope * self.factors[i] + self.ridge[i] * x[i];
        }
        Ok(())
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
        let first = self.g.blocks().map_or(0, |blocks| blocks.get(block)[0]);
        let g = ScaledRgo {
            g: &*self.g,
            factor: self.factors[first],
        };
        if let [v] = v {
            let kept = self.kept(first, width.lambda);
            x[0] = g.draw_scalar(block, &Width::new(kept * width.lambda), kept * v, rng)?;
            return Ok(());
        }
        g.draw_block(block, width, v, rng, x)
    }

    fn allows_threads(&self) -> bool {
        self.g.allows_threads()
    }
}
