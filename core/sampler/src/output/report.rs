//! What a run says about itself.

use crate::base::options::Method;
use std::collections::BTreeMap;

/// How a run was made.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The method that ran; never [`Method::Auto`].
    pub method: Method,
    /// Why `auto` chose the method, or what `composite` costs.
    pub note: Option<String>,
    /// What one step of its kernel draws or moves, in order.
    pub updates: Vec<String>,
    /// The seed, which repeats the run.
    pub seed: u64,
    /// One step in this many was kept.
    pub thin: usize,
    /// One entry for each chain, in order.
    pub chains: Vec<ChainReport>,
    /// Reasons to doubt the draws that were seen while running. A [`Summary`](crate::Summary) has its own.
    pub warnings: Vec<String>,
    /// Whether the constraints leave a single point, as the note then says.
    #[serde(skip)]
    pub(crate) is_point: bool,
}

impl Report {
    /// A run's warnings, if it is known, and then its summary's. That nothing moved is no fault in a single point.
    #[doc(hidden)]
    pub fn all_warnings<'a>(report: Option<&'a Self>, of_summary: &'a [String]) -> Vec<&'a String> {
        match report {
            Some(report) if report.is_point => report.warnings.iter().collect(),
            Some(report) => report.warnings.iter().chain(of_summary).collect(),
            None => of_summary.iter().collect(),
        }
    }
}

/// How one chain went.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct ChainReport {
    /// The chain's number, from 1.
    pub chain: usize,
    /// The steps that it discarded.
    pub warmup: usize,
    /// The method's own figures, such as `acceptance` and `clipped_mass`.
    #[serde(flatten)]
    pub statistics: BTreeMap<&'static str, f64>,
    /// The draws, counted from 0, whose last step had a divergent trajectory.
    #[serde(skip)]
    pub divergent_draws: Vec<usize>,
}
