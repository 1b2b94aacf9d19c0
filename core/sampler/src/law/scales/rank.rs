//! Priors beside penalties h(D·x), or beside an operator.
//!
//! λ multiplies g and every h. If all have one degree k, then exp(−λ·(g + Σ h)) has the normaliser λ^(−p/k), where p is
//! the rank of all the rows that they penalise. The prior is flat along the null space.

use super::homogeneity::Scaling;
use super::penalised::Penalised;
use super::prior::{LambdaPrior, SigmaPrior};
use super::priors::{Noise, Priors, noise};
use crate::law::constraints::interval;
use crate::law::density::Law;
use crate::law::region::{Echelon, Row};
use crate::law::term::Term;
use crate::law::walls::has_cone_bounds;
use csample_api::{Ability, Error, ImplicitQuadratic, Result, Rgo};

/// A row depends on the others if elimination leaves less than this share of it.
const DEPENDENT: f64 = 1e-10;

/// Why the normaliser is not known.
type Found<T> = Result<std::result::Result<T, &'static str>>;

impl Priors {
    /// Refuses priors whose normaliser is not known, with the reason.
    pub fn beside_terms(
        law: Law<'_>,
        terms: &[Term],
        sigma: Option<SigmaPrior>,
        lambda: Option<LambdaPrior>,
    ) -> Result<Self> {
        let mut priors = Self::new(law, None, None)?;
        lambda.iter().try_for_each(LambdaPrior::check)?;
        priors.lambda = lambda;
        priors.noise = sigma
            .map(|prior| noise_without_ridge(law, prior))
            .transpose()?;
        let has_penalty = !terms.is_empty() || !law.g.has(Ability::Flat);
        if lambda.is_some() || priors.scales_penalty() && has_penalty {
            let (table, remedy) = match lambda {
                Some(_) => ("[lambda]", "give lambda a value"),
                None => ("[sigma]", "set scale_penalty = false"),
            };
            let found = degree_and_rank(law, terms).map_err(|error| error.at(table))?;
            let (degree, rank) = found.map_err(|cause| {
                Error::invalid(
                    table,
                    format!("the prior's normaliser is not known: {cause}; {remedy}"),
                )
            })?;
            priors.scaling = Scaling::Homogeneous(degree);
            priors.penalised = rank as f64 - (law.dim() as f64 - priors.moving);
        }
        let Some(noise) = &mut priors.noise else {
            return Ok(priors);
        };
        noise.prior.scale_penalty &= has_penalty;
        let held = if noise.prior.scale_penalty {
            priors.penalised
        } else {
            0.0
        };
        if noise.prior.is_jeffreys() && noise.rows <= priors.moving - held {
            let cause = "the posterior is improper under Jeffreys' prior: the directions without a penalty scaled by \
                         sigma can fit the response exactly; give sigma a value or an inverse-gamma prior";
            return Err(Error::invalid("[sigma]", cause));
        }
        Ok(priors)
    }
}

fn noise_without_ridge(law: Law<'_>, prior: SigmaPrior) -> Result<Noise> {
    let noise = noise(law, prior)?;
    let ridge = match law.f.implicit_quadratic() {
        Some(ImplicitQuadratic::LeastSquares { ridge, .. }) => ridge,
        _ => law
            .f
            .linear_predictor()
            .map_or(&[][..], |predictor| predictor.ridge),
    };
    if ridge.iter().any(|&ridge| ridge > 0.0) {
        let cause = "cannot be unknown beside a ridge, in a problem with an operator or penalties; give sigma a value";
        return Err(Error::invalid("[sigma]", cause));
    }
    Ok(noise)
}

/// The degree of one penalty, and which of its arguments it depends on.
fn examine(h: &dyn Rgo, law: Law<'_>) -> Found<(f64, Vec<bool>)> {
    let Some(Scaling::Homogeneous(degree)) = Scaling::of(h)? else {
        return Ok(Err("a penalty has no `value`, or no `homogeneity`"));
    };
    let penalised = Penalised::of(Law { g: h, ..law })?;
    if penalised.dimension < penalised.coordinates.iter().filter(|&&own| own).count() {
        return Ok(Err(
            "a penalty is level along a direction between its arguments",
        ));
    }
    Ok(Ok((degree, penalised.coordinates)))
}

/// k, and p with the fixed coordinates.
fn degree_and_rank(law: Law<'_>, terms: &[Term]) -> Found<(f64, usize)> {
    if !has_cone_bounds(law.g) {
        return Ok(Err("there are bounds other than 0"));
    }
    let g = (!law.g.has(Ability::Flat)).then_some(law.g);
    let mut degrees = Vec::new();
    let mut arguments = Vec::new();
    for h in terms.iter().map(|term| &*term.h as &dyn Rgo).chain(g) {
        match examine(h, law)? {
            Ok((degree, own)) => {
                degrees.push(degree);
                arguments.push(own);
            }
            Err(cause) => return Ok(Err(cause)),
        }
    }
    let Some(&degree) = degrees.first().filter(|&&degree| degree > 0.0) else {
        return Ok(Err("nothing is penalised"));
    };
    if degrees.iter().any(|&other| other != degree) {
        return Ok(Err("the penalties are of different degrees"));
    }
    let mut by_g = arguments
        .split_off(terms.len())
        .pop()
        .unwrap_or(vec![false; law.dim()]);
    for (j, own) in by_g.iter_mut().enumerate() {
        *own |= law.is_fixed_at(j);
    }
    let Some(rank) = rank(terms, &arguments, &by_g)? else {
        return Ok(Err(
            "the rank of the penalties' rows takes too much memory to find",
        ));
    };
    let is_bounded = |j: usize| {
        let (lower, upper) = interval(law.g, j);
        lower.is_finite() || upper.is_finite()
    };
    if rank < law.dim() && !terms.is_empty() && (0..law.dim()).any(is_bounded) {
        return Ok(Err(
            "bounds cut the directions along which the penalties are level",
        ));
    }
    Ok(Ok((degree, rank)))
}

fn rank(terms: &[Term], arguments: &[Vec<bool>], by_g: &[bool]) -> Result<Option<usize>> {
    let held = by_g.iter().filter(|&&own| own).count();
    if terms.is_empty() || held == by_g.len() {
        return Ok(Some(held));
    }
    if let ([term], [own], 0) = (terms, arguments, held)
        && !own.contains(&false)
        && let Some(rank) = term.matrix.rank()
    {
        return Ok(Some(rank));
    }
    let mut rows: Vec<Row> = Vec::new();
    for (term, arguments) in terms.iter().zip(arguments) {
        let matrix = term.matrix.to_sparse()?;
        let first = rows.len();
        rows.resize(first + term.rows(), Row::new());
        for j in (0..by_g.len()).filter(|&j| !by_g[j]) {
            let (places, entries) = matrix.column(j);
            for (&i, &entry) in places
                .iter()
                .zip(entries)
                .filter(|own| arguments[*own.0 as usize])
            {
                rows[first + i as usize].push((j, entry));
            }
        }
    }
    let rows: Vec<&Row> = rows.iter().filter(|row| !row.is_empty()).collect();
    let echelon = Echelon::revealing(&rows, &vec![1.0; by_g.len()], DEPENDENT);
    Ok(echelon.map(|echelon| held + echelon.independent().count()))
}
