//! The Gaussian step when there are more columns than rows, in time linear in the columns
//! (Bhattacharya, Chakraborty and Mallick 2016).
//!
//! With δ = x − x̄, precision BᵀB + V⁻¹ and linear term h: u = V·h + √V·ξ, and δ = u − V·Bᵀ·(I + B·V·Bᵀ)⁻¹·(B·u + ζ).
//!
//! Collinear data say almost nothing along most of their rows. So warm-up rotates the rows, keeps the strong ones as B,
//! and leaves the weak ones, C, to a Metropolis test on ½‖C·δ‖².

use crate::base::cost;
use crate::target::Target;
use csample_api::{Hessian, Matrix, Random, Result};
use csample_numeric::Cholesky;
use csample_numeric::linalg::{self, view};
use csample_numeric::vector::{Buffer, Tiled, axpy, dot, padded, vectorized};
use faer::{Mat, MatRef};
use std::sync::Arc;

/// The variance of ½‖C·δ‖² that may be left to the test.
const NEGLECTED_VARIANCE: f64 = 0.02;

struct Rows {
    /// B and C, and their numbers of rows.
    strong: Tiled,
    weak: Tiled,
    counts: [usize; 2],
    about: Buffer,
    ridge: Buffer,
    /// The least precision that V may have, so that it stays finite for a free coordinate. The test corrects for it.
    floors: Buffer,
}

#[derive(Clone)]
pub struct Wide {
    rows: Arc<Rows>,
    /// −∇f(x̄).
    pull: Buffer,
    /// ½‖C·δ‖² at the position.
    pub neglected: f64,
    variances: Buffer,
    delta: Buffer,
    spare: Buffer,
    scores: Buffer,
    cholesky: Cholesky,
    /// During warm-up: the count, and the sums of x and of V.
    window: Option<(f64, Buffer, Buffer)>,
}

impl Wide {
    pub fn new(target: Target<'_>, about: &[f64]) -> Result<Self> {
        Self::around(target, about, None)
    }

    /// With `typical` variances, the weak rows are split off.
    fn around(target: Target<'_>, about: &[f64], typical: Option<&[f64]>) -> Result<Self> {
        let Some(Hessian::Design {
            design: Matrix::Dense(design),
            weight,
            ridge,
        }) = target.f.quadratic().map(|f| f.hessian)
        else {
            return Err(super::refusal("scale-mixture", "needs a dense design"));
        };
        let ((count, dim), all) = (design.shape(), faer::Scale(weight.sqrt()) * view(design));
        let floors: Vec<f64> = all
            .col_iter()
            .map(|column| (1e-8 * column.squared_norm_l2()).max(1e-300))
            .collect();
        let (rotated, strong) = typical
            .and_then(|typical| rotate(all.as_ref(), typical))
            .unwrap_or((all, count));
        let tile = |top: usize, rows: usize| Tiled::new(rows, dim, |i, j| rotated[(top + i, j)]);
        let [about, ridge, floors] = [about, ridge, &floors].map(Buffer::from_slice);
        let rows = Rows {
            strong: tile(0, strong),
            weak: tile(strong, count - strong),
            counts: [strong, count - strong],
            about,
            ridge,
            floors,
        };
        let [pull, variances, delta, spare] = [(); 4].map(|()| Buffer::zeros(dim));
        let (scores, cholesky) = (Buffer::zeros(count), Cholesky::new(padded(strong)));
        let mut wide = Self {
            rows: Arc::new(rows),
            pull,
            neglected: 0.0,
            variances,
            delta,
            spare,
            scores,
            cholesky,
            window: None,
        };
        wide.measure_pull(target).map(|()| wide)
    }

    pub fn about(&self) -> &[f64] {
        &self.rows.about
    }

    pub fn measure_pull(&mut self, target: Target<'_>) -> Result<()> {
        target.evaluate(
            &self.rows.about[..target.dim()],
            &mut self.pull[..target.dim()],
        )?;
        self.pull.iter_mut().for_each(|pull| *pull = -*pull);
        Ok(())
    }

    pub fn work(&self) -> f64 {
        cost::wide_mixture_step(
            self.rows.counts[0] + self.rows.counts[1],
            self.rows.counts[0],
            self.pull.len(),
        )
    }

    fn weak_energy(&mut self) -> f64 {
        let scores = &mut self.scores[..padded(self.rows.counts[1])];
        self.rows.weak.multiply(&self.delta, scores);
        0.5 * dot(scores, scores)
    }

    pub fn place(&mut self, x: &[f64]) {
        self.delta
            .iter_mut()
            .zip(x.iter().zip(self.rows.about.iter()))
            .for_each(|(delta, (x, about))| *delta = x - about);
        self.neglected = self.weak_energy();
    }

    /// Returns whether x moved.
    pub fn step(&mut self, precisions: &[f64], rng: &mut Random, x: &mut [f64]) -> bool {
        let Self {
            rows,
            pull,
            variances,
            delta,
            spare,
            scores,
            cholesky,
            ..
        } = self;
        let (
            Rows {
                strong,
                about,
                ridge,
                floors,
                ..
            },
            len,
        ) = (&**rows, x.len());
        let (about, ridge, floors, precisions, pull) = (
            &about[..len],
            &ridge[..len],
            &floors[..len],
            &precisions[..len],
            &pull[..len],
        );
        let (variances, delta, spare) =
            (&mut variances[..len], &mut delta[..len], &mut spare[..len]);
        rng.fill_normal(delta);
        vectorized(
            #[inline(always)]
            || {
                for i in 0..len {
                    let precision = if precisions[i] + ridge[i] > floors[i] {
                        precisions[i] + ridge[i]
                    } else {
                        floors[i]
                    };
                    variances[i] = if floors[i] > 0.0 {
                        1.0 / precision
                    } else {
                        0.0
                    };
                    delta[i] = variances[i] * (pull[i] - precisions[i] * about[i])
                        + variances[i].sqrt() * delta[i];
                }
            },
        );
        let scores = &mut scores[..padded(rows.counts[0])];
        strong.weighted_gram(variances, cholesky.values());
        (0..scores.len()).for_each(|k| cholesky.matrix()[(k, k)] += 1.0);
        if !cholesky.factorise() {
            return false;
        }
        rng.fill_normal(scores);
        strong.multiply_add(delta, scores);
        cholesky.forward(scores);
        cholesky.backward(scores);
        spare.fill(0.0);
        strong.transpose_multiply_add(scores, spare);
        vectorized(
            #[inline(always)]
            || {
                for i in 0..len {
                    delta[i] -= variances[i] * spare[i];
                    // The mean slope, between the position and the proposal, of what the floor added to the energy.
                    let (added, old) = (floors[i] - precisions[i] - ridge[i], x[i] - about[i]);
                    spare[i] = if added > 0.0 {
                        0.5 * added * (delta[i] + old)
                    } else {
                        0.0
                    };
                }
            },
        );
        let floor_energy = dot(spare, delta) - dot(spare, x) + dot(spare, about);
        let neglected = self.weak_energy();
        let accepted = rng.exponential() > neglected - self.neglected - floor_energy;
        if accepted {
            self.neglected = neglected;
            x.iter_mut()
                .zip(self.delta.iter().zip(self.rows.about.iter()))
                .for_each(|(x, (delta, about))| *x = about + delta);
        }
        if let Some((count, positions, variances)) = &mut self.window {
            *count += 1.0;
            axpy(1.0, x, positions);
            axpy(1.0, &self.variances, variances);
        }
        accepted
    }

    /// Starts a window, with rows split by the one before.
    pub fn adapt(&mut self, target: Target<'_>, x: &[f64]) -> Result<()> {
        if let Some((count, positions, variances)) = self
            .window
            .take()
            .filter(|window| (16.0..100.0).contains(&window.0))
        {
            let [about, typical] = [positions, variances].map(|sums| {
                sums[..target.dim()]
                    .iter()
                    .map(|sum| sum / count)
                    .collect::<Vec<_>>()
            });
            *self = Self::around(target, &about, Some(&typical))?;
            self.place(x);
        }
        self.window = Some((0.0, Buffer::zeros(x.len()), Buffer::zeros(x.len())));
        Ok(())
    }

    pub fn freeze(&mut self) {
        self.window = None;
    }
}

/// The rows, rotated so that they weaken in order, and how many of them are strong.
fn rotate(rows: MatRef<'_, f64>, variances: &[f64]) -> Option<(Mat<f64>, usize)> {
    let scaled = Mat::from_fn(rows.ncols(), rows.nrows(), |j, i| {
        rows[(i, j)] * variances[j].sqrt()
    });
    let (axes, squares) = linalg::eigen(linalg::lower_gram(scaled.as_ref(), 1.0).as_ref())?;
    let mut neglected = 0.0;
    let weak = squares
        .iter()
        .take_while(|&square| {
            (
                neglected += 0.5 * square * square,
                neglected < NEGLECTED_VARIANCE,
            )
                .1
        })
        .count();
    Some((
        axes.reverse_cols().transpose() * rows,
        padded((rows.nrows() - weak).max(1)).min(rows.nrows()),
    ))
}
