//! Tests of whether independent numbers are uniform on (0, 1).

use statrs::function::erf::erfc_inv;

/// The Kolmogorov–Smirnov statistic √n·sup|Fₙ(u) − u|. It passes t with probability about 2·exp(−2t²).
pub fn kolmogorov_smirnov(values: &mut [f64]) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    let n = values.len() as f64;
    let gap = |(i, u): (usize, &f64)| {
        if u.is_nan() {
            1.0
        } else {
            (u - i as f64 / n).max((i + 1) as f64 / n - u)
        }
    };
    n.sqrt() * values.iter().enumerate().map(gap).fold(0.0, f64::max)
}

/// Says how the values depart from uniformity, if they do. Uniform ones fail about once in 10⁸ calls.
///
/// The mean and variance of their normal scores see a shift or a wrong spread sooner than Kolmogorov–Smirnov does.
pub fn departure(values: &mut [f64]) -> Option<String> {
    let (n, distance) = (values.len() as f64, kolmogorov_smirnov(values));
    if distance > 3.2 {
        return Some(format!(
            "the Kolmogorov-Smirnov statistic of {n} draws is {distance:.1}"
        ));
    }
    let scores = values
        .iter()
        .map(|u| -std::f64::consts::SQRT_2 * erfc_inv(2.0 * u.clamp(1e-9, 1.0 - 1e-9)));
    let (sum, squares) = scores.fold((0.0, 0.0), |(sum, squares), z| (sum + z, squares + z * z));
    let (shift, spread) = (sum / n.sqrt(), (squares - n) / (2.0 * n).sqrt());
    (shift.abs().max(spread.abs()) > 6.3).then(|| {
        format!("over {n} draws the location is off by {shift:.1} standard errors and the spread by {spread:.1}")
    })
}
