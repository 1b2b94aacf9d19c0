//! The conformance battery's findings, as a status.

use crate::status::Outcome;
use csample::{Check, Error, ErrorKind};

pub(crate) fn verdict(checks: Vec<Check>) -> Outcome {
    let failure = checks
        .into_iter()
        .find_map(|check| Some(format!("{}: {}", check.name, check.failure?)));
    failure.map_or(Ok(()), |failure| {
        Err(Error::new(ErrorKind::Failed, failure).into())
    })
}
