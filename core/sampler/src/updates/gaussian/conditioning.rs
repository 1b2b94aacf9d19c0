//! A draw of many independent Gaussians given a few linear combinations of them, in time linear in their number
//! (Bhattacharya, Chakraborty and Mallick 2016).
//!
//! If u ~ N(m, V), then u + V·Wᵀ·G⁻¹·(y − W·u) has the law of u given y, where G = W·V·Wᵀ + noise.

use csample_api::Random;
use csample_numeric::Cholesky;
use csample_numeric::group::Each;
use csample_numeric::layout::wide::Wide;
use csample_numeric::vector::{Buffer, padded, vectorized};
use std::ops::Range;

#[derive(Clone)]
pub struct Conditioning {
    /// V's diagonal, and u. The caller sets both.
    pub variances: Buffer,
    pub draw: Buffer,
    /// Of G.
    pub cholesky: Cholesky,
    /// W·u, and G⁻¹·(y − W·u).
    pub fit: Buffer,
    pub solution: Buffer,
    pull: Buffer,
}

impl Conditioning {
    pub fn new(design: &Wide) -> Self {
        let (rows, cols) = design.shape();
        Self {
            variances: Buffer::zeros(cols),
            draw: Buffer::zeros(cols),
            cholesky: Cholesky::new(0),
            fit: Buffer::zeros(rows),
            solution: Buffer::zeros(rows),
            pull: Buffer::zeros(cols),
        }
    }

    /// Makes room for the factor of G, which a solve by iteration does without.
    #[must_use]
    pub fn with_factor(mut self, design: &Wide) -> Self {
        self.cholesky = Cholesky::new(design.shape().0);
        self
    }

    /// Makes u a draw from N(0, σ²·V), in this many coordinates.
    pub fn draw_from_prior(&mut self, cols: usize, sigma: f64, rng: &mut Random) {
        rng.fill_normal(&mut self.draw[..cols]);
        let entries = self.draw.iter_mut().zip(self.variances.iter());
        vectorized(
            #[inline(always)]
            || entries.for_each(|(draw, variance)| *draw *= sigma * variance.sqrt()),
        );
    }

    /// Factorises G for the first `rows` rows. Returns whether it is positive definite beyond rounding.
    pub fn factorise(&mut self, design: &Wide, rows: usize, noise: f64) -> bool {
        self.cholesky.resize(rows);
        let gram = self.cholesky.values();
        design.gram(rows, &self.variances, gram);
        for i in 0..rows {
            gram[i * padded(rows) + i] += noise;
        }
        self.cholesky.factorise()
    }
}

/// Writes these rows of each chain's fit.
pub fn fit<'a>(
    design: &Wide,
    rows: Range<usize>,
    chains: impl Iterator<Item = &'a mut Conditioning>,
) {
    let (draws, mut fits): (Each<_>, Each<_>) = chains
        .map(|chain| (&chain.draw[..], &mut chain.fit[..]))
        .unzip();
    design.multiply(rows, &draws, &mut fits);
}

/// Adds V·Wᵀ times each chain's solution, which is zero outside these rows, to its draw.
pub fn correct<'a>(
    design: &Wide,
    rows: Range<usize>,
    chains: impl Iterator<Item = &'a mut Conditioning>,
) {
    let mut chains: Each<_> = chains.collect();
    {
        let (solutions, mut pulls): (Each<_>, Each<_>) = chains
            .iter_mut()
            .map(|chain| (&chain.solution[..], &mut chain.pull[..]))
            .unzip();
        design.transpose_multiply(rows, &solutions, &mut pulls);
    }
    for chain in &mut chains {
        let terms = chain.variances.iter().zip(chain.pull.iter());
        let entries = chain.draw.iter_mut().zip(terms);
        vectorized(
            #[inline(always)]
            || entries.for_each(|(draw, (variance, pull))| *draw += variance * pull),
        );
    }
}
