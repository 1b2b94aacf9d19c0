//! The paper's alternation with a Metropolis test: exact for any step h, any differentiable f and any oracle.
//!
//! 1. z = x − h·∇f(x) + √h·ξ, with ξ standard normal.
//! 2. x′ = RGO(h, z).
//! 3. Accept with log probability f(x) − f(x′) + H(x′) − H(x), where H(x) = −⟨z − x + (h/2)·∇f(x), ∇f(x)⟩.
//!
//! It is the auxiliary gradient sampler of Titsias and Papaspiliopoulos (2018), with the oracle as
//! the prior's step. When g has blocks, each has its own h.

use super::{Acceptance, Change, Kernel, evaluate_start, refusal, shortening};
use crate::base::cost::{self, Forecast};
use crate::mode::Anchor;
use crate::output::ChainReport;
use crate::target::{Context, Target};
use csample_api::{Result, Width};

const TARGET_ACCEPTANCE: f64 = 0.55;
/// In units of the learnt scales. Against a wall a longer step is still accepted often, but only for short moves.
const LONGEST_STEP: f64 = 1.5;

#[derive(Clone)]
pub struct Proximal {
    here: Point,
    proposal: Point,
    z: Vec<f64>,
    /// h is `step` times `scales`.
    step: f64,
    longest: f64,
    scales: Vec<f64>,
    /// h for each coordinate, and for each block.
    coordinate_widths: Vec<Width>,
    block_widths: Vec<Width>,
    step_work: f64,
    window: Option<Window>,
    acceptance: Acceptance,
}

#[derive(Clone)]
struct Point {
    x: Vec<f64>,
    gradient: Vec<f64>,
    value: f64,
}

impl Proximal {
    /// The least that this kernel could take, or the reason that it cannot run.
    pub fn forecast(target: Target<'_>) -> Result<Forecast> {
        if target
            .constraints
            .is_some_and(|constraints| !constraints.equalities.is_empty())
        {
            return Err(refusal("proximal", "takes no equalities"));
        }
        Ok(Forecast::proximal(
            target.evaluation_work(),
            target.draw_work(),
            target.dim(),
        ))
    }

    pub fn new(target: Target<'_>, anchor: &Anchor) -> Self {
        let point = Point {
            x: anchor.x.clone(),
            gradient: anchor.gradient.clone(),
            value: f64::NAN,
        };
        let mut kernel = Self {
            here: point.clone(),
            proposal: point,
            z: anchor.x.clone(),
            step: (target.dim() as f64).powf(-1.0 / 3.0),
            longest: 1e100,
            scales: anchor.variances.clone(),
            coordinate_widths: vec![Width::new(1.0); target.dim()],
            block_widths: target.widths(&anchor.variances),
            step_work: cost::proximal_step(
                target.evaluation_work(),
                target.draw_work(),
                target.dim(),
            ),
            window: None,
            acceptance: Acceptance::default(),
        };
        kernel.set_step(target, kernel.step);
        kernel
    }

    fn set_step(&mut self, target: Target<'_>, step: f64) {
        self.step = step.clamp(1e-100, self.longest);
        for (width, scale) in self.coordinate_widths.iter_mut().zip(&self.scales) {
            *width = Width::new((self.step * scale).clamp(1e-307, 1e307));
        }
        for (block, width) in self.block_widths.iter_mut().enumerate() {
            *width =
                self.coordinate_widths[target.g.blocks().map_or(0, |blocks| blocks.get(block)[0])];
        }
    }

    /// H(x) − f(x).
    fn log_weight(&self, point: &Point) -> f64 {
        let terms = self
            .z
            .iter()
            .zip(&self.coordinate_widths)
            .zip(point.x.iter().zip(&point.gradient));
        -point.value
            - terms
                .map(|((z, h), (x, slope))| (z - x + 0.5 * h.lambda * slope) * slope)
                .sum::<f64>()
    }

    /// Starts a window, with scales from the one before.
    fn retune(&mut self, target: Target<'_>) {
        if let Some(window) = self
            .window
            .take()
            .filter(|_| self.acceptance.accepted >= 10.0)
        {
            let mut scales: Vec<f64> = (0..self.z.len())
                .map(|i| window.scale(i).unwrap_or(self.scales[i]))
                .collect();
            target.even_within_blocks(&mut scales);
            let growth = scales
                .iter()
                .zip(&self.scales)
                .map(|(new, old)| (new / old).ln())
                .sum::<f64>();
            (self.scales, self.longest) = (scales, LONGEST_STEP);
            self.set_step(target, self.step * (-growth / self.z.len() as f64).exp());
        }
        self.acceptance = Acceptance::default();
        self.window = Some(Window::new(&self.here));
    }
}

impl Kernel for Proximal {
    fn fork(&self) -> Box<dyn Kernel> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.here.x
    }

    fn put(&mut self, x: &[f64]) {
        self.here.x.copy_from_slice(x);
    }

    fn place(&mut self, target: Target<'_>, x: &[f64]) -> Result<()> {
        self.here.x.copy_from_slice(x);
        self.here.value = evaluate_start(target, x, &mut self.here.gradient)?;
        Ok(())
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let (usual, factor) = (self.step, shortening(cx.rng));
        if factor < 1.0 {
            self.set_step(cx.target, usual * factor);
        }
        cx.rng.fill_normal(&mut self.z);
        for ((z, h), (x, slope)) in self
            .z
            .iter_mut()
            .zip(&self.coordinate_widths)
            .zip(self.here.x.iter().zip(&self.here.gradient))
        {
            *z = x - h.lambda * slope + h.sd * *z;
        }
        // A step so long that it overflows is rejected.
        let mut log_ratio = f64::NEG_INFINITY;
        if self.z.iter().all(|z| z.abs() < 1e300) {
            cx.target
                .draw_by_blocks(&self.block_widths, &self.z, cx.rng, &mut self.proposal.x)?;
            if cx
                .target
                .constraints
                .is_none_or(|constraints| constraints.contains(&self.proposal.x))
            {
                self.proposal.value = cx
                    .target
                    .evaluate(&self.proposal.x, &mut self.proposal.gradient)?;
                log_ratio =
                    log_ratio.max(self.log_weight(&self.proposal) - self.log_weight(&self.here));
            }
        }
        let accepted = cx.rng.exponential() > -log_ratio;
        if accepted {
            std::mem::swap(&mut self.here, &mut self.proposal);
        }
        if factor < 1.0 {
            self.set_step(cx.target, usual);
            return cx.spend(self.step_work);
        }
        self.acceptance.record(accepted);
        if let Some(window) = &mut self.window {
            window.add(&self.here);
            let gain = 2.0 * self.acceptance.gain();
            self.set_step(
                cx.target,
                self.step * (gain * (log_ratio.min(0.0).exp() - TARGET_ACCEPTANCE)).exp(),
            );
        }
        cx.spend(self.step_work)
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.retune(cx.target);
        Ok(())
    }

    fn shortest_window(&self) -> usize {
        256
    }

    fn freeze(&mut self) {
        (self.window, self.acceptance) = (None, Acceptance::default());
    }

    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        if change == Change::Potential {
            cx.target.even_within_blocks(&mut self.scales);
            self.block_widths = cx.target.widths(&self.scales);
            self.set_step(cx.target, self.step);
        }
        self.here.value = evaluate_start(cx.target, &self.here.x, &mut self.here.gradient)?;
        Ok(true)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.here.x);
        visit(&mut self.here.gradient);
        visit(std::slice::from_mut(&mut self.here.value));
        self.acceptance.state(visit);
    }

    fn report(&self, target: Target<'_>, report: &mut ChainReport) -> Result<()> {
        self.acceptance.report(target, report)
    }
}

/// The spread of x and of ∇f over one window of warm-up.
#[derive(Clone)]
struct Window {
    origin: Point,
    count: f64,
    /// For each coordinate: the sums of x's offset, its square, ∇f's offset, and its square.
    sums: Vec<[f64; 4]>,
}

impl Window {
    fn new(origin: &Point) -> Self {
        Self {
            origin: origin.clone(),
            count: 0.0,
            sums: vec![[0.0; 4]; origin.x.len()],
        }
    }

    fn add(&mut self, point: &Point) {
        self.count += 1.0;
        for (i, sums) in self.sums.iter_mut().enumerate() {
            let (x, slope) = (
                point.x[i] - self.origin.x[i],
                point.gradient[i] - self.origin.gradient[i],
            );
            *sums = [
                sums[0] + x,
                sums[1] + x * x,
                sums[2] + slope,
                sums[3] + slope * slope,
            ];
        }
    }

    /// sd(xᵢ)/sd(∇ᵢf) has the units of h, and lies between the conditional and the marginal variance.
    /// Where f is nearly flat, a few times the variance of xᵢ is enough.
    fn scale(&self, i: usize) -> Option<f64> {
        let [x, x_squared, slope, slope_squared] = self.sums[i].map(|sum| sum / self.count);
        let (variance, slope_variance) = (x_squared - x * x, slope_squared - slope * slope);
        let scale = (variance.sqrt() / slope_variance.sqrt()).min(100.0 * variance);
        (scale.is_normal() && scale > 0.0).then_some(scale)
    }
}
