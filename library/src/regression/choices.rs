//! A regression's likelihood and prior, and the words for them.

use csample_api::{Classes, Error, ErrorKind, Result};
use csample_sampler::spelling::unknown;
use csample_sampler::{Settable, SettingValue};

/// The likelihood of a [`Regression`](crate::Regression).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Family {
    /// Least squares.
    Gaussian,
    /// Outcomes of 0 and 1, by the logistic function.
    Logistic,
    /// Outcomes of 0 and 1, by the normal distribution function.
    Probit,
    /// Counts, with a logarithmic link.
    Poisson,
    /// Counts of variance μ + μ²/dispersion, with a logarithmic link.
    NegativeBinomial,
    /// Errors from Student's t.
    StudentT,
    /// Errors from the asymmetric Laplace law, so that the score is a quantile.
    Quantile,
    /// Ordered classes, by proportional odds.
    Ordinal,
    /// Classes with no order, each with its own coefficients.
    Multinomial,
}

/// The prior on the coefficients of a [`Regression`](crate::Regression).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Prior {
    /// λ·Σ|βⱼ|.
    #[default]
    Lasso,
    /// λ times the sum of the groups' lengths.
    GroupLasso,
    /// λ·Σ|βⱼ| + ½·l2·Σβⱼ².
    ElasticNet,
    /// ½·l2·Σβⱼ².
    Ridge,
    /// None.
    Flat,
    /// The horseshoe, which is not convex.
    Horseshoe,
}

/// Each choice with its name, and then other names for it.
type Words<T> = [(T, &'static [&'static str])];

const FAMILIES: &Words<Family> = &[
    (Family::Gaussian, &["gaussian", "least-squares", "normal"]),
    (Family::Logistic, &["logistic", "binomial"]),
    (Family::Probit, &["probit"]),
    (Family::Poisson, &["poisson"]),
    (Family::NegativeBinomial, &["negative-binomial"]),
    (Family::StudentT, &["student-t", "student"]),
    (Family::Quantile, &["quantile"]),
    (Family::Ordinal, &["ordinal"]),
    (Family::Multinomial, &["multinomial"]),
];

const PRIORS: &Words<Prior> = &[
    (Prior::Lasso, &["lasso", "l1"]),
    (Prior::GroupLasso, &["group-lasso"]),
    (Prior::ElasticNet, &["elastic-net"]),
    (Prior::Ridge, &["ridge"]),
    (Prior::Flat, &["flat"]),
    (Prior::Horseshoe, &["horseshoe"]),
];

impl Family {
    /// As `--family` spells it.
    pub(crate) fn name(self) -> &'static str {
        FAMILIES[self as usize].1[0]
    }

    pub(crate) fn kind(self) -> &'static str {
        if self == Self::Gaussian {
            "least-squares"
        } else {
            self.name()
        }
    }

    pub(super) fn of_kind(kind: &str) -> Option<Self> {
        FAMILIES
            .iter()
            .map(|known| known.0)
            .find(|family| family.kind() == kind)
    }

    pub(super) fn has_noise(self) -> bool {
        matches!(self, Self::Gaussian | Self::StudentT | Self::Quantile)
    }

    /// How its classes follow from the scores, if it has several.
    #[doc(hidden)]
    pub fn classes(self) -> Option<Classes> {
        match self {
            Self::Ordinal => Some(Classes::Ordered),
            Self::Multinomial => Some(Classes::Unordered),
            _ => None,
        }
    }

    pub(super) fn is_binary(self) -> bool {
        matches!(self, Self::Logistic | Self::Probit)
    }
}

fn names<T>(words: &Words<T>) -> Vec<&'static str> {
    words.iter().map(|(_, names)| names[0]).collect()
}

fn choose<T: Copy>(thing: &str, words: &Words<T>, value: &SettingValue<'_>) -> Result<T> {
    let SettingValue::Text(text) = value else {
        return Err(value.mismatch("a word"));
    };
    let word = text.to_lowercase().replace('_', "-");
    let found = words
        .iter()
        .find(|(_, names)| names.contains(&word.as_str()));
    found
        .map(|(choice, _)| *choice)
        .ok_or_else(|| Error::new(ErrorKind::Invalid, unknown(thing, text, names(words))))
}

impl Settable for Family {
    fn read(value: SettingValue<'_>) -> Result<Self> {
        choose("family", FAMILIES, &value)
    }

    fn choices() -> Vec<&'static str> {
        names(FAMILIES)
    }
}

impl Settable for Prior {
    fn read(value: SettingValue<'_>) -> Result<Self> {
        choose("prior", PRIORS, &value)
    }

    fn choices() -> Vec<&'static str> {
        names(PRIORS)
    }
}

/// Refuses the first choice that would have no effect. Each has its name, whether it is given, whether it is used, and
/// what it needs.
pub(super) fn refuse_ignored(choices: &[(&str, bool, bool, &str)]) -> Result<()> {
    match choices
        .iter()
        .find(|&&(_, is_given, is_used, _)| is_given && !is_used)
    {
        Some((name, _, _, what)) => Err(Error::invalid(name, format!("needs {what}"))),
        None => Ok(()),
    }
}
