//! All of x at once, given the mixtures' precisions: a Gaussian of sparse precision P = Q + Dᵀ·diag(τ)·D.
//!
//! A strong penalty ties long runs of coordinates together, which a sweep can barely move. It also makes P so
//! ill-conditioned that its factor R may be far out. So the draw is a proposal, and a Metropolis test answers for R.

use super::block::{Draw, GaussianBlock, Turn};
use super::mixing::{Mixing, Stack};
use crate::base::cost;
use crate::law::form::Form;
use crate::law::precision::{Precision, Weights};
use crate::law::{Context, Law};
use crate::updates::group::Group;
use crate::updates::update::{Change, Rescaling};
use csample_api::{Random, Result};
use csample_numeric::group::Each;
use csample_numeric::vector::{axpy, dot};
use std::f64::consts::TAU;

/// The slice on an ellipse shrinks to the present point, so only a point on a wall exhausts this.
const MAX_SHRINKS: usize = 60;
/// A slice has no such test. It stands only if R is right along it to this many standard deviations.
const MAX_SLICE_ERROR: f64 = 1e-4;

#[derive(Clone)]
pub struct SparseBlock {
    precision: Precision,
    is_factorised: bool,
    /// P under a proposed λ.
    rescaled: Option<Precision>,
    /// −P⁻¹ times the energy's gradient, and a draw of precision P.
    to_mean: Vec<f64>,
    noise: Vec<f64>,
    proposal: Vec<f64>,
    gradients: Gradients,
    /// Rᵀ times the noise.
    normals: Vec<f64>,
}

/// R⁻¹ times the energy's gradient, at the two ends of a move.
#[derive(Clone)]
struct Gradients {
    start: Vec<f64>,
    proposal: Vec<f64>,
}

/// A low guess at the work of a draw, which takes P to be banded.
pub fn forecast(form: Form<'_>, stack: &Stack) -> Option<f64> {
    let dim = form.linear.len();
    let entries = form.operator.column_entries()? as f64;
    let neighbours = if form.is_design {
        2.0 * entries
    } else {
        entries
    };
    let band = neighbours.min(dim as f64) / 2.0;
    let banded = cost::sparse_cholesky(dim, dim as f64 * band * band);
    Some(stack.work() + banded.min(cost::cholesky(dim)))
}

impl SparseBlock {
    pub fn new(form: Form<'_>, stack: &Stack, cx: &mut Context<'_>) -> Result<Self> {
        let zeros = vec![0.0; form.linear.len()];
        Ok(Self {
            precision: Precision::new(Some(form), &stack.matrix, cx)?,
            is_factorised: false,
            rescaled: None,
            to_mean: zeros.clone(),
            noise: zeros.clone(),
            proposal: zeros.clone(),
            gradients: Gradients {
                start: zeros.clone(),
                proposal: zeros.clone(),
            },
            normals: zeros,
        })
    }

    pub fn work(&self) -> f64 {
        self.precision.work()
    }

    /// Over the step u = Rᵀ·(x′ − x) the slopes a and a′ differ by u, if R is right. Returns the log Metropolis ratio
    /// of a whole draw, ½·(a + a′)ᵀ·(u + a − a′), and the length of u + a − a′.
    fn discrepancy(&self, cos: f64, sin: f64) -> (f64, f64) {
        let mut log_ratio = 0.0;
        let mut squares = 0.0;
        for ((before, after), normal) in self
            .gradients
            .start
            .iter()
            .zip(&self.gradients.proposal)
            .zip(&self.normals)
        {
            let gap = cos * before + sin * normal - after;
            log_ratio += 0.5 * (before + after) * gap;
            squares += gap * gap;
        }
        (log_ratio, squares.sqrt())
    }

    #[inline]
    fn on_ellipse(&self, j: usize, x: f64, cos: f64, sin: f64) -> f64 {
        x + (1.0 - cos) * self.to_mean[j] + sin * self.noise[j]
    }

    /// Elliptical slice sampling (Murray, Adams and MacKay 2010), in which the likelihood is the box.
    fn angle_within(
        &self,
        (lower, upper): (&[f64], &[f64]),
        x: &[f64],
        rng: &mut Random,
    ) -> (f64, f64) {
        let mut angle = TAU * rng.uniform();
        let mut ends = [angle - TAU, angle];
        for _ in 0..MAX_SHRINKS {
            let (sin, cos) = angle.sin_cos();
            if (0..x.len())
                .all(|j| (lower[j]..=upper[j]).contains(&self.on_ellipse(j, x[j], cos, sin)))
            {
                return (cos, sin);
            }
            ends[usize::from(angle > 0.0)] = angle;
            angle = ends[0] + (ends[1] - ends[0]) * rng.uniform();
        }
        (1.0, 0.0)
    }

    fn draw_one(
        &mut self,
        x: &mut [f64],
        mixing: &mut Mixing,
        cx: &mut Context<'_>,
    ) -> Result<Draw> {
        let law = cx.law;
        let weights = Weights {
            form: law.form(),
            diagonal: &[],
            of_rows: &mixing.precisions,
        };
        self.is_factorised = self.precision.factorise(weights, cx)?;
        if !self.is_factorised {
            return Ok(Draw::Singular);
        }
        cx.spend(2.0 * law.evaluation_work())?;
        let factor = &self.precision.factor;
        write_gradient(x, law, mixing, &mut self.gradients.start)?;
        factor.forward(&mut self.gradients.start);
        for (to_mean, slope) in self.to_mean.iter_mut().zip(&self.gradients.start) {
            *to_mean = -slope;
        }
        factor.backward(&mut self.to_mean);
        cx.rng.fill_normal(&mut self.normals);
        self.noise.copy_from_slice(&self.normals);
        factor.backward(&mut self.noise);

        let (cos, sin) = match law.walls() {
            Some(walls) => self.angle_within(walls, x, cx.rng),
            None => (0.0, 1.0),
        };
        for (j, &x) in x.iter().enumerate() {
            self.proposal[j] = self.on_ellipse(j, x, cos, sin);
        }
        write_gradient(&self.proposal, law, mixing, &mut self.gradients.proposal)?;
        factor.forward(&mut self.gradients.proposal);
        let (log_ratio, error) = self.discrepancy(cos, sin);
        let is_accepted = match law.walls() {
            Some(_) => error <= MAX_SLICE_ERROR,
            None => cx.rng.exponential() > -log_ratio,
        };
        match is_accepted {
            true => x.copy_from_slice(&self.proposal),
            false => mixing.place(x),
        }
        Ok(Draw::of_test(is_accepted))
    }
}

/// The energy's gradient, given the precisions. It moves the mixtures to x, and returns the energy.
fn write_gradient(
    x: &[f64],
    law: Law<'_>,
    mixing: &mut Mixing,
    gradient: &mut [f64],
) -> Result<f64> {
    let value = law.evaluate(x, gradient)?;
    mixing.place(x);
    for (j, slope) in gradient.iter_mut().enumerate() {
        *slope += mixing.derivatives(j).0;
    }
    Ok(value + mixing.energy())
}

impl GaussianBlock for SparseBlock {
    fn describe(&self) -> &'static str {
        "by a sparse factor"
    }

    fn draw(group: &mut Group<'_, '_, Turn<'_, Self>>) -> Result<Each<Draw>> {
        group.each(|turn, cx| turn.block.draw_one(turn.x, turn.mixing, cx))
    }

    /// Given x, r penalised rows hold λ to a part in √r. So λ and τ are scaled together, and x is drawn afresh under
    /// them: were R exact, that would be a move of λ with x integrated out. It leaves the mixtures to be drawn again.
    fn rescale(
        &mut self,
        x: &mut [f64],
        rescaling: Rescaling,
        mixing: &mut Mixing,
        cx: &mut Context<'_>,
    ) -> Result<Option<bool>> {
        let law = cx.law;
        if !self.is_factorised || law.walls().is_some() {
            return Ok(None);
        }
        let mut precisions: Vec<f64> = mixing
            .precisions
            .iter()
            .map(|tau| tau * rescaling.ratio.powi(2))
            .collect();
        let rescaled = self.rescaled.get_or_insert_with(|| self.precision.clone());
        let weights = Weights {
            form: law.form(),
            diagonal: &[],
            of_rows: &precisions,
        };
        if !rescaled.factorise(weights, cx)? {
            return Ok(Some(false));
        }
        cx.spend(4.0 * law.evaluation_work())?;
        let (old, new) = (&self.precision.factor, &rescaled.factor);
        let Gradients {
            start: slope,
            proposal: back,
        } = &mut self.gradients;
        let energy = write_gradient(x, law, mixing, slope)?;

        // Forth: x′ = x + R′⁻ᵀ·(z − R′⁻¹·∇E′(x)).
        std::mem::swap(&mut mixing.precisions, &mut precisions);
        write_gradient(x, law, mixing, slope)?;
        new.forward(slope);
        cx.rng.fill_normal(&mut self.normals);
        self.proposal.copy_from_slice(&self.normals);
        axpy(-1.0, slope, &mut self.proposal);
        new.backward(&mut self.proposal);
        axpy(1.0, x, &mut self.proposal);
        let new_energy = write_gradient(&self.proposal, law, mixing, slope)?;
        let log_forth = new.log_determinant() - 0.5 * dot(&self.normals, &self.normals);

        // Back: the z that would return is Rᵀ·(x − x′) + R⁻¹·∇E(x′).
        mixing.precisions = precisions;
        write_gradient(&self.proposal, law, mixing, slope)?;
        old.forward(slope);
        back.copy_from_slice(x);
        axpy(-1.0, &self.proposal, back);
        old.transpose_multiply(back);
        axpy(1.0, slope, back);
        let log_back = old.log_determinant() - 0.5 * dot(back, back);

        let log_ratio = rescaling.log_prior_ratio + (energy - new_energy) + (log_back - log_forth);
        let is_accepted = cx.rng.exponential() > -log_ratio;
        if is_accepted {
            x.copy_from_slice(&self.proposal);
        }
        Ok(Some(is_accepted))
    }

    fn refresh(&mut self, change: Change, _: &[f64], _: Law<'_>) -> Result<bool> {
        Ok(change == Change::Linear)
    }
}
