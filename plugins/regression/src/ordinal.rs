//! Proportional odds (McCullagh 1980): P(y < k) = F(cₖ − s), for the logistic function F and ordered cuts c.
//!
//! The probability of class k is F(cₖ₊₁ − s)·F(s − cₖ)·(1 − exp(cₖ − cₖ₊₁)). So f is a linear predictor in the
//! coefficients and the cuts together: a logistic row for each cut beside an observation, and a row for each gap between cuts.

use crate::classes::{CLASSES, Classified};
use crate::glm::Glm;
use crate::parameters::{DESIGN, RIDGE};
use csample_api::packed::Packer;
use csample_api::{Classes, Constructor, Kind, Matrix, Potential, Result, RowLoss, Sparse};
use csample_numeric::vector::logistic_rows;
use csample_numeric::with_scratch;
use std::sync::Arc;

pub const KIND: Kind = Kind::new(
    "ordinal",
    "P(class < k) = logistic(cut[k] - a'x), with the cuts after the coefficients; plus ridge |x|^2 / 2",
    &[DESIGN, CLASSES, RIDGE],
    Constructor::Potential(|cols, params| {
        let data = Classified::read(cols, params)?;
        let origins = vec![0.0; data.count - 1];
        ordinal(data, &origins)
    }),
)
.replaceable();

/// A row of the vector code takes as long as this many multiplications of a matrix product.
const ROW_COST: f64 = 50.0;

/// The f of these data. Its last coordinates are the cuts, less their `origins`.
pub fn ordinal(data: Classified, origins: &[f64]) -> Result<Box<dyn Potential>> {
    let totals = data
        .declared(Classes::Ordered)
        .totals(data.weights.as_deref())?;
    let mut loss = Cumulative::default();

    // The rows of each observation, and the entries of each cut's column.
    let mut starts = vec![0];
    let mut cuts = vec![Vec::new(); origins.len()];
    for (row, &class) in data.classes.iter().enumerate() {
        let below = (class as usize).checked_sub(1).map(|cut| (cut, 1.0));
        let above = (class as usize + 1 < data.count).then_some((class as usize, -1.0));
        for (cut, sign) in below
            .into_iter()
            .chain(above)
            .filter(|_| data.weight(row) > 0.0)
        {
            cuts[cut].push((loss.rows.len() as u32, -1.0));
            loss.rows.push(Row {
                sign,
                offset: data.offset(row) - origins[cut],
                weight: data.weight(row),
            });
        }
        starts.push(loss.rows.len());
    }
    for cut in 1..origins.len() {
        cuts[cut].push((loss.rows.len() as u32, 1.0));
        cuts[cut - 1].push((loss.rows.len() as u32, -1.0));
        loss.rows.push(Row {
            sign: 0.0,
            offset: origins[cut] - origins[cut - 1],
            weight: totals[cut],
        });
    }

    let repeated = |j: usize| {
        let mut entries = Vec::new();
        data.design.for_each_in_column(j, |row, value| {
            entries.extend((starts[row]..starts[row + 1]).map(|k| (k as u32, value)))
        });
        entries
    };
    let columns = (0..data.ridge.len()).map(repeated).chain(cuts);
    let design = stored_like(&data.design, loss.rows.len(), columns)?;
    let ridge = [&data.ridge[..], &vec![0.0; origins.len()]].concat();
    Ok(Box::new(
        Glm::new(Arc::new(design), Arc::new(loss), ridge).of_ordered_classes(data),
    ))
}

/// The matrix of these columns, dense if `like` is.
fn stored_like(
    like: &Matrix,
    rows: usize,
    columns: impl Iterator<Item = Vec<(u32, f64)>>,
) -> Result<Matrix> {
    if let Matrix::Sparse(_) = like {
        let mut sparse = Sparse::without_columns(rows);
        columns.for_each(|mut entries| sparse.push_column(&mut entries));
        return Ok(Matrix::Sparse(sparse));
    }
    let mut packer = Packer::new(rows);
    for entries in columns {
        let mut column = vec![0.0; rows];
        entries
            .into_iter()
            .for_each(|(row, value)| column[row as usize] = value);
        packer.push(&column)?;
    }
    Ok(Matrix::Dense(packer.into()))
}

struct Row {
    /// 1 if the observation is above the cut, and −1 if below. It is 0 for a gap between cuts.
    sign: f64,
    offset: f64,
    weight: f64,
}

#[derive(Default)]
struct Cumulative {
    rows: Vec<Row>,
}

/// −log(1 − exp(−gap)), and its slope. Cuts out of order have no density.
fn gap_loss(gap: f64) -> (f64, f64) {
    if gap > 0.0 {
        (-(-(-gap).exp_m1()).ln(), -1.0 / gap.exp_m1())
    } else {
        (f64::INFINITY, -1.0)
    }
}

impl RowLoss for Cumulative {
    fn evaluate(
        &self,
        rows: &[u32],
        scores: &[f64],
        losses: &mut [f64],
        slopes: &mut [f64],
    ) -> Result<()> {
        with_scratch(scores.len(), |shifted| {
            for (k, &row) in rows.iter().enumerate() {
                let row = &self.rows[row as usize];
                shifted[k] = scores[k] + row.offset;
                slopes[k] = row.sign;
            }
            logistic_rows(shifted, losses, slopes);
            for (k, &row) in rows.iter().enumerate() {
                let row = &self.rows[row as usize];
                if row.sign == 0.0 {
                    (losses[k], slopes[k]) = gap_loss(shifted[k]);
                }
                losses[k] *= row.weight;
                slopes[k] *= row.weight;
            }
        });
        Ok(())
    }

    fn is_defined_everywhere(&self) -> bool {
        true
    }

    fn cost(&self) -> Option<f64> {
        Some(ROW_COST)
    }
}
