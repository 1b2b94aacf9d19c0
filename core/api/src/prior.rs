//! The prior of a scale, which stands in place of that parameter's value.

use crate::{Error, ErrorKind, Result};
use std::{fmt, str::FromStr};

/// The density of a positive number θ.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Density {
    /// ∝ θ^(shape − 1)·exp(−rate·θ).
    Gamma {
        /// Its shape.
        shape: f64,
        /// Its rate.
        rate: f64,
    },
    /// θ² has that gamma density.
    GammaOnSquare {
        /// Its shape.
        shape: f64,
        /// Its rate.
        rate: f64,
    },
    /// ∝ (1 + θ²/(df·scale²))^(−(df + 1)/2). One degree of freedom gives the half-Cauchy.
    HalfT {
        /// Its degrees of freedom.
        df: f64,
        /// Its scale.
        scale: f64,
    },
    /// θ² has the density ∝ (θ²)^(−shape − 1)·exp(−scale/θ²). With both 0 it is Jeffreys' prior, which only a noise may have.
    InverseGammaOnSquare {
        /// Its shape.
        shape: f64,
        /// Its scale.
        scale: f64,
    },
}

impl Density {
    /// Jeffreys' prior, ∝ 1/θ.
    pub const JEFFREYS: Self = Self::InverseGammaOnSquare {
        shape: 0.0,
        scale: 0.0,
    };

    /// Each density's word, with the keys of its two numbers.
    #[doc(hidden)]
    pub const WORDS: [(&str, [&str; 2]); 4] = [
        ("gamma", ["shape", "rate"]),
        ("gamma-on-square", ["shape", "rate"]),
        ("half-t", ["df", "scale"]),
        ("inverse-gamma", ["shape", "scale"]),
    ];

    /// The density of one of the [`WORDS`](Self::WORDS).
    #[doc(hidden)]
    pub fn of_word(word: &str, [first, second]: [f64; 2]) -> Option<Self> {
        Some(match word {
            "gamma" => Self::Gamma {
                shape: first,
                rate: second,
            },
            "gamma-on-square" => Self::GammaOnSquare {
                shape: first,
                rate: second,
            },
            "half-t" => Self::HalfT {
                df: first,
                scale: second,
            },
            "inverse-gamma" => Self::InverseGammaOnSquare {
                shape: first,
                scale: second,
            },
            _ => return None,
        })
    }

    /// Its word, and its numbers with their keys.
    #[doc(hidden)]
    pub fn spelling(self) -> (&'static str, [(&'static str, f64); 2]) {
        let (place, first, second) = match self {
            Self::Gamma { shape, rate } => (0, shape, rate),
            Self::GammaOnSquare { shape, rate } => (1, shape, rate),
            Self::HalfT { df, scale } => (2, df, scale),
            Self::InverseGammaOnSquare { shape, scale } => (3, shape, scale),
        };
        let (word, keys) = Self::WORDS[place];
        (word, [(keys[0], first), (keys[1], second)])
    }

    /// Fails unless it is a proper density.
    #[doc(hidden)]
    pub fn check(self) -> Result<()> {
        for (key, value) in self.spelling().1 {
            if !(value > 0.0 && value.is_finite()) {
                let cause = format!(
                    "is {value:?}, but must be positive and finite, or the prior is improper"
                );
                return Err(Error::invalid(key, cause));
            }
        }
        Ok(())
    }

    /// Less the logarithm of the density of log θ, but for a constant.
    #[doc(hidden)]
    pub fn energy(self, log: f64) -> f64 {
        match self {
            Self::Gamma { shape, rate } => rate * log.exp() - shape * log,
            Self::GammaOnSquare { shape, rate } => rate * (2.0 * log).exp() - 2.0 * shape * log,
            Self::HalfT { df, scale } => {
                0.5 * (df + 1.0) * ((log.exp() / scale).powi(2) / df).ln_1p() - log
            }
            Self::InverseGammaOnSquare { shape, scale } => {
                scale * (-2.0 * log).exp() + 2.0 * shape * log
            }
        }
    }

    /// The mode of log θ, as a θ. Jeffreys' prior has none.
    #[doc(hidden)]
    pub fn typical(self) -> f64 {
        match self {
            Self::Gamma { shape, rate } => shape / rate,
            Self::GammaOnSquare { shape, rate } => (shape / rate).sqrt(),
            Self::HalfT { scale, .. } => scale,
            Self::InverseGammaOnSquare { shape, scale } => (scale / shape).sqrt(),
        }
    }

    /// The powers by which the density of log θ falls, as θ goes to 0 and to ∞. A faster fall has an infinite power.
    #[doc(hidden)]
    pub fn tail_powers(self) -> (f64, f64) {
        match self {
            Self::Gamma { shape, .. } => (shape, f64::INFINITY),
            Self::GammaOnSquare { shape, .. } => (2.0 * shape, f64::INFINITY),
            Self::HalfT { df, .. } => (1.0, df),
            Self::InverseGammaOnSquare { shape, scale: 0.0 } => (0.0, 2.0 * shape),
            Self::InverseGammaOnSquare { shape, .. } => (f64::INFINITY, 2.0 * shape),
        }
    }
}

/// As a parameter's value, it makes that scale unknown. The draws of a model then have a variable for it.
///
/// As text it is `gamma(2, 0.5)` or `half-t(3, 1)`, and at its fullest `site_sd ~ half-t(3, 1), scale_penalty = false`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ScalePrior {
    /// The scale's density.
    pub density: Density,
    /// The variable's name; by default, the parameter's.
    pub name: Option<String>,
    /// On a penalty's scale: whether a σ that scales the penalties scales this one, as it does by default.
    /// On the noise: whether it scales the penalties, as by default it does not.
    pub scale_penalty: Option<bool>,
}

impl ScalePrior {
    /// The prior of this density.
    pub fn new(density: Density) -> Self {
        Self {
            density,
            name: None,
            scale_penalty: None,
        }
    }

    /// See [`Density::Gamma`].
    pub fn gamma(shape: f64, rate: f64) -> Self {
        Self::new(Density::Gamma { shape, rate })
    }

    /// See [`Density::HalfT`].
    pub fn half_t(df: f64, scale: f64) -> Self {
        Self::new(Density::HalfT { df, scale })
    }

    /// Names its variable.
    #[must_use]
    pub fn named(mut self, name: &str) -> Self {
        self.name = Some(name.to_owned());
        self
    }
}

impl FromStr for ScalePrior {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, law) = match text.rsplit_once('~') {
            Some((name, law)) => (Some(name.trim().to_owned()), law),
            None => (None, text),
        };
        let law = law.to_lowercase().replace('_', "-").replace(' ', "");
        let switch = |is_on: bool| {
            Some((
                law.strip_suffix(&format!(",scale-penalty={is_on}"))?,
                Some(is_on),
            ))
        };
        let (law, scale_penalty) = switch(true).or(switch(false)).unwrap_or((&law, None));
        let density = || {
            let (word, numbers) = law.strip_suffix(')')?.split_once('(')?;
            let (first, second) = numbers.split_once(',')?;
            Density::of_word(
                word.trim(),
                [first.trim().parse().ok()?, second.trim().parse().ok()?],
            )
        };
        let Some(density) = (law == "jeffreys")
            .then_some(Density::JEFFREYS)
            .or_else(density)
        else {
            let cause = format!(
                "is `{}`, but a prior must be gamma(SHAPE, RATE), half-t(DF, SCALE), inverse-gamma(SHAPE, SCALE) or jeffreys",
                text.escape_debug()
            );
            return Err(Error::new(ErrorKind::Invalid, cause));
        };
        Ok(Self {
            density,
            name,
            scale_penalty,
        })
    }
}

impl fmt::Display for Density {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (word, [(_, first), (_, second)]) = self.spelling();
        write!(out, "{word}({first}, {second})")
    }
}
