//! The paper's alternation with a Metropolis test: exact for any step h, any differentiable f and any oracle.
//!
//! 1. z = x − h·∇f(x) + √h·ξ, with ξ standard normal.
//! 2. x′ = RGO(h, z).
//! 3. Accept with log probability f(x) − f(x′) + H(x′) − H(x), where H(x) = −⟨z − x + (h/2)·∇f(x), ∇f(x)⟩.
//!
//! It is the auxiliary gradient sampler of Titsias and Papaspiliopoulos (2018), with the oracle as
//! the prior's step. When g has blocks, each has its own h.

use crate::base::cost::{self, Forecast};
use crate::law::{Context, Law, refusal};
use crate::mode::Anchor;
use crate::output::ChainReport;
use crate::updates::update::{Acceptance, Change, Update, evaluate_start, shortening};
use csample_api::{Result, Width};

/// Near MALA's optimum, 0.574.
const TARGET_ACCEPTANCE: f64 = 0.55;
/// In units of the learnt scales. Against a wall a longer step is still accepted often, but only for short moves.
const LARGEST_STEP_SIZE: f64 = 1.5;

/// Until scales are learnt, the step size is bounded only so that its logarithm stays finite.
const STEP_SIZE_RANGE: f64 = 1e100;
/// Each h and its inverse stay finite and normal.
const NARROWEST: f64 = 1e-307;
const WIDEST: f64 = 1e307;
/// A z past this has all but overflowed.
const LARGEST_POSITION: f64 = 1e300;
/// h is the square of a length, so its logarithm must move twice as fast as a length's.
const GAIN_FACTOR: f64 = 2.0;
/// Variances from fewer accepted moves than this are noise.
const MIN_MOVES: f64 = 10.0;
/// Where f is nearly flat the gradients say little, so a scale is at most this many variances.
const MAX_VARIANCE_INFLATION: f64 = 100.0;
/// The scales take three windows to settle, and this is the length of the fourth.
const TUNED_WINDOW: usize = 256;

#[derive(Clone)]
pub struct Proximal {
    current: Point,
    proposal: Point,
    z: Vec<f64>,
    /// h is `step_size` times `scales`.
    step_size: f64,
    largest_step_size: f64,
    scales: Vec<f64>,
    /// h for each coordinate, and for each block.
    coordinate_widths: Vec<Width>,
    block_widths: Vec<Width>,
    step_work: f64,
    window: Option<ScaleStatistics>,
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
    pub fn forecast(law: Law<'_>) -> Result<Forecast> {
        law.require_oracle("proximal")?;
        if law
            .constraints
            .is_some_and(|constraints| !constraints.equalities.is_empty())
        {
            return Err(refusal("proximal", "takes no equalities"));
        }
        Ok(Forecast::proximal(
            law.evaluation_work(),
            law.draw_work(),
            law.dim(),
        ))
    }

    pub fn new(law: Law<'_>, anchor: &Anchor) -> Self {
        let point = Point {
            x: anchor.x.clone(),
            gradient: anchor.gradient.clone(),
            value: f64::NAN,
        };
        let mut kernel = Self {
            current: point.clone(),
            proposal: point,
            z: anchor.x.clone(),
            // MALA's optimal scaling.
            step_size: (law.dim() as f64).powf(-1.0 / 3.0),
            largest_step_size: STEP_SIZE_RANGE,
            scales: anchor.variances.clone(),
            coordinate_widths: vec![Width::new(1.0); law.dim()],
            block_widths: law.widths(&anchor.variances),
            step_work: cost::proximal_step(law.evaluation_work(), law.draw_work(), law.dim()),
            window: None,
            acceptance: Acceptance::default(),
        };
        kernel.set_step_size(law, kernel.step_size);
        kernel
    }

    /// f's gradient at the position.
    pub fn gradient(&self) -> &[f64] {
        &self.current.gradient
    }

    fn set_step_size(&mut self, law: Law<'_>, step_size: f64) {
        self.step_size = step_size.clamp(1.0 / STEP_SIZE_RANGE, self.largest_step_size);
        for (width, scale) in self.coordinate_widths.iter_mut().zip(&self.scales) {
            *width = Width::new((self.step_size * scale).clamp(NARROWEST, WIDEST));
        }
        for (block, width) in self.block_widths.iter_mut().enumerate() {
            *width =
                self.coordinate_widths[law.g.blocks().map_or(0, |blocks| blocks.get(block)[0])];
        }
    }

    /// H(x) − f(x).
    fn log_weight(&self, point: &Point) -> f64 {
        let mut sum = 0.0;
        for (i, slope) in point.gradient.iter().enumerate() {
            let h = self.coordinate_widths[i].lambda;
            sum += (self.z[i] - point.x[i] + 0.5 * h * slope) * slope;
        }
        -point.value - sum
    }

    /// Draws z and the proposal. Returns the log of the Metropolis ratio.
    fn propose(&mut self, cx: &mut Context<'_>) -> Result<f64> {
        let law = cx.law;
        cx.rng.fill_normal(&mut self.z);
        let coordinates = self
            .current
            .x
            .iter()
            .zip(&self.current.gradient)
            .zip(&self.coordinate_widths);
        for (z, ((x, slope), h)) in self.z.iter_mut().zip(coordinates) {
            *z = x - h.lambda * slope + h.sd * *z;
        }
        if !self.z.iter().all(|z| z.abs() < LARGEST_POSITION) {
            return Ok(f64::NEG_INFINITY);
        }
        let proposal = &mut self.proposal;
        law.draw_by_blocks(&self.block_widths, &self.z, cx.rng, &mut proposal.x)?;
        if let Some(constraints) = law.constraints
            && !constraints.contains(&proposal.x)
        {
            return Ok(f64::NEG_INFINITY);
        }
        proposal.value = self
            .acceptance
            .evaluate(law, &proposal.x, &mut proposal.gradient)?;
        let log_ratio = self.log_weight(&self.proposal) - self.log_weight(&self.current);
        Ok(if log_ratio.is_nan() {
            f64::NEG_INFINITY
        } else {
            log_ratio
        })
    }

    /// Starts a window, with scales from the one before.
    fn retune(&mut self, law: Law<'_>) {
        if let Some(window) = self.window.take()
            && self.acceptance.accepted >= MIN_MOVES
        {
            let mut scales: Vec<f64> = (0..self.z.len())
                .map(|i| window.scale(i).unwrap_or(self.scales[i]))
                .collect();
            law.even_within_blocks(&mut scales);
            let growth = scales
                .iter()
                .zip(&self.scales)
                .map(|(new, old)| (new / old).ln())
                .sum::<f64>();
            self.scales = scales;
            self.largest_step_size = LARGEST_STEP_SIZE;
            // Keep the geometric mean of h.

            self.set_step_size(law, self.step_size * (-growth / self.z.len() as f64).exp());
        }
        self.acceptance = Acceptance::default();
        self.window = Some(ScaleStatistics::new(&self.current));
    }
}

impl Update for Proximal {
    fn describe(&self) -> Vec<String> {
        vec!["x by g's oracle about a gradient step".to_owned()]
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }

    fn position(&self) -> &[f64] {
        &self.current.x
    }

    fn put(&mut self, x: &[f64]) {
        self.current.x.copy_from_slice(x);
    }

    fn place(&mut self, law: Law<'_>, x: &[f64]) -> Result<()> {
        self.current.x.copy_from_slice(x);
        self.current.value = evaluate_start(law, x, &mut self.current.gradient)?;
        Ok(())
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let usual = self.step_size;
        let factor = shortening(cx.rng);
        if factor < 1.0 {
            self.set_step_size(cx.law, usual * factor);
        }
        let log_ratio = self.propose(cx)?;
        let accepted = cx.rng.exponential() > -log_ratio;
        if accepted {
            std::mem::swap(&mut self.current, &mut self.proposal);
        }
        if factor < 1.0 {
            self.set_step_size(cx.law, usual);
            return cx.spend(self.step_work);
        }
        self.acceptance.record(accepted);
        if let Some(window) = &mut self.window {
            window.add(&self.current);
            let gain = GAIN_FACTOR * self.acceptance.gain();
            let error = log_ratio.min(0.0).exp() - TARGET_ACCEPTANCE;
            self.set_step_size(cx.law, self.step_size * (gain * error).exp());
        }
        cx.spend(self.step_work)
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.retune(cx.law);
        Ok(())
    }

    fn shortest_window(&self) -> usize {
        TUNED_WINDOW
    }

    fn freeze(&mut self) {
        self.window = None;
        self.acceptance = Acceptance::default();
    }

    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        if change == Change::Potential {
            cx.law.even_within_blocks(&mut self.scales);
            self.block_widths = cx.law.widths(&self.scales);
            self.step_work =
                cost::proximal_step(cx.law.evaluation_work(), cx.law.draw_work(), cx.law.dim());
            self.set_step_size(cx.law, self.step_size);
        }
        self.current.value = evaluate_start(cx.law, &self.current.x, &mut self.current.gradient)?;
        Ok(true)
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.current.x);
        visit(&mut self.current.gradient);
        visit(std::slice::from_mut(&mut self.current.value));
        self.acceptance.state(visit);
    }

    fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        self.acceptance.tallies(visit);
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        self.acceptance.report(law, report)
    }
}

/// The spread of x and of ∇f over one window of warm-up.
#[derive(Clone)]
struct ScaleStatistics {
    origin: Point,
    count: f64,
    sums: Vec<Sums>,
}

/// One coordinate's sums, as offsets from the window's first point.
#[derive(Clone, Copy, Default)]
struct Sums {
    x: f64,
    squared_x: f64,
    gradient: f64,
    squared_gradient: f64,
}

impl ScaleStatistics {
    fn new(origin: &Point) -> Self {
        Self {
            origin: origin.clone(),
            count: 0.0,
            sums: vec![Sums::default(); origin.x.len()],
        }
    }

    fn add(&mut self, point: &Point) {
        self.count += 1.0;
        for (i, sums) in self.sums.iter_mut().enumerate() {
            let x = point.x[i] - self.origin.x[i];
            let gradient = point.gradient[i] - self.origin.gradient[i];
            sums.x += x;
            sums.squared_x += x * x;
            sums.gradient += gradient;
            sums.squared_gradient += gradient * gradient;
        }
    }

    /// sd(xᵢ)/sd(∇ᵢf) has the units of h, and lies between the conditional and the marginal variance.
    fn scale(&self, i: usize) -> Option<f64> {
        let sums = self.sums[i];
        let variance_of =
            |sum: f64, squares: f64| squares / self.count - (sum / self.count).powi(2);
        let variance = variance_of(sums.x, sums.squared_x);
        let gradient_variance = variance_of(sums.gradient, sums.squared_gradient);
        let scale =
            (variance.sqrt() / gradient_variance.sqrt()).min(MAX_VARIANCE_INFLATION * variance);
        (scale.is_normal() && scale > 0.0).then_some(scale)
    }
}
