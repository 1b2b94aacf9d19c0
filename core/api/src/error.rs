//! The one error type.

use std::fmt;

/// The result of every call that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, broadly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A parameter, option or file is not valid.
    Invalid,
    /// A vector or matrix has the wrong size.
    Length,
    /// The method needs something that f or g does not offer.
    Unsupported,
    /// f or g produced NaN, or an infinity where a number is needed.
    NotFinite,
    /// The run cannot give right draws: a chain is stuck or a loop reached its bound.
    Failed,
    /// The monitor stopped the run.
    Cancelled,
    /// Writing failed.
    Io,
    /// A host's or a plugin's function asked to stop.
    Callback,
    /// A panic was caught at the C boundary.
    Panic,
}

/// A failure with its cause and, where one is to blame, the parameter.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

// Boxed, so that the oracles' `Result<f64>` comes back in registers.
#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    place: Option<String>,
    cause: String,
}

impl Error {
    /// An error of the given kind.
    #[cold]
    pub fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            place: None,
            cause: cause.into(),
        }))
    }

    /// A bad value of the named parameter.
    #[cold]
    pub fn invalid(parameter: &str, cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, cause).at(parameter)
    }

    /// The named vector has `found` entries instead of `expected`.
    #[cold]
    pub fn length(parameter: &str, found: usize, expected: usize) -> Self {
        Self::new(
            ErrorKind::Length,
            format!("has length {found}, but must have length {expected}"),
        )
        .at(parameter)
    }

    /// Says where the error arose. Places nest, the last one given outermost.
    #[must_use]
    pub fn at(mut self, place: impl fmt::Display) -> Self {
        self.0.place = Some(match self.0.place.take() {
            Some(inner) => format!("{place}: {inner}"),
            None => place.to_string(),
        });
        self
    }

    /// What went wrong, broadly.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The parameter or file to blame.
    pub fn place(&self) -> Option<&str> {
        self.0.place.as_deref()
    }

    /// The message without its place.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.place() {
            Some(place) => write!(out, "{place}: {}", self.cause()),
            None => out.write_str(self.cause()),
        }
    }
}

impl std::error::Error for Error {}
