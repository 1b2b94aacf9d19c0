//! A factor's levels, which are independent given all else. So they are integrated out at the cost of their number, both
//! for the draw of their scale and for that of the first chunk (Papaspiliopoulos, Roberts and Zanella 2020).

use super::chunk::Quadratic;
use csample_api::Random;
use csample_numeric::vector::{LINE, axpy, dot, vectorized};

/// What the data say of each level's coefficient u: the energy ½·curvature·δ² − pull·δ in its change δ.
pub struct Levels {
    pub values: Vec<f64>,
    pub curvatures: Vec<f64>,
    pub pulls: Vec<f64>,
    /// The prior's.
    pub precisions: Vec<f64>,
}

impl Levels {
    /// The energy with the levels integrated out, as a function of a factor on their prior precisions.
    ///
    /// With q the curvature, d the precision and b = pull + q·u, it is ½·Σ log(1 + q/d) − b²/(q + d).
    pub fn marginal(&self) -> impl Fn(f64) -> f64 {
        // Padding with zeros adds nothing.
        let padded = self.values.len().next_multiple_of(LINE);
        let (mut ratios, mut evidence) = (vec![0.0; padded], vec![0.0; padded]);
        for (l, &precision) in self
            .precisions
            .iter()
            .enumerate()
            .filter(|(_, precision)| **precision > 0.0)
        {
            ratios[l] = self.curvatures[l] / precision;
            evidence[l] = (self.pulls[l] + self.curvatures[l] * self.values[l]).powi(2) / precision;
        }
        move |factor: f64| {
            let inverse = factor.recip();
            let mut log_determinant = 0.0;
            let mut fits = [0.0; LINE];
            // A logarithm serves a product of many terms. They are few enough to overflow only where there is no mass.
            for (ratios, evidence) in ratios.chunks(LINE * LINE).zip(evidence.chunks(LINE * LINE)) {
                let mut products = [1.0; LINE];
                vectorized(
                    #[inline(always)]
                    || {
                        for (ratios, evidence) in ratios
                            .as_chunks::<LINE>()
                            .0
                            .iter()
                            .zip(evidence.as_chunks::<LINE>().0)
                        {
                            for k in 0..LINE {
                                let widening = 1.0 + inverse * ratios[k];
                                products[k] *= widening;
                                fits[k] += evidence[k] / widening;
                            }
                        }
                    },
                );
                let product: f64 = products.iter().product();
                log_determinant += if product.is_finite() {
                    product.ln()
                } else {
                    products.iter().map(|part| part.ln()).sum()
                };
            }
            0.5 * (log_determinant - inverse * fits.iter().sum::<f64>())
        }
    }

    /// Each level's variance given all else, and its mean change while the chunk stands still.
    pub fn conditionals(&self) -> (Vec<f64>, Vec<f64>) {
        let count = self.values.len();
        let (mut variances, mut means) = (vec![0.0; count], vec![0.0; count]);
        let [curvatures, precisions, pulls, values] = [
            &self.curvatures,
            &self.precisions,
            &self.pulls,
            &self.values,
        ]
        .map(|all| &all[..count]);
        vectorized(
            #[inline(always)]
            || {
                for l in 0..count {
                    variances[l] = 1.0 / (curvatures[l] + precisions[l]);
                    means[l] = variances[l] * (pulls[l] - precisions[l] * values[l]);
                }
            },
        );
        (variances, means)
    }
}

/// The levels' law given the chunk. `crossing` times `weight` is the energy's mixed second derivative.
pub struct Paired<'a> {
    pub variances: Vec<f64>,
    pub means: Vec<f64>,
    pub crossing: &'a [f64],
    pub weight: f64,
}

impl Paired<'_> {
    fn column(&self, k: usize) -> &[f64] {
        &self.crossing[k * self.means.len()..][..self.means.len()]
    }

    /// Integrates the levels out of the chunk's energy, by the Schur complement.
    pub fn integrate(&self, chunk: &mut Quadratic) {
        let size = chunk.order.len();
        for k in 0..size {
            let column = self.column(chunk.order[k]);
            chunk.pulls[k] -= self.weight * dot(column, &self.means);
            let scaled = Vec::from_iter(
                column
                    .iter()
                    .zip(&self.variances)
                    .map(|(entry, variance)| entry * variance),
            );
            for l in k..size {
                chunk.hessian[k * size + l] -=
                    self.weight * self.weight * dot(&scaled, self.column(chunk.order[l]));
                chunk.hessian[l * size + k] = chunk.hessian[k * size + l];
            }
        }
    }

    /// Draws the levels' changes, given the chunk's. Also returns the crossing times the chunk's changes.
    pub fn draw(&self, of_chunk: &[f64], rng: &mut Random) -> (Vec<f64>, Vec<f64>) {
        let count = self.means.len();
        let (mut changes, mut pushes) = (vec![0.0; count], vec![0.0; count]);
        for (k, &change) in of_chunk.iter().enumerate() {
            axpy(change, self.column(k), &mut pushes);
        }
        rng.fill_normal(&mut changes);
        let [means, variances] = [&self.means, &self.variances].map(|all| &all[..count]);
        vectorized(
            #[inline(always)]
            || {
                for l in 0..count {
                    changes[l] = means[l] - self.weight * variances[l] * pushes[l]
                        + variances[l].sqrt() * changes[l];
                }
            },
        );
        (changes, pushes)
    }
}
