//! Penalties as scale mixtures. Given a precision τᵣ for each row, their energy is ½·Σ τᵣ·((D·x)ᵣ − cᵣ)².
//!
//! The rows of all such terms are stacked in one sparse D. g may be among them, with the identity for its matrix.

use crate::base::cost;
use crate::law::Context;
use crate::updates::moves::Weighted;
use csample_api::{Ability, Error, ErrorKind, Result, Rgo, Sparse};
use csample_numeric::vector::all_finite;
use std::ops::Range;
use std::sync::Arc;

/// The stacked rows.
pub struct Stack {
    pub matrix: Sparse,
    /// c.
    centre: Vec<f64>,
    /// Each term's place among the law's, or `None` for g; and its rows.
    members: Vec<(Option<usize>, Range<usize>)>,
}

fn member<'a>(weighted: Weighted<'a>, place: Option<usize>) -> &'a dyn Rgo {
    place.map_or(weighted.law.g, |place| &*weighted.terms[place].h)
}

pub fn is_mixture(h: &dyn Rgo) -> bool {
    h.has(Ability::ScaleMixture)
}

/// The matrices' rows, in turn.
pub fn stacked(parts: &[Sparse], cols: usize) -> Sparse {
    let mut matrix = Sparse::without_columns(parts.iter().map(|part| part.shape().0).sum());
    let mut entries = Vec::new();
    for j in 0..cols {
        entries.clear();
        let mut first = 0;
        for part in parts {
            let (rows, values) = part.column(j);
            entries.extend(
                rows.iter()
                    .map(|row| first + row)
                    .zip(values.iter().copied()),
            );
            first += part.shape().0 as u32;
        }
        matrix.push_column(&mut entries);
    }
    matrix
}

impl Stack {
    /// Of the terms that are mixtures.
    pub fn new(weighted: Weighted<'_>, includes_g: bool) -> Result<Self> {
        let dim = weighted.law.dim();
        let mut parts = Vec::new();
        if includes_g {
            parts.push((None, Sparse::diagonal(&vec![1.0; dim])));
        }
        for (place, term) in weighted.terms.iter().enumerate() {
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
            centre.extend_from_slice(
                member(weighted, *place)
                    .mixture_centre()
                    .unwrap_or_default(),
            );
            centre.resize(rows.end, 0.0);
            members.push((*place, rows));
        }
        let matrices: Vec<_> = parts.into_iter().map(|part| part.1).collect();
        let matrix = stacked(&matrices, dim);
        Ok(Self {
            matrix,
            centre,
            members,
        })
    }

    pub fn rows(&self) -> usize {
        self.centre.len()
    }

    /// The work of drawing the precisions, and of one pass over the columns.
    pub fn work(&self) -> f64 {
        cost::mixture_precisions(self.rows(), self.matrix.parts().2.len())
    }
}

#[derive(Clone)]
pub struct Mixtures {
    pub stack: Arc<Stack>,
    /// D·x − c.
    departures: Vec<f64>,
    /// τ.
    pub precisions: Vec<f64>,
}

impl Mixtures {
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

    /// Draws τ given x.
    pub fn draw(&mut self, x: &[f64], weighted: Weighted<'_>, cx: &mut Context<'_>) -> Result<()> {
        if self.is_empty() {
            return Ok(());
        }
        self.departures.fill(0.0);
        self.add_image(x);
        for (place, rows) in &self.stack.members {
            let image = &self.departures[rows.clone()];
            let precisions = &mut self.precisions[rows.clone()];
            weighted.scaled(member(weighted, *place), |h| {
                h.draw_precisions(image, cx.rng, precisions)
            })?;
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
