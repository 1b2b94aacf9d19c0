//! The summary of one variable.

/// R-hat above this means that the chains disagree.
pub(crate) const MAX_RHAT: f64 = 1.01;
/// With fewer effective draws than this for each chain, the diagnostics themselves are unreliable.
pub(crate) const MIN_ESS_PER_CHAIN: f64 = 100.0;

/// The summary of one variable. A diagnostic is NaN if the draws are constant, or too few for it.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Variable {
    /// The variable's name.
    pub name: String,
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
    /// The 5% quantile.
    pub q5: f64,
    /// The median.
    pub median: f64,
    /// The 95% quantile.
    pub q95: f64,
    /// The Monte Carlo standard error of the mean.
    pub mcse_mean: f64,
    /// The effective sample size of the rank-normalised draws.
    pub ess_bulk: f64,
    /// The lesser effective sample size of the 5% and 95% quantiles.
    pub ess_tail: f64,
    /// Rank-normalised split R-hat: the larger of the plain and the folded one.
    pub rhat: f64,
}

impl Variable {
    /// The lesser of the bulk and tail effective sample sizes.
    pub fn ess(&self) -> f64 {
        self.ess_bulk.min(self.ess_tail)
    }

    /// Whether R-hat says that the chains disagree, for this variable alone. A summary's warnings allow for their number.
    pub fn is_unmixed(&self) -> bool {
        self.rhat > MAX_RHAT
    }

    /// Whether this many chains have too few effective draws for the diagnostics to be relied on.
    pub fn is_scarce(&self, chains: usize) -> bool {
        self.ess() < MIN_ESS_PER_CHAIN * chains as f64
    }
}
