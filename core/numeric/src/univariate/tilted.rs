//! The moments of many log-concave laws on intervals, from their energies' slopes alone.
//!
//! They go in step, so that one call of g's subgradient serves them all. Quadrature does not cancel in a thin slab or
//! a far tail, as formulas with erf do.

use csample_api::Result;

/// The mass is sought within this distance of the interval's point nearest to 0, and spreads at least over the second.
const FARTHEST: f64 = 1e7;
const NEAREST: f64 = 1e-9;
/// These bisections find the mode to 10⁻⁷, and the reach to 4%.
const MODE_BISECTIONS: usize = 48;
const REACH_BISECTIONS: usize = 10;
/// The quadrature ends where slope times distance reaches this. The energy has then risen by half of it, or more.
const RISE: f64 = 12.0;
/// The midpoint rule's cells on each side of the mode, which give an exponential's mean to 2%.
const CELLS: usize = 24;

/// Of one law.
#[derive(Clone, Copy)]
pub struct Moments {
    /// Its mean.
    pub mean: f64,
    /// Its variance.
    pub variance: f64,
}

/// `slopes(t, out)` writes the slope of each law's energy at that law's own t.
pub fn moments(
    lower: &[f64],
    upper: &[f64],
    mut slopes: impl FnMut(&[f64], &mut [f64]) -> Result<()>,
) -> Result<Vec<Moments>> {
    let count = lower.len();
    let mut t = vec![0.0; count];
    let mut slope = vec![0.0; count];

    let nearest = |k: usize| 0.0_f64.max(lower[k]).min(upper[k]);
    let mut left: Vec<f64> = (0..count)
        .map(|k| lower[k].max(nearest(k) - FARTHEST))
        .collect();
    let mut right: Vec<f64> = (0..count)
        .map(|k| upper[k].min(nearest(k) + FARTHEST))
        .collect();
    for _ in 0..MODE_BISECTIONS {
        (0..count).for_each(|k| t[k] = 0.5 * (left[k] + right[k]));
        slopes(&t, &mut slope)?;
        for k in 0..count {
            let is_past = slope[k] > 0.0;
            right[k] = if is_past { t[k] } else { right[k] };
            left[k] = if is_past { left[k] } else { t[k] };
        }
    }
    let modes = t.clone();

    // The mass, and its first two moments about the mode.
    let mut sums = vec![[0.0; 3]; count];
    for (side, ends) in [(-1.0, lower), (1.0, upper)] {
        let room = |k: usize| (side * (ends[k] - modes[k])).max(0.0);
        let mut short = vec![NEAREST; count];
        let mut long = vec![FARTHEST; count];
        let mut tried = vec![0.0; count];
        for _ in 0..REACH_BISECTIONS {
            for k in 0..count {
                tried[k] = (short[k] * long[k]).sqrt();
                t[k] = modes[k] + side * tried[k].min(room(k));
            }
            slopes(&t, &mut slope)?;
            for k in 0..count {
                let is_past = side * slope[k] * tried[k] > RISE;
                long[k] = if is_past { tried[k] } else { long[k] };
                short[k] = if is_past { short[k] } else { tried[k] };
            }
        }
        let steps: Vec<f64> = (0..count)
            .map(|k| side * long[k].min(room(k)) / CELLS as f64)
            .collect();
        let mut energies = vec![0.0; count];
        for cell in 0..CELLS {
            (0..count).for_each(|k| t[k] = modes[k] + (cell as f64 + 0.5) * steps[k]);
            slopes(&t, &mut slope)?;
            for k in 0..count {
                let energy_change = (slope[k] * steps[k]).max(0.0);
                let mass = steps[k].abs() * (-energies[k] - 0.5 * energy_change).exp();
                let offset = (cell as f64 + 0.5) * steps[k];
                energies[k] += energy_change;
                sums[k][0] += mass;
                sums[k][1] += mass * offset;
                sums[k][2] += mass * (offset * offset + steps[k] * steps[k] / 12.0);
            }
        }
    }
    let moments = |(&[mass, first, second], mode): (&[f64; 3], f64)| Moments {
        mean: mode + first / mass,
        variance: second / mass - (first / mass).powi(2),
    };
    Ok(sums.iter().zip(modes).map(moments).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_laws_have_their_moments() {
        const INF: f64 = f64::INFINITY;
        // A normal, a thin slab in its tail, its far tail, a Laplace law about 3, and a uniform one.
        let lower = [-INF, 5.0, 1000.0, -INF, -2.0];
        let upper = [INF, 5.000_001, INF, INF, 4.0];
        let truths = [
            (0.0, 1.0),
            (5.000_000_5, 1e-12 / 12.0),
            (1000.001, 1e-6),
            (3.0, 0.02),
            (1.0, 3.0),
        ];
        let found = moments(&lower, &upper, |t, slopes| {
            slopes.copy_from_slice(&[t[0], t[1], t[2], 10.0 * (t[3] - 3.0).signum(), 0.0]);
            Ok(())
        });
        for (found, (mean, variance)) in found.unwrap().iter().zip(truths) {
            assert!((found.mean - mean).abs() < 0.03 * f64::sqrt(variance));
            assert!((found.variance / variance - 1.0).abs() < 0.05);
        }
    }
}
