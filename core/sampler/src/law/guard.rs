//! A user's own f may be infinite on a wall and undefined beyond it, so it is evaluated in the region's interior alone.

use super::density::Law;
use csample_api::{ErrorKind, Potential, Result, domain};

/// A point is drawn back towards an interior one by halves, at most this often.
const MAX_RETREATS: usize = 40;
/// A start on a wall moves in by this share of its size, which is within the tolerance of an equality.
const HAIR: f64 = 1e-10;
/// An f that is level at this height or more marks points as invalid.
const PLATEAU_HEIGHT: f64 = 1e5;

/// Where f is known to give numbers.
#[derive(Clone, Copy, PartialEq)]
pub enum Domain {
    /// It is a quadratic, or a regression whose loss has a bounded curvature.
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
            Some(loss) if loss.smoothness().is_some() || loss.squares().is_some() => {
                Self::Everywhere
            }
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

impl Law<'_> {
    pub fn is_guarded(&self) -> bool {
        self.guard != Guard::Off
    }

    /// Changes the guard, if there is one.
    #[must_use]
    pub fn with_guard(self, guard: Guard) -> Self {
        if self.is_guarded() {
            Self { guard, ..self }
        } else {
            self
        }
    }

    /// [`evaluate`](Self::evaluate) for a trial point, which has zero density if f gives no number there.
    pub fn try_evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        match self.evaluate(x, gradient) {
            Err(error) if error.kind() == ErrorKind::NotFinite => Ok(f64::INFINITY),
            outcome => outcome,
        }
    }

    /// Whether a coordinate is fixed, by its bounds or by the constraints.
    pub fn cannot_move(&self, i: usize) -> bool {
        self.is_fixed_at(i)
            || self
                .constraints
                .is_some_and(|constraints| constraints.fixed[i].is_some())
    }

    /// Whether `x` is on the equalities' flat, and off every wall.
    pub fn is_interior(&self, x: &[f64]) -> bool {
        let is_within_bounds = self.g.bounds().is_none_or(|(lower, upper)| {
            (0..x.len()).all(|i| (lower[i] < x[i] && x[i] < upper[i]) || self.cannot_move(i))
        });
        // An error in g's value will be met again, where it can be reported.
        let is_in_set = || domain::contains(self.g, x).unwrap_or(true);
        let may_be_curved = domain::declares_walls(self.g) || !self.g.has_oracle();
        is_within_bounds
            && (!may_be_curved || is_in_set())
            && self
                .constraints
                .is_none_or(|constraints| constraints.contains(x) && constraints.is_level(x))
    }

    /// Removes the part of a direction that would leave the equalities' flat, or move a fixed coordinate.
    pub fn project_direction(&self, direction: &mut [f64]) {
        if let Some(constraints) = self.constraints {
            constraints.project_direction(direction);
        }
        (0..direction.len())
            .filter(|&i| self.cannot_move(i))
            .for_each(|i| direction[i] = 0.0);
    }

    /// An interior point on the way from `from`, which is one, along a step that is made to follow the flat.
    pub fn step_inside(&self, from: &[f64], mut step: Vec<f64>) -> Vec<f64> {
        self.project_direction(&mut step);
        for _ in 0..MAX_RETREATS {
            let x = Vec::from_iter(from.iter().zip(&step).map(|(from, step)| from + step));
            if self.is_interior(&x) {
                return x;
            }
            step.iter_mut().for_each(|step| *step *= 0.5);
        }
        from.to_vec()
    }

    /// If the law is guarded, moves each coordinate that a user has put on its bound a little way in.
    pub fn step_off_walls(&self, x: &mut [f64]) {
        let Some((lower, upper)) = self.g.bounds().filter(|_| self.is_guarded()) else {
            return;
        };
        for i in (0..self.dim()).filter(|&i| !self.cannot_move(i)) {
            let hair = HAIR * x[i].abs().max(1.0).min(upper[i] - lower[i]);
            x[i] += hair * (f64::from(x[i] == lower[i]) - f64::from(x[i] == upper[i]));
        }
    }

    /// If the law is guarded, draws `x` back towards the interior point `from` until it is interior too.
    pub fn pull_inside(&self, from: &[f64], x: &mut [f64]) {
        if self.is_guarded() && !self.is_interior(x) {
            let step = x.iter().zip(from).map(|(x, from)| x - from).collect();
            x.copy_from_slice(&self.step_inside(from, step));
        }
    }
}
