//! Whether rounding has reached the law's width. It is one check for every kernel, made where a chain ends.
//!
//! A double resolves a part in 2⁵². That can be too coarse for a coordinate, beside the width that f or a wall leaves it;
//! for f's value, which a Metropolis test compares; for a factorised Hessian; or for a fit that a kernel updates step by step.

use crate::law::{Law, interval, is_plateau};
use csample_api::Result;

/// Rounding of this share of a width adds 1% to a variance, and of this much energy a few per cent to an acceptance.
const MAX_SHARE: f64 = 0.1;

pub const PLATEAU: &str = "f is a huge constant where the chains stand, as if it marked invalid points that way, so the draws \
                       are wrong; return infinity at such points, and give a valid `init`";

/// The typical error of rounding a number, as a share of it.
const GRAIN: f64 = 0.25 * f64::EPSILON;

/// What the kernel's own arithmetic is exposed to.
#[derive(Clone, Copy)]
pub struct Exposure {
    /// Whether it compares f's values, or measures x from f's minimiser.
    pub reads_energy: bool,
    /// The largest error that it has found in its cached fit, in standard deviations of the noise.
    pub drift: f64,
    /// The largest ratio of a marginal variance to a conditional one, if it takes a factorised Hessian for f's own.
    pub inflation: f64,
}

impl Exposure {
    /// Of an update that draws from conditionals, by f's slopes alone.
    pub const OF_CONDITIONALS: Self = Self {
        reads_energy: false,
        drift: 0.0,
        inflation: 1.0,
    };
}

/// `position` is a chain's x, and then its scales.
pub fn warning(law: Law<'_>, position: &[f64], exposure: Exposure) -> Result<Option<String>> {
    if law.given_scales(position, is_on_plateau)? {
        return Ok(Some(PLATEAU.to_owned()));
    }
    let Some(finding) = law.given_scales(position, |law, x| finding(law, x, exposure))? else {
        return Ok(None);
    };
    Ok(Some(format!(
        "rounding has reached the law's width: {finding}, so the draws are wrong; centre or rescale the problem, or give a stronger prior"
    )))
}

/// Beside a second point, since f may merely be stationary at the first.
pub fn is_on_plateau(law: Law<'_>, x: &[f64]) -> Result<bool> {
    if !law.is_guarded() {
        return Ok(false);
    }
    let mut gradient = vec![0.0; x.len()];
    let value = law.evaluate(x, &mut gradient)?;
    if !is_plateau(value, &gradient) {
        return Ok(false);
    }
    let near = law.step_inside(x, x.iter().map(|x| 1e-3 * (1.0 + x.abs())).collect());
    Ok(law.try_evaluate(&near, &mut gradient)? == value && is_plateau(value, &gradient))
}

fn finding(law: Law<'_>, x: &[f64], exposure: Exposure) -> Result<Option<String>> {
    let mut gradient = vec![0.0; x.len()];
    let value = law.evaluate(x, &mut gradient)?;
    if law.is_fixed() || !value.is_finite() {
        return Ok(None);
    }
    let curvatures = law.curvature(x).unwrap_or_default();

    let share_of_width = |j: usize| {
        let (lower, upper) = interval(law.g, j);
        let of_curvature = curvatures
            .get(j)
            .map_or(0.0, |curvature| curvature.abs().sqrt());
        // A slope that presses x to a wall leaves it the inverse of that slope. Without a wall a penalty balances it.
        let has_wall = lower.is_finite() || upper.is_finite() || law.constraints.is_some();
        let of_wall = if has_wall {
            gradient[j].abs().max((upper - lower).recip())
        } else {
            0.0
        };
        GRAIN * x[j].abs() * of_curvature.max(of_wall)
    };
    let moving = (0..x.len()).filter(|&j| !law.cannot_move(j));
    let coarsest = moving
        .map(|j| (j, share_of_width(j)))
        .max_by(|a, b| a.1.total_cmp(&b.1));
    if let Some((j, share)) = coarsest.filter(|&(_, share)| share > MAX_SHARE) {
        return Ok(Some(format!(
            "near {:.3e}, coordinate {} moves in steps of {share:.1e} times its width",
            x[j],
            j + 1
        )));
    }
    if exposure.reads_energy && GRAIN * value.abs() > MAX_SHARE {
        return Ok(Some(format!(
            "f is {value:.3e}, and so is known only to {:.1e}",
            GRAIN * value.abs()
        )));
    }
    // A pivot of the factorisation is a difference of terms that are `inflation` times as large.
    if f64::EPSILON * exposure.inflation > MAX_SHARE.powi(2) {
        return Ok(Some("f's Hessian is singular but for rounding".into()));
    }
    Ok((exposure.drift > MAX_SHARE).then(|| {
        format!(
            "the fitted values are off by {:.1e} times the noise",
            exposure.drift
        )
    }))
}
