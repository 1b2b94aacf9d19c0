//! A pilot run in windows of doubling length, until a window is many autocorrelation times long.

use super::probes::Probes;
use crate::base::cost::SECOND;
use crate::law::Context;
use crate::updates::Update;
use csample_api::Result;

/// A pilot has settled once a window holds this many effective draws of every probe.
const SETTLED_ESS: f64 = 15.0;
/// A slow chain can look settled by chance, so this many are asked for while the pilot has taken [`LITTLE_WORK`].
const SURE_ESS: f64 = 50.0;
const LITTLE_WORK: f64 = 2e7;
/// A law of unknown shape gets this many evaluations to be sure, which is little beside the run that a slow one needs.
const EVALUATIONS_TO_BE_SURE: f64 = 1e5;
/// A few steps show what a step costs, before a window is risked on it.
const TRIAL_STEPS: usize = 3;
/// The fewest steps from which an autocorrelation time says anything.
const FIRST_WINDOW: usize = 32;
/// A pilot stops, settled or not, after a window this long.
const LONGEST_WINDOW: usize = 1 << 16;
/// It also stops after this much work once it is tuned, and after the second amount in any case.
const MAX_WORK: f64 = SECOND;
const MAX_UNTUNED_WORK: f64 = 30.0 * SECOND;
/// A kernel that has no rival may take this much, since all of it goes to the run that follows.
const MAX_UNRIVALLED_WORK: f64 = 30.0 * SECOND;
/// Longer windows are thinned to this many points, which bounds the estimator's own work.
const MAX_POINTS: usize = 512;
/// The positions kept for chains to start from: one for each chain of a default run.
const STARTS: usize = 4;
/// After this many autocorrelation times, a start's influence is under e⁻¹⁶.
const BURN_IN_TIMES: f64 = 8.0;
/// A window cannot measure an autocorrelation time longer than this share of itself.
const MEASURABLE_SHARE: f64 = 0.25;
/// The true time of a chain that never settled may be this many times what it looks.
const UNSETTLED_PENALTY: f64 = 10.0;
/// Stands for the infinite time of a chain that never moved, so that such chains still rank by their work.
const STUCK_TIME: f64 = 1e9;
/// Tuning that is still to come may shorten the time by this factor.
const UNTUNED_DISCOUNT: f64 = 0.3;

/// A pilot that looks slower than the leader may still take this share of the leader's work.
const RUNNER_UP_SHARE: f64 = 0.25;

/// How fast a tuned kernel mixes.
#[derive(Clone, Copy)]
pub struct Autocorrelation {
    /// The longest autocorrelation time seen, in steps.
    pub time: f64,
    /// False if the pilot reached its cap first, so that `time` is only a lower bound.
    pub settled: bool,
}

impl Autocorrelation {
    pub const INDEPENDENT: Self = Self {
        time: 0.0,
        settled: true,
    };

    /// The steps after which a chain has forgotten where it started.
    pub fn burn_in(self) -> usize {
        let most = MEASURABLE_SHARE * LONGEST_WINDOW as f64;
        (BURN_IN_TIMES * self.time).min(most).ceil() as usize
    }
}

/// A kernel in warm-up.
pub struct Pilot {
    pub kernel: Box<dyn Update>,
    probes: Probes,
    /// The length of the last window, and the autocorrelation time in it.
    window: usize,
    time: f64,
    /// Positions from the last window, in order, without the one where it ended.
    waypoints: Vec<Vec<f64>>,
    pub step_work: f64,
    /// The work that will come between steps in the run, though not in the pilot.
    pub overhead: f64,
    spent: f64,
    budget: f64,
    /// It asks for [`SURE_ESS`] until it has taken this much work.
    little_work: f64,
}

impl Pilot {
    pub fn new(kernel: Box<dyn Update>) -> Self {
        Self {
            probes: Probes::new(kernel.position(), kernel.count_scales()),
            kernel,
            window: 0,
            time: 0.0,
            waypoints: Vec::new(),
            step_work: 0.0,
            overhead: 0.0,
            spent: 0.0,
            budget: MAX_WORK,
            little_work: LITTLE_WORK,
        }
    }

    /// The pilot of a kernel that was chosen by the problem's structure.
    pub fn unrivalled(kernel: Box<dyn Update>) -> Self {
        Self {
            budget: MAX_UNRIVALLED_WORK,
            ..Self::new(kernel)
        }
    }

    fn next_window(&self) -> usize {
        FIRST_WINDOW.max(2 * self.window)
    }

    pub fn next_window_work(&self) -> f64 {
        self.next_window() as f64 * self.step_work
    }

    /// Whether its next window is slight beside what the leader has taken. One unlucky window must not lose it the race.
    pub fn is_owed_a_window(&self, leader: &Self) -> bool {
        !self.is_finished() && self.spent + self.next_window_work() < RUNNER_UP_SHARE * leader.spent
    }

    /// Runs the next window.
    pub fn advance(&mut self, cx: &mut Context<'_>) -> Result<()> {
        if cx.law.is_guarded() {
            self.little_work = LITTLE_WORK.max(EVALUATIONS_TO_BE_SURE * cx.law.evaluation_work());
            self.budget = self.budget.max(self.little_work);
        }
        self.kernel.adapt(cx)?;
        let work_before = cx.work();
        if self.window == 0 {
            self.window = TRIAL_STEPS;
            for _ in 0..TRIAL_STEPS {
                self.kernel.step(cx)?;
            }
        } else {
            self.window = self.next_window();
            let time = self.measure_window(cx)?.max(self.kernel.longest_time());
            self.time = if cx.law.is_fixed() { 0.0 } else { time };
        }
        let work = cx.work() - work_before;
        self.step_work = work / self.window as f64;
        self.spent += work;
        Ok(())
    }

    /// Runs a window, and returns the longest autocorrelation time in it, in steps.
    fn measure_window(&mut self, cx: &mut Context<'_>) -> Result<f64> {
        let thinning = self.window.div_ceil(MAX_POINTS);
        let points = self.window / thinning;
        let mut traces = self.probes.start(points);
        self.waypoints.clear();
        for point in 1..=points {
            for _ in 0..thinning {
                self.kernel.step(cx)?;
            }
            self.probes.record(self.kernel.position(), &mut traces);
            if point < points && point.is_multiple_of(points / STARTS) {
                self.waypoints.push(self.kernel.position().to_vec());
            }
        }
        self.probes.refine(&traces);
        Ok(thinning as f64 * traces.longest_time())
    }

    /// Positions spread evenly over the last window, from the kernel's present one backwards.
    pub fn starts(&self) -> Vec<Vec<f64>> {
        let mut starts = vec![self.kernel.position().to_vec()];
        starts.extend(self.waypoints.iter().rev().cloned());
        starts
    }

    fn is_tuned(&self) -> bool {
        self.window >= self.kernel.shortest_window()
    }

    pub fn mixing(&self) -> Autocorrelation {
        let window = self.window as f64;
        let settled = self.is_tuned() && window >= SETTLED_ESS * self.time;
        let time = if settled {
            self.time
        } else {
            self.time.min(MEASURABLE_SHARE * window)
        };
        Autocorrelation { time, settled }
    }

    pub fn is_finished(&self) -> bool {
        let is_unsure =
            self.spent < self.little_work && (self.window as f64) < SURE_ESS * self.time;
        let budget = if self.is_tuned() {
            self.budget
        } else {
            MAX_UNTUNED_WORK
        };
        let is_capped = self.window >= LONGEST_WINDOW || self.spent > budget;
        (self.mixing().settled && !is_unsure) || is_capped
    }

    /// The work of one effective draw. Until the pilot has finished, this errs on the low side.
    pub fn cost(&self) -> f64 {
        let time = if !self.is_finished() {
            let discount = if self.is_tuned() {
                1.0
            } else {
                UNTUNED_DISCOUNT
            };
            discount * self.time.min(self.window as f64)
        } else if self.mixing().settled {
            self.time
        } else {
            UNSETTLED_PENALTY * self.time.min(STUCK_TIME)
        };
        (self.step_work + self.overhead) * time.max(1.0)
    }
}
