//! The simplex x ≥ 0, Σx = total: an orthant on a flat. No exact oracle is known.

use crate::common::{indicator, positive};
use csample_api::{
    Ability, Constructor, Dense, Kind, Matrix, Parameter, Params, Result, Rgo, Shape, Support,
};
use csample_numeric::projection::threshold;

/// A sum that misses the total by this share is taken to meet it, as for any equality.
const ROUNDING: f64 = 1e-7;

pub const KIND: Kind = Kind::new(
    "simplex",
    "0 where every x[i] is at least 0 and their sum is total",
    &[Parameter::new("total", Shape::Number, "the sum of the coordinates").default(1.0)],
    Constructor::Rgo(simplex),
)
.replaceable();

fn simplex(dim: usize, params: &Params) -> Result<Box<dyn Rgo>> {
    Ok(Box::new(Simplex {
        total: [positive(params, "total")?],
        ones: Matrix::Dense(Dense::from_fn(1, dim, |_, _| 1.0)),
        lower: vec![0.0; dim],
        upper: vec![f64::INFINITY; dim],
    }))
}

struct Simplex {
    total: [f64; 1],
    ones: Matrix,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Rgo for Simplex {
    fn dim(&self) -> usize {
        self.lower.len()
    }

    fn has_oracle(&self) -> bool {
        false
    }

    fn has(&self, ability: Ability) -> bool {
        use Ability::{Flat, Indicator, Prox, Subgradient, Value};
        matches!(ability, Flat | Indicator | Value | Prox | Subgradient)
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        let share = x.iter().sum::<f64>() / self.total[0];
        indicator(x.iter().all(|&x| x >= 0.0) && (share - 1.0).abs() <= ROUNDING)
    }

    /// Every coordinate falls by the same amount, but not below 0.
    fn prox(&self, _: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        let (largest, height) = threshold(v.iter().copied(), self.total[0]);
        x.iter_mut()
            .zip(v)
            .for_each(|(x, v)| *x = (v - largest + height).max(0.0));
        Ok(())
    }

    fn bounds(&self) -> Option<(&[f64], &[f64])> {
        Some((&self.lower, &self.upper))
    }

    fn support(&self) -> Option<Support<'_>> {
        Some(Support::new(&self.ones, &self.total))
    }
}
