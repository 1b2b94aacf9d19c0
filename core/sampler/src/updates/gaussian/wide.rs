//! The block draw when f's design has more columns than rows, by a `rotated` proposal.
//!
//! It draws δ = x − x̄, whose precision is WᵀW + V⁻¹ and whose linear term is h. So the prior is N(V·h, V), and the
//! observations are 0. Warm-up rotates the rows, and finds which are weak.

use super::block::{Draw, GaussianBlock, Turn, quadratic, wide_rows};
use super::conditioning;
use super::mixing::Mixing;
use super::rotated::{Proposal, Rotated};
use crate::base::cost;
use crate::law::{Context, Law, refusal};
use crate::updates::group::Group;
use crate::updates::update::Change;
use csample_api::{Hessian, Matrix, Random, Result};
use csample_numeric::group::{Each, GROUP};
use csample_numeric::layout::wide::Wide;
use csample_numeric::linalg::{self, view};
use csample_numeric::pool::Pool;
use csample_numeric::vector::{axpy, sum, vectorized};
use faer::{Mat, MatRef};
use std::sync::Arc;

/// A coordinate's precision is at least this share of its column's, which keeps the Gram matrix well conditioned.
const FLOOR_SHARE: f64 = 1e-8;
/// A floor binds if it allows under ten times the coordinate's mean variance.
const BINDING_SHARE: f64 = 0.1;
/// The floor of a column of zeros.
const MIN_FLOOR: f64 = 1e-300;
/// Rows are rotated after windows of these lengths: long enough for typical variances, and early enough that the
/// pilot still measures the result.
const SPLITTING_WINDOWS: std::ops::Range<f64> = 16.0..100.0;

/// The draw passes the mean by this share of the way to it. More would cost the squares what it gains for the means.
const OVERSHOOT: f64 = 0.2;

/// Sums over a window of warm-up.
#[derive(Clone)]
struct VarianceStatistics {
    count: f64,
    positions: Vec<f64>,
    variances: Vec<f64>,
}

struct Rows {
    rotated: Rotated,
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
    /// Of δ.
    proposal: Proposal,
    scratch: Vec<f64>,
    window: Option<VarianceStatistics>,
}

impl WideBlock {
    pub fn new(law: Law<'_>, about: &[f64]) -> Result<Self> {
        Self::around(law, about, None)
    }

    /// With `typical` variances, the rows are rotated.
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
        let (design, strengths) = typical
            .and_then(|typical| rotate(all.as_ref(), typical))
            .unwrap_or((all, Vec::new()));
        let band = |columns: std::ops::Range<usize>| {
            design
                .subcols(columns.start, columns.len())
                .transpose()
                .to_owned()
        };
        let rotated = Rotated {
            design: Wide::new((count, dim), &Pool::default(), band),
            strengths,
            response: None,
        };
        let zeros = vec![0.0; dim];
        let mut block = Self {
            proposal: Proposal::new(&rotated, 1.0),
            rows: Arc::new(Rows {
                rotated,
                about: about.to_vec(),
                ridge: ridge.to_vec(),
                floors,
            }),
            gradient: zeros.clone(),
            scratch: zeros,
            window: None,
        };
        block.proposal.overshoot = OVERSHOOT;
        law.evaluate(about, &mut block.gradient)?;
        Ok(block)
    }

    /// Sets V, and draws δ from the prior.
    fn draw_from_prior(&mut self, mixing: &Mixing, rng: &mut Random) {
        // Slices of one known length let the loop vectorise.
        let len = self.gradient.len();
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
        let noise_share = self.proposal.noise_share();
        let room = &mut self.proposal.conditioning;
        let (variances, delta) = (&mut room.variances[..len], &mut room.draw[..len]);
        rng.fill_normal(delta);
        vectorized(
            #[inline(always)]
            || {
                for i in 0..len {
                    let precision = precisions[i] + ridge[i];
                    variances[i] = 1.0
                        / if precision > floors[i] {
                            precision
                        } else {
                            floors[i]
                        };
                    let linear = -gradient[i] - precisions[i] * (about[i] - centre[i]);
                    delta[i] = (1.0 + OVERSHOOT) * variances[i] * linear
                        + noise_share * variances[i].sqrt() * delta[i];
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
        let [precisions, about, ridge, floors, delta] = [
            precisions,
            about,
            ridge,
            floors,
            &self.proposal.conditioning.draw,
        ]
        .map(|values| &values[..len]);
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

    fn test(&mut self, x: &mut [f64], mixing: &Mixing, cx: &mut Context<'_>) -> Result<Draw> {
        cx.spend(self.proposal.work + cost::wide_prior_draw(x.len()))?;
        if self.proposal.energy_change == f64::INFINITY {
            return Ok(Draw::Singular);
        }
        let delta = &mut self.proposal.conditioning.draw[..x.len()];
        for (delta, (x, about)) in delta.iter_mut().zip(x.iter().zip(&self.rows.about)) {
            *delta -= OVERSHOOT * (x - about);
        }
        let energy_change = self.proposal.energy_change - self.floor_energy(&mixing.precisions, x);
        let is_accepted = cx.rng.exponential() > energy_change;
        let room = &self.proposal.conditioning;
        if is_accepted {
            self.proposal.present_fit.copy_from_slice(&room.fit);
            x.copy_from_slice(&self.rows.about);
            axpy(1.0, &room.draw, x);
        }
        if let Some(window) = &mut self.window {
            window.count += 1.0;
            axpy(1.0, x, &mut window.positions);
            axpy(1.0, &room.variances, &mut window.variances);
        }
        Ok(Draw::of_test(is_accepted))
    }

    /// The data hold one coordinate for each row. Past that the floors would, and proposals would miss most of the law.
    fn check_floors(&self, variances: &[f64]) -> Result<()> {
        let is_bound = |&i: &usize| variances[i] * self.rows.floors[i] > BINDING_SHARE;
        if (0..variances.len()).filter(is_bound).count() > self.rows.rotated.design.shape().0 {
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

    fn group_size(&self) -> usize {
        GROUP
    }

    fn place(&mut self, x: &[f64]) {
        let (design, room) = (&self.rows.rotated.design, &mut self.proposal.conditioning);
        room.draw[..x.len()].copy_from_slice(x);
        axpy(-1.0, &self.rows.about, &mut room.draw[..x.len()]);
        conditioning::fit(design, 0..design.shape().0, [&mut *room].into_iter());
        self.proposal.present_fit.copy_from_slice(&room.fit);
    }

    fn draw(group: &mut Group<'_, '_, Turn<'_, Self>>) -> Result<Each<Draw>> {
        let rows = group.kernels[0].block.rows.clone();
        group.each(|Turn { block, mixing, .. }, cx| {
            block.draw_from_prior(mixing, cx.rng);
            block.proposal.begin(&rows.rotated, 1.0, 1.0, cx.rng);
            Ok(())
        })?;
        let proposals = group
            .kernels
            .iter_mut()
            .map(|turn| &mut turn.block.proposal);
        rows.rotated.propose(&mut proposals.collect::<Each<_>>());
        group.each(|turn, cx| turn.block.test(turn.x, turn.mixing, cx))
    }

    /// The rows are rotated by the window before.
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
        self.proposal.adapt(&self.rows.rotated);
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

    fn refresh(&mut self, change: Change, _: &[f64], law: Law<'_>) -> Result<bool> {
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
        visit(&mut self.proposal.present_fit);
    }
}

/// The rows, rotated so that they weaken in order, and their strengths.
fn rotate(rows: MatRef<'_, f64>, variances: &[f64]) -> Option<(Mat<f64>, Vec<f64>)> {
    let scaled = Mat::from_fn(rows.ncols(), rows.nrows(), |j, i| {
        rows[(i, j)] * variances[j].sqrt()
    });
    let (axes, mut strengths) = linalg::eigen(linalg::lower_gram(scaled.as_ref(), 1.0).as_ref())?;
    strengths.reverse();
    Some((
        axes.reverse_cols().transpose() * rows,
        strengths.iter().map(|strength| strength.max(0.0)).collect(),
    ))
}
