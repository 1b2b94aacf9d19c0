//! One option as hosts see it: a name, some help, and a value that comes as a number or as text.

use super::method::Method;
use csample_api::{Dense, Error, ErrorKind, Result, Value};

/// The value that a host gives an option.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum SettingValue<'a> {
    /// A number, a vector or a matrix. A switch takes 0 or 1.
    Numbers(Value),
    /// The value as a flag of the program spells it.
    Text(&'a str),
}

impl<T: Into<Value>> From<T> for SettingValue<'_> {
    fn from(value: T) -> Self {
        Self::Numbers(value.into())
    }
}

/// The declaration of one option of a `T`. The program's flags and each host's keywords come from it.
#[non_exhaustive]
pub struct Setting<T> {
    /// The name, with underscores. Hyphens may stand for them.
    pub name: &'static str,
    /// One line for users, with the default.
    pub help: &'static str,
    /// What help calls the value; empty for a switch.
    pub value_name: &'static str,
    /// The words that it takes, if it is a choice.
    pub choices: fn() -> Vec<&'static str>,
    #[doc(hidden)]
    pub assign: fn(&mut T, SettingValue<'_>) -> Result<()>,
}

impl<T> Setting<T> {
    #[doc(hidden)]
    pub const fn new<V: Settable>(
        name: &'static str,
        help: &'static str,
        value_name: &'static str,
        assign: fn(&mut T, SettingValue<'_>) -> Result<()>,
    ) -> Self {
        Self {
            name,
            help,
            value_name,
            choices: V::choices,
            assign,
        }
    }

    /// The name with hyphens.
    pub fn flag(&self) -> String {
        self.name.replace('_', "-")
    }

    /// Sets the option of this name, among those of a table.
    #[doc(hidden)]
    pub fn set(table: &[Self], owner: &mut T, name: &str, value: SettingValue<'_>) -> Result<()> {
        let flag = name.replace('_', "-");
        let flags: Vec<String> = table.iter().map(Self::flag).collect();
        let Some(index) = flags.iter().position(|known| *known == flag) else {
            return Err(Error::invalid(
                "name",
                super::spelling::unknown("option", &flag, flags.iter().map(String::as_str)),
            ));
        };
        (table[index].assign)(owner, value).map_err(|error| Error::invalid(&flag, error.cause()))
    }
}

/// A type that an option can have.
#[doc(hidden)]
pub trait Settable: Sized {
    fn read(value: SettingValue<'_>) -> Result<Self>;

    fn choices() -> Vec<&'static str> {
        Vec::new()
    }
}

impl SettingValue<'_> {
    /// The error for a value that is not what the option takes.
    #[doc(hidden)]
    pub fn mismatch(&self, wanted: &str) -> Error {
        let found = match self {
            Self::Text(text) => format!("`{text}`"),
            Self::Numbers(Value::Number(number)) => format!("{number:?}"),
            Self::Numbers(_) => "an array".to_owned(),
        };
        Error::new(
            ErrorKind::Invalid,
            format!("is {found}, but must be {wanted}"),
        )
    }

    fn number(&self) -> Option<f64> {
        match self {
            Self::Text(text) => text.trim().parse().ok(),
            Self::Numbers(Value::Number(number)) => Some(*number),
            Self::Numbers(_) => None,
        }
    }
}

impl Settable for f64 {
    fn read(value: SettingValue<'_>) -> Result<Self> {
        value.number().ok_or_else(|| value.mismatch("a number"))
    }
}

impl Settable for u64 {
    fn read(value: SettingValue<'_>) -> Result<Self> {
        let whole = match value {
            // Text keeps all 64 bits of a seed.
            SettingValue::Text(text) => text.trim().parse().ok(),
            _ => value
                .number()
                .filter(|number| *number >= 0.0 && number.fract() == 0.0)
                .map(|number| number as Self),
        };
        whole.ok_or_else(|| value.mismatch("a whole number, not negative"))
    }
}

impl Settable for usize {
    fn read(value: SettingValue<'_>) -> Result<Self> {
        u64::read(value).map(|count| count.try_into().unwrap_or(Self::MAX))
    }
}

impl Settable for bool {
    fn read(value: SettingValue<'_>) -> Result<Self> {
        match value {
            SettingValue::Text("true") => Ok(true),
            SettingValue::Text("false") => Ok(false),
            _ => u64::read(value).map(|flag| flag != 0),
        }
    }
}

impl Settable for Method {
    fn read(value: SettingValue<'_>) -> Result<Self> {
        match value {
            SettingValue::Text(name) => name.parse(),
            _ => Err(value.mismatch("a method's name")),
        }
    }

    fn choices() -> Vec<&'static str> {
        Self::ALL.iter().map(|method| method.name()).collect()
    }
}

impl Settable for String {
    fn read(value: SettingValue<'_>) -> Result<Self> {
        match value {
            SettingValue::Text(text) => Ok(text.to_owned()),
            _ => Err(value.mismatch("a name")),
        }
    }
}

/// Words, with commas between them.
impl Settable for Vec<String> {
    fn read(value: SettingValue<'_>) -> Result<Self> {
        match value {
            SettingValue::Text("") => Ok(Vec::new()),
            SettingValue::Text(text) => Ok(text.split(',').map(str::to_owned).collect()),
            SettingValue::Numbers(Value::Vector(numbers)) => {
                Ok(numbers.iter().map(f64::to_string).collect())
            }
            _ => Err(value.mismatch("a list")),
        }
    }
}

/// As text: commas between numbers, and semicolons between rows.
impl Settable for Value {
    fn read(value: SettingValue<'_>) -> Result<Self> {
        let text = match value {
            SettingValue::Numbers(numbers) => return Ok(numbers),
            SettingValue::Text(text) => text,
        };
        let read_row = |row: &str| {
            row.split(',')
                .map(|entry| entry.trim().parse().ok())
                .collect::<Option<Vec<f64>>>()
        };
        let rows: Option<Vec<_>> = text.split(';').map(read_row).collect();
        match rows.as_deref() {
            Some([row]) if row.len() == 1 => Ok(row[0].into()),
            Some([row]) => Ok(row.clone().into()),
            Some(rows) if rows.iter().all(|row| row.len() == rows[0].len()) => {
                Dense::from_rows(rows.len(), rows[0].len(), &rows.concat()).map(Self::from)
            }
            _ => Err(value.mismatch(
                "numbers with commas between them, and semicolons between rows of one length",
            )),
        }
    }
}
