//! The count of divergent trajectories.

use crate::output::ChainReport;

/// Trajectories since warm-up ended, and how many of them diverged.
#[derive(Clone, Copy, Default)]
pub struct Divergences {
    trajectories: f64,
    pub divergent: f64,
}

impl Divergences {
    pub fn record(&mut self, is_divergent: bool) {
        self.trajectories += 1.0;
        self.divergent += f64::from(is_divergent);
    }

    pub fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(std::slice::from_mut(&mut self.trajectories));
        visit(std::slice::from_mut(&mut self.divergent));
    }

    pub fn report(&self, report: &mut ChainReport) {
        let share = self.divergent / self.trajectories.max(1.0);
        report.statistics.insert("divergences", self.divergent);
        report.statistics.insert("divergent_share", share);
    }
}
