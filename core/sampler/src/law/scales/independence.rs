//! The normalisers of several parts. They factorise if the parts that scale differently penalise independent rows.

use super::homogeneity::Scaling;
use super::penalised::span_of_slopes;
use super::several::{Part, Several};
use crate::law::constraints::interval;
use crate::law::density::Law;
use crate::law::span::Span;
use csample_api::{Ability, Error, Result, domain};

impl Part {
    /// What it penalises, as functions of x.
    pub(crate) fn span<'a>(&self, law: Law<'a>) -> Result<Span<'a>> {
        let shows_slopes = self.h.has(Ability::Value) && self.squares.is_none() && self.is_convex();
        let own = match shows_slopes {
            true => span_of_slopes(law.with_g(&*self.h))?,
            false => Span::of_coordinates(vec![true; self.coordinates.len()]),
        };
        let Some(term) = self.term.map(|place| &law.terms[place]) else {
            return Ok(own.placed(&self.coordinates, law.dim()));
        };
        let mut span = Span::of_coordinates(vec![false; law.dim()]);
        span.add_image(&*term.matrix, own.placed(&self.coordinates, term.rows()));
        Ok(span)
    }

    fn is_stretched(&self) -> bool {
        !self.is_convex() || self.all_powers().any(|powers| !powers.is_empty())
    }

    /// Fails unless the part's domain stays as it is when its argument is stretched.
    fn check_cone(&self, law: Law<'_>, support: &[bool], is_truncated: bool) -> Result<()> {
        let refuse = |cause: &str| {
            Err(Error::invalid(
                &self.label,
                format!("{cause} would change the prior's normaliser"),
            ))
        };
        let whole = self.term.map_or(law.g, |place| &*law.terms[place].h);
        let is_open = |bound: f64| bound == 0.0 || bound.is_infinite();
        let has_cone_bounds = self
            .coordinates
            .iter()
            .map(|&i| interval(whole, i))
            .all(|(lower, upper)| is_open(lower) && is_open(upper));
        if !has_cone_bounds
            || self.h.support().is_some()
            || self.is_convex() && !domain::is_cone(&*self.h)?
        {
            return refuse("bounds other than 0, or a set that is no cone,");
        }
        let Some(constraints) = law.constraints.filter(|_| !is_truncated) else {
            return Ok(());
        };
        let inequalities = (0..constraints.lower.len()).map(|row| constraints.row(row));
        let mut entries = inequalities
            .chain(
                constraints
                    .equalities
                    .iter()
                    .map(|equality| equality.row.clone()),
            )
            .flatten();
        match entries.any(|(i, _)| support[i]) {
            true if self.squares.is_some() => {
                refuse("constraints on an elastic net whose weights vary apart")
            }
            true if !constraints.is_cone() => {
                refuse("unless `truncate_prior` is set, constraints other than 0")
            }
            _ => Ok(()),
        }
    }
}

impl Several {
    /// What the chosen parts penalise.
    pub(crate) fn span<'a>(
        &self,
        law: Law<'a>,
        is_chosen: impl Fn(&Part) -> bool,
    ) -> Result<Span<'a>> {
        let mut span = Span::of_coordinates(vec![false; law.dim()]);
        for part in self.parts.iter().filter(|part| is_chosen(part)) {
            span.add(part.span(law)?);
        }
        Ok(span)
    }

    /// Finds each part's rank and degree, and refuses normalisers that are not known. `dimensions_in` counts those of
    /// the region that a span holds.
    pub(super) fn examine<'a>(
        &mut self,
        law: Law<'a>,
        dimensions_in: impl Fn(&Span<'a>) -> Result<f64>,
    ) -> Result<()> {
        let mut all = Span::of_region(law);
        // Parts that scale alike share a normaliser, so each counts what it adds to those before it.
        let mut groups: Vec<(usize, Span<'a>, f64)> = Vec::new();
        let mut total = 0.0;
        for place in 0..self.parts.len() {
            let part = &self.parts[place];
            let span = part.span(law).map_err(|error| error.at(&part.label))?;
            if part.is_stretched() {
                if !part.h.has(Ability::Value) {
                    return Err(Error::invalid(
                        &part.label,
                        "cannot be scaled: that needs its `value` ability",
                    ));
                }
                part.check_cone(law, &span.support()?, self.is_truncated)?;
            }
            // A coordinate that truncating constraints have fixed keeps its share of the normaliser.
            let equalities = law
                .constraints
                .iter()
                .flat_map(|constraints| &constraints.equalities);
            let pins = |row: &[(usize, f64)]| matches!(row, [(i, _)] if span.coordinates[*i]);
            let pinned = equalities
                .filter(|equality| self.is_truncated && pins(&equality.row))
                .count() as f64;
            let is_alike = |first: &Part| first.all_powers().eq(part.all_powers());
            let group = groups
                .iter()
                .position(|group| is_alike(&self.parts[group.0]))
                .unwrap_or_else(|| {
                    groups.push((place, Span::of_region(law), 0.0));
                    groups.len() - 1
                });
            let (_, held, earlier) = &mut groups[group];
            held.add(span.clone());
            all.add(span);
            let rank = dimensions_in(held)? - *earlier;
            *earlier += rank;
            total += rank;

            let is_whole = part.squares.is_none()
                || self.is_truncated
                || rank == part.coordinates.len() as f64;
            if !is_whole || groups.len() > 1 && dimensions_in(&all)? < total {
                let cause = "the prior's normaliser is not known when one penalty's scale varies beside another penalty on \
                             the same rows, or on rows that depend on them; give it a value, or give [lambda] for one factor on them all";
                return Err(Error::invalid(&part.label, cause));
            }
            let may_be_homogeneous = part.is_stretched() && part.is_convex();
            let degree = match may_be_homogeneous
                .then(|| Scaling::of(&*part.h))
                .transpose()?
                .flatten()
            {
                Some(Scaling::Homogeneous(degree)) => Some(degree),
                _ => None,
            };
            (self.parts[place].rank, self.parts[place].degree) = (rank + pinned, degree);
        }
        Ok(())
    }
}
