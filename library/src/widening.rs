//! The coordinates that a model has beyond its design's columns.
//!
//! A score's coefficients are those of the columns, and then each random effect's. There is one such set for each score,
//! under the same penalties and constraints. Any cuts come last.

use crate::additions::Additions;
use crate::model::Model;
use crate::penalty;
use crate::rows::entries_of;
use crate::scales::{Home, Piece};
use csample_api::{Categorical, Classes, Error, Matrix, Potential, Result, Rgo, SharedRgo, Sparse};
use csample_regression::{Classified, multinomial, ordinal};
use csample_sampler::{Intercept, Units};
use std::sync::Arc;

pub struct Widening<'a> {
    model: &'a Model,
    classes: Option<&'a Categorical<'a>>,
    /// The design's columns, with any intercept.
    columns: usize,
    /// The coefficients of one score.
    width: usize,
    scores: usize,
    /// The sampler measures each cut from its value with no predictors, so that its origin has the cuts in order.
    cut_origins: Vec<f64>,
}

impl<'a> Widening<'a> {
    pub fn new(model: &'a Model, columns: usize, classes: Option<&'a Categorical<'a>>) -> Self {
        Self {
            model,
            classes,
            columns,
            width: columns
                + model
                    .random
                    .iter()
                    .map(|effect| effect.levels.len())
                    .sum::<usize>(),
            scores: classes.map_or(1, |classes| classes.kind.scores_and_cuts(classes.count).0),
            cut_origins: Vec::new(),
        }
    }

    fn dim(&self) -> usize {
        self.scores * self.width + self.cut_origins.len()
    }

    pub fn adds_coordinates(&self) -> bool {
        self.width > self.columns || self.classes.is_some()
    }

    /// The first coordinate of each score.
    fn starts(&self) -> impl Iterator<Item = usize> + use<> {
        (0..self.scores * self.width).step_by(self.width)
    }

    pub fn with_random_columns(
        &self,
        design: Matrix,
        mut ridge: Vec<f64>,
    ) -> (Arc<Matrix>, Vec<f64>) {
        if self.model.random.is_empty() {
            return (Arc::new(design), ridge);
        }
        let mut wider = Sparse::without_columns(design.shape().0);
        for j in 0..self.columns {
            let mut entries = Vec::new();
            design.for_each_in_column(j, |i, entry| {
                entries.extend((entry != 0.0).then_some((i as u32, entry)))
            });
            wider.push_column(&mut entries);
        }
        self.model
            .random
            .iter()
            .for_each(|effect| effect.push_columns(&mut wider));
        ridge.resize(self.width, 0.0);
        (Arc::new(Matrix::Sparse(wider)), ridge)
    }

    /// The f of the classes, on this design.
    pub fn on_classes(
        &mut self,
        design: Arc<Matrix>,
        ridge: Vec<f64>,
    ) -> Result<Box<dyn Potential>> {
        let classes = self
            .classes
            .ok_or_else(|| Error::invalid("response", "has no classes"))?;
        if let Some(names) = self
            .model
            .classes
            .as_ref()
            .filter(|names| names.len() != classes.count)
        {
            return Err(Error::length("classes", names.len(), classes.count));
        }
        let data = Classified {
            design,
            ridge,
            classes: classes.classes.to_vec(),
            count: classes.count,
            offset: self.model.offset.clone(),
            weights: self.model.weights.clone(),
        };
        if classes.kind == Classes::Unordered {
            return multinomial(data);
        }
        let totals = classes.totals(data.weights.as_deref())?;
        let log_odds = |cut: usize| {
            (totals[..cut].iter().sum::<f64>() / totals[cut..].iter().sum::<f64>()).ln()
        };
        self.cut_origins = (1..classes.count).map(log_odds).collect();
        ordinal(data, &self.cut_origins)
    }

    /// The g of all coordinates, from that of the columns. The pieces, the constraints and the terms follow it.
    pub fn spread_penalties(
        &self,
        g: Arc<dyn Rgo>,
        pieces: &mut Vec<Piece>,
        additions: &mut Additions,
    ) -> Result<Arc<dyn Rgo>> {
        let mut blocks = vec![(Vec::from_iter(0..self.columns), g)];
        let mut first_level = self.columns;
        for piece in pieces
            .iter_mut()
            .filter(|piece| matches!(piece.home, Home::Random))
        {
            piece
                .part
                .coordinates
                .iter_mut()
                .for_each(|level| *level += first_level);
            first_level += piece.part.coordinates.len();
            blocks.push((piece.part.coordinates.clone(), piece.part.h.clone()));
        }
        let from = |start: usize, coordinates: &[usize]| {
            Vec::from_iter(coordinates.iter().map(|i| start + i))
        };
        let mut all_blocks: Vec<(_, Box<dyn Rgo>)> = Vec::new();
        let (of_terms, of_score): (Vec<_>, Vec<_>) = pieces
            .drain(..)
            .partition(|piece| matches!(piece.home, Home::Term(_)));
        for start in self.starts() {
            all_blocks.extend(
                blocks
                    .iter()
                    .map(|(own, h)| (from(start, own), Box::new(SharedRgo(h.clone())) as _)),
            );
            for mut piece in of_score.iter().cloned() {
                piece.part.coordinates = from(start, &piece.part.coordinates);
                pieces.push(piece);
            }
        }
        pieces.extend(of_terms);

        let terms = std::mem::take(&mut additions.terms);
        for start in self.starts() {
            for term in &terms {
                additions
                    .terms
                    .push(penalty::placed(term, start, self.dim())?);
            }
        }
        self.spread_constraints(additions)
            .map_err(|error| error.at("[constraints]"))?;
        Ok(csample_combinators::product(self.dim(), all_blocks)?.into())
    }

    fn spread_constraints(&self, additions: &mut Additions) -> Result<()> {
        let Some(params) = &mut additions.rows.params else {
            return Ok(());
        };
        let matrix = params.matrix("matrix", self.columns)?;
        let (rows, entries) = (matrix.shape().0, &entries_of(&matrix));
        let copy = |(score, start): (usize, usize)| {
            entries
                .iter()
                .map(move |&(i, j, entry)| (score * rows + i, start + j, entry))
        };
        let entries = Vec::from_iter(self.starts().enumerate().flat_map(copy));
        params.set(
            "matrix",
            Sparse::from_entries(self.scores * rows, self.dim(), &entries)?,
        );
        for side in ["lower", "upper"] {
            if params.get(side).is_some() {
                params.set(side, params.vector(side, rows)?.repeat(self.scores));
            }
        }
        additions.rows.names = additions
            .rows
            .names
            .take()
            .map(|names| vec![names; self.scores].concat());
        Ok(())
    }

    /// Those of all coordinates, from those of the columns.
    pub fn names(&self, mut names: Vec<String>) -> Vec<String> {
        names.extend(
            self.model
                .random
                .iter()
                .flat_map(|effect| effect.variable_names()),
        );
        if self
            .classes
            .is_some_and(|classes| classes.kind == Classes::Unordered)
        {
            let class_name = |class: usize| {
                self.model
                    .classes
                    .as_ref()
                    .map_or(class.to_string(), |names| names[class].clone())
            };
            let of_class = |class: usize| {
                Vec::from_iter(
                    names
                        .iter()
                        .map(|name| format!("{name}:{}", class_name(class))),
                )
            };
            return (1..=self.scores).flat_map(of_class).collect();
        }
        names.extend((1..=self.cut_origins.len()).map(|cut| format!("cut[{cut}]")));
        names
    }

    /// Likewise.
    pub fn units(&self, units: Units) -> Units {
        let spread = |mut values: Vec<f64>, others: f64| {
            values.resize(self.width, others);
            values = values.repeat(self.scores);
            values.resize(self.dim(), others);
            values
        };
        let of_columns = units.intercepts.first();
        let intercepts = if self.cut_origins.is_empty() {
            let of_score = |start: usize| {
                of_columns.map(|own| Intercept {
                    place: start,
                    first: start + own.first,
                    ..own.clone()
                })
            };
            self.starts().filter_map(of_score).collect()
        } else {
            // A cut is an intercept with the other sign.
            let centres = Vec::from_iter(
                of_columns
                    .iter()
                    .flat_map(|own| &own.centres)
                    .map(|centre| -centre),
            );
            let cut = |(place, &origin): (usize, &f64)| Intercept {
                place,
                centres: centres.clone(),
                first: 0,
                origin,
            };
            (self.width..).zip(&self.cut_origins).map(cut).collect()
        };
        Units {
            intercepts,
            scales: spread(units.scales, 1.0),
            bounds: units.bounds.map(|(lower, upper)| {
                (
                    spread(lower, f64::NEG_INFINITY),
                    spread(upper, f64::INFINITY),
                )
            }),
        }
    }
}
