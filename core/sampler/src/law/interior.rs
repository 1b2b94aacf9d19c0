//! The interior of a law's region, and steps that stay within it.

use super::density::Law;
use super::guard::Guard;
use csample_api::{ErrorKind, Result, domain};

/// A point is drawn back towards an interior one by halves, at most this often.
const MAX_RETREATS: usize = 40;
/// A start on a wall moves in by this share of its size, which is within the tolerance of an equality.
const HAIR: f64 = 1e-10;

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

    /// The diagonal of f's Hessian, if f gives it. A regression's comes from differences, which a guard would not see.
    pub fn curvature(&self, x: &[f64]) -> Option<Vec<f64>> {
        if self.is_guarded() && self.predictor().is_some() {
            return None;
        }
        self.f.curvature(x)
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
