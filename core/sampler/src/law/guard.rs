//! A user's own f may be infinite on a wall and undefined beyond it, so it is evaluated in the region's interior alone.

use csample_api::Potential;

/// An f that is level at this height or more marks points as invalid.
const PLATEAU_HEIGHT: f64 = 1e5;

/// Where f is known to give numbers.
#[derive(Clone, Copy, PartialEq)]
pub enum Domain {
    /// It is a quadratic, or a regression whose loss is defined at every score.
    Everywhere,
    /// It is a regression with any other loss, which walls may have to keep from some scores.
    WithinWalls,
    Unknown,
}

impl Domain {
    pub fn of(f: &dyn Potential) -> Self {
        let explicit = f.linear_predictor().map(|predictor| predictor.loss);
        match explicit.or_else(|| Some(f.implicit_predictor()?.loss)) {
            _ if f.quadratic().is_some() || f.implicit_quadratic().is_some() => Self::Everywhere,
            Some(loss) if loss.is_defined_everywhere() => Self::Everywhere,
            Some(_) => Self::WithinWalls,
            None => Self::Unknown,
        }
    }
}

/// How a law treats its f.
#[derive(Clone, Copy, PartialEq)]
pub enum Guard {
    /// f is evaluated anywhere, and NaN is an error.
    Off,
    /// Off the interior the density is zero. NaN is an error, which a kernel counts as a rejection.
    Run,
    /// NaN is zero density too, since warm-up looks far from the mass.
    WarmUp,
}

/// Whether f has a huge constant value here.
pub fn is_plateau(value: f64, gradient: &[f64]) -> bool {
    value >= PLATEAU_HEIGHT && gradient.iter().all(|&slope| slope == 0.0)
}
