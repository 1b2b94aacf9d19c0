//! Flags from one of the library's tables of settings.

use clap::builder::{PossibleValue, TypedValueParser};
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use csample::{Options, Regression, Result, Roles, Setting, SettingValue};
use std::ffi::OsStr;
use std::marker::PhantomData;

/// What has a table of settings.
pub trait Table: Default + 'static {
    const SETTINGS: &[Setting<Self>];

    fn assign(&mut self, name: &str, value: SettingValue<'_>) -> Result<()>;
}

impl Table for Options {
    const SETTINGS: &[Setting<Self>] = Self::SETTINGS;

    fn assign(&mut self, name: &str, value: SettingValue<'_>) -> Result<()> {
        self.set(name, value)
    }
}

impl Table for Regression {
    const SETTINGS: &[Setting<Self>] = Self::SETTINGS;

    fn assign(&mut self, name: &str, value: SettingValue<'_>) -> Result<()> {
        self.set(name, value)
    }
}

impl Table for Roles {
    const SETTINGS: &[Setting<Self>] = Self::SETTINGS;

    fn assign(&mut self, name: &str, value: SettingValue<'_>) -> Result<()> {
        self.set(name, value)
    }
}

/// The value of a flag that takes names. Such a flag may be repeated.
const LIST: &str = "A,B,...";

/// The flags of a table that were given, with their texts.
#[derive(Clone)]
pub struct Flags<T> {
    given: Vec<(&'static str, String)>,
    table: PhantomData<T>,
}

impl<T: Table> Flags<T> {
    pub fn text_of(&self, name: &str) -> Option<&str> {
        self.given
            .iter()
            .find(|flag| flag.0 == name)
            .map(|flag| flag.1.as_str())
    }

    /// The defaults, changed by each flag. `read` may give a flag's text another meaning.
    pub fn apply(
        &self,
        read: impl for<'a> FnMut(&str, &'a str) -> Result<SettingValue<'a>>,
    ) -> Result<T> {
        self.apply_to(T::default(), read)
    }

    /// The same, from other defaults.
    pub fn apply_to(
        &self,
        mut settings: T,
        mut read: impl for<'a> FnMut(&str, &'a str) -> Result<SettingValue<'a>>,
    ) -> Result<T> {
        for (name, text) in &self.given {
            settings.assign(name, read(name, text)?)?;
        }
        Ok(settings)
    }
}

/// Passes any text on to the library, and tells the help and the shells of its choices.
#[derive(Clone)]
struct Text(Vec<&'static str>);

impl TypedValueParser for Text {
    type Value = String;

    fn parse_ref(
        &self,
        command: &Command,
        arg: Option<&Arg>,
        value: &OsStr,
    ) -> clap::error::Result<String> {
        clap::builder::StringValueParser::new().parse_ref(command, arg, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        (!self.0.is_empty()).then(|| Box::new(self.0.iter().map(PossibleValue::new)) as _)
    }
}

impl<T: Table> Args for Flags<T> {
    fn augment_args(command: Command) -> Command {
        command.args(T::SETTINGS.iter().map(|setting| {
            let arg = Arg::new(setting.name)
                .long(&*setting.flag().leak())
                .help(setting.help);
            match setting.value_name {
                "" => arg.action(ArgAction::SetTrue),
                name => arg
                    .value_name(name)
                    .action(if name == LIST {
                        ArgAction::Append
                    } else {
                        ArgAction::Set
                    })
                    .value_parser(Text((setting.choices)()))
                    .allow_hyphen_values(true),
            }
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<T: Table> FromArgMatches for Flags<T> {
    fn from_arg_matches(matches: &ArgMatches) -> clap::error::Result<Self> {
        let text = |setting: &Setting<T>| match setting.value_name {
            "" => matches.get_flag(setting.name).then(|| "true".to_owned()),
            _ => matches
                .get_many::<String>(setting.name)
                .map(|texts| Vec::from_iter(texts.cloned()).join(",")),
        };
        let given = T::SETTINGS
            .iter()
            .filter_map(|setting| Some((setting.name, text(setting)?)))
            .collect();
        Ok(Self {
            given,
            table: PhantomData,
        })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> clap::error::Result<()> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}
