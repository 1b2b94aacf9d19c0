//! The Gaussian step when there are more columns than rows, in time linear in the columns
//! (Bhattacharya, Chakraborty and Mallick 2016).
//!
//! With δ = x − x̄, precision BᵀB + V⁻¹ and linear term h: u = V·h + √V·ξ, and δ = u − V·Bᵀ·(I + B·V·Bᵀ)⁻¹·(B·u + ζ).
//!
//! Collinear data say almost nothing along most of their rows. So warm-up rotates the rows, keeps the strong ones as B,
//! and leaves the weak ones, C, to a Metropolis test on ½‖C·δ‖².

use crate::base::cost;
use crate::law::Law;
use crate::updates::update::refusal;
use csample_api::{Hessian, Matrix, Random, Result};
use csample_numeric::Cholesky;
use csample_numeric::linalg::{self, view};
use csample_numeric::vector::{Buffer, Tiled, axpy, dot, padded, vectorized};
use faer::{Mat, MatRef};
use std::sync::Arc;

/// The variance of ½‖C·δ‖² that may be left to the test.
const NEGLECTED_VARIANCE: f64 = 0.02;

/// A coordinate's precision is at least this share of its column's, which keeps the Gram matrix well conditioned.
const FLOOR_SHARE: f64 = 1e-8;
/// A floor binds if it allows under ten times the coordinate's mean variance.
const BINDING_SHARE: f64 = 0.1;
/// The floor of a column of zeros. It is positive, since 0 marks the padding.
const MIN_FLOOR: f64 = 1e-300;
/// Rows are split after windows of these lengths: long enough for typical variances, and early enough that the
/// pilot still measures the result.
const SPLITTING_WINDOWS: std::ops::Range<f64> = 16.0..100.0;

/// Sums over a window of warm-up.
#[derive(Clone)]
struct VarianceStatistics {
    count: f64,
    positions: Buffer,
    variances: Buffer,
}

struct Rows {
    /// B and C, and their numbers of rows.
    strong: Tiled,
    weak: Tiled,
    strong_count: usize,
    weak_count: usize,
    /// x̄.
    about: Buffer,
    ridge: Buffer,
    /// The least precision that V may have, so that it stays finite for a free coordinate. The test corrects for it.
    floors: Buffer,
}

#[derive(Clone)]
pub struct Wide {
    rows: Arc<Rows>,
    /// −∇f(x̄).
    linear: Buffer,
    /// ½‖C·δ‖² at the position.
    pub neglected: f64,
    variances: Buffer,
    delta: Buffer,
    spare: Buffer,
    scores: Buffer,
    cholesky: Cholesky,
    window: Option<VarianceStatistics>,
}

impl Wide {
    pub fn new(law: Law<'_>, about: &[f64]) -> Result<Self> {
        Self::around(law, about, None)
    }

    /// With `typical` variances, the weak rows are split off.
    fn around(law: Law<'_>, about: &[f64], typical: Option<&[f64]>) -> Result<Self> {
        let Some(Hessian::Design {
            design: Matrix::Dense(design),
            weight,
            ridge,
        }) = law.f.quadratic().map(|f| f.hessian)
        else {
            return Err(refusal("scale-mixture", "needs a dense design"));
        };
        let (count, dim) = design.shape();
        let all = faer::Scale(weight.sqrt()) * view(design);
        let floors: Vec<f64> = all
            .col_iter()
            .map(|column| (FLOOR_SHARE * column.squared_norm_l2()).max(MIN_FLOOR))
            .collect();
        let (rotated, strong) = typical
            .and_then(|typical| rotate(all.as_ref(), typical))
            .unwrap_or((all, count));
        let tile = |top: usize, rows: usize| Tiled::new(rows, dim, |i, j| rotated[(top + i, j)]);
        let rows = Rows {
            strong: tile(0, strong),
            weak: tile(strong, count - strong),
            strong_count: strong,
            weak_count: count - strong,
            about: Buffer::from_slice(about),
            ridge: Buffer::from_slice(ridge),
            floors: Buffer::from_slice(&floors),
        };
        let mut wide = Self {
            rows: Arc::new(rows),
            linear: Buffer::zeros(dim),
            neglected: 0.0,
            variances: Buffer::zeros(dim),
            delta: Buffer::zeros(dim),
            spare: Buffer::zeros(dim),
            scores: Buffer::zeros(count),
            cholesky: Cholesky::new(padded(strong)),
            window: None,
        };
        wide.update_linear_term(law)?;
        Ok(wide)
    }

    pub fn about(&self) -> &[f64] {
        &self.rows.about
    }

    pub fn update_linear_term(&mut self, law: Law<'_>) -> Result<()> {
        law.evaluate(&self.rows.about[..law.dim()], &mut self.linear[..law.dim()])?;
        for entry in self.linear.iter_mut() {
            *entry = -*entry;
        }
        Ok(())
    }

    pub fn work(&self) -> f64 {
        cost::wide_mixture_step(
            self.rows.strong_count + self.rows.weak_count,
            self.rows.strong_count,
            self.linear.len(),
        )
    }

    fn weak_energy(&mut self) -> f64 {
        let scores = &mut self.scores[..padded(self.rows.weak_count)];
        self.rows.weak.multiply(&self.delta, scores);
        0.5 * dot(scores, scores)
    }

    pub fn place(&mut self, x: &[f64]) {
        for (i, delta) in self.delta.iter_mut().enumerate() {
            *delta = x[i] - self.rows.about[i];
        }
        self.neglected = self.weak_energy();
    }

    /// Returns whether x moved. All three vectors are padded.
    pub fn step(
        &mut self,
        precisions: &[f64],
        centre: &[f64],
        rng: &mut Random,
        x: &mut [f64],
    ) -> bool {
        self.draw_from_prior(precisions, centre, rng);
        if !self.solve_for_rows(rng) {
            return false;
        }
        let floor_energy = self.finish_proposal(precisions, x);
        let neglected = self.weak_energy();
        let accepted = rng.exponential() > neglected - self.neglected - floor_energy;
        if accepted {
            self.neglected = neglected;
            for ((x, about), delta) in x
                .iter_mut()
                .zip(self.rows.about.iter())
                .zip(self.delta.iter())
            {
                *x = about + delta;
            }
        }
        if let Some(window) = &mut self.window {
            window.count += 1.0;
            axpy(1.0, x, &mut window.positions);
            axpy(1.0, &self.variances, &mut window.variances);
        }
        accepted
    }

    /// Sets V, and δ = u.
    fn draw_from_prior(&mut self, precisions: &[f64], centre: &[f64], rng: &mut Random) {
        // Slices of one known length let the loop vectorise.
        let len = precisions.len();
        let centre = &centre[..len];
        let about = &self.rows.about[..len];
        let ridge = &self.rows.ridge[..len];
        let floors = &self.rows.floors[..len];
        let linear = &self.linear[..len];
        let variances = &mut self.variances[..len];
        let delta = &mut self.delta[..len];
        rng.fill_normal(delta);
        vectorized(
            #[inline(always)]
            || {
                for i in 0..len {
                    let own = precisions[i] + ridge[i];
                    let precision = if own > floors[i] { own } else { floors[i] };
                    variances[i] = if floors[i] > 0.0 {
                        1.0 / precision
                    } else {
                        0.0
                    };
                    let mean = variances[i] * (linear[i] - precisions[i] * (about[i] - centre[i]));
                    delta[i] = mean + variances[i].sqrt() * delta[i];
                }
            },
        );
    }

    /// spare = Bᵀ·(I + B·V·Bᵀ)⁻¹·(B·u + ζ). Returns whether the matrix could be factorised.
    fn solve_for_rows(&mut self, rng: &mut Random) -> bool {
        let strong = &self.rows.strong;
        let scores = &mut self.scores[..padded(self.rows.strong_count)];
        strong.weighted_gram(&self.variances, self.cholesky.values());
        for k in 0..scores.len() {
            self.cholesky.matrix()[(k, k)] += 1.0;
        }
        if !self.cholesky.factorise() {
            return false;
        }
        rng.fill_normal(scores);
        strong.multiply_add(&self.delta, scores);
        self.cholesky.forward(scores);
        self.cholesky.backward(scores);
        self.spare.fill(0.0);
        strong.transpose_multiply_add(scores, &mut self.spare);
        true
    }

    /// δ = u − V·spare. Returns how much more energy the floors add at the proposal than at `x`.
    fn finish_proposal(&mut self, precisions: &[f64], x: &[f64]) -> f64 {
        let len = x.len();
        let precisions = &precisions[..len];
        let about = &self.rows.about[..len];
        let ridge = &self.rows.ridge[..len];
        let floors = &self.rows.floors[..len];
        let variances = &self.variances[..len];
        let delta = &mut self.delta[..len];
        let spare = &mut self.spare[..len];
        vectorized(
            #[inline(always)]
            || {
                for i in 0..len {
                    delta[i] -= variances[i] * spare[i];
                    // The mean slope of the added energy, between the position and the proposal.
                    let added = floors[i] - precisions[i] - ridge[i];
                    let old = x[i] - about[i];
                    spare[i] = if added > 0.0 {
                        0.5 * added * (delta[i] + old)
                    } else {
                        0.0
                    };
                }
            },
        );
        dot(spare, delta) - dot(spare, x) + dot(spare, about)
    }

    /// Starts a window, with rows split by the one before.
    pub fn adapt(&mut self, law: Law<'_>, x: &[f64]) -> Result<()> {
        if let Some(window) = self.window.take()
            && SPLITTING_WINDOWS.contains(&window.count)
        {
            let means = |sums: &[f64]| -> Vec<f64> {
                sums[..law.dim()]
                    .iter()
                    .map(|sum| sum / window.count)
                    .collect()
            };
            let typical = means(&window.variances);
            self.check_floors(&typical)?;
            *self = Self::around(law, &means(&window.positions), Some(&typical))?;
            self.place(x);
        }
        self.window = Some(VarianceStatistics {
            count: 0.0,
            positions: Buffer::zeros(x.len()),
            variances: Buffer::zeros(x.len()),
        });
        Ok(())
    }

    /// The data hold one coordinate for each row. Past that the floors would, and proposals would miss most of the law.
    fn check_floors(&self, variances: &[f64]) -> Result<()> {
        let rows = &self.rows;
        let is_bound = |&i: &usize| variances[i] * rows.floors[i] > BINDING_SHARE;
        if (0..variances.len()).filter(is_bound).count() > rows.strong_count + rows.weak_count {
            let cause = "cannot resolve so weak a penalty beside this wide design";
            return Err(refusal("scale-mixture", cause));
        }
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
    let mut weak = 0;
    for square in &squares {
        neglected += 0.5 * square * square;
        if neglected >= NEGLECTED_VARIANCE {
            break;
        }
        weak += 1;
    }
    // The rest of the last vector register comes free.
    let strong = padded((rows.nrows() - weak).max(1)).min(rows.nrows());
    Some((axes.reverse_cols().transpose() * rows, strong))
}
