//! The block draw when f's design has more columns than rows, by `conditioning`.
//!
//! It draws δ = x − x̄, whose precision is WᵀW + V⁻¹ and whose linear term is h. So the prior is N(V·h, V), and the
//! observations are 0. Warm-up rotates the rows, and finds which are weak.

use super::block::{Draw, GaussianBlock, quadratic, wide_rows};
use super::conditioning::{Conditioning, strong_rows};
use super::mixing::Mixing;
use crate::base::cost;
use crate::law::{Context, Law, refusal};
use crate::updates::update::Change;
use csample_api::{Hessian, Matrix, Random, Result};
use csample_numeric::dense::multiply;
use csample_numeric::linalg::{self, view};
use csample_numeric::pool::Pool;
use csample_numeric::vector::{axpy, dot, sum, vectorized};
use faer::{Mat, MatRef};
use std::sync::Arc;

/// A coordinate's precision is at least this share of its column's, which keeps the Gram matrix well conditioned.
const FLOOR_SHARE: f64 = 1e-8;
/// A floor binds if it allows under ten times the coordinate's mean variance.
const BINDING_SHARE: f64 = 0.1;
/// The floor of a column of zeros.
const MIN_FLOOR: f64 = 1e-300;
/// Rows are split after windows of these lengths: long enough for typical variances, and early enough that the
/// pilot still measures the result.
const SPLITTING_WINDOWS: std::ops::Range<f64> = 16.0..100.0;

/// Sums over a window of warm-up.
#[derive(Clone)]
struct VarianceStatistics {
    count: f64,
    positions: Vec<f64>,
    variances: Vec<f64>,
}

struct Rows {
    /// W, with its strong rows first.
    design: Mat<f64>,
    strong: usize,
    /// x̄.
    about: Vec<f64>,
    ridge: Vec<f64>,
    /// The least precision that V may have, so that it stays finite for a free coordinate. The test corrects for it.
    floors: Vec<f64>,
}

#[derive(Clone)]
pub struct WideBlock {
    rows: Arc<Rows>,
    /// ∇f(x̄).
    gradient: Vec<f64>,
    /// The weak rows' ½‖W·δ‖² at the position.
    neglected: f64,
    /// The roots of V.
    sds: Vec<f64>,
    delta: Vec<f64>,
    scratch: Vec<f64>,
    fit: Vec<f64>,
    conditioning: Conditioning,
    window: Option<VarianceStatistics>,
}

impl WideBlock {
    pub fn new(law: Law<'_>, about: &[f64]) -> Result<Self> {
        Self::around(law, about, None)
    }

    /// With `typical` variances, the weak rows are split off.
    fn around(law: Law<'_>, about: &[f64], typical: Option<&[f64]>) -> Result<Self> {
        let Hessian::Design {
            design: Matrix::Dense(design),
            weight,
            ridge,
        } = quadratic(law)?.hessian
        else {
            return Err(refusal("scale-mixture", "needs a dense design"));
        };
        let (count, dim) = design.shape();
        let all = faer::Scale(weight.sqrt()) * view(design);
        let floors = all
            .col_iter()
            .map(|column| (FLOOR_SHARE * column.squared_norm_l2()).max(MIN_FLOOR))
            .collect();
        let (design, strong) = typical
            .and_then(|typical| rotate(all.as_ref(), typical))
            .unwrap_or((all, count));
        let zeros = vec![0.0; dim];
        let mut block = Self {
            rows: Arc::new(Rows {
                design,
                strong,
                about: about.to_vec(),
                ridge: ridge.to_vec(),
                floors,
            }),
            gradient: zeros.clone(),
            neglected: 0.0,
            sds: zeros.clone(),
            delta: zeros.clone(),
            scratch: zeros,
            fit: vec![0.0; count],
            conditioning: Conditioning::new(strong, dim, &Pool::default()),
            window: None,
        };
        law.evaluate(about, &mut block.gradient)?;
        Ok(block)
    }

    fn weak_energy(&self) -> f64 {
        let weak = &self.fit[self.rows.strong..];
        0.5 * dot(weak, weak)
    }

    /// Sets V, and draws δ from the prior.
    fn draw_from_prior(&mut self, mixing: &Mixing, rng: &mut Random) {
        // Slices of one known length let the loop vectorise.
        let len = self.delta.len();
        let Rows {
            about,
            ridge,
            floors,
            ..
        } = &*self.rows;
        let [precisions, centre, about, ridge, floors, gradient] = [
            &mixing.precisions,
            &mixing.stack.centre,
            about,
            ridge,
            floors,
            &self.gradient,
        ]
        .map(|values| &values[..len]);
        let (sds, delta) = (&mut self.sds[..len], &mut self.delta[..len]);
        rng.fill_normal(delta);
        vectorized(
            #[inline(always)]
            || {
                for i in 0..len {
                    let precision = precisions[i] + ridge[i];
                    sds[i] = 1.0
                        / if precision > floors[i] {
                            precision
                        } else {
                            floors[i]
                        }
                        .sqrt();
                    let linear = -gradient[i] - precisions[i] * (about[i] - centre[i]);
                    delta[i] = sds[i] * (sds[i] * linear + delta[i]);
                }
            },
        );
    }

    /// How much more energy the floors add at the proposal than at `x`.
    fn floor_energy(&mut self, precisions: &[f64], x: &[f64]) -> f64 {
        let len = x.len();
        let Rows {
            about,
            ridge,
            floors,
            ..
        } = &*self.rows;
        let [precisions, about, ridge, floors, delta] =
            [precisions, about, ridge, floors, &self.delta].map(|values| &values[..len]);
        let changes = &mut self.scratch[..len];
        vectorized(
            #[inline(always)]
            || {
                for i in 0..len {
                    let added = floors[i] - precisions[i] - ridge[i];
                    let old = x[i] - about[i];
                    changes[i] = if added > 0.0 {
                        0.5 * added * (delta[i] + old) * (delta[i] - old)
                    } else {
                        0.0
                    };
                }
            },
        );
        sum(changes)
    }

    /// The data hold one coordinate for each row. Past that the floors would, and proposals would miss most of the law.
    fn check_floors(&self, variances: &[f64]) -> Result<()> {
        let is_bound = |&i: &usize| variances[i] * self.rows.floors[i] > BINDING_SHARE;
        if (0..variances.len()).filter(is_bound).count() > self.fit.len() {
            return Err(refusal(
                "scale-mixture",
                "cannot resolve so weak a penalty beside this wide design",
            ));
        }
        Ok(())
    }
}

impl GaussianBlock for WideBlock {
    fn describe(&self) -> &'static str {
        "given the design's few rows"
    }

    fn fork(&self) -> Box<dyn GaussianBlock> {
        Box::new(self.clone())
    }

    fn place(&mut self, x: &[f64]) {
        let Rows {
            design,
            strong,
            about,
            ..
        } = &*self.rows;
        self.delta.copy_from_slice(x);
        axpy(-1.0, about, &mut self.delta);
        multiply(
            design.split_at_row(*strong).1,
            &self.delta,
            &mut self.fit[*strong..],
        );
        self.neglected = self.weak_energy();
    }

    fn draw(&mut self, x: &mut [f64], mixing: &mut Mixing, cx: &mut Context<'_>) -> Result<Draw> {
        self.draw_from_prior(mixing, cx.rng);
        let Rows { design, strong, .. } = &*self.rows;
        cx.spend(cost::wide_mixture_step(design.nrows(), *strong, x.len()))?;
        cx.rng.fill_normal(&mut self.fit[..*strong]);
        if !self.conditioning.draw(
            design.as_ref(),
            *strong,
            &self.sds,
            &mut self.delta,
            &mut self.fit,
        ) {
            return Ok(Draw::Singular);
        }
        let neglected = self.weak_energy();
        let is_accepted = cx.rng.exponential()
            > neglected - self.neglected - self.floor_energy(&mixing.precisions, x);
        if is_accepted {
            self.neglected = neglected;
            x.copy_from_slice(&self.rows.about);
            axpy(1.0, &self.delta, x);
        }
        if let Some(window) = &mut self.window {
            window.count += 1.0;
            axpy(1.0, x, &mut window.positions);
            window
                .variances
                .iter_mut()
                .zip(&self.sds)
                .for_each(|(total, sd)| *total += sd * sd);
        }
        Ok(Draw::of_test(is_accepted))
    }

    /// The rows are split by the window before.
    fn adapt(&mut self, x: &[f64], law: Law<'_>) -> Result<()> {
        if let Some(window) = self.window.take()
            && SPLITTING_WINDOWS.contains(&window.count)
        {
            let means =
                |sums: &[f64]| -> Vec<f64> { sums.iter().map(|sum| sum / window.count).collect() };
            let typical = means(&window.variances);
            self.check_floors(&typical)?;
            *self = Self::around(law, &means(&window.positions), Some(&typical))?;
            self.place(x);
        }
        self.window = Some(VarianceStatistics {
            count: 0.0,
            positions: vec![0.0; x.len()],
            variances: vec![0.0; x.len()],
        });
        Ok(())
    }

    fn freeze(&mut self) {
        self.window = None;
    }

    fn refresh(&mut self, change: Change, law: Law<'_>) -> Result<bool> {
        if change == Change::Linear {
            return law
                .evaluate(&self.rows.about, &mut self.gradient)
                .map(|_| true);
        }
        let is_wide = law
            .f
            .quadratic()
            .is_some_and(|f| wide_rows(f.hessian).is_some());
        if is_wide {
            // The old point of expansion owes nothing to the position.
            *self = Self::new(law, &self.rows.about)?;
        }
        Ok(is_wide)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(std::slice::from_mut(&mut self.neglected));
    }
}

/// The rows, rotated so that they weaken in order, and how many of them are strong.
fn rotate(rows: MatRef<'_, f64>, variances: &[f64]) -> Option<(Mat<f64>, usize)> {
    let scaled = Mat::from_fn(rows.ncols(), rows.nrows(), |j, i| {
        rows[(i, j)] * variances[j].sqrt()
    });
    let (axes, mut strengths) = linalg::eigen(linalg::lower_gram(scaled.as_ref(), 1.0).as_ref())?;
    strengths.reverse();
    Some((
        axes.reverse_cols().transpose() * rows,
        strong_rows(&strengths, 1.0),
    ))
}
