//! g is 0 where ⟨normal, x⟩ ≤ limit, and +∞ elsewhere.

use csample_api::{
    Ability, Constructor, Error, Kind, Parameter, Params, Random, Result, Rgo, Shape, Width,
};

static KINDS: &[Kind] = &[Kind::new(
    "half-space",
    "0 where normal'x <= limit",
    &[
        Parameter::new(
            "normal",
            Shape::PerCoordinate,
            "points out of the half-space",
        )
        .example(&[1.0, -2.0, 0.5]),
        Parameter::new("limit", Shape::Number, "the most that normal'x may be").default(0.0),
    ],
    Constructor::Rgo(half_space),
)];
csample_api::export_plugin!(KINDS);

fn half_space(dim: usize, params: &Params) -> Result<Box<dyn Rgo>> {
    let normal = params.finite("normal", dim)?;
    let limit = params.finite("limit", 1)?[0];
    let length = dot(&normal, &normal).sqrt();
    if !length.is_normal() {
        return Err(Error::invalid("normal", "must not be zero"));
    }
    Ok(Box::new(HalfSpace {
        normal,
        length,
        limit,
    }))
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

struct HalfSpace {
    normal: Vec<f64>,
    length: f64,
    limit: f64,
}

impl HalfSpace {
    /// How far `x` lies outside.
    fn height(&self, x: &[f64]) -> f64 {
        (dot(&self.normal, x) - self.limit) / self.length
    }

    /// Moves `x` along the normal to a height that is not positive, and on if rounding leaves it outside.
    fn move_to(&self, height: f64, x: &mut [f64]) {
        let mut fall = self.height(x) - height;
        for doubling in 1..=64 {
            for (x, normal) in x.iter_mut().zip(&self.normal) {
                *x -= fall * (normal / self.length);
            }
            fall = self.height(x) * 2_f64.powi(doubling);
            if fall <= 0.0 {
                break;
            }
        }
    }
}

impl Rgo for HalfSpace {
    fn dim(&self) -> usize {
        self.normal.len()
    }

    /// Across the normal the law is the Gaussian's own. Along it, it is a truncated normal.
    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        let width = Width::new(lambda);
        for (x, v) in x.iter_mut().zip(v) {
            *x = v + width.sd * rng.normal();
        }
        let height = rng.truncated_normal(self.height(v), &width, f64::NEG_INFINITY, 0.0);
        self.move_to(height, x);
        Ok(())
    }

    // `draw` is enough to sample. The rest are optional.
    fn has(&self, ability: Ability) -> bool {
        matches!(ability, Ability::Value | Ability::Prox | Ability::Indicator)
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        let is_inside = self.height(x) <= 0.0;
        Ok(if is_inside { 0.0 } else { f64::INFINITY })
    }

    fn prox(&self, _lambda: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        x.copy_from_slice(v);
        self.move_to(self.height(v).min(0.0), x);
        Ok(())
    }
}
