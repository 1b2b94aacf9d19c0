//! A regression's choices by name.

use super::choices::{Family, Prior};
use super::value::Regression;
use csample_api::Result;
use csample_sampler::{Settable, Setting, SettingValue};

macro_rules! settings {
    ($owner:ty; $($name:ident($value_name:literal: $type:ty) => $field:ident $(= $convert:expr)?, $help:literal;)*) => {
        &[$(Setting::new::<$type>(stringify!($name), $help, $value_name, |owner: &mut $owner, value| {
            settings!(@assign owner, value, $type, $field $(, $convert)?)
        }),)*]
    };
    (@assign $owner:ident, $value:ident, $type:ty, $field:ident, $convert:expr) => {{
        $owner.$field = $convert(<$type>::read($value)?);
        Ok(())
    }};
    // Without a conversion, the name is that of a method which reads the value.
    (@assign $owner:ident, $value:ident, $type:ty, $method:ident) => {
        $owner.$method($value)
    };
}
pub(super) use settings;

impl Regression {
    /// Every choice, under the name of its flag.
    pub const SETTINGS: &[Setting<Self>] = settings! { Regression;
        family("FAMILY": Family) => family = Some,
            "The likelihood (default: logistic for a response of 0 and 1, of two words or with trials, else gaussian)";
        prior("PRIOR": Prior) => set_prior,
            "The coefficients' prior: one of these, or any kind of g, a plugin's too (default: lasso)";
        prior_parameters("A,B,...": Vec<String>) => prior_parameters = Vec::from,
            "The parameters of such a kind, each as NAME=NUMBER";
        lambda("X": f64) => lambda = Some,
            "A known penalty (default: unknown; 1 for the elastic net)";
        l2("X": f64) => l2 = Some,
            "The weight of the squares in a ridge or elastic net (default: 1)";
        groups("A,B,...": Vec<String>) => groups = Some,
            "A label for each predictor, for the group lasso (default: each column is a group)";
        unpenalized("A,B,...": Vec<String>) => unpenalized = Vec::from,
            "Predictors that get a flat prior";
        sigma("X": f64) => sigma = Some,
            "A known noise; lambda and l2 then act on the coefficients themselves (default: unknown)";
        no_intercept("": bool) => intercept = std::ops::Not::not,
            "Fit no intercept";
        no_standardize("": bool) => standardize = std::ops::Not::not,
            "Let the penalty act on the columns as they are";
    };

    /// Sets one of the [`SETTINGS`](Self::SETTINGS) by its name.
    pub fn set<'a>(&mut self, name: &str, value: impl Into<SettingValue<'a>>) -> Result<()> {
        Setting::set(Self::SETTINGS, self, name, value.into())
    }
}
