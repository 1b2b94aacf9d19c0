//! Refuses a law that has no finite mass.
//!
//! For a convex energy that is so exactly when some ray r never raises it. For the built-in kinds such rays are the
//! solutions of E·r = 0 and G·r ≥ 0. By Stiemke's lemma there is none if G has full rank on E's null space and
//! Gᵀw = 0 there for some positive w, and Newton's method on Σ exp(−G·r) either finds such a w or runs off along a ray.

use crate::target::Target;
use csample_api::{Ability, Error, ErrorKind, Hessian, Matrix, Result};
use csample_numeric::linalg::{
    covariance_and_root, dense_hessian, eigen, hessian_diagonal, lower_gram,
};
use csample_numeric::spectrum::is_positive_definite;
use faer::{Col, Mat, MatRef};

/// No problem with more free coordinates than this, or more entries in their rows, is examined.
const MOST_FREE: usize = 2000;
const MOST_ENTRIES: usize = 20_000_000;
/// On a unit diagonal, an eigenvalue under this is rounding.
const ROUNDING: f64 = 1e-13;

/// A coordinate that g lets run to infinity: upwards if `side` is 1, downwards if −1, and both ways if 0.
#[derive(Clone, Copy)]
struct Free {
    index: usize,
    side: f64,
}

/// `x` is in g's domain.
pub fn check(target: Target<'_>, x: &[f64]) -> Result<()> {
    let (quadratic, rays) = (target.f.quadratic(), target.f.rays());
    if (quadratic.is_none() && rays.is_none())
        || !(target.g.has(Ability::Subgradient) && target.g.has(Ability::Value))
    {
        return Ok(());
    }
    let ridge = match quadratic.map(|quadratic| quadratic.hessian) {
        Some(Hessian::Design { ridge, .. }) => Some(ridge),
        _ => rays.as_ref().map(|rays| rays.ridge),
    };
    let mut free = free_coordinates(target, x)?;
    free.retain(|free| ridge.is_none_or(|ridge| ridge[free.index] == 0.0));
    let (mut level, mut rising) = (Vec::new(), Vec::new());
    let mut sort = |row: Vec<f64>, side: f64| {
        if side == 0.0 {
            level.push(row)
        } else {
            rising.push(row.iter().map(|a| side * a).collect())
        }
    };

    let mut gram = None;
    let (design, cause) = match (quadratic.map(|quadratic| quadratic.hessian), &rays) {
        _ if free.is_empty() => return Ok(()),
        (Some(Hessian::Design { design, .. }), _) => (Some(design), FLAT),
        (Some(hessian @ Hessian::Matrix(matrix)), _) => {
            let mut shift = hessian_diagonal(hessian);
            let is_empty = |free: &Free| shift[free.index] == 0.0 && target.constraints.is_none();
            if free.iter().any(is_empty) {
                return Err(improper(FLAT));
            }
            // Stiffening the held coordinates makes the whole matrix definite exactly when its free part is.
            shift
                .iter_mut()
                .for_each(|entry| *entry = entry.max(1e-300));
            free.iter().for_each(|free| shift[free.index] *= -ROUNDING);
            if is_positive_definite(matrix, &shift) != Some(false) {
                return Ok(());
            }
            if x.len() > MOST_FREE {
                let is_certain =
                    target.constraints.is_none() && free.iter().all(|free| free.side == 0.0);
                return if is_certain {
                    Err(improper(FLAT))
                } else {
                    Ok(())
                };
            }
            let whole = dense_hessian(hessian);
            gram = Some(Mat::from_fn(free.len(), free.len(), |i, j| {
                whole[(free[i].index, free[j].index)]
            }));
            (None, FLAT)
        }
        (None, rays) => (rays.as_ref().map(|rays| rays.design), SEPARABLE),
    };
    let rows = design.map_or(0, |design| design.shape().0)
        + target
            .constraints
            .map_or(0, |c| c.lower.len() + c.equalities.len());
    if design.is_some() && free.iter().filter(|free| free.side == 0.0).count() > rows {
        return Err(improper(cause));
    }
    if free.len() > MOST_FREE || rows * free.len() > MOST_ENTRIES {
        return Ok(());
    }
    let of_row = |matrix: &Matrix, row: usize| {
        free.iter()
            .map(|free| matrix.get(row, free.index))
            .collect()
    };
    if let Some(design) = design {
        (0..design.shape().0).for_each(|row| {
            sort(
                of_row(design, row),
                rays.as_ref().map_or(0.0, |rays| rays.sides[row]),
            )
        });
    }
    for (k, free_one) in free.iter().enumerate().filter(|(_, free)| free.side != 0.0) {
        sort(
            (0..free.len()).map(|j| f64::from(j == k)).collect(),
            free_one.side,
        );
    }
    if let Some(constraints) = target.constraints {
        constraints
            .equalities
            .iter()
            .for_each(|row| sort(free.iter().map(|free| row[free.index]).collect(), 0.0));
        for (row, (lower, upper)) in constraints.lower.iter().zip(&constraints.upper).enumerate() {
            let side = f64::from(lower.is_finite()) - f64::from(upper.is_finite());
            sort(
                free.iter()
                    .map(|free| constraints.normals.get(free.index, row))
                    .collect(),
                side,
            );
        }
    }
    let stack = |rows: &[Vec<f64>]| Mat::from_fn(rows.len(), free.len(), |i, j| rows[i][j]);
    let gram = gram
        .into_iter()
        .fold(lower_gram(stack(&level).as_ref(), 1.0), |sum, gram| {
            sum + gram
        });
    if has_ray(gram.as_ref(), stack(&rising).as_ref()) {
        Err(improper(cause))
    } else {
        Ok(())
    }
}

const FLAT: &str = "f is flat along a direction that nothing holds";
const SEPARABLE: &str =
    "the data are separable, or columns are collinear, along a direction that has no prior";

fn improper(cause: &str) -> Error {
    Error::new(
        ErrorKind::Invalid,
        format!(
            "the law is improper: {cause}; add a penalty, a ridge or bounds (collinearity is judged to rounding)"
        ),
    )
}

/// The coordinates along which g neither rises nor meets a wall. Empty if g's domain is more than a box.
fn free_coordinates(target: Target<'_>, x: &[f64]) -> Result<Vec<Free>> {
    const FAR: f64 = 1e100;
    let open = |side: f64| {
        let (mut far, mut slope) = (vec![side * FAR; x.len()], vec![0.0; x.len()]);
        target.clamp(&mut far);
        target.g.subgradient(&far, &mut slope)?;
        let is_open: Vec<bool> = (0..x.len())
            .map(|i| slope[i] == 0.0 && far[i] == side * FAR)
            .collect();
        (0..x.len())
            .filter(|&i| !is_open[i])
            .for_each(|i| far[i] = x[i]);
        let is_level = target.g.value(&far)? == target.g.value(x)?;
        Ok(is_open.into_iter().map(move |is_open| is_open && is_level))
    };
    let sides = open(1.0)?
        .zip(open(-1.0)?)
        .enumerate()
        .filter(|(_, (up, down))| *up || *down);
    Ok(sides
        .map(|(index, (up, down))| Free {
            index,
            side: f64::from(up) - f64::from(down),
        })
        .collect())
}

/// Whether some r ≠ 0 has rᵀ·gram·r = 0 and rising·r ≥ 0. Only `gram`'s lower triangle counts.
fn has_ray(gram: MatRef<'_, f64>, rising: MatRef<'_, f64>) -> bool {
    let size = gram.nrows();
    let scales: Vec<f64> = (0..size)
        .map(|i| {
            if gram[(i, i)] > 0.0 {
                gram[(i, i)].sqrt().recip()
            } else {
                1.0
            }
        })
        .collect();
    let mut rows = rising.to_owned();
    if (0..size).any(|i| gram[(i, i)] > 0.0) {
        let Some((axes, values)) =
            eigen(Mat::from_fn(size, size, |i, j| gram[(i, j)] * scales[i] * scales[j]).as_ref())
        else {
            return false;
        };
        let nullity = values
            .iter()
            .take_while(|&&value| value < ROUNDING * values[size - 1])
            .count();
        let chopped = |entry: f64| if entry.abs() < 1e-9 { 0.0 } else { entry };
        rows = rising * Mat::from_fn(size, nullity, |i, k| scales[i] * chopped(axes[(i, k)]));
    }
    // Neither a column's units nor a row's change the answer.
    rows.col_iter_mut()
        .for_each(|mut column| column *= faer::Scale(column.norm_max().max(1e-300).recip()));
    rows.row_iter_mut()
        .for_each(|mut row| row *= faer::Scale(row.norm_max().max(1e-300).recip()));
    let mut scores = Col::<f64>::zeros(rows.nrows());
    for _ in 0..if rows.ncols() == 0 { return false } else { 100 } {
        let roots = Col::from_fn(scores.nrows(), |i| (-0.5 * scores[i]).exp());
        let weighted = roots.as_diagonal() * &rows;
        let Some((inverse, _)) = covariance_and_root(lower_gram(weighted.as_ref(), 1.0).as_ref())
        else {
            return true;
        };
        let step = &rows * (inverse * (weighted.transpose() * roots));
        let (least, most) = step
            .iter()
            .fold((0.0_f64, 0.0_f64), |(least, most), &rise| {
                (least.min(rise), most.max(rise))
            });
        // The weights times 1 − step are positive, and G's rows cancel under them.
        if most < 0.5 {
            return false;
        }
        let harm = step
            .iter()
            .zip(scores.iter())
            .map(|(rise, score)| -rise / (1.0 + score.max(0.0)))
            .fold(1.0, f64::max);
        scores += faer::Scale(if least < 0.0 { 1.0 / harm } else { 1.0 }) * step;
    }
    true
}
