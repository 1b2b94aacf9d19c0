//! The kernel: the coefficients, then σ and λ given them, then σ and λ with them.

use super::block::Block;
use super::free::Free;
use super::marginal::Point;
use super::sweep::Sweeper;
use super::transport::Transport;
use crate::base::cost;
use crate::checks::rounding::Exposure;
use crate::law::{Context, Law, ScaledRgo, Scales, check_draw};
use crate::output::ChainReport;
use crate::updates::scales::conditionals::Residual;
use crate::updates::scales::rescale::Rescale;
use crate::updates::update::{Acceptance, Change, Update};
use csample_api::{Result, Rgo};
use csample_numeric::dense::multiply;
use csample_numeric::vector::{Buffer, dot, vectorized};
use faer::Mat;
use std::sync::Arc;

/// A cached residual is made afresh after this many steps, before rounding can add up.
const RESIDUAL_LIFE: f64 = 64.0;
/// A block draw costs as much as many transports, of which about half are accepted.
const TRANSPORTS_AFTER_A_BLOCK: usize = 3;

/// How the coefficients are drawn.
#[derive(Clone)]
pub enum Coefficients {
    /// With U, if there is a transport.
    Sweeps(Arc<Sweeper>, Option<Arc<Mat<f64>>>),
    Block(Box<Block>),
}

/// How λ escapes the coefficients' hold.
#[derive(Clone)]
pub enum ScaleMove {
    None,
    Transport(Arc<Transport>),
    Rescale(Rescale),
}

/// What all chains share.
pub struct Model {
    pub free: Free,
    pub variances: Arc<[f64]>,
    /// In the coordinates of the residual.
    pub response: Buffer,
    pub leftover: f64,
    /// 1/σ of f itself, which is 1 if σ is unknown.
    pub known_rho: f64,
}

#[derive(Clone)]
pub struct LinearKernel {
    model: Arc<Model>,
    coefficients: Coefficients,
    scale_move: ScaleMove,
    scales: Scales,
    /// The penalised coefficients, with 0 for the free ones.
    beta: Buffer,
    residual: Buffer,
    /// The steps since the residual was made.
    age: f64,
    position: Vec<f64>,
    /// Scratch space as long as β, and as long as the residual.
    moved: Buffer,
    spare: [Buffer; 2],
    gamma: Vec<f64>,
    /// The largest error that has been found in the residual, in units of σ.
    drift: f64,
    /// Of the block draws; or beside sweeps, of the moves of the scales.
    acceptance: Acceptance,
}

impl LinearKernel {
    /// Stands at a draw from the ridge prior. Its first steps should be [`step_coefficients`](Self::step_coefficients).
    pub fn new(
        model: Model,
        coefficients: Coefficients,
        scale_move: ScaleMove,
        scales: Scales,
        cx: &mut Context<'_>,
    ) -> Self {
        let dim = model.variances.len();
        let rows = model.response.len();
        let mut kernel = Self {
            position: vec![0.0; dim + scales.priors.count()],
            beta: Buffer::zeros(dim),
            residual: Buffer::zeros(rows),
            age: 0.0,
            drift: 0.0,
            moved: Buffer::zeros(dim),
            spare: std::array::from_fn(|_| Buffer::zeros(rows)),
            gamma: vec![0.0; model.free.indices.len()],
            acceptance: Acceptance::default(),
            model: Arc::new(model),
            coefficients,
            scale_move,
            scales,
        };
        let factor = kernel.scales.penalty_factor();
        for (beta, variance) in kernel.beta.iter_mut().zip(kernel.model.variances.iter()) {
            *beta = variance.sqrt() * cx.rng.normal() / factor;
        }
        kernel.make_residual();
        kernel
    }

    fn dim(&self) -> usize {
        self.model.variances.len()
    }

    fn point(&self) -> Point {
        let rho = self.scales.rho() * self.model.known_rho;
        Point {
            log_ratio: (rho / self.scales.penalty_factor()).ln(),
            rho,
            lambda: self.scales.lambda(),
        }
    }

    fn make_residual(&mut self) {
        self.residual.copy_from_slice(&self.model.response);
        match &mut self.coefficients {
            Coefficients::Sweeps(sweeper, _) => {
                sweeper.subtract_fit(&self.beta, &mut self.residual)
            }
            Coefficients::Block(block) => block.subtract_fit(&self.beta, &mut self.residual),
        }
        self.age = 0.0;
    }

    /// Makes the residual afresh, and notes how far rounding had carried it.
    fn renew_residual(&mut self) {
        self.spare[0].copy_from_slice(&self.residual);
        self.make_residual();
        let errors = self.spare[0]
            .iter()
            .zip(self.residual.iter())
            .map(|(old, new)| (old - new).abs());
        self.drift = self
            .drift
            .max(self.point().rho * errors.fold(0.0, f64::max));
    }

    /// Draws the mixing precisions, and β given them.
    pub fn step_coefficients(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let dim = self.dim();
        let point = self.point();
        let g = ScaledRgo {
            g: cx.law.g,
            factor: self.scales.penalty_factor(),
        };
        let variances = &mut self.moved;
        g.draw_precisions(&self.beta[..dim], cx.rng, &mut variances[..dim])?;
        let typical = &self.model.variances[..];
        vectorized(
            #[inline(always)]
            || {
                for (slot, &typical) in variances.iter_mut().zip(typical) {
                    let variance = point.rho * point.rho / *slot;
                    *slot = if typical > 0.0 { variance } else { 0.0 };
                }
            },
        );
        let sigma = 1.0 / point.rho;
        let work = match &mut self.coefficients {
            Coefficients::Sweeps(sweeper, _) => {
                sweeper.sweep(variances, sigma, &mut self.beta, &mut self.residual, cx.rng);
                2.0 * sweeper.panels.work
            }
            Coefficients::Block(block) => {
                let ratio = point.log_ratio.exp();
                let accepted = block.step(
                    variances,
                    (sigma, ratio),
                    &mut self.beta,
                    &mut self.residual,
                    cx.rng,
                );
                self.acceptance.record(accepted);
                block.work
            }
        };
        cx.spend(work + cost::oracle_draw(dim, 0))
    }

    /// σ and λ given β.
    fn draw_scales(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let (response, residual) = (&self.model.response, &self.residual);
        let sums = || {
            Ok(Residual {
                squares: dot(residual, residual) + self.model.leftover,
                fit: Some(dot(response, response) - dot(response, residual)),
            })
        };
        let stretch = self.scales.draw(
            cx.law,
            &self.beta[..self.model.variances.len()],
            sums,
            cx.rng,
        )?;
        if stretch != 1.0 {
            self.beta.iter_mut().for_each(|beta| *beta *= stretch);
            for (residual, y) in self.residual.iter_mut().zip(response.iter()) {
                *residual = y - stretch * (y - *residual);
            }
        }
        Ok(())
    }

    fn transport(&mut self, transport: &Transport, cx: &mut Context<'_>) -> Result<bool> {
        let here = self.point();
        let Some(proposal) = transport.propose(here, cx.rng) else {
            return Ok(false);
        };
        let strengths = &transport.marginal.spectrum.strengths;
        let push_along = transport.push(here, &proposal);
        // Both in the coordinates of the residual.
        let [push, fit_change] = &mut self.spare;
        match &self.coefficients {
            Coefficients::Sweeps(sweeper, Some(axes)) => {
                transport.push_rows(
                    axes,
                    push_along,
                    &self.residual,
                    &sweeper.pool,
                    [push, fit_change],
                );
                sweeper.transpose_multiply(push, &mut self.moved);
                cx.spend(sweeper.panels.work + 2.0 * cost::dense_product(strengths.len()))?;
            }
            Coefficients::Block(block) => {
                for (k, strength) in strengths.iter().enumerate() {
                    push[k] = push_along(k, self.residual[k]);
                    fit_change[k] = strength * push[k];
                }
                multiply(block.design.transpose(), push, &mut self.moved);
                cx.spend(cost::design_product(strengths.len() * self.moved.len(), 0))?;
            }
            Coefficients::Sweeps(_, None) => return Ok(false),
        }
        for ((moved, beta), variance) in self
            .moved
            .iter_mut()
            .zip(self.beta.iter())
            .zip(self.model.variances.iter())
        {
            *moved = proposal.stretch * beta + variance * *moved;
        }
        let g = cx.law.g;
        let energy_change =
            transport.gap(g, proposal.point, &self.moved)? - transport.gap(g, here, &self.beta)?;
        let accepted = cx.rng.exponential() > energy_change - proposal.log_ratio;
        if !accepted {
            return Ok(false);
        }
        std::mem::swap(&mut self.beta, &mut self.moved);
        self.scales.set_lambda(proposal.point.lambda);
        if self.scales.priors.noise().is_some() {
            self.scales.set_rho(proposal.point.rho);
        }
        for ((residual, y), change) in self
            .residual
            .iter_mut()
            .zip(self.model.response.iter())
            .zip(fit_change.iter())
        {
            *residual = y - proposal.stretch * (y - *residual) - change;
        }
        // A long stretch magnifies the rounding in the residual.
        self.age += proposal.stretch.ln().abs();
        Ok(true)
    }

    /// σ and λ with the coefficients.
    fn move_scales(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let tries = match (&mut self.scale_move, &self.coefficients) {
            (ScaleMove::Rescale(rescale), _) => rescale.walk.begin(cx.rng),
            (ScaleMove::Transport(_), Coefficients::Block(_)) => TRANSPORTS_AFTER_A_BLOCK,
            _ => 1,
        };
        for _ in 0..tries {
            let accepted = match &self.scale_move {
                ScaleMove::None => true,
                ScaleMove::Transport(transport) => self.transport(&transport.clone(), cx)?,
                ScaleMove::Rescale(_) => self.rescale(cx)?,
            };
            if let Coefficients::Sweeps(..) = self.coefficients {
                self.acceptance.record(accepted);
            }
        }
        Ok(())
    }

    fn rescale(&mut self, cx: &mut Context<'_>) -> Result<bool> {
        let dim = self.dim();
        let rho = self.point().rho;
        let (ScaleMove::Rescale(rescale), Coefficients::Sweeps(sweeper, _)) =
            (&mut self.scale_move, &self.coefficients)
        else {
            return Ok(false);
        };
        let Some(proposal) = rescale.propose(
            &self.scales,
            cx.law,
            &self.beta[..dim],
            &mut self.moved[..dim],
            cx.rng,
        )?
        else {
            return Ok(false);
        };
        let residual = &mut self.spare[0];
        residual.copy_from_slice(&self.model.response);
        sweeper.subtract_fit(&self.moved, residual);
        cx.spend(sweeper.panels.work)?;
        let energy_change =
            0.5 * rho * rho * (dot(residual, residual) - dot(&self.residual, &self.residual));
        let accepted = rescale.walk.accepts(&proposal, energy_change, cx.rng);
        if accepted {
            std::mem::swap(&mut self.beta, &mut self.moved);
            std::mem::swap(&mut self.residual, residual);
            self.scales.set_lambda(proposal.lambda);
        }
        Ok(accepted)
    }
}

impl Update for LinearKernel {
    fn describe(&self) -> Vec<String> {
        let scales = self.scales.priors.names().join(" and ");
        let coefficients = match self.coefficients {
            Coefficients::Sweeps(..) => "each penalised coefficient from its conditional",
            Coefficients::Block(_) => "all penalised coefficients from their Gaussian law",
        };
        let mut parts = vec!["the mixing precisions".to_owned(), coefficients.to_owned()];
        parts.extend((!scales.is_empty()).then(|| format!("{scales} given x")));
        parts.extend(match self.scale_move {
            ScaleMove::None => None,
            ScaleMove::Transport(_) => Some(format!(
                "{scales} from their marginal under a ridge, with x carried along"
            )),
            ScaleMove::Rescale(_) => Some("lambda with x rescaled".to_owned()),
        });
        parts.extend((!self.gamma.is_empty()).then(|| "the unpenalised coefficients".to_owned()));
        parts
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.position
    }

    fn put(&mut self, x: &[f64]) {
        self.position.copy_from_slice(x);
        for (j, &variance) in self.model.variances.iter().enumerate() {
            self.beta[j] = if variance > 0.0 { x[j] } else { 0.0 };
        }
        self.scales.read(&x[self.model.variances.len()..]);
        self.make_residual();
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.age += 1.0;
        if self.age > RESIDUAL_LIFE {
            self.renew_residual();
        }
        self.step_coefficients(cx)?;
        self.draw_scales(cx)?;
        self.move_scales(cx)?;

        let sigma = 1.0 / self.point().rho;
        let (beta, unknowns) = self.position.split_at_mut(self.model.variances.len());
        beta.copy_from_slice(&self.beta[..beta.len()]);
        self.model.free.draw(sigma, beta, &mut self.gamma, cx.rng);
        self.scales.write(unknowns);
        check_draw(&self.position)
    }

    fn freeze(&mut self) {
        self.drift = 0.0;
        self.acceptance = Acceptance::default();
        if let ScaleMove::Rescale(rescale) = &mut self.scale_move {
            rescale.walk.freeze();
        }
    }

    /// It holds tables of all of f and g.
    fn refresh(&mut self, _: Change, _: &mut Context<'_>) -> Result<bool> {
        Ok(false)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.position);
        visit(&mut self.beta);
        visit(&mut self.residual);
        visit(std::slice::from_mut(&mut self.age));
        self.scales.state(visit);
        self.acceptance.state(visit);
    }

    fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(std::slice::from_mut(&mut self.drift));
    }

    fn exposure(&self) -> Exposure {
        Exposure {
            drift: self.drift,
            ..Exposure::OF_CONDITIONALS
        }
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        if let Coefficients::Block(_) = self.coefficients {
            return self.acceptance.report(law, report);
        }
        // Sweeps move the chain whatever the tests say, so a low rate is no failure.
        report.statistics.insert(
            "acceptance",
            self.acceptance.accepted / self.acceptance.proposed.max(1.0),
        );
        Ok(())
    }
}
