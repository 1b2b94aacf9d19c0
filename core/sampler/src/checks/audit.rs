//! Whether f agrees with itself: its gradient with its value, and each declared form with its gradient.

use crate::law::form::Form;
use crate::law::{Law, preview};
use csample_api::{Error, ErrorKind, Hessian, Params, Result};
use csample_numeric::design::{column_dot, multiply};
use csample_numeric::linalg::hessian_diagonal;
use csample_numeric::row_loss::evaluate_all;
use csample_numeric::vector::dot;

/// A gradient may be off by this share of its length: more than single precision or finite differences cost.
const GRADIENT_TOLERANCE: f64 = 3e-4;
/// An error of less energy than this changes no density. Far out on separable data, all of f is less.
const NEGLIGIBLE_ENERGY: f64 = 1e-10;
/// The segment is cut to a quarter this many times, so that Simpson's rule becomes exact on any smooth f.
const REFINEMENTS: i32 = 7;
/// Noise in f's value grows as the segment shrinks, and truncation error falls. A wrong gradient's error stays, so
/// this many lengths in a row must agree to within this factor.
const AGREEING_LENGTHS: usize = 3;
const AGREEMENT: f64 = 1.2;
/// A declared form may move a coordinate's conditional mean by this many standard deviations.
const FORM_TOLERANCE: f64 = 1e-3;
/// An operator may work in single precision, so its form may be off by this share of the gradient's terms.
const IMPLICIT_TOLERANCE: f64 = 1e-5;
/// The share of a long sum's terms that rounding may leave.
const ROUNDING: f64 = 1e-10;

/// f and its gradient at one point.
struct Sample {
    value: f64,
    gradient: Vec<f64>,
}

/// `None` where the density is zero.
fn sample(law: Law<'_>, x: &[f64]) -> Result<Option<Sample>> {
    let mut gradient = vec![0.0; x.len()];
    let value = law.evaluate(x, &mut gradient)?;
    Ok(value.is_finite().then_some(Sample { value, gradient }))
}

/// What f does along a segment of g's domain.
#[derive(Default)]
pub struct Segment {
    /// How the gradient disagrees with the value, if it does.
    pub fault: Option<String>,
    /// Whether the gradient is linear along the segment, as a quadratic's is.
    pub is_quadratic: bool,
}

/// Examines f between two points. A kink just beside `start` looks like a fault, so a second start must confirm one.
pub fn along_segment(law: Law<'_>, start: &[f64], end: &[f64]) -> Result<Segment> {
    /// The second start is this share of the way along: past such a kink, and still where a local fault would be.
    const SECOND_START: f64 = 0.1;
    let mut segment = from_start(law, start, end)?;
    if segment.fault.is_some() {
        let second: Vec<f64> = start
            .iter()
            .zip(end)
            .map(|(start, end)| start + SECOND_START * (end - start))
            .collect();
        segment.fault = from_start(law, &second, end)?.fault;
    }
    Ok(segment)
}

/// Compares the change in f with the integral of its gradient, from `start` ever less far towards `end`.
fn from_start(law: Law<'_>, start: &[f64], end: &[f64]) -> Result<Segment> {
    let mut segment = Segment::default();
    let direction: Vec<f64> = end
        .iter()
        .zip(start)
        .map(|(end, start)| end - start)
        .collect();
    let at = |share: f64| {
        let mut x: Vec<f64> = start
            .iter()
            .zip(&direction)
            .map(|(start, step)| start + share * step)
            .collect();
        law.clamp(&mut x);
        sample(law, &x)
    };
    let Some(first) = sample(law, start)? else {
        return Ok(segment);
    };
    // A step is known only to the rounding of the point that it starts from.
    let grain: f64 = first
        .gradient
        .iter()
        .zip(start)
        .map(|(slope, x)| (slope * x).abs())
        .sum();
    let rounding = 100.0 * f64::EPSILON * (first.value.abs() + grain) + NEGLIGIBLE_ENERGY;
    let mut errors = Vec::new();
    let mut has_changed = false;
    for share in (0..REFINEMENTS).map(|level| 0.25_f64.powi(level)) {
        let (Some(middle), Some(last)) = (at(0.5 * share)?, at(share)?) else {
            continue;
        };
        let slopes = [&first, &middle, &last].map(|point| dot(&point.gradient, &direction));
        let predicted = share * (slopes[0] + 4.0 * slopes[1] + slopes[2]) / 6.0;
        let change = last.value - first.value;
        let terms = middle
            .gradient
            .iter()
            .zip(&direction)
            .map(|(slope, step)| share * slope * step);
        let size = terms.fold(change, f64::hypot);
        if share == 1.0 {
            segment.is_quadratic =
                (slopes[0] - 2.0 * slopes[1] + slopes[2]).abs() <= ROUNDING * size;
        }
        // A value of few digits stops changing before the gradient does.
        let is_unresolved = change == 0.0 && has_changed;
        if is_unresolved || (change - predicted).abs() <= GRADIENT_TOLERANCE * size + rounding {
            return Ok(segment);
        }
        has_changed = change != 0.0;
        errors.push((change - predicted) / share);
        if let Some(latest) = errors.last_chunk::<AGREEING_LENGTHS>()
            && latest
                .iter()
                .all(|error| (1.0 / AGREEMENT..AGREEMENT).contains(&(error / latest[0])))
        {
            segment.fault = Some(format!(
                "f's gradient disagrees with its value: over a short step from x = {} the value changes by \
                 {change:.4e}, but the gradient implies {predicted:.4e}",
                preview(start)
            ));
            break;
        }
    }
    Ok(segment)
}

/// Fails unless the quadratic and the linear predictor that f declares give its gradient at `x`.
pub fn declared_forms(law: Law<'_>, x: &[f64]) -> Result<()> {
    let quadratic = law.f.quadratic();
    let predictor = law.f.linear_predictor();
    if !law.has_form() {
        return Ok(());
    }
    let Some(Sample { gradient, .. }) = sample(law, x)? else {
        return Ok(());
    };
    let compare = |form: &str, i: usize, declared: f64, tolerance: f64| {
        if (declared - gradient[i]).abs() <= tolerance || law.is_fixed_at(i) {
            return Ok(());
        }
        let cause = format!(
            "f is not the {form} that it declares: at x = {} entry {} of its gradient is {:.6e}, but the {form} \
             gives {declared:.6e}",
            preview(x),
            i + 1,
            gradient[i]
        );
        Err(Error::new(ErrorKind::Invalid, cause))
    };
    if let Some((form, declared, size)) = implicit_gradient(law, x)? {
        for (i, &declared) in declared.iter().enumerate() {
            compare(form, i, declared, IMPLICIT_TOLERANCE * size)?;
        }
    }
    if let Some(quadratic) = quadratic {
        Params::check_vector(
            "linear",
            quadratic.linear,
            x.len(),
            "finite",
            f64::is_finite,
        )?;
        let product = hessian_times(quadratic.hessian, x);
        let roots: Vec<f64> = hessian_diagonal(quadratic.hessian)
            .iter()
            .map(|entry| entry.abs().sqrt())
            .collect();
        // |Qᵢⱼ| ≤ √Qᵢᵢ·√Qⱼⱼ bounds the terms of Q·x.
        let reach: f64 = roots.iter().zip(x).map(|(root, x)| root * x.abs()).sum();
        for (i, (root, linear)) in roots.iter().zip(quadratic.linear).enumerate() {
            let tolerance = FORM_TOLERANCE * root + ROUNDING * (root * reach + linear.abs());
            compare("quadratic", i, product[i] - linear, tolerance)?;
        }
    }
    if let Some(predictor) = predictor {
        let design = &**predictor.design;
        if design.shape().1 != x.len() || predictor.ridge.len() != x.len() {
            return Err(Error::length(
                "the linear predictor's design or ridge",
                design.shape().1,
                x.len(),
            ));
        }
        let mut scores = vec![0.0; design.shape().0];
        multiply(design, x, &mut scores);
        let (_, slopes) = evaluate_all(&*predictor.loss, &scores)?;
        // Least squares may take its gradient from AᵀA, whose rounding goes by the scores and not by the residuals.
        let precision = predictor
            .loss
            .squares()
            .map_or(0.0, |squares| squares.precision());
        let mut reach = vec![0.0; scores.len()];
        design.for_each(|row, j, entry| reach[row] += (entry * x[j]).abs());
        let sizes: Vec<f64> = slopes
            .iter()
            .zip(reach)
            .map(|(slope, reach)| (FORM_TOLERANCE * slope).hypot(ROUNDING * precision * reach))
            .collect();
        for (i, ridge) in predictor.ridge.iter().enumerate() {
            let mut squares = (FORM_TOLERANCE * ridge * x[i]).powi(2) + ROUNDING.powi(2);
            design.for_each_in_column(i, |row, entry| squares += (entry * sizes[row]).powi(2));
            compare(
                "linear predictor",
                i,
                column_dot(design, i, &slopes) + ridge * x[i],
                squares.sqrt(),
            )?;
        }
    }
    Ok(())
}

/// The gradient at `x` of a form that f declares by an operator, with the length of the terms that it sums.
fn implicit_gradient(law: Law<'_>, x: &[f64]) -> Result<Option<(&'static str, Vec<f64>, f64)>> {
    let length = |vector: &[f64]| vector.iter().copied().fold(0.0, f64::hypot);
    let mut gradient = vec![0.0; x.len()];
    if let Some(form) = law.f.implicit_quadratic().and_then(|_| Form::of(law.f)) {
        form.multiply(x, &mut gradient)?;
        let size = length(&gradient) + length(form.linear);
        for (entry, linear) in gradient.iter_mut().zip(form.linear) {
            *entry -= linear;
        }
        return Ok(Some(("quadratic", gradient, size)));
    }
    let Some(predictor) = law.f.implicit_predictor() else {
        return Ok(None);
    };
    let mut scores = vec![0.0; predictor.design.shape().0];
    predictor.design.multiply(x, &mut scores)?;
    let (_, slopes) = evaluate_all(&*predictor.loss, &scores)?;
    predictor
        .design
        .multiply_transposed(&slopes, &mut gradient)?;
    let size = length(&gradient) + length(&slopes);
    for ((entry, ridge), x) in gradient.iter_mut().zip(predictor.ridge).zip(x) {
        *entry += ridge * x;
    }
    Ok(Some(("linear predictor", gradient, size)))
}

fn hessian_times(hessian: Hessian<'_>, x: &[f64]) -> Vec<f64> {
    match hessian {
        Hessian::Matrix(matrix) => (0..x.len()).map(|j| column_dot(matrix, j, x)).collect(),
        Hessian::Design {
            design,
            weight,
            ridge,
        } => {
            let mut scores = vec![0.0; design.shape().0];
            multiply(design, x, &mut scores);
            (0..x.len())
                .map(|j| weight * column_dot(design, j, &scores) + ridge[j] * x[j])
                .collect()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use csample_api::{Random, potential_fn, rgo_fn};

    /// How many of 200 random segments raise an alarm, for a sum of this term over five coordinates.
    fn alarms(term: fn(f64) -> (f64, f64)) -> usize {
        let f = potential_fn(5, |x, gradient| {
            gradient
                .iter_mut()
                .zip(x)
                .for_each(|(slope, &x)| *slope = term(x).1);
            x.iter().map(|&x| term(x).0).sum()
        });
        let g = rgo_fn(5, |_, v, _, x| x.copy_from_slice(v));
        let law = Law::new(&*f, &*g);
        let rng = &mut Random::new(1, 0);
        let mut point = || [(); 5].map(|()| 2.0 * rng.normal());
        (0..200)
            .filter(|_| {
                along_segment(law, &point(), &point())
                    .unwrap()
                    .fault
                    .is_some()
            })
            .count()
    }

    #[test]
    fn a_right_gradient_raises_no_alarm() {
        assert_eq!(alarms(|x| (x.powi(4), 4.0 * x.powi(3))), 0);
        assert_eq!(
            alarms(|x| ((20.0 * x).cos() + x * x, 2.0 * x - 20.0 * (20.0 * x).sin())),
            0
        );
        assert_eq!(alarms(|x| (x.abs(), x.signum())), 0, "kinks");
        assert_eq!(
            alarms(|x| (1e15 + x.cosh(), x.sinh())),
            0,
            "a large constant"
        );
        assert_eq!(
            alarms(|x| (f64::from(1e4 + (x as f32).cosh()), x.sinh())),
            0,
            "single precision"
        );
        assert_eq!(
            alarms(|x| (x.cosh(), ((x + 1e-6).cosh() - x.cosh()) / 1e-6)),
            0,
            "differences"
        );
        assert_eq!(
            alarms(|x| (0.0, 1e-100 * x.exp())),
            0,
            "a value that underflows"
        );
    }

    #[test]
    fn a_wrong_gradient_is_caught() {
        assert!(alarms(|x| (x * x, x)) > 190);
        assert!(alarms(|x| (x.cosh(), 1.01 * x.sinh())) > 170);
        assert!(alarms(|x| (x * x, 0.0 * x)) > 190);
        assert!(alarms(|x| (0.0 * x, x)) > 190);
    }
}
