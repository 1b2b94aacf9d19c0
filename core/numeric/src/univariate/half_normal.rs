//! The modified half-normal law, ∝ x^power·exp(−curvature·x²/2 − slope·x) on x > 0: every conditional of 1/σ and λ.

use csample_api::{Random, Width};

/// Either envelope accepts more than half of its proposals, so only NaN exhausts this.
const MAX_TRIES: usize = 500;

/// An exact draw, for a power and a curvature that are not negative. NaN if the law is improper.
pub fn draw(power: f64, curvature: f64, slope: f64, rng: &mut Random) -> f64 {
    if power == 0.0 && curvature > 0.0 {
        return rng.truncated_normal(
            -slope / curvature,
            &Width::new(1.0 / curvature),
            0.0,
            f64::INFINITY,
        );
    }
    if curvature == 0.0 {
        return gamma(power + 1.0, rng) / slope;
    }
    let mode = mode_of(power, curvature, slope);
    // One factor is kept, and the other is replaced by its tangent at the mode: whichever curves less there.
    let keeps_gaussian = curvature * mode * mode > power + 0.5;
    // Under a small power the mode is far below the bulk, so the tangent is taken at the mode of log x.
    let tangent_power = if power < 1.0 && !keeps_gaussian {
        power + 1.0
    } else {
        power
    };
    let mode = mode_of(tangent_power, curvature, slope);
    let bend = curvature * mode * mode;
    for _ in 0..MAX_TRIES {
        let (ratio, gap) = if keeps_gaussian {
            let ratio = 1.0 + rng.normal() / bend.sqrt();
            (ratio, power * (ratio - 1.0 - ratio.ln()))
        } else {
            let ratio = gamma(power + 1.0, rng) / tangent_power;
            (ratio, 0.5 * bend * (ratio - 1.0).powi(2))
        };
        if rng.exponential() > gap {
            return ratio * mode;
        }
    }
    f64::NAN
}

/// The positive root of power/x = curvature·x + slope, free of cancellation.
fn mode_of(power: f64, curvature: f64, slope: f64) -> f64 {
    let root = (slope * slope + 4.0 * curvature * power).sqrt();
    if slope > 0.0 {
        2.0 * power / (slope + root)
    } else {
        (root - slope) / (2.0 * curvature)
    }
}

/// Gamma of unit rate (Marsaglia and Tsang 2000).
pub fn gamma(shape: f64, rng: &mut Random) -> f64 {
    if shape < 1.0 {
        return gamma(shape + 1.0, rng) * (-rng.exponential() / shape).exp();
    }
    let d = shape - 1.0 / 3.0;
    for _ in 0..MAX_TRIES {
        let z = rng.normal();
        let v = (1.0 + z / (9.0 * d).sqrt()).powi(3);
        if rng.exponential() > d * (v - 1.0 - v.ln()) - 0.5 * z * z {
            return d * v;
        }
    }
    f64::NAN
}

#[cfg(test)]
mod tests {
    use super::*;
    use csample_conformance::uniformity::departure;

    #[test]
    fn matches_quadrature_and_a_wrong_power_does_not() {
        let laws = [
            (0.0, 1.0, -1.0),
            (3.0, 0.0, 2.0),
            (0.5, 1.0, 0.0),
            (0.002, 1.0, 0.0),
            (0.002, 1.0, -0.6),
            (11.0, 3.5, 40.0),
            (440.0, 900.0, -460.0),
            (1.0, 1.0, -9.0),
        ];
        for (power, curvature, slope) in laws {
            let log_density = |x: f64| power * x.ln() - 0.5 * curvature * x * x - slope * x;
            let densities = (0..200_000)
                .map(|k| (log_density(1e-4 * (f64::from(k) + 0.5)) - log_density(1.0)).exp());
            let cumulative: Vec<f64> = densities
                .scan(0.0, |total, density| Some((*total += density, *total).1))
                .collect();
            let finding = |power: f64| {
                let rng = &mut Random::new(1, 0);
                let mut rank = || {
                    cumulative[((1e4 * draw(power, curvature, slope, rng)) as usize).min(199_999)]
                        / cumulative[199_999]
                };
                departure(&mut (0..100_000).map(|_| rank()).collect::<Vec<_>>())
            };
            assert_eq!(finding(power), None, "{power} {curvature} {slope}");
            assert!(
                finding(1.02 * power + 0.4).is_some(),
                "{power} {curvature} {slope}"
            );
        }
    }
}
