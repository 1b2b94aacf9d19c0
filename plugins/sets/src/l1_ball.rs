//! The ball ‖x‖₁ ≤ radius. No exact oracle is known.

use crate::common::{indicator, is_of_a_set, positive};
use csample_api::{Ability, Constructor, Kind, Parameter, Result, Rgo, Shape};
use csample_numeric::projection::{shrink_inside, threshold};

pub const KIND: Kind = Kind::new(
    "l1-ball",
    "0 where the sum of |x[i]| is at most radius",
    &[Parameter::new(
        "radius",
        Shape::Number,
        "the greatest sum of absolute values",
    )
    .example(&[1.5])],
    Constructor::Rgo(|dim, params| {
        Ok(Box::new(L1Ball {
            dim,
            radius: positive(params, "radius")?,
        }))
    }),
)
.replaceable();

struct L1Ball {
    dim: usize,
    radius: f64,
}

impl L1Ball {
    fn contains(&self, x: &[f64]) -> bool {
        x.iter().map(|x| x.abs()).sum::<f64>() <= self.radius
    }
}

impl Rgo for L1Ball {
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
        indicator(self.contains(x))
    }

    /// Soft thresholding, by as much as brings the sum down to the radius.
    fn prox(&self, _: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        x.copy_from_slice(v);
        if !self.contains(v) {
            let (largest, height) = threshold(v.iter().map(|v| v.abs()), self.radius);
            x.iter_mut()
                .for_each(|x| *x = (x.abs() - largest + height).max(0.0).copysign(*x) + 0.0);
            shrink_inside(x, |_| 0.0, |x| self.contains(x));
        }
        Ok(())
    }

    /// Newton's method from outside: each round goes back to the face that has the present point's signs.
    fn first_hit(&self, x: &[f64], step: &[f64], normal: &mut [f64]) -> Result<f64> {
        let mut time = 1.0;
        loop {
            let (mut height, mut speed) = (0.0, 0.0);
            for i in 0..x.len() {
                normal[i] = (x[i] + time * step[i]).signum();
                height += normal[i] * x[i];
                speed += normal[i] * step[i];
            }
            let earlier = ((self.radius - height) / speed).max(0.0);
            if speed > 0.0 && earlier < time {
                time = earlier;
            } else {
                return Ok(time);
            }
        }
    }
}
