//! The modes of σ and λ. A vague prior adds one at β = 0, which can trap a chain though it holds no mass.

use crate::law::Scales;

/// A mode matters within this much of the best one's log mass. The masses are those of a Gaussian stand-in for g,
/// so the margin is wider than the share that could be neglected.
pub const LOG_MARGIN: f64 = 6.0;

pub struct Modes {
    pub best: Scales,
    /// Another mode that matters.
    pub rival: Option<Scales>,
}

impl Modes {
    /// What to say of a kernel that cannot cross between modes.
    pub fn warning(&self) -> Option<String> {
        let rival = self.rival.as_ref()?;
        let place = |scales: &Scales| match scales.priors.lambda() {
            Some(_) => format!("lambda = {:.3e}", scales.lambda()),
            None => format!("sigma = {:.3e}", scales.rho().recip()),
        };
        Some(format!(
            "the posterior has two modes, near {} and {}, and this method seldom crosses between them, so the draws \
             may not weigh them rightly; choose a prior that suits the data's scale",
            place(&self.best),
            place(rival)
        ))
    }
}
