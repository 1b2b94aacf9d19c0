//! A shared oracle is an oracle, so that a combinator can wrap one that others still use.

use crate::{Ability, Blocks, Random, Result, Rgo, Support, Width};
use std::sync::Arc;

/// A g that is built once and has several owners.
#[doc(hidden)]
pub struct SharedRgo(pub Arc<dyn Rgo>);

impl Rgo for SharedRgo {
    fn dim(&self) -> usize {
        self.0.dim()
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        self.0.draw(lambda, v, rng, x)
    }

    fn has_oracle(&self) -> bool {
        self.0.has_oracle()
    }

    fn first_hit(&self, x: &[f64], step: &[f64], normal: &mut [f64]) -> Result<f64> {
        self.0.first_hit(x, step, normal)
    }

    fn support(&self) -> Option<Support<'_>> {
        self.0.support()
    }

    fn has(&self, ability: Ability) -> bool {
        self.0.has(ability)
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        self.0.value(x)
    }

    fn prox(&self, lambda: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        self.0.prox(lambda, v, x)
    }

    fn draw_precisions(&self, x: &[f64], rng: &mut Random, precisions: &mut [f64]) -> Result<()> {
        self.0.draw_precisions(x, rng, precisions)
    }

    fn mixture_centre(&self) -> Option<&[f64]> {
        self.0.mixture_centre()
    }

    fn homogeneity(&self) -> Option<f64> {
        self.0.homogeneity()
    }

    fn subgradient(&self, x: &[f64], slope: &mut [f64]) -> Result<()> {
        self.0.subgradient(x, slope)
    }

    fn bounds(&self) -> Option<(&[f64], &[f64])> {
        self.0.bounds()
    }

    fn blocks(&self) -> Option<&Blocks> {
        self.0.blocks()
    }

    fn draw_block(
        &self,
        block: usize,
        width: &Width,
        v: &[f64],
        rng: &mut Random,
        x: &mut [f64],
    ) -> Result<()> {
        self.0.draw_block(block, width, v, rng, x)
    }

    fn draw_scalar(&self, block: usize, width: &Width, v: f64, rng: &mut Random) -> Result<f64> {
        self.0.draw_scalar(block, width, v, rng)
    }

    fn allows_threads(&self) -> bool {
        self.0.allows_threads()
    }
}
