//! Penalties as scale mixtures. Given a precision τᵣ for each row, their energy is ½·Σ τᵣ·((D·x)ᵣ − cᵣ)².
//!
//! The rows of all such terms are stacked in one sparse D. g may be among them, with the identity for its matrix.

use crate::base::cost;
use crate::law::{Context, Law};
use csample_api::{Ability, Error, ErrorKind, Result, Rgo, Sparse};
use csample_numeric::linalg::stacked;
use csample_numeric::vector::all_finite;
use std::ops::Range;
use std::sync::Arc;

/// The stacked rows.
pub struct Stack {
    pub matrix: Sparse,
    /// c.
    pub centre: Vec<f64>,
    members: Vec<Member>,
}

/// One penalty of the stack.
struct Member {
    /// Its place among the law's terms, or `None` for g.
    place: Option<usize>,
    rows: Range<usize>,
}

fn member<'a>(law: Law<'a>, place: Option<usize>) -> &'a dyn Rgo {
    place.map_or(law.g, |place| &*law.terms[place].h)
}

pub fn is_mixture(h: &dyn Rgo) -> bool {
    h.has(Ability::ScaleMixture)
}

impl Stack {
    /// Of the terms that are mixtures.
    pub fn new(law: Law<'_>, includes_g: bool) -> Result<Self> {
        let dim = law.dim();
        let mut parts = Vec::new();
        if includes_g {
            parts.push((None, Sparse::diagonal(&vec![1.0; dim])));
        }
        for (place, term) in law.terms.iter().enumerate() {
            if is_mixture(&*term.h) {
                let matrix = term.matrix.to_sparse();
                parts.push((
                    Some(place),
                    matrix.map_err(|error| error.at("[[penalties]]"))?,
                ));
            }
        }
        let mut centre = Vec::new();
        let mut members = Vec::new();
        for (place, matrix) in &parts {
            let rows = centre.len()..centre.len() + matrix.shape().0;
            centre.extend_from_slice(member(law, *place).mixture_centre().unwrap_or_default());
            centre.resize(rows.end, 0.0);
            members.push(Member {
                place: *place,
                rows,
            });
        }
        let matrices: Vec<_> = parts.into_iter().map(|part| part.1).collect();
        let matrix = stacked(&matrices, dim);
        Ok(Self {
            matrix,
            centre,
            members,
        })
    }

    /// Whether g is its only member, so that D is the identity.
    pub fn is_identity(&self) -> bool {
        matches!(self.members[..], [Member { place: None, .. }])
    }

    /// Whether a law whose g or h a host has changed has the same mixtures, about the same centres.
    pub fn suits(&self, law: Law<'_>) -> bool {
        let is_kept = |Member { place, rows }: &Member| {
            let (h, centre) = (member(law, *place), &self.centre[rows.clone()]);
            is_mixture(h)
                && h.mixture_centre()
                    .map_or(centre.iter().all(|&c| c == 0.0), |new| new == centre)
        };
        let mixed_terms = law.terms.iter().filter(|term| is_mixture(&*term.h)).count();
        self.members
            .iter()
            .filter(|member| member.place.is_some())
            .count()
            == mixed_terms
            && self.members.iter().all(is_kept)
    }

    /// Whether it [suits](Self::suits) the law and holds every term; and g, if that `may_be_mixed` and is not flat.
    pub fn serves(&self, law: Law<'_>, may_be_mixed: bool) -> bool {
        let includes_g = may_be_mixed && !law.is_flat();
        self.members.len() == law.terms.len() + usize::from(includes_g)
            && self.suits(law)
            && self.members.iter().any(|member| member.place.is_none()) == includes_g
    }

    pub fn rows(&self) -> usize {
        self.centre.len()
    }

    /// The work of drawing the precisions, and of one pass over the columns.
    pub fn work(&self) -> f64 {
        match self.is_identity() {
            true => cost::own_precisions(self.rows()),
            false => cost::mixture_precisions(self.rows(), self.matrix.parts().2.len()),
        }
    }
}

#[derive(Clone)]
pub struct Mixing {
    pub stack: Arc<Stack>,
    /// D·x − c.
    departures: Vec<f64>,
    /// τ.
    pub precisions: Vec<f64>,
}

impl Mixing {
    pub fn new(stack: Arc<Stack>) -> Self {
        Self {
            departures: vec![0.0; stack.rows()],
            precisions: vec![0.0; stack.rows()],
            stack,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.precisions.is_empty()
    }

    pub fn describe(&self) -> impl Iterator<Item = String> {
        (!self.is_empty())
            .then(|| "the mixing precisions".to_owned())
            .into_iter()
    }

    /// Draws τ given x.
    pub fn draw(&mut self, x: &[f64], cx: &mut Context<'_>) -> Result<()> {
        if self.is_empty() {
            return Ok(());
        }
        let law = cx.law;
        if self.stack.is_identity() {
            self.departures.copy_from_slice(x);
        } else {
            self.departures.fill(0.0);
            self.add_image(x);
        }
        for Member { place, rows } in &self.stack.members {
            let image = &self.departures[rows.clone()];
            let mut draw =
                |h: &dyn Rgo| h.draw_precisions(image, cx.rng, &mut self.precisions[rows.clone()]);
            match place {
                Some(place) => law.scaled(&*law.terms[*place].h, draw)?,
                None => draw(law.g)?,
            }
        }
        if !all_finite(&self.precisions) {
            let cause = "a penalty's `scale_mixture` gave a precision that is not finite";
            return Err(Error::new(ErrorKind::NotFinite, cause));
        }
        for (departure, centre) in self.departures.iter_mut().zip(&self.stack.centre) {
            *departure -= centre;
        }
        cx.spend(self.stack.work())
    }

    fn add_image(&mut self, x: &[f64]) {
        for (j, &x) in x.iter().enumerate() {
            self.shift(j, x);
        }
    }

    /// Moves to x, with τ as it is.
    pub fn place(&mut self, x: &[f64]) {
        for (departure, centre) in self.departures.iter_mut().zip(&self.stack.centre) {
            *departure = -centre;
        }
        self.add_image(x);
    }

    /// Moves one coordinate.
    #[inline(always)]
    pub fn shift(&mut self, j: usize, change: f64) {
        let (rows, entries) = self.stack.matrix.column(j);
        for (&row, entry) in rows.iter().zip(entries) {
            self.departures[row as usize] += change * entry;
        }
    }

    /// The energy's first and second derivatives along one coordinate.
    #[inline(always)]
    pub fn derivatives(&self, j: usize) -> (f64, f64) {
        let (rows, entries) = self.stack.matrix.column(j);
        let mut slope = 0.0;
        let mut curvature = 0.0;
        for (&row, entry) in rows.iter().zip(entries) {
            let stiffness = self.precisions[row as usize] * entry;
            slope += stiffness * self.departures[row as usize];
            curvature += stiffness * entry;
        }
        (slope, curvature)
    }

    pub fn energy(&self) -> f64 {
        let terms = self.precisions.iter().zip(&self.departures);
        terms
            .map(|(precision, departure)| 0.5 * precision * departure * departure)
            .sum()
    }
}
