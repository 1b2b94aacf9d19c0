//! The battery that every potential and oracle must pass, linked in or loaded.
//!
//! It knows nothing about its subject but the traits. Seeds are fixed, and a right subject fails
//! by chance less than once in ten thousand batteries. It is meant for a handful of coordinates.

mod calculus;
mod draws;
mod line;
mod potential;
pub mod uniformity;

use csample_api::{Ability, Potential, Rgo};

/// The outcome of one check.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check {
    /// What was checked.
    pub name: &'static str,
    /// What was found wrong, if anything.
    pub failure: Option<String>,
}

/// A check's finding; an error from the subject is a failure too.
type Outcome = Result<(), Box<dyn std::error::Error>>;

fn run(name: &'static str, outcome: Outcome) -> Check {
    Check {
        name,
        failure: outcome.err().map(|failure| failure.to_string()),
    }
}

/// Checks an oracle's draws, and each ability that it declares.
pub fn check_rgo(g: &dyn Rgo) -> Vec<Check> {
    let mut checks = vec![run("declared abilities agree", calculus::abilities(g))];
    if checks[0].failure.is_some() {
        return checks;
    }
    if g.has(Ability::Value) {
        checks.push(run(
            "draws match quadrature",
            draws::against_quadrature(g, draws::Route::Whole),
        ));
        if g.blocks().is_some() {
            checks.push(run(
                "block draws match quadrature",
                draws::against_quadrature(g, draws::Route::Blocks),
            ));
        }
        if g.has(Ability::ScaleMixture) {
            checks.push(run(
                "mixing precisions keep the law",
                draws::against_quadrature(g, draws::Route::Mixture),
            ));
        }
        if g.has(Ability::Subgradient) {
            checks.push(run("subgradients support g", calculus::subgradient(g)));
        }
    } else {
        checks.push(run(
            "draws at nearby centres agree",
            draws::against_each_other(g),
        ));
    }
    if g.has(Ability::Prox) {
        checks.push(run("prox is optimal", calculus::prox(g)));
    }
    checks
}

/// Checks a potential's gradient, and each ability that it declares.
pub fn check_potential(f: &dyn Potential) -> Vec<Check> {
    let mut checks = vec![run("gradient matches differences", potential::gradient(f))];
    if f.smoothness().is_some() || f.strong_convexity().is_some() {
        checks.push(run("L and mu bound the curvature", potential::constants(f)));
    }
    if f.curvature(&vec![0.0; f.dim()]).is_some() {
        checks.push(run(
            "curvature matches differences",
            potential::curvature(f),
        ));
    }
    if f.quadratic().is_some() {
        checks.push(run(
            "quadratic form matches the gradient",
            potential::quadratic(f),
        ));
    }
    checks
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn minus(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// Fails the enclosing check with a message unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($message)*).into());
        }
    };
}
use require;
