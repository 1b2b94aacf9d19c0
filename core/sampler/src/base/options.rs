//! What a run can be asked to do.

use super::spelling::unknown;
use csample_api::{Error, ErrorKind, Result};
use rand::TryRng;
use std::collections::BTreeMap;
use std::{fmt, str::FromStr};

/// A way to sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Chooses among the exact methods by what f and g offer.
    #[default]
    Auto,
    /// Shen, Tian and Lee's sampler: independent, approximate draws for a strongly convex f.
    Composite,
    /// The same alternation, Metropolised: exact, and needs only a gradient and an oracle.
    Proximal,
    /// Oracle calls as conditionals: exact, for a quadratic f and a g with blocks.
    Gibbs,
    /// Exact harmonic motion with bounces, and Metropolised kicks for the rest: for any f, and a g with a value and a slope.
    Hamiltonian,
    /// All of x at once, given a precision for each coordinate: exact, for a quadratic f and a g that is a scale mixture.
    ScaleMixture,
    /// The paper's baseline for a Gaussian in a box: an exact draw along a random chord.
    HitAndRun,
    /// Independent draws from a Gaussian in a box, by dropping those outside. It gives up if too few are inside.
    Rejection,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::Composite,
        Self::Proximal,
        Self::Gibbs,
        Self::Hamiltonian,
        Self::ScaleMixture,
        Self::HitAndRun,
        Self::Rejection,
    ];

    /// The name that the program and other hosts use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Composite => "composite",
            Self::Proximal => "proximal",
            Self::Gibbs => "gibbs",
            Self::HitAndRun => "hit-and-run",
            Self::Rejection => "rejection",
            Self::Hamiltonian => "hamiltonian",
            Self::ScaleMixture => "scale-mixture",
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::ALL
            .iter()
            .find(|method| method.name().eq_ignore_ascii_case(name));
        found.copied().ok_or_else(|| {
            Error::invalid(
                "method",
                unknown("method", name, Self::ALL.iter().map(|m| m.name())),
            )
        })
    }
}

/// The settings of `composite`; `None` means derived from L, μ and d.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct CompositeOptions {
    pub epsilon: Option<f64>,
    pub eta: Option<f64>,
    pub inner_steps: Option<usize>,
    pub smoothness: Option<f64>,
    pub strong_convexity: Option<f64>,
    pub proven: bool,
    pub inner_chain: bool,
    pub step_limit: Option<f64>,
}

/// The settings of a run. Each setter names its default; values are checked when the run starts.
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) method: Method,
    pub(crate) chains: usize,
    pub(crate) draws: usize,
    pub(crate) warmup: Option<usize>,
    pub(crate) thin: usize,
    pub(crate) seed: Option<u64>,
    pub(crate) threads: Option<usize>,
    pub(crate) first_chain: usize,
    pub(crate) target_ess: Option<f64>,
    pub(crate) max_draws: Option<usize>,
    pub(crate) composite: CompositeOptions,
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}

macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident: $type:ty => $($field:ident).+;)*) => {$(
        $(#[$doc])*
        pub fn $name(mut self, $name: $type) -> Self {
            self.$($field).+ = $name.into();
            self
        }
    )*};
}

const MOST_CHAINS: usize = 1 << 16;
const MOST_THREADS: usize = 1 << 12;
/// Counts up to this are exact in a double, and in every reader of JSON.
const MOST_STEPS: usize = 1 << 53;

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self {
            method: Method::Auto,
            chains: 4,
            draws: 1000,
            warmup: None,
            thin: 1,
            seed: None,
            threads: None,
            first_chain: 1,
            target_ess: None,
            max_draws: None,
            composite: CompositeOptions::default(),
        }
    }

    setters! {
        /// The method; [`Method::Auto`] by default.
        method: Method => method;
        /// The number of chains; 4 by default.
        chains: usize => chains;
        /// The draws kept from each chain, after thinning; 1000 by default.
        draws: usize => draws;
        /// The steps that each chain discards after the shared pilot; by default, eight autocorrelation times.
        warmup: usize => warmup;
        /// Keeps one step in this many; 1 by default.
        thin: usize => thin;
        /// The seed; a fresh one by default, which the report gives.
        seed: u64 => seed;
        /// The most threads to use; every core by default. With 1, all calls happen on the caller's thread.
        threads: usize => threads;
        /// The number of the first chain; 1 by default. A chain's draws depend on the seed and its number alone.
        first_chain: usize => first_chain;
        /// Goes on past `draws` until every bulk and tail ESS reaches this and every R-hat is under 1.01.
        target_ess: f64 => target_ess;
        /// The cap on each chain's draws under `target_ess`; by default 10⁶, or what fits in 2 GB if that is less.
        max_draws: usize => max_draws;
        /// For `composite`: the total variation ε that the constants aim at; 0.01 by default.
        epsilon: f64 => composite.epsilon;
        /// For `composite`: the step η; min(1/(Ld), μ/(L²√d)) by default.
        eta: f64 => composite.eta;
        /// For `composite`: the length K of the inner chain; log(√d/ε)/(ημ) by default.
        inner_steps: usize => composite.inner_steps;
        /// For `composite`: L, in place of the one that f declares.
        smoothness: f64 => composite.smoothness;
        /// For `composite`: μ, in place of the one that f declares.
        strong_convexity: f64 => composite.strong_convexity;
        /// For `composite`: uses the η and K of the paper's proof.
        proven: bool => composite.proven;
        /// For `composite`: gives each step of the inner chain, unfiltered and so biased, as the paper's figures do.
        inner_chain: bool => composite.inner_chain;
        /// For `composite`: refuses to start if the derived K is above this; 20,000 by default.
        step_limit: f64 => composite.step_limit;
    }

    /// The numbers of chains and of draws in each.
    pub fn shape(&self) -> (usize, usize) {
        (self.chains, self.draws)
    }

    /// Each setting, other than the seed, that changes the draws and differs from its default, by its flag's name.
    #[doc(hidden)]
    pub fn settings(&self) -> BTreeMap<String, String> {
        fn shown<T: ToString>(value: Option<T>) -> Option<String> {
            value.map(|value| value.to_string())
        }
        let composite = &self.composite;
        let settings = [
            (
                "method",
                shown(Some(self.method).filter(|&method| method != Method::Auto)),
            ),
            ("chains", shown(Some(self.chains))),
            ("warmup", shown(self.warmup)),
            ("thin", shown(Some(self.thin))),
            ("first-chain", shown(Some(self.first_chain))),
            ("epsilon", shown(composite.epsilon)),
            ("eta", shown(composite.eta)),
            ("inner-steps", shown(composite.inner_steps)),
            ("smoothness", shown(composite.smoothness)),
            ("strong-convexity", shown(composite.strong_convexity)),
            ("inner-chain", shown(composite.inner_chain.then_some(true))),
            ("proven", shown(composite.proven.then_some(true))),
        ];
        settings
            .into_iter()
            .filter_map(|(name, value)| Some((name.to_owned(), value?)))
            .collect()
    }

    /// The given seed, or a fresh one short enough to type and to survive JSON.
    #[doc(hidden)]
    pub fn seed_or_fresh(&self) -> Result<u64> {
        let fresh = || rand::rngs::SysRng.try_next_u32().map(u64::from);
        let failed =
            |error| Error::new(ErrorKind::Failed, format!("found no random seed: {error}"));
        self.seed.map_or_else(fresh, Ok).map_err(failed)
    }

    /// Checks the values now, as a run would.
    pub fn check(&self) -> Result<()> {
        if self.method != Method::Composite && self.composite != CompositeOptions::default() {
            let cause = "must be `composite` to use epsilon, eta, inner-steps, smoothness, strong-convexity, proven, inner-chain or step-limit";
            return Err(Error::invalid("method", cause));
        }
        self.check_values()
    }

    /// The checks that do not depend on the order in which options are set.
    #[doc(hidden)]
    pub fn check_values(&self) -> Result<()> {
        for (name, count, most) in [
            ("chains", self.chains, MOST_CHAINS),
            ("draws", self.draws, MOST_STEPS),
            ("max-draws", self.max_draws.unwrap_or(1), MOST_STEPS),
            ("thin", self.thin, MOST_STEPS),
            ("threads", self.threads.unwrap_or(1), MOST_THREADS),
            ("first-chain", self.first_chain, u32::MAX as usize),
            (
                "inner-steps",
                self.composite.inner_steps.unwrap_or(1),
                MOST_STEPS,
            ),
        ] {
            if !(1..=most).contains(&count) {
                return Err(Error::invalid(
                    name,
                    format!("is {count}, but must be between 1 and {most}"),
                ));
            }
        }
        if let Some(ess) = self
            .target_ess
            .filter(|ess| !(*ess >= 1.0 && ess.is_finite()))
        {
            return Err(Error::invalid(
                "target-ess",
                format!("is {ess:?}, but must be at least 1, and finite"),
            ));
        }
        Ok(())
    }
}
