//! Algorithm 1: the shift that gives f and g one minimiser.
//!
//! With the mode x* and s = ∇f(x*), both f̃(x) = f(x) − ⟨s, x − x*⟩ and g̃(x) = g(x) + ⟨s, x − x*⟩ are least at x*.

use crate::law::{Context, Guard, Law, preview};
use csample_api::{Error, ErrorKind, Result};

/// A point with f̃ and ∇f̃ there.
#[derive(Clone)]
pub struct Point {
    pub at: Vec<f64>,
    pub gradient: Vec<f64>,
    pub value: f64,
}

impl Point {
    pub fn new(at: &[f64]) -> Self {
        Self {
            at: at.to_vec(),
            gradient: at.to_vec(),
            value: f64::NAN,
        }
    }

    /// f̃(other) − f̃(self) − ⟨∇f̃(self), other − self⟩, which convexity makes positive.
    pub fn bregman(&self, other: &Self) -> f64 {
        let steps = other.at.iter().zip(&self.at).zip(&self.gradient);
        other.value
            - self.value
            - steps
                .map(|((to, from), slope)| slope * (to - from))
                .sum::<f64>()
    }
}

pub fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

#[derive(Clone)]
pub struct Shifted {
    pub mode: Vec<f64>,
    pub slope: Vec<f64>,
}

impl Shifted {
    /// Brings a point's value and gradient up to date.
    pub fn evaluate(&self, law: Law<'_>, point: &mut Point) -> Result<()> {
        // The paper's y is free of g, and so f is evaluated beyond any walls.
        point.value = law
            .with_guard(Guard::Off)
            .evaluate(&point.at, &mut point.gradient)?;
        if point.value == f64::INFINITY {
            let cause = format!(
                "`composite` needs f to be finite everywhere, but it is infinite at {}",
                preview(&point.at)
            );
            return Err(Error::new(ErrorKind::NotFinite, cause));
        }
        for (((gradient, x), slope), mode) in point
            .gradient
            .iter_mut()
            .zip(&point.at)
            .zip(&self.slope)
            .zip(&self.mode)
        {
            point.value -= slope * (x - mode);
            *gradient -= slope;
        }
        Ok(())
    }

    /// Draws x ∝ exp(−g̃(x) − to_y·‖x − y‖²/2 − to_mode·‖x − x*‖²/2), using up `y`.
    pub fn draw(
        &self,
        to_y: f64,
        to_mode: f64,
        y: &mut [f64],
        cx: &mut Context<'_>,
        x: &mut Point,
    ) -> Result<()> {
        let lambda = 1.0 / (to_y + to_mode);
        for ((y, mode), slope) in y.iter_mut().zip(&self.mode).zip(&self.slope) {
            *y = mode + lambda * (to_y * (*y - mode) - slope);
        }
        cx.law.draw(lambda, y, cx.rng, &mut x.at)?;
        self.evaluate(cx.law, x)
    }
}
