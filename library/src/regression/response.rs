//! The law of one row's response, at one draw.

use super::choices::Family;
use csample_numeric::special::log_rising_factorial;
use csample_regression::loss_and_hazard;
use libm::lgamma;
use rand::RngExt;
use rand_distr::{Binomial, Distribution, Exp1, Gamma, Poisson, StandardNormal, StudentT};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::f64::consts::{PI, TAU};

pub type Generator = Xoshiro256PlusPlus;

#[derive(Clone, Copy)]
pub struct Response<'a> {
    pub family: Family,
    /// With the offset. Only the multinomial has more than one.
    pub scores: &'a [f64],
    pub cuts: &'a [f64],
    pub sigma: f64,
    /// The degrees of freedom, the quantile or the dispersion.
    pub shape: f64,
    pub weight: f64,
    pub trials: f64,
}

/// log(1 + eᵗ).
fn softplus(t: f64) -> f64 {
    t.max(0.0) + (-t.abs()).exp().ln_1p()
}

/// A rate that is 0, or too large to draw from, is its own draw.
fn count_of(rate: f64, rng: &mut Generator) -> f64 {
    Poisson::new(rate).map_or(rate, |law| law.sample(rng))
}

impl Response<'_> {
    fn score(&self) -> f64 {
        self.scores[0]
    }

    /// The noise of this row. Only a Gaussian's depends on its weight.
    fn noise(&self) -> f64 {
        if self.family == Family::Gaussian {
            self.sigma / self.weight.sqrt()
        } else {
            self.sigma
        }
    }

    /// The logarithm of the chance of a success, or with a negative sign of a failure.
    fn log_chance(&self, sign: f64) -> f64 {
        match self.family {
            Family::Probit => -loss_and_hazard(sign * self.score()).0,
            _ => -softplus(-sign * self.score()),
        }
    }

    /// For the families of several classes.
    pub fn log_probability(&self, class: usize) -> f64 {
        if self.family == Family::Ordinal {
            let below = class
                .checked_sub(1)
                .map_or(f64::NEG_INFINITY, |cut| self.cuts[cut]);
            let above = self.cuts.get(class).copied().unwrap_or(f64::INFINITY);
            return -softplus(self.score() - above) - softplus(below - self.score())
                + (-(below - above).exp_m1()).ln();
        }
        let highest = self.scores.iter().copied().fold(0.0, f64::max);
        let total: f64 = self
            .scores
            .iter()
            .chain(&[0.0])
            .map(|score| (score - highest).exp())
            .sum();
        class.checked_sub(1).map_or(0.0, |score| self.scores[score]) - highest - total.ln()
    }

    fn classes(&self) -> std::ops::Range<usize> {
        0..1 + self.scores.len().max(self.cuts.len())
    }

    /// What the score predicts, and the response's mean square about that. It is the mean; but the centre under Student's
    /// errors, the quantile in a quantile regression, and the mean of the class's number among classes.
    pub fn moments(&self) -> (f64, f64) {
        let (score, shape, variance) = (self.score(), self.shape, self.noise().powi(2));
        match self.family {
            Family::Gaussian => (score, variance),
            Family::StudentT => (score, variance * shape / (shape - 2.0).max(0.0)),
            Family::Quantile => (score, variance * (shape.powi(-2) + (1.0 - shape).powi(-2))),
            Family::Poisson => (score.exp(), score.exp()),
            Family::NegativeBinomial => (score.exp(), score.exp() * (1.0 + score.exp() / shape)),
            Family::Logistic | Family::Probit => {
                let chance = self.log_chance(1.0).exp();
                (self.trials * chance, self.trials * chance * (1.0 - chance))
            }
            Family::Ordinal | Family::Multinomial => {
                let moment = |power: i32| {
                    self.classes()
                        .map(|class| (class as f64).powi(power) * self.log_probability(class).exp())
                        .sum::<f64>()
                };
                (moment(1), moment(2) - moment(1).powi(2))
            }
        }
    }

    pub fn draw(&self, rng: &mut Generator) -> f64 {
        let (score, shape, noise) = (self.score(), self.shape, self.noise());
        match self.family {
            Family::Gaussian => score + noise * rng.sample::<f64, _>(StandardNormal),
            Family::StudentT => {
                score + noise * StudentT::new(shape).map_or(f64::NAN, |law| law.sample(rng))
            }
            Family::Quantile => {
                score
                    + noise
                        * (rng.sample::<f64, _>(Exp1) / shape
                            - rng.sample::<f64, _>(Exp1) / (1.0 - shape))
            }
            Family::Poisson => count_of(score.exp(), rng),
            Family::NegativeBinomial => {
                let spread =
                    Gamma::new(shape, shape.recip()).map_or(f64::NAN, |law| law.sample(rng));
                count_of(spread * score.exp(), rng)
            }
            Family::Logistic | Family::Probit => {
                Binomial::new(self.trials as u64, self.log_chance(1.0).exp())
                    .map_or(f64::NAN, |law| law.sample(rng) as f64)
            }
            Family::Ordinal | Family::Multinomial => {
                let mut left: f64 = rng.random();
                let is_reached = |&class: &usize| {
                    left -= self.log_probability(class).exp();
                    left < 0.0
                };
                self.classes()
                    .find(is_reached)
                    .unwrap_or(self.classes().end - 1) as f64
            }
        }
    }

    /// The log likelihood of the response y, with every constant. `side` is its entry of `censored`.
    pub fn log_likelihood(&self, y: f64, side: f64) -> f64 {
        if self.weight == 0.0 {
            return 0.0;
        }
        let (score, shape, noise) = (self.score(), self.shape, self.noise());
        let error = (y - score) / noise;
        let of_one = match self.family {
            Family::Gaussian if side != 0.0 => return -loss_and_hazard(-side * error).0,
            Family::Gaussian => return -0.5 * (error * error + TAU.ln()) - noise.ln(),
            Family::StudentT => {
                let constant = log_rising_factorial(0.5 * shape, 0.5) - 0.5 * (shape * PI).ln();
                constant - 0.5 * (shape + 1.0) * (error * error / shape).ln_1p() - noise.ln()
            }
            Family::Quantile => {
                (shape * (1.0 - shape) / noise).ln() - error * (shape - f64::from(error < 0.0))
            }
            Family::Poisson => y * score - score.exp() - lgamma(y + 1.0),
            Family::NegativeBinomial => {
                let logit = score - shape.ln();
                log_rising_factorial(shape, y) - lgamma(y + 1.0) + y * logit
                    - (y + shape) * softplus(logit)
            }
            Family::Logistic | Family::Probit => {
                let failures = self.trials - y;
                // A share of one trial has no ways to count.
                let ways = if self.trials > 1.0 {
                    lgamma(self.trials + 1.0) - lgamma(y + 1.0) - lgamma(failures + 1.0)
                } else {
                    0.0
                };
                ways + y * self.log_chance(1.0) + failures * self.log_chance(-1.0)
            }
            Family::Ordinal | Family::Multinomial => self.log_probability(y as usize),
        };
        self.weight * of_one
    }

    /// The true value of a row whose response is y: itself, or if it is censored a draw beyond it.
    pub fn completed(&self, y: f64, side: f64, rng: &mut csample_api::Random) -> f64 {
        let width = csample_api::Width::new(self.noise().powi(2));
        match side {
            0.0 => y,
            ..0.0 => rng.truncated_normal(self.score(), &width, f64::NEG_INFINITY, y),
            _ => rng.truncated_normal(self.score(), &width, y, f64::INFINITY),
        }
    }
}
