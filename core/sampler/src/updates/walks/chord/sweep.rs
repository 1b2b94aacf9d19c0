//! A move along the chord of each free variable in turn, with a chain in each vector lane.

use csample_api::{Random, Width};
use csample_numeric::vector::Across;

/// A term of the energy that is under this all along a chord is lost in rounding.
const NEGLIGIBLE: f64 = 1e-16;

/// How one facet changes along a free variable's direction.
#[derive(Clone, Copy)]
pub struct Entry {
    pub facet: usize,
    pub rate: f64,
    pub inverse_rate: f64,
}

/// A facet's bounds, and the energy ½·curvature·y² + slope·y that f gives it.
#[derive(Clone, Copy)]
pub struct Facet {
    pub lower: f64,
    pub upper: f64,
    pub curvature: f64,
    pub slope: f64,
}

/// Where a move goes on its chord.
#[derive(Clone, Copy)]
pub enum Rule {
    /// To the mirror point, which keeps a uniform law.
    Mirror,
    Uniform,
    /// To a draw under the facets' energies.
    Weighted,
}

/// One sweep of the chains whose streams these are. The other lanes of `y` only keep within the region.
#[inline(always)]
pub fn sweep(
    directions: &[Vec<Entry>],
    facets: &[Facet],
    rule: Rule,
    y: &mut [Across],
    streams: &mut [&mut Random],
) {
    for direction in directions {
        let (back, forth) = chord(direction, facets, y);
        let mut step = Across::default();
        match rule {
            Rule::Mirror => step = back + forth,
            Rule::Uniform => {
                for (share, rng) in step.0.iter_mut().zip(&mut *streams) {
                    *share = rng.uniform();
                }
                step = back + (forth - back) * step;
            }
            Rule::Weighted => {
                let mut curvature = 0.0;
                let mut slope = Across::default();
                for entry in direction {
                    let facet = &facets[entry.facet];
                    curvature += facet.curvature * entry.rate * entry.rate;
                    let own = Across::splat(facet.curvature) * y[entry.facet]
                        + Across::splat(facet.slope);
                    slope = slope + own * Across::splat(entry.rate);
                }
                for (lane, rng) in streams.iter_mut().enumerate() {
                    step.0[lane] =
                        draw_on_chord(curvature, slope.0[lane], back.0[lane], forth.0[lane], rng);
                }
            }
        }
        for entry in direction {
            y[entry.facet] = y[entry.facet] + step * Across::splat(entry.rate);
        }
    }
}

/// The steps back and forth to the nearest walls. Rounding may leave y a hair outside, which counts as on the wall.
#[inline(always)]
fn chord(direction: &[Entry], facets: &[Facet], y: &[Across]) -> (Across, Across) {
    let mut back = Across::splat(f64::NEG_INFINITY);
    let mut forth = Across::splat(f64::INFINITY);
    for entry in direction {
        let (facet, inverse_rate) = (&facets[entry.facet], Across::splat(entry.inverse_rate));
        let to_lower = (Across::splat(facet.lower) - y[entry.facet]) * inverse_rate;
        let to_upper = (Across::splat(facet.upper) - y[entry.facet]) * inverse_rate;
        back = back.max(to_lower.min(to_upper));
        forth = forth.min(to_lower.max(to_upper));
    }
    (back.min(Across::default()), forth.max(Across::default()))
}

/// A draw from exp(−½·curvature·t² − slope·t) between `back` and `forth`.
fn draw_on_chord(curvature: f64, slope: f64, back: f64, forth: f64, rng: &mut Random) -> f64 {
    let length = forth - back;
    if curvature * length * length > NEGLIGIBLE {
        return rng.truncated_normal(
            -slope / curvature,
            &Width::new(curvature.recip()),
            back,
            forth,
        );
    }
    let fall = slope.abs() * length;
    if slope == 0.0 || fall < NEGLIGIBLE {
        return back + length * rng.uniform();
    }
    // The inverse of the truncated exponential's distribution function, from the end that has the mass.
    let depth = -(rng.uniform() * (-fall).exp_m1()).ln_1p() / slope.abs();
    if slope > 0.0 {
        back + depth
    } else {
        forth - depth
    }
}
