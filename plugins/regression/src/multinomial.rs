//! The loss log Σₖ exp(sₖ) − s_y, where the first class has the score 0 and each other its own coefficients.

use crate::classes::{CLASSES, Classified};
use crate::glm::Glm;
use crate::logistic::Logistic;
use crate::parameters::{DESIGN, RIDGE};
use crate::ridge::{self, add_ridge};
use csample_api::{Categorical, Classes, Constructor, Kind, Matrix, Potential, Result, Sparse};
use csample_numeric::design::{column_dot, column_squares, multiply, product_cost};
use csample_numeric::vector::{axpy, exponentiate};
use csample_numeric::with_scratch;
use std::cmp::Ordering;
use std::sync::Arc;

pub const KIND: Kind = Kind::new(
    "multinomial",
    "P(class k) is proportional to exp(a'x of class k), where class 0 has the score 0; plus ridge |x|^2 / 2",
    &[DESIGN, CLASSES, RIDGE],
    Constructor::Potential(|cols, params| multinomial(Classified::read(cols, params)?)),
)
.replaceable();

/// A row's share of an exponential and a logarithm takes as long as this many multiplications of a matrix product.
const SCORE_COST: f64 = 100.0;

/// The f of these data. The coefficients of each class but the first follow one another.
pub fn multinomial(data: Classified) -> Result<Box<dyn Potential>> {
    data.declared(Classes::Unordered)
        .totals(data.weights.as_deref())?;
    Ok(Box::new(Multinomial {
        ridge: data.ridge.repeat(data.count - 1),
        data,
    }))
}

struct Multinomial {
    data: Classified,
    ridge: Vec<f64>,
}

impl Multinomial {
    /// Writes the probabilities of each class but the first, a class after another. Returns the loss.
    fn probabilities(&self, x: &[f64], shares: &mut [f64]) -> f64 {
        let data = &self.data;
        let (rows, cols) = data.design.shape();
        for (scores, coefficients) in shares.chunks_mut(rows).zip(x.chunks(cols)) {
            multiply(&data.design, coefficients, scores);
            data.offset
                .iter()
                .for_each(|offset| axpy(1.0, offset, scores));
        }
        with_scratch(2 * rows, |scratch| {
            // Each row's scores are measured from its highest, so that nothing overflows.
            let (lowering, totals) = scratch.split_at_mut(rows);
            lowering.fill(0.0);
            for scores in shares.chunks(rows) {
                lowering
                    .iter_mut()
                    .zip(scores)
                    .for_each(|(lowering, score)| *lowering = lowering.min(-score));
            }
            shares
                .chunks_mut(rows)
                .for_each(|scores| axpy(1.0, lowering, scores));
            let own_score = |row: usize| match data.classes[row] as usize {
                0 => lowering[row],
                class => shares[(class - 1) * rows + row],
            };
            let fit: f64 = (0..rows).map(|row| data.weight(row) * own_score(row)).sum();

            totals.copy_from_slice(lowering);
            exponentiate(totals);
            exponentiate(shares);
            shares
                .chunks(rows)
                .for_each(|shares| axpy(1.0, shares, totals));
            for shares in shares.chunks_mut(rows) {
                shares
                    .iter_mut()
                    .zip(&*totals)
                    .for_each(|(share, total)| *share /= total);
            }
            (0..rows)
                .map(|row| data.weight(row) * totals[row].ln())
                .sum::<f64>()
                - fit
        })
    }

    fn scores(&self) -> usize {
        self.data.classes.len() * (self.data.count - 1)
    }
}

impl Potential for Multinomial {
    fn dim(&self) -> usize {
        self.ridge.len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let data = &self.data;
        let (rows, cols) = data.design.shape();
        let loss = with_scratch(self.scores(), |slopes| {
            let loss = self.probabilities(x, slopes);
            for (class, (slopes, gradient)) in
                (1..).zip(slopes.chunks_mut(rows).zip(gradient.chunks_mut(cols)))
            {
                for (row, slope) in slopes.iter_mut().enumerate() {
                    *slope = data.weight(row) * (*slope - f64::from(data.classes[row] == class));
                }
                for (j, entry) in gradient.iter_mut().enumerate() {
                    *entry = column_dot(&data.design, j, slopes);
                }
            }
            loss
        });
        Ok(loss + add_ridge(&self.ridge, x, gradient))
    }

    fn strong_convexity(&self) -> Option<f64> {
        Some(ridge::least(&self.ridge))
    }

    fn curvature(&self, x: &[f64]) -> Option<Vec<f64>> {
        let data = &self.data;
        let mut shares = vec![0.0; self.scores()];
        self.probabilities(x, &mut shares);
        let of_class = |shares: &[f64]| {
            column_squares(&data.design, |row| {
                data.weight(row) * shares[row] * (1.0 - shares[row])
            })
        };
        let mut diagonal: Vec<f64> = shares
            .chunks(data.classes.len())
            .flat_map(of_class)
            .collect();
        axpy(1.0, &self.ridge, &mut diagonal);
        Some(diagonal)
    }

    fn cost(&self) -> Option<f64> {
        Some(
            2.0 * (self.data.count - 1) as f64 * product_cost(&self.data.design)
                + SCORE_COST * self.scores() as f64,
        )
    }

    /// A logistic row for each observation and each rival class, whose score is the lead of its own class.
    fn with_same_rays(&self, max_entries: usize) -> Option<Box<dyn Potential>> {
        let data = &self.data;
        let rivals = data.count - 1;
        if 2 * rivals * data.design.stored_entries() > max_entries {
            return None;
        }
        let mut design = Sparse::without_columns(self.scores());
        for class in 1..data.count {
            for j in 0..data.ridge.len() {
                let mut entries = Vec::new();
                data.design.for_each_in_column(j, |row, entry| {
                    let (own, first) = (data.classes[row] as usize, row * rivals);
                    match class.cmp(&own) {
                        _ if data.weight(row) == 0.0 => {}
                        Ordering::Equal => {
                            entries.extend((first..first + rivals).map(|k| (k as u32, entry)))
                        }
                        side => entries
                            .push(((first + class - usize::from(side.is_gt())) as u32, -entry)),
                    }
                });
                design.push_column(&mut entries);
            }
        }
        let loss = Logistic::new(vec![1.0; self.scores()]);
        Some(Box::new(Glm::new(
            Arc::new(Matrix::Sparse(design)),
            Arc::new(loss),
            self.ridge.clone(),
        )))
    }

    fn categorical(&self) -> Option<Categorical<'_>> {
        Some(self.data.declared(Classes::Unordered))
    }
}
