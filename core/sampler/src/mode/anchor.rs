//! A point to start from, and the scales of the coordinates there.

use crate::target::{Context, Target};
use csample_api::{Ability, Error, ErrorKind, Result};

/// A point of positive density, with f's gradient and the coordinates' scales there.
#[derive(Clone)]
pub struct Anchor {
    pub x: Vec<f64>,
    pub gradient: Vec<f64>,
    /// 1/∇²ᵢᵢf, made even within blocks.
    pub variances: Vec<f64>,
}

impl Anchor {
    /// A random start for the pilot: an oracle draw, twice as wide as the conditional laws.
    pub fn scatter(&self, cx: &mut Context<'_>) -> Result<Vec<f64>> {
        let (mut x, mut gradient) = (self.x.clone(), self.gradient.clone());
        let energy = cx.target.evaluate(&x, &mut gradient)?;
        for spread in (0..if cx.target.constraints.is_some() {
            0
        } else {
            12
        })
            .map(|k| 4.0 * 0.1_f64.powi(k))
        {
            let lambda: Vec<f64> = self
                .variances
                .iter()
                .map(|variance| spread * variance)
                .collect();
            // Without a prox the anchor is no mode, and a step down the gradient could overshoot.
            let pull = f64::from(cx.target.g.has(Ability::Prox));
            let v: Vec<f64> = (0..x.len())
                .map(|i| self.x[i] - pull * lambda[i] * self.gradient[i])
                .collect();
            cx.target
                .draw_by_blocks(&cx.target.widths(&lambda), &v, cx.rng, &mut x)?;
            if cx.target.evaluate(&x, &mut gradient)? < energy + 100.0 + 10.0 * x.len() as f64 {
                return Ok(x);
            }
        }
        Ok(self.x.clone())
    }
}

/// The point of g's domain nearest the origin, or failing that, the first oracle draw at which f is finite.
pub fn feasible(cx: &mut Context<'_>) -> Result<Anchor> {
    let (target, dim) = (cx.target, cx.target.dim());
    let (mut v, mut x, mut gradient) = (vec![0.0; dim], vec![0.0; dim], vec![0.0; dim]);
    for attempt in 0..400 {
        if attempt == 0 && target.g.has(Ability::Prox) {
            target.g.prox(&vec![1.0; dim], &v, &mut x)?;
        } else {
            // Try the scales 1, 10, 1/10, 100, …, and centres on the diagonal, where positive parameters live.
            let sd =
                10_f64.powi((attempt / 4 % 10 + 1) / 2 * if attempt / 4 % 2 == 1 { 1 } else { -1 });
            v.fill(sd * [0.0, 0.0, 5.0, -5.0][attempt as usize % 4]);
            target.draw(sd * sd, &v, cx.rng, &mut x)?;
        }
        if target.evaluate(&x, &mut gradient)?.is_finite() {
            return Ok(Anchor {
                variances: variances(target, &x, &gradient)?,
                x,
                gradient,
            });
        }
        cx.spend(target.evaluation_work())?;
    }
    Err(Error::new(
        ErrorKind::Failed,
        "found no starting point: f is infinite at all 400 oracle draws that were tried",
    ))
}

/// The scale of each coordinate under f. Where f is flat, a typical coordinate's scale stands in.
pub fn variances(target: Target<'_>, x: &[f64], gradient: &[f64]) -> Result<Vec<f64>> {
    const MOST_PROBED: usize = 500;
    let curvature = match target
        .f
        .curvature(x)
        .filter(|curvature| curvature.len() == x.len())
    {
        Some(curvature) => curvature,
        None if x.len() <= MOST_PROBED => (0..x.len())
            .map(|i| probe(target, x, gradient, i))
            .collect::<Result<_>>()?,
        None => vec![1.0; x.len()],
    };
    let is_usable = |curvature: f64| (1e-305..1e305).contains(&curvature);
    let mut usable: Vec<f64> = curvature
        .iter()
        .copied()
        .filter(|&c| is_usable(c))
        .collect();
    let middle = usable.len() / 2;
    let typical = if usable.is_empty() {
        1.0
    } else {
        *usable.select_nth_unstable_by(middle, f64::total_cmp).1
    };
    let mut variances: Vec<f64> = curvature
        .iter()
        .map(|&c| 1.0 / if is_usable(c) { c } else { typical })
        .collect();
    target.even_within_blocks(&mut variances);
    Ok(variances)
}

/// ∇²ᵢᵢf by a secant about one standard deviation long, staying within g's bounds. Zero if none is found.
fn probe(target: Target<'_>, x: &[f64], gradient: &[f64], i: usize) -> Result<f64> {
    let (mut moved, mut slope, mut step, mut curvature) = (
        x.to_vec(),
        gradient.to_vec(),
        1e-3 * (1.0 + x[i].abs()),
        0.0,
    );
    for _ in 0..6 {
        moved[i] = target.step_within_bounds(i, x[i], step);
        let value = target.f.value_and_gradient(&moved, &mut slope)?;
        let found = (slope[i] - gradient[i]) / (moved[i] - x[i]);
        if !(value.is_finite() && found.is_finite() && found > 0.0) {
            break;
        }
        curvature = found;
        if (0.01..4.0).contains(&(curvature * step * step)) {
            break;
        }
        step = (0.5 / curvature.sqrt()).min(100.0 * step);
    }
    Ok(curvature)
}
