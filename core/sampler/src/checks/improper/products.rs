//! Refuses a law that is flat along a direction, by products alone.
//!
//! Such a direction is in the null space of M = Q + Σ DᵀD + the coordinates that g holds. Conjugate gradients on
//! M·r = 0 take from a random r all but its part in that space.

use crate::base::cost::{self, SECOND};
use crate::law::form::Form;
use crate::law::region::Names;
use crate::law::{Context, Law, interval};
use crate::mode::Anchor;
use csample_api::{Ability, Error, ErrorKind, Random, Result};
use csample_numeric::vector::{axpy, dot};
use csample_numeric::with_scratch;

/// A part in the null space would have a length of about 1, and is shorter than this once in a thousand times.
const VANISHED: f64 = 1e-3;
/// M's terms have norms of about 1, so a Rayleigh quotient under this is rounding; one under minus the second is not.
const FLAT: f64 = 1e-15;
const NEGATIVE: f64 = 1e-9;
/// The search gives up after this much work or this many steps, and a drift is left to the pilot to show.
const MAX_WORK: f64 = SECOND;
const MAX_STEPS: usize = 20_000;
/// An entry of the direction under this share of the largest is rounding.
const NEGLIGIBLE: f64 = 1e-5;
/// A ray is flat if f has risen by less than 1 at this many conditional standard deviations.
const FAR: f64 = 1e6;

/// M, in coordinates that are scaled by their standard deviations under f.
struct Stiffness<'a> {
    law: Law<'a>,
    form: Option<Form<'a>>,
    units: Vec<f64>,
    is_held: Vec<bool>,
    /// The factor on each term's DᵀD.
    weights: Vec<f64>,
}

impl Stiffness<'_> {
    fn multiply(&self, r: &[f64], out: &mut [f64]) -> Result<()> {
        let x: Vec<f64> = r
            .iter()
            .zip(&self.units)
            .map(|(r, unit)| r * unit)
            .collect();
        let mut part = vec![0.0; r.len()];
        out.fill(0.0);
        if let Some(form) = self.form {
            form.multiply(&x, out)?;
        }
        for (term, &weight) in self.law.terms.iter().zip(&self.weights) {
            with_scratch(term.rows(), |image| {
                term.matrix.multiply(&x, image)?;
                term.matrix.multiply_transposed(image, &mut part)
            })?;
            axpy(weight, &part, out);
        }
        for (j, out) in out.iter_mut().enumerate() {
            *out = self.units[j] * *out + f64::from(self.is_held[j]) * r[j];
        }
        Ok(())
    }

    /// A vector of the null space, if one is found.
    fn null_vector(&self, mut r: Vec<f64>, cx: &mut Context<'_>) -> Result<Option<Vec<f64>>> {
        let products = self
            .law
            .terms
            .iter()
            .map(|term| cost::operator_product(&*term.matrix));
        let work = cx.law.evaluation_work() + 2.0 * products.sum::<f64>() + 5.0 * r.len() as f64;
        let mut slope = r.clone();
        self.multiply(&r, &mut slope)?;
        let mut direction = slope.clone();
        let mut bent = slope.clone();
        let mut size = dot(&slope, &slope);
        for _ in 0..MAX_STEPS.min((MAX_WORK / work) as usize) {
            let length = dot(&r, &r);
            if length < VANISHED * VANISHED {
                break;
            }
            if size <= FLAT * FLAT * length {
                return Ok(Some(r));
            }
            self.multiply(&direction, &mut bent)?;
            let curvature = dot(&direction, &bent);
            if curvature < -NEGATIVE * dot(&direction, &direction) {
                let cause =
                    "is not positive definite, or even semidefinite: it has a negative eigenvalue";
                return Err(Error::invalid("f's Hessian", cause));
            }
            if curvature <= FLAT * dot(&direction, &direction) {
                return Ok(Some(r));
            }
            axpy(-size / curvature, &direction, &mut r);
            axpy(-size / curvature, &bent, &mut slope);
            let earlier = std::mem::replace(&mut size, dot(&slope, &slope));
            for (direction, slope) in direction.iter_mut().zip(&slope) {
                *direction = slope + size / earlier * *direction;
            }
            cx.spend(work)?;
        }
        Ok(None)
    }
}

/// Whether g keeps each coordinate from running off: by two bounds, or by a slope that grows outwards on each open side.
fn held_by_g(law: Law<'_>, anchor: &Anchor) -> Result<Vec<bool>> {
    let g = law.g;
    let mut is_held = vec![true; g.dim()];
    if !law.is_flat() && !g.has(Ability::Subgradient) {
        return Ok(is_held);
    }
    let mut slope = vec![0.0; g.dim()];
    for side in [-1.0, 1.0] {
        let mut far: Vec<f64> = (0..g.dim())
            .map(|j| anchor.x[j] + side * FAR * anchor.variances[j].sqrt())
            .collect();
        law.move_inside(&mut far);
        if !law.is_flat() {
            g.subgradient(&far, &mut slope)?;
        }
        for (j, is_held) in is_held.iter_mut().enumerate() {
            let (lower, upper) = interval(g, j);
            *is_held &= side * slope[j] > 0.0 || if side < 0.0 { lower } else { upper }.is_finite();
        }
    }
    Ok(is_held)
}

/// Fails on a ray that nothing holds. Returns `false` if a direction that is left may still hide one.
pub fn is_held(anchor: &Anchor, cx: &mut Context<'_>) -> Result<bool> {
    let law = cx.law;
    let f = law.f;
    let is_held = held_by_g(law, anchor)?;
    // For a matrix that would take its eigenvalues.
    let is_strongly_convex =
        f.quadratic().is_none() && f.strong_convexity().is_some_and(|least| least > 0.0);
    if is_strongly_convex || !is_held.contains(&false) {
        return Ok(true);
    }
    let units: Vec<f64> = anchor
        .variances
        .iter()
        .map(|variance| variance.sqrt())
        .collect();
    let mut r = units.clone();
    Random::new(0, 0).fill_normal(&mut r);
    let x: Vec<f64> = r.iter().zip(&units).map(|(r, unit)| r * unit).collect();
    let mut weights = Vec::new();
    for term in law.terms {
        let mut image = vec![0.0; term.rows()];
        term.matrix.multiply(&x, &mut image)?;
        weights.push(dot(&r, &r) / dot(&image, &image).max(f64::MIN_POSITIVE.sqrt()));
    }
    let stiffness = Stiffness {
        law,
        form: Form::of(f),
        units,
        is_held,
        weights,
    };
    let Some(r) = stiffness.null_vector(r, cx)? else {
        return Ok(true);
    };
    let largest = r.iter().fold(0.0, |most, r| r.abs().max(most));
    for side in [1.0, -1.0] {
        let entry = |(r, unit): (&f64, &f64)| side * unit * r / largest;
        let ray: Vec<f64> = r.iter().zip(&stiffness.units).map(entry).collect();
        if is_open(law, anchor, &ray)? {
            let cause = format!(
                "the law is improper: neither f, g nor a penalty holds it along {}; add a penalty, a ridge or bounds",
                Names::default().direction(&ray)
            );
            return Err(Error::new(ErrorKind::Invalid, cause));
        }
    }
    Ok(false)
}

/// Whether neither g nor f stops a ray.
fn is_open(law: Law<'_>, anchor: &Anchor, ray: &[f64]) -> Result<bool> {
    let meets_a_wall = |j: usize| {
        let (lower, upper) = interval(law.g, j);
        ray[j].abs() > NEGLIGIBLE * anchor.variances[j].sqrt()
            && if ray[j] < 0.0 { lower } else { upper }.is_finite()
    };
    if (0..ray.len()).any(meets_a_wall) {
        return Ok(false);
    }
    let mut gradient = ray.to_vec();
    let mut energy = |distance: f64| {
        let mut x = anchor.x.clone();
        axpy(distance, ray, &mut x);
        law.clamp(&mut x);
        Ok(law.try_evaluate(&x, &mut gradient)? + law.penalty(&x)?)
    };
    // A quadratic's rounding grows with the square of the distance, and it is known to have no curvature here.
    let far = if Form::of(law.f).is_some() {
        FAR.sqrt()
    } else {
        FAR
    };
    Ok(energy(far)? < energy(0.0)? + 1.0)
}
