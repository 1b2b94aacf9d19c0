//! A linear predictor and its row loss, against f and against differences.

use crate::outcome::{Outcome, dot, require};
use crate::potential::{STEP, evaluate, is_close, points};
use csample_api::{LinearPredictor, Potential, Result, RowLoss};

/// Each row's loss and its derivative.
struct Rows {
    losses: Vec<f64>,
    slopes: Vec<f64>,
}

/// Asks for the rows last to first, so that a loss which ignores their numbers is found out.
fn rows_at(loss: &dyn RowLoss, scores: &[f64], shift: f64) -> Result<Rows> {
    let rows: Vec<u32> = (0..scores.len() as u32).rev().collect();
    let scores: Vec<f64> = scores.iter().rev().map(|score| score + shift).collect();
    let mut losses = vec![f64::NAN; rows.len()];
    let mut slopes = vec![f64::NAN; rows.len()];
    loss.evaluate(&rows, &scores, &mut losses, &mut slopes)?;
    losses.reverse();
    slopes.reverse();
    Ok(Rows { losses, slopes })
}

fn scores_at(predictor: &LinearPredictor, x: &[f64]) -> Outcome<Vec<f64>> {
    let (rows, cols) = predictor.design.shape();
    require!(
        cols == x.len() && predictor.ridge.len() == x.len(),
        "the design or the ridge does not have {} coordinates",
        x.len()
    );
    let mut scores = vec![0.0; rows];
    predictor.design.for_each(|i, j, a| scores[i] += a * x[j]);
    Ok(scores)
}

/// f(x) = Σ lossᵢ(aᵢᵀx) + ½·Σ ridgeⱼ·xⱼ² + a constant, and likewise its gradient.
pub fn matches_f(f: &dyn Potential) -> Outcome {
    let predictor = f.linear_predictor().ok_or("it is no longer declared")?;
    let mut constant = None;
    for x in points(f)? {
        let rows = rows_at(&*predictor.loss, &scores_at(&predictor, &x)?, 0.0)?;
        let mut claimed: Vec<f64> = predictor.ridge.iter().zip(&x).map(|(r, x)| r * x).collect();
        let total = rows.losses.iter().sum::<f64>() + 0.5 * dot(&claimed, &x);
        predictor
            .design
            .for_each(|i, j, a| claimed[j] += a * rows.slopes[i]);

        let (value, gradient) = evaluate(f, &x)?;
        let size = dot(&gradient, &gradient).sqrt();
        require!(
            claimed
                .iter()
                .zip(&gradient)
                .all(|(&a, &b)| is_close(a, b, size)),
            "at {x:?} it gives the gradient {claimed:?}, but f gives {gradient:?}"
        );
        let constant = *constant.get_or_insert(value - total);
        require!(
            is_close(total + constant, value, constant),
            "at {x:?} it gives the value {}, but f gives {value}",
            total + constant
        );
    }
    Ok(())
}

/// Each row's slope and curvature, the total, and the sum of squares if the loss declares one.
pub fn row_loss(f: &dyn Potential) -> Outcome {
    let predictor = f.linear_predictor().ok_or("it is no longer declared")?;
    let loss = &*predictor.loss;
    for x in points(f)? {
        let scores = scores_at(&predictor, &x)?;
        let rows = rows_at(loss, &scores, 0.0)?;
        derivatives(loss, &scores, &rows)?;
        total(loss, &scores, &rows)?;
        squares(loss, &scores, &rows)?;
    }
    Ok(())
}

fn derivatives(loss: &dyn RowLoss, scores: &[f64], rows: &Rows) -> Outcome {
    let ahead = rows_at(loss, scores, STEP)?;
    let behind = rows_at(loss, scores, -STEP)?;
    let most = loss.smoothness().unwrap_or(f64::INFINITY);
    let least = if loss.has_latent_noise() { -most } else { 0.0 };
    for (i, &slope) in rows.slopes.iter().enumerate() {
        let found = (ahead.losses[i] - behind.losses[i]) / (2.0 * STEP);
        if !found.is_finite() {
            continue;
        }
        let place = || format!("row {} at the score {}", i + 1, scores[i]);
        require!(
            is_close(slope, found, rows.losses[i]),
            "{} has the slope {slope}; differences give {found}",
            place()
        );
        let curvature = (ahead.slopes[i] - behind.slopes[i]) / (2.0 * STEP);
        require!(
            is_close(curvature.max(least).min(most), curvature, slope),
            "{} has the curvature {curvature}, which is not between {least} and {most}",
            place()
        );
    }
    Ok(())
}

/// The total from the first row, and from the middle one.
fn total(loss: &dyn RowLoss, scores: &[f64], rows: &Rows) -> Outcome {
    for first in [0, scores.len() / 2] {
        let mut slopes = scores[first..].to_vec();
        let claimed = loss.total(first, &mut slopes)?;
        let sum: f64 = rows.losses[first..].iter().sum();
        require!(
            is_close(claimed, sum, 0.0),
            "the total from row {} is {claimed}, but the rows add up to {sum}",
            first + 1
        );
        require!(
            slopes
                .iter()
                .zip(&rows.slopes[first..])
                .all(|(&a, &b)| is_close(a, b, 0.0)),
            "the total from row {} leaves other slopes than the rows' own",
            first + 1
        );
    }
    Ok(())
}

fn squares(loss: &dyn RowLoss, scores: &[f64], rows: &Rows) -> Outcome {
    let Some(squares) = loss.squares() else {
        return Ok(());
    };
    let response = squares.response();
    require!(
        response.len() == scores.len(),
        "the response has {} entries for {} rows",
        response.len(),
        scores.len()
    );
    for (i, &slope) in rows.slopes.iter().enumerate() {
        let claimed = squares.precision() * (scores[i] - response[i]);
        require!(
            is_close(claimed, slope, 0.0),
            "row {} has the slope {slope}, but as a square it would have {claimed}",
            i + 1
        );
    }
    Ok(())
}
