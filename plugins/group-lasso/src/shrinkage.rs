//! The latent factor u of a group, given which x ~ N(u·v, uλ·I).
//!
//! exp(−w‖x‖) is a Gaussian scale mixture (Kyung, Gill, Ghosh and Casella 2010). With k coordinates,
//! m = (k − 1)/2, a = w²λ/2 and c = ‖v‖²/(2λ), integrating x out leaves
//!
//! p(u) ∝ u^m · (1 − u)^(−3/2) · exp(−a·u/(1 − u) + c·u) on (0, 1).
//!
//! Put r = (1 − u)^(−1/2). The Jacobian absorbs the one log-convex factor:
//!
//! log p(r) = m·log(1 − 1/r²) − a·r² − c/r² + a constant,
//!
//! which is concave for r > 1. So any two tangents make an exact envelope. The code works with
//! e = r − 1 and the odds s = u/(1 − u) = e·(2 + e), which keep their precision near u = 0.

use csample_api::Random;

/// The envelope accepts more than 4 proposals in 10, so only NaN exhausts this.
const MAX_TRIES: usize = 500;
/// Bounds Newton's method, which takes a few steps from its start.
const MAX_NEWTON_STEPS: usize = 60;
/// Convergence is quadratic, so the step after one this small would be rounding.
const LAST_NEWTON_STEP: f64 = 1e-8;

pub struct Shrinkage {
    m: f64,
    c: f64,
    /// e and s at the mode. They stand in for a, which spares the log density a cancellation.
    mode: f64,
    mode_odds: f64,
}

/// A tangent to the log density, as `height + slope·offset` for an offset in e from the mode.
#[derive(Clone, Copy)]
struct Tangent {
    height: f64,
    slope: f64,
}

impl Shrinkage {
    /// For a group of `size` ≥ 2 coordinates, with `penalty` = w·√λ and `signal` = ‖v‖/√λ.
    pub fn new(size: f64, penalty: f64, signal: f64) -> Self {
        let m = 0.5 * (size - 1.0);
        let a = 0.5 * penalty * penalty;
        let c = 0.5 * signal * signal;
        // The mode solves the cubic s·(a·(1 + s)² − c) = m·(1 + s). It is convex, so Newton's method
        // descends to the root from any point above it, such as the root without the cubic term.
        let linear = 0.5 * (penalty - signal) * (penalty + signal) - m;
        let root = (linear * linear + 8.0 * a * m).sqrt();
        let above = if linear > 0.0 {
            2.0 * m / (linear + root)
        } else {
            (root - linear) / (4.0 * a)
        };
        let mut s = above.min(((c + m) / a).sqrt());
        for _ in 0..MAX_NEWTON_STEPS {
            let step = (s * (linear + a * s * (2.0 + s)) - m) / (linear + a * s * (4.0 + 3.0 * s));
            s -= step;

            if step.abs() <= LAST_NEWTON_STEP * s {
                break;
            }
        }
        Self {
            m,
            c,
            mode: s / (1.0 + (1.0 + s).sqrt()),
            mode_odds: s,
        }
    }

    /// The change in s, when e moves by `offset` from the mode, and s there.
    fn odds_at(&self, offset: f64) -> (f64, f64) {
        let e = self.mode + offset;
        (offset * (2.0 + e + self.mode), e * (2.0 + e))
    }

    /// The log density, less its maximum.
    fn log_density(&self, offset: f64) -> f64 {
        let (change, s) = self.odds_at(offset);
        let mode = self.mode_odds;
        let relative = change / mode;
        let of_signal = self.c * (change / (1.0 + s)) * (change / (1.0 + mode)) / (1.0 + mode);
        self.m * ((relative / (1.0 + s)).max(-1.0).ln_1p() - relative / (1.0 + mode)) - of_signal
    }

    /// −(d log p/ds)/(s − its mode), a positive curvature.
    fn curvature(&self, s: f64) -> f64 {
        let mode = self.mode_odds;
        let both = (1.0 + s) * (1.0 + mode);
        (self.m * (1.0 + s + mode) / (s * mode) + self.c * (2.0 + s + mode) / both) / both
    }

    fn tangent(&self, offset: f64) -> Tangent {
        let (change, s) = self.odds_at(offset);
        let slope = -2.0 * (1.0 + self.mode + offset) * change * self.curvature(s);
        Tangent {
            height: self.log_density(offset) - slope * offset,
            slope,
        }
    }

    /// A draw of u.
    pub fn draw(&self, rng: &mut Random) -> f64 {
        let envelope = self.envelope();
        (0..MAX_TRIES)
            .find_map(|_| self.attempt(&envelope, rng))
            .unwrap_or(f64::NAN)
    }

    /// Tangents about one standard deviation to each side of the mode.
    fn envelope(&self) -> Envelope {
        let sd = 0.5 / ((1.0 + self.mode) * self.curvature(self.mode_odds).sqrt());
        let left = self.tangent(-sd * (self.mode / (self.mode + sd)));
        let right = self.tangent(sd);
        let corner =
            ((right.height - left.height) / (left.slope - right.slope)).clamp(-self.mode, sd);
        let left_share = -(-left.slope * (corner + self.mode)).exp_m1();
        // Rounding may put the corner off the crossing, so each side keeps its own height there.
        let step = (left.height - right.height + corner * (left.slope - right.slope)).exp();
        let left_mass = step * left_share / left.slope;
        Envelope {
            left,
            right,
            corner,
            left_share,
            left_chance: left_mass / (left_mass - 1.0 / right.slope),
        }
    }

    fn attempt(&self, envelope: &Envelope, rng: &mut Random) -> Option<f64> {
        let (tangent, fall) = if rng.uniform() < envelope.left_chance {
            (
                envelope.left,
                (-rng.uniform() * envelope.left_share).ln_1p(),
            )
        } else {
            (envelope.right, -rng.exponential())
        };
        let offset = envelope.corner + fall / tangent.slope;
        let (_, s) = self.odds_at(offset);
        let gap = tangent.height + tangent.slope * offset - self.log_density(offset);
        (offset > -self.mode && rng.exponential() >= gap).then_some(s / (1.0 + s))
    }
}

/// Two exponential pieces that meet at `corner`; the left one is cut off at e = 0.
struct Envelope {
    left: Tangent,
    right: Tangent,
    corner: f64,
    left_share: f64,
    left_chance: f64,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn acceptance_is_high_at_every_scale() {
        let rng = &mut Random::new(1, 0);
        for size in [2.0_f64, 3.0, 30.0, 1e4] {
            for penalty in [1.0 / size.sqrt(), 1.0, 3.0, 50.0, 1e4, 1e12, 1e50] {
                let signals = [
                    0.0,
                    0.5 * penalty,
                    penalty,
                    penalty + 1.0,
                    penalty + 30.0,
                    1.1 * penalty,
                    penalty * size,
                ];
                for signal in signals {
                    let law = Shrinkage::new(size, penalty, signal);
                    let envelope = law.envelope();
                    let accepted = (0..1000)
                        .filter_map(|_| law.attempt(&envelope, rng))
                        .count();
                    assert!(
                        accepted > 400,
                        "size {size}, penalty {penalty}, signal {signal}: {accepted} in 1000"
                    );
                }
            }
        }
    }
}
