//! What a run can be asked to do.

pub use super::method::Method;
use super::setting::{Settable, Setting, SettingValue};
use csample_api::{Error, ErrorKind, Result, Value};
use rand::TryRng;
use std::collections::BTreeMap;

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
    #[doc(hidden)]
    pub chains: usize,
    #[doc(hidden)]
    pub draws: usize,
    pub(crate) warmup: Option<usize>,
    pub(crate) thin: usize,
    #[doc(hidden)]
    pub seed: Option<u64>,
    #[doc(hidden)]
    pub threads: Option<usize>,
    #[doc(hidden)]
    pub first_chain: usize,
    pub(crate) init: Option<Value>,
    #[doc(hidden)]
    pub target_ess: Option<f64>,
    pub(crate) max_draws: Option<usize>,
    pub(crate) composite: CompositeOptions,
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}

/// Declares each option once: its typed setter, and its entry in the table by which hosts set it.
macro_rules! options {
    ($($name:ident($value_name:literal: $type:ty) => $($field:ident).+, $help:literal;)*) => {
        impl Options {
            /// Every option.
            pub const SETTINGS: &[Setting<Self>] = &[$(
                Setting::new::<$type>(stringify!($name), $help, $value_name, |options: &mut Self, value| {
                    options.$($field).+ = <$type>::read(value)?.into();
                    Ok(())
                }),
            )*];

            $(
                #[doc = $help]
                pub fn $name(mut self, $name: $type) -> Self {
                    self.$($field).+ = $name.into();
                    self
                }
            )*
        }
    };
}

options! {
    method("METHOD": Method) => method,
        "How to sample; `auto` chooses among the exact methods, and says what it chose (default: auto)";
    chains("N": usize) => chains,
        "The number of chains (default: 4)";
    draws("N": usize) => draws,
        "The draws kept from each chain, after thinning (default: 1000)";
    warmup("N": usize) => warmup,
        "The steps that each chain discards after the shared pilot (default: eight autocorrelation times)";
    thin("N": usize) => thin,
        "Keep one step in this many (default: 1)";
    seed("S": u64) => seed,
        "The seed (default: a fresh one, which the report gives)";
    threads("T": usize) => threads,
        "The most threads to use; the draws do not depend on it. With 1, f and g are called only on the caller's \
         thread (default: every core)";
    first_chain("K": usize) => first_chain,
        "The number of the first chain, to split one run over several machines (default: 1)";
    init("X": Value) => init,
        "Where the chains start: a number for every coordinate, a point, or a matrix whose rows the chains take \
         in turn (default: apart, at points that the pilot finds)";
    target_ess("N": f64) => target_ess,
        "Go on past `draws` until every bulk and tail ESS reaches this and no R-hat would warn";
    max_draws("N": usize) => max_draws,
        "The cap on each chain's draws under a target ESS (default: 1000000, or what fits in 2 GB)";
    epsilon("X": f64) => composite.epsilon,
        "For `composite`: the total variation that the constants aim at (default: 0.01)";
    eta("X": f64) => composite.eta,
        "For `composite`: the paper's step eta (default: min(1/(L d), mu/(L^2 sqrt d)))";
    inner_steps("K": usize) => composite.inner_steps,
        "For `composite`: the paper's K, the length of the inner chain (default: about log(sqrt d/epsilon)/(eta mu))";
    smoothness("L": f64) => composite.smoothness,
        "For `composite`: L, in place of the one that f declares";
    strong_convexity("MU": f64) => composite.strong_convexity,
        "For `composite`: mu, in place of the one that f declares";
    proven("": bool) => composite.proven,
        "For `composite`: use the eta and K of the paper's proof; their cost is stated first";
    inner_chain("": bool) => composite.inner_chain,
        "For `composite`: give each step of the inner chain, unfiltered and so biased, as the paper's figures do";
    step_limit("K": f64) => composite.step_limit,
        "For `composite`: refuse to start if the derived K is above this (default: 20000)";
}

/// A short name for an array.
fn digest(value: &Value) -> String {
    let numbers = match value {
        Value::Vector(values) => values.clone(),
        Value::Matrix(matrix) => matrix.to_dense().values().to_vec(),
        Value::Number(number) => return number.to_string(),
        _ => Vec::new(),
    };
    let digest = xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(&numbers));
    format!("an array of digest {digest:016x}")
}

const MAX_CHAINS: usize = 1 << 16;
const MAX_THREADS: usize = 1 << 12;
/// Counts up to this are exact in a double, and in every reader of JSON.
const MAX_STEPS: usize = 1 << 53;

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
            init: None,
            target_ess: None,
            max_draws: None,
            composite: CompositeOptions::default(),
        }
    }

    /// Sets one of the [`SETTINGS`](Self::SETTINGS) by its name. After an error nothing has changed.
    pub fn set<'a>(&mut self, name: &str, value: impl Into<SettingValue<'a>>) -> Result<()> {
        let mut changed = self.clone();
        Setting::set(Self::SETTINGS, &mut changed, name, value.into())?;
        changed.check_values()?;
        *self = changed;
        Ok(())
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
            ("init", shown(self.init.as_ref().map(digest))),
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

    /// The method, and whether any option has a meaning for a Markov chain alone.
    #[doc(hidden)]
    pub fn method_and_chain(&self) -> (Method, bool) {
        (
            self.method,
            self.thin != 1 || self.init.is_some() || self.warmup.is_some(),
        )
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
            ("chains", self.chains, MAX_CHAINS),
            ("draws", self.draws, MAX_STEPS),
            ("max-draws", self.max_draws.unwrap_or(1), MAX_STEPS),
            ("thin", self.thin, MAX_STEPS),
            ("threads", self.threads.unwrap_or(1), MAX_THREADS),
            ("first-chain", self.first_chain, u32::MAX as usize),
            (
                "inner-steps",
                self.composite.inner_steps.unwrap_or(1),
                MAX_STEPS,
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
