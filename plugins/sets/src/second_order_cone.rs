//! The cone x₁ ≥ ‖(x₂, …)‖₂. No exact oracle is known.

use crate::common::{falling_root, indicator, is_of_a_set};
use csample_api::{Ability, Constructor, Kind, Result, Rgo};
use csample_numeric::projection::norm;
use csample_numeric::vector::dot;

pub const KIND: Kind = Kind::new(
    "second-order-cone",
    "0 where x[1] is at least the length of the other coordinates",
    &[],
    Constructor::Rgo(|dim, _| Ok(Box::new(SecondOrderCone { dim }))),
)
.replaceable();

struct SecondOrderCone {
    dim: usize,
}

fn length_of_rest(x: &[f64]) -> f64 {
    norm(x[1..].iter().copied())
}

/// a₁·b₁ − a₂·b₂ − ….
fn lorentz(a: &[f64], b: &[f64]) -> f64 {
    a[0] * b[0] - dot(&a[1..], &b[1..])
}

impl Rgo for SecondOrderCone {
    fn dim(&self) -> usize {
        self.dim
    }

    fn has_oracle(&self) -> bool {
        false
    }

    fn has(&self, ability: Ability) -> bool {
        is_of_a_set(ability)
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        indicator(x[0] >= length_of_rest(x))
    }

    /// The first coordinate and the length of the rest meet half way, or at the apex.
    fn prox(&self, _: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        x.copy_from_slice(v);
        let length = length_of_rest(v);
        if v[0] < length {
            let kept = (0.5 * (1.0 + v[0] / length)).max(0.0);
            x.iter_mut().for_each(|x| *x = kept * *x + 0.0);
            x[0] = length_of_rest(x);
        }
        Ok(())
    }

    fn first_hit(&self, x: &[f64], step: &[f64], normal: &mut [f64]) -> Result<f64> {
        let time = falling_root(lorentz(step, step), lorentz(x, step), lorentz(x, x));
        (0..x.len()).for_each(|i| normal[i] = x[i] + time * step[i]);
        let length = length_of_rest(normal);
        normal[0] = if length > 0.0 { -length } else { -1.0 };
        Ok(time)
    }

    fn homogeneity(&self) -> Option<f64> {
        Some(0.0)
    }
}
