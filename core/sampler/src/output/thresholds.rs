//! The R-hat and the ESS past which a variable is in doubt. The worst of many estimates is bad by chance, so both allow
//! for the number of variables.

use super::draws::Draws;
use super::variable::{MAX_RHAT, MIN_ESS_PER_CHAIN, Variable};

/// Up to this many variables get the customary thresholds.
const FEW_VARIABLES: f64 = 10.0;
/// A well-mixed chain has an autocorrelation time of at most this, and at least this many effective draws.
const WELL_MIXED_TIME: f64 = 4.0;
const WELL_MIXED_ESS: f64 = 250.0;
/// The bound on chance is set for this many times the variables. It is loose, so under 1% of well-mixed runs pass it.
const SAFETY_FACTOR: f64 = 3.0;
/// R-hat's threshold is rounded up to the digits that are shown.
const RHAT_RESOLUTION: f64 = 1000.0;
/// The longest of many estimates of one autocorrelation time grows by about this share for each factor e in their number.
const TIME_SCATTER: f64 = 0.1;

/// What the diagnostics of one run are held to.
#[derive(Clone, Copy, Debug)]
pub struct Thresholds {
    pub(crate) most_rhat: f64,
    pub(crate) least_ess: f64,
}

impl Draws {
    #[doc(hidden)]
    pub fn thresholds(&self) -> Thresholds {
        let (chains, length, width) = self.shape();
        Thresholds::new(chains, length, width)
    }
}

impl Thresholds {
    /// For this many chains, draws in each, and variables.
    pub fn new(chains: usize, length: usize, variables: usize) -> Self {
        let variables = variables as f64;
        let least_ess = MIN_ESS_PER_CHAIN * chains as f64;
        if variables <= FEW_VARIABLES {
            return Self {
                most_rhat: MAX_RHAT,
                least_ess,
            };
        }
        // For chains that agree, R-hat − 1 is about χ²/(k·ESS of a chain), where k + 1 is the number of half chains.
        // χ² passes k + 2·√(k·t) + 2·t with a probability under exp(−t) (Laurent and Massart 2000).
        let freedom = 2.0 * chains as f64 - 1.0;
        let t = (SAFETY_FACTOR * variables).ln();
        let chi_squared = freedom + 2.0 * (freedom * t).sqrt() + 2.0 * t;
        let ess = (length as f64 / WELL_MIXED_TIME).max(WELL_MIXED_ESS);
        let by_chance = 1.0 + chi_squared / (freedom * ess);
        let scatter = 1.0 + TIME_SCATTER * (variables / FEW_VARIABLES).ln();
        Self {
            most_rhat: ((by_chance * RHAT_RESOLUTION).ceil() / RHAT_RESOLUTION).max(MAX_RHAT),
            least_ess: (least_ess / scatter).round(),
        }
    }

    /// Whether R-hat says that the chains disagree.
    pub fn is_unmixed(&self, variable: &Variable) -> bool {
        variable.rhat > self.most_rhat
    }

    /// Whether there are too few effective draws for the diagnostics to be relied on.
    pub fn is_scarce(&self, variable: &Variable) -> bool {
        variable.ess() < self.least_ess
    }
}
