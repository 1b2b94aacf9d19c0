//! The oracle that a convex term gives.

use super::law::Law;
use super::term::{ConvexTerm, Term};
use super::{hull, plateau, prox};
use crate::{Ability, Blocks, Error, Random, Result, Rgo, Width};
use std::ops::RangeInclusive;

/// The exact oracle of g(x) = Σ hᵢ(xᵢ) on a box, with its value, prox, subgradient, blocks and bounds.
///
/// A draw usually evaluates hᵢ two or three times. A call that finds hᵢ not convex, or its slope at odds with its
/// value, fails.
pub struct ConvexRgo<T> {
    terms: T,
    lower: Vec<f64>,
    upper: Vec<f64>,
    is_bounded: bool,
    blocks: Blocks,
}

/// g(x) = Σ hᵢ(xᵢ) from a closure `|i, x| (value, slope)`, where each hᵢ is convex on `domain`.
///
/// ```
/// // A logarithmic barrier.
/// let g = csample_api::convex_rgo(3, 0.0..=f64::INFINITY, |_, x| (-x.ln(), -1.0 / x))?;
/// assert_eq!(g.value(&[1.0, 1.0, 0.0])?, f64::INFINITY);
/// # Ok::<(), csample_api::Error>(())
/// ```
pub fn convex_rgo<'a>(
    dim: usize,
    domain: RangeInclusive<f64>,
    term: impl Fn(usize, f64) -> (f64, f64) + Send + Sync + 'a,
) -> Result<Box<dyn Rgo + 'a>> {
    let lower = vec![*domain.start(); dim];
    let upper = vec![*domain.end(); dim];
    Ok(Box::new(ConvexRgo::new(Closure(term), lower, upper)?))
}

/// One exact draw from exp(−(x − v)²/(2λ) − h(x)) on `domain`, for a convex h given by `|x| (value, slope)`.
///
/// An oracle whose law reduces to one dimension, such as a radius, can draw that with this.
pub fn convex_draw(
    term: impl Fn(f64) -> (f64, f64) + Send + Sync,
    domain: RangeInclusive<f64>,
    width: &Width,
    v: f64,
    rng: &mut Random,
) -> Result<f64> {
    let term = Term {
        terms: &Closure(|_, x| term(x)),
        coordinate: 0,
        lower: *domain.start(),
        upper: *domain.end(),
    };
    draw(&Law { term, v, width }, rng)
}

#[inline(always)]
fn draw<T: ConvexTerm>(law: &Law<'_, T>, rng: &mut Random) -> Result<f64> {
    match hull::draw(law, rng)? {
        Some(x) => Ok(x),
        None => plateau::draw(law, rng),
    }
}

struct Closure<C>(C);

impl<C: Fn(usize, f64) -> (f64, f64) + Send + Sync> ConvexTerm for Closure<C> {
    #[inline]
    fn evaluate(&self, coordinate: usize, x: f64) -> Result<(f64, f64)> {
        Ok((self.0)(coordinate, x))
    }
}

impl<T: ConvexTerm> ConvexRgo<T> {
    /// The domain of hᵢ is `lower[i] ≤ x ≤ upper[i]`. Either end may be infinite.
    pub fn new(term: T, lower: Vec<f64>, upper: Vec<f64>) -> Result<Self> {
        if lower.is_empty() {
            return Err(Error::invalid("dim", "must be at least 1"));
        }
        if upper.len() != lower.len() {
            return Err(Error::length("upper", upper.len(), lower.len()));
        }
        for (i, (&low, &high)) in lower.iter().zip(&upper).enumerate() {
            let has_a_point = low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY;
            if !has_a_point {
                let cause = format!(
                    "entry {} is {low} and the upper bound is {high}, which leaves no point",
                    i + 1
                );
                return Err(Error::invalid("lower", cause));
            }
        }
        Ok(Self {
            terms: term,
            is_bounded: lower.iter().chain(&upper).any(|end| end.is_finite()),
            blocks: Blocks::coordinatewise(lower.len()),
            lower,
            upper,
        })
    }

    #[inline]
    fn term(&self, coordinate: usize) -> Term<'_, T> {
        Term {
            terms: &self.terms,
            coordinate,
            lower: self.lower[coordinate],
            upper: self.upper[coordinate],
        }
    }

    #[inline]
    fn law<'a>(&'a self, coordinate: usize, width: &'a Width, v: f64) -> Law<'a, T> {
        Law {
            term: self.term(coordinate),
            v,
            width,
        }
    }
}

impl<T: ConvexTerm> Rgo for ConvexRgo<T> {
    fn dim(&self) -> usize {
        self.lower.len()
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        let width = Width::new(lambda);
        for (i, x) in x.iter_mut().enumerate() {
            *x = self.draw_scalar(i, &width, v[i], rng)?;
        }
        Ok(())
    }

    fn has(&self, ability: Ability) -> bool {
        match ability {
            Ability::ScaleMixture => !self.is_bounded && self.terms.is_scale_mixture(),
            _ => matches!(
                ability,
                Ability::Value | Ability::Prox | Ability::Subgradient
            ),
        }
    }

    fn draw_precisions(&self, x: &[f64], rng: &mut Random, precisions: &mut [f64]) -> Result<()> {
        self.terms.draw_precisions(x, rng, precisions)
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        let mut sum = 0.0;
        for (i, &x) in x.iter().enumerate() {
            let term = self.term(i);
            if x != term.clamp(x) {
                return Ok(f64::INFINITY);
            }
            sum += term.tangent(x)?.value;
        }
        Ok(sum)
    }

    fn prox(&self, lambda: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        for (i, x) in x.iter_mut().enumerate() {
            *x = prox::mode(&self.law(i, &Width::new(lambda[i]), v[i]))?.x;
        }
        Ok(())
    }

    fn subgradient(&self, x: &[f64], slope: &mut [f64]) -> Result<()> {
        for (i, slope) in slope.iter_mut().enumerate() {
            let term = self.term(i);
            *slope = term.tangent(term.clamp(x[i]))?.slope;
        }
        Ok(())
    }

    fn bounds(&self) -> Option<(&[f64], &[f64])> {
        self.is_bounded.then_some((&self.lower, &self.upper))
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

    fn draw_scalar(&self, block: usize, width: &Width, v: f64, rng: &mut Random) -> Result<f64> {
        draw(&self.law(block, width, v), rng)
    }

    fn homogeneity(&self) -> Option<f64> {
        self.terms.homogeneity()
    }

    fn allows_threads(&self) -> bool {
        self.terms.allows_threads()
    }
}
