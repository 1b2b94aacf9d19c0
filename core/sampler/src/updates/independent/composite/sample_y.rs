//! Algorithm 4, Sample-Y: a draw of y ∝ exp(−f̃(y) − ‖y − x‖²/(2η)).

use super::constants::Constants;
use super::shifted::{Point, Shifted, squared_distance};
use crate::law::Context;
use csample_api::Result;

/// The proof expects two tries. A step η beyond it can make rejection hopeless, and then the fallback takes over.
const MAX_TRIES: usize = 200;

#[derive(Clone)]
pub struct SampleY {
    pub y: Point,
    proposal: Point,
    /// How many draws were made, and how many of them by the fallback.
    pub calls: f64,
    pub fallbacks: f64,
}

impl SampleY {
    pub fn new(at: &[f64]) -> Self {
        Self {
            y: Point::new(at),
            proposal: Point::new(at),
            calls: 0.0,
            fallbacks: 0.0,
        }
    }

    pub fn draw(
        &mut self,
        x: &Point,
        f: &Shifted,
        constants: &Constants,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        self.calls += 1.0;
        let eta = constants.eta;
        let sd = eta.sqrt();
        if squared_distance(&x.at, &f.mode).sqrt() <= constants.exact_radius {
            // Rejection from the Gaussian that the tangent plane of f̃ at x gives.
            for _ in 0..MAX_TRIES {
                cx.rng.fill_normal(&mut self.y.at);
                for ((y, x), slope) in self.y.at.iter_mut().zip(&x.at).zip(&x.gradient) {
                    *y = x - eta * slope + sd * *y;
                }
                f.evaluate(cx.law, &mut self.y)?;
                if cx.rng.exponential() >= x.bregman(&self.y) {
                    return Ok(());
                }
            }
        }
        self.fallbacks += 1.0;
        self.metropolised(x, f, constants, cx)
    }

    /// The Metropolis-adjusted Langevin chain (Chen, Dwivedi, Wainwright and Yu 2019), from near the law's mode.
    fn metropolised(
        &mut self,
        x: &Point,
        f: &Shifted,
        constants: &Constants,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let dim = x.at.len();
        let eta = constants.eta;
        let energy = |y: &Point| y.value + squared_distance(&y.at, &x.at) / (2.0 * eta);
        let descend =
            |y: &Point, h: f64, i: usize| y.at[i] - h * (y.gradient[i] + (y.at[i] - x.at[i]) / eta);
        let narrowest = 1.0 / (constants.smoothness + 1.0 / eta);

        self.y.at.copy_from_slice(&x.at);
        self.y.gradient.copy_from_slice(&x.gradient);
        for _ in 0..constants.fallback_steps.div_ceil(4) {
            for i in 0..dim {
                self.y.at[i] = descend(&self.y, narrowest, i);
            }
            f.evaluate(cx.law, &mut self.y)?;
            cx.spend(0.0)?;
        }
        for y in &mut self.y.at {
            *y += narrowest.sqrt() * cx.rng.normal();
        }
        f.evaluate(cx.law, &mut self.y)?;

        // MALA's step size scales as d^−⅓.
        let h = 0.5 * narrowest / (dim as f64).cbrt();
        let jump = |from: &Point, to: &Point| {
            (0..dim)
                .map(|i| (to.at[i] - descend(from, h, i)).powi(2))
                .sum::<f64>()
                / (4.0 * h)
        };
        for _ in 0..constants.fallback_steps {
            for i in 0..dim {
                self.proposal.at[i] = descend(&self.y, h, i) + (2.0 * h).sqrt() * cx.rng.normal();
            }
            f.evaluate(cx.law, &mut self.proposal)?;
            let old = &self.y;
            let new = &self.proposal;
            if cx.rng.exponential() > energy(new) + jump(new, old) - energy(old) - jump(old, new) {
                std::mem::swap(&mut self.y, &mut self.proposal);
            }
            cx.spend(0.0)?;
        }
        Ok(())
    }
}
