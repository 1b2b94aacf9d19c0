//! Oracles that are sums of one-dimensional terms inside a box.

use crate::vector::{LINE, all_within, vectorized};
use crate::with_scratch;
use csample_api::{Ability, Blocks, Random, Result, Rgo, Width};

/// A convex function of one coordinate, finite on the whole line.
pub trait Term: Send + Sync {
    /// A draw from exp(−(x − v)²/(2λ) − term(x)) on `lower ≤ x ≤ upper`.
    fn draw(&self, width: &Width, v: f64, lower: f64, upper: f64, rng: &mut Random) -> f64;
    /// term(x).
    fn value(&self, x: f64) -> f64;
    /// The minimiser of (x − v)²/(2λ) + term(x) on the whole line.
    fn prox(&self, lambda: f64, v: f64) -> f64;
    /// A subgradient.
    fn slope(&self, x: f64) -> f64;
    /// The degree of homogeneity, which is 0 only for a term that is zero everywhere.
    fn homogeneity(&self) -> Option<f64>;
    /// A draw of the precision that makes the term Gaussian, given x, from a standard normal and a uniform number.
    fn mixing_precision(&self, x: f64, normal: f64, uniform: f64) -> f64;
}

/// The degree of homogeneity of a sum. A part of degree 0 is a cone's indicator, and so has every degree.
pub fn common_degree(mut degrees: impl Iterator<Item = Option<f64>>) -> Option<f64> {
    degrees.try_fold(0.0, |common, degree| match degree? {
        0.0 => Some(common),
        degree => (common == 0.0 || common == degree).then_some(degree),
    })
}

/// g(x) = Σ termᵢ(xᵢ) where lower ≤ x ≤ upper, with every ability.
pub struct Separable<T> {
    terms: Vec<T>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    bounded: bool,
    homogeneity: Option<f64>,
    blocks: Blocks,
}

impl<T: Term> Separable<T> {
    /// The sum of `terms` within bounds of the same length.
    pub fn new(terms: Vec<T>, (lower, upper): (Vec<f64>, Vec<f64>)) -> Self {
        let bounded = lower.iter().chain(&upper).any(|bound| bound.is_finite());
        Self {
            homogeneity: common_degree(terms.iter().map(Term::homogeneity)),
            blocks: Blocks::coordinatewise(terms.len()),
            terms,
            lower,
            upper,
            bounded,
        }
    }

    fn contains(&self, x: &[f64]) -> bool {
        all_within(x, &self.lower, &self.upper)
    }
}

impl<T: Term> Rgo for Separable<T> {
    fn dim(&self) -> usize {
        self.terms.len()
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        let width = Width::new(lambda);
        for (i, term) in self.terms.iter().enumerate() {
            x[i] = term.draw(&width, v[i], self.lower[i], self.upper[i], rng);
        }
        Ok(())
    }

    fn has(&self, ability: Ability) -> bool {
        match ability {
            Ability::Value | Ability::Prox | Ability::Subgradient => true,
            Ability::Flat => self.homogeneity == Some(0.0),
            Ability::ScaleMixture => !self.bounded && !self.has(Ability::Flat),
            _ => false,
        }
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        if self.bounded && !self.contains(x) {
            return Ok(f64::INFINITY);
        }
        let ((terms, term_tail), (x, x_tail)) =
            (self.terms.as_chunks::<LINE>(), x.as_chunks::<LINE>());
        let mut sums = [0.0; LINE];
        vectorized(
            #[inline(always)]
            || {
                for (terms, x) in terms.iter().zip(x) {
                    for k in 0..LINE {
                        sums[k] += terms[k].value(x[k]);
                    }
                }
            },
        );
        Ok(sums.iter().sum::<f64>()
            + term_tail
                .iter()
                .zip(x_tail)
                .map(|(term, &x)| term.value(x))
                .sum::<f64>())
    }

    fn prox(&self, lambda: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        vectorized(
            #[inline(always)]
            || {
                for (((x, term), &lambda), &v) in x.iter_mut().zip(&self.terms).zip(lambda).zip(v) {
                    *x = term.prox(lambda, v);
                }
                if self.bounded {
                    for ((x, &lower), &upper) in x.iter_mut().zip(&self.lower).zip(&self.upper) {
                        *x = x.max(lower).min(upper);
                    }
                }
            },
        );
        Ok(())
    }

    fn subgradient(&self, x: &[f64], slope: &mut [f64]) -> Result<()> {
        vectorized(
            #[inline(always)]
            || {
                for ((slope, term), &x) in slope.iter_mut().zip(&self.terms).zip(x) {
                    *slope = term.slope(x);
                }
            },
        );
        Ok(())
    }

    fn draw_precisions(&self, x: &[f64], rng: &mut Random, precisions: &mut [f64]) -> Result<()> {
        with_scratch(x.len(), |uniforms| {
            rng.fill_normal(precisions);
            rng.fill_uniform(uniforms);
            vectorized(
                #[inline(always)]
                || {
                    for (((slot, term), &x), &uniform) in precisions
                        .iter_mut()
                        .zip(&self.terms)
                        .zip(x)
                        .zip(&*uniforms)
                    {
                        *slot = term.mixing_precision(x, *slot, uniform);
                    }
                },
            );
        });
        Ok(())
    }

    fn homogeneity(&self) -> Option<f64> {
        self.homogeneity
    }

    fn bounds(&self) -> Option<(&[f64], &[f64])> {
        self.bounded.then_some((&self.lower, &self.upper))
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

    fn draw_scalar(&self, i: usize, width: &Width, v: f64, rng: &mut Random) -> Result<f64> {
        Ok(self.terms[i].draw(width, v, self.lower[i], self.upper[i], rng))
    }
}
