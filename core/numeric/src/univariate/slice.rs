//! Slice sampling of one variable, by stepping out and shrinking (Neal 2003).

use csample_api::Random;

/// The interval grows by at most this many widths, shared at random between its ends.
const MAX_WIDTHS: f64 = 50.0;
/// Shrinking ends at the present point, so only NaN exhausts this.
const MAX_SHRINKS: usize = 200;

/// One transition from `x` that leaves exp(`log_density`) invariant. `width` must not depend on `x`.
pub fn step(x: f64, width: f64, rng: &mut Random, mut log_density: impl FnMut(f64) -> f64) -> f64 {
    let level = log_density(x) - rng.exponential();
    let mut left = x - width * rng.uniform();
    let mut right = left + width;
    let leftward = (MAX_WIDTHS * rng.uniform()) as usize;
    for _ in 0..leftward {
        if log_density(left) <= level {
            break;
        }
        left -= width;
    }
    for _ in leftward + 1..MAX_WIDTHS as usize {
        if log_density(right) <= level {
            break;
        }
        right += width;
    }
    for _ in 0..MAX_SHRINKS {
        let proposal = left + (right - left) * rng.uniform();
        if log_density(proposal) > level {
            return proposal;
        }
        if proposal < x {
            left = proposal;
        } else {
            right = proposal;
        }
    }
    x
}

#[cfg(test)]
mod tests {
    use super::*;
    use csample_conformance::uniformity::departure;

    #[test]
    fn keeps_a_gumbel_law_and_not_a_wider_one() {
        let finding = |scale: f64| {
            let rng = &mut Random::new(1, 0);
            let mut ranks: Vec<f64> = (0..100_000)
                .map(|_| {
                    step(rng.exponential().ln(), 0.3, rng, |x| {
                        x / scale - (x / scale).exp()
                    })
                })
                .map(|x| (-x.exp()).exp())
                .collect();
            departure(&mut ranks)
        };
        assert_eq!(finding(1.0), None);
        assert!(finding(1.05).is_some());
    }
}
